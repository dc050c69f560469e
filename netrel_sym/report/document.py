"""What a report says, apart from its format. All strings are plain text, which each format escapes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

if TYPE_CHECKING:
    from netrel_sym.report.drawing import Drawing
    from netrel_sym.results.interval import Interval
    from netrel_sym.results.words import Writer


Tables = dict[str, pd.DataFrame]
"""By name, for export. A section adds its own."""


class Text(NamedTuple):
    """A paragraph. A `small` one is a note on what stands above it."""

    text: str
    small: bool = False


class Items(NamedTuple):
    """A list under a small heading."""

    title: str
    items: Sequence[str]


class FactList(NamedTuple):
    """Names and values."""

    pairs: Sequence[tuple[str, str]]


class Code(NamedTuple):
    """A command."""

    text: str


class Cells(NamedTuple):
    """The cells of a column as they are shown. One of numbers has their `values`, and may draw them as `bars`.

    A whole bar stands for `full`, or else for the largest value. `ranges` has the rows that show two ends.
    """

    title: str
    cells: Sequence[str]
    values: Sequence[float] | None = None
    bars: bool = False
    full: float | None = None
    ranges: frozenset[int] = frozenset()


class Listing(NamedTuple):
    """A table that shows `visible` rows at first."""

    name: str
    columns: Sequence[Cells]
    sortable: bool = False
    visible: int | None = None
    title: str = ""

    @property
    def size(self) -> int:
        """The number of rows."""
        return len(self.columns[0].cells)


class Chart(NamedTuple):
    """A figure that `draw` puts on the matplotlib axes `ax`. `size` is in inches."""

    name: str
    caption: str
    draw: Callable[..., object]
    size: tuple[float, float] = (8.4, 3.3)
    bleeds: bool = False  # the axes fill the figure


class Map(NamedTuple):
    """The network, which HTML draws itself so that it can answer the pointer. Other formats use the `chart`."""

    drawing: Drawing
    chart: Chart


class Math(NamedTuple):
    """The two sides of each equation as `Formula.to_text` writes them, and the same in LaTeX."""

    lines: Sequence[tuple[str, str]]
    latex: str


Block = Text | Items | FactList | Code | Listing | Chart | Map | Math


class Section(NamedTuple):
    """A titled part of the report."""

    title: str
    blocks: Sequence[Block]


class Tile(NamedTuple):
    """A headline figure. It `is_range` if its value shows two ends."""

    name: str
    value: str
    note: str
    is_range: bool = False

    @classmethod
    def of(cls, name: str, figure: Interval, write: Writer, note: str) -> Tile:
        """The tile of one figure."""
        return cls(name, figure.text(write), note, not figure.is_point(write))


class Finding(NamedTuple):
    """A short list in the opening: each item has a name and a remark."""

    title: str
    text: str
    items: Sequence[tuple[str, str]] = ()
    numbered: bool = False


@dataclass(frozen=True, eq=False)
class Document:
    """A whole report. `tables` and `extra_charts` are for export, with every row and digit."""

    title: str
    subtitle: str
    verdict: str  # the opening words
    sure: bool  # whether they report no doubt
    lead: str
    warnings: Sequence[str]
    tiles: Sequence[Tile]
    findings: Sequence[Finding]
    sections: Sequence[Section]
    tables: Tables
    extra_charts: Sequence[Chart] = ()
    remark: str = ""  # on the tiles

    @property
    def charts(self) -> dict[str, Chart]:
        """Every figure, by name."""
        blocks = [block for section in self.sections for block in section.blocks]
        drawn = (block.chart if isinstance(block, Map) else block for block in (*blocks, *self.extra_charts))
        return {block.name: block for block in drawn if isinstance(block, Chart)}
