"""Finding a certificate for a state, by asking the structure function about smaller ones."""

from __future__ import annotations

from bisect import bisect_left

import numpy as np

from netrel_sym._util.arrays import Flags
from netrel_sym.errors import NetrelError
from netrel_sym.structures.structure import NOISE, Structure


class BestState:
    """The best state of a box: the components that are `up` in it, those of them that are `sure`, and its `loss`."""

    def __init__(self, structure: Structure, up: Flags, sure: Flags, loss: float) -> None:
        self.structure, self.up, self.sure, self.loss = structure, up, sure, loss

    def offered(self) -> Flags | None:
        """The structure's own certificate with the sure components, if it offers one."""
        if (found := self.structure.certificate(self.up, self.sure)) is None:
            return None
        kept = self.sure.copy()
        kept[found] = True
        if (kept & ~self.up).any() or not self._is_enough(kept):
            raise NetrelError(
                f"the certificate does not give the loss with {self.structure.describe(self.up)}"
            )
        return kept

    def completed(self, kept: Flags, preferred: np.ndarray) -> Flags:
        """Add components to those `kept`, the earliest of `preferred` that will do, until they are enough.

        Each takes a bisection, so this is quick for a child, which keeps most of its parent's certificate.
        """
        others = preferred[(self.up & ~kept)[preferred]]

        def is_enough_with(count: int) -> bool:
            trial = kept.copy()
            trial[others[:count]] = True
            return self._is_enough(trial)

        while len(others) and not self._is_enough(kept):
            last = bisect_left(range(1, len(others)), True, key=is_enough_with)
            kept[others[last]], others = True, others[:last]
        return kept

    def pruned(self, kept: Flags, preferred: np.ndarray) -> Flags:
        """Take out each component that is not needed, from the last of `preferred`. What is left is minimal."""
        for component in preferred[(kept & ~self.sure)[preferred]][::-1].tolist():
            kept[component] = False
            kept[component] = not self._is_enough(kept)
        return kept

    def _is_enough(self, kept: Flags) -> bool:
        if (loss := self.structure.loss(kept)) < self.loss - NOISE:
            raise self.structure.not_monotone(self.up, kept)
        return loss <= self.loss
