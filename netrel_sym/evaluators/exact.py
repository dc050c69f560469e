"""Exact arithmetic over a problem's whole diagram: in rationals, in counts of states, or in any other numbers."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import TypeVar

from netrel_sym.diagram import SUPPORT, Budget, build_diagram
from netrel_sym.diagram.counting import StateCounter
from netrel_sym.diagram.rational import evaluate_rational
from netrel_sym.graph.indexed import Graph
from netrel_sym.limits import Limits
from netrel_sym.problem import Problem
from netrel_sym.values import Values

T = TypeVar("T")

__all__ = ["RationalEvaluator", "StateCounter", "fold", "state_counter"]


class RationalEvaluator:
    """R, Q and the gradient as Fractions. Raises OverBudget past so many bytes or states."""

    def __init__(self, problem: Problem, memory: float = Limits.memory, states: float = math.inf) -> None:
        self._diagram = build_diagram(SUPPORT.check(problem).graph, Budget(memory, states=states))
        self._memory = memory

    def evaluate(self, unreliabilities: Sequence[Fraction]) -> Values:
        """The answer when the components have these q."""
        works, gradient = evaluate_rational(self._diagram, unreliabilities, self._memory)
        return Values(works, 1 - works, gradient)


def state_counter(problem: Problem, limits: Limits) -> StateCounter:
    """What counts the working states by size. Raises LimitError if that is sure to pass a limit."""
    return StateCounter.of(SUPPORT.check(problem).graph, limits.seconds, limits.memory)


def fold(
    graph: Graph,
    fails: T,
    works: T,
    decide: Callable[[int, T, T], T],
    spend: Callable[[int], object],
    states: float,
) -> T:
    """`Diagram.fold` over a graph's diagram, whose size is told to `spend`. Raises OverBudget past `states`."""
    diagram = build_diagram(graph, Budget(states=states))
    spend(diagram.state_count)
    return diagram.fold(fails, works, decide)
