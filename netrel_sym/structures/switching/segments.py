"""A network cut at its devices. A *segment* is a set of links and nodes that no device divides."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netrel_sym._util.arrays import Flags, Floats, Ints
from netrel_sym.errors import InputError
from netrel_sym.graph.reach import labels
from netrel_sym.model.base import index_of
from netrel_sym.model.components import Key
from netrel_sym.model.devices import Device
from netrel_sym.model.network import Network

NOWHERE = -1
"""In place of a segment or a zone: the part is not built, or is isolated for as long as something is `down`."""


@dataclass(frozen=True, eq=False)
class Segments:
    """The segments as the vertices of a graph, whose edges are the devices. Times are in hours."""

    count: int
    of_link: Ints
    of_node: Ints
    is_source: Flags  # (segments,)
    devices: Ints  # (edges,) the place of each in the network's `devices`
    ends: Ints  # (edges, 2) the segments of its link and of its node
    is_open: Flags  # (edges,) in the normal state
    switching_time: Floats
    success: Floats
    fallback_time: Floats  # infinite for never
    closed_ties: tuple[int, ...] = ()  # the devices that supply sites while something is `down`

    @classmethod
    def of(cls, network: Network) -> Segments:
        """The normal state. What is `down` is isolated as after a fault, and ties are closed to restore sites."""
        whole = _cut_at_devices(network)
        _refuse_sites_behind_ties(network, whole)
        down = _segments_of(network, whole, index_of(network).out_of_service)
        return whole._without(sorted(down), whole.of_sites(network)) if down else whole

    def of_sites(self, network: Network) -> Ints:
        """The segment of each terminal."""
        number = {node: place for place, node in enumerate(network.nodes)}
        return self.of_node[[number[node] for node in network.terminals]]

    def moved_by(self, time: float) -> Floats:
        """For each edge, the probability that its device can be moved at this time after a fault."""
        fallen_back = (self.fallback_time <= time) & np.isfinite(self.fallback_time)
        return np.where(fallen_back, 1.0, self.success * (self.switching_time <= time))

    @cached_property
    def movable(self) -> Flags:
        """The edges whose devices have some chance to be moved in the end."""
        return self.moved_by(math.inf) > 0

    @cached_property
    def times(self) -> Floats:
        """The starts of the stages: 0, and each time at which some device's chance to be moved rises."""
        later = self.switching_time[self.success > 0], self.fallback_time[self.success < 1]
        times = np.unique(np.concatenate([[0.0], *later]))
        return np.asarray(times[np.isfinite(times)])

    def supplied(self, closed: Flags) -> Flags:
        """The segments that reach a source over these edges."""
        part = labels(self.count, self.ends[closed])
        return np.isin(part, part[self.is_source])

    def dead_zone(self, faulty: Sequence[int], moved: Flags) -> Flags:
        """The segments that are dead with some faulty ones, once these devices have been `moved`."""
        zone = labels(self.count, self.ends[~self.is_open & ~moved])
        return np.isin(zone, zone[list(faulty)])

    def _without(self, down: Sequence[int], sites: Ints) -> Segments:
        alive = ~self.dead_zone(down, self.movable)
        number = np.append(np.where(alive, np.cumsum(alive) - 1, NOWHERE), NOWHERE)
        kept = alive[self.ends[:, 0]] & alive[self.ends[:, 1]]
        closed = self.ties_to_close(kept, alive, sites[sites != NOWHERE])
        return Segments(
            int(alive.sum()),
            number[self.of_link],
            number[self.of_node],
            self.is_source[alive],
            self.devices[kept],
            number[self.ends[kept]],
            (self.is_open & ~closed)[kept],
            self.switching_time[kept],
            self.success[kept],
            self.fallback_time[kept],
            tuple(self.devices[closed].tolist()),
        )

    def ties_to_close(self, kept: Flags, alive: Flags, sites: Ints) -> Flags:
        """Each island with sites gets one way to a source, over the fewest ties, and of those the first listed.

        Only the `kept` edges and the segments that are `alive` can be used.
        """
        island, ties = labels(self.count, self.ends[kept & ~self.is_open]), kept & self.is_open & self.movable
        around: dict[int, list[tuple[int, int]]] = {}
        for edge, (a, b) in zip(np.flatnonzero(ties).tolist(), island[self.ends[ties]].tolist(), strict=True):
            around.setdefault(a, []).append((b, edge))
            around.setdefault(b, []).append((a, edge))
        reached = list(dict.fromkeys(island[self.is_source & alive].tolist()))
        fed_from: dict[int, tuple[int, int] | None] = dict.fromkeys(reached)
        for here in reached:
            for there, edge in around.get(here, ()):
                if there not in fed_from:
                    fed_from[there] = here, edge
                    reached.append(there)
        closed = np.zeros(len(kept), np.bool_)
        for here in set(island[sites[alive[sites]]].tolist()):
            while step := fed_from.get(here):
                here, closed[step[1]] = step[0], True
        return closed


def _segments_of(network: Network, segments: Segments, parts: set[Key]) -> set[int]:
    """Those that hold some links and nodes."""
    links = {link.id: place for place, link in enumerate(network.links)} if parts else {}
    nodes = {node: place for place, node in enumerate(network.nodes)} if parts else {}
    found = {int(segments.of_link[links[name]]) for kind, name in parts if kind == "link"}
    return (found | {int(segments.of_node[nodes[name]]) for kind, name in parts if kind == "node"}) - {
        NOWHERE
    }


def fault_origins(network: Network, segments: Segments) -> list[tuple[int, ...]]:
    """For each component, the segments in which its fault starts: one, or any number for a group."""
    of_link = dict(zip((link.id for link in network.links), segments.of_link.tolist(), strict=True))
    of_node = dict(zip(network.nodes, segments.of_node.tolist(), strict=True))
    return [
        tuple({*(of_link[link.id] for link in links), *(of_node[node] for node in nodes)} - {NOWHERE})
        for links, nodes in index_of(network).parts
    ]


def _cut_at_devices(network: Network) -> Segments:
    """The elements are the links and then the nodes. What is never up, such as a planned link, is left out."""
    links, number = (
        network.links,
        {node: len(network.links) + place for place, node in enumerate(network.nodes)},
    )
    link_number = {link.id: place for place, link in enumerate(links)}
    ends = np.array([(number[link.source], number[link.target]) for link in links], np.int64).reshape(-1, 2)
    present = np.ones(len(links) + len(number), np.bool_)
    for component, (its_links, its_nodes) in zip(network.components, index_of(network).parts, strict=True):
        if component.probability._is_always_down:
            present[
                [*(link_number[link.id] for link in its_links), *(number[node] for node in its_nodes)]
            ] = False
    joins = np.column_stack(
        [np.arange(len(links)).repeat(2), ends.ravel()]
    )  # each link with each of its ends
    places = np.array([(link_number[d.link], number[d.node]) for d in network.devices], np.int64).reshape(
        -1, 2
    )
    solid = ~np.isin(joins @ [len(present), 1], places @ [len(present), 1]) & present[joins].all(axis=1)
    label = labels(len(present), joins[solid])
    segment = np.full(len(present), NOWHERE)
    _, first, back = np.unique(label[present], return_index=True, return_inverse=True)
    segment[present] = np.argsort(np.argsort(first))[back]  # numbered in the order of their first links
    is_source = np.isin(np.arange(len(first)), segment[[number[node] for node in network.sources]])
    kept = np.flatnonzero(present[places].all(axis=1))
    devices: list[Device] = [network.devices[place] for place in kept.tolist()]
    return Segments(
        len(first),
        segment[: len(links)],
        segment[len(links) :],
        is_source,
        kept,
        segment[places[kept]],
        np.array([each.normally_open for each in devices], np.bool_),
        np.array([each.switching_time for each in devices], np.float64),
        np.array([each.success_probability for each in devices], np.float64),
        np.array(
            [math.inf if each.fallback_time is None else each.fallback_time for each in devices], np.float64
        ),
    )


def _refuse_sites_behind_ties(network: Network, segments: Segments) -> None:
    if not segments.is_open.any():
        return
    sites = segments.of_sites(network)
    waiting = segments.supplied(np.ones(len(segments.ends), np.bool_)) & ~segments.supplied(~segments.is_open)
    if len(behind := np.flatnonzero(np.append(waiting, False)[sites])):
        more = f" and {len(behind) - 1:,} more have" if len(behind) > 1 else " has"
        raise InputError(
            f"the site {network.terminals[behind[0]]!r}{more} no supply while the normally open devices are open; "
            "close one of those, name the source that is missing, or leave out the site"
        )
