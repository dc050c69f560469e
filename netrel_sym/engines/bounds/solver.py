"""Evaluators of one problem, from the compiled sweep."""

import math

from netrel_sym._util.arrays import Floats
from netrel_sym._util.clock import NEVER, Deadline
from netrel_sym._util.limits import Limits
from netrel_sym.engines.bdd import Budget, Circuit, SampledSweep, layout_of, tighten_bounds
from netrel_sym.engines.bounds.bounds import Closest, closest_bounds
from netrel_sym.engines.evaluation import Evaluator, Fit
from netrel_sym.structures import registry
from netrel_sym.structures.problem import Problem

ORDER_SHARE = 0.25


class BddSolver:
    """Reduces and orders a problem once, with more care if its evaluators will be `reused`.

    The search for an order takes only a share of the time until the `deadline`.
    """

    def __init__(self, problem: Problem, deadline: Deadline = NEVER, *, reused: bool = False) -> None:
        registry.ANALYZE.check(problem)
        self._problem, self._layout = problem, layout_of(problem, reused, deadline.share(ORDER_SHARE))

    @property
    def levels(self) -> int:
        """The levels of all its diagrams. A cap on the states of a level allows this many times as many."""
        return max(1, sum(len(plan.steps) for plan in self._layout.plans))

    @property
    def guessed_states(self) -> float:
        """A rough guess at the size of the exact evaluator."""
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
        """The exact evaluator. Raises OverBudget past so many bytes or states."""
        return self._layout.build(Budget(memory, states=states))

    def fit(self, r: Floats, q: Floats, limits: Limits, evaluations: int = 1) -> Fit:
        """The exact evaluator where that is cheap to use so many times, else one whose bounds here meet the limits."""
        return tighten_bounds(self._layout, r, q, limits, evaluations=evaluations)

    def bounds(self, r: Floats, q: Floats, limits: Limits) -> Closest:
        """The answer at one point: exact where that is cheap, else the closest bounds of any kind.

        Minors and cuts take every demand to start at one node, so pairs with several origins get the sweep's alone.
        """
        problem = self._problem
        if problem.connectivity.demands is not None:
            rows, *others = problem.connectivity.demands.by_origin()
            if others:
                circuit, found, limit = self.fit(r, q, limits)
                assert isinstance(circuit, Circuit)
                return Closest(found, circuit, limit)
            problem = problem.with_connectivity(demands=problem.connectivity.demands.only(rows))
        return closest_bounds(problem, self._layout, r, q, limits)

    def width_for(self, work: float) -> int:
        """The cap on the states of a level that allows a sweep about so much work."""
        return max(1, int(work / self._layout.work))

    def sampler(self, r: Floats, q: Floats, max_states: int | None = None) -> SampledSweep:
        """A source of unbiased replicates of Q and its gradient."""
        return SampledSweep(self._layout, r, q, max_states)
