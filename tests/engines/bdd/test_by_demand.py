"""The loss by site and by pair, against enumeration and against a loop of two-terminal analyses."""

import math
import pickle
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from itertools import combinations
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netrel_sym as nr
from netrel_sym._util.limits import Limits
from netrel_sym.analysis.contingency import Contingencies
from netrel_sym.analysis.service import Failures
from netrel_sym.engines.bounds import BddSolver
from netrel_sym.model.base import index_of
from netrel_sym.structures.problem import Problem
from support import (
    MODERATE,
    approx,
    assert_promised,
    build,
    by_demand,
    changed,
    demands_of,
    dense_networks,
    enumerate_exact,
    exact_measures,
    grid,
    load,
    multigraphs,
    reached_from,
    repaired,
    scenarios_of,
    served,
    with_groups,
    with_scenarios,
)

pytestmark = pytest.mark.filterwarnings("ignore::netrel_sym.NetrelWarning")

SMALL = by_demand(multigraphs(max_links=7) | dense_networks(max_links=8, max_failing=1))


def rows_of(result):
    table = result.sites if result.network.per == "site" else result.pairs
    keys = table["id"] if "id" in table else zip(table["source"], table["target"], strict=True)
    return dict(zip(keys, table.itertuples(), strict=True))


def alone(net, key):
    """The plain network that asks about one site or pair."""
    return changed(net, per=None, demands=None, customers=None, terminals=[key] if net.per == "site" else key)


@st.composite
def chained_blocks(draw):
    """Two meshes and some spurs in a row, so that demand is handed on through cut vertices that may fail."""
    pairs = [*combinations(range(4), 2), *combinations(range(3, 7), 2), (6, 7), (2, 8), (8, 9), (9, 2)]
    probability = st.sampled_from(MODERATE)
    failing = draw(
        st.dictionaries(st.sampled_from([0, 2, 3, 5, 6]), probability.map(nr.Probability), max_size=3)
    )
    return build(pairs, "all", [draw(probability) for _ in pairs], failing_nodes=failing)


@settings(max_examples=120)
@given(SMALL)
def test_the_loss_its_gradient_and_every_importance_match_enumeration(net):
    reliability, gradient = enumerate_exact(net)
    result = nr.analyze(net)
    assert result.exact
    assert_promised(result, reliability, gradient)
    assert result.expected_loss == approx(float((1 - reliability) * sum(demands_of(net).values())), rel=1e-12)
    assert nr.compile(net).rational() == (reliability, 1 - reliability, gradient)
    wanted = exact_measures(net, reliability, gradient)
    for name in ("criticality", "elasticity"):
        for found, value in zip(result.components[name], wanted[name], strict=True):
            assert value is None or found == approx(float(value), rel=1e-9, abs=1e-12)


@settings(max_examples=60)
@given(SMALL, st.sampled_from([*nr.symbolic.METHODS, "auto", "diagram"]))
def test_the_closed_form_matches_enumeration(net, method):
    reliability, gradient = enumerate_exact(net)
    assert nr.formula(net, method=method).rational() == (reliability, 1 - reliability, gradient)


@settings(max_examples=40)
@given(by_demand(chained_blocks()))
def test_the_sweep_matches_the_closed_form_where_enumeration_is_too_slow(net):
    truth = nr.symbolic.solve(net, numbers="rational")
    assert_promised(nr.analyze(net), truth.reliability, list(truth.gradient.values()))


def test_the_lifetime_is_the_mean_over_the_demand():
    net = feeder()
    with pytest.raises(nr.InputError, match="the polynomial cannot answer a problem with a loss by site"):
        nr.polynomial(net)
    assert nr.lifetime(net).mttf == float("inf")  # the demand at the source is never lost
    assert nr.lifetime(net.with_terminals(["a", "b"])).mttf == approx((3 * 990 + 6 / (1 / 990 + 1 / 490)) / 9)


@settings(max_examples=60)
@given((SMALL | by_demand(chained_blocks())).map(repaired))
def test_each_row_is_the_answer_for_that_site_or_pair_alone(net):
    rows = rows_of(nr.analyze(net))
    assert {key: row.demand for key, row in rows.items()} == {k: float(v) for k, v in demands_of(net).items()}
    for key, row in rows.items():
        own = nr.outages(alone(net, key))
        assert row.unreliability == approx(own.unreliability, rel=1e-12)
        assert row.outages_per_year == approx(own.outages_per_year, rel=1e-9, abs=1e-9 * own.unreliability)


@settings(max_examples=60)
@given(
    by_demand(chained_blocks() | dense_networks(max_nodes=6, max_links=12)).map(repaired), st.integers(1, 9)
)
def test_bounds_contain_every_exact_figure_at_any_width(net, width):
    exact, bounded = nr.analyze(net), nr.analyze(net, max_states=width)
    lower, upper = bounded.unreliability_bounds
    assert lower <= exact.unreliability <= upper
    if bounded.exact:
        return
    tables = [
        (exact.components, bounded.components, "birnbaum criticality elasticity risk_achievement_worth")
    ]
    truth, rows = rows_of(exact), rows_of(bounded)
    frames = (pd.DataFrame([each[key] for key in truth]) for each in (truth, rows))
    tables.append((*frames, "unreliability outages_per_year mean_outage_hours"))
    for true, found, names in tables:
        for name in names.split():
            slack = 1e-12 * true[name].abs().clip(upper=1e300) + 1e-13
            assert not (found[f"{name}_lower"] > true[name] + slack).any(), name
            assert not (found[f"{name}_upper"] < true[name] - slack).any(), name


@settings(max_examples=25)
@given(by_demand(chained_blocks()), st.integers(1, 5))
def test_a_truncated_evaluator_bounds_other_probabilities_too(net, width):
    problem = Problem.of(net)
    evaluator = BddSolver(problem).fit(problem.r, problem.q, Limits(max_states=width)).evaluator
    q = np.linspace(0, 1, len(problem.q))
    found, truth = evaluator.evaluate(1 - q, q), nr.compile(net).evaluate(q=q)
    (lower, upper), (least, most) = found.unreliability_bounds, found.gradient_bounds
    assert lower <= truth.unreliability <= upper
    assert (least <= truth.gradient + 1e-14).all() and (truth.gradient <= most + 1e-14).all()


@pytest.mark.parametrize(
    "question", [{"per": "site", "sources": [0]}, {"per": "pair", "terminals": [0, 7, 11]}]
)
def test_the_sampled_sweep_is_unbiased(question):
    net = changed(grid(3, 4, "all", q=0.3), failing_nodes={5: nr.Probability(0.2)}, **question)
    problem, exact, generator = Problem.of(net), nr.analyze(net), np.random.default_rng(0)
    sampler = BddSolver(problem).sampler(problem.r, problem.q, 6)
    draws = np.array([[q, *slopes] for q, slopes, _ in (sampler.draw(generator) for _ in range(1500))])
    errors = draws.std(axis=0) / np.sqrt(len(draws))
    assert (
        abs(draws.mean(axis=0) - [exact.unreliability, *exact.components["birnbaum"]]) < 4.5 * errors
    ).all()


def test_germany50_from_two_sources():
    net = changed(load("germany50.csv", "all"), terminals="all", sources=["Frankfurt", "Berlin"], per="site")
    result = nr.analyze(net)
    rows = rows_of(result)
    assert result.exact and len(rows) == 48
    assert result.unreliability == approx(9.0688004031e-8, rel=1e-10)
    assert rows["Greifswald"].unreliability == approx(9.1365801209e-7, rel=1e-10)
    assert rows["Koblenz"].unreliability == approx(3.9167426971e-17, rel=1e-10)
    assert result.sites["outages_per_year"].mean() == approx(6.6253015e-5, rel=1e-8)
    assert nr.outages(net).outages_per_year == approx(6.6253015e-5, rel=1e-8)
    assert result.sites["unreliability"].is_monotonic_decreasing


def feeder(**more):
    """Two sections in a row, each down 10 hours in 1,000 and in 500."""
    times = {"a": ("sub", 990), "b": ("a", 490)}
    links = [
        nr.Link(end.upper(), start, end, nr.Probability.from_mtbf(up, 10))
        for end, (start, up) in times.items()
    ]
    return nr.Network(links, sources=["sub"], per="site", demands={"sub": 1, "a": 3, "b": 6}, **more)


def test_the_customer_indices_of_a_feeder_by_hand():
    result = nr.analyze(feeder(customers={"a": 100, "b": 300}, demand_unit="MW"))
    q, hourly = np.array([0.01, 1 - 0.99 * 0.98]), np.array([1 / 1000, 0.98 / 1000 + 0.99 / 500])
    saidi, saifi = q @ [0.25, 0.75] * 525600, hourly @ [0.25, 0.75] * 8760
    wanted = {
        "saifi": saifi,
        "saidi_minutes": saidi,
        "caidi_minutes": saidi / saifi,
        "asai": 1 - saidi / 525600,
    }
    wanted["not_supplied_per_year"] = q @ [3, 6] * 8760
    assert {name: result.indices[name] for name in wanted} == approx(wanted, rel=1e-12)
    assert result.indices["not_supplied_unit"] == "MWh" and "switching" in result.indices["note"]
    assert result.unreliability == approx(q @ [3, 6] / 10, rel=1e-13)  # the demand at the source counts
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_who_misses_an_availability():
    result = nr.analyze(feeder())
    assert [list(result.below(each)["id"]) for each in ("99%", 0.995, 0.9)] == [["b"], ["b", "a"], []]
    wide = nr.analyze(changed(grid(4, 4, "all"), sources=[0], per="site"), max_states=2)
    assert "may miss" in set(wide.below(0.97)["verdict"])
    with pytest.raises(nr.InputError, match="per='site'"):
        nr.analyze(grid(2, 2)).below(0.9)


def test_a_site_too_reliable_for_floats_is_not_called_perfect():
    net = build([("s", "a"), ("s", "a"), ("s", "b")], "all", [1e-200, 1e-200, 0.5], sources=["s"], per="site")
    result = nr.analyze(net)
    assert rows_of(result)["a"].unreliability_upper == 1e-300 and "1 site is above 0" in result.warnings[0]


def test_pairs_give_the_same_answer_on_threads_and_in_processes():
    net = changed(grid(3, 3, "all"), per="pair")
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        answers = [
            nr.analyze(net, **where).to_dict()
            for where in ({"workers": 1}, {"workers": 3}, {"executor": pool})
        ]
    assert answers[0] == answers[1] == answers[2] and len(answers[0]["pairs"]) == 36


PLAIN = by_demand(multigraphs(max_nodes=7, max_links=10, max_failing=3) | chained_blocks())
GROUPED = with_groups(by_demand(multigraphs(max_links=9, probabilities=[0, *MODERATE])), 4, [1, *MODERATE])


@settings(max_examples=200)
@given(PLAIN | GROUPED | with_scenarios(GROUPED))
def test_what_failures_cut_off_matches_trying_them(net):
    result, demands, keys = nr.analyze(net), demands_of(net), [c.key for c in net.components]

    def lost(*down):
        states = ([c.probability.r > 0 and c.key not in out for c in net.components] for out in ((), down))
        before, after = (served(net, state) for state in states)
        return before - after

    def amount(cut_off):
        return float(sum(demands[key] for key in cut_off))

    during = [
        (weight, {c.key: c.probability.unreliability for c in each.components})
        for weight, _, each in scenarios_of(net)
    ]

    def all_down(*down):
        return float(sum(weight * math.prod(q[key] for key in down) for weight, q in during))

    singles = {key: lost(key) for key in keys}
    assert all(set(result.cut_off_by(key)) == singles[key] for key in keys)
    found = {(row.kind, row.id): row.demand_lost for row in result.failures.itertuples()}
    assert found == approx({key: amount(each) for key, each in singles.items() if each}, rel=1e-12)
    for row in result.failures.itertuples():
        assert row.risk == approx(row.demand_lost * all_down((row.kind, row.id)), rel=1e-12)
    both = {pair: lost(*pair) for pair in combinations(keys, 2)}
    joint = {(a, b): amount(each - singles[a] - singles[b]) for (a, b), each in both.items()}
    joint = {pair: value for pair, value in joint.items() if value}
    wanted = {
        "demand_lost": [amount(both[pair]) for pair in joint],
        "risk": [all_down(*pair) * value for pair, value in joint.items()],
    }
    for by, values in wanted.items():
        assert list(result.failure_pairs(by, 2)[by]) == approx(sorted(values, reverse=True)[:2], rel=1e-9)
    table = result.failure_pairs(count=1000).itertuples()
    assert {
        ((r.first_kind, r.first_id), (r.second_kind, r.second_id)): r.joint_demand_lost for r in table
    } == approx(joint, rel=1e-9)


@settings(max_examples=60)
@given(GROUPED)
def test_a_group_s_island_holds_who_loses_service_without_it(net):
    order, spans = Contingencies(Problem.of(net)).islands()
    state = [c.probability.r > 0 for c in net.components]
    for place in index_of(net).places("group"):
        after = [up and i != place for i, up in enumerate(state)]
        expected = lost = served(net, state) - served(net, after)
        island = {net.nodes[node] for node in order[slice(*spans[place])]}
        if net.per == "pair":
            expected = set()
            for whole in (reached_from(net, state, [a]) & set(net.terminals) for a, _ in lost):
                pieces = [reached_from(net, after, [node]) & whole for node in whole]
                assert whole - island in pieces and len(whole - island) == max(map(len, pieces))
                expected |= whole & island
        assert island == expected


def test_too_many_groups_to_try_in_pairs_are_refused():
    groups = [nr.Group(i, ["e1", "e2"], nr.Probability(0.01)) for i in range(2000)]
    net = changed(grid(2, 2, "all"), per="site", sources=[0], groups=groups)
    failures = Failures(net, Problem.of(net))
    with pytest.raises(nr.LimitError, match="2,000 of them groups, are too many"):
        failures.failure_pairs("risk", 1)


@settings(max_examples=60)
@given(multigraphs(max_links=6), st.data())
def test_every_engine_honours_parts_that_are_down(net, data):
    parts = [*(("link", link.id) for link in net.links), *(("node", node) for node in net.nodes)]
    net = changed(net, down=data.draw(st.lists(st.sampled_from(parts), min_size=1, max_size=2)))
    reliability, gradient = enumerate_exact(net)
    assert_promised(nr.analyze(net), reliability, gradient)
    assert nr.formula(net).rational() == (reliability, 1 - reliability, gradient)
    reduced = nr.symbolic.reduce(net, numbers="rational")
    assert reduced.omega * enumerate_exact(reduced.network)[0] == reliability
    assert (
        nr.polynomial(net).reliability(Fraction(1, 3))
        == nr.compile(net).rational(reliability=Fraction(1, 3))[0]
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"demands": {"x": 1}}, "site 'x' is not a node"),
        ({"demands": {"a": 0}}, "add up to zero"),
        ({"demands": {"a": -1}}, "must not be negative"),
        ({"demands": {"a": 1}, "terminals": ["b"]}, "have no demand"),
        ({"demands": [1]}, "must be a mapping"),
        ({"per": None}, "add per='site'"),
        ({"per": "node"}, "one of site, pair"),
        ({"sources": []}, "name the sources"),
        ({"per": "pair"}, "sources play no part"),
        ({"per": "pair", "sources": []}, r"keyed by \(source, target\)"),
        ({"per": "pair", "sources": [], "demands": {("a", "a"): 1}}, "one node at both ends"),
        ({"down": ["C"]}, "no link or node"),
        ({"down": "A"}, "must be a list"),
    ],
)
def test_a_question_that_makes_no_sense_is_refused(arguments, message):
    with pytest.raises(nr.InputError, match=message):
        changed(feeder(), **{"terminals": None} | arguments)


def test_a_site_that_is_never_served_has_no_outages():
    net = repaired(
        build(combinations(range(4), 2), "all", [0.1, 0.3, 0.73, 0.05, 0.2, 0.37], sources=[0], per="site")
    )
    rows = rows_of(nr.analyze(changed(net, failing_nodes={3: nr.Probability(1)})))
    assert (rows[3].outages_per_year, rows[3].mean_outage_hours) == (0, float("inf"))


def test_a_part_that_is_down_needs_no_repair_time():
    links = [
        nr.Link("a", "s", "t", nr.Probability.from_mtbf(99, 1)),
        nr.Link("b", "s", "t", nr.Probability(0.5)),
    ]
    net = nr.Network(links, ["t"], sources=["s"], per="site")
    assert "outages_per_year" not in nr.analyze(net).sites
    assert list(nr.analyze(changed(net, down=["b"])).sites.outages_per_year) == approx([87.6])
