"""`validate`: run an estimator many times, and hold it to the exact chain."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

from netrel_sym.checks import positive, whole
from netrel_sym.errors import InputError, NetrelWarning
from netrel_sym.montecarlo.runner import RunOptions
from netrel_sym.progress import task
from netrel_sym.repairable.biasing import make_rule
from netrel_sym.repairable.estimation import CycleSampler, prepare, sample
from netrel_sym.repairable.exact import solve
from netrel_sym.repairable.model import System, check_system
from netrel_sym.repairable.simulator import Simulator
from netrel_sym.seeding import seed_from, stream

if TYPE_CHECKING:
    from netrel_sym.validation import Validation


def validate(
    system: System,
    method: str = "zero-variance",
    *,
    runs: int = 100,
    samples: int = 5000,
    false_alarm: float = 0.01,
    bias: float | None = None,
    focus: float | None = None,
    rng: Any = None,
) -> Validation:
    """Test an estimator's probability and MTTF for bias and coverage, on a system that `solve` takes.

    >>> from netrel_sym.repairable import ComponentClass
    >>> disks = System([ComponentClass("disks", 3, 0.01, 1, needed=1)], "series")
    >>> validate(disks, "balanced-fb", runs=20, rng=1).verdict
    'pass'
    """
    from netrel_sym.validation.statistics import Observation, Truth, assess
    from netrel_sym.validation.verdict import judge

    check_system(system)
    rule, seed = make_rule(method, bias, focus), seed_from(rng)
    runs, samples = whole(runs, "runs", 20, 10**6), whole(samples, "samples", 2, 10**12)
    false_alarm = positive(false_alarm, "the false-alarm rate", below=1)
    simulator = prepare(system)
    if not isinstance(simulator, Simulator):
        raise InputError(f"there is nothing to validate, because {simulator[1]}")
    truth, sampler = solve(system), CycleSampler.of(simulator, rule)
    chances, times = [], []
    with task("validating", runs) as advance, warnings.catch_warnings():
        warnings.simplefilter("ignore", NetrelWarning)
        for number in range(runs):
            found = sample(sampler, method, RunOptions(samples=samples, rng=stream(seed, number), workers=1))
            if found.stopped == "interrupt":
                raise KeyboardInterrupt
            chances.append(Observation.of(found))
            times.append(found)
            advance(1)
    low, high = truth.probability_bounds
    cases = {"probability": assess(chances, Truth(truth.probability, high - low))}
    if all(found.mttf_interval[0] > 0 for found in times):
        # The reciprocal is finite in a run that saw no failure, and is all but unbiased, as the MTTF is not.
        rates = [
            Observation(
                1 / each.mttf, (1 / each.mttf_interval[1], 1 / each.mttf_interval[0]), suspect=each.suspect
            )
            for each in times
        ]
        low, high = truth.mttf_bounds
        cases["1 / mttf"] = assess(rates, Truth(1 / truth.mttf, 1 / low - 1 / high))
    return judge(cases, method=method, false_alarm=false_alarm, runs=runs, samples=samples, seed=seed)
