"""Crude Monte Carlo with the gradient as a by-product, and the same estimator by geometric jumps.

Picture a table with a row for each sample of the components' states X and the network's state Y. Then
S = (Y - 1)(X - r) / (r q) has mean dR/dr. Rubino (2005, section 3.1) has Y in place of Y - 1: the mean is the
same, but the variance stays near 1 / (r q) as failures grow rare.

`skip` (section 3.2) never looks at rows that cannot matter. A row with fewer components down than the breadth
of the graph must work, so it jumps straight from one row with at least that many down to the next.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from netrel_sym.arrays import Flags, Floats, Ints
from netrel_sym.jit import helper, kernel
from netrel_sym.montecarlo.cuts import breadth
from netrel_sym.montecarlo.intervals import summarize_hits
from netrel_sym.montecarlo.model import NONE, Elements, Model, Outcome, round_count
from netrel_sym.montecarlo.moments import FEW_SAMPLES
from netrel_sym.montecarlo.runner import MAX_SAMPLES, Run

_CHUNK_WORK = 5_000_000  # elements times rows looked at
_DEFAULT_CHUNKS = 20
_MAX_THRESHOLD = 64


@dataclass(frozen=True, eq=False)
class Counts:
    """Of `count` rows, those in which the network failed, and three counts of rows for each component."""

    count: int
    failures: int
    rows: Ints  # (3, components): down in a failed row; down in a working row; pivotal, if it is certain

    def merge(self, other: Counts) -> Counts:
        """The counts of both tables."""
        return Counts(self.count + other.count, self.failures + other.failures, self.rows + other.rows)

    def relative_error(self) -> float:
        """That of Q, once there are enough failures to judge it by."""
        if self.failures < FEW_SAMPLES:
            return math.inf
        return math.sqrt((self.count - self.failures) / (self.count - 1) / self.failures)


class Crude:
    """`crude`, or with `jump`, `skip`. With `paper_form`, the gradient is the mean of Y (X - r) / (r q).

    S is undefined for a component with r of 0 or 1, so there the rows in which it is pivotal are counted.
    With r = 1 those are working rows, which `skip` does not see.
    """

    def __init__(self, model: Model, *, jump: bool, paper_form: bool) -> None:
        self.model, self.jump, self.paper_form = model, jump, paper_form
        self.breadth = int(min(breadth(model), len(model.uncertain) + 1)) if jump else 0
        threshold = min(self.breadth, 1 if paper_form else _MAX_THRESHOLD)
        self.visit_chance, self.down_chance = _row_law(model, threshold)
        rows = _CHUNK_WORK / model.size / max(self.visit_chance, 1e-30)
        self.chunk_size = round_count(min(rows, MAX_SAMPLES))
        self.default_samples = min(self.chunk_size * _DEFAULT_CHUNKS, MAX_SAMPLES)

    def draw(self, generator: np.random.Generator, count: int) -> Counts:
        """The counts of a table of `count` rows."""
        model = self.model
        never_up, never_down = model.r[: model.count] == 0, model.q[: model.count] == 0
        rows = np.zeros((3, model.size), np.int64)
        failures = _fill_table(
            model.elements,
            model.uncertain,
            model.r > 0,
            self.down_chance,
            self.visit_chance,
            self.breadth,
            bool(never_up.any()),
            bool(never_down.any()) and not self.jump,
            generator,
            count,
            rows,
        )
        return Counts(count, failures, rows[:, : model.count])

    def conclude(self, run: Run[Counts]) -> Outcome:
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
        return Outcome(summarize_hits(tally.failures, count, run.confidence), birnbaum, error)


def _mean_and_error(count: int, *outcomes: tuple[Floats | float, Ints]) -> tuple[Floats, Floats]:
    """For samples that took each of some values so many times, and were otherwise 0.

    This is Rubino's variance formula, as a sum of squares that cannot cancel. A value that never came up adds
    the error of missing it once, so that silence is not taken for precision.
    """
    mean = np.sum([value * (times / count) for value, times in outcomes], axis=0)
    zeros = count - np.sum([times for _, times in outcomes], axis=0)
    spreads = [np.sqrt(times) * (value - mean) for value, times in (*outcomes, (0.0, zeros))]
    unseen = [
        np.where((times == 0) | (times == count), np.abs(value) / count, 0) for value, times in outcomes
    ]
    error = np.hypot.reduce(spreads) / math.sqrt(count * max(count - 1, 1))
    return mean, np.maximum(error, np.max(unseen, axis=0).clip(max=1))


def _row_law(model: Model, threshold: int) -> tuple[float, Floats]:
    """The chance that a row has `threshold` or more components down, and the way to draw such a row.

    Entry (j, k) of the table is the chance that the jth uncertain component is down, given that at least k of
    it and those after it are.
    """
    r, q = model.r[model.uncertain], model.q[model.uncertain]
    table = np.repeat(q[:, None], threshold + 1, axis=1)
    log_tail = np.append(0.0, np.full(threshold, -np.inf))  # of at least k down among those after j
    with np.errstate(invalid="ignore"):  # NaN marks a need that cannot be met, and so is never looked up
        for j in reversed(range(len(q) if threshold else 0)):
            log_down = math.log(q[j]) + log_tail[:-1]
            log_tail[1:] = np.logaddexp(log_down, math.log(r[j]) + log_tail[1:])
            table[j, 1:] = np.exp(log_down - log_tail[1:])
    return min(math.exp(log_tail[-1]), 1.0), table


@kernel
def _fill_table(
    elements: Elements,
    uncertain: Ints,
    up: Flags,
    down_chance: Floats,
    visit_chance: float,
    breadth: int,
    find_repairs: bool,
    find_breaks: bool,
    generator: np.random.Generator,
    count: int,
    rows: Ints,
) -> int:
    """Add `count` rows to the counts in `rows`, and return the number of failures."""
    start, neighbor, ends, terminal = elements
    scratch = np.zeros((5, len(up)), np.int64)
    queue, seen, down = np.zeros(len(up), np.int64), np.zeros(len(up), np.int64), np.zeros(len(up), np.int64)
    root = terminals = failures = 0
    for x in range(len(up)):
        if terminal[x]:
            root, terminals = x, terminals + 1
    while count > 0:
        if visit_chance < 1:
            skipped = generator.standard_exponential() / -math.log1p(-visit_chance)
            if not skipped < count:
                break
            count -= int(skipped)
        needed, downs = down_chance.shape[1] - 1, 0
        for j in range(len(uncertain)):
            if generator.random() < down_chance[j, needed]:
                up[uncertain[j]], down[downs] = False, uncertain[j]
                needed, downs = max(needed - 1, 0), downs + 1
        works = downs < breadth or _works(
            start, neighbor, ends, terminal, up, root, terminals, queue, seen, count
        )
        failures += not works
        if find_breaks and works:
            _count_breaks(elements, up, root, scratch, rows[2])
        elif find_repairs and not works:
            _count_repairs(elements, up, terminals, scratch, rows[2])
        for j in range(downs):
            rows[int(works), down[j]] += 1
            up[down[j]] = True
        count -= 1
    return failures


@helper
def _works(
    start: Ints,
    neighbor: Ints,
    ends: Ints,
    terminal: Flags,
    up: Flags,
    root: int,
    terminals: int,
    queue: Ints,
    seen: Ints,
    stamp: int,
) -> bool:
    """Whether a search from the terminal `root` finds all the terminals. `stamp` marks the nodes it meets."""
    queue[0], seen[root] = root, stamp
    done, met, missing = 0, int(up[root]), terminals - int(up[root])
    while done < met and missing:
        node = queue[done]
        done += 1
        for place in range(start[node], start[node + 1]):
            link = neighbor[place]
            other = ends[link, 0] + ends[link, 1] - node
            if seen[other] != stamp and up[link] and up[other]:
                queue[met], seen[other] = other, stamp
                met += 1
                missing -= terminal[other]
    return missing == 0


@helper
def _count_repairs(elements: Elements, up: Flags, terminals: int, scratch: Ints, pivotal: Ints) -> None:
    """In a failed state, count each element whose repair alone would make the network work."""
    start, neighbor, _, terminal = elements
    queue, block, held, counted = scratch[0], scratch[1], scratch[2], scratch[3]
    for x in range(len(up)):
        block[x], held[x], counted[x] = NONE, 0, NONE
    for root in range(len(up)):
        if not (terminal[root] and up[root] and block[root] == NONE):
            continue
        queue[0], block[root], waiting = root, root, 1
        while waiting:
            waiting -= 1
            x = queue[waiting]
            held[root] += terminal[x]
            for place in range(start[x], start[x + 1]):
                if up[neighbor[place]] and block[neighbor[place]] == NONE:
                    queue[waiting], block[neighbor[place]] = neighbor[place], root
                    waiting += 1
    for x in range(len(up)):
        if not up[x]:
            joined = int(terminal[x])
            for place in range(start[x], start[x + 1]):
                beside = block[neighbor[place]]
                if beside != NONE and counted[beside] != x:
                    joined, counted[beside] = joined + held[beside], x
            pivotal[x] += joined == terminals


@helper
def _count_breaks(elements: Elements, up: Flags, root: int, scratch: Ints, pivotal: Ints) -> None:
    """In a working state, count the terminals and each cut vertex with a terminal behind it (Tarjan)."""
    start, neighbor, _, terminal = elements
    path, depth, low, cursor, role = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    leads_to_terminal, vital = 1, 2
    for x in range(len(up)):
        depth[x], cursor[x], role[x] = NONE, start[x], terminal[x] * (leads_to_terminal | vital)
    path[0] = root
    top = depth[root] = low[root] = 0
    while top >= 0:
        x = path[top]
        if cursor[x] < start[x + 1]:
            other = neighbor[cursor[x]]
            cursor[x] += 1
            if depth[other] != NONE:
                low[x] = min(low[x], depth[other])
            elif up[other]:
                top += 1
                path[top], depth[other], low[other] = other, top, top
            continue
        pivotal[x] += role[x] >= vital
        top -= 1
        if top >= 0:
            low[path[top]] = min(low[path[top]], low[x])
            if role[x]:
                role[path[top]] |= leads_to_terminal | (vital if low[x] >= top else 0)
