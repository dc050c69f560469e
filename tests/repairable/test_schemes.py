"""Each rule against its definition, and each estimator against the exact chain."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import netrel_sym as nr
from netrel_sym.repairable import (
    METHODS,
    ComponentClass,
    System,
    estimate,
    relative_variance,
    solve,
    validate,
)
from netrel_sym.repairable.biasing import make_rule
from netrel_sym.repairable.class_cuts import find_cuts
from netrel_sym.repairable.estimation import CycleSampler, prepare
from netrel_sym.repairable.simulator import Simulator
from netrel_sym.repairable.states import IMPOSSIBLE, list_states
from netrel_sym.repairable.variance import probability_table
from support import approx, load

pytestmark = pytest.mark.filterwarnings("ignore::netrel_sym.NetrelWarning")


def probabilities(system, method, state, **settings):
    simulator = prepare(system)
    rule = make_rule(method, settings.get("bias"), settings.get("focus"))
    return probability_table(simulator.chain, simulator.guide, rule, np.array([state], np.int32))[0]


def covers(found, truth, spread=2):
    """Whether the interval, made `spread` times as wide, holds the truth. At 2 that is about four errors."""
    (low, high), (shortest, longest) = found.interval, found.mttf_interval
    p, t = found.probability, found.mttf
    return p - spread * (p - low) <= truth.probability * (1 + 1e-12) and (
        truth.probability * (1 - 1e-12) <= p + spread * (high - p)
        and t * (shortest / t) ** spread <= truth.mttf <= t * (longest / t) ** spread
    )


# With 1, 1 and 0 down, the failure rates are 3, 2 and 5 thousandths, and the repair rates 1, 3 and 0.
# One failure in B, three in A, or two in C bring a module down.
TRIO = [
    ComponentClass("A", 4, 1e-3, 1, 1),
    ComponentClass("B", 2, 2e-3, 3, 1),
    ComponentClass("C", 5, 1e-3, 4, 4),
]


@pytest.mark.parametrize(
    ("method", "failures"),
    [
        ("fb", [0.15, 0.1, 0.25]),
        ("balanced-fb", [1 / 6] * 3),
        ("sfb", [0.24, 0.16, 0.1]),
        ("balanced-sfb", [0.2, 0.2, 0.1]),
        ("sfbs", [0.0375, 0.4, 0.0625]),
        ("balanced-sfbs", [0.05, 0.4, 0.05]),
        ("dsfb", [0.0375, 0.4, 0.0625]),
        ("idsfb", np.array([3 / 3, 2 / 1, 5 / 2]) / 11),
        ("balanced-idsfb", np.array([1 / 3, 1, 1 / 2]) * 3 / 11),
        ("ifb", np.array([0.3, 0.2, 0.5]) * 4 / 4.01),
        ("crude", np.array([3e-3, 2e-3, 5e-3]) / 4.01),
    ],
)
def test_rules_follow_their_definitions(method, failures):
    back = 1 - sum(failures)
    expected = [*failures, back / 4, 3 * back / 4, 0]
    assert probabilities(System(TRIO, "series"), method, [1, 1, 0]) == approx(expected)


def test_the_parallel_rule_favours_modules_that_work_and_takes_its_settings():
    found = probabilities(System(TRIO, "parallel"), "balanced-sfbp", [1, 0, 2], bias=0.6, focus=0.9)
    assert found[:3] == approx([0.27, 0.27, 0.06])


@settings(max_examples=40)
@given(st.data())
def test_no_move_that_can_lead_to_failure_is_ruled_out(oracle, data):
    system = data.draw(oracle.extreme)
    simulator = prepare(system)
    assume(isinstance(simulator, Simulator))
    space = list_states(system, simulator.chain)
    for method in METHODS:
        table = probability_table(
            simulator.chain, simulator.guide, make_rule(method, None, None), space.states
        )
        assert table.sum(axis=1) == approx(1, abs=1e-14)
        assert (table[space.targets == IMPOSSIBLE] == 0).all()
        assert (table[(space.targets != IMPOSSIBLE) & (space.targets != 0)] > 0).all()


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=10)
@given(data=st.data())
def test_every_estimator_is_within_its_exact_error_of_the_chain(oracle, method, data):
    system = data.draw(oracle.moderate)
    truth, variance = solve(system), relative_variance(system, method)
    assume(variance < 100)
    found = estimate(system, method, samples=3000, rng=data.draw(st.integers(0, 999)), workers=1)
    allowed = 5 * math.sqrt(variance / 3000) + 3 / 3000 * (variance > 0) + 1e-12
    assert found.probability == approx(truth.probability, rel=allowed)
    assert found.mttf == approx(truth.mttf, rel=2 * allowed + 0.03)


@pytest.mark.parametrize("method", ["sfb", "balanced-dsfb", "ifb", "zero-variance"])
def test_the_exact_variance_is_that_of_the_samples(method):
    system = System([ComponentClass("A", 3, 0.02, 1, 1), ComponentClass("B", 2, 0.004, 2, 1)], "series")
    found = estimate(system, method, samples=40_000, rng=1)
    assert found.relative_error**2 * 40_000 == approx(
        relative_variance(system, method) + 1 / 40_000, rel=0.25
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_first_failure_that_brings_the_system_down(method):
    system = System([ComponentClass("A", 1, 0.01, 1, 1), ComponentClass("B", 3, 0.01, 1, 2)], "series")
    assert covers(estimate(system, method, samples=4000, rng=2), solve(system))


def test_inverse_biasing_is_not_trapped_beyond_a_down_state():
    system = System([ComponentClass(c, 3, 1e-3, 1) for c in "AB"], lambda up: (up["A"], up["B"]) != (1, 3))
    assert covers(estimate(system, "ifb", samples=2000, rng=2), solve(system))


def test_the_reference_cases_by_estimate(classes3, classes20):
    for method in ("zero-variance", "balanced-sfbs"):
        found = estimate(classes3, method, samples=20_000, rng=3)
        assert covers(found, solve(classes3)) and not found.suspect
    found = estimate(classes20, samples=3000, rng=3)
    assert found.probability == approx(2.9657569577e-11, rel=2e-4)
    assert found.relative_error < 4e-4 and not found.warnings


def test_balanced_schemes_stay_bounded_and_plain_biasing_does_not():
    def growth(method):
        at = [
            System([ComponentClass("A", 3, eps, 1, 1), ComponentClass("B", 1, eps**2, 1, 1)], "series")
            for eps in (1e-3, 1e-6)
        ]
        return relative_variance(at[1], method) / relative_variance(at[0], method)

    assert growth("fb") == approx(1000, rel=0.05)
    assert all(growth(method) < 1.1 for method in METHODS if method.startswith("balanced"))
    assert growth("zero-variance") < 1e-2


@pytest.mark.parametrize("repair", ["independent", "shared"])
@pytest.mark.parametrize(("structure", "needed"), [("series", None), ("parallel", None), ("total", 6)])
def test_zero_variance_is_nearly_so_with_unequal_rates(structure, needed, repair):
    classes = [ComponentClass(c, 3, 10.0 ** -(4 + c), 2**c, 1) for c in range(3)]
    assert relative_variance(System(classes, structure, needed=needed, repair=repair), "zero-variance") < 0.05


def test_infinite_variance_is_reported_as_such():
    assert (
        relative_variance(System([ComponentClass("A", 30, 0.02, 1, 1)], "series"), "fb", bias=0.99)
        == math.inf
    )


def test_weights_far_below_the_square_root_of_the_smallest_float():
    system = System([ComponentClass("A", 8, 1e-35, 1, 1), ComponentClass("B", 8, 3e-35, 2, 1)], "series")
    truth = solve(system)
    assert truth.probability < 1e-240
    for method in ("zero-variance", "balanced-dsfb"):
        found = estimate(system, method, samples=20_000, rng=4)
        expected = math.hypot(math.sqrt(relative_variance(system, method) / 20_000), 1 / 20_000)
        assert covers(found, truth) and found.relative_error == approx(expected, rel=0.5)
    for structure in ("series", "total"):
        with pytest.raises(nr.LimitError, match="above 0 but below"):
            estimate(System([ComponentClass("A", 9, 1e-50, 1)], structure, needed=1), samples=100)


@pytest.mark.parametrize("count", [4, 12])
def test_zero_variance_past_the_exact_limit(count):
    """Many like classes have the answer of one large class."""
    wide = System([ComponentClass(c, count, 1e-3, 1) for c in range(240 // count)], "total", needed=231)
    with pytest.raises(nr.LimitError):
        solve(wide)
    truth = solve(System([ComponentClass("A", 240, 1e-3, 1)], "total", needed=231))
    assert estimate(wide, samples=200, rng=5).probability == approx(truth.probability, rel=1e-9)


def test_the_mttf_of_a_large_network_is_near_its_mean_time_between_outages():
    network = load("germany50.csv", "all")
    found = estimate(System.from_network(network), samples=2000, rng=6)
    assert found.mttf == approx(8760 / nr.outages(network).outages_per_year, rel=0.01)
    assert not found.suspect


def test_the_cut_search_finds_every_cut_of_the_bridge():
    network = load("bridge.csv", ["s", "t"])
    network = network.with_probabilities(
        {c.key: nr.Probability.from_mtbf(100, 1) for c in network.components}
    )
    system = System.from_network(network)
    cuts, missing = find_cuts(system, prepare(system).chain)
    assert (sorted(map(len, cuts)), missing) == ([2, 2, 3, 3], 0)


def test_an_estimate_that_misses_its_dominant_paths_warns():
    """Plain biasing never tries B, so its samples look sound; yet B causes half of the failures."""
    system = System([ComponentClass("A", 2, 1e-6, 1, 1), ComponentClass("B", 1, 2e-12, 1, 1)], "series")
    with pytest.warns(nr.NetrelWarning, match="too unlikely under this method"):
        found = estimate(system, "fb", samples=5000, rng=7)
    assert found.suspect and found.interval[1] < 0.6 * solve(system).probability
    assert not estimate(system, "balanced-fb", samples=5000, rng=7).suspect


def test_too_many_cuts_to_list_are_owned_up_to(monkeypatch):
    monkeypatch.setattr("netrel_sym.repairable.class_cuts._FUNCTION_CALLS", 3000)
    system = System([ComponentClass(c, 1, 1e-3, 1) for c in range(30)], lambda up: sum(up.values()) > 26)
    with pytest.warns(nr.NetrelWarning, match="too few of the ways"):
        assert estimate(system, samples=500, rng=8).suspect


def test_a_rare_failure_with_a_long_repair_counts_in_the_mttf():
    system = System([ComponentClass("A", 2, 1e-4, 1, 1), ComponentClass("B", 9, 1e-8, 1e-5, 0)], "series")
    assert covers(estimate(system, "balanced-fb", samples=3000, rng=9), solve(system))


def test_crude_sampling_that_sees_nothing_gives_one_sided_intervals(classes3):
    with pytest.warns(nr.NetrelWarning, match="only an upper limit"):
        found = estimate(classes3, "crude", samples=1000, rng=1)
    assert found.probability == 0 < found.interval[1] and found.to_dict()["mttf"] is None
    assert 0 < found.mttf_interval[0] < solve(classes3).mttf


def test_cycles_that_never_end_are_refused(monkeypatch):
    monkeypatch.setattr("netrel_sym.repairable.simulator._MAX_WORK", 1e7)
    with pytest.raises(nr.LimitError, match="did not end"):
        estimate(System([ComponentClass("A", 1000, 0.05, 1, 800)], "series"), "crude")


def test_a_seed_repeats_a_run_on_any_number_of_workers(classes3):
    one, two = (estimate(classes3, "sfb", samples=30_000, rng=5, workers=n) for n in (1, 2))
    assert (one.probability, one.mttf_interval) == (two.probability, two.mttf_interval)
    sampler = CycleSampler.of(prepare(classes3), make_rule("sfb", None, None))
    draws = [
        each.draw(np.random.default_rng(1), 500) for each in (sampler, pickle.loads(pickle.dumps(sampler)))
    ]
    assert draws[0].mean.tolist() == draws[1].mean.tolist()


def test_the_validator_passes_a_sound_estimator_and_convicts_a_wrong_one(monkeypatch):
    system = System([ComponentClass("A", 3, 0.01, 1, 1), ComponentClass("B", 2, 1e-3, 2, 1)], "series")
    assert validate(system, "balanced-fb", runs=20, samples=10_000, rng=1).passed
    other = System([ComponentClass("A", 3, 0.01, 1, 1), ComponentClass("B", 2, 1e-3, 1.5, 1)], "series")
    monkeypatch.setattr("netrel_sym.repairable.trial.solve", lambda _: solve(other))
    assert validate(system, "zero-variance", runs=20, samples=1000, rng=1).verdict == "fail"
