"""`estimate`: the probability and the MTTF by simulation, with intervals that say when to doubt them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from netrel_sym._util.seeding import stream
from netrel_sym.engines.montecarlo.intervals import Summary, student_quantile, summarize_hits, summarize_mean
from netrel_sym.engines.montecarlo.moments import Moments
from netrel_sym.engines.montecarlo.result import SampledResult
from netrel_sym.engines.montecarlo.runner import RunOptions, run
from netrel_sym.errors import LimitError
from netrel_sym.repairable import model
from netrel_sym.repairable.biasing import CRUDE, ZERO_VARIANCE, SamplingRule, make_rule
from netrel_sym.repairable.chain import CANNOT_FAIL, FUNCTION, Chain, build_chain, foregone
from netrel_sym.repairable.exact import HUGE_MTTF, check_range
from netrel_sym.repairable.methods import TITLES
from netrel_sym.repairable.model import System, check_system, describe
from netrel_sym.repairable.simulator import LOG_AUDITED, LOG_WEIGHT, TIME, Simulator
from netrel_sym.repairable.states import DOWN, TooManyStates, list_states
from netrel_sym.repairable.zero_variance import build_guide
from netrel_sym.results.results import Facts, warn

_CHUNK_WORK, _DEFAULT_WORK, _AUDIT_WORK = 4e7, 1e10, 3e8
_PILOT_CYCLES = 32
_PROOF_STATES = 20_000
_EVEN = 3  # weights are even if none is more than this many times their mean
_SURE_DRAWS = 3  # outcomes that are expected this often are missed by one run in twenty


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Estimate(SampledResult):
    """An estimate of the `probability` of going down before everything is up again, and of the `mttf`.

    Attributes
    ----------
    probability, standard_error, interval
        The estimated probability, its standard error and its confidence interval.
    mttf, mttf_standard_error, mttf_interval
        The same for the MTTF. If no cycle failed it is infinite, and only the interval's lower end says anything.
    system
        The system that was simulated.
    method, confidence, samples, seed, stopped, seconds, suspect, warnings, exact
        As for `netrel_sym.Estimate`.
    """

    quantity: ClassVar[str] = "probability"

    probability: float
    mttf: float
    mttf_standard_error: float
    mttf_interval: tuple[float, float]
    system: System = field(repr=False)

    def _extras(self) -> dict[str, Any]:
        return super()._extras() | describe(self.system)

    def _facts(self) -> Facts:
        low, high = self.mttf_interval
        facts = {"System": model.summary(self.system), **dict(super()._facts())}
        facts["Method"] += f" ({TITLES[self.method]})"
        facts["MTTF"] = f"{self.mttf:.7g}" if self.probability or self.exact else f"above {low:.3g}"
        if self.probability and not self.exact:
            facts["MTTF interval"] = f"{low:.7g} to {high:.7g}" if high < math.inf else f"above {low:.3g}"
        return list(facts.items())


def estimate(
    system: System,
    method: str = "zero-variance",
    *,
    samples: int | None = None,
    relative_error: float | None = None,
    time_limit: float | None = None,
    confidence: float = 0.95,
    bias: float | None = None,
    focus: float | None = None,
    rng: Any = None,
    workers: int | None = None,
    executor: Any = None,
) -> Estimate:
    """Estimate the probability that, after a first failure, the system goes down before it is all up again.

    The MTTF is the mean length of a cycle, from separate cycles, over the probability.

    Parameters
    ----------
    system
        The repairable system.
    method
        One of `METHODS`.
    samples, relative_error, time_limit, confidence, rng, workers, executor
        As for `netrel_sym.estimate`. A sample is a cycle.
    bias
        The chance that a biasing scheme gives to failures, by default 0.5.
    focus
        The share of that chance which a selective scheme gives to the failures that it favours, by default 0.8.

    Returns
    -------
    Estimate
        The probability and the MTTF, each with a confidence interval.

    Raises
    ------
    InputError
        A setting is wrong.
    LimitError
        The work would pass a limit. The message says what to use instead.

    Examples
    --------
    >>> from netrel_sym.repairable import ComponentClass
    >>> disks = System([ComponentClass("disks", 4, 1e-6, 1, needed=1)], "series")
    >>> print(f"{estimate(disks, samples=10_000, rng=1).probability:.3g}")
    1e-18
    """
    check_system(system)
    rule = make_rule(method, bias, focus)
    options = RunOptions(
        samples=samples,
        relative_error=relative_error,
        time_limit=time_limit,
        confidence=confidence,
        rng=rng,
        workers=workers,
        executor=executor,
    )
    simulator = prepare(system)
    if not isinstance(simulator, Simulator):
        return _foregone(system, method, options, *simulator)
    return sample(CycleSampler.of(simulator, rule), method, options)


def prepare(system: System) -> Simulator | tuple[float, str]:
    """The simulator; or the probability and the reason, if there is nothing to simulate."""
    if settled := foregone(system):
        return settled
    chain = build_chain(system)
    guide = build_guide(system, chain)
    if chain.kind == FUNCTION and not len(guide.cuts.whole) and _never_down(system, chain):
        return 0.0, CANNOT_FAIL
    return Simulator(system, chain, guide)


def _never_down(system: System, chain: Chain) -> bool:
    try:
        return not (list_states(system, chain, _PROOF_STATES).targets == DOWN).any()
    except TooManyStates:
        return False


@dataclass(frozen=True, eq=False)
class CycleSampler:
    """The runner's sampler. A sample is a cycle's weight, whether it failed, and the time of another cycle."""

    simulator: Simulator
    rule: SamplingRule
    chunk_size: int
    default_samples: int

    @classmethod
    def of(cls, simulator: Simulator, rule: SamplingRule) -> CycleSampler:
        """Size the chunks by the work of a few cycles, which are the same in every run."""
        pilots = simulator.weights(rule, stream(0), _PILOT_CYCLES), simulator.times(stream(1), _PILOT_CYCLES)
        work = sum(pilot.work for pilot in pilots) / _PILOT_CYCLES
        usual = 1_000_000 if rule.scheme == CRUDE else 100_000
        affordable = 10 ** max(2, int(math.log10(_DEFAULT_WORK / work)))
        return cls(simulator, rule, 1 + int(_CHUNK_WORK / work), min(usual, affordable))

    def draw(self, generator: np.random.Generator, count: int) -> Moments:
        """Summarise `count` samples."""
        logs = self.simulator.weights(self.rule, generator, count).rows[:, LOG_WEIGHT]
        times = self.simulator.times(generator, count).rows[:, TIME]
        return Moments.of(np.column_stack([np.exp(logs), logs > -np.inf, times]))


def sample(sampler: CycleSampler, method: str, options: RunOptions) -> Estimate:
    """Run the sampler, and return the estimate with any warnings about its interval."""
    found = run(sampler, options, method)
    tally, notes = found.tally, []
    hits = round(float(tally.mean[1]) * tally.count)
    if sampler.rule.scheme == CRUDE:
        summary = summarize_hits(hits, tally.count, options.confidence)
        if not hits:
            notes.append(
                f"none of the {tally.count:,} cycles failed, so this is only an upper limit; use zero-variance"
            )
    else:
        if hits:
            check_range(float(tally.mean[0]))
        summary = _summarize_weights(tally, options.confidence, sampler)
        if hits:
            summary = summary._replace(
                doubts=summary.doubts + _blind_spots(sampler, summary, tally.count, found.seed)
            )
    ratio = _ratio(summary, tally, options.confidence)
    if summary.value and math.isinf(ratio["mttf"]):
        notes.append(HUGE_MTTF)
    return Estimate._from_run(method, found, summary, notes, system=sampler.simulator.system, **ratio)


def _summarize_weights(tally: Moments, confidence: float, sampler: CycleSampler) -> Summary:
    """The mean weight, allowing for paths too rare to have been drawn.

    Good schemes give nearly every path the same weight, and their scatter says nothing of the rare path that
    differs. So the standard error counts one more sample, of weight 0, and the interval as many as a run could
    well have missed. That allowance stands in for the doubts that even weights would otherwise raise.
    """
    mean, error, (low, high), doubts = summary = summarize_mean(tally, confidence)
    if mean == 0 or tally.count < 2:
        return summary
    unseen = mean / tally.count
    reach = -math.log((1 - confidence) / 2) * unseen
    missing = sampler.simulator.guide.missing if sampler.rule.scheme == ZERO_VARIANCE else 0.0
    interval = (
        min(max(low - reach, 0.0), 1.0),
        min(high + reach + (missing if missing < 1 else 0.0) * mean, 1.0),
    )
    return Summary(
        min(mean, 1.0),
        math.hypot(error, unseen),
        interval,
        () if tally.largest[0] <= _EVEN * mean else doubts,
    )


def _blind_spots(sampler: CycleSampler, summary: Summary, count: int, seed: int) -> tuple[str, ...]:
    """Reasons to think that paths which matter were not drawn."""
    error, missing = summary.standard_error / summary.value, sampler.simulator.guide.missing
    guided = sampler.rule.scheme == ZERO_VARIANCE
    if missing > (error if guided else 0.5):
        use = "to guide the sampling" if guided else "to check the sampling against"
        return (
            f"too few of the ways in which this system fails are known {use}: {_share(missing)} of its "
            "failures take other paths, which the estimate may have missed",
        )
    try:
        share = 0.0 if guided else _unseen_share(sampler, count, seed)
    except LimitError:
        return ("the paths to failure are too long to check that this method drew the most likely ones",)
    if share > min(error, 0.5):
        return (
            f"paths that carry {_share(share)} of the probability are too unlikely under this method for "
            f"{count:,} samples, so the estimate may be too low; use zero-variance, or more samples",
        )
    return ()


def _share(share: float) -> str:
    return "most" if share > 0.9 else f"about {100 * share:.2g}%"


def _unseen_share(sampler: CycleSampler, count: int, seed: int) -> float:
    """The share of the probability on the paths that the rule draws least, up to _SURE_DRAWS expected draws.

    Zero-variance sampling draws paths to failure in proportion to what they carry, however seldom the rule
    does. A path of weight w there, and of weight a under the rule, stands for w / a of the rule's samples.
    """
    simulator, guided = sampler.simulator, SamplingRule(ZERO_VARIANCE)
    work = simulator.weights(guided, stream(0), 4).work / 4
    size = max(20, min(int(_AUDIT_WORK / work), count // 10, 2000))
    rows = simulator.weights(guided, stream(seed, 0, 0), size, sampler.rule).rows
    rows = rows[rows[:, LOG_WEIGHT] > -np.inf]
    if not len(rows):
        return 0.0
    rows = rows[np.argsort(-rows[:, LOG_AUDITED])]
    carried = np.cumsum(np.exp(rows[:, LOG_WEIGHT] - rows[:, LOG_WEIGHT].max()))
    draws = np.cumsum(np.exp(np.minimum(rows[:, LOG_WEIGHT] - rows[:, LOG_AUDITED], 100))) * count / size
    return float(np.interp(_SURE_DRAWS, [0, *draws], [0, *carried]) / carried[-1])


def _ratio(summary: Summary, tally: Moments, confidence: float) -> dict[str, Any]:
    """The MTTF. Its two factors are independent, so the half-widths of their log intervals add in quadrature."""
    time, time_error = float(tally.mean[2]), float(tally.standard_error[2] / tally.mean[2])
    spread = min(student_quantile(tally.count, confidence) * time_error, 100.0)
    probability, (low, high) = summary.value, summary.interval
    if not probability:
        return _mttf(math.inf, math.inf, time * math.exp(-spread) / high, math.inf)
    mttf = time / probability
    shortest = mttf * math.exp(-math.hypot(spread, math.log(high / probability)))
    longest = mttf * math.exp(math.hypot(spread, math.log(probability / low))) if low else math.inf
    return _mttf(mttf, mttf * math.hypot(time_error, summary.standard_error / probability), shortest, longest)


def _mttf(value: float, error: float, low: float, high: float) -> dict[str, Any]:
    return {"mttf": value, "mttf_standard_error": error, "mttf_interval": (low, high)}


def _foregone(system: System, method: str, options: RunOptions, probability: float, reason: str) -> Estimate:
    mttf = 0.0 if probability else math.inf
    return Estimate(
        system=system,
        method=method,
        probability=probability,
        standard_error=0.0,
        interval=(probability, probability),
        confidence=options.confidence,
        samples=0,
        seed=options.rng,
        stopped="samples",
        seconds=0.0,
        suspect=False,
        warnings=warn([reason], 3),
        exact=True,
        **_mttf(mttf, 0.0, mttf, mttf),
    )
