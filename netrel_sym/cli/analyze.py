"""`netrel analyze`: reliability, downtime and importance, exact or bounded."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from functools import partial

import netrel_sym as nr
from netrel_sym.cli.description import description
from netrel_sym.cli.geojson import add_geojson_option, check_geojson
from netrel_sym.cli.independence import independent, independent_facts, independent_record
from netrel_sym.cli.options import add_network_options, load_network, per_advice
from netrel_sym.cli.output import add_output_options, emit, facts_text, table_text
from netrel_sym.cli.service import (
    add_service_options,
    indices_text,
    scenarios_text,
    service_tables,
    service_text,
    wanted_tables,
)
from netrel_sym.cli.settings import (
    LIMITS,
    add_shared,
    count,
    limits_until,
    read_top,
    start_deadline,
    top_remark,
)
from netrel_sym.errors import InputError
from netrel_sym.model.demands import average
from netrel_sym.model.network import require_network
from netrel_sym.results.columns import Columns

_ROWS, _ROWS_BY_DEMAND = 20, 10
HEADINGS = {
    "birnbaum": "birnbaum",
    "criticality": "criticality",
    "diagnostic": "diagnostic",
    "elasticity": "elasticity",
    "improvement_potential": "improvement",
    "risk_achievement_worth": "RAW",
    "risk_reduction_worth": "RRW",
    "hardening_potential": "hardening",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    add_network_options(parser)
    add_shared(parser.add_argument_group("large networks"), *LIMITS)
    group = parser.add_argument_group("the printed table")
    group.add_argument(
        "--sort",
        choices=HEADINGS,
        metavar="MEASURE",
        help=f"one of {', '.join(HEADINGS)} (default: birnbaum, or hardening_potential if only scenarios do damage)",
    )
    rows = f"show N rows of each table ({_ROWS}, or {_ROWS_BY_DEMAND} with --per); 0 for all"
    group.add_argument("--top", type=count, metavar="N", help=rows)
    add_service_options(parser, group)
    add_output_options(parser, "the whole importance table, or the one that --table names,")
    add_geojson_option(parser)


def run(arguments: argparse.Namespace) -> None:
    """Analyse the network and print the result."""
    if arguments.top is None:
        arguments.top = _ROWS_BY_DEMAND if arguments.per else _ROWS
    top, names = read_top(arguments), wanted_tables(arguments)
    if arguments.sort == "hardening_potential" and arguments.scenarios is None:
        raise InputError("--sort hardening_potential is about the damage of scenarios; give --scenarios FILE")
    network = load_network(arguments, advise=arguments.json or arguments.csv == "-")
    check_geojson(arguments, network)
    if "scenarios" in names and not network.scenarios:
        raise InputError(f"{arguments.scenarios} has no scenarios; add some, or leave out --scenarios")
    deadline = start_deadline(arguments)
    result = nr.analyze(
        network, **limits_until(arguments, deadline), workers=arguments.workers, executor=arguments.scheduler
    )
    tables = service_tables(result, names, arguments.availability, top, deadline)
    status = result.status if names[0] in ("components", "scenarios", "sites", "pairs", "below") else "exact"
    claim = partial(independent, result, arguments, deadline)
    if arguments.geojson:
        result.to_geojson(arguments.geojson)
    emit(
        arguments,
        lambda: result.to_dict() | independent_record(claim()) | tables,
        lambda: "\n\n".join(
            dict.fromkeys(filter(None, _paragraphs(result, claim(), tables, arguments, top)))
        ),
        lambda: tables[names[0]].assign(status=status),
    )


def _paragraphs(
    result: nr.Analysis,
    claim: nr.Analysis | None,
    tables: dict[str, Columns],
    arguments: argparse.Namespace,
    top: int | None,
) -> Iterator[str]:
    network, facts = require_network(result.network, "the command"), dict(result._facts())
    if network.per:
        facts["Downtime a year"] += f", {average(network.per, network.demands is not None)}"
    yield facts_text([*description(network), *facts.items(), *independent_facts(claim)])
    if network.demands is not None:
        yield indices_text(result)
    for name in sorted(tables, key=lambda name: name not in ("sites", "pairs", "scenarios")):
        if name == "scenarios":
            yield scenarios_text(tables[name], top)
        elif name != "components":
            yield service_text(result, name, tables[name], arguments.availability, top)
        elif network.components:
            yield _components_text(result, arguments.sort, top)
    yield per_advice(arguments, network)


def _settled(table: Columns) -> bool:
    """Whether the bounds on every measure agree well beyond the digits that are printed."""
    bounded = [name for name in HEADINGS if f"{name}_lower" in table]
    return all((table[f"{name}_upper"] <= table[f"{name}_lower"] * (1 + 1e-6)).all() for name in bounded)


def _components_text(result: nr.Analysis, measure: str | None, top: int | None) -> str:
    table = result._components
    only_damage = "hardening_potential" in table and not table["unreliability"].any()
    measure = measure or ("hardening_potential" if only_damage else "birnbaum")
    leading = table.ranked(measure).first(top)
    columns = [name for name in HEADINGS if name in table]
    if f"{measure}_lower" in table and not (result.network.per and _settled(leading)):
        columns = [measure, f"{measure}_lower", f"{measure}_upper"]
    headings = {"kind": "kind", "id": "id", "where": "where", "unreliability": "q"}
    shown = leading.headed(headings | {name: HEADINGS.get(name, name) for name in columns})
    title = f"Components by {measure.replace('_', ' ')}{top_remark(top, table.row_count)}"
    return f"{title}\n{table_text(shown, 4)}"
