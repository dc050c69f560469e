"""Kernels that carry probabilities through the reductions, and conditional results back.

A *split* is a failed, a working and a truncated probability. A *slope* is a derivative of R with its bounds; the three
are equal when no state was dropped.
"""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from netrel_sym._jit.jit import helper, kernel
from netrel_sym._util.arrays import Floats, Ints
from netrel_sym.engines.bdd.reduction import LOST, OUTCOMES
from netrel_sym.engines.bdd.store import Flows
from netrel_sym.engines.evaluation import DOWN, FAILS, UNKNOWN, UP, WORKS, Split
from netrel_sym.results.bounds import BEST, LOWER, UPPER

FAILED, WORKING = Split(1.0, 0.0, 0.0), Split(0.0, 1.0, 0.0)


class Wiring(NamedTuple):
    """How a `Decomposition` and the levels of its cores make up the whole."""

    components: int
    operations: np.ndarray
    series: Ints
    swept: Ints  # the part that each level decides, core after core
    starts: Ints  # (cores + 1,) where each core's levels begin in `swept`


def wire(components: int, operations: np.ndarray, series: Ints, swept: list[Ints]) -> Wiring:
    """From the parts that the levels of each core decide."""
    starts = np.fromiter(accumulate(map(len, swept), initial=0), np.int64)
    return Wiring(
        components, operations, np.ascontiguousarray(series), np.concatenate([starts[:0], *swept]), starts
    )


@kernel
def part_probabilities(r: Floats, q: Floats, wiring: Wiring) -> tuple[Floats, Floats]:
    """The chances of each part's outcomes, and the (q, r) of each part in `swept` given that it is not LOST."""
    count, operations, swept = len(r), wiring.operations, wiring.swept
    if not count == len(q) == wiring.components:
        raise ValueError("r and q must each hold a probability for every component")
    outcome = np.zeros((count + 2 + len(operations), 3), r.dtype)
    for part in range(count):
        outcome[part, DOWN], outcome[part, UP] = q[part], r[part]
    outcome[count, UP] = outcome[count + 1, DOWN] = 1.0
    for i in range(len(operations)):
        operation, first, second = operations[i].kind, operations[i].first, operations[i].second
        for a in range(3):
            for b in range(3):
                outcome[count + 2 + i, OUTCOMES[operation, a, b]] += outcome[first, a] * outcome[second, b]
    probabilities = np.empty((len(swept), 2), r.dtype)
    for level in range(len(swept)):
        down, up = outcome[swept[level], DOWN], outcome[swept[level], UP]
        probabilities[level, DOWN] = down / (down + up) if down + up != 0 else 0.5
        probabilities[level, UP] = up / (down + up) if down + up != 0 else 0.5
    return outcome, probabilities


@helper
def both(a: Split, b: Split) -> Split:
    """The failed, working and truncated probability of two independent parts in series."""
    return Split(
        a.fails + (a.works + a.unknown) * b.fails,
        a.works * b.works,
        a.unknown * (b.works + b.unknown) + a.works * b.unknown,
    )


@helper
def plus(a: Split, b: Split) -> Split:
    """The sum of the probabilities of two mutually exclusive cases."""
    return Split(a.fails + b.fails, a.works + b.works, a.unknown + b.unknown)


@helper
def conditional(sunk: Split, ahead: Floats, branch: int, sampled: bool) -> Split:
    """A core's failed, working and truncated probability, given that one level's component takes this `branch`.

    `sunk` is the mass that reached each sink before that level. A sampled sweep estimates only the failed probability.
    """
    split = plus(sunk, row(ahead, branch))
    return Split(split.fails, 1.0 - split.fails, 0.0) if sampled else split


@helper
def row(splits: Floats, i: int) -> Split:
    return Split(splits[i, FAILS], splits[i, WORKS], splits[i, UNKNOWN])


@helper
def put(splits: Floats, i: int, split: tuple[float, float, float]) -> None:
    splits[i, FAILS], splits[i, WORKS], splits[i, UNKNOWN] = split


@helper
def _all_but_one(splits: Floats) -> Split:
    """Return the `Split` of all the parts in series, and replace each row by that of all the other parts in series."""
    after = np.empty((len(splits), 3))
    running = WORKING
    for i in range(len(splits) - 1, -1, -1):
        put(after, i, running)
        running = both(row(splits, i), running)
    before = WORKING
    for i in range(len(splits)):
        own = row(splits, i)
        put(splits, i, both(before, row(after, i)))
        before = both(before, own)
    return running


@helper
def level_slope(ahead: Floats, dropped: float, rounding: float, sampled: bool) -> tuple[float, float, float]:
    """A core's derivative at one level, taken from the rarer of failing and working, which loses fewer digits."""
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
    wiring: Wiring, outcome: Floats, flows: Flows, rounding: float, sampled: bool
) -> tuple[Split, Floats, Floats]:
    """The network's `Split`, the same given each part DOWN and given it UP, and each part's slope.

    `flows` covers each core in turn. A sampled sweep estimates only the chance to fail, so the chance to work is
    taken as the rest.
    """
    _, _, series, swept, core_starts = wiring
    core_splits, sunk, ahead = flows
    factors = np.zeros((len(series) + len(swept), 3))
    for i in range(len(series)):
        factors[i, FAILS] = outcome[series[i], DOWN] + outcome[series[i], LOST]
        factors[i, WORKS] = outcome[series[i], UP]
    for level in range(len(swept)):
        lost, kept = outcome[swept[level], LOST], outcome[swept[level], DOWN] + outcome[swept[level], UP]
        put(factors, len(series) + level, (lost, kept if lost > 0 else 1.0, 0.0))
    if sampled:
        for core in range(len(core_splits)):
            put(core_splits, core, (core_splits[core, FAILS], 1.0 - core_splits[core, FAILS], 0.0))
    all_factors, all_cores = _all_but_one(factors), _all_but_one(core_splits)
    total = both(all_factors, all_cores)

    given, slope = np.zeros((2, len(outcome), 3)), np.zeros((len(outcome), 3))
    for part in range(len(outcome)):  # a part that nothing uses changes nothing
        for branch in range(2):
            put(given[branch], part, total)
    for i in range(len(series)):
        rest = both(row(factors, i), all_cores)
        put(given[DOWN], series[i], FAILED)
        put(given[UP], series[i], rest)
        put(slope, series[i], (rest.works, rest.works + rest.unknown, rest.works + rest.unknown))
    for core in range(len(core_splits)):
        before = Split(0.0, 0.0, 0.0)
        for level in range(core_starts[core], core_starts[core + 1]):
            rest = both(row(factors, len(series) + level), row(core_splits, core))
            for branch in range(2):
                put(
                    given[branch],
                    swept[level],
                    both(conditional(before, ahead[level], branch, sampled), rest),
                )
            lower, best, upper = level_slope(ahead[level], before.unknown, rounding, sampled)
            at_most = rest.works + rest.unknown
            put(slope, swept[level], (lower * rest.works, best * at_most, upper * at_most))
            before = plus(before, row(sunk, level))
    pass_to_halves(wiring, outcome, given, slope)
    return total, given, slope


@helper
def pass_to_halves(wiring: Wiring, outcome: Floats, given: Floats, slope: Floats) -> None:
    """Undo the operations, from the last to the first, so that each component has its results."""
    operations = wiring.operations
    first_result = len(outcome) - len(operations)
    for i in range(len(operations) - 1, -1, -1):
        kind, first, second = operations[i].kind, operations[i].first, operations[i].second
        _pass_to_half(kind, first_result + i, first, outcome[second], given, slope)
        _pass_to_half(kind, first_result + i, second, outcome[first], given, slope)


@helper
def _pass_to_half(operation: int, whole: int, half: int, other: Floats, given: Floats, slope: Floats) -> None:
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
