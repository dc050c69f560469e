"""Minimal cuts from the lightest up, by Lawler's partition of the cuts and a maximum flow for each part.

With groups the lightest cut is NP-hard to find, and the search is a best-first branch and bound. A group's weight is
spread evenly over its members, and an element costs the least that any component asks for it. The flow is then a lower
bound, and without groups it is the weight itself.
"""

import heapq
from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import chain, count

import numpy as np

from netrel_sym._util.arrays import Ints
from netrel_sym.graph.cuts.max_flow import UNCUTTABLE, FlowGraph, minimum_cut
from netrel_sym.graph.indexed import PERFECT
from netrel_sym.symbolic.elements import ElementGraph

__all__ = ["UNCUTTABLE", "lightest_cuts"]

_RESOLUTION = 2**40  # small weights are scaled up to about this sum, so that they can be spread

Components = tuple[int, ...]


def lightest_cuts(
    structure: ElementGraph, weights: Mapping[int, int], ceiling: int, spend: Callable[[int], object]
) -> Iterator[tuple[int, Components]]:
    """Yield (weight, components) of each minimal cut that weighs at most `ceiling`, lightest first.

    Only the components in `weights` are cut. Their weights are positive, and none takes down a terminal. The
    terminals are connected. `spend` is told of the work done, and may raise.
    """
    seen: set[frozenset[int]] = set()
    waiting: list[tuple[int, Components]] = []
    least = ceiling
    for bound, found in chain(_Partition(structure, weights, ceiling, spend).cuts(), [(ceiling, None)]):
        if found is not None and frozenset(found) not in seen:
            seen.add(frozenset(found))
            heapq.heappush(waiting, (sum(weights[c] for c in found), tuple(sorted(found))))
        while waiting and waiting[0][0] <= bound:
            weight, cut = heapq.heappop(waiting)
            least = min(least, weight)
            spend(0 if weight == least else 50 * len(structure.component))
            if weight == least or structure.is_minimal(frozenset(cut)):
                yield weight, cut


class _Partition:
    """A part holds the cuts around one terminal with all the components `down` and none of those `kept`."""

    def __init__(
        self,
        structure: ElementGraph,
        weights: Mapping[int, int],
        ceiling: int,
        spend: Callable[[int], object],
    ) -> None:
        self.structure, self.weights, self.ceiling, self.spend = structure, weights, ceiling, spend
        self.scale = max(1, _RESOLUTION // (1 + sum(weights.values())))
        self.prices = {c: w * self.scale // max(1, len(structure.members[c])) for c, w in weights.items()}
        # The first terminals are spread out, by reversing the bits of their ranks, so that most flows stay local.
        wanted, around = set(structure.terminals), structure.behind
        nearest = (e for e in structure.reach(structure.root, ())[0] if e in wanted)
        self.terminals = [e for _, e in sorted((f"{rank:032b}"[::-1], e) for rank, e in enumerate(nearest))]
        self.graph = FlowGraph.of(
            np.array([*map(len, around)]), np.fromiter(chain(*around), int), np.array(self.terminals)
        )
        self.capacity = self.graph.capacities(np.array([self._offer(e, ())[0] for e in range(len(around))]))
        self.heap: list[tuple[int, int, int, Components, Components, list[int]]] = []
        self.tickets = count()

    def cuts(self) -> Iterator[tuple[int, Components]]:
        """Cuts, among which are all the minimal ones, each with a lower bound on its weight and on all that follow.

        After a cut c1, c2, ... is found, the rest of its part falls into those without c1, those with c1 and without
        c2, and so on.
        """
        residual = self.capacity.copy()
        for terminal in self.terminals[1:]:  # the flow so far runs from sinks to sinks, so it can stay
            self._solve(terminal, (), (), residual)
        while self.heap:
            bound, _, terminal, down, kept, elements = heapq.heappop(self.heap)
            rest = self._cover(elements, kept)
            yield bound, down + rest
            for place, component in enumerate(rest):
                self._push(terminal, down + rest[:place], (*kept, component))

    def _push(self, terminal: int, down: Components, kept: Components) -> None:
        dearer, residual = self.structure.taken_down(kept), self.capacity.copy()
        residual[[2 * element for element in dearer]] = [self._offer(element, kept)[0] for element in dearer]
        residual[[2 * element for element in self.structure.taken_down(down)]] = 0
        self.spend(len(residual) + 20 * len(dearer))
        self._solve(terminal, down, kept, residual)

    def _solve(self, terminal: int, down: Components, kept: Components, residual: Ints) -> None:
        """Queue a part, with the elements that its cheapest cut takes down besides those of `down`."""
        lost, paid = self.structure.taken_down(down), sum(self.weights[c] for c in down)
        most = min((self.ceiling - paid) * self.scale, UNCUTTABLE // 2)
        flow, cut, work = minimum_cut(self.graph, residual, terminal, most)
        self.spend(work + 2000)
        if flow <= most:
            bound, elements = paid - (-flow // self.scale), sorted(set(cut.tolist()) - lost)
            heapq.heappush(self.heap, (bound, next(self.tickets), terminal, down, kept, elements))

    def _offer(self, element: int, kept: Collection[int]) -> tuple[int, int]:
        """The least price of an element, and the component that asks it."""
        causes = self.structure.causes[element]
        offers = [(self.prices[c], c) for c in causes if c in self.prices and c not in kept]
        return min(offers) if offers else (UNCUTTABLE, PERFECT)

    def _cover(self, elements: list[int], kept: Components) -> Components:
        """Components that take the elements down. The largest groups loosen the bound most, so they come first."""
        members, left, cover = self.structure.members, set(elements), []
        for component in sorted((self._offer(e, kept)[1] for e in elements), key=lambda c: -len(members[c])):
            if not left.isdisjoint(members[component]):
                left.difference_update(members[component])
                cover.append(component)
        return tuple(cover)
