"""Options that place devices: how they are read, what the plan shows, and what is refused."""

import json
import pickle

import pandas as pd
import pytest
from devices import reference

import netrel_sym as nr
from netrel_sym.optimize import Exponential, Option, best_plan
from support import CASES, approx, changed

pytestmark = pytest.mark.filterwarnings("ignore::netrel_sym.NetrelWarning")

FOLDER = CASES / "switching" / "placement"
OPTIONS = FOLDER / "options.csv"
PLAIN = [FOLDER / "links.csv", "--sources", "SRC", "--per", "site", "--demands", FOLDER / "demands.csv"]
WORDS = [*PLAIN, "--devices", FOLDER / "devices.csv"]
SWITCH = {"type": "switch", "switching_time": 1}


@pytest.fixture(scope="module")
def net():
    return reference("placement", "devices.csv")


def table(*rows):
    return pd.DataFrame([{"option": "new", "cost": 1} | row for row in rows])


def test_the_command_shows_all_three_before_and_after(netrel, net):
    words = "optimize", *WORDS, "--options", OPTIONS, "--budget", 34, "--objective", "saidi"
    text, found = netrel(*words, "--curve", 3).out, netrel(*words, "--json").json()
    for line in (
        "the least SAIDI for a budget of 34",
        "proved optimal, to first order",
        "let faults overlap",
    ):
        assert line in text
    assert all(label in text for label in ("Not supplied", "\nSAIDI ", "\nSAIFI ", "The best SAIDI against"))
    assert (found["objective"], found["proof_is_first_order"]) == ("saidi", True)
    assert found["objective_value"] == approx(60 * 0.656288167, 1e-8)
    upgraded = best_plan(net, options=OPTIONS, budget=34, objective="saidi").upgraded
    for key, network in (("indices", upgraded), ("indices_before", net)):
        indices = nr.analyze(network).indices
        assert all(
            found[key][name] == indices[name] for name in ("saidi_minutes", "saifi", "not_supplied_per_year")
        )


def test_a_tie_alone_is_not_bought_and_a_cable_depends_on_the_objective(net):
    rows = pd.read_csv(OPTIONS).set_index("option", drop=False)
    assert best_plan(net, options=rows.loc[["manual_tie"]], budget=99).plan.empty
    assert best_plan(net, options=rows.loc[["cable_S1"]], budget=99, objective="saidi").plan.empty
    plan = best_plan(net, options=rows.loc[["cable_S1"]], budget=99, objective="saifi")
    assert plan.indices["saifi"] < plan.indices_before["saifi"]
    assert plan.indices["saidi_minutes"] > plan.indices_before["saidi_minutes"]


@pytest.mark.parametrize(
    ("link", "node", "count"), [("*", "*", 34), ("type:Line", "*", 19), ("S4", "*", 2), ("*", "B4", 2)]
)
def test_one_row_offers_every_free_end(net, link, node, count):
    plan = best_plan(net, options=table({"link": link, "node": node, **SWITCH}), budget=2)
    again = best_plan(net, options=[Option("new", cost=1, device=nr.Device(link, node, **SWITCH))], budget=2)
    assert plan._request.upgrades.count == count
    assert plan.optimal
    assert plan.to_dict() == again.to_dict()
    assert len(plan.upgraded.devices) == len(net.devices) + len(plan.plan) > len(net.devices)


def test_a_row_adds_a_tie_with_its_link(net):
    tie = {
        "link": "new",
        "source": "B6",
        "target": "B8",
        "node": "B8",
        "type": "tie",
        "failure_rate": 0.01,
        "mttr": 5,
    }
    options = table(tie, {"link": "S7", "node": "B4", "type": "switch"})
    plan = best_plan(net, options=options, budget=2, switching_time={"switch": 1, "tie": 0.5})
    assert plan.plan[["id", "node", "device", "cost"]].to_numpy().tolist() == [
        ["S7", "B4", "switch", 1],
        ["new", "B8", "tie", 1],
    ]
    assert plan.upgraded.devices[-2].switching_time + plan.upgraded.devices[-1].switching_time == 1.5
    assert plan.unreliability_before == nr.analyze(net).unreliability


def test_bundles_and_limits(net):
    def option(link, node, **more):
        return Option("manual", cost=1, device=nr.Device(link, node, **SWITCH), uses={"crews": 1}, **more)

    options = [option("S4", "B3", bundle="both"), option("S10", "B5", bundle="both"), option("S14", "B7")]
    assert best_plan(net, options=options, budget=1).plan["id"].tolist() == ["S14"]
    plan = best_plan(net, options=options, budget=3, limits={"crews": 2})
    assert plan.plan["id"].tolist() == ["S4", "S10"]
    assert plan.binding == ("crews",)


def test_a_target(net):
    plan = best_plan(net, options=OPTIONS, target_unreliability=8e-5)
    assert (plan.target_met, plan.optimal, plan.gap) == (True, True, 0)
    assert best_plan(net, options=OPTIONS, budget=plan.cost - 1).unreliability > 8e-5 >= plan.unreliability
    beyond = best_plan(net, options=OPTIONS, target_unreliability=1e-5)
    assert (beyond.target_met, beyond.optimal, beyond.gap) == (False, False, None)
    assert "cannot be reached" in beyond.warnings[0]


def test_overlaps_that_matter_are_said():
    up = nr.Probability.from_mtbf(100, 10)
    ends = [(link, node) for link in "ab" for node in "st"]
    ring = nr.Network(
        [nr.Link(link, "s", "t", up) for link in "ab"],
        ["t"],
        sources=["s"],
        per="site",
        devices=[nr.Device(*end) for end in ends[1:]],
    )
    options = [Option("valve", cost=1, device=nr.Device(*ends[0]))]
    plan = best_plan(ring, options=options, budget=1)
    assert (plan.objective_value, plan.unreliability) == (0, approx(1 / 121))
    assert "another plan may do better" in plan.warnings[0]
    assert best_plan(ring, options=options, target_unreliability=1e-3).target_met is False


def test_a_plan_pickles_and_has_a_curve_and_a_report(netrel, net, tmp_path):
    plan = best_plan(net, options=OPTIONS, budget=20, objective="saifi")
    loaded = pickle.loads(pickle.dumps(plan))
    assert json.dumps(loaded.to_dict()) == json.dumps(plan.to_dict())
    curve = loaded.curve([0, 14, 45])
    assert curve["optimal"].all()
    assert curve["saifi"].tolist() == approx([0.24766208, 0.160001529, 0.112998089], 1e-3)
    page = tmp_path / "plan.html"
    assert netrel("report", *WORDS, "--options", OPTIONS, "--budget", 20, "--output", page).status == 0
    assert "recloser_S7" in page.read_text() or "manual_S7" in page.read_text()


def test_time_that_runs_out_leaves_a_true_gap(net):
    options = [Option("new", cost=1, device=nr.Device("*", "*", **SWITCH))]
    best, hurried = (best_plan(net, options=options, budget=5, time_limit=t) for t in (60, 1e-9))
    assert best.optimal
    assert not hurried.optimal
    assert hurried.lower_bound <= best.objective_value


def test_saidi_without_devices(net):
    plain = changed(net, devices=(), momentary_minutes=None)
    options = [Option("cable", link, cost=1, failure_rate=0, mttr=5) for link in ("S3", "S15")]
    loss, saidi = (best_plan(plain, options=options, budget=1, objective=each) for each in ("loss", "saidi"))
    assert (loss.plan["id"].tolist(), saidi.plan["id"].tolist()) == (["S15"], ["S3"])
    assert saidi.optimal
    assert not saidi.proof_is_first_order
    assert saidi.lower_bound == approx(nr.analyze(saidi.upgraded).indices["saidi_minutes"], 1e-8)
    assert saidi.unreliability == nr.analyze(saidi.upgraded).unreliability
    assert best_plan(plain, options=options, budget=1).indices == loss.indices
    spent = best_plan(plain, costs={"S3": Exponential(1), "S15": Exponential(1)}, budget=1, objective="saidi")
    assert spent.plan["id"].tolist() == ["S3"]
    assert spent.curve(points=3)["saidi_minutes"].is_monotonic_decreasing


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([*PLAIN, "--budget", 9], "a network without devices is taken to have a breaker"),
        ([*PLAIN, "--budget", 9, "--objective", "saifi"], "--objective saifi needs devices"),
        ([*PLAIN[:5], "--all-terminals", "--budget", 9, "--objective", "saidi"], "a mean over customers"),
        ([*WORDS, "--budget", 9, "--down", "S14"], "--down"),
        ([*WORDS, "--budget", 9, "--engine", "formula"], "--engine formula"),
        ([*WORDS, "--budget", 9, "--starts", 4], "--starts"),
        (
            [*WORDS, "--target-unreliability", 1e-4, "--objective", "saidi"],
            "--target-unreliability goes only",
        ),
    ],
)
def test_the_command_refuses(netrel, words, message):
    result = netrel("optimize", *words, "--options", OPTIONS)
    assert result.status == 2
    assert message in result.err


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([{"link": "S4", "node": "B8", **SWITCH}], "not an end of link 'S4'"),
        ([{"link": "S4", "node": "B3", "type": "switch"}], "has no switching time"),
        ([{"link": "S4", "node": None, **SWITCH}], "not where it sits"),
        ([{"link": "S4", "node": None, "type": "breaker"}], "not where it sits"),
        ([{"link": "S4", "node": "B3", **SWITCH}] * 2, "another option so named"),
        ([{"link": "type:pipe", "node": "*", **SWITCH}], "no link has the type 'pipe'"),
        ([{"link": "*", "node": "SRC", **SWITCH}], "no free end"),
        ([{"link": "*", "node": "*", "bundle": "all", **SWITCH}], "no bundle"),
        ([{"link": "*", "node": "*", "mttr": 3, **SWITCH}], "no failure rate"),
        ([{"link": "S4", "reliability": 0}], "cannot remove a part"),
        ([{"link": "S4", "damage_factor": 0.5}], "damage_factor"),
    ],
)
def test_a_wrong_row_is_refused(net, rows, message):
    with pytest.raises(nr.InputError, match=message):
        best_plan(net, options=table(*rows), budget=1)


def test_costs_and_scenarios_are_refused(net):
    with pytest.raises(nr.InputError, match=r"costs.* does not go with devices"):
        best_plan(net, costs={"S4": Exponential(1)}, budget=1)
    with pytest.raises(nr.InputError, match="cannot answer a problem with scenarios"):
        best_plan(
            changed(net, scenarios=[nr.Scenario("storm", 0.01, {"S4": 1}, 9)]), options=OPTIONS, budget=1
        )
