"""`netrel optimize`: the best upgrades for a budget, or the cheapest for a target."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any, cast

import netrel_sym as nr
from netrel_sym._util.checks import whole
from netrel_sym._util.clock import Deadline
from netrel_sym.cli.description import question
from netrel_sym.cli.geojson import add_geojson_option, check_geojson
from netrel_sym.cli.options import add_network_options, assignments, load_network, print_note
from netrel_sym.cli.output import add_output_options, emit, facts_text, table_text
from netrel_sym.cli.settings import add_shared, count, given, limits_until, start_deadline
from netrel_sym.cli.tables import printed_frame
from netrel_sym.errors import InputError
from netrel_sym.io.text import Caution
from netrel_sym.model.base import question_of
from netrel_sym.results.interval import intervals
from netrel_sym.results.tables import TableSpec
from netrel_sym.results.words import downtime_text, number_text

if TYPE_CHECKING:
    import pandas as pd


_QUESTION = ("costs", "options", "budget", "target_unreliability")


def add_plan_options(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    """The options that state a planning problem. `load_plan` reads them."""
    group = parser.add_argument_group("upgrades")
    upgrades = group.add_mutually_exclusive_group(required=required)
    upgrades.add_argument(
        "--costs", metavar="FILE", help="a cost model for each component that money can improve"
    )
    upgrades.add_argument(
        "--options",
        metavar="FILE",
        help="a menu of upgrades for links, nodes and groups, and of devices to place",
    )
    goal = group.add_mutually_exclusive_group(required=required)
    goal.add_argument("--budget", metavar="B", help="find the least unreliability for this much money")
    goal.add_argument("--target-unreliability", metavar="Q", help="find the least cost that reaches this")
    group.add_argument(
        "--objective",
        choices=("loss", "saidi", "saifi"),
        help="what the budget is to lower (loss); the plan then shows all three",
    )
    group.add_argument(
        "--limit",
        action="append",
        metavar="NAME=AMOUNT",
        help="the most to use of a column of the options, such as weight=10; may be repeated",
    )
    group.add_argument(
        "--gap", type=float, metavar="X", help="stop once proved within this share (0; with --costs, 0.001)"
    )
    group.add_argument(
        "--starts", type=count, metavar="N", help="with --costs, descend from N starts (4 to 32)"
    )


def load_with_candidates(arguments: argparse.Namespace) -> nr.Network:
    """The network, with any new links that --options proposes."""
    network = load_network(arguments)
    if arguments.options is None:
        return network
    from netrel_sym.optimize.input.candidates import with_candidates
    from netrel_sym.optimize.input.upgraded import Upgrades

    reader = Upgrades.checked(network, arguments.cut_km, None, arguments.ignore_column, arguments.asset_types)
    network = cast("nr.Network", with_candidates(reader, arguments.options))
    for note in network.notes[len(reader.network.notes) :]:
        print_note(Caution(note) if note in network.warnings else note)
    return network


def load_plan(
    arguments: argparse.Namespace, network: nr.Network, deadline: Deadline, **settings: Any
) -> nr.optimize.Plan | None:
    """The plan that the options ask for, or None if they ask for none.

    It is found by the `deadline`. --rtol, --max-states and --memory-gb are passed on if the command has
    them, as are `settings`.
    """
    asked = given(arguments, _QUESTION)
    if not (asked or arguments.limit or arguments.objective):
        return None
    if asked.keys().isdisjoint(_QUESTION[:2]) or asked.keys().isdisjoint(_QUESTION[2:]):
        raise InputError("a plan needs --costs or --options, and --budget or --target-unreliability")

    settings |= given(
        arguments, ("cut_km", "mttr", "asset_types", "gap", "starts", "objective")
    ) | limits_until(arguments, deadline)
    if "costs" in asked:  # the gap will be shown, so its search may as well improve the plan
        from netrel_sym.optimize.continuous.planner import GAP

        settings.setdefault("gap", GAP)
    if getattr(network, "devices", ()):
        settings["switching_time"] = assignments(arguments.switching_time, "--switching-time", "switch=1")
    limits = assignments(arguments.limit, "--limit", "weight=10", "NAME")
    return nr.optimize.best_plan(
        network, **asked, limits=limits, ignore_columns=arguments.ignore_column, **settings
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    add_network_options(parser)
    add_plan_options(parser)
    group = parser.add_argument_group("the search")
    rtol = "the bounds on a large network's final Q (1e-9)"
    add_shared(group, time_limit="stop searching by then (60)", seed="of the random starts (0)", rtol=rtol)
    add_shared(group, "max_states", "memory_gb")
    group.add_argument(
        "--engine",
        choices=("diagram", "formula"),
        default="diagram",
        help="evaluate plans by a binary decision diagram (the default) or by a closed formula",
    )
    group.add_argument(
        "--curve",
        type=count,
        nargs="?",
        const=9,
        metavar="N",
        help="add the best Q at N budgets (9) up to twice this",
    )
    add_output_options(parser, "the plan")
    add_geojson_option(parser)


def run(arguments: argparse.Namespace) -> None:
    """Find the plan and print it."""
    points = None if arguments.curve is None else whole(arguments.curve, "--curve", 2)
    network, closed_form = load_with_candidates(arguments), None
    check_geojson(arguments, network)
    if arguments.engine == "formula" and getattr(network, "devices", ()):
        raise InputError("--engine formula cannot answer a problem with devices; leave it out")
    if arguments.engine == "formula":
        closed_form = nr.formula(network)
    deadline = start_deadline(arguments)
    plan = load_plan(
        arguments,
        network,
        deadline.share(0.5) if points else deadline,
        rng=arguments.seed or 0,
        formula=closed_form,
    )
    assert plan is not None  # the parser requires a question
    curve = plan._curve(None, points, deadline) if points else None
    if arguments.geojson:
        plan.to_geojson(arguments.geojson)
    emit(
        arguments,
        lambda: plan.to_dict(curve=curve),
        lambda: plan_text(network, plan, curve),
        lambda: plan.plan,
    )


def plan_text(network: nr.Network, plan: nr.optimize.Plan, curve: pd.DataFrame | None = None) -> str:
    """The plan as the command prints it."""
    from netrel_sym.optimize.plans import BUDGET_CURVE, COMPARISON, PURCHASES

    rows = plan.plan
    if "device" in rows and rows["unreliability"].equals(rows["unreliability_before"]):
        rows = rows.drop(columns=["unreliability_before", "unreliability"])
    purchases = f"{PURCHASES.title}\n{table_text(rows.rename(columns=PURCHASES.headings()))}"
    parts = [
        facts_text([*question(network), *plan._facts()]),
        purchases if len(plan.plan) else PURCHASES.empty,
    ]
    parts.append(_scores_text(network, COMPARISON, plan.comparison))
    if curve is not None:
        title = BUDGET_CURVE.title.replace("Q", plan._lowered)
        parts.append(_scores_text(network, BUDGET_CURVE._replace(title=title), curve))
    return "\n\n".join(parts)


def _scores_text(network: nr.Network, table: TableSpec, rows: pd.DataFrame) -> str:
    """Several plans under the table's title. Where any Q has wide bounds, each is given as a range."""
    figures = intervals(rows, "unreliability")
    shown = rows.assign(
        nines=rows["nines"].round(2),
        downtime_minutes_per_year=[q.narrowed().text(downtime_text) for q in figures],
    )
    if rows["nines"].isna().any():
        shown["unreliability"] = [q.text(number_text) for q in figures]
    shown = printed_frame(table, shown, downtime=question_of(network).downtime_noun)
    return f"{table.title}\n{table_text(shown)}"
