"""Kernels that search for an order of the nodes with a narrow frontier.

The frontier is the set of placed nodes that still have an unplaced neighbour. A partial order is held as its
cut: the arcs from placed to unplaced nodes. So a step costs time in proportion to the cut, not to the graph.

`weights[t, f]` guesses the number of states on a frontier of f nodes once t terminals are placed; both indices
saturate.
"""

from typing import NamedTuple

import numpy as np

from netrel_sym._jit.jit import helper, kernel, wrapped
from netrel_sym._util.arrays import Flags, Floats, Ints
from netrel_sym.graph.reach import flood
from netrel_sym.graph.selection import kth_smallest

# Columns that describe a partial order, in the beam or as a candidate for it.
COLUMNS = 6
PARENT, NODE, FRONT, CUT, SEEN, HASH = range(COLUMNS)
LOOKAHEAD = 4.0  # a partial order is judged as if its present frontier lasted for this many more links


class Arcs(NamedTuple):
    """A simple connected graph in compressed rows. Node u owns the arcs `starts[u]:starts[u + 1]`."""

    starts: Ints
    tails: Ints
    heads: Ints


@helper
def _weight(weights: Floats, seen: int, front: int) -> float:
    return weights[min(seen, weights.shape[0] - 1), min(front, weights.shape[1] - 1)]


@helper
def _scramble(node: int) -> int:
    mixed = wrapped((node + 1) * 0x2545F4914F6CDD1D)
    return wrapped((mixed ^ (mixed >> 29)) * 0x3C79AC492BA7B653)


@kernel
def nearest_first(graph: Arcs, first: int) -> Ints:
    """The nodes that `first` reaches, nearest first."""
    starts, _, heads = graph
    count = len(starts) - 1
    queue, up, seen = np.empty(count, np.int64), np.ones(count, np.bool_), np.zeros(count, np.bool_)
    return queue[: flood(starts, heads, up, first, seen, False, True, queue)]


@kernel
def measure(graph: Arcs, terminal: Flags, weights: Floats, order: Ints) -> tuple[float, int]:
    """The guessed number of states of a sweep in this order, and the sum of its cuts."""
    starts, _, heads = graph
    unplaced = np.zeros(len(starts) - 1, np.int64)  # for a placed node, its unplaced neighbours
    cost, front, seen, cut, cuts = 0.0, 0, 0, 0, 0
    for node in order:
        back = 0
        for arc in range(starts[node], starts[node + 1]):
            if unplaced[heads[arc]]:
                back += 1
                unplaced[heads[arc]] -= 1
                front -= unplaced[heads[arc]] == 0
        unplaced[node] = starts[node + 1] - starts[node] - back
        front += unplaced[node] > 0
        seen += terminal[node]
        cut += unplaced[node] - back
        cuts += cut
        cost += back * _weight(weights, seen, front)
    return cost, cuts


@kernel
def search(graph: Arcs, terminal: Flags, weights: Floats, first: int, beam: int, cut_weight: float) -> Ints:
    """The best order found by growing the `beam` best partial orders from `first`, a node at a time.

    Each arc of the cut counts as `cut_weight` of a frontier node, for the frontier that it will bring.
    """
    starts, tails, heads = graph
    count = len(starts) - 1
    most = beam * min(count, 256)
    arcs = np.empty((2, beam, len(heads) // 2), np.int32)
    kept, kept_cost = np.zeros((beam, COLUMNS), np.int64), np.zeros(beam)
    found, found_cost = np.empty((most + count, COLUMNS), np.int64), np.empty(most + count)
    score, ranked = np.empty(most + count), np.empty(most + count)
    table = np.empty(2 * (most + count), np.int64)
    history = np.empty((count, beam, 2), np.int32)
    leaving, back, closes = np.zeros(count, np.int64), np.zeros(count, np.int64), np.zeros(count, np.int64)
    sizes = np.zeros((2, beam), np.int64)

    sizes[0, 0] = starts[first + 1] - starts[first]
    for i in range(sizes[0, 0]):
        arcs[0, 0, i] = starts[first] + i
    kept[0, FRONT], kept[0, CUT], kept[0, SEEN] = 1, sizes[0, 0], terminal[first]
    alive = 1
    for step in range(1, count):
        now, then = (step - 1) & 1, step & 1
        slots = 0
        for b in range(alive):
            slots += sizes[now, b]
        slots = 2 * min(slots, most + count)
        for i in range(slots):
            table[i] = -1

        # Extend each partial order by each node beyond its cut. Of equal sets of nodes, keep the cheapest.
        total = 0
        for b in range(alive):
            if total > most:
                break
            size = sizes[now, b]
            for i in range(size):
                leaving[tails[arcs[now, b, i]]] += 1
                back[heads[arcs[now, b, i]]] += 1
            for i in range(size):
                closes[heads[arcs[now, b, i]]] += leaving[tails[arcs[now, b, i]]] == 1
            for i in range(size):
                node = heads[arcs[now, b, i]]
                leaving[tails[arcs[now, b, i]]] = 0
                if back[node] == 0:
                    continue
                ahead = starts[node + 1] - starts[node] - back[node]
                front, cut = kept[b, FRONT] - closes[node] + (ahead > 0), size - back[node] + ahead
                seen, key = kept[b, SEEN] + terminal[node], kept[b, HASH] ^ _scramble(node)
                weight = _weight(weights, seen, front)
                cost = kept_cost[b] + back[node] * weight
                back[node] = closes[node] = 0
                slot = (((key >> 32) & 0x7FFFFFFF) * slots) >> 31
                while table[slot] >= 0 and found[table[slot], HASH] != key:
                    slot = slot + 1 if slot + 1 < slots else 0
                if table[slot] < 0:
                    table[slot] = total
                    total += 1
                elif found_cost[table[slot]] <= cost:
                    continue
                c = table[slot]
                found[c, PARENT], found[c, NODE], found[c, FRONT] = b, node, front
                found[c, CUT], found[c, SEEN], found[c, HASH] = cut, seen, key
                coming = front + cut_weight * (cut - front)
                below = _weight(weights, seen, int(coming))
                above = _weight(weights, seen, int(coming) + 1)
                found_cost[c] = cost
                score[c] = cost + LOOKAHEAD * (below + (above - below) * (coming - int(coming)))

        # Keep the best, ties going to the earlier, and write out their cuts.
        cheapest = np.inf
        for c in range(total):
            ranked[c] = score[c]
            cheapest = min(cheapest, found_cost[c])
        limit = kth_smallest(ranked, total, min(beam, total) - 1)
        ties = beam
        for c in range(total):
            ties -= score[c] < limit
        alive = 0
        for c in range(total):
            if score[c] > limit or (score[c] == limit and ties == 0):
                continue
            ties -= score[c] == limit
            parent, node, size = found[c, PARENT], found[c, NODE], 0
            for i in range(sizes[now, parent]):
                arc = arcs[now, parent, i]
                if heads[arc] == node:
                    leaving[tails[arc]] = 1
                else:
                    arcs[then, alive, size] = arc
                    size += 1
            for arc in range(starts[node], starts[node + 1]):
                if leaving[heads[arc]]:
                    leaving[heads[arc]] = 0
                else:
                    arcs[then, alive, size] = arc
                    size += 1
            for column in range(COLUMNS):
                kept[alive, column] = found[c, column]
            sizes[then, alive], kept_cost[alive] = size, found_cost[c] - cheapest
            history[step, alive, PARENT], history[step, alive, NODE] = parent, node
            alive += 1

    order = np.empty(count, np.int64)
    order[0], b = first, 0
    for step in range(count - 1, 0, -1):
        order[step] = history[step, b, NODE]
        b = history[step, b, PARENT]
    return order
