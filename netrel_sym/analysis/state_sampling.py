"""The estimators that need only a structure function."""

from __future__ import annotations

import math
from dataclasses import replace

from netrel_sym._util.limits import Limits
from netrel_sym.analysis.sampling import Sampling
from netrel_sym.engines.decomposition.boxes import Boxes
from netrel_sym.engines.decomposition.sampler import UnopenedBoxes
from netrel_sym.engines.decomposition.solver import BoxSolver
from netrel_sym.engines.montecarlo.model import Estimator
from netrel_sym.engines.montecarlo.states import StateSampler

_BOXES, _MOST_BOXES = 5000, 100_000  # that are opened without a time limit, and with any
_BOXES_A_SECOND = 1000  # of the time limit
_SETUP_SHARE = 0.4  # of the time


class StateSampling(Sampling):
    """`crude`, `skip`, and `decomposition`, which is the default because it samples only what is left unknown."""

    def settle(self, method: str, max_states: int | None) -> str:
        if method == "auto":
            method, self.reason = "decomposition", "it samples only the states that it could not decide"
        if method == "decomposition":
            usual = min(_BOXES_A_SECOND * self.seconds, _MOST_BOXES) if self.seconds < math.inf else _BOXES
            if method not in self.made:
                self.made[method] = self._decompose(max(1, int(usual)) if max_states is None else max_states)
            estimator = self.made[method]
            self.width, self.exact = estimator.opened, estimator.exact
            if self.known_bounds is None:
                self.known_bounds = estimator.found.unreliability_bounds
            if self.exact:
                self.options = replace(self.options, samples=2, relative_error=None)
        return method

    def estimator(self, method: str, gradient_form: str | None = None) -> Estimator:
        if method not in self.made:
            deadline = self.deadline.share(_SETUP_SHARE)
            self.made[method] = StateSampler(self.problem, jump=method == "skip", deadline=deadline)
        estimator: Estimator = self.made[method]
        return estimator

    def _decompose(self, boxes: int) -> UnopenedBoxes:
        problem, limits = self.problem, Limits.checked(0, boxes, self.deadline.share(_SETUP_SHARE))
        evaluator, found, _ = BoxSolver(problem).fit(problem.r, problem.q, limits)
        assert isinstance(evaluator, Boxes)
        return UnopenedBoxes(problem, evaluator, found)
