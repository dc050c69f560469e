"""pandapower networks as JSON, workbooks and objects; and, where pandapower is installed, against its own graph."""

import json
import random
import sys
import warnings
from collections import Counter
from contextlib import suppress
from copy import deepcopy
from fractions import Fraction
from itertools import combinations

import networkx as nx
import pandas as pd
import pytest
from damage import damaged, result_or_refusal

import netrel_sym as nr
from support import SHARED_FILES, approx

pytestmark = pytest.mark.filterwarnings("error::netrel_sym.NetrelWarning")

LINE = ["from_bus", "to_bus", "length_km", "parallel", "r_ohm_per_km", "in_service"]
SWITCH = ["bus", "element", "et", "closed"]
GRID = {
    "bus": [["name", "vn_kv", "in_service"], *([f"B{i}", 20, True] for i in range(4))],
    "line": [LINE, [0, 1, 2.5, 2, 0.1, True], [1, 2, 1.5, 1, 0.1, True], [0, 2, 4.0, 1, 0.1, True]],
    "trafo": [["hv_bus", "lv_bus", "vk_percent", "in_service"], [3, 0, 12, True]],
    "switch": [SWITCH, [2, 2, "l", False], [0, 0, "t", True]],
    "ext_grid": [["bus", "s_sc_max_mva", "in_service"], [3, 1000, True]],
    "load": [["bus", "p_mw", "scaling", "in_service"], [1, 2, 0.5, True], [2, 3, 1, True], [2, 9, 1, False]],
    "res_bus": [["vm_pu"], [1.0]],
}
LINKS = {"line0/1": (0, 1), "line0/2": (0, 1), "line1": (1, 2), "trafo0": (3, 0)}
OWN = {"terminals": None, "per": "site", "sources": "file", "demands": "file"}


def as_json(tables):
    def frame(header, *rows):
        split = {"columns": header, "index": list(range(len(rows))), "data": rows}
        return {"_module": "pandas.core.frame", "_class": "DataFrame", "_object": json.dumps(split)}

    content = {key: frame(*rows) for key, rows in tables.items()} | {"f_hz": 50.0}
    return json.dumps({"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": content})


@pytest.fixture(params=["json", "xlsx", "object"])
def read(request, save, workbook):
    """Read GRID with some tables replaced, or removed by None."""

    def run(changes=None, **options):
        tables = {key: rows for key, rows in (GRID | (changes or {})).items() if rows}
        options = {"terminals": "all", "unreliability": 0.01} | options
        if request.param == "json":
            return nr.read(save(as_json(tables), "net.json"), **options)
        if request.param == "xlsx":
            sheets = {
                key: [[None, *header], *([index, *row] for index, row in enumerate(rows))]
                for key, (header, *rows) in tables.items()
            }
            return nr.read(workbook(**sheets), **options)
        frames = {key: pd.DataFrame(rows, columns=header) for key, (header, *rows) in tables.items()}
        return nr.Network.from_pandapower(frames, **options)

    return run


def ends(net):
    return {link.id: (link.source, link.target) for link in net.links}


def test_lines_transformers_sources_and_loads(read):
    net = read(**OWN)
    assert (ends(net), net.link_count, net.sources, net.demands) == (LINKS, 5, (3,), {1: 1, 2: 3})
    assert [link.length_km for link in net.links] == [2.5, 2.5, 1.5, None]
    at_1 = 0.99 * (1 - 1e-4)
    assert nr.analyze(net).unreliability == approx(1 - (at_1 + 3 * at_1 * 0.99) / 4, rel=1e-12)
    assert nr.analyze(read(terminals=["B0", "2"])).unreliability == approx(0.010099, rel=1e-12)


def test_switches_of_each_kind(read):
    switches = [SWITCH, [1, 0, "l", False], [3, 0, "t", False], [3, 1, "b", True], [3, 2, "b", False]]
    assert ends(read({"switch": switches})) == {"line1": (1, 2), "line2": (0, 2), "switch2": (3, 1)}
    for row, message in (
        ([0, 7, "l", False], "line 7, which does not exist"),
        ([0, 0, "x", True], "et is 'x'"),
    ):
        with pytest.raises(nr.InputError, match=message):
            read({"switch": [SWITCH, row]})


TYPED = [*SWITCH, "type"]
RING = {  # bus 3 feeds 0, 1 and 2 in turn, and line 2 closes the ring
    "line": [LINE, [0, 1, 1, 1, 0.1, True], [1, 2, 2, 1, 0.1, True], [0, 2, 4, 1, 0.1, True]],
    "switch": [
        TYPED,
        [0, 0, "l", True, "CB"],
        [1, 1, "l", True, "LBS"],
        [2, 2, "l", False, None],
        [0, 2, "l", True, "CB"],
    ],
}
SWITCHED = OWN | {"unreliability": None, "cut_km": 10, "mttr": 4, "type_unreliability": {"transformer": 0}}
SWITCHED |= {"devices": "file", "switching_time": {"switch": 1}}


def places(net):
    return {d.id: (d.link, d.node, d.type, d.normally_open, d.switching_time) for d in net.devices}


def test_the_files_own_switches_are_devices(read):
    net = read(RING, **SWITCHED | {"switching_time": {"switch": 2, "LBS": 1}, "single_faults": True})
    assert places(net) == {
        "switch0": ("line0", 0, "breaker", False, 0),
        "switch1": ("line1", 1, "load break switch", False, 1),
        "switch2": ("line2", 2, "switch", True, 2),
        "switch3": ("line2", 0, "breaker", False, 0),
    }
    # Line 0 has 1 MW out for 4 h and 3 MW until the tie closes. Line 1 has them out for 1 h and 4 h.
    expected = 0.1 * (1 * 4 + 3 * 2) + 0.2 * (1 * 1 + 3 * 4)
    assert nr.analyze(net).indices["not_supplied_per_year"] == approx(expected, rel=1e-9)
    with pytest.raises(nr.InputError, match=r"(index 1|row 3): this load break switch has no switching time"):
        read(RING, **SWITCHED | {"switching_time": None})


def test_switches_of_each_kind_as_devices(read):
    switches = [TYPED, [3, 0, "t", True, "DS"], [3, 0, "t", True, "CB"], [1, 2, "b", False, "CB"]]
    switches += [
        [1, 0, "t3", True, "LS"],
        [0, 0, "l", True, "CB"],
        [0, 0, "l", False, "DS"],
        [1, 1, "l", True, "CB"],
    ]
    tables = {"switch": switches, "trafo3w": [["hv_bus", "mv_bus", "lv_bus"], [0, 1, 2]]}
    tables["line"] = [LINE, [0, 1, 1, 2, 0.1, True], [1, 2, 2, 1, 0.1, False]]
    with pytest.warns(nr.NetrelWarning, match="a switch on parallel circuits"):
        net = read(tables, **OWN, devices="file", switching_time={"switch": 1, "tie": 3})
    assert places(net) == {
        "switch1": ("trafo0", 3, "breaker", False, 0),
        "switch2": ("switch2", 1, "breaker", True, 3),
        "switch3": ("trafo3w_0_mv", 1, "load switch", False, 1),
        "switch5/1": ("line0/1", 0, "disconnecting switch", True, 3),
        "switch5/2": ("line0/2", 0, "disconnecting switch", True, 3),
    }


def test_open_switches_stay_open_beside_a_table_of_devices(read):
    own = read(RING, **SWITCHED)
    assert (
        read(RING, **SWITCHED | {"devices": own.to_pandas(devices=True)[-1], "switching_time": None}) == own
    )
    net = read(RING, **SWITCHED | {"devices": [own.devices[3]], "switching_time": {"tie": 2}})
    assert net.devices[1] == nr.Device("line2", 2, "tie", switching_time=2)


def test_what_is_said_of_switches(read):
    assert any("has 4 switches" in note and "devices='file'" in note for note in read(RING).notes)
    with pytest.warns(nr.NetrelWarning, match="takes the open ones as always closed"):
        read(RING, closed_links="keep")
    with pytest.warns(nr.NetrelWarning, match="no closed switch has the type CB"):
        read(RING | {"switch": [SWITCH, [1, 1, "l", True]]}, **SWITCHED)
    with pytest.raises(nr.InputError, match="gives no devices"):
        read(RING | {"switch": None}, **SWITCHED)


def test_three_windings_meet_at_a_star_point_that_is_no_site(read):
    tables = {"line": None, "trafo": [["hv_bus", "lv_bus"], [0, 3]], "switch": None}
    tables["trafo3w"] = [["hv_bus", "mv_bus", "lv_bus"], [0, 1, 2]]
    net = read(tables)
    assert (net.terminals, len(net.nodes)) == ((0, 1, 2, 3), 5)
    assert nr.analyze(net).reliability == approx(0.99**4, rel=1e-12)
    cut = read(tables | {"switch": [SWITCH, [0, 0, "t3", False]]}, terminals=[1, 2])
    assert list(ends(cut)) == ["trafo0", "trafo3w_0_mv", "trafo3w_0_lv"]


def test_dc_buses_have_indices_of_their_own(read):
    tables = {
        "bus_dc": [["vn_kv"], [320], [320]],
        "vsc": [["bus", "bus_dc"], [0, 1], [2, 0]],
        "line_dc": [["from_bus_dc", "to_bus_dc"], [0, 1]],
        "dcline": [["from_bus", "to_bus", "in_service"], [1, 3, True], [2, 3, False]],
        "impedance": [["from_bus", "to_bus", "rft_pu"], [2, 3, 0.1]],
        "load_dc": [["bus_dc", "p_dc_mw"], [1, 7]],
    }
    net = read(tables, **OWN)
    direct = {"vsc0": (0, "bus_dc1"), "vsc1": (2, "bus_dc0"), "line_dc0": ("bus_dc0", "bus_dc1")}
    assert ends(net) == LINKS | direct | {"dcline0": (1, 3), "impedance0": (2, 3)}
    assert net.demands["bus_dc1"] == 7


def test_a_bus_out_of_service_takes_its_lines_and_load(read):
    net = read({"bus": [["vn_kv", "in_service"], [20, True], [20, True], [20, False], [110, True]]}, **OWN)
    assert (net.demands, "line1" in ends(net)) == ({1: 1}, False)


def test_which_units_are_sources_and_loads(read):
    gen = [["bus", "slack", "in_service"], [0, False, False], [1, True, True], [2, True, False]]
    tables = {
        "gen": gen,
        "sgen": [["bus", "p_mw"], [2, 5]],
        "motor": [["bus", "pn_mech_mw", "loading_percent", "efficiency_percent"], [0, 2, 40, 80]],
        "asymmetric_load": [["bus", "p_a_mw", "p_b_mw", "p_c_mw"], [0, 0.1, 0.2, 0.3]],
        "ward": [["bus", "ps_mw", "pz_mw"], [1, 4, 1]],
    }
    net = read(tables, **OWN)
    assert (net.sources, net.demands) == ((3, 1), {0: Fraction("1.6"), 1: 6, 2: 3})


@pytest.mark.parametrize(("step", "geographic"), [(0.02, True), (1.5, False)])
def test_coordinates_are_degrees_only_if_the_lengths_agree(read, step, geographic):
    points = [(8.5, 48 + step * i) for i in (0, 1, 1.5, 0)]
    new = [["vn_kv", "geo"], *([20, json.dumps({"type": "Point", "coordinates": p})] for p in points)]
    for tables in ({"bus": new}, {"bus_geodata": [["x", "y"], *map(list, points)]}):
        net = read(tables)
        assert (list(net.positions.values()), net.geographic) == (points, geographic)
        with pytest.raises(nr.InputError, match="transformer 'trafo0' has no length"):
            read(tables, unreliability=None, cut_km=100, mttr=10)


def test_the_users_columns_give_probabilities(read):
    lines = [[*LINE, "availability_percent"], *([*row, 99] for row in GRID["line"][1:])]
    net = read({"line": lines}, unreliability=None, type_unreliability={"transformer": 0.5})
    assert [link.probability.q for link in net.links] == [0.01, 0.01, 0.01, 0.5]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"fuse": [["line", "blown"], [0, True]]}, "'fuse' says of the network"),
        ({"ext_grid": [["bus", "failure_rate"], [3, 0.1]]}, "'failure_rate' was not used"),
        ({"switch": [[*SWITCH, "mtbf"], [0, 0, "l", True, 9]]}, "'mtbf' was not used"),
        ({"trafo": [["hv_bus", "lv_bus", "mothballed"], [3, 0, True]]}, "'mothballed' says of the links"),
    ],
)
def test_what_is_not_known_gets_a_warning(read, tables, message):
    with pytest.warns(nr.NetrelWarning, match=message):
        read(tables)


def test_lengths_that_stand_for_none_get_a_warning(read):
    tables = {
        "line": [LINE, *([i, i + 1, 1.0, 1, 0.1, True] for i in range(3))],
        "trafo": None,
        "switch": None,
    }
    with pytest.warns(nr.NetrelWarning, match="every line is 1 km long"):
        read(tables, unreliability=None, cut_km=100, mttr=10)


def test_without_a_table_of_buses_they_are_the_ends(read, request):
    if "xlsx" in request.node.name:
        assert ends(read({"bus": None})) == LINKS
    else:
        with pytest.raises(nr.InputError, match="pandapower network"):
            read({"bus": None})


def test_older_layouts_of_the_json(save):
    wrapped = json.loads(as_json(GRID))
    twice = json.dumps(wrapped | {"_object": json.dumps(wrapped["_object"])})
    by_column = {key: pd.DataFrame(rows, columns=header).to_dict() for key, (header, *rows) in GRID.items()}
    for text in (twice, json.dumps(dict(reversed(wrapped.items()))), json.dumps(by_column)):
        assert ends(nr.read(save(text, "net.json"), "all", reliability=0.9)) == LINKS


def test_nothing_that_the_json_names_is_imported(save, monkeypatch, tmp_path):
    save("", "named_in_json.py")
    monkeypatch.syspath_prepend(tmp_path)
    net = nr.read(
        save(as_json(GRID).replace("pandas.core.frame", "named_in_json"), "net.json"), "all", reliability=0.9
    )
    assert (ends(net), "named_in_json" in sys.modules) == (LINKS, False)


def test_an_object_is_not_a_file():
    with pytest.raises(nr.InputError, match=r"use Network\.from_pandapower"):
        nr.read(type("pandapowerNet", (dict,), {})(), "all")
    with pytest.raises(nr.InputError, match="for a file, use read"):
        nr.Network.from_pandapower("net.json", "all")


@pytest.mark.skipif(not SHARED_FILES.is_dir(), reason="the third-party files are not here")
def test_oberrhein_is_two_trees():
    net = nr.read(SHARED_FILES / "pandapower_mv_oberrhein.json", unreliability=1e-3, **OWN)
    graph = net.to_networkx()
    assert (len(net.nodes), net.link_count, net.sources, net.geographic) == (179, 183, (58, 318), True)
    assert (
        nx.is_forest(graph) and nx.number_connected_components(graph) == 2 and not nx.has_path(graph, 58, 318)
    )


def edges(net):
    """As create_nxgraph has them: one for a row of parallel circuits, and a triangle for a star of windings."""
    found = {(str(link.id).partition("/")[0], link.source, link.target) for link in net.links}
    stars = {}
    for _, bus, centre in found:
        stars.setdefault(centre, []).append(bus)
    sides = [
        (centre.replace("_star", "").replace("_", ""), frozenset(pair))
        for centre, buses in stars.items()
        if isinstance(centre, str)
        for pair in combinations(buses, 2)
    ]
    return Counter([(name, frozenset(pair)) for name, *pair in found if not isinstance(pair[1], str)] + sides)


@pytest.mark.parametrize(
    "name",
    [
        "example_simple",
        "example_multivoltage",
        "create_cigre_network_hv",
        "create_cigre_network_mv",
        "create_cigre_network_lv",
        "mv_oberrhein",
        "case9",
        "case24_ieee_rts",
        "case33bw",
        "case118",
    ],
)
@pytest.mark.parametrize("outages", [False, True])
def test_our_graph_is_pandapowers(tmp_path, name, outages):
    pp = pytest.importorskip("pandapower")
    pytest.importorskip("xlsxwriter")
    theirs = getattr(pytest.importorskip("pandapower.networks"), name)()
    if outages:
        for key, column, step in (
            ("bus", "in_service", 9),
            ("line", "in_service", 5),
            ("switch", "closed", 3),
        ):
            theirs[key].loc[theirs[key].index[2::step], column] = False
        for index, bus in theirs.trafo3w.mv_bus.items():
            pp.create_switch(theirs, bus, index, "t3", closed=False)
    graph = pytest.importorskip("pandapower.topology").create_nxgraph(theirs)
    expected = Counter((f"{key}{index}", frozenset(pair)) for *pair, (key, index) in graph.edges(keys=True))
    pp.to_json(theirs, str(tmp_path / "net.json"))
    pp.to_excel(theirs, str(tmp_path / "net.xlsx"))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*disconnected parts")
        forms = [nr.read(tmp_path / f"net.{end}", "all", reliability=0.9) for end in ("json", "xlsx")]
        forms.append(nr.Network.from_pandapower(theirs, "all", reliability=0.9))
    for ours in forms:
        assert (set(ours.terminals), edges(ours)) == (set(graph), expected)
        lengths = {link.id: link.length_km for link in ours.links if link.length_km and "/" not in link.id}
        assert lengths == approx({key: theirs.line.length_km[int(key[4:])] for key in lengths}, rel=1e-9)


def test_damage_gives_a_result_or_a_refusal(save):
    rng, junk = random.Random(1), [None, "", "x", -1, 0.5, 1e400, 10**400, True, [], {"a": 1}, "{"]
    for _ in range(80):
        result_or_refusal(save(damaged(as_json(GRID).encode(), rng), "net.json"), rng)
        tables = deepcopy(GRID)
        row = rng.choice(rng.choice(list(tables.values())))
        row[rng.randrange(len(row))] = rng.choice(junk)
        path = save(as_json(tables), "net.json")
        result_or_refusal(path, rng)
        with suppress(nr.NetrelError), warnings.catch_warnings(action="ignore"):
            assert nr.read(path, reliability=0.9, **OWN).total_demand > 0


@pytest.mark.parametrize(("column", "kind"), [("line_type", "cs"), ("std_type", "NA2XS2Y")])
def test_a_line_keeps_its_type_and_standard_type(save, column, kind):
    lines = [["from_bus", "to_bus", "type", "std_type"], [0, 1, "cs", "NA2XS2Y"], [1, 2, "ol", None]]
    path = save(as_json(GRID | {"line": lines, "switch": [SWITCH]}), "net.json")
    assert [link.type for link in nr.read(path, "all", unreliability=0.01).links][:2] == [
        "line, cs, na2xs2y",
        "line, ol",
    ]
    net = nr.read(path, "all", unreliability=0.01, columns={"type": column}, type_unreliability={kind: 0.5})
    assert [link.probability.q for link in net.links] == [0.5, 0.01, 0.01]


@pytest.mark.parametrize("power", [0, 5])
def test_a_generator_that_is_no_slack_cannot_hold_up_an_island(save, power):
    def unreliability(slack, grid=((0,),), sources="file"):
        tables = {
            "bus": [["vn_kv"], [20], [20], [20]],
            "line": [["from_bus", "to_bus"], [0, 1], [1, 2]],
            "ext_grid": [["bus"], *grid],
            "gen": [["bus", "p_mw", "slack"], [2, power, slack]],
        }
        net = nr.read(save(as_json(tables), "net.json"), [2], sources=sources, unreliability=0.01)
        return nr.analyze(net).unreliability

    with pytest.warns(nr.NetrelWarning, match="no slack cannot hold up an island, so those at bus 2"):
        assert unreliability(False) == approx(0.0199, rel=1e-12)
    assert unreliability(True) == unreliability(False, sources=[0, 2]) == 0
    with pytest.raises(nr.InputError, match="set slack to True"):
        unreliability(False, grid=())


@pytest.mark.parametrize("name", ["example_multivoltage", "case9"])
def test_the_buses_that_are_supplied_are_pandapowers(name):
    theirs = getattr(pytest.importorskip("pandapower.networks"), name)()
    theirs.line.loc[theirs.line.index[::2], "in_service"] = False
    with warnings.catch_warnings(action="ignore"):
        ours = nr.Network.from_pandapower(theirs, "all", sources="file", reliability=0.9)
    parts = nx.connected_components(ours.to_networkx())
    dead = {bus for part in parts if part.isdisjoint(ours.sources) for bus in part if isinstance(bus, int)}
    assert dead == pytest.importorskip("pandapower.topology").unsupplied_buses(theirs) != set()


def test_a_workbook_whose_indices_have_names(workbook):
    def sheets(index):
        return {
            key: [[index(key), *header], *([number, *row] for number, row in enumerate(rows))]
            for key, (header, *rows) in GRID.items()
        } | {"parameters": [[None, "version"], [0, "3.1.2"]]}

    assert ends(nr.read(workbook(**sheets("{}_id".format)), "all", reliability=0.9)) == LINKS
    with pytest.raises(nr.InputError, match="'line' is hidden, or not laid out"):
        nr.read(workbook(**sheets(lambda _: None) | {"line": GRID["line"]}), "all", reliability=0.9)


def test_mapping_the_ends_reads_one_sheet_as_a_table(workbook):
    sheets = {
        key: [[None, *header], *([number, *row] for number, row in enumerate(rows))]
        for key, (header, *rows) in GRID.items()
    }
    with warnings.catch_warnings(record=True, action="always") as caught:
        net = nr.read(
            workbook(**sheets), "all", reliability=0.9, columns={"source": "hv_bus", "target": "lv_bus"}
        )
    assert list(ends(net).values()) == [("3", "0")]
    assert any("'line'" in str(each.message) and "not read" in str(each.message) for each in caught)
