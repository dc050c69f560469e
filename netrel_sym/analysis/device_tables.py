"""The tables that an `Analysis` has with devices."""

from __future__ import annotations

from netrel_sym.results.results import Rows
from netrel_sym.results.tables import ColumnSpec, Quantity, RowKind, TableSpec

_CUSTOMERS_OUT = ColumnSpec("customers_out", Quantity.NUMBER, "customers", "Customers out", needs="customers")
_SITES_OUT = ColumnSpec("sites_out", Quantity.NUMBER, "sites", "Sites out")

FEEDERS = TableSpec(
    "feeders",
    "Feeders, each named after the breaker at its head, or else its first source",
    RowKind.OTHER,
    (
        ColumnSpec("feeder", Quantity.TEXT, "feeder", "Feeder"),
        ColumnSpec("sites", Quantity.COUNT, "sites", "Sites"),
        ColumnSpec("customers", Quantity.COUNT, "customers", "Customers", needs="customers"),
        ColumnSpec("demand", Quantity.DEMAND, listed="Demand", needs="demands"),
        ColumnSpec("saifi", Quantity.NUMBER, "SAIFI", "SAIFI", bounded=True),
        ColumnSpec("saidi_minutes", Quantity.MINUTES, "SAIDI", "SAIDI", bounded=True),
        ColumnSpec("caidi_minutes", Quantity.MINUTES, "CAIDI", "CAIDI", bounded=True),
        ColumnSpec("asai", bounded=True),
        ColumnSpec("maifi", Quantity.NUMBER, "MAIFI", "MAIFI", bounded=True),
        ColumnSpec(
            "not_supplied_per_year",
            Quantity.NUMBER,
            "not supplied",
            "Not supplied a year, {supplied}",
            bounded=True,
        ),
    ),
    order="not_supplied_per_year",
)

FAULTS = TableSpec(
    "faults",
    "Faults by their share of what is not supplied, to first order",
    RowKind.COMPONENT,
    (
        ColumnSpec("faults_per_year", Quantity.NUMBER, "a year", "Faults a year"),
        ColumnSpec("repair_hours", Quantity.HOURS),
        ColumnSpec("zones", Quantity.TEXT, "zone", "{zone}"),
        ColumnSpec("devices_to_operate", Quantity.COUNT, "devices", "{devices} around it"),
        _SITES_OUT,
        _CUSTOMERS_OUT,
        ColumnSpec("demand_out", Quantity.DEMAND),
        ColumnSpec("demand_out_until_repair", Quantity.DEMAND, listed="Out until the repair"),
        ColumnSpec("saifi"),
        ColumnSpec("maifi"),
        ColumnSpec("saidi_minutes", Quantity.MINUTES),
        ColumnSpec("not_supplied_per_year"),
        ColumnSpec("saifi_share", Quantity.SHARE, "of SAIFI", "Share of SAIFI"),
        ColumnSpec("maifi_share", Quantity.SHARE, listed="Share of MAIFI"),
        ColumnSpec("saidi_share", Quantity.SHARE, "of SAIDI", "Share of SAIDI"),
        ColumnSpec("not_supplied_share", Quantity.SHARE, "of not supplied", "Share of not supplied"),
    ),
    order="not_supplied_per_year",
    empty="Nothing can fail.",
    status="first-order",
)

ZONES = TableSpec(
    "zones",
    "Zones, which stay dead until a fault in them is repaired, and the devices that isolate each",
    RowKind.OTHER,
    (
        ColumnSpec("zone", Quantity.COUNT, "zone", "{zone}"),
        ColumnSpec("links", Quantity.TEXT, "links", "Links"),
        ColumnSpec("nodes", Quantity.TEXT),
        ColumnSpec("devices", Quantity.TEXT, "devices", "{devices} around it"),
        ColumnSpec("demand", Quantity.DEMAND, "demand inside", "Demand inside", needs="demands"),
    ),
    status="exact",
)

INTERRUPTIONS = TableSpec(
    "interruptions",
    "Whom each fault interrupts, to first order",
    RowKind.COMPONENT,
    (
        ColumnSpec("site", Quantity.TEXT, "site", "Site"),
        ColumnSpec("probability", Quantity.SHARE, "probability", "Probability"),
        ColumnSpec("mean_outage_hours", Quantity.HOURS, "out for", "Out for"),
        ColumnSpec("outages_per_year", Quantity.NUMBER, "outages a year", "Outages a year"),
        ColumnSpec("momentary_per_year"),
        ColumnSpec("downtime_minutes_per_year", Quantity.MINUTES, "down a year", "Downtime a year"),
    ),
    order="downtime_minutes_per_year",
    empty="No single fault interrupts any site.",
    status="first-order",
)
SITE_CAUSES = INTERRUPTIONS._replace(
    name="site_causes",
    title="The faults that interrupt site {site}, to first order",
    empty="No single fault interrupts site {site}.",
)
FAULT_SITES = INTERRUPTIONS._replace(
    name="fault_sites",
    title="The sites that a fault on {fault} interrupts, to first order",
    empty="A fault on {fault} alone interrupts no site.",
)

FAULT_STAGES = TableSpec(
    "fault_stages",
    "The stages of a fault on {fault}, if every device works",
    RowKind.OTHER,
    (
        ColumnSpec("from_hours", Quantity.NUMBER, "from hour", "From hour"),
        ColumnSpec("until_hours", Quantity.NUMBER, "until", "Until hour"),
        ColumnSpec("dead_links", Quantity.TEXT, "dead links", "Dead links"),
        ColumnSpec("dead_nodes", Quantity.TEXT),
        ColumnSpec("isolate", Quantity.TEXT, "isolate at", "Isolate at"),
        ColumnSpec("also_around", Quantity.TEXT, "also around it", "Also around it"),
        ColumnSpec("restore", Quantity.TEXT, "restore by", "Restore by"),
        _SITES_OUT,
        _CUSTOMERS_OUT,
        ColumnSpec("demand_out", Quantity.DEMAND, "demand", "Demand out", needs="demands"),
    ),
    empty="A fault on {fault} changes nothing, since that is out of service.",
    status="exact",
)


def with_status(rows: Rows, status: str) -> Rows:
    """Sites or feeders with the `status` of their times, and the `frequency_status` of any counts of outages."""
    counts = {"frequency_status": "first-order"} if "outages_per_year" in rows or "saifi" in rows else {}
    return rows.assign(status=status, **counts)
