"""What each fault does on its own in each stage, over the outcomes of the devices that may fail."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise

import numpy as np

from netrel_sym._util.arrays import Floats, Ints
from netrel_sym._util.clock import NEVER, Deadline
from netrel_sym._util.collector import collector_paused
from netrel_sym._util.limits import require_time
from netrel_sym._util.progress import task
from netrel_sym._util.ranges import range_sums, sum_of_ranges
from netrel_sym.errors import LimitError
from netrel_sym.structures.switching.segments import NOWHERE, Segments
from netrel_sym.structures.switching.spreading import spread
from netrel_sym.structures.switching.zones import Outage, Span, Zones

MOST_CELLS = 50_000_000  # stages times the segments and components
_STEPS = 300_000  # outcomes of devices that are followed, for all faults together
_LEAST_STEPS = 20  # and for one
_SLACK = 2  # one fault may take this many times its share of the time, since most take far less
_AS_GOOD_AS_SURE = 1 - 1e-14  # a sum over all the outcomes is 1 but for rounding
_ALL = slice(None)
_ROUND_THE_TIMES = "round the switching times, so that fewer differ"


class Stage:
    """From `start` to `end` hours after a fault. Faults that start in the same zones have one *origin*.

    Each origin has *spans*: ranges of zones that lie apart, each with its probability to be out. Where the outcomes of
    devices were too many to follow, those are lower bounds, and `unknown` is the most that they leave out.
    """

    def __init__(
        self,
        segments: Segments,
        faults: Sequence[tuple[int, ...]],
        start: float,
        end: float,
        steps: float,
        deadline: Deadline,
    ) -> None:
        zones = Zones(segments, start, deadline)
        self.start, self.end, self.zone_count, self.zone_of = start, end, zones.count, zones.of_segment
        zone_of, numbers = zones.of_segment.tolist(), dict[frozenset[int], int]()
        origins = (frozenset([zone_of[segment] for segment in fault]) for fault in faults)
        self.origin_of: Ints = np.array(
            [numbers.setdefault(each, len(numbers)) if each else NOWHERE for each in origins], np.int64
        )
        self.origins = list(numbers)  # the zones of each
        # For each origin, and for NOWHERE, which indexes the last entry:
        self.unknown, self.can_spread = np.zeros(len(numbers) + 1), np.zeros(len(numbers) + 1, np.bool_)
        outage, rows = cache(zones.outage) if any(zones.leak) else zones.outage, []
        for origin, number in numbers.items():
            spans, leaks, unknown = outage(origin)
            if leaks:
                most, until = (
                    max(steps / len(numbers), _LEAST_STEPS),
                    deadline.share(_SLACK / (len(numbers) - number)),
                )
                spans, unknown = _over_outcomes(origin, outage, most, until.at_most(deadline.left / 2))
            self.unknown[number], self.can_spread[number] = unknown, bool(leaks)
            rows += [(number, *span) for span in spans]
        table = np.reshape(rows, (-1, 4)).T
        self.span_origin, self.span_first, self.span_last = table[:3].astype(np.int64)
        self.span_out: Floats = table[3].astype(np.float64)

    @property
    def is_certain(self) -> bool:
        """Whether no device that may fail makes a difference."""
        return bool((self.span_out == 1).all() and not self.unknown.any() and not self.can_spread.any())

    def by_origin(self, weights: Floats, faults: Ints | slice = _ALL) -> Floats:
        """The sums by origin of a figure for each fault, or for each of some `faults`."""
        origins = self.origin_of[faults] % len(self.unknown)
        return np.bincount(origins, weights, len(self.unknown)).astype(np.float64)

    def to_segments(self, weights: Floats) -> Floats:
        """For each segment, the sum over faults of a weight times the probability that the fault has it out."""
        return self.spans_to_segments(self.by_origin(weights)[self.span_origin] * self.span_out)

    def to_faults(self, amounts: Floats) -> Floats:
        """For each fault, the expected sum of an amount over the segments that it has out."""
        return self.spans_to_origins(self.in_spans(amounts) * self.span_out)[self.origin_of]

    def spans_to_segments(self, weights: Floats) -> Floats:
        """For each segment, the sum of a weight over the spans that hold it."""
        return sum_of_ranges(self.zone_count, self.span_first, self.span_last, weights)[self.zone_of[:-1]]

    def spans_to_origins(self, values: Floats) -> Floats:
        """For each origin, the sum of a value over its spans."""
        return np.bincount(self.span_origin, values, len(self.unknown)).astype(np.float64)

    def in_spans(self, amounts: Floats) -> Floats:
        """For each span, the sum of an amount over its segments."""
        in_zones = np.bincount(self.zone_of[:-1], amounts, self.zone_count).astype(np.float64)
        return range_sums(in_zones, self.span_first, self.span_last)

    def chances_at(self, segment: int) -> Floats:
        """For each origin, the probability that it has one segment out."""
        zone = self.zone_of[segment]
        return self.spans_to_origins(self.span_out * ((self.span_first <= zone) & (zone < self.span_last)))


def _over_outcomes(
    origin: frozenset[int], outage: Callable[[frozenset[int]], Outage], steps: float, deadline: Deadline
) -> tuple[list[Span], float]:
    """The spans of an origin whose dead zone may spread past devices that fail, and what is left unknown."""
    final, unfinished = spread(origin, lambda dead: outage(dead).leaks, steps, deadline)
    unknown = math.fsum(unfinished.values())
    for dead, probability in unfinished.items():  # a zone that spreads further puts at least as much out
        final[dead] += probability
    pooled: dict[tuple[int, int], float] = defaultdict(float)
    for dead, probability in final.items():
        for first, last, out in outage(dead).spans:
            pooled[first, last] += probability * out
    edges = sorted({edge for ends in pooled for edge in ends})
    chances = [0.0] * len(edges)
    for (first, last), probability in pooled.items():
        for place in range(bisect_left(edges, first), bisect_left(edges, last)):
            chances[place] += probability
    merged = [
        (*ends, 1.0 if p > _AS_GOOD_AS_SURE else p)
        for ends, p in zip(pairwise(edges), chances, strict=False)
        if p
    ]
    return merged, unknown + math.fsum(p * outage(dead).unknown for dead, p in final.items())


def stages_of(
    segments: Segments,
    faults: Sequence[tuple[int, ...]],
    longest: float = math.inf,
    deadline: Deadline = NEVER,
) -> list[Stage]:
    """Every stage that starts before the `longest` fault ends, and the first in any case."""
    times = [*segments.times[segments.times < longest].tolist(), math.inf] if longest else [0.0, math.inf]
    if (len(times) - 1) * (segments.count + len(faults)) > MOST_CELLS:
        raise LimitError(
            f"the devices have {len(times) - 1:,} different times, which is too many for a network of this size; "
            f"{_ROUND_THE_TIMES}"
        )
    stages, began = list[Stage](), deadline.elapsed
    with task("following faults", len(times) - 1) as advance, collector_paused():
        for start, end in pairwise(times):
            if len(stages) > 2:
                pace = (deadline.elapsed - began) / len(stages)
                require_time(
                    pace * (len(times) - 1 - len(stages)),
                    deadline,
                    "the stages of switching",
                    _ROUND_THE_TIMES,
                )
            until = deadline.share(min(_SLACK / (len(times) - 1 - len(stages)), 1))
            stages.append(Stage(segments, faults, start, end, _STEPS / (len(times) - 1), until))
            advance(1)
    return stages
