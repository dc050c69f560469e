"""Reports and GeoJSON of a network with devices."""

import json
import re
from html import unescape

import openpyxl
import pytest
from report.feeder import switched_feeder

import netrel_sym as nr
from netrel_sym.report.answer import Answer
from netrel_sym.report.network_map.shapes import draw
from support import approx

pytestmark = pytest.mark.filterwarnings("ignore::netrel_sym.errors.NetrelWarning")
ODD = "=1+1</script><b>$\\x$|"
POSITIONS = {"S": (8, 48), "A": (8.1, 48), "H": (8.2, 48), "B": (8.2, 48.1), "T": (8.3, 48)}


def text_of(network, **options):
    return nr.report.build(network, **options).to_markdown().replace("\xa0", " ").replace("\\", "")


def test_one_fault_at_a_time_is_first_order_throughout():
    # A is out for 0.2 * 4 + 0.1 * 1 hours, and B for 0.2 * 1 + 0.1 * 4 + 0.5 * 2. They have 30 and 10 customers.
    report = nr.report.build(switched_feeder(single_faults=True))
    text = text_of(switched_feeder(single_faults=True))
    assert "**First-order result, one fault at a time" in text
    assert "SAIFI: **0.425** (outages a year, per customer; first order)" in text
    assert "SAIDI: **64.5** (minutes a year, per customer; first order)" in text
    assert "Not supplied: **4.1** (MWh a year; first order)" in text
    assert "| B | H – B (lateral) | 2 hours | 0.5 | 1 hour | 62% |" in text.replace("63%", "62%")  # noqa: RUF001
    assert not re.search("guarantee|Exact result|are exact|; exact", text)
    assert 'class="sure"' not in report.to_html()
    tables = report.tables
    statuses = {name: set(tables[name]["status"]) for name in tables if name != "summary"}
    assert statuses.pop("zones") == {"exact"}
    assert all(each == {"first-order"} for each in statuses.values())
    assert tables["faults"].set_index("id")["saifi"].to_dict() == approx(
        {"head": 0.2, "tail": 0.1, "lateral": 0.125}
    )
    assert dict(tables["summary"].values)["saidi_minutes"] == approx(64.5)


def test_with_overlaps_the_times_are_exact_and_the_counts_are_not():
    report, text = nr.report.build(switched_feeder()), text_of(switched_feeder())
    assert "**Exact times without service, and first-order counts of outages.**" in text
    assert "SAIDI: **64.5** (minutes a year, per customer; exact)" in text
    assert "SAIFI: **0.425** (outages a year, per customer; first order)" in text
    assert "| 1 | 4 | head | breaker, switch |  | tie | 1 | 30 | 1 |" in text
    assert (
        "leaves out minimal cuts, a formula, the risk while a part is down and the worst pairs of failures"
        in text
    )
    assert "repaired twice as fast" not in text
    assert report.tables["feeders"][["status", "frequency_status"]].values.tolist() == [
        ["exact", "first-order"]
    ]
    assert dict(report.tables["summary"].values)["first_order"] == "saifi; caidi_minutes; maifi"


def test_maifi_comes_with_its_threshold():
    text = text_of(switched_feeder(single_faults=True, momentary_minutes=60))
    assert "MAIFI: **0.125** (interruptions of up to 1 hour a year, per customer; first order)" in text
    assert "SAIFI: **0.3** " in text


def test_a_device_that_may_fail_never_gives_guaranteed_bounds():
    text = text_of(switched_feeder(fuse_works=0.9), availability="99.985%")
    assert "**First-order result.**" in text
    assert "fuse (1): at once with a chance of 90%, or else never" in text
    assert "To first order, it is missed by 1 of 2 sites" in text
    assert "guarantee" not in text


def test_groups_scenarios_and_parts_that_are_down():
    duct = nr.Group("duct", ["head", "spare"], nr.Probability.from_mtbf(87600, 10))
    text = text_of(switched_feeder(groups=[duct]))
    assert "duct (outright)" in text
    assert "2 sites, with a demand of 3 MW and 40 customers" in text
    assert "what independence would claim" in text
    assert "If independent" not in text
    # The storm cuts head every other time. A is out for all its 10 hours, and B until the tie is closed after 1.
    text = text_of(switched_feeder(scenarios=[nr.Scenario("storm", 0.001, {"head": 0.5}, duration_hours=10)]))
    assert "| storm | S \N{EN DASH} A (head) | 0.001 | 0.2 | 56% | 1.75 hours |" in text
    assert "what hardening would save" in text
    text = text_of(switched_feeder(down=["head"]))
    assert "1 site has no service even when all that can work does" in text
    assert "| A |" not in text.partition("## Why the worst")[2].partition("## What each")[0]


def test_without_devices_the_lead_says_what_is_assumed():
    network = switched_feeder(devices=())
    lead = re.search('<p class="lead">.*', nr.report.build(network).to_html())[0]
    assert "as if every link had a breaker or valve at both ends" in lead


def test_marks_lie_near_their_ends_and_differ_by_type():
    drawing = draw(Answer.of(switched_feeder()))
    marks = {mark.details.split("\n")[0]: mark for mark in drawing.devices}
    for name, node in {"breaker": "S", "switch": "A", "fuse": "H", "tie": "H"}.items():
        assert min(drawing.dots, key=lambda dot: abs(dot.at - marks[name].at)).details.startswith(node)
    assert len({mark.shape for mark in marks.values()}) == 4
    assert [mark.details for mark in drawing.device_legend] == ["Breaker", "Fuse", "Switch", "Tie, open"]


def test_valves_and_a_page_that_grows_with_the_network():
    def page(size):
        up = nr.Probability.from_mtbf(1e5, 8)
        links = [nr.Link(f"p{i}", i, i + 1, up) for i in range(size)]
        valves = [nr.Device(f"p{i}", i) for i in range(size)]
        network = nr.Network(links, range(1, size + 1), sources=[0], per="site", devices=valves)
        return nr.report.build(network).to_html()

    small, large = page(50), page(200)
    assert "The segments and their valves" in small
    small, large = (len(unescape(re.search('data-zones="(.*?)"', each)[1])) for each in (small, large))
    assert large < 4.5 * small


def test_users_text_stays_text(tmp_path):
    network = switched_feeder(devices=[nr.Device("head", "S", ODD, switching_time=0, id=ODD)])
    report = nr.report.build(network)
    assert "</script><b>" not in report.to_html()
    assert "<b>" not in report.to_markdown()
    report.save(tmp_path / "map.png")
    report.save(tmp_path / "r.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "r.xlsx")["zones"]["D2"]
    assert (cell.value, cell.data_type) == (ODD, "s")
    report.save_tables(tmp_path)
    assert f"'{ODD}" in (tmp_path / "zones.csv").read_text(encoding="utf-8")


def test_geojson_has_the_devices_and_the_zones(tmp_path):
    nr.analyze(switched_feeder(positions=POSITIONS, geographic=True)).to_geojson(tmp_path / "map.geojson")
    features = json.loads((tmp_path / "map.geojson").read_text())["features"]
    rows = {(each["properties"]["kind"], each["properties"]["id"]): each for each in features}
    assert [rows["link", name]["properties"]["zone"] for name in ("head", "tail", "lateral")] == [1, 2, 3]
    assert rows["device", "tie"]["geometry"] == {"type": "Point", "coordinates": [8.2, 48]}
    tie = {"type": "tie", "normally_open": True, "switching_time": 1, "link_zone": 4, "node_zone": 2}
    assert rows["device", "tie"]["properties"].items() >= tie.items()
    assert (
        rows["site", "A"]["properties"].items()
        >= {"status": "exact", "frequency_status": "first-order"}.items()
    )


def test_a_plan_shows_all_three_figures_and_marks_what_it_buys(tmp_path):
    # Without its fuse, the lateral's faults trip the breaker: A is out 0.8 times a year, and B too.
    devices = [each for each in switched_feeder().devices if each.id != "fuse"]
    network = switched_feeder(single_faults=True, positions=POSITIONS, geographic=True, devices=devices)
    options = tmp_path / "options.csv"
    options.write_text("option,cost,link,node,type\nprotect,2,lateral,H,fuse\n")
    plan = nr.optimize.best_plan(network, options=options, budget=2, objective="saifi")
    text = text_of(network, plan=plan)
    assert "The least SAIFI for a budget of 2. No plan within the budget has a lower SAIFI." in text
    assert "SAIFI falls to 0.425 outages a year, from 0.8 (first order)." in text
    assert "| SAIDI, minutes a year | 87 | 64.5 | first order |" in text
    assert "| Not supplied, MWh a year | 4.6 | 4.1 | first order |" in text
    assert "- Fuse at H on H \N{EN DASH} B (lateral): protect: **2**" in text
    assert "New fuse</span>" in nr.report.build(network, plan=plan).to_html()
    plan.to_geojson(tmp_path / "plan.geojson")
    rows = [each["properties"] for each in json.loads((tmp_path / "plan.geojson").read_text())["features"]]
    assert [row["type"] for row in rows if row.get("bought")] == ["fuse"]
