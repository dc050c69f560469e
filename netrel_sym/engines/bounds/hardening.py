"""Evaluators in which the scenarios' damage to each component can be scaled, as plans that harden need.

Among n components, entry n + i of q is the *damage factor* h of component i, and that of r is 1 - h. A scenario that
would damage it with probability d does so with probability h d. That is as if it had a shield, an independent
component that is down with probability h, so Q is multilinear and monotone in these entries too.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from netrel_sym._util.arrays import Floats
from netrel_sym._util.clock import NEVER, Deadline
from netrel_sym.engines.bdd import Layout, layout_of
from netrel_sym.engines.bdd.store import Diagram
from netrel_sym.engines.bounds.solver import ORDER_SHARE, BddSolver
from netrel_sym.engines.evaluation import Evaluation, Split, rounding_allowance
from netrel_sym.structures.problem import Problem
from netrel_sym.structures.scenarios import Damage


class HardeningSolver(BddSolver):
    """For a problem with scenarios. Its evaluators take the damage factors too, and only `fit` is for use."""

    def __init__(self, problem: Problem, deadline: Deadline = NEVER) -> None:
        layout = layout_of(replace(problem, scenarios=()), True, deadline.share(ORDER_SHARE))
        self._layout = _Shielded(layout, problem.scenarios)


class _Shielded(Layout):
    """As in `ScenarioLayout`, the scenarios share exact diagrams, and each has truncated ones of its own."""

    def __init__(self, layout: Layout, scenarios: Sequence[Damage]) -> None:
        self.layout, self.scenarios = layout, [scenario for scenario in scenarios if scenario.probability]
        self.plans = layout.plans * len(self.scenarios)

    def guides(self, r: Floats, q: Floats) -> list[Floats]:
        guides, size = [], len(r) // 2
        for scenario in self.scenarios:
            for guide in self.layout.guides(*_scaled(scenario, r, q).applied(r[:size], q[:size])):
                guide[0] *= scenario.probability
                guides.append(guide)
        return guides

    def evaluate(self, diagrams: Sequence[Diagram], r: Floats, q: Floats, sampled: bool) -> Evaluation:
        size, cores = len(r) // 2, len(self.layout.plans)
        split, slopes, exact, rounding = np.zeros(3), np.zeros((len(r), 3)), True, 0.0
        for turn, scenario in enumerate(self.scenarios):
            scaled, hit, weight = _scaled(scenario, r, q), scenario.components, scenario.probability
            own = diagrams[turn * cores : (turn + 1) * cores]
            found = self.layout.evaluate(own, *scaled.applied(r[:size], q[:size]), sampled)
            part = weight * found.slopes
            slopes[size + hit] += (r[hit] * scenario.damaged)[:, None] * part[hit]
            part[hit] *= scaled.spared[:, None]
            slopes[:size] += part
            split += weight * np.array(found.split)
            exact, rounding = exact and found.exact, max(rounding, found.rounding)
        rounding += rounding_allowance(size) + len(self.scenarios) * 2.0**-53
        return Evaluation(Split(*split.tolist()), slopes, exact, rounding)


def _scaled(scenario: Damage, r: Floats, q: Floats) -> Damage:
    shields, damaged = len(r) // 2 + scenario.components, scenario.damaged
    return scenario._replace(damaged=damaged * q[shields], spared=scenario.spared + damaged * r[shields])
