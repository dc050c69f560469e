"""The options of `netrel analyze` that choose among its tables."""

from __future__ import annotations

import argparse

from netrel_sym._util.checks import share
from netrel_sym._util.progress import notice
from netrel_sym.analysis.tables import table_names, tables_for
from netrel_sym.cli.sampling import add_executor_options
from netrel_sym.cli.settings import refuse
from netrel_sym.errors import InputError
from netrel_sym.model.questions import BY_SITE, ByDemand, question_for
from netrel_sym.results.tables import RowKind


def add_table_options(parser: argparse.ArgumentParser, printed: argparse._ArgumentGroup) -> None:
    """Declare the options that go with --per, and --table among those for what is `printed`."""
    group = parser.add_argument_group("with --per")
    group.add_argument(
        "--availability", metavar="A", help="list the sites or pairs that miss this, such as 99.99%%"
    )
    group.add_argument(
        "--what-if",
        action="store_true",
        help="add the N-1 and N-2 contingencies: what each single failure cuts off, and the --top worst pairs; "
        "with devices, the zones and every interruption in place of pairs",
    )
    group.add_argument(
        "--fault",
        metavar="ID",
        help="with devices, this fault's stages, the devices to operate, and who is out",
    )
    group.add_argument("--site", metavar="ID", help="with devices, the faults that cause this site's outages")
    names = [name.replace("_", "-") for name in table_names()]
    printed.add_argument(
        "--table",
        type=lambda name: name.replace("_", "-"),
        choices=names,
        metavar="NAME",
        help=f"the one table to print, and for --csv to write: {', '.join(names)}",
    )
    add_executor_options(parser.add_argument_group("with --per pair or --scenarios"))


def wanted_tables(arguments: argparse.Namespace) -> list[str]:
    """The names of the tables to show, the one for --csv first. Options that would have no effect are refused."""
    question, table = question_for(arguments.per), arguments.table and arguments.table.replace("-", "_")
    has_devices = bool(getattr(arguments, "devices", None) or getattr(arguments, "file_devices", None))
    offers = tables_for(question, arguments.scenarios is not None, has_devices)
    lacking = table is not None and table not in offers
    if lacking and table == "scenarios":
        raise InputError("--table scenarios needs some; give --scenarios FILE")
    if not has_devices:
        switched = lacking and table in tables_for(BY_SITE, False, True).keys() - tables_for(BY_SITE, False)
        refuse(arguments, ("fault", "site", *["table"] * switched), "it needs devices; give --devices FILE")
    elif lacking and str(table).startswith("failure_pairs"):
        raise InputError("with devices there is no table of pairs of failures; give one of the two as --down")
    if not isinstance(question, ByDemand):
        names = ("availability", "what_if", *["table"] * lacking)
        refuse(arguments, names, "it is about each site or pair; add --per site or --per pair")
    elif lacking:
        raise InputError(f"--per {question.per} has no table of {table}; give --table {question.plural}")
    if arguments.availability is not None:
        share(arguments.availability, "--availability")
    elif table == "below":
        raise InputError(
            "--table below lists those that miss an availability; add one, as in --availability 99.99%"
        )
    asked = [name for name, offer in offers.items() if offer.flag and getattr(arguments, offer.flag)]
    if arguments.csv == "-" and asked and table not in asked:
        raise InputError(f"--csv - prints one table; choose it, as in --table {asked[0].replace('_', '-')}")
    if arguments.csv and table and offers[table].table.subject is RowKind.TWO_COMPONENTS and arguments.top:
        notice(f"netrel: note: the table has the worst {arguments.top} pairs at most; --top 0 gives all")
    usual = [table] if table else [name for name, offer in offers.items() if not offer.flag]
    return list(dict.fromkeys([*usual, *asked]))
