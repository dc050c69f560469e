"""What turns a problem into evaluators. The registry says which kind of solver a problem gets."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, Protocol

from netrel_sym._util.arrays import Floats
from netrel_sym._util.clock import NEVER, Deadline
from netrel_sym._util.limits import Limits
from netrel_sym.engines.evaluation import Evaluator, Fit, Itemised
from netrel_sym.results.values import Values
from netrel_sym.structures import registry
from netrel_sym.structures.problem import Problem

_QUICK_STATES = 500_000


class ExactArithmetic(Protocol):
    """An evaluator in Fractions."""

    def evaluate(self, unreliabilities: Sequence[Fraction]) -> Values:
        """R, Q and the gradient when the components have these q."""


class Solver(ABC):
    """One engine's evaluators of one problem. Their size is counted in states, as `Evaluator.state_count` is."""

    @abstractmethod
    def __init__(self, problem: Problem, deadline: Deadline = NEVER, *, reused: bool = False) -> None:
        """Prepare in a share of the time until the `deadline`, with more care if the evaluators will be `reused`."""

    @property
    @abstractmethod
    def levels(self) -> int:
        """The states that an evaluator may have for each one of `Limits.max_states`."""

    @property
    @abstractmethod
    def guessed_states(self) -> float:
        """A rough guess at the size of the exact evaluator."""

    @abstractmethod
    def width_for(self, work: float) -> int:
        """The `Limits.max_states` that allows a fit about as much work as a BDD of so many states takes."""

    @abstractmethod
    def exact(self, memory: float = Limits.memory, states: float = math.inf) -> Evaluator:
        """The exact evaluator. Raises OverBudget past so many bytes or states."""

    @abstractmethod
    def rational(self, memory: float = Limits.memory, states: float = math.inf) -> ExactArithmetic:
        """The same in Fractions."""

    @abstractmethod
    def fit(self, r: Floats, q: Floats, limits: Limits, evaluations: int = 1) -> Fit:
        """The exact evaluator where that is cheap to use so many times, else one whose bounds here meet the limits."""

    def bounds(self, r: Floats, q: Floats, limits: Limits) -> Fit:
        """The same for one point alone. Its evaluation may have closer bounds than its evaluator gives."""
        return self.fit(r, q, limits)

    @classmethod
    def itemise(cls, problem: Problem, limits: Limits, executor: Any, workers: int | None) -> Itemised:
        """Every demand's and scenario's own answer. An engine whose row lists either of those must give this."""
        raise NotImplementedError


def solver_for(problem: Problem, deadline: Deadline = NEVER, *, reused: bool = False) -> Solver:
    """The solver of the first engine that takes the problem."""
    solver: Solver = registry.ANALYZE.engine_for(problem).load()(problem, deadline, reused=reused)
    return solver


def quick_bounds(problem: Problem, deadline: Deadline = NEVER) -> tuple[float, float]:
    """Bounds on Q from a small, fixed amount of work. They are the same each time, unless the `deadline` passes."""
    solver = solver_for(problem, deadline)
    limits = Limits(1e-3, solver.width_for(_QUICK_STATES), deadline=deadline)
    return solver.bounds(problem.r, problem.q, limits).evaluation.unreliability_bounds
