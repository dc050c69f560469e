"""The script of a sweep: which component each level decides, and where its nodes sit in a state."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from netrel_sym.arrays import Flags, Ints
from netrel_sym.diagram.groups import GATE, GROUP, NO_TIES, gated, untied, with_group_nodes
from netrel_sym.evaluation import FAILS, WORKS
from netrel_sym.graph.indexed import PERFECT, Graph
from netrel_sym.graph.order import Order, link_order
from netrel_sym.jit import helper, kernel
from netrel_sym.problem import SharedRisk

# The children of a state are numbered with the sinks FAILS, WORKS and UNKNOWN first,
# then the states of the next level.
SINKS = 3

# The kinds of level.
LINK, NODE, TERMINAL = range(3)
DRAW, TIE = 3, 4

SOURCE = 0
"""In a sweep by demand, the slot of the source, which never leaves."""

_NONE = -1
_WORTH_MORE_CARE = 1000  # links in a block; on a wide one, a better order halves the states
_STATES_WITH_DRAWS = 4.0  # times those of a sweep that only keeps partitions


DECISION = np.dtype(
    [
        (
            "kind",
            np.int64,
        ),  # the LINK between slots u and v, the NODE or group in u, a TERMINAL, a DRAW, or a TIE
        ("component", np.int64),  # or PERFECT, for a level whose two branches are the same, and for a DRAW
        ("site", np.int64),  # for a DRAW, the node in slot u: up means that its fate is the one that counts
        ("u", np.int64),
        ("v", np.int64),  # for a TIE, the group that takes down the gate in slot u
        ("u_expiry", np.int64),  # 2 * (its last level) + (which end of that it is), so no two are equal
        ("v_expiry", np.int64),
        ("u_marked", np.bool_),  # it is a terminal that enters the frontier here
        ("v_marked", np.bool_),
        ("all_seen", np.bool_),  # every terminal has entered by now
        ("has_source", np.bool_),  # the slot SOURCE is in use
    ],
    align=True,
)


@dataclass(frozen=True, eq=False)
class SweepPlan:
    """What each level of a sweep does. It is the same for exact, truncated and sampled sweeps."""

    steps: np.ndarray  # (levels,) of DECISION
    components: Ints  # (levels,) what each level decides, or PERFECT
    slots: int  # the most nodes on the frontier at once
    remainder: int  # the sink of a state that outlives the last level
    guessed_states: float


def make_plan(graph: Graph, ties: Ints = NO_TIES, reused: bool = False) -> SweepPlan:
    """Decide the failing terminals first, then each link, with any other failing node just before its first.

    A group is decided just before its first gate, and no gate may be a terminal.
    """
    links, guessed_states = _order(graph, ties, reused)
    alone = np.count_nonzero(graph.terminal) == 1
    return _plan(graph, ties, links[:0] if alone else links, _NONE, WORKS if alone else FAILS, guessed_states)


def plain_plan(graph: Graph, risks: Sequence[SharedRisk], reused: bool = False) -> SweepPlan:
    """The plan for a graph as it stands, without reductions."""
    graph, ties = gated(graph, risks)
    return make_plan(*untied(graph, ties, graph.terminal), reused)


def make_site_plan(block: Graph, ties: Ints, source: int, reused: bool = False) -> SweepPlan:
    """The plan for a block whose other terminals are sites.

    The source is on the frontier throughout, so the order is that of the other nodes. Each one's link to the source
    comes just before its first other link. A site is drawn just before its last, when its fate is most often settled.
    """
    feeds = (block.ends == source).any(axis=1)
    inner, everyone = np.flatnonzero(~feeds), np.arange(block.node_count) != source
    rest = replace(
        block, ends=block.ends[inner], link_component=block.link_component[inner], terminal=everyone
    )
    order, guessed_states = _order(rest, ties, reused or block.link_count > _WORTH_MORE_CARE)
    first = np.full(block.node_count, len(order))
    np.minimum.at(first, rest.ends[order], np.arange(len(order))[:, None])
    turn = np.empty(block.link_count)
    turn[inner[order]] = np.arange(len(order))
    turn[feeds] = first[block.ends[feeds].sum(axis=1) - source] - 0.5
    return _plan(
        block, ties, np.argsort(turn, kind="stable"), source, WORKS, _STATES_WITH_DRAWS * guessed_states
    )


def _order(graph: Graph, ties: Ints, reused: bool) -> Order:
    """An order that keeps each group's gates together."""
    if not len(ties):
        return link_order(graph, reused)
    links, states = link_order(with_group_nodes(graph, ties), reused)
    return Order(links[links < graph.link_count], states)


class _Agenda(NamedTuple):
    """What is to be decided: the links in their order, and the ties in the order of their gates."""

    ends: Ints
    link_component: Ints
    node_component: Ints
    terminal: Flags
    groups: Ints  # of each tie
    starts: Ints  # (nodes + 1,) where each node's ties begin
    source: int


def _plan(
    graph: Graph, ties: Ints, links: Ints, source: int, remainder: int, guessed_states: float
) -> SweepPlan:
    steps = np.zeros(len(links) + 2 * graph.node_count + 2 * len(ties), DECISION)
    ends, starts = graph.ends[links], np.zeros(graph.node_count + 1, np.int64)
    if len(ties):
        ties = ties[np.isin(ties[:, GATE], ends)]
        ties = ties[np.argsort(ties[:, GATE], kind="stable")]
        starts = np.searchsorted(ties[:, GATE], np.arange(len(starts)))
    groups = ties[:, GROUP].copy()
    agenda = _Agenda(
        ends, graph.link_component[links], graph.node_component, graph.terminal, groups, starts, source
    )
    levels, slots = _schedule(agenda, np.bincount(groups), steps)
    return SweepPlan(steps[:levels], steps["component"][:levels].copy(), slots, remainder, guessed_states)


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


@kernel
def _schedule(agenda: _Agenda, gates_left: Ints, steps: np.ndarray) -> tuple[int, int]:
    """Fill in the steps, given how many gates each group has. Return how many there are, and the slots they use."""
    ends, link_component, node_component, terminal, groups, starts, source = agenda
    count, by_demand = len(terminal), source != _NONE
    last, slot_of, expiry = np.full(count, _NONE), np.full(count, _NONE), np.full(count, 2 * len(steps))
    for link in range(len(ends)):
        last[ends[link, 0]] = last[ends[link, 1]] = link
    level, unseen, slots, links = 0, 0, 0, len(ends)
    taken, levels = np.zeros(count + len(groups) + 1, np.bool_), np.empty(links, np.int64)
    group_slot = np.full(len(gates_left), _NONE)
    for node in range(count):
        unseen += terminal[node]
        if terminal[node] and not by_demand:
            links = 0 if last[node] == _NONE else links  # the terminals are apart
            if node_component[node] != PERFECT:
                level = _add(steps, level, TERMINAL, node_component[node], 0)
    if by_demand:
        slot_of[source], taken[SOURCE], last[source], slots = SOURCE, True, _NONE, 1
    for link in range(links):
        u, v = ends[link, 0], ends[link, 1]
        u_marked, v_marked = (terminal[u] and slot_of[u] == _NONE), (terminal[v] and slot_of[v] == _NONE)
        for node in (u, v):
            if slot_of[node] == _NONE:
                slot = slot_of[node] = _take(taken)
                slots = max(slots, slot + 1)
                if node_component[node] != PERFECT and (by_demand or not terminal[node]):
                    level = _add(steps, level, NODE, node_component[node], slot)
                for group in groups[starts[node] : starts[node + 1]]:
                    if group_slot[group] == _NONE:
                        group_slot[group] = _take(taken)
                        slots = max(slots, group_slot[group] + 1)
                        level = _add(steps, level, NODE, group, group_slot[group])
                    gates_left[group] -= 1
                    taken[group_slot[group]] = gates_left[group] > 0
                    steps[level].v, steps[level].v_expiry = group_slot[group], 2 * (level + gates_left[group])
                    level = _add(steps, level, TIE, PERFECT, slot)
            if by_demand and terminal[node] and last[node] == link:
                steps[level].site = node
                level = _add(steps, level, DRAW, PERFECT, slot_of[node])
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
    return level, slots
