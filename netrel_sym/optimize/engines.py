"""Where the planners get R, Q and the gradient: an evaluator, which is fitted again as the plan moves unless exact."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from netrel_sym._util.arrays import Floats, Ints
from netrel_sym._util.clock import Deadline
from netrel_sym._util.limits import Limits
from netrel_sym._util.progress import pulse
from netrel_sym._util.seeding import stream
from netrel_sym._util.underflow import SMALLEST
from netrel_sym.engines.bounds import FormulaEvaluator, require_time_to_solve
from netrel_sym.engines.bounds.hardening import HardeningSolver
from netrel_sym.engines.evaluation import Evaluation, Evaluator
from netrel_sym.engines.solver import solver_for
from netrel_sym.errors import InputError
from netrel_sym.model.base import Model
from netrel_sym.structures import registry
from netrel_sym.structures.problem import Problem

SEARCH_RTOL = 1e-6  # of a bounded evaluator that guides the search, where it is fitted ...
STALE_RTOL = 1e-4  # ... and where it is fitted again
# Thousands of evaluations follow a fit, so a large diagram does not pay.
SEARCH_WIDTH, LEAST_WIDTH, SEARCH_STATES, EXACT_GUESS = 20_000, 500, 1_000_000, 10_000_000
QUICK_STATES, SCENARIO_STATES = 100_000, 200  # a scenario takes time even where it has no states
COMPONENT_STATES = 20  # and so does a component
FEW_COMPONENTS, MOST_SEEN = 32, 256  # a small search meets the same plans again and again
LEAST_SECONDS = 1.0  # for a fit, however short the search
LEAST_FITS, LEAST_EVALUATIONS = 3, 20  # what a plan takes when it has no time to search
OVERTIME = 0.4  # of the time limit, for certifying plans once the search has ended
SEARCH_SHARE = 0.1  # of the time limit, for one fit


def merit(found: Evaluation) -> float:
    """The log odds log(Q / R), by which plans are ranked. It tells them apart even when both Q round to 1.

    A bounded Q counts as the geometric mean of its bounds, since a wide upper bound says little about the plan.
    """
    fails, works, unknown = found.split
    q = math.sqrt(fails) * math.sqrt(fails + unknown) if fails and unknown else fails + unknown
    r = works + (fails + unknown - q)
    return math.log(q) - math.log(r) if q and r else math.inf if q else -math.inf


def unchanged(problem: Problem, hardening: bool) -> tuple[Floats, Floats]:
    """Today's r and q. With `hardening`, each component's damage factor follows, as a q of 1."""
    factors = np.ones(len(problem.q) if hardening else 0)
    return np.append(problem.r, 1 - factors), np.append(problem.q, factors)


class PlanEngine:
    """One exact evaluator where that is cheap. Otherwise a narrow one to search with, and a wide one to certify.

    The bounds of every evaluation are true, however close they are. With `hardening`, r and q are as from `unchanged`.
    """

    def __init__(self, problem: Problem, limits: Limits, hardening: bool = False) -> None:
        registry.OPTIMIZE.check(problem)
        self.problem, self.limits, self.hardening = problem, limits, hardening
        self.deadline, self.spent = limits.deadline, limits.deadline.elapsed
        require_time_to_solve(
            problem, limits, "even a first plan", fits=LEAST_FITS, evaluations=LEAST_EVALUATIONS
        )
        self.frozen = np.empty(0, np.int64)  # the components whose probabilities a formula holds as numbers
        self.solver = (
            HardeningSolver(problem, self.deadline) if hardening else solver_for(problem, self.deadline)
        )
        self.evaluator: Evaluator
        self.wide: Evaluator | None = None
        # Once a limit has kept the wide evaluator from the tolerance, this is about what it reached.
        self.close_enough = limits.rtol
        self.certified: dict[bytes, Evaluation] = {}
        self.seen: dict[bytes, Evaluation] = {}
        self._fit(*unchanged(problem, hardening))
        # Whether evaluations are exact, and cheap enough to make by the thousand.
        each = max(self.evaluator.state_count, COMPONENT_STATES * len(problem.q))
        work = each + max(SCENARIO_STATES, len(problem.q)) * len(problem.scenarios)
        self.quick = self.evaluator.exact and work <= QUICK_STATES

    def use_formula(self, formula: Any, network: Model, changing: Ints) -> None:
        """Evaluate a closed form from now on. It needs a symbol for every component that the plan may change."""
        from netrel_sym.analysis.formulas import Formula

        if not isinstance(formula, Formula):
            raise InputError(f"formula is a {type(formula).__name__}; give the result of formula(network)")
        if self.hardening:
            raise InputError(
                "a formula holds the scenarios' damage as numbers, so it cannot answer for options with a "
                "damage_factor; use the diagram, which is the default"
            )
        place_of: dict[Any, int] = {
            component.key: place for place, component in enumerate(network.components)
        }
        if strangers := [key for key in formula.symbols if key not in place_of]:
            raise InputError(f"the formula has a symbol for {strangers[0]}, which is not in the network")
        places = np.array([place_of[key] for key in formula.symbols], np.int64)
        if len(missing := np.setdiff1d(changing, places)):
            kind, name = network.components[missing[0]].key
            raise InputError(
                f"the formula has no symbol for {kind} {name!r}; keep one for all that can change"
            )
        closed_form = FormulaEvaluator(formula.evaluate, places, formula.operation_count)
        r, q = self.problem.r.copy(), self.problem.q.copy()
        q[places] = stream(0).uniform(0.02, 0.2, len(places))
        r[places] = 1 - q[places]
        for point in (
            (r, q),
            (self.problem.r, self.problem.q),
        ):  # a rare scenario shows only beside a small Q
            lower, upper = self.evaluate(*point).unreliability_bounds
            found = closed_form.evaluate(*point).unreliability
            if not lower * (1 - 1e-9) - SMALLEST <= found <= upper * (1 + 1e-9) + SMALLEST:
                raise InputError(
                    "the formula is not this network's: its links, terminals, groups, scenarios or fixed "
                    "probabilities differ. Make it with formula(network)"
                )
        self.evaluator, self.quick, self.seen = closed_form, True, {}
        self.frozen = np.setdiff1d(np.arange(len(r)), places)

    def pause(self) -> None:
        """The search has ended, and its time stands still. Figures that are worked out on request get the rest."""
        self.spent = self.deadline.elapsed

    def resume(self) -> Deadline:
        """Start on one of those figures, and return its deadline, which is a small share away while overtime lasts."""
        self.deadline = self.deadline.resumed(self.spent)
        return self.deadline.at_least(SEARCH_SHARE * self.limits.seconds)

    def evaluate(self, r: Floats, q: Floats) -> Evaluation:
        """Evaluate with what is at hand."""
        pulse()
        if len(q) > FEW_COMPONENTS or not self.quick:
            return self.evaluator.evaluate(r, q)
        if (found := self.seen.get(key := r.tobytes() + q.tobytes())) is None:
            if len(self.seen) >= MOST_SEEN:
                self.seen.clear()
            found = self.seen[key] = self.evaluator.evaluate(r, q)
        return found

    def refit(self, r: Floats, q: Floats, found: Evaluation) -> Evaluation:
        """Return `found` if it is close enough to guide a search, or time is up; else fit and evaluate again."""
        return (
            found
            if found.spread <= self.stale or self.deadline.shifted(LEAST_SECONDS).passed
            else self._fit(r, q)
        )

    def certify(self, r: Floats, q: Floats) -> Evaluation:
        """Evaluate as closely as the user asked, or as the limits allow."""
        if self.evaluator.exact:
            return self.evaluator.evaluate(r, q)
        key, limits = r.tobytes() + q.tobytes(), self.limits
        if key not in self.certified:
            at_hand = (each.evaluate(r, q) for each in (self.wide, self.evaluator) if each)
            found = min(at_hand, key=lambda each: each.spread)
            wide = not found.exact and found.spread + 2.1 * found.rounding > self.close_enough
            if wide and not self.deadline.overtime.passed:
                self.wide = None  # its memory is needed
                until = self.deadline.shifted(OVERTIME * limits.seconds).at_most(limits.seconds / 2)
                limits = limits.until(until.at_least(self._fitting_seconds))
                if self.hardening:
                    self.wide, fitted, limit = self.solver.fit(r, q, limits)
                else:
                    self.wide, fitted, limit = self.solver.bounds(r, q, limits)
                found = fitted if fitted.spread <= found.spread else found
                self.close_enough = max(limits.rtol, min(2 * fitted.spread, 1e6)) if limit else limits.rtol
            self.certified[key] = found
            self.pause()  # so that the next figure does not get the same time again
        return self.certified[key]

    @property
    def _fitting_seconds(self) -> float:
        return max(SEARCH_SHARE * self.limits.seconds, LEAST_SECONDS)

    def _fit(self, r: Floats, q: Floats) -> Evaluation:
        width, deadline = SEARCH_WIDTH, self.deadline.overtime.at_most(self._fitting_seconds)
        if self.solver.guessed_states > EXACT_GUESS:
            width = min(max(SEARCH_STATES // self.solver.levels, LEAST_WIDTH), width)
        width = min(self.limits.max_states or width, width)
        self.evaluator, found, _ = self.solver.fit(
            r, q, replace(self.limits, rtol=SEARCH_RTOL, max_states=width, deadline=deadline)
        )
        # Where a limit kept these bounds wide, the next would be no better until the plan has moved far.
        self.stale = max(STALE_RTOL, min(4 * found.spread, 1e6))
        return found
