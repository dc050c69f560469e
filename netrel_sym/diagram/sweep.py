"""The kernel that builds levels: expand each, and keep the states that the rule allows.

The three kinds of sweep differ only in that rule. An exact sweep keeps every state. A truncated sweep keeps the
most probable and sends the rest to the UNKNOWN sink. A sampled sweep chooses by priority sampling, and boosts the
weight of the chosen so that every sum over the diagram stays unbiased.
"""

import numpy as np

from netrel_sym.arrays import Floats, Ints
from netrel_sym.diagram.expansion import TABLE_SLOTS_PER_STATE, Indices, expand
from netrel_sym.diagram.plan import SINKS
from netrel_sym.evaluation import UNKNOWN
from netrel_sym.graph.selection import kth_smallest
from netrel_sym.jit import helper, kernel


@helper
def _draw(seed: int, level: int, state: int) -> float:
    """A uniform number in (0, 1]: SplitMix64's output at a place that only this level and state use."""
    z = np.uint64(seed) + np.uint64((level << 32) + state) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11)) + 1) * 2.0**-53


@helper
def _thin(
    level: int,
    count: int,
    keys: Ints,
    mass: Floats,
    boost: Floats,
    children: Indices,
    renumber: Indices,
    scratch: Floats,
    width: int,
    floor: float,
    seed: int,
) -> tuple[int, float]:
    """Keep at most `width` states, none of priority below `floor`.

    Return their count, and the greatest mass dropped or -1 if none was. A state's
    priority is its mass, divided by a uniform number if `seed` is not negative.
    """
    priority, ranked = scratch[0], scratch[1]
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
    kept, dropped = SINKS, -1.0
    for state in range(SINKS, SINKS + count):
        if priority[state] < cut_off or (priority[state] == cut_off and ties == 0):
            renumber[state], dropped = UNKNOWN, max(dropped, mass[state])
            continue
        ties -= priority[state] == cut_off
        for word in range(keys.shape[1]):
            keys[kept, word] = keys[state, word]
        if seed >= 0:
            boost[kept - SINKS] = cut_off / mass[state] if mass[state] < cut_off else 1.0
        mass[kept] = max(mass[state], cut_off)
        renumber[state] = kept
        kept += 1
    for i in range(len(children)):
        for branch in range(2):
            children[i, branch] = renumber[children[i, branch]]
    return kept - SINKS, dropped


@kernel
def sweep(
    steps: Ints,
    level: int,
    bits: int,
    widths: Ints,
    expiry: Ints,
    keys: Ints,
    table: Indices,
    children: Indices,
    guide: Floats,
    mass: Floats,
    boost: Floats,
    dropped: Floats,
    width: int,
    floor: float,
    seed: int,
    pause: int,
) -> int:
    """Build levels from `level` until the arrays are full or a level has `pause` states. Return the next level.

    `widths[l]` is the number of states before level l, and `keys[l % len(keys)]` and `mass[l % 2]` hold them after
    three rows for the sinks. Their children fill `children` level by level. With an empty `guide` every state is
    kept. Otherwise `guide[l]` gives the chances of down and up that rank the states, `mass[2:]` is scratch,
    `boost` runs level by level over the states after each level, and `dropped[l]` gets the greatest mass dropped.
    """
    rows, boosted = 0, 0
    while level < len(steps):
        count, now, then = widths[level], level & 1, 1 - (level & 1)
        if rows + count > len(children) or SINKS + 2 * count >= keys.shape[1] or (rows and count >= pause):
            break
        pairs, slots = children[rows : rows + count], table[: TABLE_SLOTS_PER_STATE * count + SINKS]
        parents, born_keys = keys[level % len(keys)][SINKS : SINKS + count], keys[(level + 1) % len(keys)]
        for place in range(len(slots)):
            slots[place] = 0
        born = expand(steps[level], level, bits, expiry, parents, born_keys, int(SINKS), slots, pairs) - SINKS
        if len(guide):
            for state in range(SINKS + born):
                mass[then, state] = 0.0
            for i in range(count):
                for branch in range(2):
                    mass[then, pairs[i, branch]] += guide[level, branch] * mass[now, SINKS + i]
            born, dropped[level] = _thin(
                level,
                born,
                born_keys,
                mass[then],
                boost[boosted:],
                pairs,
                slots,
                mass[2:],
                width,
                floor,
                seed,
            )
        rows += count
        boosted += born
        level += 1
        widths[level] = born
    return level
