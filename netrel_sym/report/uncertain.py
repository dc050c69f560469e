"""The range of Q when the rates are themselves uncertain: its place in the opening, and its section."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from netrel_sym.io.text import printable
from netrel_sym.report import plots
from netrel_sym.report.answer import Answer
from netrel_sym.report.document import Block, Cells, Chart, Listing, Section, Tables, Text, Tile
from netrel_sym.report.listings import cells, numbers
from netrel_sym.report.words import downtime, number, percent
from netrel_sym.results.interval import Interval, intervals
from netrel_sym.results.results import where_last
from netrel_sym.results.words import counted

if TYPE_CHECKING:
    from netrel_sym.uncertain import Uncertainty

ROWS = 8


def likely(study: Uncertainty) -> Interval:
    """Q's median, and its 5th and 95th percentiles."""
    return Interval.of(float(np.median(study.unreliabilities)), study._pooled.likely())


def opening(answer: Answer, study: Uncertainty) -> tuple[str, Tile]:
    """The sentences and the tile that give the range."""
    q, whose = likely(study), answer.wording.whose("for")
    text = (
        f" All that takes the rates as stated. Allowing for their uncertainty, the downtime{whose} is estimated at "
        f"{q.text(downtime)} a year, nine times in ten."
    )
    if study.target_probability is not None:
        target = downtime(study.target_unreliability or 0.0)
        text += (
            f" The chance that it is within the target of {target} is {_chance(study.target_probability)}."
        )
    return text, Tile.of("Likely range, estimated", q, downtime, f"a year; Q = {q.text(number)}")


def _chance(share: float) -> str:
    """A share of the draws, which never makes a thing certain."""
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"about {percent(share)}"


def summary(study: Uncertainty) -> list[tuple[str, object]]:
    """The same figures for a spreadsheet."""
    q = likely(study)
    figures = {"mean_unreliability": study.unreliability, "unreliability_5th_percentile": q.lower}
    figures["unreliability_95th_percentile"] = q.upper
    if study.target_probability is not None:
        figures["target_probability"] = study.target_probability
    return [(f"estimated_{name}", value) for name, value in figures.items()]


def section(answer: Answer, study: Uncertainty, tables: Tables) -> Section:
    """The distribution of Q, the chance of the target, whose uncertainty matters, and how firm the ranking is."""
    from netrel_sym.uncertain.study import LEADERS  # which loads SciPy, so only with a study

    for name, table in (("percentiles", study.percentiles), ("uncertain_inputs", study.inputs)):
        tables[name] = table.assign(status=study.status)
    tables["leaders"] = where_last(LEADERS.ranked(study.components).assign(status=study.status))
    q, mean = likely(study), Interval.of(study.unreliability, study.interval)
    time = answer.question.downtime_noun
    text = (
        f"The figures here are estimated from {counted(study.draws, 'draw')} of the rates, and the rest of the report "
        f"takes the rates as stated. What is uncertain: {printable(dict(study._facts())['Uncertain'])}. Nine draws "
        f"in ten put Q at {q.text(number)}. Over all draws, the {time} averages {mean.text(downtime)} a year"
        f"{', as a 95% interval' * (not mean.is_point(downtime))}."
    )
    text += " Each draw's Q is first order." * answer.first_order
    if study.target_interval is not None:
        target, chance = study.target_unreliability or 0.0, Interval.between(*study.target_interval)
        text += (
            f" The target is a Q of at most {number(target, digits=9)}, or {downtime(target)} a year. With no upgrade, "
            f"the chance that it is met is {_chance(study.target_probability or 0.0)} "
            f"(95% interval {chance.ends_text(percent)})."
        )
    if len(study.inputs) > 1 and (study.inputs["members"] == 1).all():
        text += " Errors drawn apart tend to cancel: if one figure gave many of these rates, the true range is wider."
    blocks: list[Block] = [Text(text)]
    if 0 < q.lower < q.upper * (1 - 1e-6):
        caption = "How Q is spread over the draws. The dark bars hold nine in ten."
        if study._pooled.gap():
            which = "lower" if study._pooled.wide else "middle"
            caption = f"How the {which} of Q's bounds is spread over the draws. The dark bars span the likely range."
        blocks.append(
            Chart("uncertainty", caption, partial(plots.paint_draws, study, q, answer.unreliability))
        )
    return Section("If the rates are uncertain", [*blocks, *_inputs(answer, study), *_leaders(answer, study)])


def _inputs(answer: Answer, study: Uncertainty) -> list[Block]:
    from netrel_sym.uncertain.study import SOBOL_INDICES

    rows = study.inputs[study.inputs["total_order"] > 0].head(ROWS)
    if rows.empty:
        return []
    names = [
        f"{printable(name)} ({counted(members, 'part')})" if kind == "class" else answer.name((kind, name))
        for kind, name, members in zip(rows["kind"], rows["id"], rows["members"], strict=True)
    ]
    total = intervals(rows, "total_order")
    columns = [
        Cells("Rate of", names),
        cells(answer, SOBOL_INDICES.column("first_order"), rows["first_order"].tolist()),
        cells(answer, SOBOL_INDICES.column("total_order"), [each.value for each in total], bars=True),
        numbers("95% interval of that", total, percent),
    ]
    note = (
        "These are shares of the variance of Q, or Sobol indices. Alone is what would go if that one rate were known, "
        "so better data pays most where it is large. With others is what would remain if all the rest were known."
    )
    return [
        Listing("uncertain_inputs", columns, title="Whose uncertainty matters most"),
        Text(note, small=True),
    ]


def _leaders(answer: Answer, study: Uncertainty) -> list[Block]:
    from netrel_sym.uncertain.study import LEADERS

    table, shares = study.components, answer.measure("criticality")
    if not (places := answer.weakest_by_own_failures):
        return []
    columns = [
        Cells("Part", [answer.names[place] for place in places]),
        cells(answer, LEADERS.column("criticality"), [shares[place] for place in places]),
        *(
            cells(
                answer, LEADERS.column(name), table[name].iloc[places].tolist(), bars, leaders=study.leaders
            )
            for name, bars in (("probability_first", False), ("probability_top", True))
        ),
    ]
    note = "The last two columns are shares of the draws. Parts that tie all count."
    note += (
        " Parts are ranked here by their own failures, without damage." if answer.network.scenarios else ""
    )
    return [Listing("leaders", columns, title="How often the weakest stay on top"), Text(note, small=True)]
