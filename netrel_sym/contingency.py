"""What if: the demand that one failure cuts off, or two together (N-1 and N-2), when all else that can work does.

These depend on the shape alone, and are exact whatever the size of the network. A component that is never up stays
down, and what is cut off even so is not counted again.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from netrel_sym.arrays import Flags, Floats, Ints
from netrel_sym.errors import LimitError
from netrel_sym.graph.dominators import MARK, dominate, dominated
from netrel_sym.graph.elements import NONE, Elements, element_numbers
from netrel_sym.jit import kernel
from netrel_sym.problem import Feature, Problem, Support
from netrel_sym.progress import task

SUPPORT = Support("the table of failures", Feature.FAILING_NODES, Feature.SOURCES, Feature.DEMANDS)

MAX_PAIR_WORK = 2.5e9  # elements, over all searches: about half a minute
_UNITS = 2.0**60  # in the whole demand. Pairs are weighed in whole numbers, so that a difference of 0 is seen

DOUBLE = np.dtype([("first", np.int64), ("second", np.int64), ("lost", np.float64), ("joint", np.float64)])
"""Two components; the share of demand cut off when both are down; and the part of it that neither cuts off alone."""


class _Origins(NamedTuple):
    """For each origin of demands, a row with an entry for each element."""

    roots: Ints
    weights: Ints
    alone: Ints  # what its failure cuts off
    idle: Flags  # it is on no cycle, or out of reach, so that it is in no pair


class Contingencies:
    """The failures of a problem by demand."""

    def __init__(self, problem: Problem) -> None:
        demands = SUPPORT.check(problem).demands
        assert demands is not None
        self.problem, self.shares, self.elements = problem, demands.shares, Elements.of(problem.graph)
        self.count, self.size = len(problem.probabilities), len(self.elements.terminal)
        self.up = np.append(problem.r > 0, np.ones(self.size - self.count, np.bool_))
        nodes = element_numbers(problem.graph)[1]
        self.groups = [(rows, nodes[demands.only(rows).ends]) for rows in demands.by_origin()]

    def singles(self, weights: Floats) -> Floats:
        """For each component, the sum of the `weights` of the demands that its failure cuts off."""
        totals, own = np.zeros((2, self.size))
        for rows, ends, marks, count in self._trees:
            dominated(marks, count, self._by_element(ends, weights[rows]), own)
            totals += own
        return totals[: self.count]

    def cut_off_by(self, component: int) -> Ints:
        """The demands that one failure cuts off."""
        found = []
        for rows, ends, marks, _ in self._trees:
            if marks["turn"][component] != NONE:
                up, after = self.up.copy(), np.empty_like(marks)
                up[component] = False
                dominate(self.elements, up, ends[0, 0], after)
                found.append(rows[(marks["turn"][ends[:, 1]] != NONE) & (after["turn"][ends[:, 1]] == NONE)])
        return np.sort(np.concatenate([np.empty(0, np.int64), *found]))

    def islands(self) -> tuple[Ints, Ints]:
        """A list of terminals, and for each component the start and stop of those in it that its failure cuts off.

        They are a subtree of the dominator tree, so an interval of its preorder. Sites are cut off from the supply.
        Pairs have no such root, so theirs is a centroid: every pair that is lost has an end in the smaller part.
        """
        nodes = element_numbers(self.problem.graph)[1]
        order: list[int] = []
        spans, seen = np.zeros((self.size, 2), np.int64), np.zeros(self.size, np.bool_)

        def add(root: int, only: int | None = None) -> None:
            met, dominators, sizes = self._subtrees(root)
            free = {NONE: len(order)}
            order.extend([NONE] * sizes[root])
            for x in met:
                start = free[dominators[x]]
                free[dominators[x]], free[x] = start + sizes[x], start + int(self.elements.terminal[x])
                if self.elements.terminal[x]:
                    order[start] = x
                if only in (None, x):
                    spans[x], seen[x] = (start, start + sizes[x]), True

        for root in (int(ends[0, 0]) for _, ends in self.groups):
            if self.problem.supply is not None:
                add(root)
            elif self.up[root] and not seen[root]:
                met, _, sizes = self._subtrees(root)
                add(centroid := [x for x in met if 2 * sizes[x] > sizes[root]][-1])
                around = [x for x in self.elements.around(centroid) if self.up[x]]
                if centroid < self.count and around:  # it fails too, so look from the largest part it leaves
                    add(min(around, key=lambda x: self._subtrees(x)[2][centroid]), only=centroid)
        node_of = np.empty(self.size, np.int64)
        node_of[nodes] = np.arange(len(nodes))
        return node_of[order], spans[: self.count]

    def doubles(self, most: int) -> np.ndarray:
        """The pairs that cut off more together than apart: at least the `most` worst by demand, and by risk."""
        if self.count * self.size * len(self.groups) > MAX_PAIR_WORK:
            raise LimitError(
                f"{self.count:,} components are too many to try in pairs; single failures have no limit"
            )
        origins, q, found = self._origins(), self.problem.q, [np.empty(0, DOUBLE)]
        lost, joint = np.empty((2, self.size), np.int64)
        with task("pairs of failures", self.count) as advance:
            for first in np.flatnonzero(~origins.idle[:, : self.count].all(axis=0)).tolist():
                _with_one_down(self.elements, self.up, origins, first, lost, joint)
                others = first + 1 + np.flatnonzero(joint[first + 1 : self.count])
                if len(others) > most:
                    worst = (
                        np.argsort(-by, kind="stable")[:most]
                        for by in (lost[others], q[others] * joint[others])
                    )
                    others = others[np.union1d(*worst)]
                rows = np.empty(len(others), DOUBLE)
                rows["first"], rows["second"] = first, others
                rows["lost"], rows["joint"] = lost[others] / _UNITS, joint[others] / _UNITS
                found.append(rows)
                advance(1)
        return np.concatenate(found)

    @cached_property
    def _trees(self) -> list[tuple[Ints, Ints, np.ndarray, int]]:
        trees = []
        for rows, ends in self.groups:
            marks = np.empty(self.size, MARK)
            trees.append((rows, ends, marks, dominate(self.elements, self.up, ends[0, 0], marks)))
        return trees

    def _subtrees(self, root: int) -> tuple[list[int], list[int], list[int]]:
        """The elements in reach, each after its dominator; and by element, that and the terminals that it dominates."""
        marks, sizes = np.empty(self.size, MARK), np.empty(self.size, np.int64)
        count = dominate(self.elements, self.up, root, marks)
        dominated(marks, count, self.elements.terminal.astype(np.int64), sizes)
        return marks["met"][:count].tolist(), marks["dominator"].tolist(), sizes.tolist()

    def _by_element(self, ends: Ints, weights: np.ndarray) -> np.ndarray:
        totals = np.zeros(self.size, weights.dtype)
        np.add.at(totals, ends[:, 1], weights)
        return totals

    def _origins(self) -> _Origins:
        weights, alone = np.empty((2, len(self.groups), self.size), np.int64)
        idle, is_link = np.empty(weights.shape, np.bool_), self.elements.ends[:, 0] != NONE
        for i, (rows, ends, marks, count) in enumerate(self._trees):
            weights[i] = self._by_element(ends, np.ceil(self.shares[rows] * _UNITS).astype(np.int64))
            dominated(marks, count, weights[i], alone[i])
            idle[i] = (marks["turn"] == NONE) | (is_link & np.isin(np.arange(self.size), marks["dominator"]))
        return _Origins(np.array([ends[0, 0] for _, ends in self.groups]), weights, alone, idle)


@kernel
def _with_one_down(
    elements: Elements, up: Flags, origins: _Origins, first: int, lost: Ints, joint: Ints
) -> None:
    """For each second element, what the two cut off, and what only both do.

    If one of them cuts off the other, nothing needs both. Otherwise what they cut off alone does not overlap.
    """
    marks, more, rest = np.empty(len(up), MARK), np.empty(len(up), np.int64), up.copy()
    lost[:], joint[:], rest[first] = 0, 0, False
    for i in range(len(origins.roots)):
        dominated(marks, dominate(elements, rest, origins.roots[i], marks), origins.weights[i], more)
        for x in range(len(up)):
            lost[x] += origins.alone[i, first] + more[x]
            joint[x] += max(more[x] - origins.alone[i, x], 0)
