"""Names and rank badges on a map, each where it covers the least."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from netrel_sym.io.text import printable
from netrel_sym.model.base import index_of
from netrel_sym.report.answer import WEAKEST, NetworkAnswer
from netrel_sym.report.drawing import (
    BADGE_RADIUS,
    BAND_WIDTH,
    PURPLE,
    WIDTH,
    Badge,
    Band,
    Dot,
    Label,
    Stroke,
    along,
)
from netrel_sym.report.network_map.details import MOST_MEMBERS
from netrel_sym.report.network_map.grades import FEW_TERMINALS, MOST_BOLD, marked_terminals

_LONGEST_LABEL = 26
_MOST_LABELS = 60


class Page:
    """Keeps labels and badges clear of nodes and of each other, and off the links where it can."""

    def __init__(self, height: float, strokes: list[Stroke], dots: list[Dot]) -> None:
        self.height = height
        self.boxes: list[tuple[complex, complex]] = []  # the centre and half the diagonal of each
        steps = np.linspace(0.04, 0.96, min(60, 3 + 20_000 // (1 + len(strokes))))
        self.ink = along(strokes, steps).ravel()
        self.weight = np.repeat([(1 + stroke.grade**2) / 2 for stroke in strokes], len(steps))
        self.dots = np.array([dot.at for dot in dots if dot.radius > 2.5], complex)

    def best(self, centres: list[complex], half: complex, most: float) -> complex | None:
        """Take the centre whose box covers the least, if that is at most `most`. Earlier ones are preferred."""

        def inside(points: Any, centre: complex, reach: complex) -> Any:
            return (abs(np.real(points - centre)) < reach.real) & (abs(np.imag(points - centre)) < reach.imag)

        def cost(choice: tuple[int, complex]) -> float:
            order, centre = choice
            middle = complex(WIDTH, self.height) / 2
            if not inside(centre, middle, middle - half) or any(
                inside(c, centre, half + h) for c, h in self.boxes
            ):
                return math.inf
            dots = inside(self.dots, centre, half + 3 + 3j).sum()
            near = inside(self.dots, centre, half + 16 + 14j).sum()  # a name by two nodes could mean either
            return float(
                order / 20 + 1000 * dots + 40 * near + self.weight[inside(self.ink, centre, half + 2)].sum()
            )

        least, _, centre = min((cost(choice), *choice) for choice in enumerate(centres))
        if least > most:
            return None
        self.boxes.append((centre, half))
        return centre

    def place_text(
        self, text: str, size: float, points: list[complex], gap: float, most: float
    ) -> complex | None:
        """Beside one of the points."""
        half = complex(0.29 * size * len(text) + 2, 0.6 * size)
        x, y = half.real + gap + 3, half.imag + gap + 3
        corners = [complex(a * (x - 3), b * (y - 3)) for b in (-1, 1) for a in (1, -1)]
        return self.best(
            [at + offset for at in points for offset in (-1j * y, 1j * y, x, -x, *corners)], half, most
        )

    def place_badge(self, target: complex, roomy: bool) -> complex:
        """On the component if there is room, and otherwise beside it."""
        half = (BADGE_RADIUS + 1) * (1 + 1j)
        around = [target + reach * 1j ** (turn / 2) for reach in (24, 36, 50) for turn in range(8)]
        on_it = self.best([target], half, 1e9) if roomy else None
        return on_it or self.best(around, half, 1e9) or target


def rank_badges(
    answer: NetworkAnswer, strokes: dict[Hashable, Stroke], dots: dict[Hashable, Dot], page: Page
) -> list[Badge]:
    """A badge for each of the weakest parts."""
    badges = []
    for rank, component in enumerate(answer.weakest, 1):
        links, nodes = index_of(answer.network).parts[component]
        if not (links or nodes):  # an empty group, whose share only an estimate or a bound can miss
            continue
        stroke = strokes[links[0].id] if links else None
        target = stroke.at(0.5) if stroke else dots[nodes[0]].at
        roomy = stroke is not None and abs(stroke.curve[3] - stroke.curve[0]) > 6 * BADGE_RADIUS
        badges.append(Badge(page.place_badge(target, roomy), target, rank))
    return badges


def node_labels(answer: NetworkAnswer, dots: dict[Hashable, Dot], page: Page) -> list[Label]:
    """The terminals and the ends of the weakest parts, and the other nodes if they are few."""
    network = answer.network
    chosen = [
        node
        for nodes in (marked_terminals(answer), network.sources)
        if len(nodes) <= FEW_TERMINALS
        for node in nodes
    ]
    main = [node for node in network.nodes if node in chosen]
    crowded = answer.loss and len(dots) > MOST_BOLD  # names would cover the worst-served sites
    for component in () if crowded else answer.weakest:
        links, nodes = index_of(network).parts[component]
        ends = [*(end for link in links for end in (link.source, link.target)), *nodes]
        main += ends if len(set(ends)) <= 4 else []  # not those of a large group
    size = 15.0 if len(dots) <= 25 else 12.0
    labels = []
    for node in dict.fromkeys([*main, *(network.nodes if len(dots) <= _MOST_LABELS else ())]):
        text, dot = _short(network.labels.get(node) or node), dots[node]
        if centre := page.place_text(text, size, [dot.at], dot.radius, 1e9 if node in main else 200):
            labels.append(Label(centre, text, size, node in chosen))
    return labels


def band_labels(answer: NetworkAnswer, bands: dict[int, Band], page: Page) -> list[Label]:
    """The names of the groups that the opening lists, each beside one of its members."""
    labels = []
    for group in filter(bands.__contains__, answer.named_groups[:WEAKEST]):
        text, points = _short(answer.network.components[group].id), bands[group].points[:MOST_MEMBERS]
        if centre := page.place_text(text, 13.5, points, BAND_WIDTH / 2, 1e9):  # room for bold letters
            labels.append(Label(centre, text, 12.0, True, PURPLE))
    return labels


def _short(name: object) -> str:
    text = printable(name)
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"
