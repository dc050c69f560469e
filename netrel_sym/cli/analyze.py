"""`netrel analyze`: reliability, downtime and importance, exact or bounded."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from netrel_sym.checks import whole
from netrel_sym.cli.options import add_network_options, load_network
from netrel_sym.cli.output import add_output_options, emit, facts_text, table_text
from netrel_sym.results import ranked

if TYPE_CHECKING:
    from netrel_sym.analysis import Analysis
    from netrel_sym.network import Network

HEADINGS = {
    "birnbaum": "birnbaum",
    "criticality": "criticality",
    "diagnostic": "diagnostic",
    "elasticity": "elasticity",
    "improvement_potential": "improvement",
    "risk_achievement_worth": "RAW",
    "risk_reduction_worth": "RRW",
}
_LIMITS = ("rtol", "max_states", "time_limit", "memory_gb")


def add_limit_options(parser: argparse.ArgumentParser) -> None:
    """The options for a network that is too large to solve exactly."""
    group = parser.add_argument_group("large networks")
    group.add_argument(
        "--rtol", type=float, metavar="X", help="widen until the bounds on Q are this close (1e-9)"
    )
    group.add_argument("--max-states", type=int, metavar="W", help="keep at most W states a level")
    group.add_argument("--time-limit", type=float, metavar="SECONDS", help="stop widening by then (60)")
    group.add_argument(
        "--memory-gb", type=float, metavar="GB", help="the memory that the diagram may take (1.6)"
    )


def limits(arguments: argparse.Namespace) -> dict[str, Any]:
    """Those of the options that were given, as keywords of `analyze`."""
    return {name: getattr(arguments, name) for name in _LIMITS if getattr(arguments, name) is not None}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    add_network_options(parser)
    add_limit_options(parser)
    group = parser.add_argument_group("the printed table")
    group.add_argument(
        "--sort",
        choices=HEADINGS,
        default="birnbaum",
        metavar="MEASURE",
        help=f"one of {', '.join(HEADINGS)}",
    )
    group.add_argument("--top", type=int, default=20, metavar="N", help="show N components (20); 0 shows all")
    add_output_options(parser, "the whole importance table")


def run(arguments: argparse.Namespace) -> None:
    """Analyse the network and print the result."""
    top = whole(arguments.top, "--top", 0)
    network = load_network(arguments)
    from netrel_sym.analysis import analyze

    result = analyze(network, **limits(arguments))
    emit(
        arguments,
        result.to_dict,
        lambda: _text(result, arguments.sort, top),
        lambda: result.components.assign(status=result.status),
    )


def _description(network: Network) -> list[tuple[str, str]]:
    def names(nodes: tuple[Any, ...]) -> str:
        if len(nodes) > 8:
            return f"all {len(nodes)} nodes" if len(nodes) == network.node_count else f"{len(nodes)} nodes"
        return ", ".join(network.labels.get(node, str(node)) for node in nodes)

    failing = f", {len(network.failing_nodes)} nodes that can fail" if network.failing_nodes else ""
    size = ("Network", f"{network.node_count} nodes, {network.link_count} links{failing}")
    sources = [("Sources", names(network.sources))] if network.sources else []
    return [size, ("Terminals", names(network.terminals)), *sources]


def _text(result: Analysis, measure: str, top: int) -> str:
    network = result.network
    headline = facts_text([*_description(network), *result._facts()])
    if not network.components:
        return headline
    table = result.components.assign(where=network._locations())
    leading = ranked(table, measure).head(top or len(table))
    columns = list(HEADINGS)
    if f"{measure}_lower" in table:
        columns = [measure, f"{measure}_lower", f"{measure}_upper"]
    shown = leading[["kind", "id", "where", "unreliability", *columns]].rename(
        columns=HEADINGS | {"unreliability": "q"}
    )
    title = f"Components by {measure.replace('_', ' ')}"
    if len(leading) < len(table):
        title += f" (the first {len(leading)} of {len(table)}; --top 0 shows all)"
    return f"{headline}\n\n{title}\n{table_text(shown, 4)}"
