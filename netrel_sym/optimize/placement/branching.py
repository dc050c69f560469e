"""Branch and cut. It asks one thing: is there a plan within the allowance whose value is below the cutoff?

For a budget, the cutoff falls with each better plan. For a target it stays, and the allowance of money falls.
"""

from __future__ import annotations

import heapq
import math
from contextlib import suppress
from itertools import count
from typing import NamedTuple

import numpy as np

from netrel_sym._util.arrays import Flags, Floats, Ints
from netrel_sym._util.clock import Deadline
from netrel_sym.optimize.discrete.goals import TIE, TOLERANCE
from netrel_sym.optimize.placement.cuts import BendersCuts, FirstOrderObjective, TimeUp, joined
from netrel_sym.optimize.placement.greedy import PlacementMoves, Scored
from netrel_sym.optimize.placement.offers import Offers
from netrel_sym.optimize.placement.relaxation import RelaxedPlan, relax

SLACK = 1e-12  # by which rounding may put a value above its target
_ROOT_ROUNDS, _ROUNDS = 60, 2  # of cuts, for one node
_ROOT_TAIL, _TAIL = 0.003, 0.1  # the share of a node's gap that new cuts must promise to close
_ROOT_NEAR, _NEAR = 0.9, 0.98  # a cut is kept while it reaches this share of its term
_ROUNDS_SHARE, _SWAP_SHARE = 0.6, 0.15  # of the time that is left
_WHOLE = 1e-6
_MOST_ENTRIES = 2e7  # of the cuts that waiting nodes keep


class _Node(NamedTuple):
    bound: float  # on the value or, for a target, on the cost
    number: int
    taken: Flags
    free: Flags
    cuts: BendersCuts


class BranchAndCut:
    """`best` is the incumbent. For a target it is None until some plan meets that."""

    def __init__(
        self, offers: Offers, objective: FirstOrderObjective, allowance: Ints, target: float | None
    ) -> None:
        self.offers, self.objective, self.allowance, self.target = offers, objective, allowance.copy(), target
        self.best: Scored | None = None
        self.enough = -1.0  # a value or a cost at which to stop without a proof
        self._numbers, self._tried = count(0, -1), set[bytes]()

    @property
    def value(self) -> float:
        """The incumbent's value or, for a target, its cost."""
        if self.best is None:
            return math.inf
        return self.best.value if self.target is None else self.offers.cost(self.best.plan)

    @property
    def _cutoff(self) -> float:
        if self.target is None:
            return self.value / (1 + TOLERANCE / 2)
        return math.nextafter(self.target * (1 + SLACK), math.inf)

    def offer(self, scored: Scored) -> bool:
        """Make a plan the incumbent if it is allowed and better."""
        limit = self.value * (1 - TIE) if self.target is None else self._cutoff
        is_sound = scored.value <= (self.objective.layout.ceiling + self.objective.layout.constant) * (
            1 + TOLERANCE
        )
        if not (scored.value < limit and is_sound and self.offers.allows(scored.plan, self.allowance)):
            return False
        self.best = scored
        if self.target is not None:
            self.allowance[0] = self.offers.cost(scored.plan) - 1
        return True

    def run(self, gap: float, deadline: Deadline) -> float:
        """Improve the incumbent until it is proved to be within the `gap`. Return a lower bound on `value`."""
        offers, self._deadline = self.offers, deadline
        self._moves, self._gap = PlacementMoves(offers, self.objective, deadline), gap
        known = [offers.nothing, *([self.best.plan] if self.best else [])]
        try:
            cuts = joined([self.objective.evaluate(plan)[1] for plan in known])
        except TimeUp:
            return 0.0
        least = self.objective.constant if self.target is None else 0.0
        waiting, first = [_Node(least, 1, offers.nothing, ~offers.nothing, cuts)], cuts
        with suppress(TimeUp):
            while waiting and not (self._is_close(waiting[0].bound) or deadline.passed):
                children = self._expand(node := waiting[0])
                heapq.heappop(waiting)
                is_full = len(waiting) * node.cuts.slopes.nnz > _MOST_ENTRIES
                for child in children:
                    heapq.heappush(waiting, child._replace(cuts=first) if is_full else child)
                first = children[0].cuts if children and node.number == 1 else first
        proved = self._cutoff if self.target is None else self.value
        return min(proved, waiting[0].bound) if waiting else proved

    def _is_close(self, bound: float) -> bool:
        proved = self._cutoff if self.target is None else self.value
        return bound >= proved * (1 - self._gap) or self.value <= self.enough

    def _expand(self, node: _Node) -> list[_Node]:
        """Tighten a node's bound with rounds of cuts, and return what is left of it."""
        bound, number, taken, free, cuts = node
        is_root, found, centre = number == 1, None, None
        until = self._deadline.share(_ROUNDS_SHARE)
        for _ in range(_ROOT_ROUNDS if is_root else _ROUNDS):
            if not self.offers.allows(taken, self.allowance):
                return []
            if not (free := free & self.offers.addable(taken, self.allowance)).any():
                self._try(taken)
                return []
            if (latest := self._relax(cuts, taken, free)) is None:
                break
            found, least = latest, self.objective.constant + max(latest.bound, 0.0)
            bound = max(bound, self._bound_from(latest, taken))
            if least >= self._cutoff:
                return []
            settled = free & (self.objective.constant + found.bound + np.abs(found.reduced) >= self._cutoff)
            taken, free = taken | (settled & (found.reduced < 0)), free & ~settled
            if until.passed or self._is_close(bound):
                break
            centre = (
                (found.shares + (self._centre(free) if centre is None else centre)) / 2 if is_root else None
            )
            try:
                cuts, rise = self._renewed(cuts, found, centre)
            except TimeUp:
                break
            if rise <= (_ROOT_TAIL if is_root else _TAIL) * (self._cutoff - least) and not self._is_new(
                found
            ):
                break
        if found is not None:
            with suppress(TimeUp):
                self._round(found.shares, is_root)
        if not free.any():
            return [_Node(bound, next(self._numbers), taken, free, cuts)]
        offer = np.arange(len(free)) == self._branching_offer(found, free)
        return [
            _Node(bound, next(self._numbers), each, free & ~offer, cuts) for each in (taken, taken | offer)
        ]

    def _relax(self, cuts: BendersCuts, taken: Flags, free: Flags) -> RelaxedPlan | None:
        typical = self._cutoff if self._cutoff > 1e-200 else self.objective.layout.ceiling or 1.0
        return relax(
            cuts, self.objective.term_count, self.offers, self.allowance, taken, free, typical, self._deadline
        )

    def _bound_from(self, found: RelaxedPlan, taken: Flags) -> float:
        """For a target: with less money the bound rises at the relaxation's price, and must stay below the cutoff."""
        least = self.objective.constant + found.bound
        if self.target is None:
            return least
        saving = (self._cutoff - least) / found.price * (1 + TOLERANCE) if found.price else math.inf
        money = int(self.allowance[0])
        return max(self.offers.cost(taken), money - math.floor(min(max(saving, 0), money)))

    def _centre(self, free: Flags) -> Floats:
        """A fractional plan that spreads the money evenly."""
        most = (self.offers.takes @ free).max(initial=1)
        return np.where(free, float(min(self.allowance[0] / max(self.offers.cost(free), 1), 1 / most)), 0.0)

    def _renewed(
        self, cuts: BendersCuts, found: RelaxedPlan, centre: Floats | None
    ) -> tuple[BendersCuts, float]:
        """The cuts that matter, with new ones that the relaxed plan breaks; and by how much it does, in all.

        Cuts that are made nearer the `centre` keep the relaxed plans from swinging between extremes.
        """
        noise = TIE * self._cutoff
        is_near = (
            cuts.at(found.shares)
            >= found.terms[cuts.terms] * (_NEAR if centre is None else _ROOT_NEAR) - noise
        )
        kept, best = [cuts.only((found.multipliers > 0) | is_near)], found.terms.copy()
        for point in [found.shares] if centre is None else [centre, found.shares]:
            new = self.objective.cuts(point)
            values = new.at(found.shares)
            kept.append(new.only(values > best[new.terms] + noise))
            np.maximum.at(best, new.terms, values)
        return joined(kept), float((best - found.terms).sum())

    def _is_new(self, found: RelaxedPlan) -> bool:
        """Whether the relaxed plan is a whole one that had not been tried. It is tried now."""
        plan = found.shares > 0.5
        if np.abs(found.shares - plan).max() > _WHOLE or plan.tobytes() in self._tried:
            return False
        with suppress(TimeUp):
            self._try(plan)
        return True

    def _try(self, plan: Flags) -> Scored | None:
        if plan.tobytes() in self._tried:
            return None
        self.offer(scored := self._moves.score(plan))
        self._tried.add(plan.tobytes())
        return scored

    def _round(self, shares: Floats, is_root: bool) -> None:
        """Try the nearest whole plan, and improve it if it is promising."""
        before = self.value
        scored = self._try(self._moves.rounded(shares, self.allowance))
        if scored is None or not (is_root or self.value < before):
            return
        moves = PlacementMoves(self.offers, self.objective, self._deadline.share(_SWAP_SHARE))
        self.offer(scored := moves.fill(scored, self.allowance, self.target or 0.0))
        self.offer(moves.swap(scored, self.allowance))

    def _branching_offer(self, found: RelaxedPlan | None, free: Flags) -> int:
        """The one that is least decided, weighted by how much of the bound rests on it."""
        shares = free / 2 if found is None else found.shares
        effect = np.ones(len(free)) if found is None else found.effects * (shares + _WHOLE)
        doubt = np.minimum(shares, 1 - shares) + _WHOLE * (shares + _WHOLE)
        return int(np.argmax(np.where(free, doubt * effect, -1.0)))
