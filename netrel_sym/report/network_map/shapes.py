"""Turning the links, nodes and groups of an answer into strokes, dots and bands."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from netrel_sym.model.base import index_of
from netrel_sym.model.components import Key
from netrel_sym.model.devices import Device
from netrel_sym.model.network import Network
from netrel_sym.report.answer import NetworkAnswer
from netrel_sym.report.devices.loss import SwitchedLoss
from netrel_sym.report.drawing import (
    COLOURS,
    MARGIN,
    MUTED,
    SITE_COLOURS,
    SITE_GROWTH,
    TALLEST,
    WIDTH,
    WIDTHS,
    Band,
    DeviceMark,
    Dot,
    Drawing,
    Stroke,
)
from netrel_sym.report.layout import Placement, place
from netrel_sym.report.network_map.details import component_details, node_details
from netrel_sym.report.network_map.device_marks import FEW_DEVICES, device_marks
from netrel_sym.report.network_map.grades import (
    FEW_TERMINALS,
    MOST_BOLD,
    colour_of_marks,
    grade_components,
    grade_sites,
    many_sources,
    marked_terminals,
)
from netrel_sym.report.network_map.labels import Page, band_labels, node_labels, rank_badges
from netrel_sym.report.network_map.zone_data import zone_data
from netrel_sym.report.words import number

_ALL_DETAILED = 15_000  # past this many links, only some parts and sites have details
_DETAILED = 2000  # and that is how many


def draw(answer: NetworkAnswer, purchases: Iterable[Key] = (), new_devices: Sequence[Device] = ()) -> Drawing:
    """Lay out the network, grade its components by their share of the downtime, and mark what a plan buys."""
    network = answer.network
    placement = place(network)
    points, height, scale = _fit(placement)
    at = dict(zip(network.nodes, points, strict=True))
    grades, legend = grade_components(answer)
    site_grades, site_legend = grade_sites(answer)
    vast = len(network.links) > _ALL_DETAILED
    details = _all_details(answer, vast)

    stroke_of = _strokes(answer, at, grades, details)
    strokes = list(stroke_of.values())
    dots = _dots(answer, at, grades, details, site_grades, vast)
    layers = {node: i for i, node in enumerate(sorted(dots, key=lambda node: dots[node].radius))}
    bands = _bands(answer, stroke_of, dots, details)
    crosses = _crosses(network, stroke_of, at)
    devices, device_legend = device_marks(answer, new_devices, stroke_of, dots, vast)

    page = Page(height, strokes, list(dots.values()))
    page.boxes += [(cross, 7 + 7j) for cross in crosses]
    page.boxes += [(mark.at, abs(mark.way) * (1 + 1j)) for mark in devices if len(devices) <= FEW_DEVICES]
    badges = rank_badges(answer, stroke_of, dots, page)  # before the labels, which give way to them
    dark = [(answer.question.terminal_noun.capitalize(), False)] if marked_terminals(answer) else []
    return Drawing(
        height=height,
        widths=_widths(strokes),
        strokes=sorted(strokes, key=lambda stroke: stroke.grade),
        dots=[dots[node] for node in layers],
        bands=list(bands.values()),
        bought=_bought(network, purchases, stroke_of, dots, devices),
        unbuilt=any(link.probability.unreliability == 1 for link in network.links),
        labels=node_labels(answer, dots, page) + band_labels(answer, bands, page),
        badges=badges,
        grades=legend,
        marks=dark + ([("Source", True)] if network.sources else []),
        scale_bar=_scale_bar(scale) if placement.kind == "geographic" else None,
        caption=_caption(placement)
        + (f" Only the {_DETAILED:,} parts and sites that matter most have details." if vast else "")
        + (" Arrows mark the links that work one way." if index_of(network).has_one_way_links else "")
        + (" Crosses mark the parts that are out of service." if crosses else ""),
        crosses=crosses,
        mark_colour=colour_of_marks(network),
        per=network.per,
        site_grades=site_legend,
        island_dots=[layers.get(node, -1) for node in answer.loss.island_nodes] if answer.loss else [],
        devices=devices,
        device_legend=device_legend,
        zones=zone_data(answer, answer.loss, stroke_of, dots)
        if isinstance(answer.loss, SwitchedLoss)
        else None,
    )


def _all_details(answer: NetworkAnswer, vast: bool) -> list[str]:
    """The details of each component. In a `vast` network, only groups and the parts that matter most have any."""
    ranks = {component: rank for rank, component in enumerate(answer.order, 1)}
    told = {*answer.by_gain[: _DETAILED if vast else None], *index_of(answer.network).places("group")}
    count = len(answer.network.components)
    return [component_details(answer, i, ranks.get(i)) if i in told else "" for i in range(count)]


def _strokes(
    answer: NetworkAnswer, at: dict[Hashable, complex], grades: list[int], details: list[str]
) -> dict[Hashable, Stroke]:
    """By the id of each link. One that is not built, or is out of service, is dashed."""
    index, islands = index_of(answer.network), answer.loss.islands if answer.loss else {}
    strokes = {}
    for i, link, curve in zip(index.places("link"), answer.network.links, _curves(answer, at), strict=True):
        dashed = link.probability.unreliability == 1 or ("link", link.id) in index.out_of_service
        strokes[link.id] = Stroke(curve, grades[i], dashed, details[i], islands.get(i), link.one_way, i)
    return strokes


def _crosses(network: Network, strokes: dict[Hashable, Stroke], at: dict[Hashable, complex]) -> list[complex]:
    """A point on each link and node that is out of service."""
    down = dict.fromkeys([*network.down, *sorted(index_of(network).out_of_service, key=str)])
    return [strokes[name].at(0.5) if kind == "link" else at[name] for kind, name in down if kind != "group"]


def _bought(
    network: Network,
    purchases: Iterable[Key],
    strokes: dict[Hashable, Stroke],
    dots: dict[Hashable, Dot],
    devices: list[DeviceMark],
) -> Band | None:
    """One band behind all that a plan buys."""
    parts = [index_of(network).parts[network.find_component(key)] for key in purchases]
    links = [strokes[link.id] for part in parts for link in part.links]
    nodes = [dots[node] for part in parts for node in part.nodes]
    nodes += [Dot(mark.at, 2.0, "", "", False, "") for mark in devices if mark.is_new]
    return Band(links, nodes, 0, "", None) if links or nodes else None


def _bands(
    answer: NetworkAnswer, strokes: dict[Hashable, Stroke], dots: dict[Hashable, Dot], details: list[str]
) -> dict[int, Band]:
    """By the place of each group that has members."""
    defeating, others, _ = answer.groups
    grades = dict.fromkeys(answer.named_groups, 1) | dict.fromkeys(defeating, 2)
    islands, parts = answer.loss.islands if answer.loss else {}, index_of(answer.network).parts
    return {
        i: Band(
            [strokes[link.id] for link in parts[i].links],
            [dots[node] for node in parts[i].nodes],
            grades.get(i, 0),
            details[i],
            islands.get(i),
            i,
        )
        for i in (*defeating, *others)
        if any(parts[i])
    }


def _dots(
    answer: NetworkAnswer,
    at: dict[Hashable, complex],
    grades: list[int],
    details: list[str],
    site_grades: dict[Hashable, int],
    vast: bool,
) -> dict[Hashable, Dot]:
    """A site is filled by what it loses, so its own share as a part that fails goes on its edge."""
    network, loss, marked, mark_colour = (
        answer.network,
        answer.loss,
        marked_terminals(answer),
        colour_of_marks(answer.network),
    )
    radius = min(6.5, max(1.3, 30 / math.sqrt(len(at))))
    failing = dict(zip(network.failing_nodes, index_of(network).places("node"), strict=True))
    roles = dict.fromkeys(() if site_grades else network.terminals, "Terminal") | dict.fromkeys(
        network.sources, "Source"
    )
    least_source = 1.9 if many_sources(network) else 5.5
    worst = sorted(site_grades, key=lambda node: -loss.by_node[node][0].value) if loss and vast else []
    told = {*worst[:_DETAILED], *[*marked, *network.sources][:_DETAILED]}
    dots = {}
    for node, point in at.items():
        source = roles.get(node) == "Source"
        special = source or node in marked
        least = least_source if source else 5.5 if len(marked) <= FEW_TERMINALS else 0
        size = max(radius * 1.35, least) if special else radius * (0.6 if site_grades else 1)
        fill, edge = [mark_colour] * 2 if special else ("#ffffff", MUTED)
        grade, own = (grades[failing[node]], details[failing[node]]) if node in failing else (0, "")
        fill, size = COLOURS[grade] if grade else fill, size + 0.6 * grade
        if node in site_grades and not source:
            fill, size = SITE_COLOURS[site_grades[node]], radius + SITE_GROWTH * site_grades[node]
            edge = COLOURS[grade] if grade else MUTED
        text = (
            "" if vast and not own and node not in told else node_details(answer, node, own, roles.get(node))
        )
        island = loss.islands.get(failing[node]) if loss and node in failing else None
        dots[node] = Dot(point, size, fill, edge, source, text, island, failing.get(node))
    return dots


def _fit(placement: Placement) -> tuple[list[complex], float, float]:
    """The points on the page, its height, and the pixels to a unit."""
    low, span = placement.points.min(axis=0), np.ptp(placement.points, axis=0)
    tallest = min(TALLEST, 240 + 22 * len(placement.points))
    room = np.array([WIDTH - 3 * MARGIN, tallest - 2 * MARGIN])
    scale = float((room / np.maximum(span, 1e-9 * span.max() or 1.0)).min())
    height = round(max(200, span[1] * scale + 2 * MARGIN))
    centred = (placement.points - low - span / 2) * scale
    return [complex(WIDTH / 2 + x, height / 2 - y) for x, y in centred], height, scale


def _curves(
    answer: NetworkAnswer, at: dict[Hashable, complex]
) -> list[tuple[complex, complex, complex, complex]]:
    """Parallel links fan out, and a link that ends where it starts is a loop."""
    links, bundles = answer.network.links, defaultdict(list)
    for i, link in enumerate(links):
        bundles[frozenset((link.source, link.target))].append(i)
    curves = {}
    for members in bundles.values():
        start, end = at[links[members[0]].source], at[links[members[0]].target]
        along = end - start
        for turn, i in enumerate(members):
            if abs(along) < 0.5:
                reach = (22 + 6 * turn) * (1 if len(at) < 100 else 0.4)
                curves[i] = (start, start + reach * (-0.8 - 1j), start + reach * (0.8 - 1j), end)
                continue
            gap = min(0.22 * abs(along), 26, 110 / len(members))
            bow = 1j * along / abs(along) * gap * (turn - (len(members) - 1) / 2)
            curve = (start, start + along / 3 + bow, end - along / 3 + bow, end)
            curves[i] = curve if links[i].source == links[members[0]].source else curve[::-1]
    return [curves[i] for i in range(len(links))]


def _widths(strokes: list[Stroke]) -> tuple[float, ...]:
    """Lines get thinner where so many are bold that they would blot out the map."""
    crowded = sum(stroke.grade >= 3 for stroke in strokes) > MOST_BOLD
    return tuple(round(width**0.6, 1) for width in WIDTHS) if crowded else WIDTHS


def _scale_bar(pixels_per_km: float) -> tuple[float, str]:
    decade = 10.0 ** math.floor(math.log10(130 / pixels_per_km))
    km = max(step * decade for step in (1, 2, 5) if step == 1 or step * decade * pixels_per_km <= 130)
    return km * pixels_per_km, f"{number(km)} km"


def _caption(placement: Placement) -> str:
    text = {
        "geographic": "Nodes are at their geographic positions, with north up. Links are drawn straight.",
        "planar": "Nodes are at the coordinates given.",
        "lengths": "A schematic, not a geographic map: distances roughly follow the links' lengths.",
        "schematic": "A schematic: positions have no meaning.",
    }[placement.kind]
    if placement.guessed:
        text += f" Those without coordinates ({placement.guessed:,}) are placed among their neighbours."
    return text
