"""The layout of a problem with scenarios: the same cores for each, and the mean of their answers.

The scenarios share a core's exact diagram. Where there is none, each gets a truncated one of its own, since the states
that matter in an earthquake are too rare to keep for normal times. A state's mass includes its scenario's probability,
so one floor serves them all.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from netrel_sym.arrays import Floats
from netrel_sym.diagram.budget import Budget
from netrel_sym.diagram.circuit import Circuit, Layout
from netrel_sym.diagram.store import Diagram
from netrel_sym.evaluation import DOWN, FAILS, UNKNOWN, UP, Evaluation, Fate, mixture
from netrel_sym.problem import Damage

_LEAST_ATTENTION = 0.01  # of the mean


class ScenarioLayout(Layout):
    """It answers for those of the `scenarios` in some `rows`, which keep their shares of the whole."""

    def __init__(
        self, layout: Layout, scenarios: Sequence[Damage], rows: Sequence[int] | None = None
    ) -> None:
        self.layout, self.count = layout, len(scenarios)
        self.scenarios = {row: scenarios[row] for row in (range(self.count) if rows is None else rows)}
        self.plans = layout.plans * len(self.scenarios)

    def guides(self, r: Floats, q: Floats) -> list[Floats]:
        guides = []
        for scenario in self.scenarios.values():
            for guide in self.layout.guides(*scenario.applied(r, q)):
                guide[0] *= max(scenario.probability, _LEAST_ATTENTION / self.count)
                guides.append(guide)
        return guides

    def evaluate(self, diagrams: Sequence[Diagram], r: Floats, q: Floats, sampled: bool) -> Evaluation:
        during, hardening = np.zeros((self.count, 3)), np.zeros((len(r), 3))

        def weighted(row: int, scenario: Damage, own: Sequence[Diagram]) -> Evaluation:
            found = self.layout.evaluate(own, *scenario.applied(r, q), sampled)
            assert found.given is not None
            weight, hit, damaged, spared = (
                scenario.probability,
                scenario.components,
                scenario.damaged,
                scenario.spared,
            )
            slopes, given, during[row] = weight * found.slopes, weight * found.given, found.fate
            hardening[hit] += (r[hit] * damaged)[:, None] * slopes[hit]
            slopes[hit] *= spared[:, None]
            given[UP, hit] = spared[:, None] * given[UP, hit] + damaged[:, None] * given[DOWN, hit]
            fate = Fate(*(weight * part for part in found.fate))
            each = None if found.each is None else weight * found.each
            return Evaluation(fate, slopes, found.exact, found.rounding, given, each)

        return replace(
            mixture(weighted(*each) for each in self._each(diagrams)), during=during, hardening=hardening
        )

    def frequencies(self, diagrams: Sequence[Diagram], r: Floats, q: Floats, rates: Floats) -> Floats:
        """Those of the components' own failures in each scenario, and those of the scenarios' onsets.

        A scenario starts in normal times, and cuts off a demand that was served with the probability Q given it, less
        Q in normal times. So some of the rows alone may give less than 0.
        """
        total = np.zeros(3)
        for _, scenario, own in self._each(diagrams):
            probabilities, unharmed = scenario.applied(r, q), rates.copy()
            unharmed[scenario.components] *= scenario.spared
            total = total + scenario.probability * self.layout.frequencies(own, *probabilities, unharmed)
            fates = self.layout.evaluate(own, *probabilities, False).each
            assert fates is not None
            doubt = [0, 0, 1] if scenario.frequency > 0 else [1, 0, 0]
            total += scenario.frequency * (fates[:, FAILS, None] + fates[:, UNKNOWN, None] * doubt)
        return total

    def build(self, budget: Budget) -> Circuit:
        """The limit on states is one on the work of an evaluation, which each scenario adds to."""
        states = budget.states / len(self.scenarios)
        return Circuit(self, self.layout.build(replace(budget, states=states)).diagrams * len(self.scenarios))

    def _each(self, diagrams: Sequence[Diagram]) -> Iterator[tuple[int, Damage, Sequence[Diagram]]]:
        cores = len(self.layout.plans)
        for turn, (row, scenario) in enumerate(self.scenarios.items()):
            yield row, scenario, diagrams[turn * cores : (turn + 1) * cores]
