"""The BDD's states, which are partitions of the frontier, and how a level changes them (Hardy, Lucet and Limnios 2007).

Each frontier node has a slot, and a state has a field of `bits` bits for each slot, packed in 64-bit words.
The nodes that working links have joined form a block of the partition, whose leader is the member that leaves the
frontier last. So equal partitions have equal words, and nothing is renumbered when a node leaves. A field holds

    the leader's slot      for any node that does not lead,
    its own slot           for a leader whose block holds no terminal, and for a free slot,
    MARKED (all ones)      for a leader whose block holds a terminal,
    DEAD (all ones - 1)    for a node that has failed, and in the padding of the last word.

A group has a slot too, as a node that nothing joins. While it is DEAD, the links and nodes that it guards are down.

In a sweep by demand, the only terminal is the site that was drawn, and a state without a mark has drawn none yet. The
source leads its block from the slot SOURCE, so the state works as soon as the mark arrives there.

The kernels work on a batch of states laid out as (word, state), with no branch that depends on a state, so
that the compiler can vectorise them, and NumPy can take all the `lanes` at once when they are interpreted. Words
are signed, so a right shift is always followed by a mask.
"""

from typing import Any, NamedTuple

import numpy as np

from netrel_sym._jit.jit import lanes, select, uncounted
from netrel_sym._util.arrays import Ints
from netrel_sym.engines.bdd.plan import DRAW, LINK, NODE, SINKS, SOURCE
from netrel_sym.engines.evaluation import FAILS, WORKS
from netrel_sym.graph.indexed import PERFECT

LIVE = SINKS  # in place of a sink, for a state that has reached none


class Frontier(NamedTuple):
    """How to read and change a state."""

    steps: np.ndarray  # of `plan.DECISION`
    guards: np.ndarray  # of `plan.GUARD`
    bits: int  # in a field
    expiry: Ints  # when the node now in each slot leaves; each level brings it up to date
    reach: Any = None  # a `reach.Reach` where links are one-way, whose rule then takes the place of this one


class Batch(NamedTuple):
    """Some states on one branch of a level."""

    words: Ints  # (word, state)
    sink: Ints  # (state,) LIVE, or the sink that it has reached
    homes: Ints  # (state,) where its search of the hash table starts
    size: int
    bits: int


class Merge(NamedTuple):
    """Scratch space for `join`, with an entry for each state."""

    old: Ints  # the leader that steps down
    new: Ints  # the one that stays
    carried: Ints  # MARKED, if the old one's block held a terminal
    marks: Ints  # how many blocks are marked, counted as far as two
    barred: Ints  # not 0 if a group has taken down the level's link or node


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


@uncounted
def _lowest_bits(bits: int) -> int:
    """A word with 1 in every field."""
    ones = bits * 0
    for _ in range(64 // bits):
        ones = ones << bits | 1
    return ones


@uncounted
def _matches(word: int, value: int, ones: int, bits: int) -> int:
    """A word with 1 in each field of `word` that equals `value`, and 0 in the others."""
    low = (ones << (bits - 1)) - ones
    difference = word ^ (value * ones)
    return (~(((difference & low) + low) | difference) >> (bits - 1)) & ones


@uncounted
def assign(batch: Batch, slot: int, value: int) -> None:
    """Set one field in every state."""
    words, _, _, size, bits = batch
    word, shift = divmod(slot * bits, 64)
    keep = ~(((1 << bits) - 1) << shift)
    for i in lanes(size):
        words[word, i] = (words[word, i] & keep) | (value << shift)


@uncounted
def leave(batch: Batch, slot: int) -> None:
    """Free a slot. If its node leads a block with a terminal, that terminal is now cut off."""
    words, sink, _, size, bits = batch
    word, shift = divmod(slot * bits, 64)
    marked = (1 << bits) - 1
    for i in lanes(size):
        cut_off = ((words[word, i] >> shift) & marked == marked) & (sink[i] == LIVE)
        sink[i] = select(cut_off, FAILS, sink[i])
    assign(batch, slot, slot)


@uncounted
def join(batch: Batch, step: Any, expiry: Ints, merge: Merge) -> None:
    """Merge the blocks at the ends of a link. Once all terminals are seen, a single marked block means success."""
    words, sink, _, size, bits = batch
    u, v = step.u, step.v
    marked, ones = (1 << bits) - 1, _lowest_bits(bits)
    old, new, carried, marks, barred = merge
    u_word, u_shift = divmod(u * bits, 64)
    v_word, v_shift = divmod(v * bits, 64)
    for i in lanes(size):
        a, b = (words[u_word, i] >> u_shift) & marked, (words[v_word, i] >> v_shift) & marked
        dead = (a == marked - 1) | (b == marked - 1) | (barred[i] != 0)
        a = select((a == marked) | dead, u, a)
        b = select(b == marked, v, b)
        b = select(dead, a, b)
        a_first = expiry[np.uint64(a)] < expiry[np.uint64(b)]
        old[i], new[i] = select(a_first, a, b), select(a_first, b, a)
        carried[i] = marks[i] = 0

    # Take the mark off the old leader, rename its block, and put the mark on the new leader.
    for word in range(len(words)):
        for i in lanes(size):
            shift = (old[i] * bits) & 63
            here = ((old[i] * bits) >> 6 == word) & ((words[word, i] >> shift) & marked == marked)
            carried[i] |= select(here, marked, 0)
            fields = words[word, i] ^ (select(here, marked ^ old[i], 0) << shift)
            words[word, i] = fields ^ (_matches(fields, old[i], ones, bits) * (old[i] ^ new[i]))
    for word in range(len(words)):
        for i in lanes(size):
            words[word, i] |= select((new[i] * bits) >> 6 == word, carried[i], 0) << ((new[i] * bits) & 63)

    if step.all_seen:
        for word in range(len(words)):
            for i in lanes(size):
                leaders = _matches(words[word, i], marked, ones, bits)
                marks[i] += np.int64(leaders != 0) + np.int64(leaders & (leaders - 1) != 0)
        for i in lanes(size):
            sink[i] = select(marks[i] == 1, WORKS, LIVE)


@uncounted
def _draw(batch: Batch, slot: int, merge: Merge) -> None:
    """Mark the block of a site, in each state that has no mark yet. A site that has failed is cut off."""
    words, sink, _, size, bits = batch
    marked, ones, leader, marks = (1 << bits) - 1, _lowest_bits(bits), merge.new, merge.marks
    site_word, site_shift = divmod(slot * bits, 64)
    for i in lanes(size):
        leader[i], marks[i] = (words[site_word, i] >> site_shift) & marked, 0
    for word in range(len(words)):
        for i in lanes(size):
            marks[i] |= _matches(words[word, i], marked, ones, bits)
    for i in lanes(size):
        dead = leader[i] == marked - 1
        sink[i] = select(dead & (marks[i] == 0), FAILS, LIVE)
        marks[i] = select(dead | (marks[i] != 0), 0, marked)
    for word in range(len(words)):
        for i in lanes(size):
            words[word, i] |= select((leader[i] * bits) >> 6 == word, marks[i], 0) << (
                (leader[i] * bits) & 63
            )


@uncounted
def _serve(batch: Batch) -> None:
    """Send to WORKS the states in which the source's block holds the mark."""
    words, sink, _, size, bits = batch
    word, shift = divmod(SOURCE * bits, 64)
    marked = (1 << bits) - 1
    for i in lanes(size):
        sink[i] = select((words[word, i] >> shift) & marked == marked, WORKS, sink[i])


@uncounted
def _bar(guard: Any, down: Batch, up: Batch, merge: Merge) -> None:
    """Note the states in which a group has failed. After its last gate, free its slot."""
    words, _, _, size, bits = up
    word, shift = divmod(guard.slot * bits, 64)
    marked = (1 << bits) - 1
    for i in lanes(size):
        merge.barred[i] |= (words[word, i] >> shift) & marked == marked - 1
    if guard.last:
        assign(down, guard.slot, guard.slot)
        assign(up, guard.slot, guard.slot)


@uncounted
def _fail_barred(batch: Batch, slot: int, merge: Merge) -> None:
    """Fail a node that has just entered, in the states in which one of its groups has failed."""
    words, _, _, size, bits = batch
    word, shift = divmod(slot * bits, 64)
    for i in lanes(size):
        words[word, i] ^= select(merge.barred[i] != 0, (slot ^ ((1 << bits) - 2)) << shift, 0)


@uncounted
def copy_states(source: Batch, target: Batch) -> None:
    """Give a level that decides nothing the same children on both branches."""
    for word in range(len(source.words)):
        for i in lanes(source.size):
            target.words[word, i] = source.words[word, i]
    for i in lanes(source.size):
        target.sink[i] = source.sink[i]


@uncounted
def decide(frontier: Frontier, level: int, down: Batch, up: Batch, merge: Merge) -> None:
    """Turn two copies of some states into their children. This is the whole of the state rule."""
    step, expiry, marked = frontier.steps[level], frontier.expiry, (1 << down.bits) - 1
    for i in lanes(up.size):
        merge.barred[i] = 0
    for guard in range(step.guards_start, step.guards_stop):
        _bar(frontier.guards[guard], down, up, merge)
    if step.kind == LINK:
        expiry[step.u], expiry[step.v] = step.u_expiry, step.v_expiry
        for slot, enters_marked in ((step.u, step.u_marked), (step.v, step.v_marked)):
            if enters_marked:
                assign(down, slot, marked)
                assign(up, slot, marked)
        join(up, step, expiry, merge)
        if step.has_source:
            _serve(up)
        for slot in (step.u, step.v):
            if expiry[slot] >> 1 == level:
                leave(down, slot)
                leave(up, slot)
    elif step.kind == NODE:
        assign(down, step.u, marked - 1)
        _fail_barred(up, step.u, merge)
    elif step.kind == DRAW:
        _draw(up, step.u, merge)
        _serve(up)
    else:
        for i in lanes(down.size):
            down.sink[i] = FAILS
    if step.component == PERFECT and step.kind != DRAW:
        copy_states(up, down)
