"""The script of a sweep: which component each level decides, and where its nodes sit in a state."""

from dataclasses import dataclass, replace

import numpy as np

from netrel_sym.arrays import Flags, Ints
from netrel_sym.evaluation import FAILS, WORKS
from netrel_sym.graph.indexed import PERFECT, Graph
from netrel_sym.graph.order import link_order
from netrel_sym.jit import kernel

# The children of a state are numbered with the sinks FAILS, WORKS and UNKNOWN first,
# then the states of the next level.
SINKS = 3

# The kinds of level.
LINK, NODE, TERMINAL = range(3)
DRAW = 3

SOURCE = 0
"""In a sweep by demand, the slot of the source, which never leaves."""

_NONE = -1
_WORTH_MORE_CARE = 1000  # links in a block; on a wide one, a better order halves the states
_STATES_WITH_DRAWS = 4.0  # times those of a sweep that only keeps partitions


DECISION = np.dtype(
    [
        ("kind", np.int64),  # the LINK between the slots u and v, the NODE in slot u, a TERMINAL, or a DRAW
        ("component", np.int64),  # or PERFECT
        ("site", np.int64),  # for a DRAW, the node in slot u: up means that its fate is the one that counts
        ("u", np.int64),
        ("v", np.int64),
        (
            "u_expiry",
            np.int64,
        ),  # 2 * (the level of its last link) + (which end of that it is), so no two are equal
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


def make_plan(graph: Graph, reused: bool = False) -> SweepPlan:
    """Decide the failing terminals first, then each link, with any other failing node just before its first."""
    links, guessed_states = link_order(graph, reused)
    alone = np.count_nonzero(graph.terminal) == 1
    return _plan(graph, links[:0] if alone else links, _NONE, WORKS if alone else FAILS, guessed_states)


def make_site_plan(block: Graph, source: int, reused: bool = False) -> SweepPlan:
    """The plan for a block whose other terminals are sites.

    The source is on the frontier throughout, so the order is that of the other nodes. Each one's link to the source
    comes just before its first other link. A site is drawn just before its last, when its fate is most often settled.
    """
    feeds = (block.ends == source).any(axis=1)
    inner, everyone = np.flatnonzero(~feeds), np.arange(block.node_count) != source
    rest = replace(
        block, ends=block.ends[inner], link_component=block.link_component[inner], terminal=everyone
    )
    order, guessed_states = link_order(rest, reused or block.link_count > _WORTH_MORE_CARE)
    first = np.full(block.node_count, len(order))
    np.minimum.at(first, rest.ends[order], np.arange(len(order))[:, None])
    turn = np.empty(block.link_count)
    turn[inner[order]] = np.arange(len(order))
    turn[feeds] = first[block.ends[feeds].sum(axis=1) - source] - 0.5
    return _plan(block, np.argsort(turn, kind="stable"), source, WORKS, _STATES_WITH_DRAWS * guessed_states)


def _plan(graph: Graph, links: Ints, source: int, remainder: int, guessed_states: float) -> SweepPlan:
    steps = np.zeros(len(links) + 2 * graph.node_count, DECISION)
    ends, components = graph.ends[links], graph.link_component[links]
    levels, slots = _schedule(ends, components, graph.node_component, graph.terminal, source, steps)
    return SweepPlan(steps[:levels], steps["component"][:levels].copy(), slots, remainder, guessed_states)


@kernel
def _schedule(
    ends: Ints, link_component: Ints, node_component: Ints, terminal: Flags, source: int, steps: np.ndarray
) -> tuple[int, int]:
    """Fill in the steps for links in this order. Return how many there are, and how many slots they use."""
    count, by_demand = len(terminal), source != _NONE
    last, slot_of, expiry = np.full(count, _NONE), np.full(count, _NONE), np.full(count, 2 * len(steps))
    for link in range(len(ends)):
        last[ends[link, 0]] = last[ends[link, 1]] = link
    level, unseen, slots, links = 0, 0, 0, len(ends)
    taken, levels = np.zeros(count + 1, np.bool_), np.empty(links, np.int64)
    for node in range(count):
        unseen += terminal[node]
        if terminal[node] and not by_demand:
            links = 0 if last[node] == _NONE else links  # the terminals are apart
            if node_component[node] != PERFECT:
                steps[level].kind, steps[level].component = TERMINAL, node_component[node]
                level += 1
    if by_demand:
        slot_of[source], taken[SOURCE], last[source], slots = SOURCE, True, _NONE, 1
    for link in range(links):
        u, v = ends[link, 0], ends[link, 1]
        u_marked, v_marked = (terminal[u] and slot_of[u] == _NONE), (terminal[v] and slot_of[v] == _NONE)
        for node in (u, v):
            if slot_of[node] == _NONE:
                slot = slot_of[node] = int(np.argmin(taken[: slots + 1]))
                taken[slot], slots = True, max(slots, slot + 1)
                if node_component[node] != PERFECT and (by_demand or not terminal[node]):
                    steps[level].kind, steps[level].component, steps[level].u = (
                        NODE,
                        node_component[node],
                        slot,
                    )
                    level += 1
            if by_demand and terminal[node] and last[node] == link:
                steps[level].kind, steps[level].component = DRAW, PERFECT
                steps[level].u, steps[level].site = slot_of[node], node
                level += 1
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
