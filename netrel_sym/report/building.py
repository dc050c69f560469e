"""`build`: gather the results that a report needs, and put its sections in order."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from netrel_sym._util.checks import share
from netrel_sym._util.clock import Deadline
from netrel_sym._util.limits import Limits
from netrel_sym.analysis.analysis import Analysis, check_independent
from netrel_sym.analysis.estimation import Estimate
from netrel_sym.analysis.independence import independent_claim
from netrel_sym.errors import InputError, keyword
from netrel_sym.io.text import printable
from netrel_sym.model.base import Model, question_of
from netrel_sym.model.network import Network, require_network
from netrel_sym.report import (
    opening,
    plots,
    sections,
    target,
    together,
    uncertain,
)
from netrel_sym.report.answer import MANY_SCENARIOS, Answer, NetworkAnswer, Subject
from netrel_sym.report.basis import basis
from netrel_sym.report.devices.loss import SwitchedLoss
from netrel_sym.report.devices.outline import DeviceOutline
from netrel_sym.report.document import Chart, Document, Tables
from netrel_sym.report.outlines import DemandOutline, NetworkOutline, Outline
from netrel_sym.report.output import Report, Results
from netrel_sym.report.sensitivity import sensitivity
from netrel_sym.report.sheets import cut_table, estimate_table, summary_table
from netrel_sym.report.words import sentence
from netrel_sym.structures import registry
from netrel_sym.symbolic import ProbableCuts
from netrel_sym.symbolic.probable import probable_cuts_until

if TYPE_CHECKING:
    from netrel_sym.optimize import Plan
    from netrel_sym.uncertain import Uncertainty

CUTS, BUDGETS = 8, 9


def build(
    subject: Subject,
    *,
    title: str | None = None,
    plan: Plan | None = None,
    estimates: Iterable[Estimate] = (),
    inputs: Mapping[str, str] | None = None,
    command: str | None = None,
    availability: object = None,
    independent: Analysis | None = None,
    uncertainty: Uncertainty | None = None,
    time_limit: float | Deadline | None = None,
) -> Report:
    """The report on a network or a system.

    A `System` has no graph, so its report has no map and no table of minimal cuts.

    Parameters
    ----------
    subject
        A network, a system, or the result of `analyze` or `estimate`.
    title
        The heading. By default, the network's name.
    plan
        A plan for the same network, which adds what to buy and the budget curve.
    estimates
        Results of `estimate` to set against the computed answer.
    inputs
        Names and texts to list among the inputs, such as where the data came from.
    command
        The command that makes the report again, to print at its end.
    availability
        By site or by pair, the least that each should have, such as 0.9999 or "99.99%". Those that miss it are listed,
        and those that still do with the plan, which takes one more analysis within the plan's limits.
    independent
        With groups or scenarios, the result of `analyze` on `Network.independent`, which the report sets beside Q. By
        default it is worked out within the usual limits.
    uncertainty
        A result of `uncertainty` for the same network, which adds the range of Q to the opening, and a section.
    time_limit
        The seconds, by default 60, for all that the report works out beside its subject's answer: its curves, the
        worst pairs of failures, and any further analysis. It says what there was no time for.

    Returns
    -------
    Report
        The report, to save as HTML or Markdown.

    Raises
    ------
    InputError
        An argument is wrong, or is a result for another network.

    Examples
    --------
    >>> import netrel_sym as nr
    >>> up = nr.Probability.from_reliability(0.99)
    >>> build(nr.Network([nr.Link("a", "s", "t", up), nr.Link("b", "s", "t", up)], ["s", "t"]), title="Pair")
    <Report: Pair. Exact result.>
    """
    answer, estimates, inputs = Answer.of(subject), list(estimates), inputs or {}
    network, result = answer.network, answer.result
    deadline = Limits.checked(time_limit=time_limit).deadline
    _check_results(answer, plan, estimates, uncertainty)
    check_availability(availability, network, isinstance(result, Estimate))
    check_independent(independent, network)
    independent = independent or independent_claim(network, time_limit=deadline.share(0.5))

    curve, left_out = sensitivity(answer, deadline)
    cuts = None
    if registry.PATHS_AND_CUTS.takes(answer.problem) and len(network.scenarios) <= MANY_SCENARIOS:
        cuts = probable_cuts_until(deadline.overtime.share(0.5), require_network(network, "the cuts"), CUTS)
    results = (each for each in (result, cuts, plan, uncertainty) if each is not None)
    notes = list(dict.fromkeys(note for each in results for note in each.warnings))
    notes += [left_out] if left_out else []

    outline = outline_of(answer)
    body = _Body(outline, plan, deadline)
    body.add_target(availability)
    body.add_weaknesses(cuts, curve)
    if uncertainty is not None:
        body.sections.append(uncertain.section(answer, uncertainty, body.tables))
    body.add_plan()
    if estimates and isinstance(result, Analysis):
        body.sections.append(sections.estimators(result, estimates))
        body.tables["estimates"] = estimate_table(estimates)
    body.sections.append(basis(outline, estimates, uncertainty, inputs, command))
    body.tables["summary"] = summary_table(outline, independent, uncertainty, notes, inputs, command)
    return Report(
        _document(body, title, notes, independent, uncertainty),
        Results(result, independent, uncertainty, plan),
    )


def outline_of(answer: Answer) -> Outline:
    """The outline that suits an answer."""
    if not isinstance(answer, NetworkAnswer):
        return Outline(answer)
    if isinstance(answer.loss, SwitchedLoss):
        return DeviceOutline(answer, answer.loss)
    return DemandOutline(answer, answer.loss) if answer.loss else NetworkOutline(answer)


def _check_results(
    answer: Answer, plan: Plan | None, estimates: Sequence[Estimate], uncertainty: Uncertainty | None
) -> None:
    """Raise unless they all belong to the answer's network."""
    network, result = answer.network, answer.result
    for other, name in (
        (plan, "plan"),
        (uncertainty, "uncertainty"),
        *((each, "estimate") for each in estimates),
    ):
        if other is not None and getattr(other, "network", None) != network:
            raise InputError(
                f"the {name} must be a result for the same network and probabilities as the report"
            )
    if estimates and not isinstance(result, Analysis):
        raise InputError(
            "estimates are set against a computed answer; give the network, or the result of analyze"
        )


class _Body:
    """The sections, findings and tables of a report, in the order in which they are added."""

    def __init__(self, outline: Outline, plan: Plan | None, deadline: Deadline) -> None:
        answer = outline.answer
        self.outline, self.answer, self.plan, self.deadline = outline, answer, plan, deadline
        self.tables = {"summary": pd.DataFrame(), "importance": answer.table}
        self.sections = outline.overview(plan, self.tables)
        self.findings = [opening.weakest(answer), *outline.findings(), opening.what_to_buy(answer, plan)]

    def add_target(self, availability: object) -> None:
        """The sites or pairs that miss the `availability`, if one is given."""
        if availability is not None:
            until = self.deadline.share(0.5)
            finding, section = target.misses(self.answer, availability, self.plan, self.tables, until)
            self.findings.append(finding)
            self.sections.append(section)

    def add_weaknesses(self, cuts: ProbableCuts | None, curve: pd.DataFrame) -> None:
        """Why service is lost: the parts, the failures and the cuts, and how Q follows the parts' reliability."""
        answer, tables, add = self.answer, self.tables, self.sections.append
        if answer.order:
            add(sections.importance(answer))
        add(self.outline.candidates())
        self.sections += self.outline.contingencies(tables, self.deadline)
        if cuts and cuts.cuts and cuts.cuts[0].components:
            add(sections.cuts(answer, cuts))
            tables["cuts"] = cut_table(answer, cuts.cuts)
        if len(curve) and curve["unreliability_upper"].max() > 0 and curve["unreliability_lower"].min() < 1:
            add(sections.sensitivity(answer, curve))
            tables["unreliability"] = curve
        add(sections.closed_form(answer))

    def add_plan(self) -> None:
        """What to buy, and the best Q for other budgets."""
        if (plan := self.plan) is None:
            return
        budgets = plan._curve(None, BUDGETS, self.deadline.at_most(plan._request.limits.seconds))
        self.tables |= {"plan": plan.plan, "comparison": plan.comparison, "budget": budgets}
        self.tables |= {"limits": plan.limits} if len(plan.limits) else {}
        self.sections.append(sections.upgrades(self.answer, plan, budgets))


def _document(
    body: _Body,
    title: str | None,
    notes: Sequence[str],
    independent: Analysis | None,
    uncertainty: Uncertainty | None,
) -> Document:
    """The body under its opening: the verdict, the answer in words, and the headline figures."""
    outline, answer = body.outline, body.answer
    network, result = answer.network, answer.result
    lead, tiles = opening.sampled(answer)
    lead, tiles = lead + outline.lead(), tiles + outline.tiles()
    firm = result.status == "bounded" and not any(tile.is_range for tile in tiles)
    verdict, sure = outline.verdict(firm)
    if independent is not None:
        text, tile = together.independence(answer, independent)
        lead, tiles = lead + text, [*tiles, tile]
    if uncertainty is not None:
        text, tile = uncertain.opening(answer, uncertainty)
        lead, tiles = lead + text, [*tiles, tile]
    bars = Chart("importance", "The weakest parts.", partial(plots.paint_importance, answer, 15), (8.4, 4.5))
    return Document(
        title=printable(title or network.name or outline.noun),
        subtitle=f"Reliability report · {outline.size()}",
        verdict=opening.with_warnings(verdict, len(notes)),
        sure=sure and not notes,
        lead=lead + outline.omissions(),
        warnings=list(map(sentence, notes)),
        tiles=tiles,
        remark=outline.remark(),
        findings=body.findings,
        sections=[part for part in body.sections if part],
        tables=body.tables if isinstance(answer, NetworkAnswer) else _without_places(body.tables),
        extra_charts=[bars],
    )


def _without_places(tables: Tables) -> Tables:
    """The tables of a model whose components are nowhere."""
    return {
        name: table.drop(columns="where") if _has_blank_where(table) else table
        for name, table in tables.items()
    }


def _has_blank_where(table: pd.DataFrame) -> bool:
    return "where" in table and not any(table["where"])


def check_availability(availability: object, network: Model, estimated: bool) -> None:
    """Raise if an availability is given that the report could not hold each site or pair to."""
    if availability is None:
        return
    share(availability, name := keyword("availability"))
    if not question_of(network).by_demand:
        if not isinstance(network, Network):
            raise InputError(
                f"{name} lists the sites or pairs that miss it, and a System has none; leave it out"
            )
        raise InputError(
            f"{name} lists the sites or pairs that miss it; add {keyword('per', 'site')} or {keyword('per', 'pair')}"
        )
    if estimated:
        raise InputError(
            f"{name} needs each {network.per}'s own figures, which an estimate lacks; leave one out"
        )
