"""The columns of a report's tables: figures as text, under the headings that a result's `TableSpec` declares."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from netrel_sym.io.text import printable
from netrel_sym.report.answer import Answer
from netrel_sym.report.document import Cells
from netrel_sym.report.words import downtime, duration, few, hours, money, number, percent
from netrel_sym.results.interval import Interval, intervals
from netrel_sym.results.tables import ColumnSpec, Quantity, TableSpec
from netrel_sym.results.words import Writer

MAX_ROWS = 2000  # in a page; the exported tables have all
_NAMED = 10  # of a list in a cell
_WRITERS: dict[Quantity, Writer] = {
    Quantity.NUMBER: number,
    Quantity.DEMAND: number,
    Quantity.SHARE: percent,
    Quantity.TIME_SHARE: downtime,
    Quantity.MINUTES: lambda minutes, way: duration(60 * minutes, way),
    Quantity.HOURS: hours,
}


def declared_columns(answer: Answer, table: TableSpec, rows: pd.DataFrame, **fields: Any) -> list[Cells]:
    """Those that the table declares for a report, after the columns that name a row. Its `order` gets bars."""
    loss = answer.loss
    given = {"": True, "demands": loss and loss.has_demands, "customers": loss and loss.has_customers}
    return [
        cells(
            answer,
            column,
            intervals(rows, column.name) if column.bounded else rows[column.name].tolist(),
            bars=column.name == table.order,
            **fields,
        )
        for column in table.listed(rows)
        if given[column.needs]
    ]


def cells(
    answer: Answer, column: ColumnSpec, values: Sequence[Any], bars: bool = False, **fields: Any
) -> Cells:
    """Values, or an `Interval` for each, under a column's heading and in its format."""
    question = answer.question
    title = column.listed.format(
        share=question.share_heading,
        downtime=question.downtime_noun.capitalize(),
        time_down=answer.time_down_name,
        **fields,
    )
    if column.unit is Quantity.TEXT:
        return Cells(title, list(map(_text, values)))
    if column.unit is Quantity.COUNT:
        return in_full(title, values)
    if column.unit is Quantity.DEMAND and answer.loss:
        title = answer.loss.titled(title)
    return numbers(title, values, _WRITERS[column.unit], bars)


def _text(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(few(list(map(printable, value)), _NAMED))
    return "" if value is None else printable(value)


def in_full(title: str, values: Sequence[float]) -> Cells:
    """A column of costs or counts."""
    return Cells(title, list(map(money, values)), values)


def numbers(
    title: str, values: Sequence[Interval] | Sequence[float], write: Writer = number, bars: bool = False
) -> Cells:
    """A column of numbers or ranges. The bars of all shares have one scale, on which a whole bar is 100%."""
    figures = [value if isinstance(value, Interval) else Interval.point(value) for value in values]
    ranges = frozenset(row for row, each in enumerate(figures) if bars and not each.is_point(write))
    full = 1.0 if write is percent else None
    return Cells(
        title, [each.text(write) for each in figures], [each.value for each in figures], bars, full, ranges
    )


def shortened(count: int, things: str) -> str:
    """The sentence that says that a table is cut short, if it is."""
    text = f" Only the first {MAX_ROWS:,} of {count:,} {things} are here; the exported tables have all."
    return text if count > MAX_ROWS else ""
