"""One call of `estimate`: its limits, its bounds, and what has been settled so far. Each engine adds its methods."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

from netrel_sym._util import underflow
from netrel_sym._util.clock import Deadline
from netrel_sym.analysis.optional import is_own_limit
from netrel_sym.engines.montecarlo.choice import time_limit
from netrel_sym.engines.montecarlo.holding import NO_BOUNDS, held
from netrel_sym.engines.montecarlo.intervals import Summary
from netrel_sym.engines.montecarlo.model import Conclusion, Estimator
from netrel_sym.engines.montecarlo.runner import Run, RunOptions, run
from netrel_sym.engines.solver import quick_bounds
from netrel_sym.errors import LimitError
from netrel_sym.structures.problem import Problem

_BOUNDS_SHARE, _PROBE_SHARE = 0.2, 0.1  # of the time
_LEAST_SECONDS = 0.25  # that bounds and probes may take, however short the time limit


class Sampling(ABC):
    """The registry says which subclass a problem and a method get."""

    sweepable = True  # quick bounds are to be had
    probing: tuple[str, ...] = ()  # the methods that search for missed terms after a run

    def __init__(
        self,
        problem: Problem,
        options: RunOptions,
        bounds: tuple[float, float] | None,
        deadline: Deadline | None = None,
    ) -> None:
        self.seconds = time_limit(options) or math.inf
        self.deadline = deadline or Deadline.after(self.seconds)
        self.problem, self.options, self.known_bounds = problem, options, bounds
        self.certain = _certain_value(problem)
        self.width: int | None = None  # the `max_states` that repeats the run
        self.reason, self.notes = "", list[str]()
        self.exact = False  # a trial has shown it
        self.made: dict[str, Any] = {}  # what another run on the same problem can use again

    @abstractmethod
    def settle(self, method: str, max_states: int | None) -> str:
        """The method to run, which for "auto" is chosen, with its `reason`. This also sets any `width`."""

    @abstractmethod
    def estimator(self, method: str, gradient_form: str | None = None) -> Estimator:
        """The estimator of a method that was settled."""

    def bounds(self) -> tuple[float, float]:
        """Guaranteed bounds on Q: the caller's, or else quick ones."""
        if self.known_bounds is None:
            self.known_bounds = NO_BOUNDS
            if self.sweepable and self.certain is None:
                seconds = max(_BOUNDS_SHARE * self.seconds, _LEAST_SECONDS)
                try:
                    self.known_bounds = quick_bounds(self.problem, self.deadline.overtime.at_most(seconds))
                except LimitError as error:
                    if not is_own_limit(error):
                        raise
        return self.known_bounds

    def run(self, method: str, estimator: Estimator) -> Run[Any]:
        """Sample for the time that the trial and the bounds have left, less some for the search for missed terms."""
        options = self.options
        if self.certain is not None:  # there is no error to wait for
            options = replace(options, relative_error=None)
        if not (getattr(estimator, "exact", False) or self.exact):
            self.bounds()
        if self.seconds == math.inf:
            return replace(run(estimator, options, method, self.deadline), deadline=self.deadline)
        reserve = min(_PROBE_SHARE * self.seconds, 500 * estimator.cost) if method in self.probing else 0.0
        gathered = run(estimator, options, method, self.deadline.shifted(-reserve).at_least(self.seconds / 4))
        probing = max(_PROBE_SHARE * self.seconds, _LEAST_SECONDS)
        return replace(gathered, deadline=self.deadline.overtime.at_most(probing))

    def conclude(self, estimator: Estimator, gathered: Run[Any]) -> Conclusion:
        """What a run says once it is held against the bounds. What is certain replaces what was sampled."""
        problem, outcome = self.problem, estimator.conclude(gathered)
        if not outcome.exact:
            outcome = held(outcome, self.bounds(), problem.q)
        if (certain := self.certain) is not None:
            uncertain = (problem.r > 0) & (problem.q > 0)
            outcome.birnbaum[uncertain] = outcome.birnbaum_error[uncertain] = 0.0
            return outcome._replace(summary=Summary(certain, 0.0, (certain, certain)), exact=True)
        if outcome.summary.interval[1] < underflow.SMALLEST:  # an underflow is never called exact
            summary = outcome.summary._replace(interval=underflow.BOUNDS, doubts=(underflow.note("Q"),))
            return outcome._replace(summary=summary, exact=False)
        return outcome


def _certain_value(problem: Problem) -> float | None:
    """Q, if the components with r of 0 or 1 settle it, and no scenario changes that."""
    least = problem.least_lost()
    return None if problem.shares[problem.most_lost() > least].any() else problem.structure.share_of(least)
