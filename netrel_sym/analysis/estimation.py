"""`estimate`: Q and its gradient by sampling, with standard errors and an honest interval."""

from __future__ import annotations

import math
from bisect import bisect
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from netrel_sym._util import underflow
from netrel_sym._util.checks import check_choice
from netrel_sym._util.clock import NEVER, PASSED, Deadline
from netrel_sym._util.limits import Limits
from netrel_sym.analysis.maps import Mappable
from netrel_sym.engines.bounds import BddSolver, quick_bounds, require_time_to_solve
from netrel_sym.engines.montecarlo.choice import FEWEST, PATIENCE, Trial, choose, time_limit
from netrel_sym.engines.montecarlo.crude import Crude
from netrel_sym.engines.montecarlo.holding import NO_BOUNDS, held
from netrel_sym.engines.montecarlo.intervals import Summary
from netrel_sym.engines.montecarlo.losses import Losses
from netrel_sym.engines.montecarlo.model import Conclusion, Estimator, SampledGraph
from netrel_sym.engines.montecarlo.replicates import Replicates
from netrel_sym.engines.montecarlo.result import SampledResult
from netrel_sym.engines.montecarlo.runner import Run, RunOptions, run
from netrel_sym.engines.montecarlo.rvr import Rvr
from netrel_sym.engines.montecarlo.spectrum import Spectrum
from netrel_sym.engines.montecarlo.turnip import Turnip
from netrel_sym.engines.montecarlo.zero_variance import ZeroVariance
from netrel_sym.errors import InputError, LimitError, keyword
from netrel_sym.model.network import Network
from netrel_sym.model.probability import Probability
from netrel_sym.results.results import Facts, component_frame, ranked
from netrel_sym.results.words import bounds_text, counted
from netrel_sym.structures import registry
from netrel_sym.structures.problem import Problem

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["METHODS", "Estimate", "estimate"]

METHODS = ("crude", "skip", "rvr", "rvr-path-cut", "turnip", "spectrum", "zero-variance", "frontier")
GENERAL = ("auto", "crude", "skip", "frontier")  # these take demands, groups and scenarios
ALONG_ARCS = (*GENERAL, "zero-variance")  # the others merge nodes, which one-way links forbid

_MOST_SWEPT = 100_000  # components times origins of demand times scenarios; past it, sweeps take minutes
_SWEPT_A_SECOND, _ALWAYS_SWEPT = 4000, 10_000  # the same, for each second of a short time limit, and for any
_WIDTH = 2000  # of `frontier`
_SWEEPS = 8  # `frontier` is narrowed until so many fit in the time
_TRIAL_SHARE = 1 / 40  # of the time, for each method
_BOUNDS_SHARE, _PROBE_SHARE = 0.2, 0.1  # of the time
_LEAST_SECONDS = 0.25  # that bounds and probes may take, however short the time limit


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Estimate(SampledResult, Mappable):
    """The result of `estimate`.

    Attributes
    ----------
    unreliability, standard_error, interval, confidence
        The estimate of Q, its standard error, its confidence interval, and that interval's level.
    components
        A row for each, with `birnbaum` (dR/dr) and its standard error `birnbaum_error`; `spectrum` adds `fvim`.
    unreliability_bounds
        The guaranteed bounds on Q that the estimate was held against.
    network, method, reason
        What was sampled, how, and why that method was chosen if none was named.
    samples, seed, max_states
        These repeat the run, whatever stopped it. The last is None but for `frontier`.
    stopped
        "samples", "relative_error", "time_limit", "interrupt" or "lost_workers".
    seconds
        The processor time of the sampling, over all workers.
    warnings, suspect
        The text of each warning, and whether one says that the interval may not cover.
    exact
        Whether nothing was left to chance.
    """

    quantity = "unreliability"
    _keys = "reliability downtime_minutes_per_year"

    unreliability: float
    unreliability_bounds: tuple[float, float] = NO_BOUNDS
    reason: str = ""
    max_states: int | None = None
    components: pd.DataFrame
    network: Network = field(repr=False)
    _spectra: tuple[Spectrum, Run[Any]] | None = field(default=None, repr=False)

    @property
    def reliability(self) -> float:
        """1 - Q."""
        return 1 - self.unreliability

    def _facts(self) -> Facts:
        facts = dict(super()._facts())
        if self.reason:
            facts["Method"] += f" (chosen because {self.reason})"
        if not self.exact and self.unreliability_bounds != NO_BOUNDS:
            facts["Guaranteed bounds"] = bounds_text(*self.unreliability_bounds, 6)
        return [*facts.items(), *self._loss_facts(self.interval, 4)]

    def _table(self) -> pd.DataFrame:
        return ranked(self.components, "birnbaum").head(10)

    def at(self, *, reliability: object = None, unreliability: object = None) -> Estimate:
        """For `spectrum`: what the same permutations give when the failing components have another probability.

        Parameters
        ----------
        reliability, unreliability
            That probability, strictly between 0 and 1. Give one of the two.
        """
        spectrum, gathered = self._permutations()
        if (reliability is None) == (unreliability is None):
            raise InputError("give either reliability or unreliability")
        if reliability is None:
            probability = Probability.from_unreliability(unreliability)
        else:
            probability = Probability.from_reliability(reliability)
        if probability.r == 0 or probability.q == 0:
            raise InputError(
                f"the unreliability is {probability.q:g}; a spectrum needs one strictly between 0 and 1"
            )
        keys = [self.network.components[place].key for place in spectrum.model.uncertain]
        network = self.network.with_probabilities(dict.fromkeys(keys, probability))
        question = _Question(network, RunOptions(), None)
        return question.result("spectrum", Spectrum(question.model), replace(gathered, deadline=NEVER), 3)

    def spectra(self) -> tuple[pd.Series, pd.DataFrame]:
        """For `spectrum`: the cumulative spectrum and the BIM spectrum, as shares of all permutations.

        Entry i of the first is the chance that the network works with i random components up. Row i of the
        second has, for each component (kind, id), the chance that it works and that this is one of the i.
        """
        import pandas as pd

        spectrum, gathered = self._permutations()
        working, with_component = spectrum.cumulative(gathered.tally)
        keys = [self.network.components[place].key for place in spectrum.model.uncertain]
        rows, columns = pd.RangeIndex(len(working), name="up"), pd.Index(keys, tupleize_cols=False)
        return pd.Series(working, rows, name="working"), pd.DataFrame(with_component, rows, columns)

    def _permutations(self) -> tuple[Spectrum, Run[Any]]:
        if self._spectra is None:
            raise InputError(
                f"this estimate is by {self.method}; only the method 'spectrum' holds for every p"
            )
        return self._spectra


def estimate(
    network: Network,
    method: str = "auto",
    *,
    samples: int | None = None,
    relative_error: float | None = None,
    time_limit: float | None = None,
    confidence: float = 0.95,
    rng: Any = None,
    workers: int | None = None,
    executor: Any = None,
    max_states: int | None = None,
    gradient_form: str | None = None,
) -> Estimate:
    """Estimate the unreliability Q and every dR/dr by one of `METHODS`.

    The run ends at the first of `samples`, `relative_error`, `time_limit` and Ctrl-C. Its result is held against
    quick guaranteed bounds.

    Parameters
    ----------
    network
        The network to sample.
    method
        "auto" takes `frontier` where that is exact, and otherwise the method that does best in a short trial. Only
        `crude`, `skip` and `frontier` take a loss by site or by pair, shared-risk groups and scenarios. They and
        `zero-variance` take one-way links.
    samples
        How many to draw. With no limit given, the method chooses a count.
    relative_error
        The standard error over Q at which to stop.
    time_limit
        In seconds, for the whole call. With only `relative_error` given, it is 600.
    confidence
        The level of the interval.
    rng
        A seed or a numpy Generator. A seed and a sample count fix the answer, however many workers there are.
    workers
        The number of threads, by default one for each core.
    executor
        In place of threads: a `concurrent.futures` executor, a Dask client or a Dask scheduler's address.
    max_states
        The width of `frontier`: by default 2,000, or less if the time limit calls for it.
    gradient_form
        "paper" gives `crude` and `skip` the gradient estimator of Rubino (2005), in place of "failures", which has
        less variance on a reliable network.

    Returns
    -------
    Estimate
        Q and every dR/dr, each with a standard error and a confidence interval.

    Raises
    ------
    InputError
        A setting is wrong, or the network has a feature that the method cannot answer.
    LimitError
        The work would pass a limit. The message says what to use instead.

    References
    ----------
    .. [1] G. Rubino, "Sensitivity analysis of network reliability using Monte Carlo", Winter Simulation Conference,
       2005, for `crude` and `skip`.
    .. [2] H. Cancela and A. Mauttone, "Reliability estimation in networks with link and node failures", for `rvr`.
    .. [3] I. Gertsbakh and Y. Shpungin, "Network reliability importance measures: combinatorics and Monte Carlo based
       computations", for `turnip` and `spectrum`.
    .. [4] P. L'Ecuyer, G. Rubino, S. Saggadi and B. Tuffin, "Approximate zero-variance importance sampling for static
       network reliability estimation", 2011, for `zero-variance`.

    Examples
    --------
    >>> from netrel_sym import Link, Network, Probability
    >>> up = Probability.from_unreliability(1e-6)
    >>> ring = Network([Link(i, i, (i + 1) % 4, up) for i in range(4)], [0, 1])
    >>> print(f"{estimate(ring, 'turnip', samples=10_000, rng=1).unreliability:.1g}")
    3e-12
    """
    return estimate_within(
        network,
        None,
        method,
        max_states=max_states,
        gradient_form=gradient_form,
        stacklevel=3,
        samples=samples,
        relative_error=relative_error,
        time_limit=time_limit,
        confidence=confidence,
        rng=rng,
        workers=workers,
        executor=executor,
    )


def estimate_within(
    network: Network,
    bounds: tuple[float, float] | None,
    method: str = "auto",
    *,
    max_states: int | None = None,
    gradient_form: str | None = None,
    stacklevel: int = 2,
    problem: Problem | None = None,
    deadline: Deadline | None = None,
    **options: Any,
) -> Estimate:
    """`estimate`, with its keywords, for callers inside the package that know guaranteed `bounds` on Q already.

    With None, quick ones are found. With `NO_BOUNDS`, the result is the bare estimator's. A caller that has the
    network's `problem` may give that too, and a command of several steps the `deadline` that ends this one.
    """
    question = _Question(network, RunOptions(**options), bounds, problem, deadline)
    check_method(method, max_states, gradient_form)
    registry.ESTIMATORS[method].check(question.problem)
    if gradient_form == "paper":
        registry.PAPER_GRADIENT.named(keyword("gradient_form", "paper")).check(question.problem)
    if method == "auto":
        method = question.choose()
    elif method == "frontier":
        question.set_width(max_states)
    estimator = question.estimator(method, gradient_form)
    gathered = question.run(method, estimator)
    try:
        return question.result(method, estimator, gathered, stacklevel + 1)
    except KeyboardInterrupt:  # it came during the search for missed terms
        gathered = replace(gathered, stopped="interrupt", deadline=PASSED)
        return question.result(method, estimator, gathered, stacklevel + 1)


def within_bounds(
    network: Network, problem: Problem, bounds: tuple[float, float], seconds: float
) -> Estimate:
    """A quick estimate inside bounds that are known, from a fixed seed."""
    found = estimate_within(network, bounds, problem=problem, relative_error=0.01, time_limit=seconds, rng=0)
    value, low, high = np.clip([found.unreliability, *found.interval], *bounds).tolist()
    return replace(found, unreliability=value, interval=(low, high))


def check_method(method: object, max_states: object, gradient_form: object) -> None:
    """Raise unless the method is known and takes the settings that were given."""
    check_choice(method, keyword("method"), ("auto", *METHODS))
    if max_states is not None and method != "frontier":
        raise InputError(
            f"{keyword('max_states')} is the width of the method 'frontier'; it does not apply to {method!r}"
        )
    if gradient_form is not None:
        check_choice(gradient_form, name := keyword("gradient_form"), ("failures", "paper"))
        if method not in ("crude", "skip"):
            raise InputError(
                f"{name} belongs to the methods 'crude' and 'skip'; it does not apply to {method!r}"
            )


class _Question:
    """One call of `estimate`: its network in each form, its limits, and what has been settled so far."""

    def __init__(
        self,
        network: Network,
        options: RunOptions,
        bounds: tuple[float, float] | None,
        problem: Problem | None = None,
        deadline: Deadline | None = None,
    ) -> None:
        self.seconds = time_limit(options) or math.inf
        self.deadline = deadline or Deadline.after(self.seconds)
        self.network, self.options, self.known_bounds = network, options, bounds
        self.problem = problem = problem or Problem.of(network, "estimate")
        self.model, self.certain = SampledGraph.of(problem), _certain_value(problem)
        sweeps = (len(problem.connectivity.demands.by_origin()) if problem.connectivity.demands else 1) * max(
            len(problem.scenarios), 1
        )
        self.sweepable = sweeps == 1 or sweeps * self.model.count <= np.clip(
            _SWEPT_A_SECOND * self.deadline.limit, _ALWAYS_SWEPT, _MOST_SWEPT
        )
        self.width, self.reason, self.notes = _WIDTH, "", list[str]()
        self.exact = False  # a trial has shown it
        self.made: dict[str, Estimator] = {}

    @cached_property
    def solver(self) -> BddSolver:
        return BddSolver(self.problem, self.deadline)

    def bounds(self) -> tuple[float, float]:
        if self.known_bounds is None:
            self.known_bounds = NO_BOUNDS
            if self.sweepable and self.certain is None:
                with suppress(LimitError):
                    seconds = max(_BOUNDS_SHARE * self.seconds, _LEAST_SECONDS)
                    self.known_bounds = quick_bounds(self.problem, self.deadline.overtime.at_most(seconds))
        return self.known_bounds

    def estimator(self, method: str, gradient_form: str | None = None) -> Estimator:
        problem, model = self.problem, self.model
        match method:
            case _ if method in self.made:
                return self.made[method]
            case "crude" | "skip" if problem.connectivity.demands:
                return Losses(problem, model, jump=method == "skip")
            case "crude" | "skip":
                return Crude(model, jump=method == "skip", paper_form=gradient_form == "paper")
            case "rvr" | "rvr-path-cut":
                return Rvr(model, with_path=method != "rvr")
            case "frontier":
                return self._frontier(self.width)
            case "zero-variance":
                return ZeroVariance(model)
        return Turnip(model) if method == "turnip" else Spectrum(model)

    def _frontier(self, width: int) -> Estimator:
        sweep = self.solver.sampler(self.problem.r, self.problem.q, width)
        return Replicates(sweep.draw, sweep.rarity, self.solver.sweep_cost(width))

    def _widest(self, seconds: float, most: int = _WIDTH) -> int:
        """The widest sweep of so much counted work. None is narrowed below what takes no time to speak of."""
        return max(2, bisect(range(1, most + 1), max(seconds, 0.02), key=self.solver.sweep_cost))

    def set_width(self, max_states: int | None) -> None:
        """A width that was asked for stands, unless even two sweeps would overrun the time limit."""
        require_time_to_solve(self.problem, Limits(deadline=self.deadline), "the method 'frontier'", fits=3)
        if max_states is None:
            self.width = self._widest(self.seconds / _SWEEPS)
            return
        wanted = self.solver.sampler(self.problem.r, self.problem.q, max_states).max_states
        self.width = self._widest(self.seconds / 2, wanted)
        if self.width < wanted:
            self.width = self._widest(self.seconds / _SWEEPS, wanted)
            self.notes.append(
                f"sweeps of {wanted:,} states a level would overrun the time limit, so they kept {self.width:,}"
            )

    def choose(self) -> str:
        """Settle the method, with the reason and the width. An exact sweep ends the trial before any rival is made."""
        problem, seconds = self.problem, time_limit(self.options)
        share = min(_TRIAL_SHARE * seconds, 1.0) if seconds else 0.02 + 1e-5 * self.model.size
        trials = {}
        if self.sweepable:
            self.width = self._widest((seconds or PATIENCE) / _SWEEPS)
            with suppress(LimitError):
                sweeps = self._frontier(self._widest(share, self.width))
                if Trial.of(sweeps, 1).outcome.exact:
                    self.options = replace(self.options, samples=2, relative_error=None)
                    self.exact, self.reason = True, "a trial sweep kept every state"
                    return "frontier"
                trial = Trial.of(sweeps, FEWEST)
                trials["frontier"] = trial.widened(self.solver.sweep_cost(self.width))
        rivals = ["skip"]
        if not (
            problem.connectivity.demands
            or problem.connectivity.shared_risks
            or problem.scenarios
            or self.certain is not None
        ):
            rivals = ["zero-variance", "skip"]
            if (
                problem.connectivity.graph.one_way is None
            ):  # the last two cannot tell the importance of a candidate link
                rivals += ["turnip", "rvr-path-cut", "rvr"][: 3 if problem.r.all() else 1]
        if len(trials) + len(rivals) == 1:
            self.reason = "the sites, pairs or scenarios are too many for sweeps"
            return "skip"
        bounds = self.bounds()
        if trials and trials["frontier"].unbeatable(self.model.size, bounds, self.options):
            self.reason = "a trial promised less error than any other method could show"
            return "frontier"
        for method in rivals:
            self.made[method] = self.estimator(method)
            trials[method] = Trial.lasting(self.made[method], share)
            if self.deadline.elapsed > max(self.seconds / 2, 1.0):
                break
        method, self.reason = choose(trials, bounds, self.options)
        return method

    def run(self, method: str, estimator: Estimator) -> Run[Any]:
        """Sample for the time that the trial and the bounds have left, less some for the search for missed terms."""
        options = self.options
        if self.certain is not None:  # there is no error to wait for
            options = replace(options, relative_error=None)
        if not (getattr(estimator, "exact", False) or self.exact):
            self.bounds()
        if self.seconds == math.inf:
            return replace(run(estimator, options, method, self.deadline), deadline=self.deadline)
        reserve = 0.0 if method in GENERAL else min(_PROBE_SHARE * self.seconds, 500 * estimator.cost)
        gathered = run(estimator, options, method, self.deadline.shifted(-reserve).at_least(self.seconds / 4))
        probing = max(_PROBE_SHARE * self.seconds, _LEAST_SECONDS)
        return replace(gathered, deadline=self.deadline.overtime.at_most(probing))

    def result(self, method: str, estimator: Estimator, gathered: Run[Any], stacklevel: int) -> Estimate:
        model, outcome = self.model, estimator.conclude(gathered)
        if not outcome.exact:
            outcome = held(outcome, self.bounds(), model.q[: model.count])
        summary, birnbaum, error, exact = _settle(model, self.certain, outcome)
        columns = {"birnbaum": birnbaum, "birnbaum_error": error}
        if isinstance(estimator, Spectrum):
            columns["fvim"] = estimator.fvim(gathered.tally, birnbaum)
        notes = self.notes[:]
        if unknown := int(np.isnan(birnbaum).sum()):
            notes.append(
                f"{method} cannot estimate the Birnbaum importance of {counted(unknown, 'component')} with a "
                "reliability of exactly 0 or 1, and leaves it undefined; crude and frontier can"
            )
        return Estimate._from_run(
            method,
            gathered,
            summary,
            notes,
            stacklevel=stacklevel + 1,
            exact=exact,
            unreliability_bounds=summary.interval if exact else self.bounds(),
            reason=self.reason,
            max_states=self.width if method == "frontier" else None,
            components=component_frame(self.network, columns),
            network=self.network,
            _spectra=(estimator, gathered) if isinstance(estimator, Spectrum) else None,
        )


def _certain_value(problem: Problem) -> float | None:
    """Q, if the components with r of 0 or 1 settle it, and no scenario changes that."""
    always = problem.always_lost()
    return (
        None
        if problem.shares[problem.sometimes_lost() & ~always].any()
        else problem.structure.share_of(always)
    )


def _settle(model: SampledGraph, certain: float | None, outcome: Conclusion) -> Conclusion:
    """Replace what was sampled by what is certain, and never call an underflow exact."""
    if certain is not None:
        outcome.birnbaum[model.uncertain] = outcome.birnbaum_error[model.uncertain] = 0.0
        return outcome._replace(summary=Summary(certain, 0.0, (certain, certain)), exact=True)
    if outcome.summary.interval[1] < underflow.SMALLEST:
        return outcome._replace(
            summary=outcome.summary._replace(interval=underflow.BOUNDS, doubts=(underflow.note("Q"),)),
            exact=False,
        )
    return outcome
