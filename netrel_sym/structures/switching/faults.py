"""Each fault on its own, over the time until it is repaired."""

from __future__ import annotations

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from netrel_sym._util.arrays import Flags, Floats, Ints
from netrel_sym._util.clock import NEVER, Deadline
from netrel_sym.structures.switching.stages import Stage, stages_of
from netrel_sym.structures.switching.structure import Switching


class Known(NamedTuple):
    """A figure from the outcomes of devices that were followed, and the most that the others could add to it."""

    least: Floats
    unknown: Floats


class Faults:
    """The stages of every fault. Sums over faults of a rate times these figures are the first-order indices."""

    def __init__(self, structure: Switching, deadline: Deadline = NEVER) -> None:
        self.structure, self.repair_hours = structure, structure.repair_hours
        self.stages = stages_of(structure.segments, structure.faults, structure.longest_hours, deadline)

    @property
    def is_certain(self) -> bool:
        """Whether no device that may fail makes a difference."""
        return all(stage.is_certain for stage in self.stages)

    def stage_at(self, hours: float) -> Stage:
        """The stage that a fault is in so long after it began."""
        return self.stages[bisect_right([stage.start for stage in self.stages], hours) - 1]

    def last_stages(self, lengths: Floats) -> Ints:
        """The number of the stage in which faults of these lengths end."""
        return np.searchsorted([stage.start for stage in self.stages], lengths) - 1

    def elapsed(self, hours: float) -> Floats:
        """The share of each fault's repair time that has passed. One with no such time counts as in the last stage."""
        return (
            np.ones(len(self.repair_hours))
            if hours == math.inf
            else np.minimum(hours / self.repair_hours, 1.0)
        )

    def share_in(self, stage: Stage) -> Floats:
        """The share of each fault's repair time that it spends in a stage."""
        return self.elapsed(stage.end) - self.elapsed(stage.start)

    def mean_loss(self, amounts: Floats) -> Known:
        """For each fault, how much of an amount at each site is out, on average until the repair."""
        each = [self.loss_in(stage, amounts, self.share_in(stage)) for stage in self.stages]
        return Known(*np.sum(each, axis=0))

    def mean_outage(self, weights: Floats) -> Known:
        """For each site, the sum over faults of a weight times the share of the repair time for which it is out."""
        return Known(
            *np.sum([self.outage_in(stage, weights * self.share_in(stage)) for stage in self.stages], axis=0)
        )

    def interrupted(self, amounts: Floats, hours: float) -> Known:
        """For each fault, the expected sum of an amount over the sites that are out for longer than so many hours."""
        return self.loss_in(self.stage_at(hours), amounts, np.where(self.repair_hours > hours, 1.0, 0.0))

    def interruptions(self, rates: Floats, hours: float) -> Known:
        """For each site, the rate of its interruptions that last longer than so many hours."""
        return self.outage_in(self.stage_at(hours), rates * (self.repair_hours > hours))

    def momentary(self, rates: Floats) -> Floats:
        """For each site, the rate of its momentary interruptions, at LOWER, BEST and UPPER."""
        limit = self.structure.momentary_hours
        if self.stage_at(limit) is self.stages[0]:  # only a quick repair can end one in time
            rates = rates * (self.repair_hours <= limit)
        every, sustained = (self.interruptions(rates, hours) for hours in (0.0, limit))
        best = every.least - sustained.least
        return np.column_stack([best - sustained.unknown, best, best + every.unknown]).clip(0)

    def momentary_outage(self, weights: Floats) -> Floats:
        """The part of `mean_outage` that comes from momentary interruptions."""
        limit, total = self.structure.momentary_hours, np.zeros(len(self.structure.sites))
        for stage in (stage for stage in self.stages if stage.start < limit):
            during = weights * (self.elapsed(min(stage.end, limit)) - self.elapsed(stage.start))
            total += (self.outage_in(stage, during).least - self.interruptions(during, limit).least).clip(0)
        return total

    def loss_in(self, stage: Stage, amounts: Floats, factors: Floats | Flags | float = 1.0) -> Known:
        """For each fault, a factor times the expected sum of an amount over the sites that are out in a stage."""
        by_segment = self.structure.in_segments(amounts)
        return Known(
            factors * stage.to_faults(by_segment), factors * stage.unknown[stage.origin_of] * by_segment.sum()
        )

    def outage_in(self, stage: Stage, weights: Floats | Flags) -> Known:
        """For each site, the sum over faults of a weight times the probability that it is out in a stage."""
        unknown = float(weights @ stage.unknown[stage.origin_of])
        return Known(
            self.structure.at_sites(stage.to_segments(np.asarray(weights, np.float64))),
            np.where(self.structure.stranded, 0.0, unknown),
        )
