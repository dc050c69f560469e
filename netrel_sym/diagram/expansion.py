"""One level of a sweep: make both children of every state, and merge the equal ones in a hash table.

A level's states are rows of `keys`, after three unused rows for the sinks. The table holds row numbers, with 0 for
an empty place. States go through in batches, so that the table's cache misses overlap.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from netrel_sym.arrays import Ints
from netrel_sym.diagram.plan import ALL_SEEN, ENTERS_MARKED, EXPIRY, KIND, LINK, NODE, SLOT
from netrel_sym.diagram.states import LIVE, assign, join, leave
from netrel_sym.evaluation import FAILS
from netrel_sym.jit import helper, kernel

Indices = NDArray[np.uint32]

BATCH = 128
TABLE_SLOTS_PER_STATE = (
    4  # a level has at most twice the states of the one before, so the table is half empty
)


def _prefetch_definition(typing_context: Any, array: Any, place: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        integer = ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, integer, integer, integer])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(function, [address, integer(0), integer(3), integer(1)])  # read, keep near, data

    return types.void(array, place), generate


_prefetch: Callable[[Any, Any], None] = intrinsic(_prefetch_definition)


@helper
def _decide(
    step: Ints, level: int, batch: Ints, fate: Ints, size: int, expiry: Ints, bits: int, scratch: Ints
) -> None:
    """Turn two copies of some states into their children: `batch[0]` for down and `batch[1]` for up."""
    if step[KIND] == LINK:
        for side in range(2):
            expiry[step[SLOT + side]] = step[EXPIRY + side]
            if step[ENTERS_MARKED + side]:
                for branch in range(2):
                    assign(batch[branch], size, step[SLOT + side], (1 << bits) - 1, bits)
        join(batch[1], fate[1], size, step[SLOT], step[SLOT + 1], step[ALL_SEEN], expiry, bits, scratch)
        for side in range(2):
            if step[EXPIRY + side] >> 1 == level:
                for branch in range(2):
                    leave(batch[branch], fate[branch], size, step[SLOT + side], bits)
    elif step[KIND] == NODE:
        assign(batch[0], size, step[SLOT], (1 << bits) - 2, bits)
    else:
        for i in range(size):
            fate[0, i] = FAILS


@helper
def _locate(batch: Ints, size: int, table: Indices, homes: Ints) -> None:
    """Hash each state to its home in the table, and start loading that place from memory."""
    for i in range(size):
        homes[i] = 0
    for word in range(batch.shape[0]):
        for i in range(size):
            mixed = (homes[i] ^ batch[word, i]) * 0x2545F4914F6CDD1D
            homes[i] = (mixed ^ ((mixed >> 32) & 0xFFFFFFFF)) * 0x3C79AC492BA7B653
    for i in range(size):
        homes[i] = (((homes[i] >> 32) & 0xFFFFFFFF) * len(table)) >> 32
    for i in range(size):
        _prefetch(table, homes[i])


@helper
def _intern(
    batch: Ints,
    fate: Ints,
    homes: Ints,
    size: int,
    table: Indices,
    keys: Ints,
    words: int,
    count: int,
    children: Indices,
) -> int:
    """Give each live child its number among `keys`, adding it if it is new. Return the new count.

    Whether a child is new cannot be predicted, so each is written after the last key, and counted only if it is.
    """
    one, stride, flat = np.uint64(1), np.uint64(words), keys.reshape(-1)
    total = np.uint64(count)
    for i in range(size):
        for branch in range(2):
            for word in range(words):
                flat[total * stride + np.uint64(word)] = batch[branch, word, i]
            live, place = fate[branch, i] == LIVE, np.uint64(homes[branch, i])
            while True:
                found = np.uint64(table[place])
                number = total if found == 0 else found
                difference = 0
                for word in range(words):
                    difference |= flat[number * stride + np.uint64(word)] ^ batch[branch, word, i]
                if (difference & -np.int64(live)) == 0:
                    break
                place = place + one if place + one < np.uint64(len(table)) else np.uint64(0)
            table[place] = number if live else found
            children[i, branch] = number if live else np.uint64(fate[branch, i])
            total += np.uint64(live & (found == 0))
    return int(np.int64(total))


@kernel
def expand(
    step: Ints,
    level: int,
    bits: int,
    expiry: Ints,
    parents: Ints,
    keys: Ints,
    count: int,
    table: Indices,
    children: Indices,
) -> int:
    """Fill `children` for some `parents`, adding new states after the first `count` rows of `keys`.

    Return the rows now in use. `expiry` says when the node in each slot leaves, and is brought up to date.
    """
    words = keys.shape[1]
    batch = np.empty((2, words, BATCH), np.int64)
    scratch = np.empty((8, BATCH), np.int64)
    fate, homes = scratch[4:6], scratch[6:8]
    for first in range(0, len(parents), BATCH):
        size = min(BATCH, len(parents) - first)
        for word in range(words):
            for i in range(size):
                batch[0, word, i] = batch[1, word, i] = parents[np.uint64(first + i), word]
        for i in range(size):
            fate[0, i] = fate[1, i] = LIVE
        _decide(step, level, batch, fate, size, expiry, bits, scratch)
        for branch in range(2):
            _locate(batch[branch], size, table, homes[branch])
        for branch in range(2):
            for i in range(size):
                _prefetch(keys, np.int64(table[np.uint64(homes[branch, i])]) * words)
        if words == 1:  # a constant, for which the compiler makes a copy without inner loops
            count = _intern(batch, fate, homes, size, table, keys, 1, count, children[first:])
        else:
            count = _intern(batch, fate, homes, size, table, keys, words, count, children[first:])
    return count
