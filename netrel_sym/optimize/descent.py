"""From a first division of a budget to a local optimum.

The objective is log(Q / R). That is log Q on a reliable network, where R itself is flat, and it still has a slope
when Q rounds to 1. Projected gradient steps, scaled by each curve's own curvature, come close in a few evaluations
however many components there are. SciPy's SLSQP then settles the ones that remain out of balance. Every point
tried spends the budget exactly.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from netrel_sym import clock
from netrel_sym.arrays import Floats, Ints
from netrel_sym.optimize.curves import Curve
from netrel_sym.optimize.steps import extremes, learn, metric, project

RESIDUAL = 1e-6  # of the optimality conditions, at which a plan is finished
ROUGH_RESIDUAL = 0.02
BLOCK = 80  # the most components that SLSQP moves at once; its work grows as the cube
EXTREME = 800.0  # the objective when R = 0, and minus this when Q = 0
MAX_ROUNDS, ROUGH_STEPS, FINAL_STEPS = 200, 10, 15
NEAR = 0.25  # of the money, summed over the components


class Height(Protocol):
    """What a descent needs of the function that it lowers: an `Evaluation`, or a relaxation of one."""

    @property
    def odds(self) -> tuple[float, float]: ...
    @property
    def gradient(self) -> Floats: ...


H = TypeVar("H", bound=Height)


class Point(NamedTuple, Generic[H]):
    """A division of the money. `returns` is minus the objective's gradient, and `falls` is -dq/dc."""

    spends: Floats
    q: Floats
    falls: Floats
    value: float
    returns: Floats
    found: H


class Landscape(Generic[H]):
    """The objective as a function of what is spent on each curve."""

    def __init__(
        self,
        curves: Sequence[Curve],
        places: Ints,
        today: tuple[Floats, Floats],
        evaluate: Callable[[Floats, Floats], H],
    ) -> None:
        self.curves, self.places, self.today, self.evaluate = curves, places, today, evaluate
        self.least = np.array([curve.least for curve in curves])
        self.most = np.array([curve.most for curve in curves])
        self.cornered = [i for i, curve in enumerate(curves) if len(curve.pieces) > 1]

    def chances(self, q: Floats) -> tuple[Floats, Floats]:
        """The r and q of all the network's components, given the q of those that have curves."""
        everything = self.today[1].copy()
        everything[self.places] = q
        return np.where(everything == self.today[1], self.today[0], 1 - everything), everything

    def point(
        self, spends: Floats, near: Point[H] | None = None, curves: Sequence[Curve] | None = None
    ) -> Point[H]:
        """Evaluate, looking up only the curves on which the spend is not the same as at `near`."""
        curves = curves or self.curves
        q, falls = (near.q.copy(), near.falls.copy()) if near else np.empty((2, len(spends)))
        moved = (spends != near.spends).nonzero()[0] if near else np.arange(len(spends))
        if len(moved):
            pairs = [
                curves[i].at(spend) for i, spend in zip(moved.tolist(), spends[moved].tolist(), strict=True)
            ]
            q[moved], falls[moved] = zip(*pairs, strict=True)
        found = self.evaluate(*self.chances(q))
        fails, works = found.odds
        if min(fails, works) < 1e-305:
            return Point(spends, q, falls, EXTREME if fails > works else -EXTREME, np.zeros(len(q)), found)
        returns = found.gradient[self.places] / (fails * works) * falls
        return Point(spends, q, falls, math.log(fails) - math.log(works), returns, found)

    def sides(self, point: Point[H]) -> tuple[Floats, Floats]:
        """-dq/dc for the last unit spent on each curve, and for the next. They differ at a corner."""
        last, following = point.falls.copy(), point.falls.copy()
        for i in self.cornered:
            spend = point.spends[i]
            last[i], following[i] = (self.curves[i].piece(spend, side).at(spend)[1] for side in (False, True))
        return last, following

    def balance(self, point: Point[H]) -> tuple[float, float]:
        """The least fall in Q from the last unit spent anywhere, and the greatest from a next unit."""
        last, following = self.sides(point)
        gradient = point.found.gradient[self.places]
        return extremes(gradient * last, gradient * following, point.spends, self.least, self.most)

    def residual(self, point: Point[H]) -> float:
        """By what share the best next unit beats the worst last one. It is 0 at a Karush-Kuhn-Tucker point."""
        return _imbalance(*self.balance(point))

    def descend(self, point: Point[H], budget: float, deadline: float) -> Point[H]:
        """Go on until the optimality conditions hold, nothing improves, or time is up."""
        for _ in range(MAX_ROUNDS):
            if self.residual(point) <= RESIDUAL or clock.now() > deadline:
                break
            patch, before = _Patch(self, point, budget, deadline), point.value
            point = patch.settle(patch.slide(FINAL_STEPS))
            if not point.value < before - 1e-14:
                break
        return point

    def explore(self, point: Point[H], budget: float, deadline: float, known: Point[H]) -> Point[H]:
        """A rough descent, which is given up if it heads for a `known` optimum."""
        for _ in range(ROUGH_STEPS if self.cornered else 1):
            before = point.value
            point = _Patch(self, point, budget, deadline).slide(ROUGH_STEPS, known)
            if not point.value < before - 1e-6:
                break
        return point

    def drawn_to(self, point: Point[H], optimum: Point[H]) -> bool:
        """Whether a point is no better than an optimum, and divides the money in nearly the same way."""
        if point.value < optimum.value - 1e-10:
            return False
        return bool(np.abs(point.spends - optimum.spends).sum() <= NEAR * (optimum.spends - self.least).sum())


def _imbalance(worst: float, best: float) -> float:
    return 1 - worst / best if best > worst else 0.0


class _Patch(Generic[H]):
    """The smooth part of the landscape around a point: each curve with corners is held to one of its pieces."""

    def __init__(self, land: Landscape[H], start: Point[H], budget: float, deadline: float) -> None:
        self.land, self.budget, self.deadline = land, budget, deadline
        self.curves, self.low, self.high = list(land.curves), land.least.copy(), land.most.copy()
        if land.cornered:
            price = sum(land.balance(start)) / 2
            rising = start.found.gradient[land.places] * land.sides(start)[1] > price
            for i in land.cornered:
                piece = self.curves[i] = land.curves[i].piece(start.spends[i], rising[i])
                self.low[i], self.high[i] = piece.least, piece.most
            start = land.point(start.spends, None, self.curves)
        self.start, self.bends = start, np.zeros(len(self.low))
        self.spare = max(budget - float(land.least.sum()), 1e-16 * budget)

    def slide(self, steps: int, known: Point[H] | None = None) -> Point[H]:
        """Spectral projected gradient steps, halved until they descend."""
        point, pace = self.start, 1.0
        for _ in range(steps):
            if (
                self._residual(point) <= (ROUGH_RESIDUAL if known else RESIDUAL)
                or clock.now() > self.deadline
            ):
                break
            if known and self.land.drawn_to(point, known):
                break
            price, give = self._metric(point)
            wanted = point.spends + pace * give * (point.returns - price)
            aim = project(wanted, give, self.low, self.high, self.budget)
            promise = float((point.returns - price) @ (aim - point.spends))
            for _ in range(12):
                trial = self.land.point(aim, point, self.curves)
                if trial.value < point.value - 1e-4 * max(promise, 0.0):
                    break
                aim, promise = point.spends + (aim - point.spends) / 3, promise / 3
            else:
                break
            step, change = trial.spends - point.spends, point.returns - trial.returns
            pace = learn(step, change, give, point.falls, trial.falls, self.bends)
            point = trial
        return point

    def settle(self, point: Point[H]) -> Point[H]:
        """SLSQP on the components that are furthest out of balance, in units that make its curvature about 1."""
        from scipy.optimize import minimize

        if self._residual(point) <= RESIDUAL:
            return point
        price, give = self._metric(point)
        excess, rises, falls = point.returns / price - 1, point.spends < self.high, point.spends > self.low
        urge = np.where(rises & falls, np.abs(excess) + 0.05, np.where(rises, excess, -excess) + 0.02)
        block = np.argsort(-urge, kind="stable")[: min(BLOCK, int((urge > 0).sum()))]
        if len(block) < 2:
            return point
        origin, low, high = point.spends[block], self.low[block], self.high[block]
        money = min(self.spare, float(give[block].max()) * price)
        size, units = (
            money * price,
            np.sqrt(give[block] * price * money),
        )  # of the objective, and of each spend
        best = point

        def objective(x: Floats) -> tuple[float, Floats]:
            nonlocal best
            wanted, spends = origin + x * units, point.spends.copy()
            wanted = np.where(
                wanted < low + 1e-10 * units, low, np.where(wanted > high - 1e-10 * units, high, wanted)
            )
            inside = np.where((wanted > low) & (wanted < high), 1.0, 1e-30)
            spends[block] = project(wanted, units * inside, low, high, float(origin.sum()))
            trial = self.land.point(spends, best, self.curves)
            if trial.value < best.value:
                best = trial
            if self._residual(best, block) <= RESIDUAL / 2 or clock.now() > self.deadline:
                raise _Finished
            return (trial.value - point.value) / size, (price - trial.returns[block]) * units / size

        along = units / units.max()
        with suppress(_Finished), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            minimize(
                objective,
                np.zeros(len(block)),
                jac=True,
                method="SLSQP",
                bounds=np.column_stack([low - origin, np.minimum(high - origin, self.spare)])
                / units[:, None],
                constraints={"type": "eq", "fun": lambda x: along @ x, "jac": lambda x: along},
                options={"ftol": 1e-16, "maxiter": 100 if len(block) < BLOCK else 25},
            )
        return best

    def _residual(self, point: Point[H], among: Ints | slice = slice(None)) -> float:
        returns = point.returns[among]
        return _imbalance(*extremes(returns, returns, point.spends[among], self.low[among], self.high[among]))

    def _metric(self, point: Point[H]) -> tuple[float, Floats]:
        inside = (point.spends > self.low) & (point.spends < self.high)
        weights = (point.spends - self.land.least) * (inside + 1e-6)
        return metric(point.returns, point.q, point.falls, self.bends, weights, self.spare)


class _Finished(Exception):
    """Stops SLSQP, whose own test is on the objective and not on the optimality conditions."""
