"""Discrete plans, against exhaustive search over plans and over states."""

import random
from fractions import Fraction
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netrel_sym as nr
from netrel_sym.graph.cuts.likely import cuts_by_contraction
from netrel_sym.optimize import Option, best_plan
from netrel_sym.optimize.bounds import planes
from netrel_sym.optimize.bounds.cut_table import Cuts
from netrel_sym.optimize.discrete import planner
from support import (
    CASES,
    EXTREME,
    MODERATE,
    approx,
    build,
    enumerate_exact,
    graph_of,
    grid,
    load,
    multigraphs,
    probabilities,
    works,
)

ARPANET_OPTIONS = CASES / "arpanet_options.csv"
COSTS = [Fraction(tenths, 10) for tenths in (1, 2, 3, 5, 7, 10, 0)]


def all_plans(net, options):
    """The cost and Q of every plan."""
    today = [c.probability.q for c in net.components]
    choices = [[(0, q)] for q in today]
    for option in options:
        choices[net.find_component(option.id, option.kind)].append((option.cost, option.probability.q))
    plans = list(product(*choices))
    qs = np.array([[q for _, q in plan] for plan in plans]).reshape(len(plans), len(today))
    values = nr.compile(net).evaluate(unreliability=qs).unreliability
    return [(sum(cost for cost, _ in plan), value) for plan, value in zip(plans, values, strict=True)]


@st.composite
def problems(draw):
    net = draw(multigraphs(probabilities=draw(st.sampled_from([EXTREME, MODERATE]))))
    options = []
    for number in range(draw(st.sampled_from([8, 6, 3])) if net.components else 0):
        kind, name, today = draw(st.sampled_from(net.components))
        q = today.unreliability * draw(
            st.sampled_from([Fraction(1, 10), Fraction(1, 2), Fraction(1, 1000), 0])
        )
        options.append(Option(number, name, kind=kind, cost=draw(st.sampled_from(COSTS)), unreliability=q))
    return net, options


def meshed_problem(seed):
    """A ring with chords, some of them candidates, failing nodes, and up to two options for a component."""
    rng = random.Random(seed)
    size, scale = rng.randint(4, 7), rng.choice([0.5, 0.1, 1e-3, 1e-7])
    pairs = [(v, (v + 1) % size) for v in range(size)] + [tuple(rng.sample(range(size), 2)) for _ in range(4)]
    qs = [1 if rng.random() < 0.2 else scale * rng.uniform(0.2, 1) for _ in pairs]
    failing = {v: nr.Probability(scale * scale * rng.random()) for v in rng.sample(range(size), 2)}
    net = build(pairs, rng.sample(range(size), rng.choice([2, 3, size])), qs, failing_nodes=failing)
    options = []
    for number, (kind, name, today) in enumerate(
        rng.sample(net.components, 7) + rng.sample(net.components, 3)
    ):
        q = min(today.q, scale) * rng.choice([0.5, 0.1, scale])
        options.append(Option(number, name, kind=kind, cost=rng.randint(1, 9), unreliability=q))
    return net, options


def check_both_questions(net, options, share):
    plans = all_plans(net, options)
    budget = share * max(cost for cost, _ in plans)
    least = min(q for cost, q in plans if cost <= budget)
    plan = best_plan(net, options=options, budget=budget)
    assert plan.optimal and plan.exact and plan.cost <= float(budget)
    assert plan.unreliability == approx(least, rel=1e-9)
    assert plan.lower_bound <= least * (1 + 1e-12)
    target = min(least * 1.0001, 1)
    cheapest = best_plan(net, options=options, target_unreliability=target)
    assert cheapest.optimal and cheapest.unreliability <= target
    assert cheapest.cost == float(min(cost for cost, q in plans if q <= target * (1 + 1e-14)))
    return plan


@settings(max_examples=40)
@given(problems(), st.sampled_from([Fraction(1, 2), Fraction(1, 4), Fraction(3, 4), 1, 0]))
def test_plans_equal_exhaustive_search(problem, share):
    plan = check_both_questions(*problem, share)
    assert plan.unreliability == approx(float(1 - enumerate_exact(plan.upgraded)[0]), rel=1e-12)


@pytest.mark.parametrize("seed", range(15))
def test_the_search_alone_finds_the_best(unaided, seed):
    check_both_questions(*meshed_problem(seed), Fraction(1 + seed % 3, 5))


@pytest.mark.filterwarnings("ignore::netrel_sym.NetrelWarning")
@pytest.mark.parametrize("seed", range(4))
def test_a_stopped_or_truncated_search_keeps_true_bounds(unaided, seed):
    net, options = meshed_problem(seed)
    plans = all_plans(net, options)
    least = min(q for cost, q in plans if cost <= 15)
    for limits in ({"time_limit": 1e-9}, {"gap": 0.3}, {"max_states": 2}):
        plan = best_plan(net, options=options, budget=15, **limits)
        true = nr.analyze(plan.upgraded).unreliability
        assert plan.lower_bound <= least * (1 + 1e-12)
        assert plan.unreliability_bounds[0] <= true <= plan.unreliability_bounds[1]
        assert not plan.optimal or true <= least * (1 + 1e-9)
        cheap = best_plan(net, options=options, target_unreliability=min(least * 1.01, 1), **limits)
        if cheap.target_met:
            assert nr.analyze(cheap.upgraded).unreliability <= least * 1.01
            assert cheap.lower_bound <= min(cost for cost, q in plans if q <= least * 1.01)


@settings(max_examples=40)
@given(multigraphs(probabilities=MODERATE))
def test_sampled_cuts_are_cuts_and_their_weights_sum_to_at_most_q(net):
    q, exact = probabilities(net)[1], float(1 - enumerate_exact(net)[0])
    cuts = Cuts(cuts_by_contraction(graph_of(net), [(q, 0 * q, exact)], 50), len(q))
    for members in np.split(cuts.members, cuts.starts[1:-1]) if len(cuts) else ():
        assert not works(net, [place not in members for place in range(len(q))])
    weights = planes.cut_weights(cuts.incidence, np.arange(len(cuts)), q, q, exact, 0.0)
    assert weights.sum() <= exact * (1 + 1e-12)
    assert (weights.sum() > 0) == (exact > 0)


def test_arpanet_reference_and_the_same_from_a_formula():
    net = load("arpanet.csv", ["S", "T"])
    for source in ({}, {"formula": nr.formula(net)}):
        plan = best_plan(net, options=ARPANET_OPTIONS, budget=20, **source)
        assert plan.optimal
        assert plan.unreliability == approx(0.016190515839, abs=1e-12)
        assert list(plan.plan["id"]) == ["e2", "e3", "e4", "e5", "e6"]
    scores = plan.comparison.set_index("strategy")["unreliability"]
    assert scores["greedy"] == approx(0.018467, abs=1e-6)
    assert scores["today"] > scores["equal"] > scores["greedy"] > scores["plan"]


def test_germany50_with_88_options_is_proved():
    net = load("germany50.csv", "all")
    options = [Option("double", k.id, cost=1, unreliability=k.probability.q**2) for k in net.links]
    plan = best_plan(net, options=options, budget=10, time_limit=600)
    assert plan.optimal and len(plan.plan) == 10
    assert plan.unreliability == approx(nr.analyze(plan.upgraded).unreliability, rel=1e-12)


def test_two_new_links_that_help_only_together():
    net = build(["st", "sa", "at"], ["s", "t"], [0.1, 1, 1])
    options = [Option("build", name, cost=1, unreliability=0.01) for name in ("e2", "e3")]
    plan = best_plan(net, options=[*options, Option("patch", "e1", cost=1, unreliability=0.05)], budget=2)
    assert list(plan.plan["id"]) == ["e2", "e3"]
    assert plan.unreliability == approx(0.1 * 0.0199, rel=1e-12)
    assert plan.comparison.set_index("strategy")["unreliability"]["greedy"] == approx(0.05)


def test_a_network_that_is_not_built_yet():
    net = grid(3, 3, "all", q=1)
    options = [Option("build", link.id, cost=1, unreliability=0.01) for link in net.links]
    assert best_plan(net, options=options, budget=7).cost == 0  # eight are needed before anything works
    tree = best_plan(net, options=options, budget=8)
    assert tree.optimal and tree.unreliability_before == 1
    assert tree.unreliability == approx(1 - 0.99**8, rel=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_a_new_design_is_found_a_node_at_a_time(unaided, monkeypatch, seed):
    monkeypatch.setattr(planner, "FIRST_NODES", 0)
    monkeypatch.setattr(planner.BranchAndBound, "_expand", None)  # it is never needed
    rng, size = random.Random(seed), 5 + seed % 2
    pairs = rng.sample(list(combinations(range(size), 2)), 2 * size)
    net = build([*pairs, (0, 1)], "all", [1] * len(pairs) + [rng.choice([1, 0.5])])
    options = [
        Option(number, link.id, cost=rng.randint(2, 9), unreliability=rng.choice([0.1, 0.1, 0.3, 0.02]))
        for number, link in enumerate([*net.links[:-1], net.links[0]])
    ]
    check_both_questions(net, options, Fraction(rng.randint(4, 7), 10))


def test_a_network_that_cannot_fail_buys_nothing():
    net = build(["st", "st"], ["s", "t"], [0, 0.5])
    plan = best_plan(net, options=[Option("x", "e2", cost=1, unreliability=0.1)], budget=5)
    assert (plan.cost, plan.unreliability, plan.optimal, plan.gap) == (0, 0, True, 0)


def test_costs_are_compared_exactly():
    net = build(["sa", "at"], ["s", "t"])
    options = [Option("x", "e1", cost=0.1, unreliability=0), Option("x", "e2", cost=0.2, unreliability=0)]
    assert best_plan(net, options=options, budget=0.3).cost == 0.3
    assert best_plan(net, options=options, budget="0.29999999999999999999").unreliability > 0
    options[0] = Option("x", "e1", cost=1e-30, unreliability=0)  # too fine for 64-bit units
    assert len(best_plan(net, options=options, budget=0.2).plan) == 1


def test_a_target_that_is_met_exactly():
    net = build(["st", "st"], ["s", "t"], [0.1, 0.5])
    options = [Option("x", "e2", cost=1, unreliability=0.1), Option("y", "e2", cost=2, unreliability=0.01)]
    plan = best_plan(net, options=options, target_unreliability=0.01)  # in floats 0.1 * 0.1 is above 0.01
    assert plan.cost == 1 and plan.unreliability <= 0.01
    assert best_plan(net, options=options, target_unreliability="0.00999999999999999999").cost == 2


def test_an_unreachable_target_gives_the_best_there_is():
    net = build(["sa", "at", "tx"], ["s", "t"])
    options = [Option("x", name, cost=1, unreliability=0.01) for name in ("e1", "e2", "e3")]
    with pytest.warns(nr.NetrelWarning, match="cannot be reached; the best is Q = 0.0199"):
        plan = best_plan(net, options=options, target_unreliability=1e-3)
    assert (plan.target_met, plan.optimal, plan.cost, plan.gap) == (False, False, 2, None)


def test_the_unit_of_money_changes_nothing_and_the_curve_falls():
    net, table = load("arpanet.csv", ["S", "T"]), pd.read_csv(ARPANET_OPTIONS)
    plan = best_plan(net, options=table, budget=7)
    for unit in ("e-9", "e12"):
        scaled = best_plan(
            net, options=table.assign(cost=[f"{c}{unit}" for c in table["cost"]]), budget=f"7{unit}"
        )
        assert list(scaled.plan["id"]) == list(plan.plan["id"])
    curve = plan.curve(points=5)
    assert list(curve["budget"]) == [0, 3.5, 7, 10.5, 14]
    assert curve["optimal"].all() and (curve["cost"] <= curve["budget"]).all()
    assert (np.diff(curve["unreliability"]) < 0).all()
    assert list(curve["unreliability"][[0, 2]]) == [plan.unreliability_before, plan.unreliability]


def test_an_option_that_makes_things_worse_is_pointed_out():
    with pytest.warns(nr.NetrelWarning, match="q would rise from 0.1 to 0.9"):
        plan = best_plan(
            build(["st"], ["s", "t"]), options=[Option("x", "e1", cost=0, unreliability=0.9)], budget=1
        )
    assert plan.plan.empty
