"""The typography that a report adds to `results.words`."""

import math
from collections.abc import Sequence

from netrel_sym import _moved
from netrel_sym.io.text import printable
from netrel_sym.results.interval import Interval
from netrel_sym.results.words import (
    DOWN,
    NEAREST,
    UP,
    downtime_text,
    duration_text,
    rounded,
)

_moved.answer_for_old_names(__name__)

TIMES = "\N{MULTIPLICATION SIGN}"
DASH, ARROW = "\N{EN DASH}", "\N{RIGHTWARDS ARROW}"

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SPACE = "\N{NO-BREAK SPACE}"
_MOST_NINES = 1e-14  # a smaller Q is not spelled out as an availability
_OPPOSITE = {NEAREST: NEAREST, DOWN: UP, UP: DOWN}


def power_of_ten(exponent: int) -> str:
    """10 with a raised exponent."""
    return "10" + str(exponent).translate(_RAISED)


def number(value: float, rounding: str = NEAREST, digits: int = 3) -> str:
    """Three significant digits, with a power of ten where the zeros would be too many to count."""
    if not math.isfinite(value):
        return DASH if math.isnan(value) else "∞"
    short = rounded(value, digits, rounding)
    if not short or -4 <= short.adjusted() < 9:
        return f"{short + 0:,f}"
    return f"{short.scaleb(-short.adjusted()):f}{_SPACE}{TIMES}{_SPACE}{power_of_ten(short.adjusted())}"


def precise(value: float, rounding: str = NEAREST) -> str:
    """Five digits, to set estimates beside each other."""
    return number(value, rounding, 5)


def money(value: float) -> str:
    """A cost, in full."""
    return number(value, digits=7 if value < 1e5 else 12)


def percent(share: float, rounding: str = NEAREST) -> str:
    """A share to two digits, which is 0% or 100% only if it is just that.

    >>> percent(0.4321), percent(0.999), percent(1e-9)
    ('43%', '>99%', '<0.01%')
    """
    if math.isnan(share):
        return DASH
    if 0 < share < 1e-4:
        return {NEAREST: "<0.01%", DOWN: "0%", UP: "0.01%"}[rounding]
    short = rounded(share, 2, rounding)
    return (
        ">99%"
        if short == 1 and share < 1 - 1e-12 and rounding == NEAREST
        else f"{(100 * short).normalize():f}%"
    )


def availability(unreliability: float, rounding: str = NEAREST) -> str:
    """1 - Q as a percentage that keeps three digits of Q, so that it is 100% only if Q is 0.

    >>> availability(1.2345e-5)
    '99.99877%'
    """
    if 0 < unreliability < _MOST_NINES:
        floor = "99.999999999999%"
        return {NEAREST: f"over {floor}", DOWN: floor, UP: "100%"}[rounding]
    if unreliability > 0.9:
        return f"{number(100 * round(1 - unreliability, 13), rounding)}%"
    return f"{(100 - 100 * rounded(unreliability, 3, _OPPOSITE[rounding])).normalize():f}%"


def availability_text(unreliability: Interval) -> str:
    """The availability, or the range that it lies in."""
    if unreliability.is_point(availability):
        return availability(unreliability.lower)
    return f"{availability(unreliability.upper, DOWN)} to {availability(unreliability.lower, UP)}"


def duration(seconds: float, rounding: str = NEAREST) -> str:
    """A length of time in a unit that suits it."""
    return duration_text(seconds, rounding, number).replace(" ", _SPACE)


def hours(length: float, rounding: str = NEAREST) -> str:
    """The same, from hours. Outages that never start have no length, and those that never end no finite one."""
    return duration(3600 * length, rounding) if math.isfinite(length) else number(length)


def downtime(unreliability: float, rounding: str = NEAREST) -> str:
    """The time down in a year."""
    return downtime_text(unreliability, rounding, number).replace(" ", _SPACE)


def few(names: Sequence[str], most: int) -> list[str]:
    """The names; or, if that saves two, the first `most` and a count of the rest.

    >>> few("abc", 2), few("abcd", 2)
    (['a', 'b', 'c'], ['a', 'b', '2 more'])
    """
    return list(names) if len(names) <= most + 1 else [*names[:most], f"{len(names) - most:,} more"]


def sentence(text: str) -> str:
    """A message from the engines, with a full stop. It keeps its case, since it may start with a user's name."""
    return printable(text).rstrip(".") + "."
