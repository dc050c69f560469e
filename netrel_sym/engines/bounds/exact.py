"""Exact arithmetic over a problem's whole diagram: in rationals, in counts of states, or in any other numbers."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TypeVar

import numpy as np

from netrel_sym._util.limits import Limits
from netrel_sym.engines.bdd import Budget, build_diagram
from netrel_sym.engines.bdd.counting import StateCounter
from netrel_sym.engines.bdd.rational import evaluate_rational
from netrel_sym.errors import InputError
from netrel_sym.graph.indexed import PERFECT, Graph
from netrel_sym.results.values import Values
from netrel_sym.structures import registry
from netrel_sym.structures.connectivity import SharedRisk
from netrel_sym.structures.problem import Problem

T = TypeVar("T")

__all__ = ["RationalEvaluator", "StateCounter", "fold", "state_counter"]


class RationalEvaluator:
    """R, Q and the gradient as Fractions. Raises OverBudget past so many bytes or states."""

    def __init__(self, problem: Problem, memory: float = Limits.memory, states: float = math.inf) -> None:
        self._terms, self._memory, budget = [], memory, Budget(memory, states=states)
        self._scenarios = [
            (each.share, dict(zip(each.components.tolist(), each.damage, strict=True)))
            for each in problem.scenarios
        ]
        for weight, graph in problem.connectivity.terms():
            self._terms.append(
                (weight, diagram := build_diagram(graph, budget, problem.connectivity.shared_risks))
            )
            budget = budget.after(diagram.state_count)

    def evaluate(self, unreliabilities: Sequence[Fraction]) -> Values:
        """The answer when the components have these q."""
        total, gradient = Fraction(0), [Fraction(0)] * len(unreliabilities)
        for share, damage in self._scenarios or [(Fraction(1), {})]:
            spared = [1 - damage.get(place, 0) for place in range(len(gradient))]
            during = [1 - (1 - q) * kept for q, kept in zip(unreliabilities, spared, strict=True)]
            for weight, diagram in self._terms:
                works, slopes = evaluate_rational(diagram, during, self._memory)
                total += share * weight * works
                gradient = [
                    a + share * weight * b * kept for a, b, kept in zip(gradient, slopes, spared, strict=True)
                ]
        return Values(total, 1 - total, gradient)


def state_counter(problem: Problem, limits: Limits, counted: Sequence[int] | None = None) -> StateCounter:
    """What counts the working states of all components, or of the `counted` ones. It may raise LimitError."""
    registry.POLYNOMIAL.check(problem)
    graph, risks = (
        (problem.connectivity.graph, problem.connectivity.shared_risks)
        if counted is None
        else _only(problem, counted)
    )
    return StateCounter.of(graph, risks, limits.seconds, limits.memory)


def _only(problem: Problem, counted: Sequence[int]) -> tuple[Graph, tuple[SharedRisk, ...]]:
    """The graph and groups of just these components. The others are perfect, or absent if they are never up."""
    graph, never_up = problem.connectivity.graph, [each._is_always_down for each in problem.probabilities]
    number = np.full(len(never_up) + 1, PERFECT)  # PERFECT indexes the last entry
    number[list(counted)] = np.arange(len(counted))
    absent = np.array([*never_up, False]) & (number == PERFECT)
    links, nodes = absent[graph.link_component], absent[graph.node_component]
    for group, its_links, its_nodes in problem.connectivity.shared_risks:
        links[list(its_links)] |= absent[group]
        nodes[list(its_nodes)] |= absent[group]
    ends = np.where((links | nodes[graph.ends].any(axis=1))[:, None], graph.ends[:, :1], graph.ends)
    if graph.terminal.sum() == 1 and nodes[graph.terminal].any():
        raise InputError("the only terminal is never up, so there is nothing to count")
    risks = (
        each._replace(component=int(number[each.component])) for each in problem.connectivity.shared_risks
    )
    return (
        replace(
            graph,
            ends=ends,
            link_component=number[graph.link_component],
            node_component=number[graph.node_component],
            component_count=len(counted),
        ),
        tuple(each for each in risks if each.component != PERFECT),
    )


def fold(
    graph: Graph,
    risks: Sequence[SharedRisk],
    fails: T,
    works: T,
    decide: Callable[[int, T, T], T],
    spend: Callable[[int], object],
    states: float,
) -> T:
    """`Diagram.fold` over a graph's diagram, whose size is told to `spend`. Raises OverBudget past `states`."""
    diagram = build_diagram(graph, Budget(states=states), risks)
    spend(diagram.state_count)
    return diagram.fold(fails, works, decide)
