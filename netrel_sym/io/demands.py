"""Demands and customers, from a table, a mapping, the nodes' attributes or the network's own file."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

from netrel_sym._util.checks import amount
from netrel_sym._util.rationals import exact
from netrel_sym.errors import InputError, MissingColumns, keyword
from netrel_sym.io.attributes import WEIGHTS
from netrel_sym.io.columns import Schema
from netrel_sym.io.ends import pairs
from netrel_sym.io.harmless import is_harmless
from netrel_sym.io.headers import vocabulary
from netrel_sym.io.nodes import label_clashes
from netrel_sym.io.rows import Row
from netrel_sym.io.settings import Settings
from netrel_sym.io.status import out_of_service
from netrel_sym.io.table_units import common_label
from netrel_sym.io.tables import load_table, unused_columns
from netrel_sym.io.text import Caution, first_few, shown, squash
from netrel_sym.io.topology import DemandList, DemandRecord, Topology
from netrel_sym.io.units import DEMAND
from netrel_sym.model.network import Network
from netrel_sym.model.questions import BY_PAIR, BY_SITE, ByDemand
from netrel_sym.results.words import counted, quantity_text

_LIKE_DEMAND = re.compile(r"demand|load|consum|traffic|energy|flow|usage|[kmg](?:w|va|bps)|gpm|lps|m3")
_TOTAL = re.compile(
    r"(?i)[kMGT]?Wh|[kMGTP]?J|m3|m\N{SUPERSCRIPT THREE}|[kM]?L|gal|gallons|[kMGTP]B"
)  # and no rate
_OTHER = {BY_SITE: BY_PAIR, BY_PAIR: BY_SITE}


@dataclass
class Weights:
    """The demands and customers by node id, or by pair of node ids, as `Network` takes them."""

    demands: dict[Any, Fraction] | None = None
    customers: dict[Any, Fraction] | None = None
    demand_unit: str = ""


def read_demands(
    topology: Topology, listed: dict[Hashable, Row], network: Network, settings: Settings, notes: list[str]
) -> Weights:
    """What weighs the sites or pairs of `network`. `listed` is the table of nodes, if there is one."""
    question, given = settings.question, settings.demands
    is_mapping = hasattr(given, "items") and not hasattr(given, "columns")
    if settings.demand_columns and (given is None or is_mapping):
        raise InputError(
            f"{keyword('node_columns', settings.demand_columns)} names a column of demands; give their table with "
            f"{keyword('demands', 'FILE')}, or take the nodes' own with "
            + keyword("demands", "file", flag="file-demands")
        )
    if not isinstance(question, ByDemand):
        return Weights()
    if settings.file_demands:
        found = _from_file(topology, listed, settings, question, notes)
    else:
        notes += _passed_over(topology, listed, settings)
        if given is None:
            return Weights()
        found = (
            {"demand": _from_mapping(given, question, set(network.nodes))}
            if is_mapping
            else _from_table(network, listed, settings, question, notes)
        )
    amounts = {role: _amounts(each, role, network, settings, question, notes) for role, each in found.items()}
    role = "demand" if "demand" in found else "customers"
    listing, demands = found[role], amounts[role]
    if role == "customers":
        notes.append(
            f"{listing.name} has customers but no demand, so each {question.per} weighs as its customers do"
        )
    if not any(demands.values()):
        raise InputError(f"{listing.name}: the total of the {role} is zero, so there is nothing to lose")
    unit = listing.unit if role == "demand" else "customers"
    if _TOTAL.fullmatch(unit):
        raise InputError(
            f"{listing.name}: the demand is in {unit}, which is an amount and not a rate; say over what time, as in "
            f"'demand ({unit}/yr)' or 'demand ({unit}/day)'"
        )
    total, count = quantity_text(sum(demands.values()), unit), sum(map(bool, demands.values()))
    notes.append(f"the demand is {total} in all, over {counted(count, question.per)}")
    return Weights(demands, amounts.get("customers"), unit)


def _from_mapping(given: Mapping[Any, Any], question: ByDemand, nodes: set[Hashable]) -> DemandList:
    listing = DemandList(keyword("demands"))
    for name, value in given.items():
        place = f"{listing.name}[{shown(name)}]"
        if not question.looks_like_key(name, nodes):
            raise _wrong_kind(place, question)
        listing.records.append(DemandRecord(place, question.nodes_of(name), exact(value, place)))
    return listing


def _from_table(
    network: Network, listed: dict[Hashable, Row], settings: Settings, question: ByDemand, notes: list[str]
) -> dict[str, DemandList]:
    names = {*map(str, network.nodes), *network.labels.values()}
    mapping = keyword("node_columns", {"demand": "HEADER"})

    def schema(kind: ByDemand) -> Schema:
        own = Schema.of(f"demands by {kind.per}", what="demands", ignored=settings.ignored, nodes=names)
        wanted = {name: header for name, header in settings.demand_columns.items() if own.meaning_of(name)}
        if settings.one_table:
            wanted |= {name: header for name, header in settings.node_columns.items() if own.meaning_of(name)}
        return replace(own, mapping=wanted, mapped_by="node_columns")

    load = partial(load_table, settings.demands, style=replace(settings.style, sheet=None))
    try:
        table = load(schema(question))
    except MissingColumns as error:
        try:
            other = load(schema(_OTHER[question]))
        except InputError:
            raise error from None
        if not question.at_nodes and len(other.unused) > 1:  # they may well be the ends, under other names
            raise
        raise _wrong_kind(other.header_place, question) from None
    unused = set(map(squash, table.unused))
    if question.at_nodes and pairs(table.unused):
        raise _wrong_kind(table.header_place, question)
    if not table.rows:
        raise table.error("there are no rows under the header")
    found = _columns([(tuple(map(row.name, question.key_columns)), row) for row in table], settings, notes)
    rivals = any(map(_LIKE_DEMAND.search, unused.difference(map(squash, settings.ignored))))
    if "demand" not in found and rivals:
        raise table.error(
            f"the column 'demand' is missing (not used: {first_few(table.unused, 12)}); add or rename a column, or map "
            f"one with {mapping}. To weigh by customers, leave the others out with {keyword('ignore_columns')}"
        )
    summary = table.summary()
    notes += [*table.notes, Caution(summary) if unused and "demand" not in found else summary]
    nodes = next((row.table.name for row in listed.values()), "")
    shared = nodes == table.name or (settings.one_table and table.name.endswith("DataFrame"))
    if "demand" in found and not shared:
        notes += unused_columns(table, schema(question), is_harmless)  # the nodes account for their own
    return found


def _from_file(
    topology: Topology, listed: dict[Hashable, Row], settings: Settings, question: ByDemand, notes: list[str]
) -> dict[str, DemandList]:
    """Column by column, the table of nodes overrules the nodes' attributes, which overrule the format's own list."""
    own = topology.traits.demands and topology.traits.demands()
    found = (
        {"demand": own}
        if own and own.records and len(own.records[0].ends) == len(question.key_columns)
        else {}
    )
    elsewhere = bool(own and own.records)
    for rows in filter(None, (topology.nodes, listed)):
        columns = _columns([((node,), row) for node, row in rows.items()], settings, [], blanks=True)
        elsewhere |= bool(columns)
        for role, listing in columns.items() if question.at_nodes else ():
            if role in found:
                notes.append(f"{listing.name} gives the {role}, in place of all that {found[role].name} says")
            found[role] = listing
    if not found and elsewhere:
        raise _wrong_kind(topology.links.name, question)
    if not found:
        raise InputError(
            f"{topology.links.name} has no demands; give a table of them with {keyword('demands', 'FILE')}"
            + (f", or name the nodes' column with {keyword('node_columns', {'demand': 'HEADER'})}")
            * question.at_nodes
        )
    return found


def _columns(
    rows: list[tuple[tuple[Hashable, ...], Row]], settings: Settings, notes: list[str], blanks: bool = False
) -> dict[str, DemandList]:
    """The demands and the customers in a table's rows, each with the site or the two ends that it is about."""
    table, found = rows[0][1].table, {}
    out = {table.rows[place] for place in out_of_service(table, "demand", settings.in_service, notes)}
    for role in WEIGHTS:
        if role not in table:
            continue
        if table.columns[role][1:]:
            raise table.error(
                f"the columns {first_few(c.header for c in table.columns[role])} could each be the {role}; "
                f"leave all but one out with {keyword('ignore_columns')}"
            )
        records = [
            DemandRecord(row.place, ends, row.number(role) * _scaling(row, role), row not in out)
            for ends, row in rows
            if row.has(role) or not blanks
        ]
        found[role] = DemandList(table.name, records, common_label(table, DEMAND) if role == "demand" else "")
        if blanks:
            rest = f"; {counted(len(rows) - len(records), 'node')} with none counted as 0"
            found[role].notes.append(
                f"{table.name}: the nodes give {table.describe([role])}{rest * (len(records) < len(rows))}"
            )
    return found


def _scaling(row: Row, role: str) -> Fraction:
    return row.number("scaling", 1) if role == "demand" else Fraction(1)


def _wrong_kind(place: str, question: ByDemand) -> InputError:
    other = _OTHER[question]
    return InputError(
        f"{place}: these demands are {other.described}, but {keyword('per', question.per)} needs them "
        f"{question.described}; give other demands, or {keyword('per', other.per)}"
    )


def _passed_over(topology: Topology, listed: dict[Hashable, Row], settings: Settings) -> list[str]:
    """Notes on the demands that the input has, but that were not asked for."""
    schema = Schema("nodes", (), vocabulary("nodes", only=WEIGHTS), ignored=settings.ignored)
    take = keyword("demands", "file", flag="file-demands")
    instead = (
        f"each {settings.per} counts 1" if settings.demands is None else "the demands that were given count"
    )
    notes: list[str] = []
    if topology.traits.demands and settings.demands is None:
        notes.append(f"{instead}; to weigh them by the file's own demands, give {take}")
    for rows in filter(None, (topology.nodes, {} if settings.one_table else listed)):
        table = next(iter(rows.values())).table
        if headers := [
            c.header for each in schema.candidates(enumerate(table.unused)).values() for c in each
        ]:
            note = f"{table.name}: the nodes' {first_few(headers)} is not used, and {instead}; to use it, "
            note += f"give {take}" if settings.demands is None else "add it to the table of demands"
            notes.append(Caution(note) if settings.demands is None else note)
    return notes


def _amounts(
    listing: DemandList, role: str, network: Network, settings: Settings, question: ByDemand, notes: list[str]
) -> dict[Any, Fraction]:
    """The records by site or by pair, with notes on those that do not count as they stand."""
    found: dict[Any, Fraction] = {}
    places: dict[Any, str] = {}
    named: dict[Hashable, Hashable] = {}
    odd: dict[str, list[DemandRecord]] = {}
    for record in listing.records:
        place, names, value, in_service = record
        try:
            ends = tuple(named.setdefault(name, network.find_node(name, "site")) for name in names)
            amount(value if role == "customers" else abs(value), role)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        key = question.key_of(ends)
        if key in places and not listing.own:
            raise InputError(
                f"{place}: the {settings.per} {shown(key)} is repeated from {places[key]}; add them up in one row"
            )
        oddities = {
            "negative, and counted as 0": value < 0,
            "from a node to itself, and left out": len(set(ends)) < len(ends),
            "out of service, and left out": not in_service and settings.closed_links in (None, "omit"),
        }
        if oddity := next((text for text, holds in oddities.items() if holds), None):
            odd.setdefault(oddity, []).extend([record] if value else [])
        else:
            found[key] = found.get(key, 0) + value
        places[key] = place
    notes += listing.notes
    if not listing.own:
        notes += label_clashes(network.labels, named, {label: node for node, label in network.labels.items()})
    for oddity, records in odd.items():
        if records:
            total = quantity_text(sum(record.amount for record in records), listing.unit)
            where = first_few((question.key_of(r.ends) for r in records), 4)
            note = f"{listing.name}: {role} of {total} ({where}) is {oddity}"
            notes.append(note if listing.own else Caution(note))
    if not question.at_nodes and (both := sum(found.get(key[::-1], 0) > 0 for key in found if found[key])):
        notes.append(
            f"{counted(both // 2, 'pair')} listed both ways: each direction is a demand of its own, and both count"
        )
    return found
