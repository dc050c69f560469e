"""Good discrete plans without proof: greedy buying, greedy giving up, and swaps.

Q is linear in each q, so one gradient prices every single change exactly, and a bundle roughly.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from netrel_sym._util.arrays import Flags, Floats, Ints
from netrel_sym._util.clock import Deadline
from netrel_sym.engines.evaluation import Evaluation
from netrel_sym.optimize.discrete.goals import TIE
from netrel_sym.optimize.engines import STALE_RTOL, PlanEngine
from netrel_sym.optimize.input.menu import ALONE, Menu

SWAPS_IN = 12  # how many of the best options outside a plan are tried in it
PASS_WORK = 5_000_000  # ladders times components, up to which each move has a gradient of its own


class Greedy:
    """Local moves on a menu. A large one takes several for each gradient, and after the `deadline` all."""

    def __init__(self, menu: Menu, engine: PlanEngine, deadline: Deadline) -> None:
        self.menu, self.engine, self.deadline = menu, engine, deadline
        self.batch = 1 + len(menu.top) * (len(menu.today[0]) + menu.q.size) // PASS_WORK

    def fill(self, levels: Ints, budget: int, *, barred: int = -1, target: float = -1.0) -> Ints:
        """Keep taking the step that lowers Q most for what it uses, on any ladder but `barred`, until Q is `target`."""
        menu, levels, found, eager = self.menu, levels.copy(), None, 1.0
        allowance = menu.allowance(budget)
        while True:
            room = allowance - menu.used(levels)
            fixed = (menu.rows == barred) | (menu.bundle[menu.rows, levels] != ALONE)
            allowed = (self._entering(menu.units, levels) <= room[:, None, None]).all(axis=0) & menu.real
            allowed &= self._pooled(fixed[:, None] | ~menu.real) == 0
            if not (allowed & (menu.q < menu.q[menu.rows, levels][:, None])).any():
                return levels
            found = self._evaluate(levels, found if target < 0 else None)
            gains, rates = self._returns(levels, found, allowance)
            lower, upper = found.unreliability_bounds  # a wide upper bound says little
            wanted = (min(upper, lower * (1 + STALE_RTOL)) - target) * eager if target >= 0 else math.inf
            if wanted <= 0 or not (moves := self._best(rates, allowed & (gains > 0))):
                return levels
            eager *= 2 if self._late() else 1
            moved = np.zeros(len(levels), np.bool_)
            for ladder, level in moves:
                ladders, taken = menu.together(ladder, level)
                extra = (menu.units[:, ladders, taken] - menu.units[:, ladders, levels[ladders]]).sum(axis=1)
                if wanted > 0 and (extra <= room).all() and not moved[ladders].any():
                    levels[ladders], moved[ladders] = taken, True
                    room, wanted = room - extra, wanted - gains[ladder, level]

    def trim(self, levels: Ints, budget: int, *, spared: int = -1) -> Ints:
        """Keep giving up what raises Q least for the excess that it frees, until the plan fits."""
        menu, levels, found = self.menu, self.menu.unsplit(levels).copy(), None
        allowance = menu.allowance(budget)
        weights = self._weights(allowance)
        while ((excess := menu.used(levels) - allowance) > 0).any():
            found = self._evaluate(levels, found)
            useful = np.maximum(menu.shares_of(excess), 0.0)[:, None, None]
            freed = -self._leaving(menu.share, levels)
            relief = np.tensordot(weights, np.clip(freed, 0.0, useful), 1)
            allowed = self._retreats(levels) & (self._leaving(menu.units, levels)[excess > 0] < 0).any(axis=0)
            if spared >= 0:
                allowed[menu.together(spared, int(levels[spared]))[0]] = False
            losses = self._leaving(menu.q * found.gradient[menu.places, None], levels)
            moves = self._best(-losses / np.maximum(relief, 1e-250), allowed)
            for ladder, level in moves or [(spared, 0)]:
                if (excess > 0).any() and level < levels[ladder]:
                    excess = excess + self._retreat(levels, ladder, level)
        return levels

    def shed(self, levels: Ints, target: float = 0.0) -> Ints:
        """Give back, dearest first, whatever makes no difference to Q or leaves it within the `target`."""
        menu, levels = self.menu, levels.copy()
        allowance = menu.allowance(menu.total)
        while levels.any():
            found, late = self.engine.evaluate(*menu.probabilities(levels)), self._late()
            slopes = found.gradient if found.exact else found.gradient_bounds[1]
            losses = self._leaving(menu.q * slopes[menu.places, None], levels)
            slack = max(
                target - found.unreliability_bounds[1], TIE * min(found.unreliability, found.reliability)
            )
            saving = -self._leaving(menu.share[0], levels)
            idle = self._retreats(levels) & (losses <= slack) & (saving >= 0)
            idle &= (self._leaving(menu.units, levels) <= (allowance - menu.used(levels))[:, None, None]).all(
                axis=0
            )
            moves, limit = self._best(saving, idle), found.unreliability_bounds[1] + 2 * slack
            # Moves that are idle one by one may not be so together, and nor may a bundle's levels.
            while moves:
                trial, left = levels.copy(), slack
                for ladder, level in moves:
                    if level < trial[ladder] and losses[ladder, level] <= left:
                        left -= losses[ladder, level]
                        self._retreat(trial, ladder, level)
                after = self.engine.evaluate(*menu.probabilities(trial)).unreliability_bounds[1]
                if after <= (target if target > found.unreliability_bounds[1] else limit) and menu.allows(
                    trial, menu.total
                ):
                    break
                idle[moves[0]] &= len(moves) > 1
                moves = [] if self._late() else moves[: len(moves) // 2] or self._best(saving, idle)
            if not moves:
                break
            levels = trial
            if late:
                break
        return levels

    def swaps(self, levels: Ints, budget: int) -> Iterator[Ints]:
        """The plans that result from forcing one option in, or one out, and then fitting the budget greedily."""
        menu, allowance = self.menu, self.menu.allowance(budget)
        gains, rates = self._returns(levels, self._evaluate(levels, None), allowance)
        wanted = menu.real & (gains > 0) & (self._pooled(menu.units) <= allowance[:, None, None]).all(axis=0)
        rates = np.where(wanted, rates, 0.0)
        for place in np.argsort(-rates, axis=None, kind="stable")[: min(SWAPS_IN, (rates > 0).sum())]:
            ladder, level = divmod(int(place), rates.shape[1])
            yield self.fill(self.trim(menu.moved(levels, ladder, level), budget, spared=ladder), budget)
        for ladder in np.flatnonzero(levels).tolist():
            lower = next(
                level for level in reversed(range(levels[ladder])) if menu.bundle[ladder, level] == ALONE
            )
            yield self.fill(self.trim(menu.moved(levels, ladder, lower), budget), budget, barred=ladder)

    def equal(self, budget: int) -> Ints:
        """The plan that spreads the money most evenly: the cheapest options first, whatever they do for Q."""
        menu, levels, room = self.menu, np.zeros_like(self.menu.top), self.menu.allowance(budget)
        cells = np.nonzero(menu.real & (np.arange(menu.q.shape[1]) > 0))
        for place in np.argsort(self._pooled(menu.units[0])[cells], kind="stable").tolist():
            ladders, taken = menu.together(cells[0][place], cells[1][place])
            held = levels[ladders]
            extra = (menu.units[:, ladders, taken] - menu.units[:, ladders, held]).sum(axis=1)
            if (extra <= room).all() and (taken > held).all() and (menu.bundle[ladders, held] == ALONE).all():
                levels[ladders], room = taken, room - extra
        return levels

    def _late(self) -> bool:
        return not self.engine.quick and self.deadline.passed

    def _evaluate(self, levels: Ints, last: Evaluation | None) -> Evaluation:
        if last is not None and self._late():
            return last
        r, q = self.menu.probabilities(levels)
        return self.engine.refit(r, q, self.engine.evaluate(r, q))

    def _best(self, values: Floats, allowed: Flags) -> list[tuple[int, int]]:
        """The next moves, as ladders and levels: the best first, and one a ladder. Rounding does not settle ties."""
        if not allowed.any():
            return []
        values = np.where(allowed, values, -np.inf)
        count = len(values) if self._late() else self.batch
        if count == 1:
            best = values.max()
            return [divmod(int(np.argmax(values >= best - 1e-12 * abs(best))), values.shape[1])]
        ladders = np.argsort(-values.max(axis=1), kind="stable")[: min(count, allowed.any(axis=1).sum())]
        return list(zip(ladders.tolist(), values[ladders].argmax(axis=1).tolist(), strict=True))

    def _weights(self, allowance: Ints) -> Floats:
        """What makes each resource count by the share of its allowance."""
        return 1 / np.maximum(self.menu.shares_of(allowance), 1e-30)

    def _returns(self, levels: Ints, found: Evaluation, allowance: Ints) -> tuple[Floats, Floats]:
        """The fall in Q from moving to each level, and that over what the move uses."""
        menu = self.menu
        # Bounds that have found no failure yet have no gradient, and then the most that each could matter is the guide.
        slopes = found.gradient_bounds[1] if found.split.unknown and not found.split.fails else found.gradient
        gains = -self._entering(menu.q * slopes[menu.places, None], levels)
        uses = np.tensordot(self._weights(allowance), self._entering(menu.share, levels), 1)
        return gains, gains / np.maximum(uses, 1e-250)

    def _pooled(self, values: Any) -> Any:
        """A table by ladder and level, with the sum over its bundle in each level of one."""
        menu = self.menu
        if not menu.bundle_count:
            return values
        values = values.astype(np.result_type(values, np.int64))
        sums = np.zeros((*values.shape[:-2], menu.bundle_count), values.dtype)
        np.add.at(sums.T, menu.bundle[menu.bundled], values[..., *menu.bundled].T)
        values[..., *menu.bundled] = sums[..., menu.bundle[menu.bundled]]
        return values

    def _entering(self, values: Any, levels: Ints) -> Any:
        """The change in the sum of such a table from moving to each level, with the rest of its bundle."""
        return self._pooled(values - values[..., self.menu.rows, levels][..., None])

    def _leaving(self, values: Any, levels: Ints) -> Any:
        """The same for the `_retreats`, in which a bundle is given up whole."""
        menu = self.menu
        change = values - values[..., menu.rows, levels][..., None]
        if menu.bundle_count:
            inside = np.flatnonzero(menu.bundle[menu.rows, levels] != ALONE)
            change[..., inside, 0] = -self._entering(values, 0 * levels)[..., inside, levels[inside]]
        return change

    def _retreats(self, levels: Ints) -> Flags:
        """The lower levels that a plan can move to."""
        menu = self.menu
        below = np.where(menu.bundle[menu.rows, levels] == ALONE, levels, 1)
        return np.asarray((np.arange(menu.q.shape[1]) < below[:, None]) & (menu.bundle == ALONE))

    def _retreat(self, levels: Ints, ladder: int, level: int) -> Ints:
        """Make one of those moves in place, and return the change in what the plan uses."""
        ladders, held = self.menu.together(ladder, int(levels[ladder]))
        levels[ladders] = level
        return np.asarray(
            (self.menu.units[:, ladders, level] - self.menu.units[:, ladders, held]).sum(axis=1)
        )
