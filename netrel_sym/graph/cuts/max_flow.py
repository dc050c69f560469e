"""Minimum vertex cuts between terminals (min-cut), by max-flow along shortest augmenting paths (Edmonds and Karp).

A flow can be reused after the graph changes. Raising a capacity leaves it feasible. Deleting an element leaves
the flow that it carried as an excess before it and a deficit after it, and later paths may start and end there.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from netrel_sym._jit.jit import kernel, uncounted
from netrel_sym._util.arrays import Floats, Ints
from netrel_sym._util.seeding import stream
from netrel_sym.graph.elements import NONE, Elements
from netrel_sym.graph.members import Members
from netrel_sym.graph.reach import all_reached

UNCUTTABLE = 2**61
"""The weight of an element that cannot fail. The weights of all the others must sum to less than half of it."""

_NO_TURN = 2**62
_STEPS = 1 << 24  # capacities are whole numbers, with this many steps to the largest finite weight
_START = -2  # in place of the arc by which a search came


class FlowGraph(NamedTuple):
    """Element x is split into arc 2x, from vertex 2x to vertex 2x + 1. Arc a ^ 1 is the reverse of arc a.

    Every cut separates some terminal from all those before it. So the terminals take turns as the source, with the
    earlier ones as sinks.
    """

    starts: Ints  # the arcs out of vertex v are leaving[starts[v]:starts[v + 1]]
    leaving: Ints
    heads: Ints
    turns: Ints  # for each element, its place among the terminals, or _NO_TURN
    via: Ints  # for each vertex, the arc by which a search came; NONE between searches
    excess: Ints  # for each vertex, what `delete` has left there

    @classmethod
    def of(cls, degrees: Ints, neighbors: Ints, terminals: Ints) -> FlowGraph:
        """From the elements' neighbours, end to end, and the terminals in turn."""
        entries = 2 * np.arange(len(degrees))
        arcs = np.column_stack(
            [np.append(entries, entries.repeat(degrees) + 1), np.append(entries + 1, 2 * neighbors)]
        )
        turns = np.full(len(degrees), _NO_TURN)
        turns[terminals] = np.arange(len(terminals))
        starts, leaving = np.append(0, np.bincount(arcs.ravel()).cumsum()), arcs.argsort(None, "stable")
        via = np.full(2 * len(degrees), NONE)
        return cls(starts, leaving, arcs[:, ::-1].flatten(), turns, via, np.zeros_like(via))

    def capacities(self, weights: Ints) -> Ints:
        """Each arc's capacity, given each element's weight. The terminals are not cut."""
        capacity = np.zeros(len(self.heads), np.int64)
        capacity[::2] = UNCUTTABLE
        capacity[: 2 * len(weights) : 2] = np.where(self.turns < _NO_TURN, UNCUTTABLE, weights)
        return capacity


@kernel
def minimum_cut(graph: FlowGraph, residual: Ints, terminal: int, ceiling: int) -> tuple[int, Ints, int]:
    """Push a maximum flow from `terminal` to the earlier ones, using up the `residual` capacities.

    Return its value, the elements of the minimum cut nearest the source, and the number of vertices searched.
    The search gives up, with no cut, once the value would pass `ceiling`.
    """
    queue, cut = np.empty(len(graph.via), np.int64), np.empty(len(graph.turns), np.int64)
    flow, size, work = augment(graph, residual, terminal, cut[:0], ceiling, queue, cut)
    return flow, cut[:size], work


@uncounted
def delete(graph: FlowGraph, residual: Ints, x: int) -> None:
    """Take out an element. The value of the flow falls by what it carried."""
    graph.excess[2 * x] += residual[2 * x + 1]
    graph.excess[2 * x + 1] -= residual[2 * x + 1]
    residual[2 * x] = residual[2 * x + 1] = 0


@uncounted
def augment(
    graph: FlowGraph, residual: Ints, terminal: int, changed: Ints, ceiling: int, queue: Ints, cut: Ints
) -> tuple[int, int, int]:
    """`minimum_cut`, from the flow so far. `changed` must list the deleted elements, and may list others.

    Return the flow that was added, how much of `cut` was filled (from the source outwards), and the work.
    """
    starts, leaving, heads, turns, via, excess = graph
    source, flow, size, work, saturated = 2 * terminal, 0, 0, 0, False
    while flow <= ceiling and not saturated:
        queue[0], via[source] = source, _START
        done, met, sink = 0, 1, NONE
        for x in changed:
            if excess[2 * x] > 0:
                queue[met], via[2 * x] = 2 * x, _START
                met += 1
        while done < met and sink == NONE:
            for place in range(np.uint64(starts[queue[done]]), np.uint64(starts[queue[done] + 1])):
                arc = np.uint64(leaving[place])  # an unsigned index needs no test of its sign
                head = np.uint64(heads[arc])
                if residual[arc] > 0 and via[head] == NONE:
                    via[head], queue[met] = arc, head
                    met += 1
                    if excess[head] < 0 or turns[heads[arc] >> 1] < turns[terminal]:
                        sink = heads[arc]
            done += 1
        work, saturated = work + met, sink == NONE
        if saturated:
            for place in range(met):
                if queue[place] % 2 == 0 and via[queue[place] + 1] == NONE:
                    cut[size] = queue[place] // 2
                    size += 1
        else:
            amount, vertex = -excess[sink] or UNCUTTABLE, sink
            while via[vertex] != _START:
                amount = min(amount, residual[via[vertex]])
                vertex = heads[via[vertex] ^ 1]
            amount = min(amount, excess[vertex] or UNCUTTABLE)
            flow += amount
            if flow <= ceiling:
                excess[vertex] -= min(amount, excess[vertex])
                excess[sink] += min(amount, -excess[sink])
                while sink != vertex:
                    residual[via[sink]] -= amount
                    residual[via[sink] ^ 1] += amount
                    sink = heads[via[sink] ^ 1]
        for place in range(met):
            via[queue[place]] = NONE
    return flow, size, work


def flow_graph(elements: Elements) -> tuple[FlowGraph, Ints]:
    """The flow network of the elements, and their terminals in turn. These are shuffled, which keeps searches short.

    With one-way links the root is first, and a flow runs back along them.
    """
    terminals = stream(0).permutation(np.flatnonzero(elements.terminal))
    if elements.one_way:
        terminals = np.append(elements.root, terminals[terminals != elements.root])
    return FlowGraph.of(np.diff(elements.back_start), elements.back, terminals), terminals


def whole_weights(weights: Floats) -> tuple[Ints, float]:
    """The weights as capacities, and the weight of one step. An infinite one is UNCUTTABLE."""
    finite, whole = np.isfinite(weights), np.full(len(weights), UNCUTTABLE)
    largest = float(weights[finite].max(initial=0)) or 1.0
    whole[finite] = np.ceil(weights[finite] / largest * _STEPS)
    return whole, largest / _STEPS


def turn_cuts(graph: FlowGraph, terminals: Ints, whole: Ints) -> dict[int, Ints]:
    """For each terminal that can be separated from those before it, the lightest cut that does so."""
    residual, cuts = graph.capacities(whole), {}
    for terminal in terminals[1:].tolist():  # the flow so far runs from sinks to sinks, so it can stay
        flow, cut, _ = minimum_cut(graph, residual, terminal, UNCUTTABLE // 2)
        if flow <= UNCUTTABLE // 2:
            cuts[terminal] = np.sort(cut)
    return cuts


def lightest_cuts(elements: Elements, weights: Floats) -> list[Ints]:
    """Cuts among which is one of least total weight. An element of infinite weight is in none.

    Each terminal is a cut alone, and gives the lightest cut between itself and the terminals before it.
    """
    graph, terminals = flow_graph(elements)
    alone = [np.array([x]) for x in terminals if np.isfinite(weights[x])]
    return [*alone, *turn_cuts(graph, terminals, whole_weights(weights)[0]).values()]


def breadth(elements: Elements, members: Members, r: Floats, q: Floats) -> float:
    """The size of a minimum cut among the elements that can be either up or down; infinite if there is no such cut.

    With groups that is NP-hard to find, so this is a lower bound: unless one group is enough, it assumes that two are.
    """
    up, visits, fewest = members.usable(r), elements.visits(), math.inf
    for group in members.groups:
        if up[group] and q[group] > 0:
            fewest = min(fewest, 2 if all_reached(elements, members.without(up, group), visits) else 1)
    weights = np.select([~up, q == 0], [0.0, np.inf], 1.0)
    return min([fewest, *(int(weights[cut].sum()) for cut in lightest_cuts(elements, weights))])
