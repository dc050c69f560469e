"""Evaluators of one problem, from the compiled sweep."""

import math
from typing import Any

from netrel_sym._util.arrays import Floats
from netrel_sym._util.clock import NEVER, Deadline
from netrel_sym._util.limits import Limits
from netrel_sym.engines.bdd import Budget, SampledSweep, layout_of, tighten_bounds
from netrel_sym.engines.bounds.bounds import closest_bounds
from netrel_sym.engines.evaluation import Evaluator, Fit, Itemised
from netrel_sym.engines.solver import ExactArithmetic, Solver
from netrel_sym.structures.problem import Problem

ORDER_SHARE = 0.25


class BddSolver(Solver):
    """Reduces and orders a problem once, with more care if its evaluators will be `reused`.

    The search for an order takes only a share of the time until the `deadline`.
    """

    def __init__(self, problem: Problem, deadline: Deadline = NEVER, *, reused: bool = False) -> None:
        self._problem, self._layout = problem, layout_of(problem, reused, deadline.share(ORDER_SHARE))

    @property
    def levels(self) -> int:
        """The levels of all its diagrams. A cap on the states of a level allows this many times as many."""
        return max(1, sum(len(plan.steps) for plan in self._layout.plans))

    @property
    def guessed_states(self) -> float:
        return sum(plan.guessed_states for plan in self._layout.plans)

    def sweep_cost(self, width: int) -> float:
        """The seconds that a typical processor takes for a sampled sweep of this width, by counting its states."""
        return (
            sum(
                2e-4 + min(len(plan.steps) * width, 3 * plan.guessed_states) * (4e-8 + 3e-9 * plan.slots)
                for plan in self._layout.plans
            )
            + 3e-4
        )

    def exact(self, memory: float = Limits.memory, states: float = math.inf) -> Evaluator:
        return self._layout.build(Budget(memory, states=states))

    def rational(self, memory: float = Limits.memory, states: float = math.inf) -> ExactArithmetic:
        from netrel_sym.engines.bounds.exact import RationalEvaluator

        return RationalEvaluator(self._problem, memory, states)

    def fit(self, r: Floats, q: Floats, limits: Limits, evaluations: int = 1) -> Fit:
        return tighten_bounds(self._layout, r, q, limits, evaluations=evaluations)

    @classmethod
    def itemise(cls, problem: Problem, limits: Limits, executor: Any, workers: int | None) -> Itemised:
        from netrel_sym.engines.bounds.itemised import itemise

        return itemise(problem, limits, executor, workers)

    def bounds(self, r: Floats, q: Floats, limits: Limits) -> Fit:
        """The answer at one point: exact where that is cheap, else the closest bounds of any kind.

        Minors and cuts take every demand to start at one node, so pairs with several origins get the sweep's alone.
        """
        problem = self._problem
        if problem.connectivity.demands is not None:
            rows, *others = problem.connectivity.demands.by_origin()
            if others:
                return self.fit(r, q, limits)
            problem = problem.with_connectivity(demands=problem.connectivity.demands.only(rows))
        found, circuit, limit = closest_bounds(problem, self._layout, r, q, limits)
        return Fit(circuit, found, limit)

    def width_for(self, work: float) -> int:
        """The cap on the states of a level that allows a sweep about so much work."""
        return max(1, int(work / self._layout.work))

    def sampler(self, r: Floats, q: Floats, max_states: int | None = None) -> SampledSweep:
        """A source of unbiased replicates of Q and its gradient."""
        return SampledSweep(self._layout, r, q, max_states)
