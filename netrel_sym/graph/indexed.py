"""The engines' view of a network: numbered nodes and links that point into one vector of components."""

from dataclasses import dataclass, replace

import numpy as np

from netrel_sym._util.arrays import Flags, Ints

PERFECT = -1
"""In place of a component's number: this link or node never fails."""


@dataclass(frozen=True, eq=False)
class Graph:
    """A multigraph with terminals. It holds no probabilities.

    Each link and node has a component of its own, or none. Engines rely on that when they take them as independent,
    so a component that takes down several is not part of the graph, but a `SharedRisk`.
    """

    ends: Ints  # (links, 2) node numbers
    terminal: Flags  # (nodes,)
    link_component: Ints  # (links,) a place in the vector of components, or PERFECT
    node_component: Ints  # (nodes,) the same
    component_count: int
    one_way: Flags | None = None  # (links,) whether each leads only from its first end to its second
    source: int | None = None  # with one-way links, the terminal that must reach the others

    def __post_init__(self) -> None:
        if self.one_way is not None and len(self.one_way) != len(self.ends):
            raise ValueError("the links have changed, but not their directions")
        uses = np.bincount(np.concatenate([self.link_component, self.node_component]) - PERFECT)[1:]
        if np.count_nonzero(uses > 1):
            raise ValueError(f"component {uses.argmax()} stands for several parts; make it a shared risk")

    @classmethod
    def perfect(cls, ends: Ints, terminal: Flags, one_way: Flags | None = None) -> "Graph":
        """A graph in which nothing fails, for searches that look only at its shape."""
        return cls(ends, terminal, np.full(len(ends), PERFECT), np.full(len(terminal), PERFECT), 0, one_way)

    @property
    def root(self) -> int:
        """The terminal from which searches start."""
        return int(self.terminal.argmax()) if self.source is None else self.source

    @property
    def two_way(self) -> Flags:
        """The links that are not one-way."""
        return np.ones(len(self.ends), np.bool_) if self.one_way is None else ~self.one_way

    def only(self, links: Ints | Flags) -> "Graph":
        """The same nodes, with just some of the links."""
        one_way = None if self.one_way is None else self.one_way[links]
        return replace(
            self, ends=self.ends[links], link_component=self.link_component[links], one_way=one_way
        )

    def extended(self, nodes: int, ends: Ints, terminal: bool = False) -> "Graph":
        """The graph with more nodes and two-way links, none of which fails."""
        return replace(
            self,
            ends=np.concatenate([self.ends, ends]),
            terminal=np.append(self.terminal, np.full(nodes, terminal)),
            link_component=np.append(self.link_component, np.full(len(ends), PERFECT)),
            node_component=np.append(self.node_component, np.full(nodes, PERFECT)),
            one_way=None if self.one_way is None else np.append(self.one_way, np.zeros(len(ends), np.bool_)),
        )

    def undirected(self) -> "Graph":
        """With every link two-way."""
        return self if self.one_way is None else replace(self, one_way=None, source=None)

    @property
    def node_count(self) -> int:
        """The number of nodes."""
        return len(self.terminal)

    @property
    def link_count(self) -> int:
        """The number of links."""
        return len(self.ends)
