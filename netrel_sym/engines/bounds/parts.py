"""A problem's links and nodes as the vertices of one graph, with the components that each needs."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from netrel_sym._util.arrays import Floats, Ints
from netrel_sym.graph.elements import Elements, element_numbers
from netrel_sym.graph.members import Members
from netrel_sym.structures.problem import Problem


class SearchGraph:
    """What the bounds from minors and from cuts search. Any demands must have one origin, which is the `root`."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.elements = problem, Elements.of(problem.connectivity.graph)
        self.links, self.nodes = element_numbers(problem.connectivity.graph)
        self.size, demands = len(self.elements.terminal), problem.connectivity.demands
        self.sites = self.nodes[
            np.flatnonzero(problem.connectivity.graph.terminal) if demands is None else demands.ends[:, 1]
        ]
        self.root = int(self.elements.root if demands is None else self.nodes[demands.ends[0, 0]])
        self.terminals = np.union1d(self.sites, [self.root])
        self.total = float(problem.shares.sum())

    @cached_property
    def needs(self) -> Any:
        """A sparse table of 0 and 1: an element is up if its own component and all its groups are."""
        from scipy.sparse import csr_array

        count = self.problem.connectivity.graph.component_count
        _, start, members = Members.of(
            self.problem.connectivity.graph, self.problem.connectivity.shared_risks, self.size
        )
        rows = np.append(np.arange(count), members)
        columns = np.append(np.arange(count), np.repeat(np.arange(self.size), np.diff(start)))
        return csr_array((np.ones(len(rows)), (rows, columns)), shape=(self.size, count)).sign()

    def distances(self, origins: Ints | int, lengths: Floats | None = None) -> tuple[Floats, Ints]:
        """How far each element is from the nearest origin, given the length of each; and the one before it.

        Without lengths, directions are ignored.
        """
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import dijkstra

        start, neighbor = (each.astype(np.int32) for each in (self.elements.start, self.elements.neighbor))
        steps = np.ones(len(neighbor)) if lengths is None else lengths[neighbor]
        arcs = csr_array((steps, neighbor, start), shape=(self.size, self.size))
        found, before, _ = dijkstra(
            arcs, directed=lengths is not None, indices=origins, return_predecessors=True, min_only=True
        )
        return found, before
