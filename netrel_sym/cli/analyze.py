"""`netrel analyze`: reliability, downtime and importance, exact or bounded."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from functools import partial
from typing import Any

import netrel_sym as nr
from netrel_sym.analysis.device_tables import with_status
from netrel_sym.analysis.tables import COMPONENTS, MEASURES, TableOptions
from netrel_sym.cli.description import description
from netrel_sym.cli.geojson import add_geojson_option, check_geojson
from netrel_sym.cli.independence import independent, independent_facts
from netrel_sym.cli.options import add_network_options, load_network, per_advice
from netrel_sym.cli.output import add_output_options, emit, facts_text, table_text
from netrel_sym.cli.settings import (
    LIMITS,
    add_shared,
    count,
    limits_until,
    read_top,
    start_deadline,
    top_remark,
)
from netrel_sym.cli.table_options import add_table_options, wanted_tables
from netrel_sym.cli.tables import DIGITS, component_names, table_paragraph
from netrel_sym.errors import InputError
from netrel_sym.io.text import printable
from netrel_sym.model.base import question_of
from netrel_sym.model.questions import question_for
from netrel_sym.results.columns import Columns
from netrel_sym.results.results import averaged
from netrel_sym.results.words import counted

_ROWS, _ROWS_BY_DEMAND = 20, 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    add_network_options(parser)
    add_shared(parser.add_argument_group("large networks"), *LIMITS)
    group = parser.add_argument_group("the printed table")
    group.add_argument(
        "--sort",
        choices=MEASURES,
        metavar="MEASURE",
        help=f"one of {', '.join(MEASURES)} (default: birnbaum, or hardening_potential if only scenarios do damage)",
    )
    rows = f"show N rows of each table ({_ROWS}, or {_ROWS_BY_DEMAND} with --per); 0 for all"
    group.add_argument("--top", type=count, metavar="N", help=rows)
    add_table_options(parser, group)
    add_output_options(parser, "the whole importance table, or the one that --table names,")
    add_geojson_option(parser)


def run(arguments: argparse.Namespace) -> None:
    """Analyse the network and print the result."""
    if arguments.top is None:
        arguments.top = _ROWS_BY_DEMAND if question_for(arguments.per).by_demand else _ROWS
    top, names = read_top(arguments), wanted_tables(arguments)
    if arguments.sort == "hardening_potential" and arguments.scenarios is None:
        raise InputError("--sort hardening_potential is about the damage of scenarios; give --scenarios FILE")
    network = load_network(arguments, advise=arguments.json or arguments.csv == "-")
    check_geojson(arguments, network)
    if arguments.sort == "hardening_potential" and network.devices:
        raise InputError(
            "with devices there is no hardening potential; the table of scenarios has what each costs"
        )
    if "scenarios" in names and not network.scenarios:
        raise InputError(f"{arguments.scenarios} has no scenarios; add some, or leave out --scenarios")
    deadline = start_deadline(arguments)
    result = nr.analyze(
        network, **limits_until(arguments, deadline), workers=arguments.workers, executor=arguments.scheduler
    )
    options = TableOptions(arguments.availability, top, deadline, arguments.fault, arguments.site)
    claim = partial(independent, result, arguments, deadline)

    def record() -> dict[str, Any]:
        return result.to_dict(
            tables=names,
            availability=options.availability,
            top=top,
            time_limit=deadline,
            independent=claim(),
            fault=options.fault,
            site=options.site,
        )

    def text() -> str:
        tables = result._tables(names, options)
        return "\n\n".join(
            dict.fromkeys(filter(None, _paragraphs(network, result, claim(), tables, arguments)))
        )

    def first_table() -> Columns:
        [rows] = result._tables(names[:1], options).values()
        table = result._offers[names[0]].table
        if network.devices and not table.status:
            return with_status(rows, result.status)
        return rows.assign(status=table.status or result.status)

    if arguments.geojson:
        result.to_geojson(arguments.geojson)
    emit(arguments, record, text, first_table)


def _paragraphs(
    network: nr.Network,
    result: nr.Analysis,
    claim: nr.Analysis | None,
    tables: dict[str, Columns],
    arguments: argparse.Namespace,
) -> Iterator[str]:
    facts, offers, top = dict(result._facts()), result._offers, read_top(arguments)
    facts["Downtime a year"] = averaged(network, facts["Downtime a year"])
    yield facts_text([*description(network), *facts.items(), *independent_facts(claim)])
    if network.demands is not None:
        from netrel_sym.cli.indices import indices_text

        yield indices_text(result)
    for name in sorted(tables, key=lambda name: name == COMPONENTS.name or bool(offers[name].flag)):
        if name != COMPONENTS.name:
            fields = _title_fields(network, tables[name], arguments.availability)
            fields |= {"fault": printable(arguments.fault), "site": printable(arguments.site)}
            yield table_paragraph(network, offers[name].table, tables[name], top, **fields)
        elif network.components:
            yield _components_text(network, tables[name], arguments.sort, top)
    yield per_advice(arguments, network)


def _title_fields(network: nr.Network, rows: Columns, availability: str | None) -> dict[str, str]:
    """What the declared titles leave open."""
    fields = {"in_unit": f", in {network.demand_unit}" * bool(network.demand_unit)}
    if "verdict" in rows:
        sure = int((rows["verdict"] == "misses").sum())
        fields |= {
            "availability": str(availability),
            "missing": f"{counted(sure, str(network.per))} miss{'es' * (sure == 1)}",
            "may_miss": f", and {rows.row_count - sure:,} more may" * (sure < rows.row_count),
        }
    return fields


def _settled(table: Columns) -> bool:
    """Whether the bounds on every measure agree well beyond the digits that are printed."""
    bounded = [name for name in MEASURES if f"{name}_lower" in table]
    return all((table[f"{name}_upper"] <= table[f"{name}_lower"] * (1 + 1e-6)).all() for name in bounded)


def _components_text(network: nr.Network, table: Columns, measure: str | None, top: int | None) -> str:
    """Every measure; or, where they are only bounded, the one that ranks the rows with its bounds."""
    only_damage = "hardening_potential" in table and not table["unreliability"].any()
    measure = measure or ("hardening_potential" if only_damage else COMPONENTS.order)
    leading, headings = table.ranked(measure).first(top), COMPONENTS.headings()
    names = ["unreliability", *MEASURES]
    if f"{measure}_lower" in table and not (question_of(network).by_demand and _settled(leading)):
        names[1:] = [measure, f"{measure}_lower", f"{measure}_upper"]
    shown = component_names(network, leading) | leading.headed(
        {name: headings.get(name, name) for name in names}
    )
    title = COMPONENTS.title.format(measure=measure.replace("_", " "))
    return f"{title}{top_remark(top, table.row_count)}\n{table_text(Columns(shown), DIGITS)}"
