"""A table of cuts, with their weights in the planners' lower bound on Q. Any structure's cuts will do."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain, pairwise

import numpy as np

from netrel_sym._util.arrays import Floats, Ints
from netrel_sym.graph.cuts.cut_sets import CutSet, lengths_of
from netrel_sym.optimize.bounds.planes import Incidence, cut_weights


class Cuts:
    """Sets of components whose joint failure fails the system. Cut k is `members[starts[k]:starts[k + 1]]`."""

    def __init__(self, cuts: Sequence[CutSet], component_count: int) -> None:
        sizes = np.array([len(cut) for cut in cuts], np.int64)
        self.starts = np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)
        self.members = np.fromiter(chain.from_iterable(map(sorted, cuts)), np.int64)
        self.owners = np.repeat(np.arange(len(cuts)), sizes)  # the cut of each entry of `members`
        by_component = np.argsort(self.members, kind="stable")
        holder_starts = np.searchsorted(self.members[by_component], np.arange(component_count + 1))
        self.incidence = Incidence(self.starts, self.members, holder_starts, self.owners[by_component])

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __iter__(self) -> Iterator[CutSet]:
        return (frozenset(self.members[start:stop].tolist()) for start, stop in pairwise(self.starts))

    def order(self, q: Floats) -> Ints:
        """The order for `weights`. A cut costs the later ones weight, so the likeliest at q go first."""
        return np.argsort(-self.log_probabilities(q), kind="stable")

    def riskiest(self, q: Floats) -> Ints:
        """The cuts by falling probability times loss."""
        return self.order(q)

    def weights(self, order: Ints, worst: Floats, best: Floats, cutoff: float, negligible: float) -> Floats:
        """Each cut's weight in the bound on Q. See `planes.cut_weights`."""
        return cut_weights(self.incidence, order, worst, best, cutoff, negligible)

    def log_probabilities(self, q: Floats) -> Floats:
        """The logarithm of each cut's chance to fail."""
        return np.bincount(self.owners, -lengths_of(q)[self.members], len(self)).astype(np.float64)


def likeliest(cuts: Sequence[CutSet], points: Sequence[Floats] | Floats, count: int) -> list[CutSet]:
    """The cuts that are among the `count` likeliest at any of the `points`, each a vector of q, in their order."""
    table = Cuts(cuts, len(points[0]))
    return [cuts[k] for k in np.unique(np.concatenate([table.order(q)[:count] for q in points])).tolist()]
