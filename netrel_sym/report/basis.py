"""The closing section of a report on a network or system: what went in, and what was assumed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, get_args

from netrel_sym.analysis.analysis import Analysis
from netrel_sym.analysis.estimation import Estimate
from netrel_sym.io.text import printable
from netrel_sym.model.base import index_of
from netrel_sym.model.components import Kind
from netrel_sym.report.document import Section
from netrel_sym.report.outlines import Outline
from netrel_sym.report.sections import closing
from netrel_sym.report.words import number
from netrel_sym.results.results import definition_facts
from netrel_sym.results.words import counted

if TYPE_CHECKING:
    from netrel_sym.uncertain import Uncertainty


def basis(
    outline: Outline,
    estimates: Sequence[Estimate],
    study: Uncertainty | None,
    inputs: Mapping[str, str],
    command: str | None,
) -> Section:
    """The section."""
    answer = outline.answer
    network, result = answer.network, answer.result
    facts = [(printable(name), printable(value)) for name, value in inputs.items()]
    facts += [(outline.noun, outline.size()), *outline.facts()]
    facts += [(name, printable(text)) for name, text in definition_facts(network)]
    for kind in get_args(Kind):
        if len(probabilities := answer.q[index_of(network).places(kind)]):
            span = " to ".join(dict.fromkeys(map(number, (min(probabilities), max(probabilities)))))
            facts.append((f"{kind.capitalize()} unreliability", span))
    if isinstance(result, Analysis):
        facts.append(("Method", outline.method(result)))
        estimates = [*filter(None, [result.estimate]), *estimates]
    else:
        facts.append(("Method", f"Monte Carlo, {result.method}, {counted(result.samples, 'sample')}"))
        estimates = [result, *estimates]
    facts.append(
        ("Unreliability Q", f"{answer.unreliability.text(partial(number, digits=12))} ({result.status})")
    )
    seeds = ", ".join(dict.fromkeys(str(each.seed) for each in (*estimates, study) if each is not None))
    if "Seed" not in inputs:
        facts.append(("Seed", seeds or "none, since Q was not sampled"))
    given = "" if study is None else ", except in the estimated range"
    assumptions = [
        *outline.assumptions(),
        f"The probabilities are taken as given{given}. Exact means exact for this model, not that the inputs are "
        "certain.",
        "Downtime is a long-run average over years of 365 days. Any one year may have none, or much more.",
    ]
    return closing(facts, assumptions, command, network.notes)
