"""The leading term of the probability as failures grow rare: the sum over the paths of least order in eps."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

from netrel_sym.errors import LimitError
from netrel_sym.repairable.states import DOWN

MAX_TERMS = 3_000
_TIDY_TERMS = 60


class Move(NamedTuple):
    """A move to `target` whose rate is `times` a variable. The failure rates are the first variables."""

    target: int
    variable: int
    times: Fraction


def leading_term(moves: list[list[Move]], symbols: Sequence[Any], orders: Sequence[int]) -> tuple[Any, int]:
    """The coefficient and the power of eps, where failure rate c has the order `orders[c]` and repairs have 0.

    A move's order is that of its rate less the least in its state. Every cycle contains a failure, so the paths of
    least order have no cycles, and their sum is a recursion.
    """
    import networkx as nx
    import sympy

    powers = [*orders, *[0] * len(orders)]
    least = [min(powers[move.variable] for move in own) for own in moves]
    backwards = nx.MultiDiGraph()
    for state, own in enumerate(moves):
        arcs = ((move.target, state, powers[move.variable] - least[state]) for move in own if move.target)
        backwards.add_weighted_edges_from(arcs)
    distance = nx.single_source_dijkstra_path_length(backwards, DOWN)

    def rate(move: Move) -> Any:
        return sympy.Rational(move.times.numerator, move.times.denominator) * symbols[move.variable]

    @cache
    def coefficient(state: int) -> tuple[Any, int]:
        """The sum from `state`, and the number of terms that it takes to write."""
        if state == DOWN:
            return sympy.Integer(1), 0
        total = sympy.Add(*(rate(move) for move in moves[state] if powers[move.variable] == least[state]))
        best = [
            (rate(move), *coefficient(move.target))
            for move in moves[state]
            if move.target in distance
            and move.target != 0
            and distance[move.target] + powers[move.variable] - least[state] == distance[state]
        ]
        size = sum(1 + terms for _, _, terms in best)
        if size > MAX_TERMS:
            raise LimitError(
                f"the leading term has more than {MAX_TERMS:,} parts; use evaluate() at small failure rates"
            )
        found = sympy.Add(*(factor * rest for factor, rest, _ in best)) / total
        return (sympy.factor_terms(found) if size <= _TIDY_TERMS else found), size

    return coefficient(0)[0], distance[0]
