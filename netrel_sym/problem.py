"""The question that engines answer: a graph, the events that take parts of it down, and what counts as loss.

Q is the expected loss. It lies in [0, 1], and is multilinear and monotone in the events' q, so whatever follows from Q
and its gradient holds for any problem. Each engine declares its `Support`, and refuses the features outside it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from netrel_sym.arrays import Floats
from netrel_sym.errors import InputError
from netrel_sym.graph.blocks import connected
from netrel_sym.graph.indexed import PERFECT, Graph
from netrel_sym.network import Network, require_network
from netrel_sym.probability import Probability


class Feature(Enum):
    """What a problem may have beyond links that fail, and what to do if an engine refuses it."""

    FAILING_NODES = "failing nodes", "use analyze"
    SOURCES = "sources", "use analyze"
    SHARED_RISKS = (
        "a component that takes down several parts",
        "answer with it up and with it down, and weigh the two",
    )


class SharedRisk(NamedTuple):
    """A component that takes down these links and nodes of the graph, whatever their own components do."""

    component: int
    links: tuple[int, ...]
    nodes: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Problem:
    """The events are the components, in the order of `Network.components`."""

    graph: Graph
    chances: Sequence[Probability]
    shared_risks: tuple[SharedRisk, ...] = ()
    supply: int | None = None  # with sources: one more terminal, which a PERFECT link joins to each

    @classmethod
    def of(cls, network: Network, function: str = "this") -> Problem:
        """Number the nodes and links in the network's own order. `function` is the one that was given it."""
        require_network(network, function)
        number = {node: place for place, node in enumerate(network.nodes)}
        supply = len(number)
        ends = [(number[link.source], number[link.target]) for link in network.links]
        ends += [(number[source], supply) for source in network.sources]
        terminal = np.zeros(supply + bool(network.sources), np.bool_)
        terminal[[number[node] for node in network.terminals]] = terminal[supply:] = True
        link_component, node_component = np.full(len(ends), PERFECT), np.full(len(terminal), PERFECT)
        link_component[: len(network.links)] = network._places("link")
        node_component[[number[node] for node in network.failing_nodes]] = network._places("node")
        chances = [component.probability for component in network.components]
        graph = Graph(
            np.array(ends, np.int64).reshape(-1, 2), terminal, link_component, node_component, len(chances)
        )
        return cls(graph, chances, supply=supply if network.sources else None)

    @cached_property
    def r(self) -> Floats:
        """Each component's reliability, rounded from the exact value."""
        return np.array([chance.r for chance in self.chances], np.float64)

    @cached_property
    def q(self) -> Floats:
        """Each component's unreliability, rounded from the exact value."""
        return np.array([chance.q for chance in self.chances], np.float64)

    @cached_property
    def features(self) -> list[Feature]:
        """What an engine must support to answer this."""
        present = {
            Feature.FAILING_NODES: (self.graph.node_component != PERFECT).any(),
            Feature.SOURCES: self.supply is not None,
            Feature.SHARED_RISKS: self.shared_risks,
        }
        return [feature for feature in Feature if present[feature]]

    def loss(self, up: Sequence[bool]) -> float:
        """The share of the service that is lost when just these components are up: the definition of the problem."""
        graph, working = self.graph, np.array([*up, True])  # PERFECT indexes the last entry
        link_up, node_up = working[graph.link_component], working[graph.node_component]
        for component, links, nodes in self.shared_risks:
            link_up[list(links)] &= working[component]
            node_up[list(nodes)] &= working[component]
        usable = link_up & node_up[graph.ends].all(axis=1)
        return float(not (node_up[graph.terminal].all() and connected(graph, usable)))

    def can_fail(self) -> bool:
        """Whether Q is above 0."""
        return self.loss([chance.unreliability == 0 for chance in self.chances]) > 0

    def can_work(self) -> bool:
        """Whether R is above 0."""
        return self.loss([chance.unreliability < 1 for chance in self.chances]) < 1

    def with_chances(self, changes: dict[int, Probability]) -> Problem:
        """The same problem, with new probabilities for the components at some places."""
        return replace(self, chances=[changes.get(place, old) for place, old in enumerate(self.chances)])


class Support:
    """The features that an engine honours. It refuses all others, so a new feature is never ignored."""

    def __init__(self, engine: str, *features: Feature) -> None:
        self.engine, self.features = engine, features

    def check(self, problem: Problem) -> Problem:
        """Return `problem`, or raise InputError if the engine cannot answer it."""
        for feature in problem.features:
            if feature not in self.features:
                name, advice = feature.value
                raise InputError(f"{self.engine} cannot answer a problem with {name}; {advice}")
        return problem
