import math
from fractions import Fraction
from itertools import product

import pytest
from hypothesis import given, settings

import netrel_sym as nr
from support import approx, build, grid, multigraphs, works


def repaired(net):
    return net.with_probabilities(
        {c.key: nr.Probability.from_mtbf(10 ** (2 + j % 4), 1 + j) for j, c in enumerate(net.components)}
    )


@settings(max_examples=60)
@given(multigraphs(max_links=6).map(repaired))
def test_the_frequency_is_the_flow_out_of_the_working_states(net):
    probabilities = [c.probability for c in net.components]
    flow = down = Fraction(0)
    for state in product((0, 1), repeat=len(probabilities)):
        mass = math.prod(
            p.reliability if up else p.unreliability for p, up in zip(probabilities, state, strict=True)
        )
        if not works(net, state):
            down += mass
            continue
        fatal = (j for j, up in enumerate(state) if up and not works(net, (*state[:j], 0, *state[j + 1 :])))
        flow += mass * sum(1 / probabilities[j].mtbf for j in fatal)
    found = nr.outages(net)
    assert found.outages_per_year == approx(float(8760 * flow), rel=1e-11)
    if flow:
        assert found.mean_outage_hours == approx(float(down / flow), rel=1e-11)
        assert found.mean_up_hours == approx(float((1 - down) / flow), rel=1e-11)
    else:
        assert (found.mean_outage_hours if down else found.mean_up_hours) == math.inf


def test_bounds_contain_the_exact_answer():
    net = repaired(grid(5, 5))
    exact = nr.outages(net)
    with pytest.warns(nr.NetrelWarning):
        found = nr.outages(net, max_states=12)
    assert found.status == "bounded" and found.warnings
    for name in ("outages_per_year", "mean_outage_hours", "mean_up_hours"):
        lower, upper = getattr(found, f"{name}_bounds")
        assert lower < getattr(exact, name) < upper


def test_a_missing_repair_time_is_named():
    with pytest.raises(nr.InputError, match="link 'e1' has no MTBF"):
        nr.outages(build([("s", "t")], ["s", "t"]))
