"""The network in one stage of switching, and who is out when some of its zones are dead.

A *zone* is a set of segments that no device can divide in this stage. The zones are numbered in the preorder of a tree
along which they are normally supplied, so all that a zone feeds is a range of numbers. A fault cuts the ranges behind
it into *pieces*, and only the few edges outside the tree can supply those again.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from netrel_sym._util.arrays import Ints
from netrel_sym._util.clock import NEVER, Deadline
from netrel_sym.graph.reach import labels
from netrel_sym.structures.switching.segments import NOWHERE, Segments
from netrel_sym.structures.switching.spreading import WayOut, spread

_SUPPLIED, _DEAD = -1, -2  # in place of a piece, which is otherwise known by its first zone
_TIE_STEPS = 2000  # for one set of pieces that ties join to each other

Span = tuple[int, int, float]
"""The zones from a first to before a last, and the probability that they are out."""

_Links = dict[int, dict[int, WayOut]]  # for each piece, the edges outside the tree that lead from it


class Outage(NamedTuple):
    """What follows from some dead zones."""

    spans: list[Span]  # apart from each other
    leaks: list[WayOut]  # the closed devices whose failure to open would put more out
    unknown: float  # the probability of outcomes of ties that were not followed, and count as supplying


class Zones:
    """The zones at a `time` after a fault. Those that no source normally supplies come last, as trees of their own."""

    def __init__(self, segments: Segments, time: float, deadline: Deadline = NEVER) -> None:
        moved, self.deadline = segments.moved_by(time), deadline
        label = np.unique(
            labels(segments.count, segments.ends[~segments.is_open & (moved == 0)]), return_inverse=True
        )[1]
        ends = label[segments.ends]
        between = (moved > 0) & (ends[:, 0] != ends[:, 1])
        order, in_tree = self._grow_trees(label, segments, ends, np.flatnonzero(between & ~segments.is_open))
        number = np.argsort(order)
        self.count = len(order)
        self.of_segment = np.append(number[label], NOWHERE)  # NOWHERE indexes the last entry
        self.leak: list[float] = np.where(segments.is_open, 0.0, 1 - moved).tolist()
        self.carries: list[float] = np.where(segments.is_open, moved, 1.0).tolist()
        between[in_tree] = False
        edges, (a, b) = np.flatnonzero(between), number[ends[between]].T
        near, far, edges = np.append(a, b), np.append(b, a), np.tile(edges, 2)
        by_near = np.argsort(near, kind="stable")
        # The edges outside the tree, from each of their two ends:
        self.near: list[int] = near[by_near].tolist()
        self.far_and_edge: list[tuple[int, int]] = list(
            zip(far[by_near].tolist(), edges[by_near].tolist(), strict=True)
        )

    def outage(self, dead: frozenset[int]) -> Outage:
        """Who is out, once every tie that works by now has been closed."""
        members, stop = sorted(dead), self.stop
        tops = [zone for zone in members if self.parent[zone] not in dead]
        leaks: list[tuple[int, int, int]] = []  # an edge, its far end, and the piece of that
        links = self._links(dead, members, tops, leaks)
        out, unknown = _chances_of_no_supply(links, self.deadline) if links else ({}, 0.0)
        for zone in tops:
            if (parent := self.parent[zone]) != NOWHERE:
                leaks.append((self.feeding[zone], parent, self._piece(parent, dead, members)))
        fed = [piece for piece in out if self.parent[piece] != NOWHERE]
        leaks += [(self.feeding[piece], piece, piece) for piece in fed]
        nested = sorted([*((zone, stop[zone], 1.0) for zone in tops), *((p, stop[p], out[p]) for p in fed)])
        return Outage(
            nested if len(nested) == 1 else list(_innermost(nested)),
            [
                WayOut(edge, far, self.leak[edge])
                for edge, far, piece in leaks
                if self.leak[edge] and (piece == _SUPPLIED or piece in out)
            ],
            unknown,
        )

    def _links(
        self, dead: frozenset[int], members: list[int], tops: list[int], leaks: list[tuple[int, int, int]]
    ) -> _Links:
        """How the pieces can reach each other and the supply. Edges from the dead zones are added to `leaks`."""
        links: _Links = defaultdict(dict)
        ranges, done = [(zone, self.stop[zone]) for zone in tops], set[int]()
        for first, last in ranges:
            for entry in range(bisect_left(self.near, first), bisect_left(self.near, last)):
                if entry in done:
                    continue
                done.add(entry)
                far, edge = self.far_and_edge[entry]
                here, there = self._piece(self.near[entry], dead, members), self._piece(far, dead, members)
                if here == _DEAD:
                    leaks.append((edge, far, there))
                elif there not in (here, _DEAD):
                    is_idle = there >= self.supplied_count  # such as a link between two open devices
                    if is_idle and there not in links:
                        ranges.append((self.root[there], self.stop[self.root[there]]))
                    links[here][edge] = WayOut(edge, there, self.carries[edge])
                    links[there][edge] = WayOut(edge, here, self.carries[edge])
        return links

    def _piece(self, zone: int, dead: frozenset[int], members: list[int]) -> int:
        if zone in dead:
            return _DEAD
        for member in reversed(members[: bisect_left(members, zone)]):
            if zone < self.stop[member]:
                children = self.children[member]
                return children[bisect_right(children, zone) - 1]
        return _SUPPLIED if zone < self.supplied_count else self.root[zone]

    def _grow_trees(
        self, label: Ints, segments: Segments, ends: Ints, closed: Ints
    ) -> tuple[list[int], list[int]]:
        """Search breadth first, which keeps the ranges short. Return the zones in preorder, and the trees' edges."""
        count = int(label.max(initial=-1)) + 1
        around: list[list[tuple[int, int]]] = [[] for _ in range(count)]
        for edge, (a, b) in zip(closed.tolist(), ends[closed].tolist(), strict=True):
            around[a].append((b, edge))
            around[b].append((a, edge))
        children: list[list[int]] = [[] for _ in range(count)]
        feeding: list[int | None] = [None] * count
        order: list[int] = []

        def grow(roots: list[int]) -> None:
            reached = roots[:]
            for root in roots:
                feeding[root] = NOWHERE
            for zone in reached:
                for other, edge in around[zone]:
                    if feeding[other] is None:
                        feeding[other] = edge
                        children[zone].append(other)
                        reached.append(other)
            while roots:
                order.append(zone := roots.pop())
                roots += children[zone]

        grow(np.unique(label[segments.is_source]).tolist())
        self.supplied_count = len(order)
        for zone in range(count):
            if feeding[zone] is None:
                grow([zone])
        number = np.argsort(order).tolist()
        self.feeding: list[int] = [edge for zone in order if (edge := feeding[zone]) is not None]
        self.children = [[number[child] for child in reversed(children[zone])] for zone in order]
        self.parent, self.root, self.stop = [NOWHERE] * count, list(range(count)), list(range(1, count + 1))
        for zone, own in enumerate(self.children):
            for child in own:
                self.parent[child], self.root[child] = zone, self.root[zone]
        for zone in reversed(range(count)):
            if self.children[zone]:
                self.stop[zone] = self.stop[self.children[zone][-1]]
        return order, [edge for edge in self.feeding if edge != NOWHERE]


def _innermost(nested: list[Span]) -> Iterator[Span]:
    """Spans that lie apart, from some in order that may lie inside each other. The inner one counts."""
    open_spans: list[Span] = []
    reached = 0
    for span in (*nested, (max(last for _, last, _ in nested), 0, 0.0)):
        while open_spans:
            _, last, probability = open_spans[-1]
            if probability and reached < min(last, span[0]):
                yield reached, min(last, span[0]), probability
            reached = min(last, span[0])
            if last > span[0]:
                break
            open_spans.pop()
        open_spans.append(span)
        reached = span[0]


def _chances_of_no_supply(links: _Links, deadline: Deadline) -> tuple[dict[int, float], float]:
    """For each piece that has a chance of supply, the probability of none; and what was left unknown."""
    sure = _reached(links, [_SUPPLIED], set(), surely=True)
    out, unknown = dict.fromkeys(sure - {_SUPPLIED}, 0.0), 0.0
    entries = [
        crossing.far_end
        for piece in sure
        for crossing in links[piece].values()
        if crossing.far_end not in sure
    ]
    for entry in entries:
        # Pieces that only the supply joins are independent, so each such set is done alone.
        if entry not in out:
            own = _reached(links, [entry], sure, surely=False)
            inlets = [
                crossing._replace(far_end=piece)
                for piece in own
                for crossing in links[piece].values()
                if crossing.far_end in sure
            ]

            def crossings(
                reached: frozenset[int], own: set[int] = own, inlets: list[WayOut] = inlets
            ) -> Iterable[WayOut]:
                onward = (crossing for piece in reached for crossing in links[piece].values())
                return (
                    each for each in (*inlets, *onward) if each.far_end in own and each.far_end not in reached
                )

            final, unfinished = spread(frozenset(), crossings, _TIE_STEPS, deadline)
            out |= {piece: sum(p for reached, p in final.items() if piece not in reached) for piece in own}
            unknown += sum(p for reached, p in unfinished.items() if len(reached) < len(own))
    return out, unknown


def _reached(links: _Links, starts: list[int], barred: set[int], *, surely: bool) -> set[int]:
    seen = set(starts)
    for piece in starts:
        for _, far_end, probability in links[piece].values():
            if far_end not in seen and far_end not in barred and (probability == 1 or not surely):
                seen.add(far_end)
                starts.append(far_end)
    return seen
