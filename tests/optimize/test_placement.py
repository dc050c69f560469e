"""Plans for networks with devices, against reference optima and against `analyze` of every plan."""

import math
import random
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest
from devices import SURE, UNSURE, reference

import netrel_sym as nr
from netrel_sym._util.clock import NEVER
from netrel_sym.model.network import copy_with
from netrel_sym.optimize import Option, best_plan
from netrel_sym.optimize.placement import cuts
from netrel_sym.optimize.placement.branching import BranchAndCut
from netrel_sym.optimize.placement.greedy import PlacementMoves
from support import CASES, approx

pytestmark = pytest.mark.filterwarnings("ignore::netrel_sym.NetrelWarning")

OPTIONS = CASES / "switching" / "placement" / "options.csv"
BUDGETS = 0, 14, 20, 34, 45, 100
OPTIMA = {  # MWh, hours and interruptions a year, over all 1,536 plans
    "loss": (6.29400125, 4.53377525, 3.90587525, 3.62626075, 3.45225133, 3.34880339),
    "saidi": (1.31308104, 0.773759939, 0.698810168, 0.656288167, 0.636058706, 0.634105352),
    "saifi": (0.24766208, 0.160001529, 0.160001529, 0.131690749, 0.112998089, 0.112282492),
}
INDICES = {"loss": ("not_supplied_per_year", 1), "saidi": ("saidi_minutes", 60), "saifi": ("saifi", 1)}


@pytest.mark.parametrize("objective", OPTIMA)
def test_the_reference_optima_are_proved(objective):
    net, (name, unit) = reference("placement", "devices.csv", single_faults=True), INDICES[objective]
    for budget, expected in zip(BUDGETS, OPTIMA[objective], strict=True):
        plan = best_plan(net, options=OPTIONS, budget=budget, objective=objective)
        assert plan.optimal
        assert plan.status == "first-order"
        assert plan.cost <= budget
        assert plan.indices[name] / unit == approx(expected, rel=1e-8)
        assert plan.indices == nr.analyze(plan.upgraded).indices


def random_case(seed):
    """A mesh with a faulty node and a group, and a menu of new and changed devices, a tie and a cable."""
    rng = random.Random(seed)

    def probability():
        return nr.Probability.from_mtbf(
            rng.choice([2000, 5000, 700]), rng.choice([4, 4, 2, "0.75", "0.05", 8])
        )

    def device(end):
        return nr.Device(*end, **rng.choice([*SURE, *UNSURE]))

    def rate():
        return {"failure_rate": rng.choice([0, 0.5, 3]), "mttr": rng.choice([0.5, 4, 30])}

    count = rng.randint(4, 7)
    pairs = [(v, rng.randrange(v)) for v in range(1, count)]
    pairs += [rng.sample(range(count), 2) for _ in range(rng.randint(1, 3))]
    links = [nr.Link(f"e{n}", *ends, probability()) for n, ends in enumerate(pairs)]
    links[-1] = new = replace(links[-1], probability=nr.Probability.from_reliability(0))
    ends = [(link.id, end) for link in links for end in (link.source, link.target)]
    sources = [0, count - 1][: rng.choice([1, 1, 2])]
    sites = [n for n in range(count) if n not in sources]
    while True:
        net = nr.Network(
            links,
            sources=sources,
            per="site",
            demands={site: rng.randint(1, 9) for site in sites},
            customers={site: rng.randint(1, 9) for site in sites},
            failing_nodes={rng.randrange(count): probability()},
            groups=[nr.Group("g", [("link", link.id) for link in rng.sample(links, 2)], probability())],
            devices=[device(end) for end in rng.sample(ends, rng.randint(1, 5))],
            single_faults=True,
        )
        if figures(net):
            break
    chosen = rng.sample(ends, 3)
    offers = [{"device": device(end)} for end in (*chosen, chosen[0])]
    offers += [{"device": nr.Device(new.id, new.source, "tie", switching_time=1), **rate()}]
    offers += [{"id": rng.choice(["g", *(link.id for link in links)]), **rate()}]
    return net, [
        Option(f"o{n}", cost=rng.randint(0, 5), uses={"crews": rng.randint(0, 2)}, **each)
        for n, each in enumerate(offers)
    ]


def figures(net):
    """By objective; or None if a site is left behind an open device."""
    try:
        found = nr.analyze(net)
    except nr.InputError as error:
        assert "normally open" in str(error)
        return None
    return {
        "loss": found.unreliability,
        "saidi": found.indices["saidi_minutes"],
        "saifi": found.indices["saifi"],
    }


@cache
def every_plan(seed):
    """For each that is possible: which options it takes, its cost, its crews and its figures."""
    (net, options), plans = random_case(seed), []
    for taken in product((False, True), repeat=len(options)):
        bought = [option for option, is_taken in zip(options, taken, strict=True) if is_taken]
        devices = [each.device for each in bought if each.device]
        rated = [(each.id or each.device.link, each.probability) for each in bought if each.mttr]
        if len({each.place for each in devices}) < len(devices) or len(dict(rated)) < len(rated):
            continue
        devices = {each.place: each for each in (*net.devices, *devices)}
        new = {("group" if name == "g" else "link", name): probability for name, probability in rated}
        if found := figures(copy_with(net, new, devices=devices.values())):
            plans.append((taken, sum(o.cost for o in bought), sum(o.uses["crews"] for o in bought), found))
    return plans


SEEDS = range(24)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_plan_is_the_best_of_all(seed):
    (net, options), plans = random_case(seed), every_plan(seed)
    for objective, budget, crews in zip(OPTIMA, (6, 9, 4), (3, 9, 9), strict=True):
        plan = best_plan(net, options=options, budget=budget, objective=objective, limits={"crews": crews})
        best = min(found[objective] for _, cost, used, found in plans if cost <= budget and used <= crews)
        assert plan.optimal
        assert plan.objective_value == approx(best, rel=1e-9)
        assert plan.lower_bound <= best * (1 + 1e-12)
    losses = sorted(found["loss"] for *_, found in plans)
    target = losses[len(losses) // 4] * (1 + 1e-9)
    plan = best_plan(net, options=options, target_unreliability=target)
    assert plan.optimal
    assert plan.cost == min(cost for _, cost, _, found in plans if found["loss"] <= target)


@pytest.mark.parametrize("seed", SEEDS)
def test_cuts_hold_for_every_plan_and_the_search_needs_no_first_plan(seed, monkeypatch):
    (net, options), plans, objective = random_case(seed), every_plan(seed), [*OPTIMA][seed % 3]
    planner = best_plan(net, options=options, budget=0, objective=objective)._request.planner
    function, rng = planner.objective, np.random.default_rng(seed)
    points = np.array([taken for taken, *_ in plans])
    made = [function.cuts(rng.dirichlet(np.full(len(points), 0.1)) @ points) for _ in range(4)]
    made = cuts.joined([*made, *(function.evaluate(point)[1] for point in points[::9])])
    for point, (*_, found) in zip(points, plans, strict=True):
        terms = np.zeros(function.term_count)
        np.maximum.at(terms, made.terms, made.at(point))
        assert function.constant + terms.sum() <= found[objective] * (1 + 1e-12) + 1e-15
        assert function.evaluate(point)[0] == approx(found[objective], rel=1e-12, abs=1e-15)
    monkeypatch.setattr(BranchAndCut, "_round", lambda *_: None)
    search = BranchAndCut(
        planner.offers, function, planner.offers.allowance(math.floor(7 / planner.offers.unit)), None
    )
    search.offer(PlacementMoves(planner.offers, function, NEVER).score(planner.offers.nothing))
    best = min(found[objective] for _, cost, _, found in plans if cost <= 7)
    assert search.run(0.0, NEVER) == approx(best, rel=1e-9)


def test_outcomes_that_are_not_followed_leave_the_bound_true(monkeypatch):
    monkeypatch.setattr(cuts, "_FEWEST_OUTCOMES", 1)
    monkeypatch.setattr(cuts, "_OUTCOME_CELLS", 1)
    gaps = []
    for seed in SEEDS[:8]:
        net, options = random_case(seed)
        plan = best_plan(net, options=options, budget=9)
        best = min(found["loss"] for _, cost, _, found in every_plan(seed) if cost <= 9)
        assert plan.lower_bound <= best * (1 + 1e-12)
        assert not plan.optimal or plan.unreliability == approx(best, rel=1e-9)
        gaps.append(plan.gap)
    assert max(gaps) > 1e-3
