"""The estimators that work on a network's graph, and the choice among them."""

from __future__ import annotations

from bisect import bisect
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from netrel_sym._util.clock import Deadline
from netrel_sym._util.limits import Limits
from netrel_sym.analysis.sampling import Sampling
from netrel_sym.engines.bounds import BddSolver, require_time_to_solve
from netrel_sym.engines.montecarlo.choice import FEWEST, PATIENCE, Trial, choose, time_limit
from netrel_sym.engines.montecarlo.crude import Crude
from netrel_sym.engines.montecarlo.losses import Losses
from netrel_sym.engines.montecarlo.model import Estimator, SampledGraph
from netrel_sym.engines.montecarlo.replicates import Replicates
from netrel_sym.engines.montecarlo.runner import RunOptions
from netrel_sym.engines.montecarlo.rvr import Rvr
from netrel_sym.engines.montecarlo.spectrum import Spectrum
from netrel_sym.engines.montecarlo.turnip import Turnip
from netrel_sym.engines.montecarlo.zero_variance import ZeroVariance
from netrel_sym.errors import LimitError
from netrel_sym.structures import registry
from netrel_sym.structures.problem import Problem

_MOST_SWEPT = 100_000  # components times origins of demand times scenarios; past it, sweeps take minutes
_SWEPT_A_SECOND, _ALWAYS_SWEPT = 4000, 10_000  # the same, for each second of a short time limit, and for any
_WIDTH = 2000  # of `frontier`
_SWEEPS = 8  # `frontier` is narrowed until so many fit in the time
_TRIAL_SHARE = 1 / 40  # of the time, for each method


class GraphSampling(Sampling):
    """Every method but `decomposition`."""

    probing = "rvr", "rvr-path-cut", "turnip", "spectrum", "zero-variance"

    def __init__(
        self,
        problem: Problem,
        options: RunOptions,
        bounds: tuple[float, float] | None,
        deadline: Deadline | None = None,
    ) -> None:
        super().__init__(problem, options, bounds, deadline)
        self.model, self.sweep_width = SampledGraph.of(problem), _WIDTH
        self.tried: dict[str, Estimator] = {}
        most = np.clip(_SWEPT_A_SECOND * self.deadline.limit, _ALWAYS_SWEPT, _MOST_SWEPT)
        self.sweepable = problem.batches == 1 or problem.batches * self.model.count <= most

    @cached_property
    def solver(self) -> BddSolver:
        return BddSolver(self.problem, self.deadline)

    def settle(self, method: str, max_states: int | None) -> str:
        if method == "auto":
            method = self._choose()
        elif method == "frontier":
            self._set_width(max_states)
        self.width = self.sweep_width if method == "frontier" else None
        return method

    def estimator(self, method: str, gradient_form: str | None = None) -> Estimator:
        problem, model = self.problem, self.model
        match method:
            case _ if method in self.tried:
                return self.tried[method]
            case "crude" | "skip" if problem.connectivity.demands:
                return Losses(problem, model, jump=method == "skip")
            case "crude" | "skip":
                return Crude(model, jump=method == "skip", paper_form=gradient_form == "paper")
            case "rvr" | "rvr-path-cut":
                return Rvr(model, with_path=method != "rvr")
            case "frontier":
                return self._frontier(self.sweep_width)
            case "zero-variance":
                return ZeroVariance(model)
        return Turnip(model) if method == "turnip" else Spectrum(model)

    def _frontier(self, width: int) -> Estimator:
        sweep = self.solver.sampler(self.problem.r, self.problem.q, width)
        return Replicates(sweep.draw, sweep.rarity, self.solver.sweep_cost(width))

    def _widest(self, seconds: float, most: int = _WIDTH) -> int:
        """The widest sweep of so much counted work. None is narrowed below what takes no time to speak of."""
        return max(2, bisect(range(1, most + 1), max(seconds, 0.02), key=self.solver.sweep_cost))

    def _set_width(self, max_states: int | None) -> None:
        """A width that was asked for stands, unless even two sweeps would overrun the time limit."""
        require_time_to_solve(self.problem, Limits(deadline=self.deadline), "the method 'frontier'", fits=3)
        if max_states is None:
            self.sweep_width = self._widest(self.seconds / _SWEEPS)
            return
        wanted = self.solver.sampler(self.problem.r, self.problem.q, max_states).max_states
        self.sweep_width = self._widest(self.seconds / 2, wanted)
        if self.sweep_width < wanted:
            self.sweep_width = self._widest(self.seconds / _SWEEPS, wanted)
            self.notes.append(
                f"sweeps of {wanted:,} states a level would overrun the time limit, so they kept {self.sweep_width:,}"
            )

    def _choose(self) -> str:
        """Settle the method, with the reason and the width. An exact sweep ends the trial before any rival is made."""
        problem, seconds = self.problem, time_limit(self.options)
        share = min(_TRIAL_SHARE * seconds, 1.0) if seconds else 0.02 + 1e-5 * self.model.size
        trials = {}
        if self.sweepable:
            self.sweep_width = self._widest((seconds or PATIENCE) / _SWEEPS)
            with suppress(LimitError):
                sweeps = self._frontier(self._widest(share, self.sweep_width))
                if Trial.of(sweeps, 1).outcome.exact:
                    self.options = replace(self.options, samples=2, relative_error=None)
                    self.exact, self.reason = True, "a trial sweep kept every state"
                    return "frontier"
                trial = Trial.of(sweeps, FEWEST)
                trials["frontier"] = trial.widened(self.solver.sweep_cost(self.sweep_width))
        rivals = ["skip"]
        if self.certain is None:  # the last two cannot tell the importance of a candidate link
            wanted = ["zero-variance", "skip", "turnip", "rvr-path-cut", "rvr"][: 5 if problem.r.all() else 3]
            rivals = [method for method in wanted if registry.ESTIMATORS[method].takes(problem)]
        if len(trials) + len(rivals) == 1:
            self.reason = "the sites, pairs or scenarios are too many for sweeps"
            return "skip"
        bounds = self.bounds()
        if trials and trials["frontier"].unbeatable(self.model.size, bounds, self.options):
            self.reason = "a trial promised less error than any other method could show"
            return "frontier"
        for method in rivals:
            self.tried[method] = self.estimator(method)
            trials[method] = Trial.lasting(self.tried[method], share)
            if self.deadline.elapsed > max(self.seconds / 2, 1.0):
                break
        method, self.reason = choose(trials, bounds, self.options)
        return method
