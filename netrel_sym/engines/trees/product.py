"""The product as an evaluator. In preorder, what a component cuts off is a few ranges of the sites."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from netrel_sym._util.arrays import Floats, Ints
from netrel_sym._util.ranges import range_sums, sum_of_ranges
from netrel_sym.engines.evaluation import DOWN, FAILS, UP, WORKS, Evaluation, Split, rounding_allowance
from netrel_sym.graph.indexed import PERFECT
from netrel_sym.structures.connectivity import Connectivity

Range = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Ranges:
    """Ranges of places in the preorder, each of which belongs to a component."""

    component: Ints
    first: Ints
    last: Ints

    @classmethod
    def of(cls, rows: list[tuple[int, int, int]]) -> Ranges:
        """From rows of a component, a first place, and the place after the last."""
        return cls(*np.array(rows, np.int64).reshape(-1, 3).T)

    def by_component(self, values: Floats, count: int) -> Floats:
        """For each component, the sum of a value over the places in its ranges."""
        return np.bincount(self.component, range_sums(values, self.first, self.last), count).astype(
            np.float64
        )

    def by_place(self, values: Floats, count: int) -> Floats:
        """For each place, the sum of a value over the components whose ranges hold it."""
        return sum_of_ranges(count, self.first, self.last, values[self.component])


@dataclass(frozen=True, eq=False)
class TreeProduct:
    """A `SiteEvaluator`."""

    place: Ints  # of each site in the preorder; those that the supply does not reach have the `size`
    size: int
    behind: Ranges  # what each component cuts off
    elsewhere: Ranges  # and what it does not
    shares: Floats

    exact = True

    @classmethod
    def of(cls, structure: Connectivity) -> TreeProduct:
        """The evaluator of a structure that `is_tree_with_groups`."""
        assert structure.demands is not None
        graph, (of_node, of_link) = structure.graph, _subtrees(structure)
        ranges: dict[int, list[Range]] = defaultdict(list)
        for components, subtrees in ((graph.link_component, of_link), (graph.node_component, of_node)):
            for part, subtree in subtrees.items():
                if components[part] != PERFECT:
                    ranges[int(components[part])].append(subtree)
        for group, links, nodes in structure.shared_risks:
            ranges[group] += filter(None, (*map(of_link.get, links), *map(of_node.get, nodes)))
        size, behind, elsewhere = len(of_node), [], []
        for component in range(graph.component_count):
            reached = 0
            for first, last in sorted(ranges[component]):
                if first >= reached:  # subtrees either lie apart or inside each other
                    behind.append((component, first, last))
                    elsewhere.append((component, reached, first))
                    reached = last
            elsewhere.append((component, reached, size))
        place = [of_node.get(node, (size,))[0] for node in structure.demands.ends[:, 1].tolist()]
        return cls(np.array(place, np.int64), size, Ranges.of(behind), Ranges.of(elsewhere), structure.shares)

    @property
    def state_count(self) -> int:
        """The number of ranges."""
        return len(self.behind.component)

    def with_shares(self, shares: Floats) -> TreeProduct:
        """The same with other weights for the sites."""
        return replace(self, shares=shares)

    def evaluate(self, r: Floats, q: Floats) -> Evaluation:
        """The answer when the components have these probabilities."""
        count, weights = len(r), np.bincount(self.place, self.shares, self.size + 1)
        (out, served), (hazards, never_up) = self._chances(r, q), self._along_paths(r, q)
        works, but_for_one = (weights * served)[:-1], weights[:-1] * np.exp(-hazards) * (never_up == 1)
        slopes = np.where(
            r > 0,
            self.behind.by_component(works, count) / np.where(r > 0, r, 1.0),
            self.behind.by_component(but_for_one, count),
        )
        split, given = Split(float(weights @ out), float(works.sum()), 0.0), np.zeros((2, count, 3))
        given[DOWN, :, FAILS], given[UP, :, FAILS] = split.fails + r * slopes, split.fails - q * slopes
        given[DOWN, :, WORKS] = self.elsewhere.by_component(works, count)
        given[UP, :, WORKS] = split.works + q * slopes
        for cause in np.flatnonzero(q * slopes > split.fails / 2):  # the difference would lose digits
            mended = np.arange(count) == cause
            given[UP, cause, FAILS] = weights @ self._chances(np.maximum(r, mended), q * ~mended)[0]
        each = np.column_stack([out, served, 0 * out])[self.place]
        return Evaluation(split, np.tile(slopes[:, None], 3), True, rounding_allowance(count), given, each)

    def frequencies(self, r: Floats, q: Floats, rates: Floats) -> Floats:
        """Each site's outages an hour, at LOWER, BEST and UPPER, if the components fail so many times an hour."""
        while_up = self.behind.by_place(rates / np.where(r > 0, r, 1.0), self.size + 1)
        return np.tile((self._chances(r, q)[1] * while_up)[self.place, None], 3)

    def _along_paths(self, r: Floats, q: Floats) -> tuple[Floats, Floats]:
        """For each place: the sum of -log r over its components that can work, and the number that cannot."""
        hazards = np.where(q < 0.5, -np.log1p(-q.clip(max=0.5)), -np.log(np.where(r > 0, r, 1.0)))
        return self.behind.by_place(hazards, self.size), self.behind.by_place(
            np.where(r > 0, 0.0, 1.0), self.size
        )

    def _chances(self, r: Floats, q: Floats) -> tuple[Floats, Floats]:
        """Q and R at each place, and last for the sites that the supply does not reach."""
        hazards, never_up = self._along_paths(r, q)
        hazards = np.append(np.where(never_up > 0, np.inf, hazards), np.inf)
        return -np.expm1(-hazards), np.exp(-hazards)


def _subtrees(structure: Connectivity) -> tuple[dict[int, Range], dict[int, Range]]:
    """The range of places behind each node that the supply reaches, and behind each link."""
    assert structure.supply is not None
    around: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for link, (a, b) in enumerate(structure.graph.ends.tolist()):
        if a != b:
            around[a].append((b, link))
            around[b].append((a, link))
    order, waiting = [], [(structure.supply, structure.supply, -1)]
    while waiting:
        order.append(step := waiting.pop())
        waiting += [(child, step[0], link) for child, link in around[step[0]] if link != step[2]]
    sizes = {node: 1 for node, _, _ in order}
    for node, parent, _ in reversed(order[1:]):
        sizes[parent] += sizes[node]
    of_node = {node: (place, place + sizes[node]) for place, (node, _, _) in enumerate(order)}
    return of_node, {link: of_node[node] for node, _, link in order[1:]}
