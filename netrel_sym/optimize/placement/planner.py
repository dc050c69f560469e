"""Choosing from a menu for a network with devices: greedy plans and swaps first, then branch and cut."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction

from netrel_sym._util.arrays import Flags, Ints
from netrel_sym._util.clock import Deadline
from netrel_sym._util.limits import Limits
from netrel_sym.optimize.discrete.goals import TOLERANCE
from netrel_sym.optimize.outcome import Proposal, Purchases
from netrel_sym.optimize.placement.branching import BranchAndCut
from netrel_sym.optimize.placement.cuts import FirstOrderObjective, TimeUp
from netrel_sym.optimize.placement.greedy import PlacementMoves
from netrel_sym.optimize.placement.layout import PlanGraph
from netrel_sym.optimize.placement.offers import Offers

_GREEDY_SHARE, _SWAP_SHARE, _SEARCH_SHARE = 0.3, 0.1, 0.95  # of the time that is left


class PlacementPlanner:
    """As `outcome.Planner`, but values and bounds are those of the layout's objective, to first order."""

    tolerance = TOLERANCE
    least_cost = Fraction(0)

    def __init__(self, layout: PlanGraph, offers: Offers, gap: float, limits: Limits) -> None:
        self.offers, self.objective, self.gap, self.limits = offers, FirstOrderObjective(layout), gap, limits

    def typical_cost(self) -> Fraction:
        """A budget that buys something."""
        return self.offers.most[0] * self.offers.unit / 4

    def for_budget(self, budget: Fraction, deadline: Deadline, starts: Sequence[Flags] = ()) -> Proposal:
        """The least value. It is no worse than those of the `starts` that are affordable."""
        offers = self.offers
        allowance = offers.allowance(math.floor(budget / offers.unit))
        search, greedy = self._started(allowance, None, deadline, starts)
        lower_bound = search.run(self.gap, deadline.share(_SEARCH_SHARE)) if search.best else 0.0
        plan = self._lean(search, deadline)
        return Proposal(
            offers.bought(plan),
            plan,
            lambda: {"greedy": offers.bought(greedy)},
            lower_bound,
            binding=lambda: self._binding(plan, allowance, None),
            timed_out=self._fell_short(search, lower_bound),
        )

    def for_target(self, target: Fraction, deadline: Deadline) -> Proposal:
        """The least cost or, if the target is out of reach, the least value at any cost."""
        offers, allowance = self.offers, self.offers.allowance(self.offers.most[0])
        search, _ = self._started(allowance, float(target), deadline)
        lower_bound = search.run(self.gap, deadline.share(_SEARCH_SHARE if search.best else 0.5))
        if search.best is None:
            proposal = self.for_budget(offers.most[0] * offers.unit, deadline)
            with suppress(TimeUp):
                search.offer(PlacementMoves(offers, self.objective, deadline).score(proposal.point))
            if search.best is None:
                proposal.met, proposal.unreachable = False, lower_bound == math.inf
                return proposal
        plan = self._lean(search, deadline)
        cost = offers.cost(plan)
        return Proposal(
            offers.bought(plan),
            plan,
            lambda: {"greedy": self._greedy(cost)},
            float(min(lower_bound, cost) * offers.unit),
            cheapest=cost <= lower_bound,
            binding=lambda: self._binding(plan, allowance, float(target)),
            timed_out=self._fell_short(search, lower_bound),
        )

    def _started(
        self, allowance: Ints, target: float | None, deadline: Deadline, starts: Sequence[Flags] = ()
    ) -> tuple[BranchAndCut, Flags]:
        """A search with a first incumbent, and the greedy plan."""
        search, greedy = BranchAndCut(self.offers, self.objective, allowance, target), self.offers.nothing
        moves, self.objective.deadline = (
            PlacementMoves(self.offers, self.objective, deadline.share(_GREEDY_SHARE)),
            deadline,
        )
        with suppress(TimeUp):
            search.offer(today := moves.score(greedy))
            for plan in starts:
                search.offer(moves.score(plan))
            search.offer(filled := moves.fill(today, allowance, target or 0.0))
            greedy, moves.deadline = filled.plan, deadline.share(_SWAP_SHARE)
            if search.best:
                search.offer(
                    moves.swap(search.best, allowance) if target is None else moves.shed(search.best, target)
                )
        return search, greedy

    def _lean(self, search: BranchAndCut, deadline: Deadline) -> Flags:
        """The incumbent, without what does not help."""
        if search.best is None:
            return self.offers.nothing
        with suppress(TimeUp):
            return PlacementMoves(self.offers, self.objective, deadline).shed(search.best).plan
        return search.best.plan

    def _greedy(self, budget: int) -> Purchases:
        deadline = self.limits.restarted().deadline.share(_GREEDY_SHARE)
        moves, self.objective.deadline = (
            PlacementMoves(self.offers, self.objective, deadline),
            deadline.overtime,
        )
        with suppress(TimeUp):
            return self.offers.bought(
                moves.fill(moves.score(self.offers.nothing), self.offers.allowance(budget)).plan
            )
        return {}

    def _fell_short(self, search: BranchAndCut, lower_bound: float) -> bool:
        return lower_bound < search.value * (1 - self.gap) * (1 - TOLERANCE)

    def _binding(self, plan: Flags, allowance: Ints, target: float | None) -> list[bool | None]:
        """For the budget and each limit, whether a plan that breaks only that one is better; None if time ran out."""
        offers, deadline, verdicts = self.offers, self.limits.restarted().deadline, list[bool | None]()
        for k, most in enumerate(offers.most):
            if allowance[k] >= most:
                verdicts.append(False)
                continue
            wider, until = allowance.copy(), deadline.share(1 / (len(offers.most) - k))
            wider[k], self.objective.deadline = most, until
            search, moves = (
                BranchAndCut(offers, self.objective, wider, target),
                PlacementMoves(offers, self.objective, until),
            )
            verdicts.append(None)
            with suppress(TimeUp):
                search.offer(own := moves.score(plan))
                search.enough = enough = (
                    search.value * (1 - TOLERANCE) - math.ulp(0) if target is None else search.value - 1
                )
                search.offer(moves.fill(own, wider, target or 0.0))
                lower_bound = search.run(0.0, until)
                breaks = (
                    search.best and search.value <= enough and offers.used(search.best.plan)[k] > allowance[k]
                )
                verdicts[k] = True if breaks else False if lower_bound > enough else None
        return verdicts
