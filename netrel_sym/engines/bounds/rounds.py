"""Sharing one deadline among many jobs that each give bounds, which more time would narrow.

The first round gives every job an equal share of most of the time. A job that is cut off in mid-sweep wastes that sweep
and keeps far wider bounds than the rest, so many jobs are held to their shares by a looser tolerance instead. Later
rounds solve again those that fell short, the widest bounds first, each with more time than it had. No job starts after
the deadline but the very first.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Generic, NamedTuple, Protocol, Self, TypeVar

from netrel_sym._util.executors import in_order
from netrel_sym._util.limits import Limits
from netrel_sym._util.progress import pulse, task
from netrel_sym.engines.evaluation import Evaluation

_FIRST_ROUND = 0.9  # of the time
_MANY_JOBS = 25  # for each worker: enough for the tolerance to settle where a job takes its share
_SLACK = 3.0  # each of so many may take this many times its share
_LOOSEST = 100.0
_MORE = 2.0  # a job's time in a later round, over what it had before
_LEAST_MORE = 1.3  # with less than this, it is not worth starting again
_WIDEST = 0.25  # a later round takes the jobs whose gap is at least this share of the widest
_HELD_MEMORY = 0.1  # of the limit, for the answers that a later round may replace
_BYTES_PER_COMPONENT = 100  # of such an answer


class JobResult(Protocol):
    """What a job returns."""

    @property
    def evaluation(self) -> Evaluation: ...
    @property
    def limit(self) -> str: ...
    def stopped_by_time(self) -> Self: ...


A = TypeVar("A", bound=JobResult)


class _Try(NamedTuple, Generic[A]):
    number: int  # of the job
    answer: A
    seconds: float  # those that it took, or those that it was given if they were more and ran out
    short: bool  # of the tolerance, for lack of time

    @property
    def gap(self) -> float:
        return self.answer.evaluation.split.unknown


def in_rounds(
    job: Callable[[int], Callable[[Limits], A]], count: int, limits: Limits, pool: Executor, busy: int
) -> Iterator[tuple[int, A]]:
    """The number and the best answer of each job that was reached, as soon as that answer is final.

    `job` makes each of the `count` jobs from its number, when its turn comes.
    """
    deadline, held = limits.deadline, dict[int, _Try[A]]()
    first_round = deadline.share(_FIRST_ROUND) if count > busy else deadline
    steered, rtol = count >= _MANY_JOBS * busy and limits.rtol > 0, limits.rtol

    def run(shares: Iterator[tuple[int, float, float]], needed: int | None = None) -> Iterator[_Try[A]]:
        calls = (
            partial(_attempt, job(number), number, seconds, wanted, limits, number == needed)
            for number, seconds, wanted in shares
        )
        return filter(None, in_order(pool, calls, 2 * busy))

    def share_of(number: int) -> float:
        return first_round.left * min(1.0, busy / (count - max(0, number + 1 - 2 * busy)))

    def equal_shares() -> Iterator[tuple[int, float, float]]:
        for number in range(count):
            if number and deadline.passed:
                return
            yield number, share_of(number) * (_SLACK if steered else 1), rtol

    def larger_shares(widest: list[_Try[A]]) -> Iterator[tuple[int, float, float]]:
        spare = deadline.left * busy / max(len(held), busy)  # what each would get if all were solved again
        for before in widest:
            if deadline.left > _LEAST_MORE * before.seconds:
                yield before.number, max(_MORE * before.seconds, spare), limits.rtol

    with task("pairs and scenarios", count) as advance:
        for found in run(equal_shares(), needed=0):
            advance(1)
            if steered:
                pace = found.seconds / max(share_of(found.number), found.seconds / _SLACK, 1e-9)
                rtol = max(limits.rtol, min(rtol * pace, _LOOSEST))
            if not found.short:
                yield found.number, found.answer
                continue
            held[found.number] = found = found._replace(answer=found.answer.stopped_by_time())
            size = _BYTES_PER_COMPONENT * len(found.answer.evaluation.slopes)
            if len(held) * size > _HELD_MEMORY * limits.memory:
                narrowest = held.pop(min(held.values(), key=lambda each: each.gap).number)
                yield narrowest.number, narrowest.answer
        while widest := _widest(
            [each for each in held.values() if deadline.left > _LEAST_MORE * each.seconds], busy
        ):
            for found in run(larger_shares(widest)):
                pulse()
                before = held.pop(found.number)
                best = found.answer if found.gap <= before.gap else before.answer
                if found.short:
                    held[found.number] = found._replace(answer=best)
                else:
                    yield found.number, best
    for number in sorted(held):
        yield number, held[number].answer


def _widest(tries: list[_Try[A]], least: int) -> list[_Try[A]]:
    """Those for the next round, the widest first. They are enough to keep the `least` number of workers busy."""
    tries = sorted(tries, key=lambda each: -each.gap)
    return tries[: max(least, sum(each.gap >= _WIDEST * tries[0].gap for each in tries))]


def _attempt(
    job: Callable[[Limits], A], number: int, seconds: float, rtol: float, limits: Limits, needed: bool
) -> _Try[A] | None:
    """A job's own seconds count from when a worker takes it up. If that is too late, it is left out unless `needed`."""
    deadline = limits.deadline
    if deadline.passed and not needed:
        return None
    began = deadline.elapsed
    answer = job(replace(limits, rtol=rtol, deadline=deadline.at_most(seconds)))
    took, ran_out = deadline.elapsed - began, answer.limit == "time"
    loose = rtol > limits.rtol and not answer.limit and not answer.evaluation.meets(limits.rtol)
    return _Try(number, answer, max(seconds, took) if ran_out else took, ran_out or loose)
