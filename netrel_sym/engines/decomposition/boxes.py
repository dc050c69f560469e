"""A decomposition as an evaluator: a decision tree, whose unopened boxes are leaves that are only bounded."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from netrel_sym._jit.jit import kernel
from netrel_sym._util.arrays import Floats, Ints
from netrel_sym.engines.evaluation import (
    DOWN,
    FAILS,
    UNKNOWN,
    UP,
    WORKS,
    Evaluation,
    Split,
    rounding_allowance,
)
from netrel_sym.results.bounds import BEST, LOWER, UPPER

FREE = 2
"""Beside DOWN and UP: a component that a box leaves open."""

UNOPENED, LOST = -1, -2
"""In place of a child's number: nothing is known of it; or even its best state has the worst loss."""


class BoxTree(NamedTuple):
    """The opened boxes, each after its parent. Box b has a *slot* for each child, from start[b] to start[b + 1]."""

    states: np.ndarray  # (boxes, components): DOWN, UP or FREE
    losses: Floats  # (boxes,) in the best state
    start: Ints
    component: np.ndarray  # (slots,) the one that is down in the child; together they are the certificate
    child: np.ndarray  # (slots,) its number, or UNOPENED or LOST
    worst: float  # the loss with nothing up


@dataclass(frozen=True, eq=False)
class Boxes:
    """An `Evaluator`. It holds no reference to the structure function, so it can always be pickled."""

    tree: BoxTree

    @cached_property
    def exact(self) -> bool:
        """Whether every box was opened."""
        return not (self.tree.child == UNOPENED).any()

    @property
    def state_count(self) -> int:
        """The opened boxes times the components."""
        return int(self.tree.states.size)

    def evaluate(self, r: Floats, q: Floats) -> Evaluation:
        """The bounds hold anywhere, and are close at the probabilities that guided the search."""
        boxes, count = self.tree.states.shape
        r, q = np.array(r, np.float64), np.array(q, np.float64)  # one memory layout, so one compiled kernel
        rounding = (
            rounding_allowance(count) + 2 * boxes * 2.0**-53
        )  # the sums by component run over all boxes
        splits, given, slopes = np.empty((boxes, 3)), np.zeros((2, count, 3)), np.zeros((count, 3))
        _carry_back(self.tree, r, q, self.probabilities(r, q), rounding, splits, given, slopes)
        return Evaluation(Split(*splits[0].tolist()), slopes, self.exact, rounding, given)

    def probabilities(self, r: Floats, q: Floats) -> Floats:
        """The probability of each opened box."""
        found = np.ones(len(self.tree.losses))
        _carry_down(self.tree, r, q, found)
        return found


@kernel
def _carry_down(tree: BoxTree, r: Floats, q: Floats, probabilities: Floats) -> None:
    for box in range(len(probabilities)):
        left = probabilities[box]
        for slot in range(tree.start[box], tree.start[box + 1]):
            if tree.child[slot] >= 0:
                probabilities[tree.child[slot]] = left * q[tree.component[slot]]
            left *= r[tree.component[slot]]


@kernel
def _carry_back(
    tree: BoxTree,
    r: Floats,
    q: Floats,
    probabilities: Floats,
    rounding: float,
    splits: Floats,
    given: Floats,
    slopes: Floats,
) -> None:
    """Fill in each box's split, the whole's `given` each component down and up, and the `slopes`.

    A slope is a sum of paired differences, one for each slot that decides the component, and monotonicity makes none
    of them negative. An unopened box in which the component is free adds its whole gap to the upper bound.
    """
    count = len(r)
    reached, down = np.empty(count), np.empty((count, 3))  # for each slot of one box
    leaves, rest = np.empty(3), np.empty(3)
    undecided, decided_in = (
        np.zeros((count, 3)),
        np.full(count, -1),
    )  # the leaves in which a component is free
    for box in range(len(splits) - 1, -1, -1):
        first, loss, left = tree.start[box], tree.losses[box], probabilities[box]
        size = tree.start[box + 1] - first
        leaves[:] = 0.0
        for k in range(size):
            component, child = tree.component[first + k], tree.child[first + k]
            reached[k], decided_in[component] = left, box
            least = tree.worst if child == LOST else loss
            down[k, FAILS], down[k, WORKS], down[k, UNKNOWN] = least, 1 - tree.worst, tree.worst - least
            for part in range(3):
                undecided[component, part] += leaves[part]
                if child >= 0:
                    down[k, part] = splits[child, part]
                else:
                    leaves[part] += left * q[component] * down[k, part]
            left *= r[component]
        rest[FAILS], rest[WORKS], rest[UNKNOWN] = loss, 1 - loss, 0.0
        for part in range(3):
            leaves[part] += left * rest[part]
        for component in range(count):
            if tree.states[box, component] == FREE and decided_in[component] != box:
                for part in range(3):
                    undecided[component, part] += leaves[part]
        for k in range(size - 1, -1, -1):
            component = tree.component[first + k]
            more, less = down[k, FAILS], rest[FAILS]
            if more > 0.5:  # subtract the smaller figures, which have more digits to spare
                more, less = rest[WORKS] + rest[UNKNOWN], down[k, WORKS] + down[k, UNKNOWN]
            rise, error = more - less, rounding * (more + less + down[k, UNKNOWN] + rest[UNKNOWN])
            slopes[component, LOWER] += reached[k] * max(rise - rest[UNKNOWN] - error, 0.0)
            slopes[component, BEST] += reached[k] * max(rise, 0.0)
            slopes[component, UPPER] += reached[k] * max(rise + down[k, UNKNOWN] + error, 0.0)
            for part in range(3):
                given[DOWN, component, part] += reached[k] * down[k, part]
                given[UP, component, part] += reached[k] * rest[part]
                rest[part] = q[component] * down[k, part] + r[component] * rest[part]
        for part in range(3):
            splits[box, part] = rest[part]
    for component in range(count):
        slopes[component, UPPER] += undecided[component, UNKNOWN]
        for part in range(3):
            given[DOWN, component, part] += undecided[component, part]
            given[UP, component, part] += undecided[component, part]
