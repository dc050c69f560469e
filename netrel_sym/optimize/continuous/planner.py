"""Dividing money among curves. The problem is not convex, so a multistart local search comes before a global one."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction

import numpy as np

from netrel_sym._util.arrays import Floats, Ints
from netrel_sym._util.clock import Deadline
from netrel_sym._util.rationals import exact
from netrel_sym.engines.evaluation import Evaluation
from netrel_sym.errors import InputError
from netrel_sym.graph.blocks import split
from netrel_sym.model.probability import Probability
from netrel_sym.optimize.continuous.descent import EXTREME, Objective
from netrel_sym.optimize.continuous.relaxation import Relaxation
from netrel_sym.optimize.continuous.spatial import TOLERANCE, GlobalSearch, Point
from netrel_sym.optimize.continuous.steps import DUST, project
from netrel_sym.optimize.engines import STALE_RTOL, PlanEngine, merit
from netrel_sym.optimize.input.curves import Curve, first_spend
from netrel_sym.optimize.outcome import Margins, Proposal, Purchase, Purchases
from netrel_sym.structures.structure import Feature

Baselines = dict[str, Point]  # the plans of simple strategies, by name

GAP = 1e-3  # that the global search proves, unless the user gives one
# Numbers of curves. Past the first, or the second if they are built in, it serves only the bound, unless a gap is
# asked for. It stops at the third.
FEW_CURVES, SOME_CURVES, MOST_CURVES = 4, 12, 100
PROOF_WORK = 150  # the linear programmes that a few curves get, to be proved optimal
GREEDY_STEPS = 20
FEWEST_STARTS, MOST_STARTS = 4, 32
CONTENDER = 0.2  # in log Q: a rough plan this near the best may be finished too
AIM, LATE_AIM = 2e-9, 0.02  # in log Q: how far inside a target a plan is put, and how far once time is up
REFITS, TARGET_ROUNDS, NEWTON_STEPS, DESCENTS = 4, 8, 200, 25


class ContinuousPlanner:
    """See `outcome.Planner`."""

    tolerance = TOLERANCE

    def __init__(
        self, engine: PlanEngine, curves: dict[int, Curve], starts: int | None, seed: int, gap: float | None
    ) -> None:
        self.engine, self.problem, self.seed, self.gap = engine, engine.problem, seed, gap
        today = self.problem.r, self.problem.q
        self.objective = Objective(curves, today, self.engine.evaluate)
        self.least, self.most = self.objective.least, self.objective.most
        self.least_cost = _exact_sum(self.least)
        self.starts = starts or min(max(320 // max(len(curves), 1), FEWEST_STARTS), MOST_STARTS)
        self.plenty = math.fsum(self.most) * (1 - 1e-15)  # buys everything; 0.1 + 0.2 rounds up
        self.built_in = all(curve.pieces or curve.log_convex for curve in curves.values())
        self.unspent = self.objective.point(self.least)

    def typical_cost(self) -> Fraction:
        """What it takes to move the five cheapest curves halfway."""

        def halfway(curve: Curve) -> float:
            q = (curve.at(curve.least)[0] + curve.at(curve.most)[0]) / 2
            return _spend_for(curve, q, curve.most) - curve.least

        return self.least_cost + exact(f"{sum(sorted(map(halfway, self.objective.curves))[:5]):.1g}")

    def everything(self) -> Purchases:
        return self._purchases(self.objective.point(self.most))

    def for_budget(self, budget: Fraction, deadline: Deadline, starts: Sequence[Floats] = ()) -> Proposal:
        if budget < self.least_cost:
            raise InputError(
                f"the budget is {float(budget):.12g}, but the least that can be spent is "
                f"{float(self.least_cost):.12g} (every min_spend, and every c(r) at today's r); raise it"
            )
        money, self.engine.deadline = float(budget), deadline
        affordable = [spends for spends in starts if spends.sum() <= money * (1 + 1e-12)]
        point, baselines = self._multistart(money, deadline, affordable)
        richest = self._richest(point, money)
        bound = max(richest.found.unreliability_bounds[0], self._convex_bound(point, money))
        if self._eager():
            point, bound = self._search(point, money, None, bound, deadline)
        may_be_flat = point.value == -EXTREME or not all(curve.log_convex for curve in self.objective.curves)
        if may_be_flat or money >= self.plenty or not self.objective.marginal_returns(point)[1]:
            point = self._without_waste(point, deadline)
        point = self.objective.point(self._affordable(point.spends, budget), point)
        if not richest.found.exact and np.array_equal(richest.q, point.q):
            bound = self._certify(point).unreliability_bounds[0]
        return self._proposal(point, lambda: baselines, money, None, bound, deadline)

    def for_target(self, target: Fraction, deadline: Deadline) -> Proposal:
        bound, self.engine.deadline = float(self.least_cost), deadline
        point, met = self.objective.point(self.least), True
        if not self._meets(point, target):
            point = self.objective.point(self.most)
            met = self._meets(point, target)
            point = self._cheapest(point, target, deadline) if met else self._without_waste(point, deadline)
        money = math.fsum(point.spends)
        if met and money > math.fsum(self.least):
            # The plan is the cheapest if a little less money provably falls short.
            less = max(money * (1 - TOLERANCE / 2), bound)
            if (
                max(self._richest(point, less).found.unreliability_bounds[0], self._convex_bound(point, less))
                > target
            ):
                bound = less
            elif self._eager():
                point, bound = self._search(point, money, target, bound, deadline)
        money = math.fsum(point.spends)
        outcome = self._proposal(
            point, lambda: self._baselines(money, self.engine.resume()), money, target, bound, deadline
        )
        outcome.met, outcome.cheapest = met, money * (1 - TOLERANCE) <= bound
        return outcome

    def _richest(self, near: Point, money: float) -> Point:
        """Every curve with all the money that is to spare."""
        return self.objective.point(np.minimum(self.most, self.least + self._spare(money)), near)

    def _eager(self) -> bool:
        unasked = SOME_CURVES if self.built_in else FEW_CURVES
        return len(self.least) <= (unasked if self.gap is None else MOST_CURVES)

    def _search(
        self, point: Point, money: float, target: Fraction | None, bound: float, deadline: Deadline
    ) -> tuple[Point, float]:
        """A plan and a lower bound that are no worse than these, from the global search."""

        def improve(best: Point, spends: Floats) -> Point:
            if target == 0:  # all such plans tie in Q, so there is nothing to descend
                trial = self.objective.point(np.minimum(spends * (1 + TOLERANCE), self.most))
                trial = self._without_waste(trial, deadline) if self._meets(trial, Fraction(0)) else best
                return min(best, trial, key=lambda each: math.fsum(each.spends))
            available = money if target is None else math.fsum(best.spends)
            trial = self.objective.point(self._fitted(spends, available))
            if not merit(trial.found) < merit(best.found) - max(TOLERANCE / 100, best.found.spread):
                return best
            trial = min(self._finish(trial, available, deadline), trial, key=lambda each: merit(each.found))
            return trial if target is None else self._trimmed(trial, best, target, deadline)

        search = GlobalSearch(
            self.objective, point, money, None if target is None else float(target), improve
        )
        gap, few = GAP if self.gap is None else self.gap, len(self.least) <= FEW_CURVES
        extra = PROOF_WORK * (few and gap == GAP and self.built_in)
        if search.value < 1e-290 or search.value * (1 - TOLERANCE) <= bound or not self._spare(money):
            return point, bound
        if not (extra or search.value * (1 - gap) > bound) or point.found.spread > max(gap, TOLERANCE) / 2:
            return point, bound
        bound = max(bound, search.run(gap, deadline, extra))
        return search.best, bound

    def _multistart(
        self, money: float, deadline: Deadline, given: Sequence[Floats]
    ) -> tuple[Point, Baselines]:
        """The best plan from all starts, and the plans that it is compared with."""
        objective, baselines = self.objective, self._baselines(money, deadline)
        if self._spare(money) <= 0 or money >= self.plenty:
            return baselines["equal"], baselines
        firsts = [*(objective.point(self._fitted(spends, money)) for spends in given), *baselines.values()]
        best = self._finish(firsts[0], money, deadline)
        rough = [objective.explore(self._renewed(point), money, deadline, best) for point in firsts[1:]]
        for spends in self._random_starts(money):
            if deadline.passed:
                break
            rough.append(objective.explore(objective.point(spends), money, deadline, best))
        rough.sort(key=lambda point: round(point.value, 9))
        finished = [best]
        for point in rough:
            known = any(objective.in_basin(point, other) for other in finished)
            if not known and len(finished) <= 1 + self.starts // 4 and point.value < best.value + CONTENDER:
                finished.append(self._finish(point, money, deadline))
                best = self._renewed(best)
                best = finished[-1] if merit(finished[-1].found) < merit(best.found) - 1e-10 else best
        # On a truncated diagram a descent can be misled, so its result is checked against where it began.
        return min([best, *firsts], key=lambda point: merit(point.found)), baselines

    def _finish(self, point: Point, money: float, deadline: Deadline) -> Point:
        """Descend all the way, and again whenever a truncated diagram has had to be rebuilt for the new point."""
        point = self._refitted(self._renewed(point))
        for _ in range(REFITS):
            moved = self.objective.descend(point, money, deadline)
            if (point := self._refitted(moved)) is moved:
                break
        spends = self._snapped(point.spends)
        return point if np.array_equal(spends, point.spends) else self.objective.point(spends, point)

    def _certify(self, point: Point) -> Evaluation:
        return self.engine.certify(*self.objective.probabilities(point.q))

    def _renewed(self, point: Point) -> Point:
        """The point on the present diagram, which may have been rebuilt."""
        return point if point.found.exact else self.objective.point(point.spends, point)

    def _refitted(self, point: Point) -> Point:
        same = self.engine.refit(*self.objective.probabilities(point.q), point.found) is point.found
        return point if same else self.objective.point(point.spends, point)

    def _baselines(self, money: float, deadline: Deadline) -> Baselines:
        """Equal spending, and greedy spending: each twentieth of the money goes where it lowers Q most."""
        objective = self.objective
        if self._spare(money) <= 0 or money >= self.plenty:
            only = objective.point(self.least if self._spare(money) <= 0 else self.most)
            return {"greedy": only, "equal": only}
        point, left = self._refitted(self._renewed(self.unspent)), self._spare(money)
        step = left / max(GREEDY_STEPS, len(self.least) // 10)
        following = np.minimum(self.least + step, self.most)
        following_q = np.array(
            [curve.at(c)[0] for curve, c in zip(objective.curves, following.tolist(), strict=True)]
        )
        while left > 1e-9 * step:
            gains = objective.slopes(point) * (point.q - following_q)
            rates = gains / np.maximum(following - point.spends, 1e-300)
            if not rates.max() > 0:
                break
            i, spends = int(np.argmax(rates >= rates.max() * (1 - 1e-9))), point.spends.copy()
            spends[i] = min(following[i], spends[i] + left)
            left -= spends[i] - point.spends[i]
            if self.engine.quick or not deadline.passed:
                point = self._refitted(objective.point(spends, point))
            else:  # go on with the last gradient
                point = point._replace(
                    spends=spends, q=np.where(spends == point.spends, point.q, following_q)
                )
            following[i] = min(spends[i] + step, self.most[i])
            following_q[i] = objective.curves[i].at(following[i])[0]
        ones = np.ones(len(following))
        if left > 1e-9 * step:  # no single step helps any more
            point = objective.point(self._spread(point.spends, ones, money))
        elif not self.engine.quick:
            point = objective.point(point.spends)
        return {"greedy": point, "equal": objective.point(self._spread(self.least, ones, money))}

    def _stakes(self) -> Floats:
        """Weights that favour the components that matter today, and leave none out."""
        stakes = np.sqrt(self.objective.slopes(self.unspent) * self.unspent.q)
        return stakes / stakes.max() + 1e-3 if stakes.any() else np.ones(len(stakes))

    def _random_starts(self, money: float) -> Iterator[Floats]:
        """Lopsided divisions, since symmetry is a trap. Every other one favours the components that matter."""
        rng, count = np.random.default_rng(self.seed), len(self.least)
        stakes = self._stakes()
        for start in range(self.starts - 2):
            weights = rng.exponential(size=count) ** (2 + start % 3 * 2) * (1.0 if start % 2 else stakes)
            yield self._spread(self.least, weights + 1e-12 * weights.max(), money)

    def _spare(self, money: float) -> float:
        return max(money - math.fsum(self.least), 0.0) if exact(money) > self.least_cost else 0.0

    def _spread(self, spends: Floats, weights: Floats, money: float) -> Floats:
        return project(spends, weights, self.least, self.most, money)

    def _fitted(self, spends: Floats, money: float) -> Floats:
        """The same plan, stretched or shrunk to cost `money`."""
        above = spends - self.least
        return self._spread(spends, above + 1e-12 * (above.max() or 1.0), money)

    def _meets(self, point: Point, target: Fraction) -> bool:
        lower, upper = point.found.unreliability_bounds
        if lower <= target < upper:
            found = self._certify(point)
            return (
                found.unreliability * (1 - 1e-15) if found.exact else found.unreliability_bounds[1]
            ) <= target
        return upper <= target

    def _cheapest(self, best: Point, target: Fraction, deadline: Deadline) -> Point:
        """Alternate between finding the best plan for some money, and the money at which its kind just suffices."""
        money = self._first_guess(np.ones(len(self.least)), target)
        if self.engine.quick or not deadline.passed:
            money = min(money, self._first_guess(self._stakes(), target))
        given: list[Floats] = []
        for _ in range(TARGET_ROUNDS):
            point = self._multistart(money, deadline, given)[0]
            if given and not point.value < self._renewed(best).value - TOLERANCE / 10:
                break
            best = self._trimmed(point, best, target, deadline)
            money, given = math.fsum(best.spends), [best.spends]
            if deadline.passed:
                break
        if best.value == -EXTREME:
            best = self._without_waste(best, deadline)
        return best

    def _first_guess(self, weights: Floats, target: Fraction) -> float:
        """Roughly the money that meets the target when it is divided by fixed weights."""
        least = math.fsum(self.least)
        low, high = max(1e-100, 1e-15 * least), float(self.most.sum()) - least
        while high > 1.5 * low:
            middle = math.sqrt(low * high)
            found = self.objective.point(self._spread(self.least, weights, least + middle)).found
            low, high = (low, middle) if found.unreliability_bounds[0] <= target else (middle, high)
        return least + high

    def _judged(self, point: Point, target: Fraction) -> tuple[float, float]:
        """A Q to steer by, which is within the target only if the true one is, and how far inside to aim."""
        found = point.found
        lower, upper = found.unreliability_bounds
        if found.spread > STALE_RTOL:
            if lower > target or (upper <= target and lower < target / 2):
                return lower, STALE_RTOL
            found = self._certify(point)
        return found.unreliability_bounds[1], max(AIM, min(point.found.spread / 10, STALE_RTOL))

    def _trimmed(self, point: Point, best: Point, target: Fraction, deadline: Deadline) -> Point:
        """A local optimum near `point` that just meets the target; or `best` without its slack, if that is cheaper.

        A descent that fails shows nothing about the money, so what descents leave over is taken off along a ray.
        """
        for _ in range(TARGET_ROUNDS):
            found = self._just_enough(point, best, target, deadline, descend=True)
            best = self._just_enough(found, found, target, deadline, descend=False)
            if math.fsum(best.spends) >= math.fsum(found.spends) * (1 - 1e-9) or deadline.passed:
                break
            point = self._finish(best, math.fsum(best.spends), deadline)
        return best

    def _just_enough(
        self, point: Point, best: Point, target: Fraction, deadline: Deadline, *, descend: bool
    ) -> Point:
        """Newton's method on the money, kept within a bracket. `best` meets the target, as the result does.

        Unless it may `descend`, it only scales the plan. Then Q falls with the money, and the bracket is a true one.
        """
        least, origin, first = math.fsum(self.least), point.spends, best
        low, high = 0.0, math.fsum(best.spends) - least
        for _ in range(DESCENTS if descend else NEWTON_STEPS):
            spare, (upper, aim) = math.fsum(point.spends) - least, self._judged(point, target)
            excess = math.log(upper) - math.log(target) if upper and target else math.inf
            if not self.engine.quick and deadline.passed:
                aim = LATE_AIM if descend or not point.found.exact else TOLERANCE
            if upper > target:
                low = spare
            elif spare <= high:
                high, best = spare, point
                if -2 * aim <= excess <= 0:
                    break
            if high - low <= 1e-12 * (least + high) or (aim == LATE_AIM and descend and best is point):
                break
            worst, following = self.objective.marginal_returns(point)
            if descend:  # from a plan that meets the target, since one that does not may lie in a worse basin
                origin = (point if best is first else best).spends
            along = float(self.objective.slopes(point) * point.falls @ (point.spends - self.least)) / (
                spare or 1
            )
            multiplier = ((following if excess > 0 else worst) if descend else along) / max(upper, 1e-305)
            newton = spare + (excess + aim) / multiplier if 0 < multiplier < math.inf else math.inf
            spare = newton if low < newton < high else min((low + high) / 2, 4 * low or math.inf)
            point = self.objective.point(self._fitted(origin, least + spare), point)
            point = self._finish(point, least + spare, deadline) if descend else self._refitted(point)
        return best

    def _without_waste(self, point: Point, deadline: Deadline) -> Point:
        """Take back the money that makes no difference to Q, as when there is more than can be used."""
        for i in np.argsort(self.least - point.spends, kind="stable").tolist():
            found, curve, spends = point.found, self.objective.curves[i], point.spends.copy()
            if not self.engine.quick and deadline.passed:
                break
            slope = (found.gradient if found.exact else found.gradient_bounds[1])[self.objective.places[i]]
            allowed = 1e-10 * min(found.unreliability, found.reliability) / len(spends)
            limit = point.q[i] + allowed / slope if slope > allowed else 1.0
            spend = _spend_for(curve, limit, spends[i])
            if spend < spends[i] * (0.99 if found.unreliability else 1):
                corner = min((piece.most for piece in curve.pieces if piece.most >= spend), default=math.inf)
                spends[i] = corner if corner <= spend * (1 + TOLERANCE) else spend
                point = self.objective.point(spends, point)
        return point

    def _snapped(self, spends: Floats) -> Floats:
        """The spends, with those that only rounding keeps from a limit put at it."""
        dust = np.minimum(DUST * spends.sum(), 1e-9 * (self.most - self.least))
        spends = np.where(spends <= self.least + dust, self.least, spends)
        return np.where(spends >= self.most - dust, self.most, spends)

    def _affordable(self, spends: Floats, budget: Fraction) -> Floats:
        """Shave off rounding, so that the spends are within the budget however they are added up."""
        spends = self._snapped(spends)
        inside = (spends > self.least) & (spends < self.most)
        margin = (
            budget * Fraction(len(spends) + 2, 2**52) if inside.any() and np.count_nonzero(spends) > 1 else 0
        )
        excess = _exact_sum(spends) - budget + margin
        while excess > 0 and (spends > self.least).any():
            i = np.argmax((spends - self.least) * np.where(inside, 1.0, 1e-9))
            before = float(spends[i])
            spends[i] = max(np.nextafter(before - float(excess), 0), self.least[i])
            excess -= exact(before) - exact(float(spends[i]))
        return spends

    def _convex_bound(self, point: Point, money: float) -> float:
        """A bound that is close when all the curves are concave and in series, which makes -log R convex.

        By demand R is a sum of such products, whose logarithm need not be concave, so there is no such bound.
        Scenarios do no harm: R in each has the factor r of every component in series, so their mean has too.
        """
        objective, found = self.objective, point.found
        concave = all(curve.concave for curve in objective.curves)
        if (
            Feature.DEMANDS in self.problem.features
            or not (found.exact and concave)
            or abs(point.value) == EXTREME
        ):
            return 0.0
        r, _ = objective.probabilities(point.q)
        shares = (found.gradient * r)[objective.places] / found.reliability  # 1 in series
        if ((shares > 0) & (shares < 0.99) & (self.most > self.least)).any():
            return 0.0
        if not self._all_in_series(objective.places[self.most > self.least]):
            return 0.0
        # The tangent planes of -log R lie below it. At a corner any slope between the two sides will do.
        last, following = objective.slopes(point) / found.reliability * objective.one_sided_falls(point)
        multiplier = float(following[point.spends < self.most].max(initial=0.0))
        slopes = np.clip(multiplier, following, last)
        unspent = money - point.spends.sum()
        gain = np.maximum(multiplier - slopes, 0.0) @ (point.spends - self.least) + multiplier * unspent
        fall = found.reliability * math.expm1(min(gain, 700))
        return float(found.unreliability_bounds[0] - fall - 1e-14 * multiplier * money)

    def _all_in_series(self, places: Ints) -> bool:
        """Whether each of these is in series with the rest or, as a graph can show, of no importance at all."""
        problem = self.problem
        if not problem.has_graph:
            return bool(problem.in_series(places.tolist()).all())
        graph = problem.connectivity.graph
        if not (parts := split(graph)):
            return False
        optional = graph.node_component[~np.array(parts.required)].tolist()
        optional += [graph.link_component[link] for links in parts.blocks if len(links) > 1 for link in links]
        groups = np.intersect1d([risk.component for risk in problem.connectivity.shared_risks], places)
        return not np.isin(places, optional).any() and bool(problem.in_series(groups.tolist()).all())

    def _tighter_bound(
        self, point: Point, money: float, target: Fraction | None, bound: float, deadline: Deadline
    ) -> float:
        """From the cuts, which are close when failures are rare; then from the global search, if it has not run."""
        value = point.found.unreliability_bounds[1]
        cutoff, value = max(value, float(target or 0)), value if target is None else money
        if cutoff < 1e-290 or not self.objective.curves or value * (1 - (self.gap or GAP)) <= bound:
            return bound
        relaxed = Relaxation(self.objective, self.problem, point, money, cutoff, deadline).lower_bound(
            deadline
        )
        bound = max(bound, relaxed.unreliability if target is None else money - relaxed.saving)
        if self._eager() or len(self.least) > MOST_CURVES:
            return bound
        return self._search(point, money, target, bound, deadline)[1]

    def _purchases(self, point: Point) -> Purchases:
        purchases = {}
        places = self.objective.places.tolist()
        for place, spend, q in zip(places, point.spends.tolist(), point.q.tolist(), strict=True):
            today = self.problem.probabilities[place]
            if spend or q != today.q:
                purchases[place] = Purchase(
                    None, exact(spend), today if q == today.q else Probability(exact(q))
                )
        return purchases

    def _proposal(
        self,
        point: Point,
        baselines: Callable[[], Baselines],
        money: float,
        target: Fraction | None,
        bound: float,
        deadline: Deadline,
    ) -> Proposal:
        objective, timed_out = self.objective, deadline.passed
        point = point._replace(found=self._certify(point))
        returns = np.full(len(objective.today[0]), math.nan)
        returns[objective.places] = objective.slopes(point) * objective.one_sided_falls(point)[1]
        return Proposal(
            self._purchases(point),
            point.spends,
            lambda: {name: self._purchases(baseline) for name, baseline in sorted(baselines().items())},
            bound,
            lambda: self._tighter_bound(point, money, target, bound, self.engine.resume()),
            margins=Margins(returns, objective.marginal_returns(point)[1], objective.kkt_residual(point)),
            timed_out=timed_out,
        )


def _spend_for(curve: Curve, q: float, most: float) -> float:
    return first_spend(lambda spend: curve.at(spend)[0] <= q, curve.least, most)


def _exact_sum(spends: Floats) -> Fraction:
    return sum((exact(spend) for spend in spends.tolist() if spend), Fraction(0))
