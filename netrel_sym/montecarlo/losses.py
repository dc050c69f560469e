"""`crude` and `skip` for a loss by site or by pair: a row of the table counts the share of demand that it cuts off.

What is cut off even when all that can work does is known, so only the rest is sampled. dR/dr is the mean of what a
component's state decides: the demand that it would cut off if it is up, and bring back if it is down. Where `skip`
passes over rows with something down, the first is not seen, and dR/dr is the mean of the second over q.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from netrel_sym.arrays import Flags, Floats, Ints
from netrel_sym.graph.dominators import MARK, dominate, dominated
from netrel_sym.graph.elements import NONE, Elements, element_numbers
from netrel_sym.jit import helper, kernel
from netrel_sym.montecarlo.cuts import breadth
from netrel_sym.montecarlo.intervals import Summary, share_interval
from netrel_sym.montecarlo.model import Conclusion, Model
from netrel_sym.montecarlo.moments import FEW_SAMPLES
from netrel_sym.montecarlo.rows import RowLaw, draw_row, rows_skipped, sample_counts
from netrel_sym.montecarlo.runner import Run
from netrel_sym.problem import Problem


class _Demands(NamedTuple):
    """In groups that share an origin: those of group i are ``start[i]:start[i + 1]``."""

    start: Ints
    ends: Ints  # elements
    shares: Floats
    at_stake: Floats  # over their sum; 0 for those that are always cut off


class _Scratch(NamedTuple):
    up: Flags
    down: Ints
    block: Ints  # of each element; one that is down is a block of its own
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
        """That of Q, with room for one row that loses all."""
        if self.failures < FEW_SAMPLES:
            return math.inf
        mean, error = self.moments()
        return self.reach * math.hypot(error[-1], 1 / self.count) / (self.least + self.reach * mean[-1])


class Losses:
    """`crude`, or with `jump`, `skip`."""

    def __init__(self, problem: Problem, model: Model, *, jump: bool) -> None:
        demands = problem.demands
        assert demands is not None
        always, sometimes = problem.cut_off(problem.r > 0), problem.cut_off(problem.q == 0)
        at_stake = demands.shares * (sometimes & ~always)
        self.model, self.least, self.reach = model, problem.loss(problem.r > 0), math.fsum(at_stake)
        groups, nodes = demands.by_origin(), element_numbers(problem.graph)[1]
        order = np.concatenate(groups)
        self.demands = _Demands(
            np.cumsum([0, *map(len, groups)]),
            nodes[np.concatenate([demands.only(rows).ends for rows in groups])],
            demands.shares[order],
            at_stake[order] / (self.reach or 1),
        )
        fewest = 0.0
        if (
            jump
        ):  # a repair can bring back what is always cut off in any row, so those with one down must be seen
            fewest = 1 if self.least and (problem.r == 0).any() else max(self._breadth(), 1)
        self.law = RowLaw.of(model, fewest)
        self.chunk_size, self.default_samples = sample_counts(self.law, model.size * len(groups))

    def _breadth(self) -> float:
        """No fewer components down cut off anything that is at stake."""
        ends = np.unique(self.demands.ends[self.demands.at_stake > 0])
        if not len(ends):
            return 0
        terminal = np.isin(np.arange(self.model.size), ends)
        elements = self.model.elements._replace(
            terminal=terminal, terminal_count=len(ends), root=int(ends[0])
        )
        return breadth(replace(self.model, elements=elements))

    def draw(self, generator: np.random.Generator, count: int) -> Sums:
        """The sums of a table of `count` rows."""
        size, powers = self.model.size, np.zeros((2, self.model.size + 1))
        down, block, work = np.zeros((3, size), np.int64)
        weights, behind = np.zeros((2, size))
        scratch = _Scratch(
            self.model.r > 0, down, block, work, np.empty(size, MARK), weights, behind, np.zeros(size + 1)
        )
        failures = _fill_table(self.model.elements, self.law, self.demands, scratch, generator, count, powers)
        return Sums(count, failures, powers, self.least, self.reach)

    def conclude(self, run: Run[Sums]) -> Conclusion:
        """Q and the gradient. The gradient's errors allow for one row that was not drawn and decides all."""
        count, q = run.tally.count, self.model.q[: self.model.count]
        mean, error = run.tally.moments()
        low, high = share_interval(float(mean[-1]), float(error[-1]), count, run.confidence)
        value, low, high = (min(self.least + self.reach * float(x), 1.0) for x in (mean[-1], low, high))
        seen = np.where(q > 0, q, np.nan) if self.law.threshold > 1 else 1.0
        birnbaum_error = np.hypot(error[: len(q)], 1 / count) / seen
        summary = Summary(value, self.reach * float(error[-1]), (low, high))
        return Conclusion(summary, mean[: len(q)] / seen, birnbaum_error.clip(max=1))


@kernel
def _fill_table(
    elements: Elements,
    law: RowLaw,
    demands: _Demands,
    scratch: _Scratch,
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
        downs = draw_row(law, generator, scratch.up, scratch.down)
        if downs:
            whole -= 1
            failures += _add_row(elements, demands, scratch, see_all, 1.0, powers)
        for j in range(downs):
            scratch.up[scratch.down[j]] = True
    if see_all:
        _add_row(elements, demands, scratch, see_all, float(whole), powers)
    return failures


@helper
def _add_row(
    elements: Elements, demands: _Demands, scratch: _Scratch, breaks: bool, times: float, powers: Floats
) -> bool:
    """Add the row in which the elements are as `scratch` has them, and return whether it lost something."""
    up, _, block, work, marks, weights, behind, row = scratch
    _label(elements, up, block, work)
    row[:] = 0.0
    for group in range(len(demands.start) - 1):
        first, last = demands.start[group], demands.start[group + 1]
        origin, apart = demands.ends[first, 0], False
        for i in range(first, last):
            if block[demands.ends[i, 1]] != block[origin]:
                if not apart:
                    weights[:], apart = 0.0, True
                weights[block[demands.ends[i, 1]]] += demands.shares[i]
                row[-1] += demands.at_stake[i]
        if apart:
            _add_repairs(elements, scratch, block[origin])
        if breaks:
            weights[:] = 0.0
            for i in range(first, last):
                weights[demands.ends[i, 1]] += demands.shares[i]
            dominated(marks, dominate(elements, up, origin, marks), weights, behind)
            for x in range(len(up)):
                row[x] += behind[x]
    for x in range(len(row)):
        powers[0, x] += times * row[x]
        powers[1, x] += times * row[x] * row[x]
    return bool(row[-1] > 0)


@helper
def _label(elements: Elements, up: Flags, block: Ints, stack: Ints) -> None:
    """Name each element's block after its first element."""
    block[:] = NONE
    for first in range(len(up)):
        if block[first] == NONE:
            block[first], stack[0], waiting = first, first, int(up[first])
            while waiting:
                waiting -= 1
                x = stack[waiting]
                for place in range(elements.start[x], elements.start[x + 1]):
                    other = elements.neighbor[place]
                    if up[other] and block[other] == NONE:
                        block[other], stack[waiting] = first, other
                        waiting += 1


@helper
def _add_repairs(elements: Elements, scratch: _Scratch, home: int) -> None:
    """Credit each element that is down with the `weights` of the blocks that its repair would join to `home`."""
    up, _, block, counted, _, weights, _, row = scratch
    counted[:] = NONE
    for x in range(len(up)):
        if not up[x]:
            gain, counted[x] = weights[x], x
            for place in range(elements.start[x], elements.start[x + 1]):
                beside = block[elements.neighbor[place]]
                if up[beside] and counted[beside] != x:
                    gain, counted[beside] = gain + weights[beside], x
            if counted[home] == x:
                row[x] += gain
