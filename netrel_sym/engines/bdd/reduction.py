"""Reliability-preserving reductions of a graph before the sweep. They do not depend on the probabilities.

The graph is split into biconnected blocks at its articulation points. In each block, links in parallel and in series
are combined into *parts*, which later steps treat as links. A part has three outcomes: DOWN, UP, and LOST, in which a
terminal inside it is cut off from both its ends. With LOST as an outcome of its own, the degree-two reduction needs no
factor Omega and no division, and the gradient comes back as sums of terms that are never negative.

Service enters a block only at its *anchor*, the articulation point nearest the root. So a one-way part that leads out
of the anchor is as good as a two-way one, and one that leads into it is as good as down. That leaves many blocks
without one-way links.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from netrel_sym._util.arrays import Ints
from netrel_sym.engines.bdd.groups import GROUP, merged, untied
from netrel_sym.engines.evaluation import DOWN, UP
from netrel_sym.graph.blocks import split
from netrel_sym.graph.indexed import PERFECT, Graph

LOST = 2  # the third outcome, after DOWN and UP
SERIES, PARALLEL, THROUGH_TERMINAL = range(3)

OPERATION = np.dtype([("kind", np.int64), ("first", np.int64), ("second", np.int64)])

OUTCOMES = np.array(
    [
        [[DOWN, DOWN, LOST], [DOWN, UP, LOST], [LOST, LOST, LOST]],
        [[DOWN, UP, LOST], [UP, UP, LOST], [LOST, LOST, LOST]],
        [[LOST, DOWN, LOST], [DOWN, UP, LOST], [LOST, LOST, LOST]],
    ],
    np.int64,
)
"""The outcome of a combined part, by the operation and the outcomes of its two halves."""


@dataclass(frozen=True, eq=False)
class Core:
    """A block that no reduction shrinks further. Its graph's components are places in `parts`."""

    graph: Graph
    parts: Ints
    ties: Ints

    def swept(self, components: Ints, fixed: int) -> Ints:
        """The part that each level decides, given its component. A level that has none gets the part `fixed`."""
        return np.concatenate([self.parts, [fixed]])[components]


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The graph works when every part in `series` is UP, no part is LOST, and every core works.

    With n components, parts 0 to n - 1 are the components, part n is always UP, part n + 1 is always DOWN, and
    part n + 2 + i is the result of `operations[i]`.
    """

    operations: np.ndarray  # of OPERATION
    series: Ints
    cores: list[Core]


def reduce(graph: Graph, ties: Ints) -> Decomposition:
    """Apply the splitting, series, parallel and degree-two reductions until none is left, in linear time."""
    count = graph.component_count
    found = split(graph)
    if found is not None and len(ties):
        graph, ties = untied(graph, ties, np.array(found.required))
        found = split(graph)
    if found is None:
        return Decomposition(np.empty(0, OPERATION), np.array([count + 1]), [])
    found, ties = merged(graph, ties, found)
    reducer = Shrinker(graph, ties, found.required)
    series = [
        part
        for part, needed in zip(reducer.node_part, found.required, strict=True)
        if needed and part != PERFECT
    ]
    cores = []
    for links, anchor in zip(found.blocks, _anchors(graph, found.blocks), strict=True):
        around = reducer.shrink(links, anchor)
        if len(around) == 2:
            series.extend(map(reducer.alone, next(iter(around.values())).values()))
        else:
            cores.append(reducer.core(around))
    return Decomposition(reducer.operation_table(), np.array(series, np.int64), cores)


def _anchors(graph: Graph, blocks: list[list[int]]) -> list[int | None]:
    """The anchor of each block that has a one-way link, and None for the others."""
    anchors: list[int | None] = [None] * len(blocks)
    if graph.one_way is not None:
        seen = np.arange(graph.node_count) == graph.root
        for place in reversed(range(len(blocks))):
            nodes = graph.ends[blocks[place]].ravel()
            anchors[place] = int(nodes[seen[nodes]][0]) if graph.one_way[blocks[place]].any() else None
            seen[nodes] = True
    return anchors


_Around = dict[int, dict[int, int]]  # for each node, the part that leads to each neighbour


class Shrinker:
    """Combines the links of one block after another. Unless `through_terminals`, it removes no required node.

    A part in series with a gate takes over its groups. Parts are combined in parallel only if they have the same
    groups, and through a terminal only if they have none. A group that is left with one part becomes a half of it.

    Parts are combined in parallel only if they lead the same way, and through a terminal only if they are two-way.
    """

    def __init__(
        self, graph: Graph, ties: Ints, required: list[bool], through_terminals: bool = True
    ) -> None:
        self.through_terminals = through_terminals
        self.count, self.required = graph.component_count, required
        self.ends = graph.ends.tolist()
        self.link_part = [self.count if part == PERFECT else part for part in graph.link_component.tolist()]
        self.node_part: list[int] = graph.node_component.tolist()
        self.operations: list[tuple[int, int, int]] = []
        self.tails = {
            self.link_part[link]: self.ends[link][0] for link in np.flatnonzero(~graph.two_way).tolist()
        }
        self.anchor: int | None = None  # of the block in hand, if that matters
        self.beside: list[tuple[int, int, int]] = []  # its parts that run beside one that leads another way
        self.pinned: set[int | None] = set()  # its nodes that must stay
        self.tie_counts = Counter(ties[:, GROUP].tolist())
        self.node_groups: dict[int, list[int]] = {}
        self.part_groups: dict[int, list[int]] = {}
        for group, gate in sorted(ties.tolist(), key=lambda tie: self.tie_counts[tie[GROUP]] > 1):
            if self.tie_counts[group] > 1:
                self.node_groups.setdefault(gate, []).append(group)
            else:
                self.node_part[gate] = self.with_node(group, gate)

    def combine(self, operation: int, first: int, second: int, groups: Sequence[int] = ()) -> int:
        """A new part. It has the groups of its halves, and any other `groups`."""
        self.operations.append((operation, first, second))
        part = self.count + 1 + len(self.operations)
        if groups or self.part_groups:
            return self._tied(
                part, [*self.part_groups.pop(first, ()), *self.part_groups.pop(second, ()), *groups]
            )
        return part

    def with_node(self, part: int, node: int) -> int:
        """A part in series with a node, whose groups it takes over."""
        own, groups = self.node_part[node], self.node_groups.get(node, ())
        if own == PERFECT and not groups:
            return part
        return self.combine(SERIES, part, self.count if own == PERFECT else own, groups)

    def operation_table(self) -> np.ndarray:
        return np.array(self.operations, OPERATION)

    def connect(self, around: _Around, u: int, v: int, part: int) -> None:
        from_u, from_v, tails, down = (
            around.setdefault(u, {}),
            around.setdefault(v, {}),
            self.tails,
            self.count + 1,
        )
        if part in tails and self.anchor in (u, v) and tails.pop(part) != self.anchor:
            part = down
        if v in from_u and part != down:
            if (other := from_u[v]) != down and tails.get(part) != tails.get(other):
                self.beside.append((u, v, part))
                self.pinned |= {u, v}
            else:
                from_u[v] = from_v[u] = part if other == down else self.combine(PARALLEL, other, part)
                if part in tails:
                    tails[from_u[v]] = tails[part]
        elif v not in from_u:
            from_u[v] = from_v[u] = part

    def shrink(self, links: list[int], anchor: int | None = None) -> _Around:
        """Reduce the block of these links as far as it goes. If any of them is one-way, the `anchor` must be given."""
        around: _Around = {}
        self.anchor, self.beside, self.pinned = anchor, [], {anchor}
        for link in links:
            u, v = self.ends[link]
            self.connect(around, u, v, self.link_part[link])
        pending = [node for node, parts in around.items() if len(parts) == 2]
        while pending:
            node = pending.pop()
            if len(around.get(node, ())) != 2 or node in self.pinned:
                continue
            if self.node_groups and self._held_by_groups(around, node):
                continue
            (u, first), (v, second) = around[node].items()
            one_way = first in self.tails or second in self.tails
            if not self.required[node]:
                part = self.combine(SERIES, self.with_node(first, node), second)
                if one_way:
                    part = self._directed(part, (u, node, v), first, second)
            elif self.through_terminals and self.required[u] and self.required[v] and not one_way:
                part = self.combine(THROUGH_TERMINAL, first, second)
            else:
                continue
            del around[node], around[u][node], around[v][node]
            self.connect(around, u, v, part)
            pending += (u, v)
        return around

    def alone(self, part: int) -> int:
        """The only part left of a block. It takes in the groups whose other parts led nowhere, and were dropped."""
        for group in self.part_groups.pop(part, ()):
            part = self.combine(SERIES, part, group)
        return part

    def _directed(self, part: int, way: tuple[int, int, int], first: int, second: int) -> int:
        """Give a series of two parts its direction. If they point at or away from each other, it is always down."""
        (u, node, v), tails = way, self.tails
        onward, back = (
            tails.get(first, a) == a and tails.get(second, b) == b for a, b in ((u, node), (node, v))
        )
        if onward or back:
            tails[part] = u if onward else v
        return part if onward or back else self.count + 1

    def core(self, around: _Around, anchor: int | None = None) -> Core:
        """A shrunk block. Its required nodes are taken to be up or, if there is one, only its `anchor`."""
        number = {node: place for place, node in enumerate(around)}
        links = [(number[u], number[v], part) for u in around for v, part in around[u].items() if u < v]
        links += [(number[u], number[v], part) for u, v, part in self.beside]
        one_way = np.array([part in self.tails for _, _, part in links])
        links = [
            (v, u, part) if number.get(self.tails.get(part, -1)) == v else (u, v, part)
            for u, v, part in links
        ]
        parts = [part for _, _, part in links]
        groups: list[Sequence[int]] = []
        if self.node_groups:
            groups += (() if node == anchor else self.node_groups.get(node, ()) for node in around)
            groups += (self.part_groups.get(part, ()) for part in parts)
        node_component = np.full(len(around), PERFECT, np.int64)
        for node, place in number.items():
            if self.node_part[node] != PERFECT and not (
                self.required[node] if anchor is None else node == anchor
            ):
                node_component[place] = len(parts)
                parts.append(self.node_part[node])
        places: dict[int, int] = {}
        ties = [
            (places.setdefault(group, len(parts) + len(places)), gate)
            for gate, own in enumerate(groups)
            for group in own
        ]
        parts += places
        table = np.array(links, np.int64)
        link_component = np.array([PERFECT if link[2] == self.count else i for i, link in enumerate(links)])
        terminal = np.array([self.required[node] for node in around])
        graph = Graph(table[:, :2].copy(), terminal, link_component, node_component, len(parts))
        if self.anchor is not None and one_way.any():
            graph = replace(graph, one_way=one_way, source=number[self.anchor])
        return Core(graph, np.array(parts, np.int64), np.array(ties, np.int64).reshape(-1, 2))

    def _tied(self, part: int, groups: list[int]) -> int:
        """Tie a part once to each of some groups, which may be repeated."""
        shared = []
        for group, times in Counter(groups).items():
            self.tie_counts[group] -= times - 1
            if self.tie_counts[group] > 1:
                shared.append(group)
            else:
                part = self.combine(SERIES, part, group)
        if shared:
            self.part_groups[part] = shared
        return part

    def _held_by_groups(self, around: _Around, node: int) -> bool:
        """Whether taking out a node of degree two would merge across a group."""
        (u, first), (v, second) = around[node].items()
        own = Counter([*self.part_groups.get(first, ()), *self.part_groups.get(second, ())])
        if own and self.required[node]:
            return True
        own.update(self.node_groups.get(node, ()))
        shared = {group for group, times in own.items() if self.tie_counts[group] > times}
        return v in around[u] and shared != set(self.part_groups.get(around[u][v], ()))
