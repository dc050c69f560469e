"""The layout of a problem with scenarios: the same cores for each, and the mean of their answers.

The scenarios share a core's exact BDD. Where there is none, each gets a truncated one of its own, since the states
that matter in an earthquake are too rare to keep for normal times. A state's mass includes its scenario's probability,
so one truncation threshold serves them all.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import starmap

import numpy as np

from netrel_sym._util.arrays import Floats
from netrel_sym.engines.bdd.budget import Budget
from netrel_sym.engines.bdd.circuit import Circuit, Layout
from netrel_sym.engines.bdd.store import Diagram
from netrel_sym.engines.evaluation import DOWN, FAILS, UNKNOWN, UP, Evaluation, Split, mixture
from netrel_sym.structures.scenarios import Damage

_LEAST_WEIGHT = 0.01  # of the mean


def across(
    scenarios: Sequence[Damage], r: Floats, q: Floats, solve: Callable[[float, Floats, Floats], Evaluation]
) -> Evaluation:
    """The mean of what `solve` gives for each scenario in turn, from its probability and the (r, q) while it lasts."""
    if not scenarios:
        return solve(1.0, r, q)
    during, hardening = np.zeros((len(scenarios), 3)), np.zeros((len(r), 3))

    def weighted(row: int, scenario: Damage) -> Evaluation:
        weight, hit, damaged, spared = (
            scenario.probability,
            scenario.components,
            scenario.damaged,
            scenario.spared,
        )
        found = solve(weight, *scenario.applied(r, q))
        assert found.given is not None
        slopes, given, during[row] = weight * found.slopes, weight * found.given, found.split
        hardening[hit] += (r[hit] * damaged)[:, None] * slopes[hit]
        slopes[hit] *= spared[:, None]
        given[UP, hit] = spared[:, None] * given[UP, hit] + damaged[:, None] * given[DOWN, hit]
        split = Split(*(weight * part for part in found.split))
        each = None if found.each is None else weight * found.each
        return Evaluation(split, slopes, found.exact, found.rounding, given, each)

    return replace(mixture(starmap(weighted, enumerate(scenarios))), during=during, hardening=hardening)


class ScenarioLayout(Layout):
    """The `scenarios` may be only some of a problem's. They keep their shares of the whole."""

    def __init__(self, layout: Layout, scenarios: Sequence[Damage]) -> None:
        self.layout, self.scenarios, self.plans = layout, scenarios, layout.plans * len(scenarios)

    def guides(self, r: Floats, q: Floats) -> list[Floats]:
        guides, mean = [], sum(each.probability for each in self.scenarios) / len(self.scenarios)
        for scenario in self.scenarios:
            for guide in self.layout.guides(*scenario.applied(r, q)):
                guide[0] *= max(scenario.probability, _LEAST_WEIGHT * mean) or 1.0
                guides.append(guide)
        return guides

    def evaluate(self, diagrams: Sequence[Diagram], r: Floats, q: Floats, sampled: bool) -> Evaluation:
        each = self._each(diagrams)
        return across(
            self.scenarios, r, q, lambda _, r, q: self.layout.evaluate(next(each)[1], r, q, sampled)
        )

    def frequencies(self, diagrams: Sequence[Diagram], r: Floats, q: Floats, rates: Floats) -> Floats:
        """The outages due to the components' own failures in each scenario, plus those due to the scenarios' onsets.

        A scenario starts in normal times, and cuts off a demand that was served with the probability Q given it, less
        Q in normal times. So some of the rows alone may give less than 0.
        """
        total = np.zeros(3)
        for scenario, own in self._each(diagrams):
            probabilities, unharmed = scenario.applied(r, q), rates.copy()
            unharmed[scenario.components] *= scenario.spared
            total = total + scenario.probability * self.layout.frequencies(own, *probabilities, unharmed)
            splits = self.layout.evaluate(own, *probabilities, False).each
            assert splits is not None
            doubt = [0, 0, 1] if scenario.frequency > 0 else [1, 0, 0]
            total += scenario.frequency * (splits[:, FAILS, None] + splits[:, UNKNOWN, None] * doubt)
        return total

    def build(self, budget: Budget) -> Circuit:
        """The exact circuit. Each scenario adds to the work of an evaluation, so they share the limit on states."""
        states = budget.states / len(self.scenarios)
        return Circuit(self, self.layout.build(replace(budget, states=states)).diagrams * len(self.scenarios))

    def _each(self, diagrams: Sequence[Diagram]) -> Iterator[tuple[Damage, Sequence[Diagram]]]:
        cores = len(self.layout.plans)
        for turn, scenario in enumerate(self.scenarios):
            yield scenario, diagrams[turn * cores : (turn + 1) * cores]
