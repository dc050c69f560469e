import math

import pytest

from support import approx


@pytest.fixture
def lifetime(netrel, tmp_path):
    def run(links, *words, **tables):
        (tmp_path / "links.csv").write_text(links)
        for name, text in tables.items():
            (tmp_path / f"{name}.csv").write_text(text)
            words += (f"--{name}", tmp_path / f"{name}.csv")
        return netrel("lifetime", tmp_path / "links.csv", "--terminals", "s", "t", *words)

    return run


BARE = "id,source,target\na,s,x\nb,x,t\n"
REPAIRED = "source,target,mtbf,mttr\ns,t,990,10\ns,t,990,10\n"


def test_mtbf_is_the_mean_life_with_or_without_a_repair_time(lifetime):
    record = lifetime(REPAIRED, "--times", 990, "--json").json()
    assert record["mttf"] == approx(1485, rel=1e-10)
    assert record["curve"][0]["unreliability"] == approx((1 - 1 / math.e) ** 2, rel=1e-12)
    assert "1485 (with no repairs)" in lifetime("source,target,mtbf\ns,t,990\ns,t,990\n").out
    assert lifetime("source,target,fit\ns,t,1\n", "--json").json()["mttf"] == approx(1e9, rel=1e-10)


def test_a_bare_reliability_is_never_taken_for_a_lifetime(lifetime):
    found = lifetime("source,target,mtbf,reliability\ns,t,990,\ns,t,,0.9\n")
    assert found.status == 2 and "'e2' has no lifetime" in found.err


def test_lifetimes_for_each_component(lifetime):
    table = (
        "id,kind,distribution,shape,scale,parameters\na,,Weibull,2,3,\nx,node,weibull_min,,,c=2 scale=12\n"
    )
    found = lifetime(
        BARE,
        "--lifetime",
        "weibull:shape=2,scale=4",
        "--json",
        lifetimes=table,
        nodes="id,reliability\nx,1\n",
    )
    assert found.json()["mttf"] == approx(math.gamma(1.5) / math.hypot(1 / 3, 1 / 4, 1 / 12), rel=1e-10)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,exponential,1\nb,exponential,-2\n", "line 3: the mean lifetime is -2"),
        ("a,exponential,1\na,never,\n", "line 3: 'a' is listed twice"),
        ("c,exponential,1\n", "line 2: 'c' is not a link"),
        ("a,exponential,1\n", "'b' has no lifetime"),
    ],
)
def test_bad_tables(lifetime, rows, message):
    found = lifetime(BARE, lifetimes="id,distribution,mean\n" + rows)
    assert found.status == 2 and message in found.err


def test_outages(lifetime):
    record = lifetime(REPAIRED, "--outages", "--json").json()
    assert record["outages_per_year"] == approx(0.1752, rel=1e-12)
    assert record["mean_outage_hours"] == approx(5, rel=1e-12)
    assert "0.1752" in lifetime(REPAIRED, "--outages").out
    assert lifetime(REPAIRED, "--outages", "--times", 1).status == 2
    assert lifetime("source,target,mtbf\ns,t,990\n", "--outages").status == 2
