"""A tree with groups, by site."""

import random
from fractions import Fraction
from math import nan, prod

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netrel_sym as nr
from netrel_sym.structures import registry
from netrel_sym.structures.problem import Problem
from support import EXTREME, approx, build, by_demand, enumerate_exact, exact_measures, repaired, with_groups

pytestmark = pytest.mark.filterwarnings("ignore::netrel_sym.NetrelWarning")


@st.composite
def forests(draw):
    count, probability = draw(st.sampled_from([5, 4, 3, 2])), st.sampled_from(EXTREME)
    pairs = [(v, draw(st.integers(0, v))) for v in range(1, count)]  # a loop leaves a part of its own
    failing = draw(st.dictionaries(st.integers(0, count - 1), probability.map(nr.Probability), max_size=2))
    return build(pairs, [0], [draw(probability) for _ in pairs], nodes=range(count), failing_nodes=failing)


def is_for_the_product(net):
    return registry.ANALYZE.engine_for(Problem.of(net)) is registry.TREES


@given(with_groups(by_demand(forests(), "site"), most=2).filter(is_for_the_product))
@settings(max_examples=80)
def test_it_agrees_with_enumeration_and_with_the_bdd(net):
    reliability, gradient = enumerate_exact(net)
    found = nr.analyze(net := repaired(net))
    assert found.exact
    assert [found.reliability, found.unreliability] == approx(
        [float(reliability), float(1 - reliability)], 1e-12
    )
    for name, values in exact_measures(net, reliability, gradient).items():
        expected = [nan if value is None else float(value) for value in values]
        assert found.components[name].tolist() == approx(expected, 1e-11, nan_ok=True), name
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(registry, "ANALYZE", registry.COMPILE)
        swept = nr.analyze(net, rtol=0)
    for column in ("unreliability", "outages_per_year"):
        assert found.sites[column].tolist() == approx(swept.sites[column].tolist(), 1e-11)


def test_a_long_feeder_with_ducts_all_over_it_is_exact():
    generator, up = random.Random(1), nr.Probability.from_unreliability(Fraction(1, 1000))
    parent = {node: generator.randrange(max(node - 5, 0), node) for node in range(1, 1001)}
    links = [nr.Link(node, node, parent[node], up) for node in parent]
    ducts = [
        nr.Group(n, [("link", link) for link in generator.sample(list(parent), 2)], up) for n in range(500)
    ]
    found = nr.analyze(nr.Network(links, "all", sources=[0], per="site", groups=ducts))
    path, node = set(), 1000
    while node:
        path.add(("link", node))
        node = parent[node]
    served = prod([up.reliability] * (len(path) + sum(not path.isdisjoint(duct.members) for duct in ducts)))
    assert found.exact
    assert found.sites.set_index("id")["unreliability"][1000] == approx(float(1 - served), 1e-12)
