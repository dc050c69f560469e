"""`netrel analyze`: reliability, downtime and importance, exact or bounded."""

from __future__ import annotations

import argparse

import netrel_sym as nr
from netrel_sym.cli.description import description
from netrel_sym.cli.options import add_network_options, load_network
from netrel_sym.cli.output import add_output_options, emit, facts_text, table_text
from netrel_sym.cli.settings import LIMITS, add_shared, add_top, given, read_top, top_remark
from netrel_sym.results import ranked

HEADINGS = {
    "birnbaum": "birnbaum",
    "criticality": "criticality",
    "diagnostic": "diagnostic",
    "elasticity": "elasticity",
    "improvement_potential": "improvement",
    "risk_achievement_worth": "RAW",
    "risk_reduction_worth": "RRW",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    add_network_options(parser)
    add_shared(parser.add_argument_group("large networks"), *LIMITS)
    group = parser.add_argument_group("the printed table")
    group.add_argument(
        "--sort",
        choices=HEADINGS,
        default="birnbaum",
        metavar="MEASURE",
        help=f"one of {', '.join(HEADINGS)}",
    )
    add_top(group, 20)
    add_output_options(parser, "the whole importance table")


def run(arguments: argparse.Namespace) -> None:
    """Analyse the network and print the result."""
    top = read_top(arguments)
    network = load_network(arguments)
    result = nr.analyze(network, **given(arguments))
    emit(
        arguments,
        result.to_dict,
        lambda: _text(result, arguments.sort, top),
        lambda: result.components.assign(status=result.status),
    )


def _text(result: nr.Analysis, measure: str, top: int | None) -> str:
    network = result.network
    headline = facts_text([*description(network), *result._facts()])
    if not network.components:
        return headline
    table = result.components.assign(where=network._locations())
    leading = ranked(table, measure).iloc[:top]
    columns = list(HEADINGS)
    if f"{measure}_lower" in table:
        columns = [measure, f"{measure}_lower", f"{measure}_upper"]
    shown = leading[["kind", "id", "where", "unreliability", *columns]].rename(
        columns=HEADINGS | {"unreliability": "q"}
    )
    title = f"Components by {measure.replace('_', ' ')}{top_remark(top, len(table))}"
    return f"{headline}\n\n{title}\n{table_text(shown, 4)}"
