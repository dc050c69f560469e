"""What the rest of the package looks up in a model, beyond what users see. Get it from `base.index_of`."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, get_args

from netrel_sym.errors import AmbiguousName, InputError, suggest
from netrel_sym.model.components import Component, Key, Kind, Link, Parts
from netrel_sym.model.left_out import LeftOut
from netrel_sym.model.names import Names, grouped, is_hashable
from netrel_sym.model.probability import MissingProbability

if TYPE_CHECKING:
    from netrel_sym.model.network import Network


class ComponentIndex:
    """Where a model's components stand, each answer worked out on first use."""

    def __init__(self, components: Sequence[Component], names: Names | None = None) -> None:
        self._components, self.names = components, names or Names((), (), {}, LeftOut())

    def find(self, name: Hashable, kind: str | None = None) -> int:
        """See `Model.find_component`."""
        if kind not in (None, *get_args(Kind)):
            raise InputError(f"kind is {kind!r}; it must be 'link' or 'node', or 'group'")
        if not is_hashable(name):
            raise InputError(f"{name!r} cannot name a component; give its id, or a link's ends as a tuple")
        if kind is None and name in self.place_of:
            return self.place_of[name]
        kinds = [kind] if kind else get_args(Kind)
        found = [self.place_of[k, name] for k in kinds if (k, name) in self.place_of]
        found = found or [
            place
            for place in self._components_by_text.get(str(name), [])
            if self._components[place].kind in kinds
        ]
        if not found and "link" in kinds and (link := self.names.link_by_ends(name, is_link=kind == "link")):
            return self.place_of["link", link.id]
        if len(found) > 1:
            choices = " or ".join(dict.fromkeys(repr(self._components[place].kind) for place in found))
            raise AmbiguousName(f"{name!r} names more than one component; give its kind, {choices}, too")
        if not found:
            known = [c.id for c in self._components if c.kind in kinds]
            hint = self.names.links_by_ends.hint(name) if "link" in kinds else ""
            raise InputError(f"{name!r} is not {self._a_component(kind)}. {suggest(name, known)}{hint}")
        return found[0]

    @cached_property
    def place_of(self) -> dict[Hashable, int]:
        """Where each (kind, id) stands in `components`."""
        return {component.key: place for place, component in enumerate(self._components)}

    def places(self, kind: Kind) -> list[int]:
        """Where the components of one kind stand in `components`, in their input order."""
        return [place for place, component in enumerate(self._components) if component.kind == kind]

    @cached_property
    def missing_probability(self) -> InputError | None:
        """The error that says which probability is missing, if any is."""
        probabilities = (component.probability for component in self._components)
        return next((each.error for each in probabilities if isinstance(each, MissingProbability)), None)

    @cached_property
    def parts(self) -> tuple[Parts, ...]:
        """The links and nodes that each component takes down."""
        return (Parts(),) * len(self._components)

    @property
    def counts(self) -> dict[str, int]:
        """The model's size, under the keys that results give it."""
        return {"component_count": len(self._components)}

    @cached_property
    def out_of_service(self) -> set[Key]:
        """What is `down`."""
        return set()

    def locations(
        self, name: Callable[[Hashable], str] | None = None, dashes: tuple[str, str] = ("-", "->")
    ) -> list[str]:
        """Where each component is. Only those of a network are anywhere."""
        return [""] * len(self._components)

    @cached_property
    def where(self) -> tuple[str, ...]:
        """The `locations` as tables of components give them."""
        return tuple(self.locations())

    @cached_property
    def _components_by_text(self) -> dict[str, list[int]]:
        return grouped((str(component.id), place) for place, component in enumerate(self._components))

    def _a_component(self, kind: str | None) -> str:
        """What a name should have been, for an error."""
        return f"a {kind or 'component'} of the system"


class NetworkIndex(ComponentIndex):
    """The same for a network, with the links and nodes that each component takes down."""

    def __init__(self, network: Network, names: Names) -> None:
        # It keeps the network's fields and not the network, so that no cycle delays freeing a large one.
        self._links, self._nodes, self._labels = network.links, network.nodes, network.labels
        self._failing_nodes, self._groups, self._down = network.failing_nodes, network.groups, network.down
        self._link_count = network.link_count
        super().__init__(network.components, names)

    @property
    def counts(self) -> dict[str, int]:
        return {"node_count": len(self._nodes), "link_count": self._link_count}

    @cached_property
    def parts(self) -> tuple[Parts, ...]:
        links = {link.id: link for link in self._links}
        groups = (
            Parts(
                tuple(links[name] for kind, name in group.members if kind == "link"),
                tuple(name for kind, name in group.members if kind == "node"),
            )
            for group in self._groups
        )
        return (
            *(Parts((link,)) for link in self._links),
            *(Parts((), (n,)) for n in self._failing_nodes),
            *groups,
        )

    @cached_property
    def has_one_way_links(self) -> bool:
        """Whether any link works in one direction only."""
        return any(link.one_way for link in self._links)

    @cached_property
    def out_of_service(self) -> set[Key]:
        """What is `down`, with the members of any group that is."""
        down = set(self._down)
        return down.union(*(group.members for group in self._groups if ("group", group.id) in down))

    def locations(
        self, name: Callable[[Hashable], str] | None = None, dashes: tuple[str, str] = ("-", "->")
    ) -> list[str]:
        """Where each component is: the ends of its links, and its nodes, or the first of many. Nodes go by label."""
        name = name or {node: str(self._labels.get(node, node)) for node in self._nodes}.__getitem__

        def ends(links: Iterable[Link]) -> list[str]:
            return [f"{name(link.source)} {dashes[link.one_way]} {name(link.target)}" for link in links]

        found = [*ends(self._links), *map(name, self._failing_nodes)]
        for links, nodes in self.parts[len(found) :] if self._groups else ():
            each = [*ends(links), *map(name, nodes)]
            found.append(", ".join(each) if len(each) <= 2 else f"{each[0]} and {len(each) - 1} more")
        return found

    def _a_component(self, kind: str | None) -> str:
        anything = "link, failing node or group" if self._groups else "link or failing node"
        what = {None: anything, "node": "failing node"}.get(kind, kind)
        return f"a {what} of the network"
