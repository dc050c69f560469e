"""The symbolic engine's results keep the promises of all results: JSON, pickling, display and a true status."""

import json
import pickle
from fractions import Fraction

import numpy as np
import pytest

import netrel_sym as nr
from netrel_sym import symbolic
from support import CASES, approx, build, enumerate_exact, grid, load

UP = nr.Probability.from_reliability(0.9)
MARKED = nr.Network([nr.Link(f"<b>{u}{v}", u, v, UP) for u, v in ["sa", "sb", "ab", "at", "bt"]], ["s", "t"])
COMMON = {"status", "exact", "warnings", "node_count", "link_count"}


@pytest.mark.parametrize("numbers", ["float", "rational", "symbol"])
def test_results_pickle_and_display(numbers):
    for result, keys in [
        (symbolic.solve(MARKED, numbers=numbers), {"reliability", "unreliability", "gradient", "method"}),
        (symbolic.reduce(MARKED, numbers=numbers), {"omega", "loss", "trace", "service_definition"}),
        (symbolic.most_probable_cuts(MARKED), {"cuts", "complete"}),
    ]:
        record = json.loads(json.dumps(result.to_dict(), allow_nan=False))
        assert set(record) == COMMON | keys and record["status"] == "exact"
        assert pickle.loads(pickle.dumps(result)) == result
        assert "&lt;b&gt;sa" in result._repr_html_() and "<b>" not in result._repr_html_()


def test_rationals_are_text_in_json_however_long():
    assert symbolic.solve(MARKED, numbers="rational").to_dict()["unreliability"] == "269/12500"
    chain = build([(v, v + 1) for v in range(50)], [0, 50], q=Fraction(1, 10**100))
    assert symbolic.solve(chain, numbers="rational").to_dict()["reliability"].endswith("/1" + "0" * 5000)


def test_a_formula_and_a_compiled_network_take_the_same_calls():
    net = grid(2, 3)
    qs = [Fraction(1, k) for k in range(2, 9)]
    reliability, gradient = enumerate_exact(grid(2, 3, q=qs))
    for each in (nr.formula(net), nr.compile(net)):
        for given in ({"unreliability": qs}, {"reliability": [1 - q for q in qs]}):
            assert tuple(each.rational(**given)) == (reliability, 1 - reliability, gradient)
            found = each.evaluate(**given)
            assert found.status == "exact" and found.reliability == approx(float(reliability), rel=1e-14)
            assert list(found.gradient) == approx(list(map(float, gradient)), rel=1e-12)
        assert each.evaluate(q=np.full((3, 7), 0.1)).gradient.shape == (3, 7)
        assert each.rational(unreliability=0.1) == each.rational()
        with pytest.raises(nr.InputError, match="give only one"):
            each.evaluate(r=0.9, reliability=0.9)


@pytest.mark.parametrize("method", ["factoring", "diagram"])
def test_a_rounded_formula_is_bounded_in_every_form(method):
    net = load("arpanet.csv", ["S", "T"])
    part = pickle.loads(pickle.dumps(nr.formula(net, method=method, keep=["e5", "e6"])))
    lower, upper = part.unreliability_bounds
    assert lower < nr.compile(net).rational().unreliability < upper < lower * (1 + 1e-11)
    for each in (
        part,
        part.share({"p": "all"}),
        part.substitute({"e5": 1}),
        part.evaluate(),
        part.rational(),
    ):
        assert (each.status, each.exact) == ("bounded", False)
    for text in (
        part.to_text(),
        part.to_latex(),
        part.to_python(),
        part.to_c(),
        repr(part),
        str(part._facts()),
    ):
        assert "rounded" in text and "exact" not in text.lower()
    assert "rounded" not in nr.formula(net, method=method).to_c()


@pytest.mark.parametrize("form", ["text", "latex", "python", "c"])
def test_the_command_does_not_call_a_rounded_formula_exact(netrel, form):
    words = ("formula", CASES / "arpanet.csv", "--terminals", "S", "T", "--keep", "e5", "e6")
    text = netrel(*words, "--format", form).out
    assert "rounded" in text and "exact" not in text.lower()
    record = netrel(*words, "--json").json()
    assert (record["status"], record["exact"], record["rounded"]) == ("bounded", False, True)


def test_the_bounds_of_a_formula_hold_below_the_range_of_floats():
    lower, upper = nr.formula(build(["st"] * 4, ["s", "t"], q=1e-100)).unreliability_bounds
    assert lower <= Fraction(1, 10**400) <= upper
