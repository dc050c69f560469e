"""The BDD's variable order with one-way links. Following them is cheapest, since few nodes then reach each other."""

import numpy as np

from netrel_sym._util.arrays import Ints
from netrel_sym.graph.indexed import Graph
from netrel_sym.graph.order import GROWTH, Order
from netrel_sym.graph.reach import breadth_first


def last_turns(graph: Graph) -> Ints:
    """For each node, the last link that leads into it, and the last that leads out; or -1."""
    last, turns, both = np.full((2, graph.node_count), -1), np.arange(graph.link_count), graph.two_way
    for side, (own, other) in enumerate((graph.ends.T[::-1], graph.ends.T)):
        np.maximum.at(last[side], np.append(own, other[both]), np.append(turns, turns[both]))
    return last


def order_along_directions(graph: Graph, order: Order) -> Order:
    """The better of an order that ignores directions, and one that moves outwards from the root."""
    if graph.one_way is None or not len(order.links):
        return order
    u, v = graph.ends[order.links].T
    hops = next(breadth_first(graph.only(order.links), [[graph.root]]))
    distance = np.full(graph.node_count, graph.node_count)
    distance[list(hops)] = list(hops.values())
    turn = np.full(graph.node_count, len(u))
    np.minimum.at(turn, graph.ends[order.links], np.arange(len(u))[:, None])
    place = np.argsort(np.lexsort((turn, distance)))
    outwards = order.links[np.lexsort((np.maximum(place[u], place[v]), np.minimum(place[u], place[v])))]
    plain = _states(graph.only(order.links), blind=True)
    states, links = min(
        ((_states(graph.only(each)), each) for each in (order.links, outwards)), key=lambda x: x[0]
    )
    return Order(links, order.states * states / plain)


def _states(graph: Graph, blind: bool = False) -> float:
    """A number in proportion to the states. Each node doubles them, and more if it can be both entered and left."""
    count, first = graph.link_count, np.full(graph.node_count, graph.link_count)
    np.minimum.at(first, graph.ends, np.arange(count)[:, None])
    last_in, last_out = last_turns(graph)

    def still_open(last: Ints) -> Ints:
        some = first < last
        return np.cumsum(np.bincount(first[some], minlength=count) - np.bincount(last[some], minlength=count))

    width = still_open(np.maximum(last_in, last_out))
    related = width if blind else np.minimum(still_open(last_in), still_open(last_out))
    return float(np.exp(np.minimum(width * np.log(2) + related * np.log(GROWTH / 2), 300)).sum())
