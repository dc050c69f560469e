"""A plan that was pickled gives the same figures, and plans for other budgets."""

import pickle

import pytest

import netrel_sym as nr
from netrel_sym.optimize import Custom, Exponential, Option, Points, best_plan
from support import approx, build

CHAIN = build(["sx", "xt"], ["s", "t"])
MENU = [Option("<b>bury", "e1", cost=2, reliability=0.99), Option("bury", "e2", cost=3, reliability=1)]


def halving(spend):
    return 0.1 / 2**spend


def reloaded(plan):
    copy = pickle.loads(pickle.dumps(plan))
    assert copy.to_dict() == plan.to_dict() and copy.upgraded == plan.upgraded
    assert copy._repr_html_() == plan._repr_html_() and "<b>" not in copy._repr_html_()
    return copy


@pytest.mark.parametrize("question", [{"budget": 2}, {"target_unreliability": 0.05}])
@pytest.mark.parametrize("formula", [None, nr.formula(CHAIN)])
def test_a_menu(question, formula):
    plan = reloaded(reloaded(best_plan(CHAIN, options=MENU, formula=formula, **question)))
    assert list(plan.curve([0, 2, 3, 5])["unreliability"]) == approx([0.19, 0.109, 0.1, 0.01], rel=1e-12)


@pytest.mark.parametrize(
    ("model", "q"),
    [
        (Exponential(2, floor=0.05, max_spend=0), 0.1),
        (Points([(1, 0.05), (2, 0.025)]), 0.025),
        (Custom(unreliability="q0 / (1 + c)"), 0.1 / 3),
        (Custom(unreliability=halving), 0.025),
    ],
)
def test_curves(model, q):
    plan = reloaded(best_plan(CHAIN, costs={"e1": model}, budget=1))
    assert list(plan.curve([2])["unreliability"]) == approx([1 - 0.9 * (1 - q)], rel=1e-9)


def test_a_lambda_stays_behind_and_only_the_curve_is_lost():
    plan = best_plan(CHAIN, costs={"e1": Custom(unreliability=lambda c: 0.1 / 2**c)}, budget=1)
    with pytest.raises(nr.InputError, match="lambda or a local function"):
        reloaded(reloaded(plan)).curve()
    assert len(plan.curve(points=3.0)) == 3


def test_the_limit_on_memory_is_checked():
    for memory_gb in (None, 0.5, float("inf")):
        assert best_plan(CHAIN, options=MENU, budget=3, memory_gb=memory_gb).optimal
    with pytest.raises(nr.InputError, match="memory_gb is 0"):
        best_plan(CHAIN, options=MENU, budget=3, memory_gb=0)
