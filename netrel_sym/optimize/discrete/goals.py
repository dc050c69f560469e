"""The two questions about a menu, each of which holds the incumbent of the branch and bound: the best plan so far.

Both ask the search the same thing: is there a plan that costs at most `budget` and has Q at most `cutoff`?
"""

from __future__ import annotations

import math
from collections.abc import Callable

from netrel_sym._util.arrays import Ints
from netrel_sym.optimize.engines import PlanEngine, merit
from netrel_sym.optimize.input.menu import Menu

TOLERANCE = 1e-9  # a plan is optimal when no other has a Q lower by more than this share
TIE = 1e-13


class _Incumbent:
    value: float
    enough = -1.0

    @property
    def reached(self) -> bool:
        """Whether the objective is low `enough` for the search to stop without a proof."""
        return self.value <= self.enough


class LeastUnreliability(_Incumbent):
    """The least Q for a budget."""

    def __init__(self, menu: Menu, engine: PlanEngine, budget: int) -> None:
        self.menu, self.engine, self.budget = menu, engine, min(budget, menu.total)
        self.incumbent = 0 * menu.top
        self.found = engine.evaluate(*menu.probabilities(self.incumbent))
        self.value = self.found.unreliability_bounds[1]  # some affordable plan is known to reach this
        self.unsettled = math.inf  # the least Q of the plans whose bounds were too wide to judge them

    @property
    def cutoff(self) -> float:
        """The Q that a plan must reach to matter."""
        return self.value / (1 + TOLERANCE / 2)

    @property
    def lower_bound(self) -> float:
        """A lower bound on the Q of all plans that were looked at or excluded."""
        return min(self.cutoff, self.unsettled)

    def excludes(self, bound: float) -> bool:
        """Whether plans whose Q is at least `bound` can be pruned."""
        return bound >= self.cutoff

    prunes = excludes

    def objective_bound(self, bound: float, multiplier: float, least_cost: int) -> float:
        """What a bound on Q says about the objective."""
        return bound

    def offer(self, levels: Ints, node_bound: float | None = None) -> bool:
        """Make a plan the incumbent if it is allowed and better. With `node_bound`, it stands for a whole node."""
        if not self.menu.allows(levels, self.budget):
            return False
        r, q = self.menu.probabilities(levels)
        found = self.engine.evaluate(r, q)
        if not found.exact and not self.excludes(found.unreliability_bounds[0]):
            found = self.engine.refit(r, q, found)
            if node_bound is not None and not self.excludes(found.unreliability_bounds[0]):
                found = self.engine.certify(r, q)
        if node_bound is not None:
            self.unsettled = min(self.unsettled, max(node_bound, found.unreliability_bounds[0]))
        self.value = min(self.value, found.unreliability_bounds[1])
        if not merit(found) < merit(self.found) - TIE:
            return False
        self.incumbent, self.found = levels.copy(), found
        return True


class LeastCost(_Incumbent):
    """The least cost for a target, whose `value` is infinite until a plan meets it. Costs are in the menu's units.

    `meets` returns None for a plan whose bounds are too wide to tell.
    """

    def __init__(
        self, menu: Menu, engine: PlanEngine, target: float, meets: Callable[[Ints], bool | None]
    ) -> None:
        self.menu, self.engine, self.cutoff, self.meets = menu, engine, target, meets
        self.incumbent, self.budget = 0 * menu.top, menu.total
        self.value = self.unsettled = math.inf

    @property
    def lower_bound(self) -> float:
        """A lower bound on the cost of meeting the target, among the plans that were looked at or excluded."""
        return min(self.value, self.unsettled)

    def excludes(self, bound: float) -> bool:
        """Whether plans whose Q is at least `bound` can be pruned."""
        return bound > self.cutoff

    def prunes(self, cost: float) -> bool:
        """Whether plans that cost at least `cost` can be pruned."""
        return cost > self.budget

    def objective_bound(self, bound: float, multiplier: float, least_cost: int) -> float:
        """A bound on Q at `budget` rises by `multiplier` for all money taken away, and must meet the target."""
        saving = (self.cutoff - bound) / multiplier if multiplier else math.inf
        return max(least_cost, self.budget - math.ceil(min(saving, 1.0) * (1 + 1e-12) * self.menu.total))

    def offer(self, levels: Ints, node_bound: float | None = None) -> bool:
        """Keep a plan if it is cheaper and meets the target. With `node_bound`, it stands for a whole node."""
        if not self.menu.allows(levels, self.budget):
            return False
        verdict = self.meets(levels)
        if verdict:
            self.incumbent, self.budget = levels.copy(), self.menu.cost(levels) - 1
            self.value = self.budget + 1
        elif verdict is None and node_bound is not None:
            self.unsettled = min(self.unsettled, node_bound)
        return bool(verdict)


Goal = LeastUnreliability | LeastCost
