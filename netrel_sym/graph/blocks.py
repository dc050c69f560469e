"""Splitting a graph at its cut vertices (Hopcroft and Tarjan's search, without recursion)."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from netrel_sym._util.arrays import Flags, Ints
from netrel_sym.graph.indexed import Graph


class Blocks(NamedTuple):
    """The graph works when every `required` node is up and each block connects its required nodes."""

    blocks: list[list[int]]  # the links of each block; a bridge is a block of one link
    required: list[bool]  # for each node: a terminal, or a cut vertex with terminals on both sides


def split(graph: Graph) -> Blocks | None:
    """The blocks that matter, whatever the directions, or None when no links join the terminals. Loops never do."""
    around: list[list[tuple[int, int]]] = [[] for _ in range(graph.node_count)]
    for link, (u, v) in enumerate(graph.ends.tolist()):
        if u != v:
            around[u].append((v, link))
            around[v].append((u, link))
    required: list[bool] = graph.terminal.tolist()
    below = [int(is_terminal) for is_terminal in required]  # terminals in each node's subtree
    root, terminal_count = graph.root, sum(below)
    depth, low = [-1] * graph.node_count, [0] * graph.node_count
    depth[root] = 0
    blocks: list[list[int]] = []
    pending: list[int] = []  # links that belong to no finished block yet
    path = [(root, -1, 0, iter(around[root]))]
    while path:
        node, arrival, mark, rest = path[-1]
        for other, link in rest:
            if depth[other] < 0:
                depth[other] = low[other] = len(path)
                path.append((other, link, len(pending), iter(around[other])))
                pending.append(link)
                break
            if link != arrival and depth[other] < depth[node]:
                pending.append(link)
                low[node] = min(low[node], depth[other])
        else:
            path.pop()
            if path:
                parent = path[-1][0]
                below[parent] += below[node]
                low[parent] = min(low[parent], low[node])
                if low[node] >= depth[parent]:
                    if below[node]:  # the root is a terminal, so terminals lie on both sides
                        blocks.append(pending[mark:])
                        required[parent] = True
                    del pending[mark:]
    return Blocks(blocks, required) if below[root] == terminal_count else None


def connected(graph: Graph, usable: Flags) -> bool:
    """Whether the `usable` links lead from the root to all the terminals."""
    return bool(next(reached(graph.only(usable), [graph.root]))[graph.terminal].all())


def reached(graph: Graph, origins: Iterable[int]) -> Iterator[Flags]:
    """For each origin, the nodes that the links lead to from it."""
    onward: list[list[int]] = [[] for _ in range(graph.node_count)]
    for tail, head in (*graph.ends.tolist(), *graph.ends[graph.two_way, ::-1].tolist()):
        onward[tail].append(head)
    for origin in origins:
        met, seen = [origin], [False] * graph.node_count
        seen[origin] = True
        for node in met:
            for other in onward[node]:
                if not seen[other]:
                    seen[other] = True
                    met.append(other)
        yield np.array(seen)


def labels(node_count: int, ends: Ints) -> Ints:
    """For each node, a number that it shares with just the nodes that these links join it to.

    The parts are numbered as their first nodes come. In each round, every tree hooks onto the least tree beside it.
    """
    root, (u, v) = np.arange(node_count), np.reshape(ends, (-1, 2)).T
    while (apart := root[u] != root[v]).any():
        u, v = root[u[apart]], root[v[apart]]
        np.minimum.at(root, np.maximum(u, v), np.minimum(u, v))
        while ((above := root[root]) != root).any():
            root = above
    return (np.cumsum(root == np.arange(node_count)) - 1)[root]
