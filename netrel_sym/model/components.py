"""The links of a network, and its components: the links, nodes and groups that can fail."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from netrel_sym.errors import InputError
from netrel_sym.model.probability import NO_PROBABILITY, Probability

Kind = Literal["link", "node", "group", "component"]
Key = tuple[Kind, Hashable]

REPEATED_LINK = (
    "if they fail separately, give each link its own id. If they are one device in several places, that alone gives a "
    "wrong answer: also give the copies an unreliability of 0, and make the device a group that holds them"
)


@dataclass(frozen=True)
class Link:
    """A link. Parallel links and self-loops are ordinary.

    Parameters
    ----------
    id
        Its name, which no other link may have.
    source, target
        The nodes at its ends.
    probability
        How likely it is to be down, as a `Probability`. A formula needs none.
    length_km
        Its length, for maps and for upgrades that go by length.
    route
        The lines that draw it on a map, each a tuple of (longitude, latitude). Without any, it is drawn straight.
    one_way
        Whether it works only from its source to its target.
    type
        What its file calls it, such as "pump" or "line, ol". A plan looks it up among the asset types.
    edge_key
        Its key in a networkx multigraph, so that (source, target, edge_key) names it.
    """

    id: Hashable
    source: Hashable
    target: Hashable
    probability: Probability = NO_PROBABILITY
    length_km: float | None = None
    route: tuple[tuple[tuple[float, float], ...], ...] = field(default=(), compare=False, repr=False)
    one_way: bool = field(default=False, kw_only=True)
    type: str = field(default="", kw_only=True, compare=False, repr=False)
    edge_key: Hashable = field(default=None, kw_only=True, compare=False, repr=False)


class Parts(NamedTuple):
    """The links and nodes that a component takes down."""

    links: tuple[Link, ...] = ()
    nodes: tuple[Hashable, ...] = ()


class Component(NamedTuple):
    """Something that can fail."""

    kind: Kind
    id: Hashable
    probability: Probability

    @property
    def key(self) -> Key:
        """(kind, id), since a link and a node may share an id."""
        return self.kind, self.id


def check_probability(probability: object, owner: str) -> None:
    if not isinstance(probability, Probability):
        raise InputError(
            f"{owner} has the probability {probability!r}; give it as Probability.from_reliability(r) "
            "or Probability.from_unreliability(q)"
        )


def check_links(links: tuple[Link, ...]) -> None:
    for link in links:
        if not isinstance(link, Link):
            raise InputError(f"{link!r} is not a Link; see Network.from_networkx and Network.from_pandas")
        if not isinstance(link.probability, Probability):
            check_probability(link.probability, f"link {link.id!r}")
        if link.one_way not in (False, True):
            raise InputError(f"link {link.id!r} has one_way={link.one_way!r}; give True or False")
    for link_id, count in Counter(link.id for link in links).items():
        if count > 1:
            raise InputError(f"the link id {link_id!r} is used {count} times; {REPEATED_LINK}")
