"""`crude` and `skip` for a loss by site or by pair: a row of the table counts the share of demand that it cuts off.

What is cut off even when all that can work does is known, so only the rest is sampled. dR/dr is the mean of what a
component's state decides: the demand that it would cut off if it is up, and bring back if it is down. Where `skip`
passes over rows with something down, the first is not seen, and dR/dr is the mean of the second over q.

What a group decides takes a search of its own. So a row tries only some of many groups, at random, and scales up their
weight.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from netrel_sym._jit.jit import helper, kernel
from netrel_sym._util.arrays import Floats, Ints
from netrel_sym.engines.montecarlo.intervals import Summary, share_interval
from netrel_sym.engines.montecarlo.model import Conclusion, SampledGraph
from netrel_sym.engines.montecarlo.moments import FEW_SAMPLES
from netrel_sym.engines.montecarlo.rows import RowLaw, State, clear_row, draw_row, rows_skipped, sample_counts
from netrel_sym.engines.montecarlo.runner import Run
from netrel_sym.graph.blocks import MARK, dominate, dominated
from netrel_sym.graph.cuts.max_flow import breadth
from netrel_sym.graph.elements import NONE, Elements, element_numbers
from netrel_sym.graph.members import OWN, Members, add_cause
from netrel_sym.graph.reach import label_clusters, spread
from netrel_sym.structures.problem import Problem

_GROUPS_TRIED = 16  # in a row


class _Demands(NamedTuple):
    """By origin: those of the ith are ``start[i]:start[i + 1]``."""

    start: Ints
    ends: Ints  # elements
    shares: Floats
    at_stake: Floats  # over their sum; 0 for those that are always cut off


class _Scratch(NamedTuple):
    state: State
    cluster: Ints  # of each element; one that is down is a cluster of its own
    flipped: Ints  # the same, with one group in its other state
    work: Ints
    marks: np.ndarray
    weights: Floats
    behind: Floats
    row: Floats  # what each element decides, and last the loss


@dataclass(frozen=True, eq=False)
class Sums:
    """Over `count` rows, of which `failures` lost something: the sums of each entry of a row, and of its square.

    Q is `least` plus `reach` times the mean of the last entry.
    """

    count: int
    failures: int
    powers: Floats
    least: float
    reach: float

    def merge(self, other: Sums) -> Sums:
        """The sums of both tables."""
        count, failures = self.count + other.count, self.failures + other.failures
        return replace(self, count=count, failures=failures, powers=self.powers + other.powers)

    def moments(self) -> tuple[Floats, Floats]:
        """Each entry's mean and its standard error."""
        mean = self.powers[0] / self.count
        return mean, np.sqrt((self.powers[1] / self.count - mean**2).clip(0) / max(self.count - 1, 1))

    def relative_error(self) -> float:
        """The relative error of Q, allowing for one more row that loses everything."""
        if self.failures < FEW_SAMPLES:
            return math.inf
        mean, error = self.moments()
        return self.reach * math.hypot(error[-1], 1 / self.count) / (self.least + self.reach * mean[-1])


class Losses:
    """`crude`, or with `jump`, `skip`."""

    def __init__(self, problem: Problem, model: SampledGraph, *, jump: bool) -> None:
        demands = problem.connectivity.demands
        assert demands is not None
        always, sometimes = problem.always_lost(), problem.sometimes_lost()
        at_stake = demands.shares * (sometimes & ~always)
        self.model, self.least, self.reach = model, problem.structure.share_of(always), math.fsum(at_stake)
        origins, nodes = demands.by_origin(), element_numbers(problem.connectivity.graph)[1]
        order = np.concatenate(origins)
        self.demands = _Demands(
            np.cumsum([0, *map(len, origins)]),
            nodes[np.concatenate([demands.ends_of(rows) for rows in origins])],
            demands.shares[order],
            at_stake[order] / (self.reach or 1),
        )
        fewest = 0.0
        if jump:
            # A repair can bring back what is always cut off in any row, so those with one down must be seen.
            fewest = 1 if self.least and (problem.r == 0).any() else max(self._breadth(), 1)
        self.law = RowLaw.of(model, fewest)
        groups = len(model.members.groups)
        self.stride = max(math.ceil(groups / _GROUPS_TRIED), 1) if self.law.threshold <= 1 else 1
        searches = len(origins) + min(groups, _GROUPS_TRIED)
        self.chunk_size, self.default_samples, self.cost = sample_counts(self.law, model.size * searches)

    def _breadth(self) -> float:
        """A lower bound on the number of failures that it takes to cut off any demand that is at stake."""
        ends = np.unique(self.demands.ends[self.demands.at_stake > 0])
        if not len(ends):
            return 0
        root = int(ends[0])
        if self.model.elements.one_way:
            if len(self.demands.start) > 2:
                return 1
            root = int(self.demands.ends[0, 0])
        terminal = np.isin(np.arange(self.model.size), ends)
        elements = self.model.elements._replace(terminal=terminal, terminal_count=len(ends), root=root)
        return breadth(elements, self.model.members, self.model.r, self.model.q)

    def draw(self, generator: np.random.Generator, count: int) -> Sums:
        """The sums of a table of `count` rows."""
        size, powers = self.model.size, np.zeros((2, self.model.size + 1))
        cluster, flipped, work = np.zeros((3, size), np.int64)
        weights, behind = np.zeros((2, size))
        scratch = _Scratch(
            State.of(self.model),
            cluster,
            flipped,
            work,
            np.empty(size, MARK),
            weights,
            behind,
            np.zeros(size + 1),
        )
        failures = _fill_table(
            self.model.elements, self.law, self.demands, scratch, self.stride, generator, count, powers
        )
        return Sums(count, failures, powers, self.least, self.reach)

    def conclude(self, run: Run[Sums]) -> Conclusion:
        """Q and the gradient. The gradient's errors allow for one row that was not drawn and decides all."""
        count, q = run.tally.count, self.model.q[: self.model.count]
        mean, error = run.tally.moments()
        low, high = share_interval(float(mean[-1]), float(error[-1]), count, run.confidence)
        value, low, high = (min(self.least + self.reach * float(x), 1.0) for x in (mean[-1], low, high))
        seen = np.where(q > 0, q, np.nan) if self.law.threshold > 1 else 1.0
        weight = np.where(np.isin(np.arange(len(q)), self.model.members.groups), self.stride, 1)
        birnbaum_error = np.hypot(error[: len(q)], weight / count) / seen
        summary = Summary(value, self.reach * float(error[-1]), (low, high))
        return Conclusion(summary, mean[: len(q)] / seen, birnbaum_error.clip(max=1))


@kernel
def _fill_table(
    elements: Elements,
    law: RowLaw,
    demands: _Demands,
    scratch: _Scratch,
    stride: int,
    generator: np.random.Generator,
    count: int,
    powers: Floats,
) -> int:
    """Add `count` rows to `powers`, and return how many lost something. Those with nothing down are added at once."""
    left, whole, failures, see_all = count, count, 0, law.threshold <= 1
    while left > 0:
        left -= rows_skipped(law, generator, left) + 1
        if left < 0:
            break
        own, downs = draw_row(law, generator, scratch.state)
        if downs:
            whole -= 1
            first = int(generator.random() * stride) if stride > 1 else 0
            _score(elements, law.members, demands, scratch, see_all, first, stride)
            _add_row(scratch.row, 1.0, powers)
            failures += scratch.row[-1] > 0
        clear_row(law, scratch.state, own, downs)
    if see_all:
        _score(elements, law.members, demands, scratch, see_all, np.int64(0), np.int64(1))
        _add_row(scratch.row, float(whole), powers)
    return failures


@helper
def _score(
    elements: Elements,
    members: Members,
    demands: _Demands,
    scratch: _Scratch,
    breaks: bool,
    first: int | np.int64,
    stride: int | np.int64,
) -> None:
    """Fill in `scratch.row` for its state. Each group that is tried, from the `first`, stands for `stride` of them."""
    if not elements.one_way:
        _fill_row(elements, demands, scratch, breaks)
        _try_groups(elements, members, demands, scratch, breaks, first, stride)
        return
    (up, causes, _), marks, row, seen = (
        scratch.state,
        scratch.marks,
        scratch.row,
        np.empty(len(scratch.work), np.bool_),
    )
    row[:], times = 0.0, scratch.flipped
    times[:] = 1
    for turn in range(len(members.groups)):
        times[members.groups[turn]] = -stride * (turn % stride == first)  # below 0 for a group
    for turn in range(len(demands.start) - 1):
        own, origin, apart = (
            range(demands.start[turn], demands.start[turn + 1]),
            demands.ends[demands.start[turn], 0],
            False,
        )
        count = dominate(elements, up, origin, marks)
        scratch.weights[:] = 0.0
        for i in own:
            scratch.weights[demands.ends[i, 1]] += demands.shares[i]
            if marks[demands.ends[i, 1]].turn == NONE:
                row[-1], apart = row[-1] + demands.at_stake[i], True
        dominated(marks, count, scratch.weights, scratch.behind)
        for x in range(len(up)):
            row[x] += scratch.behind[x] * breaks
            if times[x] and ((apart and causes[x] == OWN) or (times[x] < 0 and breaks and up[x])):
                change, seen[:] = OWN if up[x] else -OWN, False
                add_cause(members, causes, up, x, change)
                spread(elements, up, origin, seen, scratch.work)
                add_cause(members, causes, up, x, -change)
                for i in own:
                    if seen[demands.ends[i, 1]] != (marks[demands.ends[i, 1]].turn != NONE):
                        row[x] += abs(times[x]) * demands.shares[i]


@helper
def _add_row(row: Floats, times: float, powers: Floats) -> None:
    for x in range(len(row)):
        powers[0, x] += times * row[x]
        powers[1, x] += times * row[x] * row[x]


@helper
def _fill_row(elements: Elements, demands: _Demands, scratch: _Scratch, breaks: bool) -> None:
    """Fill in `scratch.row` for its state, but for the groups."""
    state, cluster, _, work, marks, weights, behind, row = scratch
    label_clusters(elements, state.up, cluster, work)
    row[:] = 0.0
    for turn in range(len(demands.start) - 1):
        first, last = demands.start[turn], demands.start[turn + 1]
        origin, apart = demands.ends[first, 0], False
        for i in range(first, last):
            if cluster[demands.ends[i, 1]] != cluster[origin]:
                if not apart:
                    weights[:], apart = 0.0, True
                weights[cluster[demands.ends[i, 1]]] += demands.shares[i]
                row[-1] += demands.at_stake[i]
        if apart:
            _add_repairs(elements, scratch, cluster[origin])
        if breaks:
            weights[:] = 0.0
            for i in range(first, last):
                weights[demands.ends[i, 1]] += demands.shares[i]
            dominated(marks, dominate(elements, state.up, origin, marks), weights, behind)
            for x in range(len(behind)):
                row[x] += behind[x]


@helper
def _try_groups(
    elements: Elements,
    members: Members,
    demands: _Demands,
    scratch: _Scratch,
    breaks: bool,
    first: int | np.int64,
    stride: int | np.int64,
) -> None:
    """Add to a filled row what some groups decide, each standing for `stride` of them."""
    (up, causes, _), cluster, flipped = scratch.state, scratch.cluster, scratch.flipped
    for group in members.groups[first::stride]:
        if causes[group] == OWN or (breaks and up[group]):
            change = OWN if up[group] else -OWN
            add_cause(members, causes, up, group, change)
            label_clusters(elements, up, flipped, scratch.work)
            add_cause(members, causes, up, group, -change)
            for i in range(len(demands.shares)):
                origin, end = demands.ends[i, 0], demands.ends[i, 1]
                if (cluster[origin] == cluster[end]) != (flipped[origin] == flipped[end]):
                    scratch.row[group] += stride * demands.shares[i]


@helper
def _add_repairs(elements: Elements, scratch: _Scratch, home: int) -> None:
    """Credit each element with the `weights` of the clusters that its own repair alone would join to `home`."""
    (up, causes, _), cluster, _, counted, _, weights, _, row = scratch
    counted[:] = NONE
    for x in range(len(up)):
        if causes[x] == OWN:
            gain, counted[x] = weights[x], x
            for place in range(elements.start[x], elements.start[x + 1]):
                beside = cluster[elements.neighbor[place]]
                if up[beside] and counted[beside] != x:
                    gain, counted[beside] = gain + weights[beside], x
            if counted[home] == x:
                row[x] += gain
