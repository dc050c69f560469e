"""Devices in words."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from netrel_sym.io.text import printable
from netrel_sym.model.devices import Device
from netrel_sym.report.words import few, hours, number

_KINDS = 12  # that are listed


class Terms(NamedTuple):
    """What the field calls them."""

    device: str
    zone: str

    @classmethod
    def of(cls, devices: Sequence[Device]) -> Terms:
        """Those of water, if all the devices are valves."""
        return (
            cls("valve", "segment")
            if all(each.type == "valve" for each in devices)
            else cls("device", "zone")
        )


def timing(device: Device) -> str:
    """When it acts, and how surely.

    >>> timing(Device("a", "s", "fuse", success_probability=0.9))
    'at once with a chance of 90%, or else never'
    """
    text = _after(float(device.switching_time))
    if device.success_probability == 1:
        return text
    fallback = "never" if device.fallback_time is None else _after(float(device.fallback_time))
    return f"{text} with a chance of {number(float(100 * device.success_probability), digits=6)}%, or else {fallback}"


def inventory(devices: Sequence[Device]) -> str:
    """How many there are of each type and timing."""
    kinds = Counter((each.type, each.normally_open, timing(each)) for each in devices)
    lines = [
        f"{printable(name)} ({count:,}): {'normally open, ' * is_open}{when}"
        for (name, is_open, when), count in kinds.most_common()
    ]
    return "; ".join(few(lines, _KINDS))


def _after(time: float) -> str:
    return f"after {hours(time)}" if time else "at once"
