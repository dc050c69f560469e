"""What the rare-event estimators share: failing terminals in closed form, and a guard against missed terms.

A sample of these methods is usually small, and very rarely huge. A run that never draws the huge ones is too
low and has a tiny variance, and nothing in its own samples shows it. So after the run, a few importance samples are
steered towards each of the likeliest cuts of the reduced network. Those that exceed every sample of the run, weighted
by their likelihood ratios, estimate what the run missed. They widen the interval, and never enter the estimate.
"""

import math
from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from netrel_sym._util.arrays import Flags, Floats, Ints
from netrel_sym._util.seeding import stream
from netrel_sym.engines.montecarlo.intervals import Summary, summarize_mean
from netrel_sym.engines.montecarlo.model import Conclusion, SampledGraph
from netrel_sym.engines.montecarlo.moments import Moments
from netrel_sym.engines.montecarlo.reduced import reduced
from netrel_sym.engines.montecarlo.runner import Run
from netrel_sym.graph.cuts.likely import cuts_by_max_flow

Probe = Callable[[Ints, int, np.random.Generator], tuple[Floats, Floats]]
"""Draws so many samples of Q that are tilted towards a cut, and returns them with their likelihood ratios."""

Probed = Iterable[tuple[Floats, Floats]]
"""Batches of samples of Q, each sample with the probability that it stands for."""

_CUTS, _CUTS_IF_LARGE, _LARGE = 32, 8, 2000  # with more elements than this, each probe takes milliseconds
_PROBES = 8  # for each cut
_NOTABLE = 0.25  # standard errors


def conclude_weighted(
    model: SampledGraph,
    run: Run[Any],
    moments: Moments,
    gradient: tuple[Floats, Floats, Flags],
    probe: Probe,
    deeper: Probed = (),
) -> Conclusion:
    """Q from the first entry of `moments`, and the gradient from its means, errors and which are in doubt.

    The `deeper` samples are a second search for missed terms, beside the `probe` of the likeliest cuts.

    An outcome that was never drawn may have a probability of a few in `count`, so no interval is narrower than
    that share of the estimate, and a doubtful entry of the gradient has at least the error that follows.
    """
    value, error, (low, high), doubts = summarize_mean(moments, run.confidence)
    unseen = value * math.log(2 / (1 - run.confidence)) / moments.count
    missed = _missed(model, run, moments, probe, max(high, value + unseen))
    missed = max(missed, _beyond(run, moments, deeper))
    notable = missed > _NOTABLE * max(error, unseen)
    if notable:
        doubts = (
            f"samples steered towards other cuts show that this run missed rare terms worth about "
            f"{missed:.2g} or more (the estimate is {value:.3g}, with a standard error of {error:.2g}), so the "
            "estimate is probably low and the interval may not cover; take more samples or try another method",
        )
    interval = max(min(low, value - unseen), 0.0), min(max(high, value + unseen) + missed, 1.0)
    birnbaum, birnbaum_error, doubtful = gradient
    one_sample = max(unseen / 2, moments.largest[0] / moments.count)
    with np.errstate(divide="ignore", invalid="ignore"):
        resolution = (doubtful * one_sample + notable * missed) / model.q[: model.count]
    birnbaum_error = np.hypot(birnbaum_error, resolution.clip(max=1))
    return Conclusion(Summary(value, error, interval, doubts), birnbaum, birnbaum_error)


def _missed(model: SampledGraph, run: Run[Any], moments: Moments, probe: Probe, high: float) -> float:
    """What the run missed, as far as can be told before its deadline. `high` is the top of its interval."""
    if run.deadline.passed:
        return 0.0
    (cuts, least), generator = _suspects(model), stream(run.seed, 0, 0)
    probed = (probe(cut, _PROBES, generator) for cut in cuts)
    missed = _beyond(run, moments, ((values, ratios / _PROBES) for values, ratios in probed))
    return max(missed, least - float(moments.mean[0])) if least > high else missed


def _beyond(run: Run[Any], moments: Moments, probed: Probed) -> float:
    """What the samples that exceed all those of the run would add to its mean."""
    missed = 0.0
    for values, probabilities in probed if not run.deadline.passed else ():
        beyond = values > moments.largest[0] * (1 + 1e-9)
        rare = np.minimum(probabilities[beyond], 2 / moments.count)  # what is likelier would have been drawn
        missed += float(np.dot(rare, values[beyond] - moments.mean[0]))
        if run.deadline.passed:
            break
    return missed


@lru_cache(maxsize=4)  # a validation runs one model hundreds of times
def _suspects(model: SampledGraph) -> tuple[list[Ints], float]:
    """The cuts to steer towards, and a lower bound on Q. Parts in series, such as spurs, have a list of their own."""
    parts, most = reduced(model), _CUTS if model.size <= _LARGE else _CUTS_IF_LARGE
    cuts, series_q = cuts_by_max_flow(parts.core.elements, parts.core.rates, most), parts.series_q
    least = float(parts.core.q[cuts[0]].prod()) if cuts else 0.0
    weakest = np.argsort(-series_q)[: most // 4]
    cuts += list(parts.core.count + weakest[series_q[weakest] > 0, None])
    whole = [cut[model.r[cut] > 0] for cut in map(parts.components, cuts)]
    return whole, float(np.dot(np.cumprod(np.append(1.0, parts.series_r)), np.append(series_q, least)))


def with_terminals_factored(model: SampledGraph) -> tuple[SampledGraph, Callable[[Conclusion], Conclusion]]:
    """The model with perfect terminals, and the function that turns its outcome into the original's.

    Q = Pr(a terminal is down) + Pr(all are up) Q' (Cancela and Mauttone, equation 6).
    """
    return model.with_perfect(model.elements.terminal), partial(_restore_terminals, model)


def _restore_terminals(model: SampledGraph, outcome: Conclusion) -> Conclusion:
    terminals = np.flatnonzero(model.elements.terminal[: model.count])
    outcome, slopes, errors = in_series(model.r[terminals], model.q[terminals], outcome)
    outcome.birnbaum[terminals], outcome.birnbaum_error[terminals] = slopes, errors
    return outcome


def in_series(r: Floats, q: Floats, outcome: Conclusion) -> tuple[Conclusion, Floats, Floats]:
    """The outcome if these parts must be up as well, and their own dR/dr with its errors."""
    before, after = np.cumprod(np.append(1.0, r)), np.cumprod(np.append(1.0, r[::-1]))[::-1]
    up, down, others_up = float(before[-1]), float(np.dot(before[:-1], q)), before[:-1] * after[1:]
    value, error, (low, high), doubts = outcome.summary
    slopes = others_up * (1 - value)
    errors = others_up * max(error, (high - low) / 4 if doubts or not error else 0)
    value, low, high = (min(down + up * part, 1.0) for part in (value, low, high))
    summary = Summary(value, up * error, (low, high), doubts)
    return (
        Conclusion(summary, up * outcome.birnbaum, up * outcome.birnbaum_error, outcome.exact),
        slopes,
        errors,
    )
