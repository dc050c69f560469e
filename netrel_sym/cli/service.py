"""What `netrel analyze` adds by demand: who loses service, the customer indices, and what failures cut off."""

from __future__ import annotations

import argparse
import math
import warnings
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from netrel_sym._util.checks import share
from netrel_sym._util.clock import Deadline
from netrel_sym._util.progress import notice
from netrel_sym.cli.output import facts_text, table_text
from netrel_sym.cli.sampling import add_executor_options
from netrel_sym.cli.settings import refuse, top_remark
from netrel_sym.errors import InputError, LimitError, NetrelWarning
from netrel_sym.model.network import require_network
from netrel_sym.results.columns import Columns, objects
from netrel_sym.results.interval import Interval, intervals
from netrel_sym.results.results import locations
from netrel_sym.results.words import DOWN, Writer, counted, duration_text, number_text

if TYPE_CHECKING:
    from netrel_sym.analysis.analysis import Analysis

_DOUBLES = {"failure_pairs_by_demand": "demand_lost", "failure_pairs_by_risk": "risk"}
_TABLES = ("components", "scenarios", "sites", "pairs", "below", "failures", *_DOUBLES)
_FIGURES = {
    "unreliability": "Q",
    "downtime_minutes_per_year": "down a year",
    "outages_per_year": "outages a year",
    "mean_outage_hours": "mean outage",
}
_DIGITS = {"not_supplied_per_year": 6, "asai": 10}
_SECONDS = {
    "downtime_minutes_per_year": 60,
    "mean_outage_hours": 3600,
    "saidi_minutes": 60,
    "caidi_minutes": 60,
}


def add_service_options(parser: argparse.ArgumentParser, printed: argparse._ArgumentGroup) -> None:
    """Declare the options that go with --per, and --table among those for what is `printed`."""
    group = parser.add_argument_group("with --per")
    group.add_argument(
        "--availability", metavar="A", help="list the sites or pairs that miss this, such as 99.99%%"
    )
    group.add_argument(
        "--what-if",
        action="store_true",
        help="add what each single failure cuts off, and the --top worst pairs of failures",
    )
    names = [name.replace("_", "-") for name in _TABLES]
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
    per, table = arguments.per, arguments.table and arguments.table.replace("-", "_")
    usual = ["components", *["scenarios"] * (arguments.scenarios is not None)]
    if table == "scenarios" and table not in usual:
        raise InputError("--table scenarios needs some; give --scenarios FILE")
    if not per:
        names = ("availability", "what_if", *(["table"] if table not in usual else []))
        refuse(arguments, names, "it is about each site or pair; add --per site or --per pair")
        return [table] if table else usual
    if arguments.availability is not None:
        share(arguments.availability, "--availability")
    elif table == "below":
        raise InputError(
            "--table below lists those that miss an availability; add one, as in --availability 99.99%"
        )
    if table in ("sites", "pairs") and table != f"{per}s":
        raise InputError(f"--per {per} has no table of {table}; give --table {per}s")
    asked = ["below"] * (arguments.availability is not None) + ["failures", *_DOUBLES] * arguments.what_if
    if arguments.csv == "-" and asked and table not in asked:
        raise InputError(f"--csv - prints one table; choose it, as in --table {asked[0].replace('_', '-')}")
    if arguments.csv and table in _DOUBLES and arguments.top:
        notice(f"netrel: note: the table has the worst {arguments.top} pairs at most; --top 0 gives all")
    return list(dict.fromkeys([table, *asked] if table else [*usual, f"{per}s", *asked]))


def service_tables(
    result: Analysis, names: list[str], availability: str | None, top: int | None, deadline: Deadline
) -> dict[str, Columns]:
    """The tables by name. If there are too many pairs of failures, the rest of the answer still stands."""
    tables, service = {}, partial(result._by_demand, "this table")
    for name in names:
        if name in _DOUBLES:
            try:
                tables[name] = service().failure_pairs(
                    _DOUBLES[name], top or len(result.network.components) ** 2 + 1, deadline
                )
            except LimitError as error:
                if name == names[0]:
                    raise
                warnings.warn(str(error), NetrelWarning, stacklevel=1)
        elif name == "below":
            table, missing = result._verdicts(availability)
            tables[name] = table.rows(missing)
        else:
            tables[name] = service().failures() if name == "failures" else result._plain(name)
    return tables


def indices_text(result: Analysis) -> str:
    """What is not supplied, and the customer indices, above their caveat."""
    from netrel_sym.structures.problem import untimed

    indices = result.indices or {}

    def figure(name: str) -> str:
        return _range(Interval.of(indices[name], indices[f"{name}_bounds"], result.exact), _writer(name))

    facts = [("Not supplied", f"{figure('not_supplied_per_year')} {indices['not_supplied_unit']} a year")]
    meanings = {
        "saifi": "outages a year for the average customer",
        "saidi_minutes": "a year without service for the average customer",
        "caidi_minutes": "for the average outage of a customer",
    }
    facts += [
        (name.removesuffix("_minutes").upper(), f"{figure(name)} {meaning}")
        for name, meaning in meanings.items()
        if name in indices
    ]
    if "asai" in indices:
        near_one = indices["saidi_minutes"] > 0 and indices["asai_bounds"][0] > 1 - 1e-9
        facts.append(("ASAI", "above 0.999999999" if near_one else figure("asai")))
    if "outages_per_year" not in result._demands and ("asai" in indices or _some_are_timed(result)):
        facts.append(("Outages", f"not counted, since {untimed(result.network)}"))
    return f"{facts_text(facts)}\n{indices['note']}"


def _some_are_timed(result: Analysis) -> bool:
    return any(component.probability.mttr for component in result.network.components)


def service_text(
    result: Analysis, name: str, table: Columns, availability: str | None, top: int | None
) -> str:
    """One of the tables other than that of the components, under its title."""
    network, remark = result.network, top_remark(top, table.row_count)
    per, unit = str(network.per), f", in {network.demand_unit}" * bool(network.demand_unit)
    if name == "failures":
        title = f"Single failures by the demand that they cut off{unit}{remark}"
        nothing, shown = "No single failure cuts anything off.", _failures(table.first(top))
    elif name in _DOUBLES:
        order = (
            "risk (probability x joint loss)" if _DOUBLES[name] == "risk" else "the demand that they cut off"
        )
        title = f"The worst pairs of failures by {order}{unit}; the joint loss is what neither cuts off alone"
        nothing, shown = "No two failures cut off more together than apart.", _doubles(result, table)
    elif name == "below":
        sure = int((table["verdict"] == "misses").sum())
        doubt = f", and {table.row_count - sure:,} more may" * (sure < table.row_count)
        title = (
            f"{counted(sure, per)} miss{'es' * (sure == 1)} an availability of {availability}{doubt}{remark}"
        )
        nothing, shown = (
            f"Every {per} has an availability of {availability} or more.",
            _rows(result, table.first(top)),
        )
    else:
        title, nothing, shown = f"The least reliable {name}{remark}", "", _rows(result, table.first(top))
    return f"{title}\n{table_text(shown, 4)}" if table.row_count else nothing


def scenarios_text(table: Columns, top: int | None) -> str:
    """The table of scenarios, under its title."""
    leading = table.first(top)
    headings = {
        "unreliability": "Q given it",
        "share": "share of Q",
        "downtime_minutes_per_year": "down a year",
    }
    shown = Columns(
        scenario=leading["scenario"], probability=leading["probability"], **_figures(leading, headings)
    )
    return f"Scenarios by their share of Q{top_remark(top, table.row_count)}\n{table_text(shown, 4)}"


def _figures(table: Columns, headings: dict[str, str]) -> Columns:
    """The columns that the table has, as text. A figure whose bounds differ in the digits shown is a range."""
    columns = Columns()
    for name, heading in headings.items():
        if name in table:
            columns[heading] = objects(_range(each, _writer(name)) for each in intervals(table, name))
    return columns


def _rows(result: Analysis, table: Columns) -> Columns:
    """Sites or pairs."""
    labels = require_network(result.network, "the command").labels

    def labelled(name: str) -> np.ndarray:
        return objects(labels.get(node, str(node)) for node in table[name])

    if "id" in table:
        columns = Columns(site=objects(map(str, table["id"])))
        if ((names := labelled("id")) != columns["site"]).any():
            columns["label"] = names
    else:
        columns = Columns(source=labelled("source"), target=labelled("target"))
    columns |= {name: table[name] for name in ("demand", "customers") if name in table}
    columns |= _figures(table, _FIGURES)
    if "verdict" in table and (table["verdict"] != "misses").any():
        columns["verdict"] = table["verdict"]
    return columns


def _failures(table: Columns) -> Columns:
    return table.headed({name: "q" if name == "unreliability" else name.replace("_", " ") for name in table})


def _doubles(result: Analysis, table: Columns) -> Columns:
    columns = {}
    for side in ("first", "second"):
        kinds, ids = table[f"{side}_kind"], table[f"{side}_id"]
        places = zip(kinds, ids, locations(result.network, zip(kinds, ids, strict=True)), strict=True)
        columns[side] = objects(
            f"node {where}" if kind == "node" else f"{name} ({where})" for kind, name, where in places
        )
    figures = {
        "probability": "probability",
        "demand_lost": "demand lost",
        "joint_demand_lost": "joint loss",
        "risk": "risk",
    }
    return Columns(columns | table.headed(figures))


def _writer(name: str) -> Writer:
    if name in _SECONDS:
        return lambda value, way: duration_text(value * _SECONDS[name], way)
    return lambda value, way: number_text(value, way, _DIGITS.get(name, 4))


def _range(figure: Interval, write: Writer) -> str:
    """A mean outage has no value where there are no outages, and no upper bound where there may be none."""
    lower, upper = figure.bounds
    if math.isfinite(lower) and math.isfinite(upper):
        return figure.text(write)
    return f"at least {write(lower, DOWN)}" if 0 < lower < math.inf else "no end" if lower > 0 else "-"
