"""The problem that engines answer: a structure function, and the probabilities of its components.

Q is the expected loss. It lies in [0, 1], and is multilinear and monotone in the components' q, so whatever follows
from Q and its gradient holds for any structure.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from netrel_sym._util.arrays import Flags, Floats
from netrel_sym.errors import InputError, keyword
from netrel_sym.model.base import Model, index_of, require_model
from netrel_sym.model.probability import MissingProbability, Probability
from netrel_sym.model.risks import time_shares
from netrel_sym.structures.connectivity import Connectivity, Demands
from netrel_sym.structures.registry import structure_of
from netrel_sym.structures.scenarios import Damage
from netrel_sym.structures.structure import Feature, Structure


def untimed(model: Model) -> str:
    """The first thing that lacks the times that a frequency of outages needs, in words; or "" if nothing does."""
    for component in model.components:
        p = component.probability
        if (
            (p.mtbf is None or p.mttr is None)
            and (isinstance(p, MissingProbability) or 0 < p.unreliability < 1)
            and component.key not in index_of(model).out_of_service
        ):
            return f"{component.kind} {component.id!r} has no MTBF and MTTR"
    harmful = [each for each in model.scenarios if any(each.damage.values())]
    if harmful and not time_shares(harmful)[0]:
        return "the scenarios leave no normal times to start from"
    lacking = (each.id for each in model.scenarios if each.probability and not each.duration_hours)
    return next((f"scenario {name!r} has no duration" for name in lacking), "")


def require_times(model: Model, wanted: str) -> None:
    """Raise if anything is `untimed`. The error says what is `wanted`, and what to give."""
    if lack := untimed(model):
        times = f"mtbf and mttr columns, or {keyword('mttr', 'HOURS')} beside a reliability"
        fix = "a column of durations" if lack.endswith("duration") else times
        fix = "the usual weather's failures as the parts' own" if "normal times" in lack else fix
        raise InputError(f"{lack}, which {wanted} needs; give {fix}")


@dataclass(frozen=True, eq=False)
class Problem:
    """The components are in the order of the model's."""

    structure: Structure
    probabilities: Sequence[Probability]
    scenarios: tuple[Damage, ...] = ()  # with any, normal times come first, and Q is the mean over all
    timed: bool = False  # nothing is `untimed`

    @classmethod
    def of(cls, model: Model, function: str = "this") -> Problem:
        """The problem of a model. `function` is the one that was given it."""
        require_model(model, function)
        probabilities = [component.probability for component in model.components]
        return cls(
            structure_of(model),
            probabilities,
            Damage.of(model) if model.scenarios else (),
            not untimed(model),
        )

    @property
    def has_graph(self) -> bool:
        """Whether it has `connectivity`, from which reductions and cuts can be had as extras."""
        return isinstance(self.structure, Connectivity)

    @property
    def connectivity(self) -> Connectivity:
        """The structure, for code that works on a graph. The registry keeps other structures away from such code."""
        if not isinstance(self.structure, Connectivity):
            raise InputError(f"this works on a graph, and cannot answer a problem with {self.structure.name}")
        return self.structure

    @cached_property
    def r(self) -> Floats:
        """Each component's reliability, rounded from the exact value."""
        return np.array([probability.r for probability in self.probabilities], np.float64)

    @cached_property
    def q(self) -> Floats:
        """Each component's unreliability, rounded from the exact value."""
        return np.array([probability.q for probability in self.probabilities], np.float64)

    @cached_property
    def failure_frequencies(self) -> Floats | None:
        """How many times an hour each component fails, 1 / (MTBF + MTTR); or None unless all is `timed`."""
        if not self.timed:
            return None
        return np.array(
            [
                0.0 if p.mtbf is None or p.mttr is None else float(1 / (p.mtbf + p.mttr))
                for p in self.probabilities
            ]
        )

    @cached_property
    def failure_rates(self) -> Floats | None:
        """How many times an hour each component fails while it is up, 1 / MTBF; or None unless all is `timed`."""
        if not self.timed:
            return None
        return np.array([float(1 / p.mtbf) if p.mtbf and p.mttr else 0.0 for p in self.probabilities])

    @cached_property
    def features(self) -> list[Feature]:
        """What an engine must support to answer this."""
        return [*self.structure.features, *[Feature.SCENARIOS] * bool(self.scenarios)]

    @property
    def demands(self) -> Demands | None:
        """The sites or pairs, if the structure counts any."""
        return getattr(self.structure, "demands", None)

    @property
    def shares(self) -> Floats:
        """The share of the service that each demand stands for."""
        return self.structure.shares

    @property
    def batches(self) -> int:
        """How many parts an engine solves one by one: each batch of demands, in each scenario."""
        return self.structure.batches * max(1, len(self.scenarios))

    def loss(self, up: Sequence[bool] | Flags) -> float:
        """The share of the service that is lost when just these components are up."""
        return self.structure.loss(np.asarray(up, np.bool_))

    def in_series(self, components: Iterable[int]) -> Flags:
        """For each of some components, whether its failure alone loses all the service."""
        every = np.arange(len(self.probabilities))
        return np.array([self.structure.loss(every != component) == 1 for component in components], np.bool_)

    def can_fail(self) -> bool:
        """Whether Q is above 0."""
        return bool(self.shares[self.sometimes_lost()].any())

    def can_work(self) -> bool:
        """Whether R is above 0."""
        return bool(self.shares[~self.always_lost()].any())

    def sometimes_lost(self) -> Flags:
        """The demands whose expected loss is above 0."""
        return self.most_lost() > 0

    def always_lost(self) -> Flags:
        """The demands that are lost in whole, whatever happens."""
        return self.least_lost() == 1

    def most_lost(self) -> Floats:
        """The greatest loss of each demand in any state that can happen."""
        sound = np.array([probability.unreliability == 0 for probability in self.probabilities], np.bool_)
        states = self._apply_scenario_damage(sound, lambda scenario: scenario.damaged > 0)
        return np.max([self.structure.lost(up) for up in states], axis=0).astype(np.float64)

    def least_lost(self) -> Floats:
        """The least loss of each demand in any state that can happen."""
        usable = np.array([probability.unreliability < 1 for probability in self.probabilities], np.bool_)
        states = self._apply_scenario_damage(usable, lambda scenario: scenario.spared == 0)
        return np.min([self.structure.lost(up) for up in states], axis=0).astype(np.float64)

    def with_probabilities(self, changes: dict[int, Probability]) -> Problem:
        """The same problem, with new probabilities for the components at some places, and no frequencies."""
        probabilities = [changes.get(place, old) for place, old in enumerate(self.probabilities)]
        return replace(self, probabilities=probabilities, timed=False)

    def with_connectivity(self, **changes: Any) -> Problem:
        """The same problem, with other values for some fields of its `connectivity`."""
        return replace(self, structure=replace(self.connectivity, **changes))

    def _apply_scenario_damage(self, up: Flags, hit: Callable[[Damage], Flags]) -> Iterator[Flags]:
        """The state in each scenario that can happen, with what it `hit` down too. Equal states come only once."""
        if not self.scenarios:
            yield up
        downs = (each.components[hit(each) & up[each.components]] for each in self.scenarios if each.share)
        for down in {frozenset(each.tolist()) for each in downs}:
            yield up & ~np.isin(np.arange(len(up)), list(down))
