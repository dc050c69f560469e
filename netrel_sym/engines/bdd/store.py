"""How a BDD is stored: flat arrays of children, cut into segments of whole levels."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from netrel_sym._util import progress
from netrel_sym._util.arrays import Floats, Ints
from netrel_sym._util.executors import check_wanted
from netrel_sym.engines.bdd.expansion import Indices
from netrel_sym.engines.bdd.passes import Segment, backward, forward
from netrel_sym.engines.bdd.plan import SINKS, SweepPlan
from netrel_sym.engines.evaluation import FAILS, UNKNOWN, WORKS
from netrel_sym.graph.indexed import PERFECT

T = TypeVar("T")

_ROOT_MASS = np.ones(1)
_EXACT_SINKS = np.array([[[1.0, 0.0], [0.0, 1.0], [0.0, 0.0]]])
_TRUNCATED_SINKS = np.array([[[1.0, 0.0], [0.0, 1.0], [0.0, 0.0]], [[0.0, 0.0], [0.0, 0.0], [1.0, 0.0]]])


class Flows(NamedTuple):
    """Where the probability goes. The last axis of each is (FAILS, WORKS, UNKNOWN)."""

    total: Floats  # (3,)
    sunk: Floats  # (levels, 3): what each level sends straight to a sink
    ahead: (
        Floats  # (levels, 2, 3): where the mass at a level ends up, if its component is down and if it is up
    )


@dataclass(frozen=True, eq=False)
class Diagram:
    """An ordered BDD of a graph's structure function, in which no edge skips a level. It holds no probabilities."""

    plan: SweepPlan
    widths: Ints  # (levels + 1,) the states before each level, and after the last
    segments: list[Segment]
    largest_dropped: float  # the mass of the most probable state that was dropped, or -1 if none was
    forgone: Floats  # as in `sweep.Levels`

    @property
    def exact(self) -> bool:
        """Whether no state was dropped."""
        return self.largest_dropped < 0

    @cached_property
    def state_count(self) -> int:
        """The states of all levels together."""
        return int(self.widths.sum())

    @cached_property
    def width(self) -> int:
        """The states of the largest level."""
        return int(self.widths.max())

    def levels(self) -> Iterator[tuple[int, Indices]]:
        """For each level in turn, its component (or PERFECT) and the (down, up) children of its states.

        A child is FAILS, WORKS, UNKNOWN, or SINKS + the number of a state of the next level. There is one state
        before the first level, and any state after the last counts as the sink `plan.remainder`. Components
        that cannot matter may have no level.
        """
        for segment in self.segments:
            row = 0
            for level in range(segment.first, segment.first + len(segment.widths) - 1):
                yield int(self.plan.components[level]), segment.children[row : row + self.widths[level]]
                row += self.widths[level]

    def fold(self, fails: T, works: T, decide: Callable[[int, T, T], T]) -> T:
        """Evaluate an exact BDD bottom-up, in any numbers. A state's value is `decide(component, if down, if up)`."""
        sinks = [works if sink == WORKS else fails for sink in range(SINKS)]
        below = sinks + [sinks[self.plan.remainder]] * int(self.widths[-1])
        with progress.task("folding the diagram", self.state_count) as advance:
            for component, children in reversed(list(self.levels())):
                below = sinks + [
                    below[up]
                    if component == PERFECT or below[up] == below[down]
                    else decide(component, below[down], below[up])
                    for down, up in children.tolist()
                ]
                advance(len(children))
        return below[SINKS]

    def flows(self, probabilities: Floats) -> Flows:
        """One pass each way, with `probabilities[level]` = (q, r), which may be complex.

        Only the masses at the start of each segment are kept from the forward pass; the rest are worked out
        again when the backward pass gets there. That halves the memory of a large BDD.
        """
        sunk, masses, entries = self._forward(probabilities)
        sinks = _EXACT_SINKS if self.exact else _TRUNCATED_SINKS
        values = np.empty((len(sinks), 2, SINKS + self.width, 2), probabilities.dtype)
        values[:, :, :SINKS] = sinks[:, None]
        values[:, len(probabilities) & 1, SINKS : SINKS + self.widths[-1]] = sinks[
            :, None, self.plan.remainder
        ]
        sums = np.zeros((2, len(probabilities), 2, 2), probabilities.dtype)
        for segment in reversed(self.segments):
            check_wanted()
            levels, entry = segment.levels, entries.pop()
            if segment is not self.segments[-1]:
                masses[SINKS : SINKS + len(entry)] = entry
                forward(segment, probabilities[levels], masses, sunk[levels])
            for pair in range(len(sinks)):
                backward(segment, probabilities[levels], masses, values[pair], sums[pair, levels])
        total = np.zeros(SINKS, probabilities.dtype)
        total[FAILS : WORKS + 1] = values[0, 0, SINKS]
        total[UNKNOWN] = 0.0 if self.exact else values[1, 0, SINKS, 0]
        return Flows(total, sunk, np.concatenate((sums[0], sums[1, :, :, :1]), axis=2))

    @cached_property
    def _buffer_size(self) -> int:
        return int(max((s.widths.sum() + SINKS * len(s.widths) for s in self.segments), default=0))

    def _forward(self, probabilities: Floats) -> tuple[Floats, Floats, list[Floats]]:
        sunk, masses = (
            np.empty((len(probabilities), SINKS), probabilities.dtype),
            np.empty(self._buffer_size, probabilities.dtype),
        )
        entries = [_ROOT_MASS]
        for segment in self.segments:
            check_wanted()
            masses[SINKS : SINKS + len(entries[-1])] = entries[-1]
            forward(segment, probabilities[segment.levels], masses, sunk[segment.levels])
            if segment is not self.segments[-1]:
                start = len(segment.children) + SINKS * len(segment.widths)
                entries.append(masses[start : start + segment.widths[-1]].copy())
        return sunk, masses, entries
