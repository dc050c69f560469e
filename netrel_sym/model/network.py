"""The model: an immutable multigraph with terminals, and the components that take parts of it down."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from functools import cached_property, partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal, Unpack, overload

from netrel_sym._util.checks import amount
from netrel_sym.errors import InputError, SourceNeeded, keyword
from netrel_sym.model.base import Model, question_of
from netrel_sym.model.components import Component, Key, Kind, Link, check_links, check_probability
from netrel_sym.model.devices import MOMENTARY_MINUTES, Device, check_question, checked_devices
from netrel_sym.model.index import NetworkIndex
from netrel_sym.model.left_out import LeftOut
from netrel_sym.model.names import Names
from netrel_sym.model.probability import Probability
from netrel_sym.model.questions import BY_SITE, ByDemand
from netrel_sym.model.read_options import Options, Terminals, shows_options
from netrel_sym.model.risks import (
    Group,
    Scenario,
    checked_groups,
    checked_scenarios,
    given_or_missing,
    marginals,
)

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

    from netrel_sym._util.files import PathLike


_OVERLAP = {False: "may overlap", True: "count one at a time"}


@dataclass(frozen=True, init=False, repr=False)
class Network(Model):
    """A network that works when its terminals are all up and connected to each other.

    With one-way links, it works when each terminal is reached from a source or, without any, from the first terminal.
    A pair is then served when its source reaches its target.

    Parameters
    ----------
    links
        Its links, each a `Link`.
    terminals
        The nodes that must stay connected, or "all" for every node but the sources. With `demands`, "all" and
        None both mean every node that has some, and a list leaves out the demand of the others.
    nodes
        Nodes to add that have no links. It also fixes the order of nodes.
    failing_nodes
        The `Probability` of each node that can fail. The others never do. A formula needs no probabilities, so
        one may be None, or this may be a list of nodes.
    sources
        With these, the network works when every terminal is up and reaches some source that is up.
    per
        "site" makes Q the expected share of demand that reaches no source, and "pair" the expected share whose two
        ends are apart. With None, Q is the chance that any terminal is cut off.
    demands, customers
        The demand, and the number of customers, at each site or of each (source, target). What is not listed counts 0.
        Without demands, each terminal, or each pair of terminals, counts 1.
    demand_unit
        The unit of the demands, such as "MW" or EPANET's "GPM".
    down
        Links, nodes and groups that are out of service, by id, label or (kind, id), or a link by its ends. Any
        component of theirs keeps its place and its probability, and has no effect.
    groups
        Shared risks, each a `Group`.
    scenarios
        Hazards that exclude each other, each a `Scenario`. A node that one damages becomes a failing node, if it was
        none, which never fails in normal times.
    devices
        Breakers, fuses, switches, ties and valves, each a `Device`. With them, a fault takes out a zone, and service
        comes back in stages. They need ``per="site"``.
    single_faults
        With devices, count one fault at a time, as published tables do. The results are then first order.
    momentary_minutes
        With devices, the longest interruption that counts in MAIFI and not in SAIFI. By default it is 5.
    labels, positions
        The name to show for each node, and its (x, y).
    geographic
        Whether the positions are (longitude, latitude) in degrees.
    name
        The title of its reports.
    notes, warnings
        What a reader did to its file, and those of the notes that suggest a misreading, which results repeat.
    omitted_links, left_out
        How many of the file's links the reader left out or merged, and its record of them for plans.

    Examples
    --------
    >>> up = Probability.from_reliability(0.9)
    >>> Network([Link("a", "s", "x", up), Link("b", "x", "t", up)], ["s", "t"])
    <Network: 3 nodes, 2 links, 2 terminals>
    """

    links: tuple[Link, ...]
    terminals: tuple[Hashable, ...]
    nodes: tuple[Hashable, ...]
    failing_nodes: Mapping[Hashable, Probability] = field(hash=False)
    sources: tuple[Hashable, ...]
    per: str | None
    demands: Mapping[Any, Fraction] | None = field(hash=False)
    customers: Mapping[Any, Fraction] | None = field(hash=False)
    down: tuple[Key, ...]
    groups: tuple[Group, ...]
    scenarios: tuple[Scenario, ...]
    devices: tuple[Device, ...]
    single_faults: bool
    momentary_minutes: Fraction | None
    demand_unit: str = field(compare=False)
    labels: Mapping[Hashable, str] = field(compare=False)
    positions: Mapping[Hashable, tuple[float, float]] = field(compare=False)
    geographic: bool = field(compare=False)  # positions are (longitude, latitude) in degrees
    name: str = field(compare=False)
    notes: tuple[str, ...] = field(compare=False)
    warnings: tuple[str, ...] = field(compare=False)
    omitted_links: int = field(compare=False)
    left_out: LeftOut = field(compare=False)

    def __init__(
        self,
        links: Iterable[Link],
        terminals: Iterable[Hashable] | Literal["all"] | None = None,
        *,
        nodes: Iterable[Hashable] = (),
        failing_nodes: Mapping[Any, Probability | None] | Iterable[Hashable] | None = None,
        sources: Iterable[Hashable] = (),
        per: str | None = None,
        demands: Mapping[Any, Any] | None = None,
        customers: Mapping[Any, Any] | None = None,
        demand_unit: str = "",
        down: Iterable[Hashable] = (),
        groups: Iterable[Group] = (),
        scenarios: Iterable[Scenario] = (),
        devices: Iterable[Device] = (),
        single_faults: bool = False,
        momentary_minutes: object = None,
        labels: Mapping[Hashable, str] | None = None,
        positions: Mapping[Hashable, tuple[float, float]] | None = None,
        geographic: bool = False,
        name: str = "",
        notes: Iterable[str] = (),
        warnings: Iterable[str] = (),
        omitted_links: int = 0,
        left_out: LeftOut | None = None,
    ) -> None:
        self._set_graph(links, nodes, labels or {}, left_out or LeftOut())
        self._set(positions=MappingProxyType(dict(positions or {})), geographic=geographic, name=name)
        self._set(notes=tuple(notes), warnings=tuple(warnings), omitted_links=omitted_links)
        self._set_failures(() if failing_nodes is None else failing_nodes, groups, scenarios)
        self._set_demands(sources, per, demands, customers, demand_unit)
        self._set_devices(devices, single_faults, momentary_minutes)
        self._set(down=tuple(dict.fromkeys(self._names.parts(down, keyword("down")))))
        self._set(terminals=self._terminals_meant(terminals))
        self._check_terminals()

    def _set(self, **values: object) -> None:
        vars(self).update(values)  # the class is frozen

    def _set_graph(
        self,
        links: Iterable[Link],
        nodes: Iterable[Hashable],
        labels: Mapping[Hashable, str],
        left_out: LeftOut,
    ) -> None:
        self._set(links=tuple(links), labels=MappingProxyType(dict(labels)), left_out=left_out)
        check_links(self.links)
        ends = (end for link in self.links for end in (link.source, link.target))
        self._set(nodes=tuple(dict.fromkeys([*nodes, *ends])))

    def _set_failures(
        self,
        given: Mapping[Any, Any] | Iterable[Hashable],
        groups: Iterable[Group],
        scenarios: Iterable[Scenario],
    ) -> None:
        """Set what can fail besides the links: nodes, groups and scenarios."""
        if not hasattr(given, "items"):
            given = dict.fromkeys(self.find_nodes(given, "failing node"))
        failing = {
            self.find_node(node, "failing node"): given_or_missing(probability, "node", node)
            for node, probability in given.items()
        }
        for node, probability in failing.items():
            check_probability(probability, f"node {node!r}")
        self._set(groups=checked_groups(groups, partial(self._names.parts, groups=False)))
        for group in self.groups:
            check_probability(group.probability, f"group {group.id!r}")
        self._names.add_groups(group.id for group in self.groups)
        self._set(scenarios=checked_scenarios(scenarios, self._names.parts))
        for kind, node in (key for scenario in self.scenarios for key in scenario.damage):
            if kind == "node" and node not in failing:
                failing[node] = Probability(Fraction(0))
        self._set(failing_nodes=MappingProxyType(failing))

    def _set_demands(
        self,
        sources: Iterable[Hashable],
        per: str | None,
        demands: Mapping[Any, Any] | None,
        customers: Mapping[Any, Any] | None,
        unit: str,
    ) -> None:
        """Set where service starts, and how its loss is counted."""
        self._set(sources=self.find_nodes(sources, "source"), per=per, demand_unit=unit)
        question = question_of(self)
        question.check(bool(self.sources), demands is not None or customers is not None)
        for what, given in (("demands", demands), ("customers", customers)):
            table = None
            if given is not None and isinstance(question, ByDemand):
                table = MappingProxyType(question.amounts(given, what, self.find_node))
            self._set(**{what: table})

    def _set_devices(self, devices: Iterable[Device], single_faults: bool, momentary_minutes: object) -> None:
        """Set what confines faults, and how interruptions are counted."""
        self._set(devices=checked_devices(devices, self.links, self._names))
        check_question(bool(self.devices), question_of(self) is BY_SITE, single_faults, momentary_minutes)
        minutes = (
            MOMENTARY_MINUTES
            if momentary_minutes is None
            else amount(momentary_minutes, keyword("momentary_minutes"))
        )
        self._set(single_faults=bool(single_faults), momentary_minutes=minutes if self.devices else None)

    def _terminals_meant(self, terminals: Iterable[Hashable] | Literal["all"] | None) -> tuple[Hashable, ...]:
        """The nodes named or, for "all", those with demand, or else all but the sources."""
        everyone = isinstance(terminals, str) and terminals == "all"
        question = question_of(self)
        if isinstance(question, ByDemand) and self.demands is not None and (everyone or terminals is None):
            if not any(self.demands.values()):
                raise InputError("the demands add up to zero, so there is nothing to lose; give some above 0")
            tables = (self.demands, self.customers or {})
            keys = [key for table in tables for key, amount in table.items() if amount]
            wanted = {node for key in keys for node in question.nodes_of(key)}
            return tuple(node for node in self.nodes if node in wanted)
        if not everyone:
            return self.find_nodes(() if terminals is None else terminals, "terminal")
        if not self.sources and not question.by_demand and self._index.has_one_way_links:
            raise SourceNeeded(
                f"some links are one-way, so it matters where service starts; add {keyword('sources')}, or name "
                "the terminals, of which the first must then reach the others"
            )
        supplied = set(self.sources)
        return tuple(node for node in self.nodes if node not in supplied)

    def _check_terminals(self) -> None:
        question_of(self).check_terminals(len(self.terminals))
        if self.total_demand == 0:
            raise InputError(
                "the terminals that were named have no demand; name others, or leave them all out"
            )

    @cached_property
    def _names(self) -> Names:
        return Names(self.links, self.nodes, self.labels, self.left_out)

    @cached_property
    def _index(self) -> NetworkIndex:
        return NetworkIndex(self, self._names)

    @staticmethod
    @shows_options
    def from_networkx(graph: nx.Graph, terminals: Terminals = None, **options: Unpack[Options]) -> Network:
        """From a Graph or MultiGraph, whose attributes are read as columns are.

        Parameters
        ----------
        graph
            The graph.
        {options}

        Examples
        --------
        >>> import networkx as nx
        >>> Network.from_networkx(nx.cycle_graph(4), terminals=[0, 2], unreliability=0.01)
        <Network: 4 nodes, 4 links, 2 terminals>
        """
        from netrel_sym.io.objects import from_networkx

        return from_networkx(graph, terminals, options)

    @staticmethod
    @shows_options
    def from_pandas(links: pd.DataFrame, terminals: Terminals = None, **options: Unpack[Options]) -> Network:
        """From a DataFrame with the columns of a links file.

        Parameters
        ----------
        links
            The DataFrame.
        {options}
        """
        from netrel_sym.io.objects import from_pandas

        return from_pandas(links, terminals, options)

    @staticmethod
    @shows_options
    def from_pandapower(
        net: Mapping[str, Any], terminals: Terminals = None, **options: Unpack[Options]
    ) -> Network:
        """From a pandapower network. A bus is named by its index, and a link by its table and index, as in "line7".

        Parameters
        ----------
        net
            The pandapowerNet. It is not changed.
        {options}
        """
        from netrel_sym.io.objects import from_pandapower

        return from_pandapower(net, terminals, options)

    def to_networkx(self, *, exact: bool = True) -> nx.MultiGraph:
        """A MultiGraph keyed by link id, with the sites' demands and customers on its nodes.

        Groups, scenarios and devices are the graph's attributes `netrel_groups`, `netrel_scenarios` and
        `netrel_devices`, which `from_networkx` reads. The question is not in it; see `to_csv`.

        Parameters
        ----------
        exact
            Keep a number that no float spells as a Fraction. False rounds it, as networkx's file writers need.
        """
        from netrel_sym.io.writing import to_networkx

        return to_networkx(self, exact)

    @overload
    def to_pandas(
        self, *, exact: bool = ..., risks: Literal[False] = ..., devices: Literal[False] = ...
    ) -> tuple[pd.DataFrame, pd.DataFrame]: ...

    @overload
    def to_pandas(self, *, exact: bool = ..., risks: bool = ..., devices: bool = ...) -> tuple[Any, ...]: ...

    def to_pandas(self, *, exact: bool = True, risks: bool = False, devices: bool = False) -> tuple[Any, ...]:
        """The tables of links and of nodes, the second with the sites' demands and customers.

        The question is not in them; see `to_csv`.

        Parameters
        ----------
        exact
            Keep a number that no float spells as a Fraction. False rounds it.
        risks
            Add the tables of groups and of scenarios, each None if there are none. A network with either needs this.
        devices
            Add the table of devices last, or None if there are none. A network with devices needs this.
        """
        from netrel_sym.io.writing import to_pandas

        return to_pandas(self, exact, risks, devices)

    def to_csv(
        self,
        links: PathLike,
        nodes: PathLike | None = None,
        *,
        groups: PathLike | None = None,
        scenarios: PathLike | None = None,
        devices: PathLike | None = None,
    ) -> None:
        """Write the network as CSV. Names become text.

        The question is not written: the terminals, the sources, `per`, `down`, the demands of pairs, `single_faults`
        and `momentary_minutes`.

        Parameters
        ----------
        links
            The file of links.
        nodes
            The file of nodes, which failing or isolated nodes need, and the sites' demands and customers.
        groups, scenarios, devices
            The files of those, which a network that has them needs.
        """
        from netrel_sym.io.writing import to_csv

        to_csv(self, links, nodes, groups, scenarios, devices)

    @cached_property
    def components(self) -> tuple[Component, ...]:
        """The links, the failing nodes, then the groups, each in input order. Every result follows this order."""
        links = (Component("link", link.id, link.probability) for link in self.links)
        nodes = (Component("node", node, p) for node, p in self.failing_nodes.items())
        return (*links, *nodes, *(Component("group", group.id, group.probability) for group in self.groups))

    @cached_property
    def total_demand(self) -> float | None:
        """The demand among the terminals, in `demand_unit`; or None unless the loss is counted `per` site or pair."""
        return question_of(self).total_demand(self.terminals, self.demands, self._index.has_one_way_links)

    @property
    def service_definition(self) -> str:
        """What counts as service, in a sentence."""
        if self.devices:
            return (
                "A fault takes out the zone up to the devices around it, and a site is served again once switching or "
                f"repair gives it a path from a source, of any capacity. Faults {_OVERLAP[self.single_faults]}."
            )
        served = question_of(self).served(bool(self.sources), self._index.has_one_way_links)
        return f"Service means that {served}, of any length and capacity, with no time for switching."

    @property
    def node_count(self) -> int:
        """The number of nodes."""
        return len(self.nodes)

    @property
    def link_count(self) -> int:
        """The number of links in the input, including any that the reader left out or merged."""
        return len(self.links) + self.omitted_links

    def find_node(self, name: Hashable, role: str = "node") -> Hashable:
        """The node with this id, else the one whose id or label is written this way.

        Parameters
        ----------
        name
            An id or a label. "label:7" is only a label.
        role
            What an error calls the node.
        """
        return self._names.node(name, role)

    def find_nodes(self, names: Iterable[Hashable], role: str = "node") -> tuple[Hashable, ...]:
        """`find_node` for each name, without repeats.

        Parameters
        ----------
        names
            Ids or labels.
        role
            What an error calls a node.
        """
        return self._names.nodes(names, role)

    def with_terminals(self, terminals: Iterable[Hashable] | Literal["all"]) -> Network:
        """A copy with other terminals.

        Parameters
        ----------
        terminals
            The nodes that must stay connected, or "all".
        """
        return Network(**{**arguments_of(self), "terminals": terminals})

    def _with(self, probabilities: Mapping[Key, Probability]) -> Network:
        return copy_with(self, probabilities)

    def independent(self) -> Network:
        """What independence would claim: a copy without groups or scenarios, whose links and nodes are down as often.

        Examples
        --------
        >>> from netrel_sym import Group, analyze
        >>> never, up = Probability.from_unreliability(0), Probability.from_unreliability(0.1)
        >>> links = [Link("a", "s", "t", never), Link("b", "s", "t", never)]
        >>> ducted = Network(links, ["s", "t"], groups=[Group("duct", ["a", "b"], up)])
        >>> analyze(ducted), analyze(ducted.independent())
        (<Analysis: Q = 0.1, exact>, <Analysis: Q = 0.01, exact>)
        """
        if self.devices and (self.groups or self.scenarios):
            raise InputError(
                "independent cannot take devices, since a part that is down as often has no one repair time"
            )
        own = {component.key: component.probability for component in self.components}
        down = [key for key in sorted(self._index.out_of_service, key=str) if key[0] != "group"]
        return copy_with(
            self, marginals(own, self.groups, self.scenarios), groups=(), scenarios=(), down=down
        )

    def __repr__(self) -> str:
        counts: dict[str, Any] = {"nodes": self.nodes, "links": self.links, "terminals": self.terminals}
        counts |= {"failing nodes": tuple(self.failing_nodes), "sources": self.sources}
        counts |= {"groups": self.groups, "scenarios": self.scenarios, "devices": self.devices}
        return (
            "<Network: " + ", ".join(f"{len(items)} {word}" for word, items in counts.items() if items) + ">"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Network, **arguments_of(self)), ()


def copy_with(network: Network, new: Mapping[Key, Probability], **arguments: Any) -> Network:
    """A copy with new probabilities, which any node may be given, and with other `arguments`."""

    def renewed(kind: Kind, items: Iterable[Any]) -> list[Any]:
        return [replace(x, probability=new[kind, x.id]) if (kind, x.id) in new else x for x in items]

    failing = {**network.failing_nodes, **{name: new[kind, name] for kind, name in new if kind == "node"}}
    changed = {"links": renewed("link", network.links), "groups": renewed("group", network.groups)}
    return Network(**{**arguments_of(network), **changed, "failing_nodes": failing, **arguments})


def arguments_of(network: Network) -> dict[str, Any]:
    """The arguments that would make the network again."""
    values = {item.name: getattr(network, item.name) for item in fields(network)}
    return {name: dict(v) if isinstance(v, Mapping) else v for name, v in values.items()}


def require_network(value: object, function: str) -> Network:
    """Raise unless something that needs links and nodes was given a Network."""
    if not isinstance(value, Network):
        fix = "it needs links and nodes" if isinstance(value, Model) else "see read and Network.from_networkx"
        raise InputError(f"{function} takes a Network, not a {type(value).__name__}; {fix}")
    return value
