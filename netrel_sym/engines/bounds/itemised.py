"""Every site's, pair's or scenario's own answer beside the whole. The work is split into jobs that keep only answers.

Pairs are split by a shared end. Where there is only one such end, or none, the scenarios are split instead.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from netrel_sym._util.arrays import Floats, Ints
from netrel_sym._util.executors import open_executor
from netrel_sym._util.limits import Limits, require_time
from netrel_sym.engines.bdd import Exact, Layout, ScenarioLayout, exact_cores, layout_of
from netrel_sym.engines.bounds.bounds import closest_bounds
from netrel_sym.engines.bounds.pace import require_time_to_solve, smaller_request
from netrel_sym.engines.bounds.rounds import in_rounds
from netrel_sym.engines.bounds.solver import ORDER_SHARE
from netrel_sym.engines.bounds.unreached import bounded_only, frequency_bounds, pair_splits
from netrel_sym.engines.evaluation import UNKNOWN, Evaluation, Itemised, mixture
from netrel_sym.structures.problem import Problem

_SCENARIO_JOBS = 32  # whatever the workers, so that they do not change the answer
_JOB_ORDER_SHARE = 0.5  # of a job's own time, for the search for its order
_SECONDS_A_DEMAND = (
    1.2e-6  # that are kept back for its bounds, if it is never reached, and for its row in the table
)
_MOST_JOB_SIZE = 30_000  # scenarios times components; past it there are more jobs, so that each is short
# A sweep by site is guessed too small to skip a hopeless exact one, so it gets only this share of the usual states.
_MOST_EXACT = 0.3


class _Point(NamedTuple):
    r: Floats
    q: Floats
    rates: Floats | None


class _Job(NamedTuple):
    """Some demands in some scenarios, and how to solve them."""

    rows: Ints
    scenarios: Ints
    make: Callable[[], Callable[[Limits], Itemised]]  # the solver, which carries no more than it needs


def itemise(problem: Problem, limits: Limits, executor: Any = None, workers: int | None = None) -> Itemised:
    """Solve each job to the tolerance. The jobs share the time and the memory, and some may never be reached."""
    point = _Point(
        problem.r, problem.q, problem.failure_frequencies if problem.connectivity.demands else None
    )
    tabulating = _SECONDS_A_DEMAND * len(problem.shares)
    require_time(
        tabulating, limits.deadline, f"a table of {len(problem.shares):,} rows", smaller_request(problem)
    )
    limits = limits.until(limits.deadline.shifted(-tabulating))
    jobs, shared_states = _jobs(problem, point, limits)
    totals, waiting = _Totals(problem, point, shared_states), dict(enumerate(jobs))
    for number, answer in _run(jobs, limits, executor, workers):
        totals.add(waiting.pop(number), answer)
    unreached = totals.add_unreached(list(waiting.values())) if waiting else ""
    whole = replace(
        totals.whole,
        each=totals.splits if problem.connectivity.demands else None,
        during=totals.during if problem.scenarios else None,
    )
    limit = "time" if waiting else totals.limit or ("rounding" if len(jobs) > 1 else "")
    frequencies = None if point.rates is None else totals.frequencies.clip(0)
    return Itemised(whole, frequencies, totals.states, "" if whole.meets(limits.rtol) else limit, unreached)


def _jobs(problem: Problem, point: _Point, limits: Limits) -> tuple[list[_Job], int]:
    """The jobs, and the states of the exact diagrams that they share."""
    demands, bare, count = (
        problem.connectivity.demands,
        replace(problem, probabilities=()),
        len(problem.scenarios),
    )
    origins = [np.arange(1)] if demands is None else demands.by_origin()
    if len(origins) > 1 or not count:
        if count:
            work = "the pairs of even one node, in every scenario,"
            require_time_to_solve(
                _only(problem, origins[0]), limits, work, evaluations=2 * (point.rates is not None)
            )

        def of_origin(rows: Ints) -> Callable[[Limits], Itemised]:
            return partial(_solve_origin, _only(bare, rows), point, min(1 / len(origins), _MOST_EXACT))

        return [_Job(rows, np.arange(count), partial(of_origin, rows)) for rows in origins], 0
    layout = layout_of(problem, deadline=limits.deadline.share(ORDER_SHARE))
    assert isinstance(layout, ScenarioLayout)
    exact, inner = exact_cores(layout, limits), layout.layout
    bare = _only(bare, origins[0]) if demands else bare

    def of_scenarios(rows: Ints) -> Callable[[Limits], Itemised]:
        some = tuple(problem.scenarios[row] for row in rows)
        return partial(_solve, replace(bare, scenarios=some), ScenarioLayout(inner, some), exact, point)

    most = max(1, _MOST_JOB_SIZE // max(1, len(problem.q)))
    parts = np.array_split(np.arange(count), max(min(count, _SCENARIO_JOBS), math.ceil(count / most)))
    jobs = [_Job(origins[0], part, partial(of_scenarios, part)) for part in parts]
    return jobs, sum(each.state_count for each in exact.values())


def _only(problem: Problem, rows: Ints) -> Problem:
    assert problem.connectivity.demands is not None
    return problem.with_connectivity(demands=problem.connectivity.demands.only(rows))


def _run(
    jobs: Sequence[_Job], limits: Limits, executor: Any, workers: int | None
) -> Iterator[tuple[int, Itemised]]:
    if len(jobs) == 1 and executor is None:
        yield 0, jobs[0].make()(limits)
        return
    with open_executor(executor, workers) as (pool, busy):
        busy = min(busy, len(jobs))
        own = replace(limits, memory=limits.memory / (busy if executor is None else 1))
        yield from in_rounds(lambda number: jobs[number].make(), len(jobs), own, pool, busy)


class _Totals:
    """The sums of the jobs' answers."""

    def __init__(self, problem: Problem, point: _Point, states: int) -> None:
        self.problem, self.point, self.states, self.limit = problem, point, states, ""
        self.splits, self.frequencies = np.zeros((2, len(problem.shares), 3))
        self.during = np.zeros((len(problem.scenarios), 3))
        self.solved: list[Ints] = []  # the rows of each job
        self.whole: Evaluation

    def add(self, job: _Job, answer: Itemised) -> None:
        found = answer.evaluation
        self.splits[job.rows] += 0.0 if found.each is None else found.each
        self.frequencies[job.rows] += 0.0 if answer.frequencies is None else answer.frequencies
        self.during[job.scenarios] += 0.0 if found.during is None else found.during
        found = replace(found, each=None, during=None)
        self.whole = mixture([self.whole, found]) if self.solved else found
        self.states, self.limit = self.states + answer.state_count, self.limit or answer.limit
        self.solved.append(job.rows)

    def add_unreached(self, jobs: Sequence[_Job]) -> str:
        """Add the bounds that hold without a sweep, and say in words what has only those."""
        problem, rows, scenarios = self.problem, jobs[0].rows, jobs[0].scenarios
        if len(scenarios) == len(problem.scenarios):  # the jobs are origins
            rows = np.concatenate([job.rows for job in jobs])
            splits = pair_splits(problem, rows, self.solved, self.splits, self.whole.rounding)
            words = f"{len(rows):,} of the {len(problem.shares):,} pairs"
        else:
            scenarios = np.concatenate([job.scenarios for job in jobs])
            weight = math.fsum(problem.scenarios[row].probability for row in scenarios)
            splits = np.tile([0.0, 0.0, weight], (len(rows), 1))
            words = f"{len(scenarios):,} of the {len(problem.scenarios) - 1:,} scenarios"
        shares = problem.shares[rows]
        fails, works, unknown = ((shares * column).sum() for column in splits.T)
        self.splits[rows] += splits
        self.during[scenarios, UNKNOWN] += shares.sum()
        if self.point.rates is not None:
            self.frequencies[rows] += frequency_bounds(problem, self.point.rates, scenarios)
        rest = bounded_only(problem, fails, fails + unknown, fails + works + unknown)
        self.whole = mixture([self.whole, rest])
        return words


def _solve_origin(problem: Problem, point: _Point, share: float, limits: Limits) -> Itemised:
    layout = layout_of(problem, deadline=limits.deadline.share(_JOB_ORDER_SHARE))
    exact = exact_cores(layout, limits, share)
    found = _solve(problem, layout, exact, point, limits)
    return found._replace(state_count=found.state_count + sum(each.state_count for each in exact.values()))


def _solve(problem: Problem, layout: Layout, exact: Exact, point: _Point, limits: Limits) -> Itemised:
    """Its states leave out those of the `exact` diagrams."""
    r, q, rates = point
    found, circuit, limit = closest_bounds(problem, layout, r, q, limits, exact)
    frequencies = None if rates is None else layout.frequencies(circuit.diagrams, r, q, rates)
    states = sum(each.state_count for each in circuit.diagrams if each.plan not in exact)
    return Itemised(found, frequencies, states, limit)
