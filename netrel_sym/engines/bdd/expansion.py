"""One level of a sweep: make both children of every state, and merge the equal ones in a hash table.

A level's states are rows of `keys`, after three unused rows for the sinks. The table holds row numbers, with 0 for
an empty place. States go through in batches, so that the table's cache misses overlap.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netrel_sym._jit.jit import helper, prefetch, stands_in_for, uncounted
from netrel_sym._util.arrays import Ints
from netrel_sym.engines.bdd.plan import SINKS
from netrel_sym.engines.bdd.reach import Reach, decide_one_way
from netrel_sym.engines.bdd.states import LIVE, Batch, Frontier, Merge, decide
from netrel_sym.engines.evaluation import DOWN, UP

Indices = NDArray[np.uint32]

BATCH = 128
# A level has at most twice the states of the one before, so the table stays half empty.
TABLE_SLOTS_PER_STATE = 4


class UniqueTable(NamedTuple):
    """The BDD's unique table for one level: it holds each state once."""

    keys: Ints  # the words of each row in turn
    table: Indices


@uncounted
def _decide(
    frontier: Frontier, reach: Reach | None, level: int, down: Batch, up: Batch, merge: Merge
) -> None:
    """Apply the two-way or the one-way state rule. The compiler chooses by the type of `reach`, at no cost."""
    if reach is None:
        decide(frontier, level, down, up, merge)
    if reach is not None:
        decide_one_way(frontier, reach, level, down, up, merge)


@uncounted
def _locate(batch: Batch, table: Indices) -> None:
    """Hash each state to its home in the table, and start loading that place from memory."""
    words, _, homes, size, _ = batch
    for i in range(size):
        homes[i] = 0
    for word in range(len(words)):
        for i in range(size):
            mixed = (homes[i] ^ words[word, i]) * 0x2545F4914F6CDD1D
            homes[i] = (mixed ^ ((mixed >> 32) & 0xFFFFFFFF)) * 0x3C79AC492BA7B653
    for i in range(size):
        homes[i] = (((homes[i] >> 32) & 0xFFFFFFFF) * len(table)) >> 32
    for i in range(size):
        prefetch(table, homes[i])


@uncounted
def _intern(both: Batch, born: UniqueTable, words: int, count: int, children: Indices) -> int:
    """Give each live child its number among `keys`, adding it if it is new. Return the new count.

    Whether a child is new cannot be predicted, so each is written after the last key, and counted only if it is.
    The arrays of `both` have a first axis for the branch.
    """
    one, stride, flat, table = np.uint64(1), np.uint64(words), born.keys, born.table
    total = np.uint64(count)
    for i in range(both.size):
        for branch in range(2):
            for word in range(words):
                flat[total * stride + np.uint64(word)] = both.words[branch, word, i]
            live, place = both.sink[branch, i] == LIVE, np.uint64(both.homes[branch, i])
            while True:
                found = np.uint64(table[place])
                number = total if found == 0 else found
                difference = 0
                for word in range(words):
                    difference |= flat[number * stride + np.uint64(word)] ^ both.words[branch, word, i]
                if (difference & -np.int64(live)) == 0:
                    break
                place = place + one if place + one < np.uint64(len(table)) else np.uint64(0)
            table[place] = number if live else found
            children[i, branch] = number if live else np.uint64(both.sink[branch, i])
            total += np.uint64(live & (found == 0))
    return int(np.int64(total))


@helper
def expand(
    frontier: Frontier, level: int, parents: Ints, born: UniqueTable, count: int, children: Indices
) -> int:
    """Fill `children` for some `parents`, adding new states after the first `count` rows. Return the rows in use."""
    words = parents.shape[1]
    copies = np.empty((2, words, BATCH), np.int64)
    scratch = np.empty((5, 2, BATCH), np.int64)
    sinks, homes, (old, new), (carried, marks), (barred, _) = scratch
    merge = Merge(old, new, carried, marks, barred)
    for first in range(0, len(parents), BATCH):
        size = min(BATCH, len(parents) - first)
        down = Batch(copies[DOWN], sinks[DOWN], homes[DOWN], size, frontier.bits)
        up = Batch(copies[UP], sinks[UP], homes[UP], size, frontier.bits)
        for word in range(words):
            for i in range(size):
                copies[DOWN, word, i] = copies[UP, word, i] = parents[np.uint64(first + i), word]
        for i in range(size):
            sinks[DOWN, i] = sinks[UP, i] = LIVE
        _decide(frontier, frontier.reach, level, down, up, merge)
        _locate(down, born.table)
        _locate(up, born.table)
        for branch in range(2):
            for i in range(size):
                prefetch(born.keys, np.int64(born.table[np.uint64(homes[branch, i])]) * words)
        both = Batch(copies, sinks, homes, size, frontier.bits)
        if words == 1:  # a constant, for which the compiler makes a copy without inner loops
            count = _intern(both, born, 1, count, children[first:])
        else:
            count = _intern(both, born, words, count, children[first:])
    return count


@stands_in_for(expand)
def _expand_plainly(
    frontier: Frontier, level: int, parents: Ints, born: UniqueTable, count: int, children: Indices
) -> int:
    """The same for a whole level in one batch, with a dict in place of the hash table."""
    size, words = parents.shape
    if not size:
        return count
    copies, sinks = np.array([parents.T, parents.T], order="C"), np.full((2, size), LIVE)
    down, up = (Batch(copies[branch], sinks[branch], sinks[:0], size, frontier.bits) for branch in (DOWN, UP))
    _decide(frontier, frontier.reach, level, down, up, Merge(*np.empty((len(Merge._fields), size), np.int64)))
    live = sinks.T == LIVE
    states = np.ascontiguousarray(copies.transpose(2, 0, 1)[live]).view(f"V{8 * words}").ravel().tolist()
    numbers = {state: number for number, state in enumerate(dict.fromkeys(states), SINKS)}
    children[:size] = sinks.T
    children[:size][live] = list(map(numbers.__getitem__, states))
    born.keys[SINKS * words : (SINKS + len(numbers)) * words] = np.frombuffer(b"".join(numbers), np.int64)
    return SINKS + len(numbers)
