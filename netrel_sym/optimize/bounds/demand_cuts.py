"""Cuts for a loss by site or by pair, where a cut loses only the demands that it cuts off.

Q is the sum over demands of each one's share times its own Q, and the argument of `planes` holds for each demand
with the cuts that cut it off. Adding those bounds up leaves a sum over cuts of the same form, with other weights:

    W[k] = chance of k * sum over the demands d that k cuts off of
           share[d] * product over the earlier cuts j that cut off d of (1 - chance of j given k).

So nested cuts along a branch count a demand once, and cuts of different branches cost each other nothing.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from netrel_sym._jit.jit import kernel
from netrel_sym._util.arrays import Flags, Floats, Ints
from netrel_sym._util.clock import NEVER, Deadline
from netrel_sym._util.progress import pulse
from netrel_sym.analysis.contingency import Contingencies
from netrel_sym.graph.cuts.cut_sets import CutSet
from netrel_sym.graph.cuts.likely import Guide
from netrel_sym.graph.reach import labels
from netrel_sym.model.probability import Probability
from netrel_sym.optimize.bounds.cut_table import Cuts
from netrel_sym.optimize.bounds.group_cuts import component_cuts
from netrel_sym.optimize.bounds.planes import ROUNDING, Incidence
from netrel_sym.structures.connectivity import Demands
from netrel_sym.structures.problem import Problem

PAIRS_PER_CUT = 4  # double failures kept, for each cut that is sampled
PAIR_WORK = 4e8  # elements searched for double failures: a few seconds
PAIR_SPEED = 3e7  # those for each second that is left
WORK = 2e8  # elements and demands looked at, to find what the cuts cut off
MOST_LOSSES = 5_000_000  # over all cuts


class CutOff(NamedTuple):
    """Cut k cuts off the demands `lost[starts[k]:starts[k + 1]]`."""

    starts: Ints
    lost: Ints
    shares: Floats  # of each demand


class DemandCuts(Cuts):
    """Sets of components, each with the demands that are lost whenever all of it fails."""

    def __init__(self, lost: dict[CutSet, Ints], shares: Floats, component_count: int) -> None:
        cuts = sorted(lost, key=len)  # where chances tie, a cut comes before those that contain it
        super().__init__(cuts, component_count)
        starts = np.cumsum([0, *(len(lost[cut]) for cut in cuts)])
        self.losses = CutOff(
            starts, np.concatenate([np.empty(0, np.int64), *map(lost.__getitem__, cuts)]), shares
        )

    def riskiest(self, q: Floats) -> Ints:
        return np.argsort(-self.log_probabilities(q) - self._log_losses, kind="stable")

    @cached_property
    def _log_losses(self) -> Floats:
        starts, lost, shares = self.losses
        return np.log(np.add.reduceat(shares[lost], starts[:-1]))

    def weights(self, order: Ints, worst: Floats, best: Floats, cutoff: float, negligible: float) -> Floats:
        return _weights(self.incidence, self.losses, order, worst, best, cutoff, negligible)


def cuts_for(
    problem: Problem, guides: Sequence[Guide], best: Floats, count: int, deadline: Deadline = NEVER
) -> Cuts:
    """The cuts that bound Q without damage, for plans that leave no q below `best`.

    The other arguments are those of `cuts_by_contraction`. However a set is found, what it cuts off comes from
    the problem's own definition.
    """
    graph, demands, usable = problem.connectivity.graph, problem.connectivity.demands, best < 1
    if demands is None:
        return component_cuts(problem, graph.terminal, guides, count, deadline)
    sampled = component_cuts(problem, _main_terminals(problem, demands), guides, count, deadline.share(0.3))
    small = _singles_and_doubles(problem, demands, usable, guides, PAIRS_PER_CUT * count, deadline)
    cuts = list(dict.fromkeys(chain([frozenset()], small, sampled)))
    lost, room = {}, MOST_LOSSES
    for cut in cuts[: int(WORK / (graph.node_count + len(graph.ends) + len(demands.shares)))]:
        if deadline.passed:
            break
        pulse()
        up = usable.copy()
        up[list(cut)] = False
        rows = np.flatnonzero(problem.connectivity.lost(up.tolist()) & (demands.shares > 0))
        if 0 < len(rows) <= room:
            lost[cut], room = rows, room - len(rows)
    return DemandCuts(lost, demands.shares, graph.component_count)


def _main_terminals(problem: Problem, demands: Demands) -> Flags:
    """Those of the connected part that serves the most demand. Cuts are sampled among terminals that can all meet."""
    graph = problem.connectivity.graph
    part = labels(graph.node_count, graph.ends)
    origins, ends = part[demands.ends].T
    served = np.bincount(origins, demands.shares * (origins == ends))
    return np.asarray(graph.terminal & (part == origins[served[origins].argmax()]))


def _singles_and_doubles(
    problem: Problem, demands: Demands, usable: Flags, guides: Sequence[Guide], most: int, deadline: Deadline
) -> list[CutSet]:
    """The single failures that cut off some demand, and the `most` riskiest double ones; the riskiest first."""
    candidates = np.flatnonzero(usable & (problem.r == 0)).tolist()
    failures = Contingencies(
        problem.with_probabilities(dict.fromkeys(candidates, Probability(Fraction(1, 2))))
    )
    q = np.max([q for q, _, _ in guides], axis=0)
    alone = q * failures.singles(demands.shares)
    risks = {frozenset([i]): float(alone[i]) for i in np.flatnonzero(alone).tolist()}
    if failures.pair_work <= min(PAIR_WORK, PAIR_SPEED * deadline.left):
        doubles = failures.doubles(most)
        joint = q[doubles["first"]] * q[doubles["second"]] * doubles["joint"]
        for row in np.argsort(-joint, kind="stable")[:most]:
            risks[frozenset(doubles[row].tolist()[:2])] = float(joint[row])
    return sorted(risks, key=lambda cut: -risks[cut])


@kernel
def _weights(
    cuts: Incidence,
    losses: CutOff,
    order: Ints,
    worst: Floats,
    best: Floats,
    cutoff: float,
    negligible: float,
) -> Floats:
    """W, as in `planes.cut_weights`. A cut that loses a share s is no likelier than Q / s."""
    starts, members, holder_starts, holders = cuts
    lost_starts, lost, shares = losses
    count = len(starts) - 1
    weights, likeliest = np.zeros(count), np.zeros(count)
    met = np.zeros(
        count, np.int64
    )  # 0 until a cut has had its turn; then 1 + the last cut that it was set against
    inside = np.zeros(len(worst), np.int64)
    spared, given = (
        shares.copy(),
        np.zeros(len(shares)),
    )  # the share that no earlier cut takes; the same given k
    for k in order:
        probability, share = 1.0, 0.0
        for entry in range(starts[k], starts[k + 1]):
            probability *= worst[members[entry]]
            inside[members[entry]] = k + 1
        if probability <= negligible:
            continue
        for entry in range(lost_starts[k], lost_starts[k + 1]):
            given[lost[entry]] = spared[lost[entry]]
            share += shares[lost[entry]]
        for entry in range(starts[k], starts[k + 1]):
            for place in range(holder_starts[members[entry]], holder_starts[members[entry] + 1]):
                j = holders[place]
                if met[j] == 0 or met[j] == k + 1:
                    continue
                met[j], rest, shared = k + 1, 1.0, 1.0
                for other in range(starts[j], starts[j + 1]):
                    if inside[members[other]] == k + 1:
                        shared *= best[members[other]]
                    else:
                        rest *= worst[members[other]]
                if likeliest[j] < rest * shared:
                    rest = likeliest[j] / shared
                for other in range(lost_starts[j], lost_starts[j + 1]):
                    given[lost[other]] *= max(0.0, 1.0 - rest * (1 + ROUNDING))
        met[k], likeliest[k] = k + 1, cutoff / share
        for entry in range(lost_starts[k], lost_starts[k + 1]):
            weights[k] += probability * given[lost[entry]]
            spared[lost[entry]] *= max(0.0, 1.0 - min(probability, likeliest[k]) * (1 + ROUNDING))
    return weights
