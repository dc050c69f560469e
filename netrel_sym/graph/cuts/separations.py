"""The likeliest cuts, by a search that also accounts for the probability of all that it leaves out.

The terminals take turns, and each gets a decision tree for the event that it reaches none of those before it. A node
of the tree finds a shortest path to one, and branches on the last component of that path to be down. A leaf has a path
that is up, or has no path left, which makes its failures a cut, or is too improbable to follow. The terminals come in
the order of a breadth-first search, so where they are many each tree looks only at its own neighbourhood.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from netrel_sym._jit.jit import compiled, uncounted
from netrel_sym._util.arrays import Floats, Ints
from netrel_sym.graph.elements import NONE

DOWN, UP, OPEN = range(3)
LOST, AT_RISK = range(2)

ELEMENT = np.dtype(
    [
        ("turn", np.int64),  # its place among the terminals, or past them all
        ("share", np.float64),  # of the loss, if it is cut off
        ("seen", np.int64),  # the number of the last search that met it
        ("via", np.int64),  # the element from which that search came
        ("joined", np.float64),  # the chance that the way there is up
    ]
)
DECISION = np.dtype([("component", np.int64), ("mass", np.float64), ("if_up", np.float64)])
"""A node on the way down a tree: what it decides, the chance to get there, and the value of its up branch."""

PLACE = np.dtype(
    [(name, np.int64) for name in ("turn", "depth", "searches", "work", "members", "cuts")]
    + [("mass", np.float64)]
)


class Walk(NamedTuple):
    """The graph of elements, and the state of the search, so that it can be resumed."""

    start: Ints  # the neighbours of x are neighbor[start[x]:start[x + 1]]
    neighbor: Ints
    first: Ints  # x is up if the components needs[first[x]:first[x + 1]] are
    needs: Ints
    terminals: Ints  # in turn
    elements: np.ndarray  # of ELEMENT
    state: Ints  # of each component
    trail: np.ndarray  # of DECISION
    queue: Ints  # three times the elements: a deque, then the elements that were met
    place: np.ndarray  # one PLACE


class Findings(NamedTuple):
    """Sums over the leaves. A leaf's value is the most loss that it can stand for."""

    values: Floats  # the mean value of each terminal's tree
    slopes: Floats  # (2, components): the derivative of their sum by each q, as what adds to it and what takes from it
    unknown: Floats  # the mass that each tree left out
    sites: (
        Floats  # (elements, 2): the mass in which each is LOST with its tree's terminal, or AT_RISK of that
    )
    through: Floats  # the part of the loss that is certain in which each component is down
    members: Ints  # of the cuts, end to end, while there is room
    stops: Ints  # where each ends


@uncounted
def _condition(walk: Walk, x: int) -> int:
    """DOWN if any of an element's components is, UP if all are, and else OPEN."""
    found = UP
    for place in range(walk.first[x], walk.first[x + 1]):
        if walk.state[walk.needs[place]] == DOWN:
            return DOWN
        if walk.state[walk.needs[place]] == OPEN:
            found = OPEN
    return found


@uncounted
def _search(walk: Walk, terminal: int) -> tuple[int, int]:
    """The earlier terminal that the fewest open elements lead to, or NONE; and how many elements were reached."""
    elements, queue, place, size = walk.elements, walk.queue, walk.place[0], len(walk.elements)
    place.searches += 1
    head, tail, met = size, size + 1, 0
    queue[head], elements[terminal].seen, elements[terminal].via = terminal, place.searches, NONE
    while head < tail:
        x = queue[2 * size + met] = queue[head]
        head, met = head + 1, met + 1
        if x == terminal and _condition(walk, x) == DOWN:
            break
        place.work += 1 + walk.start[x + 1] - walk.start[x]
        for arc in range(walk.start[x], walk.start[x + 1]):
            other = walk.neighbor[arc]
            if elements[other].seen != place.searches:
                elements[other].seen, elements[other].via = place.searches, x
                condition = _condition(walk, other)
                if condition != DOWN and elements[other].turn < place.turn:
                    return other, met
                if condition == UP:
                    head -= 1
                    queue[head] = other
                elif condition == OPEN:
                    queue[tail] = other
                    tail += 1
    return NONE, met


@uncounted
def _take_path(walk: Walk, end: int, r: Floats) -> None:
    """Decide that the open components on the way to `end` are up, from the tree's terminal outwards."""
    place, path, length = walk.place[0], walk.queue, 0
    while end != NONE:
        path[length], end, length = end, walk.elements[end].via, length + 1
    for step in range(length - 1, -1, -1):
        for need in range(walk.first[path[step]], walk.first[path[step] + 1]):
            component = walk.needs[need]
            if walk.state[component] == OPEN:
                decision = walk.trail[place.depth]
                walk.state[component], decision.component, decision.mass = UP, component, place.mass
                place.depth += 1
                place.mass *= r[component]


@uncounted
def _note_cut(walk: Walk, found: Findings, met: int, r: Floats) -> float:
    """Record a leaf in which the `met` elements are all that the terminal may reach, and return their share."""
    place, elements, certain, share = walk.place[0], walk.elements, 0.0, 0.0
    for x in walk.queue[2 * len(elements) : 2 * len(elements) + met]:
        joined = 1.0 if elements[x].via == NONE else elements[elements[x].via].joined
        for need in range(walk.first[x], walk.first[x + 1]):
            joined *= r[walk.needs[need]] if walk.state[walk.needs[need]] == OPEN else 1.0
        elements[x].joined = joined
        lost = place.mass * (1.0 if elements[x].via == NONE else joined)
        found.sites[x, LOST] += lost
        found.sites[x, AT_RISK] += place.mass
        certain, share = certain + lost * elements[x].share, share + elements[x].share
    room = place.members + place.depth <= len(found.members) and place.cuts < len(found.stops)
    for depth in range(place.depth):
        component = walk.trail[depth].component
        if walk.state[component] == DOWN:
            found.through[component] += certain
            if room:
                found.members[place.members] = component
                place.members += 1
    if room:
        found.stops[place.cuts] = place.members
        place.cuts += 1
    return share


@compiled
def grow_trees(
    walk: Walk, found: Findings, r: Floats, q: Floats, most: Floats, floor: float, work: int
) -> None:
    """Go on until all terminals have had their turn, or the `work` is reached.

    A node whose probability is below `floor` is truncated, and counts as the `most` loss that its tree can have.
    """
    place, state, trail = walk.place[0], walk.state, walk.trail
    while place.turn < len(walk.terminals) and place.work < work:
        value = most[place.turn]
        if place.mass < floor:
            found.unknown[place.turn] += place.mass
        else:
            end, met = _search(walk, walk.terminals[place.turn])
            if end == NONE:
                value = min(value, _note_cut(walk, found, met, r))
            else:
                _take_path(walk, end, r)
                value = 0.0
        place.work += 4
        while place.depth and state[trail[place.depth - 1].component] == DOWN:
            place.depth -= 1
            decision = trail[place.depth]
            component, if_up = decision.component, decision.if_up
            found.slopes[int(value < if_up), component] += decision.mass * abs(value - if_up)
            value, state[component] = q[component] * value + r[component] * if_up, OPEN
        if place.depth:
            decision = trail[place.depth - 1]
            state[decision.component], decision.if_up = DOWN, value
            place.mass = decision.mass * q[decision.component]
        else:
            found.values[place.turn], place.mass = value, 1.0
            place.turn += 1
