"""`validate`: run an estimator many times, and compare it with the exact solution of the Markov chain."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

from netrel_sym._util.checks import whole
from netrel_sym._util.progress import task
from netrel_sym._util.seeding import stream
from netrel_sym.engines.montecarlo.runner import RunOptions
from netrel_sym.errors import InputError, NetrelWarning, keyword
from netrel_sym.repairable.biasing import make_rule
from netrel_sym.repairable.estimation import CycleSampler, prepare, sample
from netrel_sym.repairable.exact import solve
from netrel_sym.repairable.model import System, check_system
from netrel_sym.repairable.simulator import Simulator

if TYPE_CHECKING:
    from netrel_sym.validation import Validation

_SAMPLES = 5000


def validate(
    system: System,
    method: str = "zero-variance",
    *,
    runs: int | None = 100,
    samples: int | None = _SAMPLES,
    false_alarm: float = 0.01,
    bias: float | None = None,
    focus: float | None = None,
    rng: Any = None,
) -> Validation:
    """Test an estimator's probability and MTTF for bias and coverage, on a system that `solve` takes.

    Parameters
    ----------
    system
        The repairable system.
    method, bias, focus
        As for `estimate`.
    runs
        The number of independent runs, at least 20.
    samples
        The number of cycles in each run, by default 5,000.
    false_alarm
        The chance that a correct estimator fails, over all the tests together.
    rng
        A seed or a numpy Generator. By default the seed is fresh.

    Returns
    -------
    Validation
        The verdict, by the rules of `netrel_sym.validate`, on the cases "probability" and "1 / mttf".

    Raises
    ------
    InputError
        If a setting is out of range, or the system leaves nothing to chance.
    LimitError
        If the system is too large for an exact answer to test against.

    Examples
    --------
    >>> from netrel_sym.repairable import ComponentClass
    >>> disks = System([ComponentClass("disks", 3, 0.01, 1, needed=1)], "series")
    >>> validate(disks, "balanced-fb", runs=20, rng=1).verdict
    'pass'
    """
    from netrel_sym.validation.statistics import Observation, Truth, assess
    from netrel_sym.validation.trial import checked_settings
    from netrel_sym.validation.verdict import judge

    check_system(system)
    rule = make_rule(method, bias, focus)
    runs, false_alarm, seed = checked_settings(runs, false_alarm, rng)
    samples = whole(_SAMPLES if samples is None else samples, keyword("samples"), 2, 10**12)
    simulator = prepare(system)
    if not isinstance(simulator, Simulator):
        raise InputError(f"there is nothing to validate, because {simulator[1]}")
    truth, sampler = solve(system), CycleSampler.of(simulator, rule)
    probabilities, times = [], []
    with task("validating", runs) as advance, warnings.catch_warnings():
        warnings.simplefilter("ignore", NetrelWarning)
        for number in range(runs):
            found = sample(sampler, method, RunOptions(samples=samples, rng=stream(seed, number), workers=1))
            if found.stopped == "interrupt":
                raise KeyboardInterrupt
            probabilities.append(Observation.of(found))
            times.append(found)
            advance(1)
    low, high = truth.probability_bounds
    cases = {"probability": assess(probabilities, Truth(truth.probability, high - low), samples)}
    notes = []
    if all(found.mttf_interval[0] > 0 for found in times):
        # The reciprocal is finite in a run that saw no failure, and is almost unbiased, unlike the MTTF.
        rates = [
            Observation(
                1 / each.mttf, (1 / each.mttf_interval[1], 1 / each.mttf_interval[0]), suspect=each.suspect
            )
            for each in times
        ]
        low, high = truth.mttf_bounds
        rate = 1 / truth.mttf
        # A cycle that fails counts as 1 in the probability, and in proportion in the rate.
        exact = Truth(rate, 1 / low - 1 / high, ceiling=rate / (truth.probability or 1))
        cases["1 / mttf"] = assess(rates, exact, samples)
    else:
        notes.append("the MTTF was not tested, because a run's interval for it reached 0; take more samples")
    return judge(
        cases, method=method, false_alarm=false_alarm, runs=runs, samples=samples, seed=seed, notes=notes
    )
