"""The breadth c and the number v of smallest cuts. With every q equal to a small eps, Q is about v eps^c."""

import math
from typing import NamedTuple

from netrel_sym.graph.indexed import PERFECT
from netrel_sym.model.network import Network
from netrel_sym.structures.problem import Problem
from netrel_sym.symbolic.budget import Allowance
from netrel_sym.symbolic.cuts import MAX_FLOW_WORK, ranked_cuts
from netrel_sym.symbolic.elements import ElementGraph
from netrel_sym.symbolic.program import Leading, LeadingTerms
from netrel_sym.symbolic.series_parallel import FIRST, SECOND, Algebra, ReducibleGraph
from netrel_sym.symbolic.support import problem_of

_EPS, _NEVER = Leading(-1, 1), Leading(-math.inf, 0)


class SmallestCuts(NamedTuple):
    """The fewest failures that bring the network down, and the number of ways.

    Attributes
    ----------
    breadth
        The size of the smallest cuts, or None if the network cannot go down.
    number
        How many cuts have that size.
    """

    breadth: int | None
    number: int


def breadth(network: Network) -> int | None:
    """The fewest components whose failure brings the network down, or None if it cannot go down.

    This depends on the shape alone: every link, failing node and group counts, whatever its probability.

    Parameters
    ----------
    network
        The network.

    Returns
    -------
    int or None
        The size of the smallest cut.

    Raises
    ------
    InputError
        The network has a feature that this cannot answer.
    """
    return _breadth(problem_of(network, "breadth"))


def smallest_cuts(network: Network) -> SmallestCuts:
    """The breadth c and the number v of cuts of that size, so that Q / (v eps^c) tends to 1.

    Parameters
    ----------
    network
        The network.

    Returns
    -------
    SmallestCuts
        The `breadth` and the `number` of cuts.

    Raises
    ------
    InputError
        The network has a feature that this cannot answer.
    LimitError
        There are too many cuts to count.

    Examples
    --------
    >>> import netrel_sym as nr
    >>> up = nr.Probability.from_reliability(0.9)
    >>> doubled = [nr.Link(i, i // 2, i // 2 + 1, up) for i in range(6)]
    >>> smallest_cuts(nr.Network(doubled, [0, 3]))
    SmallestCuts(breadth=2, number=3)
    """
    problem = problem_of(network, "smallest_cuts")
    graph, size = problem.connectivity.graph, _breadth(problem)
    if not size:
        return SmallestCuts(size, int(size == 0))
    spend = Allowance(
        MAX_FLOW_WORK,
        f"there are too many smallest cuts, of {size} components each, to count; use breadth for their size, "
        "minimal_cuts to list some, or polynomial to count them all",
    )
    if (
        problem.connectivity.shared_risks or graph.one_way is not None
    ):  # the reductions below hold for neither
        cuts = ranked_cuts(
            ElementGraph.of(graph, problem.connectivity.shared_risks),
            [1] * graph.component_count,
            size,
            spend,
        )
        return SmallestCuts(size, sum(1 for _ in cuts))
    algebra = _CutCounts()
    reduced = ReducibleGraph.of(graph, algebra)

    def can_bypass(node: int) -> bool:
        between_terminals = reduced.terminal_ends(*reduced.edges[node]) == FIRST | SECOND
        return node not in reduced.terminals or (between_terminals and node not in reduced.failing)

    reduced.bypass_all(can_bypass, terminals=True)
    parts = reduced.parts()
    terms = [term for term, _, _ in parts] + [_EPS] * len(reduced.failing)
    shape = ElementGraph.of(reduced.shape([(u, v) for _, u, v in parts], reduced.terminals))
    cuts = ranked_cuts(shape, [-int(degree) if ways else None for degree, ways in terms], size, spend)
    number = sum(math.prod(terms[c].coefficient for c in cut) for _, cut in cuts)
    return SmallestCuts(size, number + (algebra.lost.coefficient if algebra.lost.degree == -size else 0))


def _breadth(problem: Problem) -> int | None:
    spend = Allowance(
        MAX_FLOW_WORK if problem.connectivity.shared_risks else math.inf,
        "the groups overlap in too many ways to find the smallest cut; use analyze for the groups that matter most",
    )
    structure, weights = (
        ElementGraph.of(problem.connectivity.graph, problem.connectivity.shared_risks),
        [1] * len(problem.probabilities),
    )
    return next((weight for weight, _ in ranked_cuts(structure, weights, spend=spend)), None)


class _CutCounts(Algebra[Leading]):
    """A part is the leading term of its Q in 1 / eps: minus the size of its smallest cuts, and their number.

    `lost` counts the cuts that isolate a terminal which was bypassed, by breaking the parts on both its sides.
    """

    def __init__(self) -> None:
        self.terms, self.lost = LeadingTerms(), _NEVER

    def link(self, link: int, component: int) -> Leading:
        return _NEVER if component == PERFECT else _EPS

    def series(
        self, a: Leading, b: Leading, component: int, terminal_between: bool, terminal_ends: int
    ) -> Leading:
        if terminal_between:
            self.lost = self.terms.add(self.lost, self.terms.multiply(a, b))
        return Leading(*self.terms.add(self.terms.add(a, b), self.link(0, component)))

    def parallel(self, a: Leading, b: Leading, terminal_ends: int) -> Leading:
        return Leading(*self.terms.multiply(a, b))
