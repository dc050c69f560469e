"""Discrete upgrades: reading them, and arranging each component's as a ladder of rising cost and falling q."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from netrel_sym.arrays import Floats, Ints
from netrel_sym.checks import amount, share
from netrel_sym.errors import InputError
from netrel_sym.io.probabilities import stated_probability
from netrel_sym.io.tables import is_table
from netrel_sym.network import Network
from netrel_sym.optimize.engines import unchanged
from netrel_sym.optimize.outcome import Purchase, Purchases
from netrel_sym.optimize.upgraded import Upgrades
from netrel_sym.probability import Probability
from netrel_sym.problem import Problem

_UNHARDENED = Probability(Fraction(1))
_ONE_OR_THE_OTHER = "an option gives a probability or a damage_factor, not both; offer them as two options"


@dataclass(frozen=True)
class Option:
    """An upgrade that gives one component a new probability, or hardens it against scenarios.

    Parameters
    ----------
    name
        What the plan calls it.
    id
        The component.
    cost
        At least 0.
    reliability, unreliability
        The component's probability once upgraded. Give one of the two, or `damage_factor`.
    kind
        "link", "node" or "group", where more than one has this id.
    damage_factor
        From 0 to 1: what multiplies the probability that each scenario damages the component.

    Examples
    --------
    >>> Option("bury", "e1", cost=4, unreliability=1e-4).probability.r
    0.9999
    """

    name: Hashable
    id: Hashable
    _: KW_ONLY
    cost: Any
    reliability: Any = None
    unreliability: Any = None
    kind: str | None = None
    damage_factor: Any = None

    def __post_init__(self) -> None:
        if self.name is None:
            raise InputError(f"an option for {self.id!r} has the name None; give it a name")
        amount(self.cost, f"the cost of option {self.name!r}")
        if self.damage_factor is not None:
            if self.reliability is not None or self.unreliability is not None:
                raise InputError(f"option {self.name!r}: {_ONE_OR_THE_OTHER}")
        elif (self.reliability is None) == (self.unreliability is None):
            raise InputError(f"option {self.name!r} needs a reliability or an unreliability, and not both")
        _ = self.probability

    @property
    def probability(self) -> Probability:
        """The component's probability once upgraded; or for a `damage_factor`, that as an unreliability."""
        if self.damage_factor is not None:
            return Probability(share(self.damage_factor, f"the damage_factor of option {self.name!r}"))
        if self.reliability is None:
            return Probability.from_unreliability(self.unreliability)
        return Probability.from_reliability(self.reliability)


def read_options(upgrades: Upgrades, source: Any) -> dict[int, list[Purchase]]:
    """The options of each component, by place as in `Purchases`."""
    network = upgrades.network
    found: dict[int, list[Purchase]] = {}
    worse, needless, size = [], [], len(network.components)
    damaged = {key for scenario in network.scenarios for key in scenario.damage}
    for where, place, rung in _rows(upgrades, source) if is_table(source) else _objects(network, source):
        component = network.components[place % size]
        if any(
            other.name == rung.name
            for other in found.get(place % size, []) + found.get(place % size + size, [])
        ):
            raise InputError(
                f"{where}: {component.kind} {component.id!r} already has an option {rung.name!r}; rename one"
            )
        if place >= size and component.key not in damaged:
            needless.append(f"{where}: no scenario damages {component.kind} {component.id!r} itself")
            continue
        found.setdefault(place, []).append(rung)
        if place < size and rung.probability.unreliability > component.probability.unreliability:
            worse.append(f"{where}: q would rise from {component.probability.q:g} to {rung.probability.q:g}")
    upgrades.notes += [
        f"options that {what} are never bought; there are {len(each)}. {each[0]}"
        for what, each in (("make a component worse", worse), ("harden against nothing", needless))
        if each
    ]
    return found


def _rows(upgrades: Upgrades, source: Any) -> Iterator[tuple[str, int, Purchase]]:
    for row in upgrades.table(source, "options", ["option", "id", "cost"], ["damage_factor"]):
        with row.blame():
            place = upgrades.place(row)
            if not row.has("damage_factor"):
                probability = upgrades.probability(row)
            elif not row.has("cut_km") and stated_probability(row, upgrades.mttr) is None:
                probability = Probability(share(row.number("damage_factor"), "damage_factor"))
                place += len(upgrades.network.components)
            else:
                raise row.error(_ONE_OR_THE_OTHER)
            rung = Purchase(row.name("option"), amount(row.number("cost"), "cost"), probability)
        yield row.place, place, rung


def _objects(network: Network, source: Any) -> Iterator[tuple[str, int, Purchase]]:
    for option in source if isinstance(source, Iterable) else [source]:
        if not isinstance(option, Option):
            raise InputError(f"options holds {option!r}; give a file, a DataFrame or a list of Option")
        rung = Purchase(option.name, amount(option.cost, "cost"), option.probability)
        beyond = 0 if option.damage_factor is None else len(network.components)
        yield f"option {option.name!r}", network.find_component(option.id, option.kind) + beyond, rung


class Menu:
    """A ladder for each component that can be improved. A plan is an array that holds a rung of each ladder.

    A component that can be hardened has a second ladder, for its damage factor.

    This is a multiple-choice knapsack, with ladders as its classes and rungs as its items.
    Rung 0 is free. Options that cost more than another without being better are left out. Costs are whole numbers
    of the largest `unit` that divides them all, so sums are exact and the search never sees the unit of money.
    """

    def __init__(self, problem: Problem, options: dict[int, list[Purchase]]) -> None:
        today = [*problem.probabilities, *[_UNHARDENED] * len(problem.q)]
        ladders = {place: _ladder(today[place], rungs) for place, rungs in options.items()}
        places = [place for place in sorted(ladders) if ladders[place][-1].name is not None]
        self.hardening = any(place >= len(problem.q) for place in places)
        self.today = unchanged(problem, self.hardening)
        self.places = np.array(places, np.int64)
        self.ladders = [ladders[place] for place in places]
        self.rows = np.arange(len(places))
        self.top = np.array([len(ladder) - 1 for ladder in self.ladders], np.int64)

        costs = [rung.cost for ladder in self.ladders for rung in ladder]
        common = math.lcm(*(cost.denominator for cost in costs))
        self.unit = Fraction(math.gcd(*(int(cost * common) for cost in costs)) or 1, common)
        shape = (len(places), int(self.top.max(initial=0)) + 1)
        padded = [rung for ladder in self.ladders for rung in ladder + ladder[-1:] * (shape[1] - len(ladder))]
        units = [int(rung.cost / self.unit) for rung in padded]
        self.units = np.array(units, np.int64 if sum(units) < 2**62 else object).reshape(shape)
        self.total = self.cost(self.top)
        self.share = np.array([each / max(self.total, 1) for each in units]).reshape(shape)  # for estimates
        self.r = np.array([rung.probability.r for rung in padded]).reshape(shape)
        self.q = np.array([rung.probability.q for rung in padded]).reshape(shape)

    def cost(self, rungs: Ints) -> int:
        """What a plan costs, in units."""
        return int(self.units[self.rows, rungs].sum())

    def share_of(self, units: int) -> float:
        """An amount as a share of the dearest plan's cost."""
        return units / max(self.total, 1)

    def probabilities(self, rungs: Ints) -> tuple[Floats, Floats]:
        """The r and q of all the network's components under a plan."""
        r, q = self.today[0].copy(), self.today[1].copy()
        r[self.places], q[self.places] = self.r[self.rows, rungs], self.q[self.rows, rungs]
        return r, q

    def bought(self, rungs: Ints) -> Purchases:
        """The purchases of a plan, by the component's place in the network."""
        chosen = zip(self.places.tolist(), self.ladders, rungs.tolist(), strict=True)
        return {place: ladder[rung] for place, ladder, rung in chosen if ladder[rung].name is not None}


def _ladder(today: Probability, options: list[Purchase]) -> list[Purchase]:
    ladder: list[Purchase] = []
    for rung in sorted(
        [Purchase(None, Fraction(0), today), *options], key=lambda o: (o.cost, o.probability.unreliability)
    ):
        if not ladder or rung.probability.unreliability < ladder[-1].probability.unreliability:
            ladder.append(rung)
    return ladder
