"""The devices that the network's own file has: its switches, and the open points of its normally open links."""

from collections.abc import Hashable, Iterable, Iterator

from netrel_sym.errors import InputError, keyword
from netrel_sym.io.members import Catalogue
from netrel_sym.io.settings import Settings
from netrel_sym.io.switching_times import SwitchingTimes
from netrel_sym.io.text import Caution, first_few, shown
from netrel_sym.io.topology import Topology
from netrel_sym.model.base import index_of
from netrel_sym.model.devices import Device, device_type, placed
from netrel_sym.model.names import grouped


def pointer_to_switches(topology: Topology, settings: Settings) -> Iterator[str]:
    """A note on the file's switches, where they were not asked for."""
    if not (switches := topology.traits.switches):
        return
    fact = f"{topology.links.name} has {len(switches):,} switch{'es' * (len(switches) > 1)}"
    own = keyword("devices", "file", flag="file-devices")
    if settings.devices is not None:
        yield f"{fact}, of which only the open points were used; {own} takes them in place of the devices given"
    elif settings.closed_links == "keep" and any(switch.is_open for switch in switches):
        yield Caution(
            f"{fact}, and {keyword('closed_links', 'keep')} takes the open ones as always closed, so that most faults "
            f"interrupt nobody; for switching after a fault, give {own} with {keyword('per', 'site')}"
        )
    else:
        yield (
            f"{fact}, but here a fault takes out only its own link, and no open switch is ever closed; for the zones "
            f"that faults take out, and for switching, give {own} with {keyword('per', 'site')}"
        )


def file_devices(
    topology: Topology, catalogue: Catalogue, times: SwitchingTimes, notes: list[str]
) -> list[Device]:
    """A device for each of the file's switches that is on a link in service."""
    name, network = topology.links.name, catalogue.network
    if not topology.traits.switches:
        raise InputError(
            f"{name} gives no devices for {keyword('devices', 'file', flag='file-devices')}, which reads the "
            f"rows of pandapower's table 'switch'; list the devices in a table, and give {keyword('devices', 'FILE')}"
        )
    links, names = {link.id: link for link in network.links}, index_of(network).names
    devices, idle, shared = [], [], []
    for switch in topology.traits.switches:
        circuits = _circuits(switch.link, catalogue)
        idle += [switch.id] * (not circuits)
        shared += [switch.id] * (len(circuits) > 1)
        kind = device_type(switch.type or "switch")
        try:
            for number, link in enumerate(circuits, start=1):
                device = Device(
                    link,
                    switch.node,
                    kind,
                    normally_open=switch.is_open,
                    switching_time=times.of(kind, switch.is_open),
                    id=f"{switch.id}/{number}" if circuits[1:] else switch.id,
                )
                devices.append(placed(device, links, names))
        except InputError as error:
            raise InputError(f"{switch.place}: {error}") from None
    if not devices:
        raise InputError(f"{name}: every switch is on a link that is out of service, so there are no devices")
    if idle:
        notes.append(f"the switches of links that are out of service were left out ({first_few(idle)})")
    if all(device.switching_time or device.normally_open for device in devices):
        notes.append(
            Caution(
                f"{name}: no closed switch has the type CB or acts at once, so every fault interrupts all that is "
                "connected to it; give the breakers that type"
            )
        )
    if shared:
        notes.append(
            Caution(
                f"{name}: a switch on parallel circuits ({first_few(shared)}) was taken as one on each circuit, so "
                "that a fault on one can be isolated from the others"
            )
        )
    return _one_at_each_place(devices, notes)


def _circuits(link: Hashable, catalogue: Catalogue) -> list[Hashable]:
    """The network's links that stand for one of the file's: itself, its parallel circuits, or none."""
    return [name for _, name in catalogue.stand_ins.get(("link", link), [("link", link)])]


def _one_at_each_place(devices: list[Device], notes: list[str]) -> list[Device]:
    """Of switches in series, the quickest isolates a fault; but if any are open, the slowest of those closes a tie."""
    kept, others = [], []
    for series in grouped((device.place, device) for device in devices).values():
        ties = [device for device in series if device.normally_open]
        kept.append((max if ties else min)(ties or series, key=lambda device: device.switching_time))
        others += [device.id for device in series if device is not kept[-1]]
    if others:
        notes.append(
            "of several switches at one end of a link, the open one counts, or else the quickest; the others were "
            f"left out ({first_few(others)})"
        )
    return kept


def ties_of_open_links(
    topology: Topology,
    open_links: Iterable[Hashable],
    devices: list[Device],
    catalogue: Catalogue,
    times: SwitchingTimes,
    notes: list[str],
) -> list[Device]:
    """A tie for each of these links that no device holds open: where the file's switch is, or else at its target."""
    name, wanted = (
        topology.links.name,
        set(open_links) - {each.link for each in devices if each.normally_open},
    )
    on_link = grouped((device.link, device) for device in devices if device.link in wanted)
    opened = (switch for switch in topology.traits.switches if switch.is_open)
    open_ends = {link: switch.node for switch in opened for link in _circuits(switch.link, catalogue)}
    ties = []
    for link in (link for link in catalogue.network.links if link.id in wanted):
        fact, end = f"{name}: link {shown(link.id)} is normally_open", open_ends.get(link.id)
        if closed := [each.id for each in on_link.get(link.id, ()) if end in (None, each.node)]:
            raise InputError(
                f"{fact}, but no device on it is ({first_few(closed)}); mark the one that is open as normally_open"
            )
        try:
            time = times.of("tie", is_open=True)
        except InputError as error:
            raise InputError(f"{fact}, and {error}") from None
        ties.append(Device(link.id, link.target if end is None else end, "tie", switching_time=time))
    if ties:
        places = first_few(f"{tie.link} at {tie.node}" for tie in ties)
        notes.append(
            f"each normally open link without an open device got a tie ({places}); to choose the end at which it is "
            "open, list the tie among the devices"
        )
    return ties
