"""Kernels for one step of a descent on the plane where the spends sum to the budget."""

import math

import numpy as np

from netrel_sym.arrays import Floats
from netrel_sym.jit import kernel

DUST = 1e-14  # of the money: a spend this near a limit is at it but for rounding


@kernel
def project(wanted: Floats, give: Floats, low: Floats, high: Floats, total: float) -> Floats:
    """`wanted` plus a multiple of `give`, clipped to its limits, such that the sum is `total`."""
    result, free = np.zeros(len(wanted)), np.ones(len(wanted))
    while True:
        rest, weight = total, 0.0
        for i in range(len(wanted)):
            rest -= wanted[i] if free[i] else result[i]
            weight += give[i] * free[i]
        under = over = 0.0
        for i in range(len(wanted)):
            if free[i]:
                result[i] = wanted[i] + give[i] / weight * rest
                under += max(low[i] - result[i], 0.0)
                over += max(result[i] - high[i], 0.0)
        if not (under > 0 or over > 0):
            return result
        for i in range(len(wanted)):  # the side that is further out stays at its limits
            if free[i] and under >= over and result[i] < low[i]:
                result[i], free[i] = low[i], 0.0
            elif free[i] and under <= over and result[i] > high[i]:
                result[i], free[i] = high[i], 0.0


@kernel
def extremes(
    last: Floats, following: Floats, spends: Floats, low: Floats, high: Floats
) -> tuple[float, float]:
    """The least of `last` where a spend can fall, and the greatest of `following` where one can rise."""
    worst, best, dust = math.inf, 0.0, 0.0
    for spend in spends:
        dust += DUST * spend
    for i in range(len(spends)):
        margin = min(dust, 1e-9 * (high[i] - low[i]))
        if spends[i] > low[i] + margin and last[i] < worst:
            worst = last[i]
        if spends[i] < high[i] - margin and following[i] > best:
            best = following[i]
    return worst, best


@kernel
def metric(
    returns: Floats, q: Floats, falls: Floats, bends: Floats, weights: Floats, spare: float
) -> tuple[float, Floats]:
    """A price for money, and for each curve the spend that would close a unit of difference from that price.

    The price is the mean of the returns by `weights`. The rest is exact for a return that decays exponentially,
    at the faster of the rates at which q and dq/dc do; `bends` holds the latter.
    """
    mean = weight = greatest = 0.0
    for i in range(len(returns)):
        mean += returns[i] * weights[i]
        weight += weights[i]
        greatest = max(greatest, returns[i])
    price = max(mean / weight if weight > 0 else 0.0, 1e-12 * greatest + 1e-150 / spare)
    give = np.zeros(len(returns))
    for i in range(len(returns)):
        decay = max(falls[i] / q[i] if q[i] > 0 else 0.0, bends[i])
        decay = min(max(decay, 1 / spare), 1e15 / spare)
        excess = max(returns[i] / price - 1, -0.95) + 1e-30
        give[i] = math.log1p(excess) / (excess * decay * price)
    return price, give


@kernel
def learn(step: Floats, change: Floats, give: Floats, before: Floats, after: Floats, bends: Floats) -> float:
    """Update `bends` from -dq/dc `before` and `after` a step. Return Barzilai and Borwein's length for the next.

    `change` is the fall in the returns.
    """
    curvature = size = largest = 0.0
    for i in range(len(step)):
        curvature += step[i] * change[i]
        size += step[i] / give[i] * step[i]
        largest = max(largest, abs(step[i]))
    for i in range(len(step)):
        if abs(step[i]) > 1e-6 * largest and before[i] > 0 and after[i] > 0:
            bends[i] = abs((math.log(after[i]) - math.log(before[i])) / step[i])
    return min(max(size / curvature, 0.05), 50.0) if curvature > 0 else 4.0
