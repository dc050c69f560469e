"""`netrel simulate`: the spread of the outages from year to year, and the chance of passing a limit."""

from __future__ import annotations

import argparse

import netrel_sym as nr
from netrel_sym.cli.description import description
from netrel_sym.cli.options import add_network_options, load_network
from netrel_sym.cli.output import add_output_options, emit, facts_text, table_text
from netrel_sym.cli.settings import add_shared, count, given
from netrel_sym.cli.tables import WRITERS, figure_text
from netrel_sym.results.columns import Columns, objects
from netrel_sym.results.interval import intervals
from netrel_sym.results.tables import TableSpec

_SETTINGS = ("years", "saidi_limit", "saifi_limit", "downtime_limit", "repair_times", "time_limit")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    add_network_options(parser)
    add = (group := parser.add_argument_group("the simulation")).add_argument
    add("--years", type=count, metavar="N", help="how many to simulate (2000)")
    add(
        "--repair-times",
        choices=("fixed", "exponential"),
        help="their law, with the MTTR as its mean (fixed)",
    )
    add_shared(group, "seed", time_limit="simulate no more years after this long (60)")
    add = parser.add_argument_group("give the chance that a year passes").add_argument
    add("--saidi-limit", type=float, metavar="MINUTES", help="this SAIDI")
    add("--saifi-limit", type=float, metavar="N", help="this SAIFI")
    add("--downtime-limit", type=float, metavar="MINUTES", help="this downtime")
    add_output_options(parser, "each year's figures")


def run(arguments: argparse.Namespace) -> None:
    """Simulate the years and print their spread."""
    network = load_network(arguments)
    result = nr.simulate(network, **given(arguments, _SETTINGS), rng=arguments.seed)
    emit(
        arguments,
        result.to_dict,
        lambda: _text(network, result),
        lambda: result._yearly.assign(status=result.status),
    )


def _text(network: nr.Network, result: nr.Simulation) -> str:
    from netrel_sym.analysis.simulation import EXCEEDANCES, SPREAD

    tables = (SPREAD, result._spread()), (EXCEEDANCES, result._exceedances())
    paragraphs = (_paragraph(table, rows) for table, rows in tables if rows.row_count)
    return "\n\n".join([facts_text([*description(network), *result._facts()]), *paragraphs])


def _paragraph(table: TableSpec, rows: Columns) -> str:
    shown = Columns()
    for column in table.printed(rows):
        shown[column.printed] = rows[column.name]
        if column.bounded:
            shown["95% interval"] = objects(
                figure_text(each, WRITERS[column.unit]) for each in intervals(rows, column.name)
            )
    return f"{table.title}\n{table_text(shown, 4)}"
