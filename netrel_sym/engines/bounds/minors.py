"""Bounds on Q from two graph minors. They suit a few terminals, however wide the network.

Contracting links can only lower Q, and deleting them can only raise it. So keep the links that matter most, do both
to the rest, and build a BDD of what is left. What is kept is the terminals' surroundings, and a union of short paths
between them: find the shortest, double the lengths along it, and repeat. That crowds the paths into every bottleneck.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from netrel_sym._util.arrays import Flags, Floats
from netrel_sym._util.limits import Limits
from netrel_sym.engines.bdd import Layout, exact_cores, layout_of, tighten_bounds
from netrel_sym.engines.bdd.truncation import CHEAP_STATES
from netrel_sym.engines.bounds.parts import ProblemElements
from netrel_sym.engines.evaluation import UP, Evaluation, Fit, Step
from netrel_sym.graph.indexed import PERFECT
from netrel_sym.graph.reach import labels, shortest_paths
from netrel_sym.structures.connectivity import SharedRisk
from netrel_sym.structures.problem import Problem

_FIRST_PATHS, _FIRST_EFFORT = 5, 3e5
_MOST_KEPT = 0.6  # of the links; past this the BDD of the whole network does as well
_MOST_DOUBLINGS = 30
_NEARBY = 4  # links near the terminals that are kept for each path


def minor_bounds(parts: ProblemElements, r: Floats, q: Floats, left: Callable[[], Limits]) -> Iterator[Step]:
    """Ever tighter bounds. Keep more paths if the gap is mostly between the two minors, and else truncate less."""
    effort, rtol = _FIRST_EFFORT, 1e-3
    for kept, work in kept_parts(parts, r):
        if kept[parts.links].sum() > _MOST_KEPT * len(parts.links) or left().deadline.passed:
            return
        absent = np.append(r == 0, np.zeros(parts.size - len(r), np.bool_)) & ~kept
        minors = contracted(parts, kept, absent), deleted(parts, kept)
        layouts = [layout_of(each, deadline=left().deadline) for each in minors]
        work += 500 * kept.sum() + sum(
            min(5e6, plan.guessed_states / 12) for each in layouts for plan in set(each.plans)
        )
        while True:
            rtol = max(rtol, left().rtol / 4)
            (below, limit, first), (above, other, second) = (
                _sweep(layout, r, q, replace(left().share(1 / turns), rtol=rtol), effort)
                for layout, turns in zip(layouts, (2, 1), strict=True)
            )
            yield Step(_without(below, absent[: len(r)]), above, work + first + second)
            apart = above.split.fails - below.split.fails - below.split.unknown
            unknown, work = below.split.unknown + above.split.unknown, 0.0
            finest, rtol = (
                rtol <= left().rtol / 4,
                min(rtol, max(apart, unknown) / (above.split.fails or 1) / 100),
            )
            if apart > unknown or (finest and not limit and not other):
                break
            if {limit, other} - {"", "enough"} or not unknown:
                return
            effort *= 4 if limit or other else 1


def _sweep(
    layout: Layout, r: Floats, q: Floats, limits: Limits, effort: float
) -> tuple[Evaluation, str, float]:
    exact = exact_cores(layout, replace(limits, rtol=1), effort / CHEAP_STATES)
    spent = [0.0]

    def enough(_: Fit, work: float) -> bool:
        spent.append(work)
        return work > effort

    fit = tighten_bounds(layout, r, q, limits, exact, enough=enough)
    return fit.evaluation, fit.limit, spent[-1] + fit.evaluator.state_count


def _without(below: Evaluation, absent: Flags) -> Evaluation:
    """The contracted minor lacks some links that are never up, so it cannot say what they would do."""
    assert below.given is not None
    given = below.given.copy()
    given[UP, absent] = 0.0, 0.0, sum(below.split)
    return replace(below, given=given)


def kept_parts(parts: ProblemElements, r: Floats) -> Iterator[tuple[Flags, float]]:
    """Ever larger sets of elements to keep, each with the work of finding it."""
    needs, (_, neighbor, ends, *_) = parts.needs, parts.elements
    harm = np.zeros(len(r))
    for scenario in parts.problem.scenarios:
        harm[scenario.components] += scenario.probability * scenario.damaged
    own = -np.log((r * (1 - harm)).clip(1e-30, 1))
    typical = float(np.median(own[own > 0])) if own.any() else 1.0
    doublings, on_paths, nearby = np.zeros(len(r)), np.zeros(parts.size, np.bool_), np.ones(parts.size)
    nearest_first = parts.links[
        np.argsort(shortest_paths(parts.elements, parts.terminals)[0][parts.links], kind="stable")
    ]
    paths, wanted = 0, _FIRST_PATHS
    while True:
        lengths = needs @ ((own + typical / 4) * 2 ** doublings.clip(max=_MOST_DOUBLINGS)) + typical / 1000
        before, used, tips = (
            shortest_paths(parts.elements, parts.root, lengths * nearby)[1],
            np.zeros_like(on_paths),
            parts.terminals,
        )
        while len(tips := tips[(tips >= 0) & ~used[tips.clip(0)]]):
            used[tips], tips = True, before[tips]
        doublings += needs.T @ used > 0
        on_paths, paths = on_paths | used, paths + 1
        if paths == 1:  # among equally short paths, take those beside the first, so that links join them
            nearby += 1e-3 * np.log1p(
                shortest_paths(parts.elements, np.flatnonzero(used))[0].clip(max=parts.size)
            )
        if paths == wanted or on_paths[parts.links].sum() > _MOST_KEPT * len(parts.links):
            kept = on_paths.copy()
            kept[parts.links] |= on_paths[ends[parts.links]].all(axis=1)
            kept[nearest_first[: _NEARBY * paths]] = True
            yield completed(parts, kept), paths * len(neighbor) / 2
            wanted = max(wanted + 1, wanted * 3 // 2)


def completed(parts: ProblemElements, kept: Flags) -> Flags:
    """Add to `kept` the links at the terminals, so that no two terminals merge, and the ends of each kept link."""
    kept, ends = kept.copy(), parts.elements.ends[parts.links]
    kept[parts.terminals] = True
    kept[parts.links] |= np.isin(ends, parts.terminals).any(axis=1)
    kept[ends[kept[parts.links]]] = True
    return kept


def deleted(parts: ProblemElements, kept: Flags) -> Problem:
    """The problem with only the kept links. As in any problem, a link that is gone is a loop."""
    graph = parts.problem.connectivity.graph
    ends = np.where(kept[parts.links, None], graph.ends, graph.ends[:, :1])
    return parts.problem.with_connectivity(graph=replace(graph, ends=ends))


def contracted(parts: ProblemElements, kept: Flags, absent: Flags) -> Problem:
    """The problem in which only the kept parts fail, less those that are `absent`. The rest merge where they can."""
    problem, links, nodes = parts.problem, kept[parts.links], kept[parts.nodes]
    graph, ends = (
        problem.connectivity.graph,
        np.where(
            absent[parts.links, None], problem.connectivity.graph.ends[:, :1], problem.connectivity.graph.ends
        ),
    )
    fails = nodes & (np.diff(parts.needs.indptr)[parts.nodes] > 0)
    label = labels(graph.node_count, ends[~links & ~fails[ends].any(axis=1)])
    first = np.unique(label, return_index=True)[1]
    minor = replace(
        graph,
        ends=first[label[ends]],
        link_component=np.where(links, graph.link_component, PERFECT),
        node_component=np.where(nodes, graph.node_component, PERFECT),
        one_way=None if graph.one_way is None else graph.one_way & links,
    )
    risks = (
        SharedRisk(group, tuple(x for x in its_links if links[x]), tuple(x for x in its_nodes if nodes[x]))
        for group, its_links, its_nodes in problem.connectivity.shared_risks
    )
    return problem.with_connectivity(graph=minor, shared_risks=tuple(risks))
