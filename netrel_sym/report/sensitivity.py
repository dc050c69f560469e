"""Q against the unreliability of a network's links, or of all a system's components.

Every link's odds q / r = MTTR / MTBF are multiplied by one factor, as if all failed that much more often. So the
curve passes through today's network, and where the links are alike it is Q against their common q.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from netrel_sym._util.arrays import Flags
from netrel_sym._util.clock import Deadline
from netrel_sym._util.limits import Limits, TooSlow
from netrel_sym.analysis.analysis import Analysis
from netrel_sym.analysis.optional import is_own_limit
from netrel_sym.engines.bounds import require_time_to_solve
from netrel_sym.engines.solver import solver_for
from netrel_sym.errors import keyword
from netrel_sym.model.base import index_of
from netrel_sym.report.answer import MANY_SCENARIOS, Answer
from netrel_sym.results.interval import interval_of
from netrel_sym.structures.problem import Problem

FACTORS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100)
FEW_FACTORS = (0.1, 0.5, 1, 2, 10)

_EXACT_STATES = 5_000_000  # a BDD up to this size is built again whole
_STATES = 1_000_000  # for each point otherwise: a cap, not a time, so that every run gives the same curve
_WORK = "the curve of Q against the {}s' unreliability"
_SHARE = 0.25  # of the time that the report has left, overtime included
_LEAST_FITS = 4  # unless there is time for so many points, none is begun


def sensitivity(answer: Answer, deadline: Deadline) -> tuple[pd.DataFrame, str]:
    """A row for each factor, with bounds on Q; and a note if the time limit left any out.

    There are no rows if none that would vary is sometimes up and sometimes down.
    """
    network, problem, kind, note = answer.network, answer.problem, answer.varied, ""
    r, q = problem.r, problem.q
    varied = (r > 0) & (q > 0) & np.isin(np.arange(len(r)), index_of(network).places(kind))
    varied[[network.find_component(key) for key in index_of(network).out_of_service if key[0] == kind]] = (
        False
    )
    factors = FEW_FACTORS if len(network.scenarios) > MANY_SCENARIOS else FACTORS
    rows: list[tuple[float, ...]] = []
    if varied.any():
        try:
            rows = sorted(_rows(answer, problem, varied, factors, deadline))
        except TooSlow as error:
            if not is_own_limit(error):
                raise
            note = str(error)
        if not note and len(rows) < len(factors):
            note = f"{_WORK.format(kind)} has only {len(rows)} of its {len(factors)} points; "
            note += f"raise {keyword('time_limit')}"
    columns = [
        "factor",
        f"mean_{kind}_unreliability",
        "unreliability",
        "unreliability_lower",
        "unreliability_upper",
    ]
    table = pd.DataFrame(rows if len(rows) > 1 else [], columns=columns, dtype=float)
    return table.assign(status=answer.result.status) if answer.first_order else table, note


def _rows(
    answer: Answer, problem: Problem, varied: Flags, factors: Sequence[float], deadline: Deadline
) -> Iterator[tuple[float, ...]]:
    """Those nearest today's network come first, for as long as there is time."""
    result, r, q, until = answer.result, problem.r, problem.q, deadline.overtime.share(_SHARE)
    if until.passed:
        return
    require_time_to_solve(
        problem, Limits(deadline=deadline), _WORK.format(answer.varied), fits=_LEAST_FITS, share=_SHARE
    )
    solver = solver_for(problem, until)
    whole = isinstance(result, Analysis) and answer.settled and result.state_count <= _EXACT_STATES
    limits = Limits(1e-4, None if whole else max(4, solver.width_for(_STATES)), deadline=until)
    evaluator = None
    for factor in sorted(factors, key=lambda factor: abs(math.log(factor))):
        weights = np.where(varied, factor, 1.0)
        probabilities = r / (r + weights * q), weights * q / (r + weights * q)
        mean = probabilities[1][varied].mean()
        if factor == 1 and isinstance(result, Analysis):
            yield factor, mean, answer.unreliability.value, *answer.unreliability.bounds
            continue
        if until.passed:
            return
        if evaluator is not None and evaluator.exact:
            found = evaluator.evaluate(*probabilities)
        else:
            evaluator, found, _ = solver.bounds(*probabilities, limits)
        figure = interval_of(found)
        yield factor, mean, figure.value, *figure.bounds
