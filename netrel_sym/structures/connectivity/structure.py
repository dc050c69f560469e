"""The structure function of connectivity, on a numbered graph."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from netrel_sym._util.arrays import Flags, Floats
from netrel_sym.graph.indexed import PERFECT, Graph
from netrel_sym.graph.reach import connected, labels, reached
from netrel_sym.model.base import Model, index_of, question_of
from netrel_sym.model.network import Network
from netrel_sym.structures.connectivity.demands import Demands
from netrel_sym.structures.structure import Feature, Structure


class SharedRisk(NamedTuple):
    """A component that takes down these links and nodes of the graph, whatever their own components do."""

    component: int
    links: tuple[int, ...]
    nodes: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Connectivity(Structure):
    """A graph, the groups that take parts of it down, and what must be connected in it."""

    name = "a network"
    honours = tuple(Feature)

    graph: Graph
    shared_risks: tuple[SharedRisk, ...] = ()
    supply: int | None = None  # with sources: one more terminal, which a PERFECT link joins to each
    demands: Demands | None = None  # without them, all is lost unless every terminal is connected

    @classmethod
    def describes(cls, model: Model) -> bool:
        return isinstance(model, Network)

    @classmethod
    def of(cls, network: Network) -> Self:
        """Number the nodes and links in the network's own order."""
        number = {node: place for place, node in enumerate(network.nodes)}
        supply = len(number)
        ends = [(number[link.source], number[link.target]) for link in network.links]
        ends += [(number[source], supply) for source in network.sources]
        down_nodes = [number[name] for kind, name in index_of(network).out_of_service if kind == "node"]
        # A lone terminal that is down needs something to be cut off from: a supply without sources.
        supplied = bool(network.sources) or (
            len(network.terminals) == 1 and number[network.terminals[0]] in down_nodes
        )
        terminal = np.zeros(supply + supplied, np.bool_)
        terminal[[number[node] for node in network.terminals]] = terminal[supply:] = True
        link_component, node_component = np.full(len(ends), PERFECT), np.full(len(terminal), PERFECT)
        link_component[: len(network.links)] = index_of(network).places("link")
        node_component[[number[node] for node in network.failing_nodes]] = index_of(network).places("node")
        table = np.array(ends, np.int64).reshape(-1, 2)
        if network.down:  # a link that is out of service, or ends at a node that is, becomes a loop
            out = np.isin(table[:, 0], down_nodes) | np.isin(table[:, 1], down_nodes)
            out[: len(network.links)] |= np.array(
                [("link", link.id) in index_of(network).out_of_service for link in network.links], np.bool_
            )
            table[out, 1] = table[out, 0]
        graph = Graph(table, terminal, link_component, node_component, len(network.components))
        if index_of(network).has_one_way_links:
            one_way = np.array([link.one_way for link in network.links] + [False] * len(network.sources))
            graph = replace(
                graph, one_way=one_way, source=supply if supplied else number[network.terminals[0]]
            )
        demands = Demands.of(network, number) if question_of(network).by_demand else None
        return cls(graph, _shared_risks(network, number), supply if supplied else None, demands)

    @property
    def features(self) -> list[Feature]:
        present = {
            Feature.FAILING_NODES: np.count_nonzero(self.graph.node_component != PERFECT),
            Feature.SOURCES: self.supply is not None,
            Feature.DEMANDS: self.demands is not None,
            Feature.SHARED_RISKS: self.shared_risks,
            Feature.ONE_WAY: self.graph.one_way is not None,
        }
        return [feature for feature, there in present.items() if there]

    @property
    def shares(self) -> Floats:
        return np.ones(1) if self.demands is None else self.demands.shares

    @property
    def batches(self) -> int:
        return 1 if self.demands is None else len(self.demands.by_origin())

    @cached_property
    def is_tree_with_groups(self) -> bool:
        """Whether there are groups, and the question is by site, and no site has two paths to the supply."""
        if not self.shared_risks or self.demands is None or self.supply is None:
            return False
        graph = self.graph
        ends = graph.ends[graph.ends[:, 0] != graph.ends[:, 1]]
        part = labels(graph.node_count, ends)
        is_supplied = part == part[self.supply]
        return bool(is_supplied[ends[:, 0]].sum() == is_supplied.sum() - 1)

    def lost(self, up: Sequence[bool] | Flags) -> Flags:
        """Which demands are lost when just these components are up, or whether all is."""
        graph = self.graph
        working = np.append(np.asarray(up, np.bool_), True)  # PERFECT indexes the last entry
        link_up, node_up = working[graph.link_component], working[graph.node_component]
        for component, links, nodes in self.shared_risks:
            if not working[component]:
                link_up[list(links)] = node_up[list(nodes)] = False
        usable = link_up & node_up[graph.ends].all(axis=1)
        if self.demands is None:
            return np.array([not (node_up[graph.terminal].all() and connected(graph, usable))])
        if graph.one_way is not None:
            groups, lost = self.demands.by_origin(), np.empty(len(self.shares), np.bool_)
            searches = reached(graph.only(usable), (self.demands.ends[rows[0], 0] for rows in groups))
            for rows, seen in zip(groups, searches, strict=True):
                lost[rows] = ~seen[self.demands.ends[rows, 1]]
            return lost
        origins, ends = labels(graph.node_count, graph.ends[usable])[self.demands.ends].T
        return np.asarray(origins != ends)

    def terms(self) -> Iterator[tuple[Fraction, Graph]]:
        """Exact weights and graphs, such that Q is the weighted sum of the chances that their terminals are apart.

        The `shared_risks` apply to each graph.
        """
        if self.demands is None:
            yield Fraction(1), self.graph
            return
        total, nodes = sum(self.demands.amounts), np.arange(self.graph.node_count)
        for amount, ends in zip(self.demands.amounts, self.demands.ends, strict=True):
            if amount:
                yield (
                    amount / total,
                    replace(
                        self.graph,
                        terminal=np.isin(nodes, ends),
                        source=None if self.graph.one_way is None else int(ends[0]),
                    ),
                )


def _shared_risks(network: Network, number: dict[Hashable, int]) -> tuple[SharedRisk, ...]:
    if not network.groups:
        return ()
    link_number = {link.id: place for place, link in enumerate(network.links)}
    return tuple(
        SharedRisk(
            place,
            tuple(link_number[link.id] for link in index_of(network).parts[place].links),
            tuple(number[node] for node in index_of(network).parts[place].nodes),
        )
        for place in index_of(network).places("group")
    )
