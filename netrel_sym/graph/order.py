"""The variable order of the BDD: the order in which to sweep the links. It decides the BDD's size."""

from functools import cache
from typing import NamedTuple

import numpy as np

from netrel_sym._util.arrays import Flags, Floats, Ints
from netrel_sym._util.clock import NEVER, Deadline
from netrel_sym.graph import beam
from netrel_sym.graph.indexed import PERFECT, Graph
from netrel_sym.graph.reach import labels

GROWTH = 3.5  # each frontier node multiplies the states by about this much
GROWTH_WITH_FAILING_NODES = 4.0
WIDEST_EXACT = 16  # a wider sweep is truncated, and its cost grows like a power of the width
STATES_PER_ARC = 8.0  # the search may look at one arc for this many states that the sweep is expected to make
MAX_ARCS = 8_000_000  # about half a second, whatever the graph
MAX_ARCS_IF_REUSED = 24_000_000
REUSE = 50  # how many times more search a BDD is worth if it will be evaluated again and again
MAX_BEAM_CELLS = 8_000_000  # the beam times the links
HUB_DEGREE, HUB_OVER_MEAN = 12, 2.5  # a hub has this many neighbours, and this many times the mean
GREAT_HUB_DEGREE = 200  # with such a hub, the plain search is too slow to try
WORTH_A_SECOND_SEARCH = 1e6  # states
NOT_WORTH_A_SEARCH = 1000  # states
CUT_WEIGHTS = (0.25, 0.05, 0.5)


class Order(NamedTuple):
    """Links in sweep order, and a rough guess at the number of states that an exact sweep makes."""

    links: Ints
    states: float


class Effort(NamedTuple):
    """How hard to search for an order: harder if the BDD will be `reused`, and no further past the `deadline`."""

    reused: bool = False
    deadline: Deadline = NEVER


USUAL_EFFORT = Effort()


@cache
def _weights(growth: float, all_terminal: bool, widest: int) -> Floats:
    width = np.arange(float(widest))
    narrow = np.minimum(width, WIDEST_EXACT)
    partitions = growth**narrow * np.maximum(width / WIDEST_EXACT, 1) ** 10 / (1 + narrow) ** 1.2
    markings = [np.minimum((1 + narrow / 3) ** seen, 1.4**narrow) for seen in range(1 if all_terminal else 5)]
    return np.array(markings) * partitions


def link_order(graph: Graph, effort: Effort = USUAL_EFFORT) -> Order:
    """Order the links that the first terminal can reach, leaving out self-loops.

    Nodes are placed one by one, and each brings its links to the nodes before it. The search for the order of
    the nodes widens its beam while that is cheap compared with the sweep that the best order so far would need.
    """
    count = graph.node_count
    u, v = graph.ends.T
    arcs = _arcs(count, u, v)
    reached = beam.nearest_first(arcs, int(graph.terminal.argmax()))
    if len(reached) == 1:
        return Order(np.empty(0, np.int64), 1.0)
    if len(reached) < count:
        number = np.full(count, -1)
        number[reached] = np.arange(len(reached))
        links = np.flatnonzero(number[u] >= 0)
        part = Graph(
            number[graph.ends[links]],
            graph.terminal[reached],
            graph.link_component[links],
            graph.node_component[reached],
            graph.component_count,
        )
        order = link_order(part, effort)
        return Order(links[order.links], order.states)
    degree = arcs.starts[1:] - arcs.starts[:-1]
    hub = degree >= max(HUB_DEGREE, HUB_OVER_MEAN * len(arcs.heads) / count)
    tried, hubs = [], degree[hub].tolist()
    if max(hubs, default=0) < GREAT_HUB_DEGREE:
        tried.append(_node_order(graph, arcs, int(reached[-1]), effort))
    if hubs and (not tried or tried[0][1] > WORTH_A_SECOND_SEARCH):
        nodes = _order_around_hubs(graph, hub, arcs, effort)
        tried.append((nodes, beam.measure(arcs, graph.terminal, _weights_for(graph), nodes)[0]))
    nodes, states = min(tried, key=lambda pair: pair[1])
    return Order(_links_by_node(graph, nodes), states)


def _arcs(count: int, u: Ints, v: Ints) -> beam.Arcs:
    """The simple graph of these links."""
    codes = np.concatenate([u * count + v, v * count + u])
    codes.sort()
    tails, heads = np.divmod(codes, count)
    kept = tails != heads
    kept[1:] &= codes[1:] != codes[:-1]
    tails, heads = tails[kept], heads[kept]
    return beam.Arcs(tails.searchsorted(np.arange(count + 1)), tails, heads)


def _weights_for(graph: Graph) -> Floats:
    failing = np.count_nonzero(graph.node_component[~graph.terminal] != PERFECT)
    widest = min(4096, 4 << graph.link_count.bit_length())  # beyond any cut
    return _weights(
        GROWTH_WITH_FAILING_NODES if failing else GROWTH,
        bool(graph.terminal.all()),
        widest,
    )


def _order_around_hubs(graph: Graph, hub: Flags, arcs: beam.Arcs, effort: Effort) -> Ints:
    """Order the graph without its hubs' links, then put each hub just before its first neighbour.

    A hub is one frontier node at most, but its links swell every cut, which slows the search and makes it put the
    hub off for too long.
    """
    _, tails, heads = arcs
    count, plain = graph.node_count, ~(hub[tails] | hub[heads])
    u, v = tails[plain], heads[plain]
    part = labels(count, np.column_stack([u, v]))
    _, chain = np.unique(part, return_index=True)  # a node of each part, joined for the search to cross
    rest = _arcs(count, np.append(u, chain[:-1]), np.append(v, chain[1:]))
    nodes, _ = _node_order(graph, rest, int(beam.nearest_first(rest, 0)[-1]), effort)
    place = np.argsort(nodes).astype(np.float64)
    spokes = hub[tails] & ~hub[heads]
    place[hub] = count
    np.minimum.at(place, tails[spokes], place[heads[spokes]] - 0.5)
    return np.argsort(place, kind="stable")


def _node_order(graph: Graph, arcs: beam.Arcs, far: int, effort: Effort) -> tuple[Ints, float]:
    terminal, weights = graph.terminal, _weights_for(graph)
    best = beam.nearest_first(arcs, far)
    states, cuts = beam.measure(arcs, terminal, weights, best)
    if states < NOT_WORTH_A_SEARCH and not effort.reused:
        return best, states
    rims = [far, int(best[-1])]
    most_arcs, worth = (MAX_ARCS_IF_REUSED, REUSE) if effort.reused else (MAX_ARCS, 1)
    spent, trial = 0, 0
    while True:
        width = 2 ** (trial // 2 + 1)
        spent += width * cuts
        affordable = (
            spent <= min(most_arcs, worth * states / STATES_PER_ARC)
            and width * len(arcs.heads) <= MAX_BEAM_CELLS
        )
        if trial >= 2 and (not affordable or effort.deadline.passed):
            return best, states
        # Where a good order ends is a good place to start; the rims keep the search from settling.
        first = rims[trial // 2 % 2] if trial % 2 == 0 else int(best[-1])
        cut_weight = CUT_WEIGHTS[trial % len(CUT_WEIGHTS)]
        found = beam.search(arcs, terminal, weights, first, width, cut_weight)
        for order in (found, found[::-1].copy()):
            cost, order_cuts = beam.measure(arcs, terminal, weights, order)
            if cost < states:
                best, states, cuts = order, cost, order_cuts
        trial += 1


def _links_by_node(graph: Graph, nodes: Ints) -> Ints:
    """Sort the links by their later end. Of one node's links, those that free a frontier node come first."""
    place = np.empty(len(nodes), np.int64)
    place[nodes] = np.arange(len(nodes))
    u, v = place[graph.ends].T
    early, late = np.minimum(u, v), np.maximum(u, v)
    last = np.zeros(len(nodes), np.int64)
    np.maximum.at(last, early, late)
    order = np.lexsort((early, last[early], late))
    return order[early[order] != late[order]]
