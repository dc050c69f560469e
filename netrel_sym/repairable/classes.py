"""The table of a repairable system's classes, with their rates in any of the ways that links have."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

from netrel_sym.io.attributes import PROBABILITY, SHARES
from netrel_sym.io.columns import Column, Schema
from netrel_sym.io.headers import Meaning
from netrel_sym.io.probabilities import check_units, mean_life, stated_probability, yearly_by_default
from netrel_sym.io.rows import Row, Table
from netrel_sym.io.table_units import cells_show_units
from netrel_sym.io.tables import read_table
from netrel_sym.model.probability import HOURS_PER_YEAR

_RATES = ("failure_rate", "repair_rate")


def read_classes(source: Any, notes: list[str]) -> Table:
    """The table. Its `rates` are per hour, unless it has `own_unit`. Its warnings are added to `notes`."""
    return read_table(source, Schema.of("classes"), settle=_settle, notes=notes)


def own_unit(table: Table) -> bool:
    """Whether it has a `failure_rate` and a `repair_rate` that show no unit, and so share any one unit of time."""
    return all(role in table and table.columns[role][0].meaning.attribute is None for role in _RATES)


def _shows_no_unit(table: Table, column: Column) -> bool:
    return not (column.meaning.unit or column.meaning.unknown_unit or cells_show_units(table, column))


def _settle(table: Table) -> None:
    bare = {role: [c for c in table.columns.get(role, ()) if _shows_no_unit(table, c)] for role in _RATES}
    if all(bare.values()):
        for column in table.used_columns():
            if column.meaning.role in (*PROBABILITY, *_RATES) and column not in bare.get(
                column.meaning.role, ()
            ):
                table.release(column)
        for role, columns in bare.items():
            table.columns[role] = [replace(column, meaning=Meaning(role)) for column in columns]
        return
    if bare["repair_rate"]:
        raise table.error(
            "repair_rate has no unit, though the failures have one; rename it 'repairs_per_hour' or "
            "'repairs_per_year', or give mttr"
        )
    check_units(table)
    table.notes += yearly_by_default(table)


def rates(row: Row) -> tuple[Fraction, Fraction]:
    """The failure rate and the repair rate of a class's components."""
    if own_unit(row.table):
        return row.number("failure_rate"), row.number("repair_rate")
    mttr = row.optional("mttr")
    if row.has("repair_rate"):
        if row.number("repair_rate") <= 0:
            raise row.error(f"{row.quote(row.filled('repair_rate')[0])}; it must be above 0")
        implied = HOURS_PER_YEAR / row.number("repair_rate")
        if mttr is not None and abs(mttr - implied) * 1000 > implied:
            raise row.contradiction(row.filled("mttr"), row.filled("repair_rate"))
        mttr = implied if mttr is None else mttr
    life = mean_life(row, mttr)
    if mttr is None and any(map(row.has, SHARES)) and (probability := stated_probability(row)):
        mttr = probability.mttr
    if mttr is None or mttr <= 0:
        raise row.error("this class needs a repair time above 0; give mttr or repairs_per_hour")
    return 1 / life if life else Fraction(0), 1 / mttr
