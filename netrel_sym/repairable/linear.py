"""Solving x = A x + b for nonnegative A and b without subtracting, so tiny entries keep their precision.

A system with a narrow band is solved by elimination, and others by Gauss-Seidel iteration until its bounds meet.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netrel_sym._jit.jit import kernel
from netrel_sym._util.arrays import Floats, Ints
from netrel_sym._util.progress import task

TOLERANCE = 1e-12
"""Bounds this close, relatively, count as the exact value."""

_QUICK_WORK, _MAX_WORK, _MAX_BAND_CELLS = 2e8, 6e10, 1e8  # for elimination
_MAX_SWEEP_WORK, _MAX_SWEEPS = 1e10, 200_000
_UNIT = 2.0**-53
_NEGLIGIBLE = 1e-305
_LIFT = 2.0**40  # scales a solution exactly, so that _NEGLIGIBLE is so even beside `underflow.SMALLEST`


class Matrix(NamedTuple):
    """A sparse nonnegative matrix by rows, with an empty diagonal."""

    starts: Ints
    columns: NDArray[np.int32]
    values: Floats


class Bounds(NamedTuple):
    """Lower and upper bounds on a solution."""

    low: Floats
    high: Floats

    @property
    def middle(self) -> Floats:
        """Halfway between."""
        return (self.low + self.high) / 2

    def meet(self, tolerance: float = TOLERANCE) -> bool:
        """Whether they are within `tolerance` of each other, relatively, in every entry."""
        return bool(np.all(self.high <= self.low * (1 + tolerance) + _NEGLIGIBLE))


def solve_absorbing(matrix: Matrix, exits: Floats, sides: list[Floats], depth: int) -> list[Bounds]:
    """Solve for each of `sides`, where each row of `matrix` and its entry of `exits` add up to 1."""
    size = len(exits)
    rows = np.repeat(np.arange(size, dtype=np.int32), np.diff(matrix.starts))
    width = int(np.abs(rows - matrix.columns).max(initial=0))
    work = size * width**2
    if work > _QUICK_WORK:
        feasible = work <= _MAX_WORK and size * (2 * width + 1) <= _MAX_BAND_CELLS
        budget = min(work / 4, _MAX_SWEEP_WORK) if feasible else _MAX_SWEEP_WORK
        found = [iterate(matrix, _LIFT * side, depth, budget=budget) for side in sides]
        if not feasible or all(bounds.meet() for bounds in found):
            return [Bounds(low / _LIFT, high / _LIFT) for low, high in found]
    band = np.zeros((size, 2 * width + 1))
    band[rows, width + matrix.columns - rows] = matrix.values
    table = np.column_stack([exits, *sides])
    step = 1 + int(_QUICK_WORK) // (1 + width**2)
    with task("eliminating states", size) as advance:
        for stop in range(size, 0, -step):
            _eliminate(band, table, max(stop - step, 0), stop)
            advance(min(step, stop))
    _substitute(band, table)
    return [Bounds(column, column) for column in table.T[1:]]


@kernel
def _eliminate(band: Floats, table: Floats, start: int, stop: int) -> None:
    """Eliminate states `stop` - 1 down to `start`, passing each one's moves on to the states that enter it.

    Entry (i, j) is band[i, width + j - i]. The pivot is the sum of the ways out of a state, never 1 minus the
    chance of staying. Column 0 of `table` is the chance of leaving the chain, and the others are right sides.
    """
    width = band.shape[1] // 2
    for k in range(stop - 1, start - 1, -1):
        first = max(k - width, 0)
        source = band[k, width + first - k : width]
        pivot = table[k, 0]
        for j in range(len(source)):
            pivot += source[j]
        for j in range(len(source)):
            source[j] /= pivot
        for side in range(table.shape[1]):
            table[k, side] /= pivot
        for i in range(first, k):
            entering = band[i, width + k - i]
            if entering:
                target = band[i, width + first - i :]
                for j in range(len(source)):
                    target[j] += entering * source[j]
                for side in range(table.shape[1]):
                    table[i, side] += entering * table[k, side]


@kernel
def _substitute(band: Floats, table: Floats) -> None:
    width = band.shape[1] // 2
    for k in range(len(table)):
        for j in range(max(k - width, 0), k):
            for side in range(1, table.shape[1]):
                table[k, side] += band[k, width + j - k] * table[j, side]


def iterate(
    matrix: Matrix,
    side: Floats,
    depth: int,
    tolerance: float = TOLERANCE / 4,
    budget: float = _MAX_SWEEP_WORK,
) -> Bounds:
    """Add up the increments of Gauss-Seidel sweeps, and bound those still to come.

    Each increment is a fixed nonnegative matrix times the one before. So if every entry of an increment is
    between a and b times that of the last, the same holds ever after, and the rest of the sum lies between two
    geometric series. If a >= 1 the solution is infinite. `depth` is the longest run of entries that one sweep
    passes a value along, which bounds its rounding error.
    """
    rounding = _UNIT * depth * (int(np.diff(matrix.starts).max()) + 3)
    step, nothing = np.zeros(len(side)), np.zeros(len(side))
    _sweep(matrix, side, step)
    total = step.copy()
    bounds = Bounds(total, np.full(len(side), np.inf))
    with task("solving the chain") as advance, np.errstate(over="ignore", invalid="ignore"):
        for _ in range(min(_MAX_SWEEPS, int(budget / (len(matrix.values) + 10 * len(side))) + 1)):
            least, most = _sweep(matrix, nothing, step)
            total += step
            advance(1)
            settled = most - least <= rounding * most
            least, most = min(least, most) * (1 - rounding), most * (1 + rounding)
            if least >= 1 or np.isinf(total[0]):
                return Bounds(np.full(len(side), np.inf), np.full(len(side), np.inf))
            if most < 1:
                bounds = Bounds(total + step * (least / (1 - least)), total + step * (most / (1 - most)))
                if settled or bounds.meet(tolerance):
                    break
    return bounds


@kernel
def _sweep(matrix: Matrix, side: Floats, step: Floats) -> tuple[float, float]:
    """One sweep in place, from the last state to the first. Return the least and greatest growth of an entry."""
    least, most = np.inf, 0.0
    for state in range(len(step) - 1, -1, -1):
        value = side[state]
        for place in range(matrix.starts[state], matrix.starts[state + 1]):
            value += matrix.values[place] * step[matrix.columns[place]]
        if value > _NEGLIGIBLE or step[state] > _NEGLIGIBLE:
            growth = value / step[state] if step[state] else np.inf
            least, most = min(least, growth), max(most, growth)
        step[state] = value
    return least, most
