"""The sections with devices: the feeders, the faults, their zones, and what interrupts the worst sites."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any

import pandas as pd

from netrel_sym.analysis.device_tables import FAULT_STAGES, FAULTS, FEEDERS, SITE_CAUSES, ZONES
from netrel_sym.io.text import printable
from netrel_sym.report.answer import WEAKEST, Answer
from netrel_sym.report.devices.loss import SwitchedLoss
from netrel_sym.report.document import Block, Cells, Listing, Section, Tables, Text
from netrel_sym.report.listings import MAX_ROWS, declared_columns, numbers, shortened
from netrel_sym.report.loss_sections import VISIBLE_ROWS
from netrel_sym.report.words import percent
from netrel_sym.results.results import where_beside_id
from netrel_sym.results.tables import TableSpec
from netrel_sym.results.words import counted

_CAUSES = 3  # shown for each of the worst sites
_FOLLOWED = 3  # faults whose stages are shown


def feeders(answer: Answer, loss: SwitchedLoss, tables: Tables) -> Section | None:
    """Each feeder's own indices, unless they are just the system's."""
    rows = loss.analysis._switched.feeders().frame()
    tables[FEEDERS.name] = loss.with_status(rows)
    if len(rows) < 2:
        return None
    text = (
        "A feeder starts at the last breaker or recloser before any site, or else at its source, and is named after "
        f"that. {loss.standing()}{shortened(len(rows), 'feeders')}"
    )
    return Section("Feeders", [Text(text), _listing(FEEDERS, _columns(answer, loss, FEEDERS, rows))])


def site_causes(answer: Answer, loss: SwitchedLoss, tables: Tables) -> Section | None:
    """The faults that cost each of the worst-served sites the most time."""
    stranded = {
        site for site, lost in zip(loss.network.terminals, loss.structure.stranded, strict=True) if lost
    }
    sites = [site for site in loss.rows["id"] if site not in stranded][:WEAKEST]
    if not (causes := [rows for site in sites if len(rows := loss.analysis.interruptions(site=site))]):
        return None
    tables[SITE_CAUSES.name] = where_beside_id(pd.concat(causes, ignore_index=True)).assign(
        status=SITE_CAUSES.status
    )
    time = SITE_CAUSES.order
    rows = pd.concat(each.assign(share=each[time] / each[time].sum()).head(_CAUSES) for each in causes)
    hidden = ["site", *["probability"] * bool((rows["probability"] == 1).all())]
    columns = [
        Cells("Site", [loss.node_names[site] for site in rows["site"]]),
        Cells("Fault on", list(map(answer.name, zip(rows["kind"], rows["id"], strict=True)))),
        *(
            each._replace(bars=False)
            for each in _columns(answer, loss, SITE_CAUSES, rows.drop(columns=hidden))
        ),
        numbers(
            "Share of its downtime" + " from faults" * bool(loss.network.scenarios),
            rows["share"].tolist(),
            percent,
            bars=True,
        ),
    ]
    text = "For each of the worst-served sites, the faults that cost it the most time. The figures are first order."
    text += _no_damage(loss)
    return Section("Why the worst sites lose service", [Text(text), Listing(SITE_CAUSES.name, columns)])


def faults(answer: Answer, loss: SwitchedLoss, tables: Tables) -> Section:
    """Each fault on its own, with its zone, whom it interrupts, and its share of each index."""
    title, rows, places = "What each fault does", loss.faults, loss.fault_places
    named = rows.assign(where=[answer.places[place] for place in places], status=FAULTS.status)
    tables[FAULTS.name] = where_beside_id(named)
    if rows.empty:
        return Section(title, [Text(FAULTS.empty)])
    device, zone = loss.terms
    shown = FAULTS._replace(order="not_supplied_share")
    columns = [Cells("Fault on", [answer.names[place] for place in places[:MAX_ROWS]])]
    columns += _columns(answer, loss, shown, rows.dropna(axis="columns", how="all"))
    text = (
        f"Each fault on its own, the costliest first, so the figures are first order. The table of {zone}s names "
        f"the {device}s around each, which are operated to isolate it. Who is out is counted just after the fault"
    )
    text += (
        "."
        if loss.analysis._switched.faults.is_certain
        else f", on average over the {device}s that may fail."
    )
    text += _no_damage(loss) + shortened(len(rows), "faults")
    return Section(title, [Text(text), _listing(FAULTS, columns)])


def worst_faults(answer: Answer, loss: SwitchedLoss) -> Section | None:
    """The stages of the costliest faults, each in a zone of its own."""
    blocks: list[Block] = []
    costly = loss.faults.assign(place=loss.fault_places, zones=list(map(tuple, loss.faults["zones"])))
    costly = costly[costly[FAULTS.order] > 0].drop_duplicates("zones")
    for rank, place in enumerate(costly["place"].head(_FOLLOWED), 1):
        if len(rows := loss.analysis.stages(loss.network.components[place].key)):
            hidden = [name for name in ("also_around", "restore") if not any(rows[name])]
            hidden += ["until_hours"] * (math.inf in rows["until_hours"].array)
            columns = _columns(answer, loss, FAULT_STAGES, rows.drop(columns=hidden))
            blocks.append(Listing(f"{FAULT_STAGES.name}_{rank}", columns, title=answer.names[place]))
    text = (
        f"What is dead, what is operated and who is out until the repair, if every {loss.terms.device} works."
    )
    text += " Those that are also around it have no supply beyond them, but complete its isolation."
    return Section("The costliest faults, step by step", [Text(text), *blocks]) if blocks else None


def zones(answer: Answer, loss: SwitchedLoss, tables: Tables) -> Section:
    """The zones that hold links, by what their faults cost."""
    rows, (device, zone) = loss.analysis._switched.contingencies.zones().frame(), loss.terms
    tables[ZONES.name] = rows.assign(status=ZONES.status)
    shares: dict[int, float] = defaultdict(float)
    for numbers_of_zones, share in zip(
        loss.faults["zones"], loss.faults["not_supplied_share"].fillna(0), strict=True
    ):
        if len(numbers_of_zones) == 1:
            shares[numbers_of_zones[0]] += share
    rows = rows.assign(share=[shares[number] for number in rows["zone"]])
    rows = rows[rows["links"].astype(bool) | (rows["share"] > 0)].sort_values(
        "share", ascending=False, kind="stable"
    )
    columns = _columns(answer, loss, ZONES, rows)
    columns.append(
        numbers("Share of not supplied", rows["share"].head(MAX_ROWS).tolist(), percent, bars=True)
    )
    text = (
        f"A {zone} stays dead until a fault in it is repaired, and the {device}s around it isolate it. A share "
        "is that of the faults that lie wholly inside, to first order."
    )
    if bare := len(tables[ZONES.name]) - len(rows):
        text += f" The exported table adds {counted(bare, zone)} with no links."
    text += shortened(len(rows), f"{zone}s")
    return Section(f"The {zone}s and their {device}s", [Text(text), _listing(ZONES, columns)])


def _no_damage(loss: SwitchedLoss) -> str:
    return " The damage of scenarios is not among them." * bool(loss.network.scenarios)


def _columns(answer: Answer, loss: SwitchedLoss, table: TableSpec, rows: pd.DataFrame) -> list[Cells]:
    fields: dict[str, Any] = {
        "zone": loss.terms.zone.capitalize(),
        "devices": f"{loss.terms.device.capitalize()}s",
        "supplied": printable(loss.indices["not_supplied_unit"]),
    }
    return declared_columns(answer, table, rows.head(MAX_ROWS), **fields)


def _listing(table: TableSpec, columns: list[Cells]) -> Listing:
    return Listing(table.name, columns, sortable=True, visible=VISIBLE_ROWS)
