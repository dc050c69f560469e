"""Why a fault interrupts a site: the devices that would have to be bought for it not to.

A *certificate* is a set of vertices that parts a site from every source, with the paths by which the dead zone reaches
them. The site is out unless some vertex on those paths confines the fault, or some tie in the set carries. Each vertex
has a length for each of the two, which is the share of it that a fractional plan buys, and short certificates are
sought. For a whole plan every length is 0 or 1, and the certificates add up to exactly what is out.

Devices that may fail are followed by a decision tree, which branches only on those that some certificate needs.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from netrel_sym._jit.jit import helper, kernel
from netrel_sym._util.arrays import Flags, Floats, Ints

CONFINES, CARRIES = 0, 1  # the two things that a vertex can do
NONE = -1
_UNDECIDED, _WORKS, _FAILS = 0, 1, 2
_STEP = 1e-9  # added to each length, so that of equal paths the one with the fewest vertices is taken
_FAR = 1e9
_LIVE, _CUT, _SUPPLIED = 0, 1, 2


class Mesh(NamedTuple):
    """An undirected graph. Its `order` has the vertices that a source can reach, each after its `dominator`."""

    start: Ints
    neighbor: Ints
    is_source: Flags
    order: Ints
    dominator: Ints  # the nearest vertex that every path to a source passes, or NONE


class _Work(NamedTuple):
    length: Floats  # (2, vertices), in this outcome
    distance: Floats  # of the dead zone
    previous: Ints
    reached: Ints  # by the dead zone, the nearest first
    nearest: Ints  # the dominator that is cheapest to cut, or the vertex itself
    state: Ints
    queue: Ints
    boundary: Ints
    other_queue: Ints
    stamp: Ints  # its last entry is the latest stamp
    heap: Ints
    alone: Floats  # the weight whose certificate is this one vertex
    used: Floats  # (2, vertices): the weight whose certificates need each


@kernel
def certify(
    mesh: Mesh,
    weight: Floats,
    chance: Floats,
    length: Floats,
    origin_start: Ints,
    origins: Ints,
    radius: Floats,
    most_outcomes: int,
    totals: Floats,
    used: Floats,
) -> None:
    """For each fault, the expected `weight` that has a certificate shorter than its `radius`, and what those use.

    `chance` and `length` are (2, vertices). A vertex does each thing with that chance, and has that length if it fails
    to. Past `most_outcomes`, the least probable outcomes count as if all further devices worked, for that fault
    and for those after it.
    """
    n = len(weight)
    work = _Work(
        np.zeros((2, n)),
        np.zeros(n),
        np.zeros(n, np.int64),
        np.zeros(n, np.int64),
        np.zeros(n, np.int64),
        np.zeros(n, np.int64),
        np.zeros(n, np.int64),
        np.zeros(n, np.int64),
        np.zeros(n, np.int64),
        np.zeros(n + 1, np.int64),
        np.zeros(n, np.int64),
        np.zeros(n),
        np.zeros((2, n)),
    )
    outcome, trail = np.zeros(2 * n, np.int64), np.zeros(2 * n, np.int64)
    least = 0.0  # the probability below which outcomes are not told apart
    for fault in range(len(radius)):
        starts = origins[origin_start[fault] : origin_start[fault + 1]]
        depth = outcomes = 0
        while True:
            probability = 1.0
            for entry in range(depth):
                works = chance[trail[entry] // n, trail[entry] % n]
                probability *= works if outcome[trail[entry]] == _WORKS else 1.0 - works
            _set_lengths(work, chance, length, outcome, probability < least)
            total = _one_outcome(mesh, work, weight, starts, radius[fault])
            device = _first_undecided(work, chance, outcome)
            if device != NONE:
                outcome[device], trail[depth] = _WORKS, device
                depth += 1
                continue
            totals[fault] += probability * total
            for u in range(n):
                used[fault, CONFINES, u] += probability * work.used[CONFINES, u]
                used[fault, CARRIES, u] += probability * work.used[CARRIES, u]
            outcomes += 1
            while depth and (outcome[trail[depth - 1]] == _FAILS or outcomes > most_outcomes):
                depth -= 1
                outcome[trail[depth]] = _UNDECIDED
            if depth:
                outcome[trail[depth - 1]] = _FAILS
            elif outcomes > most_outcomes:
                least, outcomes, totals[fault] = max(4.0 * least, 1e-7), 0, 0.0
                for u in range(n):
                    used[fault, CONFINES, u] = used[fault, CARRIES, u] = 0.0
            else:
                break


@helper
def _set_lengths(work: _Work, chance: Floats, length: Floats, outcome: Ints, all_work: bool) -> None:
    """A device that is undecided counts as failing, unless `all_work`."""
    n = len(work.distance)
    for thing in range(2):
        for u in range(n):
            state, works = outcome[thing * n + u], chance[thing, u]
            sure = works == 1.0 or state == _WORKS or (all_work and works > 0.0 and state == _UNDECIDED)
            work.length[thing, u] = _FAR if sure else length[thing, u] + _STEP


@helper
def _first_undecided(work: _Work, chance: Floats, outcome: Ints) -> int:
    """Of the devices that a certificate takes to have failed, and that may yet work, the nearest to the fault."""
    n, first, nearest = len(work.distance), NONE, 2.0 * _FAR
    for thing in range(2):
        for u in range(n):
            is_open = work.used[thing, u] > 0.0 and chance[thing, u] > 0.0
            if is_open and outcome[thing * n + u] == _UNDECIDED and work.distance[u] < nearest:
                first, nearest = thing * n + u, work.distance[u]
    return first


@helper
def _one_outcome(mesh: Mesh, work: _Work, weight: Floats, starts: Ints, radius: float) -> float:
    """Cut every vertex within the radius, then put them back, the farthest first, and see who gets supply with each."""
    n, total = len(weight), 0.0
    spread = count = _spread(mesh, work, starts, radius)
    for u in range(n):
        work.alone[u] = work.used[CONFINES, u] = work.used[CARRIES, u] = 0.0
        work.state[u] = _CUT if _price(work, u) < radius else _LIVE
        if work.state[u] == _CUT and work.distance[u] >= radius:
            work.reached[count] = u
            count += 1
    for u in mesh.order:
        above = mesh.dominator[u]
        is_cheaper = above != NONE and _price(work, work.nearest[above]) < _price(work, u)
        work.nearest[u] = work.nearest[above] if is_cheaper else u
    for u in mesh.order:
        if mesh.is_source[u] and work.state[u] == _LIVE:
            _supply(mesh, work, u)
    cut = work.heap
    for entry in range(count):  # an insertion sort, since only ties are out of order
        u, place = work.reached[entry], entry
        while place and _price(work, cut[place - 1]) > _price(work, u):
            cut[place] = cut[place - 1]
            place -= 1
        cut[place] = u
    for entry in range(count - 1, -1, -1):
        u = cut[entry]
        is_fed = mesh.is_source[u]
        for place in range(mesh.start[u], mesh.start[u + 1]):
            is_fed = is_fed or work.state[mesh.neighbor[place]] == _SUPPLIED
        if is_fed:
            work.alone[work.nearest[u]] += weight[u]
            total += weight[u]
            for place in range(mesh.start[u], mesh.start[u + 1]):
                if work.state[mesh.neighbor[place]] == _LIVE:
                    total += _certify_piece(mesh, work, weight, mesh.neighbor[place], radius)
        work.state[u] = _SUPPLIED if is_fed else _LIVE
    for entry in range(count):
        u = work.reached[entry]
        if work.length[CARRIES, u] < work.distance[u]:
            work.used[CARRIES, u] += work.alone[u]
            work.alone[u] = 0.0
    for entry in range(spread - 1, -1, -1):
        u = work.reached[entry]
        work.used[CONFINES, u] += work.alone[u]
        if work.previous[u] != NONE:
            work.alone[work.previous[u]] += work.alone[u]
    return total


@helper
def _price(work: _Work, u: int) -> float:
    """The length at which a vertex is cut: it is dead, or does not carry."""
    return float(min(work.distance[u], work.length[CARRIES, u]))


@helper
def _spread(mesh: Mesh, work: _Work, starts: Ints, radius: float) -> int:
    """Dijkstra's algorithm, as far as the radius. Lengths are on vertices, so the first distance found is least."""
    distance, heap = work.distance, work.heap
    size = count = 0
    for u in range(len(distance)):
        distance[u] = _FAR
    here, base = NONE, 0.0
    while True:
        for u in starts if here == NONE else mesh.neighbor[mesh.start[here] : mesh.start[here + 1]]:
            if distance[u] == _FAR and base + work.length[CONFINES, u] < radius:
                distance[u], work.previous[u] = base + work.length[CONFINES, u], here
                place = size
                size += 1
                while place and distance[heap[(place - 1) // 2]] > distance[u]:
                    heap[place] = heap[(place - 1) // 2]
                    place = (place - 1) // 2
                heap[place] = u
        if not size:
            return count
        here = work.reached[count] = heap[0]
        base, count, size = distance[here], count + 1, size - 1
        last, place = heap[size], 0
        while 2 * place + 1 < size:
            child = 2 * place + 1
            if child + 1 < size and distance[heap[child + 1]] < distance[heap[child]]:
                child += 1
            if distance[heap[child]] >= distance[last]:
                break
            heap[place], place = heap[child], child
        heap[place] = last


@helper
def _supply(mesh: Mesh, work: _Work, first: int) -> tuple[int, int]:
    """Supply a live piece. List it in the `queue` and the cut vertices around it in the `boundary`; count both."""
    work.stamp[-1] += 1
    work.queue[0], work.state[first], done, count, around = first, _SUPPLIED, 0, 1, 0
    while done < count:
        here = work.queue[done]
        done += 1
        for place in range(mesh.start[here], mesh.start[here + 1]):
            u = mesh.neighbor[place]
            if work.state[u] == _LIVE:
                work.state[u], work.queue[count] = _SUPPLIED, u
                count += 1
            elif work.state[u] == _CUT and work.stamp[u] != work.stamp[-1]:
                work.stamp[u], work.boundary[around] = work.stamp[-1], u
                around += 1
    return count, around


@helper
def _certify_piece(mesh: Mesh, work: _Work, weight: Floats, first: int, radius: float) -> float:
    """Give each site of a piece the shorter of two certificates: its nearest dominator, or the piece's boundary."""
    count, around = _supply(mesh, work, first)
    inside = 0.0
    for entry in range(count):
        inside += weight[work.queue[entry]]
    if inside == 0.0:
        return 0.0
    if around > 1:
        around = _keep_needed(mesh, work, around)
    length = _trace(work, around, 0.0)
    total = shared = 0.0
    for entry in range(count):
        u = work.queue[entry]
        if _price(work, work.nearest[u]) < min(length, radius):
            work.alone[work.nearest[u]] += weight[u]
            total += weight[u]
        elif length < radius:
            shared += weight[u]
    _trace(work, around, shared)
    return total + shared


@helper
def _keep_needed(mesh: Mesh, work: _Work, around: int) -> int:
    """Leave in the `boundary` only the vertices that a source reaches without passing the others."""
    stamp, queue = work.stamp, work.other_queue
    barred = stamp[-1]  # as `_supply` left them
    stamp[-1] += 1
    done = count = kept = 0
    for u in mesh.order:
        if mesh.is_source[u]:
            if stamp[u] != barred:
                queue[count] = u
                count += 1
            stamp[u] = stamp[-1]
    while done < count:
        here = queue[done]
        done += 1
        for place in range(mesh.start[here], mesh.start[here + 1]):
            u = mesh.neighbor[place]
            if stamp[u] < barred:
                queue[count] = u
                count += 1
            stamp[u] = stamp[-1]
    for entry in range(around):
        if stamp[work.boundary[entry]] == stamp[-1]:
            work.boundary[kept] = work.boundary[entry]
            kept += 1
    return kept


@helper
def _trace(work: _Work, around: int, weight: float) -> float:
    """The length of the certificate that cuts the `boundary`. A weight is added to all that it uses."""
    work.stamp[-1] += 1
    length = 0.0
    for entry in range(around):
        u = work.boundary[entry]
        if work.length[CARRIES, u] < work.distance[u]:
            length += work.length[CARRIES, u]
            work.used[CARRIES, u] += weight
            continue
        while u != NONE and work.stamp[u] != work.stamp[-1]:
            work.stamp[u] = work.stamp[-1]
            length += work.length[CONFINES, u]
            work.used[CONFINES, u] += weight
            u = work.previous[u]
    return length
