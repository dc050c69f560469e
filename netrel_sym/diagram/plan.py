"""The script of a sweep: which component each level decides, and where its nodes sit in a state."""

from dataclasses import dataclass
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from netrel_sym.arrays import Ints
from netrel_sym.evaluation import FAILS, WORKS
from netrel_sym.graph.indexed import PERFECT, Graph
from netrel_sym.graph.order import link_order

# The children of a state are numbered with the sinks FAILS, WORKS and UNKNOWN first,
# then the states of the next level.
SINKS = 3

# The kinds of level.
LINK, NODE, TERMINAL = range(3)


class Decision(NamedTuple):
    """What one level does: decide the LINK between the slots `u` and `v`, the NODE in slot `u`, or a TERMINAL.

    A node's expiry is 2 * (the level of its last link) + (which end of that link it is), so no two are equal.
    """

    kind: int
    u: int = 0
    v: int = 0
    u_marked: int = False  # it is a terminal that enters the frontier here
    v_marked: int = False
    all_seen: int = False  # every terminal has entered by now
    u_expiry: int = 0
    v_expiry: int = 0


DECISION = np.dtype([(name, np.int64) for name in Decision._fields])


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
    ends: list[list[int]] = graph.ends[links].tolist()
    terminal, node_component = graph.terminal.tolist(), graph.node_component.tolist()
    terminals = np.flatnonzero(graph.terminal).tolist()
    last = {node: place for place, pair in enumerate(ends) for node in pair}
    unseen = len(terminals)
    if unseen == 1 or not all(node in last for node in terminals):
        ends = []

    components = [node_component[node] for node in terminals if node_component[node] != PERFECT]
    steps = [Decision(TERMINAL) for _ in components]
    slot_of: dict[int, int] = {}
    free: list[int] = []
    slots = 0
    link_levels, last_ends = [], []
    for place, (pair, component) in enumerate(zip(ends, graph.link_component[links].tolist(), strict=False)):
        marked = [0, 0]
        for side, node in enumerate(pair):
            if node not in slot_of:
                slot_of[node] = heappop(free) if free else slots
                slots = max(slots, slot_of[node] + 1)
                marked[side] = terminal[node]
                unseen -= terminal[node]
                if node_component[node] != PERFECT and not terminal[node]:
                    steps.append(Decision(NODE, slot_of[node]))
                    components.append(node_component[node])
        u, v = pair
        link_levels.append(len(steps))
        last_ends.append([2 * last[u] + (ends[last[u]][1] == u), 2 * last[v] + (ends[last[v]][1] == v)])
        steps.append(Decision(LINK, slot_of[u], slot_of[v], marked[0], marked[1], unseen == 0))
        components.append(component)
        for node in pair:
            if last[node] == place:
                heappush(free, slot_of.pop(node))

    table = np.array(steps, DECISION)
    if link_levels:
        levels = np.array(link_levels)
        last_link, end = np.divmod(np.array(last_ends), 2)
        table["u_expiry"][levels], table["v_expiry"][levels] = (2 * levels[last_link] + end).T
    remainder = WORKS if len(terminals) == 1 else FAILS
    return SweepPlan(table, np.array(components, np.int64), slots, remainder, guessed_states)
