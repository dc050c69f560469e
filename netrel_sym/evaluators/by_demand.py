"""Every site's or pair's own answer beside the whole. Pairs are split by a shared end, and the groups run apart."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Future
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from netrel_sym import clock
from netrel_sym.arrays import Floats, Ints
from netrel_sym.diagram import SUPPORT, Circuit, SiteLayout, widen
from netrel_sym.errors import NetrelError
from netrel_sym.evaluation import Evaluation, mixture
from netrel_sym.executors import open_executor
from netrel_sym.graph.indexed import Graph
from netrel_sym.limits import Limits
from netrel_sym.problem import Demands, Problem
from netrel_sym.progress import task


class Itemised(NamedTuple):
    """An answer to a problem by demand. The evaluation's `each` has the fate of every demand."""

    evaluation: Evaluation
    frequencies: (
        Floats | None
    )  # (demands, 3): outages an hour at LOWER, BEST and UPPER, if repair times are known
    state_count: int
    limit: str  # as in a `Fit`


class _Job(NamedTuple):
    graph: Graph
    demands: Demands
    r: Floats
    q: Floats
    rates: Floats | None
    limits: Limits
    share: float  # of all the jobs


def itemise(problem: Problem, limits: Limits, executor: Any = None, workers: int | None = None) -> Itemised:
    """Solve each group to the tolerance, and keep only its answer. The groups share the time and the memory."""
    demands, rates = SUPPORT.check(problem).demands, problem.failure_frequencies
    assert demands is not None
    groups = demands.by_origin()
    fates, frequencies = np.empty((2, len(demands.shares), 3))
    sizes, stops = [], []

    def evaluations() -> Iterator[Evaluation]:
        for rows, part in zip(groups, _run(problem, groups, limits, executor, workers), strict=True):
            fates[rows], frequencies[rows] = part.evaluation.each, part.frequencies
            sizes.append(part.state_count)
            stops.append(part.limit)
            yield part.evaluation

    whole = replace(mixture(evaluations()), each=fates)
    close = whole.exact or whole.spread + 2.1 * whole.rounding <= limits.rtol
    limit = "" if close else next(filter(None, stops), "rounding" if len(groups) > 1 else "")
    return Itemised(whole, None if rates is None else frequencies, sum(sizes), limit)


def _run(
    problem: Problem, groups: list[Ints], limits: Limits, executor: Any, workers: int | None
) -> Iterator[Itemised]:
    def job(rows: Ints, own: Limits) -> _Job:
        assert problem.demands is not None
        probabilities = problem.r, problem.q, problem.failure_frequencies
        return _Job(problem.graph, problem.demands.only(rows), *probabilities, own, 1 / len(groups))

    if len(groups) == 1 and executor is None:
        yield _solve(job(groups[0], limits))
        return
    pending: deque[Future[Itemised]] = deque()
    with open_executor(executor, workers) as (pool, busy), task("each end's pairs", len(groups)) as advance:
        deadline, busy = clock.now() + limits.seconds, min(busy, len(groups))
        memory = limits.memory / (busy if executor is None else 1)
        try:
            for done in range(len(groups)):
                while len(pending) < 2 * busy and (begun := done + len(pending)) < len(groups):
                    seconds = max(deadline - clock.now(), 0.0) * min(1.0, busy / (len(groups) - done))
                    pending.append(
                        pool.submit(
                            _solve, job(groups[begun], replace(limits, seconds=seconds, memory=memory))
                        )
                    )
                yield pending.popleft().result()
                advance(1)
        except BrokenExecutor as error:
            raise NetrelError(f"the executor broke before every pair was solved: {error}") from error
        finally:
            for future in pending:
                future.cancel()


def _solve(job: _Job) -> Itemised:
    layout = SiteLayout(job.graph, job.demands)
    circuit, found, limit = widen(layout, job.r, job.q, job.limits, job.share)
    assert isinstance(circuit, Circuit)
    frequencies = None if job.rates is None else layout.frequencies(circuit.diagrams, job.r, job.q, job.rates)
    return Itemised(found, frequencies, circuit.state_count, limit)
