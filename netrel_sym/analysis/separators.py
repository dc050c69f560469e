"""Single points of failure, from the shape alone: links, nodes and groups whose loss cuts terminals off."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from netrel_sym.model.base import index_of
from netrel_sym.model.components import Key
from netrel_sym.model.network import Network


class Separator(NamedTuple):
    """A part, and how many terminals lose service with it. A node does not count itself."""

    key: Key
    terminals_lost: int


def single_points(network: Network) -> list[Separator]:
    """The worst first. Any node counts, whether or not it can fail. What is down or never up stays out.

    With sources, a terminal is lost if it no longer reaches any. Without, each separate part of the network is taken
    on its own, and loses all but the piece that has the most terminals. With one-way links and no sources, the first
    terminal is the source.
    """
    shape = _Shape(network)
    found = dict(shape.dominators() if index_of(network).has_one_way_links else shape.cut_vertices())
    served = shape.served(())
    for group in network.groups:
        found["group", group.id] = sum(map(len, served)) - sum(map(len, shape.served(group.members, served)))
    return sorted(
        (Separator(*item) for item in found.items() if item[1]), key=lambda each: -each.terminals_lost
    )


_SUPPLY: Key = "node", object()


class _Shape:
    """The graph with a vertex in the middle of each link, so that a bridge is a cut vertex too."""

    def __init__(self, network: Network) -> None:
        out = index_of(network).out_of_service | {
            c.key for c in network.components if c.probability._is_always_down
        }
        out |= {key for group in network.groups if ("group", group.id) in out for key in group.members}
        self.neighbours: dict[Key, list[Key]] = {_SUPPLY: []} if network.sources else {}
        self.neighbours |= {("node", node): [] for node in network.nodes if ("node", node) not in out}
        for link in network.links:
            if ("link", link.id) not in out:
                self._join(("link", link.id), (link.source, link.target), link.one_way)
        if network.sources:
            self._join(_SUPPLY, network.sources)
        self.terminals = {key for key in self.neighbours if key[0] == "node"} & {
            ("node", node) for node in network.terminals
        }
        self.roots = [_SUPPLY] if network.sources else list(self.neighbours)
        if index_of(network).has_one_way_links and not network.sources:
            self.roots = [root for root in self.roots if root == ("node", network.terminals[0])]

    def _join(self, vertex: Key, nodes: Iterable[object], one_way: bool = False) -> None:
        ends: list[Key] = [("node", node) for node in nodes]
        self.neighbours[vertex] = [end for end in ends[one_way:] if end in self.neighbours]
        for end in filter(self.neighbours.__contains__, ends[:1] if one_way else ends):
            self.neighbours[end].append(vertex)

    def dominators(self) -> Iterator[tuple[Key, int]]:
        """The same as `cut_vertices`, along one-way links."""
        import networkx as nx

        for root in self.roots:
            above = nx.immediate_dominators(nx.DiGraph(self.neighbours), root)
            tree, below = nx.DiGraph((b, a) for a, b in above.items() if a != root), Counter[Key]()
            for vertex in reversed(list(nx.topological_sort(tree))[1:]):
                below[above[vertex]] += below[vertex] + (vertex in self.terminals)
            yield from ((vertex, count) for vertex, count in below.items() if vertex != _SUPPLY)

    def cut_vertices(self) -> Iterator[tuple[Key, int]]:
        """By Hopcroft and Tarjan's depth-first search."""
        number: dict[Key, int] = {}
        for root in self.roots:
            if root in number:
                continue
            number[root] = len(number)
            low, below, path = (
                {root: number[root]},
                {root: int(root in self.terminals)},
                [(root, iter(self.neighbours[root]))],
            )
            pieces: dict[
                Key, list[int]
            ] = {}  # the terminals in each subtree that a vertex parts from the root
            while path:
                vertex, rest = path[-1]
                if (other := next(rest, None)) is None:
                    path.pop()
                    if path:
                        parent = path[-1][0]
                        low[parent], below[parent] = (
                            min(low[parent], low[vertex]),
                            below[parent] + below[vertex],
                        )
                        if low[vertex] >= number[parent]:
                            pieces.setdefault(parent, []).append(below[vertex])
                elif other in number:
                    low[vertex] = min(low[vertex], number[other])
                else:
                    number[other] = low[other] = len(number)
                    below[other] = int(other in self.terminals)
                    path.append((other, iter(self.neighbours[other])))
            for vertex, sizes in pieces.items():
                others = below[root] - (vertex in self.terminals)
                if root != _SUPPLY:
                    yield vertex, others - max(*sizes, others - sum(sizes))
                elif vertex != _SUPPLY:
                    yield vertex, sum(sizes)

    def served(self, down: Iterable[Key], before: list[set[Key]] | None = None) -> list[set[Key]]:
        """The terminals of each piece that has service. Of each piece that had it `before`, the largest share stays."""
        seen, pieces = set(down), []
        for root in self.roots:
            if root not in seen:
                seen.add(root)
                piece = [root]
                for vertex in piece:
                    piece += (
                        new := [
                            other for other in dict.fromkeys(self.neighbours[vertex]) if other not in seen
                        ]
                    )
                    seen.update(new)
                pieces.append(self.terminals.intersection(piece))
        if before is None:
            return pieces
        part = {terminal: place for place, terminals in enumerate(before) for terminal in terminals}
        return list(
            {part[next(iter(piece))]: piece for piece in sorted(filter(None, pieces), key=len)}.values()
        )
