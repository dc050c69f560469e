"""Bounds on Q from the likeliest cuts. They suit many terminals, however wide the network.

All terminals are connected if each is reached from an earlier one. Those events are increasing, so by Harris's
inequality R is at least the product of their probabilities, which the trees of `graph/cuts/separations` bound. It is
at most the chance that none of the cuts that they found fails. By demand, each site that is lost is counted in the
tree of the earliest terminal that is cut off with it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from netrel_sym._util import progress
from netrel_sym._util.arrays import Floats, Ints
from netrel_sym._util.clock import Deadline
from netrel_sym._util.limits import Limits, OverBudget
from netrel_sym._util.underflow import SMALLEST
from netrel_sym.engines.bdd import across
from netrel_sym.engines.bounds.parts import ProblemElements
from netrel_sym.engines.evaluation import Evaluation, Step, rounding_allowance, slopes_between, splits_between
from netrel_sym.graph.cuts import separations as trees
from netrel_sym.graph.cuts.max_flow import lightest_cuts
from netrel_sym.graph.reach import shortest_paths

_STEPS_PER_STATE = 12  # arcs that the search follows in the time that a sweep takes for a state
_BATCH = 20_000_000  # arcs between two looks at the clock
_MOST_MEMBERS = 2_000_000  # of the cuts that are kept
_MOST_OVERLAPS = 5_000_000
_FIRST_WORK, _MOST_GROWTH = 1e6, 16.0  # of the work, from one search to the next


class _Side(NamedTuple):
    """One bound on Q, and the same given each component up."""

    value: float
    if_up: Floats


def cut_bounds(parts: ProblemElements, r: Floats, q: Floats, left: Callable[[], Limits]) -> Iterator[Step]:
    """Search with ever lower probability thresholds (floors), until truncation is a small part of the gap."""
    if (
        parts.problem.connectivity.demands is not None
        and parts.problem.connectivity.graph.one_way is not None
    ):
        return  # the sites that are lost with a tree's terminal lie beyond it, where the tree does not look
    search, steepest = (
        _Search(parts, left().deadline),
        min(np.median(q[q > 0]) if q.any() else 1, 0.25),
    )
    floor, fall, found, work = 0.5, steepest, None, 0.0
    least = (100 * parts.size + _FIRST_WORK) * max(1, len(parts.problem.scenarios))
    while floor * fall > SMALLEST and fall < 0.8 and not left().deadline.passed:
        try:
            found, left_out = search.bounds(r, q, floor * fall, _MOST_GROWTH * work + least)
        except OverBudget:
            fall, left_out = math.sqrt(fall), math.inf
        else:
            floor *= fall
            fall, work = max(fall**2, steepest) if search.work < 2 * work else fall, search.work
        if found is not None:
            yield Step(found, found, search.work)
            if left_out <= found.split.unknown / 50:
                return


class _Search:
    def __init__(self, parts: ProblemElements, deadline: Deadline) -> None:
        self.parts, self.deadline, demands = parts, deadline, parts.problem.connectivity.demands
        others = parts.terminals[parts.terminals != parts.root]
        nearest_first = others[
            np.argsort(
                shortest_paths(parts.elements, parts.root, np.ones(parts.size))[0][others], kind="stable"
            )
        ]
        self.terminals = np.append(parts.root, nearest_first)
        self.elements = np.zeros(parts.size, trees.ELEMENT)
        self.elements["turn"] = len(self.terminals)
        self.elements["turn"][self.terminals] = np.arange(len(self.terminals))
        if demands is None:
            self.elements["share"][self.terminals], self.most = 1.0, np.ones(len(self.terminals))
        else:
            self.elements["share"] = np.bincount(parts.sites, demands.shares, parts.size)
            self.most = self.elements["share"][self.terminals[::-1]].cumsum()[::-1].copy()
        # Nothing works without these components, so they are factors of their own, and the trees take them to be up.
        self.series = np.unique(parts.needs[self.terminals if demands is None else others[:0]].indices)
        self.work = self.allowed = self.left_out = 0.0

    def bounds(self, r: Floats, q: Floats, floor: float, allowed: float) -> tuple[Evaluation, float]:
        """The bounds from one floor, and the loss that it truncated. Raises OverBudget past the work or time."""
        self.work, self.allowed, self.left_out = 0.0, allowed, 0.0
        scenarios = self.parts.problem.scenarios
        found = across(scenarios, r, q, lambda weight, r, q: self._evaluate(r, q, floor, weight))
        return found, self.left_out

    def _grow(self, r: Floats, q: Floats, floor: float) -> tuple[trees.Findings, Any]:
        parts, count, turns = self.parts, len(q), len(self.terminals)
        state, place = np.full(count, trees.OPEN), np.zeros(1, trees.PLACE)
        state[self.series], place["turn"], place["mass"] = trees.UP, 1, 1.0
        walk = trees.Walk(
            parts.elements.back_start,
            parts.elements.back,
            parts.needs.indptr.astype(np.int64),
            parts.needs.indices.astype(np.int64),
            self.terminals,
            self.elements.copy(),
            state,
            np.zeros(count + 1, trees.DECISION),
            np.empty(3 * parts.size, np.int64),
            place,
        )
        whole = parts.problem.connectivity.demands is None
        (values, unknown), slopes, through = np.zeros((2, turns)), np.zeros((2, count)), np.zeros(count)
        members, stops = np.empty((2, _MOST_MEMBERS * whole), np.int64)
        found = trees.Findings(values, slopes, unknown, np.zeros((parts.size, 2)), through, members, stops)
        self.work += 5000 + parts.size
        while place["turn"][0] < turns:
            if self.deadline.passed or self.work > self.allowed:
                raise OverBudget("the search for cuts", "states" if self.work > self.allowed else "time")
            done = int(place["work"][0])
            batch = int(min(_BATCH, (self.allowed - self.work + 1) * _STEPS_PER_STATE))
            trees.grow_trees(walk, found, r, q, self.most, floor, done + batch)
            self.work += (int(place["work"][0]) - done) / _STEPS_PER_STATE
            progress.pulse()
        return found, place[0]

    def _evaluate(self, r: Floats, q: Floats, floor: float, weight: float) -> Evaluation:
        found, place = self._grow(r, q, floor / weight if weight else math.inf)
        # A sum may have as many terms as there were searches, and a logarithm loses as much as its size.
        parts, rounding = self.parts, rounding_allowance(len(q) + int(place["searches"]) // 6 + 2000)
        self.left_out += weight * float(found.unknown @ self.most)
        each, (gain, loss) = None, found.slopes
        if parts.problem.connectivity.demands is None:
            stops = found.stops[: place["cuts"]]
            members = np.append(self.series, found.members[: place["members"]])
            starts = np.append(np.arange(len(self.series) + 1), len(self.series) + stops)
            lower, overlaps = _some_cut_fails(members, starts, q)
            self.work += overlaps
            values = (np.append(found.values, q[self.series]) * (1 + rounding)).clip(max=1)
            gain[self.series] = 1.0
            with np.errstate(divide="ignore"):
                logarithm = np.log1p(-values).sum()
            # Weierstrass's inequalities bound what a change in several factors does to their product.
            upper, holds, least = abs(math.expm1(logarithm)), math.exp(logarithm), 1 - values.max() or 1.0
            rise, fall = holds * gain / least, holds * (gain - loss * (1 + q * gain) / least)
        else:
            lost = found.sites[:, trees.LOST] @ self.elements["share"]
            lower, upper = _Side(lost, lost - found.through), float(found.values.sum())
            rise, fall = gain, gain - loss
            lost, at_risk = found.sites[parts.sites].T
            at_risk = at_risk + found.unknown.cumsum()[self.elements["turn"][parts.sites]]
            each = splits_between(lost, at_risk, 1.0, rounding)
        least, most = lower.value * (1 - rounding), upper * (1 + rounding)
        least_up, most_up = lower.if_up - 2 * rounding * lower.value, most - q * fall + rounding * most
        with np.errstate(divide="ignore", invalid="ignore"):
            least_down = np.fmax((least - r * most_up * (1 + rounding)) / q, least)
            best = np.nan_to_num((lower.value - lower.if_up) / q, posinf=0)
        most_down = most + r * rise
        given = splits_between([least_down, least_up], [most_down, most_up], parts.total, rounding)
        split = splits_between(lower.value, upper, parts.total, rounding)
        rounding = rounding_allowance(0)
        return Evaluation.of(split, slopes_between(given, best, rounding), rounding, given, each)


def _some_cut_fails(members: Ints, starts: Ints, q: Floats) -> tuple[_Side, int]:
    """A lower bound on the probability that at least one of the cuts fails, and the work that it took.

    Given that no earlier cut has failed, one fails with at least its own probability, times the chance that each
    earlier one that overlaps it has another member up. That is Boppana and Spencer's argument for Janson's inequality.
    """
    from scipy.sparse import csr_array, triu

    cuts = csr_array((np.ones(len(members)), members, starts), shape=(len(starts) - 1, len(q)))
    with np.errstate(divide="ignore"):
        lengths = -np.log(q)
    order = np.argsort(own := cuts @ lengths, kind="stable")[: np.isfinite(own).sum()]
    cuts = cuts[order]
    while (overlaps := int(np.square(cuts.sum(axis=0)).sum())) > _MOST_OVERLAPS:
        cuts = cuts[: cuts.shape[0] * 2 // 3]
    own = own[order[: cuts.shape[0]]]
    weighted = csr_array((lengths[cuts.indices] + SMALLEST, cuts.indices, cuts.indptr), shape=cuts.shape)
    shared = triu(weighted @ cuts.T, 1, "coo")
    with np.errstate(divide="ignore"):
        rest_down = np.exp(shared.data - own[shared.row] + 1e-12).clip(max=1)
        weights = np.bincount(shared.col, np.log1p(-rest_down), len(own))
    holds = np.log1p(-np.exp(weights - own).clip(max=1 - 2**-53))
    without = (holds.sum() - cuts.T @ holds).clip(max=0)
    return _Side(abs(math.expm1(holds.sum())), abs(np.expm1(without))), overlaps


def likeliest_cut(parts: ProblemElements, r: Floats, q: Floats) -> Evaluation | None:
    """A lower bound from one cut, found by max-flow; or None if nothing can be lost."""
    problem, needs = parts.problem, parts.needs
    terminal = np.isin(
        np.arange(parts.size), [parts.root, *parts.sites[np.resize(problem.shares, len(parts.sites)) > 0]]
    )
    elements = parts.elements._replace(terminal=terminal, root=parts.root)
    likeliest_first = sorted(problem.scenarios, key=lambda each: -each.probability)
    for chances in (
        (each.applied(r, q)[1] for each in likeliest_first if each.probability) if likeliest_first else [q]
    ):
        causes = needs * chances
        with np.errstate(divide="ignore"):
            lengths = -np.log(causes.max(axis=1).toarray().ravel())
        if cuts := lightest_cuts(elements, lengths):
            cut = np.unique(causes.argmax(axis=1).ravel()[min(cuts, key=lambda cut: lengths[cut].sum())])
            break
    else:
        return None
    inside = np.isin(np.arange(len(q)), cut)
    lost = problem.connectivity.lost(~inside)
    share, total, rounding = float(problem.shares @ lost), parts.total, rounding_allowance(len(q))

    def evaluate(_: float, __: Floats, q: Floats) -> Evaluation:
        chance, best = q[cut].prod(), np.zeros(len(q))
        best[cut] = [share * np.delete(q[cut], place).prod() for place in range(len(cut))]
        given = splits_between(np.where(inside, [best, 0 * best], share * chance), total, total, rounding)
        each = (
            None
            if problem.connectivity.demands is None
            else splits_between(lost * chance, 1.0, 1.0, rounding)
        )
        split = splits_between(share * chance, total, total, rounding)
        return Evaluation.of(split, slopes_between(given, best, rounding), rounding, given, each)

    return across(problem.scenarios, r, q, evaluate)
