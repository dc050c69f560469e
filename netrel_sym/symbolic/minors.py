"""The network part way through factoring: what is left after deleting, contracting and reducing."""

from __future__ import annotations

from array import array
from collections.abc import Container, Iterable, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from netrel_sym.graph.indexed import PERFECT, Graph
from netrel_sym.structures.connectivity import SharedRisk
from netrel_sym.symbolic.blocks import relevant_blocks
from netrel_sym.symbolic.program import ZERO, Pair
from netrel_sym.symbolic.series_parallel import ReducibleGraph
from netrel_sym.symbolic.twoports import JOINED, NEEDS_BOTH, OPEN, TwoPorts


class Minor(ReducibleGraph[int]):
    """A simple graph of two-ports.

    Two rules keep the outcomes of a two-port enough to describe it. One terminal at least stays a node, so a
    terminal cut off inside a two-port is always a failure. And a two-port with a terminal inside has perfect
    ends, so it does not matter by which end that terminal is joined.

    A group is a repeated event: several failing nodes have its component. No reduction removes one of them until
    it is the last.
    """

    algebra: TwoPorts

    @classmethod
    def with_groups(cls, graph: Graph, risks: Sequence[SharedRisk], algebra: TwoPorts) -> Minor:
        """The whole graph, with a failing node in series with each link for each group that takes it down.

        A group takes a node down by taking all its links, unless it holds a terminal and so is a terminal itself.
        """
        ends, components = graph.ends.tolist(), graph.link_component.tolist()
        fatal = [group for group, _, nodes in risks if graph.terminal[list(nodes)].any()]
        held: dict[int, list[int]] = {}
        for group, links, nodes in risks:
            if group not in fatal:
                for link in {*links, *np.flatnonzero(np.isin(graph.ends, nodes).any(axis=1)).tolist()}:
                    held.setdefault(link, []).append(group)
        minor = cls.of(graph, algebra, (link for link in range(graph.link_count) if link not in held))

        def extend(node: int, group: int) -> int:
            """A new node that fails with the group, on a perfect link from `node`."""
            new = len(minor.edges)
            minor.edges[new], minor.failing[new] = {}, group
            minor.connect(node, new, algebra.link(graph.link_count + new, PERFECT))
            return new

        for link, groups in held.items():
            u, v = ends[link]
            minor.connect(reduce(extend, groups, u), v, algebra.link(link, components[link]))
        minor.terminals.update([extend(min(minor.terminals), group) for group in fatal])
        return minor

    def groups(self) -> dict[int, list[int]]:
        """Each component that several nodes have, and those nodes."""
        nodes: dict[int, list[int]] = {}
        for node, component in self.failing.items():
            nodes.setdefault(component, []).append(node)
        return {component: found for component, found in nodes.items() if len(found) > 1}

    def as_graph(self) -> Graph:
        """The shape of the minor. Its components are the two-ports in rank order, then the failing nodes."""
        pairs = [(u, v) for _, u, v in self.ranked_edges()]
        marked = self.terminals | {u for u, v in pairs if self.algebra.loaded[self.edges[u][v]]}
        return self.shape(pairs, marked)

    def as_problem(self) -> tuple[Graph, list[SharedRisk]]:
        """`as_graph`, with each group as a shared risk that has the component of its first node."""
        graph, number = self.as_graph(), {node: place for place, node in enumerate(sorted(self.edges))}
        components, risks = graph.node_component.copy(), []
        for nodes in self.groups().values():
            places = [number[node] for node in nodes]
            risks.append(SharedRisk(int(components[places[0]]), (), tuple(places)))
            components[places] = PERFECT
        return replace(graph, node_component=components), risks

    def probabilities(self) -> list[Pair]:
        """r and q of each component of `as_graph`, where no two-port has a terminal inside."""
        ports = [self.algebra.probabilities[self.edges[u][v]] for _, u, v in self.ranked_edges()]
        links = [(port.get(JOINED, ZERO), port.get(OPEN, ZERO)) for port in ports]
        return links + [self.algebra.program.variable(component) for component in self.failing.values()]

    def rank_as(self, order: Iterable[int]) -> None:
        """Rank the two-ports anew, from a list of the links of `as_graph`."""
        edges = self.ranked_edges()
        for rank, link in enumerate(order):
            _, u, v = edges[link]
            port = self.algebra.ranked(self.edges[u][v], rank)
            self.edges[u][v], self.edges[v][u] = port, port ^ 1

    @property
    def edge_count(self) -> int:
        """The number of two-ports."""
        return sum(map(len, self.edges.values())) // 2

    @property
    def size(self) -> int:
        """The number of things left to pivot on."""
        return self.edge_count + len(self.failing)

    def ranked_edges(self) -> list[tuple[int, int, int]]:
        """(rank, u, v) of each two-port, in order."""
        rank = self.algebra.rank
        return sorted((rank[port], u, v) for u, row in self.edges.items() for v, port in row.items() if u < v)

    def key(self) -> bytes:
        """Equal for minors that differ only in the names of their nodes."""
        terminals, failing, loaded = self.terminals, self.failing, self.algebra.loaded
        rows = sorted(
            [
                *sorted([port if loaded[port] else port | 1 for port in row.values()]),
                -1 if node in terminals else -3 - failing.get(node, -1),
            ]
            for node, row in self.edges.items()
        )
        return array("i", [number for row in rows for number in row]).tobytes()

    def copy(self) -> Minor:
        """A minor that can be changed without changing this one."""
        edges = {node: row.copy() for node, row in self.edges.items()}
        return Minor(self.algebra, edges, set(self.terminals), dict(self.failing))

    def part(self, nodes: Iterable[int]) -> Minor:
        """The minor on some of the nodes."""
        kept = set(nodes)
        if len(kept) == len(self.edges):
            return self
        edges = {}
        for node in kept:
            row = self.edges[node]
            edges[node] = {other: row[other] for other in row.keys() & kept}
        failing = {node: self.failing[node] for node in kept if node in self.failing}
        return Minor(self.algebra, edges, self.terminals & kept, failing)

    def independent_parts(self, blocks: list[list[int]]) -> list[Minor]:
        """The minor on each block, from the first terminal outwards, with blocks that share a group as one.

        The blocks meet at perfect terminals and must all work, so it does not matter at which terminals they meet.
        """
        parts = [self.part(block) for block in reversed(blocks)]
        if len(parts) < 2 or not self.groups():
            return parts
        from scipy.cluster.hierarchy import DisjointSet

        together, first = DisjointSet(range(len(parts))), dict[int, int]()
        for place, part in enumerate(parts):
            for component in part.failing.values():
                together.merge(place, first.setdefault(component, place))
        joined: dict[int, Minor] = {}
        for place, (part, block) in enumerate(zip(parts, reversed(blocks), strict=True)):
            if (whole := joined.setdefault(together[place], part)) is not part:
                whole._attach(part, block[-1])
        return list(joined.values())

    def _attach(self, block: Minor, top: int) -> None:
        """Add a block by its terminal `top`, which is the only node that this minor may have already."""
        meeting = top if top in self.edges else min(self.terminals)
        for node, row in block.edges.items():
            self.edges.setdefault(node, {}).update(row)
        self.terminals |= block.terminals
        self.failing |= block.failing
        if meeting != top:
            self.merge(meeting, top)

    def merge(self, u: int, v: int) -> None:
        """Make one node, u, of two perfect nodes with no two-port between them."""
        if v in self.terminals:
            self.terminals.add(u)
        for other, port in self.remove(v).items():
            self.connect(u, other, port)

    def blocks(self) -> list[list[int]] | None:
        """The relevant blocks, or None if the terminals are apart."""
        loaded = self.algebra.loaded
        return relevant_blocks(
            self.edges, self.terminals, lambda node: any(loaded[port] for port in self.edges[node].values())
        )

    def take_failing_terminals(self) -> list[Pair]:
        """Make the terminals perfect, and return their r and q, which are in series with all the rest."""
        needed = dict.fromkeys(self.failing[node] for node in sorted(self.terminals & self.failing.keys()))
        self.repair(needed)
        return [self.algebra.program.variable(component) for component in needed]

    def repair(self, components: Container[int]) -> None:
        """Make perfect the nodes that have these components."""
        self.failing = {node: c for node, c in self.failing.items() if c not in components}

    def reduce(self, *, polygons: bool) -> None:
        """Remove nodes of degree two until none can go.

        Removing a plain node is the series reduction. With `polygons`, terminals go too, which with the
        parallel reduction gives the degree-two reduction and every type of polygon.
        """
        shared = {node for nodes in self.groups().values() for node in nodes}
        self.bypass_all(lambda node: node not in shared and self._can_bypass(node), terminals=polygons)

    def _can_bypass(self, node: int) -> bool:
        row = self.edges[node]
        if node in self.terminals:
            if len(self.terminals) == 1 or not self._leads_on(node):
                return False
        elif not any(self.algebra.loaded[port] for port in row.values()):
            return True
        return self.failing.keys().isdisjoint(row)

    def _leads_on(self, terminal: int) -> bool:
        """Whether a terminal of degree two lies between terminals, in a longer chain, or on a polygon."""
        u, v = self.edges[terminal]
        if self.terminal_ends(u, v) == NEEDS_BOTH or v in self.edges[u]:
            return True
        others = {u, v} | (self.edges[u].keys() & self.edges[v].keys() - {terminal})
        return any(len(self.edges[other]) == 2 for other in others)
