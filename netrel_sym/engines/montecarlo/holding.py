"""Check an estimate against guaranteed bounds, which can refute or confirm its confidence interval."""

import numpy as np

from netrel_sym._util import underflow
from netrel_sym._util.arrays import Floats
from netrel_sym.engines.montecarlo.intervals import Summary
from netrel_sym.engines.montecarlo.model import Conclusion
from netrel_sym.results.words import bounds_text

NO_BOUNDS = (0.0, 1.0)
"""Bounds that say nothing, and so leave an estimate as the estimator gave it."""

_BY_CHANCE = 2  # a sound interval may need to be this many times as wide to take in the truth
_SHARP = 1.05  # the ratio of the ends of an interval that is worth confirming


def held(outcome: Conclusion, bounds: tuple[float, float], q: Floats) -> Conclusion:
    """The outcome after checking it against the bounds.

    The value moves only if it is outside the bounds and the run is in doubt, so a sound run stays unbiased.

    `q` is each component's, by which an error in Q passes to the gradient.
    """
    (value, error, (low, high), doubts), (least, most) = outcome.summary, bounds
    meets = low <= most and least <= high
    if outcome.exact or bounds == NO_BOUNDS or most < underflow.SMALLEST or (meets and not doubts):
        return outcome
    hull, inside = (min(low, least), max(high, most)), min(max(value, least), most)
    if hull[1] - hull[0] <= _BY_CHANCE * (high - low) and (not doubts or hull[1] <= _SHARP * hull[0]):
        summary = Summary(value, max(error, most - value, value - least) if doubts else error, hull)
        if not doubts:
            return outcome._replace(summary=summary)
    elif inside == value:
        summary = Summary(value, error, (max(low, least), min(high, most)), doubts)
    else:
        doubt = (
            f"the samples gave {value:.6g}, with the interval {bounds_text(low, high, 3)}, but Q is proved to be "
            f"{bounds_text(least, most, 6)}; the estimate was moved to the nearer bound, and the importances may "
            "be as far out; take more samples or try another method"
        )
        interval = (max(low, least), min(high, most)) if meets else bounds
        summary = Summary(
            inside, min(max(error, abs(inside - value)), most - least), interval, (*doubts, doubt)
        )
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        resolution = np.fmin(abs(inside - value) / q, 1) if inside != value else 0.0
    return outcome._replace(summary=summary, birnbaum_error=np.hypot(outcome.birnbaum_error, resolution))
