"""Devices, from a table, from WNTR's valve layer, from a list, or from the file's own switches."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace

from netrel_sym.errors import InputError, keyword
from netrel_sym.io.asset_types import type_of
from netrel_sym.io.columns import Schema
from netrel_sym.io.harmless import remarked
from netrel_sym.io.members import Catalogue
from netrel_sym.io.rows import Row, Table
from netrel_sym.io.settings import Settings
from netrel_sym.io.status import check_open_column, has_positions, is_normally_open
from netrel_sym.io.switches import file_devices, pointer_to_switches, ties_of_open_links
from netrel_sym.io.switching_times import SwitchingTimes
from netrel_sym.io.tables import is_table, load_table, unused_columns
from netrel_sym.io.text import Caution, first_few, shown, squash
from netrel_sym.io.topology import Topology
from netrel_sym.model.base import index_of
from netrel_sym.model.devices import Device, checked_devices, device_counts, device_type, placed
from netrel_sym.results.words import counted

_INDEX = ("", "index", "unnamed0", "valve", "valvenumber")  # the header over the numbers of a valve layer
_MAY_BE_OPEN = re.compile(r"(?<![a-z])(?:tie|open|nop|n[./]?o)(?![a-z])")  # in a type, such as "tie switch"
_NO_VALVE = re.compile(r"(?i)breaker|recloser|fuse|switch|disconnect|(?<![a-z])(?:tie|cb|lbs)(?![a-z])")


def read_devices(
    topology: Topology,
    open_links: Iterable[Hashable],
    catalogue: Catalogue,
    settings: Settings,
    notes: list[str],
) -> list[Device]:
    """The devices that the settings give, with a tie on each of the normally `open_links` that lacks one."""
    if not settings.file_devices:
        notes += pointer_to_switches(topology, settings)
    if settings.devices is None:
        return []
    times = SwitchingTimes(settings.switching_time)
    if settings.file_devices:
        devices = file_devices(topology, catalogue, times, notes)
    elif is_table(settings.devices):
        devices = _from_table(_load(topology.links, settings, notes), catalogue, times, notes)
    else:
        whole = catalogue.whole
        devices = list(checked_devices(settings.devices, whole.links, index_of(whole).names))
        for device in devices:
            _check_link_is_kept(device.link, catalogue)
    devices += ties_of_open_links(topology, open_links, devices, catalogue, times, notes)
    notes += [f"{counted(len(devices), 'device')}: {device_counts(devices)}", *times.notes()]
    return devices


def device_in_row(row: Row, link: Hashable, node: Hashable, times: SwitchingTimes | None = None) -> Device:
    """The device that a row of a table of devices or of options describes, on this `link` at this `node`.

    The `times` serve where the row gives no switching time. Raises InputError, which names the row.
    """
    kind = device_type(row.text("type", "") or type_of(row))
    is_open = is_normally_open(row) if row.has("normally_open") else kind == "tie"
    if not (is_open or row.has("normally_open")) and _MAY_BE_OPEN.search(kind):
        raise row.error(f"a {shown(kind)} may be open or closed; say which in a column normally_open")
    if not (kind or is_open or row.has("switching_time")):
        raise row.error(
            "this device has neither a type nor a switching time; give its type, such as breaker, fuse, switch or "
            "valve. Only in a table with nothing but link and node is each row a valve"
        )
    kind = kind or ("tie" if is_open else "device")
    with row.blame():
        time = row.optional("switching_time")
        return Device(
            link,
            node,
            kind,
            normally_open=is_open,
            switching_time=(times or SwitchingTimes({})).of(kind, is_open) if time is None else time,
            success_probability=row.number("success_probability", 1),
            fallback_time=row.optional("fallback_time"),
            id=row.name("device") if row.has("device") else None,
        )


def _load(links: Table, settings: Settings, notes: list[str]) -> Table:
    # The headers to ignore may be meant for the links, so those that mean something here stay.
    schema = Schema.of("devices")
    schema = replace(schema, ignored=tuple(each for each in settings.ignored if not schema.meaning_of(each)))
    table = load_table(settings.devices, schema, replace(settings.style, sheet=None))
    if table.name == links.name:
        raise table.error("this is the table of links; give the devices a table or a sheet of their own")
    if not table.rows:
        raise table.error(
            f"there are no rows under the header; list the devices, or leave out {keyword('devices')}"
        )
    for key, header in table.spare.items():
        if has_positions(table, key):
            raise table.error(
                f"{shown(header)} seems to say which devices are open, but an open valve carries and an open switch "
                "does not; replace it by a column normally_open, with yes for those that let nothing through, or "
                f"give {keyword('ignore_columns', [header])}"
            )
    check_open_column(table)
    names = [row.name("device") for row in table if row.has("device")]
    if len(set(names)) < len(names) and (column := table.columns["device"][0]).meaning.rank:
        table.release(column)  # a name that repeats is a remark, and no id
    notes += [*table.notes, table.summary(), *unused_columns(table, schema, _says_nothing)]
    return table


def _says_nothing(header: str) -> bool:
    return remarked(header) or squash(header) in _INDEX


def _is_valve_layer(table: Table) -> bool:
    """Whether it says only where each device is. A column without a header may number the rows."""
    unnamed = [key for key, header in table.headers.items() if not header]
    if not all(str(row.cells[key]).isdigit() for key in unnamed for row in table if row.holds(key)):
        return False
    names = [*table.spare, *(column.key for column in table.columns.get("device", ()))]
    if any(_NO_VALVE.search(str(row.cells[key])) for key in names for row in table if row.holds(key)):
        return False
    return table.columns.keys() <= {"device", "link", "node"} and all(
        map(_says_nothing, table.spare.values())
    )


def _from_table(table: Table, catalogue: Catalogue, times: SwitchingTimes, notes: list[str]) -> list[Device]:
    """A row that only repeats another counts once, since WNTR can draw the same valve twice."""
    links = {link.id: link for link in catalogue.network.links}
    names, valves = index_of(catalogue.network).names, _is_valve_layer(table)
    found: dict[tuple[Hashable, Hashable], tuple[Device, Row]] = {}
    named: dict[Hashable, Row] = {}
    repeats = []
    for row in table:
        with row.blame():
            if (link := row.name("link")) not in links:
                _, link = catalogue.find(link, "link", "link")
                _check_link_is_kept(link, catalogue)
            node = names.node(row.name("node"))
            if valves:
                name = row.name("device") if row.has("device") else None
                device = Device(link, node, switching_time=times.of("valve", False), id=name)
            else:
                device = device_in_row(row, link, node, times)
            device = placed(device, links, names)
        first, first_row = found.setdefault(device.place, (device, row))
        if first != device:
            raise row.error(
                f"link {shown(link)} has another device at {shown(node)} ({first_row.place}); keep the one that "
                "counts, or put a short link between them"
            )
        if first_row is not row:
            repeats.append(row.line)
        elif named.setdefault(device.id, row) is not row:
            raise row.error(
                f"the id {shown(device.id)} is repeated from {named[device.id].place}; rename one"
            )
    if valves:
        notes.append(
            f"{table.name} gives only links and nodes, as WNTR's valve layer does, so each row is a valve"
        )
    if repeats:
        notes.append(f"{table.name}: skipped {counted(len(repeats), 'repeated row')} ({first_few(repeats)})")
    devices = [device for device, _ in found.values()]
    notes += _doubts(table, devices)
    return devices


def _check_link_is_kept(link: Hashable, catalogue: Catalogue) -> None:
    """Raise if the reader left the link out, merged it, or split it into circuits."""
    others = catalogue.stand_ins.get(("link", link))
    if others is None:
        return
    names = first_few(name for _, name in others)
    if not others:
        fate = (
            "is closed or out of service, and was left out; remove the device, or give "
            f"{keyword('closed_links', 'candidate')} to keep the link out of service, or "
            f"{keyword('closed_links', 'keep')} to put it in service, as a tie must be"
        )
    elif others[1:]:
        fate = f"is the circuits {names}; give each its own device"
    else:
        fate = f"was merged with its opposite arc; put the device on {names}"
    raise InputError(f"there is a device on link {shown(link)}, which {fate}")


def _doubts(table: Table, devices: list[Device]) -> Iterator[Caution]:
    """Cautions on words that have another meaning in the field."""
    valves = Counter(each.normally_open for each in devices if each.type.endswith("valve"))
    if valves[True] > valves[False]:
        yield Caution(
            f"{table.name}: most valves are normally_open, which here means that they let nothing through, as an "
            "open switch does; write no for a valve that normally lets water pass"
        )
