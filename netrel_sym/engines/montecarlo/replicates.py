"""An estimator made of a few costly, independent replicates of Q and its gradient: the sampled sweep's.

A dropped state of mass m would have been kept with a probability of about m / w, and then weighed w. So all n
replicates may have missed states whose probabilities add up to a few in n, and at worst those are the ones of greatest
w and all fail. Where a few heavy states fill a level, w is far above m, and whole states go unseen.
"""

import math
from collections.abc import Callable

import numpy as np

from netrel_sym._util.arrays import Floats
from netrel_sym.engines.montecarlo.intervals import Summary, summarize_mean
from netrel_sym.engines.montecarlo.model import Conclusion
from netrel_sym.engines.montecarlo.moments import Moments
from netrel_sym.engines.montecarlo.runner import Run
from netrel_sym.errors import keyword

Replicate = Callable[[np.random.Generator], tuple[float, Floats, Floats]]
"""Returns an unbiased Q, an unbiased gradient, and rows of (m, w). There are none when nothing was left to chance."""

_CLASSES = 1030  # of w: the powers of 2, from the heaviest down to the least float
_HEAVIEST = 4  # the first class's power


class Replicates:
    """A sample is a row: Q, the gradient, and for each class of w the sum of m and that of m / w.

    `rarity` is the chance of each component's rarer state.
    """

    chunk_size = 1
    default_samples = 32

    def __init__(self, replicate: Replicate, rarity: Floats, cost: float) -> None:
        self.replicate, self.rarity, self.cost = replicate, rarity, cost

    def draw(self, generator: np.random.Generator, count: int) -> Moments:
        """The moments of `count` replicates."""
        replicates = (self.replicate(generator) for _ in range(count))
        return Moments.of(
            [np.hstack([value, gradient, *_by_class(dropped)]) for value, gradient, dropped in replicates]
        )

    @staticmethod
    def missable(moments: Moments, times: float = 1.0) -> float:
        """The most mass in states that all the replicates together are expected to keep only `times` times."""
        sums = moments.mean[-2 * _CLASSES :].reshape(2, -1)
        mass, probability = np.pad(sums[:, sums[0] > 0], ((0, 0), (1, 0))).cumsum(axis=1)
        return float(np.interp(times / moments.count, probability, mass))

    def conclude(self, run: Run[Moments]) -> Conclusion:
        """Student's interval, with its upper end raised by the mass that all the replicates may have missed."""
        moments = run.tally
        value, birnbaum = float(moments.mean[0]), moments.mean[1 : -2 * _CLASSES].copy()
        if not moments.largest[-2 * _CLASSES :].any():
            return Conclusion(
                Summary(value, 0.0, (value, value)), birnbaum, np.zeros_like(birnbaum), exact=True
            )
        _, error, (low, high), doubts = summarize_mean(moments, run.confidence)
        grain, unseen = self.missable(moments), self.missable(moments, math.log(2 / (1 - run.confidence)))
        if unseen > value:
            doubts = (
                "the sweep keeps too few states: those that no replicate kept could outweigh the estimate, "
                f"so it may be far too low; raise {keyword('max_states')}",
            )
        elif error < grain or high - low < 1e-11 * value:  # the interval does not rest on the variance
            doubts = ()
        summary = Summary(value, error, (low, min(high + unseen, 1.0)), doubts)
        birnbaum_error = np.hypot(moments.standard_error[1 : -2 * _CLASSES], np.fmin(grain / self.rarity, 1))
        return Conclusion(summary, birnbaum, birnbaum_error)


def _by_class(dropped: Floats) -> list[Floats]:
    mass, weight = dropped.T
    classes = (_HEAVIEST - np.frexp(weight)[1]).clip(0, _CLASSES - 1)
    return [np.bincount(classes, each, _CLASSES).astype(np.float64) for each in (mass, mass / weight)]
