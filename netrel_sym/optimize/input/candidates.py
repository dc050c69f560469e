"""The links that the options would build: new ones, given by their ends, and those that the input has as planned."""

import os
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from typing import Any

from netrel_sym.errors import InputError, SourceNeeded, keyword
from netrel_sym.io.asset_types import type_of
from netrel_sym.io.directions import stated_way
from netrel_sym.io.nodes import great_circle_km
from netrel_sym.io.rating import DOWN
from netrel_sym.io.reach import direction_notes
from netrel_sym.io.rows import Row, Table
from netrel_sym.io.tables import is_table
from netrel_sym.io.text import Caution, first_few, shown
from netrel_sym.model.base import Model, index_of
from netrel_sym.model.components import Link
from netrel_sym.model.left_out import UnbuiltLink
from netrel_sym.model.network import Network, copy_with
from netrel_sym.optimize.input.option_rows import options_table, stated_ends, stated_groups
from netrel_sym.optimize.input.options import Option
from netrel_sym.optimize.input.upgraded import Upgrades
from netrel_sym.results.words import counted


def with_candidates(upgrades: Upgrades, options: Any, resources: Iterable[str] = ()) -> Model:
    """The network with each of them, at a reliability of 0. Its notes say so, and the reader's get what is doubtful."""
    if not isinstance(network := upgrades.network, Network):
        return network
    present = {str(link.id) for link in network.links}
    absent = {str(each.link.id): each for each in network.left_out.links if str(each.link.id) not in present}
    new: dict[Hashable, UnbuiltLink] = {}
    notes: list[str] = []
    groups, nodes = {str(group.id) for group in network.groups}, set(map(str, network.failing_nodes))

    def is_link(name: Hashable, kind: str | None, has_ends: bool = False) -> bool:
        """Whether an option is for a link, which the network need not have."""
        return kind == "link" if kind else str(name) not in groups and (has_ends or str(name) not in nodes)

    if isinstance(options, list | tuple):
        listed = [each for each in options if isinstance(each, Option)]
        named = [
            each.device.link if each.device else each.id
            for each in listed
            if each.device or is_link(each.id, each.kind)
        ]
    elif hasattr(options, "iloc") or (
        is_table(options) and os.path.isfile(options)
    ):  # a pipe is read only once
        table, _ = options_table(replace(upgrades, notes=[]), options, resources)
        rows = [
            row for row in table if is_link(row.name("id"), row.text("kind", "").lower(), row.has("source"))
        ]
        named = [row.name("id") for row in rows]
        known = present | absent.keys()
        new = _new_links(network, [row for row in rows if str(row.name("id")) not in known])
        notes += _proposal_notes(network, table, new)
    else:
        return network
    planned = {absent[name].link.id: absent[name] for name in map(str, named) if name in absent}
    if planned:
        notes.append(
            f"the options can build {counted(len(planned), 'link')} now out of service: {first_few(planned)}"
        )
        notes += map(Caution, network.left_out.warnings)
    if not (planned or new):
        return network
    larger = _with_links(network, [*planned.values(), *new.values()], omitted=len(planned))
    if index_of(larger).has_one_way_links and not index_of(network).has_one_way_links:
        notes += _new_question(larger)
    cautions = [str(note) for note in notes if isinstance(note, Caution)]
    upgrades.notes += cautions
    return copy_with(
        larger, {}, notes=[*network.notes, *map(str, notes)], warnings=[*network.warnings, *cautions]
    )


def _new_links(network: Network, rows: list[Row]) -> dict[Hashable, UnbuiltLink]:
    """The links that these rows propose. Their ids are those of no link of the input."""
    new: dict[Hashable, UnbuiltLink] = {}
    aliases = {str(name): others for name, others in network.left_out.aliases.items()}
    for row in rows:
        with row.blame():
            if others := aliases.get(str(row.name("id"))):
                raise InputError(
                    f"{shown(row.name('id'))} stands for {first_few(others)} in the network; "
                    + ("give each an option of its own" if others[1:] else "give that id")
                )
            if ends := stated_ends(network, row):
                proposed = UnbuiltLink(_link(network, row, *ends), tuple(stated_groups(network, row)))
                first = new.setdefault(proposed.link.id, proposed)
                if first.link != proposed.link or (
                    row.has("groups") and set(first.groups) != set(proposed.groups)
                ):
                    raise InputError(
                        f"the new link {shown(proposed.link.id)} had other ends, length, direction or groups above"
                    )
    return new


def _link(network: Network, row: Row, source: Hashable, target: Hashable) -> Link:
    length = row.real("length_km") if row.has("length_km") else None
    if length is None and network.geographic and {source, target} <= network.positions.keys():
        length = great_circle_km(network.positions[source], network.positions[target])
    one_way = row.has("one_way") and bool(stated_way(row))
    kind = "" if network.devices and row.has("node") else type_of(row)  # else it is the device's
    return Link(row.name("id"), source, target, DOWN, length, one_way=one_way, type=kind)


def _proposal_notes(network: Network, table: Table, new: dict[Hashable, UnbuiltLink]) -> Iterator[str]:
    if not new:
        return
    yield f"the options propose {counted(len(new), 'new link')}: {first_few(new)}"
    others = (*(each.link for each in network.left_out.links), *network.links)
    beside = {frozenset((link.source, link.target)): link.id for link in others}
    for link in (each.link for each in new.values()):
        if (twin := beside.get(frozenset((link.source, link.target)))) is not None:
            yield Caution(
                f"{shown(link.id)} is a new link beside {shown(twin)}; to upgrade that, give its id"
            )
            break
    if network.groups and "groups" not in table:
        yield Caution(
            f"the new links ({first_few(new)}) are in no group; list their groups in a column 'groups'"
        )
    if network.scenarios:
        yield Caution(
            f"no scenario damages the new links ({first_few(new)}), except through their groups; for that, list them "
            "among the links with the status 'planned', and name them in the scenarios"
        )


def _with_links(network: Network, unbuilt: list[UnbuiltLink], omitted: int) -> Network:
    """The network with these links too, each down, and in its groups and scenarios. Some it had `omitted`."""
    groups = [
        replace(
            group, members=[*group.members, *(("link", u.link.id) for u in unbuilt if group.id in u.groups)]
        )
        for group in network.groups
    ]
    scenarios = [
        replace(
            each,
            damage={
                **each.damage,
                **{("link", u.link.id): u.damage[each.id] for u in unbuilt if each.id in u.damage},
            },
        )
        for each in network.scenarios
    ]
    links = [*network.links, *(replace(each.link, probability=DOWN) for each in unbuilt)]
    return copy_with(
        network,
        {},
        links=links,
        groups=groups,
        scenarios=scenarios,
        omitted_links=network.omitted_links - omitted,
    )


def _new_question(network: Network) -> list[str]:
    """The first one-way link gives a meaning to the order of the terminals, or of a pair's ends."""
    if not (network.sources or network.per) and len(network.terminals) == network.node_count > 2:
        raise SourceNeeded(
            f"the options propose one-way links, so it matters where service starts; add {keyword('sources')}"
        )
    return direction_notes(network)
