"""Where a problem's links, nodes and terminals stand among the `Elements` of its graph."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from netrel_sym.graph.elements import Elements, element_numbers
from netrel_sym.graph.members import Members
from netrel_sym.structures.problem import Problem


class ProblemElements:
    """The input of the bounds from minors and from cuts. Any demands must have one origin, which is the `root`."""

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
        """A sparse matrix with a 1 where an element (row) needs a component (column): its own, or one of its groups."""
        from scipy.sparse import csr_array

        count = self.problem.connectivity.graph.component_count
        _, start, members = Members.of(
            self.problem.connectivity.graph, self.problem.connectivity.shared_risks, self.size
        )
        rows = np.append(np.arange(count), members)
        columns = np.append(np.arange(count), np.repeat(np.arange(self.size), np.diff(start)))
        return csr_array((np.ones(len(rows)), (rows, columns)), shape=(self.size, count)).sign()
