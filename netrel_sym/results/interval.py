"""`Interval`: a number that is known only within bounds, or within a confidence interval."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from netrel_sym._util.arrays import Floats
from netrel_sym.model.probability import nines
from netrel_sym.results.bounds import is_wide
from netrel_sym.results.words import DOWN, NEAREST, UP, Writer, bounds_text

SUFFIXES = ("_lower", "", "_upper")
"""What a table adds to a figure's name for each field of its `Interval`."""


class Interval(NamedTuple):
    """A number's best value between its two ends.

    Many intervals are kept as an array, whose columns LOWER, BEST and UPPER are in the same order.

    Examples
    --------
    >>> from netrel_sym.results.words import number_text
    >>> Interval(1.9999, 2, 2.0001).text(number_text), Interval(1.2345, 2, 2.7654).text(number_text)
    ('2', '1.23 to 2.77')
    """

    lower: float
    value: float
    upper: float

    @classmethod
    def point(cls, value: float) -> Interval:
        """A number that is known exactly."""
        return cls(value, value, value)

    @classmethod
    def of(cls, value: float, bounds: Sequence[float], exact: bool = False) -> Interval:
        """From a value and its (lower, upper), as results give them. An exact one has no width."""
        return cls.point(value) if exact else cls(bounds[0], value, bounds[1])

    @classmethod
    def between(cls, lower: float, upper: float) -> Interval:
        """From bounds alone. Its value is their middle."""
        return cls(lower, (lower + upper) / 2, upper)

    @property
    def bounds(self) -> tuple[float, float]:
        """(lower, upper), as results give them."""
        return self.lower, self.upper

    @property
    def is_wide(self) -> bool:
        """Whether the ends are too far apart for other figures to be derived from the value."""
        return is_wide(self.lower, self.upper)

    def narrowed(self) -> Interval:
        """The value alone, unless the interval `is_wide`."""
        return self if self.is_wide else Interval.point(self.value)

    def times(self, factor: float) -> Interval:
        """A multiple, by a factor that is not negative."""
        return Interval(*(factor * each for each in self))

    def over(self, other: Interval, most: float = math.inf) -> Interval:
        """A ratio of numbers that are not negative, which is known to be at `most` so much."""
        if not other.upper:
            return Interval.point(math.nan)
        pairs = zip(self, reversed(other), strict=True)
        return Interval(*(min(a / b, most) if b else a and most for a, b in pairs))

    def falling(self, function: Callable[[float], float]) -> Interval:
        """The image under a decreasing function, which swaps the ends."""
        return Interval(*map(function, reversed(self)))

    def is_point(self, write: Writer) -> bool:
        """Whether both ends are written alike."""
        return write(self.lower, NEAREST) == write(self.upper, NEAREST)

    def text(self, write: Writer) -> str:
        """One number if both ends are written alike, and otherwise both ends, rounded outwards."""
        if (text := write(self.lower, NEAREST)) == write(self.upper, NEAREST):
            return text
        return self.ends_text(write)

    def ends_text(self, write: Writer) -> str:
        """Both ends, rounded outwards."""
        return f"{write(self.lower, DOWN)} to {write(self.upper, UP)}"

    def digits_text(self, digits: int, exact: bool = False) -> str:
        """Both ends to so many significant digits, or the value alone if it is `exact`."""
        return f"{self.value:.{digits}g}" if exact else bounds_text(self.lower, self.upper, digits)


def interval_of(result: Any, name: str = "unreliability") -> Interval:
    """A result's attribute `name`, between its `name_bounds`."""
    return Interval.of(getattr(result, name), getattr(result, f"{name}_bounds"), result.exact)


def nines_text(unreliability: Interval) -> str:
    """-log10(Q), to two decimals."""
    return unreliability.falling(nines).text(lambda count, _: f"{count:.2f}")


def interval_array(table: Any, name: str) -> Floats:
    """A table's column between any `_lower` and `_upper` ones, as the columns LOWER, BEST and UPPER."""
    return np.column_stack([table.get(name + suffix, table[name]) for suffix in SUFFIXES])


def intervals(table: Any, name: str) -> list[Interval]:
    """The same, as an `Interval` for each row."""
    return [Interval(*row) for row in interval_array(table, name).tolist()]
