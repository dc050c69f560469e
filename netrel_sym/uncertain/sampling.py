"""Fit an evaluator that will serve every draw, size the replicates, and run as many as the time allows."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from netrel_sym._util import underflow
from netrel_sym._util.executors import in_order, open_executor
from netrel_sym._util.limits import DEFAULT_SECONDS, Limits, require_time
from netrel_sym._util.progress import task
from netrel_sym._util.seeding import stream
from netrel_sym.engines.bounds import require_time_to_solve
from netrel_sym.engines.evaluation import Evaluation
from netrel_sym.engines.solver import solver_for
from netrel_sym.errors import InputError, LimitError, keyword
from netrel_sym.structures.problem import Problem
from netrel_sym.uncertain.draws import CLIMBING_STEPS, Corners, Design, shifts_of, steepness
from netrel_sym.uncertain.inputs import Inputs
from netrel_sym.uncertain.spreads import SCORE_95
from netrel_sym.uncertain.statistics import Pooled

FEWEST_REPLICATES, SMALLEST_REPLICATE = 8, 8
_USUAL_REPLICATES = 16
_MOST_STARTS = 16
_LEAST_WORK = "even the fewest draws"
_MOST_CELLS = 1_000_000  # draws times components, in a replicate
_WORK_A_SECOND = 5e6  # states that a replicate evaluates, for each second of the time limit up to the default
_STATES_A_COMPONENT, _STATES_A_CALL = 30, 10_000  # what else an evaluation costs
_FITTING_SHARE = (
    0.05  # of the time: a diagram that took longer to build would be too slow to evaluate so often
)


class DrawRequest(NamedTuple):
    """How to sample."""

    draws: int
    leaders: int
    seed: int
    limits: Limits
    executor: Any
    workers: int | None


def sample(problem: Problem, inputs: Inputs, request: DrawRequest) -> tuple[Pooled, Evaluation]:
    """The replicates, and the answer at the stated probabilities."""
    limits, count = request.limits, len(inputs.each)
    deadline = limits.deadline
    per_draw = 2 + (count > 1) * sum(len(each.places) > 1 for each in inputs.each)
    with open_executor(request.executor, request.workers) as (pool, busy):
        least = FEWEST_REPLICATES * SMALLEST_REPLICATE * per_draw / min(busy, FEWEST_REPLICATES)
        least += 2 * CLIMBING_STEPS
        require_time_to_solve(problem, limits, _LEAST_WORK, evaluations=least)
        # Bounds that are close when every input is high are closer still, in absolute terms, at most draws.
        (high_r,), (high_q,) = inputs.at(np.full((1, count), SCORE_95))
        solver = solver_for(problem, deadline, reused=True)
        evaluator, high, _ = solver.fit(
            high_r, high_q, limits.share(_FITTING_SHARE), request.draws * per_draw
        )
        if high.unreliability < underflow.SMALLEST and problem.can_fail():
            if high.first_order:
                raise InputError(f"no single fault loses anything; leave out {keyword('single_faults')}")
            raise LimitError(underflow.note("Q", "its spread cannot be found"))
        if high.split.unknown and not high.split.fails and not problem.has_graph:
            raise LimitError(
                "the limits ended the search before it found any state that fails, so Q has no lower bound to vary; "
                f"raise {keyword('time_limit')} or {keyword('max_states')}, or use estimate for Q itself"
            )
        started = deadline.elapsed
        stated = evaluator.evaluate(problem.r, problem.q)
        require_time(
            (deadline.elapsed - started) * least, deadline, _LEAST_WORK, f"lower {keyword('max_states')}"
        )

        cost = evaluator.state_count + _STATES_A_COMPONENT * len(high_q)
        cost += _STATES_A_CALL * problem.batches
        work = _WORK_A_SECOND * min(limits.seconds, DEFAULT_SECONDS)
        most = max(min(_MOST_CELLS / len(high_q), work / cost / per_draw), SMALLEST_REPLICATE)
        size = 2 ** int(math.log2(max(min(request.draws / _USUAL_REPLICATES, most), SMALLEST_REPLICATE)))
        starts = min(_MOST_STARTS, int(most / SMALLEST_REPLICATE))
        # A first-order Q is not multilinear, so it does not follow from its corners.
        quickest = (
            evaluator if stated.first_order else Corners.where_cheaper(evaluator, inputs, request.draws)
        )
        design = Design(
            quickest,
            inputs,
            size,
            request.seed,
            request.leaders,
            np.argsort(-steepness(quickest, inputs, np.zeros((1, count)))[0], kind="stable"),
            shifts_of(quickest, inputs, starts, stream(request.seed, 0)),
            stated.split.fails,
            max(high.unreliability, stated.unreliability) or 1.0,
            np.maximum(high_q, problem.q).clip(underflow.SMALLEST),
        )
        pooled, wanted = Pooled(design), math.ceil(request.draws / size)
        with task("drawing", wanted) as advance:
            for replicate in in_order(pool, (partial(design.replicate, n) for n in range(wanted)), busy):
                pooled.add(replicate)
                advance(1)
                if len(pooled.bounds) >= FEWEST_REPLICATES and deadline.passed:
                    break
    return pooled, stated
