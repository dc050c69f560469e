"""`netrel lifetime`: reliability over time, mean time to failure, and the frequency of outages."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

import netrel_sym as nr
from netrel_sym.cli.description import question
from netrel_sym.cli.options import add_network_options, load_network
from netrel_sym.cli.output import add_output_options, emit, facts_text, table_text
from netrel_sym.cli.settings import add_shared, given, refuse
from netrel_sym.model.base import question_of

if TYPE_CHECKING:
    import pandas as pd


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    add_network_options(parser)
    group = parser.add_argument_group(
        "lifetimes",
        "A LAW is exponential:mean=H (or rate=), weibull:shape=K,scale=H, any continuous scipy.stats name with "
        "its parameters, as in lognorm:s=1,scale=H, or never. A component given none is exponential with its MTBF.",
    )
    group.add_argument("--lifetime", metavar="LAW", help="of every link")
    group.add_argument("--node-lifetime", metavar="LAW", help="of every node that can fail")
    group.add_argument("--group-lifetime", metavar="LAW", help="of every group")
    group.add_argument(
        "--lifetimes",
        metavar="FILE",
        help="a table of id, distribution and its mean, rate, shape, scale, loc or parameters, over those three",
    )
    group.add_argument(
        "--times",
        nargs="+",
        type=float,
        metavar="T",
        help="when to give R and dR/dt (default: eleven round times)",
    )
    parser.add_argument_group("with repairs").add_argument(
        "--outages",
        action="store_true",
        help="instead give the frequency and mean length of outages, from each component's MTBF and MTTR",
    )
    group = parser.add_argument_group("large networks")
    add_shared(group, "memory_gb", time_limit="give bounds where an exact answer would take longer (60)")
    add_output_options(parser, "the curve, or with --outages each component's share,")


def run(arguments: argparse.Namespace) -> None:
    """Work out the lifetime or the outages, and print the result."""
    if arguments.outages:
        unused = ("lifetime", "node_lifetime", "group_lifetime", "lifetimes", "times")
        refuse(arguments, unused, "--outages goes by MTBF and MTTR alone; drop --outages")
        network = load_network(arguments)
        repaired = nr.outages(network, **given(arguments))
        emit(arguments, repaired.to_dict, lambda: _outages_text(network, repaired), lambda: _shares(repaired))
        return
    network = load_network(arguments, needs_probabilities=False)
    result = nr.lifetime(
        network,
        links=arguments.lifetime,
        nodes=arguments.node_lifetime,
        groups=arguments.group_lifetime,
        components=arguments.lifetimes,
        times=arguments.times,
        **given(arguments),
    )
    emit(arguments, result.to_dict, lambda: _lifetime_text(network, result), lambda: result.curve)


def _lifetime_text(network: nr.Network, result: nr.lifetimes.Lifetime) -> str:
    from netrel_sym.lifetimes.result import SURVIVAL_CURVE

    laws = result.components["lifetime"].unique()
    named = "; ".join(laws) if len(laws) <= 3 else f"{len(laws)} different ones (--json lists them)"
    table, names = result.curve, SURVIVAL_CURVE.headings()
    if not result.exact:
        bounded = [column for column in SURVIVAL_CURVE.columns if column.bounded]
        names = {
            f"{each.name}_{end}": f"{each.printed} {end}" for each in bounded for end in ("lower", "upper")
        }
        table = table[["time", *names]]
    headline = facts_text([*question(network), ("Lifetimes", named), *result._facts()])
    return f"{headline}\n\n{table_text(table.rename(columns=names), 8)}"


def _outages_text(network: nr.Network, result: nr.lifetimes.Outages) -> str:
    from netrel_sym.lifetimes.frequency import CAUSES, ONSETS

    title = CAUSES.title.format(weighting=question_of(network).outage_weighting)
    text = (
        f"{facts_text([*question(network), *result._facts()])}\n\n{title}\n{table_text(result._table(), 4)}"
    )
    if result.scenarios is None:
        return text
    onsets = ONSETS.ranked(result.scenarios).head(10)
    return f"{text}\n\n{ONSETS.title}\n{table_text(onsets, 4)}"


def _shares(result: nr.lifetimes.Outages) -> pd.DataFrame:
    """The components, and below them any scenarios, so that the shares add up to 1."""
    import pandas as pd

    if result.scenarios is None:
        return result.components
    return pd.concat(
        [result.components, result.scenarios.rename(columns={"scenario": "id"}).assign(kind="scenario")]
    )
