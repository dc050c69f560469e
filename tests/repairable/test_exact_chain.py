import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netrel_sym as nr
from netrel_sym.repairable import ComponentClass, System, linear, solve, states
from netrel_sym.repairable.chain import build_chain
from support import approx, build, load

pytestmark = pytest.mark.filterwarnings("ignore::netrel_sym.NetrelWarning")


def close(value, rel=1e-12):
    return approx(float(value), rel=rel)


def test_the_reference_cases(classes3, classes20):
    assert solve(classes3).probability == close(1.7270834192e-11, 1e-10)
    large = solve(classes20)
    assert (large.probability, large.states, large.exact) == (close(2.9657569577e-11, 1e-10), 229_810, True)


@settings(max_examples=100)
@given(st.data())
def test_agrees_with_rational_arithmetic(oracle, data):
    system = data.draw(oracle.extreme)
    probability, mttf, count = oracle.solve(system)
    found = solve(system)
    assert (found.probability, found.mttf) == (close(probability), close(mttf))
    assert (found.states, found.status) == (count, "exact")
    if count:
        counted, is_exact = states.count_states(build_chain(system), 100)
        assert counted == count if is_exact else counted <= count


@settings(max_examples=40)
@given(st.data())
def test_iteration_brackets_the_rational_answer(oracle, data):
    system = data.draw(oracle.extreme)
    probability, mttf, _ = oracle.solve(system)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(linear, "_QUICK_WORK", -1)
        patch.setattr(linear, "_MAX_WORK", -1)
        found = solve(system)
    for (low, high), truth in ((found.probability_bounds, probability), (found.mttf_bounds, mttf)):
        assert low * (1 - 1e-14) <= truth <= high * (1 + 1e-14)
    assert not found.exact or found.probability == close(probability)


@pytest.mark.parametrize("power", [6, 15, 50])
def test_tiny_probabilities_keep_their_precision_in_a_wide_chain(power):
    """Fourteen like classes are one birth-death chain, but the solver does not know that."""
    rate = Fraction(1, 10**power)
    found = solve(System([ComponentClass(c, 2, rate, 1) for c in range(14)], "total", needed=24))
    resistances = [math.prod(Fraction(j) / ((28 - j) * rate) for j in range(1, k)) for k in range(1, 6)]
    assert found.exact and found.probability == close(1 / sum(resistances))


def test_a_chain_that_is_seldom_all_up_is_still_exact():
    found = solve(System([ComponentClass(c, 60, 0.5, 1) for c in "AB"], "total", needed=30))
    same = solve(System([ComponentClass("A", 120, 0.5, 1)], "total", needed=30))
    assert found.exact and (found.probability, found.mttf) == (close(same.probability), close(same.mttf))


def test_slow_convergence_gives_bounds_and_a_warning(monkeypatch):
    system = System([ComponentClass(c, 12, 0.5, 1, 1) for c in "AB"], "series")
    truth = solve(system)
    monkeypatch.setattr(linear, "_QUICK_WORK", -1)
    monkeypatch.setattr(linear, "_MAX_WORK", -1)
    with pytest.warns(nr.NetrelWarning, match="converges slowly"):
        found = solve(system)
    assert found.status == "bounded" and not found.exact
    assert (
        found.probability_bounds[0]
        <= truth.probability
        <= found.probability_bounds[1]
        < 1.001 * truth.probability
    )


def test_a_probability_below_the_range_of_floats_is_not_called_zero():
    with pytest.raises(nr.LimitError, match="above 0 but below"):
        solve(System([ComponentClass("A", 9, 1e-50, 1, 1)], "series"))


@pytest.mark.parametrize(
    ("system", "size"),
    [
        (System([ComponentClass(c, 9, 1e-3, 1, 1) for c in range(8)], "series"), "43,046,721"),
        (System([ComponentClass(c, 1, 1e-3, 1, 1) for c in range(30)], "parallel"), "1,073,741,823"),
        (System([ComponentClass(c, 1, 1e-3, 1) for c in range(40)], "total", needed=33), "23,242,039"),
        (System([ComponentClass(c, 10**6, 1e-3, 1) for c in range(9)], "total", needed=1), "at least"),
        (System.from_network(load("germany50.csv", "all")), "at least 549,755,813,888"),
    ],
)
def test_refuses_before_listing_any_state(system, size, monkeypatch):
    monkeypatch.delattr(states, "_expand")
    with pytest.raises(nr.LimitError, match=f"has {size} .*zero-variance"):
        solve(system)


def test_a_function_is_refused_when_its_listing_passes_the_limit(monkeypatch):
    monkeypatch.setattr(states, "MAX_FUNCTION_STATES", 15)
    classes = [ComponentClass(c, 4, 1e-3, 1) for c in "AB"]
    assert solve(System(classes, lambda up: up["A"] > 1)).states == 15
    with pytest.raises(nr.LimitError, match="more than 15 up states"):
        solve(System(classes, lambda up: up["A"] > 0))


def test_a_network_is_timed_in_hours():
    pair = build([("s", "t")] * 2, ["s", "t"])
    pair = pair.with_probabilities(dict.fromkeys(["e1", "e2"], nr.Probability.from_mtbf(1000, 10)))
    found = solve(System.from_network(pair))
    assert found.mttf == close((3e-3 + 0.1) / 2e-6)  # (3 lambda + mu) / (2 lambda^2)
    assert found.to_dict()["link_count"] == 2


def test_iteration_proves_divergence():
    loop = linear.Matrix(np.array([0, 1, 2]), np.array([1, 0], np.int32), np.array([2.0, 0.6]))
    assert np.isinf(linear.iterate(loop, np.ones(2), 2).low).all()
