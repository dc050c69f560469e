"""Series and parallel reductions of a menu, and its symmetry.

Two links in series or in parallel act only through their joint probability. So their ladders become one, of the
pairs of levels that no other pair dominates: dynamic programming over the series-parallel parts of the network.
The first link carries the joint probability. The second is left neutral: up in series, and down in parallel.
"""

from __future__ import annotations

from collections import defaultdict
from fractions import Fraction
from itertools import pairwise
from operator import add

import numpy as np

from netrel_sym._util.arrays import Flags, Ints
from netrel_sym._util.clock import Deadline
from netrel_sym.graph.indexed import PERFECT
from netrel_sym.graph.reach import labels
from netrel_sym.model.probability import Probability
from netrel_sym.optimize.input.menu import ALONE, Menu, UpgradeLevel, undominated
from netrel_sym.structures.problem import Problem

MOST_PAIRS, MOST_CELLS = 20_000, 200_000  # of levels in one merger, for money alone; of ladders times levels
MOST_BITS = 20_000  # of an exact probability


class Merged:
    """A `menu` with the same best plans as the `whole` one, for the `problem` that is left. The `frozen` stay."""

    def __init__(self, problem: Problem, whole: Menu, budget: int, deadline: Deadline, frozen: Ints) -> None:
        self.whole, self.allowance, self.deadline = whole, whole.allowance(budget).tolist(), deadline
        self.problem, self.menu = problem, whole
        # A level's source is now a ladder and a level of the whole menu, a list of sources, or None.
        self.ladders = {
            place: [level._replace(source=(i, step)) for step, level in enumerate(ladder)]
            for i, (place, ladder) in enumerate(zip(whole.places.tolist(), whole.ladders, strict=True))
        }
        self.fixed: dict[int, Probability] = {}
        self.apart = {PERFECT, *frozen.tolist(), *whole.places[whole.bundled[0]].tolist()}  # never merged
        for scenario in problem.scenarios:
            self.apart.update(scenario.components.tolist())
        self.around: list[dict[int, int]] = []
        if problem.has_graph and not deadline.passed:
            self._reduce(problem)
        if self.fixed:
            today = {
                place: ladder[0].probability
                for place, ladder in self.ladders.items()
                if place < len(problem.q)
            }
            self.problem = problem.with_probabilities(self.fixed | today)
            self.menu = whole.rearranged(self.ladders, self.problem)
        self.twins = self._twins() if self.around else np.empty((0, 2), np.int64)

    def expanded(self, levels: Ints) -> Ints:
        """The plan of the whole menu."""
        if not self.fixed:
            return levels
        plan = np.zeros_like(self.whole.top)
        sources = [
            ladder[level].source for ladder, level in zip(self.menu.ladders, levels.tolist(), strict=True)
        ]
        while sources:
            if isinstance(source := sources.pop(), list):
                sources += source
            elif source is not None:
                plan[source[0]] = source[1]
        return plan

    def nearest(self, plan: Ints) -> Ints:
        """Levels that are about as good as a plan of the whole menu."""
        if not self.fixed:
            return plan
        q = self.whole.probabilities(plan)[1]
        for first, second, in_series in self.mergers:
            q[first] = q[first] + (1 - q[first]) * q[second] if in_series else q[first] * q[second]
        return np.asarray(np.abs(self.menu.q - q[self.menu.places, None]).argmin(axis=1))

    def break_symmetry(self, levels: Flags) -> None:
        """Of two twins, keep the first at least as high as the second, by closing levels in place."""
        if len(self.twins):
            first, second = self.twins.T
            levels[first] &= np.logical_or.accumulate(levels[second], axis=1)
            levels[second] &= np.logical_or.accumulate(levels[first, ::-1], axis=1)[:, ::-1]

    def _reduce(self, problem: Problem) -> None:
        graph = problem.connectivity.graph
        self.mergers: list[tuple[int, int, bool]] = []
        self.apart.update(graph.link_component[~graph.two_way].tolist())
        pinned = graph.terminal | (graph.node_component != PERFECT)
        for risk in problem.connectivity.shared_risks:
            pinned[list(risk.nodes)] = True
            self.apart.update(graph.link_component[list(risk.links)].tolist())
        # The far end of each link at each node. A link that never fails has a number of its own, below PERFECT.
        around: list[dict[int, int]] = [{} for _ in range(graph.node_count)]
        for link, (place, (u, v)) in enumerate(
            zip(graph.link_component.tolist(), graph.ends.tolist(), strict=True)
        ):
            if u != v:
                place = place if place not in self.apart else PERFECT - 1 - link
                around[u][place], around[v][place] = v, u
        waiting = list(range(graph.node_count))
        while waiting and not self.deadline.passed:
            links, seen = around[node := waiting.pop()], dict[int, int]()
            for place, far in list(links.items()):
                first = seen.setdefault(far, place) if place >= 0 else place
                if first != place and self._merge(problem, first, place, in_series=False):
                    del links[place], around[far][place]
                    waiting.append(far)
            if len(links) == 2 and not pinned[node] and min(links) >= 0:
                (first, u), (second, v) = links.items()
                if u != v and self._merge(problem, first, second, in_series=True):
                    del around[v][second]
                    around[node], around[u][first], around[v][first] = {}, v, u
                    waiting.append(u)
        self.around = around

    def _merge(self, problem: Problem, first: int, second: int, *, in_series: bool) -> bool:
        """Join two links, unless the ladder would be too long."""
        nothing = (0,) * len(self.allowance)
        ones, others = (
            self.ladders.get(place)
            or [UpgradeLevel(nothing, self.fixed.get(place) or problem.probabilities[place], ALONE, None)]
            for place in (first, second)
        )
        bits = sum(ladder[-1].probability.unreliability.denominator.bit_length() for ladder in (ones, others))
        if len(ones) * len(others) > MOST_PAIRS // len(nothing) ** 4 or bits > MOST_BITS:
            return False
        best: dict[tuple[int, ...], list[tuple[float, UpgradeLevel, UpgradeLevel]]] = defaultdict(list)
        for one in ones:
            for other in others:
                a, b = one.probability, other.probability
                best[tuple(map(add, one.uses, other.uses))].append(
                    (a.q + a.r * b.q if in_series else a.q * b.q, one, other)
                )
        pairs = []
        for uses, rivals in best.items():
            if all(each <= most for each, most in zip(uses, self.allowance, strict=True)) or uses == nothing:
                least = min(q for q, _, _ in rivals) * (1 + 1e-12) + 1e-300
                pairs += [
                    UpgradeLevel(
                        uses,
                        _joint(one.probability, other.probability, in_series),
                        ALONE,
                        [one.source, other.source],
                    )
                    for q, one, other in rivals
                    if q <= least
                ]
        ladder = undominated(pairs)
        if len(ladder) > max(MOST_CELLS // max(len(self.ladders), 1), len(ones), len(others)):
            return False
        if self.ladders.pop(second, None) or first in self.ladders:
            self.ladders[first] = ladder
        self.fixed[first], self.fixed[second] = ladder[0].probability, Probability(Fraction(not in_series))
        self.mergers.append((first, second, in_series))
        return True

    def _twins(self) -> Ints:
        """Pairs of links with the same options on one chain, the worse today first.

        Where every node is a terminal such links can change places, so the better option may as well go to the first.
        """
        graph, menu = self.problem.connectivity.graph, self.menu
        chained = [
            list(links)
            for node, links in enumerate(self.around)
            if len(links) == 2 and min(links) >= 0 and graph.terminal[node]
        ]
        live = np.array([bool(links) for links in self.around], np.bool_)
        if (
            self.problem.connectivity.demands is not None
            or graph.one_way is not None
            or not chained
            or not graph.terminal[live].all()
        ):
            return np.empty((0, 2), np.int64)
        chain, alike = labels(len(menu.today[0]), np.array(chained)), defaultdict(list)
        for i in sorted(menu.rows.tolist(), key=lambda i: -menu.ladders[i][0].probability.unreliability):
            options = ((level.uses, level.probability.unreliability) for level in menu.ladders[i][1:])
            alike[chain[menu.places[i]], *options].append(i)
        return np.array([pair for each in alike.values() for pair in pairwise(each)], np.int64).reshape(-1, 2)


def _joint(a: Probability, b: Probability, in_series: bool) -> Probability:
    return Probability(1 - a.reliability * b.reliability if in_series else a.unreliability * b.unreliability)
