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
from netrel_sym.problem import Feature, Problem, Support
from netrel_sym.values import Values

T = TypeVar("T")

__all__ = ["RationalEvaluator", "StateCounter", "fold", "state_counter"]

COUNTING = Support("the polynomial", Feature.FAILING_NODES, Feature.SOURCES)


class RationalEvaluator:
    """R, Q and the gradient as Fractions. Raises OverBudget past so many bytes or states."""

    def __init__(self, problem: Problem, memory: float = Limits.memory, states: float = math.inf) -> None:
        self._terms, self._memory, budget = [], memory, Budget(memory, states=states)
        for weight, graph in SUPPORT.check(problem).terms():
            self._terms.append((weight, diagram := build_diagram(graph, budget)))
            budget = budget.after(diagram.state_count)

    def evaluate(self, unreliabilities: Sequence[Fraction]) -> Values:
        """The answer when the components have these q."""
        total, gradient = Fraction(0), [Fraction(0)] * len(unreliabilities)
        for weight, diagram in self._terms:
            works, slopes = evaluate_rational(diagram, unreliabilities, self._memory)
            total, gradient = (
                total + weight * works,
                [a + weight * b for a, b in zip(gradient, slopes, strict=True)],
            )
        return Values(total, 1 - total, gradient)


def state_counter(problem: Problem, limits: Limits) -> StateCounter:
    """What counts the working states by size. Raises LimitError if that is sure to pass a limit."""
    return StateCounter.of(COUNTING.check(problem).graph, limits.seconds, limits.memory)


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
