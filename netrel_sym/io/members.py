"""What the tables of groups and of scenarios share: rows that belong together, and the parts that they name."""

import re
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, get_args

from netrel_sym.errors import InputError
from netrel_sym.io.attributes import NAMES
from netrel_sym.io.columns import Schema
from netrel_sym.io.harmless import remarked
from netrel_sym.io.headers import recognise
from netrel_sym.io.nodes import label_clashes, lookalikes
from netrel_sym.io.rows import Row, Table
from netrel_sym.io.settings import Settings
from netrel_sym.io.tables import load_table
from netrel_sym.io.text import Caution, first_few, shown, squash
from netrel_sym.model.base import index_of
from netrel_sym.model.components import Key, Kind, Link
from netrel_sym.model.left_out import LeftOut
from netrel_sym.model.network import Network
from netrel_sym.model.risks import Group
from netrel_sym.results.words import counted


class Catalogue:
    """Finds parts as the input names them. It may have more links than the network, which lacks the `absent` ones."""

    def __init__(
        self,
        network: Network,
        absent: dict[Link, list[Link]],
        notes: list[str],
        groups: Iterable[Group] = (),
    ) -> None:
        self.network = network
        self._whole = partial(
            Network,
            [*network.links, *absent],
            network.nodes[:1],
            nodes=network.nodes,
            labels=network.labels,
            groups=groups,
            left_out=LeftOut(
                aliases={
                    link.id: tuple(each.id for each in others) for link, others in absent.items() if others
                }
            ),
        )
        self.stand_ins: dict[Key, list[Key]] = {
            ("link", link.id): [("link", other.id) for other in others] for link, others in absent.items()
        }
        self._owners = {label: node for node, label in network.labels.items()}
        self._notes = notes
        self._cells: dict[tuple[Hashable, str], list[Key]] = {}

    @cached_property
    def whole(self) -> Network:
        """The network with all the input's links."""
        return self._whole()

    def in_row(self, row: Row) -> list[Key]:
        """What a row's `id` and `kind` name. Under a plural header, such as `members`, the cell may hold a list."""
        if not row.has("id"):
            return []
        cell = row.name("id"), row.text("kind", "")
        if cell not in self._cells:
            header = squash(row.table.columns["id"][0].header)
            kind = cell[1].lower() or next((k for k in ("link", "node") if header.startswith(k)), "")
            with row.blame():
                if kind not in ("", *get_args(Kind)):
                    raise InputError(f"kind is {shown(cell[1])}; write link or node, or in a scenario group")
                find = partial(self.find, kind=kind)
                self._cells[cell] = find_each(cell[0], find) if header.endswith("s") else [find(cell[0])]
        return self._cells[cell]

    def find(self, name: Hashable, kind: str, column: str = "id") -> Key:
        """The part of this `kind`, which may be blank, that a cell in this `column` names."""
        whole, names = self.whole, index_of(self.whole).names
        if kind == "node" or (not kind and str(name).startswith("label:")):
            key: Key = "node", whole.find_node(name)
        elif kind == "group" and not whole.groups:
            raise InputError(
                f"{shown(name)} is marked as a group, but only links and nodes can be named here"
            )
        elif kind:
            exact = (kind, name) in names.links_and_nodes or (kind, name) in names.groups
            exact |= (
                kind == "link" and isinstance(name, tuple) and f"link:{name}" not in names.links_and_nodes
            )
            (key,) = names.parts([(kind, name) if exact else f"{kind}:{name}"], column)
        else:
            (key,) = names.parts([name], column)
            if key[0] != "node" and str(name) in self._owners:
                raise InputError(
                    f"{shown(name)} is a {key[0]}'s id and a node's label; give {key[0]}:{name} or label:{name}"
                )
        if key[0] == "node":
            self._notes += label_clashes(whole.labels, {name: key[1]}, self._owners)
        return key

    def absences(self, keys: Iterable[Key], owners: str) -> list[str]:
        """Notes on those of the keys that are not in the network."""
        absent = [key for key in dict.fromkeys(keys) if key in self.stand_ins]
        fates = {
            "merged with the opposite arc, so the merged link counts": [
                k for k in absent if len(self.stand_ins[k]) == 1
            ],
            "of several circuits, which all count": [k for k in absent if len(self.stand_ins[k]) > 1],
            "closed and left out": [k for k in absent if not self.stand_ins[k]],
        }
        return [
            f"the {owners} name {counted(len(found), 'link')} ({first_few(name for _, name in found)}) {fate}"
            for fate, found in fates.items()
            if found
        ]


def find_each(cell: Hashable, find: Callable[[Hashable], Any]) -> list[Any]:
    """What a cell names: one thing if it can, else a list split at commas, semicolons or bars, else at spaces."""
    try:
        return [find(cell)]
    except InputError:
        if not isinstance(cell, str):
            raise
        items = re.split(r"[,;|\n]", cell.strip("[]{}"))
        if items == [cell]:
            items = cell.split()
        names = [name for item in items if (name := item.strip(" '\""))]
        if names in ([], [cell]) and cell not in ("[]", "{}"):
            raise
        try:
            return [found for name in names for found in find_each(name, find)]
        except InputError:
            if items != cell.split():
                raise  # about one item of a list
        raise  # about the whole, since a name may well have spaces


def read_blocks(
    source: Any, what: str, links: Table, settings: Settings, notes: list[str]
) -> dict[Hashable, list[Row]]:
    """The rows of each group or scenario. A row that names none belongs with the one above."""
    schema = Schema.of(what, ignored=settings.ignored)
    table, (role,) = load_table(source, schema, replace(settings.style, sheet=None)), schema.required
    if table.name == links.name:
        raise table.error(
            f"this is the table of links; give the {schema.what} a table or a sheet of their own"
        )
    blocks: dict[Hashable, list[Row]] = {}
    block, unnamed = None, 0
    for row in table:
        if block is None or row.has(role) or not row.has("id"):
            block = blocks.setdefault(row.name(role), [])
        else:
            unnamed += 1
        block.append(row)
    harmless = {
        squash(each) for each in settings.ignored if not recognise(each, schema.words)
    }  # others may be for the links
    doubtful = any(not remarked(each) and squash(each) not in harmless for each in table.unused)
    notes += [*table.notes, Caution(table.summary()) if doubtful else table.summary()]
    notes += lookalikes(list(blocks), schema.what)
    if unnamed:
        notes.append(f"{table.name}: {counted(unnamed, 'row')} with a blank {role} went with the row above")
    if not blocks:
        notes.append(Caution(f"{table.name} has no rows, so there are no {schema.what}"))
    return blocks


def common_row(rows: list[Row], owner: str, own: str = "") -> Row:
    """The quantities that the rows give once or repeat, as one row. Each row may have its `own` value of one."""
    first = rows[0]
    table, cells = first.table, {}
    for role, columns in table.columns.items():
        for column in () if role in NAMES or role == own else columns:
            spellings = {str(row.cells.get(column.key)): row for row in reversed(rows)}
            filled = [row for row in spellings.values() if column in row.filled(role)]
            for row in filled[:-1]:
                if row.measure(column)[0] != filled[-1].measure(column)[0]:
                    hint = f"; a component's own goes under {own!r}" if role == "probability" else ""
                    raise row.error(
                        f"{row.quote(column)} for {owner}, but {filled[-1].quote(column)} at {filled[-1].place}; "
                        f"give it once, or the same in every row{hint}"
                    )
            if filled:
                cells[column.key] = filled[-1].cells[column.key]
    return Row(table, first.place, first.line, cells)
