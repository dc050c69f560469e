"""Everything about links: ids, lengths, probabilities, closed links and opposite arcs."""

from collections import Counter, defaultdict, deque
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

from netrel_sym.errors import InputError, keyword
from netrel_sym.io.columns import INFORMAL, PROBABILITY, squash
from netrel_sym.io.nodes import Nodes
from netrel_sym.io.probabilities import (
    WAYS,
    absence,
    by_length,
    check_units,
    repaired,
    stated_probability,
    with_repair_time,
)
from netrel_sym.io.rows import Row
from netrel_sym.io.settings import Settings
from netrel_sym.io.text import Caution, first_few, shown
from netrel_sym.io.topology import Topology
from netrel_sym.network import REPEATED_LINK, Link
from netrel_sym.probability import Probability, exact
from netrel_sym.words import counted

_DOWN = Probability(Fraction(1))
_ONE_WAY = (
    "directed graphs are not supported: every link here works both ways, so reading one-way arcs as links "
    "would overstate the reliability"
)


def read_links(
    topology: Topology, ids: list[Hashable], nodes: Nodes, settings: Settings, notes: list[str]
) -> tuple[list[Link], dict[Link, Link | None]]:
    """The links that take part in the analysis; and the others, each with the link it was merged into, if any."""
    rows = topology.links.rows
    closed = _closed(topology, ids, settings, notes)
    places = [i for i in range(len(rows)) if i not in closed or settings.closed_links == "candidate"]
    partners = _partners(topology, places, settings, notes)
    rater = _Rater(topology, nodes, settings)
    links = {i: rater.link(rows[i], ids[i], *topology.ends[i], i in closed) for i in places}
    for second, first in partners.items():
        if links[second].probability != links[first].probability:
            raise rows[second].error(
                f"this arc and its opposite ({rows[first].place}) have different probabilities, so they "
                f"cannot be one link; make them equal, or give {keyword('opposite_arcs', 'keep')}"
            )
    notes += rater.notes()
    absent: dict[Link, Link | None] = {links[second]: links[first] for second, first in partners.items()}
    absent |= {Link(ids[i], *topology.ends[i], _DOWN): None for i in closed if i not in links}
    return [link for i, link in links.items() if i not in partners], absent


def link_ids(topology: Topology, notes: list[str]) -> list[Hashable]:
    """The file's ids. A link without one is e1, e2, ... by its place in the file."""
    table = topology.links
    given = {i: row.name("id") for i, row in enumerate(table) if row.has("id")}
    first: dict[Hashable, int] = {}
    for place, name in given.items():
        if first.setdefault(name, place) != place:
            column = table.columns["id"][0]
            if column.mapped or (topology.traits.own_ids and column.meaning.rank < INFORMAL):
                raise table.rows[place].error(
                    f"the id {shown(name)} is repeated from {table.rows[first[name]].place}; {REPEATED_LINK}"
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


def _closed(topology: Topology, ids: list[Hashable], settings: Settings, notes: list[str]) -> set[int]:
    """The places of the links that are to count as closed."""
    closed = [i for i, row in enumerate(topology.links) if not row.truth("in_service", True)]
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


def _partners(topology: Topology, places: list[int], settings: Settings, notes: list[str]) -> dict[int, int]:
    """For each arc that is merged away, the place of its opposite."""
    waiting: dict[tuple[Hashable, Hashable], deque[int]] = defaultdict(deque)
    partners = {}
    for place in places:
        start, end = topology.ends[place]
        if waiting.get((end, start)):
            partners[place] = waiting[end, start].popleft()
        elif start != end:
            waiting[start, end].append(place)
    single = sorted(place for queue in waiting.values() for place in queue)
    traits, choice = topology.traits, settings.opposite_arcs
    merge, keep = keyword("opposite_arcs", "merge"), keyword("opposite_arcs", "keep")
    if traits.directed and choice is None:
        raise InputError(
            f"{traits.directed}: {_ONE_WAY}. If each pair of opposite arcs is one link, give {merge}; "
            f"if every arc is a two-way link of its own, give {keep}"
        )
    if traits.directed and choice == "merge" and single:
        raise topology.links.rows[single[0]].error(f"this arc has no opposite, and {_ONE_WAY}")
    pairs = f"{counted(len(partners), 'pair')} of opposite arcs"
    if partners and (choice == "merge" or (choice is None and traits.paired_arcs and not single)):
        notes.append(f"{pairs}: each pair is one link; {keep} makes them redundant links")
        return partners
    if partners:
        note = f"{pairs}: kept as parallel links; {merge} makes each pair one link"
        notes.append(note if choice or single or len(partners) == 1 else Caution(note))
    if traits.directed:
        notes.append("the graph is directed; its arcs are taken as two-way links")
    return {}


@dataclass
class _Rater:
    """Gives each link its length and probability, and counts where they came from."""

    topology: Topology
    nodes: Nodes
    settings: Settings

    def __post_init__(self) -> None:
        table, settings = self.topology.links, self.settings
        self.counts: Counter[str] = Counter()
        self.unreadable: list[str] = []
        self.every = settings.every_link and with_repair_time(settings.every_link, settings.mttr)
        self.stated = any(role in table for role in PROBABILITY if role != "mttr")
        unitless = [h for h in table.unused if squash(h) in ("length", "len", "distance", "dist")]
        ignored = set(map(squash, settings.ignored))
        self.unitless = [h for h in unitless if squash(h) not in ignored and "length_km" not in table]
        if self.every is None:
            check_units(table)

    def link(self, row: Row, name: Hashable, source: Hashable, target: Hashable, closed: bool) -> Link:
        length, origin = self._length(row, source, target)
        if closed:
            probability = _DOWN
        elif self.every:
            probability = self.every
        elif self.settings.cut_km:
            probability = self._by_length(row, name, length, origin, self.settings.cut_km)
        else:
            probability = self._as_stated(row) or self._refuse(row, name, length)
        return Link(name, source, target, probability, None if length is None else float(length))

    def _length(self, row: Row, source: Hashable, target: Hashable) -> tuple[Fraction | None, str]:
        if row.has("length_km"):
            try:
                if row.real("length_km") < 0:
                    raise row.error(f"{row.quote(row.filled('length_km')[0])}; it must not be negative")
                return row.number("length_km"), "the file's lengths"
            except InputError:
                if self.settings.cut_km:
                    raise
                self.unreadable.append(row.place)
                return None, ""
        distance = None if self.unitless else self.nodes.distance_km(source, target)
        if distance is None:
            return None, ""
        return exact(distance), "great-circle distances, which are shorter than real routes"

    def _by_length(
        self, row: Row, name: Hashable, length: Fraction | None, origin: str, cut_km: Fraction
    ) -> Probability:
        if self.unitless:
            header = self.unitless[0]
            raise row.table.error(
                f"{header!r} has no unit; give {keyword('columns', {'length_km': header})} (or length_m, "
                f"length_mi, length_ft), or {keyword('ignore_columns', [header])}"
            )
        with suppress(InputError):  # a probability that is about to be overruled need not be readable
            if (stated := self._as_stated(row)) and stated.unreliability == 1:
                self.counts["the file's reliability of 0, as not yet built"] += 1
                return stated
        if length is None:
            if probability := self._as_stated(row):
                self.counts["the file's probabilities, for want of a length"] += 1
                return probability
            length, origin = self.settings.default_length_km, keyword("default_length_km")
        if length is None:
            raise row.error(
                f"link {shown(name)} has no length, {self._why_no_distance()}; give it a length_km, or "
                f"give {keyword('default_length_km')}"
            )
        mttr = self.settings.mttr or (row.number("mttr") if row.has("mttr") else None)
        self.counts[origin] += 1
        return by_length(row, length, cut_km, mttr)

    def _why_no_distance(self) -> str:
        if self.nodes.geographic:
            return "and one of its ends has no coordinates"
        if self.nodes.positions:
            fix = keyword("coordinates", "geographic")
            return f"and the coordinates are not known to be geographic (if they are, give {fix})"
        return "and the nodes have no coordinates"

    def _as_stated(self, row: Row) -> Probability | None:
        mttr = self.settings.mttr
        probability = stated_probability(row, mttr)
        if probability and probability.mtbf and mttr and row.has("mttr"):
            return repaired(probability.mtbf, mttr)
        return probability

    def _refuse(self, row: Row, name: Hashable, length: Fraction | None) -> Probability:
        if self.stated:
            raise row.error(f"{absence(row)} for link {shown(name)}; give a number")
        by_length = f"{keyword('cut_km', 'KM')} with {keyword('mttr', 'HOURS')} to go by length"
        alike = f"{keyword('reliability', 'R')} or {keyword('unreliability', 'Q')} for every link"
        if length is not None:
            raise row.error(
                f"link {shown(name)} has a length but no probability; give {by_length}, or {alike}"
            )
        mapping = keyword("columns", {"reliability": "HEADER"})
        raise row.error(
            f"{absence(row)}; add {WAYS}, map a column with {mapping}, or give {alike}, or {by_length}"
        )

    def notes(self) -> list[str]:
        settings, notes = self.settings, []
        if self.every and self.stated:
            option = f"{keyword('reliability')} or {keyword('unreliability')}"
            notes.append(f"every link has unreliability {self.every.q:g}, over what the file says ({option})")
        if self.unreadable:
            notes.append(
                f"{counted(len(self.unreadable), 'length')} unreadable but not needed ({self.unreadable[0]})"
            )
        if self.counts:
            parts = "; ".join(
                f"{counted(count, 'link')} by {origin}" for origin, count in self.counts.items()
            )
            over = ", over the file's probabilities" if self.stated else ""
            notes.append(f"one cut a year per {float(settings.cut_km or 0):g} km{over}: {parts}")
        if settings.mttr and "mttr" in self.topology.links and not self.every:
            hours = f"{float(settings.mttr):g} hours"
            notes.append(f"every link takes {hours} to repair, over what the file says ({keyword('mttr')})")
        return notes
