"""Lower bounds on Q over every division of a budget, for curves of any falling shape.

As in `bounds`, Q >= sum over cuts of W[k] * product of q. Two relaxations of that sum are tried.

For any shares p[k] that sum to 1, Jensen's inequality gives log Q >= sum of p[k] * log(W[k] / p[k]) + sum over
components of a[i] * log q[i], where a[i] adds up the shares of the cuts that hold i. With a price for money, each
component is then a search along one line. This loses nothing when every log q is convex.

Otherwise each curve is also replaced by a ladder that is nowhere worse, and bounded as a menu is.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from netrel_sym.arrays import Floats
from netrel_sym.evaluation import Evaluation
from netrel_sym.graph.indexed import Graph
from netrel_sym.optimize.bounds import cut_bound, cut_weights
from netrel_sym.optimize.curves import Curve
from netrel_sym.optimize.cuts import likely_cuts
from netrel_sym.optimize.descent import Landscape, Point

CUTS_PER_CURVE, FEWEST_CUTS, MOST_CUTS = 8, 400, 4000
LOOKUPS, MOST_LOOKUPS = 400_000, 4000  # of all curves together, and of one
RUNGS, MOST_RUNGS, LADDER_STEPS = 20_000, 400, 400
ROUNDING = 1e-9  # in log Q


class Floor(NamedTuple):
    """No plan within the budget has a Q below `unreliability`, nor reaches the ceiling and saves over `saving`."""

    unreliability: float
    saving: float


class _CutSum(NamedTuple):
    """The sum over cuts as a `descent.Height`. Against odds of 1, the descent lowers its logarithm."""

    odds: tuple[float, float]
    gradient: Floats


class Relaxation:
    """The sum over cuts, for the plans within a budget whose Q is at most `ceiling`. `plan` is one of them."""

    def __init__(
        self,
        land: Landscape[Evaluation],
        graph: Graph,
        plan: Point[Evaluation],
        budget: float,
        ceiling: float,
    ) -> None:
        self.land, self.plan, self.budget, self.ceiling = land, plan, budget, ceiling
        self.spare = budget * (1 + 1e-12) - math.fsum(land.least)
        self.high = np.minimum(land.most, land.least + self.spare)
        worst = land.point(land.least)
        now, before, best = (land.chances(point.q)[1] for point in (plan, worst, land.point(self.high)))
        scenarios = [(q, p.found.gradient, p.found.unreliability) for q, p in ((now, plan), (before, worst))]
        count = min(max(CUTS_PER_CURVE * len(land.curves), FEWEST_CUTS), MOST_CUTS)
        self.cuts = cuts = likely_cuts(graph, scenarios, count)
        order = np.argsort(-cuts.log_chances(now), kind="stable")
        weights = cut_weights(*cuts.arrays, order, before, best, ceiling, 1e-300)
        with np.errstate(divide="ignore"):
            self.log_factors = np.log(weights) - cuts.log_chances(before)

    def floor(self, deadline: float) -> Floor:
        """The better of the two bounds."""
        floors = [self._by_jensen(deadline)]
        if not all(curve.log_convex for curve in self.land.curves):
            floors.append(self._by_ladders())
        return Floor(max(each.unreliability for each in floors), min(each.saving for each in floors))

    def _terms(self, q: Floats) -> tuple[Floats, Floats]:
        """Each cut's term, and for each component the sum of the terms that hold it."""
        cuts = self.cuts
        each = np.exp(self.log_factors + cuts.log_chances(q))
        each[cuts.owners[q[cuts.members] < 1e-300]] = 0.0
        return each, np.bincount(cuts.members, each[cuts.owners], len(q)).astype(np.float64)

    def _evaluate(self, r: Floats, q: Floats) -> _CutSum:
        each, held = self._terms(q)
        return _CutSum((float(each.sum()), 1.0), np.minimum(held / np.maximum(q, 1e-300), 1.0))

    def _by_jensen(self, deadline: float) -> Floor:
        """Take the shares where the sum is least. The bound equals the sum there, and moves with each log q."""
        land = Landscape(self.land.curves, self.land.places, self.land.today, self._evaluate)
        point = land.descend(land.point(self.plan.spends), self.budget, deadline)
        each, held = self._terms(land.chances(point.q)[1])
        if (total := float(each.sum())) < 1e-290:
            return Floor(0.0, math.inf)
        price, powers = land.balance(point)[1] / total, held[land.places] / total
        bound = math.log(total) - price * (self.budget - math.fsum(point.spends)) - ROUNDING
        lookups = min(LOOKUPS // max(int((powers > 0).sum()), 1), MOST_LOOKUPS)
        for curve, power, spend, most in zip(land.curves, powers, point.spends, self.high, strict=True):
            bound += _least_change(curve, float(power), price, float(spend), float(most), lookups)
        return Floor(math.exp(bound), (math.log(self.ceiling) - bound) / price if price else math.inf)

    def _by_ladders(self) -> Floor:
        land, cuts, count = self.land, self.cuts, len(self.high)
        steps = min(max(RUNGS // count, 16), MOST_RUNGS)
        ladders = [
            _ladder(curve, most, steps) for curve, most in zip(land.curves, self.high.tolist(), strict=True)
        ]
        top = np.array([len(ladder) - 1 for ladder in ladders], np.int64)
        table = np.array([ladder + ladder[-1:] * (top.max() + 1 - len(ladder)) for ladder in ladders])
        cost, q = table[:, :, 0] - land.least[:, None], table[:, :, 1].copy()
        ladder_of = np.full(len(land.today[0]), -1, np.int64)
        ladder_of[land.places] = np.arange(count)
        weights = self._terms(land.chances(q[:, 0])[1])[0]
        bound, price = cut_bound(
            *(cuts.starts, cuts.members, ladder_of, weights, q, cost, np.zeros_like(top), top),
            *(self.spare, self.ceiling, LADDER_STEPS, np.zeros(len(cuts)), np.zeros(count), np.zeros(count)),
        )
        return Floor(bound, (self.ceiling - bound) / price if price else math.inf)


def _ladder(curve: Curve, most: float, steps: int) -> list[tuple[float, float]]:
    """(cost, q) points such that each point of the curve up to `most` is no better than some mix of them."""
    if curve.pieces:
        corners = [curve.least, *(piece.most for piece in curve.pieces if piece.most < most), most]
        return [(spend, curve.at(spend)[0]) for spend in corners]
    spends = (curve.least + (most - curve.least) * np.linspace(0, 1, steps + 1) ** 2).tolist()
    return [(start, curve.at(stop)[0]) for start, stop in pairwise(spends)]


def _least_change(curve: Curve, power: float, price: float, spend: float, most: float, lookups: int) -> float:
    """A lower bound on the change in power * log q + price * c as c leaves `spend`.

    A convex function lies above its tangent. Otherwise, on an interval, q is at least its value at the right end
    and c at least the left end. The intervals that could still hold the minimum are halved, until the lookups run out.
    """
    if power == 0:
        return price * (curve.least - spend)
    here, fall = curve.at(spend)
    if curve.log_convex:
        slope = price - power * fall / here
        return min(slope * (curve.least - spend), slope * (most - spend))

    def height(spends: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return power * np.log([curve.at(c)[0] / here for c in spends.tolist()])

    left, right = np.array([curve.least, spend]), np.array([spend, max(most, spend)])
    heights, reached = height(right), 0.0
    while True:
        floors = heights + price * (left - spend)
        reached = min(reached, float((heights + price * (right - spend)).min()))
        alive = floors < reached - 1e-9
        lookups -= int(alive.sum())
        if lookups < 0 or not alive.any() or reached == -math.inf:
            return min(float(floors.min()), reached - 1e-9)
        middle = (left[alive] + right[alive]) / 2
        left, right = np.concatenate([left[alive], middle]), np.concatenate([middle, right[alive]])
        heights = np.concatenate([height(middle), heights[alive]])
