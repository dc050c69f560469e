"""Failures that come together: the groups, the scenarios, what to harden, and what independence would claim."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from netrel_sym.analysis.analysis import Analysis
from netrel_sym.analysis.tables import COMPONENTS, SCENARIOS
from netrel_sym.io.text import printable
from netrel_sym.model.probability import MINUTES_PER_YEAR
from netrel_sym.model.risks import NORMAL
from netrel_sym.report.answer import MANY_SCENARIOS, WEAKEST, Answer, NetworkAnswer
from netrel_sym.report.document import Block, Cells, Finding, Listing, Section, Tables, Text, Tile
from netrel_sym.report.listings import MAX_ROWS, cells, numbers, shortened
from netrel_sym.report.opening import doubt, lost_time
from netrel_sym.report.words import DASH, downtime, few, number, percent
from netrel_sym.results.interval import Interval, interval_array, interval_of, intervals
from netrel_sym.results.words import DOWN, NEAREST, counted, listed

VISIBLE_GROUPS = HARDENED = 10
SCENARIO_ROWS = 15  # one more sums up the rest
_ALIKE = 1.1  # a smaller ratio to the claim of independence is not worth spelling out


def _two_digits(value: float, rounding: str = NEAREST) -> str:
    return number(value, rounding, 3 if value < 2 else 2)


def independence(answer: Answer, claim: Analysis) -> tuple[str, Tile]:
    """The sentences and the tile that set the claim beside Q."""
    q, claimed = answer.unreliability, interval_of(claim)
    note = f"a year{'' if claim.exact else ', by bounds'}; Q would be {claimed.text(number)}"
    tile = Tile.of("If independent", claimed, downtime, note)
    if q.upper <= _ALIKE * claimed.lower and claimed.upper <= _ALIKE * q.lower:
        return " Independent failures would give much the same.", tile
    whose = answer.wording.whose("for")
    text = (
        f" If each part were down as often, but on its own, the downtime{whose} would be "
        f"{lost_time(claimed)} a year{'' if claim.exact else ', by guaranteed bounds'}."
    )
    for large, small, word in ((q, claimed, "understates"), (claimed, q, "overstates")):
        if large.lower > _ALIKE * small.upper > 0:
            ratio = large.over(small)
            times = ratio.text(_two_digits) if small.lower else f"at least {_two_digits(ratio.lower, DOWN)}"
            text += f" So assuming independence {word} it by a factor of {times}."
    return text, tile


def findings(answer: NetworkAnswer) -> Iterator[Finding]:
    """Those of the opening."""
    if answer.network.groups:
        yield _worst_groups(answer)
    if (table := answer.scenarios) is not None:
        yield _worst_scenarios(answer, table)
    if answer.has_hardening:
        items = [(answer.names[i], answer.hardening[i].text(downtime)) for i in answer.to_harden[:WEAKEST]]
        whom = answer.wording.whose()
        text = f"Protecting one part from every scenario would save{whom} this much a year."
        text += doubt([answer.hardening[place] for place in answer.to_harden[:WEAKEST]])
        yield Finding("Most worth hardening", text if items else _nothing_to_harden(answer), items)


def _nothing_to_harden(answer: NetworkAnswer) -> str:
    if answer.settled:
        return "Protecting any one part from the scenarios would save nothing."
    return "Too little is known to say which part to protect from the scenarios."


def _worst_groups(answer: NetworkAnswer) -> Finding:
    defeating, named = answer.groups.defeating, answer.named_groups[:WEAKEST]
    count = counted(len(answer.network.groups), "group")
    text = (
        f"Of {count}, {len(defeating):,} can do so outright, as a hidden single point of failure: "
        f"the group's failure {answer.wording.defeats}."
        if defeating
        else "None does so outright, as a hidden single point of failure."
    )
    if named:
        which = "Each is shown with its" if defeating else "These matter most, by their"
        text += f" {which} share of the {answer.harm}.{doubt([answer.shares[place] for place in named])}"
    items = [
        (
            printable(answer.network.components[place].id) + " (outright)" * (place in defeating),
            answer.shares[place].text(percent),
        )
        for place in named
    ]
    return Finding("Groups that defeat redundancy", text, items)


def _worst_scenarios(answer: NetworkAnswer, table: pd.DataFrame) -> Finding:
    rows = table[table["scenario"] != NORMAL]
    many, shares = len(rows) > 1, intervals(rows, "share")
    subject = f"The {len(rows):,} scenarios take" if many else "The scenario takes"
    text = f"{subject} up {percent(rows['probability'].sum())} of the time"
    items = [
        (printable(name), share.text(percent))
        for name, share in zip(rows["scenario"].head(WEAKEST), shares, strict=False)
        if share.value > 0
    ]
    if items:
        text += f", and {_total(shares).text(percent)} of the {answer.harm}"
        text += ". These have the largest shares" if many else ""
    return Finding("Worst scenarios", text + "." + doubt(shares[: len(items)]), items)


def _total(figures: list[Interval]) -> Interval:
    """The sum of figures that are parts of a whole of at most 1."""
    return Interval(*np.sum(figures, axis=0).clip(max=1).tolist())


def groups(answer: NetworkAnswer, tables: Tables) -> Section | None:
    """Each group, with its members and what it does."""
    if not answer.network.groups:
        return None
    defeating, others, cutting = answer.groups
    places, components = [*defeating, *others], answer.network.components
    table = answer.table.iloc[np.argsort(answer.by_gain)[places]].drop(columns=["kind", "where"])
    table.insert(1, "members", ["; ".join(answer.members(place)) for place in places])
    table.insert(2, "cuts_alone", [place in cutting for place in places])
    table.insert(3, "defeats_redundancy", np.arange(len(places)) < len(defeating))
    tables["groups"] = table.reset_index(drop=True)

    def listing(name: str, title: str, rows: list[int]) -> Listing:
        columns = [
            Cells("Group", [printable(components[place].id) for place in rows]),
            Cells("Members", ["\n".join(few(answer.members(place), 4)) for place in rows]),
            cells(answer, COMPONENTS.column("criticality"), [answer.shares[i] for i in rows], bars=True),
            cells(answer, COMPONENTS.column("unreliability"), answer.time_down[rows].tolist()),
        ]
        if answer.loss and cutting.intersection(rows):
            lost = [island.text if (island := answer.loss.islands.get(i)) else DASH for i in rows]
            columns.append(Cells("Cuts off alone", lost))
        elif name == "other_groups" and cutting.intersection(rows):
            columns.append(
                Cells("Cuts alone", ["Yes, as a member does" if i in cutting else "No" for i in rows])
            )
        return Listing(name, columns, sortable=True, visible=VISIBLE_GROUPS, title=title)

    text = (
        "A group is one event, such as the cut of a duct, that takes down all its members at once. It defeats "
        f"redundancy outright if its failure {answer.wording.defeats}, with all else up that can work. "
        + ("" if defeating else "None does here. ")
        + "Short of that, a group can leave so little redundancy that one more failure is enough."
    )
    blocks: list[Block] = [Text(text + shortened(max(len(defeating), len(others)), "groups"))]
    if defeating:
        blocks.append(listing("defeating_groups", "Groups that defeat it outright", defeating[:MAX_ROWS]))
    if others:
        blocks.append(listing("other_groups", "The other groups" if defeating else "", others[:MAX_ROWS]))
    return Section("Shared risks", blocks)


def scenarios(answer: NetworkAnswer, tables: Tables) -> Section | None:
    """The scenarios with the largest shares, the rest in one row, and the parts most worth hardening."""
    if not answer.network.scenarios:
        return None
    if (table := answer.scenarios) is None:
        text = "The estimate covers the scenarios, but gives no figures for each, and none for hardening."
        return Section("Scenarios", [Text(text)])
    tables[SCENARIOS.name] = table.assign(status=answer.result.status)
    text = (
        "No two scenarios happen at once, and normal times are what they leave over. Q given a scenario counts "
        f"ordinary failures as well as its damage. Its share is the part of the {answer.harm} that falls in it."
    )
    text += " The figures are first order." * answer.first_order
    if len(table) > SCENARIO_ROWS + 1:
        text += " The exported tables have a row for every one."
    if len(answer.network.scenarios) > MANY_SCENARIOS and not answer.loss:
        text += " With so many scenarios, the likeliest minimal cuts were not searched for."
    blocks: list[Block] = [Text(text), _scenario_listing(answer, table)]
    if places := answer.to_harden[:HARDENED]:
        saved = [answer.hardening[place] for place in places]
        columns = [
            Cells("Part", [answer.names[place] for place in places]),
            numbers(
                answer.question.share_heading,
                [each.over(answer.unreliability, 1) for each in saved],
                percent,
                bars=True,
            ),
            cells(answer, COMPONENTS.column("hardening_potential"), saved),
            numbers("Damaged a year", answer.damaged[places].tolist(), downtime),
        ]
        note = (
            "Each row is what would go if no scenario damaged that one part, which would still fail as in normal "
            "times. The savings do not add up, since protecting one route can make another needless."
        )
        blocks += [Listing("hardening", columns, title="Most worth hardening"), Text(note, small=True)]
    return Section("Scenarios", blocks)


def _scenario_listing(answer: NetworkAnswer, table: pd.DataFrame) -> Listing:
    shown = (table["scenario"] == NORMAL) | (table.index < SCENARIO_ROWS)
    shown |= (~shown).sum() == 1
    rows, rest = table[shown], table[~shown]
    damage = {each.id: each.damage for each in answer.network.scenarios}
    harmed = ([answer.name(key) for key, p in damage.get(name, {}).items() if p] for name in rows["scenario"])
    names, parts = list(map(printable, rows["scenario"])), [listed(few(each, 1)) for each in harmed]
    probabilities = rows["probability"].tolist()
    given, shares = (intervals(rows, name) for name in ("unreliability", "share"))
    if len(rest):
        weights = rest["probability"].to_numpy()
        names.append(f"The other {len(rest):,} together")
        parts.append("")
        probabilities.append(weights.sum())
        with np.errstate(invalid="ignore"):
            given.append(
                Interval(*(weights @ interval_array(rest, "unreliability") / weights.sum()).tolist())
            )
        shares.append(_total(intervals(rest, "share")))
    times = [
        q.times(weight) if weight else Interval.point(0)
        for q, weight in zip(given, probabilities, strict=True)
    ]
    figures: dict[str, Sequence[Any]] = {
        "scenario": names,
        "probability": probabilities,
        "unreliability": given,
    }
    figures |= {"share": shares, "downtime_minutes_per_year": [q.times(MINUTES_PER_YEAR) for q in times]}
    columns = [
        cells(answer, each, figures[each.name], each.name == SCENARIOS.order)
        for each in SCENARIOS.listed(figures)
    ]
    columns.insert(1, Cells("Can damage", parts))
    return Listing(SCENARIOS.name, columns)
