"""What can be reached from where: every search for connectivity and for distances, but the symbolic engine's own.

There are two families, because a kernel that is given a large graph starts the compiler, and reading a file or
evaluating one state must not wait for that.

- `labels` and `breadth_first` work on a `Graph`, in NumPy and plain Python. The first ignores directions, which lets
  it be vectorised. The second follows them.
- `flood` works on `Elements`, inside the kernels that run on every sample. `spread` and `label_clusters` are built
  on it. `terminals_joined` is the inner loop of crude Monte Carlo, so it has a search of its own that clears nothing
  between samples, steps over links, and stops at the last terminal.

`shortest_paths` is the only search with lengths, and the only one that imports SciPy.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from netrel_sym._jit.jit import kernel, uncounted
from netrel_sym._util.arrays import Flags, Floats, Ints
from netrel_sym.graph.elements import NONE, Elements
from netrel_sym.graph.indexed import Graph


def labels(node_count: int, ends: Ints) -> Ints:
    """For each node, the number of its connected part in the undirected graph of these links.

    The parts are numbered in the order of their first nodes. This is union-find in rounds: in each, every tree is
    hooked onto the lowest-numbered tree beside it.
    """
    root, (u, v) = np.arange(node_count), np.reshape(ends, (-1, 2)).T
    while (apart := root[u] != root[v]).any():
        u, v = root[u[apart]], root[v[apart]]
        np.minimum.at(root, np.maximum(u, v), np.minimum(u, v))
        while ((above := root[root]) != root).any():
            root = above
    return (np.cumsum(root == np.arange(node_count)) - 1)[root]


def breadth_first(graph: Graph, origins: Iterable[Sequence[int]]) -> Iterator[dict[int, int]]:
    """For each set of origins, the nodes that it reaches, each with the number of links on a shortest path to it."""
    onward: list[list[int]] = [[] for _ in range(graph.node_count)]
    for tail, head, two_way in zip(*graph.ends.T.tolist(), graph.two_way.tolist(), strict=True):
        onward[tail].append(head)
        if two_way:
            onward[head].append(tail)
    for starts in origins:
        hops, queue = dict.fromkeys(starts, 0), list(starts)
        for node in queue:
            for other in onward[node]:
                if other not in hops:
                    hops[other] = hops[node] + 1
                    queue.append(other)
        yield hops


def reached(graph: Graph, origins: Iterable[int]) -> Iterator[Flags]:
    """For each origin, whether it reaches each node."""
    for hops in breadth_first(graph, ([int(origin)] for origin in origins)):
        seen = np.zeros(graph.node_count, np.bool_)
        seen[np.fromiter(hops, np.int64, len(hops))] = True
        yield seen


def connected(graph: Graph, usable: Flags) -> bool:
    """Whether the `usable` links lead from the root to all the terminals."""
    hops = next(breadth_first(graph.only(usable), [[graph.root]]))
    return all(map(hops.__contains__, graph.terminal.nonzero()[0].tolist()))


def shortest_paths(
    elements: Elements, origins: Ints | int, lengths: Floats | None = None
) -> tuple[Floats, Ints]:
    """Each element's distance from the nearest origin, and its predecessor on the way, by Dijkstra's algorithm.

    `lengths` are those of the elements. Without them each counts 1, and directions are ignored.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    start, neighbor = elements.start.astype(np.int32), elements.neighbor.astype(np.int32)
    steps = np.ones(len(neighbor)) if lengths is None else lengths[neighbor]
    arcs = csr_array((steps, neighbor, start), shape=(len(elements.terminal),) * 2)
    distances, predecessors, _ = dijkstra(
        arcs, directed=lengths is not None, indices=origins, return_predecessors=True, min_only=True
    )
    return distances, predecessors


@uncounted
def flood(
    start: Ints, neighbor: Ints, up: Flags, first: int, marks: np.ndarray, blank: int, mark: int, met: Ints
) -> int:
    """Search breadth first from `first`, through the vertices that are up and whose `marks` are still `blank`.

    Give each the `mark`, list them in `met`, nearest first, and return how many there are.
    """
    marks[first], met[0], done, count = mark, first, 0, 1
    while done < count:
        x = np.uint64(met[done])  # an unsigned index needs no test of its sign
        for place in range(start[x], start[met[done] + 1]):
            other = np.uint64(neighbor[np.uint64(place)])
            if up[other] and marks[other] == blank:
                marks[other], met[count] = mark, other
                count += 1
        done += 1
    return count


@kernel
def spread(elements: Elements, up: Flags, first: int, seen: Flags, met: Ints) -> int:
    """Mark as `seen` the new elements that `first` reaches. List them in `met`, and count them."""
    if seen[first] or not up[first]:
        return 0
    return flood(elements.start, elements.neighbor, up, first, seen, False, True, met)


@kernel
def label_clusters(elements: Elements, up: Flags, cluster: Ints, queue: Ints) -> None:
    """Label each element with the first element of its `cluster`: its connected part among those that are up.

    An element that is down is a cluster of its own. No link may be one-way.
    """
    cluster[:] = NONE
    for first in range(len(up)):
        if not up[first]:
            cluster[first] = first
        elif cluster[first] == NONE:
            flood(elements.start, elements.neighbor, up, first, cluster, NONE, first, queue)


@uncounted
def terminals_beside(elements: Elements, cluster: Ints, held: Ints, counted: Ints, x: int) -> int:
    """How many terminals the repair of x would join, given how many are `held` by each cluster.

    An element's `cluster` may be NONE if it holds none. `counted` is scratch space, in which no entry may be x yet.
    """
    joined = 0
    for place in range(elements.start[x], elements.start[x + 1]):
        beside = cluster[elements.neighbor[place]]
        if beside != NONE and counted[beside] != x:
            joined, counted[beside] = joined + held[beside], x
    return joined


@uncounted
def terminals_joined(elements: Elements, up: Flags, visits: np.ndarray) -> bool:
    """Whether the elements that are `up` lead from the root to all the terminals, by breadth-first search."""
    start, neighbor, ends, terminal, missing, root = elements[:6]
    if not up[root]:
        return False
    stamp = visits[root].seen + 1
    visits[0].queued, visits[root].seen = root, stamp
    done, met, missing = 0, 1, missing - 1
    while done < met and missing:
        node = visits[done].queued
        done += 1
        for place in range(start[node], start[node + 1]):
            link = np.uint64(neighbor[np.uint64(place)])  # an unsigned index needs no test of its sign
            other = np.uint64(ends[link, 0] + ends[link, 1] - node)
            if visits[other].seen != stamp and up[link] and up[other]:
                visits[met].queued, visits[other].seen = other, stamp
                met += 1
                missing -= terminal[other]
    return missing == 0


@kernel
def all_reached(elements: Elements, up: Flags, visits: np.ndarray) -> bool:
    """`terminals_joined`, for Python to call."""
    return terminals_joined(elements, up, visits)
