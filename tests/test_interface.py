"""The interface is even: every result pickles and displays, and a setting takes the same values everywhere."""

import ast
import json
import math
import pickle
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest

import netrel_sym as nr
from support import ROOT, approx, build

pytestmark = pytest.mark.filterwarnings("ignore::netrel_sym.NetrelWarning")

HOSTILE = "<script>alert(1)</script>"
UP = nr.Probability.from_mtbf(9, 1)
NET = nr.Network([nr.Link(HOSTILE, "s", "t", UP), nr.Link("b", "s", "t", UP)], "all")
MENU = [nr.optimize.Option("bury", HOSTILE, cost=1, reliability=0.99)]
SYSTEM = nr.repairable.System.from_network(NET)


def plan(**settings):
    return nr.optimize.best_plan(NET, costs={"b": nr.optimize.Exponential(1)}, budget=1, **settings)


RESULTS = {  # and whether the display names the components
    "analyze": (lambda: nr.analyze(NET), True),
    "compile": (lambda: nr.compile(NET), False),
    "estimate": (lambda: nr.estimate(NET, "crude", samples=1000, rng=1), True),
    "spectrum": (lambda: nr.estimate(NET, "spectrum", samples=100, rng=1), True),
    "lifetime": (lambda: nr.lifetime(NET, links="lognorm:s=1,scale=5"), False),
    "uncertainty": (lambda: nr.uncertainty(NET, error_factor=3, draws=64, rng=1), False),
    "outages": (lambda: nr.outages(NET), True),
    "polynomial": (lambda: nr.polynomial(NET), False),
    "spectra": (lambda: nr.polynomial(NET).spectra, True),
    "validate": (
        lambda: nr.validate({HOSTILE: NET}, "crude", runs=20, samples=200, rarity=False, rng=1),
        True,
    ),
    "menu": (lambda: nr.optimize.best_plan(NET, options=MENU, budget=1), True),
    "curves": (plan, False),
    "solve": (lambda: nr.symbolic.solve(NET), True),
    "reduce": (lambda: nr.symbolic.reduce(NET), True),
    "cuts": (lambda: nr.symbolic.most_probable_cuts(NET), True),
    "chain": (lambda: nr.repairable.solve(SYSTEM), False),
    "cycles": (lambda: nr.repairable.estimate(SYSTEM, samples=100, rng=1), False),
    "closed_form": (lambda: nr.repairable.closed_form(SYSTEM), False),
}


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_pickles_and_displays_with_names_as_text(name):
    compute, shows_names = RESULTS[name]
    result = compute()
    record, page = result.to_dict(), result._repr_html_()
    assert record["status"] in ("exact", "bounded", "estimated")
    assert json.loads(json.dumps(record, allow_nan=False)) == pickle.loads(pickle.dumps(result)).to_dict()
    assert "<script" not in page and "<table" in page
    assert "&lt;script&gt;" in page or not shows_names


def test_the_subpackages_exist_after_a_plain_import():
    code = "import netrel_sym as nr; print(nr.lifetimes.Weibull.__name__, nr.polynomials.Spectra.__name__)"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True) == "Weibull Spectra\n"


def sampled(**settings):
    return nr.estimate(NET, "crude", **{"samples": 100} | settings)


def cycles(**settings):
    return nr.repairable.estimate(SYSTEM, **{"samples": 100} | settings)


def on(function, **fixed):
    return lambda **settings: function(NET, **fixed, **settings)


DRAWN = on(nr.uncertainty, error_factor=2, draws=64)
LIMITED = [DRAWN, on(nr.analyze), on(nr.outages), on(nr.lifetime), on(nr.polynomial), plan]
TAKERS = {
    "rng": [DRAWN, sampled, cycles, plan, on(nr.validate, method="crude", runs=20, samples=50, rarity=False)],
    "time_limit": [*LIMITED, sampled, cycles],
    "memory_gb": [*LIMITED, on(nr.compile)],
    "max_states": [DRAWN, on(nr.analyze), on(nr.outages), plan, on(nr.estimate, method="frontier")],
    "samples": [sampled, cycles],
    "starts": [plan],
    "max_order": [on(nr.symbolic.minimal_cuts), on(nr.symbolic.minimal_paths)],
}
COUNTS = [None, 20, 2e1, np.int32(20)], [2.5, -1, "20", True]
AMOUNTS = [None, 5, 5.5, np.float32(5), math.inf], [0, -1, math.nan, "5", True]
VALUES = {
    "rng": ([None, 3, 3.0, np.int64(3), np.random.default_rng(0), np.random.SeedSequence(0)], [-1, 1.5, "a"]),
    "time_limit": AMOUNTS,
    "memory_gb": AMOUNTS,
}


@pytest.mark.parametrize("name", TAKERS)
def test_a_setting_takes_the_same_values_everywhere(name):
    good, bad = VALUES.get(name, COUNTS)
    for function in TAKERS[name]:
        assert all(function(**{name: value}) is not None for value in good)
        for value in bad:
            with pytest.raises(nr.InputError, match=f"^{name} is "):
                function(**{name: value})


def test_a_formula_and_a_compiled_network_take_one_call():
    batch = np.random.default_rng(0).uniform(0, 1, (2, 3, 2))
    for solved in (nr.formula(NET), nr.compile(NET)):
        assert solved.evaluate(unreliability=batch).unreliability == approx(batch.prod(axis=-1), rel=1e-13)
        assert solved.evaluate(1 - batch).gradient == approx(batch[..., ::-1], rel=1e-12)
        _, fails, _ = solved.evaluate(q=1e-9)
        assert fails == approx(1e-18, rel=1e-13)
        assert solved.rational(reliability=[0.5, 0.75]).unreliability == 0.125


def test_a_formula_tells_a_q_of_zero_from_one_too_small_for_floats():
    tiny, perfect = (nr.formula(build([("s", "t")] * 2, "all", q)) for q in (1e-200, 0))
    assert tiny.unreliability_bounds == (0, 1e-300) and "too small for floats" in tiny.warnings[0]
    assert perfect.unreliability_bounds == (0, 0) and not perfect.warnings


def test_no_class_name_is_used_twice_but_the_released_ones():
    trees = (ast.parse(file.read_text()) for file in (ROOT / "netrel_sym").rglob("*.py"))
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert {name for name, uses in names.items() if uses > 1} == {
        "Estimate",
        "Exponential",
        "Solution",
        "System",
    }
