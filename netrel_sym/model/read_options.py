"""The keywords that `read`, `Network.from_networkx` and `Network.from_pandas` share, listed and documented once.

To add one, give it a line and a description in `Options`, check it in `io.settings`, and give it a flag in
`cli.options`.
"""

import inspect
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, Literal, TypedDict, TypeVar

Terminals = Iterable[Hashable] | Literal["all"] | None
_Reader = TypeVar("_Reader", bound=Callable[..., Any])


class Options(TypedDict, total=False):
    """
    terminals
        The nodes that must stay connected, by id or label, or "all". With `demands` they need not be named, and a
        list leaves out the demand of the other nodes.
    sources
        Nodes of which every terminal must reach at least one, or "file" for the file's reservoirs and tanks, or its
        generator buses.
    per
        "site" makes Q the expected share of demand that reaches no source, and "pair" the expected share whose two
        ends are apart.
    demands
        The weights for `per`: a table (a file or a DataFrame), a mapping from sites or from (source, target), or
        "file" for the input's own. What is not listed counts 0. Without them, each terminal or pair counts 1.
    down
        Links, nodes and groups that are out of service, by id or label. "link:7" and "node:7" say which is meant.
    groups
        Shared risks: a table (a file or a DataFrame), or a list of `Group`. Links and nodes may list theirs in a
        column such as `srlg`.
    scenarios
        Hazards that exclude each other: a table, or a list of `Scenario`.
    devices
        Breakers, fuses, switches, ties and valves: a table (a file or a DataFrame), WNTR's valve layer, a list of
        `Device`, or "file" for pandapower's own switches. They need ``per="site"``.
    switching_time
        The hours from a fault until each type of device can be moved, as in ``{"switch": 1}``. It serves the
        devices that give none of their own.
    single_faults
        With devices, count one fault at a time, as published tables do. The results are then first order.
    momentary_minutes
        With devices, the longest interruption that counts in MAIFI and not in SAIFI. By default it is 5.
    reliability, unreliability
        One probability for every link, over what the input says. Groups keep their own.
    type_reliability, type_unreliability
        Probabilities for the links of some types, over all but a reliability of 0, as in ``{"pump": 0.001}``.
    asset_types
        A table (a file or a DataFrame) of each type's failure rate, perhaps per km, and repair time. It serves the
        links that give none of their own.
    cut_km
        Rate links and groups by their length: one cut a year per this many km.
    mttr
        The hours to repair every link, and each failing node or group that gives none.
    default_length_km
        The length of links that have none, where they are rated by length.
    nodes
        A table of nodes with their probabilities, labels or coordinates: a file or a DataFrame.
    node_reliability, node_unreliability
        One probability for the nodes to which `nodes` gives none.
    group_reliability, group_unreliability
        One probability for the groups to which their table gives none.
    missing_probabilities
        "allow" components without one, which formulas and lifetimes do not need, or "refuse" them. By default they are
        allowed only where no link has one. Whatever needs a missing probability raises an error that names it.
    columns, node_columns
        What the columns or attributes of links, and of nodes or demands, hold, as in ``{"length_mi": "Length"}``.
    ignore_columns
        The headers of columns not to use.
    closed_links
        "omit" links that are out of service, "keep" them in service, or keep each as a "candidate" that is down.
    in_service
        The values of a status that mean in service, beside the plain ones. Any other value then means out of it.
    one_way
        Honour the input's own directions: a directed graph's arcs, EPANET's pumps and valves, or a table's rows.
    opposite_arcs
        "merge" A-B and B-A into one two-way link, or "keep" both. A directed graph needs this or `one_way`.
    disconnected
        "keep" every part of the network, or take "all" terminals from the "largest".
    coordinates
        Whether x and y are "geographic" or "planar".
    join_metres
        In GeoJSON, join each end without a name to the ends, points and lines within this distance.
    file_format
        "table", "edgelist", "matrix", "gml", "graphml", "json", "geojson", "sndlib", "epanet", "matpower" or
        "pandapower", if the content does not tell.
    sheet
        The workbook's sheet of links.
    encoding
        The encoding of text that is not Unicode, such as "cp1250".
    decimal
        The decimal mark in tables: "point" or "comma".
    """

    sources: Iterable[Hashable] | Literal["file"] | None
    per: str | None
    demands: Any
    down: Iterable[Hashable] | None
    groups: Any
    scenarios: Any
    devices: Any
    switching_time: Mapping[str, object] | None
    single_faults: bool | None
    momentary_minutes: object
    reliability: object
    unreliability: object
    type_reliability: Mapping[str, object] | None
    type_unreliability: Mapping[str, object] | None
    asset_types: Any
    cut_km: object
    mttr: object
    default_length_km: object
    nodes: Any
    node_reliability: object
    node_unreliability: object
    group_reliability: object
    group_unreliability: object
    missing_probabilities: str | None
    columns: Mapping[str, str] | None
    node_columns: Mapping[str, str] | None
    ignore_columns: Iterable[str] | None
    closed_links: str | None
    in_service: Iterable[object] | None
    one_way: bool | None
    opposite_arcs: str | None
    disconnected: str | None
    coordinates: str | None
    join_metres: object
    file_format: str | None
    sheet: str | None
    encoding: str | None
    decimal: str | None


def shows_options(reader: _Reader) -> _Reader:
    """Spell out a reader's ``**options`` for `help`: in its signature, and at "{options}" in its docstring."""
    signature = inspect.signature(reader)
    *own, _ = signature.parameters.values()
    shared = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None)
        for name in Options.__annotations__
    ]
    reader.__signature__ = signature.replace(parameters=own + shared)  # type: ignore[attr-defined]
    reader.__doc__ = (inspect.getdoc(reader) or "").replace(
        "{options}", inspect.cleandoc(Options.__doc__ or "")
    )
    return reader
