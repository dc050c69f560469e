"""What every model has: components that fail independently, and a question that is asked of them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Self, overload

from netrel_sym.errors import InputError
from netrel_sym.model.components import Component, Key, check_probability
from netrel_sym.model.index import ComponentIndex, NetworkIndex
from netrel_sym.model.left_out import LeftOut
from netrel_sym.model.probability import Probability
from netrel_sym.model.questions import Question, question_for
from netrel_sym.model.risks import Group, Scenario

if TYPE_CHECKING:
    from netrel_sym.model.network import Network


class Model(ABC):
    """The base of `Network` and `System`. Code that needs no links or nodes takes a `Model`, and so serves both.

    The values here are those of a model that lacks the feature.
    """

    name: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    per: str | None = None
    demands: Mapping[Any, Fraction] | None = None
    customers: Mapping[Any, Fraction] | None = None
    demand_unit: str = ""
    down: tuple[Key, ...] = ()
    groups: tuple[Group, ...] = ()
    scenarios: tuple[Scenario, ...] = ()
    left_out: LeftOut = LeftOut()

    @property
    @abstractmethod
    def components(self) -> tuple[Component, ...]:
        """All that can fail. Every result follows this order."""

    @property
    @abstractmethod
    def service_definition(self) -> str:
        """What counts as service, in a sentence."""

    @property
    def total_demand(self) -> float | None:
        """The demand, in `demand_unit`; or None unless the loss is counted `per` site or pair."""
        return None

    def find_component(self, name: Hashable, kind: str | None = None) -> int:
        """The place of a component in `components`.

        Parameters
        ----------
        name
            Its (kind, id), or its id. A link may also be named by its ends: (u, v), (u, v, key) for an edge of a
            networkx multigraph, or the text "u - v". A one-way link is (source, target) or "source -> target". An id,
            a label or a (kind, id) is never read as ends.
        kind
            "link", "node" or "group", where more than one has that id.
        """
        return self._index.find(name, kind)

    def with_probabilities(self, changes: Mapping[Any, Probability]) -> Self:
        """A copy in which some components have new probabilities.

        Parameters
        ----------
        changes
            The new `Probability` of each, by any name that `find_component` takes.
        """
        new: dict[Key, Probability] = {}
        names: dict[Key, Hashable] = {}
        for name, probability in changes.items():
            key = self.components[self.find_component(name)].key
            check_probability(probability, f"{key[0]} {key[1]!r}")
            if key in names:
                self._index.names.refuse_repeated_ends(names[key], name)
            new[key], names[key] = probability, name
        return self._with(new)

    @abstractmethod
    def _with(self, probabilities: Mapping[Key, Probability]) -> Any:
        """A copy with these probabilities, which have been checked."""

    @property
    @abstractmethod
    def _index(self) -> ComponentIndex: ...


@overload
def index_of(model: Network) -> NetworkIndex: ...
@overload
def index_of(model: Model) -> ComponentIndex: ...
def index_of(model: Model) -> ComponentIndex:
    """What the rest of the package looks up in a model."""
    return model._index


def question_of(model: Model) -> Question:
    """The question that the model's `per` asks."""
    return question_for(model.per)


def require_model(value: object, function: str) -> Model:
    """Raise unless a public function was given a Network or a System."""
    if not isinstance(value, Model):
        raise InputError(
            f"{function} takes a Network or a System, not a {type(value).__name__}; see read and "
            "Network.from_networkx"
        )
    return value
