"""Reports for a loss by site or by pair, and with parts out of service, against enumeration."""

import re
from fractions import Fraction
from itertools import combinations, product
from math import inf, prod
from xml.etree import ElementTree

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings

import netrel_sym as nr
from netrel_sym import report
from netrel_sym.analysis import contingency
from netrel_sym.report import opening, page, target
from netrel_sym.report.answer import Answer
from netrel_sym.report.listings import numbers
from netrel_sym.report.network_map.shapes import draw
from netrel_sym.report.words import availability, downtime, number, percent
from support import (
    ROOT,
    approx,
    build,
    by_demand,
    changed,
    demands_of,
    grid,
    multigraphs,
    reached_from,
    served,
)

pytestmark = pytest.mark.filterwarnings("ignore::netrel_sym.NetrelWarning")

DEMANDS, CUSTOMERS = {"a": 5, "b": 1, "c": 2, "d": 8}, {"a": 100, "b": 1234, "c": 40, "d": 0}
LINKS = [
    nr.Link(u + v, u, v, nr.Probability.from_mtbf(1000 * i, 10 + i))
    for i, (u, v) in enumerate(["sa", "ab", "bs", "bc", "cd"], 1)
]
TOWN = nr.Network(LINKS, sources=["s"], per="site", demands=DEMANDS, customers=CUSTOMERS, demand_unit="MW")


def plain(text):
    return text.replace("\N{NO-BREAK SPACE}", " ").replace("\\", "")


def text_of(subject, **options):
    return plain(report.build(subject, **options).to_markdown())


def enumerated(net):
    """Each site's Q, and its outages a year: the rate of the failures that take its service."""
    probabilities = [part.probability for part in net.components]
    q, outages = dict.fromkeys(demands_of(net), 0), dict.fromkeys(demands_of(net), 0)
    for state in product((0, 1), repeat=len(probabilities)):
        probability = prod(
            p.reliability if up else p.unreliability for p, up in zip(probabilities, state, strict=True)
        )
        for site in q.keys() - served(net, state):
            q[site] += probability
        for i, p in enumerate(probabilities):
            for site in served(net, state) - served(net, (*state[:i], 0, *state[i + 1 :])):
                outages[site] += probability * 8760 / (p.mtbf or inf)
    return q, outages


def mean(values, weights):
    return float(sum(values[key] * weights[key] for key in weights) / sum(weights.values()))


def test_the_figures_on_the_page_are_those_of_enumeration():
    (q, outages), found = enumerated(TOWN), report.build(TOWN, availability="99.9%")
    text, saifi, saidi = plain(found.to_markdown()), mean(outages, CUSTOMERS), 525600 * mean(q, CUSTOMERS)
    loss = 16 * mean(q, DEMANDS)
    for wanted in [
        f"**Exact result.** The average customer is without service for {downtime(saidi / 525600)} a year, and the "
        f"worst-served customers, at c, for {downtime(q['c'])}.",
        f"For the average unit of demand it is {downtime(loss / 16)}.",
        f"Expected loss: **{number(loss)} MW** (of 16 MW)",
        f"Not supplied: **{number(8760 * loss)}** (MWh a year)",
        f"SAIFI: **{number(saifi)}**",
        f"SAIDI: **{number(saidi)}**",
        f"CAIDI: **{number(saidi / saifi)}**",
        f"ASAI: **{availability(saidi / 525600)}** (of customer hours served)",
        "A utility's own figures need its devices.\n\n- Average customer",
        *(f"| {site} | {downtime(q[site])} | {number(float(outages[site]))} |" for site in q),
        "It is missed by 2 of 4 sites.",
        "(bc) | 10 | 2 | 40 |",
        "| 1,234 |",
    ]:
        assert plain(wanted) in text
    tables = found.tables
    assert tables["below"]["id"].tolist() == [site for site in "dcba" if q[site] > Fraction(1, 1000)]
    assert tables["failure_pairs_by_demand"]["demand_lost"].tolist() == approx([16, 11, 5])
    summary = dict(tables["summary"].to_numpy())
    assert [summary[name] for name in ("saifi", "saidi_minutes", "expected_loss")] == approx(
        [saifi, saidi, loss]
    )
    assert "cuts" not in tables


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"customers": None}, "The average unit of demand is .* worst-served site \\(d\\)"),
        ({"customers": None, "demands": None}, "The average site is .*site-hours"),
        (
            {"customers": None, "demands": None, "per": "pair", "sources": []},
            "The average pair is .* pair \\(a . d\\)",
        ),
    ],
)
def test_customers_are_not_invented(changes, words):
    text = text_of(changed(TOWN, **changes))
    assert re.search(words, text, re.DOTALL)
    assert text.count("ustomer") == 1 and "need customer counts" in text


@settings(max_examples=25)
@given(by_demand(multigraphs()))
def test_any_network_has_a_report_that_never_says_the_service_is_down(net):
    assert not re.search(
        r"\bnan\b|\binf\b|service is (down|up|never)|share of downtime", text_of(net), re.IGNORECASE
    )


@settings(max_examples=100)
@given(by_demand(multigraphs(max_nodes=8, max_links=9, max_failing=5)))
def test_a_part_s_island_holds_who_loses_service_without_it(net):
    loss, state = Answer.of(net).loss, [part.probability.unreliability < 1 for part in net.components]
    for place in range(len(state)):
        after = [up and i != place for i, up in enumerate(state)]
        lost = served(net, state) - served(net, after)
        assert bool(lost) == (place in loss.islands)
        if not lost:
            continue
        text, start, stop, _ = loss.islands[place]
        island = set(loss.island_nodes[start:stop])
        assert text.startswith(f"{len(lost)} {net.per}")
        if net.per == "site":
            assert island == lost
            continue
        whole = reached_from(net, state, [min(lost)[0]]) & set(net.terminals)
        pieces = [reached_from(net, after, [node]) & whole for node in whole]
        assert island <= whole and whole - island in pieces
        assert len(whole - island) == max(map(len, pieces))


def test_bounds_and_estimates_say_what_they_are():
    net = changed(grid(6, 6, q=0.2), terminals="all", sources=[0], per="site")
    found = report.build(nr.analyze(net, max_states=6), availability=0.9)
    text = plain(found.to_markdown())
    assert "Estimated inside wide bounds" in text and "worst-served site for anything from" in text
    assert "| may miss |" in text and "the bounds leave it open" in text
    assert "expected_loss" not in found.tables["summary"]["name"].tolist()
    estimate = nr.estimate(changed(TOWN, down=["bs"]), "crude", samples=20_000, rng=1)
    text = text_of(estimate)
    assert "**Estimated result" in text and "An estimate gives no figures for each site" in text
    assert "SAIDI" not in text and "(sa) | 16 | 4 | 1,374 |" in text
    with pytest.raises(nr.InputError, match="an estimate lacks"):
        report.build(estimate, availability=0.9)


def test_a_plan_and_a_check_by_sampling_speak_of_the_loss():
    better = nr.Probability.from_unreliability(0.001)
    plan = nr.optimize.best_plan(
        TOWN,
        options=pd.DataFrame([{"option": "new", "id": "bc", "cost": 1, "unreliability": 0.001}]),
        budget=1,
    )
    text = text_of(TOWN, plan=plan, estimates=[nr.estimate(TOWN, "skip", samples=20_000, rng=1)])
    after = mean(enumerated(TOWN.with_probabilities({"bc": better}))[0], DEMANDS)
    assert plain(f"for the average unit of demand falls to {downtime(after)}") in text
    assert plain(f"| {downtime(after)} | {number(16 * after)} |") in text
    assert "The least expected loss" in text and "Checked by sampling" in text


def test_a_candidate_is_no_risk_and_a_plan_says_who_still_misses(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    net = changed(TOWN, links=[*LINKS, nr.Link("new", "s", "c", nr.Probability.from_reliability(0))])
    options = tmp_path / "t1.csv"
    options.write_text("option,id,cost,unreliability,colour\nbuild,new,1,0.001,red\n")
    plan = nr.optimize.best_plan(net, options=options.name, budget=1)
    found = report.build(net, plan=plan, availability="99.9%")
    text, html = plain(found.to_markdown()), found.to_html()
    today, after, perfect = (
        enumerated(net.with_probabilities({"new": nr.Probability.from_unreliability(q)}))[0]
        for q in (1, 0.001, 0)
    )
    before, then = mean(today, DEMANDS), mean(after, DEMANDS)
    saved = before - mean(perfect, DEMANDS)
    assert (
        [site for site in after if after[site] > 0.001] == found.tables["below_after"]["id"].tolist() == ["d"]
    )
    for wanted in [
        "The figures do without 1 link closed or not yet built.",
        f"not supplied falls to {number(16 * 8760 * then)} MWh a year, from {number(16 * 8760 * before)}.",
        "It is missed by 2 of 4 sites. With the plan, it is missed by 1.",
        f"These are all that remain.\n\n- d: **{downtime(after['d'])}**",
    ]:
        assert plain(wanted) in text.partition("## Where")[0]
    assert "**Warning:** t1.csv: not used" in text
    ranking, _, apart = text.partition("## How much each")[2].partition("## What building would save")
    assert "new" not in ranking and "| 5 |" in ranking and "| 6 |" not in ranking
    assert plain(f"(new) | {downtime(saved)} | {percent(saved / before)} |") in apart
    assert found.tables["importance"].iloc[0][["id", "criticality"]].tolist() == [
        "new",
        approx(saved / before),
    ]
    line = re.search(r'class="g0 dashed" d="([^"]+)"/></g>', html)[1]
    assert f'class="plain bought" d="{line}"' in html
    assert "</svg>Closed or not yet built" in html and "</svg>Bought in the plan" in html
    bar = re.search(r'id="below_after".*?width:(\d+)%', html, re.DOTALL)[1]
    assert int(bar) == round(100 * after["d"] / today["d"])


def test_bounds_leave_open_who_misses_with_a_plan():
    net = changed(grid(5, 5, q=0.1), terminals="all", sources=[0], per="site")
    options = [nr.optimize.Option("better", net.links[0].id, cost=1, unreliability=0.001)]
    plan = nr.optimize.best_plan(net, options=options, budget=1, max_states=16)
    finding, _ = target.misses(Answer.of(net), 0.99, plan, tables := {})
    assert re.search("With the plan, by guaranteed bounds, .* the bounds leave it open", finding.text)
    rows, truth = tables["below_after"], set(nr.analyze(plan.upgraded).below(0.99)["id"])
    assert set(rows["id"][rows["verdict"] == "misses"]) <= truth <= set(rows["id"])


def test_links_that_were_left_out_are_in_the_opening(tmp_path):
    (file := tmp_path / "ring.csv").write_text(
        "source,target,unreliability,status\na,b,0.1,active\na,b,0.1,planned\n"
    )
    omitted, kept = (
        opening.left_out(Answer.of(nr.read(file, terminals="all", closed_links=way)))
        for way in (None, "keep")
    )
    assert "leave out 1 link that the input has as closed" in omitted and "closed_links='keep'" in omitted
    assert not kept and "leave out 1 link" in text_of(nr.read(file, terminals="all")).partition("##")[0]


@pytest.mark.parametrize(
    ("times", "legend"),
    [
        (
            [5.5, 6.5, 7.5, 8.5, 9.5],
            ["9 hours or more", "8 to 9 hours", "7 to 8 hours", "6 to 7 hours", "under 6 hours"],
        ),
        ([0.01, 0.02, 2, 9.5], ["3 hours or more", "1 to 3 hours", "under 10 min"]),
        ([7.1, 7.1], ["7 hours or more"]),
    ],
)
def test_the_classes_of_sites_follow_their_downtimes(times, legend):
    links = [
        nr.Link(i, "s", i, nr.Probability.from_unreliability(time / 8760)) for i, time in enumerate(times)
    ]
    drawing = draw(Answer.of(nr.Network(links, "all", sources=["s"], per="site")))
    assert [plain(text) for _, text in drawing.site_grades] == legend


def test_a_whole_bar_of_a_share_is_all():
    assert page._bars(numbers("Share", [0.4, 1e-6], percent, bars=True)) == [40, 0]
    assert page._bars(numbers("Risk", [0.4, 0.1], bars=True)) == [100, 25]


def test_too_many_parts_to_pair_are_said_to_be(monkeypatch):
    monkeypatch.setattr(contingency, "MAX_PAIR_WORK", 10)
    assert "These were not worked out: 5 components are too many" in text_of(TOWN)


def test_parts_out_of_service_are_listed_drawn_and_honoured():
    found = report.build(nr.Network(LINKS, ["s", "b"], down=["bs", "d"]))
    assert re.search(r"Out of service: b . s \(bs\) and node d\.", found.to_markdown().split("## ")[0])
    assert [cut[-3:-1] for cut in found.tables["cuts"]["components"]] == ["sa", "ab"]
    page = found.to_html()
    assert page.count('<g class="cross"') == 2 and page.count(' dashed"') == 1
    q = [link.probability.q for link in LINKS]
    today = found.tables["unreliability"].query("factor == 1").iloc[0]
    assert today["unreliability"] == approx(1 - (1 - q[0]) * (1 - q[1]))
    assert "1 site has no service even when all that can work does" in text_of(changed(TOWN, down=["cd"]))


def test_only_a_large_all_terminal_report_points_to_demands():
    ring = build([(i, (i + 1) % 60) for i in range(60)], "all")
    assert "use per='pair', with demands=FILE" in text_of(ring)
    assert "per=" not in text_of(ring.with_terminals([0, 9])) + text_of(grid(3, 3, "all"))


def test_the_command_writes_every_format_and_records_the_demands(netrel, tmp_path):
    demands = tmp_path / "demands.csv"
    demands.write_text(
        "source,target,demand\n"
        + "".join(f"{a},{b},2\n" for a, b in combinations(["Mill", "Reservoir", "North"], 2))
    )
    outputs = [
        word for kind in ("html", "md", "xlsx", "svg") for word in ("--output", tmp_path / f"r.{kind}")
    ]
    words = ("--per", "pair", "--demands", demands, "--availability", "99.9%", "--workers", 2, "--down", "L4")
    ran = netrel("report", ROOT / "examples/sites.csv", *words, *outputs)
    assert ran.status == 0, ran.err
    text = plain((tmp_path / "r.md").read_text())
    assert "**Demands:** demands.csv (SHA-256" in text and "--per pair --demands" in text
    sheets = set(openpyxl.load_workbook(tmp_path / "r.xlsx").sheetnames)
    assert {"pairs", "below", "failures", "failure_pairs_by_risk"} <= sheets
    assert ElementTree.parse(tmp_path / "r.svg")


def test_an_availability_that_cannot_be_checked_is_refused():
    with pytest.raises(nr.InputError, match="add per='site'"):
        report.build(grid(2, 2), availability=0.99)
    with pytest.raises(nr.InputError, match="between 0 and 1"):
        report.build(TOWN, availability=99.9)
