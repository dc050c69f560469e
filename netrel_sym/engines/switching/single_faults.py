"""One fault at a time: the first-order figures of published tables."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from netrel_sym._util.arrays import Floats
from netrel_sym.engines.evaluation import Evaluation, Split, rounding_allowance, with_conditional_splits
from netrel_sym.structures.switching.faults import Faults, Known


def odds(r: Floats, q: Floats) -> Floats:
    """The time that each component is down for each hour that it is up: its failure rate times its repair time."""
    return np.divide(q, r, out=np.zeros(len(q)), where=r > 0)


@dataclass(frozen=True, eq=False)
class SingleFaults:
    """An `Evaluator`. Q is the sum over faults of the rate, the repair time and the mean share that is out."""

    losses: Known  # each fault's mean share
    stranded: float  # the share that is out with no fault

    @classmethod
    def of(cls, faults: Faults) -> SingleFaults:
        """The evaluator of these faults."""
        structure = faults.structure
        return cls(faults.mean_loss(structure.shares), float(structure.shares[structure.stranded].sum()))

    @property
    def exact(self) -> bool:
        """Whether every outcome of the devices was followed."""
        return not self.losses.unknown.any()

    @property
    def state_count(self) -> int:
        """The number of faults."""
        return len(self.losses.least)

    def evaluate(self, r: Floats, q: Floats) -> Evaluation:
        """A slope times its q is that fault's part of Q."""
        least, unknown = (float(odds(r, q) @ each) for each in self.losses)
        known, most = (each / np.where(r > 0, r, 1.0) for each in (self.losses.least, np.add(*self.losses)))
        fails = min(self.stranded + least, 1.0)
        unknown = min(unknown, 1 - fails)
        split, slopes = (
            Split(fails, max(1 - fails - unknown, 0.0), unknown),
            np.column_stack([known, known, most]),
        )
        found = Evaluation(split, slopes, self.exact, rounding_allowance(len(q)), first_order=True)
        return with_conditional_splits(found, r, q)
