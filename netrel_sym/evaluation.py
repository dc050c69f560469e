"""The one kind of answer: Q, R, their bounds, the gradient and its bounds. Any `Evaluator` gives it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple, Protocol

import numpy as np

from netrel_sym.arrays import Floats

FAILS, WORKS, UNKNOWN = range(3)
"""A `Fate` along an axis of an array."""

DOWN, UP = range(2)
LOWER, BEST, UPPER = range(3)


class Fate(NamedTuple):
    """The expected shares of the service that are known to be lost, known to be given, and neither."""

    fails: float
    works: float
    unknown: float


def rounding_allowance(components: int) -> float:
    """The relative error that rounding can bring: a few roundings for each component, and some for long sums."""
    return (6 * components + 256) * 2.0**-53


@dataclass(frozen=True, eq=False)
class Evaluation:
    """R, Q and every dR/dr at one set of probabilities. Unless `exact`, the bounds are what is guaranteed."""

    fate: Fate
    slopes: Floats  # (components, 3): dR/dr at its LOWER bound, at BEST and at its UPPER bound
    exact: bool
    rounding: float  # the relative allowance for rounding in the bounds
    given: Floats | None = None  # (2, components, 3): the fate given each component DOWN and UP, where known
    each: Floats | None = None  # (demands, 3): the fate of each, from a problem whose demands have one origin
    during: Floats | None = None  # (scenarios, 3): the fate in each
    hardening: Floats | None = None  # (components, 3): the fall in Q if no scenario damaged it, as the slopes

    @property
    def unreliability(self) -> float:
        """Q, or the middle of its bounds."""
        return min(1.0, self.fate.fails + self.fate.unknown / 2)

    @property
    def reliability(self) -> float:
        """R, or the middle of its bounds."""
        return min(1.0, self.fate.works + self.fate.unknown / 2)

    @property
    def unreliability_bounds(self) -> tuple[float, float]:
        """Bounds that contain Q."""
        return self._bounds(self.fate.fails)

    @property
    def reliability_bounds(self) -> tuple[float, float]:
        """Bounds that contain R."""
        return self._bounds(self.fate.works)

    @property
    def spread(self) -> float:
        """What is unknown, over the Q that is known."""
        fails, _, unknown = self.fate
        return unknown / fails if fails else math.inf if unknown else 0.0

    @property
    def odds(self) -> tuple[float, float]:
        """Q's lower bound and its complement, which are what `gradient` is the derivative of."""
        return self.fate.fails, self.fate.works + self.fate.unknown

    @property
    def gradient(self) -> Floats:
        """dR/dr for each component. Unless `exact`, it is minus the gradient of Q's lower bound."""
        return np.minimum(self.slopes[:, BEST], 1.0)

    @property
    def gradient_bounds(self) -> tuple[Floats, Floats]:
        """Lower and upper bounds that contain each dR/dr."""
        lower, upper = self.slopes[:, LOWER], self.slopes[:, UPPER]
        return lower * (1 - self.rounding), np.minimum(upper * (1 + self.rounding), 1.0)

    def _bounds(self, known: float) -> tuple[float, float]:
        return known * (1 - self.rounding), min(1.0, (known + self.fate.unknown) * (1 + self.rounding))


def bounded_failures(fates: Floats, rounding: float) -> Floats:
    """For each of some fates, its Q at its LOWER bound, in the middle (BEST), and at its UPPER bound."""
    fails, unknown = fates[:, FAILS], fates[:, UNKNOWN]
    columns = fails * (1 - rounding), fails + unknown / 2, (fails + unknown) * (1 + rounding)
    return np.column_stack(columns).clip(max=1)


def mixture(parts: Iterable[Evaluation]) -> Evaluation:
    """The sum of evaluations whose weights, which they carry already, add up to 1."""

    def add(a: Evaluation, b: Evaluation) -> Evaluation:
        fate = Fate(*(x + y for x, y in zip(a.fate, b.fate, strict=True)))
        tables = [(getattr(a, name), getattr(b, name)) for name in ("given", "each", "during", "hardening")]
        sums = (None if x is None or y is None else x + y for x, y in tables)
        rounding = max(a.rounding, b.rounding) + 2.0**-53
        return Evaluation(fate, a.slopes + b.slopes, a.exact and b.exact, rounding, *sums)

    return reduce(add, parts)


class Evaluator(Protocol):
    """A problem solved for all probabilities at once. Threads may share one, and it can be pickled."""

    @property
    def exact(self) -> bool:
        """Whether every evaluation is exact. If not, the bounds hold anywhere, and are close where it was fitted."""

    @property
    def state_count(self) -> int:
        """Its size, to which the time of an evaluation is proportional."""

    def evaluate(self, r: Floats, q: Floats) -> Evaluation:
        """The answer when the components have these probabilities."""


class Fit(NamedTuple):
    """An evaluator, its answer where it was fitted, and any limit that kept the bounds from the tolerance."""

    evaluator: Evaluator
    evaluation: Evaluation
    limit: str = ""  # or "time", "memory", "states" or "rounding"
