"""Choosing and taking a route to a closed form."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import partial

import numpy as np

from netrel_sym._util.checks import check_choice
from netrel_sym._util.limits import OverBudget
from netrel_sym.analysis.formulas.result import Formula
from netrel_sym.analysis.optional import is_own_limit
from netrel_sym.errors import LimitError, keyword
from netrel_sym.graph.indexed import Graph
from netrel_sym.model.base import Model
from netrel_sym.structures import registry
from netrel_sym.structures.connectivity import SharedRisk
from netrel_sym.structures.problem import Problem
from netrel_sym.symbolic import methods, shannon, substitution
from netrel_sym.symbolic.budget import Allowance
from netrel_sym.symbolic.factoring import solve_cores_with
from netrel_sym.symbolic.program import ONE, ZERO, Pair, Program
from netrel_sym.symbolic.variables import Variables

ROUTES = ("auto", *methods.METHODS, "diagram", "shannon")
QUICK_FACTORING = 100_000  # the work that "auto" gives to factoring, whose small formulas are the shorter
MAX_DIAGRAM_STATES = 400_000
MAX_TABULATED_STATES = 2e9  # the states of a diagram times the evaluations that `keep` needs

_TIDY_BELOW = 50_000  # steps; a larger program has too few unused ones to be worth a copy


def formula(network: Model, *, method: str = "auto", keep: Iterable[Hashable] | None = None) -> Formula:
    """The reliability as a closed form, with one symbol for the reliability of each component.

    The formula holds for all probabilities, so the network need have none. By site or by pair, R is the expected
    share of the demand that is served. A group has a symbol of its own. With scenarios, a symbol is the reliability in
    normal times, and their probabilities and damage are constants.

    Parameters
    ----------
    network
        The network.
    method
        One of `symbolic.METHODS`; "diagram", for the binary decision diagram (BDD); or "shannon", for Shannon
        expansion of the structure function. "auto" takes factoring on small networks, the BDD on others, and Shannon
        expansion for a `System`.
    keep
        Only these components stay symbolic, and the rest take the network's probabilities, which they must have. That
        reaches networks whose whole formula would be too large.

    Returns
    -------
    Formula
        R, Q and the gradient, to show in SymPy, evaluate or export.

    Raises
    ------
    InputError
        A setting is wrong, or the network has a feature that the method cannot answer.
    LimitError
        The work would pass a limit. The message says what to use instead.

    References
    ----------
    .. [1] G. Rubino, "Sensitivity computation in network reliability analysis", INRIA Research Report 1556, 1991,
       sections 3 to 5.

    Examples
    --------
    >>> import netrel_sym as nr
    >>> up = nr.Probability.from_reliability(0.9)
    >>> links = [nr.Link("a", "s", "x", up), nr.Link("b", "x", "t", up), nr.Link("c", "s", "t", up)]
    >>> triangle = formula(nr.Network(links, ["s", "t"]))
    >>> triangle.expr.expand()
    -r_a*r_b*r_c + r_a*r_b + r_c
    >>> triangle.gradient()["link", "a"]
    r_b*(1 - r_c)
    """
    problem = Problem.of(network, "formula")
    check_choice(method, keyword("method"), ROUTES)
    task = {"auto": registry.FORMULA, "shannon": registry.SHANNON_FORMULA}.get(method)
    engine = (task or registry.SOLVE.named(f"the method {method!r}")).engine_for(problem)
    variables = Variables.of(network)
    found: Formula = engine.load()(
        problem, variables, method, {} if keep is None else variables.fixing({}, keep)
    )
    return found


def shannon_formula(
    problem: Problem, variables: Variables, method: str, fixed: Mapping[int, Fraction]
) -> Formula:
    """The formula of any structure function, with the q of the `fixed` components as numbers."""
    program = Program(len(variables.keys))
    try:
        outputs = shannon.expand(problem.structure, program)
    except LimitError as error:
        if method != "auto" or not is_own_limit(error) or not _few_are_kept(problem, fixed):
            raise
        return Formula("decomposition", variables.without(fixed), *_tabulate(problem, fixed), rounded=True)
    program, (works, fails) = program.extract(outputs)
    whole = Formula("shannon", variables, program, (works, fails))
    return whole._fix(fixed, rational=False) if fixed else whole


def network_formula(
    problem: Problem, variables: Variables, method: str, fixed: Mapping[int, Fraction]
) -> Formula:
    """The same for a network, by factoring or by the BDD."""
    whole = _by_quick_factoring(problem, variables) if method == "auto" else None
    if method in methods.METHODS:
        whole = _write(method, variables, problem, methods.WRITERS[method])
    if whole is None:
        if _few_are_kept(problem, fixed):
            return Formula("diagram", variables.without(fixed), *_tabulate(problem, fixed), rounded=True)
        whole = _write("diagram", variables, problem, _by_diagram)
    return whole._fix(fixed, rational=False) if fixed else whole


def _few_are_kept(problem: Problem, fixed: Mapping[int, Fraction]) -> bool:
    return bool(fixed) and len(problem.probabilities) - len(fixed) <= substitution.MAX_CORNER_VARIABLES


def _write(method: str, variables: Variables, problem: Problem, writer: methods.Method) -> Formula:
    program = Program(len(variables.keys))
    works, fails = methods.write(problem, writer, program)
    if len(program) < _TIDY_BELOW:
        program, (works, fails) = program.extract([works, fails])
    return Formula(method, variables, program, (works, fails))


def _by_quick_factoring(problem: Problem, variables: Variables) -> Formula | None:
    """Factoring, if it is quick. Polygons mostly save steps but lengthen the flat form, so it is tried both ways."""
    found = []
    with contextlib.suppress(LimitError):
        for method in ("factoring", "cut-vertices"):
            found.append(
                _write(
                    method, variables, problem, methods.by_factoring(methods.RULES[method], QUICK_FACTORING)
                )
            )
    return min(found, key=lambda each: (each._exporter.flat_size, each.operation_count), default=None)


def _by_diagram(program: Program) -> Callable[[Graph, Sequence[SharedRisk]], Pair]:
    spend = Allowance(
        MAX_DIAGRAM_STATES,
        "the network is too large for a formula in every symbol; keep only a few components symbolic "
        f"({keyword('keep')}), take the {keyword('symbolic.leading_terms', flag='leading-terms')} of Q, or get the "
        "numbers from analyze",
    )
    fold = partial(_fold_diagram, program, spend)

    def solve(graph: Graph, risks: Sequence[SharedRisk]) -> Pair:
        if graph.one_way is not None:
            return fold(graph, risks, program.variables())
        return solve_cores_with(graph, risks, program=program, solve=fold)

    return solve


def _fold_diagram(
    program: Program, spend: Allowance, core: Graph, risks: Sequence[SharedRisk], probabilities: list[Pair]
) -> Pair:
    """Write a core's frontier diagram into the program, from the last level to the first."""
    from netrel_sym.engines.bounds.exact import fold

    def decide(component: int, if_down: Pair, if_up: Pair) -> Pair:
        return program.mixture(list(zip(probabilities[component], (if_up, if_down), strict=True)))

    try:
        return fold(core, risks, (ZERO, ONE), (ONE, ZERO), decide, spend, spend.left)
    except OverBudget:
        raise LimitError(spend.message) from None


def _tabulate(problem: Problem, fixed: Mapping[int, Fraction]) -> tuple[Program, Pair]:
    """The formula in a few symbols, from an exact evaluator's Q at each of their corners."""
    from netrel_sym.engines.solver import solver_for

    kept = len(problem.probabilities) - len(fixed)
    try:
        evaluator = solver_for(problem, reused=True).exact(states=MAX_TABULATED_STATES / 2**kept)
    except LimitError:
        raise LimitError(
            f"the network is too large for an exact formula in {kept} symbols; keep fewer, or get bounds and "
            "the gradient from analyze"
        ) from None

    def unreliability(corner: list[Fraction]) -> Fraction:
        found = evaluator.evaluate(np.array([float(1 - q) for q in corner]), np.array(corner, np.float64))
        return substitution.rounded_unreliability(found.reliability, found.unreliability)

    return substitution.tabulate(fixed, len(problem.probabilities), unreliability)
