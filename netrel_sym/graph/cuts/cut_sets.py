"""Cuts as sets of components, apart from any graph."""

from collections.abc import Iterable
from functools import reduce

import numpy as np

from netrel_sym._util.arrays import Floats
from netrel_sym._util.underflow import SMALLEST

CutSet = frozenset[int]
_Trie = dict[int, "_Trie"]  # each path from the root to an _END spells the sorted members of a cut
_END = -1


def lengths_of(q: Floats) -> Floats:
    """Each -log q, kept finite. The *length* of a cut is the sum of these, so the shortest cut is the likeliest."""
    return -np.log(np.maximum(q, SMALLEST))


def minimal(cuts: Iterable[CutSet]) -> list[CutSet]:
    """The cuts that contain no other, the smallest first."""
    smallest_first = sorted(cuts, key=lambda cut: (len(cut), sorted(cut)))
    return first_minimal(smallest_first, len(smallest_first))


def first_minimal(cuts: Iterable[CutSet], count: int) -> list[CutSet]:
    """The first `count` cuts that contain no earlier one."""
    kept: list[CutSet] = []
    trie: _Trie = {}
    for cut in cuts:
        reached = [trie]
        while reached and _END not in reached[-1]:
            node = reached.pop()
            reached += [node[member] for member in cut if member in node]
        if not reached:
            kept.append(cut)
            reduce(lambda node, member: node.setdefault(member, {}), [*sorted(cut), _END], trie)
        if len(kept) == count:
            break
    return kept
