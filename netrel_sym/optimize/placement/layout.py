"""Every plan on one graph, whose vertices are the ends that have or may get a device, and the pieces between them.

In each stage a vertex has a chance to *confine* a fault and a chance to *carry* supply. A closed device carries, and
confines once it can be moved. An open one confines, and carries once it can be moved. A link that is not built confines
and does not carry. More of either never puts a site out, and the bounds rest on nothing else.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy.sparse import csr_array, vstack

from netrel_sym._util.arrays import Flags, Floats, Ints
from netrel_sym.errors import InputError
from netrel_sym.graph.reach import labels
from netrel_sym.model.base import index_of
from netrel_sym.model.devices import Device
from netrel_sym.model.network import Network
from netrel_sym.model.probability import HOURS_PER_YEAR, MINUTES_PER_YEAR, Probability
from netrel_sym.optimize.outcome import end_of, end_place
from netrel_sym.optimize.placement.certificates import NONE, Mesh
from netrel_sym.optimize.placement.offers import Offers
from netrel_sym.structures.switching import Switching

_NORMAL = -1.0  # in place of a time after a fault
_SOLID, _UNBUILT = (0.0, 1.0), (1.0, 0.0)


class FaultTerm(NamedTuple):
    """A part of the objective: a `factor` times the weight that a fault has out in one stage."""

    origins: tuple[int, ...]
    variant: int  # it counts only if this one is chosen; or NONE
    factor: float


class PlanStage(NamedTuple):
    """The chances to confine and to carry, of each vertex today and of each variant; and who counts."""

    today: Floats  # (2, vertices)
    variants: Floats  # (2, variants)
    weight: Floats  # of the sites at each vertex
    terms: list[FaultTerm]


class PlanGraph:
    """A *variant* is what a place can be: as it is today, or as one offer makes it.

    Today's come first, in the order of the places. The share of each under a plan is `kept + chosen @ plan`.
    """

    def __init__(self, network: Network, structure: Switching, offers: Offers, objective: str) -> None:
        self.network, self.objective, self.momentary = network, objective, structure.momentary_hours
        self._size = size = len(network.components)
        parts = [part for offer in offers.each for part in offer.items()]
        self._devices = {end_place(network, *device.place): device for device in network.devices}
        self._variants = [(place, None) for place in offers.places] + parts
        self._set_shares(offers)
        self._unbuilt = {
            place
            for place in offers.places
            if place < size and network.components[place].probability.unreliability == 1
        }
        self._set_graph(offers.places)
        self.vertex: Ints = np.array([self._vertex_at(place) for place, _ in self._variants], np.int64)
        sites = self._of_node(network.terminals)
        weights = _weights(structure, objective)
        if np.isin(sites[structure.stranded], self.mesh.order).any():
            raise InputError(
                "the options could connect sites that have no supply today, and with devices a plan only compares "
                "faults; leave out those sites, or put the links that supply them in service"
            )
        self.constant = 0.0 if objective == "saifi" else float(weights[structure.stranded].sum())
        supplied, count = sites[~structure.stranded], len(self.mesh.is_source)
        weight = np.bincount(supplied, weights[~structure.stranded], count).astype(np.float64)
        self.stages = [self._stage(time, weight, terms) for time, terms in self._terms() if terms]
        self.ceiling = weight.sum() * sum(term.factor for stage in self.stages for term in stage.terms)
        if any(part.device and part.device.normally_open for _, part in parts):
            # A plan that leaves a site behind an open device is worse than any that does not.
            penalty = FaultTerm((), NONE, 2 * self.ceiling or 1.0)
            self.stages.append(
                self._stage(_NORMAL, np.bincount(supplied, None, count).astype(np.float64), [penalty])
            )

    def _set_shares(self, offers: Offers) -> None:
        owner = np.array([n for n, offer in enumerate(offers.each) for _ in offer], np.int64)
        own = csr_array(
            (np.ones(len(owner)), (np.arange(len(owner)), owner)), shape=(len(owner), offers.count)
        )
        self.chosen = csr_array(vstack([-offers.takes, own]))
        self.kept = np.append(np.ones(len(offers.places)), np.zeros(len(owner)))

    def _set_graph(self, places: list[int]) -> None:
        """The elements are the links, their ends and the nodes. Those that no plan can part become one vertex."""
        network, count = self.network, len(self.network.links)
        self._node_number = {node: 3 * count + n for n, node in enumerate(network.nodes)}
        self._link_number = {link.id: n for n, link in enumerate(network.links)}
        self._present = present = np.ones(3 * count + len(network.nodes), np.bool_)
        for place, component in enumerate(network.components):
            if component.probability.unreliability == 1 and place not in self._unbuilt:
                present[self._elements(place)] = False
        joins = np.array(
            [
                (count + 2 * n + side, other)
                for n, link in enumerate(network.links)
                for side, node in enumerate(dict.fromkeys((link.source, link.target)))
                for other in (n, self._node_number[node])
            ],
            np.int64,
        ).reshape(-1, 2)
        joins = joins[present[joins].all(axis=1)]
        apart = np.zeros(len(present), np.bool_)
        apart[[self._element_at(place) for place in (*self._devices, *places) if self._divides(place)]] = True
        is_solid = ~apart[joins].any(axis=1)
        self._label = labels(len(present), joins[is_solid])
        is_source = np.zeros(int(self._label.max()) + 1, np.bool_)
        sources = np.array([self._node_number[node] for node in network.sources], np.int64)
        is_source[self._label[sources[present[sources]]]] = True
        self.mesh = _mesh(self._label[joins[~is_solid]], is_source)

    def _elements(self, place: int) -> list[int]:
        links, nodes = index_of(self.network).parts[place]
        return [*(self._link_number[link.id] for link in links), *map(self._node_number.__getitem__, nodes)]

    def _divides(self, place: int) -> bool:
        return place >= self._size or place in self._unbuilt

    def _element_at(self, place: int) -> int:
        if place < self._size:
            return self._elements(place)[0]
        link, side = end_of(place, self._size)
        return len(self.network.links) + 2 * self._elements(link)[0] + side

    def _vertex_at(self, place: int) -> int:
        return int(self._label[self._element_at(place)]) if self._divides(place) else NONE

    def _of_node(self, nodes: tuple[object, ...]) -> Ints:
        return self._label[[self._node_number[node] for node in nodes]]

    def _stage(self, time: float, weight: Floats, terms: list[FaultTerm]) -> PlanStage:
        today = np.tile(np.array(_SOLID)[:, None], len(weight))
        for place, device in self._devices.items():
            today[:, self._vertex_at(place)] = _chances(device, time)
        for place in self._unbuilt:
            today[:, self._vertex_at(place)] = _UNBUILT
        variants = [
            today[:, vertex] if part is None else _chances(part.device, time) if part.device else _SOLID
            for vertex, (_, part) in zip(self.vertex.tolist(), self._variants, strict=True)
        ]
        return PlanStage(today, np.array(variants, np.float64).reshape(-1, 2).T, weight, terms)

    def _terms(self) -> Iterator[tuple[float, list[FaultTerm]]]:
        """For the start of each stage. What all variants of a component cost is one term, and any excess another."""
        devices = [*self._devices.values(), *(p.device for _, p in self._variants if p and p.device)]
        times = {float(time) for each in devices for time in (each.switching_time, each.fallback_time or 0)}
        starts = [self.momentary] if self.objective == "saifi" else sorted(times | {0.0})
        choices: dict[int, dict[int, Probability]] = defaultdict(dict)
        for variant, (place, part) in enumerate(self._variants):
            if place < self._size:
                choices[place][variant] = (part or self.network.components[place]).probability
        sums: list[dict[tuple[tuple[int, ...], int], float]] = [defaultdict(float) for _ in starts]
        edges = np.array([*starts, math.inf])
        for place, component in enumerate(self.network.components):
            elements = np.array(self._elements(place), np.int64)
            origins = tuple(sorted(set(self._label[elements[self._present[elements]]].tolist())))
            own = choices.get(place) or {NONE: component.probability}
            factors = np.array([self._factors(each, edges) for each in own.values()])
            least = factors.min(axis=0)
            for variant, row in ((NONE, least), *zip(own, factors - least, strict=True)):
                for stage in np.flatnonzero(row).tolist() if origins else ():
                    sums[stage][origins, variant] += float(row[stage])
        for start, found in zip(starts, sums, strict=True):
            yield start, [FaultTerm(*key, factor) for key, factor in found.items()]

    def _factors(self, probability: Probability, edges: Floats) -> Floats:
        """The share of the time that a component spends in each stage; or for SAIFI, its sustained faults a year."""
        repair = float(probability.mttr or math.inf)
        if self.objective == "saifi":
            is_sustained = probability.mtbf and probability.mttr and repair > self.momentary
            return np.array([HOURS_PER_YEAR / float(probability.mtbf or 1) if is_sustained else 0.0])
        elapsed = np.append(np.minimum(edges[:-1] / repair, 1.0), 1.0)
        return np.diff(elapsed) * (probability.q / probability.r if probability.r else 0.0)


def _weights(structure: Switching, objective: str) -> Floats:
    """What each site counts for, in the objective's unit."""
    if objective == "loss":
        return structure.shares
    customers = structure.demands.customers
    assert customers is not None
    return customers / math.fsum(customers) * (MINUTES_PER_YEAR if objective == "saidi" else 1)


def _chances(device: Device, time: float) -> tuple[float, float]:
    """To confine and to carry, at a time after a fault."""
    fallen_back = device.fallback_time is not None and float(device.fallback_time) <= time
    moved = 1.0 if fallen_back else float(device.success_probability) * (float(device.switching_time) <= time)
    return (1.0, moved) if device.normally_open else (moved, 1.0)


def _mesh(ends: Ints, is_source: Flags) -> Mesh:
    count = len(is_source)
    tails, heads = np.vstack([ends, ends[:, ::-1]]).T
    by_tail = np.argsort(tails, kind="stable")
    graph = nx.DiGraph(zip(tails.tolist(), heads.tolist(), strict=True))
    graph.add_node(NONE)
    graph.add_edges_from((NONE, source) for source in np.flatnonzero(is_source).tolist())
    order = np.array([vertex for _, vertex in nx.bfs_edges(graph, NONE)], np.int64)
    dominators = nx.immediate_dominators(graph, NONE)
    return Mesh(
        np.searchsorted(tails[by_tail], np.arange(count + 1)),
        heads[by_tail],
        is_source,
        order,
        np.array([dominators.get(vertex, NONE) for vertex in range(count)], np.int64),
    )
