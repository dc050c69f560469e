"""Good discrete plans without proof: greedy buying, greedy giving up, and swaps.

Q is linear in each q, so one gradient prices every single change exactly.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from netrel_sym import clock
from netrel_sym.arrays import Floats, Ints
from netrel_sym.evaluation import Evaluation
from netrel_sym.optimize.engines import Engine
from netrel_sym.optimize.options import Menu

SWAPS_IN = 12  # how many of the best options outside a plan are tried in it


class Greedy:
    """Local moves on a menu. After the `deadline` they go on with the last gradient, which takes no time."""

    def __init__(self, menu: Menu, engine: Engine, deadline: float) -> None:
        self.menu, self.engine, self.deadline = menu, engine, deadline

    def fill(
        self,
        rungs: Ints,
        budget: int,
        *,
        barred: int = -1,
        enough: Callable[[Evaluation], bool] = lambda found: False,
    ) -> Ints:
        """Keep taking the affordable step that lowers Q most for its cost, on any ladder but `barred`."""
        menu, rungs, found = self.menu, rungs.copy(), None
        while True:
            allowed = menu.units - menu.units[menu.rows, rungs][:, None] <= min(
                budget, menu.total
            ) - menu.cost(rungs)
            allowed &= (menu.rows != barred)[:, None] & (menu.q < menu.q[menu.rows, rungs][:, None])
            if not allowed.any():
                return rungs
            found = self._evaluate(rungs, found)
            rates = np.where(allowed, self._rates(rungs, found), 0.0)
            if enough(found) or not rates.max() > 0:
                return rungs
            ladder, rung = np.unravel_index(_first_best(rates), rates.shape)
            rungs[ladder] = rung

    def trim(self, rungs: Ints, budget: int, *, spared: int = -1) -> Ints:
        """Keep giving up what raises Q least for the money that it frees, until the plan fits."""
        menu, rungs, found = self.menu, rungs.copy(), None
        while (excess := menu.cost(rungs) - budget) > 0:
            found = self._evaluate(rungs, found)
            rates = self._rates(rungs, found, menu.share_of(excess))
            allowed = (np.arange(menu.q.shape[1]) < rungs[:, None]) & (menu.rows != spared)[:, None]
            ladder, rung = np.unravel_index(_first_best(np.where(allowed, -rates, -np.inf)), rates.shape)
            rungs[ladder] = rung
        return rungs

    def swaps(self, rungs: Ints, budget: int) -> Iterator[Ints]:
        """The plans that result from forcing one option in, or one out, and then fitting the budget greedily."""
        menu = self.menu
        wanted = (np.arange(menu.q.shape[1]) > rungs[:, None]) & (menu.units <= min(budget, menu.total))
        rates = np.where(wanted, self._rates(rungs, self._evaluate(rungs, None)), 0.0)
        for place in np.argsort(-rates, axis=None, kind="stable")[: min(SWAPS_IN, (rates > 0).sum())]:
            ladder, rung = divmod(int(place), rates.shape[1])
            forced = np.where(menu.rows == ladder, rung, rungs)
            yield self.fill(self.trim(forced, budget, spared=ladder), budget)
        for ladder in np.flatnonzero(rungs).tolist():
            yield self.fill(rungs - (menu.rows == ladder), budget, barred=ladder)

    def equal(self, budget: int) -> Ints:
        """The plan that spreads the money most evenly: the cheapest options first, whatever they do for Q."""
        menu, rungs = self.menu, np.zeros_like(self.menu.top)
        steps = [
            (int(menu.units[i, rung]), i, rung)
            for i, top in enumerate(menu.top)
            for rung in range(1, top + 1)
        ]
        for cost, ladder, rung in sorted(steps):
            if (extra := cost - int(menu.units[ladder, rungs[ladder]])) <= budget:
                rungs[ladder], budget = rung, budget - extra
        return rungs

    def _evaluate(self, rungs: Ints, last: Evaluation | None) -> Evaluation:
        if last is not None and not self.engine.quick and clock.now() > self.deadline:
            return last
        r, q = self.menu.probabilities(rungs)
        return self.engine.refit(r, q, self.engine.evaluate(r, q))

    def _rates(self, rungs: Ints, found: Evaluation, useful: float = np.inf) -> Floats:
        """The change in Q for each change in cost, by ladder and rung. Money past `useful` does not count."""
        menu = self.menu
        change = np.abs(menu.q - menu.q[menu.rows, rungs][:, None]) * found.gradient[menu.places, None]
        money = np.abs(menu.share - menu.share[menu.rows, rungs][:, None])
        return change / np.maximum(np.minimum(money, useful), 1e-250)


def _first_best(values: Floats) -> int:
    """The first place that holds the largest value, so that rounding does not settle ties."""
    best = values.max()
    return int(np.argmax(values >= best - 1e-12 * abs(best)))
