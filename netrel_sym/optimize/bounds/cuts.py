"""The likeliest cuts of a graph, found by random contraction. Bounds built on them hold whichever are missed."""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from itertools import chain, pairwise

import numpy as np

from netrel_sym._util.arrays import Floats, Ints
from netrel_sym._util.clock import NEVER, Deadline
from netrel_sym._util.seeding import stream
from netrel_sym._util.underflow import SMALLEST
from netrel_sym.graph.blocks import Blocks, split
from netrel_sym.graph.contraction import contract
from netrel_sym.graph.elements import NONE, Elements
from netrel_sym.graph.indexed import PERFECT, Graph
from netrel_sym.graph.reach import spread
from netrel_sym.optimize.bounds.planes import Incidence, cut_weights

Members = frozenset[int]
Guide = tuple[Floats, Floats, float]  # an operating point: q, dR/dr and Q
_Trie = dict[int, "_Trie"]  # each path from the root to an _END spells the sorted members of a cut
_END = -1

STEPS = 100_000  # elements brought up, for each set of probabilities
FEWEST_RUNS, MOST_RUNS, RUNS_PER_ELEMENT = 16, 80, 2
LEAST_RATE = 0.01  # a candidate link comes up late, but it does
FEW_LINKS = 500  # whose cuts take no time worth watching
SPARE = 3  # cuts found for each one kept, since some contain others


class Cuts:
    """Sets of components whose joint failure fails the network. Cut k is `members[starts[k]:starts[k + 1]]`."""

    def __init__(self, cuts: Sequence[Members], component_count: int) -> None:
        sizes = np.array([len(cut) for cut in cuts], np.int64)
        self.starts = np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)
        self.members = np.fromiter(chain.from_iterable(map(sorted, cuts)), np.int64)
        self.owners = np.repeat(np.arange(len(cuts)), sizes)  # the cut of each entry of `members`
        by_component = np.argsort(self.members, kind="stable")
        holder_starts = np.searchsorted(self.members[by_component], np.arange(component_count + 1))
        self.incidence = Incidence(self.starts, self.members, holder_starts, self.owners[by_component])

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __iter__(self) -> Iterator[Members]:
        return (frozenset(self.members[start:stop].tolist()) for start, stop in pairwise(self.starts))

    def order(self, q: Floats) -> Ints:
        """The order for `weights`. A cut costs the later ones weight, so the likeliest at q go first."""
        return np.argsort(-self.log_probabilities(q), kind="stable")

    def riskiest(self, q: Floats) -> Ints:
        """The cuts by falling probability times loss."""
        return self.order(q)

    def weights(self, order: Ints, worst: Floats, best: Floats, cutoff: float, negligible: float) -> Floats:
        """Each cut's weight in the bound on Q. See `bounds.cut_weights`."""
        return cut_weights(self.incidence, order, worst, best, cutoff, negligible)

    def log_probabilities(self, q: Floats) -> Floats:
        """The logarithm of each cut's chance to fail."""
        return np.bincount(self.owners, -lengths_of(q)[self.members], len(self)).astype(np.float64)


def likely_cuts(
    graph: Graph, points: Sequence[Guide], count: int, deadline: Deadline = NEVER, most_runs: int = MOST_RUNS
) -> Cuts:
    """About `count` cuts for each operating point, of which none contains another. Fewer if time is short."""
    if deadline.passed and graph.link_count > FEW_LINKS:
        return Cuts([], graph.component_count)
    found = split(graph.undirected())
    if found is None:
        return Cuts([frozenset()], graph.component_count)
    components, elements = graph.component_count, Elements.of(_blocks_apart(graph, found))
    needed = graph.node_component[np.array(found.required) & (graph.node_component != PERFECT)].tolist()
    size = max(int(np.count_nonzero(np.diff(elements.start))), 1)
    runs = min(max(STEPS // size, FEWEST_RUNS), most_runs, RUNS_PER_ELEMENT * size)
    around = [elements.around(x) for x in range(len(elements.terminal))]
    is_link, generator = (elements.ends[:, 0] != NONE).tolist(), stream(0)
    kept: set[Members] = set()
    deadline = deadline if graph.link_count > FEW_LINKS else NEVER
    for done, (q, gradient, unreliability) in enumerate(points):
        until = deadline.share(1 / (len(points) - done))
        if deadline.passed:
            break
        lengths = lengths_of(q)
        # Every other run holds back the components that are often down when the network is.
        posterior = np.minimum(q + q * (1 - q) * gradient / max(unreliability, SMALLEST), 1.0)
        rates = np.maximum([lengths, lengths_of(posterior)], LEAST_RATE)[np.arange(runs) % 2]
        orders = np.argsort(generator.standard_exponential(rates.shape) / rates)
        pool = _Pool(SPARE * count, lengths.tolist())
        for component in needed:
            pool.add({component}, pool.lengths[component])
        for order, tree in zip(orders, contract(elements, orders), strict=True):
            _offer_boundaries(around, is_link, [*range(components, len(around)), *order.tolist()], tree, pool)
            if until.passed:
                break
        kept.update(_minimal(pool.likeliest_first(), count))
    if graph.one_way is not None and graph.terminal[graph.root]:
        kept = set(_with_the_flow(Elements.of(graph), kept, deadline))
    return Cuts(minimal(kept), graph.component_count)


def _with_the_flow(elements: Elements, cuts: Iterable[Members], deadline: Deadline) -> Iterator[Members]:
    """Contraction ignores directions. Of each cut, only what leads from the root's side to a lost terminal counts."""
    turned = elements._replace(start=elements.back_start, neighbor=elements.back)
    met = np.empty(len(elements.terminal), np.int64)
    for cut in cuts:
        if deadline.passed:
            yield cut
            continue
        up, (reached, needed) = np.ones(len(met), np.bool_), np.zeros((2, len(met)), np.bool_)
        up[list(cut)] = False
        spread(elements, up, elements.root, reached, met)
        spread(turned, ~reached, int(np.argmax(elements.terminal & ~reached)), needed, met)
        yield frozenset(
            x for x in cut if x == elements.root or (needed[x] and reached[turned.around(x)].any())
        )


def minimal(cuts: Iterable[Members]) -> list[Members]:
    """Those that contain no other, the smallest first."""
    smallest_first = sorted(cuts, key=lambda cut: (len(cut), sorted(cut)))
    return _minimal(smallest_first, len(smallest_first))


def likeliest(cuts: Sequence[Members], points: Sequence[Floats] | Floats, count: int) -> list[Members]:
    """The `count` likeliest at each of some q, in their old order."""
    table = Cuts(cuts, len(points[0]))
    return [cuts[k] for k in np.unique(np.concatenate([table.order(q)[:count] for q in points])).tolist()]


def lengths_of(q: Floats) -> Floats:
    """Minus the logarithms, kept finite."""
    return -np.log(np.maximum(q, SMALLEST))


def _minimal(cuts: Iterable[Members], count: int) -> list[Members]:
    """The first `count` cuts that contain no earlier one."""
    kept: list[Members] = []
    trie: _Trie = {}
    for cut in cuts:
        reached = [trie]
        while reached and _END not in reached[-1]:
            node = reached.pop()
            reached += [node[member] for member in cut if member in node]
        if not reached:
            kept.append(cut)
            reduce(lambda node, member: node.setdefault(member, {}), [*sorted(cut), _END], trie)
        if len(kept) == count:
            break
    return kept


class _Pool:
    """The shortest cuts seen so far. A cut's length is minus the logarithm of its chance to fail."""

    def __init__(self, size: int, lengths: list[float]) -> None:
        self.size, self.lengths, self.longest = size, lengths, np.inf
        self.heap: list[tuple[float, int, Members]] = []
        self.seen: set[Members] = set()

    def add(self, members: set[int], length: float) -> None:
        cut = frozenset(members)
        if cut not in self.seen:
            self.seen.add(cut)
            heapq.heappush(self.heap, (-length, -len(self.seen), cut))
            if len(self.heap) > self.size:
                self.longest = -heapq.heappop(self.heap)[0]

    def likeliest_first(self) -> Iterator[Members]:
        return (cut for _, _, cut in sorted(self.heap, reverse=True))


def _blocks_apart(graph: Graph, found: Blocks) -> Graph:
    """The blocks side by side, each with its own copies of its required nodes as terminals that never fail."""
    links = np.fromiter(chain.from_iterable(found.blocks), np.int64)
    block = np.repeat(np.arange(len(found.blocks)), [len(each) for each in found.blocks])
    copies, ends = np.unique(block[:, None] * graph.node_count + graph.ends[links], return_inverse=True)
    nodes = copies % graph.node_count
    required = np.array(found.required)[nodes]
    node_component = np.where(required, PERFECT, graph.node_component[nodes])
    return Graph(
        ends.reshape(-1, 2), required, graph.link_component[links], node_component, graph.component_count
    )


def _offer_boundaries(
    around: list[list[int]], is_link: list[bool], order: list[int], tree: np.ndarray, pool: _Pool
) -> None:
    """Offer the boundary of each cluster of a merge tree that separates the terminals.

    A cluster hands its boundary on to its parent, where the smaller of two is merged into the larger.
    """
    parent, down, separates = (tree[name].tolist() for name in ("parent", "down", "separates"))
    components, up = len(pool.lengths), [False] * len(order)
    lengths = pool.lengths + [0.0] * (len(order) - components)
    handed: dict[int, list[tuple[set[int], float]]] = {}
    for x in order:
        if down[x]:
            continue
        up[x], boundary = True, {other for other in around[x] if not up[other]}
        length = sum(lengths[other] for other in boundary)
        for more, more_length in handed.pop(x, ()):
            length += more_length - lengths[x] * (x in more)
            more.discard(x)
            if len(more) > len(boundary):
                boundary, more = more, boundary
            for other in more:
                if other not in boundary:
                    boundary.add(other)
                elif is_link[other]:  # both its ends are now inside
                    boundary.remove(other)
                    length -= 2 * lengths[other]
                else:
                    length -= lengths[other]
        if separates[x] and parent[x] < components and length < pool.longest:
            pool.add(boundary, length)
        if parent[x] != NONE:
            handed.setdefault(parent[x], []).append((boundary, length))
