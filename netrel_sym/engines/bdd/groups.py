"""Shared-risk groups (SRLGs) in the BDD: a group is *tied* to some nodes, its *gates*, which fail when it does.

A member that is a node is a gate itself. A member that is a link gets a gate in its middle, so that the search for
biconnected blocks need only consider nodes, and the series reduction takes that gate out again. The blocks that a group
spans are swept as one. In the sweep, the group holds a slot on the frontier from its first gate to its last.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from netrel_sym._util.arrays import Flags, Ints
from netrel_sym.graph.blocks import Blocks, split
from netrel_sym.graph.indexed import Graph
from netrel_sym.graph.order import GROWTH, Effort, Order, link_order
from netrel_sym.graph.reach import labels
from netrel_sym.structures.connectivity import SharedRisk

GROUP, GATE = range(2)
NO_TIES = np.empty((0, 2), np.int64)
"""Ties are rows of a GROUP's component and a GATE. In a core, a gate may be a link, numbered after the nodes."""

_WORTH_PULLING = 4  # an order that keeps gates together is tried if groups multiply the states by more
_FAR_FROM_EXACT = 1e7  # states, even without groups


def gated(graph: Graph, risks: Sequence[SharedRisk]) -> tuple[Graph, Ints]:
    """The graph with a gate in each member link, and the ties. Its old nodes and links keep their numbers."""
    if not risks:
        return graph, NO_TIES
    members = np.unique(np.array([link for risk in risks for link in risk.links], np.int64))
    gates = graph.node_count + np.arange(len(members))
    gate_of, ends = dict(zip(members.tolist(), gates.tolist(), strict=True)), graph.ends.copy()
    ends[members, 1] = gates
    ties = [(risk.component, gate) for risk in risks for gate in (*map(gate_of.get, risk.links), *risk.nodes)]
    halves = np.column_stack([gates, graph.ends[members, 1]])
    return replace(graph, ends=ends).extended(len(members), halves), np.array(ties, np.int64).reshape(-1, 2)


def untied(graph: Graph, ties: Ints, required: Flags) -> tuple[Graph, Ints]:
    """Take out the groups that hold a `required` node. Nothing works without one, so it needs no ties.

    It becomes the only link to a new terminal, and its other members are as if it were up.
    """
    fatal = np.unique(ties[required[ties[:, GATE]], GROUP])
    ends = np.column_stack([np.full(len(fatal), graph.root), graph.node_count + np.arange(len(fatal))])
    hung = graph.extended(len(fatal), ends, terminal=True)
    hung = replace(hung, link_component=np.append(graph.link_component, fatal))
    return hung, ties[~np.isin(ties[:, GROUP], fatal)]


def with_group_nodes(graph: Graph, ties: Ints) -> Graph:
    """The graph with a node for each group, which is joined to its gates."""
    groups, number = np.unique(ties[:, GROUP], return_inverse=True)
    return graph.extended(len(groups), np.column_stack([graph.node_count + number, ties[:, GATE]]))


def tied_order(graph: Graph, ties: Ints, effort: Effort) -> Order:
    """An order of the links that goes by the graph alone or, if that is better, keeps each group's gates together.

    A group on the frontier at most doubles the states, and adds few to a truncated sweep, so nodes count for more.
    """
    if not len(ties):
        return link_order(graph, effort)
    at_nodes = np.column_stack(
        [ties[:, GROUP], np.append(np.arange(graph.node_count), graph.ends[:, 0])[ties[:, GATE]]]
    )

    def ordered(pulling: Ints) -> tuple[Order, float]:
        links, states = link_order(with_group_nodes(graph, pulling), effort)
        links = links[links < graph.link_count]
        return Order(links, states), _weight(graph, ties, links)

    parts = labels(graph.node_count, graph.ends)[at_nodes[:, GATE]]
    spans = np.bincount(np.unique(np.column_stack([ties[:, GROUP], parts]), axis=0)[:, GROUP])
    (links, states), weight = ordered(
        at_nodes[spans[ties[:, GROUP]] > 1]
    )  # these groups are all that joins some parts of the graph
    alone = _weight(graph, NO_TIES, links)
    if weight > _WORTH_PULLING * alone and states < _FAR_FROM_EXACT:
        (closer, _), lighter = ordered(at_nodes)
        links, weight = (closer, lighter) if lighter < weight else (links, weight)
    return Order(links, states * weight / alone)


def _weight(graph: Graph, ties: Ints, links: Ints) -> float:
    """A number in proportion to the states of an exact sweep in this order."""
    turn = np.full(graph.node_count + graph.link_count, len(links))
    turn[graph.node_count + links] = np.arange(len(links))
    np.minimum.at(turn, graph.ends[links], np.arange(len(links))[:, None])
    nodes = _open(graph.ends[links].ravel(), np.repeat(np.arange(len(links)), 2), len(links))
    groups = _open(ties[:, GROUP], turn[ties[:, GATE]], len(links))
    return 1 + float(np.exp(np.minimum(nodes * np.log(GROWTH) + groups * np.log(2), 300)).sum())


def _open(owners: Ints, turns: Ints, count: int) -> Ints:
    """After each of `count` turns, how many owners have had a turn and have one to come."""
    first, last = np.full(owners.max(initial=0) + 1, count), np.full(owners.max(initial=0) + 1, -1)
    np.minimum.at(first, owners, turns)
    np.maximum.at(last, owners, turns)
    changes = np.bincount(first[last >= 0], minlength=count + 1) - np.bincount(
        last[last >= 0], minlength=count + 1
    )
    return np.cumsum(changes)[:count]


def merged(graph: Graph, ties: Ints, found: Blocks) -> tuple[Blocks, Ints]:
    """Join blocks until each group lies in one, and drop the ties to gates that cannot matter.

    A gate belongs to the block on its side towards the root, which must not be a gate itself.
    """
    if not len(ties):
        return found, ties
    anchors = np.full(graph.node_count, -1)  # the articulation point from which each node's block hangs
    anchors[graph.root] = graph.root
    for block in reversed(found.blocks):
        nodes = graph.ends[block].ravel()
        anchors[nodes[anchors[nodes] < 0]] = nodes[anchors[nodes] >= 0][0]
    ties = ties[anchors[ties[:, GATE]] >= 0]
    shared = ties[np.bincount(ties[:, GROUP])[ties[:, GROUP]] > 1]
    links = np.array([link for block in found.blocks for link in block], np.int64)
    matters = graph.only(links)
    to_anchors = np.column_stack([shared[:, GROUP], anchors[shared[:, GATE]]])
    joined = split(with_group_nodes(matters, np.concatenate([shared, to_anchors])))
    assert joined is not None
    blocks = [links[[link for link in block if link < len(links)]].tolist() for block in joined.blocks]
    return Blocks(blocks, joined.required[: graph.node_count]), ties
