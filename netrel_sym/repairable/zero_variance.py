"""Approximate zero-variance importance sampling.

If h(y) is the chance of going down from state y, then drawing each move in proportion to its rate times h gives
every path the same weight. Here h is replaced by the sum over the most likely paths from y: those that build on
the components now down (`paths`, `totals`), and those that start afresh before they are all repaired.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from netrel_sym._jit.jit import uncounted
from netrel_sym._util.arrays import Floats, Ints
from netrel_sym._util.underflow import SMALLEST
from netrel_sym.repairable.chain import Chain
from netrel_sym.repairable.class_cuts import find_cuts, log_frequency
from netrel_sym.repairable.exact import check_range
from netrel_sym.repairable.model import System
from netrel_sym.repairable.paths import CutTable, tabulate
from netrel_sym.repairable.totals import TotalTable, log_total_frequency, tabulate_total

_MARGIN = 1e5  # for the error of a first-order probability
_USELESS = 0.9  # cuts that leave this share of the failures unexplained are not worth following


class Guide(NamedTuple):
    """What the sampling rules know about the ways in which a system fails."""

    cuts: CutTable
    total: TotalTable
    background: float  # fresh system failures for each unit of the time that the present repairs will take
    missing: float  # the estimated share of the system's failures that are due to cuts not in `cuts`
    defensive: float  # the weight of balanced failure biasing in a defensive mixture


def build_guide(system: System, chain: Chain) -> Guide:
    """The guide for a system that can fail."""
    cuts, missing = find_cuts(system, chain)
    total = tabulate_total(chain)
    logs = [log_frequency(chain, cut) for cut in cuts]
    frequency = total.frequency + sum(math.exp(min(each, 300.0)) for each in logs)
    odds = chain.failure / chain.repair
    load = min(float(chain.counts @ np.log1p(odds)), 300.0)
    if len(total.factors) or (cuts and missing < _USELESS):  # where h underflows, it would lead nowhere
        log_rate = float(np.logaddexp.reduce(logs)) + load if cuts else log_total_frequency(chain)
        check_range(math.exp(min(log_rate - math.log(chain.counts @ chain.failure), 0.0)) * _MARGIN)
    stretch = math.expm1(load) / load  # later failures put off the moment when everything is up
    defensive = min(0.5, math.sqrt(missing)) if missing > 1e-4 else 0.0
    if missing > _USELESS or (not cuts and not len(total.factors)):
        missing = defensive = 1.0
    return Guide(tabulate(chain, cuts), total, min(frequency * stretch, 1e100), missing, defensive)


@uncounted
def weigh_moves(
    repair: Floats, shared: bool, background: float, down: Ints, level: int, rates: Floats, shares: Floats
) -> float:
    """Turn `shares`, the chance of the paths that build on each next state, into rate times h. Return the sum.

    Only the move to state 0, from which this cycle cannot fail, gets no share.
    """
    classes = len(down)
    # The last repair takes about the sum of 1 / (running sum of the repair rates), from the slowest. A move
    # adds or removes a term; the shift in the later terms is ignored.
    time, running = 0.0, 0.0
    for c in range(classes):
        for _ in range(down[c]):
            running += repair[c]
            time += 1 / (repair[c] if shared else running)
    running, largest = 0.0, 0.0
    for c in range(classes):
        running += down[c] * repair[c]
        ahead = 0.0 if shared else running
        added = 1 / (ahead + repair[c])
        removed = 1 / max(ahead, repair[c])
        for move, left in ((c, time + added), (classes + c, time - removed)):
            if rates[move] == 0 or (move >= classes and level == 1):
                shares[move] = 0.0
                continue
            fresh = background * max(left, 1 / repair[-1])
            probability = (shares[move] if shares[move] > 0 else 0.0) + fresh / (1 + fresh)  # NaN counts as 0
            shares[move] = min(max(probability, SMALLEST), 1.0)
            largest = max(largest, shares[move])
    total = 0.0
    for move in range(2 * classes):
        if shares[move]:
            shares[move] = max(shares[move] / largest * rates[move], SMALLEST)
            total += shares[move]
    return total
