"""The samplers' view of a network, and what they hand back."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from netrel_sym.arrays import Flags, Floats, Ints
from netrel_sym.graph.indexed import PERFECT
from netrel_sym.montecarlo.intervals import Summary
from netrel_sym.montecarlo.runner import Run, Sampler
from netrel_sym.problem import Feature, Problem, Support

SUPPORT = Support("sampling", Feature.FAILING_NODES, Feature.SOURCES)

NONE = -1


class Elements(NamedTuple):
    """Nodes and links alike as the vertices of one graph, in which a link is adjacent to its two ends.

    The components come first, under their own numbers, then the elements that never fail. The neighbours
    of x are ``neighbor[start[x]:start[x + 1]]``.
    """

    start: Ints
    neighbor: Ints
    ends: Ints  # (elements, 2): the ends of a link, and NONE for a node
    terminal: Flags


@dataclass(frozen=True, eq=False)
class Model:
    """A graph of elements, with r and q for each. The first `count` elements are the components."""

    elements: Elements
    r: Floats
    q: Floats
    count: int

    @classmethod
    def of(cls, problem: Problem) -> Model:
        """The elements of a problem."""
        graph, r, q = SUPPORT.check(problem).graph, problem.r, problem.q
        number = np.concatenate([graph.link_component, graph.node_component])
        size, count = len(number), graph.component_count
        number[number == PERFECT] = np.arange(count, size)
        links, nodes = number[: graph.link_count], number[graph.link_count :]
        ends = np.full((size, 2), NONE)
        ends[links] = nodes[graph.ends]
        terminal = np.zeros(size, np.bool_)
        terminal[nodes] = graph.terminal
        tails = np.concatenate([links.repeat(2), ends[links].ravel()])
        heads = np.concatenate([ends[links].ravel(), links.repeat(2)])
        start = np.concatenate([[0], np.bincount(tails, minlength=size).cumsum()])
        elements = Elements(start, heads[np.argsort(tails, kind="stable")], ends, terminal)
        return cls(elements, np.append(r, np.ones(size - count)), np.append(q, np.zeros(size - count)), count)

    def __hash__(self) -> int:
        return hash(self._content)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._content == other._content

    @property
    def _content(self) -> tuple[bytes, ...]:
        return tuple(
            array.tobytes() for array in (self.elements.ends, self.elements.terminal, self.r, self.q)
        )

    @property
    def size(self) -> int:
        """The number of elements."""
        return len(self.q)

    @cached_property
    def uncertain(self) -> Ints:
        """The components that can be either up or down."""
        return np.flatnonzero((self.r > 0) & (self.q > 0))

    @cached_property
    def rates(self) -> Floats:
        """-log q for each element, accurate at both ends: 0 if it is never up, infinite if never down."""
        with np.errstate(divide="ignore"):
            return np.where(self.r < 0.5, -np.log1p(-self.r), -np.log(self.q))


class Outcome(NamedTuple):
    """Q and dR/dr as a method estimated them. An entry of the gradient that it cannot estimate is NaN."""

    summary: Summary
    birnbaum: Floats
    birnbaum_error: Floats
    exact: bool = False


class Estimator(Sampler[Any], Protocol):
    """A sampler that can also say what its samples mean."""

    def conclude(self, run: Run[Any]) -> Outcome: ...


def round_count(wanted: float, least: int = 1) -> int:
    """The largest of 1, 2, 5, 10, 20, ... that is not above `wanted`, or `least` if that is more.

    >>> round_count(4321.0)
    2000
    """
    power = 10 ** max(0, math.floor(math.log10(max(wanted, 1))))
    return max(least, next((step * power for step in (5, 2) if step * power <= wanted), power))
