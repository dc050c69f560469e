"""The samplers' view of a network, and what they hand back."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from netrel_sym._util.arrays import Flags, Floats, Ints
from netrel_sym.engines.montecarlo.intervals import Summary
from netrel_sym.engines.montecarlo.runner import Run, Sampler
from netrel_sym.graph.elements import Elements
from netrel_sym.graph.members import Members
from netrel_sym.structures.problem import Problem
from netrel_sym.structures.scenarios import Damage


@dataclass(frozen=True, eq=False)
class SampledGraph:
    """A graph of elements, with r and q for each. The first `count` elements are the components.

    Only `crude` and `skip` look at the groups' `members` and the `scenarios`.
    """

    elements: Elements
    r: Floats
    q: Floats
    count: int
    members: Members
    scenarios: tuple[Damage, ...]

    @classmethod
    def of(cls, problem: Problem) -> SampledGraph:
        """The elements of a problem."""
        elements, count = Elements.of(problem.connectivity.graph), len(problem.q)
        perfect = np.zeros(len(elements.terminal) - count)
        r, q = np.append(problem.r, 1 - perfect), np.append(problem.q, perfect)
        return cls(
            elements,
            r,
            q,
            count,
            Members.of(problem.connectivity.graph, problem.connectivity.shared_risks, len(q)),
            problem.scenarios,
        )

    def __hash__(self) -> int:
        return hash(self._content)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SampledGraph) and self._content == other._content

    def with_perfect(self, elements: Flags) -> SampledGraph:
        """The model in which these never fail."""
        return replace(self, r=np.where(elements, 1.0, self.r), q=np.where(elements, 0.0, self.q))

    @property
    def _content(self) -> tuple[bytes, ...]:
        arrays = [
            self.elements.ends,
            self.elements.terminal,
            self.elements.neighbor,
            self.r,
            self.q,
            np.array([self.count, self.elements.root, self.elements.one_way]),
            *self.members,
        ]
        arrays += [np.array([each.probability, *each.components, *each.damaged]) for each in self.scenarios]
        return tuple(array.tobytes() for array in arrays)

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


class Conclusion(NamedTuple):
    """Q and dR/dr as a method estimated them. An entry of the gradient that it cannot estimate is NaN."""

    summary: Summary
    birnbaum: Floats
    birnbaum_error: Floats
    exact: bool = False


class Estimator(Sampler[Any], Protocol):
    """A sampler that can also say what its samples mean.

    `cost` is the work of a sample, in seconds of a typical processor. It is counted, so it depends on the model alone.
    """

    @property
    def cost(self) -> float: ...
    def conclude(self, run: Run[Any]) -> Conclusion: ...


def round_count(wanted: float, least: int = 1) -> int:
    """The largest of 1, 2, 5, 10, 20, ... that is not above `wanted`, or `least` if that is more.

    >>> round_count(4321.0)
    2000
    """
    power = 10 ** max(0, math.floor(math.log10(max(wanted, 1))))
    return max(least, next((step * power for step in (5, 2) if step * power <= wanted), power))
