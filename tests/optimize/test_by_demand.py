"""Plans for a loss by site or by pair, and with parts down, against exhaustive search over plans and over states."""

import pickle
import random
from fractions import Fraction
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netrel_sym as nr
from netrel_sym.optimize import Exponential, Linear, Option, best_plan
from netrel_sym.optimize.bounds.demand_cuts import cuts_for
from netrel_sym.structures.problem import Problem
from support import EXTREME, MODERATE, approx, build, by_demand, changed, multigraphs, probabilities, works

pytestmark = pytest.mark.filterwarnings("ignore::netrel_sym.NetrelWarning")

NETWORKS = by_demand(
    multigraphs(max_links=7, probabilities=EXTREME) | multigraphs(max_links=7, probabilities=MODERATE)
)
# A main to a, which takes 1; then a branch to b, which takes 9.
BRANCH = build(["sa", "ab"], None, sources=["s"], per="site", demands={"a": 1, "b": 9}, demand_unit="L/s")


def enumerated(net):
    """The function from rows of q to their Q, by the loss in every state."""
    states = np.array(list(product([False, True], repeat=len(net.components))), bool)
    losses = np.array([float(1 - works(net, state)) for state in states])
    return lambda rows: np.array([np.where(states, 1 - q, q).prod(axis=1) @ losses for q in np.array(rows)])


def all_plans(net, options):
    """The cost and Q of every plan."""
    choices = [[(0, q)] for q in probabilities(net)[1]]
    for option in options:
        choices[net.find_component(option.id, option.kind)].append((option.cost, option.probability.q))
    plans = list(product(*choices))
    values = enumerated(net)([[q for _, q in plan] for plan in plans])
    return [(sum(cost for cost, _ in plan), value) for plan, value in zip(plans, values, strict=True)]


def meshed_problem(seed):
    """A ring with chords and a branch, candidates, a failing node, uneven demands, and at times a link down."""
    rng = random.Random(seed)
    scale = rng.choice([0.5, 0.1, 1e-3, 1e-7])
    pairs = [(v, (v + 1) % 5) for v in range(5)] + [tuple(rng.sample(range(5), 2)) for _ in range(2)]
    pairs += [(rng.randrange(5), 5), (5, 6)]
    qs = [1 if rng.random() < 0.15 else scale * rng.uniform(0.2, 1) for _ in pairs]
    keys = range(7) if seed % 2 else rng.sample(list(combinations(range(7), 2)), 4)
    net = build(
        pairs,
        None,
        qs,
        failing_nodes={rng.randrange(7): nr.Probability(scale * rng.random())},
        per="site" if seed % 2 else "pair",
        sources=rng.sample(range(5), rng.randint(1, 2)) if seed % 2 else [],
        demands={key: rng.choice([1, 5, 100]) for key in keys},
        down=[f"e{rng.randint(1, 9)}"] if seed % 3 == 0 else [],
    )
    options = []
    for number, (kind, name, today) in enumerate(
        rng.sample(net.components, 7) + rng.sample(net.components, 2)
    ):
        q = min(today.q, scale) * rng.choice([0.5, 0.1, scale])
        options.append(Option(number, name, kind=kind, cost=rng.randint(1, 9), unreliability=q))
    return net, options


def check_both_questions(net, options, share):
    plans = all_plans(net, options)
    budget = share * max(cost for cost, _ in plans)
    least = min(q for cost, q in plans if cost <= budget)
    plan = best_plan(net, options=options, budget=budget)
    assert plan.optimal and plan.exact and plan.cost <= budget
    assert plan.unreliability == approx(least, rel=1e-9)
    assert plan.lower_bound <= least * (1 + 1e-12)
    assert nr.analyze(plan.upgraded).unreliability == approx(plan.unreliability, rel=1e-12)
    target = min(least * 1.0001, 1)
    cheapest = best_plan(net, options=options, target_unreliability=target)
    assert cheapest.optimal and cheapest.unreliability <= target
    assert cheapest.cost == min(cost for cost, q in plans if q <= target * (1 + 1e-14))


@st.composite
def menus(draw, networks):
    net, options = draw(networks), []
    for number in range(draw(st.sampled_from([7, 4])) if net.components else 0):
        kind, name, today = draw(st.sampled_from(net.components))
        q = today.unreliability * draw(
            st.sampled_from([Fraction(1, 10), Fraction(1, 2), Fraction(1, 1000), 0])
        )
        options.append(Option(number, name, kind=kind, cost=draw(st.integers(0, 9)), unreliability=q))
    return net, options


@settings(max_examples=40)
@given(
    menus(by_demand(multigraphs(max_links=7, probabilities=[*MODERATE, 0, 1]))),
    st.sampled_from([0.5, 0.25, 1]),
)
def test_plans_equal_exhaustive_search(problem, share):
    check_both_questions(*problem, share)


@pytest.mark.parametrize("seed", range(12))
def test_the_search_alone_finds_the_best(unaided, seed):
    check_both_questions(*meshed_problem(seed), Fraction(1 + seed % 4, 6))


@pytest.mark.parametrize("seed", [0, 3, 6, 9])
def test_parts_that_are_down_without_demands(unaided, seed):
    net, options = meshed_problem(seed)
    check_both_questions(changed(net, per=None, demands=None, terminals=[0, 2, 3]), options, Fraction(1, 3))


@pytest.mark.parametrize("seed", range(4))
def test_a_stopped_or_truncated_search_keeps_true_bounds(unaided, seed):
    net, options = meshed_problem(seed)
    plans, true = all_plans(net, options), enumerated(net)
    least = min(q for cost, q in plans if cost <= 15)
    for limits in ({"time_limit": 1e-9}, {"gap": 0.3}, {"max_states": 2}):
        plan = best_plan(net, options=options, budget=15, **limits)
        [reached] = true([plan.components["unreliability"]])
        assert plan.lower_bound <= least * (1 + 1e-12)
        assert plan.unreliability_bounds[0] <= reached <= plan.unreliability_bounds[1]
        assert not plan.optimal or reached <= least * (1 + 1e-9)
        cheap = best_plan(net, options=options, target_unreliability=min(least * 1.01, 1), **limits)
        if cheap.target_met:
            assert true([cheap.components["unreliability"]]) <= least * 1.01
            assert cheap.lower_bound <= min(cost for cost, q in plans if q <= least * 1.01)


@settings(max_examples=60)
@given(NETWORKS, st.randoms(use_true_random=True))
def test_the_sum_over_cuts_is_below_q_throughout_a_box(net, rng):
    worst = probabilities(net)[1]
    best = worst * [rng.choice([1, 0.5, 1e-3]) for _ in worst]
    points = [
        worst,
        best,
        *(np.array([rng.choice(ends) for ends in zip(worst, best, strict=True)]) for _ in range(4)),
    ]
    cuts = cuts_for(Problem.of(net), [(worst, 0 * worst, 1.0)], best, 50)
    order = np.array(rng.sample(range(len(cuts)), len(cuts)), np.int64)
    for q, true in zip(points, enumerated(net)(points), strict=True):
        weights = cuts.weights(
            order, worst, best, true * (1 + 1e-12), 1e-300
        )  # the least cutoff that admits it
        kept = np.divide(q, worst, out=np.ones(len(q)), where=worst > 0)
        assert weights @ [kept[list(cut)].prod() for cut in cuts] <= true * (1 + 1e-11)


@pytest.mark.parametrize("seed", range(6))
def test_the_sum_over_cuts_is_close_when_failures_are_rare(seed):
    net = meshed_problem(seed)[0]
    net = net.with_probabilities({c.key: nr.Probability(Fraction(1, 10**5)) for c in net.components})
    q = probabilities(net)[1]
    cuts = cuts_for(Problem.of(net), [(q, 0 * q, 1.0)], q, 50)
    assert cuts.weights(np.arange(len(cuts)), q, q, 1.0, 0.0).sum() == approx(
        enumerated(net)([q])[0], rel=1e-8
    )


@pytest.mark.parametrize("seed", range(6))
def test_curves_against_a_dense_grid(seed):
    net, rng = meshed_problem(seed)[0], random.Random(seed)
    today, true = probabilities(net)[1], enumerated(net)
    places = rng.sample([place for place in range(9) if net.components[place].key not in net.down], 3)
    spends = np.array([(a, b, 24 - a - b) for a in range(25) for b in range(25 - a)]) / 12
    qs, costs = np.tile(today, (len(spends), 1)), {}
    for place, spend in zip(places, spends.T, strict=True):
        scale, straight = rng.uniform(1, 3), rng.random() < 0.4
        costs[net.components[place].key] = (Linear if straight else Exponential)(scale)
        qs[:, place] *= np.maximum(1 - spend / scale, 0) if straight else np.exp(-spend / scale)
    least = true(qs).min()
    plan = best_plan(net, costs=costs, budget=2, starts=8, gap=1e-3)
    assert plan.unreliability == approx(true([plan.components["unreliability"]])[0], rel=1e-9)
    assert plan.lower_bound <= plan.unreliability <= least * (1 + 1e-6)
    for limits in ({"time_limit": 1e-9}, {"max_states": 2}):  # the bound holds beside a poor plan too
        assert (
            best_plan(net, costs=costs, budget=2, starts=2, gap=0.01, **limits).lower_bound
            <= plan.unreliability
        )
    cheapest = best_plan(
        net, costs=costs, target_unreliability=min(least * (1 + 1e-6), 1), starts=4, gap=0.01
    )
    assert cheapest.target_met and cheapest.lower_bound <= 2


def test_the_plan_follows_the_demand_and_states_the_loss():
    options = [
        Option("main", "e1", cost=1, unreliability=0.05),
        Option("branch", "e2", cost=1, unreliability=0),
    ]
    for source in ({}, {"formula": nr.formula(BRANCH)}):
        plan = best_plan(BRANCH, options=options, budget=1, **source)
        assert list(plan.plan["option"]) == ["branch"] and plan.optimal
    record = pickle.loads(pickle.dumps(plan)).to_dict()
    assert (record["expected_loss_before"], record["expected_loss"]) == approx((0.1 + 9 * 0.19, 1))
    assert list(plan.curve([0, 2])["expected_loss"]) == approx([1.81, 0.5])
    assert dict(plan._facts())["Expected loss"] == "1 of 10 L/s, from 1.81 today"
    assert dict(plan._facts())["Not supplied"] == "31,536,000 L a year, from 57,080,200 today"
    assert plan.upgraded == BRANCH.with_probabilities({"e2": nr.Probability(Fraction(0))})
    assert best_plan(BRANCH, options=options, target_unreliability="0.1").cost == 1  # met exactly
    assert best_plan(BRANCH, options=options, target_unreliability="0.09999999999999999999").cost == 2
    with pytest.raises(nr.InputError, match="not this network's"):
        best_plan(
            BRANCH, options=options, budget=1, formula=nr.formula(changed(BRANCH, per=None, demands=None))
        )


@pytest.mark.parametrize("down", ["e2", "b"])
@pytest.mark.parametrize("question", [{}, {"per": None, "demands": None, "terminals": ["a"]}])
def test_nothing_is_spent_on_a_part_that_is_down(down, question):
    net = changed(BRANCH, down=[down], **question)
    free = [Option("x", "e2", cost=0, unreliability=0)]
    for upgrades in ({"options": free}, {"costs": {"e2": Exponential(1, min_spend=1)}}):
        with pytest.warns(nr.NetrelWarning, match="nothing is spent on link 'e2'"):
            plan = best_plan(net, budget=5, **upgrades)
        assert plan.plan.empty and plan.upgraded == net
        assert plan.unreliability == approx(0.91 if net.per else 0.1)


def test_the_command_says_what_q_means(netrel, tmp_path):
    links, demands, options = (tmp_path / f"{name}.csv" for name in ("links", "demands", "options"))
    links.write_text("id,source,target,unreliability\ne1,s,a,0.1\ne2,a,b,0.1\ne3,s,b,0.1\n")
    demands.write_text("id,demand\na,1\nb,9\n")
    options.write_text("option,id,cost,unreliability\nx,e2,1,0\nx,e3,1,0\n")
    words = ["optimize", links, "--sources", "s", "--per", "site", "--demands", demands, "--down", "e3"]
    words += ["--options", options, "--budget", 1]
    shown = netrel(*words)
    assert "share of the demand (10) without service" in shown.out and "1 of 10, from 1.81" in shown.out
    assert "nothing is spent on link 'e3'" in shown.err
    assert netrel(*words, "--json").json()["expected_loss"] == approx(1)
