"""The exact methods by name, in floats, rationals or symbols, and the domination."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Any

from netrel_sym._util.checks import check_choice
from netrel_sym.errors import LimitError, keyword
from netrel_sym.graph.indexed import Graph
from netrel_sym.model.components import Key
from netrel_sym.model.network import Network
from netrel_sym.results.results import ExactResult, Facts
from netrel_sym.results.values import Values
from netrel_sym.structures import registry
from netrel_sym.structures.connectivity import SharedRisk
from netrel_sym.structures.problem import Problem
from netrel_sym.structures.scenarios import Damage
from netrel_sym.symbolic.budget import Allowance
from netrel_sym.symbolic.direct import solve_directly
from netrel_sym.symbolic.expressions import flat, symbol_pairs
from netrel_sym.symbolic.factoring import MAX_WORK, Factoring, Rules
from netrel_sym.symbolic.program import FLOATS, RATIONALS, Leading, LeadingTerms, Pair, Program
from netrel_sym.symbolic.readable import View, readable
from netrel_sym.symbolic.support import problem_of
from netrel_sym.symbolic.variables import ByVariable, Variables

Method = Callable[[Program], Callable[[Graph, Sequence[SharedRisk]], Pair]]
"""Given a program, a function that writes a graph's R and Q into it. Its limit on work is over all the graphs."""

MAX_TERM_LINKS = 1_000_000  # the sites or pairs times the links
MAX_SCENARIO_STEPS = 2_000_000  # the steps of a formula times the scenarios


def by_factoring(rules: Rules, max_work: int = MAX_WORK) -> Method:
    """Factoring, in which the graphs share their subproblems."""
    return lambda program: Factoring(program, rules, max_work).solve


def _directly(cuts: bool, disjoint: bool) -> Method:
    return lambda program: partial(solve_directly, program=program, cuts=cuts, disjoint=disjoint)


RULES = {
    "factoring": Rules(),
    "series-parallel": Rules(polygons=False, splitting=False),
    "polygon-to-chain": Rules(splitting=False),
    "cut-vertices": Rules(polygons=False),
}
WRITERS: Mapping[str, Method] = {
    **{name: by_factoring(rules) for name, rules in RULES.items()},
    "inclusion-exclusion": _directly(cuts=False, disjoint=False),
    "inclusion-exclusion-cuts": _directly(cuts=True, disjoint=False),
    "disjoint-products": _directly(cuts=False, disjoint=True),
    "disjoint-products-cuts": _directly(cuts=True, disjoint=True),
}
METHODS = tuple(WRITERS)
DIRECT = tuple(method for method in METHODS if method not in RULES)
NUMBER_TYPES = ("float", "rational", "symbol")

MAX_RATIONAL_WORK = 5e12
"""The most steps times squared bits that one evaluation in rationals may take."""


def write(problem: Problem, method: Method, program: Program) -> Pair:
    """R and Q of a problem. By demand, they are the weighted sums over its two-terminal problems."""
    demands, solve_graph = problem.connectivity.demands, method(program)
    if demands and len(demands.shares) * problem.connectivity.graph.link_count > MAX_TERM_LINKS:
        raise LimitError(
            f"there are too many sites or pairs for a formula in every symbol; keep only a few components symbolic "
            f"({keyword('keep')}), or get the numbers from analyze"
        )
    outputs = program.mixture(
        (program.constant(weight), solve_graph(graph, problem.connectivity.shared_risks))
        for weight, graph in problem.connectivity.terms()
    )
    return _over_scenarios(program, outputs, problem.scenarios) if problem.scenarios else outputs


def _over_scenarios(program: Program, outputs: Pair, scenarios: Sequence[Damage]) -> Pair:
    """The mean over the scenarios of the same formula, with r times (1 - damage) in place of each r."""
    normal, results = program.extract(outputs)
    if len(normal) * (len(scenarios) - 1) > MAX_SCENARIO_STEPS:
        raise LimitError(
            f"there are too many scenarios for a formula of this size; keep only a few components symbolic "
            f"({keyword('keep')}), or get the numbers from analyze"
        )
    cases = []
    for scenario in scenarios:
        inputs = program.variables()
        for place, damage in zip(scenario.components.tolist(), scenario.damage, strict=True):
            spared = program.constant(1 - damage), program.constant(damage)
            inputs[place] = program.all_of([inputs[place], spared])
        works, fails = normal.copy_into(program, results, inputs)
        cases.append((program.constant(scenario.share), (works, fails)))
    return program.mixture(cases)


def plain(value: Any) -> float | str:
    """A number of any of the `NUMBER_TYPES` for JSON: a float, or text. `Decimal` writes integers of any length."""
    if isinstance(value, Fraction):
        return f"{Decimal(value.numerator)}/{Decimal(value.denominator)}".removesuffix("/1")
    return value if isinstance(value, float) else str(value)


def shown(value: Any) -> str:
    """The same for display, where an expression could be far too long."""
    return f"{float(value):.12g}" if isinstance(value, float | Fraction) else "a SymPy expression"


@dataclass(frozen=True)
class Solution(ExactResult):
    """The result of `solve`, in floats, Fractions or SymPy expressions. `to_dict` gives the last two as text.

    Attributes
    ----------
    reliability, unreliability
        R and Q.
    gradient
        dR/dr for each (kind, id). An id or a link's ends also serve as a key.
    method
        The one of `METHODS` that was used.
    node_count, link_count
        The size of the network.
    """

    reliability: Any
    unreliability: Any
    gradient: Mapping[Key, Any]
    method: str
    node_count: int
    link_count: int
    _warnings: tuple[str, ...] = field(default=(), compare=False)
    _where: tuple[str, ...] = field(default=(), compare=False)  # of each component in `gradient`
    _keys = "method node_count link_count"

    @property
    def warnings(self) -> tuple[str, ...]:  # type: ignore[override]
        """Those from reading the network."""
        return self._warnings

    def __repr__(self) -> str:
        numeric = isinstance(self.unreliability, float | Fraction)
        return f"<Solution by {self.method}: {f'Q = {shown(self.unreliability)}' if numeric else 'symbols'}>"

    def _extras(self) -> dict[str, Any]:
        r, q = plain(self.reliability), plain(self.unreliability)
        return {"reliability": r, "unreliability": q, "gradient": self._rows(plain)}

    def _facts(self) -> Facts:
        r, q = shown(self.reliability), shown(self.unreliability)
        return [("Result", f"exact, by {self.method}"), ("Reliability R", r), ("Unreliability Q", q)]

    def _table(self) -> list[Any]:
        return self._rows(shown)

    def _rows(self, write: Callable[[Any], object]) -> list[dict[str, Any]]:
        rows = zip(self.gradient.items(), self._where or [""] * len(self.gradient), strict=True)
        return [
            {"kind": kind, "id": name, "birnbaum": write(g), "where": where}
            for ((kind, name), g), where in rows
        ]


def solve(network: Network, *, method: str = "factoring", numbers: str = "float") -> Solution:
    """R, Q and the gradient by one of the exact methods of the literature.

    Parameters
    ----------
    network
        The network.
    method
        One of `METHODS`.
    numbers
        "float", "rational" or "symbol". Symbols are those of `netrel_sym.formula`, and stand for reliabilities.
        With them, the network needs no probabilities.

    Returns
    -------
    Solution
        R, Q and every dR/dr, as floats, Fractions or SymPy expressions.

    Raises
    ------
    InputError
        A setting is wrong, or the network has a feature that the method cannot answer.
    LimitError
        The work would pass a limit. The message says what to use instead.

    References
    ----------
    .. [1] G. Rubino, "Sensitivity computation in network reliability analysis", INRIA Research Report 1556, 1991.

    Examples
    --------
    >>> import netrel_sym as nr
    >>> up = nr.Probability.from_reliability(0.9)
    >>> links = [nr.Link("a", "s", "x", up), nr.Link("b", "x", "t", up), nr.Link("c", "s", "t", up)]
    >>> solve(nr.Network(links, ["s", "t"]), method="disjoint-products", numbers="rational").unreliability
    Fraction(19, 1000)
    """
    registry.SOLVE.check(problem := Problem.of(network, "solve"))
    check_choice(method, "method", METHODS)
    check_choice(numbers, "numbers", NUMBER_TYPES)
    variables = Variables.of(network)
    probabilities = [] if numbers == "symbol" else [each.unreliability for each in problem.probabilities]
    program = Program(len(variables.keys))
    outputs = write(problem, WRITERS[method], program)
    if numbers == "symbol":
        short, wanted = readable(
            program, outputs, View(gradient=True, direct=method in DIRECT, flat=True, unnested=True)
        )
        reliability, *gradient = flat(short, wanted, symbol_pairs(variables.stems))
        values = Values(reliability, 1 - reliability, gradient)
    else:
        values = evaluate(program, outputs, probabilities, rational=numbers == "rational")
    by_key = ByVariable.of(variables, zip(variables.keys, values.gradient, strict=True))
    return Solution(
        values.reliability,
        values.unreliability,
        by_key,
        method,
        network.node_count,
        network.link_count,
        network.warnings,
        variables.where,
    )


def evaluate(program: Program, outputs: Pair, probabilities: Sequence[Fraction], *, rational: bool) -> Values:
    """Run a program at exact unreliabilities. Floats work from the smaller of R and Q, to keep its digits."""
    if rational:
        rational_allowance()(rational_work(program, probabilities))
    numbers = RATIONALS if rational else FLOATS
    number = numbers.constant
    values = program.run(numbers, [(number(1 - q), number(q)) for q in probabilities])
    works, fails = outputs
    zero, one = number(Fraction(0)), number(Fraction(1))
    if values[fails] < values[works]:
        seeds, pair = {fails: -one}, (one - values[fails], values[fails])
    else:
        seeds, pair = {works: one}, (values[works], one - values[works])
    slopes = program.differentiate(numbers, values, seeds)
    return Values(*pair, [max(zero, slopes.get(v, zero)) for v in range(len(probabilities))])


def rational_work(program: Program, probabilities: Sequence[Fraction]) -> float:
    """A guess at the cost of a run in rationals. Only steps past the first few for each variable grow long."""
    bits = 1000 + sum(q.denominator.bit_length() for q in probabilities)
    return max(0, len(program) - 12 * program.variable_count) * float(bits) ** 2


def rational_allowance() -> Allowance:
    """The limit on one request in rationals."""
    return Allowance(
        MAX_RATIONAL_WORK,
        "the exact fractions would grow too long; evaluate in floats, or give probabilities with fewer digits",
    )


def domination(network: Network, *, signed: bool = False) -> int:
    """The number of ways to cover the network with an odd number of minimal paths, less the even ways.

    That is the coefficient in R of the product of every r. It is 0 when some component is irrelevant. With
    perfect nodes and no groups its size is otherwise the number of leaves of the best factoring tree with series and
    parallel reductions (Rubino 1991, section 5.1). It depends on the shape alone, which scenarios do not change.

    Parameters
    ----------
    network
        The network.
    signed
        Whether to return the coefficient itself, and not its size.

    Returns
    -------
    int
        The domination, with its sign if `signed`.

    Raises
    ------
    InputError
        The network has a feature that this cannot answer.
    LimitError
        The network is too large to factor.

    References
    ----------
    .. [1] G. Rubino, "Sensitivity computation in network reliability analysis", INRIA Research Report 1556, 1991,
       section 5.1.

    Examples
    --------
    >>> import netrel_sym as nr
    >>> up = nr.Probability.from_reliability(0.9)
    >>> bridge = [nr.Link(u + v, u, v, up) for u, v in ["sa", "sb", "ab", "at", "bt"]]
    >>> domination(nr.Network(bridge, ["s", "t"]))
    2
    """
    problem = problem_of(network, "domination")
    count = len(network.components)
    program = Program(count)
    works, _ = Factoring(program, Rules()).solve(
        problem.connectivity.graph, problem.connectivity.shared_risks
    )
    degree, coefficient = program.run(LeadingTerms(), [(Leading(1, 1), Leading(1, -1))] * count)[works]
    value: int = coefficient if degree == count else 0
    return value if signed else abs(value)
