"""Who misses an availability: today, and once a plan is carried out."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING

import pandas as pd

from netrel_sym._util.checks import share
from netrel_sym._util.clock import NEVER, Deadline
from netrel_sym.analysis.analysis import Analysis, analyze
from netrel_sym.analysis.tables import below_table
from netrel_sym.errors import NetrelWarning
from netrel_sym.report.answer import WEAKEST, Answer
from netrel_sym.report.document import Block, Finding, Section, Tables, Text
from netrel_sym.report.listings import shortened
from netrel_sym.report.loss_sections import demand_listing, exported
from netrel_sym.report.words import downtime, number
from netrel_sym.results.interval import intervals
from netrel_sym.results.words import counted

if TYPE_CHECKING:
    from netrel_sym.optimize import Plan


def misses(
    answer: Answer, availability: object, plan: Plan | None, tables: Tables, deadline: Deadline = NEVER
) -> tuple[Finding, Section]:
    """The finding for the opening, which names the worst of those that are left, and the section that has all."""
    loss = answer.loss
    assert loss and loss.analysis and loss.rows is not None  # `check_availability` refuses the rest
    least, below = share(availability, "availability"), loss.analysis.below(availability)
    target, everyone = f"{number(float(100 * least), digits=15)}%", counted(len(loss.rows), loss.per)
    after, basis = None, "To first order, it" if answer.first_order else "It"
    text = (
        f"An availability of {target} allows {downtime(float(1 - least))} of downtime a year. "
        f"{basis} is missed by {_count(below, f' of {everyone}')}."
    )
    found = {"below": ("", below)}
    if plan is not None and len(plan.plan):
        after = _upgraded(plan, deadline)
        below = after.below(availability)
        found = {"below": ("Today", found["below"][1]), "below_after": ("With the plan", below)}
        how = {"exact": "", "bounded": "by guaranteed bounds, ", "first-order": "to first order, "}[
            after.status
        ]
        text += f" With the plan, {how}it is missed by {_count(below)}."
    blocks: list[Block] = [
        Text(text + shortened(max(len(rows) for _, rows in found.values()), loss.question.plural))
    ]
    for name, (title, rows) in found.items():
        tables[name] = exported(loss, rows, after if name == "below_after" else None)
        if len(rows):
            listing = demand_listing(answer, loss, below_table(loss.question), rows)
            blocks.append(listing._replace(name=name, title=title))
    worst = below.head(WEAKEST)
    items = [
        (name + " (may miss)" * (verdict != "misses"), q.text(downtime))
        for name, verdict, q in zip(
            loss.names(worst), worst["verdict"], intervals(worst, "unreliability"), strict=True
        )
    ]
    if items:
        text += f" These {'are the worst' if len(below) > WEAKEST else 'are all'}{' that remain' * (len(found) > 1)}."
    return Finding(f"Who misses {target}", text, items), Section(f"Who misses {target}", blocks)


def _count(below: pd.DataFrame, of: str = "") -> str:
    sure = int((below["verdict"] == "misses").sum())
    doubt = f" for certain, and the bounds leave it open for {len(below) - sure:,}"
    return f"{f'{sure:,}' if sure else 'none'}{of}{doubt * (len(below) > sure)}"


def _upgraded(plan: Plan, deadline: Deadline) -> Analysis:
    """The analysis of the upgraded network, within the limits that the plan was found in."""
    limits = plan._request.limits
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NetrelWarning)  # the verdicts say what the bounds leave open
        return analyze(
            plan.upgraded,
            rtol=limits.rtol,
            max_states=limits.max_states,
            time_limit=deadline.at_most(limits.seconds),
            memory_gb=limits.memory / 1e9,
        )
