"""Failures that come together: shared-risk groups, which are independent, and scenarios, which exclude each other."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from types import MappingProxyType
from typing import Any, Self

from netrel_sym._util.checks import amount, share
from netrel_sym.errors import InputError, MissingFigure
from netrel_sym.model.probability import HOURS_PER_YEAR, NO_PROBABILITY, MissingProbability, Probability

NORMAL = "normal times"
"""What results call the time that the scenarios leave over."""

_ROUNDED = Fraction(1, 10**12)  # by how much probabilities that were rounded to floats may pass 1

Find = Callable[[Iterable[Hashable], str], Sequence[Any]]
"""Gives the (kind, id) of each of some names. Its second argument says, for an error, whose they are."""


@dataclass(frozen=True)
class Group:
    """A shared risk: one event that takes down all its members, such as the cut of a duct or the loss of a power feed.

    It is independent of every other component, and its members may still fail on their own. Groups may overlap.

    Parameters
    ----------
    id
        Its name, which no other group may have.
    members
        Links and nodes, by id, label or (kind, id), or a link by its ends, as in [(u, v)]. A network's own groups
        hold them as (kind, id).
    probability
        How likely it is to be down, as a `Probability`. A formula needs none.
    length_km
        The length of a duct, for upgrades that go by length.
    """

    id: Hashable
    members: Sequence[Any]
    probability: Probability = NO_PROBABILITY
    length_km: float | None = field(default=None, kw_only=True, compare=False, repr=False)


@dataclass(frozen=True, init=False)
class Scenario:
    """A storm, an earthquake or another spell in which many components may be damaged. No two happen at once.

    Given the scenario, each component is damaged independently, on top of its own failures.

    Parameters
    ----------
    id
        Its name, which no other scenario may have.
    probability
        The share of the time that it lasts. What all the scenarios leave over is normal times.
    damage
        The links, nodes and groups that it takes down, named as the members of a `Group` are; or a mapping from them
        to the probability that it does. A network's own scenarios hold a mapping from (kind, id).
    duration_hours
        How long it and its damage last on average. The frequency of outages needs that.
    """

    id: Hashable
    probability: Fraction
    damage: Mapping[Any, Fraction] = field(hash=False)
    duration_hours: Fraction | None

    def __init__(
        self,
        id: Hashable,
        probability: object,
        damage: Mapping[Any, Any] | Iterable[Hashable],
        duration_hours: object = None,
    ) -> None:
        put, name = partial(object.__setattr__, self), f"scenario {id!r}"
        if isinstance(damage, str | bytes) or not isinstance(damage, Iterable):
            raise InputError(
                f"the damage of {name} must be a list or a mapping, such as ['e1'], not {damage!r}"
            )
        given = damage if isinstance(damage, Mapping) else dict.fromkeys(damage, 1)
        shares = {part: share(value, f"the damage of {name} to {part!r}") for part, value in given.items()}
        put("id", id)
        put("probability", share(probability, f"the probability of {name}"))
        put("damage", MappingProxyType(shares))
        put("duration_hours", None)
        if duration_hours is not None:
            put("duration_hours", amount(duration_hours, f"the duration of {name}", zero=False))

    @classmethod
    def from_rate(
        cls,
        id: Hashable,
        per_year: object,
        duration_hours: object,
        damage: Mapping[Any, Any] | Iterable[Hashable],
    ) -> Self:
        """From how often it comes and how long it lasts, whose product is its share of the time.

        Parameters
        ----------
        id, duration_hours, damage
            As in `Scenario`.
        per_year
            How many times a year it comes, in the long run.
        """
        hours = amount(per_year, f"the rate of scenario {id!r}") * amount(
            duration_hours, f"the duration of scenario {id!r}", zero=False
        )
        if hours > HOURS_PER_YEAR:
            raise InputError(
                f"scenario {id!r} would last {float(hours):g} hours a year, which has {HOURS_PER_YEAR}"
            )
        return cls(id, hours / HOURS_PER_YEAR, damage, duration_hours)

    def __reduce__(self) -> tuple[Any, ...]:
        return Scenario, (self.id, self.probability, dict(self.damage), self.duration_hours)


def given_or_missing(probability: Probability | None, kind: str, name: Hashable) -> Probability:
    """The probability that a component was given, or else one whose error names it."""
    if probability is not None and probability is not NO_PROBABILITY:
        return probability
    return MissingProbability(
        MissingFigure(
            f"{kind} {name!r} has no probability, and this needs one; give it a Probability, or use "
            "with_probabilities"
        )
    )


def checked_groups(groups: Iterable[Group], find: Find) -> tuple[Group, ...]:
    """The groups, with their members as (kind, id)."""
    return tuple(
        replace(
            group,
            members=tuple(dict.fromkeys(find(group.members, f"the members of group {group.id!r}"))),
            probability=given_or_missing(group.probability, "group", group.id),
        )
        for group in _distinct(groups, Group)
    )


def checked_scenarios(scenarios: Iterable[Scenario], find: Find) -> tuple[Scenario, ...]:
    """The scenarios, with their damage by (kind, id)."""
    found = []
    for scenario in _distinct(scenarios, Scenario):
        if scenario.id == NORMAL:
            raise InputError(f"{NORMAL!r} is what the scenarios leave over; leave that one out, or rename it")
        keys = find(scenario.damage, f"the damage of scenario {scenario.id!r}")
        damage = dict(zip(keys, scenario.damage.values(), strict=True))
        if len(damage) < len(keys):
            kind, name = Counter(keys).most_common(1)[0][0]
            raise InputError(f"scenario {scenario.id!r} names the {kind} {name!r} twice; give it once")
        found.append(scenario if damage == scenario.damage else replace(scenario, damage=damage))
    check_total(found)
    return tuple(found)


def check_total(scenarios: Iterable[Scenario]) -> None:
    """Raise if the scenarios take more than all the time."""
    if (total := sum(scenario.probability for scenario in scenarios)) > 1 and total > 1 + _ROUNDED:
        raise InputError(
            f"the probabilities of the scenarios add up to {float(total):.13g}, but they exclude each other, so the "
            "sum cannot pass 1; hazards that can come together are groups"
        )


def time_shares(scenarios: Sequence[Scenario]) -> list[Fraction]:
    """The probability of normal times, then of each scenario. They add up to exactly 1."""
    total = sum((scenario.probability for scenario in scenarios), Fraction(0))
    return [
        max(1 - total, Fraction(0)),
        *(scenario.probability / max(total, Fraction(1)) for scenario in scenarios),
    ]


def marginals(
    own: Mapping[Any, Probability], groups: Sequence[Group], scenarios: Sequence[Scenario]
) -> dict[Any, Probability]:
    """For each link and node that a group or a scenario can take down, how likely it is to be down for any reason."""
    members = {("group", group.id): group.members for group in groups}
    up: dict[Any, Fraction] = {}
    for group in groups:
        for key in group.members:
            up[key] = up.get(key, 1) * group.probability.reliability
    damaged: dict[Any, Fraction] = {}
    for weight, scenario in zip(time_shares(scenarios)[1:], scenarios, strict=True):
        spared: dict[Any, Fraction] = {}
        for part, damage in scenario.damage.items():
            for key in members.get(part, [part]):
                spared[key] = spared.get(key, 1) * (1 - damage)
        for key, probability in spared.items():
            damaged[key] = damaged.get(key, 0) + weight * (1 - probability)
    return {
        key: Probability.from_reliability(
            (own[key].reliability if key in own else 1) * up.get(key, 1) * (1 - damaged.get(key, 0))
        )
        for key in up | damaged
    }


def _distinct(items: Iterable[Any], kind: type) -> list[Any]:
    word = kind.__name__.lower()
    if isinstance(items, str | bytes) or not isinstance(items, Iterable) or hasattr(items, "columns"):
        raise InputError(
            f"the {word}s must be a list of {kind.__name__}; read and from_pandas take a table of them"
        )
    items = list(items)
    for item in items:
        if not isinstance(item, kind):
            raise InputError(
                f"{item!r} is not a {kind.__name__}; read and from_pandas take a table of {word}s"
            )
    for name, count in Counter(item.id for item in items).items():
        if count > 1:
            raise InputError(f"the {word} id {name!r} is used {count} times; give each {word} its own id")
    return items
