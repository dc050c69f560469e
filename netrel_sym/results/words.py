"""Numbers, durations and lists as plain text. Bounds are rounded outwards, so that a printed bound still holds."""

from collections.abc import Callable, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from typing import SupportsFloat

from netrel_sym.model.probability import downtime_minutes

NEAREST, DOWN, UP = ROUND_HALF_EVEN, ROUND_FLOOR, ROUND_CEILING

Writer = Callable[[float, str], str]
"""Writes a number, given the way to round it."""

_UNITS = (  # the name, its length in seconds, and the shortest time that is given in it
    ("years", 365 * 86400.0, 730 * 86400.0),
    ("days", 86400.0, 86400.0),
    ("hours", 3600.0, 3600.0),
    ("minutes", 60.0, 60.0),
    ("seconds", 1.0, 1.0),
    ("milliseconds", 1e-3, 1e-3),
    ("microseconds", 1e-6, 1e-8),
)


def rounded(value: float, digits: int, rounding: str) -> Decimal:
    """`value` to so many significant digits."""
    return Context(digits, rounding).create_decimal(repr(float(value))).normalize()


def number_text(value: float, rounding: str = NEAREST, digits: int = 3) -> str:
    """A number to so many significant digits.

    >>> number_text(0.1239, DOWN), number_text(0.1231, UP)
    ('0.123', '0.124')
    """
    return f"{float(rounded(value, digits, rounding)):.{digits}g}"


def bounds_text(lower: float, upper: float, digits: int) -> str:
    """Two bounds.

    >>> bounds_text(0.1239, 0.1241, 3)
    '0.123 to 0.125'
    """
    return f"{number_text(lower, DOWN, digits)} to {number_text(upper, UP, digits)}"


def time_unit(seconds: float) -> tuple[str, float]:
    """The unit that suits a length of time, and its seconds."""
    return next((row[:2] for row in _UNITS if seconds >= row[2]), ("seconds", 1.0))


def duration_text(seconds: float, rounding: str = NEAREST, write: Writer = number_text) -> str:
    """A length of time in a unit that suits it."""
    if not seconds:
        return "0"
    unit, size = time_unit(seconds)
    amount = write(seconds / size, rounding)
    return f"{amount} {unit.removesuffix('s') if amount == '1' else unit}"


def downtime_text(unreliability: float, rounding: str = NEAREST, write: Writer = number_text) -> str:
    """The time down in a year.

    >>> downtime_text(1e-3)
    '8.76 hours'
    """
    return duration_text(60 * downtime_minutes(unreliability), rounding, write)


def counted(count: int, noun: str) -> str:
    """A count with its noun."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def quantity_text(value: SupportsFloat, unit: str) -> str:
    """An amount with its unit, if it has one.

    >>> quantity_text(24558.38, "MW")
    '24558.4 MW'
    """
    return f"{float(value):.6g} {unit}".rstrip()


def listed(names: Sequence[str], last: str = "and") -> str:
    """Names in a sentence."""
    return f"{', '.join(names[:-1])} {last} {names[-1]}" if len(names) > 1 else "".join(names)
