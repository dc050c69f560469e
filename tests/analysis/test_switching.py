"""The figures that a utility measures: the published feeders, and what each table says of a small one."""

import math
import pickle

import pandas as pd
import pytest
from devices import reference, rows_of

import netrel_sym as nr
from support import CASES, approx, changed

FOLDER = CASES / "switching"
YEARLY = nr.Probability.from_mtbf(8760, 4)


def feeder(**options):
    """Grid -a- x -b- y -c- z, with a switch before b and before c, and a tie from z to a second source."""
    links = [nr.Link(*row, YEARLY) for row in (("a", "grid", "x"), ("b", "x", "y"), ("c", "y", "z"))]
    devices = [
        nr.Device("a", "grid", "breaker", id="CB"),
        nr.Device("b", "x", "switch", switching_time="0.05", id="remote"),
        nr.Device("c", "y", "switch", switching_time=1, id="manual"),
        nr.Device("t", "z", "tie", switching_time=2, id="tie"),
    ]
    customers = {"x": 100, "y": 60, "z": 40}
    arguments = {"sources": ["grid", "spare"], "per": "site", "demands": customers, "customers": customers}
    return nr.Network(
        [*links, nr.Link("t", "z", "spare", nr.Probability(0))], **arguments, devices=devices, **options
    )


@pytest.mark.parametrize(
    "case", rows_of(FOLDER / "expected.csv"), ids=lambda row: f"{row['case']}-{row['devices']}"
)
def test_the_published_feeders(case):
    found = nr.analyze(reference(case["case"], case["devices"], case["links"], single_faults=True))
    figures = [
        found.indices[name]
        for name in ("saifi", "saidi_minutes", "caidi_minutes", "asai", "not_supplied_per_year")
    ]
    expected = [
        float(value) * scale for value, scale in zip(list(case.values())[3:], (1, 60, 60, 1, 1), strict=True)
    ]
    assert figures == approx(expected, 1e-8)
    sites = {
        row["site"]: [float(row["outages_per_year"]), 60 * float(row["hours_per_year"])]
        for row in rows_of(FOLDER / "expected_by_site.csv")
        if (row["case"], row["devices"]) == (case["case"], case["devices"])
    }
    for row in found.sites.to_dict("records"):
        assert [row["outages_per_year"], row["downtime_minutes_per_year"]] == approx(sites[row["id"]], 1e-8)


@pytest.mark.parametrize(
    ("case", "devices", "saidi", "not_supplied"),
    [
        ("textbook", "devices_3_disconnects.csv", 2.57611276, 35.1925450),
        ("textbook", "devices_5_transfer.csv", 1.79476331, 25.0467231),
        ("rbts2", "devices_A.csv", 3.61133477, 37.7330948),
        ("rbts2", "devices_B.csv", 22.4639649, 230.931362),
    ],
)
def test_the_same_with_overlaps(case, devices, saidi, not_supplied):
    found = nr.analyze(reference(case, devices))
    assert found.status == "exact" and "SAIFI, CAIDI and MAIFI are first order" in found.indices["note"]
    assert [found.indices["saidi_minutes"] / 60, found.indices["not_supplied_per_year"]] == approx(
        [saidi, not_supplied], 1e-8
    )


def test_the_feeders_of_rbts_bus_2():
    """Allan and others (1991) give the SAIFI of its four feeders as 0.248, 0.140, 0.250 and 0.247."""
    feeders = nr.analyze(reference("rbts2", "devices_A.csv", single_faults=True)).feeders.set_index("feeder")
    heads = [f"breaker_{link}_SRC" for link in ("S1", "S12", "S16", "S26")]
    assert feeders["saifi"][heads].round(3).tolist() == [0.248, 0.140, 0.250, 0.247]


def test_a_feeder_starts_after_a_transformer_s_breaker():
    links = [nr.Link(u + v, u, v, YEARLY) for u, v in ("gb", "bx", "by", "yz")]
    devices = [nr.Device(link.id, link.source, "breaker", id=link.id) for link in links]
    found = nr.analyze(nr.Network(links, ["x", "y", "z"], sources=["g"], per="site", devices=devices))
    assert dict(zip(found.sites["id"], found.sites["feeder"], strict=True)) == {
        "x": "bx",
        "y": "by",
        "z": "by",
    }


@pytest.mark.parametrize(
    ("minutes", "saifi", "maifi", "brief"), [(None, 2, 1, 3), (3, 2, 1, 3), (2, 3, 0, 0), (60, 1.7, 1.3, 21)]
)
def test_a_short_interruption_counts_in_maifi(minutes, saifi, maifi, brief):
    indices = nr.analyze(feeder(single_faults=True, momentary_minutes=minutes)).indices
    assert [indices["saifi"], indices["maifi"], indices["saidi_momentary_minutes"]] == approx(
        [saifi, maifi, brief], 1e-12
    )
    assert indices["saidi_minutes"] == approx(60 * (0.5 * 4.1 + 0.3 * 7 + 0.2 * 8), 1e-12)
    assert indices["caidi_minutes"] == approx((indices["saidi_minutes"] - brief) / saifi, 1e-12)


def test_a_fault_s_zone_devices_and_stages():
    found = nr.analyze(feeder())
    fault = found.faults.set_index("id").loc["b"]
    [zone] = found.zones[found.zones["zone"].isin(fault["zones"])].to_dict("records")
    assert (zone["links"], zone["nodes"], zone["devices"]) == (["b"], ["y"], ["remote", "manual"])
    assert (fault["devices_to_operate"], fault["customers_out"], fault["demand_out_until_repair"]) == (
        2,
        200,
        60,
    )
    assert found.stages("b")[
        ["until_hours", "dead_links", "isolate", "restore", "customers_out"]
    ].values.tolist() == [
        [0.05, ["a", "b", "c"], ["CB"], [], 200],
        [1, ["b", "c"], ["remote"], [], 100],
        [2, ["b"], ["remote"], [], 100],
        [4, ["b"], ["remote", "manual"], ["tie"], 60],
    ]
    assert found.stages("b")["also_around"].tolist() == [[], [], ["manual"], []]
    causes = found.interruptions(site="z")
    assert dict(zip(causes["id"], causes["mean_outage_hours"], strict=True)) == approx(
        {"c": 4, "a": 2, "b": 2}
    )
    assert found.cut_off_by("b") == ["y"] and found.failures["customers_lost"].tolist()[:2] == [100, 60]
    assert pickle.loads(pickle.dumps(found)).to_dict(fault="b", site="z") == found.to_dict(
        fault="b", site="z"
    )


def test_what_is_down_is_isolated_and_ties_close_around_it():
    with pytest.warns(nr.NetrelWarning, match="1 normally open device had to be closed: 'tie'"):
        found = nr.analyze(feeder(down=["a"], single_faults=True))
    sites = found.sites.set_index("id")
    assert sites["unreliability"]["x"] == 1 and found.indices["saidi_momentary_minutes"] == 0
    assert found.indices["caidi_minutes"] == approx(60 * (60 * 8 + 40 * 5) / (100 * 2))
    # The tie now feeds z, so a fault on b has z out until the manual switch is opened.
    assert sites["downtime_minutes_per_year"][["y", "z"]].tolist() == approx([60 * 8, 60 * (1 + 4)])


@pytest.mark.parametrize(
    ("ends", "mtbf", "words"),
    [
        (["sa", "ab", "bs"], 8760, "no single fault interrupts any site"),
        (["sa", "ab", "bs", "bc"], 100, "two faults at once would add roughly 24%"),
        (["sa"], 40, "overstates the outages of the worst site by 5% or more"),
    ],
)
def test_single_faults_warn_where_overlaps_matter(ends, mtbf, words):
    links = [nr.Link(u + v, u, v, nr.Probability.from_mtbf(mtbf, 4)) for u, v in ends]
    breakers = [nr.Device(link.id, end) for link in links for end in link.id]
    with pytest.warns(nr.NetrelWarning) as caught:
        nr.analyze(nr.Network(links, "all", sources=["s"], per="site", devices=breakers, single_faults=True))
    assert any(words in str(each.message) for each in caught)


@pytest.mark.parametrize("single_faults", [False, True])
def test_uncertainty_scales_the_rates_and_keeps_the_times(single_faults):
    net = feeder(single_faults=single_faults)
    study = nr.uncertainty(net, error_factor=3, shared=True, percentiles=[95], rng=1)
    thrice = net.with_probabilities(dict.fromkeys("abc", nr.Probability.from_mtbf(2920, 4)))
    assert study.percentiles["unreliability"][0] == approx(nr.analyze(thrice).unreliability, 0.01)
    assert study.stated_unreliability == approx(nr.analyze(net).unreliability, 1e-12)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: nr.analyze(feeder()).failure_pairs(), "cannot answer a problem with devices"),
        (lambda: nr.analyze(feeder()).interruptions(site="grid"), "not one of the sites"),
        (lambda: nr.analyze(feeder()).to_dict(tables="site_causes"), "name it with site"),
        (
            lambda: nr.analyze(changed(feeder(), devices=(), momentary_minutes=None)).stages("a"),
            "needs a network with",
        ),
        (
            lambda: nr.analyze(feeder().with_probabilities({"a": nr.Probability(0.5)})),
            "link 'a' has no repair time",
        ),
        (
            lambda: nr.analyze(changed(feeder(), sources=["spare"])),
            "no supply while the normally open devices are",
        ),
        (lambda: feeder(groups=[nr.Group("duct", ["a"], YEARLY)]).independent(), "cannot take devices"),
        (lambda: nr.compile(feeder()), "compile cannot answer a problem with devices"),
        (lambda: nr.outages(feeder()), "outages cannot answer a problem with devices; use analyze"),
        (
            lambda: nr.simulate(feeder(single_faults=True)),
            "simulate cannot answer a problem with single faults",
        ),
    ],
)
def test_what_cannot_be_answered_is_refused_by_name(call, words):
    with pytest.raises(nr.InputError, match=words):
        call()


def test_the_command(netrel):
    folder = FOLDER / "rbts2"
    words = folder / "links.csv", "--sources", "SRC", "--per", "site", "--demands", folder / "demands.csv"
    plain, words = (
        netrel("analyze", *words),
        (*words, "--devices", folder / "devices_A.csv", "--single-faults"),
    )
    assert "as if every link had a breaker" in plain.out
    text = netrel("analyze", *words, "--fault", "S4", "--site", "LP7", "--what-if").out
    for expected in (
        "first order",
        "SAIFI         0.2482 ",
        "The stages of a fault on S4",
        "interrupt site LP7",
        "Zones",
    ):
        assert expected in text
    assert netrel("analyze", *words, "--json").json()["status"] == "first-order"
    zones = netrel("analyze", *words, "--table", "zones", "--csv", "-").out.splitlines()
    assert zones[2] == "2,S2; T1,H1; LP1,fuse_S2_B3,0.535,exact"


def test_an_output_never_replaces_the_devices(netrel, tmp_path):
    folder, devices = FOLDER / "rbts2", tmp_path / "devices.csv"
    devices.write_text(text := (folder / "devices_A.csv").read_text())
    words = folder / "links.csv", "--sources", "SRC", "--per", "site", "--all-terminals", "--devices", devices
    assert netrel("analyze", *words, "--csv", devices).status == 2 and devices.read_text() == text


def double_feed(**tie):
    links = [nr.Link(name, "grid", "x", YEARLY) for name in "ab"]
    devices = [nr.Device(link.id, end, "breaker") for link in links for end in ("grid", "x")]
    links.append(nr.Link("t", "x", "spare", nr.Probability(0)))
    devices.append(nr.Device("t", "x", "tie", **tie))
    return nr.Network(links, ["x"], sources=["grid", "spare"], per="site", devices=devices)


def test_a_tie_that_may_fail_is_not_exact_where_only_overlaps_need_it():
    with pytest.warns(nr.NetrelWarning, match="count as closed while faults overlap, and here that matters"):
        assert nr.analyze(double_feed(switching_time=1, success_probability=0.01)).status == "first-order"


def test_a_tie_that_is_slower_than_every_repair_is_of_no_use():
    found = nr.analyze(double_feed(switching_time=100))
    assert found.exact and found.unreliability == approx(YEARLY.q**2, 1e-12)


def test_counts_have_no_single_value_where_too_many_outcomes_are_left(monkeypatch):
    monkeypatch.setattr("netrel_sym.structures.switching.stages._STEPS", 1000)
    never = nr.Probability(0)
    links = [nr.Link(f"{end}{n}", end, n, never) for n in range(30) for end in ("hub", "s")]
    valves = [
        nr.Device(link.id, link.target, success_probability=0.5 if link.source == "hub" else 1)
        for link in links
    ]
    links.append(nr.Link("main", "hub", "end", YEARLY))
    sites = dict.fromkeys(range(30), 1)
    star = nr.Network(
        links, sources=["s"], per="site", demands=sites, customers=sites, devices=valves, single_faults=True
    )
    with pytest.warns(nr.NetrelWarning) as caught:
        indices = nr.analyze(star).indices
    assert any("the tables by fault hold lower bounds" in str(each.message) for each in caught)
    lower, upper = indices["saifi_bounds"]
    assert lower <= 0.5 <= upper and math.isnan(indices["saifi"]) and indices["maifi_bounds"] == (0, 0)


def test_a_column_that_names_switches_is_no_valve_layer():
    links = pd.DataFrame({"id": ["a"], "source": ["s"], "target": ["x"], "mtbf": 100, "mttr": 1})
    devices = pd.DataFrame({"link": ["a"], "node": ["s"], "device": ["switch"]})
    with pytest.raises(nr.InputError, match="neither a type nor a switching time"):
        nr.Network.from_pandas(links, "all", sources=["s"], per="site", devices=devices)


def test_a_plan_lists_a_new_tie_once_and_takes_its_time_from_the_flag(netrel, tmp_path):
    folder, options = FOLDER / "placement", tmp_path / "options.csv"
    options.write_text(
        "option,cost,link,node,type,source,target,failure_rate (1/yr),mttr\n"
        "tie,20,T9,B8,tie,B6,B8,0.02,5\nmanual,3,S7,B4,switch,,,,\n"
    )
    ran = netrel(
        *(
            "optimize",
            folder / "links.csv",
            "--sources",
            "SRC",
            "--per",
            "site",
            "--demands",
            folder / "demands.csv",
        ),
        *("--devices", folder / "devices.csv", "--options", options, "--budget", 23, "--json"),
        *("--switching-time", "switch=1", "--switching-time", "tie=1"),
    )
    rows = [(row["id"], row["position"], row["cost"]) for row in ran.json()["plan"]]
    assert rows == [("S7", "closed", 3), ("T9", "open", 20)] and "was not used" not in ran.err


def test_interruptions_hold_a_site_that_only_a_later_stage_was_followed_to(monkeypatch):
    """Two steps reach past the switch in the first hour, and past the breaker only in the three hours after."""
    monkeypatch.setattr("netrel_sym.structures.switching.stages._STEPS", 0)
    monkeypatch.setattr("netrel_sym.structures.switching.stages._LEAST_STEPS", 2)
    links = [nr.Link(f"{end}{site}", end, site, nr.Probability(0)) for site in "xy" for end in ("hub", "s")]
    devices = [
        *(nr.Device(f"s{site}", site) for site in "xy"),
        nr.Device("huby", "y", "switch", success_probability=0.1, switching_time=0, fallback_time=1),
        nr.Device("hubx", "x", success_probability=0.5),
    ]
    links.append(nr.Link("main", "hub", "end", YEARLY))
    with pytest.warns(nr.NetrelWarning):
        found = nr.analyze(
            nr.Network(links, ["x", "y"], sources=["s"], per="site", devices=devices, single_faults=True)
        )
    rows = found.interruptions()
    assert dict(zip(rows["site"], rows["downtime_minutes_per_year"], strict=True)) == approx(
        {"y": 54, "x": 90}
    )
