"""`netrel report`: a self-contained report to hand on."""

from __future__ import annotations

import argparse
import hashlib
import warnings
from pathlib import Path
from typing import Any

import netrel_sym as nr
from netrel_sym._util.clock import NEVER, Deadline
from netrel_sym._util.limits import require_time
from netrel_sym._util.seeding import seed_from
from netrel_sym.analysis.analysis import runs_in_batches
from netrel_sym.analysis.estimation import check_method
from netrel_sym.cli.independence import independent
from netrel_sym.cli.optimize import add_plan_options, load_plan, load_with_candidates
from netrel_sym.cli.options import add_network_options
from netrel_sym.cli.output import emit
from netrel_sym.cli.sampling import add_executor_options
from netrel_sym.cli.settings import (
    LIMITS,
    add_shared,
    command_text,
    given,
    limits_until,
    refuse,
    start_deadline,
)
from netrel_sym.cli.uncertainty import SETTINGS, add_uncertainty_options
from netrel_sym.errors import InputError, NetrelWarning
from netrel_sym.io.text import printable
from netrel_sym.model.base import question_of
from netrel_sym.structures import registry
from netrel_sym.structures.problem import Problem

ESTIMATORS = ("crude", "rvr", "rvr-path-cut", "turnip")
GENERAL_ESTIMATORS = ("crude", "skip", "frontier")
_FILES = {
    "file": "Links",
    "nodes": "Nodes",
    "demands": "Demands",
    "devices": "Devices",
    "groups": "Groups",
    "scenarios": "Scenarios",
    "costs": "Costs",
    "options": "Options",
    "asset_types": "Asset types",
    "inputs": "Uncertain inputs",
}
# Each step's share of the time that those before it have left. The report's own figures get the rest.
_STUDY_SHARE, _ESTIMATES_SHARE, _PLAN_SHARE, _ANSWER_SHARE = 0.35, 0.35, 0.5, 0.75
_SECONDS_A_COMPONENT, _SECONDS_A_PAIR = 1.5e-4, 5e-6  # of drawing and tabulating
_SECONDS_A_SECTION = 0.75  # of an uncertainty or a plan, for its charts and their libraries


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    add_network_options(parser)
    group = parser.add_argument_group("output")
    group.add_argument(
        "--output",
        action="append",
        metavar="FILE",
        help=".html, .md, .xlsx (all tables), .csv (importance), .png or .svg (the map); may be repeated",
    )
    group.add_argument("--tables", metavar="FOLDER", help="write every table there as CSV")
    group.add_argument("--figures", metavar="FOLDER", help="write every figure there as PNG and SVG")
    group.add_argument(
        "--title", metavar="TEXT", help="the heading (default: the network's or the file's name)"
    )
    group.add_argument("--credit", metavar="TEXT", help="where the data came from, to list among the inputs")
    group.add_argument(
        "--json", action="store_true", help="print the answer, the plan and the files written as JSON"
    )
    group.add_argument(
        "--availability",
        metavar="A",
        help="with --per, list the sites or pairs that miss this, such as 99.99%%",
    )
    add_plan_options(parser, required=False)
    add_uncertainty_options(
        parser
    ).description = "These add the range of Q and, with --target-unreliability, the chance of meeting that."
    group = parser.add_argument_group("sampling")
    sampling = group.add_mutually_exclusive_group()
    sampling.add_argument(
        "--estimators",
        nargs="*",
        metavar="M",
        help=f"set these estimators against the computed answer (with none named: {', '.join(ESTIMATORS)}; "
        f"with --per, --groups, --scenarios or one-way links, {', '.join(GENERAL_ESTIMATORS)})",
    )
    sampling.add_argument(
        "--estimate",
        nargs="?",
        const="auto",
        metavar="M",
        help="report an estimate instead of a computed answer",
    )
    seed = "default: a fresh seed, which the report gives"
    add_shared(group, samples="for each estimator (default: its own)", seed=seed)
    add_shared(group := parser.add_argument_group("large networks"), *LIMITS)
    add_executor_options(group)


def run(arguments: argparse.Namespace) -> None:
    """Work out all that was asked for, and write each output."""
    from netrel_sym.report.building import check_availability

    _check(arguments)
    network = load_with_candidates(arguments)
    check_availability(arguments.availability, network, arguments.estimate is not None)
    seed = (
        seed_from(arguments.seed) if given(arguments, ("seed", "estimate", "estimators", *SETTINGS)) else None
    )
    deadline = _before_drawing(arguments, network)
    study = _study(arguments, network, seed, deadline.share(_STUDY_SHARE))
    with warnings.catch_warnings():  # these are for comparison, and the report lists their warnings
        warnings.simplefilter("ignore", NetrelWarning)
        problem = Problem.of(network) if arguments.estimators == [] else None
        refused = problem and not all(registry.ESTIMATORS[method].takes(problem) for method in ESTIMATORS)
        usual = GENERAL_ESTIMATORS if refused else ESTIMATORS
        methods = () if arguments.estimators is None else arguments.estimators or usual
        estimates = [
            _estimate(arguments, network, method, seed, deadline.share(_ESTIMATES_SHARE / len(methods)))
            for method in dict.fromkeys(methods)
        ]
    only_a_target = study is not None and not given(arguments, ("costs", "options", "budget", "limit"))
    plan = (
        None if only_a_target else load_plan(arguments, network, deadline.share(_PLAN_SHARE), rng=seed or 0)
    )
    inputs = _inputs(arguments)
    if plan is not None:
        inputs["Seed"] = str(seed or 0)
    answering = deadline.share(_ANSWER_SHARE)
    answer = _answer(arguments, network, seed, answering)
    claim = independent(answer, arguments, answering)
    report = nr.report.build(
        answer,
        title=arguments.title or network.name or Path(arguments.file).stem,
        plan=plan,
        estimates=estimates,
        inputs=inputs,
        command=command_text(arguments, seed),
        availability=arguments.availability,
        independent=claim,
        uncertainty=study,
        time_limit=deadline,
    )
    written = list(arguments.output or ())
    for path in written:
        report.save(path)
    if arguments.tables:
        written += report.save_tables(arguments.tables)
    if arguments.figures:
        written += [file for kind in ("png", "svg") for file in report.save_figures(arguments.figures, kind)]
    emit(
        arguments,
        lambda: report.to_dict(written),
        lambda: "\n".join(printable(f"wrote {path}") for path in written),
    )


def _check(arguments: argparse.Namespace) -> None:
    """Refuse a mistake in the options before the long work, not after it."""
    from netrel_sym.report.output import check_suffix

    if not (arguments.output or arguments.tables or arguments.figures):
        raise InputError("say where to write the report, as in --output report.html")
    for path in arguments.output or ():
        check_suffix(path)
    for method in arguments.estimators or ():
        check_method(method, None, None)
    if not given(arguments, ("estimate", "estimators")):
        refuse(arguments, ("samples",), "it is for sampling; add --estimators or --estimate")


def _before_drawing(arguments: argparse.Namespace, network: nr.Network) -> Deadline:
    """The deadline for computing. It counts as spent already the time to draw the charts and to list every pair."""
    deadline = start_deadline(arguments)
    pairs = (
        (len(network.demands or ()) or network.total_demand or 0) if question_of(network).in_batches else 0
    )
    seconds = _SECONDS_A_COMPONENT * len(network.components) + _SECONDS_A_PAIR * pairs
    require_time(seconds, deadline, "drawing the report and its tables", "use analyze, which draws nothing")
    sections = bool(given(arguments, SETTINGS)) + bool(given(arguments, ("costs", "options")))
    return deadline.resumed(seconds + min(_SECONDS_A_SECTION, deadline.limit / 4) * sections)


def _study(
    arguments: argparse.Namespace, network: nr.Network, seed: int | None, deadline: Deadline
) -> nr.Uncertainty | None:
    if not given(arguments, SETTINGS):
        return None
    options = given(arguments, (*SETTINGS, "target_unreliability")) | limits_until(arguments, deadline)
    return nr.uncertainty(network, **options, rng=seed, **_where(arguments))


def _estimate(
    arguments: argparse.Namespace, network: nr.Network, method: str, seed: int | None, deadline: Deadline
) -> nr.Estimate:
    from netrel_sym.analysis.estimation import estimate_within

    # Each sample of frontier is a whole BDD, so beside other estimators it keeps its own count.
    among_others = method == "frontier" and arguments.estimators not in (None, [method])
    samples = None if among_others else arguments.samples
    # A count of samples is drawn in full, so that it repeats, unless the user set a time limit.
    until = NEVER if arguments.time_limit is None else deadline
    return estimate_within(
        network, None, method, deadline=until, samples=samples, rng=seed, **_where(arguments)
    )


def _answer(
    arguments: argparse.Namespace, network: nr.Network, seed: int | None, deadline: Deadline
) -> nr.Analysis | nr.Estimate:
    if arguments.estimate is not None:
        return _estimate(arguments, network, arguments.estimate, seed, deadline)
    for_sampling = given(arguments, ("estimators", *SETTINGS)) and not runs_in_batches(network)
    return nr.analyze(
        network, **limits_until(arguments, deadline), **{} if for_sampling else _where(arguments)
    )


def _where(arguments: argparse.Namespace) -> dict[str, Any]:
    return {"workers": arguments.workers, "executor": arguments.scheduler}


def _inputs(arguments: argparse.Namespace) -> dict[str, str]:
    """Each file, with the start of its hash, so that a reader can tell whether it has changed."""
    inputs = {}
    for name, title in _FILES.items():
        if path := getattr(arguments, name, None):
            inputs[title] = Path(path).name
            if Path(path).is_file():
                with Path(path).open("rb") as data:
                    inputs[title] += f" (SHA-256 {hashlib.file_digest(data, 'sha256').hexdigest()[:16]}…)"
    return inputs | ({"Credit": arguments.credit} if arguments.credit else {})
