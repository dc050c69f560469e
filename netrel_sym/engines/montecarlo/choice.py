"""Choose an estimator by a short pilot run (a *trial*) of each.

The trial has random streams of its own, and its samples are thrown away, so it cannot bias the run. It weighs work as
each estimator counts it, not by the clock, so the same question gets the same choice on any machine.
"""

import math
from collections.abc import Mapping
from functools import reduce
from typing import Any, NamedTuple

from netrel_sym._util.clock import PASSED
from netrel_sym._util.seeding import stream
from netrel_sym.engines.montecarlo.intervals import student_quantile
from netrel_sym.engines.montecarlo.model import Conclusion, Estimator
from netrel_sym.engines.montecarlo.runner import MAX_SAMPLES, Run, RunOptions

PATIENCE = 10.0
"""The seconds of counted work that a run is planned for, when it has no time limit."""

FEWEST = 4
"""The samples of a trial, however much they cost."""

_CONFIDENCE = 0.95
_LEAST_COST, _WORTH = 4e-8, 3  # a rival's cost for each element, and the gain that would repay its trial
_IN_DOUBT = 3  # times the error that a trial claims, if it warns


class Trial(NamedTuple):
    """The outcome of a pilot run of so many `samples`, and the `cost` of one sample."""

    outcome: Conclusion
    samples: int
    cost: float
    worth: float = 1.0  # of one of its samples, in those of the run

    @classmethod
    def of(cls, estimator: Estimator, count: int) -> "Trial":
        """Draw the samples. There is no search for missed terms, since the other trials and the bounds reveal them."""
        size = estimator.chunk_size
        tallies = (estimator.draw(stream(0, 0, 0, i), min(size, count - i)) for i in range(0, count, size))
        tally: Any = reduce(lambda a, b: a.merge(b), tallies)
        run = Run(tally, 0, _CONFIDENCE, "samples", 0.0, deadline=PASSED)
        return cls(estimator.conclude(run), count, estimator.cost)

    @classmethod
    def lasting(cls, estimator: Estimator, seconds: float) -> "Trial":
        """A trial that takes about this many seconds of counted work."""
        return cls.of(estimator, max(FEWEST, int(min(seconds / estimator.cost, MAX_SAMPLES))))

    def widened(self, cost: float) -> "Trial":
        """The same trial, as if its work had gone into samples of this cost. A wider sweep does no worse than that."""
        return self._replace(cost=cost, worth=self.worth * self.cost / cost)

    def error(self, samples: float, bounds: tuple[float, float]) -> float:
        """The error to expect of a run. If the trial fell outside the `bounds`, that distance counts as a bias."""
        _, _, (low, high), doubts = self.outcome.summary
        scatter = (high - low) / 2 / student_quantile(self.samples, _CONFIDENCE)
        scatter *= math.sqrt(self.samples * self.worth / samples) * (_IN_DOUBT if doubts else 1)
        return math.hypot(scatter, max(bounds[0] - high, low - bounds[1], 0))

    def unbeatable(self, size: int, bounds: tuple[float, float], options: RunOptions) -> bool:
        """Whether no other estimator is worth a trial on `size` elements. None claims an error below Q / samples."""
        seconds, (value, _, _, doubts) = time_limit(options) or PATIENCE, self.outcome.summary
        if options.samples or doubts:
            return False
        return self.error(seconds / self.cost, bounds) <= _WORTH * value * _LEAST_COST * size / seconds


def choose(trials: Mapping[str, Trial], bounds: tuple[float, float], options: RunOptions) -> tuple[str, str]:
    """The method that promises the least error within the limits, and the reason in words.

    A rare-event estimator errs on the low side, so each is also compared with the highest lower confidence limit.
    """
    least = max(bounds[0], *(trial.outcome.summary.interval[0] for trial in trials.values()))
    bounds, seconds = (min(least, bounds[1]), bounds[1]), time_limit(options)
    if options.samples and not seconds:
        cheapest = min(trial.cost for trial in trials.values())
        most = max(PATIENCE / options.samples, 2 * cheapest)
        trials = {name: trial for name, trial in trials.items() if trial.cost <= most}
        seconds = math.inf
    errors = {
        name: trial.error(min((seconds or PATIENCE) / trial.cost, options.samples or MAX_SAMPLES), bounds)
        for name, trial in trials.items()
    }
    best, *others = sorted(errors, key=errors.__getitem__)
    if not others:
        return best, "no other method would finish so many samples soon"
    ratio = errors[best] / errors[others[0]] if errors[others[0]] else 1.0
    return best, f"a trial promised {ratio:.2g} times the error of {others[0]}, the next best"


def time_limit(options: RunOptions) -> float | None:
    """The time limit, if there is a finite one."""
    return None if options.time_limit == math.inf else options.time_limit
