"""A problem's reductions and the BDDs of its cores: built once, evaluated for any probabilities."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from netrel_sym._util.arrays import Floats
from netrel_sym.engines.bdd.budget import Budget
from netrel_sym.engines.bdd.build import build
from netrel_sym.engines.bdd.plan import SweepPlan
from netrel_sym.engines.bdd.store import Diagram, Flows
from netrel_sym.engines.evaluation import Evaluation, mixture


class Layout(ABC):
    """A reduced problem, with a plan for the sweep of each core and the way to combine the cores' results."""

    plans: list[SweepPlan]  # a plan that is listed many times needs only one exact BDD

    @abstractmethod
    def guides(self, r: Floats, q: Floats) -> list[Floats]:
        """For each core, the probabilities by which truncation ranks its states.

        They are scaled so that a state's mass is the most that dropping it can hide of Q.
        """

    @abstractmethod
    def evaluate(self, diagrams: Sequence[Diagram], r: Floats, q: Floats, sampled: bool) -> Evaluation:
        """The answer, from a BDD for each core."""

    def frequencies(self, diagrams: Sequence[Diagram], r: Floats, q: Floats, rates: Floats) -> Floats:
        """The LOWER bound, BEST value and UPPER bound of each demand's outages an hour. They must share an origin."""
        raise NotImplementedError

    def with_shares(self, shares: Floats) -> Layout:
        """The same plans, with other weights for the demands. They must share an origin."""
        raise NotImplementedError

    def build(self, budget: Budget) -> Circuit:
        """The exact circuit. Raises OverBudget past the budget, which the cores share."""
        diagrams = []
        for plan in self.plans:
            diagrams.append(build(plan, budget))
            budget = budget.after(diagrams[-1].state_count)
        return Circuit(self, diagrams)

    @property
    def work(self) -> float:
        """The sum of the plans' `work`."""
        return max(1.0, sum(plan.work for plan in self.plans))

    @cached_property
    def spans(self) -> list[slice]:
        """The levels of each core, among those of all."""
        return [slice(*ends) for ends in pairwise(accumulate((len(p.steps) for p in self.plans), initial=0))]

    def flows(self, diagrams: Sequence[Diagram], probabilities: Floats) -> Flows:
        """The `Flows` of each core in turn, given the (q, r) of all their levels."""
        if len(diagrams) == 1:
            total, sunk, ahead = diagrams[0].flows(probabilities)
            return Flows(total[None], sunk, ahead)
        levels, dtype = len(probabilities), probabilities.dtype
        total, sunk, ahead = (
            np.empty((len(diagrams), 3), dtype),
            np.empty((levels, 3), dtype),
            np.empty((levels, 2, 3), dtype),
        )
        for core, (diagram, span) in enumerate(zip(diagrams, self.spans, strict=True)):
            total[core], sunk[span], ahead[span] = diagram.flows(probabilities[span])
        return Flows(total, sunk, ahead)


class Mixture(Layout):
    """Several layouts whose losses add up, such as one for the pairs at each origin."""

    def __init__(self, layouts: Sequence[Layout]) -> None:
        self.layouts, self.plans = layouts, [plan for layout in layouts for plan in layout.plans]

    def guides(self, r: Floats, q: Floats) -> list[Floats]:
        return [guide for layout in self.layouts for guide in layout.guides(r, q)]

    def evaluate(self, diagrams: Sequence[Diagram], r: Floats, q: Floats, sampled: bool) -> Evaluation:
        each = iter(diagrams)
        return mixture(
            replace(layout.evaluate([next(each) for _ in layout.plans], r, q, sampled), each=None)
            for layout in self.layouts
        )


@dataclass(frozen=True, eq=False)
class Circuit:
    """A layout with a BDD for each core. Evaluation changes nothing, so threads may share it."""

    layout: Layout
    diagrams: list[Diagram]
    sampled: bool = False

    @cached_property
    def exact(self) -> bool:
        """Whether no state was dropped."""
        return all(diagram.exact for diagram in self.diagrams)

    @property
    def state_count(self) -> int:
        """The states of all the BDDs together."""
        return sum(diagram.state_count for diagram in self.diagrams)

    def evaluate(self, r: Floats, q: Floats) -> Evaluation:
        """A truncated circuit gives valid bounds at any probabilities, and tight ones near those it was built for."""
        r, q = np.array(r, np.float64), np.array(q, np.float64)  # one memory layout, so one compiled kernel
        return self.layout.evaluate(self.diagrams, r, q, self.sampled)

    def with_shares(self, shares: Floats) -> Circuit:
        """See `SiteEvaluator`."""
        return replace(self, layout=self.layout.with_shares(shares))

    def frequencies(self, r: Floats, q: Floats, rates: Floats) -> Floats:
        """See `SiteEvaluator`."""
        return self.layout.frequencies(self.diagrams, r, q, rates)
