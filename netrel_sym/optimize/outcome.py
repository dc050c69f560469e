"""What the two planners have in common: the questions that they answer, and what they hand back."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple, Protocol

import numpy as np

from netrel_sym._util.arrays import Floats
from netrel_sym._util.clock import Deadline
from netrel_sym.model.base import index_of
from netrel_sym.model.devices import Device
from netrel_sym.model.network import Network
from netrel_sym.model.probability import Probability
from netrel_sym.optimize.engines import PlanEngine
from netrel_sym.structures.problem import Problem
from netrel_sym.structures.scenarios import Damage


class Purchase(NamedTuple):
    """What a component becomes, and for how much. The name is the option's, or else None."""

    name: Hashable
    cost: Fraction
    probability: Probability
    uses: tuple[Fraction, ...] = ()  # of each limited resource
    bundle: Hashable = None
    link_type: str = ""  # of a link afterwards, where the option says
    length_km: float | None = None  # the same
    device: Device | None = None  # what it puts at an end of a link, whose probability it then leaves alone

    @property
    def amounts(self) -> tuple[Fraction, ...]:
        """Its cost, then what it uses."""
        return self.cost, *self.uses


class BothEffects(NamedTuple):
    """The bundle of an option that changes a component's probability and hardens it too."""

    name: Hashable
    place: int


Purchases = dict[int, Purchase]
"""By the component's place. Among n components, place n + i hardens component i, and its q is the damage factor.

The ends of links follow, from 2n on; see `end_place`.
"""


def end_place(network: Network, link: Hashable, node: Hashable) -> int:
    """The place of a link's end, where a device can be bought."""
    index = index_of(network)
    place = index.place_of["link", link]
    return 2 * (len(network.components) + place) + (node != index.parts[place].links[0].source)


def end_of(place: int, size: int) -> tuple[int, int]:
    """For the place of an end among `size` components: that of its link, and 0 for the source or 1 for the target."""
    return divmod(place - 2 * size, 2)


def divided(purchases: Purchases, size: int) -> tuple[Purchases, Purchases]:
    """Those that change a probability and those that harden, both by their place among `size` components."""
    return (
        {place: each for place, each in purchases.items() if place < size},
        {place - size: each for place, each in purchases.items() if size <= place < 2 * size},
    )


def upgraded(problem: Problem, purchases: Purchases) -> Problem:
    """The problem once the purchases are made."""
    own, hardened = divided(purchases, len(problem.probabilities))

    def lessened(scenario: Damage) -> Damage:
        damage = [
            each * hardened[place].probability.unreliability if place in hardened else each
            for place, each in zip(scenario.components.tolist(), scenario.damage, strict=True)
        ]
        damaged, spared = np.array(damage, np.float64), np.array([1 - each for each in damage], np.float64)
        return scenario._replace(damage=damage, damaged=damaged, spared=spared)

    after = problem.with_probabilities({place: purchase.probability for place, purchase in own.items()})
    return replace(after, scenarios=tuple(map(lessened, after.scenarios))) if hardened else after


class Margins(NamedTuple):
    """The first-order evidence for a continuous plan. Returns are falls in Q for each unit of money."""

    returns: Floats  # for each of the network's components; NaN where nothing can be spent
    shadow_price: float
    kkt_residual: float


@dataclass
class Proposal:
    """A planner's answer. Bounds are on Q for a budget, and on the cost for a target."""

    purchases: Purchases
    point: Any  # the plan in the planner's own terms, from which it can start again
    baselines: Callable[[], dict[str, Purchases]] = dict  # simpler ways to spend the same money
    lower_bound: float = 0.0  # a proved lower bound
    tighter_bound: Callable[[], float] | None = None  # works out another, which takes a while
    met: bool = True  # for a target
    cheapest: bool = False  # the same: it is proved that no cheaper plan meets it
    unreachable: bool | None = None  # the same: whether that is proved, unless the plan's own Q tells
    binding: Callable[[], list[bool | None]] = list  # see `Plan.limits`; the budget comes first
    margins: Margins | None = None
    timed_out: bool = False


class Planner(Protocol):
    """Answers both questions about one set of upgrades."""

    tolerance: float  # the relative gap in Q within which a plan counts as optimal
    least_cost: Fraction

    def typical_cost(self) -> Fraction:
        """A budget that buys something."""

    def for_budget(self, budget: Fraction, deadline: Deadline, starts: Sequence[Any] = ()) -> Proposal:
        """The least Q. It is no worse than those of the `starts` that are affordable."""

    def for_target(self, target: Fraction, deadline: Deadline) -> Proposal:
        """The least cost or, if the target is out of reach, the least Q at any cost."""


class EnginePlanner(Planner, Protocol):
    """One that changes only probabilities, so that a single engine evaluates all its plans."""

    engine: PlanEngine

    def everything(self) -> Purchases:
        """The best that is on offer for every component, whatever it costs."""


def total(purchases: Purchases) -> Fraction:
    """The exact cost."""
    return sum((purchase.cost for purchase in purchases.values()), Fraction(0))
