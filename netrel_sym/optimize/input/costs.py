"""Reading a cost model for each component, from a table or a mapping."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from netrel_sym.errors import InputError, suggest
from netrel_sym.io.columns import Schema
from netrel_sym.io.rows import Row
from netrel_sym.io.tables import is_table
from netrel_sym.model.base import Model, index_of
from netrel_sym.optimize.input.curves import Curve
from netrel_sym.optimize.input.models import CostModel, Custom, Exponential, Linear, Mettas, Points, Power
from netrel_sym.optimize.input.upgraded import RATING, Upgrades

_NUMERIC: dict[str, tuple[type[CostModel], tuple[str, ...]]] = {
    "exponential": (Exponential, ("scale",)),
    "power": (Power, ("scale", "exponent")),
    "linear": (Linear, ("scale",)),
    "mettas": (Mettas, ("scale", "feasibility")),
}
_WRITTEN = {"r(c)": "reliability", "q(c)": "unreliability", "c(r)": "cost"}
_PARAMETERS = ("scale", "exponent", "feasibility", "formula", "cost")
_COMMON = ("floor", "min_spend", "max_spend")


def read_costs(upgrades: Upgrades, source: Any) -> dict[int, Curve]:
    """The curve of each component that has a model, by its place in the network."""
    if is_table(source):
        return _from_table(upgrades, source)
    if not isinstance(source, Mapping):
        raise InputError(
            f"costs is {source!r}; give a file, a DataFrame, or a mapping from ids to cost models"
        )
    network, curves = upgrades.network, {}
    for name, model in source.items():
        place = network.find_component(name)
        if not isinstance(model, CostModel):
            raise InputError(f"the cost of {name!r} is {model!r}; give a model such as Exponential or Custom")
        if place in curves:
            raise InputError(f"{name!r} has two cost models; keep one")
        curves[place] = _curve(network, place, model)
    return curves


def _curve(network: Model, place: int, model: CostModel) -> Curve:
    (kind, name, today), links = network.components[place], index_of(network).parts[place].links
    try:
        return model._curve(today, links[0].length_km if kind == "link" else None)
    except InputError as error:
        raise InputError(f"{kind} {name!r}: {error}") from None


def _from_table(upgrades: Upgrades, source: Any) -> dict[int, Curve]:
    table = upgrades.table(source, Schema.of("costs", ignored=upgrades.ignored))
    listed: dict[int, list[Row]] = {}
    for row in table:
        rows = listed.setdefault(upgrades.place(row), [])
        if rows and not _model_name(row) == _model_name(rows[0]) == "table":
            raise row.error(f"{row.name('id')!r} already has a model, at {rows[0].place}; keep one")
        rows.append(row)
    curves = {}
    for place, rows in listed.items():
        model = _model(rows, upgrades)
        with rows[0].blame():
            curves[place] = _curve(upgrades.network, place, model)
    if idle := [row for row in table if _model_name(row) != "table" and any(map(row.has, RATING))]:
        upgrades.notes.append(
            f"{idle[0].place}: only the model 'table' uses {table.describe(filter(idle[0].has, RATING))}; the others "
            "start from what the network says"
        )
    return curves


def _model_name(row: Row) -> str:
    name, known = row.text("model").lower().replace(" ", ""), [*_NUMERIC, "table", *_WRITTEN]
    if name not in known:
        raise row.error(f"model is {row.text('model')!r}, which is not a cost model. {suggest(name, known)}")
    return name


def _model(rows: list[Row], upgrades: Upgrades) -> CostModel:
    first, name = rows[0], _model_name(rows[0])
    wanted = _NUMERIC[name][1] if name in _NUMERIC else ("cost",) if name == "table" else ("formula",)
    first.require(wanted)
    common: dict[str, Any] = {}
    for row in rows:
        for column in _PARAMETERS:
            if column not in wanted and row.has(column):
                raise row.error(f"the model {name} takes no {column}; leave that cell blank")
        stated = [(column, row.number(column)) for column in _COMMON if row.has(column)]
        stated += [("floor", 1 - row.number("r_max"))] if row.has("r_max") else []
        for column, value in stated:
            if common.setdefault(column, value) != value:
                raise row.error(f"{column} is given as both {float(common[column]):g} and {float(value):g}")
    points = [
        (upgrades.cost(row), upgrades.probability(row).unreliability) for row in rows if name == "table"
    ]
    with first.blame():
        if name == "table":
            return Points(points, **common)
        if name in _WRITTEN:
            return Custom(**{_WRITTEN[name]: _formula(first)}, **common)
        return _NUMERIC[name][0](**{column: first.number(column) for column in wanted}, **common)


def _formula(row: Row) -> Any:
    """Text or, from a DataFrame, a SymPy expression or a callable."""
    cell = row.name("formula")
    return cell if callable(cell) or hasattr(cell, "free_symbols") else str(cell)
