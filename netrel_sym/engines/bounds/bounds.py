"""The tightest bounds at one set of probabilities: those of the truncated BDD, of minors and of cuts, together.

The BDD goes first. Between its sweeps each of the other two methods, its *rivals*, gets a share of the work. The share
is large while that rival's bounds are the tightest, unless the BDD's are converging fast. Work is counted, not timed,
so the answer is the same each time unless the time limit stops it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from netrel_sym._util.arrays import Floats
from netrel_sym._util.limits import Limits
from netrel_sym.engines.bdd import BYTES_PER_STATE, Circuit, Exact, Layout, tighten_bounds
from netrel_sym.engines.evaluation import Evaluation, Fit, Step, closest
from netrel_sym.errors import LimitError
from netrel_sym.structures.problem import Problem

if TYPE_CHECKING:
    from netrel_sym.engines.bounds.parts import ProblemElements

# A rival's work budget, as a multiple of the BDD's work: while its bounds are the tightest, while they are
# not, and once a limit has stopped the BDD.
_LEADING, _TRAILING, _CAPPED = 30.0, 0.1, 10.0
_TRIAL = 1.0  # the same, before it has been through its first rounds
_TRIAL_ROUNDS = 4
_NEAR = 1.0  # the BDD counts as converging only below this relative gap
_SPAN = 3.0  # the growth in its work over which that is judged
_PATIENCE, _LEAST_PATIENCE = 10.0, 3e6  # a rival retires if this much more work does not halve its gap
_LEAST_WORK = 2e5  # less than this is not worth a rival's start


class Closest(NamedTuple):
    """An answer, the BDD's own circuit, and any limit that kept the bounds from the tolerance."""

    evaluation: Evaluation
    circuit: Circuit
    limit: str


class _Rival:
    """A method that yields ever tighter bounds, with the best lower and upper bound that it has given."""

    def __init__(self, source: Iterator[Step]) -> None:
        self.source, self.work, self.rounds, self.spread, self.done = source, 0.0, 0, math.inf, False
        self.steps: list[Step] = []
        self._halved = 0.0, math.inf  # the work and the gap when that last halved

    def advance(self) -> None:
        try:
            step = next(self.source)
        except (StopIteration, LimitError, MemoryError):
            self.done = True
            return
        self.work, self.rounds, steps = self.work + step.work, self.rounds + 1, [*self.steps, step]
        below = max((each.below for each in reversed(steps)), key=lambda each: each.split.fails)
        above = min((each.above for each in reversed(steps)), key=lambda each: each.unreliability_bounds[1])
        self.steps = [Step(below, above, 0.0), step]
        gap = above.unreliability_bounds[1] - below.split.fails
        self.spread = gap / below.split.fails if below.split.fails else math.inf
        if gap <= self._halved[1] / 2:
            self._halved = self.work, gap
        self.done = self.work > _PATIENCE * self._halved[0] + _LEAST_PATIENCE


def closest_bounds(
    problem: Problem, layout: Layout, r: Floats, q: Floats, limits: Limits, exact: Exact | None = None
) -> Closest:
    """For a problem whose demands, if it has any, have one origin. `exact` is as for `tighten_bounds`."""
    race = _Race(problem, r, q, limits)
    circuit, found, limit = fit = tighten_bounds(layout, r, q, limits, exact, enough=race.catch_up)
    assert isinstance(circuit, Circuit)
    if limit and not (limit == "rounding" and found.split.fails):
        race.run(fit, lambda *_: _CAPPED * layout.work * (limits.max_states or math.inf))
    found = race.best(found)
    if limit and not found.split.fails:
        from netrel_sym.engines.bounds.cut_bounds import likeliest_cut

        if cut := likeliest_cut(race.parts, r, q):
            found = closest([found, cut], [found, cut])
    return Closest(found, circuit, "" if found.meets(limits.rtol) else limit)


class _Race:
    def __init__(self, problem: Problem, r: Floats, q: Floats, limits: Limits) -> None:
        self.problem, self.r, self.q, self.limits = problem, r, q, limits
        self.held = 0.0
        self.rivals: list[_Rival] = []
        self.sweeps: list[tuple[float, float]] = []  # the work so far and the relative gap after each

    @cached_property
    def parts(self) -> ProblemElements:
        from netrel_sym.engines.bounds.parts import ProblemElements

        return ProblemElements(self.problem)

    def best(self, swept: Evaluation) -> Evaluation:
        steps = [step for rival in self.rivals for step in rival.steps]
        if not steps:
            return swept
        return closest([swept, *(step.below for step in steps)], [swept, *(step.above for step in steps)])

    def catch_up(self, fit: Fit, work: float) -> bool:
        """Give the rivals their share of the BDD's `work`, and return whether the tolerance is met."""
        closing_in = self._closing_in(work, fit.evaluation.spread)

        def share(rival: _Rival, leads: bool) -> float:
            if closing_in:
                return work * (_TRIAL if leads else _TRAILING)
            return work * (_LEADING if leads else _TRIAL if rival.rounds < _TRIAL_ROUNDS else _TRAILING)

        return self.run(fit, share)

    def _closing_in(self, work: float, spread: float) -> bool:
        """Whether the BDD's gap is small, and either falls faster than its work grows or has no trend yet."""
        paces = [spent * gap for spent, gap in self.sweeps if spent * _SPAN <= work]
        self.sweeps.append((work, spread))
        return spread < _NEAR and (not paces or work * spread < paces[-1])

    def run(self, fit: Fit, allowed: Callable[[_Rival, bool], float]) -> bool:
        """Keep advancing the rival that has used the least of its `allowed` work, until all have used theirs up."""
        from netrel_sym.engines.bounds.cut_bounds import cut_bounds
        from netrel_sym.engines.bounds.minors import minor_bounds

        self.rivals = self.rivals or [_Rival(self._steps(source)) for source in (cut_bounds, minor_bounds)]
        self.held = BYTES_PER_STATE * fit.evaluator.state_count
        while not self.best(fit.evaluation).meets(self.limits.rtol):
            lead = min(fit.evaluation.spread, *(rival.spread for rival in self.rivals))
            spent = {
                (rival.work + _LEAST_WORK) / allowed(rival, rival.spread == lead < math.inf): rival
                for rival in self.rivals
                if not rival.done
            }
            if min(spent, default=1) >= 1 or self.limits.deadline.passed:
                return False
            spent[min(spent)].advance()
        return True

    def _steps(self, source: Callable[..., Iterator[Step]]) -> Iterator[Step]:
        yield from source(self.parts, self.r, self.q, self._left)

    def _left(self) -> Limits:
        return replace(self.limits, memory=self.limits.memory - self.held)
