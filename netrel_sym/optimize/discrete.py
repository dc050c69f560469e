"""Choosing from a menu: greedy plans and swaps first, then branch and bound to improve on them or prove them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property, partial

import numpy as np

from netrel_sym import clock
from netrel_sym.arrays import Ints
from netrel_sym.errors import LimitError
from netrel_sym.evaluation import Evaluation
from netrel_sym.evaluators.exact import RationalEvaluator
from netrel_sym.optimize.branching import BranchAndBound
from netrel_sym.optimize.cuts import Cuts
from netrel_sym.optimize.engines import Engine
from netrel_sym.optimize.goals import TIE, TOLERANCE, Goal, LeastCost, LeastUnreliability
from netrel_sym.optimize.greedy import Greedy
from netrel_sym.optimize.options import Menu
from netrel_sym.optimize.outcome import Proposal, Purchases, upgraded
from netrel_sym.optimize.scenario_cuts import bounding_cuts

SWAP_SHARE = 0.3  # of the time that is left
FEWEST_CUTS, MOST_CUTS, CUTS_PER_LADDER = 200, 2000, 4
RATIONAL_STATES = 200_000


class DiscretePlanner:
    """See `outcome.Planner`. The search stops once it has proved the relative `gap`."""

    tolerance = TOLERANCE
    least_cost = Fraction(0)

    def __init__(self, engine: Engine, menu: Menu, gap: float) -> None:
        self.engine, self.problem, self.menu, self.gap = engine, engine.problem, menu, gap
        self.nothing = np.zeros_like(menu.top)

    def typical_cost(self) -> Fraction:
        return self.menu.total * self.menu.unit / 4

    def everything(self) -> Purchases:
        return self.menu.bought(self.menu.top)

    def for_budget(self, budget: Fraction, deadline: float, starts: Sequence[Ints] = ()) -> Proposal:
        menu, moves = self.menu, Greedy(self.menu, self.engine, deadline)
        goal = LeastUnreliability(menu, self.engine, math.floor(budget / menu.unit))
        baselines = {"equal": moves.equal(goal.budget), "greedy": moves.fill(self.nothing, goal.budget)}
        for rungs in (baselines["greedy"], baselines["equal"], *starts):
            if menu.cost(rungs) <= goal.budget:
                goal.offer(rungs)
        self._swap(goal, _share_of_time(deadline, SWAP_SHARE))
        lower_bound = self._search(goal, deadline)
        rungs = self._without_waste(goal.incumbent, deadline)
        return Proposal(
            menu.bought(rungs),
            rungs,
            lambda: {name: menu.bought(each) for name, each in baselines.items()},
            lower_bound,
            timed_out=self._fell_short(goal, lower_bound, deadline),
        )

    def for_target(self, target: Fraction, deadline: float) -> Proposal:
        menu, moves = self.menu, Greedy(self.menu, self.engine, deadline)
        meets = partial(self._meets, target=target)
        if meets(self.nothing):
            return self._reached(self.nothing, lower_bound=0, met=True)
        if not meets(menu.top):
            return self._reached(self._without_waste(menu.top, deadline), lower_bound=0, met=False)

        def enough(found: Evaluation) -> bool:
            return found.unreliability_bounds[1] <= target

        goal = LeastCost(menu, self.engine, float(target), meets, menu.top)
        goal.offer(moves.fill(self.nothing, menu.total, enough=enough))
        soon = _share_of_time(deadline, SWAP_SHARE)
        while goal.budget >= 0 and clock.now() < soon:  # can a little less money do as well?
            cheaper = LeastUnreliability(menu, self.engine, goal.budget)
            cheaper.offer(moves.fill(moves.trim(goal.incumbent, goal.budget), goal.budget))
            if not goal.offer(cheaper.incumbent):
                self._swap(cheaper, soon)
                if not goal.offer(cheaper.incumbent):
                    break
        lower_bound = self._search(goal, deadline)
        # Of the plans that cost this much, prefer a more reliable one.
        same_money = LeastUnreliability(menu, self.engine, goal.value)
        same_money.offer(goal.incumbent)
        self._swap(same_money, _share_of_time(deadline, SWAP_SHARE))
        rungs = same_money.incumbent if meets(same_money.incumbent) else goal.incumbent
        proposal = self._reached(rungs, lower_bound=math.ceil(lower_bound), met=True)
        proposal.timed_out = self._fell_short(goal, lower_bound, deadline)
        return proposal

    def _reached(self, rungs: Ints, *, lower_bound: int, met: bool) -> Proposal:
        """The outcome for a target, given a lower bound on its cost in units."""
        menu, cost = self.menu, self.menu.cost(rungs)

        def baselines() -> dict[str, Purchases]:
            moves = Greedy(menu, self.engine, clock.now() + SWAP_SHARE * self.engine.limits.seconds)
            return {
                "equal": menu.bought(moves.equal(cost)),
                "greedy": menu.bought(moves.fill(self.nothing, cost)),
            }

        return Proposal(
            menu.bought(rungs),
            rungs,
            baselines,
            float(lower_bound * menu.unit),
            met=met,
            cheapest=cost <= lower_bound,
        )

    def _fell_short(self, goal: Goal, lower_bound: float, deadline: float) -> bool:
        return clock.now() > deadline and goal.value > lower_bound * (1 + max(self.gap, TOLERANCE))

    def _swap(self, goal: LeastUnreliability, deadline: float) -> None:
        """Try giving up from everything, which finds purchases that help only together, then swap while it helps."""
        moves = Greedy(self.menu, self.engine, deadline)
        goal.offer(moves.fill(moves.trim(self.menu.top, goal.budget), goal.budget))
        improved = True
        while improved and clock.now() < deadline:
            improved = False
            for rungs in moves.swaps(goal.incumbent, goal.budget):
                improved |= goal.offer(rungs)
                if clock.now() > deadline:
                    break

    def _search(self, goal: Goal, deadline: float) -> float:
        menu = self.menu
        cuts = Cuts([], self.problem.graph.component_count)
        if 0 < goal.budget < menu.total and not goal.prunes(0.0):
            guides = []
            for rungs in (goal.incumbent, self.nothing, menu.top):
                r, q = menu.probabilities(rungs)
                found = self.engine.evaluate(r, q)
                guides.append((q, found.gradient, found.unreliability))
            count = min(max(CUTS_PER_LADDER * len(menu.top), FEWEST_CUTS), MOST_CUTS)
            cuts = bounding_cuts(self.problem, guides, menu.probabilities(menu.top)[1], count)
        return BranchAndBound(goal, cuts, deadline).run(self.gap)

    def _without_waste(self, rungs: Ints, deadline: float) -> Ints:
        """Give back, dearest first, whatever makes no difference to Q."""
        menu, rungs = self.menu, rungs.copy()
        while rungs.any():
            found = self.engine.evaluate(*menu.probabilities(rungs))
            slopes = found.gradient if found.exact else found.gradient_bounds[1]
            loss = slopes[menu.places] * (menu.q[menu.rows, rungs - 1] - menu.q[menu.rows, rungs])
            idle = (rungs > 0) & (loss <= TIE * min(found.unreliability, found.reliability))
            if not idle.any() or (not self.engine.quick and clock.now() > deadline):
                break
            rungs[np.argmax(np.where(idle, menu.share[menu.rows, rungs], -1.0))] -= 1
        return rungs

    def _meets(self, rungs: Ints, target: Fraction) -> bool | None:
        """Whether Q is at most the target, or None if that cannot be told. A tie is settled in rationals."""
        r, q = self.menu.probabilities(rungs)
        found = self.engine.evaluate(r, q)
        if _verdict(found, target) is None:
            found = self.engine.refit(r, q, found)
        if _verdict(found, target) is None:
            found = self.engine.certify(r, q)
        if _verdict(found, target) is not None or self._rational is None:
            return _verdict(found, target)
        after = upgraded(self.problem, self.menu.bought(rungs))
        rational = RationalEvaluator(after) if self.engine.hardening else self._rational
        return bool(rational.evaluate([p.unreliability for p in after.probabilities]).unreliability <= target)

    @cached_property
    def _rational(self) -> RationalEvaluator | None:
        try:
            return RationalEvaluator(self.problem, states=RATIONAL_STATES)
        except LimitError:
            return None


def _verdict(found: Evaluation, target: Fraction) -> bool | None:
    lower, upper = found.unreliability_bounds
    return True if upper <= target else False if lower > target else None


def _share_of_time(deadline: float, share: float) -> float:
    now = clock.now()
    return now + share * (deadline - now)
