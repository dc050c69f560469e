"""Checks on the settings that public functions take. Where a setting has a flag, name it by `errors.keyword`."""

import math
import numbers
import re
from collections.abc import Collection
from fractions import Fraction
from typing import Any

from netrel_sym._util.rationals import exact
from netrel_sym.errors import InputError, suggest

LARGEST = 10**100  # of an amount, and the reciprocal of the smallest
RATIO = re.compile(r"(\d{1,1000})/([1-9]\d{0,1000})", re.ASCII)


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _typed(value: object, name: str) -> Fraction:
    ratio = RATIO.fullmatch(value.strip()) if isinstance(value, str) else None
    return Fraction(int(ratio[1]), int(ratio[2])) if ratio else exact(value, name)


def positive(value: Any, name: str, *, zero: bool = False, below: float | None = None) -> float:
    """`value` as a float above 0, or equal to it if `zero` is allowed. Infinity passes unless it must be `below`."""
    if _is_number(value) and (value > 0 or (zero and value == 0)) and (below is None or value < below):
        return float(value)
    kind = "number" if below is None else "finite number"
    limit = f" and below {below:g}" if below is not None and below < math.inf else ""
    raise InputError(
        f"{name} is {value!r}; it must be a {kind} {'of at least' if zero else 'above'} 0{limit}"
    )


def whole(value: Any, name: str, least: int = 1, most: float = math.inf) -> int:
    """`value` as an int within limits. Floats such as 1e12 are welcome."""
    if _is_number(value) and least <= value <= most and value < math.inf and value == int(value):
        return int(value)
    limits = f"from {least} to {most:,}" if most < math.inf else f"of at least {least}"
    raise InputError(f"{name} is {value!r}; it must be a whole number {limits}")


def amount(value: object, name: str, *, zero: bool = True, tiny: bool = False) -> Fraction:
    """`value` as an exact amount of money, time or demand. Unless it may be `tiny`, it is 0 or at least 1e-100.

    >>> amount(0.1, "cost") + amount(0.2, "cost") == amount(0.3, "the budget")
    True
    """
    number = _typed(value, name)
    if (
        0 < number.numerator < LARGEST and number.denominator < LARGEST
    ):  # far quicker than comparing fractions
        return number
    if number < 0 or (number == 0 and not zero):
        shown = f"{float(number):g}" if abs(number) < LARGEST else value
        raise InputError(f"{name} is {shown}; it must {'not be negative' if zero else 'be above 0'}")
    if number > LARGEST or (0 < number * LARGEST < 1 and not tiny):
        raise InputError(f"{name} is outside 1e-100 to 1e100; use another unit")
    return number


def share(value: object, name: str) -> Fraction:
    """`value` as an exact probability. Text may be a percentage or a ratio."""
    text = value.strip() if isinstance(value, str) else ""
    number = exact(text[:-1], name) / 100 if text.endswith("%") else _typed(value, name)
    if not 0 <= number <= 1:
        raise InputError(f"{name} is {value}; a probability must lie between 0 and 1, or 0% and 100%")
    return number


def check_choice(value: object, name: str, choices: Collection[str]) -> None:
    """Raise unless `value` is one of the choices."""
    if not isinstance(value, str) or value not in choices:
        near = suggest(value, choices)
        hint = f". {near}" if near.endswith("?") else ""
        raise InputError(f"{name} is {value!r}; it must be one of {', '.join(choices)}{hint}")
