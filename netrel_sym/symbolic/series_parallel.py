"""Series and parallel reductions of a graph whose links hold the values of any `Algebra` (Rubino 1991, section 3).

The graph says which parts meet, and the algebra what they make. Factoring uses the chances of two-ports (`twoports`),
`reduce` uses links whose every merger is recorded (`reducer`), and `smallest_cuts` uses leading terms (`smallest`).
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, Self, TypeVar

import numpy as np

from netrel_sym.graph.indexed import PERFECT, Graph

FIRST, SECOND = 1, 2
"""Flags for the two ends of a part."""

V = TypeVar("V")


class Algebra(Protocol[V]):
    """The values of parts that lie between two nodes. `terminal_ends` flags the ends of a result that are terminals."""

    def link(self, link: int, component: int) -> V:
        """One link of the graph, whose component may be PERFECT."""

    def series(self, a: V, b: V, component: int, terminal_between: bool, terminal_ends: int) -> V:
        """Two parts end to end. `component` is that of the node between them, or PERFECT."""

    def parallel(self, a: V, b: V, terminal_ends: int) -> V:
        """Two parts side by side."""

    def reverse(self, a: V) -> V:
        """The part as seen from its other end."""
        return a

    def precedes(self, a: V, b: V) -> bool:
        """Whether `a` must be written before `b` in a series."""
        return False


@dataclass
class ReducibleGraph(Generic[V]):
    """A simple graph of parts: a part that is added beside another is merged with it at once."""

    algebra: Algebra[V]
    edges: dict[int, dict[int, V]]  # edges[u][v] is the part whose first end is u
    terminals: set[int]
    failing: dict[int, int]  # a node, and its component

    @classmethod
    def of(cls, graph: Graph, algebra: Algebra[V], links: Iterable[int] | None = None) -> Self:
        """The graph's nodes, with all its links or just `links`. Self-loops are dropped."""
        failing = {node: c for node, c in enumerate(graph.node_component.tolist()) if c != PERFECT}
        terminals = set(graph.terminal.nonzero()[0].tolist())
        new = cls(algebra, {node: {} for node in range(graph.node_count)}, terminals, failing)
        ends, components = graph.ends.tolist(), graph.link_component.tolist()
        for link in range(graph.link_count) if links is None else links:
            u, v = ends[link]
            if u != v:
                new.connect(u, v, algebra.link(link, components[link]))
        return new

    def parts(self) -> list[tuple[V, int, int]]:
        """Each part once, with its ends."""
        return [(part, u, v) for u, row in self.edges.items() for v, part in row.items() if u < v]

    def shape(self, pairs: Sequence[tuple[int, int]], terminals: Collection[int]) -> Graph:
        """A Graph on these nodes. Its components are a link for each of `pairs`, then the failing nodes."""
        number = {node: place for place, node in enumerate(sorted(self.edges))}
        places = {node: place for place, node in enumerate(self.failing, start=len(pairs))}
        return Graph(
            ends=np.array([(number[u], number[v]) for u, v in pairs], np.int64).reshape(-1, 2),
            terminal=np.array([node in terminals for node in number]),
            link_component=np.arange(len(pairs), dtype=np.int64),
            node_component=np.array([places.get(node, PERFECT) for node in number], np.int64),
            component_count=len(pairs) + len(places),
        )

    def terminal_ends(self, u: int, v: int) -> int:
        """Which of the two nodes are terminals, as flags."""
        return FIRST * (u in self.terminals) | SECOND * (v in self.terminals)

    def connect(self, u: int, v: int, part: V) -> None:
        """Add a part. The parallel reduction merges it with one that is already there."""
        if v in self.edges[u]:
            part = self.algebra.parallel(self.edges[u][v], part, self.terminal_ends(u, v))
        self.edges[u][v], self.edges[v][u] = part, self.algebra.reverse(part)

    def delete(self, u: int, v: int) -> None:
        """Remove the part between two nodes."""
        del self.edges[u][v], self.edges[v][u]

    def remove(self, node: int) -> dict[int, V]:
        """Take a node out, and return the parts that it had."""
        row = self.edges.pop(node)
        for other in row:
            del self.edges[other][node]
        self.terminals.discard(node)
        self.failing.pop(node, None)
        return row

    def bypass(self, node: int) -> tuple[int, int]:
        """The series reduction: replace a node of degree two by one part, and return that part's ends."""
        algebra, is_terminal, component = (
            self.algebra,
            node in self.terminals,
            self.failing.get(node, PERFECT),
        )
        (u, to_u), (v, to_v) = self.remove(node).items()
        if algebra.precedes(to_v, to_u):
            u, to_u, v, to_v = v, to_v, u, to_u
        ends = self.terminal_ends(u, v)
        self.connect(u, v, algebra.series(algebra.reverse(to_u), to_v, component, is_terminal, ends))
        return u, v

    def bypass_all(self, allowed: Callable[[int], bool], *, terminals: bool) -> None:
        """Bypass the `allowed` nodes of degree two until none is left. Terminals go only if asked, and last."""
        progress = True
        while progress:
            progress = False
            pending = deque(sorted(node for node, row in self.edges.items() if len(row) == 2))
            later: list[int] = []  # making terminals wait keeps formulas short
            while pending or later:
                waited = not pending
                node = later.pop() if waited else pending.popleft()
                if len(self.edges.get(node, ())) != 2:
                    continue
                if node in self.terminals and not waited:
                    later += [node] * terminals
                elif allowed(node):
                    pending.extend(self.bypass(node))
                    progress = terminals  # a new part may close a polygon that was passed over
