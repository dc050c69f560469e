"""The sections that follow the opening."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from netrel_sym import __version__
from netrel_sym.analysis.analysis import Analysis
from netrel_sym.analysis.estimation import Estimate
from netrel_sym.analysis.formulas import formula
from netrel_sym.analysis.optional import is_own_limit
from netrel_sym.analysis.tables import COMPONENTS
from netrel_sym.errors import LimitError
from netrel_sym.io.text import printable
from netrel_sym.model.network import require_network
from netrel_sym.report import plots
from netrel_sym.report.answer import Answer, NetworkAnswer
from netrel_sym.report.document import (
    Block,
    Cells,
    Chart,
    Code,
    FactList,
    Items,
    Listing,
    Map,
    Math,
    Section,
    Text,
)
from netrel_sym.report.listings import MAX_ROWS, cells, in_full, numbers, shortened
from netrel_sym.report.network_map.shapes import draw
from netrel_sym.report.opening import in_doubt, never_failed, plan_range, plan_standing
from netrel_sym.report.plan_indices import INDICES, before_and_after
from netrel_sym.report.words import (
    availability_text,
    downtime,
    money,
    number,
    percent,
    precise,
)
from netrel_sym.results.interval import Interval, interval_of, intervals
from netrel_sym.results.results import own_warnings
from netrel_sym.results.words import listed
from netrel_sym.structures import registry

if TYPE_CHECKING:
    from netrel_sym.engines.montecarlo.result import SampledResult
    from netrel_sym.optimize import Plan
    from netrel_sym.symbolic import ProbableCuts

VISIBLE_ROWS = 15
FORMULA_COMPONENTS, FORMULA_OPERATIONS = 40, 400
SHANNON_COMPONENTS = 12  # without a graph, a formula may take a call of the function for every state
_STRATEGIES = {
    "today": "Today",
    "equal": "Equal spending",
    "greedy": "Best return first",
    "plan": "This plan",
}


def network_map(answer: NetworkAnswer, plan: Plan | None) -> Section:
    """The map, with what any plan buys."""
    rows = [] if plan is None else plan.plan.to_dict("records")
    devices = set(answer.network.devices)
    upgraded = require_network(plan.upgraded, "the map").devices if plan and devices else ()
    drawing = draw(
        answer,
        [
            (row["kind"], row["id"])
            for row in rows
            if not row.get("device") or row["unreliability"] != row["unreliability_before"]
        ],
        [each for each in upgraded if each not in devices],
    )
    caption = drawing.caption + (" Numbers mark the weakest parts." if drawing.badges else "")
    caption += " The colours and zones are today's, without the plan." * bool(upgraded)
    if answer.network.groups:
        caption += " A link's colour leaves out the share of any group that holds it."
    if drawing.site_grades and answer.network.failing_nodes:
        caption += " The rim of a dot shows the share of the loss that its own failures cause."
    if drawing.site_grades and not answer.settled:
        caption += " Dots are coloured by the middle of their bounds."
    if in_doubt(answer):
        caption += " The shares are known only as ranges, so the colours are a rough guide."
    chart = Chart("map", caption, partial(plots.paint_map, drawing), plots.map_size(drawing), bleeds=True)
    return Section("Where the risk lies", [Map(drawing, chart)])


def importance(answer: Answer) -> Section:
    """The sortable table."""
    order, components = answer.order[:MAX_ROWS], answer.network.components

    def figures(name: str, values: Sequence[Any]) -> Cells:
        return cells(answer, COMPONENTS.column(name), [values[i] for i in order], bars=name == "criticality")

    columns = [
        Cells("Rank", [f"{rank:,}" for rank in range(1, len(order) + 1)], range(1, len(order) + 1)),
        Cells("Part", [answer.places[i] if components[i].kind == "link" else answer.names[i] for i in order]),
    ]
    if any(answer.places):
        columns.append(Cells("Id", [printable(components[place].id) for place in order]))
    columns += [
        figures("criticality", answer.shares),
        figures("unreliability", answer.time_down.tolist()),
        figures("birnbaum", answer.slopes),
    ]
    alias, words = "" if answer.has_hardening else ", or criticality,", answer.wording
    part = "the part's own failure" if answer.network.scenarios else "the part"
    note = (
        f"{answer.question.share_heading}{alias} is {words.criticality} if the part {never_failed(answer)}. Shares "
        f"can add up to more than 100%, since {words.event} may need several parts down at once. Birnbaum is "
        f"{words.birnbaum.format(part=part)}."
    )
    note += " The figures are first order." * answer.first_order
    if isinstance(answer.result, Analysis) and not answer.has_devices:  # maintenance is no fault
        columns.append(figures("risk_achievement_worth", answer.measure("risk_achievement_worth")))
        note += (
            f" Risk while down is how many times {words.worse} is while the part is out, as for maintenance."
        )
    if answer.network.groups:
        note += (
            " A group is a part with a row of its own, and its failures are not counted in its members' rows."
        )
    note += " Parts that are out of service have no share." if answer.network.down else ""
    note += shortened(len(answer.order), "parts")
    table = Listing("importance", columns, sortable=True, visible=VISIBLE_ROWS)
    return Section("How much each part matters", [table, Text(note, small=True)])


def candidates(answer: Answer) -> Section:
    """The parts that are never up, by what building them is worth."""
    places = answer.unbuilt[:MAX_ROWS]
    columns = [
        Cells("Part", [answer.names[place] for place in places]),
        numbers(
            f"{answer.question.downtime_noun.capitalize()} saved a year",
            [answer.slopes[i] for i in places],
            downtime,
        ),
        numbers(f"Of today's {answer.harm}", [answer.gains[place] for place in places], percent),
    ]
    text = (
        "These parts are closed or not yet built, so they are no risk and have no rank. Each row is the most that "
        "putting that one part in service could save: what would go if it then never failed on its own."
    )
    text += " Scenarios would still damage it." if answer.damaged[places].any() else ""
    listing = Listing("candidates", columns, sortable=True, visible=VISIBLE_ROWS)
    return Section(
        "What building would save", [Text(text + shortened(len(answer.unbuilt), "parts")), listing]
    )


def cuts(answer: Answer, found: ProbableCuts) -> Section:
    """The most probable minimal cuts."""
    probabilities, q = [cut.probability for cut in found.cuts], answer.unreliability
    names = [[answer.name(key) for key in cut.components] for cut in found.cuts]
    columns = [
        Cells("Parts down together", ["\n".join(each) for each in names]),
        numbers("Probability", probabilities),
        numbers("Time a year", probabilities, downtime),
    ]
    if q.lower > 0:
        shares = [Interval.point(each).over(q, 1) for each in probabilities]
        columns.insert(1, numbers("Part of all downtime", shares, percent, bars=True))
    text = (
        "Each row is a minimal cut: if all its parts are down at once, so is the service, and none of them can be "
        "left out. No cut that is not listed is more probable. Cuts can overlap in time."
    )
    if answer.network.groups:
        text += " A group counts as one part. A link or node that is named is down by itself, not through a group."
    if answer.network.scenarios:
        text += " The probabilities include the scenarios, in which parts are damaged together."
    return Section("The likeliest ways to fail", [Text(text), Listing("cuts", columns)])


def sensitivity(answer: Answer, table: pd.DataFrame) -> Section:
    """Q against the unreliability of the links, or of all the components of a system."""
    times = dict(
        zip(table["factor"], (q.text(downtime) for q in intervals(table, "unreliability")), strict=True)
    )
    what, kind = f"the downtime{answer.wording.whose('of')}", answer.varied
    text = f"If every {kind} failed half as often{answer.wording.or_repaired}, {what} would be {times[0.5]} a year."
    if 2 in times:  # the time limit may leave only the two points nearest today's
        text += f" If every {kind} failed twice as often, it would be {times[2]}."
    risks = [name for name in ("groups", "scenarios") if getattr(answer.network, name)]
    if risks:
        text += f" That changes only the {kind}s' own failures, not the {listed(risks, 'or')}."
    text += " These figures are first order, and stray the more as faults overlap." * answer.first_order
    reach = f"{table['factor'].max():g} times"
    caption = f"Q as all {kind}s fail from {reach} less often to {reach} more often."
    if fixed := ["nodes"] * bool(answer.node_names) + risks:
        caption += f" {listed(fixed).capitalize()} stay as they are."
    chart = Chart(
        "unreliability", caption, partial(plots.paint_sensitivity, table, answer.network.per, varied=kind)
    )
    return Section(f"If the {kind}s were better or worse", [Text(text), chart])


def closed_form(answer: Answer) -> Section | None:
    """The formula, if it is small enough to read."""
    network, most = answer.network, FORMULA_COMPONENTS if answer.problem.has_graph else SHANNON_COMPONENTS
    if not registry.FORMULA.takes(answer.problem):
        return None
    if not 0 < len(network.components) <= most or len(network.scenarios) > FORMULA_OPERATIONS:
        return None
    try:
        found = formula(network)
    except LimitError as error:
        if is_own_limit(error):
            return None
        raise
    if found.operation_count > FORMULA_OPERATIONS:
        return None
    record = found.to_dict()
    lines = [(step["symbol"], step["expr"]) for step in record["steps"]]
    text = f"{answer.wording.reliability}, for any values of the parts' own availabilities r."
    if network.scenarios:
        text += " These are for normal times, and the numbers come from the scenarios."
    if len(lines) > 1:
        text += " Each x is a step on the way, and the last line is the result."
    key = [
        f"{stem}: {name}"
        for row, place, full in zip(record["components"], answer.places, answer.names, strict=True)
        if (stem := row["symbol"][2:]) != (name := full if row["kind"] == "group" else place or full) or place
    ]
    latex = "\n".join(line for line in found.to_latex().splitlines() if not line.startswith("%"))
    legend = [Text("; ".join(key) + ".", small=True)] if key else []
    return Section("The formula", [Text(text), Math(lines, latex), *legend])


def upgrades(answer: Answer, plan: Plan, curve: pd.DataFrame) -> Section:
    """The plan, its rivals and its budget curve."""
    from netrel_sym.optimize.plans import COMPARISON, PURCHASES

    rows = plan.plan.sort_values(PURCHASES.order, ascending=False, kind="stable")
    time, index = answer.question.downtime_noun, plan.objective != "loss" and plan.objective.upper()
    if answer.has_devices and rows["unreliability"].equals(rows["unreliability_before"]):
        rows = rows.drop(columns=["unreliability_before", "unreliability"])
    if plan.budget is None:
        what = answer.wording.unreliability
        question = f"The least cost for {what} of at most {number(plan.target_unreliability or 0, digits=9)}."
    else:
        question = f"The least {index or answer.harm} for a budget of {money(plan.budget)}."
    blocks: list[Block] = [
        Text(f"{question} {plan_standing(answer, plan)} Costs are in the unit of the input.")
    ]
    if (bounds := plan.residual_unreliability_bounds) is not None:
        left = Interval.between(*bounds).text(downtime)
        text = (
            f"A better part is damaged by the scenarios as before, unless it is hardened. With all that is on offer "
            f"bought, the {time} would still be {left} a year."
        )
        blocks.append(Text(text))
    if len(rows):
        columns = [Cells("Part", [answer.name(key) for key in zip(rows["kind"], rows["id"], strict=True)])]
        for column in PURCHASES.listed(rows):
            columns.append(cells(answer, column, rows[column.name].tolist()))
            if column.name == "cost":
                resources = [name for name in plan.limits["name"] if name not in ("budget", "cost")]
                columns += [in_full(printable(name), rows[name].tolist()) for name in resources]
        blocks.append(Listing(PURCHASES.name, columns, sortable=True))
    blocks += before_and_after(plan)
    if len(limits := plan.limits):
        verdicts = {True: "Yes", False: "No", None: "Not settled in time"}
        columns = [
            Cells("Resource", list(map(printable, limits["name"]))),
            in_full("Limit", limits["limit"].tolist()),
            in_full("Used", limits["used"].tolist()),
            Cells("Binds", [verdicts[each] for each in limits["binds"]]),
        ]
        blocks += [
            Listing("limits", columns, title="Limits"),
            Text(f"What binds: {printable(plan._binding_text())}."),
        ]
    caption = (
        f"The best {index or 'Q'} found for each budget{', within the other limits' * bool(len(limits))}."
    )
    blocks.append(Chart("budget", caption, partial(plots.plot_budget, plan, curve=curve)))
    strategies = plan.comparison["strategy"].tolist()
    results = [plan_range(plan, strategy) for strategy in strategies]

    rivals = [
        cells(
            answer,
            COMPARISON.column("strategy"),
            [_STRATEGIES.get(name, name.capitalize()) for name in strategies],
        ),
        cells(answer, COMPARISON.column("cost"), plan.comparison["cost"].tolist()),
        Cells("Availability", list(map(availability_text, results)), [-q.value for q in results]),
        cells(answer, COMPARISON.column("unreliability"), results),
    ]
    if (total := plan.network.total_demand) is not None:
        rivals.append(cells(answer, COMPARISON.column("expected_loss"), [q.times(total) for q in results]))
    indices = [name for name in INDICES if name in plan.comparison]
    rivals += [cells(answer, COMPARISON.column(name), plan.comparison[name].tolist()) for name in indices]
    if (statuses := plan.comparison["status"]).eq("first-order").any():
        rivals.append(Cells("Status", statuses.str.replace("-", " ").tolist()))
    blocks.append(Listing(COMPARISON.name, rivals, title=COMPARISON.title))
    if answer.has_devices and "saifi" in indices:
        blocks.append(Text("SAIFI is first order in every row.", small=True))
    return Section("The upgrade plan", blocks)


def sampling_check(
    text: str, reference: Interval, estimates: Sequence[SampledResult], *charts: Chart
) -> Section:
    """A table of whether each interval reaches what is known. Both are allowed their rounding."""

    def agreement(each: SampledResult) -> str:
        low, high = each.interval
        meets = low <= reference.upper * (1 + 1e-12) and reference.lower * (1 - 1e-12) <= high
        remark = ", but no failure seen" if not getattr(each, each.quantity) and not each.exact else ""
        return ("Yes" if meets else "No") + (remark or (", with a warning" if own_warnings(each) else ""))

    spans = [Interval.between(*each.interval).ends_text(precise) for each in estimates]
    columns = [
        Cells("Method", [each.method for each in estimates]),
        Cells("Samples", [f"{each.samples:,}" for each in estimates], [each.samples for each in estimates]),
        numbers("Estimate", [getattr(each, each.quantity) for each in estimates], precise),
        Cells("Interval", spans, [each.interval[1] for each in estimates]),
        numbers("Relative error", [each.relative_error for each in estimates], partial(number, digits=2)),
        Cells("Agrees", list(map(agreement, estimates))),
    ]
    blocks: list[Block] = [Text(text), Listing("estimates", columns), *charts]
    if notes := [f"{each.method}: {printable(note)}." for each in estimates for note in own_warnings(each)]:
        blocks.append(Items("What the estimators warned of", notes))
    return Section("Checked by sampling", blocks)


def estimators(reference: Analysis, estimates: Sequence[Estimate]) -> Section:
    """The estimators against the computed answer."""
    q = interval_of(reference)
    levels = dict.fromkeys(f"{100 * each.confidence:g}%" for each in estimates)
    text = (
        f"Sampling checks the {'exact answer' if reference.exact else 'bounds'}, Q = {q.text(precise)}, by other "
        f"means. A {listed(list(levels), 'or')} interval is expected to miss now and then."
    )
    if any(each.method == "decomposition" for each in estimates) and not reference._problem.has_graph:
        text += " The method decomposition is no independent check, since it opens the same boxes as the answer did."
    caption = (
        "Estimates and their intervals. An arrow runs off the scale, and red marks an interval in doubt."
    )
    size = 8.4, 1.0 + 0.3 * len(estimates)
    chart = Chart("estimates", caption, partial(plots.plot_estimates, estimates, reference), size)
    return sampling_check(text, q, estimates, *([chart] if q.value else []))


def closing(
    facts: list[tuple[str, str]], assumptions: list[str], command: str | None, notes: Sequence[str] = ()
) -> Section:
    """The last section: what went in, what was assumed, and how to get the same again."""
    version = ("Version", f"netrel-sym {__version__}")
    blocks: list[Block] = [FactList([*facts, version]), Items("Assumptions", assumptions)]
    if notes:
        blocks.append(Items("How the input was read", list(map(printable, notes))))
    if command:
        blocks += [Text("To make this report again:"), Code(printable(command))]
    return Section("Inputs and assumptions", blocks)
