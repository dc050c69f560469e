"""The birth process behind `turnip` and `spectrum`: components come up one by one until the network works.

Time is counted in births. A border state is a failed state that one more birth would make work (Gertsbakh and
Shpungin, section 3.1), and that component is pivotal in it. Once pivotal, a component stays so until the end.
"""

from typing import NamedTuple

import numpy as np

from netrel_sym._jit.jit import helper, kernel
from netrel_sym._util.arrays import Flags, Floats, Ints
from netrel_sym.engines.montecarlo.model import SampledGraph
from netrel_sym.graph.elements import NONE, Elements

NEVER = 1 << 60

_BLOCK = np.dtype(
    [(name, np.int64) for name in ("born", "parent", "joined", "weight", "terminals", "counted")]
)
"""An element in a union-find forest that keeps its history: `joined` is the time it was given a parent."""


class Trajectories(NamedTuple):
    """A row for each order of births."""

    orders: Ints  # the uncertain components, as they are born
    anchors: Ints  # the time at which the network first works; one more than the last birth if it never does
    pivotal: Ints  # for each component, the time from which it is pivotal; the anchor if it never is
    closed: Ints  # for each birth, the time at which that link's ends are joined, or NEVER


def evolve(model: SampledGraph, rates: Floats, generator: np.random.Generator, count: int) -> Trajectories:
    """Sample `count` trajectories, in which each uncertain component is born at its rate."""
    uncertain = model.uncertain
    times = generator.standard_exponential((count, len(uncertain)))
    with np.errstate(over="ignore"):
        times /= rates[uncertain]
    orders = uncertain[times.argsort(axis=1)]
    paths = Trajectories(
        orders, np.empty(count, np.int64), np.empty((count, model.count), np.int64), np.empty_like(orders)
    )
    _trace(model.elements, model.q == 0, np.empty(model.size, _BLOCK), paths)
    return paths


def delayed(rates: Floats, cut: Ints) -> Floats:
    """Rates under which the components of a cut are nearly always born last."""
    slowed = rates.copy()
    slowed[cut] *= 0.01 / len(rates)
    return slowed


@kernel
def _trace(elements: Elements, sure: Flags, clusters: np.ndarray, paths: Trajectories) -> None:
    start, neighbor, ends, terminal, terminals, _ = elements[:6]
    orders, anchors, pivotal, closed = paths
    size, births = len(sure), orders.shape[1]
    history, candidates = np.empty(size, np.int64), np.empty(size, np.int64)
    for row in range(len(orders)):
        for x in range(size):
            block = clusters[x]
            block.born, block.parent, block.joined = NEVER, x, NEVER
            block.weight, block.terminals, block.counted = 1, terminal[x], NONE
        unions, anchor = 0, births + 1
        for step in range(-size, births):  # first the elements that are up from the start, at time 0
            x, time = (step + size, 0) if step < 0 else (orders[row, step], step + 1)
            if time or sure[x]:
                unions = _bring_up(start, neighbor, clusters, history, unions, x, time)
                if clusters[_root(clusters, x)].terminals == terminals:
                    anchor = time
                    break
        anchors[row] = anchor
        for step in range(births):
            x = orders[row, step]
            closed[row, step] = (
                NEVER if ends[x, 0] == NONE else _joining_time(clusters, ends[x, 0], ends[x, 1])
            )
        _rewind(elements, clusters, history[:unions], anchor, candidates, pivotal[row])


@helper
def _root(clusters: np.ndarray, x: int) -> int:
    while clusters[x].parent != x:
        x = clusters[x].parent
    return x


@helper
def _bring_up(
    start: Ints, neighbor: Ints, clusters: np.ndarray, history: Ints, unions: int, x: int, time: int
) -> int:
    """Bring x up and merge it with its neighbours that are up. Return the new length of `history`."""
    clusters[x].born, large = time, x
    for place in range(start[x], start[x + 1]):
        if clusters[neighbor[place]].born == NEVER:
            continue
        small = _root(clusters, neighbor[place])
        if small != large:
            if clusters[small].weight > clusters[large].weight:
                small, large = large, small
            clusters[small].parent, clusters[small].joined = large, time
            clusters[large].weight += clusters[small].weight
            clusters[large].terminals += clusters[small].terminals
            history[unions] = small
            unions += 1
    return unions


@helper
def _joining_time(clusters: np.ndarray, x: int, y: int) -> int:
    time = 0
    while x != y and time != NEVER:
        if clusters[y].joined < clusters[x].joined:
            x, y = y, x
        time, x = clusters[x].joined, clusters[x].parent
    return time


@helper
def _rewind(
    elements: Elements, clusters: np.ndarray, history: Ints, anchor: int, candidates: Ints, pivotal: Ints
) -> None:
    """Undo the births one by one, for as long as some component is still pivotal."""
    start, neighbor, _, _, terminals, _ = elements[:6]
    unions, remaining, stamp, time = len(history), 0, 0, anchor - 1
    for x in range(len(pivotal)):
        pivotal[x] = anchor
        if clusters[x].born >= anchor:
            candidates[remaining] = x
            remaining += 1
    while remaining and time >= 0:
        while unions and clusters[history[unions - 1]].joined > time:
            unions -= 1
            small = history[unions]
            clusters[clusters[small].parent].terminals -= clusters[small].terminals
            clusters[small].parent = small
        tested, remaining = remaining, 0
        for i in range(tested):
            x, stamp = candidates[i], stamp + 1
            joined = clusters[x].terminals
            for place in range(start[x], start[x + 1]):
                if clusters[neighbor[place]].born <= time:
                    beside = clusters[_root(clusters, neighbor[place])]
                    if beside.counted != stamp:
                        joined, beside.counted = joined + beside.terminals, stamp
            if joined == terminals:
                pivotal[x], candidates[remaining] = time, x
                remaining += 1
        time -= 1
