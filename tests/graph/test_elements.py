"""Connectivity and random contraction, against the structure function."""

from itertools import product

import numpy as np
from hypothesis import assume, given, settings

from netrel_sym._jit.jit import kernel
from netrel_sym.graph.cuts.contraction import contract
from netrel_sym.graph.cuts.likely import cuts_by_contraction
from netrel_sym.graph.elements import Elements
from netrel_sym.graph.reach import terminals_joined
from support import graph_of, grid, multigraphs, works


@kernel
def joined(elements, up, visits):
    return terminals_joined(elements, up, visits)


@settings(max_examples=50)
@given(multigraphs(max_links=6))
def test_connectivity_in_every_state(net):
    elements, count = Elements.of(graph_of(net)), len(net.components)
    up, visits = np.ones_like(elements.terminal), elements.visits()
    for state in product([True, False], repeat=count):
        up[:count] = state
        assert joined(elements, up, visits) == works(net, state)


@settings(max_examples=100)
@given(multigraphs())
def test_contraction_repairs_whatever_leaves_the_network_down(net):
    count = len(net.components)
    assume(works(net, [True] * count) and not works(net, [False] * count))
    orders = np.random.default_rng(1).random((5, count)).argsort()
    for order, tree in zip(orders, contract(Elements.of(graph_of(net)), orders), strict=True):
        state = [False] * count
        for component in order:
            state[component] = True
            state[component] = not works(net, state)
        assert (~tree["down"][:count]).tolist() == state


def test_the_likeliest_cuts_of_a_grid_are_its_corners_and_then_have_three_links():
    net = grid(8, 8, "all")
    q = np.full(net.link_count, 0.01)
    cuts = cuts_by_contraction(graph_of(net), [(q, 0 * q, 4e-4)], 36)
    assert list(map(len, cuts)) == [2] * 4 + [3] * (24 + 8)  # side nodes, and pairs at a corner
