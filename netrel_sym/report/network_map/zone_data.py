"""The graph of segments and devices, from which the page's script works out the stages of a fault that is clicked."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from netrel_sym.io.text import printable
from netrel_sym.report.answer import NetworkAnswer
from netrel_sym.report.devices.loss import SwitchedLoss
from netrel_sym.report.drawing import Dot, Stroke
from netrel_sym.report.network_map.device_marks import mark_size, position
from netrel_sym.structures.switching.operation import isolated_zones
from netrel_sym.structures.switching.segments import NOWHERE


def zone_data(
    answer: NetworkAnswer, loss: SwitchedLoss, strokes: dict[Hashable, Stroke], dots: dict[Hashable, Dot]
) -> dict[str, Any]:
    """JSON data for `enhanceZones`, which has each link, site and device once."""
    structure, segments = loss.structure, loss.structure.segments
    return {
        "words": loss.terms._asdict(),
        "unit": loss.unit if loss.has_demands and loss.unit != "customers" else None,
        "customers": loss.has_customers,
        "radius": round(mark_size(answer) + 1, 1),
        "times": segments.times.tolist(),
        "sources": np.flatnonzero(segments.is_source).tolist(),
        "segments": _segments(answer, loss, strokes, dots),
        "edges": _edges(answer, loss, strokes, dots),
        "sites": _sites(answer, loss, dots),
        "faults": list(zip(structure.faults, map(_finite, structure.repair_hours.tolist()), strict=True)),
        "order": loss.fault_places,
    }


def _segments(
    answer: NetworkAnswer, loss: SwitchedLoss, strokes: dict[Hashable, Stroke], dots: dict[Hashable, Dot]
) -> list[tuple[str, int, int, int]]:
    """For each, its path on the map, its zone, and its counts of links and of nodes. The last list is for NOWHERE."""
    network, segments = answer.network, loss.structure.segments
    lines, points = ([list[str]() for _ in range(segments.count + 1)] for _ in range(2))
    for link, segment in zip(network.links, segments.of_link.tolist(), strict=True):
        lines[segment].append(strokes[link.id].path)
    for node, segment in zip(network.nodes, segments.of_node.tolist(), strict=True):
        points[segment].append("M{} {}h0".format(*_point(dots[node].at)))
    return [
        ("".join(links + nodes), zone, len(links), len(nodes))
        for links, nodes, zone in zip(lines, points, isolated_zones(segments).tolist(), strict=True)
    ][:NOWHERE]


def _edges(
    answer: NetworkAnswer, loss: SwitchedLoss, strokes: dict[Hashable, Stroke], dots: dict[Hashable, Dot]
) -> list[tuple[object, ...]]:
    """For each device, its two segments, whether it is open, the hour from which it can move, its name and point."""
    segments = loss.structure.segments
    devices = [answer.network.devices[place] for place in segments.devices.tolist()]
    hours = np.where(segments.success > 0, segments.switching_time, segments.fallback_time).tolist()
    return [
        (
            *ends,
            int(is_open),
            _finite(hour),
            printable(device.id),
            *_point(position(answer, device, strokes, dots)[0]),
        )
        for ends, is_open, hour, device in zip(
            segments.ends.tolist(), segments.is_open, hours, devices, strict=True
        )
    ]


def _sites(answer: NetworkAnswer, loss: SwitchedLoss, dots: dict[Hashable, Dot]) -> list[tuple[object, ...]]:
    """For each that normally has supply, its segment, name, demand, customers and point."""
    structure, amounts = loss.structure, loss.what_if.amounts
    customers = np.zeros(len(amounts)) if structure.demands.customers is None else structure.demands.customers
    return [
        (
            int(structure.sites[row]),
            answer.node_names[node],
            amounts[row],
            customers[row],
            *_point(dots[node].at),
        )
        for row, node in enumerate(answer.network.terminals)
        if not structure.stranded[row]
    ]


def _point(at: complex) -> tuple[float, float]:
    return round(at.real, 1), round(at.imag, 1)


def _finite(hours: float) -> float | None:
    return hours if math.isfinite(hours) else None
