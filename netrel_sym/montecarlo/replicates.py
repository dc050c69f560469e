"""An estimator made of a few costly, independent replicates of Q and its gradient: the sampled sweep's."""

import math
from collections.abc import Callable

import numpy as np

from netrel_sym.arrays import Floats
from netrel_sym.errors import keyword
from netrel_sym.montecarlo.intervals import Summary, summarize_mean
from netrel_sym.montecarlo.model import Conclusion
from netrel_sym.montecarlo.moments import Moments
from netrel_sym.montecarlo.runner import Run

Replicate = Callable[[np.random.Generator], tuple[float, Floats, float]]
"""Returns an unbiased Q, an unbiased gradient, and its grain: the weight of the heaviest state it dropped.
The grain is 0 when nothing was left to chance."""


class Replicates:
    """A sample is a row: Q, the gradient and the grain. `rarity` is the chance of each component's rarer state."""

    chunk_size = 1
    default_samples = 32

    def __init__(self, replicate: Replicate, rarity: Floats) -> None:
        self.replicate, self.rarity = replicate, rarity

    def draw(self, generator: np.random.Generator, count: int) -> Moments:
        """The moments of `count` replicates."""
        replicates = (self.replicate(generator) for _ in range(count))
        return Moments.of([[value, *gradient, grain] for value, gradient, grain in replicates])

    def conclude(self, run: Run[Moments]) -> Conclusion:
        """Student's interval, with room above for the few grains that so few replicates may all have missed."""
        moments = run.tally
        value, birnbaum = float(moments.mean[0]), moments.mean[1:-1].copy()
        if moments.largest[-1] == 0:
            return Conclusion(
                Summary(value, 0.0, (value, value)), birnbaum, np.zeros_like(birnbaum), exact=True
            )
        _, error, (low, high), doubts = summarize_mean(moments, run.confidence)
        grain = float(moments.largest[-1]) / moments.count
        unseen = grain * math.log(2 / (1 - run.confidence))
        if unseen > value:
            doubts = (
                "the sweep keeps too few states: those that no replicate kept could outweigh the estimate, "
                f"so it may be far too low; raise {keyword('max_states')}",
            )
        elif error < grain or high - low < 1e-11 * value:  # the interval does not rest on the variance
            doubts = ()
        summary = Summary(value, error, (low, min(high + unseen, 1.0)), doubts)
        return Conclusion(
            summary, birnbaum, np.hypot(moments.standard_error[1:-1], np.fmin(grain / self.rarity, 1))
        )
