"""The BDD's states for directed graphs, and how a level changes them (after Maehara, Suzuki and Ishihata 2017).

A state says who reaches whom on the frontier. It is a table of rows, and each row is a set of slots, in which slot s is
bit s + 1 of some 64-bit words. Bit 0 is the source, and a row that has it has nothing else: it is REACHED.

    a row for each slot    the nodes that reach its node, that one included; none if it has failed
    the row NEEDED         the slots whose nodes must be reached: the terminals, or the site that was drawn
    the pending rows       for terminals that have left, the nodes that reach them; REACHED if not in use

A node with no link left to come in by is removed from every row, and one with none to go out by has its own row
cleared. So on a graph without cycles, swept along its links, a state is just the set of nodes that are reached.

Batches are as in `states`, and so are groups, whose rows are empty while they are down.
"""

from typing import Any, NamedTuple

import numpy as np

from netrel_sym._jit.jit import lanes, outlined, select
from netrel_sym._util.arrays import Ints
from netrel_sym.engines.bdd.plan import DRAW, LINK, NODE, SOURCE, SweepPlan
from netrel_sym.engines.bdd.states import Batch, Frontier, Merge, copy_states
from netrel_sym.engines.evaluation import FAILS, WORKS
from netrel_sym.graph.indexed import PERFECT

REACHED = 1


class Reach(NamedTuple):
    """How to read and change a state, in addition to the `Frontier`."""

    arcs: np.ndarray  # of `plan.ARC`, for each level
    span: int  # the words in a row
    needed: int  # the number of the row NEEDED; the pending rows follow
    rows: int
    overflow: Ints  # (1,) set once a state needs more pending rows than there are


def first_state(plan: SweepPlan, pending: int) -> tuple[Reach, Ints]:
    """The rule for a plan, with room for so many pending rows, and the state before its first level."""
    assert plan.arcs is not None
    span = plan.slots // 64 + 1
    rows = [*(2 << slot for slot in range(plan.slots)), 0, *[REACHED] * pending]
    if plan.steps["has_source"].any():
        rows[SOURCE] = REACHED
    state = np.frombuffer(b"".join(row.to_bytes(8 * span, "little") for row in rows), "<i8").astype(np.int64)
    return Reach(plan.arcs, span, plan.slots, len(rows), np.zeros(1, np.int64)), state


@outlined
def _set(batch: Batch, span: int, row: int, bit: int) -> None:
    """Make a row hold just one bit in every state, or none if that is -1."""
    for word in range(span):
        value = np.int64(word == bit >> 6) << (bit & 63)
        for i in lanes(batch.size):
            batch.words[row * span + word, i] = value


@outlined
def _fill_where(batch: Batch, span: int, row: int, where: Ints, value: int) -> None:
    """Make a row REACHED, or empty, in some states."""
    words = batch.words
    for word in range(row * span, (row + 1) * span):
        for i in lanes(batch.size):
            words[word, i] = select(where[i] != 0, value * (word == row * span), words[word, i])


@outlined
def _differs(batch: Batch, span: int, row: int, value: int, found: Ints) -> None:
    """Add to `found` the states in which a row is not REACHED, or is not empty."""
    for word in range(row * span, (row + 1) * span):
        for i in lanes(batch.size):
            found[i] |= batch.words[word, i] ^ (value * (word == row * span))


@outlined
def _clear(batch: Batch, flags: Ints) -> None:
    for i in lanes(batch.size):
        flags[i] = 0


@outlined
def _extend(batch: Batch, reach: Reach, tail: int, head: int, merge: Merge) -> None:
    """Bring up an arc: whoever reaches its tail now reaches all that its head does."""
    words, span, beyond = batch.words, reach.span, merge.old
    head_word, head_shift = divmod(head + 1, 64)
    for row in range(reach.rows):
        if row not in (reach.needed, tail):
            for i in lanes(batch.size):
                beyond[i] = (words[row * span + head_word, i] >> head_shift) & (merge.barred[i] == 0)
            for word in range(span):
                for i in lanes(batch.size):
                    own = select(words[tail * span, i] == REACHED, 0, words[row * span + word, i])
                    more = own | words[tail * span + word, i]
                    words[row * span + word, i] = select(beyond[i] != 0, more, words[row * span + word, i])


@outlined
def _remove_from_rows(batch: Batch, reach: Reach, slot: int) -> None:
    """Remove a node from every row. No later link leads into it, so it cannot pass service on to any other."""
    word, shift = divmod(slot + 1, 64)
    for row in range(reach.rows):
        if row != reach.needed:
            for i in lanes(batch.size):
                batch.words[row * reach.span + word, i] &= ~(np.int64(1) << shift)


@outlined
def _leave(batch: Batch, reach: Reach, slot: int, merge: Merge) -> None:
    """Free a slot. If its node is needed, and no other needed node reaches it, its row becomes a pending row."""
    words, span, size, waits, taken = batch.words, reach.span, batch.size, merge.old, merge.new
    own_word, shift = divmod(slot + 1, 64)
    needed = reach.needed * span
    for i in lanes(size):
        waits[i] = (words[needed + own_word, i] >> shift) & (words[slot * span, i] != REACHED)
        words[needed + own_word, i] &= ~(np.int64(1) << shift)
    _clear(batch, taken)
    _differs(batch, span, slot, 0, taken)
    for i in lanes(size):
        batch.sink[i] = select((waits[i] != 0) & (taken[i] == 0), FAILS, batch.sink[i])
        waits[i] = select(taken[i] == 0, 0, waits[i])
    for word in range(span):
        for i in lanes(size):
            waits[i] = select(words[slot * span + word, i] & words[needed + word, i] != 0, 0, waits[i])
    for row in range(reach.needed + 1, reach.rows):
        for i in lanes(size):
            taken[i] = waits[i] & (words[row * span, i] == REACHED)
            waits[i] ^= taken[i]
        for word in range(span):
            for i in lanes(size):
                words[row * span + word, i] = select(
                    taken[i] != 0, words[slot * span + word, i], words[row * span + word, i]
                )
    if waits[:size].sum():
        reach.overflow[0] = 1
    _set(batch, span, slot, slot + 1)


@outlined
def _drop_if_implied(batch: Batch, span: int, row: int, by: int, merge: Merge) -> None:
    """Drop a pending row that is a superset of another, since it is reached whenever that one is."""
    words, implied = batch.words, merge.old
    for i in lanes(batch.size):
        implied[i] = 1
    for word in range(span):
        for i in lanes(batch.size):
            implied[i] &= words[by * span + word, i] & ~words[row * span + word, i] == 0
    _fill_where(batch, span, row, implied, REACHED)


@outlined
def _settle(batch: Batch, reach: Reach, merge: Merge) -> None:
    """Fail a state with a pending row that is empty. Drop those that others imply, and sort the rest."""
    words, span, size, flags = batch.words, reach.span, batch.size, merge.old
    for row in range(reach.needed + 1, reach.rows):
        _clear(batch, flags)
        _differs(batch, span, row, 0, flags)
        for i in lanes(size):
            batch.sink[i] = select(flags[i] == 0, FAILS, batch.sink[i])
            flags[i] = 0
        for word in range(span):
            for i in lanes(size):
                flags[i] |= words[row * span + word, i] & words[reach.needed * span + word, i]
        _fill_where(batch, span, row, flags, REACHED)
    for row in range(reach.needed + 1, reach.rows):
        for other in range(reach.needed + 1, reach.rows):
            if other != row:
                _drop_if_implied(batch, span, row, other, merge)
    for row in range(reach.needed + 1, reach.rows):
        for other in range(row + 1, reach.rows):
            for i in lanes(size):
                flags[i] = words[row * span, i] < words[other * span, i]
            for word in range(span):
                for i in lanes(size):
                    swap = select(
                        flags[i] != 0, words[row * span + word, i] ^ words[other * span + word, i], 0
                    )
                    words[row * span + word, i] ^= swap
                    words[other * span + word, i] ^= swap


@outlined
def _find_with_needs(batch: Batch, reach: Reach, found: Ints) -> None:
    """Find the states that have a needed slot or a pending row. By demand, these are the ones that have drawn."""
    _clear(batch, found)
    for row in range(reach.needed, reach.rows):
        _differs(batch, reach.span, row, REACHED * (row > reach.needed), found)


@outlined
def _succeed(batch: Batch, reach: Reach, eligible: Ints, merge: Merge) -> None:
    """Send to WORKS those of the `eligible` states in which all that is needed is reached."""
    words, span, wanting = batch.words, reach.span, merge.old
    _clear(batch, wanting)
    for row in range(reach.needed + 1, reach.rows):
        _differs(batch, span, row, REACHED, wanting)
    for slot in range(reach.needed):
        word, shift = divmod(slot + 1, 64)
        for i in lanes(batch.size):
            wanting[i] |= (words[reach.needed * span + word, i] >> shift) & (words[slot * span, i] != REACHED)
    for i in lanes(batch.size):
        batch.sink[i] = select((wanting[i] == 0) & (eligible[i] != 0), WORKS, batch.sink[i])


@outlined
def _link(batch: Batch, reach: Reach, step: Any, level: int, up: bool, merge: Merge) -> None:
    """One branch of a level that decides a link."""
    arc, span, eligible = reach.arcs[level], reach.span, merge.carried
    if step.has_source:
        _find_with_needs(batch, reach, eligible)
    for slot, marked, root in ((step.u, step.u_marked, arc.u_root), (step.v, step.v_marked, arc.v_root)):
        if root:
            _set(batch, span, slot, 0)
        elif marked:
            for i in lanes(batch.size):
                batch.words[reach.needed * span + (slot + 1) // 64, i] |= np.int64(1) << ((slot + 1) & 63)
    for turn in range(up * (1 if arc.one_way else 2)):
        _extend(batch, reach, step.v if turn else step.u, step.u if turn else step.v, merge)
    if step.has_source or step.all_seen:
        for i in lanes(batch.size):
            eligible[i] |= np.int64(step.all_seen)
        _succeed(batch, reach, eligible, merge)
    for slot, sealed in ((step.u, arc.u_sealed), (step.v, arc.v_sealed)):
        if sealed:
            _remove_from_rows(batch, reach, slot)
    for slot, expiry, spent in ((step.u, step.u_expiry, arc.u_spent), (step.v, step.v_expiry, arc.v_spent)):
        if expiry >> 1 == level:
            _leave(batch, reach, slot, merge)
        elif spent:
            _set(batch, span, slot, -1)
    _settle(batch, reach, merge)


@outlined
def decide_one_way(
    frontier: Frontier, reach: Reach, level: int, down: Batch, up: Batch, merge: Merge
) -> None:
    """Turn two copies of some states into their children. This is the whole of the state rule."""
    step, span = frontier.steps[level], reach.span
    _clear(up, merge.barred)
    for place in range(step.guards_start, step.guards_stop):
        guard = frontier.guards[place]
        for i in lanes(up.size):
            merge.barred[i] |= up.words[guard.slot * span + (guard.slot + 1) // 64, i] == 0
        if guard.last:
            _set(down, span, guard.slot, guard.slot + 1)
            _set(up, span, guard.slot, guard.slot + 1)
    if step.kind == LINK:
        for branch in range(2):
            _link(up if branch else down, reach, step, level, branch == 1, merge)
    elif step.kind == NODE:
        _set(down, span, step.u, -1)
        _fill_where(up, span, step.u, merge.barred, 0)
    elif step.kind == DRAW:
        _find_with_needs(up, reach, merge.old)
        word, shift = divmod(step.u + 1, 64)
        for i in lanes(up.size):
            up.words[reach.needed * span + word, i] |= np.int64(merge.old[i] == 0) << shift
    else:
        for i in lanes(down.size):
            down.sink[i] = FAILS
    if step.component == PERFECT and step.kind != DRAW:
        copy_states(up, down)
