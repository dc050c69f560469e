"""Evaluators of one problem, by decomposition: exact where that is cheap, else bounded as closely as limits allow."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from netrel_sym._util.arrays import Floats
from netrel_sym._util.clock import NEVER, Deadline
from netrel_sym._util.limits import SURELY_FREE, Limits, OverBudget, free_memory
from netrel_sym._util.progress import task
from netrel_sym.engines.decomposition.boxes import Boxes
from netrel_sym.engines.decomposition.rational import RationalBoxes
from netrel_sym.engines.decomposition.search import BoxSearch
from netrel_sym.engines.evaluation import Fit
from netrel_sym.engines.solver import Solver
from netrel_sym.structures.problem import Problem

CHEAP_BOXES = 2**16  # an exact answer is tried up to this size, which no system of 16 components passes
MOST_EXACT_BOXES = 2**21  # where nothing less than an exact answer will do
_FREE_STATES = 1e9  # the states that all the evaluations of a cheap exact answer may take together
_STATES_A_BOX = 250  # of a BDD, that take about as long to build
_GROWTH = 1.5  # of the boxes, from one look at the bounds to the next
_EXACT_SHARE = 0.3  # of the time that is left
_ANY_Q = 0.1  # an exact decomposition is the same for all probabilities, but for its order


class BoxSolver(Solver):
    """`Limits.max_states` is the most boxes to open."""

    def __init__(self, problem: Problem, deadline: Deadline = NEVER, *, reused: bool = False) -> None:
        self._structure, self._count, self._deadline = problem.structure, len(problem.probabilities), deadline
        self._exact: Boxes | None = None

    @property
    def levels(self) -> int:
        return max(1, self._count)

    @property
    def guessed_states(self) -> float:
        """The most that a system which either works or fails is likely to need: that of n/2 out of n."""
        count = min(self._count, 200)
        return float(math.comb(count, count // 2) * self.levels)

    def width_for(self, work: float) -> int:
        return max(1, int(work / _STATES_A_BOX))

    def exact(self, memory: float = Limits.memory, states: float = math.inf) -> Boxes:
        if self._exact is None:
            search = BoxSearch(self._structure, np.full(self._count, _ANY_Q))
            most = min(states / self.levels, MOST_EXACT_BOXES)
            limits = Limits(memory=memory, deadline=self._deadline.share(_EXACT_SHARE))
            limit = _grow(search, limits, lambda: search.known > most and search.opened > 1)
            if search.queue:
                raise OverBudget(
                    f"the system is too large for an exact answer: its decomposition has over {search.known:,} "
                    "boxes; use analyze for guaranteed bounds, or estimate",
                    limit or "states",
                )
            self._exact = search.boxes()
        return self._exact

    def rational(self, memory: float = Limits.memory, states: float = math.inf) -> RationalBoxes:
        return RationalBoxes(self._structure, self.exact(memory, states))

    def fit(self, r: Floats, q: Floats, limits: Limits, evaluations: int = 1) -> Fit:
        if self._exact is not None:
            return Fit(self._exact, self._exact.evaluate(r, q))
        search = BoxSearch(self._structure, q)
        cheap = min(CHEAP_BOXES, _FREE_STATES / self.levels / evaluations)
        limit = _grow(search, limits, lambda: search.known > cheap)
        while True:
            boxes = search.boxes()
            found = boxes.evaluate(r, q)
            if boxes.exact:
                self._exact = boxes
            if found.meets(limits.rtol):
                return Fit(boxes, found)
            if limit or (limits.rtol and found.spread < found.rounding):
                return Fit(boxes, found, limit or "rounding")
            del boxes  # its memory is needed
            limit = _grow_to(_GROWTH * search.opened, search, limits)


def _grow_to(boxes: float, search: BoxSearch, limits: Limits) -> str:
    return _grow(search, limits, lambda: search.opened > boxes)


def _grow(search: BoxSearch, limits: Limits, enough: Callable[[], bool]) -> str:
    """Open boxes until none is left or there are `enough`, and return any limit that stopped that first."""
    memory, asked = limits.memory, False
    with task("opening boxes") as advance:
        while search.queue and not enough():
            if search.memory > SURELY_FREE and not asked:
                memory, asked = min(memory, search.memory + free_memory()), True
            if search.opened >= (limits.max_states or math.inf):
                return "states"
            if search.memory > memory:
                return "memory"
            if limits.deadline.passed:
                return "time"
            search.open_next()
            advance(1)
    return ""
