"""Building a BDD: allocate the sweep's arrays, keep it within its budget, and collect its segments."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from netrel_sym._jit import jit
from netrel_sym._util import progress
from netrel_sym._util.arrays import Floats, Ints
from netrel_sym._util.limits import SURELY_FREE, OverBudget, core_count, free_memory
from netrel_sym.engines.bdd import pipeline
from netrel_sym.engines.bdd.budget import Budget
from netrel_sym.engines.bdd.expansion import TABLE_SLOTS_PER_STATE, Indices
from netrel_sym.engines.bdd.passes import Segment
from netrel_sym.engines.bdd.plan import SINKS, SweepPlan, plain_plan
from netrel_sym.engines.bdd.reach import first_state
from netrel_sym.engines.bdd.states import Frontier, empty_state, field_bits
from netrel_sym.engines.bdd.store import Diagram
from netrel_sym.engines.bdd.sweep import MAX_WIDTH, Levels, Pruning, Workspace, sweep
from netrel_sym.graph.indexed import Graph
from netrel_sym.graph.order import Effort
from netrel_sym.structures.connectivity import SharedRisk

FIRST_ROOM = 4096  # states in the working arrays
FIRST_SEGMENT, LARGEST_SEGMENT = 2**16, 2**21  # states, unless LEVELS_PER_SEGMENT needs more
LEVELS_PER_SEGMENT = 8
_RAREST_GUIDE = 1e-3


def ranking_probabilities(probabilities: Floats) -> Floats:
    """The (q, r) by which to rank states.

    A component that almost never fails, or almost never works, counts as a little less certain than it is. Otherwise
    its other branch would be dropped whole, and nothing would be known of its derivative.
    """
    doubt = probabilities.min(axis=1)
    typical = np.median(doubt[doubt > 0]) if doubt.any() else 1.0
    guide = np.maximum(probabilities, _RAREST_GUIDE * typical)
    return guide / guide.sum(axis=1, keepdims=True)


def build_diagram(graph: Graph, budget: Budget | None = None, risks: Sequence[SharedRisk] = ()) -> Diagram:
    """The exact BDD of a graph as it stands, without reductions. Raises LimitError past the budget."""
    return build(plain_plan(graph, risks, Effort(reused=True)), budget or Budget())


def build(plan: SweepPlan, budget: Budget, pruning: Pruning | None = None) -> Diagram:
    """Run the sweep, keeping every state unless there is a `pruning`."""
    try:
        with progress.task(
            "exact sweep" if pruning is None else "truncated sweep", len(plan.steps)
        ) as advance:
            builder = _Construction(plan, budget, pruning)
            while builder.level < len(plan.steps):
                advance(builder.add_segment())
                if builder.frontier.reach and builder.frontier.reach.overflow[0]:
                    plan.pending[0] *= 2
                    builder = _Construction(plan, budget, pruning)
    except MemoryError:
        raise OverBudget(
            "memory ran out while building the diagram; use analyze for bounds, or estimate"
        ) from None
    return Diagram(
        plan, builder.widths, builder.segments, float(builder.dropped.max(initial=-1.0)), builder.forgone
    )


class _Construction:
    def __init__(self, plan: SweepPlan, budget: Budget, pruning: Pruning | None) -> None:
        self.plan, self.pruning = plan, pruning or Pruning(np.empty((0, 2)))
        self.budget, self.asked = (
            budget if budget.width <= MAX_WIDTH else replace(budget, width=MAX_WIDTH),
            False,
        )
        self.frontier = Frontier(
            plan.steps, plan.guards, field_bits(plan.slots), np.zeros(plan.slots + 1, np.int64)
        )
        can_pair = pruning is None and core_count() > 1 and not jit.disabled
        self.pair_from = pipeline.FEWEST_STATES if can_pair else 2 * MAX_WIDTH
        self.level, self.states, self.stored, self.longest = 0, 0, 0, 0
        self.segments: list[Segment] = []
        self.widths = np.ones(len(plan.steps) + 1, np.int64)
        self.dropped = np.full(len(plan.steps), -1.0)
        self.forgone = np.zeros((len(plan.steps), 2))
        root = empty_state(plan.slots, self.frontier.bits)
        if plan.arcs is not None:
            reach, root = first_state(plan, plan.pending[0])
            self.frontier = self.frontier._replace(reach=reach)
        self.guided, self.words, self.room = pruning is not None, len(root), 0
        self._make_room(FIRST_ROOM, root[None], np.ones(int(self.guided)))

    def add_segment(self) -> int:
        """Build as many levels as fit in one more segment, and return how many that was."""
        first, count = self.level, int(self.widths[self.level])
        tiny = self.states + self.plan.guessed_states + len(self.plan.steps) < FIRST_ROOM / 4
        size = max(
            min(self.states, LARGEST_SEGMENT // -(-self.words // 4)),
            FIRST_ROOM if tiny else FIRST_SEGMENT,
            LEVELS_PER_SEGMENT * count,
        )
        self._check(size, self.room)
        children = np.empty((size, 2), np.uint32)
        boost = np.empty(2 * size if self.pruning.seed >= 0 else 0)
        rows = 0
        while self.level < len(self.plan.steps):
            paired = count >= self.pair_from and self.level + 1 < len(self.plan.steps)
            if rows + (3 if paired else 1) * count > size:
                break
            needed = (4 if paired else 2) * count
            if SINKS + needed >= self.room:
                room = SINKS + 1 + min(max(needed * 5 // 4, min(4 * needed, 2**20)), 4 * self.pruning.width)
                self._check(size, room)
                self._grow(room, count)
            boosted = int(self.widths[first + 1 : self.level + 1].sum())
            self._advance(paired, children[rows:], boost[boosted:])
            rows, count = int(self.widths[first : self.level].sum()), int(self.widths[self.level])
        children.resize((rows, 2), refcheck=False)
        boost.resize(rows - self.widths[first] + count if len(boost) else 0, refcheck=False)
        self.segments.append(Segment(first, self.widths[first : self.level + 1], children, boost))
        self.states += rows
        self.stored += children.nbytes + boost.nbytes + 8 * count  # evaluation keeps each boundary's masses
        self.longest = max(self.longest, rows)
        widest = int(self.widths[first : self.level + 1].max())
        if widest > self.budget.width:
            self.budget.check(0, self.states, widest, self._share_done)
        return self.level - first

    def _grow(self, room: int, count: int) -> None:
        """Enlarge the arrays to `room` states, keeping the first `count`. The old arrays are freed first."""
        live = slice(SINKS, SINKS + count)
        keys = self.work.keys[self.level % len(self.work.keys), live].copy()
        mass = self.work.mass[self.level % 2, live].copy()
        del self.work
        self._make_room(room, keys, mass)

    def _make_room(self, room: int, keys: Ints, mass: Floats) -> None:
        sides, self.room = 2 if self.guided else 3, room
        tables = np.empty((sides - 1, room * TABLE_SLOTS_PER_STATE // 2), np.uint32)
        self.work = Workspace(
            np.empty((sides, room, self.words), np.int64), tables, *np.empty((2, 2, room * self.guided))
        )
        self.work.keys[self.level % sides, SINKS : SINKS + len(keys)] = keys
        self.work.mass[self.level % 2, SINKS : SINKS + len(mass)] = mass

    def _advance(self, paired: bool, children: Indices, boost: Floats) -> None:
        levels = Levels(self.widths, self.dropped, self.forgone, children, boost)
        arguments = self.frontier, self.level, self.work, levels
        if not paired:
            self.level = sweep(*arguments, self.pruning, self.pair_from)
        elif pipeline.two_levels(*arguments):
            self.level += 2
        else:
            self.pair_from = 2 * MAX_WIDTH

    @property
    def _share_done(self) -> float:
        return self.level / len(self.plan.steps)

    def _check(self, segment: int, room: int) -> None:
        """Raise unless the next segment fits in memory, both with the working arrays and with those of evaluation."""
        working = room * (16 * self.words + 40 if self.guided else 24 * self.words + 16)
        evaluation = 8 * max(self.longest, segment) + room * (32 if self.guided else 16)
        memory = self.stored + 8 * segment + max(working, evaluation)
        if memory > SURELY_FREE and not self.asked:
            self.budget = replace(self.budget, memory=min(self.budget.memory, free_memory() + self.stored))
            self.asked = True
        self.budget.check(memory, self.states, int(self.widths[self.level]), self._share_done)
