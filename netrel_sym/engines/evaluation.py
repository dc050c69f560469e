"""The one kind of answer: Q, R, their bounds, the gradient and its bounds. Any `Evaluator` gives it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, NamedTuple, Protocol

import numpy as np

from netrel_sym._util.arrays import Floats
from netrel_sym.results.bounds import BEST, LOWER, UPPER

FAILS, WORKS, UNKNOWN = range(3)
"""The places of a `Split` along an axis of an array."""

DOWN, UP = range(2)
_CANCELLED = 1e-13  # of Q: a difference below this is only rounding


class Split(NamedTuple):
    """How the probability splits: into failed, working, and truncated, which is left unknown. They add up to 1.

    Where a state loses only a share of the service, its probability is divided between the first two.
    """

    fails: float
    works: float
    unknown: float


def rounding_allowance(components: int) -> float:
    """The relative error that rounding can bring: a few roundings for each component, and some for long sums."""
    return (6 * components + 256) * 2.0**-53


@dataclass(frozen=True, eq=False)
class Evaluation:
    """R, Q and every dR/dr at one set of probabilities. Unless `exact`, the bounds are what is guaranteed."""

    split: Split
    slopes: Floats  # (components, 3): dR/dr at its LOWER bound, at BEST and at its UPPER bound
    exact: bool
    rounding: float  # the relative allowance for rounding in the bounds
    given: Floats | None = None  # (2, components, 3): the split given each component DOWN and UP, where known
    each: Floats | None = (
        None  # (demands, 3): the split of each, from a problem whose demands have one origin
    )
    during: Floats | None = None  # (scenarios, 3): the split in each
    hardening: Floats | None = None  # (components, 3): the fall in Q if no scenario damaged it, as the slopes
    # The figures, and so their bounds, are those of a model that is right only to first order.
    first_order: bool = field(default=False, kw_only=True)

    @classmethod
    def of(cls, split: Floats, slopes: Floats, rounding: float, *tables: Floats | None) -> Evaluation:
        """One that is not exact."""
        return cls(Split(*split.tolist()), slopes, False, rounding, *tables)

    @property
    def status(self) -> str:
        """What a result that rests on it is: "exact", "bounded" or "first-order"."""
        return "first-order" if self.first_order else "exact" if self.exact else "bounded"

    def meets(self, rtol: float) -> bool:
        """Whether it is exact, or its bounds on Q are within a relative tolerance."""
        return self.exact or not self.split.unknown or self.spread + 2.1 * self.rounding <= rtol

    @property
    def unreliability(self) -> float:
        """Q, or the middle of its bounds."""
        return min(1.0, self.split.fails + self.split.unknown / 2)

    @property
    def reliability(self) -> float:
        """R, or the middle of its bounds."""
        return min(1.0, self.split.works + self.split.unknown / 2)

    @property
    def unreliability_bounds(self) -> tuple[float, float]:
        """Bounds that contain Q."""
        return self._bounds(self.split.fails)

    @property
    def reliability_bounds(self) -> tuple[float, float]:
        """Bounds that contain R."""
        return self._bounds(self.split.works)

    @property
    def spread(self) -> float:
        """What is unknown, over the Q that is known."""
        fails, _, unknown = self.split
        return unknown / fails if fails else math.inf if unknown else 0.0

    @property
    def odds(self) -> tuple[float, float]:
        """Q's lower bound and its complement, which are what `gradient` is the derivative of."""
        return self.split.fails, self.split.works + self.split.unknown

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
        return known * (1 - self.rounding), min(1.0, (known + self.split.unknown) * (1 + self.rounding))


def bounded_failures(splits: Floats, rounding: float) -> Floats:
    """For each of some splits, its Q at its LOWER bound, in the middle (BEST), and at its UPPER bound."""
    fails, unknown = splits[:, FAILS], splits[:, UNKNOWN]
    columns = fails * (1 - rounding), fails + unknown / 2, (fails + unknown) * (1 + rounding)
    return np.column_stack(columns).clip(max=1)


def mixture(parts: Iterable[Evaluation]) -> Evaluation:
    """The sum of evaluations whose weights, which they carry already, add up to 1."""

    def add(a: Evaluation, b: Evaluation) -> Evaluation:
        split = Split(*(x + y for x, y in zip(a.split, b.split, strict=True)))
        tables = [(getattr(a, name), getattr(b, name)) for name in ("given", "each", "during", "hardening")]
        sums = (None if x is None or y is None else x + y for x, y in tables)
        rounding = max(a.rounding, b.rounding) + 2.0**-53
        return Evaluation(split, a.slopes + b.slopes, a.exact and b.exact, rounding, *sums)

    return reduce(add, parts)


def splits_between(least: Any, most: Any, total: float, rounding: float) -> Floats:
    """The splits, along a new last axis, of a loss that lies between two bounds and is at most `total`."""
    least, most = np.multiply(least, 1 - rounding), np.multiply(most, 1 + rounding)
    least, most = np.broadcast_arrays(least.clip(0, total), most.clip(0, total))
    return np.stack([least, total - most, (most - least).clip(0)], axis=-1)


def slopes_between(given: Floats, best: Floats, rounding: float) -> Floats:
    """The slopes that follow from the splits `given` each component down and up, with the `best` moved inside."""
    (down, up), (most_down, most_up) = given * (1 - rounding), (given + given[..., UNKNOWN:]) * (1 + rounding)
    lower = np.maximum(down[:, FAILS] - most_up[:, FAILS], up[:, WORKS] - most_down[:, WORKS]).clip(0)
    upper = np.minimum(most_down[:, FAILS] - up[:, FAILS], most_up[:, WORKS] - down[:, WORKS]).clip(lower)
    return np.column_stack([lower, best.clip(lower, upper), upper])


def with_conditional_splits(found: Evaluation, r: Floats, q: Floats) -> Evaluation:
    """Add the splits `given` each component down and up, for an engine that has only the slopes.

    Q is linear in each q, so they follow by a subtraction, which leaves nothing of a Q that has no other cause.
    """
    (least, _, unknown), slopes = found.split, found.slopes
    lower, upper = (slopes[:, BEST],) * 2 if found.exact else (slopes[:, LOWER], slopes[:, UPPER])
    most = least + unknown
    bounds = np.array([[least + r * lower, least - q * upper], [most + r * upper, most - q * lower]])
    bounds[bounds < _CANCELLED * least] = 0.0
    return replace(found, given=splits_between(bounds[0], bounds[1], 1.0, 0.0))


def closest(below: Sequence[Evaluation], above: Sequence[Evaluation]) -> Evaluation:
    """The closest bounds that some evaluations give together.

    Each of `below` is of a problem that loses no more than ours in any state, and each of `above` of one that loses no
    less. So those in both are of our own problem, as the first must be. The gradient is that of the best lower bound.
    """
    own, leader = [each for each in below if each in above], max(below, key=lambda each: each.split.fails)
    rounding = 3 * max(each.rounding for each in (*below, *above))  # one of Q and R is now a difference

    def splits(name: str) -> Any:
        if getattr(own[0], name) is None:
            return None
        lower, upper = (np.array([getattr(each, name) for each in side]) for side in (below, above))
        fails, works = lower[..., FAILS].max(axis=0), upper[..., WORKS].max(axis=0)
        most_fails = (upper[..., FAILS] + upper[..., UNKNOWN]).min(axis=0)
        most_works = (lower[..., WORKS] + lower[..., UNKNOWN]).min(axis=0)
        unknown = np.where(most_fails <= most_works, most_fails - fails, most_works - works)
        return np.stack([fails, works, unknown.clip(0)], axis=-1)

    def narrowest(best: Floats, lowers: list[Floats], uppers: list[Floats]) -> Floats:
        lower, upper = np.max(lowers, axis=0), np.min(uppers, axis=0)
        return np.column_stack([lower, best.clip(lower, upper.clip(lower)), upper.clip(lower)])

    given, best = splits("given"), leader.slopes[:, BEST]
    tables = [slopes_between(given, best, rounding), *(each.slopes for each in own)]
    slopes = narrowest(best, [table[:, LOWER] for table in tables], [table[:, UPPER] for table in tables])
    found = Evaluation.of(splits("split"), slopes, rounding, given, splits("each"), splits("during"))
    if leader.hardening is None:
        return found

    def hardening(evaluation: Any, side: int) -> Floats:
        """Q less Q when hardened. In a minor that can differ from ours by as much as its Q does."""
        slack = found.unreliability_bounds[side == UPPER] - evaluation.unreliability_bounds[side == LOWER]
        return np.asarray(evaluation.hardening[:, side] + (0 if evaluation in own else slack))

    sides = [hardening(each, LOWER) for each in above], [hardening(each, UPPER) for each in below]
    return replace(found, hardening=narrowest(leader.hardening[:, BEST], *sides))


class Step(NamedTuple):
    """One round of a search for bounds: evaluations as `closest` takes them, and the work, in states of a sweep."""

    below: Evaluation
    above: Evaluation
    work: float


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


class SiteEvaluator(Evaluator, Protocol):
    """An evaluator of demands that have one origin."""

    def with_shares(self, shares: Floats) -> SiteEvaluator:
        """The same with other weights for the demands. They need not add up to 1."""

    def frequencies(self, r: Floats, q: Floats, rates: Floats) -> Floats:
        """Each demand's outages an hour, at LOWER, BEST and UPPER, if the components fail so many times an hour."""


class Fit(NamedTuple):
    """An evaluator, its answer where it was fitted, and any limit that kept the bounds from the tolerance."""

    evaluator: Evaluator
    evaluation: Evaluation
    # Or "time", "memory", "states", "rounding", "outcomes", or "enough" if the caller said so.
    limit: str = ""


class Itemised(NamedTuple):
    """An answer whose evaluation has the split of every demand in `each`, and that in every scenario in `during`."""

    evaluation: Evaluation
    frequencies: Floats | None  # (demands, 3): outages an hour at LOWER, BEST and UPPER, if they are known
    state_count: int
    limit: str  # as in a `Fit`
    unreached: str = ""  # in words, the pairs or scenarios that the time left without a sweep
    detail: Any = None  # what the engine adds, for tables of its own

    def stopped_by_time(self) -> Itemised:
        """The same answer, as one that more time would improve."""
        return self._replace(limit="time")
