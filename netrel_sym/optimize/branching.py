"""Branch and bound over a menu. A node of the search tree is a box: the lowest and highest rung of each ladder.

Reliability is neither submodular nor supermodular, so no bound here assumes that gains add up or diminish. Each
has the form Q >= constant - sum of worth[i] * (fall in q[i]), and a knapsack turns it into a number:

- the cuts (see `bounds`), which is the strong one while the large decisions are open;
- the gradient at either corner of the box. dR/dr is the chance of an event, or over demands and scenarios a weighted
  mean of such chances, and the chance of an event moves by no more than the product of the ratios of r. That holds for
  any independent components, groups included. These are the strong ones when little is left to decide.
"""

from __future__ import annotations

import heapq
import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from netrel_sym import clock, progress
from netrel_sym.arrays import Floats, Ints
from netrel_sym.optimize import bounds
from netrel_sym.optimize.bounds import ROUNDING, CutSum, Knapsack
from netrel_sym.optimize.cuts import Cuts
from netrel_sym.optimize.goals import Goal

ROOT_STEPS, NODE_STEPS = 400, 25
NEGLIGIBLE = 1e-7  # a cut this much rarer than the cutoff is left out
LEAN = 0.3  # in choosing where to split, towards what the relaxed plan buys
MAX_STORED = 20_000_000  # the numbers that open nodes may hold; past it the search goes depth first


@dataclass
class SearchNode:
    """The plans in a box. `lower_bound` bounds the goal's objective over those that still matter."""

    low: Ints
    high: Ints
    lower_bound: float
    cut_multipliers: Floats  # the subgradient method starts from those of the parent


class BranchAndBound:
    """Best-bound search, with a dive from each node taken."""

    def __init__(self, goal: Goal, cuts: Cuts, deadline: float) -> None:
        self.goal, self.menu, self.engine, self.deadline = goal, goal.menu, goal.engine, deadline
        self.cuts = cuts
        self.ladder_of = np.full(len(self.menu.today[0]), -1, np.int64)
        self.ladder_of[self.menu.places] = self.menu.rows
        self.open_nodes: list[tuple[float, int, SearchNode]] = []
        self.stack: list[SearchNode] = []
        self.expanded = 0
        self.ordered_for: Ints | None = None

    def run(self, gap: float) -> float:
        """Search until the relative `gap` is proved or time is up, and return a lower bound on the objective."""
        goal, top, tickets = self.goal, self.menu.top, itertools.count()
        self.stack.append(SearchNode(np.zeros_like(top), top.copy(), 0.0, np.zeros(len(self.cuts))))
        room = MAX_STORED // (len(self.cuts) + 2 * len(top) + 100)
        with progress.task("branch and bound") as advance:
            while self.stack or self.open_nodes:
                node = self.stack.pop() if self.stack else heapq.heappop(self.open_nodes)[2]
                children = [] if goal.prunes(node.lower_bound) else self._expand(node)
                if len(children) == 2 and len(self.open_nodes) < room:
                    heapq.heappush(self.open_nodes, (node.lower_bound, next(tickets), children.pop(0)))
                self.stack += children
                advance(1)
                if clock.now() > self.deadline or goal.value <= self._lower_bound() * (1 + gap):
                    break
        return self._lower_bound()

    def _lower_bound(self) -> float:
        nodes = self.stack + [node for _, _, node in self.open_nodes[:1]]
        return min([self.goal.lower_bound, *(node.lower_bound for node in nodes)])

    def _expand(self, node: SearchNode) -> list[SearchNode]:
        """Shrink the box by each bound, and branch on what is left. The child to dive into comes last."""
        self.expanded += 1
        stages = [self._by_cuts]
        if self.engine.quick or self.expanded == 1:
            stages += [self._from_above, self._from_below]
        if not (self._fit(node) and all(stage(node) and self._fit(node) for stage in stages)):
            return []
        return self._branch(node)

    def _fit(self, node: SearchNode) -> bool:
        """Drop the rungs that the money cannot reach. False if that settles the box."""
        menu, goal = self.menu, self.goal
        room = goal.budget - menu.cost(node.low)
        if room < 0:
            return False
        reach = (menu.units <= (menu.units[menu.rows, node.low] + room)[:, None]).sum(axis=1) - 1
        np.minimum(node.high, reach, out=node.high)
        if menu.cost(node.high) > goal.budget:
            return True
        budget = goal.budget
        goal.offer(node.high, max(node.lower_bound, goal.objective_bound(0.0, 0.0, node.low)))
        return goal.budget < budget and self._fit(node)

    def _by_cuts(self, node: SearchNode) -> bool:
        menu, goal, cuts = self.menu, self.goal, self.cuts
        if self.ordered_for is not goal.incumbent:
            self.ordered_for = goal.incumbent
            self.order = cuts.order(menu.probabilities(goal.incumbent)[1])
        corners = menu.probabilities(node.low)[1], menu.probabilities(node.high)[1]
        negligible = max(NEGLIGIBLE * goal.cutoff, 1e-300)
        weights = cuts.weights(self.order, *corners, goal.cutoff, negligible)
        terms = CutSum(cuts.incidence, weights, self.ladder_of)
        steps = ROOT_STEPS if self.expanded == 1 else NODE_STEPS
        dual = bounds.cut_bound(terms, self._knapsack(node), goal.cutoff, steps, node.cut_multipliers)
        self.worth, node.cut_multipliers = dual.worth, dual.cut_multipliers
        self.relaxed = menu.q[menu.rows, node.low] * (1 - dual.primal)
        return self._apply(node, dual.bound, dual.worth, dual.multiplier)

    def _from_above(self, node: SearchNode) -> bool:
        """Start from buying everything left, and charge for what the money forces a plan to give up."""
        menu = self.menu
        found = self.engine.evaluate(*menu.probabilities(node.high))
        least, slopes = found.unreliability_bounds[0], found.gradient_bounds[0][menu.places]
        if not self._apply(node, least, slopes, 0.0):
            return False
        worth = slopes * self._ratio(node)
        span = menu.q[menu.rows, node.low] - menu.q[menu.rows, node.high]
        return self._linear(node, least + float(worth @ span), worth)

    def _from_below(self, node: SearchNode) -> bool:
        """Start from buying nothing more, and credit each purchase with the most that it could gain."""
        ratio = self._ratio(node)
        if ratio < 0.5:
            return True
        found = self.engine.evaluate(*self.menu.probabilities(node.low))
        (least, _), (_, steepest) = found.unreliability_bounds, found.gradient_bounds
        return self._linear(node, least, steepest[self.menu.places] / ratio)

    def _ratio(self, node: SearchNode) -> float:
        """The product of r at the low corner over that at the high one."""
        free = np.flatnonzero(node.low < node.high)
        return float(np.prod(self.menu.r[free, node.low[free]] / self.menu.r[free, node.high[free]]))

    def _knapsack(self, node: SearchNode) -> Knapsack:
        """The choice that is left, in shares of the money, with enough to spare that rounding excludes no plan."""
        menu, budget = self.menu, self.goal.budget
        capacity = menu.share_of(budget - menu.cost(node.low)) + ROUNDING * menu.share_of(budget)
        return Knapsack(menu.q, menu.share, node.low, node.high, capacity)

    def _linear(self, node: SearchNode, constant: float, worth: Floats) -> bool:
        if self.goal.budget < self.menu.cost(node.low):
            return False
        gain, multiplier = bounds.knapsack_bound(self._knapsack(node), worth, np.zeros(len(worth)))
        return self._apply(node, constant * (1 - ROUNDING) - gain, worth, multiplier)

    def _apply(self, node: SearchNode, bound: float, worth: Floats, multiplier: float) -> bool:
        """Record a bound on Q and narrow the box by it. False if no plan in the box can matter."""
        goal = self.goal
        if goal.excludes(bound):
            return False
        node.lower_bound = max(node.lower_bound, goal.objective_bound(bound, multiplier, node.low))
        box = Knapsack(self.menu.q, self.menu.share, node.low, node.high, math.inf)
        bounds.fix_by_reduced_cost(box, worth, multiplier, goal.cutoff - bound)
        return True

    def _branch(self, node: SearchNode) -> list[SearchNode]:
        """Branch on the ladder on which most is at stake, at the q that the relaxed plan gives it."""
        menu, relaxed = self.menu, self.relaxed
        worst, best = menu.q[menu.rows, node.low], menu.q[menu.rows, node.high]
        taken = np.clip((worst - relaxed) / np.maximum(worst - best, 1e-300), 0, 1)
        stake = (self.worth * (worst - best) + 1e-300) * (np.minimum(taken, 1 - taken) + LEAN * taken + 1e-3)
        ladder = int(np.argmax(np.where(node.low < node.high, stake, -1.0)))
        above = int((menu.q[ladder] >= relaxed[ladder]).sum())
        rung = min(max(above, node.low[ladder] + 1), node.high[ladder])
        without, bought = (replace(node, low=node.low.copy(), high=node.high.copy()) for _ in range(2))
        without.high[ladder], bought.low[ladder] = rung - 1, rung
        return [without, bought] if taken[ladder] > 0.3 else [bought, without]
