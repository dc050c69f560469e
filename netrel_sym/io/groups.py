"""Shared-risk groups, from a table or a list, and from the columns in which links and nodes name theirs."""

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial

from netrel_sym.errors import InputError, keyword, suggest
from netrel_sym.io.cells import cell, is_blank
from netrel_sym.io.headers import MEMBERSHIP
from netrel_sym.io.members import Catalogue, common_row, find_each, read_blocks
from netrel_sym.io.probabilities import (
    WAYS,
    absence,
    by_length,
    check_units,
    doubtful_periods,
    is_per_length,
    or_missing,
    stated_probability,
    with_repair_time,
)
from netrel_sym.io.rows import Row, Table
from netrel_sym.io.settings import Settings
from netrel_sym.io.tables import is_table
from netrel_sym.io.text import Caution, first_few, shown, squash
from netrel_sym.model.base import index_of
from netrel_sym.model.components import Key
from netrel_sym.model.probability import MissingProbability, Probability
from netrel_sym.model.risks import Group, checked_groups
from netrel_sym.results.words import counted

NO_NAME = ("-", "none", "n/a")


def read_groups(
    links: Table, parts: list[tuple[Key, Row]], catalogue: Catalogue, settings: Settings, notes: list[str]
) -> list[Group]:
    """The groups, with their members as the input names them.

    `parts` are the input's links and nodes, each with a row that describes it.
    """
    tables = list(dict.fromkeys(row.table for _, row in parts))
    if settings.groups is None:
        notes += _passed_over(tables)
        return []
    if is_table(settings.groups):
        blocks = read_blocks(settings.groups, "groups", links, settings, notes)
        _check_members_are_given(blocks, tables)
        groups = _from_rows(blocks, catalogue, settings, notes)
    else:
        groups = list(checked_groups(settings.groups, index_of(catalogue.whole).names.parts))
    members = {group.id: list(group.members) for group in groups}
    for name, key in memberships(parts, list(members)):
        members[name].append(key)
    notes += catalogue.absences((key for keys in members.values() for key in keys), "groups")
    if empty := [name for name, keys in members.items() if not keys]:
        notes.append(
            Caution(f"{counted(len(empty), 'group')} with no members, and so no effect: {first_few(empty)}")
        )
    groups = [replace(group, members=members[group.id]) for group in groups]
    present = {key for group in groups for key in group_in_network(group, catalogue.stand_ins).members}
    kinds = Counter(kind for kind, _ in present)
    held = " and ".join(counted(count, kind) for kind, count in sorted(kinds.items()))
    notes.append(f"{counted(len(groups), 'shared-risk group')}, holding {held or 'nothing'}")
    if settings.every_link:
        option = f"{keyword('reliability')} or {keyword('unreliability')}"
        notes.append(f"{option} sets only the links' own failures; the groups keep their probabilities")
    return groups


def group_in_network(group: Group, stand_ins: Mapping[Key, list[Key]]) -> Group:
    """The group without closed links, and with a merged arc's link, or a row's circuits, in its place."""
    members = (each for key in group.members for each in stand_ins.get(key, [key]))
    return replace(group, members=list(dict.fromkeys(members)))


def _passed_over(tables: list[Table]) -> Iterator[Caution]:
    """A caution for each column that lists groups, when none were given."""
    for table in tables:
        for header in table.spare.values():
            if squash(header) in MEMBERSHIP:
                yield Caution(
                    f"{table.name}: {shown(header)} seems to name shared risks, but they have no probabilities, so "
                    f"they do not count and Q may be far too low; give {keyword('groups', 'FILE')}, a table with the "
                    f"columns group and unreliability (or mtbf and mttr), or {keyword('ignore_columns', [header])}"
                )


def _check_members_are_given(blocks: dict[Hashable, list[Row]], tables: list[Table]) -> None:
    table = next((rows[0].table for rows in blocks.values()), None)
    if table and "id" not in table and not any("groups" in each for each in tables):
        raise table.error(
            "the groups have no members; add a column 'id' with a row for each member, or give the links a column "
            f"'srlg' that lists their groups, or map one with {keyword('columns', {'groups': 'HEADER'})}"
        )


def _from_rows(
    blocks: dict[Hashable, list[Row]], catalogue: Catalogue, settings: Settings, notes: list[str]
) -> list[Group]:
    groups: list[Group] = []
    origins: Counter[str] = Counter()
    for name, rows in blocks.items():
        if not groups:
            check_units(rows[0].table)
            notes += doubtful_periods(rows[0].table)
        common = common_row(rows, f"group {shown(name)}")
        probability = or_missing(
            partial(_probability, common, name, settings, origins), settings.may_lack_probabilities, notes
        )
        is_measured = not isinstance(probability, MissingProbability) and (
            settings.cut_km or is_per_length(common)
        )
        length = common.real("length_km") if is_measured and common.has("length_km") else None
        members = [key for row in rows for key in catalogue.in_row(row)]
        groups.append(Group(name, members, probability, length_km=length))
    notes += [f"{counted(count, 'group')} {origin}" for origin, count in origins.items()]
    return groups


def _probability(row: Row, name: Hashable, settings: Settings, origins: Counter[str]) -> Probability:
    """A group's probability. Unless it is as the table states, `origins` counts where it comes from."""
    mttr = row.number("mttr") if row.has("mttr") else settings.mttr
    if settings.cut_km and row.has("length_km"):
        probability = by_length(row, row.number("length_km"), settings.cut_km, mttr)
        origins[
            f"by length, at one cut a year per {float(settings.cut_km):g} km, over any probability in the table"
        ] += 1
        return probability
    length = row.optional("length_km") if is_per_length(row) else None
    if stated := stated_probability(row, settings.mttr, length):
        if settings.mttr == stated.mttr is not None and not row.has("mttr"):
            origins[f"with the repair time of {keyword('mttr')}"] += 1
        return stated
    if every := settings.every_group:
        option = f"{keyword('group_reliability')} or {keyword('group_unreliability')}"
        origins[f"with unreliability {every.q:g}, by {option}"] += 1
        return with_repair_time(every, mttr)
    raise row.lacks(
        f"{absence(row)} for group {shown(name)}; give {WAYS}, or length_km with {keyword('cut_km', 'KM')}, or "
        f"{keyword('group_unreliability', 'Q')} for each group that has none"
    )


def memberships(parts: list[tuple[Key, Row]], names: list[Hashable]) -> Iterator[tuple[Hashable, Key]]:
    """Each group that a link or a node lists, with that part."""
    known = {str(name): name for name in names}

    def find(name: Hashable) -> Hashable:
        if (text := str(int(name) if isinstance(name, float) and name.is_integer() else name)) in known:
            return known[text]
        raise InputError(f"{shown(name)} is not among the groups that were given")

    @cache
    def listed(item: Hashable) -> list[Hashable]:
        nothing = is_blank(item) or (str(item).lower() in NO_NAME and item not in known)
        try:
            return [] if nothing else find_each(item, find)
        except InputError as error:
            fix = f"add it to them, or leave the column out with {keyword('ignore_columns')}"
            raise InputError(f"{error}; {fix}. {suggest(item, known)}") from None

    for key, row in parts:
        for column in row.filled("groups"):
            value = row.cells[column.key]
            several = hasattr(value, "__iter__") and not isinstance(value, str | Mapping)
            for item in map(cell, value if several and str(value) not in known else [value]):
                if not isinstance(item, Hashable):
                    raise row.error(f"{column.header} is {shown(value)}, which does not name groups")
                with row.blame():
                    found = listed(item)
                yield from ((name, key) for name in found)
