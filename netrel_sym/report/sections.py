"""The sections that follow the opening."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, get_args

import pandas as pd

from netrel_sym import __version__
from netrel_sym.analysis.analysis import Analysis
from netrel_sym.analysis.estimation import Estimate
from netrel_sym.analysis.formulas import formula
from netrel_sym.errors import LimitError
from netrel_sym.io.text import printable
from netrel_sym.model.base import index_of
from netrel_sym.model.components import Kind
from netrel_sym.report import plots
from netrel_sym.report.answer import Answer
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
from netrel_sym.report.network_map.shapes import draw
from netrel_sym.report.opening import in_doubt, never_failed, plan_range, plan_standing
from netrel_sym.report.words import (
    availability_text,
    downtime,
    downtime_name,
    money,
    number,
    percent,
    precise,
    share_name,
)
from netrel_sym.results.interval import Interval, intervals
from netrel_sym.results.results import own_warnings
from netrel_sym.results.words import Writer, counted, listed

if TYPE_CHECKING:
    from netrel_sym.engines.montecarlo.result import SampledResult
    from netrel_sym.optimize import Plan
    from netrel_sym.symbolic import ProbableCuts
    from netrel_sym.uncertain import Uncertainty

VISIBLE_ROWS = 15
MAX_ROWS = 2000  # in a page; the exported tables have all
FORMULA_COMPONENTS, FORMULA_OPERATIONS = 40, 400
_NAMED = 30
_STRATEGIES = {
    "today": "Today",
    "equal": "Equal spending",
    "greedy": "Best return first",
    "plan": "This plan",
}


def numbers(
    title: str, values: Sequence[Interval] | Sequence[float], write: Writer = number, bars: bool = False
) -> Cells:
    """A column of numbers or ranges. The bars of all shares have one scale, on which a whole bar is 100%."""
    figures = [value if isinstance(value, Interval) else Interval.point(value) for value in values]
    ranges = frozenset(row for row, each in enumerate(figures) if bars and not each.is_point(write))
    full = 1.0 if write is percent else None
    return Cells(
        title, [each.text(write) for each in figures], [each.value for each in figures], bars, full, ranges
    )


def shortened(count: int, things: str) -> str:
    """The sentence that says that a table is cut short, if it is."""
    text = f" Only the first {MAX_ROWS:,} of {count:,} {things} are here; the exported tables have all."
    return text if count > MAX_ROWS else ""


def _costs(values: Sequence[float], title: str = "Cost") -> Cells:
    return Cells(title, list(map(money, values)), values)


def network_map(answer: Answer, plan: Plan | None) -> Section:
    """The map, with what any plan buys."""
    drawing = draw(answer, () if plan is None else zip(plan.plan["kind"], plan.plan["id"], strict=True))
    caption = drawing.caption + (" Numbers mark the weakest parts." if drawing.badges else "")
    if answer.network.groups:
        caption += " A link's colour leaves out the share of any group that holds it."
    if drawing.site_grades and answer.network.failing_nodes:
        caption += " The rim of a dot shows the share of the loss that its own failures cause."
    if drawing.site_grades and not answer.result.exact:
        caption += " Dots are coloured by the middle of their bounds."
    if in_doubt(answer):
        caption += " The shares are known only as ranges, so the colours are a rough guide."
    chart = Chart("map", caption, partial(plots.paint_map, drawing), plots.map_size(drawing), bleeds=True)
    return Section("Where the risk lies", [Map(drawing, chart)])


def importance(answer: Answer) -> Section:
    """The sortable table."""
    order, components = answer.order[:MAX_ROWS], answer.network.components

    def in_order(values: Sequence[Interval]) -> list[Interval]:
        return [values[place] for place in order]

    columns = [
        Cells("Rank", [f"{rank:,}" for rank in range(1, len(order) + 1)], range(1, len(order) + 1)),
        Cells("Part", [answer.places[i] if components[i].kind == "link" else answer.names[i] for i in order]),
        Cells("Id", [printable(components[place].id) for place in order]),
        numbers(share_name(answer.network.per), in_order(answer.shares), percent, bars=True),
        numbers(answer.time_down_name, answer.time_down[order].tolist(), downtime),
        numbers("Birnbaum", in_order(answer.slopes)),
    ]
    alias = ", or criticality," if answer.scenarios is None else ""
    part = "the part's own failure" if answer.network.scenarios else "the part"
    note = (
        f"Share of downtime{alias} is what would go if the part {never_failed(answer)}. Shares can add up to more "
        f"than 100%, since an outage may need several parts down at once. Birnbaum is the chance that {part} "
        "decides whether the service is up."
    )
    worse = "likelier an outage"
    if loss := answer.loss:
        worse, note = (
            "larger the expected loss",
            (
                f"Share of the loss{alias} is the part of the expected loss that would go if the part "
                f"{never_failed(answer)}. Shares can add up to more than 100%, since a loss may need several parts "
                f"down at once. Birnbaum is the expected share of {loss.whole} whose service {part} decides."
            ),
        )
    if isinstance(answer.result, Analysis):
        columns.append(numbers("Risk while down", in_order(answer.measure("risk_achievement_worth"))))
        note += f" Risk while down is how many times {worse} is while the part is out, as for maintenance."
    if answer.network.groups:
        note += (
            " A group is a part with a row of its own, and its failures are not counted in its members' rows."
        )
    note += " Parts that are out of service have no share." if answer.down else ""
    note += shortened(len(answer.order), "parts")
    table = Listing("importance", columns, sortable=True, visible=VISIBLE_ROWS)
    return Section("How much each part matters", [table, Text(note, small=True)])


def candidates(answer: Answer) -> Section:
    """The parts that are never up, by what building them is worth."""
    places = answer.unbuilt[:MAX_ROWS]
    columns = [
        Cells("Part", [answer.names[place] for place in places]),
        numbers(
            f"{downtime_name(answer.network.per).capitalize()} saved a year",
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
    """Q against the links' unreliability."""
    half, double = (
        intervals(table[table["factor"] == factor], "unreliability")[0].text(downtime) for factor in (0.5, 2)
    )
    what = f"the downtime of {answer.loss.average}" if answer.loss else "the downtime"
    text = (
        f"If every link failed half as often, or was repaired twice as fast, {what} would be {half} a year. "
        f"If every link failed twice as often, it would be {double}."
    )
    fixed = ["Nodes", *(name for name in ("groups", "scenarios") if getattr(answer.network, name))]
    if fixed[1:]:
        text += f" That changes only the links' own failures, not the {listed(fixed[1:], 'or')}."
    reach = f"{table['factor'].max():g} times"
    caption = f"Q as all links fail from {reach} less often to {reach} more often."
    caption += f" {listed(fixed)} stay as they are."
    chart = Chart("unreliability", caption, partial(plots.paint_sensitivity, table, answer.network.per))
    return Section("If the links were better or worse", [Text(text), chart])


def closed_form(answer: Answer) -> Section | None:
    """The formula, if it is small enough to read."""
    network = answer.network
    if not 0 < len(network.components) <= FORMULA_COMPONENTS or len(network.scenarios) > FORMULA_OPERATIONS:
        return None
    try:
        found = formula(network)
    except LimitError:
        return None
    if found.operation_count > FORMULA_OPERATIONS:
        return None
    record = found.to_dict()
    lines = [(step["symbol"], step["expr"]) for step in record["steps"]]
    what = (
        f"The expected share R of {answer.loss.whole} with service" if answer.loss else "The availability R"
    )
    text = f"{what}, for any values of the parts' own availabilities r."
    if network.scenarios:
        text += " These are for normal times, and the numbers come from the scenarios."
    if len(lines) > 1:
        text += " Each x is a step on the way, and the last line is the result."
    key = [
        f"{row['symbol'][2:]}: {(answer.names if row['kind'] == 'group' else answer.places)[i]}"
        for i, row in enumerate(record["components"])
    ]
    latex = "\n".join(line for line in found.to_latex().splitlines() if not line.startswith("%"))
    return Section("The formula", [Text(text), Math(lines, latex), Text("; ".join(key) + ".", small=True)])


def upgrades(answer: Answer, plan: Plan, curve: pd.DataFrame) -> Section:
    """The plan, its rivals and its budget curve."""
    rows = plan.plan.sort_values("cost", ascending=False, kind="stable")
    time = downtime_name(plan.network.per)
    if plan.budget is None:
        what = f"an expected share Q of {answer.loss.whole} lost" if answer.loss else "an unreliability"
        question = f"The least cost for {what} of at most {number(plan.target_unreliability or 0, digits=9)}."
    else:
        question = f"The least {'expected loss' if answer.loss else 'downtime'} for a budget of {money(plan.budget)}."
    blocks: list[Block] = [Text(f"{question} {plan_standing(plan)} Costs are in the unit of the input.")]
    if (bounds := plan.residual_unreliability_bounds) is not None:
        left = Interval.between(*bounds).text(downtime)
        text = (
            f"A better part is damaged by the scenarios as before, unless it is hardened. With all that is on offer "
            f"bought, the {time} would still be {left} a year."
        )
        blocks.append(Text(text))
    if len(rows):
        columns = [Cells("Part", [answer.name(key) for key in zip(rows["kind"], rows["id"], strict=True)])]
        if "option" in rows:
            columns.append(Cells("Upgrade", list(map(printable, rows["option"]))))
        if "bundle" in rows:
            columns.append(
                Cells("Bundle", ["" if name is None else printable(name) for name in rows["bundle"]])
            )
        resources = [name for name in plan.limits["name"] if name not in ("budget", "cost")]
        columns += [
            _costs(rows["cost"].tolist()),
            *(_costs(rows[name].tolist(), printable(name)) for name in resources),
            numbers("Own downtime a year, today", rows["unreliability_before"].tolist(), downtime),
            numbers("After", rows["unreliability"].tolist(), downtime),
        ]
        if "damage_factor" in rows:
            columns.append(numbers("Damage left", rows["damage_factor"].tolist(), percent))
        blocks.append(Listing("plan", columns, sortable=True))
    if len(limits := plan.limits):
        verdicts = {True: "Yes", False: "No", None: "Not settled in time"}
        columns = [
            Cells("Resource", list(map(printable, limits["name"]))),
            _costs(limits["limit"].tolist(), "Limit"),
            _costs(limits["used"].tolist(), "Used"),
            Cells("Binds", [verdicts[each] for each in limits["binds"]]),
        ]
        blocks += [
            Listing("limits", columns, title="Limits"),
            Text(f"What binds: {printable(plan._binding_text())}."),
        ]
    caption = f"The best Q found for each budget{', within the other limits' * bool(len(limits))}."
    blocks.append(Chart("budget", caption, partial(plots.plot_budget, plan, curve=curve)))
    strategies = plan.comparison["strategy"].tolist()
    results = [plan_range(plan, strategy) for strategy in strategies]
    rivals = [
        Cells("Way to spend", [_STRATEGIES.get(name, name.capitalize()) for name in strategies]),
        _costs(plan.comparison["cost"].tolist()),
        Cells("Availability", list(map(availability_text, results)), [-q.value for q in results]),
        numbers(f"{time.capitalize()} a year", results, downtime),
    ]
    if loss := answer.loss:
        lost = [q.times(plan.network.total_demand or 0.0) for q in results]
        rivals.append(numbers(loss.titled("Expected loss"), lost))
    return Section(
        "The upgrade plan",
        [*blocks, Listing("comparison", rivals, title="Compared with other ways to spend it")],
    )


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
    q = Answer(reference).unreliability
    levels = dict.fromkeys(f"{100 * each.confidence:g}%" for each in estimates)
    text = (
        f"Sampling checks the {'exact answer' if reference.exact else 'bounds'}, Q = {q.text(precise)}, by other "
        f"means. A {listed(list(levels), 'or')} interval is expected to miss now and then."
    )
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


def basis(
    answer: Answer,
    estimates: Sequence[Estimate],
    study: Uncertainty | None,
    inputs: Mapping[str, str],
    command: str | None,
) -> Section:
    """The closing section for a network."""
    network, result = answer.network, answer.result

    def names(nodes: Sequence[object]) -> str:
        if len(nodes) == network.node_count > 2:
            return "every node"
        more = f" and {len(nodes) - _NAMED:,} more" if len(nodes) > _NAMED else ""
        return ", ".join(answer.node_names[node] for node in nodes[:_NAMED]) + more

    facts = [(printable(name), printable(value)) for name, value in inputs.items()]
    facts += [
        ("Network", size_text(answer)),
        ("Sites" if network.per == "site" else "Terminals", names(network.terminals)),
    ]
    facts += [("Sources", names(network.sources))] if network.sources else []
    if loss := answer.loss:
        total = f"{loss.total} over {counted(len(loss.what_if.demands.shares), loss.per)}"
        facts.append(("Demand", total if loss.has_demands else f"none given, so each {loss.per} counts 1"))
    facts += [("Out of service", ", ".join(answer.down))] if answer.down else []
    for kind in get_args(Kind):
        if len(probabilities := answer.q[index_of(network).places(kind)]):
            span = " to ".join(dict.fromkeys(map(number, (min(probabilities), max(probabilities)))))
            facts.append((f"{kind.capitalize()} unreliability", span))
    if isinstance(result, Analysis):
        how = f"reductions and a decision diagram ({counted(result.state_count, 'state')})"
        facts.append(
            (
                "Method",
                how + ("" if result.exact else ", truncated, and any closer bounds from minors or cuts"),
            )
        )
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
    service = f"The service is up when {answer.service}."
    if loss:
        service = (
            f"There is service when {answer.service}. Q is the expected share of {loss.whole} without it, and the "
            f"mean downtime is Q times a year: that of {loss.average}."
        ) + (" Demand is taken to be steady." if loss.has_demands else "")
    given = "" if study is None else ", except in the estimated range"
    ways = "with an arrow work only that way" if index_of(network).has_one_way_links else "work both ways"
    assumptions = [
        f"{service} Links {ways}, and capacity and delay are not modelled.",
        *_dependence(answer),
        f"The probabilities are taken as given{given}. Exact means exact for this model, not that the inputs are "
        "certain.",
        "Downtime is a long-run average over years of 365 days. Any one year may have none, or much more.",
    ]
    return closing(facts, assumptions, command, network.notes)


def _dependence(answer: Answer) -> list[str]:
    """The assumptions on what fails together, and on which nodes fail."""
    network = answer.network
    work = "other planned work" if answer.down else "planned work"
    nodes = "Only the nodes given a probability can fail." if network.failing_nodes else "Nodes never fail."
    if not (network.groups or network.scenarios):
        return [f"Parts fail independently: no shared ducts, storms or {work}. {nodes}"]
    found, causes = [], []
    if network.groups:
        causes.append("shared-risk groups")
        found.append("A group takes down all its members at once. They may also fail on their own.")
    if network.scenarios:
        causes.append("scenarios")
        found.append(
            "A scenario's probability is the share of the time that it lasts, and its damage lasts as long. No two "
            "happen at once. During one, each part is damaged independently, on top of its own failures."
        )
    hit = [*(group.members for group in network.groups), *(each.damage for each in network.scenarios)]
    if any(kind == "node" for keys in hit for kind, _ in keys):
        nodes = f"A node fails only if it is given a probability, or through the {listed(causes, 'or')}."
    rest = f"Apart from the {listed(causes)} given, parts fail independently, and there is no {work}."
    return [*found, f"{rest} {nodes}"]


def size_text(answer: Answer) -> str:
    """The counts of nodes and links, and of any groups and scenarios."""
    network = answer.network
    text = f"{counted(network.node_count, 'node')}, {counted(network.link_count, 'link')}"
    text += f" ({network.omitted_links:,} left out or merged)" if network.omitted_links else ""
    risks = {"shared-risk group": network.groups, "scenario": network.scenarios}
    return ", ".join([text, *(counted(len(each), name) for name, each in risks.items() if each)])
