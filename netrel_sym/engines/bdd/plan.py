"""The plan of a sweep: which component each level of the BDD decides, and where its nodes sit in a state."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from netrel_sym._jit.jit import helper, kernel
from netrel_sym._util.arrays import Flags, Ints
from netrel_sym.engines.bdd.groups import GATE, GROUP, NO_TIES, gated, tied_order, untied
from netrel_sym.engines.evaluation import FAILS, WORKS
from netrel_sym.graph.directions import last_turns, order_along_directions
from netrel_sym.graph.indexed import PERFECT, Graph
from netrel_sym.graph.order import USUAL_EFFORT, Effort, Order
from netrel_sym.structures.connectivity import SharedRisk

# The children of a state are numbered with the sinks FAILS, WORKS and UNKNOWN first,
# then the states of the next level.
SINKS = 3

# The kinds of level.
LINK, NODE, TERMINAL = range(3)
DRAW = 3

SOURCE = 0
"""In a sweep by demand, the slot of the source, which never leaves."""

_NONE = -1
_NARROW = 30  # slots
_WORTH_MORE_CARE = 1000  # links in a block; on a wide one, a better order halves the states
_STATES_WITH_DRAWS = 4.0  # times those of a sweep that only keeps partitions


DECISION = np.dtype(
    [
        # The LINK between slots u and v, the NODE or group in u, a TERMINAL, or a DRAW.
        ("kind", np.int64),
        ("component", np.int64),  # or PERFECT, for a level whose two branches are the same, and for a DRAW
        ("site", np.int64),  # for a DRAW, the node in slot u, which the up branch draws
        ("u", np.int64),
        ("v", np.int64),
        ("u_expiry", np.int64),  # 2 * (its last level) + (which end of that it is), so no two are equal
        ("v_expiry", np.int64),
        ("guards_start", np.int64),  # its rows among the plan's `guards`
        ("guards_stop", np.int64),
        ("u_marked", np.bool_),  # it is a terminal that enters the frontier here
        ("v_marked", np.bool_),
        ("all_seen", np.bool_),  # every terminal has entered by now
        ("has_source", np.bool_),  # the slot SOURCE is in use
    ],
    align=True,
)


GUARD = np.dtype([("slot", np.int64), ("last", np.bool_)], align=True)
"""The slot of a group that takes down a level's link or node, and whether that is its last gate."""

ARC = np.dtype(
    [
        (name, np.bool_)
        for name in ["one_way", "u_root", "v_root", "u_sealed", "v_sealed", "u_spent", "v_spent"]
    ]
)
"""More about a LINK level, in a network with one-way links. Such a link leads from u to v.

An end is *sealed* if no later link leads into it, and *spent* if none leads out and it is not a terminal. It may also
be the root, which then enters the frontier here.
"""


@dataclass(frozen=True, eq=False)
class SweepPlan:
    """What each level of a sweep does. It is the same for exact, truncated and sampled sweeps."""

    steps: np.ndarray  # (levels,) of DECISION
    guards: np.ndarray  # of GUARD
    components: Ints  # (levels,) what each level decides, or PERFECT
    slots: int  # the most nodes on the frontier at once
    remainder: int  # the sink of a state that outlives the last level
    guessed_states: float
    arcs: np.ndarray | None = None  # (levels,) of ARC, if any link is one-way
    pending: list[int] = field(
        default_factory=lambda: [1]
    )  # the pending rows that its sweeps have needed so far

    @property
    def work(self) -> float:
        """The work of keeping one state at each level, counted in states of a narrow frontier. Wider ones cost more."""
        words = self.slots / _NARROW if self.arcs is None else self.slots * (1 + self.slots // 64) / 3
        return len(self.steps) * max(1.0, words)


def make_plan(graph: Graph, ties: Ints = NO_TIES, effort: Effort = USUAL_EFFORT) -> SweepPlan:
    """Decide the failing terminals first, then each link, with any other failing node just before its first.

    A group is decided just before its first gate, and no gate may be a terminal.
    """
    links, guessed_states = order_along_directions(graph, tied_order(graph, ties, effort))
    alone = np.count_nonzero(graph.terminal) == 1
    return _plan(graph, ties, links[:0] if alone else links, _NONE, WORKS if alone else FAILS, guessed_states)


def plain_plan(graph: Graph, risks: Sequence[SharedRisk], effort: Effort = USUAL_EFFORT) -> SweepPlan:
    """The plan for a graph as it stands, without reductions."""
    graph, ties = gated(graph, risks)
    return make_plan(*untied(graph, ties, graph.terminal), effort)


def make_site_plan(block: Graph, ties: Ints, source: int, effort: Effort = USUAL_EFFORT) -> SweepPlan:
    """The plan for a block whose other terminals are sites.

    The source is on the frontier throughout, so the order is that of the other nodes. Each one's link to the source
    comes just before its first other link. A site is drawn just before its last, when it is most often known whether it
    is served.
    """
    feeds = (block.ends == source).any(axis=1)
    inner, everyone = np.flatnonzero(~feeds), np.arange(block.node_count) != source
    rest = replace(block.only(inner), terminal=everyone)
    fed = block.ends.sum(axis=1) - source
    gates = np.append(
        np.arange(block.node_count), np.where(feeds, fed, block.node_count + np.cumsum(~feeds) - 1)
    )
    inner_ties = np.column_stack([ties[:, GROUP], gates[ties[:, GATE]]])
    effort = effort._replace(reused=effort.reused or block.link_count > _WORTH_MORE_CARE)
    order, guessed_states = tied_order(rest, inner_ties, effort)
    first = np.full(block.node_count, len(order))
    np.minimum.at(first, rest.ends[order], np.arange(len(order))[:, None])
    turn = np.empty(block.link_count)
    turn[inner[order]] = np.arange(len(order))
    turn[feeds] = first[fed[feeds]] - 0.5
    links, guessed_states = order_along_directions(
        block, Order(np.argsort(turn, kind="stable"), guessed_states)
    )
    return _plan(block, ties, links, source, WORKS, _STATES_WITH_DRAWS * guessed_states)


class _Agenda(NamedTuple):
    """What is to be decided, with the links in their order."""

    ends: Ints
    link_component: Ints
    node_component: Ints
    terminal: Flags
    source: int


class _Ties(NamedTuple):
    """The groups of each gate, and where the schedule has got to with each group."""

    starts: Ints  # where the groups of each node begin, then those of each link in its order
    groups: Ints
    gates_left: Ints  # by the group's component
    slots: Ints  # the same; _NONE until it is decided
    guards: np.ndarray  # of GUARD, in the order of `groups`


def _plan(
    graph: Graph, ties: Ints, links: Ints, source: int, remainder: int, guessed_states: float
) -> SweepPlan:
    steps, ends = np.zeros(len(links) + 2 * graph.node_count + len(ties), DECISION), graph.ends[links]
    place = np.full(graph.node_count + graph.link_count, _NONE)  # of each gate that the sweep meets
    place[ends], place[graph.node_count + links] = ends, graph.node_count + np.arange(len(links))
    gates = place[ties[:, GATE]]
    order = np.argsort(gates, kind="stable")[np.count_nonzero(gates == _NONE) :]
    starts, groups = np.searchsorted(gates[order], np.arange(len(place) + 1)), ties[order, GROUP]
    left, guards = np.bincount(groups), np.zeros(len(groups), GUARD)
    agenda = _Agenda(ends, graph.link_component[links], graph.node_component, graph.terminal, source)
    levels, slots = _schedule(agenda, _Ties(starts, groups, left, np.full(len(left), _NONE), guards), steps)
    components = steps["component"][:levels].copy()
    arcs = None if graph.one_way is None else _arcs(graph, links, steps[:levels], source)
    return SweepPlan(steps[:levels], guards, components, slots, remainder, guessed_states, arcs)


def _arcs(graph: Graph, links: Ints, steps: np.ndarray, source: int) -> np.ndarray:
    levels, arcs = np.flatnonzero(steps["kind"] == LINK), np.zeros(len(steps), ARC)
    graph, turns = graph.only(links[: len(levels)]), np.arange(len(levels))
    last_in, last_out = last_turns(graph)
    arcs["one_way"][levels] = ~graph.two_way
    for side, nodes in zip("uv", graph.ends.T, strict=True):
        arcs[f"{side}_root"][levels] = (nodes == graph.root) & steps[f"{side}_marked"][levels]
        arcs[f"{side}_sealed"][levels] = (last_in[nodes] <= turns) & (nodes != source)
        arcs[f"{side}_spent"][levels] = (last_out[nodes] <= turns) & ~graph.terminal[nodes]
    return arcs


@helper
def _take(taken: Flags) -> int:
    """The first free slot, which is then taken."""
    slot = 0
    while taken[slot]:
        slot += 1
    taken[slot] = True
    return slot


@helper
def _add(steps: np.ndarray, level: int, kind: int, component: int, u: int) -> int:
    """Fill in a step, and return the next level."""
    steps[level].kind, steps[level].component, steps[level].u = kind, component, u
    return level + 1


@helper
def _guard(steps: np.ndarray, level: int, ties: _Ties, gate: int, taken: Flags) -> int:
    """Decide those of a gate's groups that are new. Return the level after them, which is for the gate."""
    start, stop = ties.starts[gate], ties.starts[gate + 1]
    for group in ties.groups[start:stop]:
        if ties.slots[group] == _NONE:
            ties.slots[group] = _take(taken)
            level = _add(steps, level, NODE, group, ties.slots[group])
    for tie in range(start, stop):
        group, guard = ties.groups[tie], ties.guards[tie]
        ties.gates_left[group] -= 1
        guard.slot, guard.last = ties.slots[group], ties.gates_left[group] == 0
        taken[guard.slot] = not guard.last
    steps[level].guards_start, steps[level].guards_stop = start, stop
    return level


@kernel
def _schedule(agenda: _Agenda, ties: _Ties, steps: np.ndarray) -> tuple[int, int]:
    """Fill in the steps. Return how many there are, and how many slots they use."""
    ends, link_component, node_component, terminal, source = agenda
    count, by_demand = len(terminal), source != _NONE
    last, slot_of, expiry = np.full(count, _NONE), np.full(count, _NONE), np.full(count, 2 * len(steps))
    for link in range(len(ends)):
        last[ends[link, 0]] = last[ends[link, 1]] = link
    level, unseen, links = 0, 0, len(ends)
    taken, levels = np.zeros(count + len(ties.groups) + 1, np.bool_), np.empty(links, np.int64)
    for node in range(count):
        unseen += terminal[node]
        if terminal[node] and not by_demand:
            links = 0 if last[node] == _NONE else links  # the terminals are apart
            if node_component[node] != PERFECT:
                level = _add(steps, level, TERMINAL, node_component[node], 0)
    if by_demand:
        slot_of[source], taken[SOURCE], last[source] = SOURCE, True, _NONE
    for link in range(links):
        u, v = ends[link, 0], ends[link, 1]
        u_marked, v_marked = (terminal[u] and slot_of[u] == _NONE), (terminal[v] and slot_of[v] == _NONE)
        for node in (u, v):
            if slot_of[node] == _NONE:
                slot_of[node], tied = _take(taken), ties.starts[node] < ties.starts[node + 1]
                if (node_component[node] != PERFECT or tied) and (by_demand or not terminal[node]):
                    level = _guard(steps, level, ties, node, taken)
                    level = _add(steps, level, NODE, node_component[node], slot_of[node])
            if by_demand and terminal[node] and last[node] == link:
                steps[level].site = node
                level = _add(steps, level, DRAW, PERFECT, slot_of[node])
        level = _guard(steps, level, ties, count + link, taken)
        step, levels[link] = steps[level], level
        step.kind, step.component, step.u, step.v = LINK, link_component[link], slot_of[u], slot_of[v]
        step.has_source = by_demand
        if not by_demand:
            unseen -= u_marked + v_marked
            step.u_marked, step.v_marked, step.all_seen = u_marked, v_marked, unseen == 0
        for side, node in enumerate((u, v)):
            if last[node] == link:
                taken[slot_of[node]], expiry[node] = False, 2 * level + side
        level += 1
    for link in range(links):
        steps[levels[link]].u_expiry, steps[levels[link]].v_expiry = (
            expiry[ends[link, 0]],
            expiry[ends[link, 1]],
        )
    slots = 0
    for step in steps[:level]:
        slots = slots if step.kind == TERMINAL else max(slots, step.u + 1, step.v + 1)
    return level, slots
