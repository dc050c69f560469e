"""Small and likely cuts of links and nodes, by maximum flow."""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np

from netrel_sym.arrays import Flags, Floats, Ints
from netrel_sym.jit import helper, kernel
from netrel_sym.montecarlo.model import NONE, Model
from netrel_sym.seeding import stream

_UNCUTTABLE = 1 << 60
_STEPS = 1 << 24  # capacities are whole numbers, with this many steps to the largest finite weight
_FLOWS = 48  # about how many flows `likely_cuts` spends on variety
_PENALTY = 1.25


class _FlowGraph:
    """Element x is an arc from vertex 2x to 2x + 1. Arcs come in pairs: a ^ 1 is the reverse of a."""

    def __init__(self, model: Model) -> None:
        self.model, size = model, model.size
        start, neighbor, _, terminal = model.elements
        tails = np.concatenate([2 * np.arange(size), 2 * np.arange(size).repeat(np.diff(start)) + 1])
        heads = np.concatenate([2 * np.arange(size) + 1, 2 * neighbor])
        origin, self.target = np.column_stack([tails, heads]).ravel(), np.column_stack([heads, tails]).ravel()
        self.first, self.arcs = np.append(0, np.bincount(origin).cumsum()), np.argsort(origin, kind="stable")
        self.terminals = stream(0).permutation(np.flatnonzero(terminal))  # spread out, to keep searches short
        self.room = np.zeros(len(origin), np.int64)
        self.room[::2] = np.append(
            np.where(terminal | (model.r > 0), _UNCUTTABLE, 0), np.full(len(neighbor), _UNCUTTABLE)
        )
        self.cuttable = model.uncertain[~terminal[model.uncertain]]

    def lightest_cuts(self, weights: Floats) -> list[Ints]:
        model, room, weights = self.model, self.room.copy(), weights[self.cuttable]
        room[2 * self.cuttable] = np.maximum(weights / weights.max(initial=0) * _STEPS, 1)
        cuts = [np.array([x]) for x in self.terminals if model.q[x] > 0]
        sink, scratch = np.zeros(2 * model.size, np.bool_), np.full((3, 2 * model.size), NONE)
        for before, source in pairwise(self.terminals.tolist()):
            sink[2 * before : 2 * before + 2] = (
                True  # the flow so far runs from sinks to sinks, so it can stay
            )
            found = _saturate(self.first, self.arcs, self.target, room, sink, 2 * source + 1, scratch)
            if found != NONE:
                cuts.append(np.sort(scratch[2, :found]))
        return [cut[model.r[cut] > 0] for cut in cuts]


def lightest_cuts(model: Model, weights: Floats) -> list[Ints]:
    """Cuts among which is one of least total weight. There are none if the network cannot fail.

    A cut lists only uncertain components, so it is empty if the network cannot work. Each terminal gives the
    lightest cut between itself and the terminals before it, and is a cut alone if it can fail.
    """
    return _FlowGraph(model).lightest_cuts(weights)


def breadth(model: Model) -> float:
    """The fewest uncertain components whose failure stops the network; infinite if it cannot fail."""
    return min(map(len, lightest_cuts(model, np.ones(model.size))), default=math.inf)


@lru_cache(maxsize=4)  # a validation runs one model hundreds of times
def likely_cuts(model: Model, most: int) -> list[Ints]:
    """The likeliest cut, then a variety of its rivals, in order of probability.

    After each search the components of the lightest cut grow heavier, and all weights are shaken.
    """
    generator, rates, flows = stream(0), model.rates, _FlowGraph(model)
    found: dict[bytes, Ints] = {}
    penalty, shake = np.ones(model.size), np.ones(model.size)
    for _ in range(max(2, _FLOWS // max(1, model.elements.terminal.sum() - 1))):
        weights = rates * penalty * shake
        cuts = flows.lightest_cuts(weights)
        if not cuts:
            break
        found.update((cut.tobytes(), cut) for cut in cuts)
        penalty[min(cuts, key=lambda cut: weights[cut].sum())] *= _PENALTY
        shake = generator.uniform(1, 1.5, model.size)
    return sorted(found.values(), key=lambda cut: rates[cut].sum())[:most]


@helper
def _search(
    first: Ints, arcs: Ints, target: Ints, room: Ints, sink: Flags, source: int, scratch: Ints
) -> int:
    """Search breadth first along arcs with room, up to the first sink. Return how many vertices it met."""
    queue, via = scratch[0], scratch[1]
    queue[0], via[source] = source, 0
    done, met = 0, 1
    while done < met:
        vertex = queue[done]
        done += 1
        for place in range(first[vertex], first[vertex + 1]):
            arc = arcs[place]
            if room[arc] > 0 and via[target[arc]] == NONE:
                via[target[arc]], queue[met] = arc, target[arc]
                met += 1
                if sink[target[arc]]:
                    return met
    return met


@kernel
def _saturate(
    first: Ints, arcs: Ints, target: Ints, room: Ints, sink: Flags, source: int, scratch: Ints
) -> int:
    """Push a maximum flow (Edmonds and Karp). Put the cut in scratch[2] and return its size, or NONE."""
    queue, via, cut = scratch[0], scratch[1], scratch[2]
    while True:
        met = _search(first, arcs, target, room, sink, source, scratch)
        last, size, flow = queue[met - 1], 0, 0
        if sink[last]:
            vertex, flow = last, _UNCUTTABLE
            while vertex != source:
                flow = min(flow, room[via[vertex]])
                vertex = target[via[vertex] ^ 1]
            vertex = last
            while vertex != source and flow < _UNCUTTABLE // 2:
                room[via[vertex]] -= flow
                room[via[vertex] ^ 1] += flow
                vertex = target[via[vertex] ^ 1]
        else:
            for place in range(met):
                if queue[place] % 2 == 0 and via[queue[place] + 1] == NONE:
                    cut[size] = queue[place] // 2
                    size += 1
        for place in range(met):
            via[queue[place]] = NONE
        if flow == 0:
            return size
        if flow >= _UNCUTTABLE // 2:
            return NONE
