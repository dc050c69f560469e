"""Everything about nodes: which there are, their labels and positions, and which of them fail."""

import math
import unicodedata
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from statistics import fmean

from netrel_sym._util.rationals import exact
from netrel_sym.errors import AmbiguousName, InputError, keyword, suggest
from netrel_sym.io.attributes import ORDER, PROBABILITY
from netrel_sym.io.columns import Column
from netrel_sym.io.harmless import passed_over
from netrel_sym.io.headers import vocabulary
from netrel_sym.io.probabilities import (
    WAYS,
    absence,
    check_units,
    is_rated,
    or_missing,
    stated_probability,
    with_repair_time,
)
from netrel_sym.io.rows import Row, Table
from netrel_sym.io.settings import Settings
from netrel_sym.io.status import out_of_service, retired
from netrel_sym.io.tables import load_table
from netrel_sym.io.text import Caution, first_few, shown
from netrel_sym.io.topology import Topology, node_schema
from netrel_sym.model.network import Network
from netrel_sym.model.probability import Probability
from netrel_sym.results.words import counted

EARTH_RADIUS_KM = 6371.0088

Position = tuple[float, float]


@dataclass
class Nodes:
    """The nodes of a network."""

    ids: list[Hashable]
    labels: dict[Hashable, str]
    positions: dict[Hashable, Position] = field(default_factory=dict)
    geographic: bool = False
    failing: dict[Hashable, Probability] = field(default_factory=dict)
    listed: dict[Hashable, Row] = field(default_factory=dict)  # the rows of the table of nodes
    idle: set[Hashable] = field(default_factory=set)  # out of service, with their links
    retired: set[Hashable] = field(default_factory=set)  # those of them that are gone for good

    def distance_km(self, one: Hashable, other: Hashable) -> float | None:
        """The great-circle distance, if both nodes have geographic coordinates."""
        if self.geographic and one in self.positions and other in self.positions:
            return great_circle_km(self.positions[one], self.positions[other])
        return None


def great_circle_km(one: Position, other: Position) -> float:
    """The haversine distance between two (longitude, latitude) points on a sphere of the Earth's mean radius.

    >>> round(great_circle_km((0, 0), (0, 90)))
    10008
    """
    x1, y1, x2, y2 = map(math.radians, (*one, *other))
    share = math.sin((y2 - y1) / 2) ** 2 + math.cos(y1) * math.cos(y2) * math.sin((x2 - x1) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * math.asin(math.sqrt(min(share, 1)))


def on_earth(point: Position) -> bool:
    """Whether a point is in the range of longitudes (from -180, or up to 360) and latitudes."""
    return -180 <= point[0] <= 360 and abs(point[1]) <= 90


def look_geographic(points: list[Position]) -> bool:
    """Whether points that are said to be degrees can be: pixels are whole numbers, or out of range."""
    return all(map(on_earth, points)) and any(value % 1 for point in points for value in point)


def read_nodes(topology: Topology, settings: Settings, notes: list[str]) -> Nodes:
    """The nodes, from the network's own file, then the table of nodes, then the keywords."""
    if settings.node_columns and settings.nodes is None and not topology.nodes:
        raise InputError(
            f"{keyword('node_columns', settings.node_columns)} names a column of nodes, but there is no table of "
            f"them; give one with {keyword('nodes', 'FILE')}, or map a column of links with {keyword('columns')}"
        )
    ends = (end for pair in topology.ends for end in pair)
    nodes = Nodes(list(dict.fromkeys([*topology.nodes, *ends])), dict(topology.labels))
    nodes.listed = extra = {} if settings.nodes is None else _listed_nodes(nodes, settings, notes)
    _locate(nodes, topology, extra, settings, notes)
    for rows in filter(None, (topology.nodes, extra)):
        names = list(rows)
        nodes.idle |= {
            names[place] for place in out_of_service(_table(rows), "node", settings.in_service, notes)
        }
        nodes.retired |= {names[place] for place in retired(_table(rows))} & nodes.idle
        notes += passed_over(_table(rows), "nodes")
    nodes.failing = _failing_nodes(nodes.ids, topology.nodes, extra, settings, notes)
    if nodes.idle:
        kept = settings.closed_links == "keep"
        fate = (
            "kept in service"
            if kept
            else "so are their links, and they are no source, nor among 'all' terminals"
        )
        idle = first_few(node for node in nodes.ids if node in nodes.idle)
        notes.append(f"{counted(len(nodes.idle), 'node')} out of service ({idle}): {fate}")
        if kept:
            nodes.idle, nodes.retired = set(), set()
    if extra:
        table = _table(extra)
        count = f"{len(nodes.failing)} of the {counted(len(nodes.ids), 'node')} can fail"
        notes += [
            *table.notes,
            table.summary(),
            Caution(count) if table.unused and not nodes.failing else count,
        ]
    return nodes


def _table(rows: dict[Hashable, Row]) -> Table:
    return next(iter(rows.values())).table


def _failing_nodes(
    ids: list[Hashable],
    own: dict[Hashable, Row],
    extra: dict[Hashable, Row],
    settings: Settings,
    notes: list[str],
) -> dict[Hashable, Probability]:
    """The table of nodes overrules the keyword for every node, which overrules the network's own file."""
    every, failing = settings.every_node, {}
    if own and every is None and (failing := _stated(own, settings, notes, required=False)):
        notes.append(f"{counted(len(failing), 'node')} can fail, by {_table(own).describe(PROBABILITY)}")
    if extra:
        table = _table(extra)
        given = is_rated(table)
        if not given and every is None and set(table.columns) <= {"id", "mttr"}:
            given = True  # a bare list of nodes can only be of those that fail
        if given and not is_rated(table) and not settings.may_lack_probabilities:
            demands = keyword("demands", "file", flag="file-demands")
            raise table.error(
                f"{absence(table.rows[0])}; give {WAYS}, or map one with {keyword('node_columns')}"
                + f"; a column of demands is read only with {demands}" * settings.question.by_demand
            )
        failing |= _stated(extra, settings, notes, required=given and every is None)
    if every is not None:
        if failing:
            notes.append(
                f"the table's probabilities hold for {counted(len(failing), 'node')}; the option sets the rest"
            )
        failing = dict.fromkeys(ids, with_repair_time(every, settings.mttr)) | failing
    return {
        n: probability
        for n, probability in failing.items()
        if not (n in extra and extra[n].truth("perfect", False))
    }


def _listed_nodes(nodes: Nodes, settings: Settings, notes: list[str]) -> dict[Hashable, Row]:
    """The rows of the table of nodes, by node. An unknown name is a slip unless it is marked isolated."""
    table = load_table(settings.nodes, node_schema(settings), replace(settings.style, sheet=None))
    if not table.rows:
        raise table.error("there are no nodes under the header")
    known = Network([], "all", nodes=nodes.ids, labels=nodes.labels) if nodes.ids else None
    rows: dict[Hashable, Row] = {}
    owners = {label: node for node, label in nodes.labels.items()}
    for row in table:
        node = row.name("id")
        if not row.truth("isolated", False):
            name, node = node, _known_node(row, node, known)
            notes += label_clashes(nodes.labels, {name: node}, owners)
        if node in rows:
            raise row.error(f"the node {shown(node)} is repeated from {rows[node].place}; list it once")
        rows[node] = row
        if row.has("label"):
            nodes.labels[node] = row.text("label")
    whole = rows.keys() >= set(nodes.ids)
    nodes.ids = list(rows) if whole else list(dict.fromkeys([*nodes.ids, *rows]))
    return rows


def _known_node(row: Row, name: Hashable, known: Network | None) -> Hashable:
    try:
        if known is None:
            raise InputError(f"node {name!r} is not a node of the network. {suggest(name, ())}")
        return known.find_node(name)
    except InputError as error:
        hint = (
            ""
            if isinstance(error, AmbiguousName)
            else " If it has no links, add a column 'isolated' that says yes."
        )
        raise row.error(f"{error}{hint}") from None


def _stated(
    rows: dict[Hashable, Row], settings: Settings, notes: list[str], required: bool
) -> dict[Hashable, Probability]:
    table = _table(rows)
    check_units(table)

    def needed(row: Row) -> Probability:
        if probability := stated_probability(row, settings.mttr):
            return probability
        raise row.lacks(
            f"{absence(row)}; give a number, or, for a node that never fails, drop the row or "
            "add a column 'perfect' that says yes"
        )

    found = {}
    for node, row in rows.items():
        if row.truth("perfect", False):
            if (probability := stated_probability(row, settings.mttr)) and probability.unreliability:
                raise row.error(f"{shown(node)} is marked perfect but can fail; correct one of the two")
        elif required or is_rated(row):
            found[node] = or_missing(partial(needed, row), settings.may_lack_probabilities, notes)
    if ORDER in table:
        return dict(sorted(found.items(), key=lambda item: rows[item[0]].number(ORDER, len(rows))))
    return found


def _locate(
    nodes: Nodes, topology: Topology, extra: dict[Hashable, Row], settings: Settings, notes: list[str]
) -> None:
    """Take longitudes and latitudes if there are any, and else x and y. The two are never mixed."""
    rows = [*topology.nodes.items(), *extra.items()]
    degrees = {node: point for node, row in rows if (point := _point(row, "longitude", "latitude"))}
    plane = {node: point for node, row in rows if (point := _point(row, "x", "y") or _pair(row))}
    if topology.traits.geographic:
        degrees = plane | degrees
    nodes.positions = degrees or plane
    stray = [node for node, point in nodes.positions.items() if not on_earth(point)]
    claimed = settings.coordinates == "geographic" if settings.coordinates else bool(degrees)
    if claimed and stray:
        problem = f"{nodes.positions[stray[0]]} of node {shown(stray[0])} is not a longitude and latitude"
        if settings.coordinates or stray[0] in extra:
            raise dict(rows)[stray[0]].error(
                f"{problem}; correct it, or give {keyword('coordinates', 'planar')}"
            )
        notes.append(f"{problem}, so the coordinates are not taken as geographic")
    nodes.geographic = claimed and bool(nodes.positions) and not stray
    if "dist" in topology.links.unused and not settings.coordinates:
        _adopt_distances(nodes, topology)


def _adopt_distances(nodes: Nodes, topology: Topology) -> None:
    """TopoHub's `pos` and `dist` state no units. If they agree as degrees and km, that is what they are."""
    if "length_km" in topology.links or not look_geographic(list(nodes.positions.values())):
        return
    globe, close = replace(nodes, geographic=True), []
    for row, ends in zip(topology.links, topology.ends, strict=True):
        distance, stated = globe.distance_km(*ends), _float(row.cells.get("dist"))
        close.append(
            distance is not None and stated is not None and abs(stated - distance) <= distance / 50 + 2
        )
    if fmean(close) >= 0.9:
        nodes.geographic = True
        topology.links.adopt(Column("dist", "dist", vocabulary("links")["km"]))


def _float(value: object) -> float | None:
    try:
        return float(exact(value))
    except (InputError, OverflowError):
        return None


def _point(row: Row, across: str, up: str) -> Position | None:
    if not (row.has(across) and row.has(up)):
        return None
    try:
        return row.real(across), row.real(up)
    except InputError:
        if row.line is None:  # graph files mark unknown places with "None" and the like
            return None
        raise


def _pair(row: Row) -> Position | None:
    """networkx's `pos`."""
    for column in row.filled("pos"):
        value = row.cells[column.key]
        if hasattr(value, "__len__") and not isinstance(value, str | dict) and len(value) == 2:
            x, y = map(_float, value)
            return None if x is None or y is None else (x, y)
    return None


def label_clashes(
    labels: Mapping[Hashable, str], found: dict[Hashable, Hashable], owners: dict[str, Hashable]
) -> list[str]:
    """A caution for each name that was taken as one node's id, but is another node's label."""
    return [
        Caution(
            f"{shown(name)} was taken as a node's id, but it is also the label of node "
            f"{shown(owners[str(name)])}; for that node, write 'label:{name}'"
        )
        for name, node in found.items()
        if owners.get(str(name), node) != node and labels.get(node) != str(name)
    ]


def lookalikes(nodes: list[Hashable], what: str = "nodes") -> list[str]:
    """A note on names that differ only in case, spacing, type, a last full stop or leading zeros."""
    seen: dict[str, Hashable] = {}
    pairs = []
    for node in nodes:
        key = "".join(unicodedata.normalize("NFKC", str(node)).casefold().split()).rstrip(".")
        key = key.removesuffix(".0").lstrip("0") if key.removesuffix(".0").isdigit() else key
        if key in seen:
            pairs.append((seen[key], node))
        seen.setdefault(key, node)
    note = f"these look alike but are separate {what}: {first_few(pairs, 4)}"
    if all(isinstance(one, str) and isinstance(two, str) and _may_differ(one, two) for one, two in pairs):
        return [note] if pairs else []
    return [Caution(note)]


def _may_differ(one: str, other: str) -> bool:
    """Whether two look-alikes are often meant to differ, as s and S or 7 and 007 are."""
    return len(one + other) == 2 or (one + other).isdigit()
