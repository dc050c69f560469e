"""The likeliest cuts where a link or a node has several causes of failure: its own, and those of its groups.

Contraction finds cuts of links and nodes. A *cover* of one is a set of components that takes down all of it, and so is
a cut of independent components, which is all that `planes` asks. A cut that lies in one duct is far likelier than
its links suggest, so the search is made again with each group down, and in each scenario.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from netrel_sym._util.arrays import Flags, Floats
from netrel_sym._util.clock import Deadline
from netrel_sym._util.progress import pulse
from netrel_sym.graph.cuts.cut_sets import CutSet, lengths_of, minimal
from netrel_sym.graph.cuts.likely import Guide, cuts_by_contraction
from netrel_sym.graph.indexed import PERFECT
from netrel_sym.optimize.bounds.cut_table import Cuts, likeliest
from netrel_sym.structures.problem import Problem

HAZARD_STEPS = 500_000  # elements contracted, over all groups and scenarios
FEWEST_RUNS, MOST_RUNS = 4, 16  # for each of them
FEWEST_CUTS, CUTS_OVER_HAZARDS = 12, 8  # for each; and for all together, as a multiple of those asked for
BEAM = 8  # the covers kept of one cut


def covers(cut: Iterable[int], causes: Mapping[int, Sequence[int]], lengths: Sequence[float]) -> list[CutSet]:
    """The shortest sets that hold one of the `causes` of each member of a cut, by a beam search."""
    beam: dict[CutSet, float] = {frozenset(): 0.0}
    for member in cut:
        longer = {}
        for cover, length in beam.items():
            if cover.isdisjoint(causes[member]):
                longer.update({cover | {cause}: length + lengths[cause] for cause in causes[member]})
            else:
                longer[cover] = length
        beam = dict(sorted(longer.items(), key=lambda item: item[1])[:BEAM]) if len(longer) > BEAM else longer
    return list(beam)


def component_cuts(
    problem: Problem, terminal: Flags, guides: Sequence[Guide], count: int, deadline: Deadline
) -> Cuts:
    """Likely sets of components that separate these terminals, in normal times and in each scenario."""
    if not (problem.connectivity.shared_risks or problem.scenarios):
        graph = replace(problem.connectivity.graph, terminal=terminal)
        return Cuts(cuts_by_contraction(graph, guides, count, deadline), graph.component_count)
    parts, size = _Parts(problem, terminal), problem.connectivity.graph.component_count
    worst = np.max([q for q, _, _ in guides], axis=0)
    points = [(parts.q(q), np.append(slopes, np.zeros(parts.added)), total) for q, slopes, total in guides]
    found = chain(
        cuts_by_contraction(
            parts.graph, [*points, parts.unguided(parts.spread(worst))], count, deadline.share(0.4)
        ),
        parts.in_hazards(worst, count, deadline.share(0.7)),
    )
    lengths, own = lengths_of(worst).tolist(), frozenset(range(size))
    cuts: set[CutSet] = set()
    for cut in dict.fromkeys(found):
        cuts.update(covers(sorted(cut), parts.causes, lengths), [cut] if cut <= own else [])
    alone = problem.with_connectivity(
        graph=replace(problem.connectivity.graph, terminal=terminal), demands=None
    )
    for group, _, _ in problem.connectivity.shared_risks:
        if not deadline.passed and alone.connectivity.lost(np.arange(size) != group)[0]:
            cuts.add(frozenset([group]))
    kept = minimal(cuts)
    return Cuts(kept if problem.scenarios else likeliest(kept, [q for q, _, _ in guides], count), size)


class _Parts:
    """The graph in which every member of a group can fail. Those nodes that could not are numbered last."""

    def __init__(self, problem: Problem, terminal: Flags) -> None:
        graph, self.problem, size = (
            problem.connectivity.graph,
            problem,
            problem.connectivity.graph.component_count,
        )
        held = sorted({node for risk in problem.connectivity.shared_risks for node in risk.nodes})
        added = [node for node in held if graph.node_component[node] == PERFECT]
        nodes, self.added = graph.node_component.copy(), len(added)
        nodes[added] = size + np.arange(len(added))
        self.graph = replace(
            graph, terminal=terminal, node_component=nodes, component_count=size + len(added)
        )
        self.members = {
            group: np.append(graph.link_component[list(links)], nodes[list(sites)])
            for group, links, sites in problem.connectivity.shared_risks
        }
        self.causes = {part: [part] if part < size else [] for part in range(size + len(added))}
        for group, members in self.members.items():
            for part in members.tolist():
                self.causes[part].append(group)

    def q(self, own: Floats) -> Floats:
        """The probability that each part is down for any cause, given those of the components."""
        q = np.append(own, np.zeros(self.added))
        for group, members in self.members.items():
            q[members] += (1 - q[members]) * own[group]
        return q

    def spread(self, own: Floats) -> Floats:
        """The same, but so high that all the members of a group would fail together as often as the group does."""
        q = self.q(own)
        for group, members in self.members.items():
            q[members] = np.maximum(q[members], own[group] ** (1 / max(len(members), 1)))
        return q

    @staticmethod
    def unguided(q: Floats) -> Guide:
        """An operating point whose gradient is not known."""
        return q, np.zeros(len(q)), 1.0

    def in_hazards(self, own: Floats, count: int, deadline: Deadline) -> Iterator[CutSet]:
        """Cuts given that a group is down, or in a scenario, for as many of the likeliest as the work allows."""
        hazards = [(own[group], [group], np.ones(1)) for group in self.members]
        hazards += [(s.probability, s.components.tolist(), s.damaged) for s in self.problem.scenarios[1:]]
        hazards = sorted((each for each in hazards if each[0]), key=lambda each: -each[0])
        runs = HAZARD_STEPS // max(self.graph.node_count + self.graph.link_count, 1)
        taken = max(min(len(hazards), runs // FEWEST_RUNS), 1)
        each = min(max(CUTS_OVER_HAZARDS * count // taken, FEWEST_CUTS), count)
        for _, hit, damaged in islice(hazards, taken):
            if deadline.passed:
                break
            pulse()
            q = own.copy()
            q[hit] += (1 - q[hit]) * damaged
            most_runs = min(max(runs // taken, FEWEST_RUNS), MOST_RUNS)
            yield from cuts_by_contraction(self.graph, [self.unguided(self.q(q))], each, deadline, most_runs)
