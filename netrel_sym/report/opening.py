"""The opening of a report: the answer in plain words, and how far it can be trusted."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from netrel_sym.analysis.analysis import Analysis
from netrel_sym.analysis.estimation import Estimate
from netrel_sym.analysis.service import supplied_in_a_year
from netrel_sym.errors import keyword
from netrel_sym.io.text import printable
from netrel_sym.lifetimes.frequency import from_analysis
from netrel_sym.model.base import index_of
from netrel_sym.model.questions import MANY_TERMINALS
from netrel_sym.report.answer import Answer, NetworkAnswer
from netrel_sym.report.document import Finding, Tile
from netrel_sym.report.plan_indices import changes, moves
from netrel_sym.report.words import (
    availability,
    availability_text,
    downtime,
    few,
    hours,
    money,
    number,
    percent,
)
from netrel_sym.results.bounds import WIDE
from netrel_sym.results.interval import Interval, interval_of
from netrel_sym.results.words import UP, counted, listed
from netrel_sym.structures.problem import untimed

if TYPE_CHECKING:
    from netrel_sym.optimize import Plan

NEGLIGIBLE = 1e-8  # a Q below this says more about the model than about the network
PURCHASES = 5
_DOWN = 5  # parts named; the closing section has all


def verdict(status: str, warning_count: int) -> str:
    """The first words: exact, bounded or estimated, and whether there are warnings."""
    return with_warnings(standing(status), warning_count)


def standing(status: str, sampled: bool = False, firm: bool = False) -> str:
    """A status in words.

    Bounds are `firm` if they agree in every digit of the headline figures.
    """
    text = "Exact result" if status == "exact" else f"{status.capitalize()} result, not exact"
    text = "Bounded result, firm to the digits shown" if firm else text
    return "Estimated inside wide bounds" if sampled else text


def with_warnings(text: str, warning_count: int) -> str:
    """The first words as a sentence."""
    return text + (f", with {counted(warning_count, 'warning')}." if warning_count else ".")


def lead(answer: NetworkAnswer) -> str:
    """The answer in a few sentences."""
    result, q = answer.result, answer.unreliability
    service = answer.service
    if result.exact and q.value == 0:
        return f"In this model {service} at all times: nothing that can fail would break the service."
    if result.exact and result.reliability == 0:
        even = "in every scenario" if answer.network.scenarios else "even when all that can work does"
        return f"The service is never available: some terminal is down or cut off {even}."
    subject = service if service[0].isupper() else _capitalised(answer)
    text = (
        f"{subject} {share_served(q)} of the time. On average, the service is down for {lost_time(q)} a year."
    )
    return text + certainty(answer, q.is_point(downtime))


def sampled(answer: Answer) -> tuple[str, list[Tile]]:
    """The sentences and the tile that go first where the bounds are wide."""
    if (found := answer.estimate) is None:
        return "", []
    whose = answer.wording.whose("of")
    ends = Interval.of(found.unreliability, found.interval)
    interval = f"{found.confidence:.0%} interval " + (
        "within rounding" if ends.is_point(downtime) else ends.text(downtime)
    )
    interval += ", which may be too narrow" * found.suspect
    text = (
        f"Sampling puts the downtime{whose} at about {downtime(found.unreliability)} a year ({interval}). That is an "
        "estimate, and what follows is all that is guaranteed. "
    )
    return text, [Tile("Estimated downtime", downtime(found.unreliability), f"a year, sampled; {interval}")]


def share_served(q: Interval) -> str:
    """The availability, or the range that it lies in."""
    return availability_text(q) if q.is_point(availability) else f"somewhere from {availability_text(q)}"


def lost_time(q: Interval) -> str:
    """The downtime, or the range that it lies in."""
    return q.text(downtime) if q.is_point(downtime) else f"anything from {q.text(downtime)}"


def certainty(answer: Answer, agreed: bool) -> str:
    """The sentences on how far to trust the figures before them. `agreed` says that none was written as a range."""
    result, q, text = answer.result, answer.unreliability, ""
    if isinstance(result, Estimate) and not result.exact:
        interval = (
            f"{100 * result.confidence:g}% confidence interval from {counted(result.samples, 'sample')}"
        )
        if agreed:
            text += f" The {interval} agrees in every digit shown here"
        else:
            text += f" That is a {interval}"
        text += ", but it may be too narrow." if result.suspect else ", but it is not a guarantee."
    elif answer.first_order:
        text += "" if agreed else " That range holds the first-order figure, and is no bound on the true one."
    elif not result.exact and agreed:
        text += " The true value lies between guaranteed bounds, which agree in every digit shown here."
    elif not result.exact:
        text += " The true value is guaranteed to lie in this range"
        text += "." if answer.estimate else ", but could be anywhere in it."
    if q.upper < NEGLIGIBLE and not answer.first_order:
        cause = (
            "a shared risk that it does not list" if answer.network.groups else answer.wording.outside_cause
        )
        text += f" At this level, causes outside the model, such as {cause}, will matter more."
    return text


def out_of_service(answer: NetworkAnswer) -> str:
    """The sentence on the parts that are down, if any are."""
    if not (names := answer.down):
        return ""
    return f" Out of service: {listed(few(names, _DOWN))}. Every figure is as if that lasted all year."


def left_out(answer: NetworkAnswer) -> str:
    """The sentence on the links that the input has but the figures do without, if there are any."""
    network = answer.network
    present = {link.id for link in network.links}
    if omitted := sum(unbuilt.link.id not in present for unbuilt in network.left_out.links):
        return (
            f" The figures leave out {counted(omitted, 'link')} that the input has as closed, switched open or "
            f"planned; {keyword('closed_links', 'keep')} puts such links in service."
        )
    count = sum(network.components[place].kind == "link" for place in answer.unbuilt)
    return f" The figures do without {counted(count, 'link')} closed or not yet built." if count else ""


def advice(answer: NetworkAnswer) -> str:
    """On a large network, where any one node's loss counts as an outage of all, the better question."""
    network = answer.network
    if not answer.everyone or len(network.terminals) < MANY_TERMINALS:
        return ""
    question = keyword("per", "site" if network.sources else "pair")
    return (
        f"These figures count any one of {len(network.terminals):,} nodes being cut off as an outage, however "
        f"small its demand. For who loses service, use {question}, with {keyword('demands', 'FILE')} or "
        f"{keyword('demands', 'file', flag='file-demands')}"
        + ("." if network.sources else f"; or {keyword('per', 'site')} with {keyword('sources')}.")
    )


def _capitalised(answer: NetworkAnswer) -> str:
    """The service as the start of a sentence, without changing the case of a name."""
    if answer.service.startswith("all "):
        return "A" + answer.service[1:]
    network = answer.network
    many = len(network.terminals) > 1 and (bool(network.sources) or not index_of(network).has_one_way_links)
    return f"Node{'s' * many} {answer.service}"


def tiles(answer: Answer) -> list[Tile]:
    """The headline figures."""
    q = answer.unreliability
    return [
        availability_tile("Availability", q, f"Unreliability Q = {q.text(number)}"),
        Tile.of("Downtime a year", q, downtime, "on average, over many years"),
        *outages(answer),
    ]


def availability_tile(name: str, unreliability: Interval, note: str) -> Tile:
    """1 - Q as a headline figure."""
    return Tile(name, availability_text(unreliability), note, not unreliability.is_point(availability))


def outages(answer: Answer) -> list[Tile]:
    """How often outages come and how long they last, if that is known."""
    result = answer.result
    if not isinstance(result, Analysis) or untimed(answer.network) or answer.has_devices:
        return []
    found = from_analysis(result)
    rate, length = interval_of(found, "outages_per_year"), interval_of(found, "mean_outage_hours")
    if not rate.lower > 0:
        return []
    note = f"lasting {length.text(hours)} on average"
    if rate.upper <= 1e-6:
        return [Tile("Outages", "Under one in a million years", note)]
    figure, form = (
        (rate.falling(lambda often: 1 / often), "One in {} years")
        if rate.upper < 0.5
        else (rate, "{} a year")
    )
    return [Tile("Outages", form.format(figure.text(number)), note, not figure.is_point(number))]


def doubt(figures: Sequence[Interval]) -> str:
    """The sentence that says that figures are too loosely known to order them, if they are."""
    loose = any(each.upper > WIDE * each.lower for each in figures)
    return " These are ranges, so the order is uncertain." if loose else ""


def in_doubt(answer: Answer) -> bool:
    """Whether the shares of the weakest parts are too loosely known to order them."""
    return bool(doubt([answer.shares[place] for place in answer.weakest]))


def never_failed(answer: Answer) -> str:
    """What a part's share supposes of it."""
    if answer.has_hardening:
        return "never failed and was never damaged"
    return "never failed" + (" on its own" if answer.network.groups or answer.network.scenarios else "")


def weakest(answer: Answer) -> Finding:
    """The parts that cause the most downtime."""
    harm = answer.harm
    if not answer.weakest:
        unseen = isinstance(answer.result, Estimate) or not answer.settled
        text = (
            "Too little is known to rank the parts."
            if unseen
            else f"No one part's failures add to the {harm}."
        )
        return Finding("Weakest parts", text)
    text = f"The share of the {harm} that would go if the part {never_failed(answer)}."
    shares = [answer.shares[place] for place in answer.weakest]
    text += doubt(shares)
    last = shares[-1].value
    others = (answer.shares[place].value for place in answer.order[len(shares) :])
    tied = sum(abs(value - last) <= 1e-9 * value for value in others)
    if tied:
        text += f" The last is level with {counted(tied, 'other')}."
    items = [(answer.names[place], answer.shares[place].text(percent)) for place in answer.weakest]
    return Finding("Weakest parts", text, items, numbered=True)


def plan_range(plan: Plan, strategy: str) -> Interval:
    """Q under one of the strategies in the plan's comparison."""
    row = plan.comparison.set_index("strategy").loc[strategy]
    bounds = row["unreliability_lower"], row["unreliability_upper"]
    return Interval.of(row["unreliability"], bounds, row["status"] == "exact")


def plan_standing(answer: Answer, plan: Plan) -> str:
    """Whether a better plan could exist."""
    text = _best_or_not(answer, plan)
    return text + " The choice and its proof count one fault at a time." * plan.proof_is_first_order


def _best_or_not(answer: Answer, plan: Plan) -> str:
    better = "does better" if plan.objective == "loss" else f"has a lower {plan.objective.upper()}"
    if plan.target_met is False:
        return "The target is not met: this is the best that was found."
    if plan.optimal and len(plan.limits):
        return f"No plan within the limits {'meets the target for less' if plan.budget is None else better}."
    if plan.optimal:
        return (
            "No cheaper plan meets the target."
            if plan.budget is None
            else f"No plan within the budget {better}."
        )
    text = "This is the best plan found, but it is not proved to be the best"
    if plan.gap is None or plan.gap > 0.99:
        return text + "."
    if plan.objective != "loss":
        return f"{text}: another could have a {plan.objective.upper()} up to {percent(plan.gap, UP)} lower."
    verb = "cost" if plan.budget is None else answer.wording.improvement
    return f"{text}: another could {verb} up to {percent(plan.gap, UP)} less."


def _saving(answer: Answer, place: int) -> str:
    """Q is linear in each q, so halving one takes off q / 2 times dR/dr."""
    return answer.slopes[place].times(answer.q[place] / 2).text(downtime)


def _purchase(answer: Answer, row: dict[Any, Any]) -> str:
    part = answer.name((row["kind"], row["id"]))
    if row.get("device"):
        device = printable(row["device"]) + ", normally open," * (row["position"] == "open")
        part = f"{device.capitalize()} at {answer.node_names[row['node']]} on {part}"
    return part + (f": {printable(row['option'])}" if "option" in row else "")


def what_to_buy(answer: Answer, plan: Plan | None) -> Finding:
    """The plan in brief, or where to look first if there is none."""
    if plan is None:
        text = "No costs were given, so there is no plan."
        if weakest := answer.weakest_by_own_failures:
            whom = answer.wording.whose()
            text += f" Halving {answer.wording.halving} would save{whom} this much a year."
        return Finding("What to buy", text, [(answer.names[i], _saving(answer, i)) for i in weakest])
    rows = plan.plan.sort_values("cost", ascending=False, kind="stable")
    if rows.empty:
        return Finding("What to buy", f"Nothing. {plan_standing(answer, plan)}")
    before, after = (plan_range(plan, strategy) for strategy in ("today", "plan"))
    first_order = answer.first_order or plan.status == "first-order"
    what = f"Downtime a year{answer.wording.whose('for')}"
    text = (
        f"Spend {money(plan.cost)} on {counted(len(rows), 'upgrade')}. {what} {moves(before, after)} "
        f"{after.text(downtime)}, from {before.text(downtime)} today{', to first order' * first_order}. "
    )
    if total := answer.network.total_demand:
        yearly, unit = supplied_in_a_year(answer.network)
        now, then = (q.times(total * yearly).text(number) for q in (before, after))
        text += f"What is not supplied {moves(before, after)} {then} {printable(unit)} a year, from {now}. "
    text += "".join(change.sentence() for change in changes(plan)) + plan_standing(answer, plan)
    text += f" What binds: {printable(plan._binding_text())}." if len(plan.limits) else ""
    items = [(_purchase(answer, row), money(row["cost"])) for row in rows.to_dict("records")]
    if len(items) > PURCHASES:
        rest = rows.iloc[PURCHASES - 1 :]
        items[PURCHASES - 1 :] = [
            (f"{len(rest):,} more, listed in the plan below", money(rest["cost"].sum()))
        ]
    return Finding("What to buy", text, items)
