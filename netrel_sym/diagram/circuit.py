"""A graph's reductions and the diagrams of its cores: built once, evaluated for any probabilities."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netrel_sym.arrays import Floats
from netrel_sym.diagram.budget import Budget
from netrel_sym.diagram.build import build
from netrel_sym.diagram.combine import Wiring, carry_back, reduce_chances
from netrel_sym.diagram.plan import SweepPlan, make_plan
from netrel_sym.diagram.reduction import Decomposition, reduce
from netrel_sym.diagram.store import Diagram, Flows
from netrel_sym.evaluation import Evaluation, rounding_allowance
from netrel_sym.graph.indexed import Graph


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Reducing makes many small lists and no cycles. On a long network, searching them would double the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@dataclass(frozen=True, eq=False)
class Layout:
    """A reduced graph with a plan for each core: everything that comes before the sweep."""

    reduction: Decomposition
    plans: list[SweepPlan]
    wiring: Wiring

    @classmethod
    def of(cls, graph: Graph, reused: bool = False) -> Layout:
        """Reduce the graph and order the links of its cores, with more care if the result will be `reused`."""
        with _collector_paused():
            reduction = reduce(graph)
            plans = [make_plan(core.graph, reused) for core in reduction.cores]
        parts = [core.parts[plan.components] for core, plan in zip(reduction.cores, plans, strict=True)]
        starts = np.cumsum([0, *map(len, parts)], dtype=np.int64)
        swept = np.concatenate([np.empty(0, np.int64), *parts])
        return cls(reduction, plans, Wiring(reduction.operations, reduction.series, swept, starts))

    def build(self, budget: Budget) -> Circuit:
        """The exact circuit. Raises OverBudget past the budget, which the cores share."""
        diagrams = []
        for plan in self.plans:
            diagrams.append(build(plan, budget))
            budget = budget.after(diagrams[-1].state_count)
        return Circuit(self, diagrams)

    def chances(self, r: Floats, q: Floats) -> tuple[Floats, list[Floats]]:
        """The chances of every part's outcomes, and for each core the (q, r) of its levels."""
        r, q = np.array(r, np.float64), np.array(q, np.float64)  # one layout, so one compiled kernel
        if not r.shape == q.shape == (self.reduction.component_count,):
            raise ValueError(f"r and q must each hold {self.reduction.component_count} probabilities")
        outcome, chances = reduce_chances(r, q, self.wiring)
        return outcome, [chances[span] for span in self.spans]

    @cached_property
    def spans(self) -> list[slice]:
        """The levels of each core."""
        return list(map(slice, self.wiring.starts[:-1].tolist(), self.wiring.starts[1:].tolist()))


@dataclass(frozen=True, eq=False)
class Circuit:
    """A layout with a diagram for each core. Evaluation changes nothing, so threads may share it."""

    layout: Layout
    diagrams: list[Diagram]
    sampled: bool = False

    @cached_property
    def exact(self) -> bool:
        """Whether no state was dropped."""
        return all(diagram.exact for diagram in self.diagrams)

    @property
    def state_count(self) -> int:
        """The states of all diagrams together."""
        return sum(diagram.state_count for diagram in self.diagrams)

    def evaluate(self, r: Floats, q: Floats) -> Evaluation:
        """One pass each way. A truncated circuit gives true bounds anywhere, and close ones where it was built."""
        layout, levels = self.layout, len(self.layout.wiring.swept)
        outcome, chances = layout.chances(r, q)
        fates = np.empty((len(self.diagrams), 3))
        sunk, ahead = np.empty((levels, 3)), np.empty((levels, 2, 3))
        for core, (diagram, span) in enumerate(zip(self.diagrams, layout.spans, strict=True)):
            fates[core], sunk[span], ahead[span] = diagram.flows(chances[core])
        count, rounding = len(r), rounding_allowance(len(r))
        fate, given, slopes = carry_back(
            layout.wiring, outcome, Flows(fates, sunk, ahead), rounding, self.sampled
        )
        return Evaluation(fate, slopes[:count], self.exact, rounding, given[:, :count])
