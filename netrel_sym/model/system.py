"""A system whose structure function is the user's own."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any

from netrel_sym.errors import InputError
from netrel_sym.model.base import Model
from netrel_sym.model.components import Component, Key, check_probability
from netrel_sym.model.index import ComponentIndex
from netrel_sym.model.names import is_hashable
from netrel_sym.model.probability import Probability
from netrel_sym.model.risks import given_or_missing
from netrel_sym.model.user_function import UserFunction


class System(Model):
    """Components that fail independently, and your own structure function. It goes wherever a `Network` does.

    The function must be monotone: one more working component never makes the system worse. It must also give the
    same answer whenever it is given the same set. It is called from one thread at a time.

    Parameters
    ----------
    components
        A mapping from the id of each to its `Probability`. A formula needs no probabilities, so one may be None, or
        this may be a list of ids.
    works
        Takes the frozenset of the ids that work. It returns a truth value, or the share of the service that is
        given, from 0 to 1. Q is then the expected share that is lost.
    name
        The title of its reports.

    Raises
    ------
    InputError
        An argument is wrong. The first call that uses the system raises this too if the function is seen not to be
        monotone, and names two states that show it. An error inside the function is passed on as it is.

    Examples
    --------
    >>> from netrel_sym import analyze
    >>> pumps = dict.fromkeys("abc", Probability.from_reliability(0.8))
    >>> analyze(System(pumps, lambda working: len(working) >= 2))
    <Analysis: Q = 0.104, exact>
    """

    _components: tuple[Component, ...]
    _function: UserFunction

    def __init__(
        self,
        components: Mapping[Any, Probability | None] | Iterable[Hashable],
        works: Callable[[frozenset[Any]], Any],
        *,
        name: str = "",
    ) -> None:
        if not callable(works):
            raise InputError(f"works is {works!r:.60}; give a function of the set of the ids that work")
        checked = _checked_components(components)
        function = UserFunction(works, [component.id for component in checked])
        vars(self).update(_components=checked, _function=function, name=name)

    @property
    def components(self) -> tuple[Component, ...]:
        """In input order, each of the kind "component". Every result follows this order."""
        return self._components

    @property
    def works(self) -> Callable[[frozenset[Any]], Any]:
        """The structure function."""
        return self._function.works

    @property
    def service_definition(self) -> str:
        """What counts as service, in a sentence."""
        return f"Service is whatever {self._function.title} says of the components that work."

    def _with(self, probabilities: Mapping[Key, Probability]) -> System:
        """The copy shares the function, which is then checked only once."""
        renewed = (
            each._replace(probability=probabilities.get(each.key, each.probability))
            for each in self.components
        )
        copy = object.__new__(type(self))
        vars(copy).update(_components=tuple(renewed), _function=self._function, name=self.name)
        return copy

    @cached_property
    def _index(self) -> ComponentIndex:
        return ComponentIndex(self.components)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a System cannot be changed, so {name!r} cannot be set; see with_probabilities")

    def __repr__(self) -> str:
        return f"<System: {len(self.components)} component{'s' * (len(self.components) != 1)}>"


def function_of(system: System) -> UserFunction:
    """The system's function, as the engines call it."""
    return system._function


def _checked_components(given: Any) -> tuple[Component, ...]:
    if isinstance(given, str | bytes) or not isinstance(given, Iterable) or hasattr(given, "columns"):
        raise InputError(
            f"components is {given!r:.60}; give a mapping from each id to its Probability, or a list of ids"
        )
    found: dict[Hashable, Component] = {}
    for name, stated in given.items() if hasattr(given, "items") else ((name, None) for name in given):
        if not is_hashable(name):
            raise InputError(f"{name!r} cannot be a component's id, because it is not hashable")
        if name in found:
            raise InputError(f"the component id {name!r} is used twice; give each component its own")
        probability = given_or_missing(stated, "component", name)
        check_probability(probability, f"component {name!r}")
        found[name] = Component("component", name, probability)
    if not found:
        raise InputError("there are no components; give at least one")
    return tuple(found.values())
