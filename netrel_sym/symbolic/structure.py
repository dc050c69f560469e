"""A network as one graph of elements, in which a link is a vertex between its two nodes.

Then only vertices fail, so paths and cuts treat links and nodes alike.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from netrel_sym.graph.indexed import PERFECT, Graph


@dataclass(frozen=True)
class Structure:
    """Elements are the nodes, then the links. Self-loops have no neighbours."""

    neighbours: list[list[int]]
    component: list[int]  # or PERFECT
    terminals: list[int]

    @classmethod
    def of(cls, graph: Graph) -> Structure:
        """The elements of a graph."""
        neighbours: list[list[int]] = [[] for _ in range(graph.node_count + graph.link_count)]
        for link, (u, v) in enumerate(graph.ends.tolist(), start=graph.node_count):
            if u != v:
                neighbours[link] += [u, v]
                neighbours[u].append(link)
                neighbours[v].append(link)
        component = graph.node_component.tolist() + graph.link_component.tolist()
        return cls(neighbours, component, graph.terminal.nonzero()[0].tolist())

    def components(self, elements: Iterable[int]) -> tuple[int, ...]:
        """The components among some elements, in order."""
        return tuple(sorted(self.component[e] for e in elements if self.component[e] != PERFECT))

    def reach(self, start: int, blocked: Collection[int]) -> tuple[list[int], set[int]]:
        """The elements that `start` reaches, nearest first, and the blocked elements that they touch."""
        reached, seen, rim = [start], {start}, set()
        for element in reached:
            for other in self.neighbours[element]:
                if other in blocked:
                    rim.add(other)
                elif other not in seen:
                    seen.add(other)
                    reached.append(other)
        return reached, rim

    def rims(self, blocked: Collection[int], skip: Collection[int] = ()) -> list[set[int]]:
        """For each group of terminals that stay connected, the blocked elements that it touches."""
        seen, rims = set(skip), []
        for terminal in self.terminals:
            if terminal not in seen:
                reached, rim = self.reach(terminal, blocked)
                seen.update(reached)
                rims.append(rim)
        return rims

    @property
    def connected(self) -> bool:
        """Whether the network works with everything up."""
        return len(self.rims(())) == 1

    def is_minimal(self, cut: Collection[int]) -> bool:
        """Whether repairing any one element of a cut, which holds no terminal, joins all the terminals."""
        return all(len(rim) == len(cut) for rim in self.rims(cut))
