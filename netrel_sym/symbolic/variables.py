"""What the symbols of a formula stand for, and the checks on the names and numbers that users give for them."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple, Self, get_args

import numpy as np

from netrel_sym._util.arrays import Floats
from netrel_sym.errors import AmbiguousName, InputError, suggest
from netrel_sym.model.base import Model, index_of
from netrel_sym.model.components import Kind
from netrel_sym.model.names import is_hashable
from netrel_sym.model.probability import MissingProbability, Probability
from netrel_sym.results.results import locations
from netrel_sym.results.values import float_probabilities, probability_array
from netrel_sym.symbolic.names import VariableKey, stems

_KINDS = {"links": ("link",), "nodes": ("node",), "groups": ("group",), "all": get_args(Kind)}

NO_VALUE = "no value, because the network lacks probabilities"


class Assignment(NamedTuple):
    """A value that the user gave, and the name that it was given for."""

    name: Hashable
    value: Any

    def unreliability(self) -> Fraction:
        """q, where the value is a reliability."""
        try:
            given = (
                self.value
                if isinstance(self.value, Probability)
                else Probability.from_reliability(self.value)
            )
        except InputError as error:
            raise InputError(f"{self.name!r}: {error}") from None
        return given.unreliability


@dataclass(frozen=True, eq=False)
class Variables:
    """The variables of a formula, in order. Each is a component, a class of components, or a parameter."""

    network: Model
    keys: list[VariableKey]
    stems: list[str]  # what follows r_ and q_ in each symbol; substitution never renames one
    degrees: list[int]  # how many components each stands for
    own: list[Fraction | None]  # q in the network, unless it is missing or differs within a class

    @classmethod
    def of(cls, network: Model) -> Variables:
        """One variable for each component."""
        keys: list[VariableKey] = [component.key for component in network.components]
        probabilities = (component.probability for component in network.components)
        own = [None if isinstance(each, MissingProbability) else each.unreliability for each in probabilities]
        return cls(network, keys, stems(keys), [1] * len(keys), own)

    def find(self, name: Hashable) -> int:
        """The place of a variable named by its key, its id, its id as text, its symbol, or a link's ends."""
        if not is_hashable(name):
            raise InputError(
                f"{name!r} cannot name a component; give its id, or (kind, id) or a link's ends as a tuple"
            )
        by_key, by_id, by_text, by_symbol = self._tables
        as_text = (name[0], str(name[1])) if isinstance(name, tuple) and len(name) == 2 else str(name)
        found = by_key.get(name) or by_id.get(name) or by_text.get(as_text) or by_symbol.get(str(name))
        if getattr(name, "is_Symbol", False):
            found = by_symbol.get(str(name)) or found
        if not found and (link := index_of(self.network).names.link_by_ends(name)):
            found = by_key.get(("link", link.id))
            if not found:
                raise InputError(
                    f"{name!r} is the link {link.id!r}, which has no symbol of its own in this formula"
                )
        if not found:
            known = [key[1] for key in self.keys]
            raise InputError(
                f"{name!r} is not a component with a symbol in this formula. {suggest(name, known)}"
                + index_of(self.network).names.links_by_ends.hint(name)
            )
        if len(found) > 1:
            choices = " or ".join(f"r_{self.stems[place]} for {self.keys[place]!r}" for place in found)
            raise InputError(f"{name!r} names more than one component; give {choices}")
        return found[0]

    def assigned(
        self, values: Mapping[Any, Any], keep: Iterable[Hashable] | None = None
    ) -> dict[int, Assignment]:
        """What each variable is given. A component's own entry comes before its kind's, and that before "all".

        With `keep`, those variables get nothing, and the others the network's own probability by default.
        """
        if not isinstance(values, Mapping):
            raise InputError(f"the reliabilities must be a mapping, such as {{'e1': 0.9}}, not {values!r}")
        kept = set() if keep is None else self._find_all(keep, "keep")
        kinds = [name for name in reversed(_KINDS) if name in values and name not in self._tables[1]]
        found: dict[int, Assignment] = {}
        name: Any
        for name in kinds:
            places = self._of_kinds(_KINDS[name] + ("class",) * (name == "all"))
            if not places:
                raise InputError(f"{name!r} names no component with a symbol in this formula; leave it out")
            found |= dict.fromkeys(places - kept, Assignment(name, values[name]))
        for name, value in values.items():
            if name not in kinds:
                if (place := self.find(name)) in kept:
                    raise InputError(
                        f"{self.keys[place][1]!r} is both kept as a symbol and given a value; choose one"
                    )
                if place in found and found[place].name not in kinds:
                    index_of(self.network).names.refuse_repeated_ends(found[place].name, name)
                found[place] = Assignment(name, value)
        for place, (kind, name) in enumerate(self.keys if keep is not None else ()):
            if place not in kept and place not in found and kind != "parameter":
                found[place] = Assignment(name, Probability(self._own(place)))
        return found

    def fixing(
        self, reliabilities: Mapping[Any, Any], keep: Iterable[Hashable] | None
    ) -> dict[int, Fraction]:
        """q of each variable that is given a reliability, and of each outside `keep` if that is not None."""
        return {place: each.unreliability() for place, each in self.assigned(reliabilities, keep).items()}

    def probabilities(self, reliabilities: Mapping[Any, Any] | Sequence[Any] | None) -> list[Fraction]:
        """q of every variable, from a full list of reliabilities or from changes to the network's own."""
        if reliabilities is None or isinstance(reliabilities, Mapping):
            fixed = self.fixing(reliabilities or {}, keep=())
            return [fixed[place] for place in range(len(self.keys))]
        if isinstance(reliabilities, str) or not isinstance(reliabilities, Collection):
            raise InputError(f"the reliabilities must be a list or a mapping, not {reliabilities!r}")
        if len(reliabilities) != len(self.keys):
            raise InputError(
                f"there are {len(reliabilities)} reliabilities; give {len(self.keys)}, one a symbol"
            )
        return [
            Assignment(key[1], value).unreliability()
            for value, key in zip(reliabilities, self.keys, strict=True)
        ]

    def vectors(self, **given: Any) -> tuple[Floats, Floats]:
        """Checked arrays r and q of one shape, from the keywords of `Formula.evaluate`."""
        stated = {name: value for name, value in given.items() if value is not None}
        for name, value in stated.items():
            if isinstance(value, Mapping):
                if len(stated) > 1:
                    raise InputError(
                        f"{name} is a mapping, so give no other reliabilities or unreliabilities"
                    )
                return self._vectors_by_name(value, name)

        def own() -> tuple[Floats, Floats]:
            probabilities = self.probabilities(None)
            return np.array([1 - q for q in probabilities], np.float64), np.array(probabilities, np.float64)

        return float_probabilities(len(self.keys), own, **given)

    @property
    def lacks_probabilities(self) -> bool:
        """Whether there is no value at the network's own probabilities, and the network lacks some."""
        unknown = (
            q is None and kind != "parameter" for (kind, _), q in zip(self.keys, self.own, strict=True)
        )
        return index_of(self.network).missing_probability is not None and any(unknown)

    @cached_property
    def where(self) -> tuple[str, ...]:
        """Where each variable's component is, as in the tables of components."""
        return locations(self.network, self.keys)

    def without(self, places: Collection[int]) -> Variables:
        """The other variables."""
        left = [place for place in range(len(self.keys)) if place not in places]
        columns: list[list[Any]] = [self.keys, self.stems, self.degrees, self.own]
        return Variables(self.network, *([column[place] for place in left] for column in columns))

    def sharing(self, classes: Mapping[Hashable, Iterable[Hashable] | str]) -> tuple[Variables, list[int]]:
        """The variables in no class and then one for each class; and the new place of each old variable."""
        if not isinstance(classes, Mapping):
            raise InputError(f"the classes must be a mapping, such as {{'p': ['e1', 'e2']}}, not {classes!r}")
        chosen = [self._members(name, members) for name, members in classes.items()]
        class_of: dict[int, int] = {}
        for number, places in enumerate(chosen):
            for place in places:
                if class_of.setdefault(place, number) != number:
                    raise InputError(f"{self.keys[place][1]!r} is in two classes; put it in one")
        rest = self.without(class_of)
        added: list[VariableKey] = [("class", name) for name in classes]
        for _, name in [key for key in added if key in rest.keys]:
            raise InputError(f"there is a class {name!r} already; choose another name")
        probabilities = [{self.own[place] for place in places} for places in chosen]
        variables = Variables(
            self.network,
            rest.keys + added,
            rest.stems + stems(added, taken=rest.stems),
            rest.degrees + [sum(self.degrees[place] for place in places) for places in chosen],
            rest.own + [found.pop() if len(found) == 1 else None for found in probabilities],
        )
        free = iter(range(len(rest.keys)))
        return variables, [
            len(rest.keys) + class_of[v] if v in class_of else next(free) for v in range(len(self.keys))
        ]

    def _vectors_by_name(self, values: Mapping[Any, Any], side: str) -> tuple[Floats, Floats]:
        """r and q from a mapping, whose values are the `side` that it names. The others are the network's own."""
        assigned = self.assigned(values, keep=())
        pairs: list[tuple[Any, Any]] = []
        for place in range(len(self.keys)):
            name, value = assigned[place]
            if isinstance(value, Probability):
                pairs.append((np.float64(value.r), np.float64(value.q)))
                continue
            given = probability_array(value, f"the {side} of {name!r}")
            pairs.append((given, 1 - given) if side in ("r", "reliability") else (1 - given, given))
        if not pairs:
            return np.empty(0), np.empty(0)
        try:
            r, q = (np.stack(np.broadcast_arrays(*each), axis=-1) for each in zip(*pairs, strict=True))
        except ValueError:
            raise InputError(f"the values of {side} must be numbers, or arrays of one shape") from None
        return r, q

    def _members(self, name: Hashable, members: Iterable[Hashable] | str) -> set[int]:
        if isinstance(members, str) and members in _KINDS:
            found = self._of_kinds(_KINDS[members])
        else:
            found = self._find_all(members, f"the class {name!r}")
        if not found:
            raise InputError(f"the class {name!r} has no components; name some, or leave it out")
        return found

    def _of_kinds(self, kinds: Collection[str]) -> set[int]:
        return {place for place, (kind, _) in enumerate(self.keys) if kind in kinds}

    def _find_all(self, names: Iterable[Hashable], what: str) -> set[int]:
        if isinstance(names, str | bytes) or not isinstance(names, Iterable):
            raise InputError(f"{what} must be a list of components, such as ['e1', 'e2'], not {names!r}")
        return {self.find(name) for name in names}

    def _own(self, place: int) -> Fraction:
        probability = self.own[place]
        if probability is not None:
            return probability
        kind, name = self.keys[place]
        if kind != "class":  # its probability is missing, and raises the error that says why
            return self.network.components[self.network.find_component(name, kind)].probability.unreliability
        if missing := index_of(self.network).missing_probability:
            raise InputError(
                f"the class {name!r} has missing or unequal probabilities; give it a reliability ({missing})"
            )
        raise InputError(f"the class {name!r} has unequal probabilities; give it a reliability")

    @cached_property
    def _tables(self) -> list[dict[Hashable, list[int]]]:
        tables: list[dict[Hashable, list[int]]] = [{}, {}, {}, {}]
        for place, (kind, name) in enumerate(self.keys):
            spellings: list[list[Hashable]] = [
                [(kind, name)],
                [name],
                [str(name), (kind, str(name))],
                [f"r_{self.stems[place]}"],
            ]
            for table, names in zip(tables, spellings, strict=True):
                for spelling in names:
                    table.setdefault(spelling, []).append(place)
        return tables


class ByVariable(dict[Any, Any]):
    """A dict by (kind, id), whose items can also be had by any name that `Variables.find` takes.

    It pickles as a plain dict.
    """

    _variables: Variables | None = None

    @classmethod
    def of(cls, variables: Variables, items: Iterable[tuple[VariableKey, Any]]) -> Self:
        """From the keys of some of the variables, each with its value."""
        found = cls(items)
        found._variables = variables
        return found

    def __missing__(self, name: Hashable) -> Any:
        try:
            key = self._variables.keys[self._variables.find(name)] if self._variables else None
        except AmbiguousName as error:
            raise KeyError(str(error)) from None
        except InputError as error:
            raise KeyError(name) from error
        if key not in self:
            raise KeyError(name)
        return self[key]

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)
