"""The most probable minimal cuts, over normal times and any scenarios."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from netrel_sym._util.checks import whole
from netrel_sym._util.clock import NEVER, Deadline
from netrel_sym.errors import LimitError
from netrel_sym.model.components import Key
from netrel_sym.model.network import Network
from netrel_sym.results.results import Facts, Result, warn
from netrel_sym.structures.problem import Problem
from netrel_sym.symbolic.budget import Allowance
from netrel_sym.symbolic.cuts import MAX_FLOW_WORK, ranked_cuts
from netrel_sym.symbolic.elements import ElementGraph
from netrel_sym.symbolic.support import problem_of

_RESOLUTION = 2**40  # weights to one unit of -log q
_TIED = 1 - Fraction(1, 10**11)
_WORK_PER_PRODUCT = 300  # of two fractions
_WORK_PER_SEARCH = 5000  # for each component, in one more scenario; it stands for the memory too


class Cut(NamedTuple):
    """A minimal cut.

    Attributes
    ----------
    components
        Its members, as (kind, id).
    probability
        The probability that all of them are down, over normal times and any scenarios.
    """

    components: tuple[Key, ...]
    probability: float


@dataclass(frozen=True)
class ProbableCuts(Result):
    """The most probable minimal cuts, most probable first. No cut left out is more probable than one listed.

    Attributes
    ----------
    cuts
        Each `Cut`.
    complete
        True when the list is proved to be all that was asked for: it has the full count, or there are no more cuts.
        False when the search reached its limit on work, and the list is short.
    warnings
        Those from reading the network, then what the search issued as a `NetrelWarning`.
    node_count, link_count
        The size of the network.
    """

    cuts: tuple[Cut, ...]
    complete: bool
    warnings: tuple[str, ...]
    node_count: int
    link_count: int
    exact = True
    _keys = "complete node_count link_count"

    def _extras(self) -> dict[str, Any]:
        cuts = [
            {"components": [{"kind": kind, "id": name} for kind, name in keys], "probability": probability}
            for keys, probability in self.cuts
        ]
        return {"cuts": cuts}

    def _facts(self) -> Facts:
        return [("Cuts", f"{len(self.cuts):,}, {'complete' if self.complete else 'incomplete'}")]

    def _table(self) -> list[Any]:
        return list(self.cuts)

    def __repr__(self) -> str:
        span = (
            f", from {self.cuts[0].probability:.3g} to {self.cuts[-1].probability:.3g}" if self.cuts else ""
        )
        return f"<ProbableCuts: {len(self.cuts)} cuts{span}, {'complete' if self.complete else 'incomplete'}>"


def most_probable_cuts(network: Network, *, count: int = 10) -> ProbableCuts:
    """The `count` minimal cuts that are most likely to be down, as minimum cuts in the weights -log q.

    A group is a component like any other. With scenarios, a cut's probability is the mean over them and normal times.

    Cuts of probability 0 are left out. Cuts whose probabilities agree to about 11 digits count as tied, and a
    tie at the end of the list is broken arbitrarily. The result's status is that of the probabilities: exact.

    Parameters
    ----------
    network
        The network.
    count
        How many cuts to find.

    Returns
    -------
    ProbableCuts
        The cuts, likeliest first, and whether the search was `complete`.

    Raises
    ------
    InputError
        A setting is wrong, or the network has a feature that this cannot answer.

    Examples
    --------
    >>> import netrel_sym as nr
    >>> down = nr.Probability.from_unreliability
    >>> links = [nr.Link("a", "s", "x", down(0.1)), nr.Link("b", "x", "t", down(0.2))]
    >>> most_probable_cuts(nr.Network(links, ["s", "t"]), count=1).cuts
    (Cut(components=(('link', 'b'),), probability=0.2),)
    """
    return probable_cuts_until(NEVER, network, count)


def probable_cuts_until(deadline: Deadline, network: Network, count: int) -> ProbableCuts:
    """`most_probable_cuts`, or as many of them as are found by the deadline."""
    problem, allowance = problem_of(network, "most_probable_cuts"), Allowance(MAX_FLOW_WORK, "")

    def spend(work: int) -> None:
        allowance(work)
        if deadline.passed:
            raise LimitError("the time limit passed")

    count = whole(count, "count", 1)
    found: list[tuple[Fraction, tuple[int, ...]]] = []
    notes: tuple[str, ...] = ()
    try:
        for each in _by_probability(problem, spend):
            found.append(each)
            if len(found) == count:
                break
    except LimitError:
        limit = "the time limit" if deadline.passed else "its limit on work"
        notes = (f"the search for cuts reached {limit} after the {len(found):,} most probable",)
    found.sort(key=lambda item: (-item[0], item[1]))
    components = network.components
    cuts = tuple(Cut(tuple(components[c].key for c in cut), float(probability)) for probability, cut in found)
    return ProbableCuts(
        cuts,
        not notes,
        (*network.warnings, *warn(notes, stacklevel=3)),
        network.node_count,
        network.link_count,
    )


class _Period(NamedTuple):
    """Normal times, or one scenario."""

    share: Fraction
    own: Sequence[Fraction]
    damage: Mapping[int, Fraction]

    def unreliability(self, component: int) -> Fraction:
        q = self.own[component]
        return q + (1 - q) * self.damage[component] if component in self.damage else q

    def probability(self, cut: Iterable[int]) -> Fraction:
        """That it is this period, and the cut is down."""
        return math.prod(map(self.unreliability, cut), start=self.share)

    def cuts(self, structure: ElementGraph, spend: Callable[[int], object]) -> Iterator[tuple[int, ...]]:
        """The minimal cuts, from the most probable in this period."""
        spend(_WORK_PER_SEARCH * len(self.own) * bool(self.damage))
        probabilities = [self.unreliability(component) for component in range(len(self.own))]
        logs = [math.log(q.denominator) - math.log(q.numerator) if q else 0.0 for q in probabilities]
        scale = min(_RESOLUTION, 2**59 / (1 + sum(logs)))
        weights = [
            1 + round(scale * max(log, 0)) if q else None for q, log in zip(probabilities, logs, strict=True)
        ]
        yield from (cut for _, cut in ranked_cuts(structure, weights, spend=spend))


def _by_probability(
    problem: Problem, spend: Callable[[int], object]
) -> Iterator[tuple[Fraction, tuple[int, ...]]]:
    """The minimal cuts in order, by the threshold algorithm (Fagin, Lotem and Naor 2003).

    Each period ranks the cuts in its own order. One that none has reached yet is no more probable than the threshold:
    the sum over the periods of the last that each has reached.
    """
    structure = ElementGraph.of(problem.connectivity.graph, problem.connectivity.shared_risks)
    own = [probability.unreliability for probability in problem.probabilities]
    periods = [
        _Period(each.share, own, dict(zip(each.components.tolist(), each.damage, strict=True)))
        for each in problem.scenarios
        if each.share
    ] or [_Period(Fraction(1), own, {})]
    searches = sorted((-each.share, place, each.cuts(structure, spend)) for place, each in enumerate(periods))
    threshold, seen = Fraction(1), set()
    waiting: list[tuple[Fraction, tuple[int, ...]]] = []  # like `searches`, a heap of negated probabilities
    while searches:
        negated, place, search = heapq.heappop(searches)
        threshold += negated
        if (cut := next(search, None)) is not None:
            last = periods[place].probability(cut)
            threshold += last
            heapq.heappush(searches, (-last, place, search))
            if cut not in seen:
                seen.add(cut)
                spend(_WORK_PER_PRODUCT * len(cut) * (len(periods) - 1))
                heapq.heappush(waiting, (-sum((each.probability(cut) for each in periods), Fraction(0)), cut))
        while waiting and -waiting[0][0] >= threshold * _TIED:
            negated, cut = heapq.heappop(waiting)
            yield -negated, cut
