"""Good plans without a proof: greedy purchases, swaps, and the rounding of a fractional plan."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from netrel_sym._util.arrays import Flags, Floats, Ints
from netrel_sym._util.clock import Deadline
from netrel_sym.optimize.discrete.goals import TIE
from netrel_sym.optimize.placement.cuts import FirstOrderObjective, TimeUp
from netrel_sym.optimize.placement.offers import Offers

_TRIES = 4  # moves that are evaluated for one purchase, once any has helped
_MOST_TRIES = 30
_SLIGHT = 0.02  # a share of an offer that rounding passes over


class Scored(NamedTuple):
    """A plan, its value, and for each offer about the most that it could take off that."""

    plan: Flags
    value: float
    gains: Floats


class PlacementMoves:
    """Each method returns what it has when the deadline passes, and may raise TimeUp."""

    def __init__(self, offers: Offers, objective: FirstOrderObjective, deadline: Deadline) -> None:
        self.offers, self.objective, self.deadline = offers, objective, deadline

    def score(self, plan: Flags) -> Scored:
        """Evaluate a plan."""
        value, cuts = self.objective.evaluate(plan)
        return Scored(plan, value, -np.asarray(cuts.slopes.sum(axis=0)).ravel())

    def fill(self, start: Scored, allowance: Ints, enough: float = 0.0, barred: int = -1) -> Scored:
        """Buy what gains most for its cost, until nothing helps or the value is low `enough`."""
        with suppress(TimeUp):
            while start.value > enough and (better := self._best_move(start, allowance, barred)):
                start = better
        return start

    def swap(self, best: Scored, allowance: Ints) -> Scored:
        """Give up each purchase in turn and spend its money afresh, for as long as that helps."""
        waiting = np.flatnonzero(best.plan).tolist()
        while waiting and not self.deadline.passed:
            offer = waiting.pop()
            found = self.fill(self._without(best, offer), allowance, barred=offer)
            if found.value < best.value * (1 - TIE):
                best, waiting = found, np.flatnonzero(found.plan).tolist()
        return best

    def shed(self, best: Scored, enough: float = 0.0) -> Scored:
        """Give up what does not help, or is not needed for a value that is low `enough`; the dearest first."""
        enough = max(enough, best.value * (1 + TIE))
        waiting = sorted(np.flatnonzero(best.plan).tolist(), key=self.offers.units[0].__getitem__)
        while waiting and not self.deadline.passed:
            if (found := self._without(best, waiting.pop())).value <= enough:
                best = found
        return best

    def rounded(self, shares: Floats, allowance: Ints) -> Flags:
        """The offers with the greatest shares, as far as they fit."""
        plan = self.offers.nothing
        addable = self.offers.addable(plan, allowance)
        for offer in np.argsort(-shares, kind="stable")[: int((shares > _SLIGHT).sum())].tolist():
            if addable[offer]:
                plan[offer] = True
                addable = self.offers.addable(plan, allowance)
        return plan

    def _without(self, scored: Scored, offer: int) -> Scored:
        return self.score(scored.plan & (np.arange(self.offers.count) != offer))

    def _best_move(self, start: Scored, allowance: Ints, barred: int) -> Scored | None:
        offers, spent = self.offers, self.offers.cost(start.plan)
        possible = offers.addable(start.plan, allowance) | (offers.rivals(start.plan) & ~start.plan)
        candidates = np.flatnonzero(possible & (start.gains > 0) & (np.arange(offers.count) != barred))
        promise = start.gains[candidates] / np.maximum(offers.units[0, candidates].astype(np.float64), 0.5)
        best, best_ratio, tries = None, 0.0, 0
        for entry in np.argsort(-promise, kind="stable").tolist():
            is_settled = best and (tries >= _TRIES or promise[entry] <= best_ratio)
            if is_settled or tries >= _MOST_TRIES or self.deadline.passed:
                break
            if offers.allows(plan := offers.moved(start.plan, candidates[entry]), allowance):
                found, tries = self.score(plan), tries + 1
                ratio = (start.value * (1 - TIE) - found.value) / max(offers.cost(plan) - spent, 0.5)
                if ratio > best_ratio:
                    best, best_ratio = found, ratio
        return best
