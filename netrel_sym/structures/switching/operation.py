"""What is done about one fault, if every device works: the zone that is isolated, and the ties that are closed."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from netrel_sym._util.arrays import Flags, Ints
from netrel_sym._util.clock import NEVER
from netrel_sym.graph.reach import labels
from netrel_sym.model.components import Key
from netrel_sym.model.network import Network
from netrel_sym.structures.switching.segments import NOWHERE, Segments
from netrel_sym.structures.switching.stages import Stage
from netrel_sym.structures.switching.structure import Switching


class Operation(NamedTuple):
    """One stage. Devices are known by their places in the network's `devices`."""

    start: float  # hours
    dead: Flags  # (segments,)
    isolate: Ints  # the closed devices between the dead zone and what is live
    others: Ints  # the rest of those around it, which have no supply beyond
    restore: Ints  # the ties that are closed
    out: Flags  # (sites,)


def operations(structure: Switching, faulty: Sequence[int], until: float = math.inf) -> Iterator[Operation]:
    """The stages that differ, of a fault that starts in some segments and lasts `until` so many hours."""
    segments, before = structure.segments, None
    sites = structure.sites[~structure.stranded]
    for time in segments.times[segments.times < until].tolist() if faulty else ():
        moved = segments.moved_by(time) > 0
        dead = segments.dead_zone(faulty, moved)
        outside = ~dead[segments.ends].any(axis=1)
        ties = segments.ties_to_close(outside & (moved | ~segments.is_open), ~dead, sites)
        live = segments.supplied(outside & (ties | ~segments.is_open)) & ~dead
        if before is None or (dead != before[0]).any() or (live != before[1]).any():
            around = ~segments.is_open & (dead[segments.ends].sum(axis=1) == 1)
            faces_supply = live[segments.ends].any(axis=1)
            isolate, others = (segments.devices[around & each] for each in (faces_supply, ~faces_supply))
            out = ~structure.stranded & ~np.append(live, False)[structure.sites]
            yield Operation(time, dead, isolate, others, segments.devices[ties], out)
        before = dead, live


def isolated_zones(segments: Segments) -> Ints:
    """For each segment, the number from 1 of the zone that stays dead with it; and 0 for NOWHERE, which is last."""
    label = labels(segments.count, segments.ends[~segments.is_open & ~segments.movable])
    _, first, back = np.unique(label, return_index=True, return_inverse=True)
    return np.append(np.argsort(np.argsort(first))[back] + 1, NOWHERE + 1)


def sites_waiting_for_repair(network: Network, structure: Switching) -> list[tuple[Key, int]]:
    """For each link, node and group, how many other sites no switching can restore while it is faulty."""
    segments, sites = structure.segments, set(network.terminals)
    origins: dict[Key, tuple[int, ...]] = {
        **dict(zip((each.key for each in network.components), structure.faults, strict=True)),
        **{
            ("node", node): (segment,) * (segment != NOWHERE)
            for node, segment in zip(network.nodes, segments.of_node.tolist(), strict=True)
        },
    }
    sure = replace(segments, success=np.where(segments.movable, 1.0, 0.0))
    stage = Stage(sure, list(origins.values()), math.inf, math.inf, 0, NEVER)
    counts = stage.to_faults(structure.in_segments(np.ones(len(structure.sites)))).round().astype(np.int64)
    return [
        ((kind, name), max(count - (kind == "node" and name in sites), 0))
        for (kind, name), count in zip(origins, counts.tolist(), strict=True)
    ]
