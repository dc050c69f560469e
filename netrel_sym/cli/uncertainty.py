"""`netrel uncertainty`: the range of Q when rates are known only roughly, and whose uncertainty matters."""

from __future__ import annotations

import argparse
from typing import Any

import netrel_sym as nr
from netrel_sym.cli.description import description
from netrel_sym.cli.options import add_network_options, load_network
from netrel_sym.cli.output import add_output_options, emit, facts_text, table_text
from netrel_sym.cli.sampling import add_executor_options
from netrel_sym.cli.settings import LIMITS, add_shared, add_top, count, given, read_top, top_remark
from netrel_sym.cli.tables import printed_frame
from netrel_sym.results.interval import intervals
from netrel_sym.results.words import downtime_text

SETTINGS = ("error_factor", "distribution", "inputs", "shared", "stated", "draws", "leaders")
_TABLES = ("inputs", "percentiles", "components")


def add_uncertainty_options(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """Add the `SETTINGS`, which are keywords of `uncertainty` too."""
    group = parser.add_argument_group("uncertain inputs")
    add = group.add_argument
    add(
        "--error-factor",
        type=float,
        metavar="F",
        help="each failure rate is within a factor F of the stated one, nine times in ten",
    )
    add("--distribution", metavar="TEXT", help="each unreliability follows this, such as 'beta:a=2,b=18'")
    add(
        "--inputs",
        metavar="FILE",
        help="for components with their own: a table with id, error_factor or distribution, and perhaps class",
    )
    add(
        "--shared",
        action="store_true",
        help="the links outside a class share one draw, as when one figure gave all their rates; "
        "so do the nodes, and the groups",
    )
    add("--stated", choices=("median", "mean"), help="what a stated rate is, with an error factor (median)")
    add("--draws", type=count, metavar="N", help="how many sets of probabilities to draw (4096)")
    add("--leaders", type=count, metavar="N", help="how many of the most critical parts count as the top (5)")
    return group


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    add_network_options(parser)
    group = add_uncertainty_options(parser)
    group.add_argument("--target-unreliability", metavar="Q", help="give the chance that Q is at most this")
    group.add_argument("--percentiles", type=float, nargs="+", metavar="P", help="to give (5 25 50 75 95)")
    add_shared(group, "seed")
    add_executor_options(group)
    add_shared(
        parser.add_argument_group("large networks"),
        "max_states",
        "memory_gb",
        rtol="tighten the bounds on Q to this relative gap (1e-3)",
        time_limit="begin no more draws after this long (60)",
    )
    group = parser.add_argument_group("the printed tables")
    add_top(group, 10, "show N rows of each")
    group.add_argument(
        "--table", choices=_TABLES, default=_TABLES[0], help="the one that --csv writes (inputs)"
    )
    add_output_options(parser, "the table that --table names")


def run(arguments: argparse.Namespace) -> None:
    """Draw the probabilities and print what follows."""
    top = read_top(arguments)
    options: dict[str, Any] = given(arguments, (*SETTINGS, *LIMITS, "target_unreliability", "percentiles"))
    network = load_network(arguments)
    result = nr.uncertainty(
        network,
        **options,
        rng=arguments.seed,
        workers=arguments.workers,
        executor=arguments.scheduler,
    )
    emit(
        arguments,
        result.to_dict,
        lambda: _text(network, result, top),
        lambda: getattr(result, arguments.table).assign(status=result.status),
    )


def _text(network: nr.Network, result: nr.Uncertainty, top: int | None) -> str:
    from netrel_sym.uncertain.study import LEADERS, PERCENTILES, SOBOL_INDICES

    percentiles, inputs = result.percentiles, result.inputs
    spread = percentiles.assign(downtime_minutes_per_year=percentiles["unreliability"].map(downtime_text))
    spread = printed_frame(PERCENTILES, spread)
    spread.insert(2, "95% interval", [q.digits_text(3) for q in intervals(percentiles, "unreliability")])
    leading = inputs.iloc[:top].round(dict.fromkeys(inputs.columns.drop("id"), 3))
    shares = printed_frame(SOBOL_INDICES, leading)
    shares["95% interval of the total"] = [
        each.ends_text(lambda share, _: f"{share:.3f}") for each in intervals(leading, "total_order")
    ]
    weakest = LEADERS.ranked(result.components).loc[lambda rows: rows["unreliability"] < 1].iloc[:top]
    chances = {name: weakest[name].map("{:.0%}".format) for name in ("probability_first", "probability_top")}
    paragraphs = [
        facts_text([*description(network), *result._facts()]),
        table_text(spread, 3),
        f"{SOBOL_INDICES.title}{top_remark(top, len(inputs))}\n{table_text(shares, 3)}",
        f"{LEADERS.title}{top_remark(top, len(network.components))}\n"
        + table_text(printed_frame(LEADERS, weakest.assign(**chances), leaders=result.leaders), 3),
    ]
    if len(inputs) > 1 and (inputs["members"] == 1).all():
        paragraphs.append(
            "Errors drawn apart tend to cancel. If one figure gave many of these rates, the range is wider: "
            "give --shared, or classes in --inputs."
        )
    return "\n\n".join(paragraphs)
