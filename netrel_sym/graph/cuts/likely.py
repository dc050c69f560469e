"""Lists of likely cuts. Neither search is sure to find them all, and no bound may rely on that.

`cuts_by_contraction` gives the planners thousands of cuts, for several sets of probabilities, but may miss any one.
`cuts_by_max_flow` gives the estimators a few dozen, at the price of a max-flow each, and is sure of the likeliest.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np

from netrel_sym._util.arrays import Floats, Ints
from netrel_sym._util.clock import NEVER, Deadline
from netrel_sym._util.seeding import stream
from netrel_sym._util.underflow import SMALLEST
from netrel_sym.graph.blocks import Blocks, split
from netrel_sym.graph.cuts.contraction import contract, random_orders
from netrel_sym.graph.cuts.cut_sets import CutSet, first_minimal, lengths_of, minimal
from netrel_sym.graph.cuts.max_flow import lightest_cuts
from netrel_sym.graph.elements import NONE, Elements
from netrel_sym.graph.indexed import PERFECT, Graph
from netrel_sym.graph.reach import spread

Guide = tuple[Floats, Floats, float]  # an operating point: q, dR/dr and Q

STEPS = 100_000  # elements contracted, for each set of probabilities
FEWEST_RUNS, MOST_RUNS, RUNS_PER_ELEMENT = 16, 80, 2
LEAST_RATE = 0.01  # a link that is not built yet is contracted late, but not never
FEW_LINKS = 500  # a graph this small is searched whatever the deadline
SPARE = 3  # cuts found for each one kept, since some contain others

_FLOWS = 48  # about how many max-flows are spent on variety
_PENALTY = 1.25  # on the lengths in the shortest cut, after each search


def cuts_by_max_flow(elements: Elements, lengths: Floats, most: int) -> list[Ints]:
    """The likeliest cut, then a variety of its rivals, in order of probability. `lengths` has each element's -log q.

    After each search the elements of the minimum cut are made longer, and all lengths are perturbed at random.
    A cut does not list the elements that are never up, so it is empty if the network cannot work.
    """
    generator = stream(0)
    found: dict[bytes, Ints] = {}
    penalty, noise = np.ones(len(lengths)), np.ones(len(lengths))
    for _ in range(max(2, _FLOWS // max(1, elements.terminal_count - 1))):
        weights = lengths * penalty * noise
        cuts = [cut[lengths[cut] > 0] for cut in lightest_cuts(elements, weights)]
        if not cuts:
            break
        found.update((cut.tobytes(), cut) for cut in cuts)
        penalty[min(cuts, key=lambda cut: weights[cut].sum())] *= _PENALTY
        noise = generator.uniform(1, 1.5, len(lengths))
    return sorted(found.values(), key=lambda cut: lengths[cut].sum())[:most]


def cuts_by_contraction(
    graph: Graph, points: Sequence[Guide], count: int, deadline: Deadline = NEVER, most_runs: int = MOST_RUNS
) -> list[CutSet]:
    """About `count` cuts for each operating point, of which none contains another. Fewer if time is short."""
    if deadline.passed and graph.link_count > FEW_LINKS:
        return []
    found = split(graph.undirected())
    if found is None:
        return [frozenset()]
    components, elements = graph.component_count, Elements.of(_blocks_apart(graph, found))
    needed = graph.node_component[np.array(found.required) & (graph.node_component != PERFECT)].tolist()
    size = max(int(np.count_nonzero(np.diff(elements.start))), 1)
    runs = min(max(STEPS // size, FEWEST_RUNS), most_runs, RUNS_PER_ELEMENT * size)
    around = [elements.around(x) for x in range(len(elements.terminal))]
    is_link, generator = (elements.ends[:, 0] != NONE).tolist(), stream(0)
    kept: set[CutSet] = set()
    deadline = deadline if graph.link_count > FEW_LINKS else NEVER
    for done, (q, gradient, unreliability) in enumerate(points):
        until = deadline.share(1 / (len(points) - done))
        if deadline.passed:
            break
        lengths = lengths_of(q)
        # Every other run holds back the components that are often down when the network is.
        posterior = np.minimum(q + q * (1 - q) * gradient / max(unreliability, SMALLEST), 1.0)
        rates = np.maximum([lengths, lengths_of(posterior)], LEAST_RATE)[np.arange(runs) % 2]
        orders = random_orders(generator, rates)
        pool = _Pool(SPARE * count, lengths.tolist())
        for component in needed:
            pool.add({component}, pool.lengths[component])
        for order, tree in zip(orders, contract(elements, orders), strict=True):
            _offer_boundaries(around, is_link, [*range(components, len(around)), *order.tolist()], tree, pool)
            if until.passed:
                break
        kept.update(first_minimal(pool.likeliest_first(), count))
    if graph.one_way is not None and graph.terminal[graph.root]:
        kept = set(_along_directions(Elements.of(graph), kept, deadline))
    return minimal(kept)


def _along_directions(elements: Elements, cuts: Iterable[CutSet], deadline: Deadline) -> Iterator[CutSet]:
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


class _Pool:
    """The shortest cuts seen so far. A cut's length is minus the logarithm of its chance to fail."""

    def __init__(self, size: int, lengths: list[float]) -> None:
        self.size, self.lengths, self.longest = size, lengths, np.inf
        self.heap: list[tuple[float, int, CutSet]] = []
        self.seen: set[CutSet] = set()

    def add(self, members: set[int], length: float) -> None:
        cut = frozenset(members)
        if cut not in self.seen:
            self.seen.add(cut)
            heapq.heappush(self.heap, (-length, -len(self.seen), cut))
            if len(self.heap) > self.size:
                self.longest = -heapq.heappop(self.heap)[0]

    def likeliest_first(self) -> Iterator[CutSet]:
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
