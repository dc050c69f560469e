"""A component's probability once upgraded, and the price of that, from a row of the options or the costs."""

import re
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

from netrel_sym._util.checks import amount
from netrel_sym._util.rationals import exact
from netrel_sym.errors import keyword
from netrel_sym.io.asset_types import AssetType, AssetTypes, read_asset_types, type_of
from netrel_sym.io.attributes import FAILURES, SHARES
from netrel_sym.io.columns import Schema
from netrel_sym.io.probabilities import (
    WAYS,
    absence,
    by_length,
    check_units,
    doubtful_periods,
    is_per_length,
    repaired,
    stated_probability,
    with_repair_time,
)
from netrel_sym.io.rows import Row, Table
from netrel_sym.io.table_units import common_label
from netrel_sym.io.tables import Style, read_table
from netrel_sym.io.text import Caution, shown
from netrel_sym.io.units import MONEY
from netrel_sym.model.base import Model, index_of
from netrel_sym.model.components import Key, Link
from netrel_sym.model.left_out import UnbuiltLink
from netrel_sym.model.probability import Probability

RATING = (*SHARES, *FAILURES, "length_km", "cut_km")


@dataclass
class Upgrades:
    """Reads the tables of a plan. The settings serve the rows that give no figures, and warnings go to `notes`."""

    network: Model
    cut_km: Fraction | None = None
    mttr: Fraction | None = None
    notes: list[str] = field(default_factory=list)
    ignored: tuple[str, ...] = ()  # headers
    asset_types: AssetTypes = field(default_factory=AssetTypes)
    switching_time: dict[str, Fraction] = field(default_factory=dict)  # hours, by the type of device
    _noted: set[str] = field(default_factory=set, init=False)

    @classmethod
    def checked(
        cls, network: Model, cut_km: Any, mttr: Any, ignore_columns: Iterable[str] | None, asset_types: Any
    ) -> Self:
        """From the settings as `best_plan` takes them."""
        cut_km, mttr = (
            None if value is None else amount(value, keyword(name), zero=False, tiny=True)
            for name, value in (("cut_km", cut_km), ("mttr", mttr))
        )
        ignored = (
            (ignore_columns,) if isinstance(ignore_columns, str) else tuple(map(str, ignore_columns or ()))
        )
        said: list[str] = []
        types = read_asset_types(asset_types, Style(), ignored, said)
        notes = [str(note) for note in said if isinstance(note, Caution) and note not in network.warnings]
        return cls(network, cut_km, mttr, notes, ignored, types)

    def table(
        self, source: Any, schema: Schema, claim: Callable[[Table], None] = lambda table: None
    ) -> Table:
        """The table, with its units checked. `claim` may put other columns to use, or leave some out."""

        def settle(table: Table) -> None:
            claim(table)
            check_units(table)
            table.notes += doubtful_periods(table)
            types = self.asset_types.table
            own, theirs = common_label(table, MONEY), common_label(types, MONEY) if types else ""
            # A bare number is taken to be in the other's currency, but never in thousands of it.
            is_plain = re.fullmatch("[A-Z]{3}", own + theirs)
            if types and "cost" in types and "cost" in table and own != theirs and not is_plain:
                own, theirs = own or "no stated unit", theirs or "no stated unit"
                raise table.error(
                    f"these costs are in {own}, but those of {types.name} in {theirs}; use one unit"
                )

        return read_table(source, schema, settle=settle, notes=self.notes)

    def place(self, row: Row) -> int:
        """That of the row's component in the network."""
        with row.blame():
            return self.network.find_component(row.name("id"), row.text("kind", "").lower() or None)

    def link(self, row: Row) -> Link | None:
        """The row's component, if that is a link."""
        place = self.place(row)
        return (
            index_of(self.network).parts[place].links[0]
            if self.network.components[place].kind == "link"
            else None
        )

    def asset_type(self, row: Row) -> AssetType | None:
        """The type that the row gives, or else that of a link that it builds, if the asset types list it."""
        if row.has("link_type"):
            return self.asset_types.of(type_of(row))
        link = self.link(row) if self.asset_types.by_name else None
        return self.asset_types.of(link.type) if link and link.probability.unreliability == 1 else None

    def probability(self, row: Row) -> Probability:
        """As the row states it, else by its type, else by length. Any figure that it leaves out stays as today."""
        today, asset = self.network.components[self.place(row)].probability, self.asset_type(row)
        planned = self._as_planned(row)
        usual_mttr = self.mttr or (planned.mttr if planned else None) or (asset.mttr if asset else None)
        length = self._needed_length(row, "a failure rate") if is_per_length(row) else None
        if stated := stated_probability(
            row, usual_mttr or (None if any(map(row.has, SHARES)) else today.mttr), length
        ):
            self._note(
                row.has("cut_km"), f"{row.table.name}: cut_km is not used in rows that give a probability"
            )
            return stated
        if planned and not row.has("cut_km") and (asset or not self.cut_km):
            return planned
        if asset and asset.is_rated and not row.has("cut_km"):
            length = (
                self._needed_length(row, f"the rate of {shown(asset.name)}") if asset.needs_length else None
            )
            fallback = self.mttr or (None if asset.mttr is not None else today.mttr)
            return asset.probability(length, row.number("mttr") if row.has("mttr") else fallback)
        if row.has("link_type") and self.asset_types.table and not (asset or row.has("cut_km")):
            raise row.error(
                f"{self.asset_types.table.name} does not list the type {shown(type_of(row))}; add it"
            )
        return self._by_cut_km(row, today, asset)

    def _by_cut_km(self, row: Row, today: Probability, asset: AssetType | None) -> Probability:
        """For a row that gives a length, a `cut_km` or only a repair time, or that builds a link."""
        new_mttr = row.number("mttr") if row.has("mttr") else asset.mttr if asset else None
        by_route = row.has("length_km") or row.has("cut_km") or today.unreliability == 1
        if not by_route and new_mttr is not None and today.mtbf:
            return repaired(today.mtbf, amount(new_mttr, "mttr"))
        types = f", or a type with {keyword('asset_types', 'FILE')}" * (self.asset_types.table is None)
        if not by_route or (length := self._length(row)) is None:
            raise row.error(
                f"{absence(row)}; give {WAYS}, or length_km with {keyword('cut_km', 'KM')}{types}"
            )
        if (cut_km := row.optional("cut_km") or self.cut_km) is None:
            raise row.error(
                f"{absence(row)}; give {WAYS}, or go by length with {keyword('cut_km', 'KM')} or a column cut_km{types}"
            )
        mttr = row.number("mttr") if row.has("mttr") else self.mttr or new_mttr or today.mttr
        return by_length(row, length, amount(cut_km, "cut_km"), mttr)

    def _as_planned(self, row: Row) -> Probability | None:
        """What the input says of a link that is out of service, at the row's length and repair time; or None."""
        link = self.link(row) if self._planned else None
        if link is None or link.id not in self._planned or type_of(row) not in ("", link.type):
            return None
        unbuilt, mttr = self._planned[link.id], row.optional("mttr")
        probability = unbuilt.link.probability
        if probability.mtbf is None or probability.mttr is None:
            return None if row.has("length_km") and unbuilt.by_length else with_repair_time(probability, mttr)
        mtbf: Fraction | None = probability.mtbf
        if unbuilt.by_length and row.has("length_km"):
            if not link.length_km:
                return None
            length = row.number("length_km")
            mtbf = probability.mtbf * exact(link.length_km) / length if length else None
        return repaired(mtbf, probability.mttr if mttr is None else mttr)

    def description(self, row: Row) -> tuple[str, float | None]:
        """The type and the length that an option gives its link, where those are what rate it; else "" and None."""
        is_new_type = row.has("link_type") and self.asset_type(row) is not None
        return type_of(row) * is_new_type, row.real("length_km") if row.has("length_km") else None

    def cost(self, row: Row, default: int | None = None) -> Fraction:
        """The row's price: in all, else for each length, else its type's. Without any, the `default` or an error."""
        asset = self.asset_type(row) if default is None and not row.has("cost") else None
        if not (priced := row if row.has("cost") else asset.priced if asset else None):
            if default is None and self.asset_types.table:
                raise row.error(
                    f"this row has no cost, and {self.asset_types.table.name} gives none for it; give one"
                )
            return row.number("cost", default)
        measures = [(*priced.measure(column), column) for column in priced.filled("cost")]
        totals = [(price, column) for price, unit, column in measures if not unit.per_km]
        per_km = [(price, column) for price, unit, column in measures if unit.per_km]
        (price, first), *others = totals or per_km
        for other, column in others:
            if abs(other - price) * 1000 > price:
                raise priced.contradiction([first], [column])
        if not totals:
            return amount(price * self._needed_length(row, "a cost"), "cost")
        length = self._length(row) if per_km else None
        self._note(
            bool(per_km and (length is None or abs(per_km[0][0] * length - price) * 100 > price)),
            f"{priced.table.name}: where a row has a whole cost and one for each length, only the whole one counts",
        )
        return amount(price, "cost")

    def _needed_length(self, row: Row, what: str) -> Fraction:
        if (length := self._length(row)) is None:
            raise row.error(
                f"{what} for each length needs the length of {shown(row.name('id'))}; add a column length_km"
            )
        return length

    def _length(self, row: Row) -> Fraction | None:
        """That of the route once upgraded, in km."""
        kind, name, today = self.network.components[self.place(row)]
        own = link.length_km if (link := self.link(row)) else self._group_lengths.get((kind, name))
        if not row.has("length_km"):
            return None if own is None else exact(own)
        length = amount(row.number("length_km"), "the length")
        self._note(
            bool(own and today.unreliability < 1 and not 0.9 < length / own < 1.1),
            f"{row.table.name}: some lengths are not those of today's routes. Each is taken as the whole route once "
            "upgraded, not as the stretch that is worked on",
        )
        return length

    @cached_property
    def _planned(self) -> dict[Hashable, UnbuiltLink]:
        return {each.link.id: each for each in self.network.left_out.links if each.is_rated}

    @cached_property
    def _group_lengths(self) -> dict[Key, float | None]:
        return {("group", group.id): group.length_km for group in self.network.groups}

    def note_once(self, topic: str, note: str) -> None:
        """Add a warning, unless there is one on this topic already."""
        self.notes += [note] * (topic not in self._noted)
        self._noted.add(topic)

    def _note(self, applies: bool, note: str) -> None:
        if applies:
            self.note_once(note, note)
