"""Each fault on its own: its zone, the devices to operate, whom it interrupts, and its share of the indices."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from netrel_sym._util.arrays import Flags, Floats, Ints
from netrel_sym._util.ranges import expanded
from netrel_sym.analysis.device_tables import FAULT_STAGES, FAULTS, INTERRUPTIONS, ZONES
from netrel_sym.analysis.service import supplied_in_a_year
from netrel_sym.engines.switching.single_faults import odds
from netrel_sym.errors import InputError, LimitError, keyword
from netrel_sym.model.network import Network
from netrel_sym.model.probability import HOURS_PER_YEAR, MINUTES_PER_YEAR
from netrel_sym.results.columns import Columns, objects
from netrel_sym.results.results import component_columns
from netrel_sym.structures.problem import Problem
from netrel_sym.structures.switching.faults import Faults
from netrel_sym.structures.switching.operation import isolated_zones, operations
from netrel_sym.structures.switching.stages import Stage

MOST_INTERRUPTIONS = 5_000_000


class FaultEffects:
    """The failure modes and effects of a network with devices. It stands in for the `Contingencies` of one without."""

    def __init__(self, network: Network, problem: Problem, faults: Faults, amounts: Floats) -> None:
        self.network, self.faults, self.structure, self.amounts = network, faults, faults.structure, amounts
        self.q, self.odds, self.rates = problem.q, odds(problem.r, problem.q), problem.failure_rates
        customers = self.structure.demands.customers
        self.customers = customers if customers is not None and customers.any() else None

    def singles(self, weights: Floats) -> Floats:
        """For each component, the expected sum of the `weights` of the sites that wait for its repair."""
        last = self.faults.last_stages(self.faults.repair_hours)
        each = (self.faults.loss_in(stage, weights, last == n) for n, stage in enumerate(self.faults.stages))
        return np.asarray(np.sum([known.least for known in each], axis=0))

    def cut_off_by(self, component: int) -> Ints:
        """The sites that may have to wait for its repair."""
        last = self.faults.stages[self.faults.last_stages(self.faults.repair_hours)[component]]
        return np.flatnonzero(self.faults.outage_in(last, np.arange(len(self.q)) == component).least)

    def table(self) -> Columns:
        """A row for each component that can fail."""
        faults, first, yearly = self.faults, self.faults.stages[0], supplied_in_a_year(self.network)[0]
        zones = [sorted({self._zone[segment] for segment in each}) for each in self.structure.faults]
        figures: dict[str, Any] = {
            "zones": objects(zones),
            "devices_to_operate": np.array([self._device_count(each) for each in zones], np.int64),
            "sites_out": faults.loss_in(first, np.ones(len(self.amounts))).least,
            "demand_out": faults.loss_in(first, self.amounts).least,
            "demand_out_until_repair": self.singles(self.amounts),
        }
        indices = {"not_supplied_per_year": self.odds * faults.mean_loss(self.amounts).least * yearly}
        if self.rates is not None:
            figures["faults_per_year"] = self.rates * HOURS_PER_YEAR
            figures["repair_hours"] = faults.repair_hours
        if self.customers is not None:
            figures["customers_out"] = faults.loss_in(first, self.customers).least
            weights = self.customers / math.fsum(self.customers)
            indices["saidi_minutes"] = self.odds * faults.mean_loss(weights).least * MINUTES_PER_YEAR
            if self.rates is not None:
                sustained = faults.interrupted(weights, self.structure.momentary_hours).least
                momentary = (faults.interrupted(weights, 0.0).least - sustained).clip(0)
                indices["saifi"] = figures["faults_per_year"] * sustained
                indices["maifi"] = figures["faults_per_year"] * momentary
        for name, values in indices.items():
            share = name.removesuffix("_minutes").removesuffix("_per_year") + "_share"
            figures |= {name: values, share: values / (math.fsum(values) or math.nan)}
        return FAULTS.ranked(component_columns(self.network, FAULTS.values(figures)).rows(self.odds > 0))

    def zones(self) -> Columns:
        """A row for each isolated zone that has a link or a node."""
        network, segments, zone = self.network, self.structure.segments, np.array(self._zone)
        count = int(zone.max()) + 1
        figures = {
            "zone": np.arange(count),
            "links": _by_zone((link.id for link in network.links), zone[segments.of_link], count),
            "nodes": _by_zone(network.nodes, zone[segments.of_node], count),
            "devices": objects(self._ids(places) for places in self._around),
            "demand": np.bincount(zone[self.structure.sites], self.amounts, count),
        }
        return ZONES.values(figures).rows(slice(1, None))

    def stages(self, component: int) -> Columns:
        """A row for each stage of one fault."""
        network, structure, end = self.network, self.structure, self.faults.repair_hours[component]
        found = list(operations(structure, structure.faults[component], end))

        def dead(names: Iterable[Hashable], segments: Ints) -> np.ndarray:
            listed = objects(names)
            return objects(listed[np.append(each.dead, False)[segments]].tolist() for each in found)

        def total(amounts: Floats) -> Floats:
            return np.array([math.fsum(amounts[each.out]) for each in found])

        starts = np.array([each.start for each in found])
        figures = {
            "from_hours": starts,
            "until_hours": np.append(starts, end)[1:],
            "dead_links": dead((link.id for link in network.links), structure.segments.of_link),
            "dead_nodes": dead(network.nodes, structure.segments.of_node),
            "isolate": objects(self._ids(each.isolate) for each in found),
            "also_around": objects(self._ids(each.others) for each in found),
            "restore": objects(self._ids(each.restore) for each in found),
            "sites_out": total(np.ones(len(self.amounts))),
            "demand_out": total(self.amounts),
        }
        return FAULT_STAGES.values(
            figures | ({} if self.customers is None else {"customers_out": total(self.customers)})
        )

    def interruptions(self, component: int | None = None, site: Hashable = None) -> Columns:
        """A row for each fault and each site that it may interrupt; or just those of one component, or of one site."""
        faults, sites = self.faults, ~self.structure.stranded & self._is_site(site)
        failing = self.odds > 0 if component is None else np.arange(len(self.q)) == component
        by_stage = [self._pairs(stage, failing, sites) for stage in faults.stages]
        # Zones only shrink. But where outcomes were left over, a later stage may know of more than the first.
        keys = np.unique(np.concatenate([own for own, _ in by_stage]))
        place, row = keys // len(sites), keys % len(sites)
        chance, share, sustained = np.zeros((3, len(keys)))
        for stage, (own, out) in zip(faults.stages, by_stage, strict=True):
            during = np.zeros(len(keys))
            during[np.searchsorted(keys, own)] = out
            chance = np.maximum(chance, during)
            share += during * faults.share_in(stage)[place]
            if stage is faults.stage_at(self.structure.momentary_hours):
                sustained = during * (faults.repair_hours[place] > self.structure.momentary_hours)
        figures = {
            "site": objects(self.network.terminals)[row],
            "probability": chance,
            "downtime_minutes_per_year": self.odds[place] * share * MINUTES_PER_YEAR,
        }
        if self.rates is not None:
            yearly = self.rates[place] * HOURS_PER_YEAR
            figures["mean_outage_hours"] = share * faults.repair_hours[place] / chance
            figures["outages_per_year"] = yearly * sustained
            figures["momentary_per_year"] = yearly * (chance - sustained).clip(0)
        names = component_columns(self.network, {}).rows(place)
        where = {"where": names.pop("where")}
        return INTERRUPTIONS.ranked(Columns(names | INTERRUPTIONS.values(figures) | where))

    def _is_site(self, site: Hashable) -> Flags:
        if site is None:
            return np.ones(len(self.amounts), np.bool_)
        node = self.network.find_node(site, "site")
        if node not in self.network.terminals:
            raise InputError(f"the node {node!r} is not one of the sites, so it has no outages")
        return np.array([each == node for each in self.network.terminals])

    def _pairs(self, stage: Stage, failing: Flags, sites: Flags) -> tuple[Ints, Floats]:
        """Each fault with each site that it may have out, as one number and in order; and the chance of each."""
        rows, places = np.flatnonzero(sites), np.flatnonzero(failing)
        zones = stage.zone_of[self.structure.sites[rows]]
        rows, zones = rows[np.argsort(zones, kind="stable")], np.sort(zones)
        origins = stage.origin_of[places]
        fault, span = expanded(
            *(np.searchsorted(stage.span_origin, origins, side) for side in ("left", "right"))
        )
        first, last = (np.searchsorted(zones, ends[span]) for ends in (stage.span_first, stage.span_last))
        if (count := int((last - first).sum())) > MOST_INTERRUPTIONS:
            raise LimitError(
                f"the faults interrupt sites in {count:,} ways, and a table holds {MOST_INTERRUPTIONS:,}; ask for "
                f"those of one {keyword('fault')} or one {keyword('site')}"
            )
        entry, site = expanded(first, last)
        keys = places[fault[entry]] * len(sites) + rows[site]
        order = np.argsort(keys)
        return keys[order], stage.span_out[span[entry]][order]

    @cached_property
    def _zone(self) -> list[int]:
        return list(isolated_zones(self.structure.segments).tolist())

    @cached_property
    def _around(self) -> list[list[int]]:
        """For each zone, the closed devices on its boundary."""
        segments, around = self.structure.segments, [list[int]() for _ in range(max(self._zone) + 1)]
        closed = ~segments.is_open
        for device, ends in zip(
            segments.devices[closed].tolist(), segments.ends[closed].tolist(), strict=True
        ):
            a, b = (self._zone[end] for end in ends)
            if a != b:
                around[a].append(device)
                around[b].append(device)
        return around

    def _device_count(self, zones: Sequence[int]) -> int:
        if len(zones) == 1:
            return len(self._around[zones[0]])
        boundary: set[int] = set()
        for zone in zones:
            boundary ^= set(self._around[zone])
        return len(boundary)

    def _ids(self, places: Iterable[int]) -> list[Hashable]:
        return [self.network.devices[place].id for place in places]


def _by_zone(names: Iterable[Hashable], zones: Ints, count: int) -> np.ndarray:
    members: list[list[Hashable]] = [[] for _ in range(count)]
    for name, zone in zip(names, zones.tolist(), strict=True):
        members[zone].append(name)
    return objects(members)
