"""pandapower networks: buses, the branches and switches between them, sources and loads."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterator
from fractions import Fraction
from functools import partial
from statistics import median
from typing import Any

from netrel_sym._util.rationals import exact
from netrel_sym.errors import InputError, keyword
from netrel_sym.io.formats.elements import Fields, asset_types, unread
from netrel_sym.io.formats.nodelink import load_json
from netrel_sym.io.formats.pandapower_tables import Net, from_json, from_workbook
from netrel_sym.io.nodes import Position, great_circle_km, look_geographic
from netrel_sym.io.rows import Row
from netrel_sym.io.settings import Settings
from netrel_sym.io.text import Caution, TextFile, first_few, shown
from netrel_sym.io.topology import (
    AttributedGraph,
    DemandList,
    DemandRecord,
    LinkRecord,
    NodeRecord,
    SwitchRecord,
    Traits,
)
from netrel_sym.io.workbook import Book

_POLES = ("bus", "bus_dc_plus", "bus_dc_minus")
_BRANCHES = {  # the type of link, and the columns of the ends
    "line": ("line", ("from_bus", "to_bus")),
    "trafo": ("transformer", ("hv_bus", "lv_bus")),
    "trafo3w": ("transformer", ("hv_bus", "mv_bus", "lv_bus")),
    "impedance": ("impedance", ("from_bus", "to_bus")),
    "tcsc": ("impedance", ("from_bus", "to_bus")),
    "dcline": ("line", ("from_bus", "to_bus")),
    "line_dc": ("line", ("from_bus_dc", "to_bus_dc")),
    "vsc": ("converter", ("bus", "bus_dc")),
    "vsc_stacked": ("converter", _POLES),
    "vsc_bipolar": ("converter", _POLES),
    "b2b_vsc": ("converter", _POLES),
}
_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_SOURCES = ("ext_grid", "gen", "source_dc")
_FOLLOWERS = ("sgen", "asymmetric_sgen", "storage")  # they need a live grid, so they are no sources
_LOADS = {  # the columns that add up to the active power, in MW or kW
    "load": ("p_mw", "p_kw"),
    "asymmetric_load": ("p_a_mw", "p_b_mw", "p_c_mw"),
    "motor": ("pn_mech_mw",),
    "ward": ("ps_mw", "pz_mw", "ps_kw", "pz_kw"),
    "xward": ("ps_mw", "pz_mw", "ps_kw", "pz_kw"),
    "load_dc": ("p_dc_mw",),
}
_GEODATA = {"bus": "bus_geodata", "bus_dc": "bus_dc_geodata"}
_USED = {*_BRANCHES, *_SOURCES, *_FOLLOWERS, *_LOADS, *_GEODATA, *_GEODATA.values(), "switch"}
_FIELDS = Fields(
    names="bus element et closed geo zone df alpha oltc scaling slack controllable rx k std_type vector_group "
    "current_source curve_style cos_phi cos_phi_n power_station_trafo power_station_unit generator_type "
    "reactive_capability_curve id_q_capability_characteristic id_characteristic_table tap_at_star_point "
    "tap_dependency_table tap_dependent_impedance tap_changer_type tap2_changer_type chr_name for_name pf_name "
    "pf_converged sernum substat equipment folder_id line_idx section_idx _ppc_idx origin_id origin_class",
    parts="from to hv mv lv bus dc ac plus minus ref min max set r x c g b p q s z i a t f l vn vm va vk vkr vsc vscr "
    "sn pn ps pz qs qz pl pt pfe rft xft rtf xtf gf bf gt bt rx r0x x0x xn rn xdss rdss pg mag si lrc e soc in per km "
    "ohm nf us ka kv kw kvar kva mw mwh mvar mva pu percent degree celsius tap tp side neutral mid pos st step shift "
    "phase shifter partial characteristic const loading loss efficiency mech n temperature endtemp slack weight "
    "control mode value cvar thyristor firing angle leakage resistance reactance ratio sc",
)


def parse(file: TextFile, settings: Settings) -> AttributedGraph:
    """The network in pandapower's JSON."""
    return graph(from_json(file), settings)


def parse_workbook(book: Book, settings: Settings) -> AttributedGraph:
    """The network in pandapower's workbook."""
    return graph(from_workbook(book, _FIELDS), settings)


def graph(net: Net, settings: Settings) -> AttributedGraph:
    """A bus is named by its index, and a link by its table and index, as in `line7`.

    If the file's own sources were asked for, the generators that are not among them get a warning, and else a note.
    """
    if damaged := [key for key in net.others if key in _USED]:
        raise InputError(
            f"{net.name}: the table {first_few(damaged)} is hidden, or not laid out as pandapower writes it"
        )
    traits = Traits(net.title, own_ids=True, compact_equipment=True)
    traits.notes += unread(net.name, [*net.others, *(key for key in net.tables if key not in _USED)])
    for key in (*_SOURCES, *_LOADS):
        traits.notes += _FIELDS.passed_over(_rows(net, key))
    nodes, links = list(_buses(net)), []
    opened = _opened(net, traits)
    # Devices can close an open switch, so with them its branch stays in service.
    when_open = {"in_service": False} if settings.devices is None else {"normally_open": True}
    for key, (_, ends) in _BRANCHES.items():
        for row in _rows(net, key):
            arms = list(_arms(key, row, opened[key].pop(_index(row), set()), when_open))
            links += arms
            if len(ends) > 2:
                centre = arms[0].target
                traits.internal.add(centre)
                nodes.append(NodeRecord(row.place, centre, {}))
    for key, left in opened.items():
        if left:
            raise InputError(f"{net.name}: a switch opens {key} {first_few(left)}, which does not exist")
    links += _couplers(net, when_open)
    traits.switches = list(_switches(net, links))
    if "bus" not in net.tables:
        buses = {end: link.place for link in links for end in link[1:3] if isinstance(end, int)}
        nodes[:0] = [NodeRecord(buses[bus], bus, {}) for bus in sorted(buses)]
    traits.geographic = _is_geographic(nodes, links)
    traits.sources = list(dict.fromkeys(_sources(net, traits, settings.file_sources)))
    traits.demands = partial(_loads, net) if net.tables.keys() & _LOADS.keys() else None
    _remark(net, traits)
    return AttributedGraph(net.name, nodes, links, traits)


def _rows(net: Net, key: str) -> list[Row]:
    return net.tables[key].rows if key in net.tables else []


def _index(row: Row) -> int:
    if not re.fullmatch(r"-?\d{1,19}(?:\.0)?", text := str(row.line)):
        raise row.error(f"the index is {shown(row.line)}; it must be a whole number")
    return int(text.removesuffix(".0"))


def _bus(row: Row, column: str = "") -> Hashable:
    """The node that a cell names. DC buses have indices of their own."""
    column = column or ("bus_dc" if "bus_dc" in row.table else "bus")
    return f"bus_dc{row.integer(column)}" if "bus_dc" in column else row.integer(column)


def _buses(net: Net) -> Iterator[NodeRecord]:
    for key, geodata in _GEODATA.items():
        old = {_index(row): row for row in _rows(net, geodata) if row.has("x") and row.has("y")}
        for row in _rows(net, key):
            index, attributes = _index(row), _FIELDS.extras(row)
            attributes.pop("type", None)
            if point := _point(row) or (index in old and (old[index].real("x"), old[index].real("y"))):
                attributes |= {"x": point[0], "y": point[1]}
            yield NodeRecord(row.place, index if key == "bus" else f"{key}{index}", attributes)


def _point(row: Row) -> Position | None:
    """The GeoJSON point in the column `geo`, which a workbook quotes twice. A busbar's line gives its start."""
    value: Any = row.cells.get("geo")
    try:
        for _ in range(2):
            value = load_json(TextFile(row.place, value)) if isinstance(value, str) else value
        point = value["coordinates"][0] if value["type"] == "LineString" else value["coordinates"]
        return float(exact(point[0])), float(exact(point[1]))
    except (InputError, LookupError, OverflowError, TypeError):
        return None


def _opened(net: Net, traits: Traits) -> dict[str, dict[int, set[Hashable]]]:
    """By table and index, the buses at which a branch is switched off."""
    opened: dict[str, dict[int, set[Hashable]]] = defaultdict(dict)
    rows = [row for row in _rows(net, "switch") if row.text("et") != "b"]
    for row in rows:
        if row.text("et") not in _SWITCHED:
            raise row.error(f"et is {shown(row.text('et'))}; a switch is at a b, l, t or t3")
        if not _is_closed(row):
            opened[_SWITCHED[row.text("et")]].setdefault(row.integer("element"), set()).add(_bus(row))
    traits.notes += _FIELDS.passed_over(rows)
    return opened


def _is_closed(row: Row) -> bool:
    return row.truth("closed", True) and row.truth("in_service", True)


def _arms(key: str, row: Row, open_at: set[Hashable], when_open: dict[str, bool]) -> Iterator[LinkRecord]:
    """A branch's link; or, if it has three ends, a link from each to its star point."""
    link_type, columns = _BRANCHES[key]
    name, ends = _branch_id(key, _index(row)), [_bus(row, column) for column in columns]
    attributes = _FIELDS.extras(row) | asset_types(row, line_type="type", std_type="std_type")
    attributes["link_type"] = link_type
    if len(ends) == 2:
        yield LinkRecord(
            row.place, ends[0], ends[1], attributes | {"id": name} | (when_open if open_at else {})
        )
        return
    if not open_at.issubset(ends):
        raise row.error(
            f"an open switch of this transformer is at bus {first_few(open_at - {*ends})}, and it is not"
        )
    for column, end in zip(columns, ends, strict=True):
        side = column.removesuffix("_bus").removeprefix("bus_").replace("bus", "ac")
        arm = {"id": f"{name}_{side}"} | (when_open if end in open_at else {})
        yield LinkRecord(row.place, end, f"{name}_star", attributes | arm)


def _branch_id(key: str, index: int) -> str:
    return f"{key}{'_' * key.endswith('3w')}{index}"


def _switches(net: Net, links: list[LinkRecord]) -> Iterator[SwitchRecord]:
    """Each switch, on its link. One between two buses is a link of its own, and sits at the end `bus`."""
    arms = {(link.target, link.source): link.attributes["id"] for link in links}
    for row in _rows(net, "switch"):
        name, bus, kind = f"switch{_index(row)}", _bus(row), row.text("et")
        link = name if kind == "b" else _branch_id(_SWITCHED[kind], row.integer("element"))
        link = arms.get((f"{link}_star", bus), link)
        yield SwitchRecord(row.place, name, link, bus, row.text("type", ""), not _is_closed(row))


def _couplers(net: Net, when_open: dict[str, bool]) -> Iterator[LinkRecord]:
    """The switches between two buses."""
    for row in _rows(net, "switch"):
        if row.text("et") == "b":
            own = {
                "id": f"switch{_index(row)}",
                "link_type": "switch",
                "in_service": row.truth("in_service", True),
            }
            own |= {} if _is_closed(row) else when_open
            yield LinkRecord(row.place, _bus(row), row.integer("element"), _FIELDS.extras(row) | own)


def _is_geographic(nodes: list[NodeRecord], links: list[LinkRecord]) -> bool:
    """Drawings are stored as degrees are. So they count as degrees only if the lines are about that long."""
    points = {
        n.id: (x, y)
        for n in nodes
        if type(x := n.attributes.get("x")) is type(y := n.attributes.get("y")) is float
    }
    if not look_geographic(list(points.values())):
        return False
    ratios = []
    for _, one, other, attributes in links:
        if one in points and other in points and (distance := great_circle_km(points[one], points[other])):
            try:
                ratios.append(float(attributes.get("length_km", "")) / distance)
            except (TypeError, ValueError, OverflowError):
                continue
    return bool(ratios) and 0.8 < median(ratios) < 4


def _sources(net: Net, traits: Traits, asked: bool) -> Iterator[Hashable]:
    """The slacks. As in pandapower's power flow and its `unsupplied_buses`, an island without one is dead."""
    followers = []
    for key in _SOURCES:
        for row in (row for row in _rows(net, key) if row.truth("in_service", True)):
            if key != "gen" or row.truth("slack", False):
                yield _bus(row)
            else:
                followers.append(_bus(row))
    if followers:
        fact = (
            f"a gen that is no slack cannot hold up an island, so those at bus {first_few(dict.fromkeys(followers))} "
            "are not among the file's sources"
        )
        traits.no_sources = f"{fact}; set slack to True for those that can"
        note = f"{net.name}: {traits.no_sources}, or name every source with {keyword('sources')}"
        traits.notes.append(Caution(note) if asked else note)


def _loads(net: Net) -> DemandList:
    listing = DemandList(net.name, unit="MW", own=True)
    idle = {_index(row) for row in _rows(net, "bus") if row.text("in_service", "").lower() in ("false", "0")}
    for key, columns in _LOADS.items():
        for row in _rows(net, key):
            given = [column for column in columns if column in row.table] or columns[:1]
            power = sum((row.number(c) / (1000 if c.endswith("_kw") else 1) for c in given), Fraction(0))
            if key == "motor":
                power *= row.number("loading_percent", 100) / (row.number("efficiency_percent", 100) or 100)
            serving = row.truth("in_service", True) and _bus(row) not in idle
            listing.records.append(
                DemandRecord(row.place, (_bus(row),), power * row.number("scaling", 1), serving)
            )
    return listing


def _remark(net: Net, traits: Traits) -> None:
    """Notes on the choices that were made."""
    if stars := first_few(sorted(traits.internal, key=str), 3):
        traits.notes.append(
            f"a device with three ends is three links to a star point ({stars}), "
            f"and each fails on its own; to make it fail as one, let that node fail instead, with {keyword('nodes')}"
        )
    if followers := [key for key in _FOLLOWERS if key in net.tables]:
        traits.notes.append(
            f"the units in {first_few(followers)} are not among the file's sources, nor set against its demand"
        )
    if "dcline" in net.tables:
        traits.notes.append(
            "a dcline can supply an island, as in pandapower's graph, though its power flow needs a slack on each side"
        )
    lines = _rows(net, "line")
    if lines[1:] and all(
        row.text("length_km", "") in ("1", "1.0") and not row.has("std_type") for row in lines
    ):
        traits.length_doubt = (
            f"{net.name}: every line is 1 km long, as in a case that was converted without lengths"
        )
