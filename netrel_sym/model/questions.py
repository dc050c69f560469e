"""The questions that can be asked of a model: is it whole, which sites are served, or which pairs?

Whatever differs between them is a member of the `Question`, so other code need not ask which one it has.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from fractions import Fraction
from itertools import combinations, permutations
from typing import Any, ClassVar

from netrel_sym._util.checks import amount, check_choice
from netrel_sym.errors import InputError, keyword

MANY_TERMINALS = 50  # from here on, an answer for all terminals points to the loss by demand

FindNode = Callable[[Hashable, str], Hashable]
"""Gives the node that a name means. Its second argument is what an error calls the node."""


class Question:
    """One answer for the whole. For a network, Q is then the chance that any terminal is cut off."""

    per: ClassVar[str | None] = None
    """The value of the keyword `per` that asks it, which is also the word for one of its demands."""

    by_demand: ClassVar[bool] = False
    """Whether Q is the expected share lost of many demands, each of which has an answer of its own."""

    in_batches: ClassVar[bool] = False
    """Whether the demands have no common source, and so are solved in batches that workers can share."""

    at_nodes: ClassVar[bool] = False
    """Whether each demand belongs to one node, so that a table of nodes can hold the demands."""

    record_keys: ClassVar[tuple[str, ...]] = ()
    """The attributes of the model that every result's `to_dict` repeats."""

    terminal_noun: ClassVar[str] = "terminal"
    downtime_noun: ClassVar[str] = "downtime"  # Q times a year
    loss_noun: ClassVar[str] = "downtime"  # what a component's criticality is a share of
    share_heading: ClassVar[str] = "Share of downtime"
    node_legend: ClassVar[str] = ""  # the title of a map's legend of the nodes' downtimes, if they have any
    outage_weighting: ClassVar[str] = ""  # follows "outages", where they do not all count alike

    def averaged(self, text: str, weighted: bool) -> str:
        """Text about a figure, followed by whose figure it is if it is a mean over demands."""
        return text

    def needs_a_source(self, one_way: bool) -> bool:
        """Whether a source would have to be named to say which terminals a failure cuts off."""
        return False

    def check(self, has_sources: bool, has_demands: bool) -> None:
        """Raise unless a network with these can be asked this question."""
        if has_demands:
            raise InputError(
                f"demands weigh the loss of each site or pair; add {keyword('per', 'site')} or {keyword('per', 'pair')}"
            )

    def check_terminals(self, count: int) -> None:
        """Raise unless so many terminals are enough."""
        if not count:
            raise InputError("there are no terminals; name the nodes that must stay connected, or use 'all'")

    def total_demand(
        self, terminals: Sequence[Hashable], demands: Mapping[Any, Fraction] | None, one_way: bool
    ) -> float | None:
        """The demand among the terminals, if the question counts any."""
        return None

    def served(self, has_sources: bool, one_way: bool) -> str:
        """What service means for a network, as a clause."""
        path = "a working path" + " along the links' directions" * one_way
        if has_sources:
            return f"every terminal has {path} from a source"
        if one_way:
            return f"the first terminal has {path} to every other"
        return "the terminals are all joined by working paths"


class ByDemand(Question):
    """Q is the expected share of the demand that is cut off. A demand has a key, which names its nodes."""

    per: ClassVar[str]
    by_demand = True
    record_keys = ("per", "total_demand", "demand_unit")
    downtime_noun, loss_noun, share_heading = "mean downtime", "expected loss", "Share of the loss"
    outage_weighting = ", weighted by what they cut off"

    plural: ClassVar[str]
    """The word for its demands, which is also the name of their table."""

    preposition: ClassVar[str]  # customers are "at" a site, and "on" a pair
    described: ClassVar[str]  # follows "these demands are"
    node_figure: ClassVar[str]  # what a map says before a node's downtime

    key_columns: ClassVar[tuple[str, ...]]
    """The columns of a table that name a demand."""

    _example: ClassVar[str]

    def averaged(self, text: str, weighted: bool) -> str:
        return f"{text}, for the average {self.per}{', weighted by demand' * weighted}"

    def clause(self, one_way: bool) -> str:
        """When a demand has service, in a few words; or "" if that depends on the names of the sources."""
        return ""

    def key_of(self, nodes: Sequence[Hashable]) -> Any:
        """The key of the demand at these nodes. It is the inverse of `nodes_of`."""
        raise NotImplementedError

    def looks_like_key(self, name: Any, nodes: set[Hashable]) -> bool:
        """Whether a name in a user's mapping has the form of a key, and not that of another question's."""
        raise NotImplementedError

    def key(self, name: Any, what: str, find: FindNode) -> Any:
        """The key of a demand that a user named in the mapping of `what`."""
        raise NotImplementedError

    def nodes_of(self, key: Any) -> tuple[Hashable, ...]:
        """The nodes that a key names."""
        raise NotImplementedError

    def every_key(self, terminals: Sequence[Hashable], one_way: bool) -> list[Any]:
        """The demands that count where none are given."""
        raise NotImplementedError

    def count(self, terminals: int, one_way: bool) -> int:
        """The length of `every_key`."""
        raise NotImplementedError

    def amounts(self, given: Any, what: str, find: FindNode) -> dict[Any, Fraction]:
        """Exact amounts by key, from a user's mapping of demands or of customers."""
        if not isinstance(given, Mapping):
            raise InputError(
                f"the {what} must be a mapping such as {self._example}, not a {type(given).__name__}"
            )
        found: dict[Any, Fraction] = {}
        for name, value in given.items():
            if (key := self.key(name, what, find)) in found:
                raise InputError(f"the {what} name {name!r} twice; give it once")
            found[key] = amount(value, f"the {what.removesuffix('s')} of {name!r}")
        return found

    def total_demand(
        self, terminals: Sequence[Hashable], demands: Mapping[Any, Fraction] | None, one_way: bool
    ) -> float:
        among = set(terminals)
        if demands is None:
            return float(self.count(len(among), one_way))
        return float(sum(value for key, value in demands.items() if among.issuperset(self.nodes_of(key))))


class BySite(ByDemand):
    """Each site must reach a source. Its key is its node."""

    per = terminal_noun = "site"
    plural, preposition, described = "sites", "at", "at sites, each with an id"
    node_figure, node_legend = "Without service", "Sites' downtime a year"
    at_nodes = True
    key_columns = ("id",)
    _example = "{'a': 10}"

    def check(self, has_sources: bool, has_demands: bool) -> None:
        if not has_sources:
            raise InputError(
                f"{keyword('per', 'site')} asks which sites reach a source; name the sources with "
                f"{keyword('sources')}, or take the file's with {keyword('sources', 'file', flag='file-sources')}"
            )

    def key(self, name: Any, what: str, find: FindNode) -> Hashable:
        return find(name, "site")

    def nodes_of(self, key: Any) -> tuple[Hashable, ...]:
        return (key,)

    def key_of(self, nodes: Sequence[Hashable]) -> Hashable:
        return nodes[0]

    def looks_like_key(self, name: Any, nodes: set[Hashable]) -> bool:
        return name in nodes or not (_is_pair(name) and nodes.issuperset(name))

    def every_key(self, terminals: Sequence[Hashable], one_way: bool) -> list[Any]:
        return list(terminals)

    def count(self, terminals: int, one_way: bool) -> int:
        return terminals

    def served(self, has_sources: bool, one_way: bool) -> str:
        directions = " along the links' directions" * one_way
        return f"a site has a working path{directions} from a source"


class ByPair(ByDemand):
    """The two ends of each pair must be connected. Its key is (source, target)."""

    per = "pair"
    plural, preposition, described = "pairs", "on", "between pairs, each with a source and a target"
    node_figure, node_legend = "Its pairs' mean downtime", "Mean downtime a year of a node's pairs"
    in_batches = True
    key_columns = ("source", "target")
    _example = "{('a', 'b'): 10}"

    def check(self, has_sources: bool, has_demands: bool) -> None:
        if has_sources:
            raise InputError(
                f"{keyword('per', 'pair')} asks which pairs stay connected, so sources play no part; leave them "
                f"out, or give {keyword('per', 'site')}"
            )

    def check_terminals(self, count: int) -> None:
        super().check_terminals(count)
        if count < 2:
            raise InputError("a pair takes two terminals; name more")

    def key(self, name: Any, what: str, find: FindNode) -> tuple[Hashable, Hashable]:
        if not _is_pair(name):
            raise InputError(f"the {what} of pairs are keyed by (source, target), not by {name!r}")
        source, target = (find(end, "the end") for end in name)
        if source == target:
            raise InputError(f"the pair {name!r} has one node at both ends; leave it out")
        return source, target

    def nodes_of(self, key: Any) -> tuple[Hashable, ...]:
        return tuple(key)

    def key_of(self, nodes: Sequence[Hashable]) -> tuple[Hashable, ...]:
        return tuple(nodes)

    def looks_like_key(self, name: Any, nodes: set[Hashable]) -> bool:
        return _is_pair(name)

    def clause(self, one_way: bool) -> str:
        return "a pair's source can reach its target" if one_way else "the two ends of a pair are connected"

    def needs_a_source(self, one_way: bool) -> bool:
        return one_way

    def every_key(self, terminals: Sequence[Hashable], one_way: bool) -> list[Any]:
        return list((permutations if one_way else combinations)(terminals, 2))

    def count(self, terminals: int, one_way: bool) -> int:
        return (math.perm if one_way else math.comb)(terminals, 2)

    def served(self, has_sources: bool, one_way: bool) -> str:
        if one_way:
            return "a pair has a working path along the links' directions from its source to its target"
        return "the two ends of a pair are joined by a working path"


def _is_pair(name: Any) -> bool:
    return isinstance(name, tuple) and len(name) == 2


WHOLE, BY_SITE, BY_PAIR = Question(), BySite(), ByPair()
BY_DEMAND = {question.per: question for question in (BY_SITE, BY_PAIR)}
"""The questions that count demands, by the value of `per` that asks each."""

PER = tuple(BY_DEMAND)


def question_for(per: str | None) -> Question:
    """The question that a value of the keyword `per` asks."""
    if per is None:
        return WHOLE
    check_choice(per, keyword("per"), PER)
    return BY_DEMAND[per]


def require_by_demand(question: Question, wanted: str) -> ByDemand:
    """The question, if it counts demands. Otherwise raise an error that says what is `wanted`, and how to ask."""
    if not isinstance(question, ByDemand):
        raise InputError(f"{wanted} needs {' or '.join(keyword('per', per) for per in PER)}")
    return question
