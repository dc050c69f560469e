from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import netrel_sym as nr
from netrel_sym.polynomials import spectra as spectra_module
from netrel_sym.polynomials.integers import positive_sign_flips
from support import CASES, approx, build, load

# Two routes: e1 or e2 and then e3, or e4, e5 and e6.
CROSSED = [("s", "x"), ("s", "x"), ("x", "t"), ("s", "a"), ("a", "b"), ("b", "t")]


def test_table_1_of_gertsbakh_and_shpungin():
    found = nr.polynomial(load("four.csv", ["s", "t"]))
    assert found.spectrum[1:] == (0, 4, 14, 6)
    assert found.cumulative_spectrum[1:] == (0, 4, 18, 24)
    bim, fvim = found.spectra.bim, found.spectra.fvim
    assert [row[1:] for row in bim] == [(0, 4, 12, 24), (0, 4, 18, 24), (0, 0, 12, 24), (0, 0, 12, 24)]
    assert [row[1:] for row in fvim] == [(0, 0, 6, 0), (0, 0, 0, 0), (0, 4, 6, 0), (0, 4, 6, 0)]
    table = found.spectra.components
    assert table["rank"].tolist() == [2, 1, 3, 3]
    assert table["dominates"].tolist() == [2, 3, 0, 0]
    assert table["dominated_by"].tolist() == [1, 0, 2, 2]
    assert found.spectra.compare("e3", "e4").relation == "equal"
    comparison = found.spectra.compare("e1", "e2")
    assert (comparison.first, comparison.relation) == (("link", "e2"), "dominates")


def test_importances_agree_with_the_float_engine_with_failing_nodes():
    net = load("seven.csv", ["S", "T"], q=0.2, node_q=0.2)
    spectra, table = nr.polynomial(net).spectra, nr.analyze(net).components
    np.testing.assert_allclose(spectra.birnbaum(0.8), table["birnbaum"], rtol=1e-12)
    np.testing.assert_allclose(spectra.fussell_vesely(0.8), table["elasticity"], rtol=1e-12)


def test_the_hypercube_has_four_classes_of_links():
    spectra = nr.polynomial(load("hypercube4.csv", ["1", "8", "9", "16"], q=0.1)).spectra
    assert spectra.components["rank"].nunique() == 4


def test_a_crossing_is_the_exact_root():
    p = sympy.Symbol("p")
    q = 1 - p
    doubled = q * p * (1 - p**3)
    single = p**2 * (1 - p * (1 - q**2))
    (root,) = (x for x in sympy.Poly(doubled - single, p).real_roots() if 0 < x < 1)
    comparison = nr.polynomial(build(CROSSED, ["s", "t"])).spectra.compare("e5", "e1")
    crossings = comparison.crossings
    assert comparison.relation == "crosses"
    assert [crossing.root for crossing in crossings] == [root] == [(sympy.sqrt(5) - 1) / 2]
    assert crossings[0].p == approx(float(root), rel=2e-15)
    assert crossings[0].q == approx(float(1 - root), rel=2e-15)


def test_every_change_of_order_is_found_and_is_one():
    net = load("eighteen.csv", ["1", "14"])
    spectra, compiled = nr.polynomial(net).spectra, nr.compile(net)
    crossings = spectra.crossings()
    assert crossings
    for crossing in crossings:
        above, below = map(net.find_component, (crossing.first_above, crossing.first_below))
        for side in (1, -1):
            slopes = compiled.rational(reliability=Fraction(crossing.p) + side * Fraction(1, 10**14)).gradient
            assert side * (slopes[above] - slopes[below]) > 0
    points = np.linspace(0.01, 0.99, 50)
    values = np.array([spectra.birnbaum(p) for p in points])
    for one, other in combinations(net.components, 2):
        gap = values[:, net.find_component(one.key)] - values[:, net.find_component(other.key)]
        roots = [c.p for c in crossings if {c.first_above, c.first_below} == {one.key, other.key}]
        assert ((gap[1:] * gap[:-1] < 0) == np.histogram(roots, points)[0] % 2).all()


@settings(max_examples=80)
@given(st.lists(st.fractions(-2, 50, max_denominator=6), max_size=7), st.booleans())
def test_sign_flips_are_the_positive_roots_of_odd_multiplicity(roots, complex_pair):
    t = sympy.Symbol("t")
    poly = sympy.Poly(t**2 - 3 * t + 3 if complex_pair else 1, t)
    for root in roots:
        poly *= sympy.Poly(root.denominator * t - root.numerator, t)
    expected = sorted(float(root) for root in set(roots) if root > 0 and roots.count(root) % 2)
    found = positive_sign_flips([int(c) for c in poly.all_coeffs()[::-1]])
    assert found == approx(expected, rel=2e-15)


def test_roots_that_a_grid_would_miss():
    big = 10**12
    assert positive_sign_flips([big * (big + 1), -big * (2 * big + 1), big**2]) == approx(
        [1, 1 + 1e-12], rel=2e-15, abs=0
    )
    assert positive_sign_flips([-1, 0, big**2]) == approx([1e-12], rel=2e-15)


def test_too_many_crossings_are_refused(monkeypatch):
    monkeypatch.setattr(spectra_module, "MAX_ROOT_WORK", 1)
    with pytest.raises(nr.LimitError, match="fewer components"):
        nr.polynomial(build(CROSSED, ["s", "t"])).spectra.crossings()


def test_command(netrel, tmp_path):
    words = ("polynomial", CASES / "four.csv", "--terminals", "s", "t", "--spectra")
    record = netrel(*words, "--json").json()
    assert record["counts"] == [0, 0, 1, 3, 1]
    assert record["components"][0]["bim"] == [0, 0, 4, 12, 24]
    assert (record["crossings"], record["link_count"], record["status"]) == ([], 4, "exact")
    assert "p^2 + p^3 - p^4" in netrel(*words).out
    assert netrel(*words, "--csv", "-").out.splitlines()[4].startswith("3,3,4,1,-3,14,18,12,18,12,12,")

    bare = tmp_path / "bare.csv"
    bare.write_text("source,target\n" + "".join(f"{u},{v}\n" for u, v in CROSSED))
    assert "Where the order changes" in netrel("polynomial", bare, "--terminals", "s", "t", "--spectra").out
    wrong = netrel("polynomial", bare, "--terminals", "s", "nowhere")
    assert wrong.status == 2 and "nowhere" in wrong.err


def test_command_prints_long_integers_whole(netrel):
    words = ("polynomial", CASES / "germany50.csv", "--all-terminals")
    counts = nr.polynomial(load("germany50.csv", "all")).counts
    assert netrel(*words, "--json").json()["counts"] == list(counts)
    assert f"\n60,{counts[60]}," in netrel(*words, "--csv", "-").out
