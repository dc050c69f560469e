"""Cuts by random contraction: Karger's algorithm, for any terminals and for nodes that fail.

The components come up in a random order, the reliable ones sooner, except any that would join all the terminals.
Those left down are a minimal cut, and probably a likely one. So is the boundary of each cluster on the way that holds
some terminals but not all, though it need not be minimal.
"""

import numpy as np

from netrel_sym._jit.jit import kernel, uncounted
from netrel_sym._util.arrays import Floats, Ints
from netrel_sym.graph.elements import NONE, Elements

_MERGE = np.dtype([("parent", np.int32), ("down", np.bool_), ("separates", np.bool_)], align=True)
"""An element in the merge tree, where it stands for the cluster that formed as it came up. `parent` is the next
element to join that cluster, or NONE. The cluster `separates` if it holds some of the terminals but not all."""

_CLUSTER = np.dtype([(name, np.int64) for name in ("leader", "terminals", "counted", "whole")])
"""An element in a union-find forest. `whole` counts the terminals that it reaches when everything is up."""


def random_orders(generator: np.random.Generator, rates: Floats) -> Ints:
    """For each row of `rates`, the order in which the components come up after exponential waits at those rates."""
    return np.argsort(generator.standard_exponential(rates.shape) / rates)


def contract(elements: Elements, orders: Ints) -> np.ndarray:
    """A merge tree for each row of `orders`, which permutes the components. The other elements come up first.

    Each connected part of the graph is contracted apart, and gets a cut of its own.
    """
    trees = np.empty((len(orders), len(elements.terminal)), _MERGE)
    _contract(elements, np.ascontiguousarray(orders), np.empty(len(elements.terminal), _CLUSTER), trees)
    return trees


@kernel
def _contract(elements: Elements, orders: Ints, clusters: np.ndarray, trees: np.ndarray) -> None:
    start, neighbor, terminal = elements.start, elements.neighbor, elements.terminal
    size, count = len(terminal), orders.shape[1]
    for x in range(size):
        clusters[x].leader, clusters[x].terminals = x, terminal[x]
        for place in range(start[x], start[x + 1]):
            root = _find(clusters, min(neighbor[place], x))
            if root != x:
                clusters[root].leader = x
                clusters[x].terminals += clusters[root].terminals
    for x in range(size):
        clusters[x].whole = clusters[_find(clusters, x)].terminals
    for row in range(len(orders)):
        tree = trees[row]
        for x in range(size):
            tree[x].parent, tree[x].down, tree[x].separates, clusters[x].counted = NONE, True, False, NONE
        for turn in range(count - size, count):
            x = size + turn if turn < 0 else orders[row, turn]
            joined = int(terminal[x])
            for place in range(start[x], start[x + 1]):
                if not tree[neighbor[place]].down:
                    beside = clusters[_find(clusters, neighbor[place])]
                    if beside.counted != x:
                        joined, beside.counted = joined + beside.terminals, x
            whole = clusters[x].whole
            if turn >= 0 and joined == whole and whole > 0:
                continue
            clusters[x].leader, clusters[x].terminals = x, joined
            tree[x].down, tree[x].separates = False, 0 < joined < whole
            for place in range(start[x], start[x + 1]):
                root = x if tree[neighbor[place]].down else _find(clusters, neighbor[place])
                if root != x:
                    clusters[root].leader, tree[root].parent = x, x


@uncounted
def _find(clusters: np.ndarray, x: int) -> int:
    while clusters[x].leader != x:
        clusters[x].leader = clusters[clusters[x].leader].leader
        x = clusters[x].leader
    return x
