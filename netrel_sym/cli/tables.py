"""A declared table as the command prints it."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from netrel_sym.cli.output import table_text
from netrel_sym.cli.settings import top_remark
from netrel_sym.io.text import first_few
from netrel_sym.model.base import question_of
from netrel_sym.model.network import Network
from netrel_sym.model.questions import require_by_demand
from netrel_sym.results.columns import Columns, objects
from netrel_sym.results.interval import Interval, intervals
from netrel_sym.results.results import locations
from netrel_sym.results.tables import Quantity, RowKind, TableSpec
from netrel_sym.results.words import DOWN, Writer, duration_text, number_text

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

DIGITS = 4
_MOST_LISTED = 10  # names in one cell, unless all rows are shown
WRITERS: dict[Quantity, Writer] = dict.fromkeys(
    Quantity, lambda value, way: number_text(value, way, DIGITS)
) | {
    Quantity.MINUTES: lambda value, way: duration_text(value * 60, way),
    Quantity.HOURS: lambda value, way: duration_text(value * 3600, way),
}


def table_paragraph(network: Network, table: TableSpec, rows: Columns, top: int | None, **fields: Any) -> str:
    """The `top` rows under the table's title, which the `fields` complete.

    A figure whose bounds differ in the digits shown is a range.
    """
    if not rows.row_count:
        return table.empty.format(**fields)
    leading = rows.first(top)
    shown = _NAMES[table.subject](network, leading)
    for column in table.printed(leading):
        shown[column.printed] = (
            objects(figure_text(each, WRITERS[column.unit]) for each in intervals(leading, column.name))
            if column.bounded or column.unit in (Quantity.MINUTES, Quantity.HOURS)
            else _listed(leading[column.name], _MOST_LISTED if top else None)
        )
    return f"{table.title.format(**fields)}{top_remark(top, rows.row_count)}\n{table_text(shown, DIGITS)}"


def _listed(values: np.ndarray, most: int | None) -> np.ndarray:
    """A column, with any lists of names as text."""
    if not isinstance(values[0], list):
        return values
    return objects(first_few(names, most or len(names)) or "-" for names in values)


def printed_frame(table: TableSpec, rows: pd.DataFrame, **fields: Any) -> pd.DataFrame:
    """Those columns of a DataFrame that the command shows, under their headings."""
    names = ["kind", "id", "where"] if table.subject is RowKind.COMPONENT else []
    return rows[[*names, *(column.name for column in table.printed(rows))]].rename(
        columns=table.headings(**fields)
    )


def figure_text(figure: Interval, write: Writer) -> str:
    """A mean outage has no value where there are no outages, and no upper bound where there may be none."""
    lower, upper = figure.bounds
    if math.isfinite(lower) and math.isfinite(upper):
        return figure.text(write)
    return f"at least {write(lower, DOWN)}" if 0 < lower < math.inf else "no end" if lower > 0 else "-"


def component_names(_: Network, rows: Columns) -> Columns:
    """The columns that name a component."""
    return Columns({name: rows[name] for name in ("kind", "id", "where")})


def _two_components(network: Network, rows: Columns) -> Columns:
    columns = Columns()
    for side in ("first", "second"):
        keys = list(zip(rows[f"{side}_kind"], rows[f"{side}_id"], strict=True))
        columns[side] = objects(
            f"node {where}" if kind == "node" else f"{name} ({where})"
            for (kind, name), where in zip(keys, locations(network, keys), strict=True)
        )
    return columns


def _demand_names(network: Network, rows: Columns) -> Columns:
    """A pair's two labels; or a site's id, and its label if any differs."""
    question = require_by_demand(question_of(network), "this table")
    labels = Columns(
        {
            name: objects(network.labels.get(node, str(node)) for node in rows[name])
            for name in question.key_columns
        }
    )
    if not question.at_nodes:
        return labels
    ids = objects(map(str, rows["id"]))
    return Columns({question.per: ids} | ({"label": labels["id"]} if (labels["id"] != ids).any() else {}))


_NAMES: dict[RowKind, Callable[[Network, Columns], Columns]] = {
    RowKind.COMPONENT: component_names,
    RowKind.TWO_COMPONENTS: _two_components,
    RowKind.DEMAND: _demand_names,
    RowKind.OTHER: lambda network, rows: Columns(),
}
