"""Branch and bound over a menu. A node of the search tree holds the levels of each ladder that are still open.

Reliability is neither submodular nor supermodular, so no bound here assumes that gains add up or diminish. Each is a
`Plane`, a sum with a term for each ladder, and a knapsack turns it into a number. Planes come from:

- the cuts (see `bounds`), which are strong while failures are rare;
- the odds (see `odds`), which are strong on chains and rings;
- the gradient at either corner of the box. dR/dr is the chance of an event, or over demands and scenarios a weighted
  mean of such chances, and the chance of an event moves by no more than the product of the ratios of r. That holds for
  any independent components, groups included. These are the strong ones when little is left to decide.

With limits or bundles, the knapsack has one surrogate constraint: a weighted sum of them all. A linear programme over
the node's planes gives its children the weights.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from netrel_sym._util import progress
from netrel_sym._util.arrays import Flags, Floats, Ints
from netrel_sym._util.clock import Deadline
from netrel_sym.optimize.bounds import planes
from netrel_sym.optimize.bounds.cut_table import Cuts
from netrel_sym.optimize.bounds.linear import Rows, relax
from netrel_sym.optimize.bounds.odds import Odds
from netrel_sym.optimize.bounds.planes import ROUNDING, CutSum, Knapsack
from netrel_sym.optimize.discrete.goals import Goal
from netrel_sym.optimize.discrete.merging import Merged

ROOT_STEPS, NODE_STEPS = 400, 25
NEGLIGIBLE = 1e-7  # a cut this much rarer than the cutoff is left out
LEAN = 0.3  # in choosing where to split, towards what the relaxed plan buys
MAX_STORED = 200_000_000  # the bytes that open nodes may hold; past it the search goes depth first


class Plane(NamedTuple):
    """Q is at least `constant` plus each ladder's `worth` times its entry of `table`, for the plans that matter."""

    constant: float
    worth: Floats
    table: Floats  # (ladders, levels)


class Surrogate(NamedTuple):
    """No plan's `charges` add up to more than the `prices` of its allowance."""

    prices: Floats  # for a share of each resource
    charges: Floats  # (ladders, levels)


@dataclass
class SearchNode:
    """The plans with `open` levels. `lower_bound` bounds the goal's objective over those that still matter."""

    open: Flags
    low: Ints  # the ends of what is open
    high: Ints
    lower_bound: float
    cut_multipliers: Floats  # the subgradient method starts from those of the parent
    surrogate: Surrogate


class _Split(NamedTuple):
    """What the strongest bound says about branching."""

    bound: float
    plane: Plane
    relaxed: Floats  # each ladder's entry of the table, in the relaxed plan


class BranchAndBound:
    """Best-bound search, with a dive from each node taken."""

    def __init__(self, goal: Goal, merged: Merged, cuts: Cuts) -> None:
        self.goal, self.merged, self.menu, self.engine = goal, merged, merged.menu, goal.engine
        self.cuts, self.tickets = cuts, itertools.count()
        self.odds = Odds(merged.problem, self.menu, self.engine)
        self.ladder_of = np.full(len(self.menu.today[0]), -1, np.int64)
        self.ladder_of[self.menu.places] = self.menu.rows
        self.open_nodes: list[tuple[float, int, SearchNode]] = []
        menu = self.menu
        money = Surrogate(1.0 * (np.arange(len(menu.share)) == 0), menu.share[0])
        self.stack = [SearchNode(menu.real.copy(), 0 * menu.top, menu.top, 0.0, np.zeros(len(cuts)), money)]
        self.expanded = 0
        self.incumbent: Ints | None = None
        self.stages: list[Callable[[SearchNode], bool]] = [self._by_odds] * self.odds.useful
        self.stages += [self._by_cuts, self._from_above, self._from_below]

    def run(self, gap: float, deadline: Deadline, nodes: float = math.inf) -> float:
        """Search on until the relative `gap` is proved or time is up, and return a lower bound on the objective."""
        goal, menu, tickets, self.deadline = self.goal, self.menu, self.tickets, deadline
        room = MAX_STORED // (
            8 * len(self.cuts) + (1 if menu.plain else 5) * menu.q.size + 16 * len(menu.top) + 800
        )
        with progress.task("branch and bound") as advance:
            while (self.stack or self.open_nodes) and self.expanded < nodes:
                node = self.stack.pop() if self.stack else heapq.heappop(self.open_nodes)[2]
                children = [] if goal.prunes(node.lower_bound) else self._expand(node)
                if len(children) == 2 and len(self.open_nodes) < room:
                    heapq.heappush(self.open_nodes, (node.lower_bound, next(tickets), children.pop(0)))
                self.stack += children
                advance(1)
                if self.deadline.passed or goal.reached or goal.value <= self._lower_bound() * (1 + gap):
                    break
        return self._lower_bound()

    def _lower_bound(self) -> float:
        nodes = self.stack + [node for _, _, node in self.open_nodes[:1]]
        return min([self.goal.lower_bound, *(node.lower_bound for node in nodes)])

    def _expand(self, node: SearchNode) -> list[SearchNode]:
        """Close levels by each bound, and branch on what is left. The child to dive into comes last."""
        self.expanded += 1
        if self.incumbent is not self.goal.incumbent:
            self.incumbent, self.near = self.goal.incumbent, self.merged.nearest(self.goal.incumbent)
            self.order = self.cuts.order(self.menu.probabilities(self.near)[1])
        self.planes: list[Plane] = []
        self.split: _Split | None = None
        if not self._fit(node):
            return []
        for stage in self.stages if self.menu.plain else [*self.stages, self._together]:
            self.narrowed = False
            if not stage(node) or (self.narrowed and not self._fit(node)):
                return []
        return self._branch(node)

    def _fit(self, node: SearchNode) -> bool:
        """Close the levels that resources, bundles and symmetry rule out. False if that settles the node."""
        menu, goal, levels = self.menu, self.goal, node.open
        while True:
            if not levels.any(axis=1).all():
                return False
            if menu.plain:
                least = menu.units[:, menu.rows, levels.argmax(axis=1)]
            else:
                least = np.where(levels, menu.units, max(menu.most)).min(axis=2)
            room = menu.allowance(goal.budget) - least.sum(axis=1)
            if (room < 0).any():
                return False
            before = np.count_nonzero(levels)
            levels &= (menu.units <= (least + room[:, None])[..., None]).all(axis=0)
            self._keep_bundles(levels)
            self.merged.break_symmetry(levels)
            if np.count_nonzero(levels) == before or (menu.plain and not len(self.merged.twins)):
                break
        node.low, node.high = levels.argmax(axis=1), levels.shape[1] - 1 - levels[:, ::-1].argmax(axis=1)
        self.least_cost = int(least[0].sum())
        if not menu.allows(node.high, budget := goal.budget):
            return True
        goal.offer(
            self.merged.expanded(node.high),
            max(node.lower_bound, goal.objective_bound(0.0, 0.0, self.least_cost)),
        )
        return goal.budget < budget and self._fit(node)

    def _keep_bundles(self, levels: Flags) -> None:
        """A bundle that is closed on one ladder is closed on all, and one that a ladder needs is needed by all."""
        menu = self.menu
        if menu.bundle_count:
            (ladders, steps), bundles = menu.bundled, menu.bundle[menu.bundled]
            levels[ladders, steps] &= np.bincount(bundles, ~levels[ladders, steps])[bundles] == 0
            needed = (
                np.bincount(bundles, levels[ladders, steps] & (levels.sum(axis=1)[ladders] == 1))[bundles] > 0
            )
            np.logical_and.at(levels, ladders[needed], np.arange(levels.shape[1]) == steps[needed, None])

    def _by_cuts(self, node: SearchNode) -> bool:
        menu, goal, cuts = self.menu, self.goal, self.cuts
        if (sack := self._knapsack(node, menu.q)).capacity < 0:
            return False
        corners = menu.probabilities(node.low)[1], menu.probabilities(node.high)[1]
        negligible = max(NEGLIGIBLE * goal.cutoff, 1e-300)
        weights = cuts.weights(self.order, *corners, goal.cutoff, negligible)
        steps = ROOT_STEPS if self.expanded == 1 else NODE_STEPS
        dual = planes.cut_bound(
            CutSum(cuts.incidence, weights, self.ladder_of), sack, goal.cutoff, steps, node.cut_multipliers
        )
        node.cut_multipliers, worst = dual.cut_multipliers, menu.q[menu.rows, node.low]
        plane = Plane(dual.constant - float(dual.worth @ worst) * (1 + ROUNDING), dual.worth, menu.q)
        return self._apply(node, _Split(dual.bound, plane, worst * (1 - dual.primal)), dual.multiplier)

    def _by_odds(self, node: SearchNode) -> bool:
        """Up to the cutoff, Q is at least a fixed multiple of -log R."""
        cutoff = self.goal.cutoff
        if not (
            0 < cutoff < 1
            and self._may_evaluate()
            and (found := self.odds.plane(node.low, node.high, self.near))
        ):
            return True
        factor = cutoff / -math.log1p(-cutoff) * (1 - 1e-15)
        return self._linear(node, Plane(factor * found[0], np.full(len(node.low), factor), found[1]))

    def _from_above(self, node: SearchNode) -> bool:
        """Start from buying everything left, and charge for what the money forces a plan to give up."""
        if not self._may_evaluate():
            return True
        menu = self.menu
        found = self.engine.evaluate(*menu.probabilities(node.high))
        least, slopes = found.unreliability_bounds[0], found.gradient_bounds[0][menu.places]
        if self.goal.excludes(least):
            return False
        rises = menu.q - menu.q[menu.rows, node.high][:, None]
        harmful = node.open & (slopes[:, None] * rises > self.goal.cutoff - least * (1 - ROUNDING))
        node.open &= ~harmful
        self.narrowed = bool(harmful.any())
        return self._linear(node, Plane(least, slopes * self._ratio(node), rises))

    def _from_below(self, node: SearchNode) -> bool:
        """Start from buying nothing more, and credit each purchase with the most that it could gain."""
        menu, ratio = self.menu, self._ratio(node)
        if ratio < 0.5 or not self._may_evaluate():
            return True
        found = self.engine.evaluate(*menu.probabilities(node.low))
        (least, _), (_, steepest) = found.unreliability_bounds, found.gradient_bounds
        return self._linear(
            node, Plane(least, steepest[menu.places] / ratio, menu.q - menu.q[menu.rows, node.low][:, None])
        )

    def _may_evaluate(self) -> bool:
        return self.engine.quick or self.expanded == 1

    def _together(self, node: SearchNode) -> bool:
        """All the planes, limits and bundles in one linear programme."""
        menu, goal, cells = self.menu, self.goal, np.nonzero(node.open)
        scale, allowance = max(goal.cutoff, 1e-280), menu.shares_of(menu.allowance(goal.budget))
        entries = np.array([plane.worth[cells[0]] * plane.table[cells] for plane in self.planes])
        objectives = Rows(entries / scale, np.array([plane.constant for plane in self.planes]) / scale)
        sizes = np.maximum(allowance, 1e-9)
        limits = Rows(menu.share[:, cells[0], cells[1]] / sizes[:, None], -allowance / sizes)
        bundles = menu.bundle[cells]
        order = np.argsort(bundles, kind="stable")[(bundles < 0).sum() :]
        ties = np.column_stack([order[:-1], order[1:]])[np.diff(bundles[order]) == 0]
        if (found := relax(objectives, limits, cells[0], self.deadline, ties)) is None:
            return True
        bound, prices = found.bound * scale, found.multipliers[len(entries) :] / sizes
        if not self._record(node, bound, prices[0] * scale):
            return False
        charges, weights, height = np.zeros((3, *menu.q.shape))
        charges[cells], weights[cells], height[cells] = (
            found.charges,
            found.weights,
            found.multipliers[: len(entries)] @ entries,
        )
        node.surrogate = Surrogate(prices, charges) if charges.any() else node.surrogate
        node.open[cells] = found.reduced * scale <= goal.cutoff - bound
        if menu.allows(rounded := menu.unsplit((weights.cumsum(axis=1) > 1e-6).argmax(axis=1)), goal.budget):
            goal.offer(self.merged.expanded(rounded))
        steps = np.broadcast_to(-np.arange(float(menu.q.shape[1])), menu.q.shape)
        mixed = (weights * np.abs(height - (weights * height).sum(axis=1)[:, None])).sum(axis=1)
        if (unsure := 1 - weights.max(axis=1)).max() > 1e-6 and self.split and bound >= self.split.bound:
            stake = (mixed + 1e-9 * scale * unsure) / np.maximum(node.high - node.low, 1)
            self.split = _Split(bound, Plane(0.0, stake, steps), (weights * steps).sum(axis=1))
        self.narrowed = True
        return True

    def _ratio(self, node: SearchNode) -> float:
        """The product of r at the low corner over that at the high one."""
        low, high = self.menu.r[self.menu.rows, node.low], self.menu.r[self.menu.rows, node.high]
        return float(np.prod(low[low < high] / high[low < high]))

    def _knapsack(self, node: SearchNode, table: Floats) -> Knapsack:
        """The choice that is left, with enough to spare that rounding excludes no plan."""
        menu, (prices, charges) = self.menu, node.surrogate
        if not menu.plain:  # a level is charged no more than any above it
            charges = np.minimum.accumulate(np.where(node.open, charges, np.inf)[:, ::-1], axis=1)[
                :, ::-1
            ].copy()
        allowed, least = (
            float(prices @ menu.shares_of(menu.allowance(self.goal.budget))),
            charges[menu.rows, node.low],
        )
        spare = ROUNDING * (allowed if menu.plain else allowed + np.abs(least).sum())
        return Knapsack(table, charges, node.low, node.high, float(allowed - least.sum() + spare))

    def _linear(self, node: SearchNode, plane: Plane) -> bool:
        if (sack := self._knapsack(node, plane.table)).capacity < 0:
            return False
        shed, first = np.zeros(len(node.low)), plane.table[self.menu.rows, node.low]
        gain, multiplier = planes.knapsack_bound(sack, plane.worth, shed)
        start = plane.constant + float(plane.worth @ first)
        bound = start - ROUNDING * (abs(plane.constant) + float(plane.worth @ np.abs(first))) - gain
        return self._apply(node, _Split(bound, plane, first - shed), multiplier)

    def _apply(self, node: SearchNode, found: _Split, multiplier: float) -> bool:
        """Record a plane's bound on Q and close levels by it. False if no open plan can matter."""
        (prices, charges), (_, worth, table) = node.surrogate, found.plane
        if not self._record(node, found.bound, multiplier * prices[0]):
            return False
        self.planes.append(found.plane)
        self.split = found if self.split is None or found.bound > self.split.bound else self.split
        slack = self.goal.cutoff - found.bound
        self.narrowed |= planes.fix_by_reduced_cost(node.open, table, charges, worth, multiplier, slack)
        return True

    def _record(self, node: SearchNode, bound: float, multiplier: float) -> bool:
        if self.goal.excludes(bound):
            return False
        node.lower_bound = max(
            node.lower_bound, self.goal.objective_bound(bound, multiplier, self.least_cost)
        )
        return True

    def _branch(self, node: SearchNode) -> list[SearchNode]:
        """Branch on the ladder on which most is at stake, where the relaxed plan puts it."""
        assert self.split is not None
        menu, (_, (_, worth, table), relaxed) = self.menu, self.split
        worst, best = table[menu.rows, node.low], table[menu.rows, node.high]
        span = np.maximum(worst - best, 1e-300)
        taken = np.clip(worst - relaxed, 0, span) / span
        stake = (worth * span + 1e-300) * (np.minimum(taken, 1 - taken) + LEAN * taken + 1e-3)
        ladder = int(np.argmax(np.where(node.low < node.high, stake, -1.0)))
        low, high = node.low[ladder], node.high[ladder]
        level = min(low + max(int((table[ladder, low : high + 1] >= relaxed[ladder]).sum()), 1), high)
        without, bought = (replace(node, open=node.open.copy()) for _ in range(2))
        without.open[ladder, level:] = bought.open[ladder, :level] = False
        return [without, bought] if taken[ladder] > 0.3 else [bought, without]
