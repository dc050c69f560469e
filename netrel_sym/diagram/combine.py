"""Kernels that carry probabilities through the reductions, and conditional results back.

A *fate* is the triple of chances (fails, works, unknown). A *slope* is a derivative of R as (lower bound, best
value, upper bound); the three are equal when no state was dropped.
"""

import numpy as np

from netrel_sym.arrays import Floats, Ints
from netrel_sym.diagram.reduction import DOWN, LOST, OUTCOMES, UP
from netrel_sym.evaluation import FAILS, UNKNOWN, WORKS
from netrel_sym.jit import helper, kernel

Fate = tuple[float, float, float]
LOWER, BEST, UPPER = range(3)


@kernel
def reduce_chances(r: Floats, q: Floats, operations: Ints, swept: Ints) -> tuple[Floats, Floats]:
    """The chances of each part's outcomes, and the (q, r) of each part in `swept` given that it is not LOST."""
    count = len(r)
    outcome = np.zeros((count + 2 + len(operations), 3))
    for part in range(count):
        outcome[part, DOWN], outcome[part, UP] = q[part], r[part]
    outcome[count, UP] = outcome[count + 1, DOWN] = 1.0
    for i in range(len(operations)):
        operation, first, second = operations[i, 0], operations[i, 1], operations[i, 2]
        for a in range(3):
            for b in range(3):
                outcome[count + 2 + i, OUTCOMES[operation, a, b]] += outcome[first, a] * outcome[second, b]
    chances = np.empty((len(swept), 2))
    for level in range(len(swept)):
        down, up = outcome[swept[level], DOWN], outcome[swept[level], UP]
        chances[level, DOWN] = down / (down + up) if down + up > 0 else 0.5
        chances[level, UP] = up / (down + up) if down + up > 0 else 0.5
    return outcome, chances


@helper
def _both(a: Fate, b: Fate) -> Fate:
    """The fate of two independent things that must both work."""
    return a[0] + (a[1] + a[2]) * b[0], a[1] * b[1], a[2] * (b[1] + b[2]) + a[1] * b[2]


@helper
def _row(fates: Floats, i: int) -> Fate:
    return fates[i, FAILS], fates[i, WORKS], fates[i, UNKNOWN]


@helper
def _put(fates: Floats, i: int, fate: Fate) -> None:
    fates[i, FAILS], fates[i, WORKS], fates[i, UNKNOWN] = fate


@helper
def _all_but_one(fates: Floats) -> Fate:
    """Return the fate of all together, and replace each by the fate of all the others together."""
    after = np.empty((len(fates), 3))
    running = (0.0, 1.0, 0.0)
    for i in range(len(fates) - 1, -1, -1):
        _put(after, i, running)
        running = _both(_row(fates, i), running)
    before = (0.0, 1.0, 0.0)
    for i in range(len(fates)):
        own = _row(fates, i)
        _put(fates, i, _both(before, _row(after, i)))
        before = _both(before, own)
    return running


@helper
def _level_slope(ahead: Floats, dropped: float, rounding: float, sampled: bool) -> Fate:
    """A core's derivative at one level, from whichever of failing and working is the rarer, so loses less."""
    if sampled or ahead[DOWN, FAILS] <= ahead[UP, WORKS]:
        larger, best = ahead[DOWN, FAILS], ahead[DOWN, FAILS] - ahead[UP, FAILS]
    else:
        larger = ahead[UP, WORKS] + ahead[UP, UNKNOWN] + ahead[DOWN, UNKNOWN]
        best = (ahead[UP, WORKS] - ahead[DOWN, WORKS]) + (ahead[UP, UNKNOWN] - ahead[DOWN, UNKNOWN])
    if sampled:
        return best, best, best
    lower = max(0.0, best - ahead[UP, UNKNOWN] * (1 + rounding) - rounding * larger)
    upper = best + ahead[DOWN, UNKNOWN] + dropped + rounding * larger
    return lower, max(lower, best), upper


@kernel
def carry_back(
    outcome: Floats,
    operations: Ints,
    series: Ints,
    swept: Ints,
    core_starts: Ints,
    core_fates: Floats,
    sunk: Floats,
    ahead: Floats,
    rounding: float,
    sampled: bool,
) -> tuple[Fate, Floats, Floats]:
    """The network's fate; its fate given each part DOWN and UP; and each part's slope.

    The levels of core c are `core_starts[c]:core_starts[c + 1]` in `swept`, `sunk` and `ahead`. A sampled sweep
    estimates only the chance to fail, so the chance to work is taken as the rest.
    """
    factors = np.zeros((len(series) + len(swept), 3))
    for i in range(len(series)):
        factors[i, FAILS] = outcome[series[i], DOWN] + outcome[series[i], LOST]
        factors[i, WORKS] = outcome[series[i], UP]
    for level in range(len(swept)):
        lost, kept = outcome[swept[level], LOST], outcome[swept[level], DOWN] + outcome[swept[level], UP]
        _put(factors, len(series) + level, (lost, kept if lost > 0 else 1.0, 0.0))
    if sampled:
        for core in range(len(core_fates)):
            _put(core_fates, core, (core_fates[core, FAILS], 1.0 - core_fates[core, FAILS], 0.0))
    all_factors, all_cores = _all_but_one(factors), _all_but_one(core_fates)
    total = _both(all_factors, all_cores)

    given, slope = np.zeros((2, len(outcome), 3)), np.zeros((len(outcome), 3))
    for part in range(len(outcome)):  # a part that nothing uses changes nothing
        for branch in range(2):
            _put(given[branch], part, total)
    for i in range(len(series)):
        rest = _both(_row(factors, i), all_cores)
        _put(given[DOWN], series[i], (1.0, 0.0, 0.0))
        _put(given[UP], series[i], rest)
        _put(slope, series[i], (rest[WORKS], rest[WORKS] + rest[UNKNOWN], rest[WORKS] + rest[UNKNOWN]))
    for core in range(len(core_fates)):
        failed = worked = dropped = 0.0
        for level in range(core_starts[core], core_starts[core + 1]):
            rest = _both(_row(factors, len(series) + level), _row(core_fates, core))
            for branch in range(2):
                fails, works, unknown = _row(ahead[level], branch)
                own = (failed + fails, worked + works, dropped + unknown)
                if sampled:
                    own = (own[FAILS], 1.0 - own[FAILS], 0.0)
                _put(given[branch], swept[level], _both(own, rest))
            lower, best, upper = _level_slope(ahead[level], dropped, rounding, sampled)
            at_most = rest[WORKS] + rest[UNKNOWN]
            _put(slope, swept[level], (lower * rest[WORKS], best * at_most, upper * at_most))
            failed += sunk[level, FAILS]
            worked += sunk[level, WORKS]
            dropped += sunk[level, UNKNOWN]

    first_result = len(outcome) - len(operations)
    for i in range(len(operations) - 1, -1, -1):
        for side in range(1, 3):
            half, other = operations[i, side], operations[i, 3 - side]
            _split(operations[i, 0], first_result + i, half, outcome[other], given, slope)
    return total, given, slope


@helper
def _split(operation: int, whole: int, half: int, other: Floats, given: Floats, slope: Floats) -> None:
    """Pass a combined part's results to one half, averaging over the outcomes of the `other` half."""
    for k in range(3):
        given[DOWN, half, k] = given[UP, half, k] = slope[half, k] = 0.0
    for b in range(3):
        for a in range(2):
            result = OUTCOMES[operation, a, b]
            if result == LOST:
                given[a, half, FAILS] += other[b]
            else:
                for k in range(3):
                    given[a, half, k] += other[b] * given[result, whole, k]
        worse, better = OUTCOMES[operation, DOWN, b], OUTCOMES[operation, UP, b]
        if worse == DOWN and better == UP:
            for k in range(3):
                slope[half, k] += other[b] * slope[whole, k]
        elif worse == LOST and better == DOWN:
            works, unknown = given[DOWN, whole, WORKS], given[DOWN, whole, UNKNOWN]
            slope[half, LOWER] += other[b] * works
            slope[half, BEST] += other[b] * (works + unknown)
            slope[half, UPPER] += other[b] * (works + unknown)
