"""Guaranteed bounds for the pairs and scenarios that the time limit left without a sweep of their own.

Where links are two-way, a and b are connected if both are connected to some third node o. So
|Q(o, a) - Q(o, b)| <= Q(a, b) <= Q(o, a) + Q(o, b), whatever the dependence between failures, and every origin that
was solved is such a *landmark* for the other pairs. Along one-way links, and for a scenario, only 0 <= Q <= 1 is known.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from netrel_sym._util.arrays import Floats, Ints
from netrel_sym.engines.evaluation import (
    FAILS,
    UNKNOWN,
    Evaluation,
    rounding_allowance,
    slopes_between,
    splits_between,
)
from netrel_sym.structures.problem import Problem

_MOST_LOOKUPS = 4_000_000  # landmarks times pairs


def pair_splits(
    problem: Problem, rows: Ints, solved: Sequence[Ints], splits: Floats, rounding: float
) -> Floats:
    """The splits of the demands in `rows`, from the `splits` of some groups of demands that each share an origin."""
    demands = problem.connectivity.demands
    assert demands is not None
    (a, b), least, most = demands.ends[rows].T.copy(), np.zeros(len(rows)), np.ones(len(rows))
    for group in () if demands.one_way else solved[: 1 + _MOST_LOOKUPS // len(rows)]:
        ends = demands.ends_of(group)[:, 1]
        lower, upper = (
            np.zeros(problem.connectivity.graph.node_count),
            np.ones(problem.connectivity.graph.node_count),
        )
        lower[ends] = splits[group, FAILS] * (1 - 2 * rounding)
        upper[ends] = (splits[group, FAILS] + splits[group, UNKNOWN]) * (1 + 2 * rounding)
        np.maximum(least, np.maximum(lower[a] - upper[b], lower[b] - upper[a]), out=least)
        np.minimum(most, upper[a] + upper[b], out=most)
    return splits_between(least, most, 1.0, rounding_allowance(0))


def bounded_only(problem: Problem, least: float, most: float, total: float) -> Evaluation:
    """All that follows from bounds on a loss that is at most `total`: it is monotone, and Q = r Q(up) + q Q(down)."""
    r, q, rounding = problem.r, problem.q, rounding_allowance(len(problem.q))
    most_down = np.divide(most, q, out=np.full(len(q), total), where=q * total > most)
    zeros = np.zeros(len(r))
    given = splits_between([zeros + least, zeros], [most_down, zeros + most], total, rounding)
    hardening = np.column_stack([zeros, zeros, zeros + most]) if problem.scenarios else None
    slopes = slopes_between(given, zeros, rounding)
    return Evaluation.of(
        splits_between(least, most, total, rounding), slopes, rounding, given, None, None, hardening
    )


def frequency_bounds(problem: Problem, rates: Floats, scenarios: Ints) -> Floats:
    """What some scenarios, or a problem without any, add to a demand's outages an hour, at LOWER, BEST and UPPER.

    An outage starts only when a component fails or a scenario starts.
    """
    some = [problem.scenarios[row] for row in scenarios]
    onsets = np.array([each.frequency for each in some])
    share = sum(each.probability for each in some) if problem.scenarios else 1.0
    return np.array([onsets.clip(max=0).sum(), 0.0, share * rates.sum() + onsets.clip(min=0).sum()])
