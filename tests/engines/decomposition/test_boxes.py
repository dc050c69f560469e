"""Decomposition into boxes, against enumeration and against the BDD."""

import math
import pickle
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netrel_sym as nr
from netrel_sym._util.limits import Limits, OverBudget
from netrel_sym.engines.decomposition.search import BoxSearch
from netrel_sym.engines.decomposition.solver import BoxSolver
from netrel_sym.engines.evaluation import bounded_failures
from netrel_sym.structures.function import Function
from netrel_sym.structures.problem import Problem
from support import EXTREME, approx, dense_networks, load, with_arcs, with_groups
from systems import conditional_losses, expected_loss, gradient, k_of_n, systems

pytestmark = pytest.mark.filterwarnings("ignore::netrel_sym.NetrelWarning", "error::RuntimeWarning")


def within(lower, truths, upper):
    rows = zip(np.ravel(lower).tolist(), truths, np.ravel(upper).tolist(), strict=True)
    return all(low <= truth <= high for low, truth, high in rows)


@settings(max_examples=150)
@given(systems(), st.data())
def test_every_bound_holds_after_every_box_and_at_other_probabilities_too(system, data):
    problem = Problem.of(system)
    other = system.with_probabilities(
        {each.id: nr.Probability(data.draw(st.sampled_from(EXTREME))) for each in system.components}
    )
    points = [(Problem.of(each), expected_loss(each), conditional_losses(each)) for each in (system, other)]
    search = BoxSearch(problem.structure, problem.q)
    while True:
        boxes = search.boxes()
        for point, q, (down, up) in points:
            found = boxes.evaluate(point.r, point.q)
            assert sum(found.split) == approx(1, 1e-13)
            assert within(found.unreliability_bounds[0], [q], found.unreliability_bounds[1])
            assert within(found.reliability_bounds[0], [1 - q], found.reliability_bounds[1])
            least, most = found.gradient_bounds
            assert within(least, [a - b for a, b in zip(down, up, strict=True)], most)
            assert within(least, found.gradient, most)
            for splits, truths in zip(found.given, (down, up), strict=True):
                lower, _, upper = bounded_failures(splits, found.rounding).T
                assert within(lower, truths, upper)
        if not search.queue:
            break
        search.open_next()
    assert boxes.exact
    assert found.unreliability == approx(float(q), 1e-13)


@settings(max_examples=60)
@given(systems())
def test_fractions_are_exact(system):
    q = expected_loss(system)
    assert nr.compile(system).rational() == (1 - q, q, gradient(system))


@settings(max_examples=40)
@given(with_arcs(dense_networks()) | with_groups(dense_networks(), most=2))
def test_connectivity_taken_as_a_bare_structure_agrees_with_the_bdd(net):
    problem, expected = Problem.of(net), nr.analyze(net)
    found = BoxSolver(problem).exact().evaluate(problem.r, problem.q)
    assert found.unreliability == approx(expected.unreliability, 1e-12)
    assert found.gradient == approx(
        expected.components["birnbaum"].to_numpy(), 1e-9, 1e-14 * found.unreliability
    )


def binomial_tail(k, n, q):
    return sum(math.comb(n, up) * (1 - q) ** up * q ** (n - up) for up in range(k))


@pytest.mark.parametrize(
    ("k", "n", "q"), [(8, 12, "0.1"), (1, 300, "0.9"), (300, 300, "1e-12"), (2, 40, "0.999")]
)
def test_k_out_of_n_is_exact(k, n, q):
    found, q = nr.analyze(k_of_n(k, n, q)), Fraction(q)
    assert found.exact
    assert found.unreliability == approx(float(binomial_tail(k, n, q)), 1e-12)
    assert found.reliability == approx(float(1 - binomial_tail(k, n, q)), 1e-12)
    slope = math.comb(n - 1, k - 1) * (1 - q) ** (k - 1) * q ** (n - k)
    assert found.components["birnbaum"].tolist() == approx([float(slope)] * n, 1e-9)


def test_a_large_system_is_bounded_to_the_tolerance_and_the_same_each_time():
    parts = dict.fromkeys(range(30), nr.Probability.from_unreliability("1e-4"))
    system = nr.System(parts, lambda up: len(up) >= (26 if {0, 1} <= up else 28))
    found, again = (nr.analyze(system, rtol=0.05) for _ in range(2))
    q = Fraction("1e-4")
    lost = sum(
        (math.comb(30, down) - (math.comb(28, down) if down <= 4 else 0)) * q**down * (1 - q) ** (30 - down)
        for down in range(3, 31)
    )
    assert found.status == "bounded" and found.relative_gap <= 0.05 and not found.warnings
    assert found.unreliability_bounds[0] <= lost <= found.unreliability_bounds[1]
    assert found.unreliability_bounds == again.unreliability_bounds


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        ({"max_states": 50}, "cap on states"),
        ({"memory_gb": 1e-4}, "Memory"),
        ({"time_limit": 1e-9}, "time limit"),
    ],
)
def test_each_limit_is_named_and_leaves_true_bounds(limit, words):
    with pytest.warns(nr.NetrelWarning, match=words):
        found = nr.analyze(k_of_n(35, 40, "0.05"), **limit)
    assert (
        found.unreliability_bounds[0]
        <= binomial_tail(35, 40, Fraction("0.05"))
        <= found.unreliability_bounds[1]
    )


def test_wide_bounds_come_with_an_estimate_inside_them():
    found = nr.analyze(k_of_n(35, 40, "0.05"), max_states=50, time_limit=5)
    (lower, upper), (low, high) = found.unreliability_bounds, found.estimate.interval
    truth = binomial_tail(35, 40, Fraction("0.05"))
    assert lower <= low < high <= upper
    assert abs(found.estimate.unreliability - truth) < 5 * found.estimate.standard_error < truth
    assert found.downtime_minutes_per_year == approx(found.estimate.unreliability * 525_600)


def test_an_exact_answer_that_is_too_large_is_refused_early():
    with pytest.raises(OverBudget, match="too large for an exact answer"):
        BoxSolver(Problem.of(k_of_n(50, 100))).exact(states=1e6)


def test_a_compiled_system_is_evaluated_without_its_function():
    problem = Problem.of(k_of_n(2, 3, "0.2"))
    boxes = pickle.loads(pickle.dumps(BoxSolver(problem).exact()))
    assert boxes.evaluate(problem.r, problem.q).reliability == approx(0.896, 1e-14)


class Counted(Function):
    """k out of n, whose certificate is any k that work."""

    calls, short_by = 0, 0

    def loss(self, up):
        Counted.calls += 1
        return super().loss(up)


class WithCertificate(Counted):
    def certificate(self, up, sure):
        return np.flatnonzero(up & ~sure)[: max(0, 5 - self.short_by - sure.sum())]


def test_a_structures_own_certificates_save_calls_and_are_checked(monkeypatch):
    problem, calls = Problem.of(k_of_n(5, 10)), []
    for kind in (Counted, WithCertificate):
        monkeypatch.setattr(Counted, "calls", 0)
        solver = BoxSolver(replace(problem, structure=kind(problem.structure.function)))
        found = solver.fit(problem.r, problem.q, Limits()).evaluation
        assert found.unreliability == approx(float(binomial_tail(5, 10, Fraction(1, 10))), 1e-13)
        calls.append(Counted.calls)
    assert calls[1] < calls[0]
    monkeypatch.setattr(Counted, "short_by", 1)
    with pytest.raises(nr.NetrelError, match="certificate does not give the loss"):
        BoxSolver(replace(problem, structure=WithCertificate(problem.structure.function))).exact()


def test_a_network_of_88_links_as_a_function_has_the_bdds_answer_within_its_bounds():
    import networkx as nx

    net = load("germany50.csv", "all", 1e-3)

    def connected(working):
        parts = nx.utils.UnionFind(net.nodes)
        for link in net.links:
            if link.id in working:
                parts.union(link.source, link.target)
        return len({parts[node] for node in net.nodes}) == 1

    system = nr.System({link.id: link.probability for link in net.links}, connected)
    found, exact = nr.analyze(system, max_states=1500), nr.analyze(net)
    assert (
        found.unreliability_bounds[0]
        <= exact.unreliability
        <= found.unreliability_bounds[1]
        < 5 * exact.unreliability
    )
    table = found.components
    assert within(table["birnbaum_lower"], exact.components["birnbaum"], table["birnbaum_upper"])
