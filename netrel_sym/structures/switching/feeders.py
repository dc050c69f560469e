"""The feeder that each site is on, in the normal state."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from netrel_sym._util.arrays import Ints
from netrel_sym.graph.reach import labels
from netrel_sym.model.devices import FEEDER_HEADS
from netrel_sym.model.network import Network
from netrel_sym.structures.switching.segments import NOWHERE
from netrel_sym.structures.switching.structure import Switching

NO_SUPPLY = "no supply"


def feeders_of(network: Network, structure: Switching) -> tuple[list[Hashable], Ints]:
    """The feeders' names, and the number of each site's.

    The *station* is the sources, and all that is reached from them over breakers and reclosers before any site is met.
    Each connected part of the rest is a feeder, named after the first device that joins it to the station. Sites that
    no breaker parts from a source are named after that source.
    """
    segments, supplied = structure.segments, ~structure.stranded
    closed, ends = ~segments.is_open, segments.ends
    is_head = closed & np.array(
        [network.devices[each].type in FEEDER_HEADS for each in segments.devices], bool
    )
    region = labels(segments.count, ends[closed & ~is_head])
    at_source = np.isin(region, region[segments.is_source])
    may_be_station = at_source | ~np.isin(region, region[structure.sites[supplied]])
    part = labels(segments.count, ends[closed & may_be_station[ends].all(axis=1)])
    in_station = np.isin(part, part[segments.is_source])

    outside = labels(segments.count, ends[closed & ~in_station[ends].any(axis=1)])
    feeder = np.where(in_station, segments.count + region, outside)
    names: dict[int, Hashable] = {}
    for edge in np.flatnonzero(is_head & (in_station[ends].sum(axis=1) == 1)).tolist():
        names.setdefault(int(feeder[ends[edge]].min()), network.devices[segments.devices[edge]].id)
    segment_of = dict(zip(network.nodes, segments.of_node.tolist(), strict=True))
    for source in network.sources:
        if segment_of[source] != NOWHERE:
            names.setdefault(int(feeder[segment_of[source]]), source)
    of_sites = np.where(supplied, np.append(feeder, NOWHERE)[structure.sites], NOWHERE)
    found, number = np.unique(of_sites, return_inverse=True)
    return [names.get(each, NO_SUPPLY) for each in found.tolist()], number
