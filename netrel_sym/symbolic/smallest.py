"""The breadth c and the number v of smallest cuts. With every q equal to a small eps, Q is about v eps^c."""

import math
from typing import NamedTuple

import numpy as np

from netrel_sym.graph.indexed import PERFECT, Graph
from netrel_sym.network import Network
from netrel_sym.symbolic.budget import Allowance
from netrel_sym.symbolic.cuts import MAX_FLOW_WORK, ranked_cuts
from netrel_sym.symbolic.support import graph_of


class SmallestCuts(NamedTuple):
    """The fewest failures that bring the network down, and the number of ways. (None, 0) if none can."""

    breadth: int | None
    number: int


def breadth(network: Network) -> int | None:
    """The fewest components whose failure brings the network down, or None if it cannot go down.

    This depends on the shape alone: every link and failing node counts, whatever its probability.
    """
    graph = graph_of(network, "breadth")
    return _breadth(graph)


def smallest_cuts(network: Network) -> SmallestCuts:
    """The breadth c and the number v of cuts of that size, so that Q / (v eps^c) tends to 1.

    >>> import netrel_sym as nr
    >>> up = nr.Probability.from_reliability(0.9)
    >>> doubled = [nr.Link(i, i // 2, i // 2 + 1, up) for i in range(6)]
    >>> smallest_cuts(nr.Network(doubled, [0, 3]))
    SmallestCuts(breadth=2, number=3)
    """
    graph = graph_of(network, "smallest_cuts")
    size = _breadth(graph)
    if not size:
        return SmallestCuts(size, int(size == 0))
    chains = _Chains(graph)
    shorter, ways = chains.graph()
    spend = Allowance(
        MAX_FLOW_WORK,
        f"there are too many smallest cuts, of {size} components each, to count; use breadth for their size, "
        "minimal_cuts to list some, or polynomial to count them all",
    )
    cuts = ranked_cuts(shorter, [1] * len(ways), size, spend)
    number = sum(math.prod(ways[c] for c in cut) for _, cut in cuts)
    return SmallestCuts(size, number + (chains.inner_pairs if size == 2 else 0))


def _breadth(graph: Graph) -> int | None:
    return next((weight for weight, _ in ranked_cuts(graph, [1] * graph.component_count)), None)


class _Chains:
    """The graph with each chain as one link, which a smallest cut can break in several ways.

    A chain runs through plain nodes, or from a terminal through terminals to a terminal. In the second case,
    two breaks in the one chain are a cut too.
    """

    def __init__(self, graph: Graph) -> None:
        self.node_ways = (graph.node_component != PERFECT).astype(int).tolist()
        self.links = {
            link: (u, v, int(graph.link_component[link] != PERFECT))
            for link, (u, v) in enumerate(graph.ends.tolist())
            if u != v
        }
        self.around: list[set[int]] = [set() for _ in range(graph.node_count)]
        for link, (u, v, _) in self.links.items():
            self.around[u].add(link)
            self.around[v].add(link)
        self.terminal = graph.terminal.tolist()
        self.inner_pairs = 0
        for node in sorted(range(graph.node_count), key=self.terminal.__getitem__):
            if len(self.around[node]) == 2:
                self._bypass(node)

    def graph(self) -> tuple[Graph, list[int]]:
        """The shorter graph, and the number of ways to break each of its components."""
        ways = [link[2] for link in self.links.values()] + self.node_ways
        numbers = np.where(np.array(ways) > 0, np.arange(len(ways)), PERFECT)
        ends = np.array([link[:2] for link in self.links.values()], np.int64).reshape(-1, 2)
        return Graph(
            ends, np.array(self.terminal), numbers[: len(ends)], numbers[len(ends) :], len(ways)
        ), ways

    def _bypass(self, node: int) -> None:
        a, b = self.around[node]
        (u, first), (v, second) = ((sum(self.links[x][:2]) - node, self.links[x][2]) for x in (a, b))
        if u == v:
            return
        if self.terminal[node]:
            if self.node_ways[node] or not (self.terminal[u] and self.terminal[v]):
                return
            self.inner_pairs += first * second
        self.links[a] = (u, v, first + self.node_ways[node] + second)
        del self.links[b]
        self.around[v] ^= {a, b}
        self.around[node], self.terminal[node], self.node_ways[node] = set(), False, 0
