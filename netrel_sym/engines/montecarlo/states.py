"""`crude` and `skip` for any structure function, which is asked for the loss in each state that is drawn.

The rows with too few failures to lose anything are only counted: for `crude` those with none, and for `skip` those with
fewer than the smallest cut that a short search can vouch for. dR/dr is the mean of what a repair brings back, over q.
"""

from __future__ import annotations

import math
from itertools import combinations

import numpy as np

from netrel_sym._util.arrays import Flags, Floats, Ints
from netrel_sym._util.clock import NEVER, Deadline
from netrel_sym.engines.montecarlo.intervals import Summary, share_interval
from netrel_sym.engines.montecarlo.losses import Sums
from netrel_sym.engines.montecarlo.model import Conclusion, round_count
from netrel_sym.engines.montecarlo.runner import MAX_SAMPLES, Run
from netrel_sym.structures.problem import Problem
from netrel_sym.structures.structure import NOISE

CHUNK_ROWS, DEFAULT_ROWS = 200, 20_000  # that are put to the structure function
CALL_SECONDS = 2e-5  # what one call is counted as
_MOST_SETS = 5000  # of one size, in the search for the smallest cut
_POISSON_BELOW = 1e-9  # NumPy's binomial law loses so small a probability in 1 - p


class StateSampler:
    """An `Estimator`: `crude`, or with `jump`, `skip`."""

    def __init__(self, problem: Problem, *, jump: bool, deadline: Deadline = NEVER) -> None:
        self.structure, self.r, self.q, self.jump = problem.structure, problem.r, problem.q, jump
        self.best, self.uncertain = self.r > 0, np.flatnonzero((self.r > 0) & (self.q > 0))
        self.least = self.structure.loss(self.best)
        self.reach = max(self.structure.loss(self.q == 0) - self.least, 0.0)
        self.fewest = self._breadth(deadline) if jump else 1
        self.tails = _tails(self.r[self.uncertain], self.q[self.uncertain], self.fewest)
        self.chance = min(float(self.tails[0, -1]), 1.0)  # that a row has enough failures to matter
        self.chunk_size, self.default_samples = (
            round_count(min(rows / max(self.chance, 1e-300), MAX_SAMPLES), 2)
            for rows in (CHUNK_ROWS, DEFAULT_ROWS)
        )
        self.cost = CALL_SECONDS * max(self.chance, 1e-18)

    def draw(self, generator: np.random.Generator, count: int) -> Sums:
        """The sums of `count` rows. Each has what every component decides, and last the share of `reach` it loses."""
        rare = self.chance < _POISSON_BELOW
        drawn = (
            min(generator.poisson(count * self.chance), count)
            if rare
            else generator.binomial(count, self.chance)
        )
        states, _, times = distinct(self._states(generator, drawn))
        rows = np.array([self._row(up) for up in (*states, self.best.copy())])
        weights = np.append(times, count - drawn).astype(np.float64)
        failures = int(weights[rows[:, -1] > 0].sum())
        return Sums(count, failures, np.array([weights @ rows, weights @ rows**2]), self.least, self.reach)

    def conclude(self, run: Run[Sums]) -> Conclusion:
        """Q and the gradient. The gradient's errors allow for one row that was not drawn and decides all."""
        mean, error = (each[:-1] for each in run.tally.moments())
        seen = np.where(self.q > 0, self.q, np.nan if self.jump else 1.0)
        if (
            self.fewest > 1 and self.least
        ):  # a repair could then bring something back in a row that was skipped
            seen[~self.best] = np.nan
        return Conclusion(
            summary_of(run), mean / seen, (np.hypot(error, 1 / run.tally.count) / seen).clip(max=1)
        )

    def _states(self, generator: np.random.Generator, count: int) -> Flags:
        """So many states, given that each has at least the `fewest` failures."""
        states, needed = np.tile(self.best, (count, 1)), np.full(count, self.fewest)
        for turn, component in enumerate(self.uncertain.tolist() if count else ()):
            if_down = self.q[component] * self.tails[turn + 1, (needed - 1).clip(0)]
            down = generator.random(count) * self.tails[turn, needed] < if_down
            states[:, component], needed = ~down, (needed - down).clip(0)
        return states

    def _row(self, up: Flags) -> Floats:
        row, loss = np.zeros(len(up) + 1), self.structure.loss(up)
        if loss < self.least - NOISE:
            raise self.structure.not_monotone(self.best, up)
        row[-1] = min(max(loss - self.least, 0.0) / self.reach, 1.0) if self.reach else 0.0
        tried = ~up if loss > self.least else ~self.best & (loss > 0)
        for component in np.flatnonzero(tried | ((self.q == 0) & (not self.jump))).tolist():
            other = up.copy()
            other[component] = not up[component]
            better, worse = (up, other) if up[component] else (other, up)
            row[component] = (self.structure.loss(other) - loss) * (1 if up[component] else -1)
            if row[component] < -NOISE:
                raise self.structure.not_monotone(better, worse)
        return row

    def _breadth(self, deadline: Deadline) -> int:
        """No state with fewer failures loses more than the best one."""
        size, places = 1, self.uncertain.tolist()
        while self.reach and 0 < math.comb(len(places), size) <= _MOST_SETS:
            for failed in combinations(places, size):
                up = self.best.copy()
                up[list(failed)] = False
                if deadline.passed or self.structure.loss(up) != self.least:
                    return size
            size += 1
        return size


def _tails(r: Floats, q: Floats, most: int) -> Floats:
    """Entry [i, m] is the probability that at least m of the components from i on are down."""
    tails = np.zeros((len(q) + 1, most + 1))
    tails[:, 0] = 1.0
    for i in reversed(range(len(q))):
        tails[i, 1:] = q[i] * tails[i + 1, :-1] + r[i] * tails[i + 1, 1:]
    return tails


def distinct(states: Flags) -> tuple[Flags, Ints, Ints]:
    """The states without repeats, the place of each state among those, and how often each came."""
    keys = np.ascontiguousarray(np.packbits(states, axis=1))
    keys = keys.view(f"V{keys.shape[1]}").ravel()
    _, first, back, times = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
    return states[first], back, times


def summary_of(run: Run[Sums]) -> Summary:
    """Q from the mean of the rows' last entries, each of which is between 0 and 1."""
    sums = run.tally
    mean, error = (float(each[-1]) for each in sums.moments())
    limits = share_interval(mean, error, sums.count, run.confidence)
    value, low, high = (min(sums.least + sums.reach * share, 1.0) for share in (mean, *limits))
    return Summary(value, sums.reach * error, (low, high))
