"""Refusing at once a request that needs an evaluator of all its pairs and scenarios, and has no time for one.

Each origin of demands takes a layout of its own, and each scenario a sweep and an evaluation for each origin. So one
origin is solved in normal times, as narrowly as can be, and the time that it takes is multiplied.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from netrel_sym._util.clock import PASSED
from netrel_sym._util.limits import Limits, require_time
from netrel_sym.engines.bdd import exact_cores, layout_of, tighten_bounds
from netrel_sym.engines.bounds.solver import ORDER_SHARE
from netrel_sym.errors import keyword
from netrel_sym.structures.problem import Problem
from netrel_sym.structures.structure import Feature

_SURELY_QUICK = 200_000  # sweeps times components times evaluations; less is not worth a trial
_FIT_EVALUATIONS = 30  # a layout and its first sweep take about as long as this many evaluations
_LEAST_COMPONENTS = 100  # a sweep of fewer takes as long, since most of its time goes to Python
_EXACT_SECONDS = 0.2  # the trial's exact diagrams get half of this
_ANY_Q = (
    0.01  # a problem of lifetimes has no probabilities, and they hardly change the time of a narrow sweep
)
_LAYOUT_SECONDS = 5e-6  # for each component, at the very least


def smaller_request(problem: Problem) -> str:
    """How to ask for less, in words that follow "or"."""
    ways = []
    if Feature.DEMANDS in problem.features and Feature.SOURCES not in problem.features:
        ways.append(f"name fewer pairs with {keyword('terminals')} or {keyword('demands')}")
    if problem.scenarios:
        ways.append("give fewer scenarios")
    return ", or ".join(ways or ["ask about a smaller network"])


def require_time_to_solve(
    problem: Problem,
    limits: Limits,
    work: str,
    *,
    fits: int = 1,
    evaluations: float = 0,
    share: float = 1.0,
) -> None:
    """Raise TooSlow unless there is time for so many of a `BddSolver`'s narrowest `fits`, and so many `evaluations`.

    They may take this `share` of the time that is left, overtime included.
    """
    count = len(problem.probabilities)
    size = problem.batches * max(count, _LEAST_COMPONENTS)
    if (
        not problem.has_graph
        or problem.batches == 1
        or size * (_FIT_EVALUATIONS * fits + evaluations) <= _SURELY_QUICK
    ):
        return
    demands, origins, scenarios = (
        problem.connectivity.demands,
        problem.structure.batches,
        max(1, len(problem.scenarios)),
    )
    one = replace(problem, scenarios=()).with_connectivity(
        demands=demands and demands.only(demands.by_origin()[origins // 2])
    )
    deadline, q = limits.deadline, np.full(count, _ANY_Q)

    def projected() -> float:
        began = deadline.elapsed
        layout = layout_of(one, deadline=deadline.share(ORDER_SHARE / origins))
        ordered = deadline.elapsed
        exact = exact_cores(layout, limits.until(deadline.overtime.at_most(_EXACT_SECONDS)), 1 / origins)
        built = deadline.elapsed
        circuit = tighten_bounds(layout, 1 - q, q, limits.until(PASSED), exact).evaluator
        swept = deadline.elapsed
        circuit.evaluate(1 - q, q)
        each_scenario = fits * (swept - built) + evaluations * (deadline.elapsed - swept)
        return origins * (ordered - began + scenarios * each_scenario) / share

    seconds, least = projected(), origins * count * _LAYOUT_SECONDS / share
    if least < deadline.overtime.left < seconds:  # a first trial also loads code, so a second may do better
        seconds = min(seconds, projected())
    require_time(seconds, deadline, work, smaller_request(problem))
