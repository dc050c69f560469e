"""Contingency analysis: the demand that one failure cuts off, or two together (N-1 and N-2), when all else that can
work does.

These depend on the shape alone, and are exact whatever the size of the network. A component that is never up stays
down, and what is cut off even so is not counted again. A group takes down several elements at once, which no
dominator tree shows, so each group costs a search of its own, and so does each pair of groups.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from netrel_sym._jit.jit import kernel
from netrel_sym._util.arrays import Flags, Floats, Ints
from netrel_sym._util.clock import NEVER, Deadline
from netrel_sym._util.limits import require_time
from netrel_sym._util.progress import task
from netrel_sym.errors import LimitError
from netrel_sym.graph.blocks import MARK, dominate, dominated
from netrel_sym.graph.elements import NONE, Elements, element_numbers
from netrel_sym.graph.members import Members
from netrel_sym.graph.reach import label_clusters, spread
from netrel_sym.structures import registry
from netrel_sym.structures.problem import Problem

MAX_PAIR_WORK = 2.5e9  # elements, over all searches: about half a minute
_PAIR_WORK_A_SECOND = 8e7
_UNITS = 2.0**60  # in the whole demand. Pairs are weighed in whole numbers, so that a difference of 0 is seen

DOUBLE = np.dtype(
    [
        ("first", np.int64),
        ("second", np.int64),
        *((name, np.float64) for name in ("lost", "joint", "probability")),
    ]
)
"""Two components; the share of demand cut off when both are down; the part of it that neither cuts off alone; and the
probability that both are down."""


class _Origins(NamedTuple):
    """For each origin of demands, a row with an entry for each element."""

    roots: Ints
    weights: Ints
    alone: Ints  # what its failure cuts off
    idle: Flags  # it is on no cycle, or out of reach, so that it is in no pair


class Contingencies:
    """The failures of a problem by demand."""

    def __init__(self, problem: Problem) -> None:
        registry.FAILURES.check(problem)
        demands = problem.connectivity.demands
        assert demands is not None
        self.problem, self.shares, self.elements = (
            problem,
            demands.shares,
            Elements.of(problem.connectivity.graph),
        )
        self.count, self.size = len(problem.probabilities), len(self.elements.terminal)
        self.members = Members.of(problem.connectivity.graph, problem.connectivity.shared_risks, self.size)
        self.up = self.members.usable(problem.r)
        nodes = element_numbers(problem.connectivity.graph)[1]
        self.ends = nodes[demands.ends]
        self.origins = [(rows, nodes[demands.ends_of(rows)]) for rows in demands.by_origin()]

    @property
    def pair_work(self) -> int:
        """About how many elements and demands `doubles` looks at."""
        group_pairs, searches = (
            math.comb(len(self.members.groups), 2),
            len(self.origins) if self.elements.one_way else 1,
        )
        return self.count * self.size * len(self.origins) + group_pairs * (
            self.size * searches + len(self.ends)
        )

    @cached_property
    def q(self) -> Floats:
        """The probability that each component is down, by its own failure or by a scenario's damage."""
        damaged = self._scenario_shares @ self._damage if self.problem.scenarios else 0.0
        return np.minimum(self.problem.q + self.problem.r * damaged, 1.0)

    def singles(self, weights: Floats) -> Floats:
        """For each component, the sum of the `weights` of the demands that its failure cuts off."""
        totals, own = np.zeros((2, self.size))
        for rows, ends, marks, count in self._trees:
            dominated(marks, count, self._by_element(ends, weights[rows]), own)
            totals += own
        for group in self.members.groups:
            totals[group] = weights[self._lost(group)].sum()
        return totals[: self.count]

    def cut_off_by(self, component: int) -> Ints:
        """The demands that one failure cuts off."""
        return np.flatnonzero(self._lost(component))

    def islands(self) -> tuple[Ints, Ints]:
        """A list of terminals, and for each component the start and stop of those in it that its failure cuts off.

        They are a subtree of the dominator tree, so an interval of its preorder. Sites are cut off from the supply.
        Pairs have no such root, so theirs is a centroid: every pair that is lost has an end in the smaller part.
        Each group's terminals follow in a run of their own. Pairs along one-way links have no islands.
        """
        nodes = element_numbers(self.problem.connectivity.graph)[1]
        order: list[int] = []
        spans, seen = np.zeros((self.size, 2), np.int64), np.zeros(self.size, np.bool_)
        if self.problem.connectivity.supply is None and self.elements.one_way:
            return np.empty(0, np.int64), spans[: self.count]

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

        for root in (int(ends[0, 0]) for _, ends in self.origins):
            if self.problem.connectivity.supply is not None:
                add(root)
            elif self.up[root] and not seen[root]:
                met, _, sizes = self._subtrees(root)
                add(centroid := [x for x in met if 2 * sizes[x] > sizes[root]][-1])
                around = [x for x in self.elements.around(centroid) if self.up[x]]
                if centroid < self.count and around:  # it fails too, so look from the largest part it leaves
                    add(min(around, key=lambda x: self._subtrees(x)[2][centroid]), only=centroid)
        for group in self.members.groups:
            island = self._island(group).tolist()
            spans[group] = len(order), len(order) + len(island)
            order += island
        node_of = np.empty(self.size, np.int64)
        node_of[nodes] = np.arange(len(nodes))
        return node_of[order], spans[: self.count]

    def doubles(self, most: int, deadline: Deadline = NEVER) -> np.ndarray:
        """The pairs that cut off more together than apart: at least the `most` worst by demand, and by risk."""
        if self.pair_work > MAX_PAIR_WORK:
            groups = f", {len(self.members.groups):,} of them groups," if len(self.members.groups) else ""
            raise LimitError(
                f"{self.count:,} components{groups} are too many to try in pairs; single failures have no limit"
            )
        seconds = self.pair_work / _PAIR_WORK_A_SECOND
        require_time(seconds, deadline, "trying every pair of failures", "ask only for single failures")
        origins, found = self._origins(), [np.empty(0, DOUBLE)]
        with task("pairs of failures", self.count) as advance:
            for one, lost, joint in chain(self._plain_pairs(origins), self._group_pairs(origins)):
                others = np.flatnonzero(joint[: self.count])
                both = self._both_down(one, others)
                if len(others) > most:
                    worst = (
                        np.argsort(-by, kind="stable")[:most] for by in (lost[others], both * joint[others])
                    )
                    kept = np.union1d(*worst)
                    others, both = others[kept], both[kept]
                rows = np.empty(len(others), DOUBLE)
                rows["first"], rows["second"] = np.minimum(one, others), np.maximum(one, others)
                rows["lost"], rows["joint"] = lost[others] / _UNITS, joint[others] / _UNITS
                rows["probability"] = both
                found.append(rows)
                advance(1)
        return np.concatenate(found)

    def _plain_pairs(self, origins: _Origins) -> Iterator[tuple[int, Ints, Ints]]:
        """Each link or node, with what it and each later one cut off, and what only both do."""
        lost, joint = np.empty((2, self.size), np.int64)
        for first in np.flatnonzero(~origins.idle[:, : self.count].all(axis=0)).tolist():
            _with_one_down(self.elements, self.up, origins, first, lost, joint)
            joint[: first + 1] = 0
            yield first, lost, joint

    def _group_pairs(self, origins: _Origins) -> Iterator[tuple[int, Ints, Ints]]:
        """The same for each group, with every link and node and each earlier group."""
        after, (more, alone) = np.empty(self.size, MARK), np.empty((2, self.size), np.int64)
        earlier: dict[int, Flags] = {}
        for group in self.members.groups.tolist():
            own, up = self._lost(group), self.members.without(self.up, group)
            lost, joint = np.full(self.size, self._units[own].sum()), np.zeros(self.size, np.int64)
            for (_, _, marks, count), root, weights in zip(
                self._trees, origins.roots, origins.weights, strict=True
            ):
                dominated(after, dominate(self.elements, up, root, after), weights, more)
                dominated(marks, count, weights * (after["turn"] != NONE), alone)
                lost += more
                joint += more - alone
            for other, theirs in earlier.items():
                both = self._lost(group, other)
                lost[other], joint[other] = self._units[both].sum(), self._units[both & ~own & ~theirs].sum()
            earlier[group] = own
            yield group, lost, joint

    def _both_down(self, one: int, others: Ints) -> Floats:
        """The probability that `one` is down with each of the `others`. A scenario can damage both."""
        r, q = self.problem.r, self.problem.q
        both: Floats = q[one] * self.q[others]
        if self.problem.scenarios and len(others):
            hit = self._scenario_shares * self._damage[:, [one]].toarray().ravel()
            both += r[one] * (hit.sum() * q[others] + r[others] * (hit @ self._damage[:, others]))
        return both

    @cached_property
    def _scenario_shares(self) -> Floats:
        return np.array([scenario.probability for scenario in self.problem.scenarios])

    @cached_property
    def _damage(self) -> Any:
        """A sparse matrix of the probability that each scenario damages each component."""
        from scipy.sparse import csr_array

        hit, damaged = zip(*((each.components, each.damaged) for each in self.problem.scenarios), strict=True)
        entries = np.concatenate(damaged), np.concatenate(hit), np.cumsum([0, *map(len, hit)])
        return csr_array(entries, shape=(len(hit), self.count)).tocsc()

    def _clusters(self, *down: int) -> Ints:
        cluster, stack = np.empty((2, self.size), np.int64)
        label_clusters(self.elements, self.members.without(self.up, *down), cluster, stack)
        return cluster

    def _joined(self, *down: int) -> Flags:
        if self.elements.one_way:
            up, joined = self.members.without(self.up, *down), np.empty(len(self.ends), np.bool_)
            for rows, ends in self.origins:
                spread(
                    self.elements, up, ends[0, 0], seen := np.zeros_like(up), np.empty(self.size, np.int64)
                )
                joined[rows] = seen[ends[:, 1]]
            return joined
        origins, ends = self._clusters(*down)[self.ends].T
        return np.asarray(origins == ends)

    @cached_property
    def _served(self) -> Flags:
        return self._joined()

    def _lost(self, *down: int) -> Flags:
        """The demands that some failures together cut off."""
        return self._served & ~self._joined(*down)

    def _island(self, group: int) -> Ints:
        """The sites that a group cuts off; or, where it parts pairs, the terminals outside the largest piece."""
        lost = self.ends[self._lost(group), 1]
        if self.problem.connectivity.supply is not None or not len(lost):
            return lost
        before, after, up = self._clusters(), self._clusters(group), self.members.without(self.up, group)
        island = self.elements.terminal & np.isin(before, before[lost])
        for part in np.unique(before[lost]):
            if len(pieces := after[island & up & (before == part)]):
                island[after == np.bincount(pieces).argmax()] = False
        return np.flatnonzero(island)

    @cached_property
    def _units(self) -> Ints:
        return np.ceil(self.shares * _UNITS).astype(np.int64)

    @cached_property
    def _trees(self) -> list[tuple[Ints, Ints, np.ndarray, int]]:
        trees = []
        for rows, ends in self.origins:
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
        weights, alone = np.empty((2, len(self.origins), self.size), np.int64)
        idle, is_link = np.empty(weights.shape, np.bool_), self.elements.ends[:, 0] != NONE
        is_link &= (
            not self.elements.one_way
        )  # the only way into a node may still be one of two ways to another
        for i, (rows, ends, marks, count) in enumerate(self._trees):
            weights[i] = self._by_element(ends, self._units[rows])
            dominated(marks, count, weights[i], alone[i])
            idle[i] = (marks["turn"] == NONE) | (is_link & np.isin(np.arange(self.size), marks["dominator"]))
        return _Origins(np.array([ends[0, 0] for _, ends in self.origins]), weights, alone, idle)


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
