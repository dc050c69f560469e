"""The default method."""

from itertools import combinations

import pytest

import netrel_sym as nr
from netrel_sym.analysis import graph_sampling, sampling
from support import approx, build, grid, load

pytestmark = pytest.mark.filterwarnings("ignore::netrel_sym.NetrelWarning", "error::RuntimeWarning")


def complete(q, terminals="all"):
    return build(list(combinations(range(14), 2)), terminals, q)


def test_an_exact_sweep_ends_the_trial(monkeypatch):
    monkeypatch.delattr(sampling, "quick_bounds")
    for rival in ("Crude", "Rvr", "Turnip", "ZeroVariance"):
        monkeypatch.delattr(graph_sampling, rival)
    net = load("germany50.csv", ["Hamburg", "Muenchen"], 1e-3)
    found = nr.estimate(net, samples=10**9)
    assert (found.method, found.exact, found.reason) == ("frontier", True, "a trial sweep kept every state")
    assert found.unreliability == approx(5.0210039790553e-12, rel=1e-12)


def test_the_choice_follows_the_network_and_the_count():
    assert nr.estimate(grid(12, 12, q=0.2), samples=4, rng=1).method == "frontier"
    assert nr.estimate(complete(1e-3), samples=2000, rng=1).method in ("zero-variance", "rvr-path-cut")
    many = nr.estimate(complete(1e-3), samples=10**12, rng=1)
    assert (many.method, many.reason) == ("skip", "no other method would finish so many samples soon")


def test_the_trial_leaves_no_trace_in_the_run():
    found = nr.estimate(net := complete(0.3), samples=2000, rng=0)
    named = nr.estimate(net, found.method, samples=2000, rng=0, max_states=found.max_states)
    assert "the next best" in found.reason
    assert found.to_dict() | {"reason": "", "seconds": 0} == named.to_dict() | {"seconds": 0}


def test_a_sweep_is_narrowed_to_fit_the_time_limit():
    found = nr.estimate(net := complete(0.3), "frontier", max_states=200_000, time_limit=0.1, rng=1)
    assert f"so they kept {found.max_states:,}" in found.warnings[-1]
    again = nr.estimate(net, "frontier", max_states=found.max_states, samples=found.samples, rng=1)
    assert again.standard_error == found.standard_error
