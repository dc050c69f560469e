"""The sampled spectrum (signature) of a network whose failing components are alike (Gertsbakh and Shpungin, section 4).

A permutation's anchor is the number of births after which the network first works. The state with i
components up is uniform among such states, so Q is the mean of Pr(Binomial < anchor), for any probability. The
stages at which e is pivotal give q dR/dr_e in the same way. This has the mean of their equation 19, without its
subtraction, and is zero for a component that does not matter.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from netrel_sym._util.arrays import Flags, Floats, Ints
from netrel_sym.engines.montecarlo.evolution import delayed, evolve
from netrel_sym.engines.montecarlo.model import Conclusion, SampledGraph, round_count
from netrel_sym.engines.montecarlo.moments import Moments
from netrel_sym.engines.montecarlo.rare import conclude_weighted
from netrel_sym.engines.montecarlo.runner import Run
from netrel_sym.errors import InputError

_CHUNK_WORK = 500_000
_SECONDS_PER_ELEMENT = 6e-8


@dataclass(frozen=True, eq=False)
class AnchorCounts:
    """Counts over the sampled permutations, which hold for every probability."""

    anchors: Ints  # how many had each anchor
    borders: Any  # sparse (components, anchors): +1 where a pivotal spell ends, and -1 where it starts
    failing: Floats  # the sample of Q that each anchor gives at the network's own probability

    @property
    def count(self) -> int:
        """The number of permutations."""
        return int(self.anchors.sum())

    def merge(self, other: AnchorCounts) -> AnchorCounts:
        """The counts of both sets of permutations."""
        return AnchorCounts(self.anchors + other.anchors, self.borders + other.borders, self.failing)

    def relative_error(self) -> float:
        """The relative error of Q."""
        return Moments.of_counts(self.failing, self.anchors).relative_error()


class Spectrum:
    """`spectrum`. The uncertain components are permuted, and those with r of 0 or 1 stay as they are."""

    def __init__(self, model: SampledGraph) -> None:
        from scipy import special

        self.model, uncertain = model, model.uncertain
        r, q = model.r[uncertain], model.q[uncertain]
        if len(uncertain) and (np.ptp(r) or np.ptp(q)):
            raise InputError(
                f"spectrum needs all the components that can fail to share one probability, but their "
                f"unreliabilities run from {q.min():g} to {q.max():g}; use turnip, which takes unequal ones"
            )
        size, anchors = len(uncertain), np.arange(1, len(uncertain) + 1)
        # For each anchor, the chances that fewer than so many are up, and that at least so many are.
        self.failing = np.concatenate([[0.0], special.betainc(size - anchors + 1, anchors, q), [1.0]])
        self.working = np.concatenate([[1.0], special.betainc(anchors, size - anchors + 1, r), [0.0]])
        self.chunk_size = round_count(_CHUNK_WORK / model.size)
        self.cost = _SECONDS_PER_ELEMENT * model.size
        self.default_samples = min(100_000, 200 * self.chunk_size)

    def draw(self, generator: np.random.Generator, count: int) -> AnchorCounts:
        """The counts of `count` permutations."""
        from scipy import sparse

        _, anchors, pivotal, _ = evolve(self.model, np.ones(self.model.size), generator, count)
        rows, components = np.nonzero(pivotal < anchors[:, None])
        places = np.tile(components, 2), np.append(anchors[rows], pivotal[rows, components])
        shape = self.model.count, len(self.failing)
        borders = sparse.csr_array((np.repeat([1, -1], len(rows)), places), shape)
        return AnchorCounts(np.bincount(anchors, minlength=shape[1]), borders, self.failing)

    def conclude(self, run: Run[AnchorCounts]) -> Conclusion:
        """Q and the gradient. A component that never fails is in no permutation, so it gets NaN."""
        moments = Moments.of_counts(self.failing, run.tally.anchors)
        tails = self.failing if moments.mean[0] < 0.5 else -self.working  # the same differences, more exactly
        return conclude_weighted(self.model, run, moments, self._gradient(run.tally, tails), self._probe)

    def _gradient(self, spectra: AnchorCounts, tails: Floats) -> tuple[Floats, Floats, Flags]:
        """A sample is a difference x - y of two tails. The counts give x^2 - y^2, which bounds its square."""
        count, components = spectra.count, self.model.count
        borders = spectra.borders.tocoo()
        rows, values = borders.row, np.where(borders.data != 0, tails[borders.col], 0)
        scale = np.full(components, np.finfo(float).tiny)
        np.maximum.at(scale, rows, np.abs(values))
        first, second = (
            np.abs(np.bincount(rows, borders.data * (values / scale[rows]) ** power, components))
            for power in (1, 2)
        )
        q = self.model.q[:components]
        unit = scale / np.where(q > 0, q, np.nan)
        variance = (second - first**2 / count).clip(0) / max(count - 1, 1)
        return first / count * unit, np.sqrt(variance / count) * unit, np.ones(components, np.bool_)

    def _probe(self, cut: Ints, count: int, generator: np.random.Generator) -> tuple[Floats, Floats]:
        slowed = delayed(np.ones(self.model.size), cut)
        orders, anchors, _, _ = evolve(self.model, slowed, generator, count)
        rates = slowed[orders]
        size = orders.shape[1]
        waiting = rates[:, ::-1].cumsum(axis=1)[:, ::-1]
        steps = np.log(waiting / rates / np.arange(size, 0, -1))
        return self.failing[anchors], np.exp(
            np.where(np.arange(size) < anchors[:, None], steps, 0).sum(axis=1)
        )

    def fvim(self, spectra: AnchorCounts, birnbaum: Floats) -> Floats:
        """1 - R(e down) / R (equation 3), which equals r dR/dr / R."""
        reliability = np.dot(spectra.anchors, self.working) / spectra.count
        return self.model.r[: self.model.count] * birnbaum / (reliability or np.nan)

    def cumulative(self, spectra: AnchorCounts) -> tuple[Floats, Floats]:
        """y_i and z_ij of definitions 5 and 6, over n!, for i = 0..n and each uncertain component j.

        A state of i that works without j is a state of i + 1 that works with j, in which j is not pivotal.
        That ties z_ij to z_(i+1)j, and is solved from each end towards the middle, where it is stable.
        """
        size = len(self.model.uncertain)
        y = spectra.anchors.cumsum()[:-1] / spectra.count
        pivotal = -spectra.borders[self.model.uncertain].toarray().cumsum(axis=1).T / spectra.count
        z = np.zeros((size + 1, size))
        z[size] = y[size]
        for i in range(size // 2):
            z[i + 1] = (y[i] - z[i] + pivotal[i]) * (i + 1) / (size - i)
        for i in range(size - 1, size // 2, -1):
            z[i] = y[i] + pivotal[i] - z[i + 1] * (size - i) / (i + 1)
        return y, z
