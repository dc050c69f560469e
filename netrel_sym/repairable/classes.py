"""The table of a repairable system's classes, with their rates in any of the ways that links have."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

from netrel_sym.io.columns import PROBABILITY, Meaning, squash
from netrel_sym.io.probabilities import check_units, mean_life, stated_probability, yearly_by_default
from netrel_sym.io.risk_columns import measured
from netrel_sym.io.rows import Row, Table
from netrel_sym.io.tables import read_table
from netrel_sym.probability import HOURS_PER_YEAR

_SHARES = ("reliability", "unreliability")
_EITHER = (("failure_rate", "mtbf", "fit", *_SHARES), ("repair_rate", "mttr", *_SHARES))
_WORDS = measured("repair_rate", "repairrate repairs mu", "failure_rate") | {
    "repairrate": Meaning("repair_rate")
}
del _WORDS["repairs"], _WORDS["mu"]  # which need a unit


def read_classes(source: Any) -> Table:
    """The table. Its `rates` are an hour, unless it has `own_unit`."""
    return read_table(
        source,
        ["class", "count"],
        ["needed"],
        what="classes",
        probability=True,
        words=_WORDS,
        either=_EITHER,
        settle=_settle,
    )


def own_unit(table: Table) -> bool:
    """Whether it has `failure_rate` and `repair_rate` under those names, which then share any one unit of time."""
    return all(
        any(squash(column.header) == squash(role) for column in table.columns.get(role, ()))
        for role in ("failure_rate", "repair_rate")
    )


def _settle(table: Table) -> None:
    if own_unit(table):
        for role in (*PROBABILITY, "repair_rate"):
            for column in list(table.columns.get(role, ())):
                if role not in ("failure_rate", "repair_rate") or squash(column.header) != squash(role):
                    table.release(column)
            if role in table:
                table.columns[role] = [replace(each, meaning=Meaning(role)) for each in table.columns[role]]
        return
    if any(not column.meaning.unit for column in table.columns.get("repair_rate", ())):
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
    mttr = row.number("mttr") if row.has("mttr") else None
    if row.has("repair_rate"):
        if row.number("repair_rate") <= 0:
            raise row.error(f"{row.quote(row.filled('repair_rate')[0])}; it must be above 0")
        implied = HOURS_PER_YEAR / row.number("repair_rate")
        if mttr is not None and abs(mttr - implied) * 1000 > implied:
            raise row.contradiction(row.filled("mttr"), row.filled("repair_rate"))
        mttr = implied if mttr is None else mttr
    life = mean_life(row, mttr)
    if mttr is None and any(map(row.has, _SHARES)) and (probability := stated_probability(row)):
        mttr = probability.mttr
    if mttr is None or mttr <= 0:
        raise row.error("this class needs a repair time above 0; give mttr or repairs_per_hour")
    return 1 / life if life else Fraction(0), 1 / mttr
