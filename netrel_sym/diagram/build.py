"""Driving the sweep: allocate its arrays, keep it within its budget, and collect its segments."""

from dataclasses import dataclass, replace

import numpy as np

from netrel_sym import progress
from netrel_sym.arrays import Floats
from netrel_sym.diagram import pipeline
from netrel_sym.diagram.budget import Budget
from netrel_sym.diagram.expansion import TABLE_SLOTS_PER_STATE, Indices
from netrel_sym.diagram.plan import SINKS, Plan, make_plan
from netrel_sym.diagram.states import empty_state, field_bits
from netrel_sym.diagram.store import Diagram, Segment
from netrel_sym.diagram.sweep import sweep
from netrel_sym.graph.indexed import Graph
from netrel_sym.limits import SURELY_FREE, OverBudget, core_count, free_memory

MAX_WIDTH = 2**28  # keeps the table's places within 31 bits
FIRST_ROOM = 4096  # states in the working arrays
FIRST_SEGMENT, LARGEST_SEGMENT = 2**16, 2**21  # states, unless LEVELS_PER_SEGMENT needs more
LEVELS_PER_SEGMENT = 8
_RAREST_GUIDE = 1e-3


@dataclass(frozen=True)
class Rule:
    """Which states to keep: at most `width` a level, none of mass below `floor`; at random given a `seed`."""

    guide: Floats  # (levels, 2), from `guide_for`
    width: int = MAX_WIDTH
    floor: float = 0.0
    seed: int = -1


def guide_for(chances: Floats) -> Floats:
    """The (q, r) by which to rank states.

    A component that all but never fails, or never works, counts as a little less certain than it is. Otherwise
    its other branch would be dropped whole, and nothing would be known of its derivative.
    """
    doubt = chances.min(axis=1)
    typical = np.median(doubt[doubt > 0]) if doubt.any() else 1.0
    guide = np.maximum(chances, _RAREST_GUIDE * typical)
    return guide / guide.sum(axis=1, keepdims=True)


class _Workspace:
    """The arrays for the levels in hand: two with their masses in a guided sweep, three in an exact one."""

    def __init__(self, words: int, guided: bool) -> None:
        self.words, self.guided, self.room = words, guided, 0
        self.keys = np.empty((2 if guided else 3, 0, words), np.int64)
        self.mass = np.empty((4, 0))
        self.tables = np.empty((1, 0), np.uint32)

    def size(self, room: int) -> int:
        """The bytes that this much room takes."""
        return room * (16 * self.words + 40 if self.guided else 24 * self.words + 16)

    def grow(self, room: int, level: int, count: int) -> None:
        """Make `room`, keeping the `count` states before `level`."""
        live, sides = slice(SINKS, SINKS + count), len(self.keys)
        old_keys, old_mass = self.keys[level % sides, live].copy(), self.mass[level % 2, live].copy()
        del self.keys, self.mass, self.tables
        self.room = room
        self.keys = np.empty((sides, room, self.words), np.int64)
        self.mass = np.empty((4, room * self.guided))
        self.tables = np.empty((sides - 1, room * TABLE_SLOTS_PER_STATE // 2), np.uint32)
        self.keys[level % sides, SINKS : SINKS + len(old_keys)] = old_keys
        self.mass[level % 2, SINKS : SINKS + len(old_mass)] = old_mass


def build_diagram(graph: Graph, budget: Budget | None = None) -> Diagram:
    """The exact diagram of a graph as it stands, without reductions. Raises LimitError past the budget."""
    return build(make_plan(graph, reused=True), budget or Budget())


def build(plan: Plan, budget: Budget, rule: Rule | None = None) -> Diagram:
    """Run the sweep, keeping every state unless there is a `rule`."""
    try:
        with progress.task("exact sweep" if rule is None else "truncated sweep", len(plan.steps)) as advance:
            builder = _Builder(plan, budget, rule)
            while builder.level < len(plan.steps):
                advance(builder.add_segment())
    except MemoryError:
        raise OverBudget(
            "memory ran out while building the diagram; use analyze for bounds, or estimate"
        ) from None
    return Diagram(plan, builder.widths, builder.segments, float(builder.dropped.max(initial=-1.0)))


class _Builder:
    def __init__(self, plan: Plan, budget: Budget, rule: Rule | None) -> None:
        self.plan, self.rule = plan, rule or Rule(np.empty((0, 2)))
        self.budget, self.asked = replace(budget, width=min(budget.width, MAX_WIDTH)), False
        self.bits = field_bits(plan.slots)
        self.pair_from = pipeline.FEWEST_STATES if rule is None and core_count() > 1 else 2 * MAX_WIDTH
        self.level, self.states, self.stored, self.longest = 0, 0, 0, 0
        self.segments: list[Segment] = []
        self.widths = np.ones(len(plan.steps) + 1, np.int64)
        self.dropped = np.full(len(plan.steps), -1.0)
        self.expiry = np.zeros(plan.slots + 1, np.int64)
        root = empty_state(plan.slots, self.bits)
        self.work = _Workspace(len(root), rule is not None)
        self.work.grow(FIRST_ROOM, 0, 0)
        self.work.keys[0, SINKS] = root
        self.work.mass[0, SINKS : SINKS + 1] = 1.0

    def add_segment(self) -> int:
        """Build as many levels as fit in one more segment, and return how many that was."""
        first, count = self.level, int(self.widths[self.level])
        size = max(min(self.states, LARGEST_SEGMENT), FIRST_SEGMENT, LEVELS_PER_SEGMENT * count)
        self._check(size, self.work.room)
        children = np.empty((size, 2), np.uint32)
        boost = np.empty(2 * size if self.rule.seed >= 0 else 0)
        rows = 0
        while self.level < len(self.plan.steps):
            paired = count >= self.pair_from and self.level + 1 < len(self.plan.steps)
            if rows + (3 if paired else 1) * count > size:
                break
            needed = (4 if paired else 2) * count
            if SINKS + needed >= self.work.room:
                room = SINKS + 1 + min(max(needed * 5 // 4, min(4 * needed, 2**20)), 4 * self.rule.width)
                self._check(size, room)
                self.work.grow(room, self.level, count)
            boosted = int(self.widths[first + 1 : self.level + 1].sum())
            self._advance(paired, children[rows:], boost[boosted:])
            rows, count = int(self.widths[first : self.level].sum()), int(self.widths[self.level])
        children.resize((rows, 2), refcheck=False)
        boost.resize(rows - self.widths[first] + count if len(boost) else 0, refcheck=False)
        self.segments.append(Segment(first, self.level, children, boost))
        self.states += rows
        self.stored += children.nbytes + boost.nbytes + 8 * count  # evaluation keeps each boundary's masses
        self.longest = max(self.longest, rows)
        widest = int(self.widths[first : self.level + 1].max())
        if widest > self.budget.width:
            self.budget.check(0, self.states, widest, self._share_done)
        return self.level - first

    def _advance(self, paired: bool, children: Indices, boost: Floats) -> None:
        rule, work = self.rule, self.work
        place = self.plan.steps, self.level, self.bits, self.widths, self.expiry, work.keys
        if not paired:
            self.level = sweep(
                *place,
                work.tables[0],
                children,
                rule.guide,
                work.mass,
                boost,
                self.dropped,
                rule.width,
                rule.floor,
                rule.seed,
                self.pair_from,
            )
        elif pipeline.two_levels(*place, work.tables, children):
            self.level += 2
        else:
            self.pair_from = 2 * MAX_WIDTH

    @property
    def _share_done(self) -> float:
        return self.level / len(self.plan.steps)

    def _check(self, segment: int, room: int) -> None:
        """Stop unless the next segment fits, beside the working arrays now and the evaluation's later."""
        evaluation = 8 * max(self.longest, segment) + room * (32 if self.work.guided else 16)
        memory = self.stored + 8 * segment + max(self.work.size(room), evaluation)
        if memory > SURELY_FREE and not self.asked:
            self.budget = replace(self.budget, memory=min(self.budget.memory, free_memory() + self.stored))
            self.asked = True
        self.budget.check(memory, self.states, int(self.widths[self.level]), self._share_done)
