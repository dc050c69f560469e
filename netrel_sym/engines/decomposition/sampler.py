"""The estimator `decomposition`: what the opened boxes give, plus a sample of those that were left unopened.

A box is drawn in proportion to its probability times its gap, and then its free components by their own
probabilities. Each sample is the share of that gap which its state loses, so the estimate never leaves the bounds.
The gradient is that of the lower bound, plus a likelihood-ratio estimate of that of the rest.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from netrel_sym._util.arrays import Floats
from netrel_sym.engines.decomposition.boxes import FREE, UNOPENED, Boxes
from netrel_sym.engines.evaluation import DOWN, FAILS, UP, Evaluation
from netrel_sym.engines.montecarlo.intervals import Summary
from netrel_sym.engines.montecarlo.losses import Sums
from netrel_sym.engines.montecarlo.model import Conclusion
from netrel_sym.engines.montecarlo.runner import Run
from netrel_sym.engines.montecarlo.states import CALL_SECONDS, CHUNK_ROWS, DEFAULT_ROWS, distinct, summary_of
from netrel_sym.structures.problem import Problem
from netrel_sym.structures.structure import NOISE


class UnopenedBoxes:
    """An `Estimator`, from a decomposition and its evaluation at the problem's own probabilities."""

    chunk_size, cost = CHUNK_ROWS, CALL_SECONDS

    def __init__(self, problem: Problem, boxes: Boxes, found: Evaluation) -> None:
        self.structure, self.r, self.q = problem.structure, problem.r, problem.q
        self.tree, self.found, self.exact = boxes.tree, found, boxes.exact
        self.default_samples = DEFAULT_ROWS if found.split.unknown else 2
        self.slots = np.flatnonzero(self.tree.child == UNOPENED)
        self.opened = 1 + len(self.tree.child) - len(self.slots)
        self.parents = np.searchsorted(self.tree.start, self.slots, "right") - 1
        gaps = self.tree.worst - self.tree.losses[self.parents]
        chances = boxes.probabilities(self.r, self.q)[self.parents] * self._within_boxes()[self.slots]
        self.cumulative = np.cumsum(chances * gaps)

    def draw(self, generator: np.random.Generator, count: int) -> Sums:
        """The sums of `count` samples. The last entry is the share of the gap, and the others that times a score."""
        least, _, unknown = self.found.split
        if not unknown:
            return Sums(count, 0, np.zeros((2, len(self.q) + 1)), least, 0.0)
        tree, drawn = (
            self.tree,
            np.searchsorted(self.cumulative, (1 - generator.random(count)) * self.cumulative[-1]),
        )
        states = tree.states[self.parents[drawn]]
        for state, slot, box in zip(states, self.slots[drawn], self.parents[drawn], strict=True):
            state[tree.component[tree.start[box] : slot]], state[tree.component[slot]] = UP, DOWN
        ups = np.where(states == FREE, generator.random(states.shape) >= self.q, states == UP)
        rows, back, _ = distinct(ups)
        losses, floors = (
            np.array([self.structure.loss(up) for up in rows])[back],
            tree.losses[self.parents[drawn]],
        )
        for row in np.flatnonzero(losses < floors - NOISE)[:1]:
            raise self.structure.not_monotone(tree.states[self.parents[drawn[row]]] != DOWN, ups[row])
        shares = ((losses - floors) / (tree.worst - floors)).clip(0, 1)
        # The score times q: it is 1 where the component is down, and so cannot overflow.
        entries = np.column_stack(
            [np.where(ups, -self.q / np.where(self.r > 0, self.r, 1), 1.0), np.ones(count)]
        )
        entries *= shares[:, None]
        powers = np.array([entries.sum(axis=0), (entries**2).sum(axis=0)])
        return Sums(count, int(np.count_nonzero(shares)), powers, least, unknown)

    def conclude(self, run: Run[Sums]) -> Conclusion:
        """Q and the gradient. The gradient's errors allow for one sample that was not drawn and decides all."""
        found = self.found
        if self.exact:
            q = found.unreliability
            return Conclusion(Summary(q, 0.0, (q, q)), found.gradient, np.zeros(len(self.q)), True)
        assert found.given is not None
        mean, error = (each[:-1] for each in run.tally.moments())
        scale = found.split.unknown / np.where((self.q > 0) & (self.r > 0), self.q, np.nan)
        known = found.given[DOWN, :, FAILS] - found.given[UP, :, FAILS]
        unseen = np.maximum(1, self.q / self.r.clip(1e-300)) / run.tally.count
        return Conclusion(
            summary_of(run), known + scale * mean, (scale * np.hypot(error, unseen)).clip(max=1)
        )

    def _within_boxes(self) -> Floats:
        """The probability of each slot's child, given its parent."""
        components, chances = self.tree.component, self.q[self.tree.component]
        for first, last in pairwise(self.tree.start.tolist()):
            chances[first + 1 : last] *= np.cumprod(self.r[components[first : max(last - 1, first)]])
        return np.asarray(chances)
