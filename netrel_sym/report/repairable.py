"""The report on a repairable system."""

from __future__ import annotations

import math
import warnings
from collections.abc import Hashable, Iterable, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import pandas as pd

from netrel_sym import __version__
from netrel_sym.errors import InputError, LimitError, NetrelWarning
from netrel_sym.io.text import printable
from netrel_sym.repairable import Estimate, Solution, System, estimate, solve
from netrel_sym.repairable.chain import build_chain, failing_classes
from netrel_sym.repairable.class_cuts import find_cuts, log_frequency
from netrel_sym.repairable.model import scaled, summary
from netrel_sym.report.document import Block, Cells, Chart, Document, Finding, Listing, Section, Text, Tile
from netrel_sym.report.drawing import BLUE
from netrel_sym.report.opening import verdict
from netrel_sym.report.output import Report, Results
from netrel_sym.report.plots import RED, style_axes
from netrel_sym.report.sections import closing, numbers, sampling_check
from netrel_sym.report.words import duration, number, percent, precise, sentence
from netrel_sym.results.interval import Interval, intervals
from netrel_sym.results.results import definition_facts
from netrel_sym.results.words import counted

Outcome = Solution | Estimate

FACTORS = (Fraction(1, 10), Fraction(1, 3), Fraction(1), Fraction(3))
_QUICK_STATES = 20_000  # a chain this small is solved again for each factor
_CURVE_SAMPLES = 1000
_SHOWN = 5
_MEANINGS = {
    "series": "every class has as many components up as it needs",
    "parallel": "at least one class has as many components up as it needs",
    "total": "enough components are up, of whatever class",
    "function": "the given structure function says so",
    "network": "the network's terminals are up and connected",
}
_REPAIRS = {
    "independent": "Each failed component is repaired on its own, with no wait for a repairer or a spare part.",
    "shared": "One repairer divides its time equally among the failed components.",
}


def build_repairable(
    result: Solution | Estimate,
    *,
    title: str | None = None,
    estimates: Iterable[Estimate] = (),
    command: str | None = None,
) -> Report:
    """The report on a repairable system.

    Parameters
    ----------
    result
        The result of `repairable.solve` or `repairable.estimate`.
    title
        The heading.
    estimates
        Other estimates for the same system, to set beside it.
    command
        The command that makes the report again, to print at its end.

    Returns
    -------
    Report
        The report, to save as HTML or Markdown.

    Raises
    ------
    InputError
        An argument is wrong.

    Examples
    --------
    >>> from netrel_sym.repairable import ComponentClass
    >>> build_repairable(solve(System([ComponentClass("disks", 2, 0.001, 1, 1)], "series")), title="Mirror")
    <Report: Mirror. Exact result.>
    """
    if not isinstance(result, Solution | Estimate):
        raise InputError(f"{result!r} is not a result of repairable.solve or repairable.estimate")
    system, others, probability = result.system, list(estimates), _probability(result)
    if any(not isinstance(each, Estimate) or each.system != system for each in others):
        raise InputError("the estimates must be results for the same system as the report")
    record = result.to_dict() | {"version": __version__} | ({"command": command} if command else {})
    rows = [(name, "; ".join(map(str, v)) if isinstance(v, list) else v) for name, v in record.items()]
    tables = {"summary": pd.DataFrame(rows, columns=["name", "value"]), "classes": _class_table(system)}
    sections = [Section("Components", _class_blocks(system, tables["classes"]))] if system.classes else []
    settled = result.exact and result.mttf in (0, math.inf)
    if not settled and len(curve := _curve(result)) > 1:
        tables["failure_rates"] = curve
        sections.append(_curve_section(system, curve))
    if others:
        tables["estimates"] = pd.DataFrame(_row(each) for each in others)
        text = f"The estimators against the chance of {probability.text(precise)}. An interval may miss now and then."
        sections.append(sampling_check(text, probability, others))
    document = Document(
        title=printable(title or "Repairable system"),
        subtitle=f"Repairable system · {summary(system)}",
        verdict=verdict(result.status, len(result.warnings)),
        sure=result.exact and not result.warnings,
        lead=f"In this model, {sentence(result.warnings[-1])}" if settled else _lead(result),
        warnings=list(map(sentence, result.system.warnings if settled else result.warnings)),
        tiles=[
            Tile(
                "Chance of going down", probability.text(number), "after a first failure, before full repair"
            ),
            Tile("Mean time to failure", _mttf(result).text(partial(_time, system)), _time_note(system)),
        ],
        findings=[] if settled else _likely_cuts(system),
        sections=[*sections, _basis(result, others, command)],
        tables=tables,
    )
    return Report(document, Results(result))


def _probability(result: Outcome) -> Interval:
    bounds = result.probability_bounds if isinstance(result, Solution) else result.interval
    return Interval.of(result.probability, bounds, result.exact)


def _mttf(result: Outcome) -> Interval:
    bounds = result.mttf_bounds if isinstance(result, Solution) else result.mttf_interval
    return Interval.of(result.mttf, bounds, result.exact)


def _time(system: System, value: float, rounding: str) -> str:
    in_hours = system._in_hours and math.isfinite(value)
    return duration(3600 * value, rounding) if in_hours else number(value, rounding)


def _time_note(system: System) -> str:
    return "from everything up" + ("" if system._in_hours else ", in the rates' unit of time")


def _name(system: System, name: Hashable) -> str:
    return printable(
        " ".join(map(str, name)) if system.kind == "network" and isinstance(name, tuple) else name
    )


def _lead(result: Outcome) -> str:
    text = (
        "Once a component has failed, the system goes down before everything is repaired with a chance of "
        f"{_probability(result).text(number)}."
    )
    if isinstance(result, Estimate):
        text += f" That is a {100 * result.confidence:g}% confidence interval from {counted(result.samples, 'sample')}"
        return text + (", and it may be too narrow." if result.suspect else ", not a guarantee.")
    return text + ("" if result.exact else " The true value lies between guaranteed bounds.")


def _likely_cuts(system: System) -> list[Finding]:
    chain, classes = build_chain(system), failing_classes(system)
    cuts, missing = find_cuts(system, chain)
    if len(cuts) < 2 or missing > 0.1:
        return []
    logs = [log_frequency(chain, cut) for cut in cuts]
    top = max(logs)
    weights = [math.exp(each - top) for each in logs]
    items = []
    for weight, cut in sorted(zip(weights, cuts, strict=True), key=lambda pair: -pair[0])[:_SHOWN]:
        parts = (f"{n} of " * (classes[c].count > 1) + _name(system, classes[c].name) for c, n in cut)
        items.append((", ".join(parts), percent(weight / sum(weights))))
    text = "The parts that are down together, and their rough share of the outages while failures are rare."
    return [Finding("Likeliest ways to go down", text, items, numbered=True)]


def _class_table(system: System) -> pd.DataFrame:
    rows = [
        (_name(system, each.name), each.count, float(each.failure_rate), float(each.repair_rate), each.needed)
        for each in system.classes
    ]
    table = pd.DataFrame(rows, columns=["class", "count", "failure_rate", "repair_rate", "needed"])
    return table if system.kind in ("series", "parallel") else table.drop(columns="needed")


def _class_blocks(system: System, table: pd.DataFrame) -> list[Block]:
    columns = [Cells("Class", table["class"].tolist())]
    for name in table.columns[1:]:
        write = partial(number, digits=7 if name in ("count", "needed") else 4)
        columns.append(numbers(name.replace("_", " ").capitalize(), table[name].tolist(), write))
    unit = " Rates are per hour." if system._in_hours else ""
    return [
        Text(f"The system is up while {_MEANINGS[system.kind]}.{unit}"),
        Listing("classes", columns, True, 20),
    ]


def _row(result: Outcome) -> dict[str, Any]:
    row: dict[str, Any] = {"status": result.status}
    if isinstance(result, Estimate):
        row |= {
            "method": result.method,
            "samples": result.samples,
            "seed": str(result.seed),
            "suspect": result.suspect,
        }
    for name, span in (("probability", _probability(result)), ("mttf", _mttf(result))):
        row |= {name: span.value, f"{name}_lower": span.lower, f"{name}_upper": span.upper}
    return row


def _curve(result: Outcome) -> pd.DataFrame:
    """The answer at other failure rates. A point that is out of reach, or in doubt, is left out."""
    rows = []
    for factor in FACTORS:
        system, found = scaled(result.system, factor), result
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", NetrelWarning)
                if factor != 1 and isinstance(result, Solution) and result.states <= _QUICK_STATES:
                    found = solve(system)
                elif factor != 1:
                    found = estimate(system, samples=_CURVE_SAMPLES, rng=getattr(result, "seed", 0))
        except (LimitError, InputError):
            continue
        if found.probability and not getattr(found, "suspect", False):
            rows.append({"factor": float(factor), **_row(found)})
    return pd.DataFrame(rows)


def _paint_curve(curve: pd.DataFrame, ax: Any) -> None:
    ax.loglog(curve["factor"], curve["probability"], "o-", color=BLUE, linewidth=2, markersize=4)
    today = curve[curve["factor"] == 1]
    ax.plot(today["factor"], today["probability"], "o", color=RED, markersize=7)
    ax.set_xticks(curve["factor"], list(map(number, curve["factor"])))
    ax.set_xticks([], minor=True)
    style_axes(ax, "Failure rates, as a multiple of today's", "Chance of going down")


def _curve_section(system: System, curve: pd.DataFrame) -> Section:
    def ranges(name: str) -> list[Interval]:
        return intervals(curve, name)

    columns = [
        numbers("Multiple", curve["factor"].tolist()),
        numbers("Chance of going down", ranges("probability")),
        numbers("Mean time to failure", ranges("mttf"), partial(_time, system)),
        Cells("Result", curve["status"].tolist()),
    ]
    caption = "Every failure rate is multiplied alike. Today is marked in red."
    chart = Chart("failure_rates", caption, partial(_paint_curve, curve))
    return Section("If components failed more or less often", [chart, Listing("failure_rates", columns)])


def _basis(result: Outcome, others: Sequence[Estimate], command: str | None) -> Section:
    system = result.system
    if isinstance(result, Solution):
        method, sampled = f"the embedded Markov chain ({counted(result.states, 'up state')})", others
    else:
        method = f"Monte Carlo, {result.method}, {counted(result.samples, 'sample')}"
        sampled = [result, *others]
    facts = [
        ("System", summary(system)),
        *definition_facts(system.structure),
        ("Method", method),
        (
            "Chance of going down",
            f"{_probability(result).text(partial(number, digits=12))} ({result.status})",
        ),
        ("Seed", ", ".join(dict.fromkeys(str(each.seed) for each in sampled)) or "none was needed"),
    ]
    assumptions = [
        "Times to failure and to repair are exponential, and components fail independently: no wear, no common causes.",
        _REPAIRS[system.repair],
        "The rates are taken as given. Exact means exact for this model, not that the inputs are certain.",
    ]
    return closing(facts, assumptions, command)
