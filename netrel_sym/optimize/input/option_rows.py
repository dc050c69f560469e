"""The table of options: its columns, and what its rows may say of a link that the network has already."""

from collections.abc import Hashable, Iterable
from typing import Any

from netrel_sym.errors import InputError, keyword, suggest
from netrel_sym.io.asset_types import type_of
from netrel_sym.io.attributes import ENDS
from netrel_sym.io.columns import Column, Schema
from netrel_sym.io.directions import BACKWARD, adopt_words, stated_way
from netrel_sym.io.groups import memberships
from netrel_sym.io.headers import vocabulary
from netrel_sym.io.rows import Row, Table
from netrel_sym.io.status import is_normally_open
from netrel_sym.io.table_units import cells_show_units
from netrel_sym.io.text import first_few, shown, squash
from netrel_sym.model.components import Link
from netrel_sym.model.devices import INSTANT, device_type
from netrel_sym.model.network import Network
from netrel_sym.optimize.input.upgraded import RATING, Upgrades


def options_table(upgrades: Upgrades, source: Any, resources: Iterable[str]) -> tuple[Table, list[Column]]:
    """The table, and its column for each resource."""
    columns: list[Column] = []

    def claim(table: Table) -> None:
        adopt_words(table, table.notes)
        costs = table.columns.get("cost", [])
        spare = []
        if any(
            column.meaning.unit is None for column in costs
        ):  # others, such as `Cost (USD)`, are for limits
            spare += [column for column in costs if column.meaning.unit and not column.meaning.unit.per_km]
        if not all(end in table for end in ENDS):
            spare += [column for end in ENDS for column in table.columns.get(end, ())]
        for column in spare:
            table.release(column)
        columns.extend(_resource(table, name) for name in resources)

    types, network = upgrades.asset_types.table, upgrades.network
    rated_elsewhere = upgrades.cut_km or types or any(unbuilt.is_rated for unbuilt in network.left_out.links)
    schema = Schema.of(
        "options",
        without=() if network.groups else ("groups",),
        ignored=upgrades.ignored,
        required=("option", "id") if types and "cost" in types else ("option", "id", "cost"),
        either=() if rated_elsewhere else ((*RATING, "mttr", "damage_factor", "node"),),
    )
    return upgrades.table(source, schema, claim), columns


def _resource(table: Table, name: str) -> Column:
    """The column that a limit names. Its amounts are taken as written, whatever unit the header has."""
    used = {c.key: c for role in ("cost", "length_km", "circuits") for c in table.columns.get(role, ())}
    headers = table.spare | {key: column.header for key, column in used.items()}
    keys = [key for key, header in headers.items() if header == name]
    keys = keys or [key for key, header in headers.items() if squash(header) == squash(name)]
    if len(keys) != 1:
        fault = (
            f"{len(keys)} columns match {name!r}; rename one"
            if keys
            else f"{name!r} is no column of amounts here"
        )
        raise table.error(
            f"{keyword('limits')}: {fault}. {'' if keys else suggest(name, headers.values())}".strip()
        )
    own = used.get(keys[0])
    if own and own.meaning.role == "circuits":
        table.release(own)
    elif own and cells_show_units(table, own):  # amounts in several units are added up in km
        return own
    table.spare.pop(keys[0], None)
    column = Column(keys[0], headers[keys[0]], vocabulary("options")["cost"]._replace(role=f"limit {name}"))
    table.columns[column.meaning.role] = [column]
    return column


def places_device(upgrades: Upgrades, row: Row) -> bool:
    """Whether the row describes a device. Without devices in the network, a node beside a rating is only a remark."""
    if any(map(row.has, ("switching_time", "success_probability", "fallback_time"))):
        return True
    is_rated = upgrades.asset_types.table or any(map(row.has, (*RATING, "mttr", "damage_factor")))
    if getattr(upgrades.network, "devices", ()):
        is_typed = device_type(type_of(row)) in (*INSTANT, "switch", "tie") and "node" in row.table
        return (
            row.has("node")
            or (is_typed and not is_rated)
            or (row.has("normally_open") and is_normally_open(row))
        )
    return row.has("node") and not (is_rated or upgrades.cut_km)


def stated_ends(network: Network, row: Row) -> tuple[Hashable, Hashable] | None:
    """The nodes at the row's two ends, in the order in which a one-way link would lead; or None if it lacks one."""
    if not all(map(row.has, ENDS)):
        return None
    source, target = (network.find_node(row.name(end), "the end") for end in ENDS)
    return (target, source) if row.has("one_way") and stated_way(row) == BACKWARD else (source, target)


def stated_groups(network: Network, row: Row) -> list[Hashable]:
    """The groups that the row lists."""
    if not row.has("groups"):
        return []
    found = memberships([(("link", row.name("id")), row)], [group.id for group in network.groups])
    return list(dict.fromkeys(name for name, _ in found))


def check_description(upgrades: Upgrades, row: Row) -> None:
    """Refuse a row that would change what no option can: a link's direction, its groups, or its number of circuits."""
    if not any(map(row.has, ("source", "one_way", "groups", "circuits"))):
        return
    network, link, name = upgrades.network, upgrades.link(row), shown(row.name("id"))
    if row.has("circuits") and row.number("circuits") != 1:
        column = row.filled("circuits")[0]
        raise row.error(
            f"{row.quote(column)}, but an option is for one link; give each parallel circuit a row, with the same "
            f"bundle, or, if that counts something else, give {keyword('ignore_columns', [column.header])}"
        )
    if link is None:
        if row.has("groups") or (row.has("one_way") and stated_way(row)):
            raise row.error(
                f"{name} is not a link, so an option can give it no direction and no groups; leave those blank"
            )
        return
    assert isinstance(network, Network)  # since it has a link
    try:
        ends = stated_ends(network, row)
    except InputError:
        ends = (None, None)
    if ends and set(ends) != {link.source, link.target}:
        upgrades.note_once(
            "ends",
            f"{row.place}: link {name} exists, with other ends, which stay; give a new link an id of its own",
        )
    if row.has("one_way") and not _keeps_direction(row, link, ends):
        way = (
            f"leads only from {shown(link.source)} to {shown(link.target)}"
            if link.one_way
            else "works both ways"
        )
        raise row.error(
            f"{row.quote(row.filled('one_way')[0])}, but link {name} {way}, and an option cannot change its direction; "
            "leave the cell blank, or propose a new link under an id of its own"
        )
    if (
        link.one_way
        and not row.has("one_way")
        and ends == (link.target, link.source) != (link.source, link.target)
    ):
        upgrades.note_once(
            "direction",
            f"{row.place}: link {name} leads the other way, from {shown(link.source)}, and still will",
        )
    listed = stated_groups(network, row)
    own = (
        [group.id for group in network.groups if ("link", link.id) in group.members]
        if row.has("groups")
        else []
    )
    if set(listed) != set(own):
        raise row.error(
            f"{row.quote(row.filled('groups')[0])}, but link {name} is in {first_few(own) or 'no group'}, and an "
            "option cannot change its groups; leave the cell blank, or propose a new link under an id of its own"
        )


def _keeps_direction(row: Row, link: Link, ends: tuple[Hashable, Hashable] | None) -> bool:
    if not (way := stated_way(row)) or not link.one_way:
        return bool(way) == link.one_way
    return ends == (link.source, link.target) if ends else way != BACKWARD
