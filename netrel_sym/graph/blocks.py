"""Biconnected blocks, articulation points and dominators, by Hopcroft and Tarjan's depth-first search.

The search is written twice, both times without recursion.

- `dominate` is a kernel on `Elements`. It finds what each single failure cuts off, in any state and along one-way
  links, so it serves the samplers, the N-1 and N-2 tables and, through `dominator_tree`, the single points of failure.
- `split` lists the links of each block of a `Graph`, for the reductions. Every analysis starts with it, so it is plain
  Python, which never waits for the compiler. It visits only the nodes, which makes it several times faster than
  `dominator_tree`.
"""

from inspect import unwrap
from typing import NamedTuple

import numpy as np

from netrel_sym._jit.jit import helper, kernel
from netrel_sym._util.arrays import Flags, Ints
from netrel_sym._util.collector import collector_paused
from netrel_sym.graph.elements import NONE, Elements
from netrel_sym.graph.indexed import Graph

MARK = np.dtype([(name, np.int32) for name in ("met", "turn", "parent", "low", "cursor", "dominator")])
"""`met` lists the elements as the search meets them. The rest is by element: its `turn` in that list or NONE, and
its immediate `dominator`, which is the nearest element whose failure alone would cut it off, or NONE."""


class Blocks(NamedTuple):
    """The graph works when every `required` node is up and each block connects its required nodes."""

    blocks: list[list[int]]  # the links of each block; a bridge is a block of one link
    required: list[bool]  # for each node: a terminal, or an articulation point with terminals on both sides


def split(graph: Graph) -> Blocks | None:
    """The blocks that lie between terminals, or None if the terminals are not connected.

    Directions are ignored, and a loop is in no block.
    """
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


@kernel
def dominate(elements: Elements, up: Flags, root: int, marks: np.ndarray) -> int:
    """Search from `root` over the elements that are up, fill in the `marks`, and return how many it met."""
    start, neighbor = elements.start, elements.neighbor
    for x in range(len(up)):
        marks[x].turn = marks[x].dominator = NONE
    count, x, parent = 0, root if up[root] else NONE, NONE
    while x != NONE:
        mark = marks[x]
        if mark.turn == NONE:
            marks[count].met, mark.turn, mark.low, mark.parent, mark.cursor = (
                x,
                count,
                count,
                parent,
                start[x],
            )
            count += 1
        if mark.cursor < start[x + 1]:
            other = neighbor[mark.cursor]
            mark.cursor += 1
            if marks[other].turn != NONE:
                mark.low = min(mark.low, marks[other].turn)
            elif up[other]:
                x, parent = other, x
        else:
            x = mark.parent
            if x != NONE:
                marks[x].low = min(marks[x].low, mark.low)
    if elements.one_way:
        _by_semidominators(elements, marks, count)
        return count
    for turn in range(1, count):
        mark = marks[marks[turn].met]
        mark.dominator = mark.parent if mark.low >= marks[mark.parent].turn else marks[mark.parent].dominator
    return count


@helper
def _by_semidominators(elements: Elements, marks: np.ndarray, count: int) -> None:
    """Find the dominators along one-way links, by the semi-NCA algorithm.

    `low` becomes the turn of the semidominator. Meanwhile `cursor` is an ancestor in a forest with path halving, and
    `dominator` the least `low` on the way there.
    """
    for turn in range(count - 1, 0, -1):
        x, least = marks[turn].met, turn
        for place in range(elements.back_start[x], elements.back_start[x + 1]):
            other = elements.back[place]
            if NONE < marks[other].turn <= turn:
                least = min(least, marks[other].turn)
            while marks[other].turn > turn:
                mark, above = marks[other], marks[marks[other].cursor]
                if above.turn > turn:
                    mark.dominator, mark.cursor = min(mark.dominator, above.dominator), above.cursor
                least, other = min(least, mark.dominator), mark.cursor
        marks[x].low, marks[x].dominator, marks[x].cursor = least, least, marks[x].parent
    for turn in range(1, count):
        mark = marks[marks[turn].met]
        mark.dominator = mark.parent
        while marks[mark.dominator].turn > mark.low:
            mark.dominator = marks[mark.dominator].dominator


@kernel
def dominated(marks: np.ndarray, count: int, weights: np.ndarray, totals: np.ndarray) -> None:
    """Fill `totals` with the weight that each element's failure would cut off, its own included."""
    for x in range(len(totals)):
        totals[x] = 0 if marks[x].turn == NONE else weights[x]
    for turn in range(count - 1, 0, -1):
        totals[marks[marks[turn].met].dominator] += totals[marks[turn].met]


class Mark:
    """One record of `MARK`, as a Python object."""

    __slots__ = ("cursor", "dominator", "low", "met", "parent", "turn")
    met: int
    turn: int
    parent: int
    dominator: int


def dominator_tree(
    elements: Elements, up: Flags, root: int, weights: Ints
) -> tuple[list[Mark], int, list[int]]:
    """The marks and the count of `dominate`, and the totals of `dominated`, without ever starting the compiler.

    For a single search, running the kernels' source on Python's lists is quicker than loading them.
    """
    start, neighbor = elements.start.tolist(), elements.neighbor.tolist()
    lists = elements._replace(start=start, neighbor=neighbor)
    if elements.one_way:
        lists = lists._replace(back_start=elements.back_start.tolist(), back=elements.back.tolist())
    with collector_paused():
        marks, totals = [Mark() for _ in range(len(up))], [0] * len(up)
    count = unwrap(dominate)(lists, up.tolist(), root, marks)
    unwrap(dominated)(marks, count, weights.tolist(), totals)
    return marks, count, totals


def separated_subtrees(marks: list[Mark], count: int, weights: Ints) -> dict[int, list[int]]:
    """For each articulation point of a `dominator_tree`, the weight of each subtree of the search that hangs on it.

    Without one-way links, those are the pieces that its failure parts from the root. The points come in the order in
    which the search first came back to them from such a subtree.
    """
    below, last_turn, hanging = weights.tolist(), [mark.turn for mark in marks], []
    for turn in range(count - 1, 0, -1):
        x = marks[turn].met
        parent = marks[x].parent
        below[parent] += below[x]
        last_turn[parent] = max(last_turn[parent], last_turn[x])
        if marks[x].dominator == parent:
            hanging.append(x)
    subtrees: dict[int, list[int]] = {}
    for x in sorted(hanging, key=last_turn.__getitem__):
        subtrees.setdefault(marks[x].parent, []).append(below[x])
    return subtrees
