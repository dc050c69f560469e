"""The sampled sweep: an unbiased estimator of Q and its gradient.

Each level keeps `max_states` states by priority sampling: those with the largest mass / u, for u uniform. A kept
state whose mass is below the next priority is weighted up to it. Every path through the BDD then has the expected
weight 1, so the BDD's polynomial, and with it each derivative, is unbiased.
"""

import sys

import numpy as np

from netrel_sym._util.arrays import Floats
from netrel_sym._util.checks import whole
from netrel_sym._util.limits import OverBudget
from netrel_sym.engines.bdd.budget import Budget
from netrel_sym.engines.bdd.build import build, ranking_probabilities
from netrel_sym.engines.bdd.circuit import Circuit, Layout
from netrel_sym.engines.bdd.plan import SweepPlan
from netrel_sym.engines.bdd.scenarios import ScenarioLayout
from netrel_sym.engines.bdd.store import Diagram
from netrel_sym.engines.bdd.sweep import MAX_WIDTH, Pruning
from netrel_sym.errors import LimitError, keyword
from netrel_sym.results.bounds import BEST

DEFAULT_STATES = 2000
FEWEST_STATES = 2  # with one state a level, the variance is infinite


class SampledSweep:
    """Independent replicates of the sampled sweep. Threads may share one, and it can be pickled."""

    def __init__(self, layout: Layout, r: Floats, q: Floats, max_states: int | None = None) -> None:
        self.layout, self.r, self.q = layout, r, q
        self.max_states = whole(
            DEFAULT_STATES if max_states is None else max_states,
            keyword("max_states"),
            FEWEST_STATES,
            MAX_WIDTH,
        )
        self.rarity = _rarity(layout, r, q)
        self.guides = layout.guides(r, q)

    def draw(self, generator: "np.random.Generator") -> tuple[float, Floats, Floats]:
        """One replicate of Q and of every dR/dr, and a row for each level that dropped states.

        A row has their mass, and the weight that one of them would have had if it had been kept. Nothing is clipped,
        since that would bias the estimate.
        """
        diagrams: list[Diagram] = []
        whole_ones: dict[SweepPlan, Diagram] = {}
        for plan, guide in zip(self.layout.plans, self.guides, strict=True):
            rule = Pruning(guide, self.max_states, seed=int(generator.integers(2**63)))
            try:
                diagrams.append(whole_ones.get(plan) or build(plan, Budget(), rule))
            except OverBudget:
                raise LimitError(
                    f"{self.max_states:,} states a level do not fit in memory; keep fewer"
                ) from None
            if diagrams[-1].exact:  # other scenarios can share it
                whole_ones[plan] = diagrams[-1]
        found = Circuit(self.layout, diagrams, sampled=True).evaluate(self.r, self.q)
        forgone = np.concatenate([np.empty((0, 2)), *(each.forgone for each in diagrams if not each.exact)])
        dropped = forgone[forgone[:, 0] > 0]
        if len(forgone) and not len(dropped):  # their mass underflowed
            dropped = np.full((1, 2), sys.float_info.min)
        return found.split.fails, found.slopes[:, BEST], dropped


def _rarity(layout: Layout, r: Floats, q: Floats) -> Floats:
    """The probability by which the sweep ranks each component's rarer state; the least, over any scenarios.

    Damage can make r rarer, but it makes dR/dr matter less in the same proportion.
    """
    scenarios = layout.scenarios if isinstance(layout, ScenarioLayout) else ()
    least = ranking_probabilities(np.column_stack([q, r])).min(axis=1)
    for scenario in scenarios:
        least = np.minimum(least, ranking_probabilities(np.column_stack(scenario.applied(r, q))).min(axis=1))
    return np.maximum(least, np.minimum(r, q)) if scenarios else least
