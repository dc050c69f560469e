"""Estimates with shared-risk groups and scenarios, against enumeration."""

import numpy as np
import pytest
from hypothesis import given, settings

import netrel_sym as nr
from netrel_sym.analysis.estimation import METHODS
from netrel_sym.validation.strategies import networks
from support import (
    EXTREME,
    MODERATE,
    approx,
    assert_agrees,
    bare,
    build,
    by_demand,
    changed,
    enumerate_exact,
    grid,
    load,
    multigraphs,
    with_groups,
    with_scenarios,
)

pytestmark = pytest.mark.filterwarnings("ignore::netrel_sym.NetrelWarning", "error::RuntimeWarning")

SURE = 1 - 1e-6
BRIDGE = load("bridge.csv", ["s", "t"], 0.1)
LINKS = [link.id for link in BRIDGE.links]
RISKS = {
    "shared-risk groups": changed(BRIDGE, groups=[nr.Group("duct", LINKS[:2], nr.Probability(0.01))]),
    "scenarios": changed(BRIDGE, scenarios=[nr.Scenario("storm", 0.01, dict.fromkeys(LINKS, 0.5))]),
}

GENERAL = ("auto", "crude", "skip", "frontier")


def at_risk(probabilities):
    plain = multigraphs(max_nodes=4, max_links=5, max_failing=1, probabilities=probabilities)
    grouped = with_groups(plain | by_demand(plain), 2, probabilities)
    return grouped | with_scenarios(grouped, probabilities)


@settings(max_examples=200)
@given(at_risk([0, 1, *MODERATE]) | at_risk(EXTREME) | networks(max_nodes=5, max_links=7, max_groups=2))
def test_each_method_agrees_with_enumeration(net):
    reliability, gradient = enumerate_exact(net)
    never_down = np.array([c.probability.unreliability == 0 for c in net.components], bool)
    forms = [("crude", 5000, {}), ("skip", 5000, {}), ("frontier", 8, {"max_states": 2})]
    for method, samples, more in forms + [("skip", 5000, {"gradient_form": "paper"})] * (not net.per):
        found = bare(net, method, samples=samples, confidence=SURE, rng=1, workers=1, **more)
        assert not (found.components["birnbaum"].isna() & ~(never_down & (method == "skip"))).any()
        assert_agrees(found, float(1 - reliability), gradient)


@pytest.mark.parametrize("question", [{}, {"per": "site", "sources": [0], "terminals": "all"}])
def test_skip_is_sharp_when_a_rare_group_needs_a_rare_link_or_a_storm_comes(question):
    duct = nr.Group("duct", ["e1", "e2"], nr.Probability(3e-7))
    storm = nr.Scenario("storm", 1e-13, {"duct": 0.5, "e5": 0.5})
    net = changed(grid(2, 3, q=1e-7), groups=[duct], scenarios=[storm], **question)
    reliability, gradient = enumerate_exact(net)
    found = bare(net, "skip", samples=10**17, confidence=SURE, rng=1)
    assert found.relative_error < 0.02
    assert_agrees(found, float(1 - reliability), gradient)


def test_many_groups_are_tried_in_turn_without_bias():
    plain = changed(grid(3, 3, "all"), per="site", sources=[0])
    members = [[f"e{1 + i % 12}", f"e{1 + i % 7}"] for i in range(40)]
    net = changed(
        plain, groups=[nr.Group(f"g{i}", some, nr.Probability(0.02)) for i, some in enumerate(members)]
    )
    exact, found = nr.analyze(net), bare(net, "crude", samples=40_000, confidence=SURE, rng=1)
    assert_agrees(found, exact.unreliability, exact.components["birnbaum"])
    assert found.components["birnbaum_error"].max() < 0.01


@pytest.mark.parametrize("method", GENERAL)
def test_links_that_never_fail_by_themselves_can_be_damaged(method):
    net = changed(
        build([(0, 1)] * 2, [0, 1], 0), scenarios=[nr.Scenario("quake", 0.2, {"e1": 0.5, "e2": 0.5})]
    )
    found = bare(net, method, samples=1000, confidence=SURE, rng=1)
    assert_agrees(found, 0.05, [0.05, 0.05])
    assert found.unreliability == approx(0.05) or not found.exact


@pytest.mark.parametrize("feature", RISKS)
@pytest.mark.parametrize("method", sorted(set(METHODS) - set(GENERAL)))
def test_the_other_methods_refuse_by_name(method, feature):
    for ask in (nr.estimate, nr.validate):
        with pytest.raises(
            nr.InputError, match=f"'{method}' cannot answer .* {feature}; .* crude, skip or frontier"
        ):
            ask(RISKS[feature], method)


@pytest.mark.parametrize("net", RISKS.values())
def test_the_default_is_a_method_that_takes_them(net):
    assert bare(net).unreliability == approx(float(1 - enumerate_exact(net)[0]))


def test_a_user_s_network_is_validated_with_its_scenarios():
    found = nr.validate(RISKS["scenarios"], "skip", runs=20, samples=50_000, rng=1)
    assert found.passed
    assert found.cases["exact"][0] == approx(float(1 - enumerate_exact(RISKS["scenarios"])[0]))
    assert found.rarity["exact"].iloc[-1] == approx(0.5 * 1e-7, rel=1e-3)  # the storm grows rare too
