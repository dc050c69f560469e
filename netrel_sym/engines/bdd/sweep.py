"""The kernel that builds the BDD's levels: expand each, and keep the states that the pruning allows.

The three kinds of sweep differ only in that. An exact sweep keeps every state. A truncated sweep keeps the
most probable and sends the rest to the UNKNOWN sink. A sampled sweep chooses by priority sampling, and boosts the
weight of the chosen so that every sum over the BDD stays unbiased.
"""

from typing import NamedTuple

import numpy as np

from netrel_sym._jit.jit import helper, lanes, vectorised
from netrel_sym._util.arrays import Floats, Ints
from netrel_sym.engines.bdd.expansion import TABLE_SLOTS_PER_STATE, Indices, UniqueTable, expand
from netrel_sym.engines.bdd.plan import SINKS
from netrel_sym.engines.bdd.states import Frontier
from netrel_sym.engines.evaluation import UNKNOWN
from netrel_sym.graph.selection import kth_smallest

MAX_WIDTH = 2**28  # keeps the table's places within 31 bits


class Pruning(NamedTuple):
    """Which states to keep: at most `width` a level, none of mass below `floor`; at random given a `seed`."""

    guide: (
        Floats  # (levels, 2): the chances of down and up by which mass is reckoned; empty to keep every state
    )
    width: int = MAX_WIDTH
    floor: float = 0.0
    seed: int = -1


class Workspace(NamedTuple):
    """The levels being read and built, in rotation. Each has three rows for the sinks, then its states."""

    keys: Ints  # (2, rows, words), or (3, rows, words) where two levels may be built at once
    tables: Indices  # a hash table for each level that is being built
    mass: Floats  # (2, rows), if there is a guide
    scratch: Floats  # the same


class Levels(NamedTuple):
    """What a sweep fills in. The first three cover the whole BDD, the others the levels it builds."""

    widths: Ints  # the number of states before each level
    dropped: Floats  # the greatest mass that each level dropped, or -1
    forgone: Floats  # (levels, 2): all the mass that each dropped, and the least priority that it kept
    children: Indices  # (states, 2)
    boost: Floats  # in a sampled sweep, the weight of each state after a level


@helper
def _draw(seed: int, level: int, state: int) -> float:
    """A uniform number in (0, 1]: SplitMix64's output at a place that only this level and state use."""
    z = np.uint64(seed) + np.uint64((level << 32) + state) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11)) + 1) * 2.0**-53


@helper
def _prune(
    level: int,
    count: int,
    work: Workspace,
    children: Indices,
    boost: Floats,
    pruning: Pruning,
    forgone: Floats,
) -> tuple[int, float]:
    """Prune the `count` states after a level. Return how many are left, and the greatest mass dropped or -1.

    A state's priority is its mass, divided by a uniform number in a sampled sweep.
    """
    keys, mass, renumber = work.keys[(level + 1) % len(work.keys)], work.mass[(level + 1) & 1], work.tables[0]
    priority, ranked = work.scratch
    _, width, floor, seed = pruning
    eligible = 0
    for state in range(SINKS, SINKS + count):
        priority[state] = mass[state] / _draw(seed, level, state) if seed >= 0 else mass[state]
        ranked[eligible] = priority[state]
        eligible += priority[state] >= floor
    cut_off, ties = floor, width
    if eligible > width:
        cut_off = kth_smallest(ranked, eligible, eligible - width - 1)
        for i in range(eligible):
            ties -= ranked[i] > cut_off
    elif eligible == count and seed < 0:
        return count, -1.0
    for sink in range(SINKS):
        renumber[sink] = sink
    kept, dropped, total, least = SINKS, -1.0, 0.0, np.inf
    for state in range(SINKS, SINKS + count):
        if priority[state] < cut_off or (priority[state] == cut_off and ties == 0):
            renumber[state], dropped = UNKNOWN, max(dropped, mass[state])
            total += mass[state]
            continue
        ties -= priority[state] == cut_off
        for word in range(keys.shape[1]):
            keys[kept, word] = keys[state, word]
        if seed >= 0:
            boost[kept - SINKS] = cut_off / mass[state] if mass[state] < cut_off else 1.0
            least = min(least, priority[state])
        mass[kept] = max(mass[state], cut_off)
        renumber[state] = kept
        kept += 1
    for i in lanes(len(children)):
        for branch in range(2):
            children[i, branch] = renumber[children[i, branch]]
    forgone[0], forgone[1] = total, least
    return kept - SINKS, dropped


@vectorised
def sweep(
    frontier: Frontier, level: int, work: Workspace, levels: Levels, pruning: Pruning, pause: int
) -> int:
    """Build levels from `level` until the arrays are full or a level has `pause` states. Return the next level."""
    keys, mass, guide = work.keys, work.mass, pruning.guide
    widths, dropped, forgone, children, boost = levels
    rows, boosted = 0, 0
    while level < len(frontier.steps):
        count, now, then = widths[level], level & 1, 1 - (level & 1)
        if rows + count > len(children) or SINKS + 2 * count >= keys.shape[1] or (rows and count >= pause):
            break
        pairs, slots = children[rows : rows + count], work.tables[0][: TABLE_SLOTS_PER_STATE * count + SINKS]
        parents, born_keys = keys[level % len(keys)][SINKS : SINKS + count], keys[(level + 1) % len(keys)]
        for place in lanes(len(slots)):
            slots[place] = 0
        born = (
            expand(frontier, level, parents, UniqueTable(born_keys.reshape(-1), slots), SINKS, pairs) - SINKS
        )
        if len(guide):
            for state in lanes(SINKS + born):
                mass[then, state] = 0.0
            for i in range(count):
                for branch in range(2):
                    mass[then, pairs[i, branch]] += guide[level, branch] * mass[now, SINKS + i]
            born, dropped[level] = _prune(level, born, work, pairs, boost[boosted:], pruning, forgone[level])
        rows += count
        boosted += born
        level += 1
        widths[level] = born
    return level
