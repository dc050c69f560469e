"""The most likely paths to failure of a k-out-of-n system, which goes down when K components in all are down.

It has too many cuts to list, but their sum is the coefficient of z^K in a product with a factor a + b z for
each component. With one repair rate, the factors are 1 + q z if up and z if down. That gives the direct paths,
and a weight for each number down adds the paths with repairs, exactly so if all components are alike.

With several repair rates, the factors are 1 - p + p z, with p the chance of being down at time t. Giving p the
factor 1 + i mu delta makes the coefficient's imaginary part delta times the rate at which the system passes
between K - 1 and K down. Its integral over t, less that from a start with everything up, counts the failures
that are due to the present state.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netrel_sym._jit.jit import uncounted
from netrel_sym._util.arrays import Floats, Ints
from netrel_sym.repairable.chain import TOTAL, Chain

Complexes = NDArray[np.complex128]

MAX_LEVELS = 2_000
_LOG_TIME_STEP = 0.9
_LARGEST_LOG = 700.0

# The last axis of TotalTable.factors: a and b of a component that is up now, and of one that is down.
UP_A, UP_B, DOWN_A, DOWN_B = range(4)


class TotalTable(NamedTuple):
    """The chance after a move is the imaginary part of the sum over times of weight times coefficient."""

    factors: Complexes  # (times, classes, 4)
    weights: Complexes  # (times, number down)
    baseline: Floats  # (number down,) the part of that sum that is due to a start with everything up
    timed: bool  # the sum counts failures, and is not yet a chance
    frequency: float  # of the system failures that the sum leaves out


NO_TOTAL = TotalTable(np.zeros((0, 0, 4), complex), np.zeros((0, 0), complex), np.zeros(0), False, 0.0)


def tabulate_total(chain: Chain) -> TotalTable:
    """The table for a TOTAL chain of at most MAX_LEVELS levels, else NO_TOTAL."""
    if chain.kind != TOTAL or chain.limits[0] > MAX_LEVELS:
        return NO_TOTAL
    limit, odds = int(chain.limits[0]), chain.failure / chain.repair
    levels = np.arange(1, limit + 1)
    log_factorials = np.concatenate([[0.0], np.cumsum(np.log(levels))])
    if np.ptp(chain.repair) > 0:
        return _timed_table(chain, limit, log_factorials)
    log_sets = _log_coefficients(np.zeros_like(odds), np.log(odds), chain.counts, limit)
    log_flows = log_sets[1:] + (log_factorials[1:] if chain.shared else np.log(levels))
    log_hits = np.logaddexp.accumulate(-log_flows)  # resistances in series, from level 0
    log_subsets = log_factorials[-1] - log_factorials[1:] - log_factorials[-2::-1]
    log_mean = log_subsets + log_sets[-1] - log_sets[1:]  # of the coefficient, over the states of a level
    log_scale = -log_sets[-1] / limit  # of z, to keep the coefficients within the range of floats
    logs = log_hits - log_hits[-1] - log_mean - (limit - levels) * log_scale
    weights = np.concatenate([[0.0], 1j * np.exp(np.minimum(logs, _LARGEST_LOG))])
    factors = np.stack(np.broadcast_arrays(1, odds * math.exp(log_scale), 0, 1 + 0j), axis=-1)
    return TotalTable(factors[None], weights[None], np.zeros(limit + 1), False, 0.0)


def log_total_frequency(chain: Chain) -> float:
    """The logarithm of a bound on how often a TOTAL chain goes down, over its chance of being all up."""
    limit, odds = int(chain.limits[0]), chain.failure / chain.repair
    log_sets = _log_coefficients(np.zeros_like(odds), np.log(odds), chain.counts, limit)[-1]
    return (
        log_sets
        + math.log(chain.repair.max())
        + (math.lgamma(limit + 1) if chain.shared else math.log(limit))
    )


def _timed_table(chain: Chain, limit: int, log_factorials: Floats) -> TotalTable:
    paces = chain.failure + chain.repair
    times = np.exp(
        np.arange(math.log(0.02 / (limit * paces.max())), math.log(20 / paces.min()), _LOG_TIME_STEP)
    )
    spans = times * _LOG_TIME_STEP
    spans[0] /= 1 - math.exp(-_LOG_TIME_STEP)  # stands for all earlier times too
    settled = -np.expm1(-np.outer(np.append(times, np.inf), paces))
    fallen, restored = settled * chain.failure / paces, settled * chain.repair / paces
    staying, lasting = 1 - settled + restored, 1 - settled + fallen
    delta = 1e-4 / (limit * chain.repair.max())
    tilt = 1 + 1j * delta * chain.repair
    factors = np.stack([staying, fallen * tilt, restored, lasting * tilt], axis=-1)
    flows = (
        np.array([_coefficient(each[:, UP_A], each[:, UP_B], chain.counts, limit).imag for each in factors])
        / delta
    )
    slowing = np.ones(limit + 1)  # a shared repairer works k times more slowly on each of k components
    if chain.shared:
        slowing[1:] = np.exp(np.minimum(log_factorials[-2] - log_factorials[:-1], _LARGEST_LOG / 2))
    weights = np.outer(spans / delta, slowing).astype(complex)
    return TotalTable(
        factors[:-1], weights, slowing * (spans @ flows[:-1]), True, float(flows[-1] * slowing[1])
    )


def _log_coefficients(log_a: Floats, log_b: Floats, counts: Ints, degree: int) -> Floats:
    """The logarithms of the coefficients of the product of (a + b z)^count, up to `degree`."""
    logs = np.concatenate([[0.0], np.full(degree, -np.inf)])
    for a, b, count in zip(log_a, log_b, counts.tolist(), strict=True):
        before, term = logs.copy(), count * a
        logs += term
        for j in range(1, min(count, degree) + 1):
            term += b - a + math.log((count - j + 1) / j)
            logs[j:] = np.logaddexp(logs[j:], before[:-j] + term)
    return logs


def _coefficient(a: Complexes, b: Complexes, counts: Ints, degree: int) -> complex:
    """The coefficient of z^degree in the product of (a + b z)^count."""
    product = np.ones(1, complex)
    for each_a, each_b, count in zip(a, b, counts.tolist(), strict=True):
        j = np.arange(min(count, degree))
        power = np.cumprod(np.concatenate([[each_a**count], each_b / each_a * (count - j) / (j + 1)]))
        product = np.convolve(product, power)[: degree + 1]
    return complex(product[degree])


def total_scratch(table: TotalTable) -> Complexes:
    """Room for `fill_total_probabilities`: a polynomial for each class, and three more."""
    return np.zeros((table.factors.shape[1] + 3, table.weights.shape[1]), complex)


@uncounted
def fill_total_probabilities(
    counts: Ints, table: TotalTable, down: Ints, level: int, scratch: Complexes, probabilities: Floats
) -> None:
    """After each move, the chance of reaching K down by paths that build on the components that are down then.

    A move swaps one factor for another. So each class needs the product of the classes before it, of those
    after it, and of its own components but for one that is up and one that is down.
    """
    classes, limit = len(down), scratch.shape[1] - 1
    before, power = scratch[classes + 1], scratch[classes + 2]
    fewer = max(level - 1, 0)
    for c in range(classes):
        probabilities[c], probabilities[classes + c] = -table.baseline[level + 1], -table.baseline[fewer]
    for time in range(len(table.factors)):
        factors = table.factors[time]
        for j in range(limit + 1):
            scratch[classes, j] = before[j] = j == 0
        for c in range(classes - 1, 0, -1):  # row c becomes the product over classes c and later
            for j in range(limit + 1):
                scratch[c, j] = scratch[c + 1, j]
            _multiply(scratch, c, factors, c, counts[c] - down[c], down[c], power)
        for c in range(classes):
            up_a, up_b = factors[c, UP_A], factors[c, UP_B]
            down_a, down_b = factors[c, DOWN_A], factors[c, DOWN_B]
            has_up, has_down = int(down[c] < counts[c]), int(down[c] > 0)
            _multiply(
                scratch, classes + 1, factors, c, counts[c] - down[c] - has_up, down[c] - has_down, power
            )
            top, second, third = 0j, 0j, 0j  # the coefficients of z^K, z^(K-1) and z^(K-2) without those two
            for j in range(limit + 1):
                top += before[j] * scratch[c + 1, limit - j]
                second += before[j] * scratch[c + 1, limit - 1 - j] if j < limit else 0j
                third += before[j] * scratch[c + 1, limit - 2 - j] if j < limit - 1 else 0j
            if has_up:
                a, b = (down_a, down_b) if has_down else (1 + 0j, 0j)
                value = down_a * (a * top + b * second) + down_b * (a * second + b * third)
                probabilities[c] += (table.weights[time, level + 1] * value).imag
            if has_down:
                a, b = (up_a, up_b) if has_up else (1 + 0j, 0j)
                value = up_a * (a * top + b * second) + up_b * (a * second + b * third)
                probabilities[classes + c] += (table.weights[time, fewer] * value).imag
            _multiply(scratch, classes + 1, factors, c, has_up, has_down, power)
    for move in range(2 * classes):
        if move < classes and level + 1 == limit:
            probabilities[move] = 1.0
        elif table.timed:
            probabilities[move] /= 1 + abs(probabilities[move])


@uncounted
def _multiply(
    rows: Complexes, row: int, factors: Complexes, c: int, ups: int, downs: int, power: Complexes
) -> None:
    """Multiply a row, in place, by the factors of so many components of class c that are up and down."""
    line, size = rows[row], rows.shape[1]
    if ups > size:  # the binomial expansion is then shorter than a pass for each component
        ratio = factors[c, UP_B] * (1 / factors[c, UP_A].real)
        power[0] = factors[c, UP_A].real ** float(ups)
        for j in range(size - 1):
            power[j + 1] = power[j] * ratio * ((ups - j) / (j + 1))
        for j in range(size - 1, -1, -1):
            value = 0j
            for i in range(j + 1):
                value += power[i] * line[j - i]
            line[j] = value
        ups = 0
    for component in range(ups + downs):
        of_a, of_b = (UP_A, UP_B) if component < ups else (DOWN_A, DOWN_B)
        a, b, lower = factors[c, of_a].real, factors[c, of_b], 0j
        for j in range(size):
            carried, lower = b * lower, line[j]
            line[j] = complex(a * lower.real + carried.real, a * lower.imag + carried.imag)
