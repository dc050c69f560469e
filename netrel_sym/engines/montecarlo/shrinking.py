"""The multigraph that RVR deletes from and contracts, with series-parallel reductions kept up to date.

Every probability is a slot on a tape, which records the one or two slots it came from. One backward pass over
the tape then carries derivatives to the components. The first slots are the elements' own.
"""

from typing import NamedTuple

import numpy as np

from netrel_sym._jit.jit import helper
from netrel_sym.engines.montecarlo.model import SampledGraph
from netrel_sym.graph.elements import NONE

SERIES, PARALLEL, GIVEN_DOWN = 0, 1, 2

NODE = np.dtype(
    [
        ("slot", np.int64),  # NONE if the node is known to be up
        ("head", np.int64),  # its first half-link; the list may hold dead ones until the node is reduced
        ("terminal", np.int64),  # its place in the list of terminals, or NONE
        ("queued", np.int64),  # 1 while it waits to be reduced
        ("degree", np.int64),
        ("mark", np.int64),  # the last search that met it
        ("via", np.int64),  # the half-link by which that search came
        ("priority", np.float64),  # for a terminal, how much its star is preferred as the next cut
    ]
)
HALF = np.dtype([("node", np.int64), ("next", np.int64), ("slot", np.int64)])
"""One end of a link: h ^ 1 is the other. Both hold the link's slot, or NONE once it is gone."""

SLOT = np.dtype(
    [
        ("r", np.float64),
        ("q", np.float64),
        ("tilt_r", np.float64),  # the same under the importance-sampling law of a probe
        ("tilt_q", np.float64),
        ("left", np.int64),
        ("right", np.int64),
        ("by_left", np.float64),  # the derivative of q by the q of `left`
        ("by_right", np.float64),
        ("adjoint", np.float64),  # the derivative of the sample by q
    ]
)

SLOTS, QUEUED, TERMINALS, STAMP, WORK = range(5)
"""The entries of `Shrinking.counters`. WORK counts the half-links and terminals looked at."""


class Shrinking(NamedTuple):
    """The graph, its tape, the nodes that wait to be reduced, and the terminals that are left."""

    nodes: np.ndarray
    halves: np.ndarray
    tape: np.ndarray
    queue: np.ndarray
    terminals: np.ndarray
    counters: np.ndarray


def shrinking_graph(model: SampledGraph) -> Shrinking:
    """The graph before any reduction, without what is never up. The terminals must be perfect."""
    ends, is_terminal = model.elements.ends, model.elements.terminal
    is_node = ends[:, 0] == NONE
    elements, number = np.flatnonzero(is_node), is_node.cumsum() - 1
    links = np.flatnonzero(~is_node & (model.r > 0) & (model.r[ends] > 0).all(axis=1))
    terminals = np.flatnonzero(is_terminal[elements])
    nodes = np.zeros(len(elements), NODE)
    nodes["slot"] = np.where(model.q[elements] > 0, elements, NONE)
    nodes["head"], nodes["terminal"], nodes["queued"] = NONE, NONE, 1
    nodes["terminal"][terminals] = np.arange(len(terminals))
    halves = np.zeros(2 * len(links), HALF)
    halves["node"], halves["slot"] = number[ends[links]].ravel(), links.repeat(2)
    heads, following = nodes["head"], halves["next"]
    for half, node in enumerate(halves["node"].tolist()):
        following[half], heads[node] = heads[node], half
    tape = np.zeros(model.size, SLOT)
    tape["r"], tape["q"], tape["tilt_r"], tape["tilt_q"] = model.r, model.q, model.r, model.q
    counters = np.array([model.size, len(nodes), len(terminals), 0, 0])
    return Shrinking(nodes, halves, tape, np.arange(len(nodes)), terminals, counters)


@helper
def series(r: float, q: float, other_r: float, other_q: float) -> tuple[float, float]:
    """r and q of two parts that must both work. With r and q swapped, that is two parts in parallel."""
    return r * other_r, q + r * other_q


@helper
def combine(tape: np.ndarray, counters: np.ndarray, left: int, right: int, rule: int) -> int:
    """A new slot: `left` and `right` in SERIES or in PARALLEL, or `left` GIVEN_DOWN their series."""
    a, b, new = tape[left], tape[right], tape[counters[SLOTS]]
    new.left, new.right, new.adjoint = left, right, 0.0
    if rule == PARALLEL:
        new.q, new.r = series(a.q, a.r, b.q, b.r)
        new.tilt_q, new.tilt_r = series(a.tilt_q, a.tilt_r, b.tilt_q, b.tilt_r)
        new.by_left, new.by_right = b.q, a.q
    else:
        new.r, new.q = series(a.r, a.q, b.r, b.q)
        new.tilt_r, new.tilt_q = series(a.tilt_r, a.tilt_q, b.tilt_r, b.tilt_q)
        new.by_left, new.by_right = b.r, a.r
    if rule == GIVEN_DOWN:
        down, tilt_down = new.q, new.tilt_q
        new.r, new.q = a.r * (b.q / down), a.q / down
        new.tilt_r, new.tilt_q = a.tilt_r * (b.tilt_q / tilt_down), a.tilt_q / tilt_down
        new.by_left, new.by_right = b.q / down / down, -new.q * a.r / down
    counters[SLOTS] += 1
    return counters[SLOTS] - 1


@helper
def touch(nodes: np.ndarray, queue: np.ndarray, counters: np.ndarray, node: int) -> None:
    """Queue a node whose links have changed."""
    if not nodes[node].queued:
        nodes[node].queued, queue[counters[QUEUED]] = 1, node
        counters[QUEUED] += 1


@helper
def arm_slot(nodes: np.ndarray, halves: np.ndarray, tape: np.ndarray, counters: np.ndarray, half: int) -> int:
    """The slot of an arm: a link together with its far node."""
    far = nodes[halves[half ^ 1].node].slot
    return halves[half].slot if far == NONE else combine(tape, counters, far, halves[half].slot, SERIES)


@helper
def lose_arm(graph: Shrinking, half: int) -> None:
    """The arm is down: delete its link, and update its far node's failure probability by Bayes' rule."""
    nodes, halves, tape, queue, _, counters = graph
    far = halves[half ^ 1].node
    if nodes[far].slot != NONE:
        nodes[far].slot = combine(tape, counters, nodes[far].slot, halves[half].slot, GIVEN_DOWN)
        other = nodes[far].head
        while other != NONE:  # the stars of the terminals beside it have changed
            if halves[other].slot != NONE:
                touch(nodes, queue, counters, halves[other ^ 1].node)
            other = halves[other].next
    halves[half].slot = halves[half ^ 1].slot = NONE
    touch(nodes, queue, counters, far)
    touch(nodes, queue, counters, halves[half].node)


@helper
def take_arm(graph: Shrinking, half: int) -> None:
    """The arm is up: merge its far node into its near node, which is a terminal."""
    nodes, halves, _, queue, terminals, counters = graph
    near, far = halves[half].node, nodes[halves[half ^ 1].node]
    while far.head != NONE:
        moved = far.head
        far.head = halves[moved].next
        halves[moved].node, halves[moved].next, nodes[near].head = near, nodes[near].head, moved
        if far.slot != NONE and halves[moved].slot != NONE:
            touch(nodes, queue, counters, halves[moved ^ 1].node)
    if far.terminal != NONE:
        counters[TERMINALS] -= 1
        last = terminals[counters[TERMINALS]]
        terminals[far.terminal], nodes[last].terminal = last, far.terminal
        far.terminal = NONE
    touch(nodes, queue, counters, near)


@helper
def reduce(graph: Shrinking) -> None:
    """Reduce at the queued nodes until no loop, parallel pair, dead end or series pair is left."""
    nodes, halves, tape, queue, _, counters = graph
    while counters[QUEUED]:
        counters[QUEUED] -= 1
        number = queue[counters[QUEUED]]
        node = nodes[number]
        _merge_parallels(nodes, halves, tape, queue, counters, number)
        node.queued = 0
        if node.terminal != NONE:
            node.priority = _priority(nodes, halves, tape, number)
        elif 1 <= node.degree <= 2:
            first = node.head
            touch(nodes, queue, counters, halves[first ^ 1].node)
            if node.degree == 2:  # `first` takes the place of the far half of `second`
                second = halves[first].next
                other = halves[second ^ 1].node
                slot = arm_slot(nodes, halves, tape, counters, second ^ 1)
                slot = combine(tape, counters, slot, halves[first].slot, SERIES)
                halves[second].slot = halves[second ^ 1].slot = NONE
                halves[first].node, halves[first].next, nodes[other].head = other, nodes[other].head, first
                touch(nodes, queue, counters, other)
            else:
                slot = NONE
            halves[first].slot = halves[first ^ 1].slot = slot
            node.head = NONE


@helper
def _merge_parallels(
    nodes: np.ndarray,
    halves: np.ndarray,
    tape: np.ndarray,
    queue: np.ndarray,
    counters: np.ndarray,
    number: int,
) -> None:
    """Leave the node one half-link for each neighbour, and count them."""
    counters[STAMP] += 1
    node = nodes[number]
    half, kept, node.degree = node.head, NONE, 0
    while half != NONE:
        following, slot, other = halves[half].next, halves[half].slot, halves[half ^ 1].node
        counters[WORK] += 1
        if slot != NONE and other != number and nodes[other].mark != counters[STAMP]:
            nodes[other].mark, nodes[other].via = counters[STAMP], half
            if kept == NONE:
                node.head = half
            else:
                halves[kept].next = half
            kept, node.degree = half, node.degree + 1
        elif slot != NONE:
            if other != number:
                twin = nodes[other].via
                halves[twin].slot = halves[twin ^ 1].slot = combine(
                    tape, counters, slot, halves[twin].slot, PARALLEL
                )
                touch(nodes, queue, counters, other)
            halves[half].slot = halves[half ^ 1].slot = NONE
        half = following
    if kept == NONE:
        node.head = NONE
    else:
        halves[kept].next = NONE


@helper
def arm_probabilities(
    nodes: np.ndarray, halves: np.ndarray, tape: np.ndarray, half: int
) -> tuple[float, float, float, float]:
    """r, q, tilt_r and tilt_q of an arm, without writing to the tape."""
    link, far = tape[halves[half].slot], nodes[halves[half ^ 1].node].slot
    if far == NONE:
        return link.r, link.q, link.tilt_r, link.tilt_q
    node = tape[far]
    return series(link.r, link.q, node.r, node.q) + series(link.tilt_r, link.tilt_q, node.tilt_r, node.tilt_q)


@helper
def _priority(nodes: np.ndarray, halves: np.ndarray, tape: np.ndarray, number: int) -> float:
    """The chance that a terminal's star is down; or above 1, if conditioning on it leaves nothing to chance."""
    probability, half = 1.0, nodes[number].head
    if nodes[number].degree <= 1:
        return 3.0 - nodes[number].degree
    while half != NONE:
        _, q, _, _ = arm_probabilities(nodes, halves, tape, half)
        if q == 0:
            return 2.0
        probability, half = probability * q, halves[half].next
    return probability
