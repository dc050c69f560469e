"""Breakers, fuses, switches, ties and valves: the devices that confine a fault and restore service."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from netrel_sym._util.checks import amount, share
from netrel_sym.errors import InputError, keyword
from netrel_sym.model.components import Link
from netrel_sym.model.names import Names

INSTANT = ("breaker", "recloser", "fuse", "valve")
"""The types whose switching time is 0 unless another is given. Every other type needs one."""

FEEDER_HEADS = ("breaker", "recloser")
"""The types at which a feeder starts."""

MOMENTARY_MINUTES = Fraction(5)
"""IEEE 1366 counts an interruption of up to this length as momentary."""


_SYNONYMS = {  # the abbreviations are pandapower's
    "cb": "breaker",
    "circuit breaker": "breaker",
    "ls": "load switch",
    "lbs": "load break switch",
    "ds": "disconnecting switch",
}


def device_type(written: object) -> str:
    """A type as it is compared: in small letters, and with an abbreviation spelled out.

    >>> device_type("CB"), device_type("Remote  switch")
    ('breaker', 'remote switch')
    """
    name = " ".join(unicodedata.normalize("NFKC", str(written)).casefold().split()).rstrip(".")
    return _SYNONYMS.get(name, name)


@dataclass(frozen=True, init=False)
class Device:
    """A breaker, fuse, switch, tie or valve, between a link and one of its ends.

    After a fault it can be moved from its `switching_time` on, with the `success_probability`, and otherwise from its
    `fallback_time`. A closed one is opened to confine the fault, and an open one is closed to restore service.

    Parameters
    ----------
    link, node
        The link, and the end of it at which the device sits.
    type
        Any word. A "breaker", "recloser", "fuse" or "valve" acts at once by default, and a "tie" is normally open.
    normally_open
        Whether it is open in the normal state.
    switching_time
        In hours from the fault.
    success_probability
        The chance that it works at that time, independently for each device and fault.
    fallback_time
        The hours from the fault until it is moved in some other way, if it did not work. None is never.
    id
        Its name in results. By default that is made from its type, link and node.

    Raises
    ------
    InputError
        A figure is wrong, or a switching time is missing.

    Examples
    --------
    >>> Device("S4", "B3", "remote switch", switching_time=0.1, success_probability=0.95, fallback_time=1)
    <Device: remote switch on link 'S4' at 'B3', closed, 0.1 h>
    """

    link: Hashable
    node: Hashable
    type: str
    normally_open: bool
    switching_time: Fraction
    success_probability: Fraction
    fallback_time: Fraction | None
    id: Hashable

    def __init__(
        self,
        link: Hashable,
        node: Hashable,
        type: str = "valve",
        *,
        normally_open: bool | None = None,
        switching_time: object = None,
        success_probability: object = 1,
        fallback_time: object = None,
        id: Hashable = None,
    ) -> None:
        type = device_type(type) or "device"
        name = f"the {type} on link {link!r} at {node!r}"
        if normally_open not in (None, False, True):
            raise InputError(f"{name} has normally_open={normally_open!r}; give True or False")
        is_open = type == "tie" if normally_open is None else bool(normally_open)
        if switching_time is None and (type not in INSTANT or is_open):
            raise InputError(
                f"{name} has no switching time; give the hours from a fault until it can be moved"
            )
        time = amount(0 if switching_time is None else switching_time, f"the switching time of {name}")
        fallback = None if fallback_time is None else amount(fallback_time, f"the fallback time of {name}")
        if fallback is not None and fallback < time:
            raise InputError(
                f"{name} has a fallback time of {float(fallback):g} hours, before its switching time of "
                f"{float(time):g}; both count from the fault"
            )
        vars(self).update(
            link=link,
            node=node,
            type=type,
            normally_open=is_open,
            switching_time=time,
            success_probability=share(success_probability, f"the success probability of {name}"),
            fallback_time=fallback,
            id=f"{type} {link} at {node}" if id is None else id,
        )

    @property
    def place(self) -> tuple[Hashable, Hashable]:
        """Its link and node. No two devices of a network have the same."""
        return self.link, self.node

    def __repr__(self) -> str:
        state = f"{'open' if self.normally_open else 'closed'}, {float(self.switching_time):g} h"
        return f"<Device: {self.type} on link {self.link!r} at {self.node!r}, {state}>"


def checked_devices(devices: Iterable[Any], links: Iterable[Link], names: Names) -> tuple[Device, ...]:
    """The devices, with their links and nodes by id. Each must sit at an end of its link, alone."""
    if isinstance(devices, str | bytes) or not isinstance(devices, Iterable) or hasattr(devices, "columns"):
        raise InputError("the devices must be a list of Device; read and from_pandas take a table of them")
    if not (devices := list(devices)):
        return ()
    by_id = {link.id: link for link in links}
    found: dict[tuple[Hashable, Hashable], Device] = {}
    ids: set[Hashable] = set()
    for device in devices:
        if not isinstance(device, Device):
            raise InputError(f"{device!r} is not a Device; read and from_pandas take a table of devices")
        device = placed(device, by_id, names)
        if (other := found.setdefault(device.place, device)) is not device:
            raise InputError(
                f"the devices {other.id!r} and {device.id!r} are both on link {device.link!r} at {device.node!r}; "
                "keep the one that counts, or put a short link between them"
            )
        if device.id in ids:
            raise InputError(f"the device id {device.id!r} is used twice; give each device its own")
        ids.add(device.id)
    return tuple(found.values())


def placed(device: Device, links: dict[Hashable, Link], names: Names) -> Device:
    """The device with its link and node as the network has them. Raises InputError unless it is at an end."""
    link = links.get(device.link)
    if link and device.node in (link.source, link.target):
        return device
    if link is None:
        [(_, name)] = names.parts([f"link:{device.link}"], f"the link of device {device.id!r}", groups=False)
        link = links[name]
    if (node := names.node(device.node, f"device {device.id!r}: the node")) not in (link.source, link.target):
        raise InputError(
            f"device {device.id!r} is at {device.node!r}, which is not an end of link {link.id!r}; its ends are "
            f"{link.source!r} and {link.target!r}"
        )
    return replace(device, link=link.id, node=node)


def device_counts(devices: Iterable[Device]) -> str:
    """How many there are of each type, and how many of those are normally open, in words.

    >>> device_counts([Device("a", "s", "breaker"), Device("b", "t", "tie", switching_time=1)])
    'breaker 1, tie 1 (1 normally open)'
    """
    states = Counter((device.type, device.normally_open) for device in devices)
    return ", ".join(
        f"{kind} {states[kind, False] + states[kind, True]:,}"
        + f" ({states[kind, True]:,} normally open)" * bool(states[kind, True])
        for kind in dict.fromkeys(kind for kind, _ in states)
    )


def check_question(
    has_devices: bool, by_site: bool, single_faults: object, momentary_minutes: object
) -> None:
    """Raise unless these belong together."""
    if single_faults not in (False, True):
        raise InputError(f"single_faults is {single_faults!r}; give True or False")
    if has_devices and not by_site:
        raise InputError(
            f"devices decide which sites lose their supply, and for how long; add {keyword('per', 'site')}, and "
            f"{keyword('sources')} if there are none"
        )
    for name, given in (
        ("single_faults", single_faults),
        ("momentary_minutes", momentary_minutes is not None),
    ):
        if given and not has_devices:
            raise InputError(f"{keyword(name)} goes only with devices; give {keyword('devices', 'FILE')}")
