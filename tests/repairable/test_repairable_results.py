"""What the results share with all others, and the edge of the range of floats."""

import pickle
from fractions import Fraction

import pytest

from netrel_sym import LimitError, NetrelWarning
from netrel_sym.repairable import ComponentClass, System, closed_form, estimate, linear, solve
from support import approx


@pytest.mark.parametrize("compute", [solve, closed_form, lambda system: estimate(system, samples=100, rng=1)])
def test_a_result_displays_and_pickles(compute):
    result = compute(System([ComponentClass("<script>", 2, 0.001, 0.999, needed=1)], "series"))
    page = result._repr_html_()
    assert "0.001" in page
    assert "<script" not in page
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


@pytest.mark.parametrize("iterated", [False, True])
def test_a_probability_just_above_the_smallest_keeps_its_digits(monkeypatch, iterated):
    if iterated:
        monkeypatch.setattr(linear, "_QUICK_WORK", 0)
        monkeypatch.setattr(linear, "_MAX_WORK", 0)
    rate, unit = Fraction(1, 10**33), 10**40
    system = System(
        [ComponentClass(name, 5, rate * unit, name * unit, needed=1) for name in (1, 2)], "parallel"
    )
    expected = float(closed_form(system).evaluate()[0])
    assert 1e-300 < expected < 1e-295
    found = solve(system)
    assert found.exact
    assert found.probability == approx(expected, rel=1e-12)
    with pytest.raises(LimitError, match="above 0 but below 1e-300"):
        solve(System([ComponentClass("A", 11, rate, 1, needed=1)], "series"))


def test_an_mttf_beyond_floats_is_not_called_exact():
    system = System([ComponentClass("A", 10, 1e-32, 1, needed=1)], "series")  # about 1e319
    with pytest.warns(NetrelWarning, match="MTTF is finite"):
        found = solve(system)
    assert not found.exact
    assert 1e308 < found.mttf_bounds[0] < found.mttf_bounds[1]
    with pytest.warns(NetrelWarning, match="MTTF is finite"):
        estimate(system, samples=100, rng=1)
