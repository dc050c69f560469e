"""Minimal paths and cuts against the structure function, and at sizes where the answer is known by hand."""

from fractions import Fraction
from itertools import combinations, islice, product
from math import comb, prod

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netrel_sym as nr
from netrel_sym import symbolic
from netrel_sym.structures.problem import Problem
from netrel_sym.symbolic import cuts, probable, smallest
from netrel_sym.symbolic.elements import ElementGraph
from support import (
    approx,
    build,
    changed,
    grid,
    load,
    multigraphs,
    scenarios_of,
    with_groups,
    with_scenarios,
    works,
)


def minimal_sets(net):
    """The minimal paths and the minimal cuts, from all states."""
    keys = [c.key for c in net.components]
    table = {state: works(net, state) for state in product((False, True), repeat=len(keys))}
    found = {True: [], False: []}
    for state, up in table.items():
        members = [i for i in range(len(keys)) if state[i] == up]
        if all(table[(*state[:i], not up, *state[i + 1 :])] != up for i in members):
            found[up].append(tuple(keys[i] for i in members))
    return sorted(found[True]), sorted(found[False])


def probability(net, cut):
    places = [net.find_component(key) for key in cut]
    return sum(
        prod((during.components[place].probability.unreliability for place in places), start=Fraction(share))
        for share, _, during in (scenarios_of(net) if net.scenarios else [(1, None, net)])
    )


@settings(max_examples=150)
@given(multigraphs(max_links=8, max_failing=3), st.integers(0, 4))
def test_against_enumeration(net, order):
    assert_as_enumerated(net, order)


@settings(max_examples=100)
@given(with_groups(multigraphs(max_links=6, max_failing=1), most=4), st.integers(0, 4))
def test_groups_against_enumeration(net, order):
    assert_as_enumerated(net, order)


@settings(max_examples=40)
@given(with_scenarios(with_groups(multigraphs(max_links=5, max_failing=1), most=2)), st.integers(0, 4))
def test_scenarios_against_enumeration(net, order):
    assert_as_enumerated(net, order)


def assert_as_enumerated(net, order):
    paths, all_cuts = minimal_sets(net)
    assert sorted(symbolic.minimal_paths(net)) == paths
    assert sorted(symbolic.minimal_cuts(net)) == all_cuts
    assert sorted(symbolic.minimal_paths(net, max_order=order)) == [p for p in paths if len(p) <= order]
    assert sorted(symbolic.minimal_cuts(net, max_order=order)) == [c for c in all_cuts if len(c) <= order]

    problem = Problem.of(net)
    structure = ElementGraph.of(problem.connectivity.graph, problem.connectivity.shared_risks)
    by_flows = [cut for _, cut in cuts.ranked_cuts(structure, [1] * len(net.components))]
    assert sorted(tuple(net.components[c].key for c in cut) for cut in by_flows) == all_cuts
    sizes = sorted(map(len, all_cuts))
    assert list(map(len, by_flows)) == sizes
    breadth = min(sizes, default=None)
    assert symbolic.breadth(net) == breadth
    assert symbolic.smallest_cuts(net) == (breadth, sizes.count(breadth))

    ranked = symbolic.most_probable_cuts(net, count=order + 1)
    probabilities = sorted((float(p) for cut in all_cuts if (p := probability(net, cut))), reverse=True)
    assert ranked.complete
    assert [cut.probability for cut in ranked.cuts] == approx(probabilities[: order + 1], rel=1e-10)
    assert len({cut.components for cut in ranked.cuts} & set(all_cuts)) == len(ranked.cuts)
    assert all(cut.probability == float(probability(net, cut.components)) for cut in ranked.cuts)


@settings(max_examples=60)
@given(multigraphs(max_nodes=10, max_links=13, max_failing=3))
def test_counting_by_chains_agrees_with_listing(net):
    sizes = [len(cut) for cut in symbolic.minimal_cuts(net)]
    breadth = min(sizes, default=None)
    assert symbolic.smallest_cuts(net) == (breadth, sizes.count(breadth))


def test_the_smallest_cuts_of_the_reference_networks():
    assert symbolic.smallest_cuts(load("eighteen.csv", ["1", "14"])) == (3, 22)
    dodecahedron = load("dodecahedron.csv", ["0", "15"], 0.1)
    assert symbolic.smallest_cuts(dodecahedron) == (3, 2)
    # 60 sets of four links disconnect it, of which 2 * 27 hold a cut of three.
    assert sorted(map(len, symbolic.minimal_cuts(dodecahedron, max_order=4))) == [3] * 2 + [4] * 6


def test_the_smallest_cuts_give_a_small_unreliability():
    net = grid(3, 4, [0, 5, 11], q=1e-9)
    breadth, number = symbolic.smallest_cuts(net)
    assert symbolic.solve(net).unreliability == approx(number * 1e-9**breadth, rel=1e-8)


def test_known_numbers_of_paths_and_trees():
    assert sum(1 for _ in symbolic.minimal_paths(grid(4, 4))) == 184
    assert sum(1 for _ in symbolic.minimal_paths(build(combinations(range(5), 2), "all"))) == 5**3
    assert sum(1 for _ in symbolic.minimal_paths(grid(5, 5), max_order=8)) == comb(8, 4)


def test_enumerations_are_lazy_on_a_large_network():
    net = grid(12, 12, [0, 11, 143])
    assert len(set(islice(symbolic.minimal_paths(net), 5))) == 5
    assert len(set(islice(symbolic.minimal_cuts(net), 5))) == 5
    assert list(symbolic.minimal_paths(grid(12, 12), max_order=21)) == []


def test_cuts_of_large_networks():
    net = grid(25, 25, "all")
    assert symbolic.smallest_cuts(net) == (2, 4)
    assert sum(1 for _ in symbolic.minimal_cuts(net, max_order=3)) == 4 + 4 * 23 + 8
    ring = build([(v, (v + 1) % 1200) for v in range(1200)], "all")
    assert symbolic.smallest_cuts(ring) == (2, comb(1200, 2))
    assert symbolic.smallest_cuts(ring.with_terminals([0, 500])) == (2, 500 * 700)


def test_the_most_probable_cut_need_not_be_a_smallest_one():
    net = grid(20, 20, q=1e-6)
    across = [link.id for link in net.links if (link.source % 20, link.target % 20) == (9, 10)]
    weak = net.with_probabilities(dict.fromkeys(across, nr.Probability.from_unreliability(0.5)))
    found = symbolic.most_probable_cuts(weak, count=3)
    assert found.cuts[0] == (tuple(("link", name) for name in across), 0.5**20)
    assert [cut.probability for cut in found.cuts[1:]] == [1e-12] * 2
    assert found.to_dict()["cuts"][0]["components"][0] == {"kind": "link", "id": across[0]}


def test_a_common_cause_of_every_link_does_not_swamp_the_search():
    net = grid(12, 12, q=1e-3)
    everything = nr.Group("all", [link.id for link in net.links], nr.Probability.from_unreliability(1e-7))
    found = symbolic.most_probable_cuts(changed(net, groups=[everything]), count=4)
    assert found.complete and found.cuts[2].components == (("group", "all"),)
    assert [cut.probability for cut in found.cuts] == [1e-6, 1e-6, 1e-7, 1e-9]


def test_a_search_that_runs_out_of_work_says_so(monkeypatch):
    net = grid(6, 6)
    full = symbolic.most_probable_cuts(net, count=50)
    monkeypatch.setattr(probable, "MAX_FLOW_WORK", 200_000)
    monkeypatch.setattr(smallest, "MAX_FLOW_WORK", 1)
    with pytest.warns(nr.NetrelWarning, match="limit on work"):
        short = symbolic.most_probable_cuts(net, count=50)
    assert not short.complete and short.warnings and 0 < len(short.cuts) < 50
    assert [c.probability for c in short.cuts] == [c.probability for c in full.cuts[: len(short.cuts)]]
    with pytest.raises(nr.LimitError, match="use breadth"):
        symbolic.smallest_cuts(net)


@pytest.mark.parametrize("bad", [-1, 2.5, True, "3"])
def test_bad_counts_are_refused_at_the_call(bad):
    for function in (symbolic.minimal_cuts, symbolic.minimal_paths):
        with pytest.raises(nr.InputError, match="max_order"):
            function(grid(2, 2), max_order=bad)
    with pytest.raises(nr.InputError, match="count"):
        symbolic.most_probable_cuts(grid(2, 2), count=bad)


@pytest.mark.parametrize("closed", [False, True])
def test_the_likeliest_cuts_of_a_long_chain_or_ring_take_little_work(monkeypatch, closed):
    count = 3000
    monkeypatch.setattr(probable, "MAX_FLOW_WORK", 5000 * count)
    q = [Fraction(1 + 7 * link % count, 10**6) for link in range(count)]
    net = build([(node, (node + 1) % (count + (not closed))) for node in range(count)], "all", q)
    found = symbolic.most_probable_cuts(net, count=5)
    expected = sorted(map(prod, combinations(sorted(q)[-6:], 1 + closed)), reverse=True)[:5]
    assert [cut.probability for cut in found.cuts] == list(map(float, expected))
