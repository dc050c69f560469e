"""The switching time that the user gave for each type of device."""

from collections import Counter
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

from netrel_sym.errors import InputError, keyword
from netrel_sym.io.text import Caution, first_few
from netrel_sym.model.devices import INSTANT
from netrel_sym.results.words import counted


class SharedTimes(dict[str, Any]):
    """Times that a table of options may take too, so that the network's devices need not."""


class SwitchingTimes:
    """The hours for each `device_type`. It counts the devices that take each, for its `notes`."""

    def __init__(self, hours: Mapping[str, Fraction]) -> None:
        self._hours, self._taken = hours, Counter[str]()

    def of(self, kind: str, is_open: bool) -> Fraction:
        """The time of "tie" for an open device, else that of its type, else that of its type's last word.

        So "switch" serves a "load break switch". Raises InputError if there is none, unless the device acts at once.
        """
        general = kind.rpartition(" ")[2]
        for name in (*["tie"] * is_open, kind, general):
            if name in self._hours:
                self._taken[name] += 1
                return self._hours[name]
        if kind in INSTANT and not is_open:
            return Fraction(0)
        wanted = "tie" if is_open and kind in INSTANT else general
        raise InputError(
            f"this {'open ' * (is_open and kind != 'tie')}{kind} has no switching time; give the hours from a fault "
            f"until it can be moved, as in {keyword('switching_time', {wanted: '1'})}, or in a table's column "
            "switching_time"
        )

    def notes(self) -> Iterator[str]:
        """Which times were taken, and a caution on any that no device took."""
        if self._taken:
            each = (
                f"{float(self._hours[name]):g} h for {name} ({counted(count, 'device')})"
                for name, count in self._taken.items()
            )
            yield f"switching takes {', '.join(each)}"
        idle = [name for name in self._hours if name not in self._taken]
        if idle and isinstance(self._hours, SharedTimes):
            yield f"the switching time for {first_few(idle)} serves only options"
        elif idle:
            yield Caution(
                f"{keyword('switching_time')} for {first_few(idle)} was not used: no device has that type, or each "
                "has a time of its own"
            )
