"""Small and likely cuts of links and nodes, by maximum flow."""

import math
from dataclasses import replace

import numpy as np

from netrel_sym._util.arrays import Floats, Ints
from netrel_sym._util.seeding import stream
from netrel_sym.engines.montecarlo.model import SampledGraph
from netrel_sym.graph import flows
from netrel_sym.graph.reach import all_reached

_FLOWS = 48  # about how many flows `likely_cuts` spends on variety
_PENALTY = 1.25


def lightest_cuts(model: SampledGraph, weights: Floats) -> list[Ints]:
    """Cuts among which is one of least total weight. There are none if the network cannot fail.

    A cut lists only uncertain components, so it is empty if the network cannot work.
    """
    weights = np.select([model.r == 0, model.q == 0], [0.0, np.inf], weights)
    return [cut[model.r[cut] > 0] for cut in flows.lightest_cuts(model.elements, weights)]


def breadth(model: SampledGraph) -> float:
    """The fewest uncertain components whose failure stops the network; infinite if it cannot fail.

    With groups that is hard to find, so this is a lower bound: unless one group is enough, it counts on two.
    """
    members, fewest = model.members, math.inf
    if len(members.groups):
        up = members.usable(model.r)
        model = replace(model, r=np.where(up, model.r, 0.0), q=np.where(up, model.q, 1.0))
        visits = model.elements.visits()
        for group in np.intersect1d(members.groups, model.uncertain):
            fewest = min(fewest, 2 if all_reached(model.elements, members.without(up, group), visits) else 1)
    return min([fewest, *map(len, lightest_cuts(model, np.ones(model.size)))])


def likely_cuts(model: SampledGraph, most: int) -> list[Ints]:
    """The likeliest cut, then a variety of its rivals, in order of probability.

    After each search the components of the lightest cut grow heavier, and all weights are shaken.
    """
    generator, rates = stream(0), model.rates
    found: dict[bytes, Ints] = {}
    penalty, shake = np.ones(model.size), np.ones(model.size)
    for _ in range(max(2, _FLOWS // max(1, model.elements.terminal_count - 1))):
        weights = rates * penalty * shake
        cuts = lightest_cuts(model, weights)
        if not cuts:
            break
        found.update((cut.tobytes(), cut) for cut in cuts)
        penalty[min(cuts, key=lambda cut: weights[cut].sum())] *= _PENALTY
        shake = generator.uniform(1, 1.5, model.size)
    return sorted(found.values(), key=lambda cut: rates[cut].sum())[:most]
