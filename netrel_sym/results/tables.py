"""How a table of a result is declared. Its rows, the command's text and a report's listing all follow from that."""

from __future__ import annotations

from collections.abc import Mapping
from enum import Enum, auto
from typing import Any, NamedTuple

from netrel_sym.results.columns import Columns
from netrel_sym.results.results import Rows, ranked, with_bounds


class Quantity(Enum):
    """What a column holds. The command and the report each have one format for each of these."""

    TEXT = auto()
    NUMBER = auto()
    COUNT = auto()  # written in full, as costs are too
    SHARE = auto()  # of a whole
    TIME_SHARE = auto()  # a probability of being down, which a report writes as a time in a year
    MINUTES = auto()
    HOURS = auto()
    DEMAND = auto()  # in the model's `demand_unit`


class RowKind(Enum):
    """What a row is about, which decides the columns that name it."""

    COMPONENT = auto()  # kind, id and where
    TWO_COMPONENTS = auto()  # first_kind, first_id, second_kind and second_id
    DEMAND = auto()  # the `key_columns` of the question
    OTHER = auto()  # columns that are declared like the rest


class ColumnSpec(NamedTuple):
    """One column. A heading may have fields in braces, which are filled in where it is shown."""

    name: str  # in a DataFrame, in JSON and in CSV
    unit: Quantity = Quantity.NUMBER
    printed: str = ""  # its heading in the command's text, which leaves out a column that has none
    listed: str = ""  # its heading in a report
    bounded: bool = False  # unless the result is exact, the table has its `_lower` and `_upper` too
    needs: str = ""  # "demands" or "customers": a report leaves it out where none were given
    usual: str | None = None  # it is not shown if every row has this value


class TableSpec(NamedTuple):
    """One table. A result has only those of the `columns` that its input allows."""

    name: str  # the attribute, the JSON key, the sheet, and the value of --table
    title: str
    subject: RowKind
    columns: tuple[ColumnSpec, ...]
    order: str = ""  # the column that ranks the rows, from its largest value down
    report_order: str = ""  # the columns of a report's listing with spaces between, if not in the order above
    empty: str = ""  # what is said in place of a table with no rows
    status: str = ""  # its own, if that does not follow the result's

    def column(self, name: str) -> ColumnSpec:
        """The column of this name."""
        return {column.name: column for column in self.columns}[name]

    def values(self, figures: Mapping[str, Any], exact: bool = True) -> Columns:
        """The figures in the declared order, then any bounds. A `bounded` one comes as LOWER, BEST and UPPER."""
        columns = sorted(map(self.column, figures), key=self.columns.index)
        plain = {column.name: figures[column.name] for column in columns if not column.bounded}
        bounded = {column.name: figures[column.name] for column in columns if column.bounded}
        return Columns(plain | with_bounds(bounded, exact))

    def ranked(self, rows: Rows) -> Rows:
        """The rows in the declared `order`."""
        return rows.ranked(self.order) if isinstance(rows, Columns) else ranked(rows, self.order)

    def printed(self, rows: Any) -> list[ColumnSpec]:
        """The columns that the command shows of these rows."""
        return [column for column in self.columns if column.printed and _shows(column, rows)]

    def listed(self, rows: Any) -> list[ColumnSpec]:
        """The columns that a report shows of them."""
        columns = map(self.column, self.report_order.split()) if self.report_order else self.columns
        return [column for column in columns if column.listed and _shows(column, rows)]

    def headings(self, **fields: object) -> dict[str, str]:
        """The command's heading of each column that has one, by name."""
        return {column.name: column.printed.format(**fields) for column in self.columns if column.printed}


def _shows(column: ColumnSpec, rows: Any) -> bool:
    return column.name in rows and (column.usual is None or bool((rows[column.name] != column.usual).any()))
