"""Branch and bound over a menu. A node is a box: for each ladder, the lowest and highest rung still allowed.

Reliability is neither submodular nor supermodular, so no bound here assumes that gains add up or diminish. Each
has the form Q >= constant - sum of worth[i] * (fall in q[i]), and a knapsack turns it into a number:

- the cuts (see `bounds`), which is the strong one while the large decisions are open;
- the gradient at either corner of the box. dR/dr is the chance of an event, and the chance of an event moves by
  no more than the product of the ratios of r. These are the strong ones when little is left to decide.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from netrel_sym import clock, progress
from netrel_sym.arrays import Floats, Ints
from netrel_sym.optimize.bounds import ROUNDING, cut_bound, cut_weights, knapsack, narrow
from netrel_sym.optimize.cuts import Cuts
from netrel_sym.optimize.goals import Goal

ROOT_STEPS, NODE_STEPS = 400, 25
NEGLIGIBLE = 1e-7  # a cut this much rarer than the Q to beat is left out
LEAN = 0.3  # in choosing where to split, towards what the relaxed plan buys
MAX_STORED = 20_000_000  # the numbers that waiting boxes may hold; past it the search goes depth first


@dataclass
class Box:
    """Plans between two corners. `floor` bounds the goal's objective over those that still matter."""

    low: Ints
    high: Ints
    floor: float
    pulls: Floats


class Search:
    """Best first, with a dive from each box taken."""

    def __init__(self, goal: Goal, cuts: Cuts, deadline: float) -> None:
        self.goal, self.menu, self.engine, self.cuts, self.deadline = (
            goal,
            goal.menu,
            goal.engine,
            cuts,
            deadline,
        )
        self.ladder_of = np.full(len(self.menu.today[0]), -1, np.int64)
        self.ladder_of[self.menu.places] = self.menu.rows
        self.waiting: list[tuple[float, int, Box]] = []
        self.stack: list[Box] = []
        self.boxes = 0
        self.ordered_for: Ints | None = None

    def run(self, gap: float) -> float:
        """Search until the relative `gap` is proved or time is up, and return a lower bound on the objective."""
        goal, top, tickets = self.goal, self.menu.top, itertools.count()
        self.stack.append(Box(np.zeros_like(top), top.copy(), 0.0, np.zeros(len(self.cuts))))
        room = MAX_STORED // (len(self.cuts) + 2 * len(top) + 100)
        with progress.task("branch and bound") as advance:
            while self.stack or self.waiting:
                box = self.stack.pop() if self.stack else heapq.heappop(self.waiting)[2]
                children = [] if goal.dismisses(box.floor) else self._expand(box)
                if len(children) == 2 and len(self.waiting) < room:
                    heapq.heappush(self.waiting, (box.floor, next(tickets), children.pop(0)))
                self.stack += children
                advance(1)
                if clock.now() > self.deadline or goal.value <= self._floor() * (1 + gap):
                    break
        return self._floor()

    def _floor(self) -> float:
        floors = [box.floor for box in self.stack] + [entry[0] for entry in self.waiting[:1]]
        return min(self.goal.floor, *floors, math.inf)

    def _expand(self, box: Box) -> list[Box]:
        """Shrink the box by each bound, and split what is left. The half to dive into comes last."""
        self.boxes += 1
        relaxed = np.zeros(len(box.low))
        stages: list[Callable[[Box], bool]] = [lambda box: self._by_cuts(box, relaxed)]
        if self.engine.quick or self.boxes == 1:
            stages += [self._from_above, self._from_below]
        if not (self._fit(box) and all(stage(box) and self._fit(box) for stage in stages)):
            return []
        return self._split(box, relaxed)

    def _fit(self, box: Box) -> bool:
        """Drop the rungs that the money cannot reach. False if that settles the box."""
        menu, goal = self.menu, self.goal
        room = goal.budget - menu.cost(box.low)
        if room < 0:
            return False
        reach = (menu.units <= (menu.units[menu.rows, box.low] + room)[:, None]).sum(axis=1) - 1
        np.minimum(box.high, reach, out=box.high)
        if menu.cost(box.high) > goal.budget:
            return True
        budget = goal.budget
        goal.offer(box.high, max(box.floor, goal.floor_from(0.0, 0.0, box.low)))
        return goal.budget < budget and self._fit(box)

    def _by_cuts(self, box: Box, relaxed: Floats) -> bool:
        menu, goal, cuts = self.menu, self.goal, self.cuts
        if self.ordered_for is not goal.best:  # a cut costs the later ones weight, so the likeliest go first
            self.ordered_for = goal.best
            self.order = np.argsort(-cuts.log_chances(menu.chances(goal.best)[1]), kind="stable")
        corners = menu.chances(box.low)[1], menu.chances(box.high)[1]
        negligible = max(NEGLIGIBLE * goal.ceiling, 1e-300)
        weights = cut_weights(*cuts.arrays, self.order, *corners, goal.ceiling, negligible)
        self.worth, box.pulls = np.zeros(len(box.low)), box.pulls.copy()
        bound, price = cut_bound(
            *(cuts.starts, cuts.members, self.ladder_of, weights, menu.q, menu.share, box.low, box.high),
            *(self._room(box), goal.ceiling, ROOT_STEPS if self.boxes == 1 else NODE_STEPS),
            *(box.pulls, self.worth, relaxed),
        )
        relaxed[:] = menu.q[menu.rows, box.low] * (1 - relaxed)
        return self._apply(box, bound, self.worth, price)

    def _from_above(self, box: Box) -> bool:
        """Start from buying everything left, and charge for what the money forces a plan to give up."""
        menu = self.menu
        found = self.engine.evaluate(*menu.chances(box.high))
        least, slopes = found.unreliability_bounds[0], found.gradient_bounds[0][menu.places]
        if not self._apply(box, least, slopes, None):
            return False
        worth = slopes * self._ratio(box)
        span = menu.q[menu.rows, box.low] - menu.q[menu.rows, box.high]
        return self._linear(box, least + float(worth @ span), worth)

    def _from_below(self, box: Box) -> bool:
        """Start from buying nothing more, and credit each purchase with the most that it could gain."""
        ratio = self._ratio(box)
        if ratio < 0.5:
            return True
        found = self.engine.evaluate(*self.menu.chances(box.low))
        return self._linear(
            box, found.unreliability_bounds[0], found.gradient_bounds[1][self.menu.places] / ratio
        )

    def _ratio(self, box: Box) -> float:
        """The product of r at the low corner over that at the high one."""
        free = np.flatnonzero(box.low < box.high)
        return float(np.prod(self.menu.r[free, box.low[free]] / self.menu.r[free, box.high[free]]))

    def _room(self, box: Box) -> float:
        """The money left, as a share, with enough to spare that rounding excludes no plan."""
        menu, budget = self.menu, self.goal.budget
        return menu.share_of(budget - menu.cost(box.low)) + ROUNDING * menu.share_of(budget)

    def _linear(self, box: Box, constant: float, worth: Floats) -> bool:
        if self.goal.budget < self.menu.cost(box.low):
            return False
        menu = self.menu
        gain, price = knapsack(
            worth, menu.q, menu.share, box.low, box.high, self._room(box), np.zeros(len(worth))
        )
        return self._apply(box, constant * (1 - ROUNDING) - gain, worth, price)

    def _apply(self, box: Box, bound: float, worth: Floats, price: float | None) -> bool:
        """Record a bound on Q and narrow the box by it. False if no plan in the box can matter."""
        goal = self.goal
        if goal.excludes(bound):
            return False
        box.floor = max(box.floor, goal.floor_from(bound, price or 0.0, box.low))
        narrow(worth, self.menu.q, self.menu.share, box.low, box.high, price or 0.0, goal.ceiling - bound)
        return True

    def _split(self, box: Box, relaxed: Floats) -> list[Box]:
        """Split the ladder on which most is at stake, at the q that the relaxed plan gives it."""
        menu = self.menu
        worst, best = menu.q[menu.rows, box.low], menu.q[menu.rows, box.high]
        taken = np.clip((worst - relaxed) / np.maximum(worst - best, 1e-300), 0, 1)
        stake = (self.worth * (worst - best) + 1e-300) * (np.minimum(taken, 1 - taken) + LEAN * taken + 1e-3)
        ladder = int(np.argmax(np.where(box.low < box.high, stake, -1.0)))
        above = int((menu.q[ladder] >= relaxed[ladder]).sum())
        rung = min(max(above, box.low[ladder] + 1), box.high[ladder])
        without, bought = (replace(box, low=box.low.copy(), high=box.high.copy()) for _ in range(2))
        without.high[ladder], bought.low[ladder] = rung - 1, rung
        return [without, bought] if taken[ladder] > 0.3 else [bought, without]
