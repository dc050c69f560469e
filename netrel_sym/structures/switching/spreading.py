"""How far something spreads over edges that each let it pass by chance: a fault past devices, or supply over ties."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import count
from typing import NamedTuple

from netrel_sym._util.clock import NEVER, Deadline

_NEGLIGIBLE = 1e-14  # a probability that is not worth following


class WayOut(NamedTuple):
    """An edge that leads out of what has been reached."""

    edge: int
    far_end: int
    probability: float  # that it is passed


class Spread(NamedTuple):
    """The probability of each set that may be reached in the end, and of each that is known only to be reached."""

    final: dict[frozenset[int], float]
    unfinished: dict[frozenset[int], float]


def spread(
    start: frozenset[int],
    crossings: Callable[[frozenset[int]], Iterable[WayOut]],
    steps: float,
    deadline: Deadline = NEVER,
) -> Spread:
    """Follow the likeliest outcomes first, for at most so many `steps`. An edge is drawn only when it is met.

    Every set in the answer has been given to `crossings`, so whatever that worked out can be used again.
    """
    found, tickets = Spread(defaultdict(float), defaultdict(float)), count()
    queue = [(-1.0, 0, start, frozenset[int](), start)]
    while queue:
        negated, _, reached, held, before = heapq.heappop(queue)
        if reached != start and (steps <= 0 or -negated < _NEGLIGIBLE or deadline.passed):
            found.unfinished[before] -= negated
            continue
        steps, left = steps - 1, -negated
        by_far_end: dict[int, list[WayOut]] = defaultdict(list)
        for crossing in crossings(reached):
            if crossing.edge not in held:
                by_far_end[crossing.far_end].append(crossing)
        for far_end, parallel in by_far_end.items():
            passes, holds = 0.0, 1.0
            for crossing in parallel:
                passes, holds = passes + holds * crossing.probability, holds * (1 - crossing.probability)
            heapq.heappush(queue, (-left * passes, next(tickets), reached | {far_end}, held, reached))
            left, held = left * holds, held.union(crossing.edge for crossing in parallel)
        if left:
            found.final[reached] += left
    return found
