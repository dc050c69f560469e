"""Ordinary mistakes get a message that says the fix, and doubtful input is never taken in silence."""

from operator import attrgetter

import networkx as nx
import pytest

import netrel_sym as nr
from support import ROOT, approx

EXAMPLES = ROOT / "examples"
BRIDGE = [EXAMPLES / "bridge.csv", "--terminals", "s", "t"]
ARPANET = ["optimize", EXAMPLES / "arpanet.csv", "--terminals", "S", "T"]
OPTIONS = EXAMPLES / "arpanet_options.csv"


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["analyze", "--terminals", "s", "t", BRIDGE[0]], 2, "put it before the options"),
        (["analyze", BRIDGE[0], "--terminals", "s,t"], 2, "separated by spaces"),
        (["analyze", *BRIDGE, "--reliability", "0,99"], 2, "write it like"),
        ([*ARPANET, "--options", OPTIONS, "--budget", "1,000"], 2, "write it like"),
        ([*ARPANET, "--costs", OPTIONS, "--budget", 1], 2, "give this table with --options"),
        (
            [*ARPANET, "--options", EXAMPLES / "eighteen_costs.csv", "--budget", 1],
            2,
            "give this table with --costs",
        ),
        ([*ARPANET, "--options", OPTIONS, "--target-unreliability", 0.9999], 0, "availability, give 0.0001"),
        (
            ["repairable", EXAMPLES / "classes3.csv", "--structure", "series", "--needed", 5],
            0,
            "it is not used",
        ),
    ],
)
def test_the_message_says_the_fix(netrel, words, status, message):
    ran = netrel(*words)
    assert ran.status == status
    assert message in ran.err


@pytest.mark.parametrize(
    "function",
    "analyze compile estimate formula lifetime outages polynomial symbolic.solve symbolic.reduce symbolic.breadth "  # noqa: SIM905
    "symbolic.domination symbolic.minimal_cuts symbolic.minimal_paths symbolic.most_probable_cuts "
    "symbolic.smallest_cuts optimize.best_plan".split(),
)
def test_a_graph_in_place_of_a_network(function):
    with pytest.raises(nr.InputError, match="from_networkx"):
        attrgetter(function)(nr)(nx.path_graph(3))


def test_going_by_length_does_not_build_a_candidate_link(tmp_path):
    path = tmp_path / "links.csv"
    path.write_text("id,source,target,length_km,reliability\nold,s,t,100,\nnew,s,t,120,0\n")
    result = nr.analyze(nr.read(path, ["s", "t"], cut_km=450, mttr=24))
    assert result.unreliability == approx(24 / (24 + 450 * 8760 / 100), rel=1e-14)


def test_months_and_weeks_are_units(tmp_path):
    path = tmp_path / "links.csv"
    path.write_text("source,target,MTBF (months),MTTR (weeks)\ns,t,6,1\n")
    assert nr.read(path, "all").links[0].probability == nr.Probability.from_mtbf(4380, 168)


def test_a_lifetime_from_mtbfs_names_its_unit(netrel):
    assert "hours" in netrel("lifetime", EXAMPLES / "sites.csv", "--all-terminals", "--times", 1).out


def test_report_prints_json_too(netrel, tmp_path):
    record = netrel("report", *BRIDGE, "--output", tmp_path / "a.csv", "--json").json()
    assert record["unreliability"] == approx(7.078681929306146e-05, rel=1e-12)
    assert (record["plan"], record["written"]) == (None, [str(tmp_path / "a.csv")])
