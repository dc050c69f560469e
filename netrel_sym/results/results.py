"""What all results share: component tables, strict JSON, safe CSV, and their display in a notebook."""

from __future__ import annotations

import csv
import html
import io
import math
import numbers
import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np

from netrel_sym._util.arrays import Floats
from netrel_sym._util.files import PathLike, for_excel, write_text
from netrel_sym.errors import NetrelWarning
from netrel_sym.model.base import Model, index_of, question_of
from netrel_sym.model.probability import downtime_minutes, nines
from netrel_sym.results.bounds import BEST, LOWER, UPPER, is_wide
from netrel_sym.results.columns import Columns, objects, ranking
from netrel_sym.results.interval import Interval

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")

Rows = TypeVar("Rows", "pd.DataFrame", Columns)

Facts = list[tuple[str, str]]
"""The headline of a result in words: names and values."""


class Result:
    """The base of every result. A subclass lists its `_keys`, and writes its `_facts` and perhaps a `_table`."""

    exact: bool
    warnings: tuple[str, ...]
    _keys: ClassVar[str] = (
        ""  # the attributes that `to_dict` gives beside the common ones, with spaces between
    )
    _inexact: ClassVar[str] = "bounded"

    def __post_init__(self) -> None:
        """Put the warnings from reading the network first among those of a result that is a dataclass."""
        if "warnings" in vars(self):
            vars(self)["warnings"] = with_readers_warnings(self, self.warnings)

    @property
    def status(self) -> str:
        """One of "exact", "bounded", "first-order" and "estimated". A bounded value is the middle of its bounds."""
        return "exact" if self.exact else self._inexact

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data, keyed as the attributes. An infinite or undefined number is None."""
        record = {name: self._plain(name) for name in ("status", "exact", "warnings", *self._keys.split())}
        if network := getattr(self, "network", None):
            record |= {**index_of(network).counts, "service_definition": network.service_definition}
            record |= (
                {"down": [{"kind": kind, "id": name} for kind, name in network.down]} if network.down else {}
            )
            record |= {name: getattr(network, name) for name in question_of(network).record_keys}
            if (loss := getattr(self, "expected_loss", None)) is not None:
                record["expected_loss"] = loss
        return dict(jsonable(record | self._extras()))

    def _plain(self, name: str) -> Any:
        """An attribute. Where it is a DataFrame, this may be its `Columns`, so that pandas need not be loaded."""
        return getattr(self, name)

    def _extras(self) -> dict[str, Any]:
        """What `to_dict` gives that is no attribute, or not in the attribute's form."""
        return {}

    def _facts(self) -> Facts:
        """The headline, for the command and for notebooks."""
        raise NotImplementedError

    def _table(self) -> Any:
        """The rows that a notebook shows below the headline: None, or what makes a DataFrame."""
        return None

    def _repr_html_(self) -> str | None:
        import pandas as pd

        cell = '<{0} style="text-align:left">{1}</{0}>'.format
        model = getattr(self, "network", None) or getattr(getattr(self, "system", None), "structure", None)
        facts, table = [*definition_facts(model), *self._facts()], self._table()
        facts += [("Warning", note) for note in self.warnings]
        rows = "".join(f"<tr>{cell('th', html.escape(a))}{cell('td', html.escape(b))}</tr>" for a, b in facts)
        below = (
            ""
            if table is None
            else where_beside_id(pd.DataFrame(table)).to_html(
                index=False, border=0, float_format="{:.4g}".format
            )
        )
        return f'<div class="tex2jax_ignore mathjax_ignore"><table>{rows}</table>{below}</div>'


class ExactResult(Result):
    """The base of results that are always exact."""

    exact = True

    @property
    def warnings(self) -> tuple[str, ...]:  # type: ignore[override]
        """Those from reading the network."""
        return with_readers_warnings(self, ())


class Availability(Result):
    """The base of results whose headline is an unreliability."""

    network: Model
    unreliability: float

    @property
    def _wide(self) -> bool:
        bounds = getattr(self, "unreliability_bounds", (0, 0))
        return self.status in ("bounded", "first-order") and is_wide(*bounds)

    @property
    def _settled(self) -> bool:
        """Whether the headline is one number, and not a range."""
        return self.exact

    @property
    def _best(self) -> float:
        """The Q from which other figures follow. The middle of wide bounds will not do."""
        return math.nan if self._wide else self.unreliability

    @property
    def expected_loss(self) -> float | None:
        """Q times the total demand, in the demand's unit; or None unless the loss is counted by site or by pair."""
        return None if (total := self.network.total_demand) is None else self._best * total

    def _loss_facts(self, limits: tuple[float, float], digits: int) -> Facts:
        """The expected loss, if there is one, given the `limits` of Q."""
        if (total := self.network.total_demand) is None:
            return []
        loss = (
            Interval.of(self.unreliability, limits)
            .times(total)
            .digits_text(10 if self._settled else digits, self._settled)
        )
        return [("Expected loss", f"{loss} of {total:.10g} {self.network.demand_unit}".strip())]

    @property
    def nines(self) -> float:
        """-log10(Q)."""
        return nines(self._best)

    @property
    def downtime_minutes_per_year(self) -> float:
        """Q times the minutes in 365 days."""
        return downtime_minutes(self._best)


def definition_facts(model: object) -> Facts:
    """The line that says what counts as service. A repairable system's structure has one only if it is a network."""
    return [("Definition", model.service_definition)] if isinstance(model, Model) else []


def averaged(model: Model, text: str) -> str:
    """Text about a figure, followed by whose figure it is if the model counts demands."""
    return question_of(model).averaged(text, model.demands is not None)


def component_columns(
    network: Model, columns: Mapping[str, Any], keys: Sequence[tuple[str, Hashable]] | None = None
) -> Columns:
    """A row for each component in input order, or for each of the `keys`: `kind`, `id`, `columns`, then `where`.

    `where` has a link's ends, a node's label or a group's members. A user's own column of that name, such as a plan's
    resource, keeps it, and this one becomes `where_`.
    """
    rows, where = (
        (network.components, index_of(network).where) if keys is None else (keys, locations(network, keys))
    )
    table = Columns(
        kind=np.array([row[0] for row in rows], str), id=objects(row[1] for row in rows), **columns
    )
    heading = "where"
    while heading in table:
        heading += "_"
    table[heading] = objects(where)
    return table


def locations(network: Model, keys: Iterable[tuple[str, Hashable]]) -> tuple[str, ...]:
    """The `where` of each (kind, id). It is blank for what is no component, such as a formula's parameter."""
    places = index_of(network).place_of
    return tuple(index_of(network).where[places[key]] if key in places else "" for key in keys)


def where_beside_id(table: Rows) -> Rows:
    """A table as people read it, with any `where` moved up to follow `id`, or left out if it is blank."""
    names = list(table)
    if "where" in names and "id" in names:
        names.remove("where")
        if any(table["where"]) or not len(table["where"]):
            names.insert(names.index("id") + 1, "where")
        return _in_order(table, names)
    return table


def where_last(table: Rows) -> Rows:
    """A table to which columns were added, with any `where` at its end again, as programs read it."""
    return _in_order(table, sorted(table, key=lambda name: name == "where"))


def _in_order(table: Rows, names: list[Any]) -> Rows:
    return Columns({name: table[name] for name in names}) if isinstance(table, Columns) else table[names]


def component_frame(network: Model, columns: Mapping[str, Any]) -> pd.DataFrame:
    """`component_columns` as a DataFrame. The `columns` may be anything that pandas takes."""
    return component_columns(network, columns).frame()


def with_bounds(figures: Mapping[str, Floats], exact: bool) -> dict[str, Floats]:
    """Columns from figures at LOWER, BEST and UPPER. Unless they are `exact`, `_lower` and `_upper` ones follow."""
    columns = {name: values[:, BEST] for name, values in figures.items()}
    for name, values in {} if exact else figures.items():
        columns |= {f"{name}_lower": values[:, LOWER], f"{name}_upper": values[:, UPPER]}
    return columns


def warn(notes: Iterable[str], stacklevel: int = 2) -> tuple[str, ...]:
    """Issue a result's warnings, and return them for it to keep. `stacklevel` counts from the caller."""
    notes = tuple(notes)
    for note in notes:
        warnings.warn(note, NetrelWarning, stacklevel=stacklevel + 1)
    return notes


def with_readers_warnings(result: Result, own: Iterable[str]) -> tuple[str, ...]:
    """A result's `own` warnings, after those from reading its network or repairable system, which were issued then."""
    subject = getattr(result, "network", None) or getattr(result, "system", None)
    return tuple(dict.fromkeys((*getattr(subject, "warnings", ()), *own)))


def own_warnings(result: Result) -> list[str]:
    """A result's warnings without those from reading its network."""
    readers = with_readers_warnings(result, ())
    return [note for note in result.warnings if note not in readers]


def ranked(table: pd.DataFrame, column: str) -> pd.DataFrame:
    """The rows from the largest value down. Those that differ only by rounding stay in input order."""
    return table.iloc[ranking(table[column])]


def jsonable(value: Any) -> Any:
    """`value` as strict JSON data. A table becomes a list of rows; NaN and infinities become null."""
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Columns):
        cells = (jsonable(values.tolist()) for values in value.values())
        return [dict(zip(value, row, strict=True)) for row in zip(*cells, strict=True)]
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if hasattr(value, "columns"):
        return jsonable(value.to_dict("records"))
    if hasattr(value, "tolist"):
        return jsonable(value.tolist())
    return str(value)


def spreadsheet_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula. A list of names becomes text first."""
    cell = "; ".join(map(str, cell)) if isinstance(cell, list) else cell
    return "'" + cell if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS) else cell


def csv_text(table: pd.DataFrame | Columns) -> str:
    """The table as CSV with every digit, in which users' text stays text."""
    text, columns = io.StringIO(), []
    for name, values in table.items():
        missing = values != values if isinstance(values, np.ndarray) else values.isna()
        cells = zip(values.tolist(), missing.tolist(), strict=True)
        columns.append(
            [spreadsheet_text(name), *(None if absent else spreadsheet_text(cell) for cell, absent in cells)]
        )
    csv.writer(text, lineterminator="\n").writerows(zip(*columns, strict=True))
    return text.getvalue()


def write_csv(frame: pd.DataFrame | Columns, path: PathLike) -> None:
    """Write `csv_text` atomically."""
    write_text(path, for_excel(csv_text(frame)))
