"""Evaluators of a network with devices, and every site's own figures."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from netrel_sym._util.arrays import Floats
from netrel_sym._util.clock import NEVER, Deadline
from netrel_sym._util.limits import Limits, TooSlow
from netrel_sym.engines.evaluation import Evaluator, Fit, Itemised, SiteEvaluator, splits_between
from netrel_sym.engines.solver import ExactArithmetic, Solver, solver_for
from netrel_sym.engines.switching.overlapping import OverlappingFaults, periods_of
from netrel_sym.engines.switching.single_faults import SingleFaults, odds
from netrel_sym.errors import InputError, keyword
from netrel_sym.model.probability import NO_PROBABILITY
from netrel_sym.structures.problem import Problem
from netrel_sym.structures.switching import Switching
from netrel_sym.structures.switching.faults import Faults
from netrel_sym.structures.switching.overlaps import Overlaps

_STAGES_SHARE = _BDD_SHARE = 0.5  # of the time that is left
_USES = 4  # passes over the BDD for one class: two for its splits and slopes, and a complex one for its interruptions
_SLOWER = 10  # a guess at the time that work which was cut short needs, over what it had
_MANY_EVALUATIONS = 20  # enough to repay a better order


class Switched(NamedTuple):
    """The `detail` of an itemised answer with devices."""

    faults: Faults
    momentary: Floats | None  # (sites, 3): momentary interruptions an hour


class _DeviceSolver(Solver):
    def __init__(self, problem: Problem, deadline: Deadline = NEVER, *, reused: bool = False) -> None:
        assert isinstance(problem.structure, Switching)
        self.problem, self.deadline = problem, deadline
        self.faults = Faults(problem.structure, deadline.share(_STAGES_SHARE))

    def rational(self, memory: float = Limits.memory, states: float = math.inf) -> ExactArithmetic:
        raise InputError(
            "with devices the figures are worked out in floating point, so there are no exact fractions"
        )

    @classmethod
    def itemise(cls, problem: Problem, limits: Limits, executor: Any, workers: int | None) -> Itemised:
        if executor is not None or workers is not None:
            name = keyword("workers" if executor is None else "executor")
            raise InputError(f"with devices, all the scenarios are solved as one job; leave out {name}")
        return cls(problem, limits.deadline).by_site(limits)

    @abstractmethod
    def by_site(self, limits: Limits) -> Itemised:
        """The answer at the problem's own probabilities."""


class SingleFaultSolver(_DeviceSolver):
    """One fault at a time. There is nothing to fit."""

    levels, guessed_states = 1, 0.0

    def width_for(self, work: float) -> int:
        return 1

    def exact(self, memory: float = Limits.memory, states: float = math.inf) -> Evaluator:
        return SingleFaults.of(self.faults)

    def fit(self, r: Floats, q: Floats, limits: Limits, evaluations: int = 1) -> Fit:
        evaluator = self.exact()
        found = evaluator.evaluate(r, q)
        return Fit(evaluator, found, "" if found.meets(limits.rtol) else "outcomes")

    def by_site(self, limits: Limits) -> Itemised:
        problem, structure = self.problem, self.faults.structure
        evaluator, found, limit = self.fit(problem.r, problem.q, limits)
        least, unknown = self.faults.mean_outage(odds(problem.r, problem.q))
        each = splits_between(least + structure.stranded, least + unknown + structure.stranded, 1.0, 0.0)
        sustained = momentary = None
        if (rates := problem.failure_rates) is not None:
            least, unknown = self.faults.interruptions(rates, structure.momentary_hours)
            sustained, momentary = (
                np.column_stack([least, least, least + unknown]),
                self.faults.momentary(rates),
            )
        detail = Switched(self.faults, momentary)
        return Itemised(replace(found, each=each), sustained, evaluator.state_count, limit, detail=detail)


class OverlapSolver(_DeviceSolver):
    """Faults may overlap. The BDD solves the events of their isolated zones, if any lie in a mesh."""

    def __init__(self, problem: Problem, deadline: Deadline = NEVER, *, reused: bool = False) -> None:
        super().__init__(problem, deadline)
        overlaps = Overlaps(self.faults, problem.scenarios)
        self.product = OverlappingFaults(overlaps, problem.scenarios, periods_of(overlaps, problem.scenarios))
        self.evaluations = len(overlaps.classes) * len(self.product.periods)  # of the BDD, in one of ours
        self.inner = None
        if overlaps.event_count:
            events = Problem(overlaps.connectivity, [NO_PROBABILITY] * overlaps.event_count)
            self.inner = solver_for(events, deadline, reused=reused or self.evaluations > _MANY_EVALUATIONS)

    @property
    def levels(self) -> int:
        return self.inner.levels * self.evaluations if self.inner else 1

    @property
    def guessed_states(self) -> float:
        return self.inner.guessed_states * self.evaluations if self.inner else 0.0

    def width_for(self, work: float) -> int:
        return self.inner.width_for(work) if self.inner else 1

    def exact(self, memory: float = Limits.memory, states: float = math.inf) -> OverlappingFaults:
        if self.inner is None:
            return self.product
        return self._with(self.inner.exact(memory, states / max(self.evaluations, 1)))

    def fit(self, r: Floats, q: Floats, limits: Limits, evaluations: int = 1) -> Fit:
        evaluator, limit = self._fitted(r, q, limits, evaluations)
        found, _ = evaluator.itemise(r, q, None, self.deadline)
        if self.deadline.passed and self.inner and self.evaluations > _MANY_EVALUATIONS:
            # Its later evaluations have no deadline, and would each take longer than all the time there was.
            advice = f"count one fault at a time with {keyword('single_faults')}"
            raise TooSlow(
                "even one evaluation with overlapping faults", _SLOWER * self.deadline.elapsed, advice
            )
        return Fit(evaluator, found, "" if found.meets(limits.rtol) else limit or "outcomes")

    def by_site(self, limits: Limits) -> Itemised:
        r, q = self.problem.r, self.problem.q
        evaluator, limit = self._fitted(r, q, limits.share(_BDD_SHARE), 1)
        found, interruptions = evaluator.itemise(r, q, self.problem.failure_rates, limits.deadline)
        sustained, momentary = interruptions or (None, None)
        limit = "time" if limits.deadline.passed else limit or "outcomes"
        states = evaluator.bdd.state_count if evaluator.bdd else 0
        limit = "" if found.meets(limits.rtol) else limit
        return Itemised(found, sustained, states, limit, detail=Switched(self.faults, momentary))

    def _fitted(
        self, r: Floats, q: Floats, limits: Limits, evaluations: int
    ) -> tuple[OverlappingFaults, str]:
        if self.inner is None:
            return self.product, ""
        closer = replace(limits, rtol=limits.rtol / 4)  # the events are likelier there than for any class
        bdd, _, limit = self.inner.fit(
            *self.product.event_probabilities(r, q), closer, _USES * evaluations * self.evaluations
        )
        return self._with(bdd), limit

    def _with(self, bdd: Evaluator) -> OverlappingFaults:
        return replace(self.product, bdd=cast(SiteEvaluator, bdd))
