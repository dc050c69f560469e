"""Devices on random meshes, against enumeration of their outcomes and of the faults' stages."""

import math
from fractions import Fraction

import numpy as np
import pytest
from devices import dead_zone, one_at_a_time, overlapping, switched
from hypothesis import given, settings

import netrel_sym as nr
from netrel_sym._util.clock import Deadline
from netrel_sym._util.limits import Limits
from netrel_sym.engines.solver import solver_for
from netrel_sym.structures.problem import Problem
from netrel_sym.structures.switching import stages
from support import approx, changed

pytestmark = pytest.mark.filterwarnings("ignore::netrel_sym.NetrelWarning")


def rarer(net, factor):
    failing = (part for part in net.components if part.probability.q)
    return net.with_probabilities(
        {
            each.key: nr.Probability.from_mtbf(each.probability.mtbf * factor, each.probability.mttr)
            for each in failing
        }
    )


def by_site(result, column):
    return dict(zip(result.sites["id"], result.sites[column], strict=True))


def mean(net, q):
    return float(sum(q[site] * net.demands[site] for site in q)) / net.total_demand


@given(switched())
@settings(max_examples=120)
def test_single_faults_agree_by_site_by_fault_and_by_both(net):
    net = changed(rarer(net, 100), single_faults=True)
    expected, found = one_at_a_time(net), nr.analyze(net)
    assert found.status == "first-order" and not found.exact
    columns = {"downtime_minutes_per_year": 60, "outages_per_year": 1, "momentary_per_year": 1}
    listed = {
        ((row["kind"], row["id"]), row["site"]): row for row in found.interruptions().to_dict("records")
    }
    assert listed.keys() == expected.keys()
    for n, (column, scale) in enumerate(columns.items()):
        assert {key: row[column] for key, row in listed.items()} == approx(
            {key: float(scale * sums[n]) for key, sums in expected.items()}, 1e-11, 1e-13
        )
        sites = {
            site: scale * sum(x[n] for key, x in expected.items() if key[1] == site) for site in net.terminals
        }
        assert by_site(found, column) == approx({site: float(x) for site, x in sites.items()}, 1e-11, 1e-13)
        index, customers = ("saidi_minutes", "saifi", "maifi")[n], sum(net.customers.values())
        total = float(sum(x * net.customers[site] for site, x in sites.items()) / customers)
        assert [found.indices[index], found.faults[index].sum()] == approx([total, total], 1e-11, 1e-13)
        assert found.feeders[index] @ found.feeders["customers"] / customers == approx(total, 1e-11, 1e-13)
    for row in found.faults.to_dict("records"):
        own = (
            x[0] * net.demands[site] for (key, site), x in expected.items() if key == (row["kind"], row["id"])
        )
        assert row["not_supplied_per_year"] == approx(float(sum(own)), 1e-11)


@given(switched(unsure=0))
@settings(max_examples=60)
def test_the_stages_of_a_fault_are_its_zones_and_add_up_to_its_loss(net):
    found = nr.analyze(net := changed(rarer(net, 100), single_faults=True))
    for row in found.faults.to_dict("records"):
        table = found.stages(key := (row["kind"], row["id"]))
        hours = (table["until_hours"] - table["from_hours"]) @ table["demand_out"]
        assert hours * row["faults_per_year"] == approx(row["not_supplied_per_year"], 1e-11)
        assert table["demand_out"].iloc[[0, -1]].tolist() == [
            row["demand_out"],
            row["demand_out_until_repair"],
        ]
        for stage in table.to_dict("records"):
            moved = {
                x
                for x in net.devices
                if x.success_probability and float(x.switching_time) <= stage["from_hours"]
            }
            dead = {*(("link", x) for x in stage["dead_links"]), *(("node", x) for x in stage["dead_nodes"])}
            assert dead == dead_zone(net, key, moved)


@given(switched(unsure=0))
@settings(max_examples=120)
def test_overlapping_faults_are_exact_with_their_gradient(net):
    expected, found = overlapping(net), nr.analyze(net, rtol=0)
    assert found.status == "exact" and found.indices["first_order"] == ["saifi", "caidi_minutes", "maifi"]
    assert by_site(found, "unreliability") == approx({site: float(q) for site, q in expected.items()}, 1e-11)
    part = net.components[place := int(np.argmax(found.components["unreliability"]))]
    without = overlapping(net.with_probabilities({part.key: nr.Probability(0)}))
    slope = (mean(net, expected) - mean(net, without)) / part.probability.q
    assert found.components["birnbaum"][place] == approx(slope, 1e-9, 1e-13)


@given(switched(unsure=0, most_failing=4, scenarios=True))
@settings(max_examples=80)
def test_scenarios_are_exact(net):
    expected, found = overlapping(net), nr.analyze(net, rtol=0)
    assert by_site(found, "unreliability") == approx({site: float(q) for site, q in expected.items()}, 1e-11)
    assert found.scenarios["probability"] @ found.scenarios["unreliability"] == approx(
        mean(net, expected), 1e-11
    )


@given(switched())
@settings(max_examples=60)
def test_first_order_is_the_linear_term_of_overlapping_faults(net):
    single, whole = (nr.analyze(changed(rarer(net, 10**9), single_faults=flag)) for flag in (True, False))
    for column in ("downtime_minutes_per_year", "outages_per_year", "momentary_per_year"):
        assert by_site(whole, column) == approx(by_site(single, column), 1e-7, 1e-13)


@given(switched(unsure=0))
@settings(max_examples=60)
def test_bounds_hold_with_few_states_and_with_no_time(net):
    expected, problem = overlapping(net), Problem.of(net)
    exact = nr.analyze(net, rtol=0).components["birnbaum"].to_numpy()
    for limits in (Limits(0, 1), Limits(0, deadline=Deadline.after(0))):
        found = solver_for(problem).by_site(limits).evaluation
        for (fails, _, unknown), site in zip(found.each, net.terminals, strict=True):
            assert fails - 1e-12 <= expected[site] <= fails + unknown + 1e-12
        lower, upper = found.gradient_bounds
        assert (lower - 1e-12 <= exact).all() and (exact <= upper + 1e-12).all()


@given(switched())
@settings(max_examples=40)
def test_bounds_hold_where_outcomes_are_too_many_to_follow(net):
    net = changed(rarer(net, 100), single_faults=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stages, "_STEPS", 0)
        patch.setattr(stages, "_LEAST_STEPS", 1)
        found = nr.analyze(net).indices
    for name, value in nr.analyze(net).indices.items():
        if f"{name}_bounds" in found and not math.isnan(value):
            lower, upper = found[f"{name}_bounds"]
            assert lower * (1 - 1e-12) - 1e-15 <= value <= upper * (1 + 1e-12) + 1e-15, name


@given(switched(unsure=0, scenarios=True))
@settings(max_examples=40)
def test_an_instant_device_at_every_end_is_the_model_without_devices(net):
    breakers = [nr.Device(link.id, end) for link in net.links for end in (link.source, link.target)]
    plain = changed(net, devices=(), momentary_minutes=None)
    with_breakers = changed(net, devices=breakers, momentary_minutes=Fraction(0))
    found, expected = (nr.analyze(each, rtol=0) for each in (with_breakers, plain))
    for column in ("unreliability", "outages_per_year"):
        assert by_site(found, column) == approx(by_site(expected, column), 1e-10)
    assert found.components["birnbaum"].tolist() == approx(
        expected.components["birnbaum"].tolist(), 1e-9, 1e-13
    )


def test_a_fit_that_has_no_time_for_its_classes_of_sites_is_refused():
    up = nr.Probability.from_mtbf(8760, 4)
    ring = [nr.Link(n, n, (n + 1) % 30, up) for n in range(30)]
    switches = [nr.Device(n, n, "switch", switching_time=1) for n in range(30)]
    problem = Problem.of(nr.Network(ring, "all", sources=[0], per="site", devices=switches))
    solver = solver_for(problem)
    solver.evaluations, solver.deadline = 100, Deadline.after(0)
    with pytest.raises(nr.LimitError, match="count one fault at a time with single_faults"):
        solver.fit(problem.r, problem.q, Limits())
