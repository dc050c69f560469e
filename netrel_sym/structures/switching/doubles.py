"""How much is lost only while two faults overlap. One fault at a time leaves that out."""

from __future__ import annotations

from functools import cache
from itertools import combinations

import numpy as np

from netrel_sym._util.arrays import Floats
from netrel_sym._util.clock import NEVER, Deadline
from netrel_sym._util.seeding import stream
from netrel_sym.structures.switching.faults import Faults
from netrel_sym.structures.switching.zones import Zones

_MOST_PAIRS = 3000


def joint_loss(
    faults: Faults, odds: Floats, shares: Floats, least: float, deadline: Deadline = NEVER
) -> float:
    """Roughly, the expected share of the sites that two isolated zones cut off together, and neither does alone.

    It is summed over all pairs of zones if they are few, and otherwise estimated from a fixed sample of them. A
    site counts as cut off if the probability of that, which depends on the ties, is at `least` so much.
    """
    stage, structure = faults.stages[-1], faults.structure
    zones, weights = Zones(structure.segments, stage.start, deadline), stage.by_origin(odds)[:-1]
    if not zones.near or np.count_nonzero(weights) < 2:
        return 0.0
    in_zones = np.bincount(stage.zone_of[:-1], structure.in_segments(shares), stage.zone_count)
    before = np.append(0.0, in_zones.cumsum()).tolist()

    @cache
    def spans(dead: frozenset[int]) -> list[tuple[int, int]]:
        return [(first, last) for first, last, out in zones.outage(dead).spans if out >= least]

    def covered(ranges: list[tuple[int, int]]) -> float:
        total, reached = 0.0, 0
        for first, last in sorted(ranges):
            total += before[max(last, reached)] - before[max(first, reached)]
            reached = max(last, reached)
        return total

    possible = np.flatnonzero(weights).tolist()
    if len(possible) * (len(possible) - 1) <= 2 * _MOST_PAIRS:
        pairs = [(a, b, weights[a] * weights[b]) for a, b in combinations(possible, 2)]
    else:
        drawn = stream(0).choice(len(weights), (_MOST_PAIRS, 2), p=weights / weights.sum()).tolist()
        pairs = [(a, b, weights.sum() ** 2 / 2 / _MOST_PAIRS) for a, b in drawn]
    total = 0.0
    for done, (a, b, weight) in enumerate(pairs, start=1):
        one, other = stage.origins[a], stage.origins[b]
        total += weight * max(covered(spans(one | other)) - covered(spans(one) + spans(other)), 0.0)
        if deadline.passed:
            return total * len(pairs) / done
    return total
