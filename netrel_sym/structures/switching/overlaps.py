"""Faults that overlap.

A site is out if some fault has it out on its own, in the stage that it has reached; or if the faults' *isolated zones*,
which stay dead until the repair, together cut it off with every usable tie closed.

The first is a product over the faults. The second is a problem of connectivity for the BDD, on the graph of
segments, in which an *event* takes down an isolated zone. Only zones that lie in a mesh of that graph need one. Given
that a fault does not have a site out on its own, it is less likely to be on at all, so the events' probabilities
depend on the site. Sites for which they are the same make a *class*, and each class takes one evaluation of one BDD.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from netrel_sym._util.arrays import Flags, Floats, Ints
from netrel_sym.graph.blocks import dominator_tree
from netrel_sym.graph.elements import NONE, Elements, element_numbers
from netrel_sym.graph.indexed import Graph
from netrel_sym.structures.connectivity import Connectivity, Demands, SharedRisk
from netrel_sym.structures.scenarios import Damage
from netrel_sym.structures.switching.faults import Faults
from netrel_sym.structures.switching.segments import NOWHERE, Segments
from netrel_sym.structures.switching.stages import Stage


class Causes(NamedTuple):
    """The ways for a component to be down: its own fault, which come first, and damage that ends in some stage."""

    component: Ints
    last_stage: Ints
    event: Ints  # or NOWHERE
    alone: Flags  # (stages, causes): whom it has out alone counts in the product. Otherwise its event says that too


class Overlaps:
    """The causes, the graph of their events, and the classes of sites."""

    def __init__(self, faults: Faults, scenarios: Sequence[Damage] = ()) -> None:
        self.faults, structure = faults, faults.structure
        mesh = _Mesh(structure.segments, structure.moved_in_time > 0)
        rows = {
            (place, last): place
            for place, last in enumerate(faults.last_stages(faults.repair_hours).tolist())
        }
        self.damaged: list[Ints] = []  # for each scenario, the cause of each component that it damages
        for scenario, last in zip(
            scenarios[1:], faults.last_stages(np.array(structure.scenario_hours)), strict=True
        ):
            own = [rows.setdefault((place, int(last)), len(rows)) for place in scenario.components.tolist()]
            self.damaged.append(np.array(own, np.int64))
        component, last_stage = np.array(list(rows), np.int64).reshape(-1, 2).T
        event, alone = np.full(len(rows), NOWHERE), np.ones((len(faults.stages), len(rows)), np.bool_)
        numbers: dict[frozenset[int], int] = {}
        for number, stage in enumerate(faults.stages):
            ending = np.flatnonzero(last_stage == number) if len(mesh.members) else component[:0]
            origins, back = np.unique(stage.origin_of[component[ending]], return_inverse=True)
            zones = (
                numbers.setdefault(dead, len(numbers)) if dead else NOWHERE
                for dead in mesh.dead(stage, origins)
            )
            event[ending] = np.fromiter(zones, np.int64)[back]
            if mesh.all_ties_close_by(stage.start):
                alone[number, ending] = (event[ending] == NOWHERE) | stage.can_spread[origins][back]
        self.causes, self.event_count = Causes(component, last_stage, event, alone), len(numbers)
        self.connectivity, self.row_of_site = mesh.graph_of(list(numbers), structure.sites, structure.demands)
        self.classes = self._classes()

    def _classes(self) -> list[Ints]:
        """The sites of each, told apart by a 64-bit hash of the faults with events that have them out alone."""
        sites, generator = self.faults.structure.sites, np.random.default_rng(0)
        hashes, supplied = np.zeros(len(sites), np.uint64), np.flatnonzero(~self.faults.structure.stranded)
        for number, stage in enumerate(self.faults.stages):
            causes = (
                self.causes.alone[number]
                & (self.causes.event != NOWHERE)
                & (self.causes.last_stage >= number)
            )
            matters = np.isin(stage.span_origin, stage.origin_of[self.causes.component[causes]])
            keys, back = np.unique(
                np.column_stack([stage.span_origin, stage.span_out])[matters], axis=0, return_inverse=True
            )
            each, steps = (
                generator.bit_generator.random_raw(len(keys))[back.ravel()],
                np.zeros(stage.zone_count + 1, np.uint64),
            )
            np.add.at(steps, stage.span_first[matters], each)
            np.subtract.at(steps, stage.span_last[matters], each)
            hashes += steps.cumsum()[stage.zone_of[sites]]
        _, back, sizes = np.unique(hashes[supplied], return_inverse=True, return_counts=True)
        return (
            np.split(supplied[np.argsort(back, kind="stable")], sizes.cumsum()[:-1]) if len(supplied) else []
        )


class _Mesh:
    """The segments with every usable tie closed, and the supply as one more. A segment needs its *dominator*."""

    def __init__(self, segments: Segments, usable: Flags) -> None:
        self.segments, self.supply, self.ties = segments, segments.count, segments.is_open & usable
        sources = np.flatnonzero(segments.is_source)
        ends = segments.ends[~segments.is_open | usable]
        self.ends = np.vstack(
            [ends[ends[:, 0] != ends[:, 1]], np.column_stack([sources, 0 * sources + self.supply])]
        )
        graph = Graph.perfect(self.ends, np.arange(self.supply + 1) == self.supply)
        elements, nodes = Elements.of(graph), element_numbers(graph)[1]
        size = len(elements.terminal)
        marks, _, _ = dominator_tree(
            elements, np.ones(size, np.bool_), elements.root, np.zeros(size, np.int64)
        )
        above = np.array([*(mark.dominator for mark in marks), NONE])  # NONE indexes the last entry
        segment = np.full(size + 1, NOWHERE)
        segment[nodes] = np.arange(len(nodes))
        own = above[nodes[:-1]]
        on_bridge = (own != NONE) & (segment[own] == NOWHERE)  # its dominator among the elements is a device
        # NOWHERE for a segment that nothing could supply:
        self.dominator: Ints = segment[np.where(on_bridge, above[own], own)]
        self.members = frozenset(np.flatnonzero(~on_bridge & (self.dominator != NOWHERE)).tolist())

    def all_ties_close_by(self, hours: float) -> bool:
        """Whether each usable tie is sure to be closed by then."""
        return bool((self.segments.moved_by(hours)[self.ties] == 1).all())

    def dead(self, stage: Stage, origins: Ints) -> list[frozenset[int]]:
        """For each origin, its zones' segments that no other of them cuts off; or none, unless some is in a mesh."""
        zone, above = stage.zone_of[:-1], np.append(stage.zone_of[:-1], [NOWHERE, NOWHERE])[self.dominator]
        # By zone: those segments, each with the zone of its dominator.
        tops: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for top in (
            np.flatnonzero((above != zone) & (self.dominator != NOWHERE)).tolist() if len(origins) else ()
        ):
            tops[int(zone[top])].append((top, int(above[top])))
        found = []
        for origin in origins.tolist():
            zones = frozenset[int]() if origin == NOWHERE else stage.origins[origin]
            dead = frozenset(top for each in zones for top, its_above in tops[each] if its_above not in zones)
            found.append(frozenset() if self.members.isdisjoint(dead) else dead)
        return found

    def graph_of(
        self, events: list[frozenset[int]], sites: Ints, demands: Demands
    ) -> tuple[Connectivity, Ints]:
        """The graph whose components are the events, with a demand for each segment that has sites; and each site's."""
        nodes, row_of_site = np.unique(
            np.where(sites == NOWHERE, self.supply + 1, sites), return_inverse=True
        )
        terminal = np.isin(np.arange(self.supply + 2), [*nodes, self.supply])
        graph, risks = replace(Graph.perfect(self.ends, terminal), component_count=len(events)), []
        for event, dead in enumerate(events):
            if len(dead) == 1:
                graph.node_component[list(dead)] = event
            else:
                risks.append(SharedRisk(event, (), tuple(sorted(dead))))
        shares, weights = (_sums(row_of_site, each) for each in (demands.shares, demands.truncation_weight))
        pairs = np.column_stack([0 * nodes + self.supply, nodes])
        merged = Demands(pairs, [Fraction(each) for each in shares.tolist()], shares, weights)
        return Connectivity(graph, tuple(risks), self.supply, merged), row_of_site


def _sums(rows: Ints, values: Floats) -> Floats:
    return np.bincount(rows, values).astype(np.float64)
