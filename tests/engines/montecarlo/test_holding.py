"""Estimates against guaranteed bounds, and the search for missed terms."""

import networkx as nx
import numpy as np
import pytest

import netrel_sym as nr
from netrel_sym.analysis import estimation, sampling
from netrel_sym.engines.montecarlo.holding import held
from netrel_sym.engines.montecarlo.intervals import Summary
from netrel_sym.engines.montecarlo.model import Conclusion
from support import CASES, approx, bare, load

pytestmark = pytest.mark.filterwarnings("ignore::netrel_sym.NetrelWarning", "error::RuntimeWarning")

DODECAHEDRA = nr.read(CASES / "three_dodecahedra.csv", ["s", "t"], unreliability=1e-4)
SPURS = nr.read(CASES / "spurs.csv", ["c9.3", *(f"u{i}" for i in range(34))])


@pytest.mark.parametrize(("net", "exact"), [(DODECAHEDRA, 8.0072043e-36), (SPURS, 5.018e-10)])
@pytest.mark.parametrize("method", ["rvr", "rvr-path-cut", "turnip", "zero-variance"])
def test_no_interval_misses(net, exact, method):
    found = nr.estimate(net, method, samples=1000, rng=1)
    assert found.unreliability_bounds == approx((exact, exact), rel=2e-3)
    assert found.interval[0] <= exact * (1 + 1e-4) and exact * (1 - 1e-4) <= found.interval[1]


def test_a_refuted_estimate_is_moved_and_says_so():
    found, sampled = (ask(DODECAHEDRA, "rvr-path-cut", samples=1000, rng=1) for ask in (nr.estimate, bare))
    assert sampled.interval[1] < 7e-36
    assert found.suspect and found.unreliability == approx(8.0072e-36, rel=2e-3)
    assert f"the samples gave {sampled.unreliability:.6g}" in found.warnings[-1]
    assert (found.components["birnbaum_error"] > 1e-32).all()
    assert found.standard_error <= np.ptp(found.unreliability_bounds)


def test_spurs_do_not_use_up_the_search_for_missed_terms():
    found = bare(SPURS, "rvr-path-cut", samples=1000, rng=1)
    assert found.unreliability < 4.9e-10 and found.suspect
    assert "missed rare terms" in found.warnings[0]


@pytest.mark.parametrize("seed", range(3))
def test_a_mass_of_unlikely_cuts_behind_the_likeliest_is_not_missed_in_silence(seed):
    decoy = nr.read(CASES / "dodecahedron.csv", ["0", "15"], unreliability=1e-6)
    ladder, weak = nx.ladder_graph(20).edges, nr.Probability.from_unreliability(0.03)
    ends = {0: "15", 20: "15", 19: "t", 39: "t"}
    pairs = [[ends.get(v, (k, v)) for v in pair] for k in range(10) for pair in ladder]
    net = nr.Network([*decoy.links, *(nr.Link(i, *pair, weak) for i, pair in enumerate(pairs))], ["0", "t"])
    found = bare(net, "zero-variance", samples=2000, rng=seed)
    assert nr.analyze(net).unreliability > 2 * found.unreliability
    assert found.suspect and "missed rare terms" in found.warnings[0]


@pytest.mark.parametrize(
    ("bounds", "doubts", "value", "interval", "warns"),
    [
        ((0.1, 0.505), (), 0.5, (0.49, 0.51), False),
        ((0.505, 0.9), (), 0.5, (0.49, 0.51), False),
        ((0.512, 0.513), (), 0.5, (0.49, 0.513), False),
        ((0.512, 0.9), (), 0.512, (0.512, 0.9), True),
        ((0.2, 0.3), (), 0.3, (0.2, 0.3), True),
        ((0.501, 0.502), ("few",), 0.5, (0.49, 0.51), False),
        ((0.1, 0.9), ("few",), 0.5, (0.49, 0.51), True),
        ((0.505, 0.9), ("few",), 0.505, (0.505, 0.51), True),
    ],
)
def test_what_bounds_do_to_an_interval(bounds, doubts, value, interval, warns):
    outcome = Conclusion(Summary(0.5, 0.005, (0.49, 0.51), doubts), np.ones(2), np.zeros(2))
    summary = held(outcome, bounds, np.array([0.0, 0.5])).summary
    assert (summary.value, summary.interval, bool(summary.doubts)) == (value, interval, warns)


def test_known_bounds_are_not_found_again_and_the_validator_uses_none(monkeypatch):
    monkeypatch.delattr(sampling, "quick_bounds")
    net = load("seven.csv", ["S", "T"], 0.3)
    assert estimation.estimate_within(net, (0.9, 0.95), "crude", samples=100, rng=1).unreliability == 0.9
    assert nr.validate(net, "crude", runs=20, samples=1000, rarity=False, rng=1).passed
