"""`netrel repairable`: the chance that a repairable system goes down before it is fully repaired."""

from __future__ import annotations

import argparse
import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import netrel_sym as nr
from netrel_sym import repairable
from netrel_sym._util.checks import check_choice
from netrel_sym._util.progress import notice
from netrel_sym._util.seeding import seed_from
from netrel_sym.cli.options import add_network_options, load_network, network_option_names
from netrel_sym.cli.output import add_output_options, emit, facts_text
from netrel_sym.cli.sampling import add_run_options, run_options
from netrel_sym.cli.settings import command_text, count, given, refuse
from netrel_sym.cli.validate import NOT_PASSED, text
from netrel_sym.errors import InputError, NetrelWarning
from netrel_sym.repairable import METHODS, System
from netrel_sym.repairable.model import ARRANGEMENTS, REPAIRS, summary
from netrel_sym.results.results import definition_facts

if TYPE_CHECKING:
    from netrel_sym.report.repairable import Outcome

_NOT_SAMPLED = ("exact", "closed-form")
_LONGEST_FORM = 40  # steps that are printed as text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.epilog = (
        "FILE is a table with the columns class, count, failure_rate and repair_rate (or mtbf and mttr), and "
        "maybe needed. With "
        "--structure network it is a network whose components have an MTBF and an MTTR, and only then do the "
        "options for terminals, probabilities and reading the file apply."
    )
    add = parser.add_argument_group("the system").add_argument
    add(
        "--structure",
        choices=[*ARRANGEMENTS, "network"],
        help="up while every class has enough up (series), while some class has (parallel), while enough are up "
        "in all (total), or while the terminals are connected (network; implied by naming terminals)",
    )
    add(
        "--needed",
        type=count,
        metavar="N",
        help="how many must be up: in all, or in each class that does not say",
    )
    add(
        "--repair",
        choices=REPAIRS,
        default=REPAIRS[0],
        help="a repairer for each component (default), or one",
    )
    add = parser.add_argument_group("method").add_argument
    add(
        "--method",
        default="auto",
        metavar="M",
        help="exact, closed-form, crude, zero-variance; or fb, sfb, sfbs, sfbp, dsfb, idsfb or ifb, each also as "
        "balanced-fb and so on (default: exact if the system is small enough, else zero-variance)",
    )
    add("--bias", type=float, metavar="P", help="the chance that a biasing scheme gives to failures (0.5)")
    add(
        "--focus",
        type=float,
        metavar="P",
        help="the share of it for the failures that a scheme favours (0.8)",
    )
    add(
        "--validate",
        action="store_true",
        help="test the estimator against the exact answer; exit 1 unless it passes",
    )
    add_run_options(parser)
    add_output_options(parser)
    add = parser.add_argument_group("report").add_argument
    add("--output", metavar="FILE", help="also write a report: .html, .md or .xlsx")
    add("--compare", nargs="+", default=[], metavar="M", help="estimators to set beside the report's answer")
    add_network_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Work out the answer, print it, and write any report."""
    _check(arguments)
    system = _load_system(arguments)
    if arguments.validate:
        return _validate(arguments, system)
    if arguments.method == "closed-form":
        record = repairable.closed_form(system).to_dict()
        emit(arguments, lambda: record, lambda: _form_text(system, record))
        return 0
    options = run_options(arguments) | {"rng": seed_from(arguments.seed)}
    result = _answer(arguments, system, options)
    if arguments.output is not None:
        _write_report(arguments, result, options)
    emit(arguments, result.to_dict, lambda: _text(result))
    return 0


def _check(arguments: argparse.Namespace) -> None:
    """Refuse a mistake in the options before the long work, not after it."""
    method, known = arguments.method, ("auto", *_NOT_SAMPLED, *METHODS)
    check_choice(method, "--method", known)
    for other in arguments.compare:
        check_choice(other, "--compare", METHODS)
    if method in ("auto", *_NOT_SAMPLED):
        refuse(arguments, ("bias", "focus"), f"--method {method} does not use it; name a biasing scheme")
    if method in _NOT_SAMPLED and arguments.samples is not None and not arguments.compare:
        notice(f"netrel: note: --method {method} draws no samples, so --samples is not used")
    if arguments.validate:
        if method in _NOT_SAMPLED:
            raise InputError(
                f"--validate tests an estimator, which {method} is not; try --method balanced-fb"
            )
        refuse(
            arguments, ("output", "relative_error", "time_limit", "scheduler"), "--validate does not use it"
        )
    if method == "closed-form":
        refuse(arguments, ("output",), "a report needs --method exact or an estimator")
    if arguments.output is None:
        if arguments.compare:
            raise InputError("--compare is for the report; add --output report.html")
        return
    from netrel_sym.report.output import DOCUMENTS, check_suffix

    check_suffix(arguments.output, DOCUMENTS)


def _load_system(arguments: argparse.Namespace) -> System:
    structure = arguments.structure
    if structure == "network" or (
        structure is None and given(arguments, ("terminals", "all_terminals", "per"))
    ):
        refuse(arguments, ("needed",), "a network does not use it; name another structure")
        return System.from_network(load_network(arguments), repair=arguments.repair)
    if structure is None:
        raise InputError("say when the system is up: --structure series, parallel, total or network")
    refuse(arguments, network_option_names()[1:], "it describes a network; use --structure network")
    return System.read(arguments.file, structure, needed=arguments.needed, repair=arguments.repair)


def _answer(arguments: argparse.Namespace, system: System, options: dict[str, Any]) -> Outcome:
    from netrel_sym.engines.montecarlo.runner import RunOptions
    from netrel_sym.repairable.states import TooManyStates

    RunOptions(**options)  # refuses a wrong one, even if nothing is sampled
    method = arguments.method
    if method == "exact":
        return repairable.solve(system)
    if method == "auto":
        try:
            return repairable.solve(system)
        except TooManyStates:
            notice("netrel: note: the system has too many states for an exact answer, so it is estimated")
            method = "zero-variance"
    return repairable.estimate(system, method, bias=arguments.bias, focus=arguments.focus, **options)


def _validate(arguments: argparse.Namespace, system: System) -> int:
    method = "zero-variance" if arguments.method == "auto" else arguments.method
    size = given(arguments, ("samples",))
    result = repairable.validate(
        system, method, bias=arguments.bias, focus=arguments.focus, rng=arguments.seed, **size
    )
    emit(arguments, result.to_dict, lambda: text(result))
    return 0 if result.passed else NOT_PASSED


def _write_report(arguments: argparse.Namespace, result: Outcome, options: dict[str, Any]) -> None:
    with warnings.catch_warnings():  # the report marks those that warn
        warnings.simplefilter("ignore", NetrelWarning)
        methods = dict.fromkeys(arguments.compare)
        others = [repairable.estimate(result.system, method, **options) for method in methods]
    sampled = others or isinstance(result, repairable.Estimate)
    command = command_text(arguments, options["rng"] if sampled else None)
    title = Path(arguments.file).stem
    nr.report.build_repairable(result, title=title, estimates=others, command=command).save(arguments.output)
    notice(f"netrel: wrote {arguments.output}")


def _text(result: Outcome) -> str:
    facts = dict([*definition_facts(result.system.structure), *result._facts()])
    if isinstance(result, repairable.Solution) and result.states:
        facts["Result"] += f", from {result.states:,} up states"
    facts["MTTF"] += " (hours)" if result.system._in_hours else " (in the rates' unit of time)"
    meaning = "The probability is that of going down, after a first failure, before all is repaired."
    return f"{facts_text(facts.items())}\n\n{meaning}"


def _form_text(system: System, record: dict[str, Any]) -> str:
    facts = [
        ("System", summary(system)),
        *definition_facts(system.structure),
        ("Result", "exact"),
        ("Probability", f"{record['probability']:.12g}"),
        ("Leading term", record["leading_term"] or "too large to write"),
    ]
    steps = {step["name"]: step["expr"] for step in record["steps"]}
    needed = set(re.findall(r"\bt\d+", record["expr"]))
    for name in reversed(steps):
        if name in needed:
            needed.update(re.findall(r"\bt\d+", steps[name]))
    form = [*(f"{name} = {expr}" for name, expr in steps.items() if name in needed), f"p = {record['expr']}"]
    if len(needed) > _LONGEST_FORM:
        form = [f"The closed form takes {len(needed):,} steps; --json prints them."]
    slopes = [
        f"dp/d{row['symbol']} = " + ("" if steps else f"{row['expr']} = ") + f"{row['value']:.10g}"
        for row in record["gradient"]
    ]
    note = ["(--json gives the derivatives as expressions)"] if steps else []
    return "\n\n".join([facts_text(facts), "\n".join(form), "\n".join(slopes + note)])
