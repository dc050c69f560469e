"""The network's survival curve: an evaluator at the components' chances at each time."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from netrel_sym._util import progress
from netrel_sym._util.arrays import Floats
from netrel_sym._util.clock import NEVER, Deadline
from netrel_sym._util.limits import Limits, OverBudget, require_time
from netrel_sym.engines.bounds import require_time_to_solve, smaller_request
from netrel_sym.engines.evaluation import Evaluation, Evaluator, Fit, closest, rounding_allowance
from netrel_sym.engines.solver import solver_for
from netrel_sym.lifetimes.laws import Chances, Law, Laws
from netrel_sym.lifetimes.quadrature import Mean, mean_lifetime
from netrel_sym.structures import registry
from netrel_sym.structures.problem import Problem

STATES_PER_SECOND = 60_000  # of the time limit: the size of a diagram that can be evaluated some 500 times
BOUNDED_RTOL = 1e-6  # of the integrals of bounds
_PROBE_WIDTH = 32
_WORK = "the mean time to failure"
_LEAST_EVALUATIONS = 300  # the first panels of its integral take about so many
_BUILDING_SHARE, _MEAN_SHARE = 0.3, 0.7  # of the time that is left
_FITS = {
    1.0: 1.0,
    0.25: 0.1,
    0.001: 0.01,
    4.0: 0.1,
    1000.0: 0.01,
}  # by the time in half-lives, the share of the states
_BATCH = 1_000_000  # times, times components


class Instant(NamedTuple):
    """The network at one time."""

    time: float
    found: Evaluation
    derivative: float
    derivative_bounds: tuple[float, float]


class _Fitted(NamedTuple):
    """Evaluators that were each fitted at one time, and give the closest bounds of any."""

    each: list[Evaluator]

    @property
    def exact(self) -> bool:
        return False

    @property
    def state_count(self) -> int:
        return sum(evaluator.state_count for evaluator in self.each)

    def evaluate(self, r: Floats, q: Floats) -> Evaluation:
        found = [evaluator.evaluate(r, q) for evaluator in self.each]
        return closest(found, found)


class Survival:
    """Exact where the diagram is small enough to evaluate hundreds of times, and bounded otherwise."""

    def __init__(self, problem: Problem, laws: list[Law], limits: Limits) -> None:
        registry.LIFETIME.check(problem)
        require_time_to_solve(problem, limits, _WORK, fits=2, evaluations=_LEAST_EVALUATIONS)
        self.problem, self.solver, self.limits = problem, solver_for(problem, limits.deadline), limits
        self.laws = list(dict.fromkeys(laws))
        numbers = {law: number for number, law in enumerate(self.laws)}
        self.law_of = np.array([numbers[law] for law in laws], np.int64)
        self.landmarks = [time for law in self.laws for time in law.landmarks()] or [1.0]
        self._chances = Laws(self.laws).at
        self.evaluator = self._build()
        self._require_time()

    def probabilities(self, times: Floats) -> Chances:
        """Arrays with a row for each time and a column for each component."""
        return Chances(*self._chances(times).take(self.law_of, axis=2))

    def points(self, times: Floats, deadline: Deadline) -> list[Instant]:
        """R and dR/dt = sum of dR/dr * dr/dt (Rubino 1991, section 1).

        Until the deadline, bounds are narrowed by a sweep for each time.
        """
        points: list[Instant] = []
        limits = self.limits.until(deadline.at_most(self.limits.seconds / 3))
        with progress.task("reliability over time", len(times)) as advance:
            for time, r, q, density in zip(times, *self.probabilities(times), strict=True):
                found = self.evaluator.evaluate(r, q)
                wide = found.split.unknown > 1e-9 * min(found.split.fails, found.split.works)
                if wide and not found.exact and not limits.deadline.passed:
                    share = limits.share(1 / (len(times) - len(points)))
                    own = self.solver.bounds(r, q, share).evaluation
                    found = min(found, own, key=lambda each: each.split.unknown)
                with np.errstate(invalid="ignore"):  # 0 * infinity, at the very start of a life, has no value
                    slope, least, most = (
                        0.0 - row @ density for row in (found.gradient, *found.gradient_bounds)
                    )
                points.append(Instant(float(time), found, float(slope), (float(most), float(least))))
                advance(1)
        return points

    def final_loss(self) -> float:
        """The loss when only the components that never fail are left."""
        return self.problem.loss([self.laws[number].final() > 0 for number in self.law_of])

    def lasts_for_ever(self) -> bool:
        """Whether those keep the network up, or some of its demand served, on their own."""
        return self.final_loss() < 1

    def mean_bounds(self, rtol: float) -> tuple[Mean, Mean]:
        """The integrals of R's lower and upper bound, which are the same if the diagram is exact."""
        if self.lasts_for_ever():
            return Mean(math.inf, 0.0), Mean(math.inf, 0.0)
        known: dict[float, tuple[float, float]] = {}
        deadline = (
            self.limits.deadline.overtime if self.evaluator.exact else self.limits.deadline.share(_MEAN_SHARE)
        )
        with progress.task("mean time to failure") as advance:

            def bounds(times: Floats) -> Floats:
                new = np.array([time for time in dict.fromkeys(times.tolist()) if time not in known])
                for start in range(0, len(new), size := 1 + _BATCH // (1 + len(self.law_of))):
                    batch = new[start : start + size]
                    for time, r, q, _ in zip(batch.tolist(), *self.probabilities(batch), strict=True):
                        split = self.evaluator.evaluate(r, q).split
                        known[time] = split.works, split.works + split.unknown
                        advance(1)
                return np.reshape([known[time] for time in times.tolist()], (-1, 2))

            def integral(side: int) -> Mean:
                wanted = rtol if self.evaluator.exact else max(rtol, BOUNDED_RTOL)
                value, error = mean_lifetime(
                    lambda times: bounds(times)[:, side], self.landmarks, wanted, deadline
                )
                rounding = rounding_allowance(len(self.law_of)) * value if math.isfinite(value) else 0.0
                return Mean(value, error + rounding)

            return integral(0), integral(1)

    def half_life(self, evaluator: Evaluator | None = None) -> float:
        """Roughly when R has fallen half of the way that it will. Without an evaluator, narrow sweeps judge."""

        def reliability(r: Floats, q: Floats) -> float:
            found = evaluator.evaluate(r, q) if evaluator else self._capped(r, q, _PROBE_WIDTH).evaluation
            known = found.split.works + found.split.fails
            return found.split.works / known if known else 0.5

        def at(log_time: float) -> float:
            r, q, _ = self.probabilities(np.exp([log_time]))
            return reliability(r[0], q[0])

        final = np.array([law.final() for law in self.laws])[self.law_of]
        first, last = at(-math.inf), reliability(final, 1 - final)
        if first <= last:
            return float(np.median(self.landmarks))
        early, late = math.log(min(self.landmarks)) - 40, math.log(max(self.landmarks)) + 40
        deadline = NEVER if evaluator else self.limits.deadline.overtime.share(_BUILDING_SHARE)
        while late - early > 0.05 and not deadline.passed:
            middle = (early + late) / 2
            early, late = (middle, late) if at(middle) > (first + last) / 2 else (early, middle)
        return math.exp(late)

    def _capped(self, r: Floats, q: Floats, width: int) -> Fit:
        return self.solver.fit(
            r,
            q,
            replace(self.limits, max_states=width).until(
                self.limits.deadline.overtime.share(_BUILDING_SHARE)
            ),
        )

    def _require_time(self) -> None:
        """Refuse an integral that could not end in time, by the quicker of two evaluations."""
        deadline, seconds = self.limits.deadline, math.inf
        (r,), (q,), _ = self.probabilities(np.array([np.median(self.landmarks)]))
        for _ in range(2):
            began = deadline.elapsed
            self.evaluator.evaluate(r, q)
            seconds = min(seconds, deadline.elapsed - began)
        if not self.lasts_for_ever():
            require_time(seconds * _LEAST_EVALUATIONS, deadline, _WORK, smaller_request(self.problem))

    def _build(self) -> Evaluator:
        """Exact, or else with the states that are most probable at the half-life, where most of the mean is decided.

        Those alone can leave the start and the tail unknown, so narrower sweeps are fitted there.
        """
        states = min(STATES_PER_SECOND * self.limits.seconds, 1e12)
        if self.solver.guessed_states <= 10 * states:
            with suppress(OverBudget):
                return self.solver.exact(self.limits.memory, states)
        r, q, _ = self.probabilities(self.half_life() * np.array(list(_FITS)))
        widths = (max(1, int(share * states / self.solver.levels)) for share in _FITS.values())
        fits = [self._capped(*each).evaluator for each in zip(r, q, widths, strict=True)]
        return fits[0] if fits[0].exact else _Fitted(fits)
