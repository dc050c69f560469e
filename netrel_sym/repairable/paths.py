"""The most likely paths from a state to each minimal cut: how long they are, and how probable.

A direct path completes a cut by failures alone. If the cut's components that are down have repair rates that
sum to a, and the missing ones have odds q_j and repair rates mu_1 <= ... <= mu_R that sum to S, then
the direct paths have, to first order, the probability

    (a + S) / a  *  product over j of  q_j j mu_j / (a + j mu_j).

This is exact when the missing components share one repair rate, and again when theirs are far from a. To it are
added the direct paths that start after the fastest repair, after the two fastest, and so on. For a single
k-out-of-n module, the sum is proportional to the exact answer.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from netrel_sym._jit.jit import kernel, uncounted
from netrel_sym._util.arrays import Floats, Ints
from netrel_sym.repairable.chain import Chain
from netrel_sym.repairable.class_cuts import ClassCut

# The columns of CutTable.entries and CutTable.classes.
CLASS, NUMBER, CUT, NEXT = range(4)
FIRST_ENTRY, SMALLEST_CUT, FEWEST = range(3)
NONE = 2**40


class CutTable(NamedTuple):
    """Cuts as arrays. An entry is a class in a cut; the entries of one class form a linked list."""

    starts: Ints  # the first entry of each cut, and one more
    entries: Ints  # rows: its CLASS, the NUMBER down, its CUT, the class's NEXT entry or -1
    classes: Ints  # rows: FIRST_ENTRY or -1, size of its SMALLEST_CUT, its FEWEST down in a cut; or NONE
    whole: Floats  # for each cut, the sum over paths when it is all down, which stands for certainty
    alone: Floats  # for each entry, the chance of its cut when just one component of that class is down
    single: Floats  # for each class, the sum of `alone`


def tabulate(chain: Chain, cuts: list[ClassCut]) -> CutTable:
    """The table of these cuts."""
    classes = [[-1, NONE, NONE] for _ in chain.counts]
    entries: list[tuple[int, int, int, int]] = []
    for place, cut in enumerate(cuts):
        size = sum(number for _, number in cut)
        for c, number in cut:
            before, smallest, fewest = classes[c]
            classes[c] = [len(entries), min(smallest, size), min(fewest, number)]
            entries.append((c, number, place, before))
    table = CutTable(
        np.cumsum([0, *map(len, cuts)]),
        np.array(entries, np.int64).reshape(-1, 4),
        np.array(classes, np.int64),
        np.ones(len(cuts)),
        np.zeros(len(entries)),
        np.zeros(len(classes)),
    )
    _calibrate(chain, table, np.zeros(len(classes), np.int64))
    return table


@kernel
def _calibrate(chain: Chain, table: CutTable, down: Ints) -> None:
    for cut in range(len(table.whole)):
        entries = table.entries[table.starts[cut] : table.starts[cut + 1]]
        for i in range(len(entries)):
            down[entries[i, CLASS]] = entries[i, NUMBER]
        table.whole[cut] = _path_sum(chain.counts, chain.failure, chain.repair, chain.shared, entries, down)
        for i in range(len(entries)):
            down[entries[i, CLASS]] = 0
        for i in range(len(entries)):
            c = entries[i, CLASS]
            down[c] = 1
            probability = _path_sum(chain.counts, chain.failure, chain.repair, chain.shared, entries, down)
            down[c] = 0
            table.alone[table.starts[cut] + i] = probability / table.whole[cut]
            table.single[c] += probability / table.whole[cut]


@uncounted
def _path_sum(
    counts: Ints, failure: Floats, repair: Floats, shared: bool, entries: Ints, down: Ints
) -> float:
    """The sum over the direct paths to one cut from `down`, and from the states after the fastest repairs."""
    total, level, slower = 0.0, 0, 0.0
    for last in range(len(entries)):
        c, number = entries[last, CLASS], entries[last, NUMBER]
        leaving = 0.0
        for kept in range(1, min(down[c], number) + 1):
            level += 1
            leaving = kept * repair[c]
            if kept == number and down[c] > number:  # more are down than the cut needs, so it lasts longer
                wait = 0.0
                for extra in range(number, down[c] + 1):
                    wait += 1 / extra
                leaving = repair[c] / wait
            pace, probability, running, missing = slower + leaving, 1.0, 0.0, 0
            for i in range(len(entries)):
                other = entries[i, CLASS]
                held = min(down[other], entries[i, NUMBER]) if i < last else kept if i == last else 0
                for j in range(entries[i, NUMBER] - held):
                    running += repair[other]
                    odds = failure[other] / repair[other] * (counts[other] - held - j) / (j + 1)
                    busy = level + missing if shared else 1
                    missing += 1
                    probability *= odds * busy * missing * repair[other] / (pace + missing * repair[other])
            total += probability * (pace + running) / pace
        slower += leaving
    return total


@uncounted
def _progress(entries: Ints, down: Ints) -> tuple[int, int, int]:
    """How many of a cut's components are down, how many are not, and the first class that has some down."""
    held, missing, first = 0, 0, -1
    for i in range(len(entries)):
        have = min(down[entries[i, CLASS]], entries[i, NUMBER])
        held, missing = held + have, missing + entries[i, NUMBER] - have
        if have and first < 0:
            first = entries[i, CLASS]
    return held, missing, first


@uncounted
def fill_distances(table: CutTable, down: Ints, distances: Floats) -> bool:
    """For each class, the fewest failures that complete a cut if the next is in that class; or NONE.

    Return False if a cut is complete already, which in an up state shows that the function is not monotone.
    """
    monotone = True
    for c in range(len(down)):
        distances[c] = NONE if down[c] else table.classes[c, SMALLEST_CUT]
    for c in range(len(down)):
        entry = table.classes[c, FIRST_ENTRY] if down[c] else -1
        while entry >= 0:
            cut, entry = table.entries[entry, CUT], table.entries[entry, NEXT]
            entries = table.entries[table.starts[cut] : table.starts[cut + 1]]
            missing = _progress(entries, down)[1]
            monotone = monotone and missing > 0
            for i in range(len(entries)):
                other = entries[i, CLASS]
                if down[other] < entries[i, NUMBER]:
                    distances[other] = min(distances[other], missing)
    return monotone


@uncounted
def fill_cut_probabilities(
    chain: Chain, table: CutTable, down: Ints, level: int, probabilities: Floats
) -> bool:
    """After each move, the chance that a cut with some components down is completed before they are repaired.

    Only the cuts that have components down now need work. Return False as `fill_distances` does.
    """
    classes = len(down)
    counts, failure, repair, shared = chain.counts, chain.failure, chain.repair, chain.shared
    for c in range(classes):
        probabilities[c], probabilities[classes + c] = table.single[c] * (1 + level if shared else 1), 0.0
    after_failure, after_repair = 0.0, 0.0  # the chances of the cuts that a move leaves as they are
    for c in range(classes):
        entry = table.classes[c, FIRST_ENTRY] if down[c] else -1
        while entry >= 0:
            cut, entry = table.entries[entry, CUT], table.entries[entry, NEXT]
            start = table.starts[cut]
            entries = table.entries[start : table.starts[cut + 1]]
            held, missing, first = _progress(entries, down)
            if first != c:
                continue
            if missing == 0:
                return False
            now = _path_sum(counts, failure, repair, shared, entries, down) / table.whole[cut]
            more = now * _crowding(shared, level + 1, held, missing)
            fewer = now * _crowding(shared, level - 1, held, missing)
            after_failure, after_repair = after_failure + more, after_repair + fewer
            for i in range(len(entries)):
                other = entries[i, CLASS]
                probabilities[other] -= table.alone[start + i] * (1 + level if shared else 1)
                for step in (1, -1):
                    down[other] += step
                    if 0 <= down[other] <= counts[other]:
                        change = step if down[other] + (step < 0) <= entries[i, NUMBER] else 0
                        then = _path_sum(counts, failure, repair, shared, entries, down) / table.whole[cut]
                        then *= _crowding(shared, level + step, held + change, missing - change)
                        probabilities[other if step > 0 else classes + other] += then - (
                            more if step > 0 else fewer
                        )
                    down[other] -= step
    for c in range(classes):
        probabilities[c] += after_failure
        probabilities[classes + c] += after_repair * (1 + 1e-14)  # where this cancels, too high does no harm
    return True


@uncounted
def _crowding(shared: bool, level: int, held: int, missing: int) -> float:
    """Roughly how much components outside a cut add to its chance, by keeping a shared repairer busy."""
    return 1.0 + max(level - held, 0) * missing / (held + 1) if shared else 1.0
