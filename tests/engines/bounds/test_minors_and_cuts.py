"""Bounds from minors and from cuts: each kind alone and all together, against rational arithmetic."""

from fractions import Fraction
from itertools import islice

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netrel_sym as nr
from netrel_sym._util.limits import Limits
from netrel_sym.engines.bounds import BddSolver, bounds, minors
from netrel_sym.engines.bounds.cut_bounds import cut_bounds, likeliest_cut
from netrel_sym.engines.bounds.parts import ProblemElements
from netrel_sym.engines.evaluation import DOWN, UP, bounded_failures, closest
from netrel_sym.engines.solver import quick_bounds
from netrel_sym.structures.problem import Problem
from support import (
    MODERATE,
    approx,
    build,
    by_demand,
    changed,
    dense_networks,
    grid,
    multigraphs,
    repaired,
    with_arcs,
    with_groups,
    with_scenarios,
)

pytestmark = pytest.mark.filterwarnings("ignore::netrel_sym.NetrelWarning")

PLAIN = st.one_of(
    dense_networks(8, 14, 3), dense_networks(8, 14, 3, [*MODERATE, Fraction(1, 1000)]), multigraphs(7, 10)
)
MIXED = st.one_of(PLAIN, with_arcs(PLAIN))
ASKED = st.one_of(MIXED, by_demand(MIXED, "site"))
NETWORKS = st.one_of(ASKED, with_groups(ASKED), with_scenarios(st.one_of(ASKED, with_groups(ASKED))))


def narrow(problem):
    return BddSolver(problem).fit(problem.r, problem.q, Limits(max_states=1)).evaluation


def assert_holds(net, found):
    """Every bound of an evaluation contains the exact value."""
    problem, rational = Problem.of(net), nr.compile(net).rational()
    exact, slack = BddSolver(problem).exact().evaluate(problem.r, problem.q), 1 + 1e-12
    assert found.unreliability_bounds[0] <= rational.unreliability <= found.unreliability_bounds[1]
    assert found.reliability_bounds[0] <= rational.reliability <= found.reliability_bounds[1]
    for least, slope, most in zip(
        found.gradient_bounds[0], rational.gradient, found.gradient_bounds[1], strict=True
    ):
        assert float(least) <= slope <= float(most)
    tables = [(found.given[side], exact.given[side]) for side in (DOWN, UP)]
    for splits, truth in [*tables, (found.each, exact.each), (found.during, exact.during)]:
        if truth is not None:
            lower, _, upper = bounded_failures(splits, found.rounding).T
            assert np.all(lower <= truth[:, 0] * slack)
            assert np.all(truth[:, 0] <= upper * slack)
    if exact.hardening is not None:
        assert np.all(found.hardening[:, 0] <= exact.hardening[:, 2] * slack)
        assert np.all(exact.hardening[:, 0] <= found.hardening[:, 2] * slack)


@settings(max_examples=100)
@given(NETWORKS)
def test_bounds_from_cuts_contain_the_exact_values(net):
    problem = Problem.of(net)
    for step in islice(cut_bounds(ProblemElements(problem), problem.r, problem.q, Limits), 0, 6, 2):
        assert_holds(net, step.below)


@settings(max_examples=100)
@given(NETWORKS, st.data())
def test_any_two_minors_bound_the_exact_values(net, data):
    problem = Problem.of(net)
    parts, swept = ProblemElements(problem), narrow(problem)
    chosen = np.array(data.draw(st.lists(st.booleans(), min_size=parts.size, max_size=parts.size)), bool)
    below, above = (each.fit(problem.r, problem.q, Limits()).evaluation for each in solvers(parts, chosen))
    assert_holds(net, closest([swept, below], [swept, above]))


def solvers(parts, chosen):
    kept = minors.completed(parts, chosen)
    return BddSolver(minors.contracted(parts, kept, kept & False)), BddSolver(minors.deleted(parts, kept))


@settings(max_examples=60)
@given(NETWORKS)
def test_growing_minors_bound_the_exact_values(net):
    problem = Problem.of(net)
    with pytest.MonkeyPatch.context() as patch:
        for name, value in {"_FIRST_PATHS": 1, "_NEARBY": 0, "_MOST_KEPT": 1}.items():
            patch.setattr(minors, name, value)
        steps = list(islice(minors.minor_bounds(ProblemElements(problem), problem.r, problem.q, Limits), 2))
    swept = narrow(problem)
    for step in steps:
        assert_holds(net, closest([swept, step.below], [swept, step.above]))


@settings(max_examples=100)
@given(NETWORKS)
def test_one_cut_gives_a_lower_bound_above_0_if_anything_can_be_lost(net):
    problem = Problem.of(net)
    found = likeliest_cut(ProblemElements(problem), problem.r, problem.q)
    assert bool(found and found.split.fails) == problem.can_fail()
    if found:
        assert_holds(net, found)


@settings(max_examples=40)
@given(st.one_of(NETWORKS, by_demand(PLAIN, "pair")))
def test_a_network_that_can_fail_never_gets_a_lower_bound_of_0(net):
    assert (nr.analyze(net, max_states=1).unreliability_bounds[0] > 0) == Problem.of(net).can_fail()


def test_minors_close_the_bounds_on_a_scale_free_graph():
    net = build(nx.barabasi_albert_graph(600, 3, seed=1).edges, [598, 599], 0.01)
    result, q = nr.analyze(net, rtol=1e-5), 0.01**3
    assert result.relative_gap <= 1e-5
    assert (
        2 * q - q * q < result.unreliability < 2 * q + 7 * 0.01**5
    )  # an end is cut off, or it and a neighbour
    ends = [598 in (link.source, link.target) for link in net.links]
    for side in ("lower", "upper"):
        assert list(result.components[f"birnbaum_{side}"][ends]) == approx([1e-4] * 3, rel=2e-3)


def test_cuts_close_the_bounds_for_all_terminals():
    side, q = 40, 1e-5
    result = nr.analyze(grid(side, side, "all", q))
    assert result.relative_gap <= 1e-9
    assert result.unreliability == approx(
        4 * q**2 + 4 * side * q**3, rel=2e-7
    )  # the cuts of two and three links


def test_quick_bounds_are_close_on_a_wide_graph_and_the_same_each_time():
    problem = Problem.of(build(nx.random_regular_graph(3, 400, seed=1).edges, [0, 1], 1e-3))
    lower, upper = bounds = quick_bounds(problem)
    assert bounds == quick_bounds(problem)
    assert 1.99e-9 < lower < upper < 1.01 * lower


@pytest.fixture(scope="module")
def wide():
    net = repaired(grid(7, 7, [8, 40], 0.3))
    return nr.analyze(net, max_states=3), nr.analyze(net)


def test_wide_bounds_come_with_an_estimate_that_other_figures_follow(wide):
    result, exact = wide
    (lower, upper), sampled = result.unreliability_bounds, result.estimate
    assert upper > 3 * exact.unreliability
    assert result.unreliability == approx((lower + upper) / 2, rel=1e-9)
    assert lower <= sampled.interval[0] <= sampled.unreliability <= sampled.interval[1] <= upper
    assert abs(sampled.unreliability - exact.unreliability) <= 5 * sampled.standard_error + 1e-12
    assert result.downtime_minutes_per_year == approx(sampled.unreliability * 525_600)
    assert result.nines == sampled.nines
    record = result.to_dict()
    assert (record["status"], record["estimate"]["unreliability"]) == ("bounded", sampled.unreliability)
    assert result._facts()[0][0] == "Estimated Q"
    assert exact.estimate is exact.to_dict()["estimate"] is None


def test_the_mean_outage_does_not_come_from_the_middle_of_wide_bounds(wide):
    result, exact = (nr.lifetimes.frequency.from_analysis(each) for each in wide)
    lower, upper = result.mean_outage_hours_bounds
    assert lower <= exact.mean_outage_hours <= upper
    assert result.mean_outage_hours < 3  # the longest repair


def test_a_site_with_wide_bounds_has_no_single_downtime():
    net = nr.Network(grid(7, 7, q=0.3).links, "all", sources=[0], per="site")
    sites = nr.analyze(net, max_states=2).sites
    wide = sites.unreliability_upper > 1.2 * sites.unreliability_lower
    assert wide.any()
    assert sites.downtime_minutes_per_year[wide].isna().all()
    assert sites.downtime_minutes_per_year_upper.notna().all()


def test_a_plan_between_wide_bounds_gives_ranges(wide):
    net = wide[0].network
    options = [nr.optimize.Option("renew", "e20", cost=1, reliability=0.99)]
    plan = nr.optimize.best_plan(net, options=options, budget=1, max_states=3)
    assert plan.unreliability_bounds[0] > 0
    assert np.isnan([plan.nines, plan.downtime_minutes_per_year, *plan.comparison["nines"]]).all()
    assert dict(plan._facts())["Downtime a year"].count(" to ") == 2


def test_a_sweep_that_is_closing_in_is_left_to_finish(monkeypatch):
    started = []

    def advance(rival):
        started.append(rival)
        rival.done = True

    monkeypatch.setattr(bounds._Rival, "advance", advance)
    result = nr.analyze(nr.Network(grid(16, 16, q=0.01).links, [0, 255]), rtol=1e-6)
    assert 0 < result.relative_gap <= 1e-6
    assert not started


@pytest.mark.parametrize("demands", [{(90, 91): 1, (0, 195): 50}, {(90, 195): 1, (0, 195): 50}])
def test_the_bounds_on_pairs_do_not_take_them_all_to_start_at_the_first_node(demands):
    net = changed(grid(14, 14, q=0.01), terminals=None, per="pair", demands=demands)
    least, most = nr.analyze(net, rtol=1e-4).unreliability_bounds
    problem = Problem.of(net)
    lower, upper = (
        BddSolver(problem)
        .bounds(problem.r, problem.q, Limits(max_states=300))
        .evaluation.unreliability_bounds
    )
    assert max(least, lower) <= min(most, upper)
