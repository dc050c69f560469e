"""Choosing from a menu: greedy plans and swaps first, then branch and bound to improve on them or prove them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property, partial

import numpy as np

from netrel_sym._util.arrays import Ints
from netrel_sym._util.clock import Deadline
from netrel_sym.engines.evaluation import Evaluation
from netrel_sym.engines.solver import ExactArithmetic, solver_for
from netrel_sym.errors import LimitError
from netrel_sym.optimize.bounds.cut_table import Cuts
from netrel_sym.optimize.bounds.scenario_cuts import bounding_cuts
from netrel_sym.optimize.discrete import design
from netrel_sym.optimize.discrete.branching import BranchAndBound
from netrel_sym.optimize.discrete.goals import TOLERANCE, Goal, LeastCost, LeastUnreliability
from netrel_sym.optimize.discrete.greedy import Greedy
from netrel_sym.optimize.discrete.merging import Merged
from netrel_sym.optimize.engines import PlanEngine
from netrel_sym.optimize.input.menu import Menu
from netrel_sym.optimize.outcome import Proposal, Purchases, upgraded

GREEDY_SHARE, SWAP_SHARE, CUT_SHARE, DESIGN_SHARE = 0.5, 0.3, 0.4, 0.85  # of the time that is left
FEWEST_CUTS, MOST_CUTS, CUTS_PER_LADDER = 200, 2000, 4
FIRST_NODES = 50  # of branch and bound, before a new design is searched in its own way
AIMS = 1, 0.98, 0.8, 0.3  # of a target, where bounds are too wide to show that a greedy plan meets it
RATIONAL_STATES = 200_000


class DiscretePlanner:
    """See `outcome.Planner`. The search stops once it has proved the relative `gap`."""

    tolerance = TOLERANCE
    least_cost = Fraction(0)

    def __init__(self, engine: PlanEngine, menu: Menu, gap: float) -> None:
        self.engine, self.problem, self.menu, self.gap = engine, engine.problem, menu, gap
        self.nothing = np.zeros_like(menu.top)

    def typical_cost(self) -> Fraction:
        return self.menu.total * self.menu.unit / 4

    def everything(self) -> Purchases:
        return self.menu.bought(self.menu.top)

    def for_budget(self, budget: Fraction, deadline: Deadline, starts: Sequence[Ints] = ()) -> Proposal:
        menu, self.engine.deadline = self.menu, deadline
        goal = LeastUnreliability(menu, self.engine, math.floor(budget / menu.unit))
        baselines = self._baselines(goal.budget, deadline.share(GREEDY_SHARE))
        for levels in (baselines["greedy"], baselines["equal"], *starts):
            goal.offer(levels)
        lower_bound = self._solve(goal, deadline, self.gap)
        levels = Greedy(menu, self.engine, deadline).shed(goal.incumbent)
        return Proposal(
            menu.bought(levels),
            levels,
            lambda: {name: menu.bought(each) for name, each in baselines.items()},
            lower_bound,
            binding=lambda: self._binding(levels, goal.budget, None, self.engine.resume()),
            timed_out=self._fell_short(goal, lower_bound, deadline),
        )

    def for_target(self, target: Fraction, deadline: Deadline) -> Proposal:
        menu, moves = self.menu, Greedy(self.menu, self.engine, deadline)
        goal, self.engine.deadline = self._least_cost(menu, target), deadline
        hopeless = not goal.offer(self.nothing) and not goal.meets(menu.top)
        lower_bound = math.inf if hopeless else self._solve(goal, deadline, self.gap)
        if goal.value == math.inf:
            proposal = self.for_budget(menu.total * menu.unit, deadline, [menu.top])
            if hopeless or not goal.offer(proposal.point):
                proved = proposal.lower_bound > target or (not hopeless and goal.prunes(lower_bound))
                proposal.met, proposal.unreachable = False, None if menu.plain else proved
                return proposal
        # Of the plans that cost this much, prefer a more reliable one.
        same_money = LeastUnreliability(menu, self.engine, int(goal.value))
        same_money.offer(levels := goal.incumbent)
        self._swap(same_money, deadline.share(SWAP_SHARE))
        for better in (same_money.incumbent, moves.shed(same_money.incumbent, float(target))):
            levels = better if np.array_equal(better, levels) or goal.meets(better) else levels
        cost = menu.cost(levels)
        return Proposal(
            menu.bought(levels),
            levels,
            lambda: {
                name: menu.bought(each) for name, each in self._baselines(cost, self.engine.resume()).items()
            },
            float(math.ceil(min(lower_bound, cost)) * menu.unit),
            cheapest=cost <= math.ceil(min(lower_bound, cost)),
            binding=lambda: self._binding(levels, menu.total, target, self.engine.resume()),
            timed_out=self._fell_short(goal, lower_bound, deadline),
        )

    def _least_cost(self, menu: Menu, target: Fraction) -> LeastCost:
        return LeastCost(menu, self.engine, float(target), partial(self._meets, target=target))

    def _baselines(self, budget: int, deadline: Deadline) -> dict[str, Ints]:
        moves = Greedy(self.menu, self.engine, deadline)
        return {"equal": moves.equal(budget), "greedy": moves.fill(self.nothing, budget)}

    def _binding(
        self, levels: Ints, budget: int, target: Fraction | None, deadline: Deadline
    ) -> list[bool | None]:
        """For the budget and each limit, whether a plan that breaks only that one is better; None if time ran out."""
        menu, verdicts = self.menu, list[bool | None]()
        for k, allowed in enumerate(menu.allowance(budget).tolist()):
            if allowed >= menu.most[k]:
                verdicts.append(False)
                continue
            wider, until = menu.lifted(k - 1), deadline.share(1 / (len(menu.most) - k))
            least_q = LeastUnreliability(wider, self.engine, budget if k else menu.total)
            least_q.offer(levels)
            goal: Goal = least_q
            goal.enough = enough = least_q.found.unreliability_bounds[0] * (1 - TOLERANCE) - math.ulp(0)
            if target is not None:
                goal = self._least_cost(wider, target)
                goal.offer(levels)
                goal.enough = enough = goal.budget
            lower_bound = self._solve(goal, until, 0.0)
            breaks = goal.reached and menu.used(goal.incumbent)[k] > allowed
            verdicts.append(True if breaks else False if lower_bound > enough else None)
        return verdicts

    def _fell_short(self, goal: Goal, lower_bound: float, deadline: Deadline) -> bool:
        return deadline.passed and goal.value > lower_bound * (1 + max(self.gap, TOLERANCE))

    def _solve(self, goal: Goal, deadline: Deadline, gap: float) -> float:
        """Improve the goal's incumbent, and return a lower bound on its objective."""
        if isinstance(goal, LeastCost):
            self._economise(goal, deadline)
        else:
            self._swap(goal, deadline.share(SWAP_SHARE))
        if goal.reached or goal.prunes(0.0):
            return 0.0
        merged = Merged(self.problem, goal.menu, goal.budget, deadline.share(SWAP_SHARE), self.engine.frozen)
        menu, cuts = merged.menu, Cuts([], len(self.problem.probabilities))
        if not menu.allows(menu.top, goal.budget) and (self.engine.quick or not deadline.passed):
            guides = []
            for levels in (merged.nearest(goal.incumbent), 0 * menu.top, menu.top):
                r, q = menu.probabilities(levels)
                found = self.engine.evaluate(r, q)
                guides.append((q, found.gradient, found.unreliability))
            count = min(max(CUTS_PER_LADDER * len(menu.top), FEWEST_CUTS), MOST_CUTS)
            cuts = bounding_cuts(merged.problem, guides, guides[-1][0], count, deadline.share(CUT_SHARE))
        search = BranchAndBound(goal, merged, cuts)
        if design.suits(merged):
            lower_bound = search.run(gap, deadline.share(0.1), FIRST_NODES)
            if goal.value > lower_bound * (1 + max(gap, TOLERANCE)) and design.search(
                goal, merged, deadline.share(DESIGN_SHARE)
            ):
                return goal.lower_bound
        return search.run(gap, deadline)

    def _economise(self, goal: LeastCost, deadline: Deadline) -> None:
        """Buy greedily until the target is met, then see whether a little less money can do as well."""
        menu, moves = goal.menu, Greedy(goal.menu, self.engine, deadline.share(GREEDY_SHARE))
        levels = self.nothing
        for aim in AIMS if goal.budget >= 0 else ():
            levels = moves.fill(levels, goal.budget, target=aim * goal.cutoff)
            if goal.offer(levels) or goal.meets(levels):
                break
        else:
            goal.offer(moves.trim(menu.top, menu.total))
        goal.offer(moves.shed(goal.incumbent, goal.cutoff))
        moves.deadline = soon = deadline.share(SWAP_SHARE)
        while goal.budget >= 0 and not goal.reached and not soon.passed:
            cheaper = LeastUnreliability(menu, self.engine, goal.budget)
            cheaper.enough = goal.cutoff
            cheaper.offer(moves.fill(moves.trim(goal.incumbent, goal.budget), goal.budget))
            self._swap(cheaper, soon)
            if not goal.offer(cheaper.incumbent):
                break

    def _swap(self, goal: LeastUnreliability, deadline: Deadline) -> None:
        """Try giving up from everything, which finds purchases that help only together, then swap while it helps."""
        moves = Greedy(goal.menu, self.engine, deadline)
        improved = not goal.reached and (self.engine.quick or not deadline.passed)
        if improved:
            goal.offer(moves.fill(moves.trim(goal.menu.top, goal.budget), goal.budget))
        while improved and not goal.reached and not deadline.passed:
            improved = False
            for levels in moves.swaps(goal.incumbent, goal.budget):
                improved |= goal.offer(levels)
                if goal.reached or deadline.passed:
                    break

    def _meets(self, levels: Ints, target: Fraction) -> bool | None:
        """Whether Q is at most the target, or None if that cannot be told. A tie is settled in rationals."""
        r, q = self.menu.probabilities(levels)
        found = self.engine.evaluate(r, q)
        if _verdict(found, target) is None:
            found = self.engine.refit(r, q, found)
        if _verdict(found, target) is None:
            found = self.engine.certify(r, q)
        if _verdict(found, target) is not None or self._rational is None:
            return _verdict(found, target)
        after = upgraded(self.problem, self.menu.bought(levels))
        rational = solver_for(after).rational() if self.engine.hardening else self._rational
        return bool(rational.evaluate([p.unreliability for p in after.probabilities]).unreliability <= target)

    @cached_property
    def _rational(self) -> ExactArithmetic | None:
        try:
            return solver_for(self.problem).rational(states=RATIONAL_STATES)
        except LimitError:
            return None


def _verdict(found: Evaluation, target: Fraction) -> bool | None:
    lower, upper = found.unreliability_bounds
    return True if upper <= target else False if lower > target else None
