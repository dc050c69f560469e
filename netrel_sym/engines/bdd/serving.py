"""Kernels that carry service out from the source along the tree of blocks, and demand back. See `sites`.

The `Split` of a vertex is the probability that it is cut off, that it is served, and that truncation left this unknown.
The `Split` of some demand divides that demand in the same three ways. Only truncated probability is ever subtracted.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from netrel_sym._jit.jit import helper, kernel
from netrel_sym._util.arrays import Floats, Ints
from netrel_sym.engines.bdd.combine import (
    FAILED,
    WORKING,
    Wiring,
    both,
    conditional,
    level_slope,
    pass_to_halves,
    plus,
    put,
    row,
)
from netrel_sym.engines.bdd.store import Flows
from netrel_sym.engines.evaluation import DOWN, FAILS, UNKNOWN, UP, WORKS, Split


class Tree(NamedTuple):
    """The block tree: a vertex for each site, and for each articulation point that leads to one. Anchors come first.

    A block is one of the wiring's `series` parts, or a core. Its vertices are consecutive; what is beyond follows.
    """

    anchors: Ints  # of each vertex; vertex 0 has none, and is always served
    blocks: Ints  # for each vertex, the first vertex of its block
    stops: Ints  # for the first vertex of a block, the vertex after the last that lies beyond the block
    ends: Ints  # the vertex that each single part leads to
    firsts: Ints  # the first vertex of each core
    drawn: Ints  # for each level of the cores, the vertex that it draws, or -1

    @staticmethod
    def of(anchors: Ints, ends: Ints, firsts: Ints, drawn: Ints) -> Tree:
        """Work out the blocks and their stops."""
        blocks = np.zeros_like(anchors)
        blocks[ends], blocks[firsts] = ends, firsts
        blocks = np.maximum.accumulate(blocks)
        stops, above = list(range(1, len(anchors) + 1)), blocks[anchors].tolist()
        for vertex, block in reversed(list(enumerate(blocks.tolist()))):
            wider = above[vertex] if vertex == block else block
            stops[wider] = max(stops[wider], stops[vertex])
        return Tree(anchors, blocks, np.array(stops), np.ascontiguousarray(ends), firsts, drawn)


@kernel
def own_splits(tree: Tree, wiring: Wiring, outcome: Floats, flows: Flows, sampled: bool) -> Floats:
    """Each vertex's `Split` given that its anchor is served, from the flows with no site drawn. They may be complex."""
    own = np.zeros((len(tree.anchors), 3), outcome.dtype)
    for i in range(len(tree.ends)):
        own[tree.ends[i], FAILS] = outcome[wiring.series[i], DOWN]
        own[tree.ends[i], WORKS] = outcome[wiring.series[i], UP]
    for core in range(len(tree.firsts)):
        dropped = np.zeros(1, own.dtype)
        for level in range(wiring.starts[core], wiring.starts[core + 1]):
            vertex = tree.drawn[level]
            if vertex >= 0:
                fails, works, unknown = row(flows.ahead[level], UP)
                if sampled:
                    own[vertex, FAILS], own[vertex, WORKS] = fails, 1 - fails
                else:
                    put(own, vertex, (fails, works, unknown + dropped[0]))
            dropped[0] += flows.sunk[level, UNKNOWN]
    return own


@kernel
def served(tree: Tree, own: Floats) -> Floats:
    """The probability that each vertex is cut off, served, or left unknown."""
    splits = np.zeros(own.shape, own.dtype)
    splits[0, WORKS] = 1
    for vertex in range(1, len(own)):
        put(splits, vertex, both(row(splits, tree.anchors[vertex]), row(own, vertex)))
    return splits


@helper
def _through(way: Split, demand: Split) -> Split:
    """How much of some demand is lost, served and unknown, when service must first come through a `way`."""
    _, works, unknown = both(way, demand)
    return Split(demand.fails + way.fails * (demand.works + demand.unknown), works, unknown)


@helper
def _add(splits: Floats, i: int, split: Split) -> None:
    put(splits, i, plus(row(splits, i), split))


@kernel
def demand_beyond(tree: Tree, own: Floats, shares: Floats) -> Floats:
    """How much of the demand at and beyond each vertex is lost, served and unknown, given that the vertex is served."""
    beyond = np.zeros(own.shape)
    for vertex in range(len(own) - 1, 0, -1):
        beyond[vertex, WORKS] += shares[vertex]
        _add(beyond, tree.anchors[vertex], _through(row(own, vertex), row(beyond, vertex)))
    return beyond


@kernel
def draw_probabilities(tree: Tree, wiring: Wiring, weights: Floats, probabilities: Floats) -> Floats:
    """Fill in the chances that draw each vertex by its weight, and return each core's total weight."""
    totals = np.zeros(len(tree.firsts))
    for core in range(len(totals)):
        for level in range(wiring.starts[core + 1] - 1, wiring.starts[core] - 1, -1):
            if tree.drawn[level] >= 0:
                later, weight = totals[core], weights[tree.drawn[level]]
                total = totals[core] = later + weight
                probabilities[level, DOWN], probabilities[level, UP] = (
                    (later / total, weight / total) if total else (1.0, 0.0)
                )
    return totals


class _Block(NamedTuple):
    """What is needed to turn a block's own `Split` into the whole network's."""

    outside: Split  # of the demand that does not depend on the block
    anchor: Split
    beyond: Split  # of the demand that does, given that every vertex of the block is served


@helper
def _record(
    block: _Block,
    part: int,
    own: tuple[Split, Split],
    slope: tuple[float, float, float],
    given: Floats,
    slopes: Floats,
) -> None:
    """Turn a block's results for one part, given it down and up and its slope, into those of the whole network.

    The block drew its sites in proportion to the demand that is not known to be lost.
    """
    outside, anchor, beyond = block
    weight = beyond.works + beyond.unknown
    for branch in range(2):
        fails, works, unknown = own[branch]
        doubt = min(beyond.unknown, weight * works) if beyond.unknown else 0.0
        within = Split(beyond.fails + weight * fails, weight * works - doubt, weight * unknown + doubt)
        put(given[branch], part, outside)
        _add(given[branch], part, _through(anchor, within))
    lower, best, upper = slope
    at_most = (anchor.works + anchor.unknown) * weight
    put(
        slopes,
        part,
        (anchor.works * max(0.0, weight * lower - beyond.unknown), at_most * best, at_most * upper),
    )


@kernel
def carry_back_sites(
    tree: Tree,
    wiring: Wiring,
    outcome: Floats,
    flows: Flows,
    splits: tuple[Floats, Floats, Floats],
    rounding: float,
    sampled: bool,
) -> tuple[Floats, Floats]:
    """The network's `Split` given each part DOWN and given it UP, and each part's slope.

    `splits` has three for each vertex: its own `Split`, that of the demand beyond it, and that of its own demand.
    """
    reached, beyond, weighted = splits
    count = len(reached)
    before, after, inside = np.zeros((count + 1, 3)), np.zeros((count + 1, 3)), np.zeros((count, 3))
    for vertex in range(count):
        back = count - 1 - vertex
        for k in range(3):
            before[vertex + 1, k] = before[vertex, k] + weighted[vertex, k]
            after[back, k] = after[back + 1, k] + weighted[back, k]
            inside[tree.blocks[vertex], k] += beyond[vertex, k]
    given, slopes = np.zeros((2, len(outcome), 3)), np.zeros((len(outcome), 3))
    for part in range(len(outcome)):  # a part that nothing uses changes nothing
        for branch in range(2):
            put(given[branch], part, row(before, count))
    for i in range(len(tree.ends) + len(tree.firsts)):
        core = i - len(tree.ends)
        first = tree.ends[i] if core < 0 else tree.firsts[core]
        _add(before, first, row(after, tree.stops[first]))
        block = _Block(row(before, first), row(reached, tree.anchors[first]), row(inside, first))
        if core < 0:
            _record(block, wiring.series[i], (FAILED, WORKING), (1.0, 1.0, 1.0), given, slopes)
            continue
        sunk = Split(0.0, 0.0, 0.0)
        for level in range(wiring.starts[core], wiring.starts[core + 1]):
            own = (
                conditional(sunk, flows.ahead[level], DOWN, sampled),
                conditional(sunk, flows.ahead[level], UP, sampled),
            )
            _record(
                block,
                wiring.swept[level],
                own,
                level_slope(flows.ahead[level], sunk.unknown, rounding, sampled),
                given,
                slopes,
            )
            sunk = plus(sunk, row(flows.sunk, level))
    pass_to_halves(wiring, outcome, given, slopes)
    return given, slopes
