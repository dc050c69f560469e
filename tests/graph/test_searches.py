"""The searches for reach, blocks and dominators, against networkx and against each other."""

import networkx as nx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from netrel_sym.graph.blocks import MARK, dominate, dominator_tree, separated_subtrees, split
from netrel_sym.graph.elements import NONE, Elements, element_numbers
from netrel_sym.graph.indexed import Graph
from netrel_sym.graph.reach import breadth_first, label_clusters, labels, shortest_paths, spread

NODES = 7


@st.composite
def graphs(draw, one_way=False):
    node = st.integers(0, NODES - 1)
    links = draw(st.lists(st.tuples(node, node, st.booleans()), min_size=1, max_size=12))
    table = np.array(links, np.int64)
    return Graph.perfect(table[:, :2], np.ones(NODES, np.bool_), table[:, 2] > 0 if one_way else None)


def digraph(elements):
    return nx.DiGraph({x: elements.around(x) for x in range(len(elements.terminal))})


@given(graphs() | graphs(one_way=True))
def test_every_search_reaches_what_networkx_does(graph):
    elements, nodes = Elements.of(graph), element_numbers(graph)[1].tolist()
    steps = nx.single_source_shortest_path_length(digraph(elements), nodes[0])
    hops = next(breadth_first(graph, [[0]]))
    assert hops == {node: steps[x] // 2 for node, x in enumerate(nodes) if x in steps}
    up = np.ones_like(elements.terminal)
    met = np.empty(len(up), np.int64)
    count = spread(elements, up, nodes[0], ~up, met)
    assert [steps[x] for x in met[:count]] == sorted(steps.values())
    distances = shortest_paths(elements, nodes[0], np.ones(len(up)))[0]
    assert distances.tolist() == [steps.get(x, np.inf) for x in range(len(up))]


@given(graphs(), st.data())
def test_clusters_are_the_connected_parts_of_what_is_up(graph, data):
    elements, (links, nodes) = Elements.of(graph), element_numbers(graph)
    size = len(elements.terminal)
    up = np.array(data.draw(st.lists(st.booleans(), min_size=size, max_size=size)))
    cluster, queue = np.empty((2, size), np.int64)
    label_clusters(elements, up, cluster, queue)
    parts = nx.weakly_connected_components(digraph(elements).subgraph(np.flatnonzero(up).tolist()))
    first = {x: min(part) for part in parts for x in part}
    assert cluster.tolist() == [first.get(x, x) for x in range(size)]
    part = labels(NODES, graph.ends[up[links] & up[nodes[graph.ends]].all(axis=1)])
    assert np.array_equal(part == part[:, None], cluster[nodes] == cluster[nodes, None])


@given(graphs() | graphs(one_way=True))
def test_the_dominators_are_those_of_networkx_with_and_without_the_compiler(graph):
    elements, root = Elements.of(graph), int(element_numbers(graph)[1][0])
    up, records = np.ones_like(elements.terminal), np.empty(len(elements.terminal), MARK)
    above = {**nx.immediate_dominators(digraph(elements), root), root: NONE}
    wanted = [above.get(x, NONE) for x in range(len(up))]
    marks, count, totals = dominator_tree(elements, up, root, up.astype(np.int64))
    assert count == totals[root] == dominate(elements, up, root, records) == len(above)
    assert [mark.dominator for mark in marks] == records["dominator"].tolist() == wanted


@given(graphs())
def test_the_subtrees_that_hang_on_an_element_are_the_pieces_that_its_failure_leaves(graph):
    elements, root = Elements.of(graph), int(element_numbers(graph)[1][0])
    up, whole = np.ones_like(elements.terminal), digraph(elements).to_undirected()
    marks, count, _ = dominator_tree(elements, up, root, weights := up.astype(np.int64))
    subtrees, part = separated_subtrees(marks, count, weights), nx.node_connected_component(whole, root)
    for x in part:
        pieces = nx.connected_components(whole.subgraph(part - {x}))
        assert sorted(subtrees.get(x, [])) == sorted(len(piece) for piece in pieces if root not in piece)


@given(graphs())
def test_the_blocks_are_the_biconnected_components_of_networkx(graph):
    graph = graph.extended(0, np.array([(node // 2, node) for node in range(1, NODES)]))  # now connected
    simple = nx.Graph((u, v) for u, v in graph.ends.tolist() if u != v)
    found = [sorted(set(graph.ends[block].ravel().tolist())) for block in split(graph).blocks]
    assert sorted(found) == sorted(map(sorted, nx.biconnected_components(simple)))
