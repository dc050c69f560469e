"""The seam: a problem says what it is, engines refuse what they cannot answer, and evaluators agree."""

from dataclasses import replace
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings

import netrel_sym as nr
from netrel_sym.engines.bounds import BddSolver, FormulaEvaluator
from netrel_sym.structures.problem import Problem
from support import approx, build, graph_of, load, multigraphs, with_groups, works

PAIR = build([("s", "t"), ("s", "t")], ["s", "t"], q=0.1)


@settings(max_examples=40)
@given(multigraphs(max_links=5) | with_groups(multigraphs(max_links=4), most=2))
def test_the_loss_is_the_structure_function(net):
    problem = Problem.of(net)
    for state in product((False, True), repeat=len(net.components)):
        assert problem.loss(state) == (not works(net, state))


def test_two_links_cannot_have_one_component_of_their_own():
    with pytest.raises(ValueError, match="shared risk"):
        replace(graph_of(PAIR), link_component=np.array([0, 0]))


ASKS = {
    "analyze": nr.analyze,
    "compile": nr.compile,
    "formula": nr.formula,
    "formula by diagram": lambda net: nr.formula(net, method="diagram"),
    "polynomial": nr.polynomial,
    "lifetime": nr.lifetime,
    "outages": nr.outages,
    "report": nr.report.build,
    "best_plan": lambda net: nr.optimize.best_plan(net, options=[], budget=1),
    "repairable": lambda net: nr.repairable.solve(nr.repairable.System.from_network(net)),
    **{name: getattr(nr.symbolic, name) for name in nr.symbolic.__all__ if name.islower()},
    **{
        method: lambda net, method=method: nr.estimate(net, method) for method in ("crude", "rvr", "frontier")
    },
}


@pytest.mark.parametrize("name", ASKS)
def test_a_feature_that_an_engine_does_not_declare_is_refused_by_name(name, monkeypatch):
    future = SimpleNamespace(value="a feature of the future")
    monkeypatch.setattr(Problem, "features", [future])
    net = PAIR.with_probabilities(dict.fromkeys(["e1", "e2"], nr.Probability.from_mtbf(9, 1)))
    with pytest.raises(nr.InputError, match="cannot answer a problem with a feature of the future"):
        ASKS[name](net)


def test_a_diagram_and_a_formula_give_one_kind_of_answer():
    net = load("bridge.csv", ["s", "t"], node_q=0.01)
    problem, formula = Problem.of(net), nr.formula(net)
    by_formula = FormulaEvaluator(formula.evaluate, np.arange(len(net.components)), formula.operation_count)
    one, other = (each.evaluate(problem.r, problem.q) for each in (BddSolver(problem).exact(), by_formula))
    assert one.split == approx(other.split, rel=1e-13)
    assert one.gradient == approx(other.gradient, rel=1e-12)
    assert one.exact and other.exact
