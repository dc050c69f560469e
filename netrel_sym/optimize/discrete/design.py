"""Designing a small network that must connect all its nodes: a compiled depth-first search, a node's links at a time.

Once the first k nodes have their links, merge the others into one. The chance Q_k that this network fails is exact, by
the recursion over subsets. The whole also fails if it does not, but some later node v is isolated, so

    Q >= Q_k + sum over v of p[v] * (w[v] * (1 - cutoff) - p[v] / 2 * sum over its built links of 1 / q),

where p[v] is the chance of that, and w[v] the chance that the merged network works without v's links. The factor
1 - cutoff allows for nodes that are not its neighbours, by Harris's inequality, and the last term for those that
are, by Bonferroni's. If each node pays half of each of its links, the least cost of keeping that sum within the
cutoff is a multiple-choice knapsack.
"""

from __future__ import annotations

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from netrel_sym._jit.jit import helper, kernel
from netrel_sym._util import progress
from netrel_sym._util.arrays import Floats, Ints
from netrel_sym._util.clock import Deadline
from netrel_sym.optimize.discrete.goals import Goal
from netrel_sym.optimize.discrete.merging import Merged

MOST_NODES, MOST_CHOICES = 12, 4096  # the latter for the links of one node
LEAST_Q = 1e-4  # between two nodes, so that the product over all pairs is a float
MARGIN = 1e-7  # of the cutoff: closer plans are judged by the goal
STEPS = 20_000  # between looks at the clock


class Choices(NamedTuple):
    """Rows `starts[k]` to `starts[k + 1]` are the ways to link node k to the later ones, the cheapest first."""

    starts: Ints
    cost: Floats
    q: Floats  # (choices, nodes)


class Shares(NamedTuple):
    """From `starts[k * nodes + v]`: the undominated ways to link v to the nodes from k on, the cheapest first."""

    starts: Ints
    cost: Floats  # half of it
    isolated: Floats
    overlap: Floats  # the most, over the ways that this stands for, of `isolated` times the sum of 1 / q


class Path(NamedTuple):
    """Where the search stands. Entry k of each holds once the nodes before k have their links."""

    depth: Ints  # (1,)
    choice: Ints  # the last that was tried for node k
    spent: Floats
    fails: Floats  # Q_k
    works: Floats  # (nodes, nodes): w
    cut_off: Floats  # (nodes, nodes): the chance that all of a node's links to those before k are down


def suits(merged: Merged) -> bool:
    """Whether the problem is of this kind, with most of its links still to build."""
    problem, menu = merged.problem, merged.menu
    if not problem.has_graph:
        return False
    graph = problem.connectivity.graph
    unlimited = menu.caps == menu.most[1:] and not menu.bundle_count
    if problem.features or not (unlimited and graph.terminal.all() and 4 < graph.node_count <= MOST_NODES):
        return False
    ends, best = graph.ends[menu.places], menu.probabilities(menu.top)[1]
    ways = np.bincount(ends.ravel(), np.log2(menu.top + 1).repeat(2))
    new = (menu.q[:, 0] == 1).sum() >= 2 * graph.node_count
    if not (new and ways.max() <= math.log2(MOST_CHOICES) and menu.total < 2**50):
        return False
    pairs = np.sort(graph.ends) @ [graph.node_count, 1]
    return bool(np.bincount(pairs, np.log(np.maximum(best, 1e-9))).min() >= math.log(LEAST_Q) - 1e-9)


def search(goal: Goal, merged: Merged, deadline: Deadline) -> bool:
    """Offer the goal every plan that may matter. False if time ran out first."""
    menu, graph = merged.menu, merged.problem.connectivity.graph
    size, cost = graph.node_count, menu.units[0].astype(np.float64)
    # The nodes that are dearest to reach go first, since halving their costs would lose most.
    prices = [np.sort(cost[(graph.ends[menu.places] == v).any(axis=1), -1])[:3].sum() for v in range(size)]
    ends = np.argsort(np.argsort(np.negative(prices), kind="stable"))[graph.ends]
    fixed, today = np.ones((size, size)), menu.today[1].copy()
    today[menu.places] = 1.0
    np.multiply.at(fixed, (ends.ravel(), ends[:, ::-1].ravel()), today.repeat(2))
    near, far = np.sort(ends[menu.places]).T

    def ways(node: int, first: int) -> tuple[Ints, Ints, Floats, Floats]:
        """To link a node to those from `first` on: the ladders, their levels, the cost, and the q to each node."""
        ladders = np.flatnonzero(((near == node) | (far == node)) & (near >= first) & (near < far))
        levels = np.array(list(product(*map(range, menu.top[ladders] + 1))), np.int64)
        levels = levels[np.argsort(cost[ladders, levels].sum(axis=1), kind="stable")]
        q = np.tile(
            np.where((np.arange(size) >= first) & (np.arange(size) != node), fixed[node], 1.0),
            (len(levels), 1),
        )
        np.multiply.at(q.T, (near + far - node)[ladders], menu.q[ladders, levels].T)
        return ladders, levels, cost[ladders, levels].sum(axis=1), q

    own = [ways(node, node) for node in range(size - 1)]
    starts = np.cumsum([0, *(len(each[1]) for each in own)])
    choices = Choices(
        starts, np.concatenate([each[2] for each in own]), np.concatenate([each[3] for each in own])
    )
    fronts = [
        _front(*ways(v, k)[2:]) if v >= k else np.empty((0, 3)) for k in range(size) for v in range(size)
    ]
    shares = Shares(np.cumsum([0, *map(len, fronts)]), *np.concatenate(fronts).T.copy())
    path = Path(np.zeros(1, np.int64), starts - 1, np.zeros(size), np.zeros(size), *np.ones((2, size, size)))
    with progress.task("designing") as advance:
        while path.depth[0] >= 0 and not deadline.passed and not goal.reached:
            cutoff = goal.cutoff * (1 + MARGIN * (1.001 - goal.cutoff))
            if _advance(choices, shares, path, float(goal.budget), cutoff, STEPS):
                plan = np.zeros_like(menu.top)
                for (ladders, levels, _, _), row in zip(own, (path.choice - starts)[:-1], strict=True):
                    plan[ladders] = levels[row]
                goal.offer(merged.expanded(plan), 0.0)
            advance(1)
    return bool(path.depth[0] < 0)


def _front(cost: Floats, q: Floats) -> Floats:
    isolated = q.prod(axis=1)
    overlap = isolated * np.where(q < 1, 1 / q, 0.0).sum(axis=1)
    kept = np.flatnonzero(isolated < np.minimum.accumulate(np.append(2.0, isolated[:-1])) * (1 - 1e-12))
    most = np.zeros(len(kept))
    np.maximum.at(most, np.searchsorted(-isolated[kept] * (1 - 1e-11), -isolated), overlap)
    return np.column_stack([cost[kept] / 2, isolated[kept], most])


@helper
def _merged_failure(inner: Floats, outer: Floats, count: int, work: Floats) -> float:
    """Q_k, given the product of q inside each set of the first `count` nodes, and from each of them to the rest."""
    # For each set, over `inner`: the chances that it is cut off from the rest, and that all of it is joined.
    apart, joined, fails = work[0], work[1], 0.0
    apart[0] = joined[0] = 1.0
    for node in range(count):
        for others in range(1 << node):
            whole = others | 1 << node
            apart[whole] = apart[others] * outer[node] * (inner[others] / inner[whole])
    for whole in range(1, 1 << count):
        part, fails = whole, 0.0
        while part:
            fails += apart[part] * inner[whole] * joined[whole ^ part]
            part = (part - 1) & whole
        joined[whole] = max(1.0 - fails, 0.0) / inner[whole]
    return fails


@helper
def _least_cost(
    shares: Shares, first: int, works: Floats, cut_off: Floats, cutoff: float, slack: float, work: Floats
) -> float:
    """A lower bound on what the nodes from `first` on must pay to keep the sum of their terms within `slack`."""
    size, terms, held, cost = len(works), work[2], work[3], 0.0
    for v in range(first, size):
        start, stop = shares.starts[first * size + v], shares.starts[first * size + v + 1]
        while start < stop and cut_off[v] * shares.isolated[start] > cutoff:
            start += 1
        if start == stop:
            return np.inf
        for way in range(start, stop):
            weight = works[v] * (1 - cutoff) - cut_off[v] * shares.overlap[way] / 2
            terms[way] = cut_off[v] * shares.isolated[way] * max(weight, 0.0)
        held[v], cost, slack = start, cost + shares.cost[start], slack - terms[start]
    while slack < 0:
        rate, node, chosen = 0.0, -1, 0
        for v in range(first, size):
            now = int(held[v])
            for way in range(now + 1, shares.starts[first * size + v + 1]):
                extra = shares.cost[way] - shares.cost[now] + 1e-9
                if terms[now] - terms[way] > rate * extra:
                    rate, node, chosen = (terms[now] - terms[way]) / extra, v, way
        if node < 0:
            return np.inf
        fall = terms[int(held[node])] - terms[chosen]
        cost, slack, held[node] = cost + min(fall, -slack) / rate, slack + fall, chosen
    return cost * (1 - 1e-9) - 1e-6


@kernel
def _advance(choices: Choices, shares: Shares, path: Path, budget: float, cutoff: float, steps: int) -> bool:
    """Search on, for so many steps. True on reaching a whole plan within the budget and the cutoff."""
    depth, choice, spent, fails, works, cut_off = path
    size = len(spent)
    inner, outer, work = np.ones(1 << size), np.ones(size), np.zeros((4, max(1 << size, len(shares.cost))))
    known = 0  # `inner` holds for the sets of so many nodes
    for _ in range(steps):
        k = depth[0]
        if k < 0:
            break
        choice[k] += 1
        row, known = choice[k], min(known, k + 1)
        if row == choices.starts[k + 1] or spent[k] + choices.cost[row] > budget:
            choice[k], depth[0] = choices.starts[k] - 1, k - 1
            continue
        spent[k + 1], isolated = spent[k] + choices.cost[row], cut_off[k, k]
        for v in range(k + 1, size):
            cut_off[k + 1, v], isolated = cut_off[k, v] * choices.q[row, v], isolated * choices.q[row, v]
        if isolated > cutoff:
            continue
        room = budget - spent[k + 1]
        # First by the last Q_k, leaving out the chance that this node is isolated.
        if _least_cost(shares, k + 1, works[k], cut_off[k + 1], cutoff, cutoff - fails[k], work) > room:
            continue
        for node in range(known, k + 1):
            for others in range(1 << node):
                inner[others | 1 << node] = inner[others]
                for other in range(node):
                    if others >> other & 1:
                        inner[others | 1 << node] *= choices.q[choice[other], node]
        known = k + 1
        for without in range(k, size):  # with all the later nodes, then without each
            for node in range(k + 1):
                outer[node] = 1.0
                for v in range(k + 1, size):
                    outer[node] *= choices.q[choice[node], v] if v != without else 1.0
            if without == k:
                fails[k + 1] = _merged_failure(inner, outer, k + 1, work)
                if fails[k + 1] > cutoff:
                    break
            elif cut_off[k + 1, without] == 1:
                works[k + 1, without] = 1 - fails[k + 1]
            else:
                works[k + 1, without] = max(1 - _merged_failure(inner, outer, k + 1, work) - 1e-12, 0.0)
        if fails[k + 1] > cutoff:
            continue
        if k + 2 == size:
            return True
        if (
            _least_cost(shares, k + 1, works[k + 1], cut_off[k + 1], cutoff, cutoff - fails[k + 1], work)
            <= room
        ):
            depth[0] = k + 1
    return False
