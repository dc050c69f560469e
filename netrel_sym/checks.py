"""Checks on the settings that public functions take. Where a setting has a flag, name it by `errors.keyword`."""

import math
import numbers
from collections.abc import Collection
from typing import Any

from netrel_sym.errors import InputError, suggest


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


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


def check_choice(value: object, name: str, choices: Collection[str]) -> None:
    """Raise unless `value` is one of the choices."""
    if not isinstance(value, str) or value not in choices:
        near = suggest(value, choices)
        hint = f". {near}" if near.endswith("?") else ""
        raise InputError(f"{name} is {value!r}; it must be one of {', '.join(choices)}{hint}")
