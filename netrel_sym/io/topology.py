"""What every reader hands on: links and nodes as the file has them, before any choice is applied."""

from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from netrel_sym._util.rationals import exact
from netrel_sym.errors import InputError, SeveralEnds, keyword, suggest
from netrel_sym.io.attributes import WEIGHTS
from netrel_sym.io.cells import cell, is_blank
from netrel_sym.io.columns import Column, Schema
from netrel_sym.io.rows import Row, Table
from netrel_sym.io.settings import Settings
from netrel_sym.io.table_units import settle_units
from netrel_sym.io.tables import new_table
from netrel_sym.io.text import MAX_COLUMNS, MAX_ROWS, Caution, check_limit, first_few, shown, squash
from netrel_sym.model.read_options import Terminals

ARC = "netrel_arc"
"""A reader's own attribute: 1 for an arc from source to target, -1 for one the other way, and 0 for a two-way link."""

REVERSED = "netrel_reversed"
"""An attribute that restores which end is the source, since networkx lists the earlier node first."""

EDGE_KEY = "netrel_edge_key"
"""A reader's own attribute: the key of an edge in a networkx multigraph."""


class NodeRecord(NamedTuple):
    """A node in a graph format, with the place that a message about it names. It may be not `in_service`."""

    place: str
    id: Hashable
    attributes: Mapping[Any, Any]


class LinkRecord(NamedTuple):
    """A link in a graph format. A reader may set `id`, `in_service`, `circuits`, `link_type` and `length_km`."""

    place: str
    source: Hashable
    target: Hashable
    attributes: Mapping[Any, Any]


class SwitchRecord(NamedTuple):
    """A switch of the file's own, between a link and one of its ends. Its `type` may be blank."""

    place: str
    id: str
    link: Hashable
    node: Hashable
    type: str
    is_open: bool


class DemandRecord(NamedTuple):
    """An amount at a site, or between two ends."""

    place: str
    ends: tuple[Hashable, ...]
    amount: Fraction
    in_service: bool = True


@dataclass
class DemandList:
    """Demands, or customers, as the input lists them."""

    name: str
    records: list[DemandRecord] = field(default_factory=list)
    unit: str = ""
    notes: list[str] = field(default_factory=list)
    own: bool = False  # they are a format's own list, where repeats add up and a negative load is ordinary


class Route(NamedTuple):
    """How a link is drawn on a map."""

    paths: tuple[tuple[tuple[float, float], ...], ...] = ()  # in longitude and latitude
    km: float | None = None
    share: Fraction = Fraction(1)  # of the length that its row gives


@dataclass
class Traits:
    """What a format says about the network as a whole."""

    title: str = ""
    directed: str = ""  # the place that declares the links one-way, if one does
    unordered: bool = False  # which end of a link is its source was not kept
    paired_arcs: bool = False  # the format may write a two-way link as two opposite arcs
    own_ids: bool = False  # a repeated link id is a fault, not a key that is reused between pairs of nodes
    geographic: bool = False  # x and y are longitude and latitude
    sources: list[Hashable] = field(default_factory=list)  # reservoirs, generators
    tanks: list[Hashable] = field(default_factory=list)  # the sources that could run dry
    no_sources: str = ""  # why the file's sources are not known, though it has some
    internal: set[Hashable] = field(default_factory=set)  # nodes inside a device, which are no sites
    compact_equipment: bool = False  # a transformer or the like has no length, wherever its ends are drawn
    length_doubt: str = ""  # a warning for those who go by length
    switched: set[Hashable] = field(default_factory=set)  # closed links that the file's controls open
    switches: list[SwitchRecord] = field(default_factory=list)
    demands: Callable[[], DemandList] | None = (
        None  # read on request, so that a fault in them stops nothing else
    )
    routes: dict[str, Route] = field(default_factory=dict)  # by the place of the link
    unread: list[str] = field(
        default_factory=list
    )  # sections and the like that were not used, and may matter
    notes: list[str] = field(default_factory=list)


@dataclass
class AttributedGraph:
    """The nodes and links of a graph format, with their attributes."""

    name: str
    nodes: list[NodeRecord]
    links: list[LinkRecord]
    traits: Traits


@dataclass
class Topology:
    """Links and nodes as rows, whatever format they came in."""

    links: Table
    ends: list[tuple[Hashable, Hashable]]
    nodes: dict[Hashable, Row]  # empty if nodes are known only as the ends of links
    traits: Traits
    labels: dict[Hashable, str] = field(default_factory=dict)

    @property
    def is_model(self) -> bool:
        """Whether it is from a power or water model, whose format says what its links and circuits mean."""
        return (
            bool(self.nodes) and self.traits.own_ids and not (self.traits.paired_arcs or self.traits.routes)
        )


def link_schema(settings: Settings, table: str = "links") -> Schema:
    """The columns of a table of links, or the "link attributes" of a graph."""
    rated = table == "links" and not (
        settings.every_link or settings.cut_km or settings.asset_types is not None
    )
    mapping = {"mapping": settings.columns, "mapped_by": "columns"}
    return Schema.of(
        table, _unasked(settings), what="links", ignored=settings.ignored, rated=rated, **mapping
    )


def node_schema(settings: Settings, table: str = "nodes") -> Schema:
    """The columns of a table of nodes, or the "node attributes" of a graph."""
    columns = settings.node_columns if table == "nodes" or settings.nodes is None else {}
    mapping = {"mapping": columns, "mapped_by": "node_columns"}
    return Schema.of(table, _unasked(settings), what="nodes", ignored=settings.ignored, **mapping)


def _unasked(settings: Settings) -> tuple[str, ...]:
    """The attributes that are read only on request, where the user did not ask."""
    return ("groups",) * (settings.groups is None) + WEIGHTS * (not settings.file_demands)


def with_ends_settled(load: Callable[[], Topology], terminals: Terminals, settings: Settings) -> Topology:
    """The topology that `load` gives. Of several pairs of ends, it takes the only one that has all the nodes named."""
    try:
        return load()
    except SeveralEnds as error:
        lists = [each for each in (terminals, settings.sources) if isinstance(each, list | tuple | set)]
        named, mapped, fitting = {str(name) for each in lists for name in each}, settings.columns, []
        for choice in error.choices if named else ():
            settings.columns = mapped | choice
            with suppress(InputError):
                topology = load()
                if named <= {str(end) for ends in topology.ends for end in ends}:
                    fitting.append((topology, choice))
        if len(fitting) != 1:
            raise
    topology, choice = fitting[0]
    topology.traits.notes.append(
        Caution(
            f"{topology.links.name}: several pairs of columns could be the ends. {first_few(choice.values())} were "
            f"taken, as only they have the nodes that were named; say so with {keyword('columns', choice)}"
        )
    )
    return topology


def graph_traffic(name: str, about: object) -> Callable[[], DemandList] | None:
    """What reads the graph's attribute ``demands``, which TopoHub writes as {source: {target: amount}}."""
    traffic = about.get("demands") if isinstance(about, Mapping) else None
    return partial(_traffic, name, traffic) if isinstance(traffic, Mapping) and traffic else None


def _traffic(name: str, traffic: Mapping[Any, Any]) -> DemandList:
    listing = DemandList(name, own=True)
    for source, row in traffic.items():
        if not isinstance(row, Mapping):
            raise InputError(f"{name}: the graph's demands must have the form {{source: {{target: amount}}}}")
        for target, value in row.items():
            place = f"{name}, the demand from {shown(source)} to {shown(target)}"
            listing.records.append(DemandRecord(place, (source, target), exact(value, place)))
    return listing


def from_table(links: Table) -> Topology:
    """The topology in a table of links."""
    ends = [(row.name("source"), row.name("target")) for row in links]
    return Topology(links, ends, {}, Traits(own_ids=True))


def from_graph(graph: AttributedGraph, settings: Settings) -> Topology:
    """The topology in a graph format, whose attributes are matched as a table's columns are."""
    name = graph.name
    check_limit(len(graph.nodes) + len(graph.links), MAX_ROWS, "nodes and links", name)
    if not graph.nodes:
        raise InputError(f"{name}: there are no nodes")
    schema = link_schema(settings, "link attributes")
    links = attribute_table(name, graph.links, schema)
    if (
        graph.traits.own_ids and "link_type" in links.spare
    ):  # a pump stays a pump, whatever else is mapped as its type
        links.adopt(Column("link_type", "link_type", schema.words["linktype"]._replace(rank=-1)))
    return graph_topology(graph, links, settings)


def graph_topology(graph: AttributedGraph, links: Table, settings: Settings) -> Topology:
    """The same, where the links' attributes are a table already."""
    name, ignored = graph.name, set(map(squash, settings.ignored))
    if unread := [each for each in dict.fromkeys(graph.traits.unread) if squash(each) not in ignored]:
        fix = f"if it does not, give {keyword('ignore_columns', unread[:1])}"
        graph.traits.notes.append(
            Caution(f"{name}: {first_few(unread, 12)} was not used, and may matter; {fix}")
        )
    schema = node_schema(settings, "node attributes")
    nodes: dict[Hashable, Row] = {}
    labels = {}
    for node, row in zip(graph.nodes, attribute_table(name, graph.nodes, schema), strict=True):
        if node.id in nodes:
            raise row.error(
                f"the node id {shown(node.id)} is repeated from {nodes[node.id].place}; rename one"
            )
        nodes[node.id] = row
        named = (row.cells.get(key, "") for key in ("label", "Label", "name", "Name"))
        if label := next((str(v) for v in named if isinstance(v, str | int | float) and not is_blank(v)), ""):
            labels[node.id] = label
    for link in graph.links:
        for end in (link.source, link.target):
            if end not in nodes:
                raise InputError(
                    f"{link.place}: the link ends at {shown(end)}, which is not a node. {suggest(end, nodes)}"
                )
    ends = [
        (target, source) if str(about.get(REVERSED)).lower() in ("true", "1") else (source, target)
        for _, source, target, about in graph.links
    ]
    return Topology(links, ends, nodes, graph.traits, labels)


def attribute_table(name: str, records: list[NodeRecord] | list[LinkRecord], schema: Schema) -> Table:
    """A row for each record, and a column for each attribute that any has."""
    keys = dict.fromkeys(
        key for record in records for key in record.attributes if key not in (ARC, REVERSED, EDGE_KEY)
    )
    check_limit(len(keys), MAX_COLUMNS, "kinds of attribute", name)
    table = new_table(name, name, [(key, str(key)) for key in keys], schema)
    for record in records:
        cells = {key: v if isinstance(v, str) else cell(v) for key, v in record.attributes.items()}
        table.rows.append(Row(table, record.place, None, cells))
    settle_units(table, schema)
    return table
