"""Cuts over all scenarios.

Q is the sum over scenarios of each one's probability p times the Q given it. Given a scenario, the damage to a
component is one more independent cause of its failure, so the argument of `bounds` holds there, with cuts of own
failures and of damage. A plan whose Q is within a cutoff has a Q within cutoff / p in that scenario. The bounds add up,
and cuts that differ only in what no plan changes become one term. Sure damage that is a cut leaves the empty one.

Among n components, cause n + i is the damage to component i. Its probability is the scenario's times the damage factor,
which is entry n + i of a plan that can harden. So each term is still a product of the plan's entries.

Damage that is likely but not sure makes cuts overlap, and their sum can miss more than a plan gains. Such a scenario
is bounded by a `_Plane` instead, if that is closer.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from netrel_sym._util.arrays import Floats, Ints
from netrel_sym._util.clock import NEVER, Deadline
from netrel_sym._util.progress import pulse
from netrel_sym.engines.evaluation import Evaluator
from netrel_sym.engines.solver import solver_for
from netrel_sym.errors import LimitError
from netrel_sym.graph.cuts.cut_sets import CutSet, lengths_of, minimal
from netrel_sym.graph.cuts.likely import Guide
from netrel_sym.optimize.bounds.cut_table import Cuts, likeliest
from netrel_sym.optimize.bounds.demand_cuts import DemandCuts, cuts_for
from netrel_sym.optimize.bounds.group_cuts import covers
from netrel_sym.optimize.bounds.planes import ROUNDING
from netrel_sym.structures.problem import Problem

MOST_SCENARIOS = 1000  # the likeliest; the others count as 0
MOST_ENTRIES = 3_000_000  # scenarios times components
ALL_CUTS, FEWEST_CUTS = 10_000, 20  # for each operating point: in all scenarios together, and in one
PLANE_STATES = 2_000_000
FREE_Q = 0.1  # a component that is down more often, such as a candidate link, would flatten a plane


def bounding_cuts(
    problem: Problem, guides: Sequence[Guide], best: Floats, count: int, deadline: Deadline = NEVER
) -> Cuts:
    """The cuts that bound any problem's Q. The arguments are those of `cuts_for`, with any damage factors.

    Without a graph there are none, and the planners prove what they can from the gradient.
    """
    if not problem.has_graph:
        return Cuts([], len(best))
    return (ScenarioCuts if problem.scenarios else cuts_for)(problem, guides, best, count, deadline)


class ScenarioCuts(Cuts):
    """The terms of the bound, each made of cuts from any number of scenarios."""

    def __init__(
        self, problem: Problem, guides: Sequence[Guide], best: Floats, count: int, deadline: Deadline
    ) -> None:
        size = self.size = len(problem.q)
        most = max(min(MOST_SCENARIOS, MOST_ENTRIES // max(size, 1)), 1)
        happen = (scenario for scenario in problem.scenarios if scenario.probability)
        scenarios = sorted(happen, key=lambda scenario: -scenario.probability)[:most]
        self.shares = np.array([scenario.probability for scenario in scenarios])
        self.damage = np.zeros((len(scenarios), size))
        for row, scenario in zip(self.damage, scenarios, strict=True):
            row[scenario.components] = scenario.damaged

        mean = self.shares @ self.damage
        overall = [(np.minimum(q[:size] + mean, 1), slopes[:size], total) for q, slopes, total in guides]
        found = _Family(cuts_for(problem, overall, best[:size], count, deadline.share(0.6)))
        points, least = np.stack([self._causes(q) for q, _, _ in guides], axis=1), self._causes(best)
        fair = min(max(ALL_CUTS // len(scenarios), FEWEST_CUTS), count)
        parts = [
            found.given(points[row], least[row], max(fair, int(count * share)))
            if not deadline.passed
            else Cuts([], 2 * size)
            for row, share in enumerate(self.shares)
        ]
        self.parts = _with_planes(problem, parts, points, least, deadline)
        self.spans = [slice(*ends) for ends in pairwise(accumulate(map(len, self.parts), initial=0))]

        today = np.append(problem.q, np.ones(len(best) - size))
        moving = frozenset(np.flatnonzero(best != today).tolist())
        terms: dict[CutSet, int] = {}
        self.term_of = np.array(
            [terms.setdefault(cut & moving, len(terms)) for part in self.parts for cut in part], np.int64
        )
        super().__init__(list(terms), len(best))

    def order(self, q: Floats) -> Ints:
        """The order of each scenario's cuts in turn."""
        return np.concatenate(
            [part.order(row) for part, row in zip(self.parts, self._causes(q), strict=True)]
        )

    def weights(self, order: Ints, worst: Floats, best: Floats, cutoff: float, negligible: float) -> Floats:
        rows = zip(
            self.parts, self.spans, self.shares.tolist(), self._causes(worst), self._causes(best), strict=True
        )
        each = [
            share * part.weights(order[span], high, low, min(cutoff / share, 1.0), negligible / share)
            for part, span, share, high, low in rows
        ]
        return np.bincount(self.term_of, np.concatenate(each), len(self)).astype(np.float64)

    def _causes(self, q: Floats) -> Floats:
        """For each scenario, the probabilities of the components' own failures, then of their damage."""
        own, factors = q[: self.size], q[self.size :] if len(q) > self.size else 1.0
        return np.hstack([np.broadcast_to(own, self.damage.shape), self.damage * factors])


class _Family:
    """The cuts of components from which those of each scenario are drawn."""

    def __init__(self, cuts: Cuts) -> None:
        self.cuts, self.sets = cuts, [sorted(cut) for cut in cuts]

    def given(self, points: Floats, best: Floats, count: int) -> Cuts:
        """One scenario's likeliest cuts at each of some `points`, which like `best` hold a q for each cause."""
        pulse()
        size, worst, cuts = len(best) // 2, points.max(axis=0), self.cuts
        certain, possible = (best == 1).reshape(2, size).any(axis=0).tolist(), (worst > 0).tolist()
        down = [np.minimum(q[:size] + q[size:], 1.0) for q in points]
        chosen = np.unique(np.concatenate([cuts.riskiest(q)[: 2 * count] for q in down])).tolist()
        members = {member for k in chosen for member in self.sets[k]}
        causes = {i: [cause for cause in (i, size + i) if possible[cause]] for i in members}
        lengths = lengths_of(worst).tolist()
        found: dict[CutSet, list[int]] = {}
        for k in chosen:
            for cover in covers((i for i in self.sets[k] if not certain[i]), causes, lengths):
                found.setdefault(cover, []).append(k)
        if not isinstance(cuts, DemandCuts):
            return Cuts(likeliest(minimal(found), points, count), 2 * size)

        (starts, rows, shares), nothing = cuts.losses, np.empty(0, np.int64)
        lost = {
            cover: np.unique(np.concatenate([rows[starts[k] : starts[k + 1]] for k in sources]))
            for cover, sources in found.items()
        }
        served = np.ones(len(shares), np.bool_)
        served[lost.get(frozenset(), nothing)] = False
        lost = {cover: each[served[each]] if cover else each for cover, each in lost.items()}
        every = DemandCuts({cover: each for cover, each in lost.items() if len(each)}, shares, 2 * size)
        sets, kept = list(every), np.unique(np.concatenate([every.riskiest(q)[:count] for q in points]))
        return DemandCuts({sets[k]: lost[sets[k]] for k in kept.tolist()}, shares, 2 * size)


class _Plane(Cuts):
    """A bound that is linear in q, in the form of an empty cut and cuts of one component.

    Q is at least its value at the `best` plan, plus the chances that exactly one component is down that the best plan
    would have kept up, and that it is critical. Each is the rise in its q times its slope at the best plan, times at
    least the product of the ratios of r. Components that are not `free` count as at their best.
    """

    def __init__(self, evaluator: Evaluator, best: Floats, free: Ints) -> None:
        super().__init__([frozenset(), *(frozenset([i]) for i in free.tolist())], len(best))
        own, damage = best.reshape(2, -1)
        found = evaluator.evaluate((1 - own) * (1 - damage), np.minimum(own + (1 - own) * damage, 1.0))
        self.free, self.best = free, best[free]
        self.least = found.unreliability_bounds[0] * (1 - ROUNDING)
        self.slopes = (found.gradient_bounds[0] * (1 - damage))[free] * (1 - ROUNDING)
        if (taken := self.slopes @ self.best) > self.least:  # no weight may be negative
            self.slopes *= self.least / taken

    def weights(self, order: Ints, worst: Floats, best: Floats, cutoff: float, negligible: float) -> Floats:
        q = worst[self.free]
        slopes = self.slopes * np.prod((1 - q) / (1 - self.best))
        return np.append(max(self.least - float(slopes @ self.best), 0.0), slopes * q)


def _with_planes(
    problem: Problem, parts: list[Cuts], points: Floats, best: Floats, deadline: Deadline
) -> list[Cuts]:
    """The parts, with planes where those are higher over the `points`. These and `best` are by scenario."""
    size = len(problem.q)
    unsure = np.flatnonzero(((points > 0) & (points < 1))[..., size:].any(axis=(1, 2))).tolist()
    if not unsure or deadline.passed:
        return parts
    try:
        evaluator = solver_for(replace(problem, scenarios=())).exact(states=PLANE_STATES)
    except LimitError:
        return parts
    free, parts = np.flatnonzero((best[0, :size] < problem.q) & (problem.q < FREE_Q)), parts.copy()
    for row in unsure:
        if deadline.passed:
            break
        pulse()
        plane = _Plane(evaluator, best[row], free)
        if _height(plane, points[row]) > _height(parts[row], points[row]):
            parts[row] = plane
    return parts


def _height(part: Cuts, points: Floats) -> float:
    return sum(float(part.weights(part.order(q), q, q, 1.0, 0.0).sum()) for q in points)
