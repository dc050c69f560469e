"""A network as one graph of elements, in which a link is a vertex between its two nodes.

Then only vertices fail, so paths and cuts treat links and nodes alike.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from netrel_sym.graph.indexed import PERFECT, Graph
from netrel_sym.structures.connectivity import SharedRisk


@dataclass(frozen=True)
class ElementGraph:
    """Elements are the nodes, then the links. Self-loops have no neighbours."""

    neighbours: list[list[int]]
    component: list[int]  # or PERFECT
    terminals: list[int]
    node_count: int
    groups: dict[int, list[int]]  # the component of each, and its members
    behind: list[list[int]]  # the elements that lead to each; `neighbours` are those that it leads to
    source: int | None  # the terminal that must reach the others, where links are one-way

    @classmethod
    def of(cls, graph: Graph, risks: Sequence[SharedRisk] = ()) -> ElementGraph:
        """The elements of a graph."""
        neighbours: list[list[int]] = [[] for _ in range(graph.node_count + graph.link_count)]
        behind: list[list[int]] = neighbours if graph.one_way is None else [[] for _ in neighbours]
        rows = zip(graph.ends.tolist(), graph.two_way.tolist(), strict=True)
        for link, ((u, v), two_way) in enumerate(rows, start=graph.node_count):
            for start, end in ((v, u), (u, v))[not two_way :] if u != v else ():
                neighbours[start].append(link)
                neighbours[link].append(end)
                if behind is not neighbours:
                    behind[end].append(link)
                    behind[link].append(start)
        component = graph.node_component.tolist() + graph.link_component.tolist()
        groups = {group: [*nodes, *(graph.node_count + k for k in links)] for group, links, nodes in risks}
        terminals, source = (
            graph.terminal.nonzero()[0].tolist(),
            None if graph.one_way is None else graph.root,
        )
        return cls(neighbours, component, terminals, graph.node_count, groups, behind, source)

    @cached_property
    def members(self) -> dict[int, list[int]]:
        """The elements that each component takes down."""
        return {c: [element] for element, c in enumerate(self.component) if c != PERFECT} | self.groups

    @cached_property
    def causes(self) -> list[list[int]]:
        """The components that take each element down."""
        causes: list[list[int]] = [[] for _ in self.component]
        for component, members in self.members.items():
            for element in members:
                causes[element].append(component)
        return causes

    def components(self, elements: Iterable[int]) -> tuple[int, ...]:
        """The components that must be up for some elements to be, in order."""
        return tuple(sorted({component for element in elements for component in self.causes[element]}))

    def taken_down(self, components: Iterable[int]) -> set[int]:
        """The elements that are down when these components are."""
        return {element for component in components for element in self.members[component]}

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
        """For each set of terminals that stay connected, the blocked elements that it touches."""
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
        return self.works(())

    @property
    def root(self) -> int:
        """A terminal from which to search."""
        return self.terminals[0] if self.source is None else self.source

    def works(self, blocked: Collection[int]) -> bool:
        """Whether the root reaches all the terminals, of which none is among the `blocked` elements."""
        return set(self.reach(self.root, blocked)[0]).issuperset(self.terminals)

    def is_minimal(self, cut: frozenset[int]) -> bool:
        """Whether repairing any one component of a cut, which takes down no terminal, joins all the terminals."""
        if cut.isdisjoint(self.groups) and self.source is None:
            return all(len(rim) == len(cut) for rim in self.rims(self.taken_down(cut)))
        return all(self.works(self.taken_down(cut - {repaired})) for repaired in cut)
