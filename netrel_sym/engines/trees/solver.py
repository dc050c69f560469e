"""The solver of a tree by site."""

from __future__ import annotations

import math
from typing import Any

from netrel_sym._util.arrays import Floats
from netrel_sym._util.clock import NEVER, Deadline
from netrel_sym._util.limits import Limits
from netrel_sym.engines.evaluation import Fit, Itemised
from netrel_sym.engines.solver import ExactArithmetic, Solver
from netrel_sym.engines.trees.product import TreeProduct
from netrel_sym.structures import registry
from netrel_sym.structures.problem import Problem


class TreeSolver(Solver):
    """Its one evaluator is exact and small, so the limits play no part."""

    levels, guessed_states = 1, 0.0

    def __init__(self, problem: Problem, deadline: Deadline = NEVER, *, reused: bool = False) -> None:
        self._problem, self._product = problem, TreeProduct.of(problem.connectivity)

    def width_for(self, work: float) -> int:
        return 1

    def exact(self, memory: float = Limits.memory, states: float = math.inf) -> TreeProduct:
        return self._product

    def rational(self, memory: float = Limits.memory, states: float = math.inf) -> ExactArithmetic:
        solver: Solver = registry.BDD.load()(self._problem)
        return solver.rational(memory, states)

    def fit(self, r: Floats, q: Floats, limits: Limits, evaluations: int = 1) -> Fit:
        return Fit(self._product, self._product.evaluate(r, q))

    @classmethod
    def itemise(cls, problem: Problem, limits: Limits, executor: Any, workers: int | None) -> Itemised:
        product, rates = cls(problem).exact(), problem.failure_frequencies
        frequencies = None if rates is None else product.frequencies(problem.r, problem.q, rates)
        return Itemised(product.evaluate(problem.r, problem.q), frequencies, product.state_count, "")
