"""The minimal cuts of a repairable system, each as the number of components that are down in each class.

Series and parallel systems have a short known list. The likely cuts of a network or a function are found by
random contraction: from everything down, repair in random order whatever does not bring the system back up.
A component with odds q of being down waits an exponential time of rate log(1 + 1/q), which favours likely cuts.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from netrel_sym._util.arrays import Floats, Ints
from netrel_sym._util.progress import task
from netrel_sym._util.seeding import stream
from netrel_sym.graph.cuts.contraction import contract, random_orders
from netrel_sym.repairable.chain import NETWORK, PARALLEL, SERIES, TOTAL, Chain, StructureFunction
from netrel_sym.repairable.model import System

ClassCut = tuple[tuple[int, int], ...]
"""(class, number down) pairs, in the order of the classes."""

MAX_CUTS = 20_000
NEGLIGIBLE = 1e-9
"""A long list loses its least likely cuts, which cause this share of the failures between them."""

_FIRST_DRAWS, _MOST_DRAWS = 2_000, 128_000
_NETWORK_VISITS, _FUNCTION_CALLS = 6e7, 4e5
_BATCH_CELLS = 500_000
_CHEAP_WORK = 10_000  # a cut costs the sampler the cube of its size


class Found(NamedTuple):
    """Cuts, and an estimate of the share of the system's failures that the other cuts cause."""

    cuts: list[ClassCut]
    missing: float = 0.0


def find_cuts(system: System, chain: Chain) -> Found:
    """The cuts that matter. The same system always gives the same list. A k-out-of-n system needs none."""
    modules = [(c, m) for c, m in enumerate(chain.limits.tolist()) if m <= chain.counts[c]]
    if chain.kind == SERIES:
        return Found([(module,) for module in modules])
    if chain.kind == PARALLEL:
        return Found([tuple(modules)])
    if chain.kind == TOTAL:
        return Found([])
    owners = np.repeat(np.arange(len(chain.counts)), chain.counts)
    if chain.kind == NETWORK:
        return _draw_cuts(
            chain, owners, partial(_network_cuts, chain), _NETWORK_VISITS / len(chain.elements.start)
        )
    return _draw_cuts(chain, owners, _function_cuts(system, chain), _FUNCTION_CALLS / len(owners))


def log_frequency(chain: Chain, cut: ClassCut) -> float:
    """The logarithm of how often the cut goes down, while it is rare."""
    size = sum(number for _, number in cut)
    total = math.log(sum(number * chain.repair[c] for c, number in cut))
    for c, number in cut:
        count, odds = int(chain.counts[c]), chain.failure[c] / chain.repair[c]
        total += math.lgamma(count + 1) - math.lgamma(number + 1) - math.lgamma(count - number + 1)
        total += number * math.log(odds) - count * math.log1p(odds)
    return total + (math.lgamma(size) if chain.shared else 0.0)


def _draw_cuts(chain: Chain, owners: Ints, cuts_of: Callable[[Ints], list[ClassCut]], budget: float) -> Found:
    """Double the number of draws until the unseen cuts are negligible.

    Their share of the failures is estimated by that of the cuts that were seen only once (Good-Turing).
    """
    generator = stream(0)
    rates = np.log1p(chain.repair / chain.failure)[owners]
    most = max(2, int(min(budget, _MOST_DRAWS)))
    seen: Counter[ClassCut] = Counter()
    logs: dict[ClassCut, float] = {}
    draws, goal = 0, min(_FIRST_DRAWS, most)
    with task("finding cuts"):
        while True:
            while draws < goal:
                batch = min(goal - draws, 1 + _BATCH_CELLS // len(owners))
                orders = random_orders(generator, np.broadcast_to(rates, (batch, len(owners))))
                seen.update(cuts_of(owners[orders]))
                draws += batch
            logs |= {cut: log_frequency(chain, cut) for cut in seen if cut not in logs}
            if not seen:
                return Found([], 1.0)
            shares: Floats = np.exp(np.array(list(logs.values())) - max(logs.values()))
            shares /= shares.sum()
            unseen = float(shares[np.array([seen[cut] for cut in logs]) == 1].sum())
            if unseen <= NEGLIGIBLE or draws >= most:
                break
            goal = min(2 * goal, most)
    order = np.argsort(-shares, kind="stable")
    tails = np.cumsum(shares[order][::-1])[::-1]
    listed = list(logs)
    cuts = [listed[i] for i in order]
    cheap = np.cumsum([float(sum(number for _, number in cut)) ** 3 for cut in cuts]) <= _CHEAP_WORK
    kept = min(int(((tails > NEGLIGIBLE) | cheap).sum()), MAX_CUTS)
    return Found(cuts[:kept], min(1.0, 3 * unseen + float(shares[order[kept:]].sum())))


def _function_cuts(system: System, chain: Chain) -> Callable[[Ints], list[ClassCut]]:
    function = StructureFunction(system)

    def cut_of(order: list[int]) -> ClassCut:
        """A minimal cut. Failing from the end of the order finds a down state even if the function is not monotone."""
        down, start = [0] * len(chain.counts), len(order)
        while start == len(order) or not function.is_down(down):
            if start == 0:
                return ()
            start -= 1
            down[order[start]] += 1
        for c in order[start + 1 :]:
            down[c] -= 1
            down[c] += not function.is_down(down)
        return tuple((c, number) for c, number in enumerate(down) if number)

    return lambda orders: [cut for order in orders.tolist() if (cut := cut_of(order))]


def _network_cuts(chain: Chain, orders: Ints) -> list[ClassCut]:
    left_down = np.ascontiguousarray(contract(chain.elements, orders)["down"])
    return [tuple((c, 1) for c in row.nonzero()[0].tolist()) for row in left_down]
