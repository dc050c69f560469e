"""One-way links in the diagram, against enumeration, an identity, and known values."""

from fractions import Fraction
from itertools import permutations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netrel_sym as nr
from support import (
    MODERATE,
    approx,
    assert_promised,
    by_demand,
    changed,
    dense_networks,
    directed,
    enumerate_exact,
    grid,
    multigraphs,
    with_arcs,
    with_groups,
    with_scenarios,
)

pytestmark = pytest.mark.filterwarnings("ignore::netrel_sym.NetrelWarning")

SMALL = with_arcs(st.one_of(multigraphs(6, 8, 1, MODERATE), dense_networks(5, 8, 1), multigraphs(5, 7)))
ASKED = st.one_of(SMALL, by_demand(SMALL))
LARGER = with_arcs(dense_networks(10, 22, 3, MODERATE))


@settings(max_examples=150)
@given(st.one_of(ASKED, with_groups(ASKED, 2), with_scenarios(SMALL)))
def test_the_diagram_equals_enumeration(net):
    reliability, gradient = enumerate_exact(net)
    assert_promised(nr.analyze(net), reliability, gradient)
    rational = nr.compile(net).rational()
    assert (rational.reliability, list(rational.gradient)) == (reliability, gradient)


@settings(max_examples=60)
@given(st.one_of(LARGER, by_demand(LARGER), with_groups(LARGER)))
def test_reductions_change_nothing_and_bounds_hold(net):
    rational = nr.compile(net).rational()
    assert_promised(nr.analyze(net), rational.reliability, rational.gradient)
    for width in (1, 4, 30):
        found = nr.analyze(net, max_states=width)
        assert found.unreliability_bounds[0] <= rational.unreliability <= found.unreliability_bounds[1]
        if not found.exact:
            table = found.components
            for least, slope, most in zip(
                table.birnbaum_lower, rational.gradient, table.birnbaum_upper, strict=True
            ):
                assert least <= slope <= most


def both_ways(net):
    """Each link as two arcs that fail on their own."""
    twins = [nr.Link((link.id, "back"), link.target, link.source, link.probability) for link in net.links]
    return directed(changed(net, links=[*net.links, *twins]), [1] * 2 * len(twins))


@settings(max_examples=40)
@given(dense_networks(9, 16, 3).filter(lambda net: net.terminals))
def test_independent_opposite_arcs_are_as_good_as_a_two_way_link(net):
    assert nr.analyze(both_ways(net)).unreliability == approx(nr.analyze(net).unreliability, rel=1e-11)


@pytest.mark.parametrize("terminals", [[0, 24], [12, 0, 4, 7, 20, 24, 17], list(range(25))])
def test_the_grid_with_arcs_both_ways_is_exact(terminals):
    net = grid(5, 5, terminals)
    found = nr.analyze(both_ways(net))
    assert found.exact
    assert found.unreliability == approx(nr.analyze(net).unreliability, rel=1e-12)


@pytest.mark.parametrize(
    ("side", "reliability"),
    [(4, 0.97308425274), (6, 0.97485267919), (10, 0.97514626343), (12, 0.97515150174)],
)
def test_grids_whose_links_point_right_and_down(side, reliability):
    net = grid(side, side)
    found = nr.analyze(directed(net, [1] * len(net.links)))
    assert found.exact
    assert found.reliability == approx(reliability, abs=6e-12)


def test_a_frontier_wider_than_a_word():
    """Seventy relays between two hubs, chained so that no reduction helps, in an order that holds them all."""
    import numpy as np

    from netrel_sym.engines.bdd import Budget, plan
    from netrel_sym.engines.bdd.build import build
    from netrel_sym.engines.bdd.sweep import Pruning
    from netrel_sym.structures.problem import Problem
    from support import build as network

    pairs = [*(("s", relay) for relay in range(70)), *((relay, "t") for relay in range(70))]
    q = [*[1] * 66, *[Fraction(1, 2)] * 4, *[0] * 66, *[Fraction(1, 4)] * 4]
    problem = Problem.of(directed(network(pairs, ["s", "t"], q), [1] * 140))
    wide = plan._plan(problem.connectivity.graph, plan.NO_TIES, np.arange(140), -1, plan.FAILS, 0)
    chances = np.column_stack([problem.q, problem.r])
    total = build(wide, Budget(), Pruning(chances, floor=1e-9)).flows(chances).total
    assert wide.slots > 64
    assert list(total) == approx([(5 / 8) ** 4, 1 - (5 / 8) ** 4, 0])


def test_all_terminals_need_a_source():
    links = directed(grid(2, 2), [1, 0, 0, 0]).links
    with pytest.raises(nr.InputError, match=r"one-way.*sources"):
        nr.Network(links, "all")
    assert nr.Network(links, "all", per="pair").total_demand == 12


@pytest.mark.parametrize("per", [None, "site", "pair"])
@pytest.mark.parametrize("members", [["SA", "SB"], ["A", "SB"], ["A", "SA", "SB"]])
@pytest.mark.parametrize("order", permutations(range(3)))
def test_a_group_still_counts_when_its_other_members_lead_nowhere(order, members, per):
    rare = nr.Probability.from_unreliability("0.001")
    arcs = [nr.Link(u + v, u, v, rare, one_way=True) for u, v in ("SB", "AB", "SA")]
    power = nr.Group("power", members, nr.Probability.from_unreliability("0.01"))
    question = {"per": per, "demands": {("S", "A"): 1}} if per == "pair" else {"per": per, "sources": ["S"]}
    net = nr.Network([arcs[i] for i in order], None if per == "pair" else ["A"], groups=[power], **question)
    assert nr.analyze(net).unreliability == approx(1 - 0.999 * 0.99)
