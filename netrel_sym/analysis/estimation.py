"""`estimate`: Q and its gradient by sampling, with standard errors and an honest interval."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from netrel_sym._util.checks import check_choice
from netrel_sym._util.clock import NEVER, PASSED, Deadline
from netrel_sym.analysis.maps import Mappable
from netrel_sym.analysis.sampling import Sampling
from netrel_sym.engines.montecarlo.choice import time_limit
from netrel_sym.engines.montecarlo.holding import NO_BOUNDS
from netrel_sym.engines.montecarlo.model import Estimator
from netrel_sym.engines.montecarlo.result import SampledResult
from netrel_sym.engines.montecarlo.runner import Run, RunOptions
from netrel_sym.engines.montecarlo.spectrum import Spectrum
from netrel_sym.errors import InputError, keyword
from netrel_sym.model.base import Model
from netrel_sym.model.probability import Probability
from netrel_sym.results.results import Facts, component_frame, ranked
from netrel_sym.results.words import bounds_text, counted, listed
from netrel_sym.structures import registry
from netrel_sym.structures.problem import Problem

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["METHODS", "Estimate", "estimate"]

METHODS = ("crude", "skip", "rvr", "rvr-path-cut", "turnip", "spectrum", "zero-variance", "frontier")
"""Those that work on a network's graph. `decomposition` is for a `System`."""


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
        These repeat the run, whatever stopped it. The last is None but for `frontier` and `decomposition`.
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
    network: Model = field(repr=False)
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
        sampling = registry.GRAPH_SAMPLER.load()(Problem.of(network), RunOptions(), None)
        estimator = sampling.estimator("spectrum")
        return _result(network, sampling, "spectrum", estimator, replace(gathered, deadline=NEVER), 3)

    def to_dict(self, *, curve: Iterable[Any] = ()) -> dict[str, Any]:
        """The result as strict JSON data, keyed as the attributes. An infinite or undefined number is None.

        Parameters
        ----------
        curve
            For `spectrum`, unreliabilities of a component. The result `at` each is given under that key.
        """
        points = [{"q": float(q), **self.at(unreliability=q).to_dict()} for q in dict.fromkeys(curve)]
        return super().to_dict() | ({"curve": points} if points else {})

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
    network: Model,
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
    """Estimate the unreliability Q and every dR/dr by one of `METHODS`, or by `decomposition`.

    The run ends at the first of `samples`, `relative_error`, `time_limit` and Ctrl-C. Its result is held against
    quick guaranteed bounds.

    Parameters
    ----------
    network
        The network to sample.
    method
        "auto" takes `frontier` where that is exact, and otherwise the method that does best in a short trial. Only
        `crude`, `skip` and `frontier` take a loss by site or by pair, shared-risk groups and scenarios. They and
        `zero-variance` take one-way links. A `System` takes `crude`, `skip` and `decomposition`, which is its default.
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
        The width of `frontier`: by default 2,000, or less if the time limit calls for it. For `decomposition`, the
        boxes to open: by default 5,000, or 1,000 for each second of a time limit.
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
    network: Model,
    bounds: tuple[float, float] | None,
    method: str = "auto",
    *,
    max_states: int | None = None,
    gradient_form: str | None = None,
    stacklevel: int = 2,
    problem: Problem | None = None,
    deadline: Deadline | None = None,
    made: dict[str, Any] | None = None,
    **options: Any,
) -> Estimate:
    """`estimate`, with its keywords, for callers inside the package that know guaranteed `bounds` on Q already.

    With None, quick ones are found. With `NO_BOUNDS`, the result is the bare estimator's. A caller that has the
    network's `problem` may give that too, and a command of several steps the `deadline` that ends this one.
    Runs with the same network and settings can share what they set up, by giving the same dict as `made`.
    """
    checked = RunOptions(**options)
    deadline = deadline or Deadline.after(time_limit(checked) or math.inf)
    problem = problem or Problem.of(network, "estimate")
    check_method(method, max_states, gradient_form)
    engine = registry.ESTIMATORS[method].engine_for(problem)
    if gradient_form == "paper":
        registry.PAPER_GRADIENT.named(keyword("gradient_form", "paper")).check(problem)
    sampling: Sampling = engine.load()(problem, checked, bounds, deadline)
    sampling.made = {} if made is None else made
    method = sampling.settle(method, max_states)
    estimator = sampling.estimator(method, gradient_form)
    gathered = sampling.run(method, estimator)
    try:
        return _result(network, sampling, method, estimator, gathered, stacklevel + 1)
    except KeyboardInterrupt:  # it came during the search for missed terms
        gathered = replace(gathered, stopped="interrupt", deadline=PASSED)
        return _result(network, sampling, method, estimator, gathered, stacklevel + 1)


def within_bounds(network: Model, problem: Problem, bounds: tuple[float, float], seconds: float) -> Estimate:
    """A quick estimate inside bounds that are known, from a fixed seed."""
    found = estimate_within(network, bounds, problem=problem, relative_error=0.01, time_limit=seconds, rng=0)
    value, low, high = np.clip([found.unreliability, *found.interval], *bounds).tolist()
    return replace(found, unreliability=value, interval=(low, high))


def check_method(method: object, max_states: object, gradient_form: object) -> None:
    """Raise unless the method is known and takes the settings that were given."""
    check_choice(method, keyword("method"), ("auto", *METHODS, "decomposition"))
    if max_states is not None and method not in ("frontier", "decomposition"):
        raise InputError(
            f"{keyword('max_states')} is the width of the method 'frontier', or the boxes of 'decomposition'; "
            f"it does not apply to {method!r}"
        )
    if gradient_form is not None:
        check_choice(gradient_form, name := keyword("gradient_form"), ("failures", "paper"))
        if method not in ("crude", "skip"):
            raise InputError(
                f"{name} belongs to the methods 'crude' and 'skip'; it does not apply to {method!r}"
            )


def _result(
    network: Model, sampling: Sampling, method: str, estimator: Estimator, gathered: Run[Any], stacklevel: int
) -> Estimate:
    summary, birnbaum, error, exact = sampling.conclude(estimator, gathered)
    columns = {"birnbaum": birnbaum, "birnbaum_error": error}
    if isinstance(estimator, Spectrum):
        columns["fvim"] = estimator.fvim(gathered.tally, birnbaum)
    notes = sampling.notes[:]
    if unknown := int(np.isnan(birnbaum).sum()):
        able = [each for each in ("crude", "frontier") if registry.ESTIMATORS[each].takes(sampling.problem)]
        notes.append(
            f"{method} cannot estimate the Birnbaum importance of {counted(unknown, 'component')} with a "
            f"reliability of exactly 0 or 1, and leaves it undefined; {listed(able)} can"
        )
    return Estimate._from_run(
        method,
        gathered,
        summary,
        notes,
        stacklevel=stacklevel + 1,
        exact=exact,
        unreliability_bounds=summary.interval if exact else sampling.bounds(),
        reason=sampling.reason,
        max_states=sampling.width,
        components=component_frame(network, columns),
        network=network,
        _spectra=(estimator, gathered) if isinstance(estimator, Spectrum) else None,
    )
