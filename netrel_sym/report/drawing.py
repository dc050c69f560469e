"""The map as shapes on a page, which both SVG and matplotlib can draw. A point is x + iy in pixels, y downwards."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from netrel_sym.model.questions import question_for
from netrel_sym.report.loss import Island

WIDTH, TALLEST, MARGIN = 900, 740, 38
INK, MUTED, BLUE = "#1b2430", "#5d6875", "#1f5f9f"
GREEN, PURPLE = "#7c9484", "#6a3fb5"
BOUGHT, BOUGHT_WIDTH = "#19b36b70", 22.0  # the glow behind what a plan buys
BAND_WIDTH, BAND_OPACITIES = 15.0, (0.0, 0.17, 0.42)  # by a band's grade
COLOURS = ("#b9c2cc", "#f0c05a", "#ee8a3a", "#d1452b", "#86132b")  # from the least important to the most
WIDTHS = (1.3, 2.2, 3.0, 4.0, 5.2)
SITE_COLOURS = ("#eef4fa", "#b3d3ea", "#62a4d2", "#2166ac", "#0a2351")  # one hue, so that they print as greys
SITE_GROWTH = 0.7  # pixels of radius for each grade
BADGE_RADIUS = 9.5
DEVICE, NEW_DEVICE = "#0a7350", "#2be085"


class Stroke(NamedTuple):
    """A link, as the four points of a cubic Bézier curve."""

    curve: tuple[complex, complex, complex, complex]
    grade: int
    dashed: bool
    details: str
    island: Island | None = None
    one_way: bool = False
    component: int | None = None  # its place among the network's

    def arrowhead(self, width: float) -> list[complex]:
        """The corners of a triangle past its middle, where a badge would cover it."""
        centre, way = self.at(0.68), self.at(0.7) - self.at(0.66)
        way *= (3.5 + 1.1 * width) / (abs(way) or 1)
        return [centre + way, centre - way * (1 + 0.8j), centre - way * (1 - 0.8j)]

    @property
    def path(self) -> str:
        """As SVG writes it."""
        start, first, second, end = (f"{point.real:.1f} {point.imag:.1f}" for point in self.curve)
        straight = abs(self.at(0.5) - (self.curve[0] + self.curve[3]) / 2) < 0.05
        return f"M{start}L{end}" if straight else f"M{start}C{first} {second} {end}"

    def at(self, t: float) -> complex:
        """The point this far along."""
        a, b, c, d = self.curve
        return (1 - t) ** 3 * a + 3 * (1 - t) ** 2 * t * b + 3 * (1 - t) * t**2 * c + t**3 * d


def along(strokes: list[Stroke], steps: Any) -> Any:
    """For each stroke, its points at some steps."""
    a, b, c, d = np.array([stroke.curve for stroke in strokes], complex).reshape(-1, 4).T[..., None]
    return Stroke((a, b, c, d), 0, False, "").at(steps)


class Dot(NamedTuple):
    """A node. A source is square."""

    at: complex
    radius: float
    fill: str
    edge: str
    square: bool
    details: str
    island: Island | None = None
    component: int | None = None


class Band(NamedTuple):
    """A shared-risk group, drawn behind its members.

    Its grade is 2 if it defeats redundancy outright, 1 if it is among the others that matter most, and otherwise 0.
    """

    strokes: list[Stroke]
    dots: list[Dot]
    grade: int
    details: str
    island: Island | None
    component: int | None = None

    @property
    def points(self) -> list[complex]:
        """Some on each member."""
        return [
            *(stroke.at(t) for t in (0.5, 0.8, 0.2) for stroke in self.strokes),
            *(dot.at for dot in self.dots),
        ]


class DeviceMark(NamedTuple):
    """A device, on its link and near its node. One that is normally open is hollow."""

    at: complex
    way: complex  # along the link, and half as long as the mark
    shape: tuple[complex, ...]  # its corners, for a `way` of 1
    is_open: bool
    is_new: bool  # a plan buys it
    details: str

    @property
    def corners(self) -> list[complex]:
        """On the page."""
        return [self.at + self.way * corner for corner in self.shape]

    @property
    def fill(self) -> str:
        """Its colour."""
        return "#ffffff" if self.is_open else NEW_DEVICE if self.is_new else DEVICE

    @property
    def edge(self) -> str:
        """That of its outline."""
        return NEW_DEVICE if self.is_new and self.is_open else DEVICE

    @property
    def edge_width(self) -> float:
        """In pixels."""
        return round(abs(self.way) * (0.3 if self.is_open else 0.15), 1)


class Label(NamedTuple):
    """Text, centred on a point."""

    at: complex
    text: str
    size: float
    bold: bool
    colour: str = INK


class Badge(NamedTuple):
    """The rank of one of the weakest parts, and the point that it marks."""

    at: complex
    target: complex
    rank: int


@dataclass(frozen=True, eq=False)
class Drawing:
    """Everything on the map."""

    height: float
    widths: tuple[float, ...]  # of each grade's line
    strokes: list[Stroke]  # the least important first
    dots: list[Dot]
    bands: list[Band]  # the most important first
    bought: Band | None  # all that a plan buys
    unbuilt: bool  # whether any link is
    labels: list[Label]
    badges: list[Badge]
    grades: list[tuple[int, str]]  # the legend: each grade in use, and the shares that it stands for
    marks: list[tuple[str, bool]]  # the legend: what dark dots are, and whether they are square
    scale_bar: tuple[float, str] | None
    caption: str
    crosses: list[complex]  # on the parts that are out of service
    mark_colour: str  # of terminals and sources
    per: str | None
    site_grades: list[tuple[int, str]]  # the legend: each grade of dot in use, and its downtimes
    island_dots: list[int]  # what each `Island` is a slice of, as places in `dots`
    devices: Sequence[DeviceMark] = ()
    device_legend: Sequence[DeviceMark] = ()  # centred on 0, with their names as `details`
    zones: dict[str, Any] | None = None  # with devices, what the page's script needs to follow a fault

    @property
    def titles(self) -> tuple[str, str]:
        """Those of the legends of parts and of sites."""
        question = question_for(self.per)
        return question.share_heading, question.node_legend

    @property
    def band_grades(self) -> list[tuple[int, str]]:
        """The legend: each grade of band that shows, and what it stands for."""
        used = {band.grade for band in self.bands}
        others = "Other groups that matter most" if 2 in used else "Groups that matter most"
        return [
            entry
            for entry in ((2, "Groups that defeat redundancy outright"), (1, others))
            if entry[0] in used
        ]
