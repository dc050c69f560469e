"""Groups and scenarios in closed forms: enumeration, factoring and the diagram agree."""

from fractions import Fraction
from itertools import pairwise, product

import pytest
import sympy
from hypothesis import given, settings

import netrel_sym as nr
from netrel_sym import symbolic
from netrel_sym.analysis import formulas
from netrel_sym.cli.main import main
from netrel_sym.structures.problem import Problem
from netrel_sym.symbolic import methods
from netrel_sym.symbolic.factoring import Factoring, Rules
from netrel_sym.symbolic.program import Program
from support import (
    MODERATE,
    ROOT,
    approx,
    assert_promised,
    build,
    by_demand,
    changed,
    dense_networks,
    enumerate_exact,
    grid,
    multigraphs,
    with_groups,
    with_scenarios,
    works,
)

TENTH = nr.Probability.from_unreliability(0.1)
SMALL = multigraphs(max_links=6, max_failing=1)


def grouped(net, *members):
    return changed(net, groups=[nr.Group(f"g{k}", each, TENTH) for k, each in enumerate(members)])


def assert_all_agree(net):
    reliability, gradient = enumerate_exact(net)
    refused = {"shannon"} if net.per or net.scenarios else set()  # tests/test_features.py holds it to that
    for route in (route for route in formulas.ROUTES if route not in refused):
        assert nr.formula(net, method=route).rational() == (reliability, 1 - reliability, gradient), route
    assert symbolic.solve(net, numbers="rational").reliability == reliability
    assert_promised(nr.analyze(net), reliability, gradient)


@settings(max_examples=60)
@given(with_groups(SMALL | dense_networks(max_nodes=4, max_links=6, max_failing=1)))
def test_every_route_honours_groups(net):
    assert_all_agree(net)


@settings(max_examples=25)
@given(with_groups(by_demand(SMALL), most=2))
def test_every_route_honours_groups_by_demand(net):
    assert_all_agree(net)


@settings(max_examples=25)
@given(with_scenarios(with_groups(multigraphs(max_links=4) | by_demand(multigraphs(max_links=4)), most=2)))
def test_every_route_honours_scenarios(net):
    assert_all_agree(net)
    short = nr.formula(net)
    own = {short.symbols[c.key]: sympy.Rational(c.probability.reliability) for c in net.components}
    assert short.expr.subs(own) == short.rational().reliability


@settings(max_examples=30)
@given(with_groups(multigraphs(max_nodes=10, max_links=16, probabilities=MODERATE), 6, MODERATE))
def test_factoring_agrees_with_the_diagram_on_larger_graphs(net):
    found = symbolic.solve(net, numbers="rational")
    assert_promised(nr.analyze(net), found.reliability, found.gradient.values())


def test_a_group_may_span_blocks_that_do_not_touch():
    net = build([pair for pair in pairwise(range(5)) for _ in range(2)], [0, 4])
    assert_all_agree(grouped(net, ["e1", "e5"], ["e3", "e7"], ["e8", "e4"]))


@settings(max_examples=30)
@given(with_groups(SMALL, most=2))
def test_the_domination_counts_groups(net):
    count = len(net.components)
    signed = sum((-1) ** (count - sum(state)) for state in product((0, 1), repeat=count) if works(net, state))
    assert symbolic.domination(net, signed=True) == signed


def test_groups_that_repeat_nothing_need_no_pivot():
    ring = build([(0, 1), (1, 2), (2, 3), (3, 0), (3, 4)], [0, 2])
    problem = Problem.of(grouped(ring, ["e1"], ["e2", "e5"], [0, "e3", "e4"], []))
    factoring = Factoring(Program(len(problem.probabilities)), Rules())
    factoring.solve(problem.connectivity.graph, problem.connectivity.shared_risks)
    assert factoring.work == 0


def test_many_local_groups_are_not_enumerated():
    ladder = grid(2, 40)
    net = grouped(ladder, *([f"e{k}", f"e{k + 39}"] for k in range(1, 40)))
    assert symbolic.solve(net).unreliability == approx(nr.analyze(net).unreliability, rel=1e-12)


def test_germany50_in_a_few_of_its_ducts():
    links, ducts = (ROOT / "examples" / name for name in ("germany50.csv", "germany50_ducts.csv"))
    net = nr.read(links, terminals=["Hamburg", "Muenchen"], cut_km=450, mttr=24, groups=ducts)
    found = nr.formula(net, keep=["duct-Hamburg", "duct-Muenchen"])
    assert found.unreliability == approx(2.202068e-11)
    assert list(map(str, found.symbols.values())) == ["r_group_duct_Hamburg", "r_group_duct_Muenchen"]


def test_kept_symbols_honour_groups_and_scenarios():
    storm = nr.Scenario("storm", 0.25, {"e1": 0.5, "g0": 0.2, 1: 0.1})
    net = changed(grouped(grid(2, 3), ["e1", "e3"], ["e2", 4]), scenarios=[storm])
    expected, _ = enumerate_exact(net.with_probabilities({"g0": nr.Probability(Fraction(1, 3))}))
    for method in ("auto", "diagram"):
        found = nr.formula(net, method=method, keep=["g0"]).substitute({"g0": Fraction(2, 3)})
        assert found.reliability == approx(float(expected), rel=1e-12)


def test_a_group_has_a_symbol_of_its_own():
    links = [nr.Link(name, "s", "a", TENTH) for name in ("a", "group_a")]
    groups = [nr.Group("a", ["link:a", "group_a"], TENTH), nr.Group("*/ $\\x\n", ["link:a"], TENTH)]
    net = nr.Network(links, ["s", "a"], failing_nodes={"a": TENTH}, groups=groups)
    found = nr.formula(net)
    a, b, node, both, one = found.symbols.values()
    assert list(map(str, (a, b, node, both, one))) == [
        "r_a",
        "r_group_a",
        "r_node_a",
        "r_group_a_2",
        "r_group_x",
    ]
    assert sympy.expand(found.gradient()["group", "a"] - node * (1 - (1 - a * one) * (1 - b))) == 0
    assert '# r_group_a_2: group "a"' in found.to_text()
    assert "$" not in found.to_latex() and found.to_c().count("*/") == 1
    code = {}
    exec(found.to_python(), code)
    assert code["network_reliability"]([0.9] * 5)[0] == approx(found.reliability, rel=1e-14)
    assert list(found.share({"g": "groups"}).symbols)[3:] == [("class", "g")]
    assert list(found.share({"p": "all"}).symbols) == [("class", "p")]


def test_the_command_names_a_group_by_its_kind(tmp_path, capsys):
    (tmp_path / "groups.csv").write_text("group,id,reliability\ne1,e1,0.9\ne1,e2,0.9\n")
    arguments = ["formula", str(ROOT / "examples" / "bridge.csv"), "--terminals", "s", "t"]
    assert main([*arguments, "--groups", str(tmp_path / "groups.csv"), "--keep", "group:e1"]) == 0
    assert "*r_group_e1" in capsys.readouterr().out


def test_reduce_refuses_by_name():
    with pytest.raises(nr.InputError, match="reduce cannot answer a problem with shared-risk groups"):
        symbolic.reduce(grouped(grid(2, 2), ["e1", "e2"]))
    with pytest.raises(nr.InputError, match="reduce cannot answer a problem with scenarios"):
        symbolic.reduce(changed(grid(2, 2), scenarios=[nr.Scenario("storm", 0.1, ["e1"])]))


def test_too_many_scenarios_leave_only_kept_symbols(monkeypatch):
    monkeypatch.setattr(methods, "MAX_SCENARIO_STEPS", 100)
    net = changed(grid(3, 3), scenarios=[nr.Scenario(k, 0.1, [f"e{k}"]) for k in range(1, 6)])
    with pytest.raises(nr.LimitError, match="too many scenarios"):
        nr.formula(net)
    assert nr.formula(net, keep=["e1"]).unreliability == approx(nr.analyze(net).unreliability, rel=1e-12)
