"""Lomonosov's turnip: the evolution and merging process, with closure and the gradient from border states.

Each component is born at rate -log q, so at time 1 it is down with probability q. Given the order of births,
the process waits an exponential time in each stage, and a sample of Q is the chance that it is still short of
the last stage at time 1 (Gertsbakh and Shpungin, equations 11 and 12). Closure drops a link once its ends are
joined. The border states in which e is pivotal sum to q_e dR/dr_e (equation 7); a trajectory may pass several.
"""

import math

import numpy as np

from netrel_sym._jit.jit import helper, kernel, stands_in_for, vectorised
from netrel_sym._util.arrays import Floats, Ints
from netrel_sym.engines.montecarlo.evolution import Trajectories, delayed, evolve
from netrel_sym.engines.montecarlo.model import Conclusion, SampledGraph, round_count
from netrel_sym.engines.montecarlo.moments import Moments
from netrel_sym.engines.montecarlo.rare import conclude_weighted, with_terminals_factored
from netrel_sym.engines.montecarlo.runner import Run
from netrel_sym.graph.cuts.max_flow import lightest_cuts

_CHUNK_WORK = 250_000
_SECONDS_PER_ELEMENT = 1.7e-7
_NEGLIGIBLE = 1e-18
_AHEAD = 1e-80  # the front of the band is followed this much further down, for the gradient when R is tiny
_FLOOR = 1e-50  # of a lower bound on Q: a sample below this is taken as 0


class Turnip:
    """`turnip`. A sample is a row: Q, then q_e dR/dr_e for each component."""

    def __init__(self, model: SampledGraph) -> None:
        self.model, self.restore_terminals = with_terminals_factored(model)
        self.total_rate = float(self.model.rates[self.model.uncertain].sum()) * (1 + 1e-12)
        self.weights = poisson_weights(self.total_rate, model.size)
        likeliest = max(
            (self.model.q[cut].prod() for cut in lightest_cuts(self.model.elements, self.model.rates)),
            default=0,
        )
        self.floor = max(_FLOOR * float(likeliest), 1e-320)
        self.chunk_size = round_count(_CHUNK_WORK / (model.size * (1 + model.size / 2000)))
        self.cost = _SECONDS_PER_ELEMENT * model.size * (1 + model.size / 4000)
        self.default_samples = min(100_000, 200 * self.chunk_size)

    def draw(self, generator: np.random.Generator, count: int) -> Moments:
        """The moments of `count` samples."""
        return Moments.of(self._samples(evolve(self.model, self.model.rates, generator, count)))

    def conclude(self, run: Run[Moments]) -> Conclusion:
        """Q and the gradient. A component that never fails is merged away at the start, so it gets NaN."""
        q = self.model.q[: self.model.count]
        divisor, moments = np.where(q > 0, q, np.nan), run.tally
        gradient = moments.mean[1:] / divisor, moments.standard_error[1:] / divisor, moments.fragile[1:]
        return self.restore_terminals(conclude_weighted(self.model, run, moments, gradient, self._probe))

    def _samples(self, paths: Trajectories) -> Floats:
        samples = np.zeros((len(paths.anchors), 1 + self.model.count))
        _weigh(self.model.rates, self.total_rate, self.weights, self.floor, paths, samples)
        return samples

    def _probe(self, cut: Ints, count: int, generator: np.random.Generator) -> tuple[Floats, Floats]:
        slowed = delayed(self.model.rates, cut)
        paths = evolve(self.model, slowed, generator, count)
        ratios = np.empty(count)
        _likelihood_ratios(self.model.rates, slowed, paths, ratios)
        return self._samples(paths)[:, 0], ratios


def poisson_weights(mean: float, stages: int) -> Floats:
    """Poisson probabilities from 0 up, as far as a process with this many stages can need them."""
    mode, reach = int(mean), math.ceil(12 * math.sqrt(mean)) + 30
    below = np.cumprod(np.arange(mode, 0, -1) / mean)[::-1]
    above = np.cumprod(mean / np.arange(mode + 1, max(mode, stages) + reach))
    weights = np.concatenate([below, [1.0], above])
    return np.trim_zeros(weights / weights.sum(), "b")


@helper
def occupancy(
    rates: Floats, total_rate: float, weights: Floats, floor: float, mass: Floats, probabilities: Floats
) -> None:
    """Fill `probabilities` with the probability of being in each stage at time 1. Stage i is left at rates[i].

    This is uniformization: steps come at `total_rate`, which no rate exceeds, and `weights` is the distribution of
    their number. Every term is positive, so tiny tails keep their relative precision and rates may be equal. Only the
    band of stages that hold some mass is updated, and a mass below `floor` counts as 0. `mass` is scratch space.
    """
    last, slowest = len(rates) - 1, total_rate
    for i in range(last + 1):
        mass[i] = probabilities[i] = 0.0
        slowest = min(slowest, rates[i])
    drained = max(_NEGLIGIBLE * math.exp(-slowest), floor)  # exp(-slowest) is a lower bound on the sum
    scale = 1 / total_rate if total_rate > 0 else 0.0
    mass[0], first, top = 1.0, 0, 0
    for step in range(len(weights)):
        weight, arriving = weights[step], 0.0
        for i in range(np.uint64(first), np.uint64(top + 1)):  # unsigned indices need no check for wrapping
            here = mass[i]
            probabilities[i] += weight * here
            mass[i] = here * ((total_rate - rates[i]) * scale) + arriving
            arriving = here * (rates[i] * scale)
        if top < last and arriving > drained * _AHEAD:
            top += 1
            mass[top] = arriving
        while first <= top and mass[first] < drained:
            first += 1
        if first > top or (step > max(total_rate, last) and weight < _NEGLIGIBLE * probabilities[last]):
            break


@helper
def _stage_rates(rates: Floats, order: Ints, anchor: int, closed: Ints, stages: Ints, totals: Floats) -> int:
    """Fill in the stage at each time and the total rate of each stage. Return the number of failed stages."""
    stages[0] = 0
    for time in range(anchor):
        stages[time + 1] = stages[time] + (time == len(order) or closed[time] > time)
    count = stages[anchor]
    for stage in range(count + 1):
        totals[stage] = 0.0
    for step in range(len(order)):
        gone = stages[min(step + 1, closed[step], anchor)]  # the first stage without this component
        if gone:
            totals[gone - 1] += rates[order[step]]
    for stage in range(count - 2, -1, -1):
        totals[stage] += totals[stage + 1]
    return count


@vectorised
def _weigh(
    rates: Floats, total_rate: float, weights: Floats, floor: float, paths: Trajectories, samples: Floats
) -> None:
    orders, anchors, pivotal, closed = paths
    room = orders.shape[1] + 3
    stages, totals, mass, probabilities = (
        np.empty(room, np.int64),
        np.empty(room),
        np.empty(room),
        np.empty(room),
    )
    for row in range(len(orders)):
        count = _stage_rates(rates, orders[row], anchors[row], closed[row], stages, totals)
        if count == 0:
            continue
        occupancy(totals[:count], total_rate, weights, floor, mass, probabilities)
        probabilities[count] = 0.0
        for stage in range(count - 1, -1, -1):  # now the chance of this stage or a later failed one
            probabilities[stage] += probabilities[stage + 1]
        samples[row, 0] = min(probabilities[0], 1.0)
        for x in range(pivotal.shape[1]):
            samples[row, 1 + x] = probabilities[stages[pivotal[row, x]]]


@stands_in_for(_weigh)
def _weigh_together(
    rates: Floats, total_rate: float, weights: Floats, floor: float, paths: Trajectories, samples: Floats
) -> None:
    """The same sums in the same order, with a column for each trajectory. A mass outside the band is 0."""
    orders, anchors, pivotal, closed = paths
    each, times = np.arange(len(orders)), np.arange(orders.shape[1] + 1)[:, None]
    stages = np.vstack([0 * each, np.vstack([closed.T, times[-1] + 1 + 0 * each]) > times]).cumsum(axis=0)
    last = stages[anchors, each] - 1
    totals = np.zeros((last.max() + 4, len(each)))
    for step, born in enumerate(orders.T):
        totals[stages[np.minimum(np.minimum(step + 1, closed[:, step]), anchors), each], each] += rates[born]
    totals = totals[:0:-1].cumsum(axis=0)[::-1]
    slowest = np.minimum(totals[last, each], total_rate).tolist()
    drained = np.maximum([_NEGLIGIBLE * math.exp(-rate) for rate in slowest], floor)
    scale = 1 / total_rate if total_rate > 0 else 0.0
    staying, leaving = (total_rate - totals) * scale, totals * scale
    (mass, probabilities), top = np.zeros((2, *totals.shape)), 0 * each
    mass[0] = last >= 0
    for step, weight in enumerate(weights):
        probabilities += weight * mass
        arriving = mass[:-1] * leaving[:-1]
        mass *= staying
        mass[1:] += arriving
        top += (top < last) & (mass[top + 1, each] > drained * _AHEAD)
        mass[top + 1, each] = 0.0
        begun = np.zeros(len(each), np.bool_)
        for stage in mass:
            begun |= stage >= drained
            stage *= begun
        if step > total_rate:
            mass[:, (step > last) & (weight < _NEGLIGIBLE * probabilities[last, each])] = 0.0
        if not begun.any():
            break
    later = probabilities[::-1].cumsum(axis=0)[::-1]
    samples[:, 0], samples[:, 1:] = np.minimum(later[0], 1.0), later[stages[pivotal.T, each], each].T


@kernel
def _likelihood_ratios(rates: Floats, slowed: Floats, paths: Trajectories, ratios: Floats) -> None:
    """The probability of each trajectory (equation 10) under `rates`, over that under `slowed`."""
    orders, anchors, _, closed = paths
    room = orders.shape[1] + 3
    stages, totals, slow_totals = np.empty(room, np.int64), np.empty(room), np.empty(room)
    for row in range(len(orders)):
        _stage_rates(rates, orders[row], anchors[row], closed[row], stages, totals)
        _stage_rates(slowed, orders[row], anchors[row], closed[row], stages, slow_totals)
        log_ratio = 0.0
        for time in range(min(anchors[row], orders.shape[1])):
            x, stage = orders[row, time], stages[time]
            if stages[time + 1] > stage:
                log_ratio += math.log(rates[x] / slowed[x] * (slow_totals[stage] / totals[stage]))
        ratios[row] = math.exp(log_ratio)
