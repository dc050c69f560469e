"""Other people's files, where they are at hand, and the command's options."""

import subprocess
import sys
from fractions import Fraction

import pytest

import netrel_sym as nr
from support import CASES, SHARED_FILES, approx

COUNTS = {
    "zoo_Abilene.gml": (11, 14),
    "zoo_Arpanet19719.gml": (18, 22),
    "zoo_Heanet.gml": (7, 13),
    "zoo_Interoute.gml": (110, 158),
    "zoo_Interoute.graphml": (110, 158),
    "zoo_DeutscheTelekom.gml": (39, 62),
    "zoo_Nsfcnet.gml": (10, 10),
    "zoo_Eunetworks.graphml": (15, 19),
    "zoo_Kdl.gml": (754, 899),
    "sndlib_polska.txt": (12, 18),
    "sndlib_abilene.xml": (12, 15),
    "sndlib_sun.txt": (27, 102),
    "topohub_polska_edges.json": (12, 18),
    "topohub_polska_links.json": (12, 18),
    "tdzdd_grid2x2.dat": (4, 4),
    "rtsgmlc_branch.csv": (73, 120),
    "epanet_Net1.inp": (11, 13),
    "epanet_Net3.inp": (97, 119),
    "epanet_ky4.inp": (964, 1158),
    "matpower_case24_ieee_rts.m": (24, 38),
    "matpower_case33bw.m": (33, 37),
}
DISCONNECTED = {"zoo_DeutscheTelekom.gml", "zoo_Nsfcnet.gml", "zoo_Eunetworks.graphml"}

shared = pytest.mark.skipif(not SHARED_FILES.is_dir(), reason="the third-party files are not here")


def read(name, **options):
    return nr.read(SHARED_FILES / name, "all", **(options or {"unreliability": 1e-3}))


@shared
@pytest.mark.parametrize("name", COUNTS)
def test_true_counts_through_analyze(netrel, name):
    run = netrel("analyze", SHARED_FILES / name, "--all-terminals", "--unreliability", "1e-3", "--json")
    result = run.json()
    assert (run.status, result["node_count"], result["link_count"]) == (0, *COUNTS[name])
    assert (result["unreliability"] == 1) == (name in DISCONNECTED) == ("disconnected parts" in run.err)


@shared
def test_each_files_trap():
    assert len(read("sndlib_sun.txt").links) == 51
    assert not read("sndlib_sun.txt").geographic
    assert len(read("matpower_case33bw.m").links) == 32
    assert len(read("epanet_Net3.inp", reliability=0.9, closed_links="omit").links) == 117
    first = read("rtsgmlc_branch.csv", mttr=None).links[0]
    assert (first.probability.mtbf, first.probability.mttr, first.length_km) == (
        8760 / Fraction("0.24"),
        16,
        None,
    )
    gml, graphml = (
        sorted(
            (sorted([link.source, link.target]), link.length_km)
            for link in read(f"zoo_Interoute.{end}").links
        )
        for end in ("gml", "graphml")
    )
    assert gml == graphml


@shared
def test_our_lengths_agree_with_topohubs():
    ours, theirs = (
        sorted(link.length_km for link in read(name, cut_km=450, mttr=24).links)
        for name in ("sndlib_polska.txt", "topohub_polska_edges.json")
    )
    assert ours == approx(theirs, rel=1e-3)


def test_the_command_prints_notes_apart_from_its_result(netrel, save):
    path = save("A end;Z;Up\nw1;x;90\nw2;x;90\n")
    mapping = ["--column", "target=Z", "--column", "availability_percent=Up"]
    run = netrel("analyze", path, "--terminals", "x", "--sources", "w1", "w2", *mapping, "--json")
    assert run.json()["unreliability"] == approx(0.01, rel=1e-12)
    assert "'A end' as source" in run.err
    assert "'Up' as reliability (percent)" in run.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "--terminals A B ... or --all-terminals"),
        (
            ["--terminals", "s", "tt"],
            "bridge.csv: terminal 'tt' is not a node of the network. Did you mean 't'?",
        ),
        (["--all-terminals", "--reliability", "1.2"], "--reliability is 1.2"),
        (["--all-terminals", "--mttr", "-1"], "--mttr is -1"),
        (["--all-terminals", "--nodes", "absent.csv"], "cannot read absent.csv"),
        (["--all-terminals", "--column", "R"], "MEANING=HEADER"),
    ],
)
def test_bad_options_give_one_message(netrel, words, message):
    run = netrel("analyze", CASES / "bridge.csv", *words)
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert message in run.err


def test_reading_a_csv_file_loads_no_heavy_library():
    code = (
        "import sys, netrel_sym.cli.options as options; options.read(sys.argv[1], 'all');"
        "print({'numba', 'sympy', 'pandas', 'scipy', 'networkx', 'openpyxl'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", code, CASES / "bridge.csv"], capture_output=True, text=True)
    assert run.stdout == "set()\n"
