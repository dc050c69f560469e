"""Iterative truncation of the BDD: keep every state where that is cheap, else more and more until the bounds are close.

Dropping every state whose mass is below one threshold, the *floor*, spends the states where they narrow the bounds
most. Both the size of the BDD and the mass dropped follow the floor roughly as powers, so two sweeps predict the
floor that the next one needs, and whether it will fit in the time and memory that are left.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from netrel_sym._util.arrays import Floats
from netrel_sym._util.limits import Limits, OverBudget, free_memory
from netrel_sym.engines.bdd.budget import BYTES_PER_STATE, Budget
from netrel_sym.engines.bdd.build import build
from netrel_sym.engines.bdd.circuit import Circuit, Layout
from netrel_sym.engines.bdd.plan import SweepPlan
from netrel_sym.engines.bdd.store import Diagram
from netrel_sym.engines.bdd.sweep import MAX_WIDTH, Pruning
from netrel_sym.engines.evaluation import Evaluation, Fit
from netrel_sym.errors import LimitError

CHEAP_STATES = 50_000_000  # an exact sweep is tried up to this size ...
GUESS_MARGIN = 3  # ... unless the order's rough guess is this many times larger
FREE_EVALUATIONS = 100  # of a BDD of that size; for more, it must be smaller in proportion
FIRST_WIDTH, FIRST_STATES = 128, 20_000_000  # the most that the first sweep keeps in a level, and in all
ONE_SWEEP_STATES = 2_000_000  # a cap on the width that allows no more than this is used at once
MOST_GROWTH, LEAST_GROWTH = 8.0, 1.15  # of the number of states, from one sweep to the next
SMALLEST_FLOOR = 1e-305


class _Attempt(NamedTuple):
    floor: float  # the lowest floor that would have given this sweep
    states: int
    dropped: float
    seconds: float
    capped: bool  # the cap on the width dropped states above the floor


Exact = dict[SweepPlan, Diagram]
Enough = Callable[[Fit, float], bool]


def tighten_bounds(
    layout: Layout,
    r: Floats,
    q: Floats,
    limits: Limits,
    exact: Exact | None = None,
    evaluations: int = 1,
    enough: Enough = lambda *_: False,
) -> Fit:
    """Tighten the bounds on Q to the relative gap `rtol`, as far as the limits allow. A cheap BDD is built exactly.

    `exact` has the BDDs from `exact_cores`, if they are built already. Between sweeps, `enough` is called with the best
    fit so far and the work that it took, and ends the search by returning True.
    """
    exact = exact_cores(layout, limits, evaluations=evaluations) if exact is None else exact
    if all(plan in exact for plan in layout.plans):
        circuit = Circuit(layout, [exact[plan] for plan in layout.plans])
        return Fit(circuit, circuit.evaluate(r, q))
    memory = min(limits.memory, free_memory()) - BYTES_PER_STATE * sum(d.state_count for d in exact.values())
    return _IterativeTruncation(layout, r, q, exact, Budget(memory, limits.deadline)).run(
        limits.rtol, _width(limits), enough
    )


def exact_cores(layout: Layout, limits: Limits, share: float = 1.0, evaluations: int = 1) -> Exact:
    """Build the exact BDD of each core for which that is cheap, the smallest first, in at most half of the time.

    What counts as cheap is in proportion to the layout's `share` of all that is to be solved, and is less where each
    BDD will be evaluated many times.
    """
    plans, found = dict.fromkeys(layout.plans), {}
    share /= max(1, evaluations * len(layout.plans) / max(1, len(plans)) / FREE_EVALUATIONS)
    cheap = CHEAP_STATES * share if limits.rtol > 0 else math.inf
    budget = Budget(limits.memory, limits.deadline.share(0.5), cheap, _width(limits))
    for plan in sorted(plans, key=lambda plan: plan.guessed_states):
        if plan.guessed_states > budget.states * GUESS_MARGIN:
            break
        try:
            found[plan] = build(plan, budget)
        except OverBudget:
            break
        budget = budget.after(found[plan].state_count)
    return found


def _width(limits: Limits) -> int:
    return min(limits.max_states or MAX_WIDTH, MAX_WIDTH)


class _IterativeTruncation:
    def __init__(self, layout: Layout, r: Floats, q: Floats, exact: Exact, budget: Budget) -> None:
        self.layout, self.r, self.q, self.exact, self.budget = layout, r, q, exact, budget
        guides = enumerate(layout.guides(r, q))
        self.guides = {core: guide for core, guide in guides if layout.plans[core] not in exact}
        self.attempts: list[_Attempt] = []

    def run(self, rtol: float, width: int, enough: Enough) -> Fit:
        levels = sum(map(len, self.guides.values()))
        work = sum(self.layout.plans[core].work for core in self.guides)
        narrow = min(width, FIRST_WIDTH, max(1, int(FIRST_STATES / work)))
        rule = (width if width * work <= ONE_SWEEP_STATES else narrow, 0.0)
        circuit, found = self._first_sweep(rule[0])
        while True:
            wanted = found.split.fails and found.split.fails * (rtol - 2.1 * found.rounding)
            if found.exact or found.split.unknown <= max(wanted, 0.0):
                return Fit(circuit, found, "" if found.exact or wanted >= 0 else "rounding")
            if found.split.unknown <= found.split.fails * found.rounding / 10:
                return Fit(circuit, found, "rounding")
            if rule == (width, 0.0):
                return Fit(circuit, found, "states")
            if enough(Fit(circuit, found), sum(each.states for each in self.attempts) * work / levels):
                return Fit(circuit, found, "enough")
            floor, limit = self._next_floor(wanted, width * levels)
            if limit:
                return Fit(circuit, found, limit)
            try:
                wider, closer = self._sweep(width, floor, self.budget.after(self.attempts[-1].states))
            except OverBudget as error:
                return Fit(circuit, found, error.limit)
            rule = (width, floor)
            if closer.split.unknown <= found.split.unknown:
                circuit, found = wider, closer

    def _first_sweep(self, width: int) -> tuple[Circuit, Evaluation]:
        """A narrow sweep, made whatever the time, so that there is always an answer."""
        for narrow in (width, 1):
            try:
                return self._sweep(narrow, 0.0, Budget(self.budget.memory))
            except OverBudget:
                continue
        raise LimitError("the memory limit leaves no room even for one state a level; raise it")

    def _sweep(self, width: int, floor: float, budget: Budget) -> tuple[Circuit, Evaluation]:
        started = budget.deadline.elapsed
        diagrams = {}
        for core, guide in self.guides.items():
            diagrams[core] = build(self.layout.plans[core], budget, Pruning(guide, width, floor))
            budget = budget.after(diagrams[core].state_count)
        circuit = Circuit(
            self.layout,
            [diagrams.get(core) or self.exact[plan] for core, plan in enumerate(self.layout.plans)],
        )
        try:
            found = circuit.evaluate(self.r, self.q)
        except MemoryError:
            raise OverBudget("memory ran out") from None
        largest = max(diagram.largest_dropped for diagram in diagrams.values())
        capped, floor = 0 < floor < largest, max(SMALLEST_FLOOR, min(floor or largest, largest))
        states = sum(diagram.state_count for diagram in diagrams.values())
        self.attempts.append(
            _Attempt(floor, states, found.split.unknown, budget.deadline.elapsed - started, capped)
        )
        return circuit, found

    def _next_floor(self, wanted: float, most_states: int) -> tuple[float, str]:
        """The next sweep's floor, which is 0 to leave all to the cap; or the limit that rules out another sweep."""
        last = self.attempts[-1]
        if last.floor <= SMALLEST_FLOOR:
            return 0.0, "rounding"
        if len(self.attempts) == 1:
            return last.floor / 4, ""
        if last.capped and last.dropped > self.attempts[-2].dropped / 2:
            return 0.0, ""
        size_power, drop_power = self._powers()
        needed = MOST_GROWTH
        if wanted > 0 and last.dropped > 0:
            needed = math.exp(min(50.0, math.log(2 * last.dropped / wanted) * size_power / drop_power))
        allowed = {
            "time": 0.8 * self.budget.deadline.left / max(last.seconds, 1e-6),
            "memory": 0.75 * self.budget.memory / (BYTES_PER_STATE * last.states) - 1,
        }
        limit = min(allowed, key=allowed.__getitem__)
        growth = min(max(needed, LEAST_GROWTH), allowed[limit])
        if growth < LEAST_GROWTH or (growth < needed and growth < 1.5):
            return 0.0, limit
        if growth > MOST_GROWTH:  # come at the last sweep in equal steps
            growth **= 1 / math.ceil(math.log(growth) / math.log(MOST_GROWTH))
        if last.states * growth >= most_states / 2 and most_states <= last.states * allowed[limit]:
            return 0.0, ""
        return max(SMALLEST_FLOOR, last.floor * growth ** (-1 / size_power)), ""

    def _powers(self) -> tuple[float, float]:
        """How fast the size rises and the dropped mass falls as the floor is lowered, both overestimated."""
        last = self.attempts[-1]
        size_power, drop_power = (0.5, 0.8) if len(self.attempts) == 2 else (0.15, 0.02)
        for before in self.attempts[1:-1][-2:]:  # the first sweep had a cap, not a floor, so it says little
            span = math.log(before.floor / last.floor)
            if span > 0 and before.dropped > 0 and last.dropped > 0:
                size_power = max(size_power, math.log(last.states / before.states) / span)
                drop_power = max(drop_power, math.log(before.dropped / last.dropped) / span)
        return min(size_power, 1.0), min(drop_power, 1.0)
