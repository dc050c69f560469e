"""What stands out on a map: the grade of each part and site, the nodes that are marked, and the legends."""

from __future__ import annotations

import math
from collections.abc import Hashable
from itertools import pairwise

import numpy as np

from netrel_sym.model.base import index_of, question_of
from netrel_sym.model.network import Network
from netrel_sym.model.probability import HOURS_PER_YEAR
from netrel_sym.report.answer import NetworkAnswer
from netrel_sym.report.drawing import (
    BLUE,
    COLOURS,
    GREEN,
    INK,
)
from netrel_sym.report.words import duration, number
from netrel_sym.results.words import time_unit

_SECONDS = [  # where the grades of sites may part, the longest first
    *(days * 86400.0 for days in (100, 30, 10, 3, 1)),
    *(minutes * 60.0 for minutes in (600, 180, 60, 30, 10, 3, 1)),
    *(factor * 10.0**-power for power in range(-1, 7) for factor in (3, 1)),
]
_STEPS = [factor * 10.0**-power for power in range(1, 9) for factor in (3, 1)]
FEW_TERMINALS = 12
MOST_BOLD = 100


def grade_components(answer: NetworkAnswer) -> tuple[list[int], list[tuple[int, str]]]:
    """Each component's grade by its share of the downtime, and the legend of those that links and nodes have."""
    shares = np.nan_to_num([share.value for share in answer.shares])
    cuts = [step for step in _STEPS if step < shares.max(initial=0.0)][: len(COLOURS) - 1]
    grades, index = [_grade(share, cuts) for share in shares], index_of(answer.network)
    used = {grades[i] for i in (*index.places("link"), *index.places("node"))}
    return grades, [entry for entry in _legend([f"{number(100 * cut)}%" for cut in cuts]) if entry[0] in used]


def grade_sites(answer: NetworkAnswer) -> tuple[dict[Hashable, int], list[tuple[int, str]]]:
    """Each site's grade by its downtime, and their legend. Those that never have service do not set the scale."""
    year = 3600 * HOURS_PER_YEAR
    times = {node: year * q.value for node, (q, _) in answer.loss.by_node.items()} if answer.loss else {}
    cuts = _time_cuts([time for time in times.values() if 0 < time < 0.999 * year] or [year])
    grades = {node: _grade(time, cuts) for node, time in times.items()}
    names = [duration(cut).replace("minutes", "min").replace("minute", "min") for cut in cuts]
    return grades, [entry for entry in _legend(names) if entry[0] in grades.values()]


def _grade(value: float, cuts: list[float]) -> int:
    return next((len(COLOURS) - 1 - i for i, cut in enumerate(cuts) if value >= cut), 0)


def _time_cuts(times: list[float]) -> list[float]:
    """Where the grades part: in equal round steps if most times are within a factor of ten, and else by ratios."""
    low, longest, count = float(np.quantile(times, 0.1)), max(times), len(COLOURS) - 1
    if longest > 10 * low or longest < _SECONDS[-1]:
        return ([step for step in _SECONDS if step < longest] or _SECONDS[-1:])[:count]
    unit = time_unit(longest)[1]
    least = max((longest - low) / (count + 1), longest / 50) / unit
    decade = 10.0 ** math.floor(math.log10(least))
    step = unit * decade * next(factor for factor in (1, 2, 5, 10) if factor * decade >= least)
    return [step * multiple for multiple in range(math.ceil(longest / step) - 1, 0, -1)[:count]]


def _legend(names: list[str]) -> list[tuple[int, str]]:
    """What each grade stands for, from the names of the cuts. A unit that both ends share is written once."""
    if not names:
        return []
    spans = [f"{names[0]} or more"]
    for high, low in pairwise(names):
        unit = low.lstrip("0123456789.")
        spans.append(f"{low.removesuffix(unit) if unit in high else low} to {high}")
    return [*zip(range(len(COLOURS) - 1, 0, -1), spans, strict=False), (0, f"under {names[-1]}")]


def marked_terminals(answer: NetworkAnswer) -> set[Hashable]:
    """The terminals, unless they are all the nodes and so need no mark, or are coloured by what they lose."""
    network, coloured = answer.network, answer.loss and answer.loss.by_node
    return set() if coloured or (answer.everyone and network.node_count > 2) else set(network.terminals)


def many_sources(network: Network) -> bool:
    """Whether bold sources would hide the sites."""
    return question_of(network).by_demand and len(network.sources) > FEW_TERMINALS


def colour_of_marks(network: Network) -> str:
    """Blue is for the sites, where there are any."""
    return GREEN if many_sources(network) else INK if question_of(network).by_demand else BLUE
