"""Everything about links: ids, circuits, closed links and opposite arcs."""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

from netrel_sym.errors import keyword
from netrel_sym.io.asset_types import most_specific, read_asset_types, type_of
from netrel_sym.io.circuits import circuit_counts, with_circuits
from netrel_sym.io.directions import BOTH, directions
from netrel_sym.io.headers import INFORMAL
from netrel_sym.io.lengths import Lengths
from netrel_sym.io.nodes import Nodes
from netrel_sym.io.opposites import check_merge, find_partners, find_twins
from netrel_sym.io.rating import DOWN, Entry, Rater
from netrel_sym.io.rows import Row, Table
from netrel_sym.io.settings import Settings
from netrel_sym.io.status import check_open_column, doubtful_statuses, is_normally_open, out_of_service
from netrel_sym.io.text import Caution, first_few, shown
from netrel_sym.io.topology import Topology
from netrel_sym.model.components import REPEATED_LINK, Key, Link
from netrel_sym.model.left_out import LeftOut, UnbuiltLink
from netrel_sym.results.words import counted


class Links(NamedTuple):
    """What became of the input's links."""

    kept: list[Link]
    absent: dict[Link, list[Link]]  # closed, merged, or a row of circuits; each with those that stand for it
    omitted: int  # of the input's circuits
    rows: list[tuple[Key, Row]]  # of every circuit
    left_out: LeftOut  # as yet without groups, scenarios and nodes
    normally_open: list[Hashable]  # of the kept links that devices must hold open


def read_links(topology: Topology, nodes: Nodes, settings: Settings, notes: list[str]) -> Links:
    """The links that take part in the analysis, and the others."""
    row_ids, row_ends = _ids(topology, settings, notes), topology.ends
    counts = circuit_counts(topology, notes)
    out = out_of_service(topology.links, "link", settings.in_service, notes)
    if not (settings.closed_links or settings.in_service):
        notes += doubtful_statuses(topology.links, out)
    out |= {i for i, ends in enumerate(row_ends) if not counts[i] or not nodes.idle.isdisjoint(ends)}
    out = _closed(topology, row_ids, sorted(out), settings, notes)
    ties = _normally_open(topology.links, out, notes)
    if ties and settings.devices is None:
        notes.append(_without_ties(topology, [row_ids[i] for i in ties], settings))
        out, ties = out | set(ties), []
    stated = directions(topology, settings, notes)
    topology, ids, origins = with_circuits(topology, row_ids, counts, notes)
    rows = topology.links.rows
    closed = [i for i, origin in enumerate(origins) if origin in out]
    working = [i for i, origin in enumerate(origins) if origin not in out]
    candidates = settings.closed_links == "candidate"
    places = list(range(len(rows))) if candidates else working
    ways = [stated[origin] for origin in origins]
    partners, if_built = find_partners(topology, working, ways, settings, notes), list[str]()
    closed_partners = (
        find_partners(topology, closed, ways, settings, if_built, not candidates) if closed else {}
    )
    if candidates:
        partners, notes[:], if_built = partners | closed_partners, notes + if_built, []
    for first in (*partners.values(), *closed_partners.values()):
        ways[first] = BOTH
    entries = [Entry(rows[i], ids[i], *topology.ends[i], ways[i] or BOTH) for i in range(len(rows))]
    rated, by_length = _rate(topology, nodes, entries, working, closed, settings, notes)
    links = {i: replace(rated[i], probability=DOWN) if origins[i] in out else rated[i] for i in places}
    for second, first in partners.items():
        check_merge(links[second], links[first], rows[second], rows[first])
    absent = {links[second]: [links[first]] for second, first in partners.items()}
    absent |= {Link(ids[i], *topology.ends[i], DOWN): [] for i in range(len(rows)) if i not in links}
    omitted = len(absent)
    aliases: dict[Hashable, tuple[Hashable, ...]] = {
        ids[second]: (ids[first],) for second, first in (partners | closed_partners).items()
    }
    for i, origin in enumerate(origins):
        if counts[origin] > 1:
            circuits = absent.setdefault(Link(row_ids[origin], *row_ends[origin], DOWN), [])
            circuits += [links[partners.get(i, i)]] if i in links else []
            aliases[row_ids[origin]] = (*aliases.get(row_ids[origin], ()), ids[partners.get(i, i)])
    kept = [link for i, link in links.items() if i not in partners]
    parts: list[tuple[Key, Row]] = [(("link", name), row) for name, row in zip(ids, rows, strict=True)]
    unbuilt = [
        UnbuiltLink(rated[i], by_length=ids[i] in by_length) for i in closed if i not in closed_partners
    ]
    cautions = tuple(str(note) for note in if_built if isinstance(note, Caution))
    left_out, opened = LeftOut(tuple(unbuilt), aliases=aliases, warnings=cautions), set(ties)
    normally_open = [ids[partners.get(i, i)] for i in working if origins[i] in opened]
    return Links(kept, absent, omitted, parts, left_out, normally_open)


def _normally_open(table: Table, out: set[int], notes: list[str]) -> list[int]:
    """The places of the links in service that are normally open."""
    if "normally_open" not in table:
        return []
    check_open_column(table)
    ties = [place for place, row in enumerate(table) if place not in out and is_normally_open(row)]
    if any(most_specific(type_of(table.rows[place]), ("pipe", "valve")) for place in ties):
        header = table.columns["normally_open"][0].header
        notes.append(
            Caution(
                f"{table.name}: a pipe or valve that is normally open by {header!r} was taken to let nothing through, "
                f"as an open switch does; if it lets water pass, give {keyword('ignore_columns', [header])}"
            )
        )
    return ties


def _without_ties(topology: Topology, ids: list[Hashable], settings: Settings) -> str:
    """The note on normally open links that no device can close."""
    header = topology.links.columns["normally_open"][0].header
    fact = f"{header!r} marks {counted(len(ids), 'link')} as normally open ({first_few(ids)})"
    fix = f"to close them by switching after a fault, give {keyword('devices', 'FILE')}"
    if settings.closed_links == "keep":
        raise topology.links.error(
            f"{fact}, which {keyword('closed_links', 'keep')} would take as closed; {fix}, or, if they are always "
            f"closed, {keyword('ignore_columns', [header])}"
        )
    return f"{fact}, so they carry nothing; {fix}"


def _rate(
    topology: Topology,
    nodes: Nodes,
    entries: list[Entry],
    working: list[int],
    closed: list[int],
    settings: Settings,
    notes: list[str],
) -> tuple[dict[int, Link], set[Hashable]]:
    """The link at each place, as it is or would be in service; and the ids of the closed ones that go by length.

    A closed link need not have a probability.
    """
    asset_types = read_asset_types(settings.asset_types, settings.style, settings.ignored, notes)
    lengths = Lengths(topology, nodes)
    rater = Rater(lengths, asset_types, settings, settings.may_lack_probabilities)
    links = rater.links([entries[i] for i in working])
    notes += rater.notes()
    if closed:
        rater = Rater(lengths, asset_types, settings, lenient=True)
        links += rater.links([entries[i] for i in closed])
    return dict(zip([*working, *closed], links, strict=True)), rater.rated_by_length


def _ids(topology: Topology, settings: Settings, notes: list[str]) -> list[Hashable]:
    """The file's ids. A link without one is e1, e2, ... by its place in the file."""
    table = topology.links
    given = {i: row.name("id") for i, row in enumerate(table) if row.has("id")}
    first: dict[Hashable, int] = {}
    twins = find_twins(topology, range(len(table)))
    if settings.opposite_arcs == "merge":
        given = {place: name for place, name in given.items() if place not in twins}
    for place, name in given.items():
        if first.setdefault(name, place) != place:
            column = table.columns["id"][0]
            if column.mapped or (topology.traits.own_ids and column.meaning.rank < INFORMAL):
                merge = (
                    f"if they are the two directions of one link, give {keyword('opposite_arcs', 'merge')}; "
                )
                raise table.rows[place].error(
                    f"the id {shown(name)} is repeated from {table.rows[first[name]].place}; "
                    f"{merge * (place in twins)}{REPEATED_LINK}"
                )
            notes.append(
                f"{column.header!r} repeats ({shown(name)}), so the links are numbered e1, e2, ..., and fail "
                "separately; one device in several places needs a group"
            )
            given, first = {}, {}
            break
    for place in range(len(table)):
        if place not in given:
            given[place] = f"e{place + 1}"
            while given[place] in first:
                given[place] = f"{given[place]}_"
    return [given[place] for place in range(len(table))]


def _closed(
    topology: Topology, ids: list[Hashable], closed: list[int], settings: Settings, notes: list[str]
) -> set[int]:
    """The places of the links that are to count as closed, among those that the input says are."""
    choice = settings.closed_links
    kept = {i for i in closed if choice == "keep" or (choice is None and ids[i] in topology.traits.switched)}
    rest = [i for i in closed if i not in kept]
    outcomes = {
        "kept in service" + ("" if choice else ", because the file's controls open them"): sorted(kept),
        "kept with reliability 0" if choice == "candidate" else "left out": rest,
    }
    for outcome, places in outcomes.items():
        if places:
            notes.append(
                f"{counted(len(places), 'link')} closed or out of service ({first_few(ids[i] for i in places)}): "
                f"{outcome}; set {keyword('closed_links')} to omit, keep or candidate"
            )
    return set(rest)
