"""The truncated and the sampled sweep."""

from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
import topohub
from hypothesis import given, settings
from hypothesis import strategies as st

import netrel_sym as nr
from netrel_sym._util.limits import Limits
from netrel_sym.engines.bdd import layout_of, tighten_bounds, truncation
from netrel_sym.engines.bdd.sampled import SampledSweep
from netrel_sym.structures.problem import Problem
from support import (
    EXPECTED,
    approx,
    build,
    dense_networks,
    exact_measures,
    grid,
    load,
    load_case,
    probabilities,
)

pytestmark = pytest.mark.filterwarnings("ignore::netrel_sym.NetrelWarning")


def assert_contains(result, net, rational):
    lower, upper = result.unreliability_bounds
    assert lower <= rational.unreliability <= upper
    assert lower <= result.unreliability <= upper
    assert result.reliability_bounds[0] <= rational.reliability <= result.reliability_bounds[1]
    if result.exact:
        return
    table = result.components
    for name, values in exact_measures(net, rational.reliability, rational.gradient).items():
        for least, value, most in zip(table[f"{name}_lower"], values, table[f"{name}_upper"], strict=True):
            assert value is None or least <= value <= most, name


@settings(max_examples=80)
@given(dense_networks(max_nodes=9, max_links=18, max_failing=4))
def test_bounds_contain_the_exact_values_at_every_width(net):
    rational = nr.compile(net).rational()
    for width in (1, 2, 3, 5, 8, 20, 60, 10_000):
        result = nr.analyze(net, max_states=width)
        assert_contains(result, net, rational)
    assert result.exact


@settings(max_examples=60)
@given(dense_networks(max_nodes=9, max_links=18), st.integers(1, 12), st.data())
def test_a_truncated_circuit_bounds_other_probabilities_too(net, width, data):
    circuit = tighten_bounds(
        layout_of(Problem.of(net)), *probabilities(net), Limits(max_states=width)
    ).evaluator
    assert all(diagram.width <= width for diagram in circuit.diagrams)
    q = np.array([data.draw(st.sampled_from([0, 0.125, 0.5, 1])) for _ in net.components], float)
    found, rational = circuit.evaluate(1 - q, q), nr.compile(net).rational(unreliability=q)
    assert found.unreliability_bounds[0] <= rational.unreliability <= found.unreliability_bounds[1]
    for least, slope, most in zip(
        found.gradient_bounds[0], rational.gradient, found.gradient_bounds[1], strict=True
    ):
        assert float(least) <= slope <= float(most)


@pytest.mark.parametrize("rtol", [1e-3, 1e-9])
def test_iterative_truncation_meets_the_tolerance(monkeypatch, rtol):
    net = grid(7, 7, q=0.01)
    rational = nr.compile(net).rational()
    monkeypatch.setattr(truncation, "CHEAP_STATES", 10)
    result = nr.analyze(net, rtol=rtol)
    assert (result.status, result.warnings) == ("bounded", ())
    assert result.relative_gap <= rtol
    assert_contains(result, net, rational)


def test_a_candidate_link_gets_close_bounds_on_its_gradient(monkeypatch):
    net = grid(7, 7, q=0.01).with_probabilities({"e2": nr.Probability(1), "e1": nr.Probability(0)})
    exact = nr.analyze(net).components.birnbaum
    monkeypatch.setattr(truncation, "CHEAP_STATES", 10)
    table = nr.analyze(net).components
    for bound in ("birnbaum_lower", "birnbaum_upper"):
        assert list(table[bound][:2]) == approx(list(exact[:2]), rel=1e-4)


@pytest.mark.parametrize(
    ("name", "q", "reference", "gap"),
    [("gabriel/500/0", 1e-2, 4.244143773589e-2, 1e-12), ("backbone/europe", 1e-3, 1.111241521469e-2, 6e-12)],
)
def test_large_backbones(name, q, reference, gap):
    pairs = {frozenset((edge["source"], edge["target"])) for edge in topohub.get(name)["edges"]}
    result = nr.analyze(build(sorted(map(sorted, pairs)), "all", q))
    lower, upper = result.unreliability_bounds
    assert result.relative_gap <= 1e-9
    assert lower <= reference * (1 + gap)
    assert reference * (1 - 1e-12) <= upper


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        ({"max_states": 50}, "cap on states"),
        ({"time_limit": 1e-3}, "time limit"),
        ({"memory_gb": 0.02}, "Memory"),
    ],
)
def test_a_hopeless_network_ends_with_wide_bounds_and_advice(limit, words):
    net = build(combinations(range(40), 2), [0, 1], 0.95)
    with pytest.warns(nr.NetrelWarning, match=f"do not meet.*{words}.*estimate"):
        result = nr.analyze(net, **limit)
    lower, upper = result.unreliability_bounds
    assert result.status == "bounded"
    assert lower <= 0.95 * (1 - 0.05**2) ** 38  # the two-link paths alone do this well
    assert upper >= 0.95**39  # a terminal is cut off at least this often


def test_a_wide_cap_ends_when_the_cap_is_what_binds():
    with pytest.warns(nr.NetrelWarning, match="cap on states"):
        result = nr.analyze(grid(14, 14, q=0.2), max_states=6000, time_limit=np.inf)
    assert 1e-9 < result.relative_gap < 1


def test_values_too_small_for_floats_are_not_called_exact():
    with pytest.warns(nr.NetrelWarning, match="Q is above 0 but below"):
        result = nr.analyze(build([(0, 1)] * 4, [0, 1], 1e-100))
    assert not result.exact
    assert result.unreliability_bounds[0] <= Fraction(1, 10**400) <= result.unreliability_bounds[1]
    with pytest.warns(nr.NetrelWarning, match="R is above 0 but below"):
        assert not nr.analyze(grid(1, 2000, q=0.5)).exact
    assert nr.analyze(build([(0, 1)] * 2, [0, 1], [0, 0.5])).unreliability_bounds == (0, 0)


@pytest.mark.parametrize(("case", "width"), [(EXPECTED[9], 3), (EXPECTED[13], 40), (EXPECTED[18], 30)])
def test_the_sampled_sweep_is_unbiased(case, width):
    net, gradient = load_case(case)
    sampler, generator = (
        SampledSweep(layout_of(Problem.of(net)), *probabilities(net), width),
        np.random.default_rng(0),
    )
    draws = np.array([np.append(*sampler.draw(generator)[:2]) for _ in range(1500)])
    errors = draws.std(axis=0, ddof=1) / np.sqrt(len(draws))
    assert errors[0] > 0
    assert np.all(abs(draws.mean(axis=0) - [case["unreliability"], *gradient]) <= 5 * errors + 1e-15)


@pytest.mark.parametrize(
    "keywords", [{"rtol": -1}, {"rtol": np.nan}, {"max_states": 0}, {"time_limit": 0}, {"memory_gb": "x"}]
)
def test_bad_limits_are_refused(keywords):
    with pytest.raises(nr.InputError, match="must be"):
        nr.analyze(load("bridge.csv", ["s", "t"]), **keywords)


def test_a_wide_network_at_either_extreme_says_what_is_known():
    perfect = nr.analyze(grid(16, 16, q=0))
    assert (perfect.unreliability_bounds, perfect.relative_gap, perfect.warnings) == ((0, 0), 0, ())
    with pytest.warns(nr.NetrelWarning, match="R is known only to be"):
        assert nr.analyze(grid(16, 16, q=0.9)).reliability_bounds[1] >= 0.1**30  # one shortest path
