"""Single points of failure, from the shape alone: bridges, articulation points and groups that cut terminals off."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from netrel_sym._util.arrays import Flags, Ints
from netrel_sym.graph.blocks import dominator_tree, separated_subtrees
from netrel_sym.graph.elements import Elements, element_numbers
from netrel_sym.graph.indexed import Graph
from netrel_sym.graph.reach import labels, reached
from netrel_sym.model.base import index_of, question_of
from netrel_sym.model.components import Key
from netrel_sym.model.network import Network, copy_with
from netrel_sym.model.questions import BY_PAIR
from netrel_sym.structures import registry
from netrel_sym.structures.connectivity import Connectivity
from netrel_sym.structures.problem import Problem
from netrel_sym.structures.switching import Switching
from netrel_sym.structures.switching.operation import sites_waiting_for_repair


class Separator(NamedTuple):
    """A part, and how many terminals lose service with it. A node does not count itself."""

    key: Key
    terminals_lost: int


def single_points(network: Network) -> list[Separator]:
    """The worst first. Any node counts, whether or not it can fail. What is down or never up stays out.

    With sources, a terminal is lost if it no longer reaches any. Without, each separate part of the network is taken
    on its own, and loses all but the piece that has the most terminals. With one-way links and no sources, the first
    terminal is the source. Pairs along one-way links have no common source, so they get an empty list. With
    devices, a site is lost if no switching can restore it.

    Raises InputError if the network has a feature that these searches do not know. It needs no probabilities.
    """
    by_pair = question_of(network) is BY_PAIR
    # No search looks at the pairs, which could be too many to list, so one pair stands for all.
    every_pair = by_pair and network.demands is None
    problem = Problem.of(copy_with(network, {}, terminals=network.terminals[:2]) if every_pair else network)
    registry.INSPECT.check(problem)
    if by_pair and index_of(network).has_one_way_links:
        return []
    if isinstance(problem.structure, Switching):
        losses = sites_waiting_for_repair(network, problem.structure)
    else:
        failures = _Failures(network, problem.connectivity)
        losses = [*failures.of_links_and_nodes(), *failures.of_groups()]
    found = [Separator(key, lost) for key, lost in losses if lost]
    return sorted(found, key=lambda each: -each.terminals_lost)


class _Failures:
    """How many terminals each single failure cuts off, when all else that can work does."""

    def __init__(self, network: Network, structure: Connectivity) -> None:
        self.network, self.graph, self.risks = network, structure.graph, structure.shared_risks
        self.source = self.graph.source if structure.supply is None else structure.supply
        terminals = set(network.terminals)
        self.terminal = np.zeros(self.graph.node_count, np.bool_)
        self.terminal[: len(network.nodes)] = [node in terminals for node in network.nodes]
        never_up = [each.probability._is_always_down for each in network.components]
        can_work = ~np.array([*never_up, False])  # PERFECT indexes the last entry
        self.link_up, self.node_up = can_work[self.graph.link_component], can_work[self.graph.node_component]
        for group, links, nodes in self.risks:
            if never_up[group]:
                self.link_up[list(links)] = self.node_up[list(nodes)] = False
        if out := index_of(network).out_of_service:
            self.link_up[[i for i, link in enumerate(network.links) if ("link", link.id) in out]] = False
            self.node_up[[i for i, node in enumerate(network.nodes) if ("node", node) in out]] = False

    def of_links_and_nodes(self) -> Iterator[tuple[Key, int]]:
        """From one dominator tree. Without a source, its root is a new node that is joined to each separate part."""
        graph, root = self.graph, self.source
        if root is None:
            root, firsts = graph.node_count, np.unique(self._parts, return_index=True)[1]
            graph = graph.extended(1, np.column_stack([np.full(len(firsts), root), firsts]))
        elements, (links, nodes) = Elements.of(graph), element_numbers(graph)
        root, links, nodes = int(nodes[root]), links[: len(self.link_up)], nodes[: len(self.node_up)]
        up, terminal = np.ones_like(elements.terminal), np.zeros(len(elements.terminal), np.int64)
        up[links], up[nodes], terminal[nodes] = self.link_up, self.node_up, self.terminal
        marks, count, behind = dominator_tree(elements, up, root, terminal)
        pieces = separated_subtrees(marks, count, terminal)
        in_part = np.bincount(self._parts, self.terminal).astype(np.int64)[self._parts].tolist()
        link_of, node_of = (
            dict(zip(each.tolist(), range(listed), strict=False))
            for each, listed in ((links, len(self.network.links)), (nodes, len(self.network.nodes)))
        )
        is_terminal, first_ends = terminal.tolist(), graph.ends[:, 0].tolist()
        for x, sizes in pieces.items():
            key: Key
            if x in link_of:
                key, node = ("link", self.network.links[link_of[x]].id), first_ends[link_of[x]]
            elif x in node_of:
                key, node = ("node", self.network.nodes[node_of[x]]), node_of[x]
            else:
                continue
            if self.source is not None:
                yield key, behind[x] - is_terminal[x]
            else:
                others = in_part[node] - is_terminal[x]
                yield key, others - max(*sizes, others - sum(sizes))

    def of_groups(self) -> Iterator[tuple[Key, int]]:
        """A group takes down several elements at once, so each costs a search."""
        before = self._served(self.link_up, self.node_up) if self.risks else 0
        for group, links, nodes in self.risks:
            link_up, node_up = self.link_up.copy(), self.node_up.copy()
            link_up[list(links)] = node_up[list(nodes)] = False
            yield self.network.components[group].key, before - self._served(link_up, node_up)

    @cached_property
    def _parts(self) -> Ints:
        """The connected part of each node, before any failure."""
        return labels(self.graph.node_count, self._working(self.link_up, self.node_up).ends)

    def _working(self, link_up: Flags, node_up: Flags) -> Graph:
        return self.graph.only(link_up & node_up[self.graph.ends].all(axis=1))

    def _served(self, link_up: Flags, node_up: Flags) -> int:
        """The terminals that the source reaches; without one, those in the largest piece of each part."""
        graph, terminal = self._working(link_up, node_up), self.terminal & node_up
        if self.source is not None:
            return int(np.count_nonzero(next(reached(graph, [self.source])) & terminal))
        pieces, largest = labels(graph.node_count, graph.ends), np.zeros(graph.node_count)
        np.maximum.at(largest, self._parts, np.bincount(pieces, terminal)[pieces])
        return int(largest.sum())
