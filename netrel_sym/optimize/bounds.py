"""Lower bounds on Q over all plans in a box of rungs, `low[i]` to `high[i]`, that fit a budget.

Q is at least the chance that one of some cuts fails. Split that by the first cut to fail. Given that cut k has
failed, "no earlier cut fails" is a joint event of increasing ones, so by Harris's inequality its chance is at least
the product of theirs, and upgrades only raise those. Hence, with weights W taken at `low`,

    Q >= sum over k of W[k] * product over i in cut k of (1 - y[i]),

where y[i] is the share of its q that component i sheds. For a given sum of y the product is least when the largest
y come first, so it lies above a convex chain of lines in that sum. Any choice of a slope for each cut then leaves a
bound that is linear in q, and any price for money leaves a separate choice for each component. Subgradient steps
look for good slopes. How well they do changes the strength of the bound, never its truth.
"""

import numpy as np

from netrel_sym.arrays import Floats, Ints
from netrel_sym.jit import helper, kernel

ROUNDING = 1e-12  # relative to the terms of a bound: far more than the error of their sum

# The subgradient steps follow Polyak's rule, along an average of recent directions.
PACE, PATIENCE = 1.0, 5  # the pace is halved after at least this many steps without a better bound
MEMORY = 0.3  # the weight of the newest direction
REACH = 0.02  # a pull moves in proportion to itself plus this share of the goal ...
STRIDE = 0.5  # ... and by at most this much of that
OVERSHOOT = 1.02  # steps aim a little past the goal


@kernel
def cut_weights(
    starts: Ints,
    members: Ints,
    holder_starts: Ints,
    holders: Ints,
    order: Ints,
    worst: Floats,
    best: Floats,
    ceiling: float,
    negligible: float,
) -> Floats:
    """For each cut, its chance at `worst` times a lower bound on the chance that it is the first in `order` to fail.

    The factor holds for every q between `worst` and `best` whose Q is at most `ceiling`. Cuts whose chance is
    `negligible` are left out, with the weight 0.
    """
    count = len(starts) - 1
    chance, weights = np.ones(count), np.zeros(count)
    shared_worst, shared_best = np.ones(count), np.ones(count)  # the chance of what each has in common with k
    sharing = np.zeros(count)
    earlier, seen = np.zeros(count, np.int64), 0
    for k in order:
        for entry in range(starts[k], starts[k + 1]):
            chance[k] *= worst[members[entry]]
        if chance[k] <= negligible:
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
                apart *= 1.0 - chance[j]
            else:
                rest = chance[j] / shared_worst[j]
                if ceiling < rest * shared_best[j]:  # no cut is likelier than Q
                    rest = ceiling / shared_best[j]
                overlapping *= max(0.0, 1.0 - rest * (1 + ROUNDING))
        weights[k] = chance[k] * overlapping * max(apart, 1.0 - ceiling)
        earlier[seen] = k
        seen += 1
    return weights


@helper
def _choose(
    worth: Floats, q: Floats, cost: Floats, low: Ints, high: Ints, price: float, shed: Floats
) -> tuple[float, float]:
    """The gain and cost of each component's best rung at a price for money. `shed` receives the fall in its q."""
    gain = spent = 0.0
    for i in range(len(low)):
        first, chosen, profit = low[i], low[i], 0.0
        for rung in range(first + 1, high[i] + 1):
            this = worth[i] * (q[i, first] - q[i, rung]) - price * (cost[i, rung] - cost[i, first])
            if this > profit:
                chosen, profit = rung, this
        shed[i] = q[i, first] - q[i, chosen]
        gain += worth[i] * shed[i]
        spent += cost[i, chosen] - cost[i, first]
    return gain, spent


@kernel
def knapsack(
    worth: Floats, q: Floats, cost: Floats, low: Ints, high: Ints, room: float, shed: Floats
) -> tuple[float, float]:
    """An upper bound on the sum of worth times the fall in q that `room` can buy, and the price that proves it.

    `shed` receives the falls of the best fractional choice. The price is where the lines of a choice that is too
    dear and of one that fits cross.
    """
    dear_gain, dear_cost = _choose(worth, q, cost, low, high, 0.0, shed)
    if dear_cost <= room:
        return dear_gain, 0.0
    gain = spent = price = dear_price = cheap_gain = cheap_cost = 0.0
    cheap_price = np.inf
    for _ in range(60):
        price = max(0.0, (dear_gain - cheap_gain) / (dear_cost - cheap_cost))
        gain, spent = _choose(worth, q, cost, low, high, price, shed)
        if not cheap_cost < spent < dear_cost:
            break
        if spent > room:
            dear_gain, dear_cost, dear_price = gain, spent, price
        else:
            cheap_gain, cheap_cost, cheap_price = gain, spent, price
    more = np.zeros(len(low))
    _choose(worth, q, cost, low, high, dear_price, more)
    _choose(worth, q, cost, low, high, cheap_price, shed)
    for i in range(len(low)):
        shed[i] += (more[i] - shed[i]) * (room - cheap_cost) / (dear_cost - cheap_cost)
    return (gain + price * room) * (1 + ROUNDING) - price * spent, price


@kernel
def narrow(worth: Floats, q: Floats, cost: Floats, low: Ints, high: Ints, price: float, slack: float) -> None:
    """Take off the ends of each range the rungs that would raise the bound by more than `slack`."""
    profit = np.zeros(q.shape[1])
    for i in range(len(low)):
        first, most = low[i], 0.0
        for rung in range(first, high[i] + 1):
            profit[rung] = worth[i] * (q[i, first] - q[i, rung]) - price * (cost[i, rung] - cost[i, first])
            most = max(most, profit[rung])
        while profit[low[i]] < most - slack:
            low[i] += 1
        while profit[high[i]] < most - slack:
            high[i] -= 1


@helper
def _chains(
    starts: Ints, members: Ints, ladder_of: Ints, weights: Floats, q: Floats, low: Ints, high: Ints
) -> tuple[Ints, Ints, Floats]:
    """For each cut, the ladders that can still move and the least that each can keep of its q, smallest first."""
    ends, ladders, kept = (
        np.zeros(len(starts), np.int64),
        np.zeros(len(members), np.int64),
        np.zeros(len(members)),
    )
    for k in range(len(weights)):
        end = ends[k]
        for entry in range(starts[k], starts[k + 1] if weights[k] > 0 else starts[k]):
            i = ladder_of[members[entry]]
            if i >= 0 and high[i] > low[i]:
                place, ratio = end, q[i, high[i]] / q[i, low[i]]
                while place > ends[k] and kept[place - 1] > ratio:
                    kept[place] = kept[place - 1]
                    place -= 1
                ladders[end], kept[place] = i, ratio
                end += 1
        ends[k + 1] = end
    return ends, ladders, kept


@helper
def _touch(kept: Floats, first: int, stop: int, slope: float) -> tuple[float, float, float]:
    """Where a line of this slope touches a cut's chain: the product, the sum of y, and the chain's least slope."""
    product, shed, least = 1.0, 0.0, 1.0
    for entry in range(first, stop):
        if product > slope:
            product, shed = product * kept[entry], shed + 1.0 - kept[entry]
        if entry + 1 < stop:
            least *= kept[entry]
    return product, shed, least


@kernel
def cut_bound(
    starts: Ints,
    members: Ints,
    ladder_of: Ints,
    weights: Floats,
    q: Floats,
    cost: Floats,
    low: Ints,
    high: Ints,
    room: float,
    goal: float,
    steps: int,
    pulls: Floats,
    worth: Floats,
    average: Floats,
) -> tuple[float, float]:
    """The best bound found within `steps` or until `goal` is passed, and its price for money.

    `pulls` holds each cut's weight times its slope: a first guess, and then the best found. `worth` receives the
    bound's slope in each component's q, and `average` the share of its q that each sheds in the relaxed plan.
    """
    ends, ladders, kept = _chains(starts, members, ladder_of, weights, q, low, high)
    count, size = len(weights), len(low)
    pull, touched, floor, move = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count)
    slope, shed = np.zeros(size), np.zeros(size)
    for k in range(count):
        floor[k] = weights[k] * _touch(kept, ends[k], ends[k + 1], 1.0)[2]
        pull[k] = max(floor[k], min(pulls[k], weights[k]))
    best, best_price, pace, stalled = -np.inf, 0.0, PACE, 0
    for step in range(steps):
        bound = 0.0
        for i in range(size):
            slope[i] = 0.0
        for k in range(count):
            if weights[k] > 0:
                product, touched[k], _ = _touch(kept, ends[k], ends[k + 1], pull[k] / weights[k])
                bound += weights[k] * product + pull[k] * touched[k]
                for entry in range(ends[k], ends[k + 1]):
                    slope[ladders[entry]] += pull[k]
        for i in range(size):
            slope[i] = slope[i] / q[i, low[i]] if slope[i] > 0 else 0.0
        gain, price = knapsack(slope, q, cost, low, high, room, shed)
        bound = bound * (1 - ROUNDING) - gain
        for i in range(size):
            share = shed[i] / q[i, low[i]] if shed[i] > 0 else 0.0
            average[i] += (share - average[i]) * max(MEMORY, 1 / (step + 1))
        stalled += 1
        if bound > best:
            best, best_price, stalled = bound, price, 0
            for i in range(size):
                worth[i] = slope[i]
            for k in range(count):
                pulls[k] = pull[k]
        if stalled >= max(PATIENCE, steps // 20):
            pace, stalled = pace / 2, 0

        norm = 0.0
        for k in range(count):
            excess = touched[k]
            for entry in range(ends[k], ends[k + 1]):
                excess -= average[ladders[entry]]
            blocked = pull[k] >= weights[k] if excess > 0 else pull[k] <= floor[k]
            move[k] = 0.0 if blocked else excess * min(weights[k], pull[k] + REACH * goal)
            norm += move[k] * excess
        if best > goal or norm == 0:
            break
        stride = min(STRIDE, pace * (goal * OVERSHOOT - best) / norm)
        for k in range(count):
            pull[k] = max(floor[k], min(pull[k] + stride * move[k], weights[k]))
    return best, best_price
