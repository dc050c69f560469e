"""Minimal cuts from the lightest up, by Lawler's partition of the cuts and a maximum flow for each part."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, count

import numpy as np

from netrel_sym.graph.flows import UNCUTTABLE, FlowGraph, minimum_cut
from netrel_sym.symbolic.structure import Structure

__all__ = ["UNCUTTABLE", "lightest_cuts"]


def lightest_cuts(
    structure: Structure, weights: Sequence[int], ceiling: int, spend: Callable[[int], object]
) -> Iterator[tuple[int, tuple[int, ...]]]:
    """Yield (weight, elements) of each minimal cut that weighs at most `ceiling`, lightest first.

    Weights are positive. The terminals are connected, and are not cut here. After a cut c1, c2, ... is found,
    the rest fall into parts: those without c1, those with c1 and without c2, and so on. `spend` is told of the
    work done, and may raise.
    """
    # In breadth-first order, each terminal lies near an earlier one, so that most flows stay local.
    wanted, around = set(structure.terminals), structure.neighbours
    terminals = [e for e in structure.reach(structure.terminals[0], ())[0] if e in wanted]
    graph = FlowGraph.of(np.array([*map(len, around)]), np.fromiter(chain(*around), int), np.array(terminals))
    capacity, tickets = graph.capacities(np.array(weights)), count()
    heap: list[tuple[int, int, int, tuple[int, ...], tuple[int, ...], tuple[int, ...]]] = []

    def push(terminal: int, down: tuple[int, ...], kept: tuple[int, ...]) -> None:
        """Queue the lightest cut around a terminal that has all of `down` and none of `kept`."""
        paid, residual = sum(weights[element] for element in down), capacity.copy()
        residual[[2 * element for element in down]] = 0
        residual[[2 * element for element in kept]] = UNCUTTABLE
        weight, cut, work = minimum_cut(graph, residual, terminal, ceiling - paid)
        spend(work + 2000 + len(residual) + 20 * len(kept))
        if paid + weight <= ceiling:
            rest = tuple(sorted(set(cut.tolist()).difference(down)))
            heapq.heappush(heap, (paid + weight, next(tickets), terminal, down, kept, rest))

    for terminal in terminals[1:]:
        push(terminal, (), ())
    seen = set()
    least = heap[0][0] if heap else 0
    while heap:
        weight, _, terminal, down, kept, rest = heapq.heappop(heap)
        cut = frozenset(down + rest)
        if cut not in seen:
            seen.add(cut)
            spend(0 if weight == least else 50 * len(weights))
            if weight == least or structure.is_minimal(cut):
                yield weight, tuple(sorted(cut))
        for place, element in enumerate(rest):
            push(terminal, down + rest[:place], (*kept, element))
