"""What each scenario does to Q, and how many outages its onset starts."""

from __future__ import annotations

import numpy as np

from netrel_sym._util.arrays import Floats
from netrel_sym.analysis.tables import SCENARIOS
from netrel_sym.engines.evaluation import FAILS, UNKNOWN, Evaluation, bounded_failures
from netrel_sym.model.base import Model
from netrel_sym.model.probability import MINUTES_PER_YEAR
from netrel_sym.model.risks import NORMAL
from netrel_sym.results.bounds import BEST, LOWER, UPPER, unless_wide
from netrel_sym.results.columns import Columns, objects
from netrel_sym.structures.problem import Problem


def scenario_table(network: Model, problem: Problem, found: Evaluation) -> Columns:
    """A row for each scenario, and one for any normal times, the largest share of Q first."""
    assert found.during is not None
    probability = np.array([scenario.probability for scenario in problem.scenarios])
    given = bounded_failures(found.during, found.rounding)
    parts, (least, most) = probability[:, None] * given, found.unreliability_bounds
    with np.errstate(divide="ignore", invalid="ignore"):
        share = parts / [most, 1.0, least]
        share[:, BEST] = probability * found.during[:, FAILS] / found.split.fails  # of what is known
    share[:, UPPER] = np.fmin(share[:, UPPER], 1.0)
    downtime = unless_wide(parts) * MINUTES_PER_YEAR
    figures: dict[str, np.ndarray] = {
        "unreliability": given,
        "share": share,
        "downtime_minutes_per_year": downtime,
    }
    names = objects([NORMAL, *(scenario.id for scenario in network.scenarios)])
    table = SCENARIOS.values({"scenario": names, "probability": probability} | figures, found.exact)
    return SCENARIOS.ranked(table.rows(slice(0 if probability[0] else 1, None)))


def onsets(problem: Problem, found: Evaluation) -> Floats:
    """The outages an hour that each scenario starts, at LOWER, BEST and UPPER: its frequency times the rise in Q."""
    assert found.during is not None
    fails, unknown = found.during[:, FAILS], found.during[:, UNKNOWN]
    rise = np.repeat(fails[1:, None] - fails[0], 3, axis=1)
    rise[:, LOWER] -= unknown[0]
    rise[:, UPPER] += unknown[1:]
    return np.array([scenario.frequency for scenario in problem.scenarios[1:]])[:, None] * rise.clip(0)
