"""Lower bounds on Q over all plans in a box of levels, `low[i]` to `high[i]`, that fit a budget.

Q is at least the chance that one of some cuts fails. Split that by the first cut to fail. Given that cut k has
failed, "no earlier cut fails" is a joint event of increasing ones, so by Harris's inequality its chance is at least
the product of theirs, and upgrades only raise those. Hence, with weights W taken at `low`,

    Q >= sum over k of W[k] * product over i in cut k of (1 - y[i]),

where y[i] is the share of its q that component i sheds. For a given sum of y the product is least when the largest
y come first, so it lies above a convex chain of lines in that sum. Any choice of a slope for each cut then leaves a
bound that is linear in q. What remains is a multiple-choice knapsack, whose classes are the ladders and whose items are
their levels, and any Lagrange multiplier on the budget splits it into a choice for each ladder. The slopes are Lagrange
multipliers too, and the subgradient method looks for good ones. How well it does changes the strength of the bound,
never its truth.
"""

from typing import NamedTuple

import numpy as np

from netrel_sym._jit.jit import helper, kernel, uncounted
from netrel_sym._util.arrays import Flags, Floats, Ints

ROUNDING = 1e-12  # relative to the terms of a bound: far more than the error of their sum

# The subgradient steps follow Polyak's rule, along an average of recent directions.
STEP_SIZE, PATIENCE = 1.0, 5  # the step size is halved after at least this many steps without a better bound
MEMORY = 0.3  # the weight of the newest direction
REACH = 0.02  # a multiplier moves in proportion to itself plus this share of the cutoff ...
STRIDE = 0.5  # ... and by at most this much of that
OVERSHOOT = 1.02  # steps aim a little past the goal


class Incidence(NamedTuple):
    """Cut k is `members[starts[k]:starts[k + 1]]`. The cuts that hold each component are in `holders`, likewise."""

    starts: Ints
    members: Ints
    holder_starts: Ints
    holders: Ints


class Knapsack(NamedTuple):
    """Choose one level from `low` to `high` of each ladder, for at most `capacity` more than `low` costs."""

    q: Floats  # (ladders, levels)
    cost: Floats  # the same
    low: Ints
    high: Ints
    capacity: float


class Dual(NamedTuple):
    """The best that the subgradient method found."""

    bound: float  # on Q
    constant: float  # the same, before the knapsack's gain is taken off
    multiplier: float  # of the budget
    cut_multipliers: Floats  # each cut's weight times its slope
    worth: Floats  # the bound's slope in each ladder's q
    primal: Floats  # the share of its q that each ladder sheds, averaged over the steps: the relaxed plan


class _Chains(NamedTuple):
    """Entries `starts[k]` to `starts[k + 1]` are the ladders of cut k that can still move."""

    starts: Ints
    ladders: Ints
    kept: Floats  # the least that each can keep of its q, smallest first within a cut


class CutSum(NamedTuple):
    """The sum over cuts that bounds Q."""

    cuts: Incidence
    weights: Floats
    ladder_of: Ints  # for each component, or -1


@kernel
def cut_weights(
    cuts: Incidence, order: Ints, worst: Floats, best: Floats, cutoff: float, negligible: float
) -> Floats:
    """For each cut, its chance at `worst` times a lower bound on the chance that it is the first in `order` to fail.

    The factor holds for every q between `worst` and `best` whose Q is at most `cutoff`. Cuts whose chance is
    `negligible` are left out, with the weight 0.
    """
    starts, members, holder_starts, holders = cuts
    count = len(starts) - 1
    probability, weights = np.ones(count), np.zeros(count)
    shared_worst, shared_best = np.ones(count), np.ones(count)  # the chance of what each has in common with k
    sharing = np.zeros(count)
    earlier, seen = np.zeros(count, np.int64), 0
    for k in order:
        for entry in range(starts[k], starts[k + 1]):
            probability[k] *= worst[members[entry]]
        if probability[k] <= negligible:
            continue
        for entry in range(starts[k], starts[k + 1]):
            i = members[entry]
            for place in range(holder_starts[i], holder_starts[i + 1]):
                j = holders[place]
                if sharing[j] != k + 1:
                    sharing[j], shared_worst[j], shared_best[j] = k + 1, 1.0, 1.0
                shared_worst[j] *= worst[i]
                shared_best[j] *= best[i]
        apart = overlapping = 1.0
        for place in range(seen):
            j = earlier[place]
            if sharing[j] != k + 1:
                apart *= 1.0 - probability[j]
            else:
                rest = probability[j] / shared_worst[j]
                if cutoff < rest * shared_best[j]:  # no cut is likelier than Q
                    rest = cutoff / shared_best[j]
                overlapping *= max(0.0, 1.0 - rest * (1 + ROUNDING))
        weights[k] = probability[k] * overlapping * max(apart, 1.0 - cutoff)
        earlier[seen] = k
        seen += 1
    return weights


@uncounted
def _choose(sack: Knapsack, worth: Floats, multiplier: float, shed: Floats) -> tuple[float, float]:
    """The gain and cost of each ladder's best level in the Lagrangian. `shed` receives the fall in its q."""
    q, cost, low, high, _ = sack
    gain = spent = 0.0
    for i in range(len(low)):
        first, chosen, profit = low[i], low[i], 0.0
        for level in range(first + 1, high[i] + 1):
            this = worth[i] * (q[i, first] - q[i, level]) - multiplier * (cost[i, level] - cost[i, first])
            if this > profit:
                chosen, profit = level, this
        shed[i] = q[i, first] - q[i, chosen]
        gain += worth[i] * shed[i]
        spent += cost[i, chosen] - cost[i, first]
    return gain, spent


@kernel
def knapsack_bound(sack: Knapsack, worth: Floats, shed: Floats) -> tuple[float, float]:
    """An upper bound on the sum of worth times the fall in q that can be bought, and the multiplier that proves it.

    `shed` receives the falls of the best fractional choice. The multiplier is where the lines of a choice that is
    too dear and of one that fits cross.
    """
    capacity = sack.capacity
    dear_gain, dear_cost = _choose(sack, worth, 0.0, shed)
    if dear_cost <= capacity:
        return dear_gain, 0.0
    gain = spent = multiplier = dear_multiplier = cheap_gain = cheap_cost = 0.0
    cheap_multiplier = np.inf
    for _ in range(60):
        multiplier = max(0.0, (dear_gain - cheap_gain) / (dear_cost - cheap_cost))
        gain, spent = _choose(sack, worth, multiplier, shed)
        if not cheap_cost < spent < dear_cost:
            break
        if spent > capacity:
            dear_gain, dear_cost, dear_multiplier = gain, spent, multiplier
        else:
            cheap_gain, cheap_cost, cheap_multiplier = gain, spent, multiplier
    more = np.zeros(len(shed))
    _choose(sack, worth, dear_multiplier, more)
    _choose(sack, worth, cheap_multiplier, shed)
    for i in range(len(shed)):
        shed[i] += (more[i] - shed[i]) * (capacity - cheap_cost) / (dear_cost - cheap_cost)
    return (gain + multiplier * capacity) * (1 + ROUNDING) - multiplier * spent, multiplier


@kernel
def fix_by_reduced_cost(
    levels: Flags, q: Floats, cost: Floats, worth: Floats, multiplier: float, slack: float
) -> bool:
    """Close, in place, the open `levels` that would raise the bound by more than `slack`. True if there are any."""
    closed = False
    for i in range(len(levels)):
        least = np.inf
        for level in range(levels.shape[1]):
            if levels[i, level]:
                least = min(least, worth[i] * q[i, level] + multiplier * cost[i, level])
        for level in range(levels.shape[1]):
            loss, charge = worth[i] * q[i, level], multiplier * cost[i, level]
            if levels[i, level] and loss + charge - ROUNDING * (abs(loss) + abs(charge)) > least + slack:
                levels[i, level], closed = False, True
    return closed


@helper
def _chains(terms: CutSum, sack: Knapsack) -> _Chains:
    starts, members, weights = terms.cuts.starts, terms.cuts.members, terms.weights
    q, _, low, high, _ = sack
    ends, kept = np.zeros(len(starts), np.int64), np.zeros(len(members))
    ladders = np.zeros(len(members), np.int64)
    for k in range(len(weights)):
        end = ends[k]
        for entry in range(starts[k], starts[k + 1] if weights[k] > 0 else starts[k]):
            i = terms.ladder_of[members[entry]]
            if i >= 0 and high[i] > low[i]:
                place, ratio = end, q[i, high[i]] / q[i, low[i]]
                while place > ends[k] and kept[place - 1] > ratio:
                    kept[place] = kept[place - 1]
                    place -= 1
                ladders[end], kept[place] = i, ratio
                end += 1
        ends[k + 1] = end
    return _Chains(ends, ladders, kept)


@uncounted
def _tangent(kept: Floats, first: int, stop: int, slope: float) -> tuple[float, float, float]:
    """Where a line of this slope touches a cut's chain: the product, the sum of y, and the chain's least slope."""
    product, shed, least = 1.0, 0.0, 1.0
    for entry in range(first, stop):
        if product > slope:
            product, shed = product * kept[entry], shed + 1.0 - kept[entry]
        if entry + 1 < stop:
            least *= kept[entry]
    return product, shed, least


@kernel
def cut_bound(terms: CutSum, sack: Knapsack, cutoff: float, steps: int, guess: Floats) -> Dual:
    """The subgradient method, from a `guess` at the cuts' multipliers, for `steps` or until `cutoff` is passed."""
    ends, ladders, kept = _chains(terms, sack)
    weights, q, low = terms.weights, sack.q, sack.low
    count, size = len(weights), len(low)
    best_dual, worth, average = guess.copy(), np.zeros(size), np.zeros(size)
    dual, touched, lowest, move = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count)
    slope, shed = np.zeros(size), np.zeros(size)
    for k in range(count):
        _, _, least = _tangent(kept, ends[k], ends[k + 1], 1.0)
        lowest[k] = weights[k] * least
        dual[k] = max(lowest[k], min(best_dual[k], weights[k]))
    best, constant, best_multiplier, step_size, stalled = -np.inf, 0.0, 0.0, STEP_SIZE, 0
    for step in range(steps):
        bound = 0.0
        for i in range(size):
            slope[i] = 0.0
        for k in range(count):
            if weights[k] > 0:
                product, touched[k], _ = _tangent(kept, ends[k], ends[k + 1], dual[k] / weights[k])
                bound += weights[k] * product + dual[k] * touched[k]
                for entry in range(ends[k], ends[k + 1]):
                    slope[ladders[entry]] += dual[k]
        for i in range(size):
            slope[i] = slope[i] / q[i, low[i]] if slope[i] > 0 else 0.0
        gain, multiplier = knapsack_bound(sack, slope, shed)
        start = bound * (1 - ROUNDING)
        bound = start - gain
        for i in range(size):
            share = shed[i] / q[i, low[i]] if shed[i] > 0 else 0.0
            average[i] += (share - average[i]) * max(MEMORY, 1 / (step + 1))
        stalled += 1
        if bound > best:
            best, constant, best_multiplier, stalled = bound, start, multiplier, 0
            for i in range(size):
                worth[i] = slope[i]
            for k in range(count):
                best_dual[k] = dual[k]
        if stalled >= max(PATIENCE, steps // 20):
            step_size, stalled = step_size / 2, 0

        norm = 0.0
        for k in range(count):
            subgradient = touched[k]
            for entry in range(ends[k], ends[k + 1]):
                subgradient -= average[ladders[entry]]
            blocked = dual[k] >= weights[k] if subgradient > 0 else dual[k] <= lowest[k]
            move[k] = 0.0 if blocked else subgradient * min(weights[k], dual[k] + REACH * cutoff)
            norm += move[k] * subgradient
        if best > cutoff or norm == 0:
            break
        stride = min(STRIDE, step_size * (cutoff * OVERSHOOT - best) / norm)
        for k in range(count):
            dual[k] = max(lowest[k], min(dual[k] + stride * move[k], weights[k]))
    return Dual(best, constant, best_multiplier, best_dual, worth, average)
