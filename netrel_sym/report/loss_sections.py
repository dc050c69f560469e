"""The sections for a loss by site or by pair: who is worst served, and what one or two failures cut off."""

from __future__ import annotations

import pandas as pd

from netrel_sym._util.clock import Deadline
from netrel_sym.errors import LimitError
from netrel_sym.report.answer import Answer
from netrel_sym.report.document import Block, Cells, Listing, Section, Tables, Text
from netrel_sym.report.loss import Loss
from netrel_sym.report.sections import MAX_ROWS, numbers, shortened
from netrel_sym.report.words import downtime, hours, money, sentence
from netrel_sym.results.interval import Interval, intervals
from netrel_sym.results.results import where_beside_id
from netrel_sym.results.words import counted

VISIBLE_ROWS = FAILURE_PAIRS = 10


def demand_listing(loss: Loss, name: str, rows: pd.DataFrame, title: str = "") -> Listing:
    """Sites or pairs, with a verdict where bounds leave one open."""
    rows = rows.head(MAX_ROWS)
    columns = [Cells(loss.per.capitalize(), loss.names(rows))]
    if "verdict" in rows and (rows["verdict"] != "misses").any():
        columns.append(Cells("Verdict", rows["verdict"].tolist()))

    def ranges(figure: str) -> list[Interval]:
        return intervals(rows, figure)

    times = numbers("Downtime a year", ranges("unreliability"), downtime, bars=True)
    columns.append(times._replace(full=None if loss.rows is None else loss.rows["unreliability"].max()))
    if "outages_per_year" in rows:
        columns.append(numbers("Outages a year", ranges("outages_per_year")))
        columns.append(numbers("Mean outage", ranges("mean_outage_hours"), hours))
    if loss.has_customers:
        columns.append(_counts("Customers", rows["customers"]))
    if loss.has_demands:
        columns.append(numbers(loss.titled("Demand"), rows["demand"].tolist()))
        columns.append(numbers(loss.titled("Expected loss"), ranges("expected_loss")))
    return Listing(name, columns, sortable=True, visible=VISIBLE_ROWS, title=title)


def _counts(title: str, values: pd.Series) -> Cells:
    return Cells(title, list(map(money, values)), values.tolist())


def exported(loss: Loss, rows: pd.DataFrame) -> pd.DataFrame:
    """Sites or pairs, with their names and their status."""
    table = rows.assign(status="bounded" if "unreliability_lower" in rows else "exact")
    table.insert(table.columns.get_loc("demand"), "where", loss.names(rows))
    return table


def served(loss: Loss, tables: Tables) -> Section | None:
    """Every site or pair. An estimate has none."""
    if (rows := loss.rows) is None:
        return None
    plural = f"{loss.per}s"
    tables[plural] = exported(loss, rows)
    text = f"Each {loss.per}, the worst served first. " + (
        "The figures are guaranteed bounds, written as one number where they agree. Where they overlap, the "
        "order is uncertain."
        if "unreliability_lower" in rows
        else "The figures are exact."
    )
    return Section(
        "Who loses service", [Text(text + shortened(len(rows), plural)), demand_listing(loss, plural, rows)]
    )


def single_failures(answer: Answer, loss: Loss, tables: Tables) -> Section:
    """What each failure cuts off by itself."""
    title, places = "What one failure cuts off", list(loss.islands)
    tables["failures"] = where_beside_id(
        loss.failures.assign(where=[answer.places[place] for place in places])
    )
    if not places:
        return Section(title, [Text(f"No single failure cuts off a {loss.per} that has service.")])
    rows = loss.failures.head(MAX_ROWS)
    columns = [Cells("Part", [answer.names[place] for place in places[:MAX_ROWS]])]
    if loss.has_demands:
        columns.append(numbers(loss.titled("Demand lost"), rows["demand_lost"].tolist(), bars=True))
    columns.append(_counts(f"{loss.per.capitalize()}s", rows[f"{loss.per}s_lost"]))
    if loss.has_customers:
        columns.append(_counts("Customers", rows["customers_lost"]))
    columns.append(numbers(answer.time_down_name, rows["unreliability"].tolist(), downtime))
    columns.append(numbers(loss.titled("Risk"), rows["risk"].tolist()))
    text = (
        f"Service is lost to a single failure of {len(places):,} of the {counted(len(answer.names), 'part')}, with all "
        "else up that can work. Risk is what is lost times the chance that the part is down. The figures are exact."
    )
    text += " A group counts as one part." if answer.network.groups else ""
    text += " What never has service is not counted again." if loss.stranded else ""
    listing = Listing("failures", columns, sortable=True, visible=VISIBLE_ROWS)
    return Section(title, [Text(text + shortened(len(places), "parts")), listing])


def double_failures(answer: Answer, loss: Loss, tables: Tables, deadline: Deadline) -> Section:
    """The worst pairs of failures, by what they cut off and by risk."""
    title = "The worst two failures at once"
    text = (
        "Each row is two parts that cut off more together than apart. Risk is what only the two together cut off, "
        "times the chance that both are down. The figures are exact, and no such two that are not listed are worse."
    )
    text += " That chance includes scenarios that damage both." if answer.network.scenarios else ""
    blocks: list[Block] = [Text(text)]
    for by, heading in (("demand_lost", "By what is lost"), ("risk", "By risk")):
        try:
            rows = loss.what_if.failure_pairs(by, FAILURE_PAIRS, deadline).frame()
        except LimitError as error:
            return Section(title, [Text(f"These were not worked out: {sentence(str(error))}")])
        if rows.empty:
            return Section(title, [Text("No two failures cut off more together than apart.")])
        first, second = (
            list(map(answer.name, zip(rows[f"{side}_kind"], rows[f"{side}_id"], strict=True)))
            for side in ("first", "second")
        )
        columns = [
            Cells("Parts down together", list(map("\n".join, zip(first, second, strict=True)))),
            numbers(loss.titled("Lost"), rows["demand_lost"].tolist(), bars=by != "risk"),
            numbers(loss.titled("Only together"), rows["joint_demand_lost"].tolist()),
            numbers("Both down, a year", rows["probability"].tolist(), downtime),
            numbers(loss.titled("Risk"), rows["risk"].tolist(), bars=by == "risk"),
        ]
        name = f"failure_pairs_by_{by.removesuffix('_lost')}"
        tables[name] = rows.assign(first=first, second=second)
        blocks.append(Listing(name, columns, visible=FAILURE_PAIRS // 2, title=heading))
    return Section(title, blocks)
