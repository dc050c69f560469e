"""What a state is, and how a level changes it (Hardy, Lucet and Limnios 2007).

Each frontier node has a slot, and a state has a field of `bits` bits for each slot, packed in 64-bit words.
The nodes that working links have joined form a block, whose leader is the member that leaves the frontier
last. So equal partitions have equal words, and nothing is renumbered when a node leaves. A field holds

    the leader's slot      for any node that does not lead,
    its own slot           for a leader whose block holds no terminal, and for a free slot,
    MARKED (all ones)      for a leader whose block holds a terminal,
    DEAD (all ones - 1)    for a node that has failed, and in the padding of the last word.

The kernels work on a batch of states laid out as (word, state), with no branch that depends on a state, so
that the compiler can vectorise them. Words are signed, so a right shift is always followed by a mask.
"""

import numpy as np

from netrel_sym.arrays import Ints
from netrel_sym.diagram.plan import SINKS
from netrel_sym.evaluation import FAILS, WORKS
from netrel_sym.jit import helper

LIVE = SINKS  # the fate of a state that has reached no sink


def field_bits(slots: int) -> int:
    """The narrowest field that can name every slot, MARKED and DEAD."""
    return next(bits for bits in (4, 8, 16, 32) if slots + 2 <= 2**bits)


def empty_state(slots: int, bits: int) -> Ints:
    """The state in which every slot is free."""
    per_word = 64 // bits
    words = max(1, -(-slots // per_word))
    fields = [*range(slots), *[2**bits - 2] * (words * per_word - slots)]
    packed = sum(value << (place * bits) for place, value in enumerate(fields))
    return np.frombuffer(packed.to_bytes(8 * words, "little"), "<i8").astype(np.int64)


@helper
def _lowest_bits(bits: int) -> int:
    """A word with 1 in every field."""
    ones = 0
    for shift in range(0, 64, bits):
        ones |= 1 << shift
    return ones


@helper
def _matches(word: int, value: int, ones: int, bits: int) -> int:
    """A word with 1 in each field of `word` that equals `value`, and 0 in the others."""
    low = (ones << (bits - 1)) - ones
    difference = word ^ (value * ones)
    return (~(((difference & low) + low) | difference) >> (bits - 1)) & ones


@helper
def assign(batch: Ints, size: int, slot: int, value: int, bits: int) -> None:
    """Set one field in every state."""
    word, shift = divmod(slot * bits, 64)
    keep = ~(((1 << bits) - 1) << shift)
    for i in range(size):
        batch[word, i] = (batch[word, i] & keep) | (value << shift)


@helper
def leave(batch: Ints, fate: Ints, size: int, slot: int, bits: int) -> None:
    """Free a slot. If its node leads a block with a terminal, that terminal is now cut off."""
    word, shift = divmod(slot * bits, 64)
    marked = (1 << bits) - 1
    for i in range(size):
        cut_off = ((batch[word, i] >> shift) & marked == marked) & (fate[i] == LIVE)
        fate[i] = FAILS if cut_off else fate[i]
    assign(batch, size, slot, slot, bits)


@helper
def join(
    batch: Ints, fate: Ints, size: int, u: int, v: int, all_seen: int, expiry: Ints, bits: int, scratch: Ints
) -> None:
    """Merge the blocks of slots `u` and `v`. Once `all_seen`, a single marked block means success."""
    marked, ones = (1 << bits) - 1, _lowest_bits(bits)
    old, new, carried, marks = scratch[0], scratch[1], scratch[2], scratch[3]
    u_word, u_shift = divmod(u * bits, 64)
    v_word, v_shift = divmod(v * bits, 64)
    for i in range(size):
        a, b = (batch[u_word, i] >> u_shift) & marked, (batch[v_word, i] >> v_shift) & marked
        dead = (a == marked - 1) | (b == marked - 1)
        a = u if (a == marked) | dead else a
        b = v if b == marked else b
        b = a if dead else b
        a_first = expiry[np.uint64(a)] < expiry[np.uint64(b)]
        old[i], new[i] = (a if a_first else b), (b if a_first else a)
        carried[i] = marks[i] = 0

    # Take the mark off the old leader, rename its block, and put the mark on the new leader.
    for word in range(batch.shape[0]):
        for i in range(size):
            shift = (old[i] * bits) & 63
            here = ((old[i] * bits) >> 6 == word) & ((batch[word, i] >> shift) & marked == marked)
            carried[i] |= marked if here else 0
            fields = batch[word, i] ^ (((marked ^ old[i]) if here else 0) << shift)
            batch[word, i] = fields ^ (_matches(fields, old[i], ones, bits) * (old[i] ^ new[i]))
    for word in range(batch.shape[0]):
        for i in range(size):
            batch[word, i] |= (carried[i] if (new[i] * bits) >> 6 == word else 0) << ((new[i] * bits) & 63)

    if all_seen:
        for word in range(batch.shape[0]):
            for i in range(size):
                leaders = _matches(batch[word, i], marked, ones, bits)
                marks[i] += np.int64(leaders != 0) + np.int64(leaders & (leaders - 1) != 0)
        for i in range(size):
            fate[i] = WORKS if marks[i] == 1 else LIVE
