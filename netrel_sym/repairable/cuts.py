"""The minimal cuts of a system: the least numbers down, class by class, that bring it down.

Series and parallel systems have a short known list. The likely cuts of a network or a function are found by
drawing: start with everything down, and repair in random order whatever does not bring the system back up.
A component with odds q of being down waits an exponential time of rate log(1 + 1/q), which favours likely cuts.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netrel_sym.arrays import Floats, Ints
from netrel_sym.graph.indexed import PERFECT
from netrel_sym.jit import kernel, uncounted
from netrel_sym.progress import task
from netrel_sym.repairable.chain import (
    CLASS,
    FIRST,
    NETWORK,
    PARALLEL,
    SERIES,
    TERMINAL,
    TOTAL,
    Chain,
    StructureFunction,
)
from netrel_sym.repairable.model import System

Cut = tuple[tuple[int, int], ...]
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

    cuts: list[Cut]
    missing: float = 0.0


def find_cuts(system: System, chain: Chain) -> Found:
    """The cuts that matter. The same system always gives the same list. A total count needs none."""
    modules = [(c, m) for c, m in enumerate(chain.limits.tolist()) if m <= chain.counts[c]]
    if chain.kind == SERIES:
        return Found([(module,) for module in modules])
    if chain.kind == PARALLEL:
        return Found([tuple(modules)])
    if chain.kind == TOTAL:
        return Found([])
    owners = np.repeat(np.arange(len(chain.counts)), chain.counts)
    if chain.kind == NETWORK:
        return _draw_cuts(chain, owners, _network_cuts(chain), _NETWORK_VISITS / len(chain.vertices))
    return _draw_cuts(chain, owners, _function_cuts(system, chain), _FUNCTION_CALLS / len(owners))


def log_frequency(chain: Chain, cut: Cut) -> float:
    """The logarithm of how often the cut goes down, while it is rare."""
    size = sum(number for _, number in cut)
    total = math.log(sum(number * chain.repair[c] for c, number in cut))
    for c, number in cut:
        count, odds = int(chain.counts[c]), chain.failure[c] / chain.repair[c]
        total += math.lgamma(count + 1) - math.lgamma(number + 1) - math.lgamma(count - number + 1)
        total += number * math.log(odds) - count * math.log1p(odds)
    return total + (math.lgamma(size) if chain.shared else 0.0)


def _draw_cuts(chain: Chain, owners: Ints, cuts_of: Callable[[Ints], list[Cut]], budget: float) -> Found:
    """Double the draws until the cuts seen only once, which stand in for those never seen, hardly count."""
    generator = np.random.default_rng(0)
    paces = np.log1p(chain.repair / chain.failure)[owners]
    most = max(2, int(min(budget, _MOST_DRAWS)))
    seen: Counter[Cut] = Counter()
    logs: dict[Cut, float] = {}
    draws, goal = 0, min(_FIRST_DRAWS, most)
    with task("finding cuts"):
        while True:
            while draws < goal:
                batch = min(goal - draws, 1 + _BATCH_CELLS // len(owners))
                waits = generator.standard_exponential((batch, len(owners))) / paces
                seen.update(cuts_of(np.ascontiguousarray(owners[np.argsort(waits, axis=1)])))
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


def _function_cuts(system: System, chain: Chain) -> Callable[[Ints], list[Cut]]:
    function = StructureFunction(system)

    def cut_of(order: list[int]) -> Cut:
        """Failing from the end of the order finds a down state even if more failures can bring it back up."""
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


def _network_cuts(chain: Chain) -> Callable[[Ints], list[Cut]]:
    classes = chain.vertices[:-1, CLASS]
    perfect = np.flatnonzero(classes == PERFECT)
    vertex_of = np.argsort(classes)[len(perfect) :]
    scratch = np.zeros((3, len(classes)), np.int64)

    def cuts_of(orders: Ints) -> list[Cut]:
        left = np.zeros(orders.shape, np.int64)
        _repair_short_of_joining(chain.vertices, chain.neighbours, perfect, vertex_of, orders, scratch, left)
        return [tuple((c, 1) for c in row.nonzero()[0].tolist()) for row in left]

    return cuts_of


@kernel
def _repair_short_of_joining(
    vertices: Ints, neighbours: Ints, perfect: Ints, vertex_of: Ints, orders: Ints, scratch: Ints, left: Ints
) -> None:
    """For each order of the classes, mark in `left` those whose repair would have joined the terminals.

    The vertices that are up form a union-find forest; a parent of -1 means down.
    """
    parents, held, stamps = scratch[0], scratch[1], scratch[2]
    terminals = 0
    for vertex in range(len(parents)):
        terminals += vertices[vertex, TERMINAL]
    for draw in range(len(orders)):
        for vertex in range(len(parents)):
            parents[vertex], stamps[vertex] = -1, -1
        for turn in range(-len(perfect), orders.shape[1]):
            vertex = perfect[turn] if turn < 0 else vertex_of[orders[draw, turn]]
            joined = vertices[vertex, TERMINAL]
            for place in range(vertices[vertex, FIRST], vertices[vertex + 1, FIRST]):
                root = _root(parents, neighbours[place])
                if root >= 0 and stamps[root] != vertex:
                    stamps[root] = vertex
                    joined += held[root]
            if joined == terminals and turn >= 0:
                left[draw, orders[draw, turn]] = 1
                continue
            parents[vertex], held[vertex] = vertex, joined
            for place in range(vertices[vertex, FIRST], vertices[vertex + 1, FIRST]):
                root = _root(parents, neighbours[place])
                if root >= 0:
                    parents[root] = vertex


@uncounted
def _root(parents: Ints, vertex: int) -> int:
    if parents[vertex] < 0:
        return -1
    while parents[vertex] != vertex:
        parents[vertex] = parents[parents[vertex]]
        vertex = parents[vertex]
    return vertex
