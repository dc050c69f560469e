"""Counting the working states by size: a polynomial evaluated bottom-up on the exact BDD.

A polynomial in x, whose coefficient of x^k counts states with k components down, is packed into one integer by
taking x = 2^bits (Kronecker substitution). No count reaches 2^bits, so sums and products of the integers are
sums and products of the polynomials. The cost is known from the BDD's widths before any of it is spent.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netrel_sym._util import progress
from netrel_sym._util.arrays import Floats
from netrel_sym._util.limits import SURELY_FREE, OverBudget, free_memory
from netrel_sym.engines.bdd.budget import Budget
from netrel_sym.engines.bdd.build import build
from netrel_sym.engines.bdd.plan import SINKS, plain_plan
from netrel_sym.engines.bdd.store import Diagram
from netrel_sym.engines.evaluation import WORKS
from netrel_sym.errors import LimitError
from netrel_sym.graph.indexed import PERFECT, Graph
from netrel_sym.structures.connectivity import SharedRisk

MAX_COMPONENTS = 5000
INSTEAD = (
    "For R and the importances at given probabilities use analyze, which gives guaranteed bounds where it "
    "cannot be exact, or estimate"
)

# The model of cost, for CPython's integers of 30-bit digits on an ordinary core.
_DIGIT_BITS, _DIGIT_BYTES, _INTEGER_BYTES = 30, 4, 40
_SECONDS_PER_STATE, _SECONDS_PER_DIGIT, _SECONDS_PER_PRODUCT = 3e-7, 6e-9, 9e-9
_KARATSUBA = 0.585
_GUESS_SLACK = 10  # the order's guess at the number of states may be too high by this factor

_SINK_ROWS = np.repeat(np.arange(SINKS, dtype=np.uint32), 2).reshape(SINKS, 2)
_Integers = NDArray[Any]


@dataclass(frozen=True, eq=False)
class StateCounter:
    """An exact BDD, with the limits on the time and memory that counting may take."""

    diagram: Diagram
    size: int  # the number of components
    most_down: int  # no working state has more components down
    seconds: float
    memory: float

    @classmethod
    def of(cls, graph: Graph, risks: Sequence[SharedRisk], seconds: float, memory: float) -> StateCounter:
        """Build the BDD, unless counting over it is sure to pass a limit."""
        size = graph.component_count
        if size > MAX_COMPONENTS:
            raise LimitError(f"the polynomial takes {MAX_COMPONENTS:,} components, not {size:,}. {INSTEAD}")
        perfect = int((graph.link_component == PERFECT).sum())
        most_down = min(size, max(0, size + perfect - int(graph.terminal.sum()) + 1))
        plan = plain_plan(graph, risks)
        per_state = _SECONDS_PER_STATE + _SECONDS_PER_DIGIT * most_down * size / (2 * _DIGIT_BITS)
        affordable = seconds / per_state
        too_large = LimitError(
            f"the polynomial is too large: its diagram has more than the {affordable:.2g} states that can be "
            f"counted in {seconds:g} seconds. Raise the time limit if you can wait. {INSTEAD}"
        )
        if plan.slots and plan.guessed_states > _GUESS_SLACK * affordable:
            raise too_large
        try:
            diagram = build(plan, Budget(memory, states=affordable))
        except OverBudget as error:
            if error.limit == "states":
                raise too_large from None
            raise
        return cls(diagram, size, most_down, seconds, memory)

    def working(self) -> tuple[int, ...]:
        """For each k, the number of working states with k components up."""
        widths, _, after = self._sizes()
        self._afford(
            "the polynomial",
            seconds=widths @ (_SECONDS_PER_STATE + _SECONDS_PER_DIGIT * after),
            memory=3 * (widths * (_INTEGER_BYTES + _DIGIT_BYTES * after)).max(),
        )
        levels = self._levels()
        values = self._last_values()
        with progress.task("counting states", sum(len(children) for _, children in levels)) as advance:
            for component, children in reversed(levels):
                values = self._step_back(values, component, children)
                advance(len(children))
        return self._unpack(values[SINKS])

    def working_with_each(self) -> tuple[tuple[int, ...], ...]:
        """For each component and each k, the number of working states with k components up, that one included."""
        widths, before, after = self._sizes()
        shorter, longer = np.minimum(before, after), np.maximum(before, after)
        products = _SECONDS_PER_PRODUCT * longer * shorter**_KARATSUBA
        table = self.size**2 * (_INTEGER_BYTES + self.size / 8)
        self._afford(
            "the table of importance spectra",
            seconds=widths @ (3 * _SECONDS_PER_STATE + _SECONDS_PER_DIGIT * (2 * before + after) + products),
            memory=widths @ (_INTEGER_BYTES + _DIGIT_BYTES * before) / 2 + 3 * table,
        )
        levels = self._levels()
        found: dict[int, tuple[int, ...]] = {}
        with progress.task("importance spectra", 4 * sum(len(rows) for _, rows in levels)) as advance:
            arrivals = []
            ways = np.array([0] * SINKS + [1], object)
            following = [len(children) for _, children in levels[1:]] + [len(self._last_values())]
            for (component, children), width in zip(levels, following, strict=False):
                by_up, by_down = np.zeros(width, object), np.zeros(width, object)
                np.add.at(by_up, children[WORKS:, 1], ways[WORKS:])
                if component != PERFECT:
                    np.add.at(by_down, children[WORKS:, 0], ways[WORKS:])
                arrivals.append(by_up)
                ways = by_up + (by_down << self._bits)
                advance(len(children))
            values = self._last_values()
            for component, children in reversed(levels):
                by_up = arrivals.pop()
                if component != PERFECT:
                    found[component] = self._unpack(by_up.dot(values))
                values = self._step_back(values, component, children)
                advance(3 * len(children))
        return tuple(found[component] for component in range(self.size))

    @property
    def _bits(self) -> int:
        return 8 * (self.size // 8 + 1)

    def _levels(self) -> list[tuple[int, NDArray[np.uint32]]]:
        """A level for every component. The sinks are its first states, and lead to themselves."""
        swept = list(self.diagram.levels())
        idle = set(range(self.size)).difference(component for component, _ in swept)
        either_way = np.full((1, 2), SINKS, np.uint32)
        levels = [(component, either_way) for component in sorted(idle)] + swept
        return [(component, np.concatenate([_SINK_ROWS, children])) for component, children in levels]

    def _last_values(self) -> _Integers:
        values = np.zeros(SINKS + self.diagram.widths[-1], object)
        values[WORKS], values[SINKS:] = 1, int(self.diagram.plan.remainder == WORKS)
        return values

    def _step_back(self, values: _Integers, component: int, children: NDArray[np.uint32]) -> _Integers:
        """Count the ways to reach WORKS from each state before a level, given those counts for the states after it."""
        if_up = values[children[:, 1]]
        return if_up if component == PERFECT else if_up + (values[children[:, 0]] << self._bits)

    def _unpack(self, packed: int) -> tuple[int, ...]:
        """The coefficients from the highest power down, which is by the number of components up."""
        step = self._bits // 8
        data = int(packed).to_bytes(step * (self.size + 1))
        return tuple(int.from_bytes(data[start : start + step]) for start in range(0, len(data), step))

    def _sizes(self) -> tuple[Floats, Floats, Floats]:
        """For each level: its states, and the digits of a polynomial over the levels before it and after it."""
        idle = self.size - int((self.diagram.plan.components != PERFECT).sum())
        widths = SINKS + np.concatenate([np.ones(idle), self.diagram.widths])
        before = np.linspace(0, self.most_down * self._bits / _DIGIT_BITS, len(widths))
        return widths, before, before[::-1]

    def _afford(self, what: str, *, seconds: Any, memory: Any) -> None:
        if seconds > self.seconds:
            raise LimitError(
                f"{what} is too large: it would take about {seconds:.3g} seconds, past the limit of "
                f"{self.seconds:g}. Raise the time limit if you can wait. {INSTEAD}"
            )
        room = self.memory if memory < SURELY_FREE else min(self.memory, free_memory())
        if memory > room:
            raise LimitError(
                f"{what} is too large: it would take about {memory / 1e9:.3g} GB, past the limit of "
                f"{room / 1e9:.3g} GB. Raise the memory limit if the machine has more. {INSTEAD}"
            )
