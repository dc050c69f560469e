"""Tables of devices, valve layers and normally open links: what is read, what is refused, and what is written."""

from fractions import Fraction

import pandas as pd
import pytest

import netrel_sym as nr
from support import approx

pytestmark = pytest.mark.filterwarnings("error::netrel_sym.NetrelWarning")

# S feeds A and then B, and the tie t can feed B from R.
LINKS = "id,source,target,failure_rate,mttr\na,S,A,0.1,4\nb,A,B,0.2,4\nt,B,R,0,4\n"
OPEN_LINKS = "id,source,target,failure_rate,mttr,normally_open\na,S,A,0.1,4,\nb,A,B,0.2,4,no\nt,B,R,0,4,yes\n"
TYPED = "link,node,type\na,S,breaker\nb,A,switch\nt,R,tie\n"
TIMED = "link,node,type,switching_time\na,S,breaker,\nb,A,switch,1\nt,R,tie,2\n"
DEVICES = (
    nr.Device("a", "S", "breaker"),
    nr.Device("b", "A", "switch", switching_time=1),
    nr.Device("t", "R", "tie", switching_time=2),
)
SITES = {"sources": ["S", "R"], "per": "site"}
FLAGS = ["--sources", "S", "R", "--per", "site"]


@pytest.fixture
def read(save):
    def run(devices, links=LINKS, **options):
        devices = save(devices, "devices.csv") if isinstance(devices, str) and devices != "file" else devices
        return nr.read(save(links), "all", devices=devices, **SITES | options)

    return run


@pytest.mark.parametrize(
    "table",
    [
        TIMED,
        "Feeder 7\n\nLine;Bus;Device type;Normally open;Switching time (min)\n"
        "a;S;CB;No;\nb;A;Switch;0;60\nt;R;Tie.;;120\n",
        "link,node,type,normally_closed,switching_time\na,S,circuit breaker,yes,0\nb,A,switch,y,60 min\nt,R,,n,2 h\n",
        "link,node,type,switching_time\n,,,minutes\nS - A,S,breaker,\nb,A,switch,60\nt,R,tie,120\n",
        "name,link,node,type,switching_time\nx,a,S,breaker,\nx,b,A,switch,1\ny,t,R,tie,2\nx,b,A,switch,1\n",
    ],
)
def test_spellings_of_one_table(read, table):
    assert read(table).devices == DEVICES


def test_lists_frames_and_sheets(read, save, workbook):
    frame = pd.read_csv(save(TIMED, "frame.csv"))
    assert read(list(DEVICES)).devices == read(frame).devices == DEVICES
    rows = {
        title: [line.split(",") for line in text.split()]
        for title, text in (("links", LINKS), ("devices", TIMED))
    }
    book = workbook(**rows)
    assert nr.read(book, "all", devices=book, **SITES).devices == DEVICES
    with pytest.warns(nr.NetrelWarning, match="the sheet 'devices' was not read; to read it, give devices="):
        nr.read(book, "all", **SITES)


def test_a_device_that_may_fail(read):
    net = read("id,link,node,switching_time (min),success_probability (%),fallback_time\nD1,b,A,6,95,1\n")
    assert net.devices == (
        nr.Device(
            "b", "A", "device", switching_time="0.1", success_probability="0.95", fallback_time=1, id="D1"
        ),
    )


def test_switching_times_by_type(read):
    table = "link,node,type,normally_open,switching_time\na,S,breaker,,\na,A,LBS,,\nb,A,remote switch,,\n"
    table += "b,B,switch,,7\nt,R,switch,yes,\n"

    def times(**hours):
        return [device.switching_time for device in read(table, switching_time=hours).devices]

    assert times(switch=1) == [0, 1, 1, 7, 1]
    assert times(switch=1, lbs=2, tie=3, CB="0.5") == [0.5, 2, 1, 7, 3]
    with pytest.warns(nr.NetrelWarning, match="switching_time for 'fuze' was not used"):
        times(switch=1, fuze=1)


@pytest.mark.parametrize("header", [",node,link", "Unnamed: 0,node,link", "valve_number,node,link"])
def test_a_valve_layer(read, header):
    net = read(f"{header}\n0,A,b\n1,S,a\n2,A,b\n")
    assert net.devices == (nr.Device("b", "A"), nr.Device("a", "S"))
    assert any("skipped 1 repeated row (4)" in note for note in net.notes)


def test_a_valve_layer_whose_names_pandas_took_for_numbers(save):
    layer = pd.DataFrame({"node": [1, 2], "link": [2, 2]})
    links = save("id,source,target,unreliability\n2,1,2,0.1\n")
    for devices in (layer, [nr.Device(2, 1), nr.Device(2, 2)]):
        net = nr.read(links, "all", sources=["1"], per="site", devices=devices)
        assert [device.place for device in net.devices] == [("2", "1"), ("2", "2")]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("link,node\na,S\na,B\n", "line 3: .* not an end of link 'a'; its ends are 'S' and 'A'"),
        ("link,node\nz,S\n", "line 2: link: 'link:z' is no link"),
        ("link,node\na,Z\n", "line 2: node 'Z' is not a node"),
        ("link,node\na,\n", "line 2: node is blank"),
        ("link,type\na,fuse\n", "line 1: the column 'node' is missing"),
        ("link,node\n", "line 1: there are no rows"),
        (TYPED, r"line 3: this switch has no switching time.*switching_time={'switch': '1'}"),
        (
            "link,node,type,normally_open\nt,R,CB,yes\n",
            "line 2: this open breaker has no switching time.*'tie'",
        ),
        ("link,node,type\na,S,fuse\nb,A,\n", "line 3: this device has neither a type nor a switching time"),
        ("link,node,equipment\nb,A,disconnector\n", "line 2: this device has neither"),
        ("link,node,\nb,A,disconnector\n", "line 2: there are 3 cells"),
        (",link,node\ndisconnector,b,A\n", "line 2: this device has neither"),
        (
            "link,node,type\na,S,fuse\na,S,breaker\n",
            r"line 3: link 'a' has another device at 'S' \(.*line 2\)",
        ),
        ("id,link,node\nv,a,S\nv,b,A\n", "line 3: the id 'v' is repeated from .*line 2"),
        ("link,node,type,status\nt,R,breaker,Open\n", "'status' seems to say which devices are open"),
        ("link,node,type,closed\nt,R,breaker,False\n", "'closed' seems to say which devices are open"),
        ("link,node,type,normally_open\nt,R,fuse,maybe\n", "line 2: normally_open is maybe; write yes or no"),
        (
            "link,node,type,normally_open\na,S,fuse,\nt,R,fuse,NO\n",
            "line 3: .* may mean no, or normally open",
        ),
        ("link,node,type,switching_time\nt,R,Tie switch,1\n", "line 2: a 'tie switch' may be open or closed"),
        ("link,node,switching_time\na,S,-1\n", "line 2: switching_time is -1; it must not be negative"),
        ("link,node,type,success_probability\na,S,fuse,90\n", "line 2: .* must lie between 0 and 1"),
        ("link,node,switching_time,fallback_time\na,S,2,1\n", "line 2: .* before its switching time"),
    ],
)
def test_faults_in_the_table_name_the_row(read, table, message):
    with pytest.raises(nr.InputError, match=f"devices.csv.*{message}"):
        read(table)


@pytest.mark.parametrize(
    ("links", "options", "message"),
    [
        ("id,source,target,status\na,S,A,\nt,A,R,planned\n", {}, "was left out.*candidate"),
        ("id,source,target,parallel_circuits\na,S,A,\nt,A,R,2\n", {}, "is the circuits 't/1', 't/2'"),
        (
            "id,source,target\na,S,A\nu,R,A\nt,A,R\n",
            {"opposite_arcs": "merge"},
            "merged .* put the device on 'u'",
        ),
    ],
)
def test_a_link_that_the_reader_did_not_keep(read, links, options, message):
    for devices in ("link,node\nt,A\n", [nr.Device("t", "A")]):
        with pytest.raises(nr.InputError, match=f"a device on link 't', which .*{message}"):
            read(devices, links, unreliability=0.1, **options)


@pytest.mark.parametrize(
    ("devices", "options", "message"),
    [
        ("file", {}, "links.csv gives no devices for devices='file'"),
        (TIMED, {"per": None}, "add per='site'"),
        (None, {"single_faults": True}, "single_faults goes only with devices"),
        (None, {"switching_time": {"switch": 1}}, "switching_time goes only with devices"),
        (TYPED, {"switching_time": 1}, "give the hours for each type"),
        (TYPED, {"switching_time": {"switch": -1}}, "switching_time for 'switch'"),
        (TYPED, {"switching_time": {"CB": 1, "breaker": 2}}, "give the type 'breaker' one time"),
    ],
)
def test_settings_that_do_not_fit(read, devices, options, message):
    with pytest.raises(nr.InputError, match=message):
        read(devices, **options)


def test_doubtful_columns_get_warnings(read):
    with pytest.warns(
        nr.NetrelWarning, match="not used: 'sucess_probability'; did you mean 'success_probability'"
    ):
        read("link,node,type,sucess_probability\na,S,fuse,0.9\n")
    with pytest.warns(nr.NetrelWarning, match="most valves are normally_open"):
        read("link,node,type,normally_open,switching_time\nt,R,valve,yes,1\n")
    with pytest.warns(nr.NetrelWarning, match="a pipe or valve that is normally open"):
        read(None, "source,target,type,normally_open\nS,A,pipe,\nA,R,valve,yes\n")


def test_a_normally_open_link_is_never_taken_as_closed(read):
    assert [link.id for link in read(None, OPEN_LINKS).links] == ["a", "b"]
    with pytest.raises(nr.InputError, match=r"'normally_open' marks 1 link .* would take as closed"):
        read(None, OPEN_LINKS, closed_links="keep")
    assert len(read(None, OPEN_LINKS, ignore_columns=["normally_open"]).links) == 3

    assert read(TIMED, OPEN_LINKS) == read(TIMED) == read(TIMED, OPEN_LINKS, closed_links="keep")
    assert read(list(DEVICES[:2]), OPEN_LINKS, switching_time={"tie": 2}).devices == DEVICES
    with pytest.raises(nr.InputError, match="link 't' is normally_open, and this tie has no switching time"):
        read(list(DEVICES[:2]), OPEN_LINKS)
    with pytest.raises(nr.InputError, match="link 't' is normally_open, but no device on it is"):
        read("link,node\nt,B\n", OPEN_LINKS)


def test_the_command_with_a_busbar_that_fails(netrel, save):
    """A is out for 4 h by a, 1 h by b and 10 h by its busbar. B is out for 2 h, 4 h and 2 h."""
    nodes = save("id,failure_rate,mttr\nA,0.01,10\n", "nodes.csv")
    command = ["analyze", save(LINKS), *FLAGS, "--demands", save("id,customers\nA,1\nB,1\n", "demands.csv")]
    command += ["--devices", save(TYPED, "devices.csv"), "--single-faults", "--nodes", nodes, "--json"]
    command += ["--switching-time", "switch=1", "--switching-time", "tie=2"]
    indices = netrel(*command).json()["indices"]
    assert indices["saifi"] == approx(0.31, rel=1e-9)
    assert indices["saidi_minutes"] == approx(60 * (0.4 + 0.2 + 0.1 + 0.2 + 0.8 + 0.02) / 2, rel=1e-9)
    indices = netrel(*command, "--momentary-minutes", "60").json()["indices"]
    assert (indices["saifi"], indices["maifi"]) == (approx(0.21, rel=1e-9), approx(0.1, rel=1e-9))


def test_inspect_lists_the_devices_as_they_are_read(netrel, save, tmp_path, read):
    command = ["inspect", save(LINKS), "--sources", "S", "R", "--devices", save(TIMED, "timed.csv")]
    record = netrel(*command, "--json").json()
    assert record["device_types"] == {"breaker": 1, "switch": 1, "tie": 1}
    assert (record["ties"], record["zone_count"]) == (["tie t at R"], 4)
    text = netrel(*command, "--table", "devices", "--csv", tmp_path / "listed.csv").out
    assert "breaker 1, switch 1, tie 1 (1 normally open)" in text
    assert read(tmp_path / "listed.csv").devices == DEVICES


def test_devices_are_written_or_refused_but_never_dropped(read, tmp_path):
    odd = nr.Device(
        "a", "A", "LS", switching_time=Fraction(1, 3), success_probability=0.9, fallback_time=1, id="=1"
    )
    closed = nr.Device("b", "B", "tie", normally_open=False, switching_time=1.125)
    net = read([*DEVICES, odd, closed])
    assert nr.Network.from_networkx(net.to_networkx(), "all", **SITES) == net
    links, nodes, devices = net.to_pandas(devices=True)
    assert nr.Network.from_pandas(links, "all", nodes=nodes, devices=devices, **SITES) == net
    net.to_csv(tmp_path / "out.csv", devices=tmp_path / "out_devices.csv")
    assert nr.read(tmp_path / "out.csv", "all", devices=tmp_path / "out_devices.csv", **SITES) == net
    for write in (
        net.to_pandas,
        lambda: net.to_pandas(risks=True),
        lambda: net.to_csv(tmp_path / "lost.csv"),
    ):
        with pytest.raises(nr.InputError, match="this network has devices"):
            write()
