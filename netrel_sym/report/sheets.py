"""The tables that a report saves for a spreadsheet, where no section makes them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from netrel_sym import __version__
from netrel_sym.analysis.analysis import Analysis
from netrel_sym.analysis.estimation import Estimate
from netrel_sym.model.probability import downtime_minutes
from netrel_sym.report import (
    uncertain,
)
from netrel_sym.report.answer import Answer
from netrel_sym.report.outlines import Outline
from netrel_sym.results.interval import Interval, interval_of
from netrel_sym.symbolic import Cut

if TYPE_CHECKING:
    from netrel_sym.uncertain import Uncertainty


def summary_table(
    outline: Outline,
    independent: Analysis | None,
    uncertainty: Uncertainty | None,
    notes: Sequence[str],
    inputs: Mapping[str, str],
    command: str | None,
) -> pd.DataFrame:
    """The headline for a spreadsheet. A bounded result has no single value, only its two ends."""
    answer = outline.answer
    q, status = answer.unreliability, answer.result.status
    figures = {"unreliability": q, "downtime_minutes_per_year": Interval(*map(downtime_minutes, q))}
    form = ("exact" if answer.settled else "bounded") if answer.first_order else status
    rows: list[tuple[str, object]] = [("status", status), *outline.summary_rows()]
    figures |= outline.summary_figures()
    rows += [row for name, figure in figures.items() for row in _figure_rows(name, figure, form)]
    if sampled := answer.estimate:
        names = ("estimated_unreliability", "estimated_interval_lower", "estimated_interval_upper")
        rows += zip(names, (sampled.unreliability, *sampled.interval), strict=True)
    if independent is not None:
        rows += _figure_rows("independent_unreliability", interval_of(independent), independent.status)
    rows += [] if uncertainty is None else uncertain.summary(uncertainty)
    rows += [*(("warning", note) for note in notes), *inputs.items(), ("version", __version__)]
    return pd.DataFrame(rows + ([("command", command)] if command else []), columns=["name", "value"])


def _figure_rows(name: str, figure: Interval, status: str) -> list[tuple[str, object]]:
    value: list[tuple[str, object]] = [(name, figure.value)]
    ends: list[tuple[str, object]] = [(f"{name}_lower", figure.lower), (f"{name}_upper", figure.upper)]
    return {"exact": value, "bounded": ends, "estimated": value + ends}[status]


def cut_table(answer: Answer, cuts: Sequence[Cut]) -> pd.DataFrame:
    """A row for each of the likeliest cuts."""
    rows = [("; ".join(map(answer.name, keys)), len(keys), probability) for keys, probability in cuts]
    return pd.DataFrame(rows, columns=["components", "order", "probability"])


def estimate_table(estimates: Sequence[Estimate]) -> pd.DataFrame:
    """A row for each estimate."""
    names = ("method", "samples", "unreliability", "standard_error", "confidence", "suspect")
    return pd.DataFrame(
        {name: getattr(each, name) for name in names}
        | {"lower": each.interval[0], "upper": each.interval[1], "seed": str(each.seed)}
        for each in estimates
    )
