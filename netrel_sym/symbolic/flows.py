"""Minimal cuts from the lightest up, by Lawler's partition of the cuts and a maximum flow for each part."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from itertools import count

import numpy as np

from netrel_sym.arrays import Ints
from netrel_sym.jit import kernel
from netrel_sym.symbolic.structure import Structure

UNCUTTABLE = 2**61
"""The weight of an element that cannot fail. The weights of all the others must sum to less than half of it."""


def lightest_cuts(
    structure: Structure, weights: Sequence[int], ceiling: int, spend: Callable[[int], object]
) -> Iterator[tuple[int, tuple[int, ...]]]:
    """Yield (weight, elements) of each minimal cut that weighs at most `ceiling`, lightest first.

    Weights are positive. The terminals are connected, and are not cut here. Every cut parts some terminal
    from all those before it, which gives one maximum flow for each terminal. After a cut c1, c2, ... is found,
    the rest fall into parts: those without c1, those with c1 and without c2, and so on. `spend` is told of the
    work done, and may raise.
    """
    flows, tickets = _Flows(structure, weights), count()
    heap: list[tuple[int, int, int, tuple[int, ...], tuple[int, ...], tuple[int, ...]]] = []

    def push(turn: int, down: tuple[int, ...], kept: tuple[int, ...]) -> None:
        paid = sum(weights[element] for element in down)
        weight, rest, work = flows.minimum_cut(turn, down, kept, ceiling - paid)
        spend(work)
        if paid + weight <= ceiling:
            heapq.heappush(heap, (paid + weight, next(tickets), turn, down, kept, rest))

    for turn in range(1, len(structure.terminals)):
        push(turn, (), ())
    seen = set()
    least = heap[0][0] if heap else 0
    while heap:
        weight, _, turn, down, kept, rest = heapq.heappop(heap)
        cut = frozenset(down + rest)
        if cut not in seen:
            seen.add(cut)
            spend(0 if weight == least else 50 * len(weights))
            if weight == least or structure.is_minimal(cut):
                yield weight, tuple(sorted(cut))
        for place, element in enumerate(rest):
            push(turn, down + rest[:place], (*kept, element))


class _Flows:
    """Element e is an arc 2e from vertex 2e to vertex 2e + 1. Arc a ^ 1 is the reverse of arc a."""

    def __init__(self, structure: Structure, weights: Sequence[int]) -> None:
        arcs = [(2 * e, 2 * e + 1) for e in range(len(weights))]
        arcs += [(2 * e + 1, 2 * other) for e, around in enumerate(structure.neighbours) for other in around]
        tails = np.array(arcs, np.int64).ravel()
        self.heads = np.array(arcs, np.int64)[:, ::-1].flatten()
        self.leaving = np.argsort(tails, kind="stable")
        self.starts = np.searchsorted(tails[self.leaving], np.arange(2 * len(weights) + 1))
        self.capacity = np.zeros(len(tails), np.int64)
        self.capacity[::2] = UNCUTTABLE
        self.capacity[: 2 * len(weights) : 2] = weights
        # In breadth-first order, each terminal lies near an earlier one, so that most flows stay local.
        wanted = set(structure.terminals)
        self.terminals = [e for e in structure.reach(structure.terminals[0], ())[0] if e in wanted]
        self.turns = np.full(2 * len(weights), len(self.terminals), np.int64)
        for turn, terminal in enumerate(self.terminals):
            self.capacity[2 * terminal], self.turns[2 * terminal] = UNCUTTABLE, turn

    def minimum_cut(
        self, turn: int, down: tuple[int, ...], kept: tuple[int, ...], ceiling: int
    ) -> tuple[int, tuple[int, ...], int]:
        """The weight and elements of the lightest cut around one terminal, and the work that it took.

        Elements in `down` have failed already, and those in `kept` may not. Past `ceiling` the search stops.
        """
        residual = self.capacity.copy()
        residual[[2 * element for element in down]] = 0
        residual[[2 * element for element in kept]] = UNCUTTABLE
        arrival = np.empty(len(self.turns), np.int64)
        arrays = self.starts, self.leaving, self.heads, residual, self.turns, arrival
        weight, work = _maximum_flow(*arrays, 2 * self.terminals[turn], turn, ceiling)
        work += 2000 + len(residual) + 20 * len(kept)
        if weight > ceiling:
            return weight, (), work
        rim = np.flatnonzero((arrival[::2] >= 0) & (arrival[1::2] < 0)).tolist()
        return weight, tuple(element for element in rim if element not in down), work


@kernel
def _maximum_flow(
    starts: Ints, leaving: Ints, heads: Ints, residual: Ints, turns: Ints, arrival: Ints,
    source: int, turn: int, ceiling: int,
) -> tuple[int, int]:  # fmt: skip
    """Shortest augmenting paths to the terminals of earlier turns. `arrival` ends as the source's side."""
    queue = np.empty(len(turns), np.int64)
    for vertex in range(len(turns)):
        arrival[vertex] = -1
    flow, work, size = 0, 0, 0
    while flow <= ceiling:
        for place in range(size):
            arrival[queue[place]] = -1
        queue[0], arrival[source] = source, 0
        done, size, sink = 0, 1, -1
        while done < size and sink < 0:
            for place in range(starts[queue[done]], starts[queue[done] + 1]):
                arc = leaving[place]
                if residual[arc] > 0 and arrival[heads[arc]] < 0:
                    arrival[heads[arc]], queue[size] = arc, heads[arc]
                    size += 1
                    if turns[heads[arc]] < turn:
                        sink = heads[arc]
            done += 1
        work += size
        if sink < 0:
            break
        amount, vertex = UNCUTTABLE, sink
        while vertex != source:
            amount = min(amount, residual[arrival[vertex]])
            vertex = heads[arrival[vertex] ^ 1]
        vertex = sink
        while vertex != source:
            residual[arrival[vertex]] -= amount
            residual[arrival[vertex] ^ 1] += amount
            vertex = heads[arrival[vertex] ^ 1]
        flow += amount
    return flow, work
