"""Crude Monte Carlo with the gradient as a by-product, and the same estimator by geometric jumps.

Picture a table with a row for each sample of the components' states X and the network's state Y. Then
S = (Y - 1)(X - r) / (r q) has mean dR/dr. Rubino (2005, section 3.1) has Y in place of Y - 1: the mean is the
same, but the variance stays near 1 / (r q) as failures grow rare.

`skip` (section 3.2) never looks at rows that cannot matter. A row with fewer components down than the breadth of the
graph, the size of a min-cut, must work, so it jumps straight from one row with at least that many down to the next.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netrel_sym._jit.jit import helper, kernel
from netrel_sym._util.arrays import Floats, Ints
from netrel_sym.engines.montecarlo.intervals import summarize_hits
from netrel_sym.engines.montecarlo.model import Conclusion, SampledGraph
from netrel_sym.engines.montecarlo.moments import FEW_SAMPLES
from netrel_sym.engines.montecarlo.rows import RowLaw, State, clear_row, draw_row, rows_skipped, sample_counts
from netrel_sym.engines.montecarlo.runner import Run
from netrel_sym.graph.blocks import MARK, dominate
from netrel_sym.graph.cuts.max_flow import breadth
from netrel_sym.graph.elements import NONE, Elements
from netrel_sym.graph.members import OWN, add_cause
from netrel_sym.graph.reach import flood, terminals_beside, terminals_joined

DOWN_FAILED, DOWN_WORKING, PIVOTAL = range(3)
"""What is counted for each component: it is down in a failed row; down in a working row; pivotal, if certain."""


class _PivotalArrays(NamedTuple):
    """One thread's work space. All but the state have an entry for each element."""

    state: State
    visits: np.ndarray
    marks: np.ndarray
    cluster: Ints
    held: Ints  # the number of terminals in each cluster
    work: Ints


class _Design(NamedTuple):
    """How to draw the rows that matter, and what to look for in them."""

    law: RowLaw
    breadth: int
    find_repairs: bool  # some component is never up
    find_breaks: bool  # some component is never down, and working rows are seen
    certain_groups: (
        Ints  # those among either, which are tried one by one; with one-way links, all components are
    )


@dataclass(frozen=True, eq=False)
class Counts:
    """Of `count` rows, those in which the network failed, and three counts of rows for each component."""

    count: int
    failures: int
    rows: Ints  # (3, components): DOWN_FAILED, DOWN_WORKING and PIVOTAL

    def merge(self, other: Counts) -> Counts:
        """The counts of both tables."""
        return Counts(self.count + other.count, self.failures + other.failures, self.rows + other.rows)

    def relative_error(self) -> float:
        """The relative error of Q, once there are enough failures to judge it by."""
        if self.failures < FEW_SAMPLES:
            return math.inf
        return math.sqrt((self.count - self.failures) / (self.count - 1) / self.failures)


class Crude:
    """`crude`, or with `jump`, `skip`. With `paper_form`, the gradient is the mean of Y (X - r) / (r q).

    S is undefined for a component with r of 0 or 1, so there the rows in which it is pivotal are counted.
    With r = 1 those are working rows, which `skip` does not see.
    """

    def __init__(self, model: SampledGraph, *, jump: bool, paper_form: bool) -> None:
        self.model, self.jump, self.paper_form = model, jump, paper_form
        fewest = 0
        if jump:
            fewest = int(
                min(breadth(model.elements, model.members, model.r, model.q), len(model.uncertain) + 1)
            )
        law = RowLaw.of(model, min(fewest, 1) if paper_form else fewest)
        never_up, never_down = (bool((each[: model.count] == 0).any()) for each in (model.r, model.q))
        groups = model.members.groups
        if model.elements.one_way:  # the searches for pivotal elements take links as two-way
            groups, never_up, never_down = np.arange(model.count), False, False
        certain = groups[(model.r[groups] == 0) | ((model.q[groups] == 0) & (not jump))]
        self.design = _Design(law, fewest, never_up, never_down and not jump, certain)
        self.chunk_size, self.default_samples, self.cost = sample_counts(law, model.size * (1 + len(certain)))

    def draw(self, generator: np.random.Generator, count: int) -> Counts:
        """The counts of a table of `count` rows."""
        model, rows = self.model, np.zeros((3, self.model.size), np.int64)
        marks, by_element = np.zeros(model.size, MARK), np.zeros((3, model.size), np.int64)
        scratch = _PivotalArrays(State.of(model), model.elements.visits(), marks, *by_element)
        failures = _fill_table(model.elements, self.design, scratch, generator, count, rows)
        return Counts(count, failures, rows[:, : model.count])

    def conclude(self, run: Run[Counts]) -> Conclusion:
        """Q with its exact binomial interval, and the gradient."""
        model, tally = self.model, run.tally
        count, uncertain = tally.count, model.uncertain
        down_failed, down_working, pivotal = tally.rows
        birnbaum, error = _mean_and_error(count, (1.0, pivotal))
        r, q = model.r[uncertain], model.q[uncertain]
        if self.paper_form:
            down = down_working[uncertain]
            outcomes = (1 / r, count - tally.failures - down), (-1 / q, down)
        else:
            down = down_failed[uncertain]
            outcomes = (1 / q, down), (-1 / r, tally.failures - down)
        birnbaum[uncertain], error[uncertain] = _mean_and_error(count, *outcomes)
        if self.jump:
            never_down = model.q[: model.count] == 0
            birnbaum[never_down] = error[never_down] = np.nan
        return Conclusion(summarize_hits(tally.failures, count, run.confidence), birnbaum, error)


def _mean_and_error(count: int, *outcomes: tuple[Floats | float, Ints]) -> tuple[Floats, Floats]:
    """For samples that took each of some values so many times, and were otherwise 0.

    This is Rubino's variance formula, as a sum of squares that cannot cancel. A value that never came up adds
    the error of missing it once, so that the error is not understated.
    """
    mean = np.sum([value * (times / count) for value, times in outcomes], axis=0)
    zeros = count - np.sum([times for _, times in outcomes], axis=0)
    spreads = [np.sqrt(times) * (value - mean) for value, times in (*outcomes, (0.0, zeros))]
    unseen = [
        np.where((times == 0) | (times == count), np.abs(value) / count, 0) for value, times in outcomes
    ]
    error = np.hypot.reduce(spreads) / math.sqrt(count * max(count - 1, 1))
    return mean, np.maximum(error, np.max(unseen, axis=0).clip(max=1))


@kernel
def _fill_table(
    elements: Elements,
    design: _Design,
    scratch: _PivotalArrays,
    generator: np.random.Generator,
    count: int,
    rows: Ints,
) -> int:
    """Add `count` rows to the counts in `rows`, and return the number of failures."""
    law, breadth, find_repairs, find_breaks, certain_groups = design
    state, visits = scratch.state, scratch.visits
    up, causes, failures = state.up, state.causes, 0
    while count > 0:
        count -= rows_skipped(law, generator, count) + 1
        if count < 0:
            break
        own, downs = draw_row(law, generator, state)
        works = own == downs < breadth or terminals_joined(elements, up, visits)
        failures += not works
        if find_breaks and works:
            _count_breaks(elements, scratch, rows[PIVOTAL])
        elif find_repairs and not works:
            _count_repairs(elements, scratch, rows[PIVOTAL])
        for group in certain_groups:
            if causes[group] == (0 if works else OWN):
                change = OWN if works else -OWN
                add_cause(law.members, causes, up, group, change)
                rows[PIVOTAL, group] += terminals_joined(elements, up, visits) != works
                add_cause(law.members, causes, up, group, -change)
        for j in range(own):
            rows[DOWN_WORKING if works else DOWN_FAILED, state.failed[j]] += 1
        clear_row(law, state, own, downs)
    return failures


@helper
def _count_repairs(elements: Elements, scratch: _PivotalArrays, pivotal: Ints) -> None:
    """In a failed state, count each element whose repair alone would make the network work."""
    (up, causes, _), _, _, cluster, held, work = scratch
    cluster[:] = NONE
    for first in range(len(up)):  # only the clusters that hold a terminal matter
        if elements.terminal[first] and up[first]:
            if cluster[first] == NONE:
                flood(elements.start, elements.neighbor, up, first, cluster, NONE, first, work)
                held[first] = 0
            held[cluster[first]] += 1
    work[:] = NONE
    for x in range(len(up)):
        if causes[x] == OWN:
            joined = terminals_beside(elements, cluster, held, work, x) + int(elements.terminal[x])
            pivotal[x] += joined == elements.terminal_count


@helper
def _count_breaks(elements: Elements, scratch: _PivotalArrays, pivotal: Ints) -> None:
    """In a working state, count each element whose failure alone would stop it: those that dominate a terminal."""
    marks = scratch.marks
    dominate(elements, scratch.state.up, elements.root, marks)
    for first in range(len(marks)):
        x = first if elements.terminal[first] else NONE
        while x != NONE and marks[x].turn != NONE:  # clearing its turn marks it as counted
            pivotal[x] += 1
            marks[x].turn, x = NONE, marks[x].dominator
