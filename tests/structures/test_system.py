"""A user's own structure function gets every answer, each held to enumeration."""

import math
import pickle
import threading
from decimal import Decimal
from fractions import Fraction
from itertools import product

import numpy as np
import pandas as pd
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import netrel_sym as nr
from netrel_sym.model.system import function_of
from netrel_sym.symbolic import shannon
from support import MODERATE, approx, bare
from systems import Paths, conditional_losses, expected_loss, gradient, k_of_n, systems

pytestmark = pytest.mark.filterwarnings("ignore::netrel_sym.NetrelWarning", "error::RuntimeWarning")

TIMED = nr.Probability.from_mtbf(80, 20)
PUMPS = nr.System(dict.fromkeys("abc", TIMED), Paths([(1, [frozenset(each) for each in ("ab", "ac", "bc")])]))
MENU = [nr.optimize.Option("renew", name, cost=1, reliability=0.99) for name in "abc"]


def test_two_of_three():
    found, formula = nr.analyze(PUMPS), nr.formula(PUMPS)
    assert (found.status, found.reliability) == ("exact", approx(0.896, 1e-14))
    assert found.components[["kind", "id"]].to_numpy().tolist() == [["component", name] for name in "abc"]
    p = formula.share({"p": "all"})
    assert p.expr.expand() == 3 * (r := p.symbols["p"]) ** 2 - 2 * r**3
    assert str(formula.leading_terms()) == "q_a*q_b + q_a*q_c + q_b*q_c"
    assert str(formula.mttf()) == "5/(6*lambda)"
    assert nr.outages(PUMPS).outages_per_year == approx(3 * 0.32 * 8760 / 100, 1e-13)
    assert found.to_dict()["component_count"] == 3
    assert "function" in found.to_dict()["service_definition"]


@settings(max_examples=100)
@given(systems())
def test_analyze_gives_every_importance(system):
    found, q, (down, up) = nr.analyze(system), expected_loss(system), conditional_losses(system)
    assert found.exact
    assert (found.unreliability, found.reliability) == approx((float(q), float(1 - q)), 1e-13)
    noise = 1e-14 * float(min(q, 1 - q))
    for row, q_down, q_up, part in zip(
        found.components.itertuples(), down, up, system.components, strict=True
    ):
        assert row.birnbaum == approx(float(q_down - q_up), 1e-9, 1e-14 * float(min(q_down, 1 - q_up)))
        assert row.improvement_potential == approx(float(q - q_up), 1e-9, noise)
        if q:
            assert row.criticality == approx(float(1 - q_up / q), 1e-9, 1e-14)
            assert row.diagnostic == approx(float(part.probability.unreliability * q_down / q), 1e-9, 1e-14)
            assert row.risk_achievement_worth == approx(float(q_down / q), 1e-9)
            assert row.risk_reduction_worth == approx(float(q / q_up) if q_up else math.inf, 1e-9)


@settings(max_examples=100)
@given(systems())
def test_the_formula_is_exact(system):
    q = expected_loss(system)
    assert nr.formula(system).rational() == (1 - q, q, gradient(system))


def test_a_formula_needs_no_probabilities_and_a_number_does():
    system = nr.System(["a", "b"], lambda working: "a" in working and "b" in working)
    assert nr.formula(system).expr == sympy.Symbol("r_a") * sympy.Symbol("r_b")
    with pytest.raises(nr.InputError, match="component 'a' has no probability"):
        nr.analyze(system)


def test_a_formula_that_is_too_large_is_refused_unless_few_symbols_are_kept(monkeypatch):
    monkeypatch.setattr(shannon.expand, "__defaults__", (20,))
    system = k_of_n(4, 8)
    with pytest.raises(nr.LimitError, match="too large for a formula in every symbol"):
        nr.formula(system)
    short = nr.formula(system, keep=[0])
    assert short.evaluate([0.5]).unreliability == approx(
        float(expected_loss(system, {0: Fraction(1, 2)})), 1e-12
    )


@pytest.mark.parametrize(
    ("method", "options"),
    [("crude", {}), ("skip", {}), *(("decomposition", {"max_states": n}) for n in (1, 3))],
)
@settings(max_examples=30)
@given(system=systems(probabilities=[*MODERATE, *MODERATE, Fraction(0), Fraction(1)]))
def test_estimates_agree(system, method, options):
    found = bare(system, method, samples=1500, rng=1, workers=1, **options)
    low, high = found.interval
    assert abs(found.unreliability - expected_loss(system)) <= 1.5 * (high - low) + 1e-14
    for row, truth, part in zip(
        found.components.itertuples(), gradient(system), system.components, strict=True
    ):
        if method == "crude" or 0 < part.probability.q < 1 or not math.isnan(row.birnbaum):
            assert abs(row.birnbaum - truth) <= 6 * row.birnbaum_error + 1e-14


@pytest.mark.parametrize(
    ("method", "options"), [("crude", {}), ("skip", {}), ("decomposition", {"max_states": 6})]
)
def test_validate_passes_each_estimator(method, options):
    shares = Paths([(3, [{0, 1}, {2, 3}, {0, 4, 3}]), (1, [{4}, {1, 2}])])
    system = nr.System({i: nr.Probability(Fraction(i + 1, 12)) for i in range(5)}, shares)
    found = nr.validate(system, method, runs=30, samples=2000, rng=1, **options)
    assert found.passed
    assert found.cases["exact"][0] == approx(float(expected_loss(system)), 1e-13)


def test_validate_convicts_an_estimator_that_is_wrong_for_a_system():
    def too_low(system, samples, rng):
        found = bare(system, "crude", samples=samples, rng=rng, workers=1)
        return 0.8 * found.unreliability, found.standard_error

    assert nr.validate(PUMPS, too_low, runs=20, samples=1000, rarity=False, rng=1).verdict == "fail"


def test_rare_failures_are_found_by_skipping():
    found = bare(k_of_n(18, 20, "1e-5"), "skip", rng=1)
    assert found.interval[0] <= math.comb(20, 3) * 1e-15 <= found.interval[1] < 1.2 * found.interval[0]


def test_a_seed_and_the_boxes_repeat_an_estimate_with_any_workers():
    first = nr.estimate(k_of_n(25, 30), time_limit=0.3, rng=5)
    again = nr.estimate(
        first.network, first.method, max_states=first.max_states, samples=first.samples, rng=5, workers=1
    )
    assert (again.unreliability, again.interval) == (first.unreliability, first.interval)


@settings(max_examples=25)
@given(systems(most=5), st.data())
def test_lifetimes_agree(system, data):
    means = {each.id: data.draw(st.integers(1, 9)) for each in system.components}
    timed = system.with_probabilities(
        {name: nr.Probability.from_mtbf(mean, 1) for name, mean in means.items()}
    )
    found = nr.lifetime(timed, times=[2])
    dead = {place: Fraction(-math.expm1(-2 / mean)) for place, mean in means.items()}
    assert found.curve["unreliability"][0] == approx(float(expected_loss(system, dead)), 1e-12)

    def mean_time(working):  # of the service that is left, by the order in which components fail
        rate = sum(Fraction(1, means[name]) for name in working)
        later = sum(mean_time(working - {name}) / means[name] for name in working)
        return (system.works(working) + later) / rate if working else 0

    assert found.mttf == (
        math.inf if system.works(frozenset()) else approx(float(mean_time(frozenset(means))), 1e-8)
    )


def test_one_lifetime_for_all_components():
    untimed = k_of_n(2, 3)
    for law in ("exponential:mean=60", nr.lifetimes.Exponential(mean=60)):
        assert nr.lifetime(untimed, components=law).mttf == approx(50, 1e-9)
    with pytest.raises(nr.InputError, match="component 0 has no lifetime"):
        nr.lifetime(untimed)
    with pytest.raises(nr.InputError, match="given for links, but a System has none"):
        nr.lifetime(PUMPS, links="exponential:mean=60")


def test_a_large_system_has_bounds_on_its_lifetime():
    found = nr.lifetime(k_of_n(20, 24), components="exponential:mean=1", time_limit=1)
    assert not found.exact
    assert 0 < found.mttf_bounds[0] <= sum(1 / n for n in range(20, 25)) <= found.mttf_bounds[1]


def test_uncertainty_has_the_mean_of_independent_inputs():
    """Q is multilinear, so its mean is Q at the inputs' means."""
    found = nr.uncertainty(k_of_n(3, 5), distribution="beta:a=2,b=8", draws=1024, rng=1)
    truth = expected_loss(k_of_n(3, 5, "0.2"))
    assert abs(found.unreliability - truth) < found.interval[1] - found.interval[0] < 0.1 * truth


@settings(max_examples=60)
@given(systems(most=5, probabilities=[*MODERATE, Fraction(1)]), st.data())
def test_plans_from_a_menu_equal_exhaustive_search(system, data):
    offers = [
        [(0, each.probability.unreliability)]
        + [
            (data.draw(st.integers(1, 5)), each.probability.unreliability / by)
            for by in (3, 20)[: data.draw(st.integers(0, 2))]
        ]
        for each in system.components
    ]
    menu = [
        nr.optimize.Option(k, place, cost=cost, unreliability=q)
        for place, own in enumerate(offers)
        for k, (cost, q) in enumerate(own[1:])
    ]
    plans = [
        (sum(cost for cost, _ in plan), expected_loss(system, dict(enumerate(q for _, q in plan))))
        for plan in product(*offers)
    ]
    budget = data.draw(st.integers(0, 10))
    best = min(q for cost, q in plans if cost <= budget)
    found = nr.optimize.best_plan(system, options=menu, budget=budget)
    assert found.optimal and found.cost <= budget
    assert float(expected_loss(found.upgraded)) == approx(float(best), 1e-9) == found.unreliability
    cheapest = nr.optimize.best_plan(system, options=menu, target_unreliability=best)
    assert cheapest.optimal and cheapest.cost == min(cost for cost, q in plans if q <= best)


@pytest.mark.parametrize("paths", [[{0, 1, 2}], [{0, 1}, {0, 2}], [{0, 1}, {0, 2}, {1, 2}]])
def test_plans_from_cost_curves_are_no_worse_than_a_dense_search(paths):
    today = [0.3, 0.2, 0.1]
    system = nr.System(dict(enumerate(map(nr.Probability, today))), Paths([(1, paths)]))
    found = nr.optimize.best_plan(system, costs=dict.fromkeys(range(3), nr.optimize.Exponential(1)), budget=2)
    spends = [(a, b, 2 - a - b) for a in np.linspace(0, 2, 21) for b in np.linspace(0, 2 - a, 11)]
    dense = min(expected_loss(system, dict(enumerate(today * np.exp(-np.array(each))))) for each in spends)
    assert found.lower_bound <= found.unreliability <= dense * (1 + 1e-9)
    assert found.gap <= 1e-3


def test_a_plan_takes_a_table_and_a_formula():
    table = pd.DataFrame({"option": "renew", "id": list("abc"), "cost": [1, 2, 3], "mttr": 1})
    found = nr.optimize.best_plan(PUMPS, options=table, budget=3, formula=nr.formula(PUMPS))
    assert found.plan["id"].tolist() == ["a", "b"]
    assert found.unreliability == approx(
        float(expected_loss(PUMPS, dict.fromkeys([0, 1], Fraction(1, 81)))), 1e-12
    )
    with pytest.raises(nr.InputError, match="'d' is not a component of the system"):
        nr.optimize.best_plan(PUMPS, options=table.assign(id=list("abd")), budget=3)


def test_a_plan_on_a_bounded_system_has_true_bounds():
    system = k_of_n(22, 24, "0.001")
    menu = [nr.optimize.Option("renew", i, cost=1, unreliability=0) for i in range(24)]
    found = nr.optimize.best_plan(system, options=menu, budget=4, max_states=2400, time_limit=2, gap=0.5)
    truth = nr.analyze(k_of_n(18, 20, "0.001")).unreliability
    assert found.lower_bound <= truth <= found.unreliability_bounds[1]


ASKS = {
    "analyze": nr.analyze,
    "compile": nr.compile,
    "formula": nr.formula,
    **{m: lambda s, m=m: nr.estimate(s, m, samples=500, rng=1) for m in ("auto", "crude", "skip")},
    "validate": lambda s: nr.validate(s, runs=20, rarity=False, rng=1),
    "lifetime": nr.lifetime,
    "outages": nr.outages,
    "uncertainty": lambda s: nr.uncertainty(s, error_factor=2, draws=64, rng=1),
    "best_plan": lambda s: nr.optimize.best_plan(s, options=MENU, budget=1),
}


@pytest.mark.parametrize("name", ASKS)
def test_a_function_that_is_not_monotone_is_refused_with_two_states(name):
    system = nr.System(dict.fromkeys("abc", TIMED), lambda working: len(working) == 2)
    with pytest.raises(
        nr.InputError, match=r"only '.' failed the system works, but with every component working it fails"
    ):
        ASKS[name](system)


@settings(max_examples=100)
@given(systems(most=6), st.data())
def test_any_small_function_is_refused_exactly_when_it_is_not_monotone(monotone, data):
    count = len(monotone.components)
    odd, share = data.draw(st.frozensets(st.integers(0, count - 1))), data.draw(st.sampled_from([0, 0.5, 1]))

    def works(working):
        return share if working == odd else monotone.works(working)

    system = nr.System({each.id: each.probability for each in monotone.components}, works)
    if all(works(odd - {i}) <= works(odd | {i}) for i in range(count)):
        assert nr.analyze(system).unreliability == approx(float(expected_loss(system)), 1e-13)
    else:
        with pytest.raises(nr.InputError, match="not monotone"):
            nr.analyze(system)


@pytest.mark.parametrize("name", ["analyze", "formula", "crude", "skip"])
def test_the_engines_notice_what_the_first_search_missed(name):
    system = nr.System(dict.fromkeys("abc", TIMED), lambda working: (0, 0.5, 0.25, 1)[len(working)])
    function_of(system).checked = True
    with pytest.raises(nr.InputError, match=r"serves a share of 0\.5, but with .* serves a share of 0\.25"):
        ASKS[name](system)


def test_a_fault_among_the_likeliest_states_of_a_large_system_is_found():
    system = nr.System(
        dict.fromkeys(range(200), TIMED), lambda up: len(up) >= 198 and (7 in up or 9 not in up)
    )
    with pytest.raises(
        nr.InputError, match="with only 7, 9 failed the system works, but with only 7 failed it fails"
    ):
        nr.analyze(system)


@pytest.mark.parametrize(
    "kind", [KeyError, ValueError, ZeroDivisionError, StopIteration, nr.LimitError, nr.InputError]
)
@pytest.mark.parametrize("name", ASKS)
def test_an_error_in_the_function_reaches_its_author(name, kind):
    def pumps(working):
        if working == {"a"}:
            raise kind("my own fault")
        return len(working) >= 2

    for checked in (False, True):  # in the first search, and then in the engine itself
        system = nr.System(dict.fromkeys("abc", TIMED), pumps)
        function_of(system).checked = checked
        with pytest.raises(kind, match="my own fault") as caught:
            ASKS[name](system)
        assert caught.traceback[-1].name == "pumps"
        assert caught.value.__notes__ == ["This was raised in the function 'pumps', with only 'a' working."]


@pytest.mark.parametrize(
    "answer", [None, 2, -0.5, math.nan, math.inf, "yes", [True], np.array([True, True]), 1j]
)
def test_an_answer_that_is_no_share_is_refused(answer):
    with pytest.raises(nr.InputError, match="must return True or False, or the share served"):
        nr.analyze(nr.System({"a": TIMED}, lambda working: answer))


@pytest.mark.parametrize(
    "works",
    [
        lambda up: np.bool_("a" in up),
        lambda up: up & {"a"},
        lambda up: int("a" in up),
        lambda up: Decimal("a" in up),
        lambda up: np.float32("a" in up),
        lambda up: sum([0.1] * 10 * ("a" in up)),  # 0.9999999999999999
    ],
)
def test_ways_to_answer(works):
    system = nr.System({"a": nr.Probability.from_unreliability("1e-30")}, works)
    assert nr.analyze(system).unreliability == 1e-30


def test_a_share_in_floats_gives_a_formula_in_simple_fractions():
    formula = nr.formula(nr.System(["a", "b", "c"], lambda working: len(working) / 3))
    assert formula.expr.expand() == sum(formula.symbols.values()) / 3


def test_the_function_is_never_in_two_threads_at_once():
    inside = threading.Lock()

    def works(working):
        assert inside.acquire(blocking=False)
        threading.Event().wait(1e-5)
        inside.release()
        return len(working) >= 4

    assert nr.estimate(
        nr.System(dict.fromkeys(range(6), TIMED), works), "crude", samples=3000, workers=4, rng=1
    ).samples


@pytest.mark.parametrize(
    ("components", "works", "words"),
    [
        ({"a": 0.9}, len, "give it as Probability.from_reliability"),
        ({}, len, "no components"),
        ("abc", len, "give a mapping"),
        (["a", "a"], len, "used twice"),
        ([["a"]], len, "not hashable"),
        ({"a": TIMED}, "a and b", "give a function"),
    ],
)
def test_wrong_arguments(components, works, words):
    with pytest.raises(nr.InputError, match=words):
        nr.System(components, works)


@pytest.mark.parametrize(
    "ask",
    [
        nr.polynomial,
        lambda s: nr.formula(s, method="factoring"),
        lambda s: nr.estimate(s, "rvr"),
        lambda s: nr.estimate(s, "frontier"),
        lambda s: nr.estimate(s, "crude", gradient_form="paper"),
        *(getattr(nr.symbolic, name) for name in nr.symbolic.__all__ if name.islower()),
    ],
)
def test_what_needs_a_graph_refuses_a_system_and_says_what_to_use(ask):
    with pytest.raises(
        nr.InputError, match="a structure function of your own; use analyze, formula, optimize, or"
    ):
        ask(PUMPS)


def test_a_system_and_its_results_pickle_and_cannot_be_changed():
    copy = pickle.loads(pickle.dumps(nr.analyze(PUMPS)))
    assert nr.analyze(copy.network).unreliability == copy.unreliability == approx(0.104, 1e-14)
    with pytest.raises(AttributeError):
        PUMPS.works = len


def test_a_steady_shortfall_is_part_of_no_outage():
    derated = nr.System({"a": nr.Probability.from_mtbf(8750, 10)}, lambda up: 0.9 * ("a" in up))
    assert nr.outages(derated).mean_outage_hours == approx(10, 1e-10)


def test_uncertainty_refuses_bounds_that_have_found_no_failure():
    pumps = nr.System(dict.fromkeys(range(12), nr.Probability.from_mtbf(990, 10)), lambda up: len(up) >= 9)
    with pytest.raises(nr.LimitError, match="before it found any state that fails"):
        nr.uncertainty(pumps, error_factor=2, max_states=5)


def test_a_structure_is_refused_a_feature_that_it_does_not_say_it_honours(monkeypatch):
    monkeypatch.setattr("netrel_sym.structures.connectivity.Connectivity.honours", ())
    up = nr.Probability(0.5)
    with pytest.raises(nr.InputError, match="with both a network and failing nodes"):
        nr.analyze(nr.Network([nr.Link("a", "s", "t", up)], ["s", "t"], failing_nodes={"s": up}))


def test_a_plan_buys_something_even_where_the_bounds_have_found_no_failure():
    pumps = nr.System(dict.fromkeys(range(12), nr.Probability.from_mtbf(990, 10)), lambda up: len(up) >= 9)
    menu = [nr.optimize.Option("renew", pump, cost=1, reliability=0.999) for pump in range(12)]
    with pytest.warns(nr.NetrelWarning):
        plan = nr.optimize.best_plan(pumps, options=menu, budget=3, max_states=20, time_limit=1)
    assert plan.cost == 3 and " to " in repr(plan)
