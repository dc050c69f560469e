"""The sections for a loss by site or by pair: who is worst served, and what one or two failures cut off."""

from __future__ import annotations

import pandas as pd

from netrel_sym._util.clock import Deadline
from netrel_sym.analysis.analysis import Analysis
from netrel_sym.analysis.tables import FAILURE_PAIRS, demands_table, failures_table
from netrel_sym.errors import LimitError
from netrel_sym.io.text import printable
from netrel_sym.report.answer import Answer
from netrel_sym.report.document import Block, Cells, Listing, Section, Tables, Text
from netrel_sym.report.listings import MAX_ROWS, declared_columns, numbers, shortened
from netrel_sym.report.loss import Loss
from netrel_sym.report.words import sentence
from netrel_sym.results.interval import intervals
from netrel_sym.results.results import where_beside_id
from netrel_sym.results.tables import TableSpec
from netrel_sym.results.words import counted

VISIBLE_ROWS = WORST_PAIRS = 10


def demand_listing(answer: Answer, loss: Loss, table: TableSpec, rows: pd.DataFrame) -> Listing:
    """Sites or pairs. A whole bar is the longest downtime of all, whether or not that row is here."""
    rows, longest = rows.head(MAX_ROWS), None if loss.rows is None else loss.rows[table.order].max()
    columns = [Cells(loss.per.capitalize(), loss.names(rows))]
    columns += [
        each._replace(full=longest) if each.bars else each for each in declared_columns(answer, table, rows)
    ]
    if "momentary_per_year" in rows and rows["momentary_per_year"].any():
        columns.append(numbers("Momentary, a year", intervals(rows, "momentary_per_year")))
    if "feeder" in rows and rows["feeder"].nunique() > 1:
        columns.append(Cells("Feeder", list(map(printable, rows["feeder"]))))
    return Listing(table.name, columns, sortable=True, visible=VISIBLE_ROWS)


def exported(loss: Loss, rows: pd.DataFrame, analysis: Analysis | None = None) -> pd.DataFrame:
    """Sites or pairs, with their names and their status."""
    table = loss.with_status(rows, analysis)
    table.insert(table.columns.get_loc("demand"), "where", loss.names(rows))
    return table


def served(answer: Answer, loss: Loss, tables: Tables) -> Section | None:
    """Every site or pair. An estimate has none."""
    if (rows := loss.rows) is None:
        return None
    table = demands_table(loss.question)
    tables[table.name] = exported(loss, rows)
    text = f"Each {loss.per}, the worst served first. {loss.standing()}"
    return Section(
        "Who loses service",
        [Text(text + shortened(len(rows), table.name)), demand_listing(answer, loss, table, rows)],
    )


def single_failures(answer: Answer, loss: Loss, tables: Tables) -> Section:
    """What each failure cuts off by itself."""
    title, places = "What one failure cuts off", list(loss.islands)
    table = failures_table(loss.question)
    tables[table.name] = where_beside_id(
        loss.failures.assign(where=[answer.places[place] for place in places])
    )
    if not places:
        return Section(title, [Text(f"No single failure cuts off a {loss.per} that has service.")])
    rows = loss.failures.head(MAX_ROWS)
    columns = [Cells("Part", [answer.names[place] for place in places[:MAX_ROWS]])]
    columns += declared_columns(answer, table, rows)
    text = (
        f"Service is lost to a single failure of {len(places):,} of the {counted(len(answer.names), 'part')}, with all "
        "else up that can work. Risk is what is lost times the chance that the part is down. The figures are exact."
    )
    text += " A group counts as one part." if answer.network.groups else ""
    text += " What never has service is not counted again." if loss.stranded else ""
    listing = Listing(table.name, columns, sortable=True, visible=VISIBLE_ROWS)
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
        table = FAILURE_PAIRS[by]
        try:
            rows = loss.what_if.failure_pairs(by, WORST_PAIRS, deadline).frame()
        except LimitError as error:
            return Section(title, [Text(f"These were not worked out: {sentence(str(error))}")])
        if rows.empty:
            return Section(title, [Text(table.empty)])
        first, second = (
            list(map(answer.name, zip(rows[f"{side}_kind"], rows[f"{side}_id"], strict=True)))
            for side in ("first", "second")
        )
        columns = [
            Cells("Parts down together", list(map("\n".join, zip(first, second, strict=True)))),
            *declared_columns(answer, table, rows),
        ]
        tables[table.name] = rows.assign(first=first, second=second)
        blocks.append(Listing(table.name, columns, visible=WORST_PAIRS // 2, title=heading))
    return Section(title, blocks)
