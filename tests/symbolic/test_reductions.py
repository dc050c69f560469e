"""The reductions that users can inspect: Rubino's tables, and a symbolic proof of each polygon."""

from fractions import Fraction
from itertools import pairwise, product
from math import prod

import numpy as np
import pytest
import sympy
from hypothesis import given, settings

import netrel_sym as nr
from netrel_sym import symbolic
from support import EXPECTED, approx, build, enumerate_exact, grid, load, multigraphs, works


def by_id(mapping):
    return {name: value for (_, name), value in mapping.items()}


def containing(reduction, *links):
    """The key of the one reduced link that contains just these."""
    [key] = [key for key, row in reduction.weights.items() if set(by_id(row)) == set(links)]
    return key


def lifted(reduction):
    found = symbolic.solve(reduction.network, numbers="rational")
    return reduction.lift(found.reliability, found.unreliability, found.gradient)


def test_table_1_of_rubino():
    reduction = symbolic.reduce(load("nine.csv", ["S", "T"]), method="series-parallel")
    assert sorted(map(by_id, reduction.weights.values()), key=min) == [
        {"e1": 0.125, "e2": 0.125, "e3": 0.375, "e4": 0.625},
        {"e5": 1},
        {"e6": 1},
        {"e7": 1},
        {"e8": 0.5, "e9": 0.5},
    ]
    e10, e11 = containing(reduction, "e1", "e2", "e3", "e4"), containing(reduction, "e8", "e9")
    assert (reduction.reliabilities[e10], reduction.reliabilities[e11], reduction.omega) == (0.3125, 0.25, 1)
    assert symbolic.solve(reduction.network).gradient[e10] == 0.375
    assert lifted(reduction).gradient["link", "e1"] == 0.046875
    assert sorted(step.rule for step in reduction.trace) == ["parallel", "series", "series", "series"]


def test_table_2_of_rubino():
    reduction = symbolic.reduce(load("arpanet.csv", ["S", "T"]), method="series-parallel", numbers="rational")
    chains = ["2 3 4", "7 18", "8 19", "9 13", "10 14 15", "11 16 24 25 26", "22 23"]
    for links in ([f"e{number}" for number in chain.split()] for chain in chains):
        key = containing(reduction, *links)
        assert reduction.reliabilities[key] == Fraction(9, 10) ** len(links)
        assert set(reduction.weights[key].values()) == {Fraction(9, 10) ** (len(links) - 1)}
    assert len(reduction.network.links) == 14


def test_the_arpanet_example_of_rubino_after_two_polygons():
    reduction = symbolic.reduce(load("arpanet.csv", ["S", "T"]), max_polygons=2)
    printed = approx
    factors = [step.omega for step in reduction.trace if step.rule == "polygon 1"]
    assert factors == printed([0.990083, 0.999039], abs=5e-7)
    assert reduction.omega == printed(0.989132, abs=5e-7)
    inside = ["e6", "e7", "e12", "e17", "e18", "e21"]
    e38, e39 = containing(reduction, *inside), containing(reduction, "e1", *inside)
    assert reduction.reliabilities[e38] == printed(0.979568, abs=5e-7)
    assert reduction.reliabilities[e39] == printed(0.8985705, abs=5e-8)  # 0.89857047 is printed as 0.898571
    assert reduction.weights[e38]["link", "e6"] == printed(-0.00278286, abs=5e-9)
    assert reduction.weights[e39]["link", "e6"] == printed(0.0142912, abs=5e-8)
    assert reduction.phi["link", "e6"] == printed(0.108684, abs=5e-7)
    assert symbolic.solve(reduction.network).reliability == printed(0.914516, abs=5e-7)
    sensitivities = by_id(lifted(reduction).gradient)
    assert [sensitivities[e] for e in ("e1", "e5", "e6")] == printed([0.0558, 0.3819, 0.0999], abs=5e-5)


def test_all_the_arpanet_sensitivities():
    [case] = [case for case in EXPECTED if case["file"] == "arpanet.csv"]
    found = lifted(symbolic.reduce(load("arpanet.csv", ["S", "T"]), numbers="rational"))
    assert float(found.unreliability) == approx(case["unreliability"], rel=1e-15)
    assert by_id(found.gradient) == approx(case["link_birnbaum"], rel=1e-15)


def assert_same_answer(net, method="polygon-to-chain"):
    reduction = symbolic.reduce(net, method=method, numbers="rational")
    assert [c.key for c in reduction.network.components] == list(reduction.reliabilities)
    assert [c.probability.reliability for c in reduction.network.components] == [
        *reduction.reliabilities.values()
    ]
    expected = symbolic.solve(net, method="series-parallel", numbers="rational")
    assert lifted(reduction) == (expected.reliability, expected.unreliability, expected.gradient)
    return reduction


@settings(max_examples=120)
@given(multigraphs(max_nodes=8, max_links=12))
def test_reductions_keep_the_reliability_and_the_gradient(net):
    assert_same_answer(net)
    assert assert_same_answer(net, "series-parallel").omega == 1


# The rule; the inner terminals of the two sides; the other terminals. "w" stands for those outside the polygon.
POLYGONS = [
    ("polygon 1", "", "a", "w"),
    ("polygon 2", "", "a", "u"),
    ("polygon 2", "", "a", "vw"),
    ("polygon 3", "a", "b", "uw"),
    ("polygon 3", "a", "b", "v"),
    ("polygon 4", "a", "b", "w"),
    ("polygon 5", "", "ab", "w"),
    ("polygon 6", "a", "bc", "w"),
    ("polygon 7", "ab", "cd", "w"),
    ("polygon 6", "a", "bc", ""),
    ("polygon 7", "ab", "cd", ""),
    ("two-terminal polygon 3", "a", "b", ""),
    ("two-terminal polygon 4", "", "ab", ""),
]
REST = ["uw", "ux", "vw", "vx", "wx", "wy", "xy", "uy", "vy"]  # no reduction applies to it


def polygon_network(first, second, others, q=0.1):
    sides = [*pairwise(f"u{first}v"), *pairwise(f"u{second}v")]
    return build([*sides, *map(tuple, REST)], [*first, *second, *others], q), len(sides)


def probability_of_working(links, terminals, reliabilities):
    """By enumeration, as a numerator and a denominator. Links beyond the reliabilities are perfect."""
    net = build(links, terminals, nodes="uvw")
    perfect = (1,) * (len(links) - len(reliabilities))
    total = sum(
        prod(r.numer if up else r.denom - r.numer for r, up in zip(reliabilities, state, strict=True))
        for state in product((0, 1), repeat=len(reliabilities))
        if works(net, state + perfect)
    )
    return total, prod(r.denom for r in reliabilities)


@pytest.mark.parametrize(("rule", "first", "second", "others"), POLYGONS)
def test_each_polygon_by_a_symbolic_identity(rule, first, second, others):
    """R = Omega R' for every way in which the rest can join u, v and the outer terminals, so for any rest."""
    net, size = polygon_network(first, second, others)
    reduction = symbolic.reduce(net, numbers="symbol", max_polygons=1)
    step = reduction.trace[0]
    assert (step.rule, len(step.removed)) == (rule, size)
    assert len(reduction.trace) == 1
    field, *symbols = sympy.field([f"r_e{i + 1}" for i in range(size)], sympy.ZZ)
    old = [(link.source, link.target) for link in net.links[:size]]
    new = [(link.source, link.target) for link in reduction.network.links if ("link", link.id) in step.added]
    chain = [field.from_expr(reduction.reliabilities[key]) for key in step.added]
    omega = field.from_expr(step.omega)
    # With w and z outer terminals, the last case has some that reach only u and some that reach only v.
    for rest in [[], ["uv"], ["uw"], ["vw"], ["uv", "uw"], ["uw", "vz"]]:
        extra = ["z"] if "vz" in rest and "w" in others else []
        joins = [tuple(pair) for pair in rest]
        before, _ = probability_of_working(old + joins, [*net.terminals, *extra], symbols)
        after, scale = probability_of_working(new + joins, [*reduction.network.terminals, *extra], chain)
        assert before * omega.denom * scale == omega.numer * after, rest


def test_the_printed_formulas_of_rubino():
    a, b, c, d = sympy.symbols("r_e1:5")

    def same(net, omega, *chain):
        reduction = symbolic.reduce(net, numbers="symbol", max_polygons=1)
        found = [reduction.omega, *(reduction.reliabilities[key] for key in reduction.trace[0].added)]
        return all(sympy.cancel(x - y) == 0 for x, y in zip(found, [omega, *chain], strict=True))

    def network(sides, terminals):
        return build(map(tuple, [*sides, *REST]), list(terminals))

    u, v = (1 - a) * b * (1 - c), a * (1 - b) * (1 - c)
    delta = a * b * c * (1 + (1 - a) / a + (1 - b) / b + (1 - c) / c)
    type_1 = ((u + delta) * (v + delta) / delta, delta / (u + delta), delta / (v + delta))
    assert same(network(["us", "sv", "uv"], "sw"), *type_1)
    assert same(network(["us", "sv", "uv"], "su"), *type_1)
    omega = (a + b - a * b) * (c + d - c * d)
    assert same(network(["us", "sv", "ut", "tv"], "st"), omega, (a * c + b * d - a * b * c * d) / omega)
    omega = b + a * (1 - b) * c
    assert same(network(["us", "st", "tv", "uv"], "st"), omega, (b + a * (1 - b) * c * d) / omega)


@pytest.mark.parametrize(("rule", "first", "second", "others"), POLYGONS)
def test_polygons_stay_defined_at_zero_and_one(rule, first, second, others):
    net, size = polygon_network(first, second, others)
    by_polygons, without = nr.formula(net, method="polygon-to-chain"), nr.formula(net, method="diagram")
    rest = [0.9] * len(REST)
    corners = np.array([[*corner, *rest] for corner in product((0, 0.5, 1), repeat=size)])
    for found, expected in zip(by_polygons.evaluate(corners), without.evaluate(corners), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-14)
    for qs in ([0] * size, [1] * size, [1] + [0.5] * (size - 2) + [1], [0.5, 0, 1, 0.5, 0, 0.5][:size]):
        net, _ = polygon_network(first, second, others, qs + [0.1] * len(REST))
        reduction = symbolic.reduce(net, numbers="rational")
        found = reduction.lift(*nr.formula(reduction.network, method="diagram").evaluate_exact())
        expected = without.evaluate_exact([c.probability for c in net.components])
        assert (*found[:2], list(found.gradient.values())) == expected


def test_a_small_loss_keeps_its_digits():
    ring = build([(v, (v + 1) % 5) for v in range(5)], "all", q=1e-10)
    reduction = symbolic.reduce(ring)
    assert {step.rule for step in reduction.trace} == {"degree-two", "parallel"}
    found = symbolic.solve(reduction.network)
    unreliability = reduction.lift(
        found.reliability, found.unreliability, found.gradient.values()
    ).unreliability
    assert unreliability == approx(float(1 - enumerate_exact(ring)[0]), rel=1e-14)


@pytest.mark.parametrize("terminals", [[0, 9], [0, 2, 6, 9], [1, 3, 7], "all"])
def test_a_ladder_reduces_to_one_link(terminals):
    assert len(assert_same_answer(grid(2, 5, terminals)).network.links) == 1


def test_bad_arguments():
    net = grid(2, 2)
    with pytest.raises(nr.InputError, match="max_polygons is -1"):
        symbolic.reduce(net, max_polygons=-1)
    with pytest.raises(nr.InputError, match="series-parallel, polygon-to-chain"):
        symbolic.reduce(net, method="factoring")
    with pytest.raises(nr.InputError, match="each of the 1 reduced"):
        symbolic.reduce(net).lift(1.0, 0.0, [])
