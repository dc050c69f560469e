"""Small and likely cuts of links and nodes, by maximum flow."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from netrel_sym.arrays import Floats, Ints
from netrel_sym.graph.elements import label_blocks
from netrel_sym.graph.flows import UNCUTTABLE, FlowGraph, minimum_cut
from netrel_sym.montecarlo.model import Model
from netrel_sym.seeding import stream

_STEPS = 1 << 24  # capacities are whole numbers, with this many steps to the largest finite weight
_FLOWS = 48  # about how many flows `likely_cuts` spends on variety
_PENALTY = 1.25


def _cut_finder(model: Model) -> Callable[[Floats], list[Ints]]:
    """`lightest_cuts` of one model, as a function of the weights."""
    elements = model.elements
    terminals = stream(0).permutation(np.flatnonzero(elements.terminal))  # spread out, for short searches
    graph = FlowGraph.of(np.diff(elements.start), elements.neighbor, terminals)
    cuttable = model.uncertain[~elements.terminal[model.uncertain]]

    def find(weights: Floats) -> list[Ints]:
        whole = np.where(model.r > 0, UNCUTTABLE, 0)
        whole[cuttable] = np.maximum(weights[cuttable] / weights[cuttable].max(initial=0) * _STEPS, 1)
        residual = graph.capacities(whole)
        cuts = [np.array([x]) for x in terminals if model.q[x] > 0]
        for terminal in terminals[1:].tolist():  # the flow so far runs from sinks to sinks, so it can stay
            flow, cut, _ = minimum_cut(graph, residual, terminal, UNCUTTABLE // 2)
            if flow <= UNCUTTABLE // 2:
                cuts.append(np.sort(cut))
        return [cut[model.r[cut] > 0] for cut in cuts]

    return find


def lightest_cuts(model: Model, weights: Floats) -> list[Ints]:
    """Cuts among which is one of least total weight. There are none if the network cannot fail.

    A cut lists only uncertain components, so it is empty if the network cannot work. Each terminal gives the
    lightest cut between itself and the terminals before it, and is a cut alone if it can fail.
    """
    return _cut_finder(model)(weights)


def breadth(model: Model) -> float:
    """The fewest uncertain components whose failure stops the network; infinite if it cannot fail.

    With groups that is hard to find, so this is a lower bound: unless one group is enough, it counts on two.
    """
    members, fewest = model.members, math.inf
    if len(members.groups):
        up = members.usable(model.r)
        model = replace(model, r=np.where(up, model.r, 0.0), q=np.where(up, model.q, 1.0))
        block, stack = np.empty((2, model.size), np.int64)
        for group in np.intersect1d(members.groups, model.uncertain):
            label_blocks(model.elements, rest := members.without(up, group), block, stack)
            holds = rest[model.elements.root] and not np.ptp(block[model.elements.terminal])
            fewest = min(fewest, 2 if holds else 1)
    return min([fewest, *map(len, lightest_cuts(model, np.ones(model.size)))])


@lru_cache(maxsize=4)  # a validation runs one model hundreds of times
def likely_cuts(model: Model, most: int) -> list[Ints]:
    """The likeliest cut, then a variety of its rivals, in order of probability.

    After each search the components of the lightest cut grow heavier, and all weights are shaken.
    """
    generator, rates, find = stream(0), model.rates, _cut_finder(model)
    found: dict[bytes, Ints] = {}
    penalty, shake = np.ones(model.size), np.ones(model.size)
    for _ in range(max(2, _FLOWS // max(1, model.elements.terminal_count - 1))):
        weights = rates * penalty * shake
        cuts = find(weights)
        if not cuts:
            break
        found.update((cut.tobytes(), cut) for cut in cuts)
        penalty[min(cuts, key=lambda cut: weights[cut].sum())] *= _PENALTY
        shake = generator.uniform(1, 1.5, model.size)
    return sorted(found.values(), key=lambda cut: rates[cut].sum())[:most]
