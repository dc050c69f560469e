"""The structure of a network with devices."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from netrel_sym._util.arrays import Flags, Floats, Ints
from netrel_sym.errors import InputError, keyword
from netrel_sym.model.base import Model
from netrel_sym.model.network import Network
from netrel_sym.model.probability import MissingProbability
from netrel_sym.structures.connectivity import Demands
from netrel_sym.structures.structure import Feature, Structure, features_of
from netrel_sym.structures.switching.segments import NOWHERE, Segments, fault_origins


@dataclass(frozen=True, eq=False)
class Switching(Structure):
    """What a fault loses depends on its age, so Q is multilinear only while the repair times stay as they are.

    `lost` is the loss once all switching is done. The engine for devices adds the time before that.
    """

    name = "devices"
    honours = tuple(feature for feature in Feature if feature is not Feature.ONE_WAY)

    segments: Segments
    faults: list[tuple[int, ...]]  # for each component, the segments in which its fault starts
    repair_hours: Floats  # of each component; infinite where none is given
    scenario_hours: tuple[float, ...]  # the same, for how long each scenario lasts
    sites: Ints  # the segment of each demand
    demands: Demands
    momentary_hours: float
    _features: tuple[Feature, ...]

    @classmethod
    def describes(cls, model: Model) -> bool:
        return isinstance(model, Network) and bool(model.devices)

    @classmethod
    def of(cls, network: Network) -> Self:
        _require_times(network)
        segments = Segments.of(network)
        features = [Feature.DEVICES, *[Feature.SINGLE_FAULTS] * network.single_faults, *features_of(network)]
        return cls(
            segments,
            fault_origins(network, segments),
            np.array([float(each.probability.mttr or math.inf) for each in network.components]),
            tuple(float(each.duration_hours or math.inf) for each in network.scenarios),
            segments.of_sites(network),
            Demands.of(network, {node: place for place, node in enumerate(network.nodes)}),
            float((network.momentary_minutes or 0) / 60),
            tuple(features),
        )

    @property
    def features(self) -> list[Feature]:
        return list(self._features)

    @property
    def shares(self) -> Floats:
        return self.demands.shares

    @cached_property
    def stranded(self) -> Flags:
        """The sites that have no supply in the normal state."""
        return ~np.append(self.segments.supplied(~self.segments.is_open), False)[self.sites]

    @cached_property
    def longest_hours(self) -> float:
        """The time for which any fault can last."""
        lengths = np.append(self.repair_hours, self.scenario_hours)
        return float(lengths[np.isfinite(lengths)].max(initial=0)) or math.inf

    @cached_property
    def moved_in_time(self) -> Floats:
        """For each device, the probability that it is moved before the longest fault ends. A *usable* tie has some."""
        times = self.segments.times
        return self.segments.moved_by(times[times < self.longest_hours][-1])

    @property
    def unsure_ties(self) -> Ints:
        """The places, among the network's devices, of the usable ties that may fail."""
        chance = self.moved_in_time
        return self.segments.devices[self.segments.is_open & (chance > 0) & (chance < 1)]

    def lost(self, up: Flags) -> Flags:
        segments = self.segments
        faulty = [segment for place in np.flatnonzero(~up).tolist() for segment in self.faults[place]]
        alive = ~segments.dead_zone(faulty, segments.movable)
        usable = (
            alive[segments.ends[:, 0]] & alive[segments.ends[:, 1]] & (~segments.is_open | segments.movable)
        )
        return ~np.append(segments.supplied(usable) & alive, False)[self.sites]

    def in_segments(self, amounts: Floats) -> Floats:
        """The sums by segment of an amount at each site. Stranded sites count in none, since no fault changes them."""
        kept = ~self.stranded & (self.sites != NOWHERE)
        return np.bincount(self.sites[kept], amounts[kept], self.segments.count).astype(np.float64)

    def at_sites(self, values: Floats) -> Floats:
        """Each site's entry of a figure for each segment; or 0 for one that is stranded."""
        return np.where(self.stranded, 0.0, np.append(values, 0.0)[self.sites])


def _require_times(network: Network) -> None:
    """Raise unless all that can fail has a repair time, where some device takes time."""
    slow = next((each for each in network.devices if each.switching_time or each.fallback_time), None)
    for kind, name, probability in network.components if slow else ():
        is_rated = not isinstance(probability, MissingProbability)
        if is_rated and probability.mttr is None and 0 < probability.unreliability < 1:
            raise InputError(
                f"{kind} {name!r} has no repair time, which must be set against the time that devices such as "
                f"{slow and slow.id!r} take; give {keyword('mttr', 'HOURS')}, or an mttr column beside "
                "the table's own rates"
            )
    for scenario in network.scenarios if slow else ():
        if scenario.probability and not scenario.duration_hours:
            raise InputError(
                f"scenario {scenario.id!r} has no duration, which must be set against the time that devices such as "
                f"{slow and slow.id!r} take; give a column of durations"
            )
