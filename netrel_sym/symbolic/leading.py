"""The terms of low degree in the expansion of Q in the q, from the small minimal cuts or from a formula.

Q is the chance that some minimal cut is down. By inclusion-exclusion, each of its terms is the product of the q over a
union of cuts, so the terms up to degree k come from the cuts of at most k components alone.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from netrel_sym._util import underflow
from netrel_sym._util.checks import whole
from netrel_sym._util.progress import task
from netrel_sym.errors import InputError, keyword
from netrel_sym.model.base import Model
from netrel_sym.model.network import Network
from netrel_sym.results.columns import Columns
from netrel_sym.results.results import Facts, Result, with_readers_warnings
from netrel_sym.structures import registry
from netrel_sym.structures.problem import Problem
from netrel_sym.symbolic import latex, series
from netrel_sym.symbolic.budget import Allowance
from netrel_sym.symbolic.cuts import FLOW_WORK_PER_STEP, FLOWS_ABOVE, cut_sets, ranked_cuts
from netrel_sym.symbolic.elements import ElementGraph
from netrel_sym.symbolic.expressions import in_symbols, symbol_pairs
from netrel_sym.symbolic.listing import TEXT, polynomial_text
from netrel_sym.symbolic.names import VariableKey, legend, location_legend
from netrel_sym.symbolic.program import Program
from netrel_sym.symbolic.variables import NO_VALUE, ByVariable, Variables

MAX_CUT_WORK = 500_000_000
"""The most vertices that the maximum flows may visit."""

MAX_TERM_WORK = 20_000_000
"""The most products of two terms."""

MAX_DISPLAYED_TERMS = 200

_WORK_PER_ELEMENT = 600  # of setting up the search for one site or pair, in vertices that a flow visits
_WORK_PER_CUT = 8000
_WORK_PER_TERM = 40


@dataclass(frozen=True, eq=False, repr=False)
class Expansion(Result):
    """The terms of Q up to some total degree in the q. Get one from `leading_terms`.

    Each coefficient is exact. The sum approximates Q where every q is small, and has the status "first-order",
    unless the order is so high that no term can have been left out.

    Attributes
    ----------
    order
        The highest total degree that was asked for or, by default, the least that occurs.
    """

    order: int
    _variables: Variables
    _terms: series.Terms
    _rounded: bool = False
    _keys = "order unreliability"
    _inexact = "first-order"

    def __post_init__(self) -> None:
        object.__setattr__(self, "exact", self.order >= sum(self._variables.degrees) and not self._rounded)

    @property
    def network(self) -> Model:
        """The network whose Q this is."""
        return self._variables.network

    @property
    def unreliability_symbols(self) -> dict[VariableKey, Any]:
        """The SymPy symbol q of each (kind, id), as in a formula."""
        pairs = zip(self._variables.keys, symbol_pairs(self._variables.stems), strict=True)
        return ByVariable.of(self._variables, ((key, q) for key, (_, q) in pairs))

    @cached_property
    def expr(self) -> Any:
        """The sum of the terms, as a SymPy expression."""
        return in_symbols(self._terms, list(self.unreliability_symbols.values()), self._rounded)

    @property
    def terms(self) -> dict[tuple[VariableKey, ...], Fraction]:
        """The coefficient of each term, by the (kind, id) of its components, from the lowest degree up."""
        return {tuple(self._variables.keys[v] for v in term): scale for term, scale in self._terms.items()}

    @cached_property
    def unreliability(self) -> float | None:
        """The sum of the terms at the network's own probabilities, if it has them. Its distance from Q is unknown."""
        return None if self._own is None else float(self._own)

    @property
    def warnings(self) -> tuple[str, ...]:  # type: ignore[override]
        """Those from reading the network, then a note if the sum of the terms may be far from Q."""
        return with_readers_warnings(self, self._doubts)

    @cached_property
    def _doubts(self) -> tuple[str, ...]:
        """A note if the network's own q are plainly too large for the sum to be near Q, or too small for floats."""
        if self._own is None:
            return ()
        total, own = self._own, self._variables.own
        if 0 < total < underflow.SMALLEST:
            return (underflow.note("the sum of the terms", "expr gives it"),)
        largest = max(filter(None, own), default=0)
        if not self.exact and (not 0 <= total <= 1 or largest > Fraction(1, 10)):
            return (
                f"with q up to {float(largest):.3g}, the leading terms may be far from Q; analyze gives Q",
            )
        return ()

    def to_text(self) -> str:
        """The equation ``Q = ...``, under comments that say what is left out, and over the links' ends."""
        used = self._used
        places = (f"# {line}" for line in location_legend(used.stems, used.where, "q"))
        return "\n".join([*(f"# {line}" for line in self._notes()), f"Q = {self._text}", *places])

    def to_latex(self, *, width: float = latex.WIDTH, environment: str = "aligned") -> str:
        """The same in LaTeX, with the order of what is left out as a last term.

        Parameters
        ----------
        width, environment
            As in `Formula.to_latex`.
        """
        body = self._display(width, environment)
        return "".join(f"% {line}\n" for line in self._notes() + latex.page_note(body)) + body

    def __repr__(self) -> str:
        return f"<Expansion of Q to order {self.order}: {len(self._terms):,} terms>"

    def _extras(self) -> dict[str, Any]:
        rows = [
            {
                "coefficient": scale,
                "order": len(keys),
                "components": [{"kind": k, "id": name} for k, name in keys],
            }
            for keys, scale in self.terms.items()
        ]
        return {"leading_terms": self._text, "terms": rows}

    def _term_table(self) -> Columns:
        """A row for each term, with its value at the network's own probabilities."""
        own, stems = [math.nan if q is None else float(q) for q in self._variables.own], self._variables.stems
        return Columns(
            order=np.array([*map(len, self._terms)], np.int64),
            coefficient=np.array([*self._terms.values()], np.float64),
            term=np.array(["*".join(f"q_{stems[v]}" for v in term) or "1" for term in self._terms], str),
            value=np.array(
                [c * math.prod(own[v] for v in term) for term, c in self._terms.items()], np.float64
            ),
        )

    def _facts(self) -> Facts:
        facts = [("Result", f"{self.status}: {len(self._terms):,} terms of Q, up to order {self.order}")]
        if self._variables.lacks_probabilities:
            return [*facts, ("Their sum", NO_VALUE)]
        return facts + ([] if self.unreliability is None else [("Their sum", f"{self.unreliability:.6g}")])

    def _repr_html_(self) -> str | None:
        return None if self._repr_latex_() else super()._repr_html_()

    def _repr_latex_(self) -> str | None:
        if len(self._terms) > MAX_DISPLAYED_TERMS:
            return None
        return f"$${self._display()}$$" + latex.legend("q", self._used.stems, self._used.where)

    @property
    def _used(self) -> Variables:
        """The variables that are in some term."""
        return self._variables.without(set(range(len(self._variables.keys))) - set(chain(*self._terms)))

    @cached_property
    def _own(self) -> Fraction | None:
        """The sum of the terms. For an approximation each q is rounded to a float, which keeps the sum short."""
        if None in self._variables.own:
            return None
        own = [q or 0 for q in self._variables.own]
        rounded = own if self.exact else [Fraction(float(q)) or q for q in own]
        return sum((c * math.prod(rounded[v] for v in term) for term, c in self._terms.items()), Fraction(0))

    @cached_property
    def _text(self) -> str:
        return polynomial_text(self._terms, [f"q_{stem}" for stem in self._variables.stems], TEXT)

    def _display(self, width: float = latex.WIDTH, environment: str = "aligned") -> str:
        names = ["q" + latex.subscript(stem) for stem in self._variables.stems]
        rest = "" if self.order >= sum(self._variables.degrees) else f" + O(q^{{{self.order + 1}}})"
        return latex.display(
            [("Q", polynomial_text(self._terms, names, latex.LATEX) + rest)], width, environment
        )

    def _notes(self) -> list[str]:
        kept = f"An approximation for small q: the terms of Q up to order {self.order}"
        notes = [
            f"{'Exact: every term of Q' if self.exact else kept}. q_ID is the unreliability of a component."
        ]
        used = self._used
        return notes + legend(used.keys, used.stems, self._rounded, "q")


def leading_terms(network: Network, order: int | None = None) -> Expansion:
    """The terms of Q's expansion in the components' q, without the whole formula, and so for large networks too.

    They are the minimal cuts of at most `order` components, and the corrections of inclusion-exclusion for their
    unions. They depend on the shape alone. By site or by pair, each is weighted by the share of demand.

    Parameters
    ----------
    network
        The network.
    order
        The highest total degree of a term. By default it is the least that occurs, the size of the smallest cut.

    Returns
    -------
    Expansion
        Its `expr` is what `Formula.leading_terms` gives.

    Raises
    ------
    InputError
        If the network has scenarios, whose damage is not small. `Formula.leading_terms` takes them.
    LimitError
        If there are too many cuts or terms.

    Examples
    --------
    >>> import netrel_sym as nr
    >>> up = nr.Probability.from_reliability(0.99)
    >>> links = [nr.Link("a", "s", "x", up), nr.Link("b", "x", "t", up), nr.Link("c", "s", "t", up)]
    >>> leading_terms(nr.Network(links, ["s", "t"]), 3).expr
    -q_a*q_b*q_c + q_a*q_c + q_b*q_c
    """
    registry.LEADING_TERMS.check(problem := Problem.of(network, "leading_terms"))
    if problem.scenarios:
        raise InputError(
            "leading_terms cannot answer a problem with scenarios; use formula(network).leading_terms()"
        )
    order, count = _checked(order), problem.connectivity.graph.component_count
    spend, multiply = _allowance(MAX_CUT_WORK, "cuts"), _allowance(MAX_TERM_WORK, "terms")
    parts = (
        1 if problem.connectivity.demands is None else int((problem.connectivity.demands.shares > 0).sum())
    )
    spend(
        (parts - 1)
        * (problem.connectivity.graph.node_count + problem.connectivity.graph.link_count)
        * _WORK_PER_ELEMENT
    )
    terms: series.Terms = defaultdict(Fraction)
    limit = count if order is None else min(order, count)
    with task("listing cuts", parts) as advance:
        for weight, graph in problem.connectivity.terms():
            structure = ElementGraph.of(graph, problem.connectivity.shared_risks)
            if order is None:
                least = next((size for size, _ in ranked_cuts(structure, [1] * count, limit, spend)), None)
                if least is not None and least < limit:
                    limit = least
                    terms.clear()
            for term, coefficient in _union(_cuts(structure, count, limit, spend), limit, multiply).items():
                terms[tuple(sorted(term))] += weight * coefficient
            advance(1)
    return Expansion(limit if order is None else order, Variables.of(network), series.in_order(terms))


def from_formula(
    program: Program, fails: int, variables: Variables, rounded: bool, order: int | None
) -> Expansion:
    """The same from the steps of Q, in which some symbols may be shared and some may be numbers."""
    order, count, degree = _checked(order), len(variables.keys), sum(variables.degrees)
    spend, trial = _allowance(MAX_TERM_WORK, "terms"), 1
    while order is None:  # the terms of least degree are positive, so they do not cancel when all q are equal
        trial = min(2 * trial, degree)
        found = series.expand(program, fails, [0] * count, trial, spend, in_q=True)
        order = min(map(len, found), default=degree if trial == degree else None)
    terms = series.expand(program, fails, range(count), min(order, degree), spend, in_q=True)
    return Expansion(order, variables, terms, rounded)


def _checked(order: int | None) -> int | None:
    return None if order is None else whole(order, keyword("order", flag="leading-terms"), 0)


def _allowance(total: int, what: str) -> Allowance:
    return Allowance(
        total,
        f"there are too many {what} for the leading terms; ask for a lower order or for fewer sites or pairs, or get "
        "the numbers from analyze",
    )


def _cuts(structure: ElementGraph, count: int, limit: int, spend: Allowance) -> Iterable[frozenset[int]]:
    if count > FLOWS_ABOVE:
        found: Iterable[tuple[int, ...]] = (
            cut for _, cut in ranked_cuts(structure, [1] * count, limit, spend)
        )
    else:
        found = cut_sets(structure, limit, lambda work: spend(work * FLOW_WORK_PER_STEP))
    for cut in found:
        spend(_WORK_PER_CUT)
        yield frozenset(cut)


def _union(cuts: Iterable[frozenset[int]], order: int, spend: Allowance) -> dict[frozenset[int], int]:
    """Inclusion-exclusion up to a degree. Each cut adds its own product, less its union with every term so far."""
    coefficients: Counter[frozenset[int]] = Counter()
    by_size: dict[int, list[frozenset[int]]] = defaultdict(list)  # the terms so far
    by_component: dict[int, list[frozenset[int]]] = defaultdict(list)
    for cut in sorted(cuts, key=len):
        changes = Counter([cut])
        if room := order - len(cut):  # or else a union is too large, since no term lies within a minimal cut
            near = {term for size in range(room + 1) for term in by_size[size]}
            near.update(*(by_component[component] for component in cut))
            spend(4 * len(near))
            for term in near:
                if coefficients[term] and len(union := term | cut) <= order:
                    changes[union] -= coefficients[term]
        for term, change in changes.items():
            if term not in coefficients:
                spend(_WORK_PER_TERM)
                by_size[len(term)].append(term)
                for component in term:
                    by_component[component].append(term)
            coefficients[term] += change
    return coefficients
