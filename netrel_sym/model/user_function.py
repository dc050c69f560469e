"""Calling a user's structure function, and reading what it returns."""

from __future__ import annotations

import numbers
import threading
from collections.abc import Callable, Hashable, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from itertools import compress
from typing import TYPE_CHECKING, Any

from netrel_sym._util.rationals import exact
from netrel_sym.errors import InputError

if TYPE_CHECKING:
    from netrel_sym._util.arrays import Flags

_NUMBERS: Any = bool, float, numbers.Real, Decimal
_FLOAT_NOISE = 1e-14  # how far a sum of floats may be from the simple fraction that it stands for
_MOST_DENOMINATOR = 10**6  # of a simple fraction


class UserFunction:
    """A function of the set of working ids. A lock keeps threads apart, since it may change objects of its own."""

    def __init__(self, works: Callable[[frozenset[Any]], Any], ids: Sequence[Hashable]) -> None:
        self.works, self.ids, self._lock = works, ids, threading.RLock()
        self.checked = False  # the search for states that are not monotone has been made

    @property
    def title(self) -> str:
        """What messages call it."""
        name = getattr(self.works, "__name__", "<lambda>")
        return "the system's function" if name == "<lambda>" else f"the function {name!r}"

    def loss(self, up: Flags) -> tuple[float, Fraction]:
        """The share of the service that is lost when just these components are up: rounded, and exact."""
        try:
            with self._lock:
                answer = self.works(frozenset(compress(self.ids, up.tobytes())))
        except Exception as error:
            error.add_note(f"This was raised in {self.title}, with {self.describe(up)}.")
            raise
        if isinstance(answer, set | frozenset) or (
            getattr(answer, "dtype", None) == "bool" and not answer.ndim
        ):
            answer = bool(answer)
        if not (isinstance(answer, _NUMBERS) and (found := _loss_of(answer))):
            raise InputError(
                f"{self.title} returned {answer!r:.60} with {self.describe(up)}; it must return True or False, or "
                "the share served, from 0 to 1"
            )
        return found

    def describe(self, up: Flags) -> str:
        """A state in words, by the shorter of its two lists."""
        if up.all() or not up.any():
            return "every component working" if up.all() else "no component working"
        mostly_up = 2 * up.sum() > len(up)
        names = ", ".join(map(repr, compress(self.ids, up != mostly_up)))
        return f"only {names} {'failed' if mostly_up else 'working'}"

    def __reduce__(self) -> tuple[Any, ...]:
        return UserFunction, (self.works, self.ids), {"checked": self.checked}


@lru_cache(4096, typed=True)
def _loss_of(served: Any) -> tuple[float, Fraction] | None:
    """One less the share served, or None if that is no share. A float such as 2/3 counts as the simple fraction."""
    if not -1 < float(served) < 2:  # this also turns away NaN
        return None
    if isinstance(served, numbers.Rational | Decimal):
        share = Fraction(served)
    else:
        share = Fraction(float(served)).limit_denominator(_MOST_DENOMINATOR)
        if abs(float(share) - served) > _FLOAT_NOISE:
            share = exact(served, "the share served")
    return (float(1 - share), 1 - share) if 0 <= share <= 1 else None
