"""Reading discrete upgrades."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from operator import add
from typing import Any, NamedTuple

from netrel_sym._util.checks import amount, share
from netrel_sym.errors import InputError, keyword, suggest
from netrel_sym.io.attributes import PROBABILITY
from netrel_sym.io.columns import Column
from netrel_sym.io.devices import device_in_row
from netrel_sym.io.groups import NO_NAME
from netrel_sym.io.probabilities import repaired, with_repair_time
from netrel_sym.io.rows import Row
from netrel_sym.io.switching_times import SwitchingTimes
from netrel_sym.io.tables import is_table
from netrel_sym.model.base import Model
from netrel_sym.model.devices import Device
from netrel_sym.model.probability import HOURS_PER_YEAR, Probability
from netrel_sym.optimize.input.device_options import (
    EVERY,
    Ends,
    gathered,
    is_pattern,
    require_devices,
    with_devices,
)
from netrel_sym.optimize.input.option_rows import check_description, options_table, places_device
from netrel_sym.optimize.input.upgraded import Upgrades
from netrel_sym.optimize.outcome import BothEffects, Purchase, Purchases
from netrel_sym.results.words import counted

_Offer = tuple[str, int, Purchase]  # where it was stated, and its place as in `Purchases`
_UNRATED = Probability(Fraction(0))  # of a purchase that only places a device


class _Stated(NamedTuple):
    """One row, or one `Option`."""

    where: str
    place: int  # of its component; a device's ends are found later
    purchase: Purchase
    is_rated: bool  # it gives a probability
    damage_factor: Fraction | None


@dataclass(frozen=True)
class Option:
    """An upgrade that gives one component a new probability, hardens it against scenarios, or places a device.

    Parameters
    ----------
    name
        What the plan calls it.
    id
        The component. An option with a `device` needs none.
    cost
        At least 0.
    reliability, unreliability
        The component's probability once upgraded. Give one of the two, or else a `failure_rate` and an `mttr`, unless
        it only hardens or places a device.
    failure_rate, mttr
        Its failures a year, and its repair time in hours. An `mttr` may also go with a probability.
    device
        A `Device` to place, which replaces any at that end. With "*" as its link or node, or "type:pipe" as its link,
        it is offered at every free end that matches, each for this cost. Any probability is that of its link.
    kind
        "link", "node" or "group", where more than one has this id.
    damage_factor
        From 0 to 1: what multiplies the probability that each scenario damages the component.
    uses
        How much it takes of each resource that `best_plan` may limit, by name. What is left out counts as 0.
    bundle
        A name. The options that share one are bought together or not at all, and their costs add up.

    Examples
    --------
    >>> Option("bury", "e1", cost=4, unreliability=1e-4).probability.r
    0.9999
    """

    name: Hashable
    id: Hashable = None
    _: KW_ONLY
    cost: Any
    reliability: Any = None
    unreliability: Any = None
    kind: str | None = None
    damage_factor: Any = None
    uses: Mapping[str, Any] = field(default_factory=dict, hash=False)
    bundle: Hashable = None
    failure_rate: Any = None
    mttr: Any = None
    device: Device | None = None

    def __post_init__(self) -> None:
        if self.name is None:
            raise InputError(f"an option for {self.id!r} has the name None; give it a name")
        stated = (self.reliability is not None) + (self.unreliability is not None)
        if self.failure_rate is not None and (stated or self.mttr is None):
            raise InputError(
                f"option {self.name!r} has a failure_rate, so it needs an mttr and no probability"
            )
        stated += self.failure_rate is not None
        if self.mttr is not None and not stated:
            raise InputError(
                f"option {self.name!r} has an mttr, so it needs a failure_rate or a probability too"
            )
        if stated > 1 or (not stated and self.damage_factor is None and self.device is None):
            raise InputError(f"option {self.name!r} needs a reliability or an unreliability, and not both")
        if self.device is not None and not isinstance(self.device, Device):
            raise InputError(f"option {self.name!r}: device is {self.device!r}; give a Device")
        if self.device and (self.id not in (None, self.device.link) or self.kind not in (None, "link")):
            raise InputError(
                f"option {self.name!r} places a device on link {self.device.link!r}; give no other id or kind"
            )
        if not isinstance(self.uses, Mapping):
            raise InputError(
                f"option {self.name!r}: uses is {self.uses!r}; give a mapping such as {{'weight': 5}}"
            )
        _ = self.probability, self._amounts, self._factor

    @cached_property
    def _amounts(self) -> dict[str, Fraction]:
        given = {**self.uses, "cost": self.cost}
        return {name: amount(value, f"the {name} of option {self.name!r}") for name, value in given.items()}

    @cached_property
    def probability(self) -> Probability:
        """The component's probability once upgraded; or for a `damage_factor` alone, that as an unreliability."""
        return self._own or Probability(self._factor or Fraction(0))

    @cached_property
    def _own(self) -> Probability | None:
        mttr = None if self.mttr is None else amount(self.mttr, f"the mttr of option {self.name!r}")
        if self.failure_rate is not None:
            rate = amount(self.failure_rate, f"the failure_rate of option {self.name!r}")
            return repaired(HOURS_PER_YEAR / rate if rate else None, mttr or Fraction(0))
        if self.reliability is not None:
            return with_repair_time(Probability.from_reliability(self.reliability), mttr)
        if self.unreliability is not None:
            return with_repair_time(Probability.from_unreliability(self.unreliability), mttr)
        return None

    @cached_property
    def _factor(self) -> Fraction | None:
        what = f"the damage_factor of option {self.name!r}"
        return None if self.damage_factor is None else share(self.damage_factor, what)


def read_options(
    upgrades: Upgrades, source: Any, resources: Sequence[str], idle: Callable[[Iterable[int]], set[int]]
) -> dict[int, list[Purchase]]:
    """The options of each component, by place as in `Purchases`. Those at `idle` places are left out."""
    network, size = upgrades.network, len(upgrades.network.components)
    damaged = {key for scenario in network.scenarios for key in scenario.damage}
    offers: list[_Offer] = []
    for where, place, option, own, factor in _stated(upgrades, source, resources):
        if own and factor is not None and network.components[place].key in damaged:
            option = option._replace(
                bundle=BothEffects(option.name, place) if option.bundle is None else option.bundle
            )
            free = option._replace(cost=Fraction(0), uses=(Fraction(0),) * len(resources))
            offers += [
                (where, place, option),
                (where, place + size, free._replace(probability=Probability(factor))),
            ]
        else:
            offers.append((where, place if own else place + size, option))
    worse, needless, named = [], {}, set()
    bundles: dict[Hashable, list[_Offer]] = defaultdict(list)
    for offer in offers:
        where, place, option = offer
        kind, name, today = component = network.components[place % size]
        if (key := (place % size if option.bundle is None else place, option.name, option.bundle)) in named:
            fix = "rename one, or give both effects in one row" if network.scenarios else "rename one"
            raise InputError(f"{where}: {kind} {name!r} already has an option {option.name!r}; {fix}")
        named.add(key)
        bundles[option.bundle].append(offer)
        if place >= size and component.key not in damaged:
            needless[place] = f"{where}: no scenario damages {kind} {name!r} itself"
        elif place < size and option.probability.unreliability > today.unreliability:
            worse.append(f"{where}: q would rise from {today.q:g} to {option.probability.q:g}")
            if option.bundle is not None:
                raise InputError(f"{worse[-1]}, and a bundle cannot make a component worse; remove it")
    upgrades.notes += [
        f"options that {what} are never bought; there are {len(each)}. {each[0]}"
        for what, each in (
            ("make a component worse", worse),
            ("harden against nothing", [*needless.values()]),
        )
        if each
    ]
    dropped = needless.keys() | idle(place for _, place, _ in offers)
    found: dict[int, list[Purchase]] = defaultdict(list)
    for bundle, members in bundles.items():
        kept = members if bundle is None else _bundled(bundle, members, dropped, upgrades)
        for _, place, option in kept:
            if place not in dropped:
                found[place].append(option)
    bundles.pop(None, None)
    upgrades.notes += dict(reversed(list(_doubts(bundles, ["cost", *resources])))).values()
    return dict(found)


def read_offers(upgrades: Upgrades, source: Any, resources: Sequence[str]) -> list[Purchases]:
    """The same for a network with devices: each option or bundle, with all that it changes."""
    ends, stated = Ends(upgrades.network), list[tuple[str, Purchases]]()
    bundles: dict[Hashable, list[_Offer]] = defaultdict(list)
    for where, place, purchase, is_rated, factor in _stated(upgrades, source, resources):
        try:
            if factor is not None:
                raise InputError(
                    "a damage_factor hardens against scenarios, which a plan with devices cannot have"
                )
            device = purchase.device
            each = with_devices(ends, device, purchase, is_rated) if device else [{place: purchase}]
            stated += [(where, parts) for parts in each]
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        bundles[purchase.bundle].append((where, place, purchase))
    bundles.pop(None, None)
    upgrades.notes += dict(reversed(list(_doubts(bundles, ["cost", *resources])))).values()
    return gathered(ends.network, stated)


def _stated(upgrades: Upgrades, source: Any, resources: Sequence[str]) -> Iterator[_Stated]:
    return (
        _rows(upgrades, source, resources)
        if is_table(source)
        else _objects(upgrades.network, source, resources)
    )


def _doubts(bundles: dict[Hashable, list[_Offer]], names: Sequence[str]) -> Iterator[tuple[Any, str]]:
    """What suggests that bundles are not as they were meant, each with its kind."""
    for bundle, members in bundles.items():
        where, _, first = members[0]
        if len(members) == 1:
            yield (
                None,
                f"{where}: bundle {bundle!r} has no other part, so this is bought alone; check its spelling",
            )
        for k, (name, each) in enumerate(zip(names, first.amounts, strict=True)):
            if each and members[1:] and all(option.amounts[k] == each for _, _, option in members):
                takes = f"uses {float(each):g} of {name}" if k else f"costs {float(each):g}"
                advice = "if that is for the whole, give it once"
                yield k, f"{where}: each part of bundle {bundle!r} {takes}, and these add up; {advice}"


def _bundled(bundle: Hashable, members: list[_Offer], dropped: set[int], upgrades: Upgrades) -> list[_Offer]:
    """The parts that can help. The first of them pays for those that cannot."""
    seen, components = set(), upgrades.network.components
    for where, place, _ in members:
        if place in seen:
            kind, name, _ = components[place % len(components)]
            raise InputError(f"{where}: bundle {bundle!r} changes {kind} {name!r} twice; keep one")
        seen.add(place)
    kept = [offer for offer in members if offer[1] not in dropped]
    for _, place, option in members if kept else ():
        if place in dropped:
            where, first, payer = kept[0]
            cost, *uses = map(add, payer.amounts, option.amounts)
            kept[0] = where, first, payer._replace(cost=cost, uses=tuple(uses))
    return kept


def _rows(upgrades: Upgrades, source: Any, resources: Sequence[str]) -> Iterator[_Stated]:
    table, columns = options_table(upgrades, source, resources)
    priced = {_bundle(row) for row in table if row.has("cost")} - {None}
    built = {str(row.name("id")) for row in table if not places_device(upgrades, row)}
    for row in table:
        if places_device(upgrades, row):
            with row.blame():
                yield _device_row(upgrades, row, columns, _bundle(row) in priced, built)
            continue
        with row.blame():
            place, bundle = upgrades.place(row), _bundle(row)
            check_description(upgrades, row)
            factor, retyped = row.optional("damage_factor"), row.has("link_type") and upgrades.asset_type(row)
            own = factor is None or bool(retyped) or any(map(row.has, (*PROBABILITY, "cut_km")))
            probability = upgrades.probability(row) if own else Probability(factor or Fraction(0))
            cost = upgrades.cost(row, 0 if bundle in priced else None)
            uses = tuple(_used(row, column) for column in columns)
        purchase = Purchase(row.name("option"), cost, probability, uses, bundle, *upgrades.description(row))
        yield _Stated(row.place, place, purchase, own, factor)
    for column in columns:
        # A bundle may give an amount once, but each row has a length of its own.
        shared = all(column.key != length.key for length in table.columns.get("length_km", ()))
        given = {_bundle(row) for row in table if shared and row.holds(column.key)} - {None}
        if blank := [row for row in table if not (row.holds(column.key) or _bundle(row) in given)]:
            upgrades.notes.append(
                f"{blank[0].place}: {column.header} is blank, which counts as 0 ({counted(len(blank), 'row')} in all)"
            )


def _device_row(
    upgrades: Upgrades, row: Row, columns: list[Column], is_priced: bool, built: set[str]
) -> _Stated:
    """It also rates its link if it gives figures, or if the link is not built and no other row has `built` it."""
    require_devices(upgrades.network)
    if not row.has("node"):
        raise row.error(
            f"this row describes a device, but not where it sits; give a node, or {EVERY} for each free end"
        )
    name = row.name("id")
    device = device_in_row(row, name, row.name("node"), SwitchingTimes(upgrades.switching_time))
    is_rated, probability = any(map(row.has, (*PROBABILITY, "cut_km"))), _UNRATED
    own = replace(row, cells=dict(row.cells) | dict.fromkeys((c.key for c in row.filled("link_type")), ""))
    if not is_pattern(name):  # the type is the device's, so the link's figures come from the row without it
        check_description(upgrades, own)
        link = upgrades.link(own)
        is_rated |= bool(link and link.probability.unreliability == 1 and str(name) not in built)
        probability = upgrades.probability(own) if is_rated else probability
    cost = upgrades.cost(own, 0 if is_priced else None) if not is_pattern(name) else row.number("cost")
    uses = tuple(_used(row, column) for column in columns)
    length = row.real("length_km") if is_rated and row.has("length_km") else None
    purchase = Purchase(row.name("option"), cost, probability, uses, _bundle(row), "", length, device)
    return _Stated(row.place, -1, purchase, is_rated, row.optional("damage_factor"))


def _bundle(row: Row) -> Hashable:
    return (
        row.name("bundle") if row.has("bundle") and str(row.name("bundle")).lower() not in NO_NAME else None
    )


def _used(row: Row, column: Column) -> Fraction:
    return amount(row.value(column), column.header) if row.holds(column.key) else Fraction(0)


def _objects(network: Model, source: Any, resources: Sequence[str]) -> Iterator[_Stated]:
    known, nothing = {"cost": None}, Fraction(0)
    for option in source if isinstance(source, Iterable) else [source]:
        if not isinstance(option, Option):
            raise InputError(f"options holds {option!r}; give a file, a DataFrame or a list of Option")
        known |= dict.fromkeys(option.uses)
        cost, *uses = (option._amounts.get(name, nothing) for name in ("cost", *resources))
        purchase = Purchase(option.name, cost, option.probability, tuple(uses), option.bundle)
        if option.device:
            require_devices(network, f"option {option.name!r}")
        place = -1 if option.device else network.find_component(option.id, option.kind)
        purchase = purchase._replace(device=option.device)
        yield _Stated(f"option {option.name!r}", place, purchase, option._own is not None, option._factor)
    for name in resources:
        if name not in known:
            raise InputError(f"{keyword('limits')}: no option uses {name!r}. {suggest(name, known)}")
