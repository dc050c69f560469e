"""`netrel estimate`: a Monte Carlo estimate of the unreliability and of each component's importance."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

import netrel_sym as nr
from netrel_sym.analysis.tables import COMPONENTS
from netrel_sym.cli.description import description
from netrel_sym.cli.geojson import add_geojson_option, check_geojson
from netrel_sym.cli.options import add_network_options, load_network
from netrel_sym.cli.output import add_output_options, emit, facts_text, table_text
from netrel_sym.cli.sampling import add_run_options, run_options
from netrel_sym.cli.settings import add_shared, add_top, read_top, top_remark
from netrel_sym.errors import InputError
from netrel_sym.results.interval import Interval
from netrel_sym.results.words import downtime_text

if TYPE_CHECKING:
    import pandas as pd


def add_method_options(group: argparse._ArgumentGroup) -> None:
    """The options that pick a built-in estimator."""
    group.add_argument(
        "--method",
        metavar="M",
        help="crude, skip, rvr, rvr-path-cut, turnip, spectrum, zero-variance or frontier "
        "(default: the best in a short trial)",
    )
    add_shared(group, max_states="frontier: keep W states in each level of the sampled BDD (2000)")
    group.add_argument(
        "--gradient-form",
        choices=["failures", "paper"],
        help="crude and skip: 'paper' is Rubino's gradient estimator, which is noisier on a reliable network",
    )


def method_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Those options as keywords of `estimate`."""
    method = "auto" if arguments.method is None else arguments.method
    return {"method": method, "max_states": arguments.max_states, "gradient_form": arguments.gradient_form}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    add_network_options(parser)
    group = parser.add_argument_group("method")
    add_method_options(group)
    group.add_argument(
        "--curve",
        nargs="+",
        metavar="Q",
        help="spectrum: also give the result of the same run at these unreliabilities of a component",
    )
    add_run_options(parser)
    add_top(parser.add_argument_group("the printed table"), 10)
    add_output_options(parser, "every component's importance")
    add_geojson_option(parser)


def run(arguments: argparse.Namespace) -> None:
    """Sample the network and print the result."""
    top = read_top(arguments)
    if arguments.curve and arguments.method != "spectrum":
        raise InputError(
            "--curve needs --method spectrum, the one method whose run holds for every probability"
        )
    network = load_network(arguments)
    check_geojson(arguments, network)
    result = nr.estimate(network, **method_options(arguments), **run_options(arguments))
    curve = {q: result.at(unreliability=q) for q in arguments.curve or ()}

    if arguments.geojson:
        result.to_geojson(arguments.geojson)
    emit(
        arguments,
        lambda: result.to_dict(curve=curve),
        lambda: _text(network, result, curve, top),
        lambda: result.components.assign(status=result.status),
    )


def _text(network: nr.Network, result: nr.Estimate, curve: dict[str, nr.Estimate], top: int | None) -> str:
    value = result.unreliability
    facts = dict([*description(network), *result._facts()])
    facts["Downtime a year"] = Interval.of(value, result.interval).text(downtime_text)
    parts = [facts_text(facts.items())]
    if curve:
        parts.append(f"The same run at other unreliabilities\n{table_text(_curve_table(curve), 4)}")
    if len(result.components) and (value or result.exact):
        leading = table_text(COMPONENTS.ranked(result.components).iloc[:top], 4)
        title = COMPONENTS.title.format(measure=COMPONENTS.order)
        parts.append(f"{title}{top_remark(top, len(result.components))}\n{leading}")
    return "\n\n".join(parts)


def _curve_table(curve: dict[str, nr.Estimate]) -> pd.DataFrame:
    import pandas as pd

    rows = [
        (float(q), at.unreliability, at.standard_error, *at.interval, at.suspect) for q, at in curve.items()
    ]
    return pd.DataFrame(rows, columns=["q", "unreliability", "standard_error", "low", "high", "suspect"])
