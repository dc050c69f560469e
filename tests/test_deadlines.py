"""Time limits, under a clock that moves only as each test says. benchmarks/deadlines.py has the real times."""

import math
import pickle
import re
from concurrent.futures import Executor, Future
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netrel_sym as nr
from netrel_sym._util import clock
from netrel_sym._util.clock import NEVER, PASSED, Deadline
from netrel_sym._util.limits import Limits, TooSlow
from netrel_sym.cli.main import main
from netrel_sym.engines.bdd.circuit import Circuit
from netrel_sym.engines.bounds import itemised
from netrel_sym.engines.bounds.rounds import in_rounds
from netrel_sym.engines.evaluation import Evaluation, Split
from netrel_sym.lifetimes.quadrature import mean_lifetime
from netrel_sym.structures.problem import Problem
from support import (
    CASES,
    approx,
    build,
    by_demand,
    changed,
    dense_networks,
    enumerate_exact,
    grid,
    multigraphs,
    repaired,
    with_arcs,
    with_groups,
    with_scenarios,
)

pytestmark = pytest.mark.filterwarnings("ignore::netrel_sym.NetrelWarning")


class Clock:
    """It stands still, but for what is charged to it."""

    def __init__(self, patch):
        self.time, self.patch = 100.0, patch
        patch.setattr(clock, "now", lambda: self.time)

    def charge(self, owner, name, seconds):
        """Let each call of a function take so long. Return the list of the times at which they start."""
        function, starts = getattr(owner, name), []

        def charged(*arguments, **keywords):
            starts.append(self.time)
            self.time += seconds
            return function(*arguments, **keywords)

        self.patch.setattr(owner, name, charged)
        return starts


class Inline(Executor):
    """One worker, which is the caller."""

    def submit(self, function, /, *arguments):
        future = Future()
        future.set_result(function(*arguments))
        return future


@pytest.fixture
def fake(monkeypatch):
    return Clock(monkeypatch)


def all_pairs(net):
    return changed(net, terminals=net.nodes, per="pair")


def test_a_deadline_and_its_shares(fake):
    deadline = Deadline.after(10)
    fake.time += 2
    half = deadline.share(0.5)
    assert (deadline.left, deadline.elapsed, half.left, half.limit) == (8, 2, 4, 10)
    assert (deadline.at_most(3).left, deadline.at_most(30).left, deadline.shifted(-1).left) == (3, 8, 7)
    fake.time += 4
    assert (half.passed, half.left, half.share(0.5).passed, deadline.passed) == (True, 0, True, False)
    assert (half.overtime.left, half.at_least(1).left, half.at_least(100).left) == (9, 1, 9)
    assert (half.resumed(3).left, half.resumed(3).elapsed, half.resumed(3).overtime.left) == (3, 3, 12)
    assert (NEVER.share(0.1).left, NEVER.overtime.passed, PASSED.at_most(5).passed) == (math.inf, False, True)


def test_a_deadline_takes_its_time_left_to_another_clock(fake):
    deadline = Deadline.after(10)
    fake.time += 3
    sent = pickle.dumps([deadline, NEVER])
    fake.time = -5000.0
    received, never = pickle.loads(sent)
    assert (received.left, received.elapsed, received.overtime.left, never.left) == (7, 3, 12, math.inf)


def test_limits_take_a_share_of_a_commands_deadline_and_can_start_again(fake):
    share = Deadline.after(10).share(0.2)
    limits = Limits.checked(time_limit=share)
    fake.time += 5
    assert (limits.seconds, limits.deadline.passed, limits.restarted().deadline.left) == (10, True, 10)


class Answer(NamedTuple):
    evaluation: Evaluation
    limit: str

    def stopped_by_time(self):
        return self._replace(limit="time")


def play(fake, seconds, gaps, least):
    """Jobs that take all their time, or the `least`, and whose gap is their own over the time that they took."""
    log = []

    def job(number, limits):
        spent = max(limits.deadline.left, least)
        log.append((number, limits.deadline.elapsed, spent))
        fake.time += spent
        return Answer(Evaluation(Split(1, 0, gaps[number] / spent), np.zeros((1, 3)), False, 0.0), "time")

    limits = Limits.checked(time_limit=seconds)
    found = list(in_rounds(lambda number: partial(job, number), len(gaps), limits, Inline(), 1))
    assert len(dict(found)) == len(found)
    return {number: answer.evaluation.split.unknown for number, answer in found}, log


def test_the_time_that_a_first_round_leaves_goes_to_the_widest_bounds(fake):
    gaps = [1.0] * 24
    gaps[7], gaps[20] = 100.0, 10_000.0
    found, log = play(fake, 24, gaps, 0.01)
    assert [number for number, _, _ in log] == [*range(24), 20, 7]
    assert found[20] == gaps[20] / max(spent for number, _, spent in log if number == 20) < gaps[20] / 1.5
    assert len(found) == 24
    assert fake.time <= 124


def test_many_jobs_keep_to_their_shares_by_a_looser_tolerance_and_say_that_time_stopped_them(fake):
    def job(limits):
        """Each digit takes a second."""
        digits = min(-math.log10(limits.rtol), limits.deadline.left)
        fake.time += digits
        found = Evaluation(Split(1, 0, 10**-digits), np.zeros((1, 3)), False, 0.0)
        return Answer(found, "time" if limits.deadline.passed else "")

    found = dict(in_rounds(lambda _: job, 200, Limits.checked(time_limit=1200), Inline(), 1))
    assert len(found) == 200
    assert fake.time <= 1300
    assert np.median([each.evaluation.spread for each in found.values()]) < 1e-5
    assert all(each.limit == "time" for each in found.values() if each.evaluation.spread > 2e-9)


@pytest.mark.parametrize(("seconds", "reached"), [(1e-9, 1), (4.5, 5), (19.5, 20)])
def test_no_job_but_the_first_starts_after_the_deadline(fake, seconds, reached):
    found, log = play(fake, seconds, [1.0] * 20, 1.0)
    assert list(found) == [number for number, _, _ in log] == list(range(reached))
    assert all(start < seconds for _, start, _ in log)


def within(value, table, name):
    lower, upper = (np.asarray(table.get(name + side, table[name])) for side in ("_lower", "_upper"))
    value = np.asarray(value, float)
    return ((lower <= value * (1 + 1e-9) + 1e-15) & (value <= upper * (1 + 1e-9) + 1e-15)).all()


SMALL = multigraphs(max_nodes=5, max_links=6, max_failing=1) | dense_networks(4, 6, 1)
PAIRS = by_demand(SMALL | with_arcs(SMALL) | with_groups(SMALL, 1), "pair")


@settings(max_examples=150)
@given(PAIRS | with_scenarios(PAIRS | SMALL | by_demand(SMALL, "site")), st.sampled_from([None, 1]))
def test_bounds_hold_the_truth_however_few_jobs_are_reached(net, width):
    net = repaired(net)
    reliability, gradient = enumerate_exact(net)
    whole = nr.analyze(net)
    for jobs in (1, 2, 3):
        with pytest.MonkeyPatch.context() as patch:
            starts = Clock(patch).charge(itemised, "_solve", 1.0)
            where = {"executor": Inline(), "workers": 1}
            found = nr.analyze(net, time_limit=jobs, max_states=width, **where)
        assert len(starts) <= jobs
        lower, upper = found.unreliability_bounds
        assert Fraction(lower) <= 1 - reliability <= Fraction(upper)
        assert found.reliability_bounds[0] <= reliability <= found.reliability_bounds[1]
        assert within(gradient, found.components, "birnbaum")
        if net.scenarios:
            ours, true = (each.scenarios.set_index("scenario").sort_index() for each in (found, whole))
            assert within(true["unreliability"], ours, "unreliability")
            assert within(whole.components["hardening_potential"], found.components, "hardening_potential")
        if net.per:
            keys = ["id"] if net.per == "site" else ["source", "target"]
            ours, true = (each._rows.sort_values(keys) for each in (found, whole))
            for name in {"unreliability", "outages_per_year"} & set(true):
                assert within(true[name], ours, name)


def test_pairs_that_were_never_reached_are_bounded_through_a_third_node_and_named(fake):
    net = all_pairs(build([(0, 1), (1, 2), (2, 3)], [0, 3], [0.001, 0.01, 0.1]))
    fake.charge(itemised, "_solve", 1.0)
    with pytest.warns(nr.NetrelWarning) as caught:
        found = nr.analyze(net, time_limit=1, executor=Inline(), workers=1)
    assert any("before 3 of the 6 pairs were reached" in str(each.message) for each in caught)
    row = found.pairs.set_index(["source", "target"]).loc[1, 2]
    to_two = 1 - 0.999 * 0.99
    assert [row["unreliability_lower"], row["unreliability_upper"]] == approx(
        [to_two - 0.001, to_two + 0.001]
    )
    assert found.status == "bounded"


REQUESTS = {
    "uncertainty": lambda net, limit: nr.uncertainty(
        net, error_factor=3, draws=64, rng=0, time_limit=limit, workers=1
    ),
    "lifetime": lambda net, limit: nr.lifetime(repaired(net), time_limit=limit),
    "frontier": lambda net, limit: nr.estimate(net, "frontier", samples=2, rng=0, time_limit=limit),
    "plan": lambda net, limit: nr.optimize.best_plan(
        net,
        options=[nr.optimize.Option("renew", "e1", cost=1, reliability=1)],
        budget=1,
        time_limit=limit,
    ),
}


@pytest.mark.parametrize("name", REQUESTS)
def test_a_request_without_time_for_all_its_pairs_is_refused_at_once_with_a_limit_that_works(fake, name):
    net = all_pairs(grid(2, 13))
    starts = fake.charge(Circuit, "evaluate", 0.1)
    with pytest.raises(nr.LimitError, match="name fewer pairs") as refusal:
        REQUESTS[name](net, 3)
    assert len(starts) <= 4
    limit = int(re.search(r"time_limit to about (\d+)", str(refusal.value))[1])
    assert REQUESTS[name](net, limit).network.per == "pair"


def test_a_refusal_survives_the_journey_from_a_worker():
    error = TooSlow("this", 123.0, "ask for less")
    assert str(pickle.loads(pickle.dumps(error))) == str(error)
    assert "about 200, or ask for less" in str(error)


def test_an_integral_that_is_cut_short_says_how_far_out_it_may_be():
    def curve(times):
        return np.exp(-((times / 7).clip(max=10) ** 20))

    rushed, careful = (mean_lifetime(curve, [1.0], 1e-10, deadline) for deadline in (PASSED, NEVER))
    assert careful.error < abs(rushed.value - 7 * math.gamma(1.05)) <= rushed.error


def test_a_report_says_what_it_had_no_time_for(fake):
    result, deadline = nr.analyze(grid(3, 3)), Deadline.after(1)
    fake.time += 10
    late, timely = (nr.report.build(result, time_limit=limit).tables for limit in (deadline, 1))
    assert "unreliability" in timely
    assert "unreliability" not in late
    assert any("only 0 of its 13 points" in str(value) for value in late["summary"]["value"])
    assert any("cuts reached the time limit" in str(value) for value in late["summary"]["value"])


@pytest.mark.parametrize("command", ["optimize --curve", "report --error-factor 3 --output report.html"])
def test_the_steps_of_a_command_share_one_deadline(fake, monkeypatch, tmp_path, command):
    checked, ends = Limits.checked, []

    def recorded(*arguments, **keywords):
        limits = checked(*arguments, **keywords)
        fake.time += 1
        ends.extend([limits.deadline.end] * (limits.seconds == 20))
        return limits

    monkeypatch.setattr(Limits, "checked", recorded)
    monkeypatch.chdir(tmp_path)
    name, *flags = command.split()
    plan = ["--options", str(CASES / "arpanet_options.csv"), "--budget", "4", "--time-limit", "20"]
    assert main([name, str(CASES / "arpanet.csv"), "--terminals", "S", "T", *plan, *flags]) == 0
    assert len(ends) > 1
    assert max(ends) == ends[0]


@given(with_scenarios(SMALL | PAIRS))
def test_what_is_certain_is_found_from_each_distinct_scenario_once(net):
    problem, (reliability, _) = Problem.of(net), enumerate_exact(net)
    assert (problem.can_fail(), problem.can_work()) == (reliability < 1, reliability > 0)
