"""The chronological simulation, against enumeration and closed forms."""

import math

import pytest
from devices import overlapping, reference, switched
from hypothesis import given, settings
from scipy import stats

import netrel_sym as nr
from support import approx

pytestmark = pytest.mark.filterwarnings("ignore::netrel_sym.NetrelWarning")

LINE = nr.Network([nr.Link("a", "s", "t", nr.Probability.from_mtbf(4380, 2))], ["s", "t"])


def is_near(found, figure, expected):
    """Within five standard errors."""
    values = found.yearly[figure]
    return abs(values.mean() - expected) <= 5 * values.std() / math.sqrt(found.years) + 1e-9 * expected


@given(
    switched(unsure=0, most_failing=3, scenarios=True).filter(lambda net: net.scenarios[0].duration_hours > 1)
)
@settings(max_examples=4)
def test_the_mean_is_that_of_enumeration_when_faults_often_overlap(net):
    q = overlapping(net)
    expected = 525600 * float(sum(q[site] * net.customers[site] for site in q) / sum(net.customers.values()))
    assert is_near(nr.simulate(net, years=10, rng=1), "saidi_minutes", expected)


@pytest.mark.parametrize("devices", ["devices_4_fuses_90.csv", "devices_6_transfer_60.csv"])
def test_it_checks_the_analysis_where_devices_may_fail(devices):
    net = reference("textbook", devices, momentary_minutes=30)
    found, indices = nr.simulate(net, rng=1), nr.analyze(net).indices
    assert indices["maifi"] > 0.1
    for figure, analysed in found.spread.set_index("figure")["analysed"].dropna().items():
        assert is_near(found, figure, analysed), figure
    assert found.spread["analysed"].tolist()[-3:] == approx(
        [indices[x] for x in ("saidi_minutes", "saifi", "maifi")]
    )


def test_the_chance_of_passing_a_limit_is_that_of_the_poisson_law():
    found = nr.simulate(LINE, downtime_limit=3.5 * 120, years=5000, rng=1)
    [row], expected = found.exceedances.to_dict("records"), stats.poisson(8760 / 4382).sf(3)
    assert row["probability"] == approx(expected, abs=5 * math.sqrt(expected * (1 - expected) / 5000))
    assert row["probability_lower"] < row["probability"] < row["probability_upper"]
    assert found.status == "estimated" and is_near(found, "outages", 8760 / 4382)


def test_exponential_repairs_keep_the_mean_and_double_the_variance():
    found = nr.simulate(LINE, repair_times="exponential", years=5000, rng=1)
    assert is_near(found, "downtime_minutes", 525600 * 2 / 4382)
    assert found.yearly["downtime_minutes"].var() == approx(2 * 2 * 120**2, 0.2)


def test_it_starts_in_the_steady_state():
    slow = LINE.with_probabilities({"a": nr.Probability.from_mtbf(10**9, 10**9)})
    down = [nr.simulate(slow, years=10, rng=seed).unreliability for seed in range(40)]
    assert set(down) == {0, 1} and 8 < sum(down) < 32


def test_a_system_that_serves_a_share():
    pumps = nr.System(dict.fromkeys("ab", nr.Probability.from_mtbf(900, 100)), lambda up: len(up) / 2)
    assert is_near(nr.simulate(pumps, years=200, rng=1), "downtime_minutes", 52560)


def test_a_seed_gives_the_same_years_however_many_follow():
    short, long = (nr.simulate(LINE, years=years, rng=3).yearly for years in (10, 20))
    assert short.equals(long[:10])


@pytest.mark.parametrize(
    ("net", "options", "words"),
    [
        (LINE, {"saidi_limit": 1}, "saidi_limit needs the sites' customers"),
        (LINE, {"years": 5}, "years"),
        (LINE, {"repair_times": "normal"}, "repair_times"),
        (
            LINE.with_probabilities({"a": nr.Probability(0.5)}),
            {},
            "link 'a' has no MTBF and MTTR, which a simulation",
        ),
    ],
)
def test_bad_input_is_refused(net, options, words):
    with pytest.raises(nr.InputError, match=words):
        nr.simulate(net, **options)
