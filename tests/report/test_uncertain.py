"""Reports with the range of Q."""

import pickle
import re
import shlex

import pytest
from scipy import stats

import netrel_sym as nr
from netrel_sym import report
from support import ROOT, approx, build, changed, grid

pytestmark = pytest.mark.filterwarnings("ignore::netrel_sym.NetrelWarning")


def text_of(found):
    return found.to_markdown().replace("\N{NO-BREAK SPACE}", " ").replace("\\", "")


def test_the_opening_has_the_range_and_the_chance():
    net = build(["st"], ["s", "t"], q=0.02)
    study = nr.uncertainty(net, distribution=stats.uniform(0.01, 0.1), target_unreliability=0.04, rng=1)
    found = report.build(net, uncertainty=study)
    first = text_of(found).split("\n\n")[2]
    low, high = map(float, re.search(r"estimated at ([\d.]+) days to ([\d.]+) days a year", first).groups())
    assert (low, high) == approx((0.015 * 365, 0.105 * 365), rel=0.01)
    assert first.startswith("**Exact result.**") and first.endswith("is about 30%.")
    summary = found.tables["summary"].set_index("name")["value"]
    assert summary["unreliability"] == approx(0.02)
    assert summary["estimated_mean_unreliability"] == approx(0.06, rel=0.01)
    assert set(found.tables["percentiles"]["status"]) == {"estimated"}
    assert pickle.loads(pickle.dumps(found)).to_html() == found.to_html()


def test_whose_uncertainty_matters_and_who_stays_on_top():
    net = build(["sa", "at"], ["s", "t"], q=[1e-3, 2e-3])
    study = nr.uncertainty(net, {"<b>": stats.uniform(0, 0.008)}, classes={"<b>": ["e1"]}, leaders=1, rng=1)
    found = report.build(net, uncertainty=study)
    text = text_of(found).partition("## If the rates are uncertain")[2]
    assert "| &lt;b&gt; (1 part) | 100% | 100% |" in text and "<b> (1" not in found.to_html()
    assert "(e2) | 67% | 25% | 25% |" in text and "(e1) | 33% | 75% | 75% |" in text


def test_bounded_draws_widen_the_range():
    net, settings = grid(5, 5, q=0.1), {"error_factor": 2, "shared": True, "draws": 64, "rng": 1}
    exact, bounded = (
        report.build(net, uncertainty=nr.uncertainty(net, **settings, max_states=width))
        for width in (None, 3)
    )
    inner, outer = (each.tables["summary"].set_index("name")["value"] for each in (exact, bounded))
    low, high = (f"estimated_unreliability_{level}th_percentile" for level in (5, 95))
    assert outer[low] < inner[low] < inner[high] < outer[high]
    assert "only bounded in each draw" in text_of(bounded)


@pytest.mark.parametrize(
    "net",
    [
        build(["st", "st"], ["s", "t"], q=[0, 0.1]),
        build(["sa", "bt"], ["s", "t"]),
        changed(build(["sa", "at"], "all"), per="pair", scenarios=[nr.Scenario("storm", 0.1, ["e1"])]),
    ],
)
def test_any_study_can_be_shown(net):
    study = nr.uncertainty(net, error_factor=3, target_unreliability=0, draws=64, rng=1)
    found = report.build(net, uncertainty=study)
    assert not re.search(r"\bnan\b|\binf\b", found.to_markdown(), re.IGNORECASE)
    assert "Likely range, estimated" in found.to_html()


def test_a_study_of_another_network_is_refused():
    with pytest.raises(nr.InputError, match="same network"):
        report.build(grid(2, 2), uncertainty=nr.uncertainty(grid(2, 3), error_factor=3, draws=64, rng=1))


def test_the_command_draws_as_uncertainty_does(netrel, tmp_path):
    page = tmp_path / "range.md"
    words = [
        ROOT / "examples/bridge.csv",
        "--terminals",
        "s",
        "t",
        "--error-factor",
        3,
        "--draws",
        64,
        "--json",
    ]
    words += ["--target-unreliability", 0.05, "--workers", 1]
    record, first = netrel("report", *words, "--output", page).json(), page.read_text(encoding="utf-8")
    assert record["plan"] is None
    assert (
        record["uncertainty"] == netrel("uncertainty", *words, "--seed", record["uncertainty"]["seed"]).json()
    )
    assert netrel(*shlex.split(re.search("netrel (report .*)", first)[1])).status == 0
    assert page.read_text(encoding="utf-8") == first
    ran = netrel("report", *words[:4], "--draws", 64, "--output", page)
    assert ran.status == 2 and "--error-factor" in ran.err
