"""Options for a network with devices: the ends at which they place one, and what is bought together."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction

from netrel_sym.errors import InputError, keyword, suggest
from netrel_sym.io.asset_types import type_name
from netrel_sym.io.probabilities import with_repair_time
from netrel_sym.model.base import Model, index_of
from netrel_sym.model.components import Link
from netrel_sym.model.devices import Device, placed
from netrel_sym.model.network import Network
from netrel_sym.optimize.outcome import Purchase, Purchases, end_place

EVERY, OF_TYPE = "*", "type:"
"""In place of a link or a node: every one. In place of a link: those of the type that follows."""


def is_pattern(link: Hashable, node: Hashable = None) -> bool:
    """Whether an option with this link and node is offered at every free end that they match."""
    return EVERY in (link, node) or (isinstance(link, str) and link.casefold().startswith(OF_TYPE))


def require_devices(network: Model, option: str = "this option") -> Network:
    """Raise unless the network has devices. Else its figures before and after a plan would mean different things."""
    if not (isinstance(network, Network) and network.devices):
        raise InputError(
            f"{option} places a device, but a network without devices is taken to have a breaker or valve at every "
            f"end already; give those that it has with {keyword('devices', 'FILE')}, if only one at a source"
        )
    return network


class Ends:
    """Finds the ends that options name. A *free* one has no device, and is on a link that is in service."""

    def __init__(self, network: Model) -> None:
        network = require_devices(network)
        self.network, self.links = network, {link.id: link for link in network.links}
        self.names, self.taken = index_of(network).names, {device.place for device in network.devices}

    def devices(self, device: Device) -> Iterator[tuple[int, Device]]:
        """The device at each end that it names, with the place of that."""
        ends = self._free(*device.place) if is_pattern(*device.place) else None
        if ends == []:
            raise InputError(
                "no free end matches this option, since each has a device; to change one, name its link and node"
            )
        is_named = ends is None and device.id != replace(device, id=None).id
        for link, node in ends or [placed(device, self.links, self.names).place]:
            yield (
                end_place(self.network, link, node),
                replace(device, link=link, node=node, id=device.id if is_named else None),
            )

    def _free(self, link: Hashable, node: Hashable) -> list[tuple[Hashable, Hashable]]:
        wanted = None if node == EVERY else self.network.find_node(node)
        return [
            (each.id, end)
            for each in self._matching(link)
            for end in dict.fromkeys((each.source, each.target))
            if (each.id, end) not in self.taken and (node == EVERY or end == wanted)
        ]

    def _matching(self, name: Hashable) -> list[Link]:
        if not is_pattern(name):
            return [self.links[self.network.components[self.network.find_component(name, "link")].id]]
        links = [link for link in self.links.values() if link.probability.unreliability < 1]
        if name == EVERY:
            return links
        wanted = type_name(str(name)[len(OF_TYPE) :])
        types = {link.id: [type_name(part) for part in (link.type, *link.type.split(","))] for link in links}
        if not (found := [link for link in links if wanted in types[link.id]]):
            known = {part for each in types.values() for part in each if part}
            raise InputError(f"no link has the type {wanted!r}. {suggest(wanted, known)}".strip())
        return found


def gathered(network: Network, stated: Iterable[tuple[str, Purchases]]) -> list[Purchases]:
    """What is bought together: each option that was stated, with where that was, or each bundle of them."""
    found: dict[Hashable, Purchases] = defaultdict(dict)
    named, ids = set(), {device.id: device.place for device in network.devices}
    for where, parts in stated:
        for place, part in parts.items():
            key = (place, part.name, part.bundle)
            offer = found[("alone", next(iter(parts)), part.name) if part.bundle is None else part.bundle]
            if key in named or place in offer:
                fix = "rename one" if part.bundle is None else f"bundle {part.bundle!r} can keep only one"
                raise InputError(
                    f"{where}: {_subject(network, place, part)} has another option so named; {fix}"
                )
            if part.device and ids.setdefault(part.device.id, part.device.place) != part.device.place:
                raise InputError(
                    f"{where}: the device id {part.device.id!r} is used at another end; rename one"
                )
            named.add(key)
            offer[place] = part if part.device else _rated(network, where, place, part)
    _require_repair_times(network, found.values())
    return list(found.values())


def _subject(network: Network, place: int, part: Purchase) -> str:
    if part.device:
        return f"the end of link {part.device.link!r} at {part.device.node!r}"
    return "{} {!r}".format(*network.components[place].key)


def _rated(network: Network, where: str, place: int, part: Purchase) -> Purchase:
    """A bare probability keeps today's repair time."""
    kind, _, today = network.components[place]
    if part.probability.unreliability == 1 or (today.unreliability == 1 and kind != "link"):
        raise InputError(
            f"{where}: with devices, an option can build a link, but cannot remove a part, or bring back a node or a "
            f"group; {_subject(network, place, part)} is never up before or after this one"
        )
    return part._replace(probability=with_repair_time(part.probability, today.mttr))


def _require_repair_times(network: Network, offers: Iterable[Purchases]) -> None:
    """Raise unless all that can fail under any plan has a repair time, if any device can take time."""
    parts = [part for offer in offers for part in offer.items()]
    devices = (*network.devices, *(part.device for _, part in parts if part.device))
    if slow := next((each for each in devices if each.switching_time or each.fallback_time), None):
        require_times(network, parts, f"must be set against the time that devices such as {slow.id!r} take")


def require_times(network: Network, parts: Iterable[tuple[int, Purchase]], reason: str) -> None:
    """Raise unless every component that can fail has a repair time, today and after each of these purchases."""
    rated = [(f"{kind} {name!r}", probability) for kind, name, probability in network.components]
    rated += [(f"option {part.name!r}", part.probability) for _, part in parts if not part.device]
    for subject, probability in rated:
        if not (probability.mttr and probability.mtbf) and 0 < probability.unreliability < 1:
            raise InputError(
                f"{subject} has no repair time, which {reason}; give an mttr column, or {keyword('mttr', 'HOURS')}"
            )


def with_devices(ends: Ends, device: Device, purchase: Purchase, rates_its_link: bool) -> Iterator[Purchases]:
    """An option at each end that it names. One that `rates_its_link` changes that too, for nothing more."""
    if is_pattern(*device.place) and (rates_its_link or purchase.bundle is not None):
        raise InputError(
            "an option for every free end places one device at a time, so it can have no bundle and no failure rate; "
            "leave those blank, or name a link and a node"
        )
    for place, each in ends.devices(device):
        parts = {place: purchase._replace(device=each, length_km=None)}
        if rates_its_link:
            free = purchase._replace(cost=Fraction(0), uses=(Fraction(0),) * len(purchase.uses), device=None)
            parts[ends.network.find_component(each.link, "link")] = free
        yield parts
