"""The uncertain inputs: components on their own, and classes whose members share one draw."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from netrel_sym._util.arrays import Floats, Ints
from netrel_sym.errors import InputError, keyword
from netrel_sym.io.columns import Schema
from netrel_sym.io.nodes import lookalikes
from netrel_sym.io.rows import Row
from netrel_sym.io.tables import is_table, read_table
from netrel_sym.io.text import first_few
from netrel_sym.model.base import Model
from netrel_sym.results.words import counted
from netrel_sym.structures.problem import Problem
from netrel_sym.uncertain.spreads import (
    Distribution,
    ErrorFactor,
    Spread,
    distribution_of,
    error_factor_of,
    spread_of,
)

_HARMLESS = 1e-6  # of a distribution's mass outside 0 to 1


class Input(NamedTuple):
    """One random number, and the places of the components that follow it."""

    kind: str  # "class", or that of its one component
    id: Hashable
    places: list[int]


@dataclass(frozen=True, eq=False)
class Inputs:
    """A map from a standard normal score for each input to the probabilities of all the components."""

    each: list[Input]
    spreads: dict[Spread, tuple[Ints, Ints]]  # the components that have it, and the input of each
    r: Floats  # as stated
    q: Floats

    def at(self, scores: Floats) -> tuple[Floats, Floats]:
        """A row of r and one of q, for each row of scores."""
        r, q = np.tile(self.r, (len(scores), 1)), np.tile(self.q, (len(scores), 1))
        for spread, (places, owners) in self.spreads.items():
            distinct, back = np.unique(owners, return_inverse=True)
            if isinstance(spread, Distribution):  # quantiles are slow, and the same for all of a class
                r[:, places], q[:, places] = (x[:, back] for x in spread.at(scores[:, distinct], r, q))
            else:
                r[:, places], q[:, places] = spread.at(scores[:, owners], self.r[places], self.q[places])
        return r, q

    def by_input(self, values: Floats) -> Floats:
        """The sums, over each input's components, of a value for each component."""
        sums = np.zeros(len(self.each))
        for places, owners in self.spreads.values():
            np.add.at(sums, owners, values[places])
        return sums


class Stated:
    """What the user says about spreads and classes, from any of the ways to say it."""

    def __init__(self, network: Model, about_mean: bool) -> None:
        self.network, self.about_mean = network, about_mean
        self.own: dict[int, Spread] = {}
        self.common: dict[Hashable, set[Spread]] = {}  # those given for each class or for its members
        self.class_of: dict[int, Hashable] = {}
        self.notes: list[str] = []
        self._from_text = cache(distribution_of)

    def add(self, place: int | None, name: Hashable | None, spread: Spread | None) -> None:
        """Take in a component's spread, its class, a class's spread, or all of them."""
        if place is not None:
            kind, component = self.network.components[place].key
            if name is not None and self.class_of.setdefault(place, name) != name:
                raise InputError(
                    f"{kind} {component!r} is in the classes {self.class_of[place]!r} and {name!r}; keep one"
                )
            if spread is not None and self.own.setdefault(place, spread) != spread:
                raise InputError(f"{kind} {component!r} is given two different spreads; keep one")
        if name is not None:
            self.common.setdefault(name, set()).update(filter(None, [spread]))

    def add_classes(self, classes: object) -> None:
        """Take in a mapping from each class's name to its members."""
        if not isinstance(classes, Mapping):
            raise InputError(f"classes is {classes!r}; give a mapping such as {{'fibre': ['e1', 'e2']}}")
        for name, members in classes.items():
            if isinstance(members, str) or not isinstance(members, Iterable):
                raise InputError(f"class {name!r} is {members!r}; give a list of components")
            self.add(None, name, None)
            for member in members:
                self.add(self.network.find_component(member), name, None)

    def add_inputs(self, inputs: Any) -> None:
        """Take in a table, or a mapping from components and classes to their spreads."""
        if is_table(inputs):
            for row in read_table(inputs, Schema.of("inputs"), notes=self.notes):
                with row.blame():
                    self._add_row(row)
        elif isinstance(inputs, Mapping):
            ids = {component.id for component in self.network.components}
            for name, given in inputs.items():
                if name in self.common and name in ids:
                    raise InputError(f"{name!r} is both a class and a component; rename the class")
                place = None if name in self.common else self.network.find_component(name)
                self.add(place, name if place is None else None, spread_of(given, self.about_mean))
        else:
            raise InputError(
                f"inputs is {inputs!r}; give a table, or a mapping from components to spreads. One spread for all "
                "goes in error_factor or distribution"
            )

    def _add_row(self, row: Row) -> None:
        if not row.has("id") and not row.has("class"):
            raise InputError("this row needs an id or a class")
        if row.has("error_factor") and row.has("distribution"):
            raise InputError("this row has both an error_factor and a distribution; keep one")
        spread: Spread | None = None
        if row.has("error_factor"):
            spread = error_factor_of(row.number("error_factor"), self.about_mean)
        elif row.has("distribution"):
            spread = self._from_text(row.text("distribution"))
        elif not row.has("class"):
            raise InputError("this row needs an error_factor, a distribution or a class")
        kind = row.text("kind", "").lower() or None
        place = self.network.find_component(row.name("id"), kind) if row.has("id") else None
        self.add(place, row.name("class") if row.has("class") else None, spread)

    def resolve(self, problem: Problem, default: Spread | None, shared: bool) -> Inputs:
        """The inputs. With `shared`, the components of a kind that are in no class make one."""
        filled = set(self.class_of.values())
        if empty := [name for name in self.common if name not in filled]:
            raise InputError(
                f"the class {empty[0]!r} has no members; name them, with the class beside each id"
            )
        self.notes += lookalikes(list(self.common), "classes")
        found: dict[tuple[str, Hashable], Input] = {}
        spreads: dict[Spread, list[tuple[int, int]]] = {}
        numbers: dict[tuple[str, Hashable], int] = {}
        for place, spread in self._spreads(default):
            key: tuple[str, Hashable] = self.network.components[place].key
            if place in self.class_of:
                key = "class", self.class_of[place]
            elif shared:
                key = "kind", f"{'other' if self.class_of else 'all'} {key[0]}s"
            found.setdefault(key, Input("class" if key[0] == "kind" else key[0], key[1], [])).places.append(
                place
            )
            spreads.setdefault(spread, []).append((place, numbers.setdefault(key, len(numbers))))
        if not found:
            raise InputError(
                f"nothing is uncertain; give {keyword('error_factor')}, {keyword('distribution')} or "
                f"{keyword('inputs')}, for components whose unreliability is above 0 and below 1"
            )
        outside = max((each.outside for each in spreads if isinstance(each, Distribution)), default=0.0)
        if outside > _HARMLESS:
            self.notes.append(
                f"{outside:.2g} of a distribution lies outside 0 to 1, and counts as the nearer end"
            )
        columns = {spread: np.array(pairs, np.int64).T for spread, pairs in spreads.items()}
        return Inputs(
            list(found.values()), {k: (a, b) for k, (a, b) in columns.items()}, problem.r, problem.q
        )

    def _spreads(self, default: Spread | None) -> Iterator[tuple[int, Spread]]:
        """Each component's own, else its class's, else the default, which passes over what is sure."""
        stuck = []
        for place, component in enumerate(self.network.components):
            spread, sure = self.own.get(place), component.probability.unreliability in (0, 1)
            if spread is None and place in self.class_of:
                choices = self.common[name := self.class_of[place]]
                if len(choices) > 1 or not (choices or default):
                    raise InputError(
                        f"{component.kind} {component.id!r} has no error factor or distribution, and its class "
                        f"{name!r} has {'several' if choices else 'none'}; give it one"
                    )
                spread = next(iter(choices), None)
            if sure and isinstance(spread, ErrorFactor):
                stuck.append(component.id)
            elif (spread := spread or (None if sure else default)) and spread != ErrorFactor(
                1, self.about_mean
            ):
                yield place, spread
        if stuck:
            self.notes.append(
                f"an error factor leaves an unreliability of 0 or 1 as it is, and "
                f"{counted(len(stuck), 'component')} with one had that: {first_few(stuck)}"
            )
