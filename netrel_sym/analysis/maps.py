"""Results as GeoJSON (RFC 7946), with flat properties, for QGIS and its like."""

from __future__ import annotations

import json
import math
import os
import re
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import asdict
from itertools import pairwise
from typing import Any

from netrel_sym._util.files import PathLike, write_text
from netrel_sym.analysis.device_tables import with_status
from netrel_sym.errors import InputError, keyword
from netrel_sym.model.base import index_of
from netrel_sym.model.components import Key, Link, Parts
from netrel_sym.model.network import Network, require_network
from netrel_sym.model.probability import downtime_minutes
from netrel_sym.results.results import Availability, jsonable, warn
from netrel_sym.results.words import counted
from netrel_sym.structures.switching.operation import isolated_zones
from netrel_sym.structures.switching.segments import Segments

Position = tuple[float, float]

_OPENING = '{"type": "FeatureCollection", "netrel": '
_HEADLINE = ("status", "warnings", "unreliability", "unreliability_bounds", "interval", "per", "demand_unit")


class Mappable(Availability):
    """The base of results that have a row for each component."""

    def to_geojson(self, path: PathLike) -> None:
        """Write a map of the links, nodes, groups and any sites and devices, each with its figures.

        Parameters
        ----------
        path
            The file. The network needs longitudes and latitudes.
        """
        check_map(require_network(self.network, "to_geojson"), path)
        figures = self.to_dict()
        summary = {name: value for name, value in figures.items() if name in _HEADLINE}
        common = {"status": self.status, "network_unreliability": self.unreliability}
        if not self._settled:
            lower, upper = figures.get("unreliability_bounds") or figures["interval"]
            common |= {"network_unreliability_lower": lower, "network_unreliability_upper": upper}
        features = [
            {"type": "Feature", "properties": jsonable(properties | common), "geometry": geometry}
            for properties, geometry in _features(self)
        ]
        if unplaced := sum(feature["geometry"] is None for feature in features):
            warn(
                [f"{path}: for want of coordinates, {counted(unplaced, 'feature')} will be in the table only"]
            )
        lines = ",\n".join(json.dumps(feature, allow_nan=False) for feature in features)
        write_text(path, f'{_OPENING}{json.dumps(summary)}, "features": [\n{lines}\n]}}\n')


def check_map(network: Network, path: PathLike) -> None:
    """Raise unless the network can be mapped, and to this file."""
    if not (network.geographic and network.positions):
        fix = (
            f"if x and y are those, give {keyword('coordinates', 'geographic')}; else convert them to EPSG:4326"
            if network.positions
            else f"give them in a table with {keyword('nodes', 'FILE')}"
        )
        raise InputError(f"cannot write {path}: GeoJSON needs the nodes' longitudes and latitudes; {fix}")
    if os.path.isfile(path) and os.access(path, os.R_OK):
        with open(path, "rb") as old:
            head = old.read(2**16)
        if re.search(rb'"(?:Feature(?:Collection)?|spans|networks)"', head) and not head.startswith(
            _OPENING.encode()
        ):
            raise InputError(
                f"{path} is a map, but not one of results, so it may be an input; write to another file"
            )


def _features(result: Any) -> Iterator[tuple[dict[str, Any], dict[str, Any] | None]]:
    """The properties and the geometry of each. A group of links and nodes is two, since a GIS keeps those apart."""
    network: Network = result.network
    rows = dict(
        zip((each.key for each in network.components), result.components.to_dict("records"), strict=True)
    )
    parts = dict(zip(rows, index_of(network).parts, strict=True))
    parts.update((("node", node), Parts(nodes=(node,))) for node in network.nodes)
    own = {each.key: each.probability.q for each in network.components}
    terminals, sources = set(network.terminals), set(network.sources)
    mapped: Network = (
        getattr(result, "upgraded", network) if network.devices else network
    )  # as a plan leaves it
    zones, today = _zones(mapped) if mapped.devices else {}, set(network.devices)
    for (kind, name), (links, nodes) in parts.items():
        row = {"kind": kind, "id": name, "unreliability": own.get((kind, name), 0.0)} | rows.get(
            (kind, name), {}
        )
        row.pop("where", None)  # a feature has its own source and target
        row |= {"id": str(name), "downtime_minutes_per_year": downtime_minutes(row["unreliability"])}
        row["down"] = (kind, name) in index_of(network).out_of_service
        if kind == "link":
            row |= {
                "source": str(links[0].source),
                "target": str(links[0].target),
                "length_km": links[0].length_km,
                "one_way": bool(links[0].one_way),
            }
        elif kind == "node":
            row |= {
                "label": network.labels.get(name),
                "is_terminal": name in terminals,
                "is_source": name in sources,
            }
        if network.devices and kind != "group":
            row["zone"] = zones.get((kind, name))
        if links or not nodes:
            yield row, _geometry("LineString", [path for link in links for path in _paths(network, link)])
        if nodes:
            yield row, _points(network, nodes)
    sites = getattr(result, "sites", None)
    sites = with_status(sites, result.status) if network.devices and sites is not None else sites
    for row in [] if sites is None else sites.to_dict("records"):
        named = {"id": str(row["id"]), "label": network.labels.get(row["id"])}
        yield {"kind": "site"} | row | named, _points(network, [row["id"]])
    for device in mapped.devices:
        row = {"kind": "device", **asdict(device)} | (
            {} if mapped is network else {"bought": device not in today}
        )
        row |= {name: str(row[name]) for name in ("id", "link", "node")}
        row["link_zone"], row["node_zone"] = (
            zones.get(("link", device.link)),
            zones.get(("node", device.node)),
        )
        yield row, _points(network, [device.node])


def _zones(network: Network) -> dict[Key, int]:
    """The zone of each link and node that is in service, numbered as in an analysis's `zones`."""
    segments = Segments.of(network)
    keys: list[Key] = [
        *(("link", link.id) for link in network.links),
        *(("node", node) for node in network.nodes),
    ]
    zones = isolated_zones(segments)[[*segments.of_link, *segments.of_node]].tolist()
    return {key: zone for key, zone in zip(keys, zones, strict=True) if zone}


def _geometry(kind: str, parts: list[Any]) -> dict[str, Any] | None:
    if len(parts) == 1:
        return {"type": kind, "coordinates": parts[0]}
    return {"type": f"Multi{kind}", "coordinates": parts} if parts else None


def _points(network: Network, nodes: Sequence[Hashable]) -> dict[str, Any] | None:
    return _geometry(
        "Point", [_in_range(network.positions[node]) for node in nodes if node in network.positions]
    )


def _paths(network: Network, link: Link) -> Iterator[list[Position]]:
    """Its route, or else a straight line, cut where it crosses the antimeridian (RFC 7946, 3.1.9)."""
    ends = [network.positions[end] for end in (link.source, link.target) if end in network.positions]
    for route in link.route or [ends] * (len(ends) == 2):
        path = [_in_range(route[0])]
        for (x, y), (next_x, next_y) in pairwise(map(_in_range, route)):
            if abs(next_x - x) > 180:
                edge, width = math.copysign(180, x), 360 - abs(next_x - x)
                height = y + (next_y - y) * abs(edge - x) / width if width else y
                yield [*path, (edge, height)]
                path = [(-edge, height)]
            path.append((next_x, next_y))
        yield path


def _in_range(position: Position) -> Position:
    x, y = map(float, position)
    return x if abs(x) <= 180 else (x + 180) % 360 - 180, y
