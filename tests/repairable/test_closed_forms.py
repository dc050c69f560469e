from dataclasses import replace
from fractions import Fraction

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import netrel_sym as nr
from netrel_sym.repairable import ComponentClass, System, closed_form, solve
from support import approx


def point(form):
    rates = {
        (rate, c.name): getattr(c, rate)
        for c in form.system.classes
        for rate in ("failure_rate", "repair_rate")
    }
    return {symbol: sympy.Rational(rates[key]) for key, symbol in form.symbols.items()}


def test_the_textbook_form():
    form = closed_form(System([ComponentClass("A", 3, 0.1, 1, 1)], "series"))
    fail, mend = form.symbols.values()
    assert sympy.cancel(form.expr - fail**2 / (fail**2 + fail * mend / 2 + mend**2)) == 0
    assert sympy.cancel(form.gradient()["repair_rate", "A"] - form.expr.diff(mend)) == 0


@settings(max_examples=25)
@given(st.data())
def test_the_steps_are_the_rational_answer(oracle, data):
    system = data.draw(oracle.moderate)
    form = closed_form(system)
    steps, (answer,) = form.steps()
    values = point(form)
    for name, step in steps:
        values[name] = step.xreplace(values)
    assert answer.xreplace(values) == oracle.solve(system)[0]


@pytest.mark.parametrize("repair", ["independent", "shared"])
@pytest.mark.parametrize("counts", [(2, 2), (1, 1, 1, 1, 1)])
def test_flat_forms_and_derivatives(oracle, repair, counts):
    classes = [
        ComponentClass(f"c{c}", n, Fraction(1, 10 + c), 3 - Fraction(c, 2)) for c, n in enumerate(counts)
    ]
    system = System(classes, "total", needed=sum(counts) - 1, repair=repair)
    form, truth, nudge = closed_form(system), oracle.solve(system)[0], Fraction(1, 10**20)
    assert form.expr.xreplace(point(form)) == truth
    slopes, values = form.gradient(), form.evaluate()[1]
    for rate in ("failure_rate", "repair_rate"):
        moved = [replace(classes[0], **{rate: getattr(classes[0], rate) + nudge}), *classes[1:]]
        expected = (
            oracle.solve(System(moved, "total", needed=system.needed, repair=repair))[0] - truth
        ) / nudge
        found = slopes[rate, "c0"].xreplace(point(form)), values[rate, "c0"]
        assert list(map(float, found)) == approx([float(expected)] * 2, rel=1e-13)


@settings(max_examples=25)
@given(st.data())
def test_the_leading_term_is_the_limit(oracle, data):
    form = closed_form(data.draw(oracle.moderate))
    names = [name for rate, name in form.symbols if rate == "failure_rate"]
    orders, eps = {name: data.draw(st.integers(1, 2)) for name in names}, Fraction(1, 10**15)
    rates = {
        ("failure_rate", c.name): c.failure_rate * eps ** orders[c.name]
        for c in form.system.classes
        if c.name in orders
    }
    term = form.leading_term(orders).xreplace(
        point(form) | {sympy.Symbol("eps", positive=True): sympy.Rational(eps)}
    )
    assert abs(term - form.evaluate(rates)[0]) <= 1e-12 * term


def test_the_first_reference_case(classes3):
    form = closed_form(classes3)
    a, b, c, x, y, z = form.symbols.values()
    expected = 5 * (a**5 / x**4 + b**5 / y**4 + c**5 / z**4) / (a + b + c)
    assert sympy.cancel(form.leading_term() / expected) == sympy.Symbol("eps", positive=True) ** 4
    with pytest.raises(nr.LimitError, match="steps"):
        _ = form.expr


def test_names_stay_harmless_and_distinct():
    classes = [ComponentClass(name, 1, 0.1, 1, 1) for name in ("a-b", "a b", "__import__('os')")]
    system = System(classes, "parallel")
    record = closed_form(system).to_dict()
    assert all(row["symbol"].isidentifier() for row in record["gradient"])
    values = {row["symbol"]: 0.1 if row["rate"] == "failure_rate" else 1 for row in record["gradient"]}
    assert len(values) == 6
    for step in record["steps"]:
        values[step["name"]] = eval(step["expr"], {}, values)
    assert eval(record["expr"], {}, values) == approx(solve(system).probability)


def test_limits_and_mistakes(classes20):
    with pytest.raises(nr.LimitError, match="200 up states"):
        closed_form(classes20)
    form = closed_form(System([ComponentClass("pump", 9, 1e-50, 1, 1)], "series"))
    assert abs(form.evaluate()[0] * 10**400 - 1) < 1e-15
    with pytest.raises(nr.InputError, match="Did you mean 'pump'"):
        form.leading_term({"pumps": 2})
    with pytest.raises(nr.InputError, match="above 0"):
        form.evaluate({("repair_rate", "pump"): 0})
