"""The tables of an `Analysis`, each declared once. A new one needs a `TableSpec` here, and its row in `tables_for`."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

from netrel_sym._util.clock import NEVER, Deadline
from netrel_sym.analysis import device_tables
from netrel_sym.model.questions import BY_DEMAND, ByDemand, Question
from netrel_sym.results.columns import Columns
from netrel_sym.results.tables import ColumnSpec, Quantity, RowKind, TableSpec

COMPONENTS = TableSpec(
    "components",
    "Components by {measure}",
    RowKind.COMPONENT,
    (
        ColumnSpec("birnbaum", Quantity.NUMBER, "birnbaum", "Birnbaum", bounded=True),
        ColumnSpec("criticality", Quantity.SHARE, "criticality", "{share}", bounded=True),
        ColumnSpec("diagnostic", Quantity.SHARE, "diagnostic", bounded=True),
        ColumnSpec("elasticity", Quantity.NUMBER, "elasticity", bounded=True),
        ColumnSpec("improvement_potential", Quantity.TIME_SHARE, "improvement", bounded=True),
        ColumnSpec("risk_achievement_worth", Quantity.NUMBER, "RAW", "Risk while down", bounded=True),
        ColumnSpec("risk_reduction_worth", Quantity.NUMBER, "RRW", bounded=True),
        ColumnSpec("hardening_potential", Quantity.TIME_SHARE, "hardening", "Saved a year", bounded=True),
        ColumnSpec("reliability"),
        ColumnSpec("unreliability", Quantity.TIME_SHARE, "q", "{time_down}"),
    ),
    order="birnbaum",
)
MEASURES = tuple(column.name for column in COMPONENTS.columns if column.bounded)
"""The importance measures."""

SCENARIOS = TableSpec(
    "scenarios",
    "Scenarios by their share of Q",
    RowKind.OTHER,
    (
        ColumnSpec("scenario", Quantity.TEXT, "scenario", "Scenario"),
        ColumnSpec("probability", Quantity.NUMBER, "probability", "Probability"),
        ColumnSpec("unreliability", Quantity.NUMBER, "Q given it", "Q given it", bounded=True),
        ColumnSpec("share", Quantity.SHARE, "share of Q", "{share}", bounded=True),
        ColumnSpec(
            "downtime_minutes_per_year", Quantity.MINUTES, "down a year", "{downtime} a year", bounded=True
        ),
    ),
    order="share",
)


def demands_table(question: ByDemand) -> TableSpec:
    """A row for each site or pair."""
    return TableSpec(
        question.plural,
        f"The least reliable {question.plural}",
        RowKind.DEMAND,
        (
            ColumnSpec("demand", Quantity.DEMAND, "demand", "Demand", needs="demands"),
            ColumnSpec("customers", Quantity.COUNT, "customers", "Customers", needs="customers"),
            ColumnSpec("unreliability", Quantity.TIME_SHARE, "Q", "Downtime a year", bounded=True),
            ColumnSpec("downtime_minutes_per_year", Quantity.MINUTES, "down a year", bounded=True),
            ColumnSpec(
                "expected_loss", Quantity.DEMAND, listed="Expected loss", bounded=True, needs="demands"
            ),
            ColumnSpec("outages_per_year", Quantity.NUMBER, "outages a year", "Outages a year", bounded=True),
            ColumnSpec("mean_outage_hours", Quantity.HOURS, "mean outage", "Mean outage", bounded=True),
            ColumnSpec("momentary_per_year", bounded=True),
            ColumnSpec("feeder", Quantity.TEXT),
        ),
        order="unreliability",
        report_order="unreliability outages_per_year mean_outage_hours customers demand expected_loss",
    )


def below_table(question: ByDemand) -> TableSpec:
    """Those of them that miss an availability, or may."""
    every = demands_table(question)
    return every._replace(
        name="below",
        title="{missing} an availability of {availability}{may_miss}",
        columns=(*every.columns, ColumnSpec("verdict", Quantity.TEXT, "verdict", "Verdict", usual="misses")),
        report_order=f"verdict {every.report_order}",
        empty=f"Every {question.per} has an availability of {{availability}} or more.",
    )


def failures_table(question: ByDemand) -> TableSpec:
    """A row for each component whose failure alone cuts something off: the N-1 contingencies."""
    lost = question.plural
    return TableSpec(
        "failures",
        "Single failures by the demand that they cut off{in_unit}",
        RowKind.COMPONENT,
        (
            COMPONENTS.column("unreliability"),
            ColumnSpec("demand_lost", Quantity.DEMAND, "demand lost", "Demand lost", needs="demands"),
            ColumnSpec("risk", Quantity.DEMAND, "risk", "Risk"),
            ColumnSpec(f"{lost}_lost", Quantity.COUNT, f"{lost} lost", lost.capitalize()),
            ColumnSpec("customers_lost", Quantity.COUNT, "customers lost", "Customers", needs="customers"),
        ),
        order="demand_lost",
        report_order=f"demand_lost {lost}_lost customers_lost unreliability risk",
        empty="No single failure cuts anything off.",
        status="exact",
    )


def _failure_pairs_table(order: str, words: str) -> TableSpec:
    return TableSpec(
        f"failure_pairs_by_{order.removesuffix('_lost')}",
        f"The worst pairs of failures by {words}{{in_unit}}; the joint loss is what neither cuts off alone",
        RowKind.TWO_COMPONENTS,
        (
            ColumnSpec("probability", Quantity.TIME_SHARE, "probability", "Both down, a year"),
            ColumnSpec("demand_lost", Quantity.DEMAND, "demand lost", "Lost"),
            ColumnSpec("joint_demand_lost", Quantity.DEMAND, "joint loss", "Only together"),
            ColumnSpec("risk", Quantity.DEMAND, "risk", "Risk"),
        ),
        order=order,
        report_order="demand_lost joint_demand_lost probability risk",
        empty="No two failures cut off more together than apart.",
        status="exact",
    )


FAILURE_PAIRS = {
    "demand_lost": _failure_pairs_table("demand_lost", "the demand that they cut off"),
    "risk": _failure_pairs_table("risk", "risk (probability x joint loss)"),
}
"""The N-2 contingencies, by the column that ranks them."""


class TableOptions(NamedTuple):
    """The settings that some tables need."""

    availability: object = None
    top: int | None = 20  # how many pairs of failures; None for all
    deadline: Deadline = NEVER
    fault: Hashable = None  # with devices, the one component or site to tell more of
    site: Hashable = None


class Offer(NamedTuple):
    """A table that an analysis can give, and how it gets the rows."""

    table: TableSpec
    rows: Callable[[Any, TableOptions], Columns]  # from the `Analysis`
    flag: str = ""  # the setting that adds it to the output; one with none is always there


_WITH_DEVICES = (
    Offer(device_tables.FEEDERS, lambda result, _: result._switched.feeders()),
    Offer(device_tables.FAULTS, lambda result, _: result._faults),
    Offer(device_tables.ZONES, lambda result, _: result._switched.contingencies.zones(), "what_if"),
    Offer(device_tables.INTERRUPTIONS, lambda result, _: result._interruptions(None, None), "what_if"),
    Offer(device_tables.FAULT_STAGES, lambda result, options: result._stages(options.fault), "fault"),
    Offer(
        device_tables.FAULT_SITES, lambda result, options: result._interruptions(options.fault, None), "fault"
    ),
    Offer(
        device_tables.SITE_CAUSES, lambda result, options: result._interruptions(None, options.site), "site"
    ),
)


def tables_for(question: Question, has_scenarios: bool, has_devices: bool = False) -> dict[str, Offer]:
    """The tables of an analysis, by name."""
    offers = [Offer(COMPONENTS, lambda result, _: result._components)]
    if has_scenarios:
        offers.append(Offer(SCENARIOS, lambda result, _: result._scenarios))
    if isinstance(question, ByDemand):
        offers += [
            Offer(demands_table(question), lambda result, _: result._demands),
            Offer(below_table(question), _below, "availability"),
            Offer(failures_table(question), lambda result, _: result._service.failures(), "what_if"),
        ]
        pairs = (Offer(table, _failure_pairs(by), "what_if") for by, table in FAILURE_PAIRS.items())
        offers += _WITH_DEVICES if has_devices else pairs
    return {offer.table.name: offer for offer in offers}


def table_names() -> list[str]:
    """The names of all the tables that any analysis has, with those that are always there first."""
    every = (
        tables_for(each, True, has_devices) for each in BY_DEMAND.values() for has_devices in (False, True)
    )
    offers = {name: offer for each in every for name, offer in each.items()}
    return sorted(offers, key=lambda name: bool(offers[name].flag))


def _below(result: Any, options: TableOptions) -> Columns:
    rows, missing = result._verdicts(options.availability)
    return rows.rows(missing)


def _failure_pairs(by: str) -> Callable[[Any, TableOptions], Columns]:
    return lambda result, options: result._service.failure_pairs(
        by, options.top or len(result.network.components) ** 2 + 1, options.deadline
    )
