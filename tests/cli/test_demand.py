"""`analyze` by demand; and every command and function honours `per` and `down`, or refuses by name."""

import csv
import io
import re
from dataclasses import replace
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netrel_sym as nr
from netrel_sym import symbolic
from support import CASES, SHARED_FILES, approx, build, changed, enumerate_exact, multigraphs

# A ring s-a-b-s, with a spur from b to c.
LINKS = "id,source,target,mtbf,mttr\nsa,s,a,90,10\nab,a,b,80,20\nbs,b,s,95,5\nbc,b,c,99,1\n"
Q = {"a": 0.1 * (1 - 0.8 * 0.95), "b": 0.05 * (1 - 0.8 * 0.9)}
Q["c"] = 1 - (1 - Q["b"]) * 0.99
LOSS = 6 * Q["a"] + 3 * Q["b"] + Q["c"]
NETWORK = ["links.csv", "--sources", "s"]
SITES = [*NETWORK, "--per", "site", "--demands", "demands.csv"]
GERMANY = [CASES / "germany50.csv", "--cut-km", 450, "--mttr", 24]
shared = pytest.mark.skipif(not SHARED_FILES.is_dir(), reason="the third-party files are not here")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "links.csv").write_text(LINKS)
    (tmp_path / "without.csv").write_text(LINKS.replace("ab,a,b,80,20\n", ""))
    (tmp_path / "demands.csv").write_text("id,demand (MW),customers\na,6,10\nb,3,0\nc,1,30\n")
    (tmp_path / "nodes.csv").write_text("id,label\nc,Cove\n")
    (tmp_path / "options.csv").write_text("id,option,cost,reliability\nbc,better,1,0.999\n")


def rows(ran):
    return list(csv.DictReader(io.StringIO(ran.out)))


def test_the_text_says_what_q_means_and_who_loses(netrel):
    ran = netrel("analyze", *SITES, "--nodes", "nodes.csv", "--availability", "98%", "--what-if")
    for words in (
        r"Q is the expected share of the demand \(10 MW\) without service",
        rf"Expected loss +{LOSS:.10g} of 10 MW",
        rf"Not supplied +{LOSS * 8760:.6g} MWh a year\nSAIFI.*\nSAIDI.*\nCAIDI.*\nASAI.*\nThese count lost",
        r"sites\n.*\na +a +6 +10 +0.024 +8.76 days.*\nc +Cove ",
        r"2 sites miss an availability of 98%",
        r"link +bc +b - Cove +0.01 +1 +0.01 +1 +30",
        r"sa \(s - a\) +bs \(b - s\) +0.005 +10 +10 +0.05",
    ):
        assert re.search(words, ran.out), words


def test_every_table_is_in_the_json_and_can_be_written(netrel):
    asked = ["analyze", *SITES, "--availability", "0.98", "--what-if"]
    record = netrel(*asked, "--json").json()
    assert {row["id"]: row["unreliability"] for row in record["sites"]} == approx(Q)
    assert record["indices"]["saidi_minutes"] == approx((Q["a"] + 3 * Q["c"]) / 4 * 525_600)
    assert [row["id"] for row in record["below"]] == ["a", "c"]
    assert [row["demand_lost"] for row in record["failure_pairs_by_demand"]] == approx([10, 6, 4])
    assert [row["risk"] for row in record["failure_pairs_by_risk"]] == approx([0.12, 0.05, 0.04])
    for name in (
        "components",
        "sites",
        "below",
        "failures",
        "failure-pairs-by-demand",
        "failure-pairs-by-risk",
    ):
        assert netrel(*asked, "--table", name, "--csv", "out.csv").status == 0
        with open("out.csv") as written:
            expected = record[name.replace("-", "_")]
            headers = [sorted([*row, "status"], key=lambda name: name == "where") for row in expected]
            assert [list(row) for row in csv.DictReader(written)] == headers
    assert [row["id"] for row in rows(netrel("analyze", *SITES, "--csv", "-"))] == ["sa", "ab", "bs", "bc"]


def test_bounded_sites_are_printed_as_ranges(netrel):
    words = ["--all-terminals", "--sources", "Berlin", "--per", "site", "--max-states", 4]
    ran = netrel("analyze", *GERMANY, *words, "--availability", "99.99999%")
    assert re.search(r"mean outage\n\w+ +1 +\S+ to \S+ ", ran.out) and "may miss" in ran.out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([*NETWORK, "--all-terminals", "--availability", "0.9"], "--availability is given, but .* add --per"),
        ([*NETWORK, "--all-terminals", "--what-if"], "--what-if is given"),
        ([*NETWORK, "--all-terminals", "--table", "sites"], "--table is given"),
        ([*NETWORK, "--demands", "demands.csv"], "add --per site or --per pair"),
        ([*NETWORK, "--per", "site"], "--demands FILE or --file-demands"),
        (["links.csv", *SITES[3:]], "--sources"),
        ([*SITES, "--workers", 2], "--workers is for scenarios and the pairs"),
        ([*SITES, "--availability", "99.99"], "between 0 and 1"),
        ([*SITES, "--table", "pairs"], "give --table sites"),
        ([*SITES, "--table", "below"], "--availability"),
        ([*SITES, "--what-if", "--csv", "-"], "--table failures"),
        ([*SITES, "--csv", "demands.csv"], "is an input"),
    ],
)
def test_options_that_cannot_be_honoured_are_refused(netrel, words, message):
    ran = netrel("analyze", *words)
    assert ran.status == 2 and re.search(message, ran.err)


def test_all_terminals_of_a_large_network_point_to_the_loss_by_demand(netrel):
    words = ["analyze", *GERMANY, "--all-terminals"]
    assert "--per site" in netrel(*words).out.splitlines()[-1]
    for form in (["--json"], ["--csv", "-"]):
        ran = netrel(*words, *form)
        assert "--per" in ran.err and "--per" not in ran.out
    assert "--per" not in netrel("analyze", *NETWORK, "--all-terminals").out


@pytest.mark.parametrize("command", ["analyze", "formula", "lifetime", "estimate"])
def test_the_text_says_what_is_down_and_what_q_means(netrel, command):
    text = netrel(command, *SITES, "--down", "ab").out
    assert re.search("(?i)out of service", text) and re.search("expected share of (the )?demand", text)


@pytest.mark.parametrize("language", ["text", "latex", "python", "c"])
def test_a_formula_says_its_question_in_a_comment(netrel, language):
    ran = netrel("formula", *SITES, "--down", "ab", "--format", language)
    assert re.search(
        r"(?m)^(#|%|//) Out of service: link ab.\n\1 Definition: .*\n\1 Per site: Q is the expected share",
        ran.out,
    )


def test_demand_that_is_never_lost_makes_the_mean_life_infinite():
    net = build([("s", "a")], None, sources=["s"], per="site", demands={"s": 1, "a": 3})
    with pytest.warns(nr.NetrelWarning, match="25% of the demand never loses service"):
        assert nr.lifetime(net, links="exponential:mean=1").mttf == float("inf")


@settings(max_examples=40)
@given(
    multigraphs(max_links=6, probabilities=[Fraction(1, 10), Fraction(1, 3)]).filter(lambda net: net.links),
    st.data(),
)
def test_the_structural_functions_honour_down(net, data):
    parts = [*(("link", link.id) for link in net.links), *(("node", node) for node in net.nodes)]
    kind, name = data.draw(st.sampled_from(parts))
    down = changed(net, down=[(kind, name)])
    reliability = enumerate_exact(down)[0]
    reduction = symbolic.reduce(down, numbers="rational")
    assert reduction.omega * enumerate_exact(reduction.network)[0] == reliability
    assert symbolic.solve(down, numbers="rational").reliability == reliability
    assert nr.compile(down).rational().reliability == reliability
    if kind == "link":
        looped = changed(net, links=[replace(x, target=x.source) if x.id == name else x for x in net.links])
        for function in (symbolic.minimal_paths, symbolic.minimal_cuts):
            assert list(function(down)) == list(function(looped))
        assert nr.polynomial(down).counts == nr.polynomial(looped).counts


@pytest.mark.parametrize(
    "name",
    [
        "breadth",
        "domination",
        "minimal_cuts",
        "minimal_paths",
        "most_probable_cuts",
        "reduce",
        "smallest_cuts",
    ],
)
def test_the_structural_functions_refuse_per(name):
    with pytest.raises(nr.InputError, match="a loss by site or by pair"):
        getattr(symbolic, name)(build([("a", "b"), ("b", "c")], "all", per="pair"))


def test_germany_by_site(netrel):
    words = [*GERMANY, "--per", "site", "--all-terminals", "--sources", "Frankfurt", "Berlin", "--json"]
    record = netrel("analyze", *words).json()
    sites = {row["id"]: row["unreliability"] for row in record["sites"]}
    assert record["unreliability"] == approx(9.0688004031e-8, 1e-9)
    assert [sites["Greifswald"], sites["Koblenz"]] == approx([9.1365801209e-7, 3.9167426971e-17], 1e-9)
    assert netrel("lifetime", *words, "--outages").json()["outages_per_year"] == approx(6.6253015e-5, 1e-7)


@shared
def test_germany_by_pair(netrel):
    demands = SHARED_FILES.parent / "cases" / "germany50_demands.csv"
    record = netrel(
        "analyze", *GERMANY, "--per", "pair", "--demands", demands, "--workers", 2, "--json"
    ).json()
    assert [record["unreliability"], record["expected_loss"]] == approx(
        [6.5970817701e-8, 1.5602098386e-4], 1e-9
    )
    assert len(record["pairs"]) == 662


@shared
def test_the_feeder_of_the_known_faults(netrel):
    links, demands = (SHARED_FILES.parent / "faults" / name for name in ("feeder.csv", "feeder_demands.csv"))
    words = ["--all-terminals", "--sources", "sub", "--per", "site", "--demands", demands, "--json"]
    assert netrel("analyze", links, *words).json()["expected_loss"] == approx(3.07906)


def test_the_text_says_why_outages_are_not_counted(netrel, tmp_path):
    (links := tmp_path / "links.csv").write_text(
        "id,source,target,mtbf,mttr,availability\na,s,t,99,1,\nb,s,t,,,0.9\n"
    )
    (demands := tmp_path / "demands.csv").write_text("id,demand\nt,1\n")
    run = netrel("analyze", links, "--sources", "s", "--per", "site", "--demands", demands)
    assert "not counted, since link 'b' has no MTBF and MTTR" in run.out
    table = ("--table", "failure_pairs_by_risk", "--csv", "-")
    run = netrel("analyze", links, "--sources", "s", "--per", "site", "--demands", demands, *table)
    assert len(run.out.splitlines()) == 2 and "--top 0 gives all" in run.err
