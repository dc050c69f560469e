"""Linear lower bounds on each term of the objective, which hold for every plan (Benders cuts).

Let each device work when a uniform draw of its own falls below its chance. If a certificate rests on a draw being above
some floor, then a variant with a greater chance undoes it with the probability (chance - floor) / (1 - floor). So the
site is out with at least the probability 1, less the sum of those over the variants that a plan chooses.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from netrel_sym._util.arrays import Flags, Floats, Ints
from netrel_sym._util.clock import NEVER
from netrel_sym.optimize.placement.certificates import NONE, certify
from netrel_sym.optimize.placement.layout import PlanGraph, PlanStage

_CELLS = 500_000  # terms times vertices, between two looks at the clock
_FEWEST_OUTCOMES, _OUTCOME_CELLS = 32, 30_000  # for one fault; and outcomes times vertices
_NEGLIGIBLE = 1e-7  # a share of a variant
_SHORT = 1 - 1e-3  # of a term's share: a longer certificate would add next to nothing


class TimeUp(Exception):
    """The deadline passed before a plan had been evaluated."""


class BendersCuts(NamedTuple):
    """Each says that its term is at least its constant plus its slopes times the plan."""

    terms: Ints
    constants: Floats
    slopes: csr_array

    def at(self, plan: Floats | Flags) -> Floats:
        """The value of each."""
        return np.asarray(self.constants + self.slopes @ plan)

    def only(self, kept: Flags) -> BendersCuts:
        """Some of them."""
        return BendersCuts(self.terms[kept], self.constants[kept], self.slopes[np.flatnonzero(kept)])


def joined(several: Sequence[BendersCuts]) -> BendersCuts:
    """All the cuts of one or more sets."""
    terms, constants, slopes = zip(*several, strict=True)
    return BendersCuts(
        np.concatenate(terms), np.concatenate(constants), csr_array(vstack(slopes, format="csr"))
    )


class _Batch(NamedTuple):
    """Some terms of one stage, as arrays."""

    stage: PlanStage
    numbers: Ints
    origin_start: Ints
    origins: Ints
    variants: Ints
    factors: Floats


class FirstOrderObjective:
    """The first-order objective of any plan: a `constant` and the sum of so many terms.

    Where the outcomes of devices are too many to follow, values are a little low, so the bounds still hold.
    """

    def __init__(self, layout: PlanGraph) -> None:
        self.layout, self.term_count, self.deadline = layout, 0, NEVER
        self._moves = np.flatnonzero(layout.vertex != NONE)  # the variants that change a vertex
        self._batches, self._fixed = list[_Batch](), list[_Batch]()
        self._constant: float | None = None
        size = max(1, _CELLS // len(layout.mesh.is_source))
        for stage in layout.stages:
            varies = (stage.variants != stage.today[:, layout.vertex])[:, self._moves].any()
            varies = varies or any(term.variant != NONE for term in stage.terms)
            for first in range(0, len(stage.terms), size):
                origins, variants, factors = zip(*stage.terms[first : first + size], strict=True)
                batch = _Batch(
                    stage,
                    self.term_count + np.arange(len(factors)),
                    np.cumsum([0, *map(len, origins)]),
                    np.array([vertex for each in origins for vertex in each], np.int64),
                    np.array(variants, np.int64),
                    np.array(factors),
                )
                (self._batches if varies else self._fixed).append(batch)
                self.term_count += len(factors) * bool(varies)

    @property
    def constant(self) -> float:
        """What no plan changes."""
        if self._constant is None:
            each = self._cuts_of(self._fixed, np.zeros(self.layout.chosen.shape[1]), True)
            self._constant = self.layout.constant + math.fsum(each.constants)
        return self._constant

    def evaluate(self, plan: Flags) -> tuple[float, BendersCuts]:
        """The value of a plan, and cuts that are exact there. Raises TimeUp."""
        found = self._cuts_of(self._batches, plan.astype(np.float64), True)
        return self.constant + math.fsum(found.at(plan).clip(0)), found

    def cuts(self, shares: Floats) -> BendersCuts:
        """Cuts that are high at a fractional plan. Raises TimeUp."""
        return self._cuts_of(self._batches, shares, False)

    def _cuts_of(self, batches: list[_Batch], plan: Floats, every_variant: bool) -> BendersCuts:
        shares = np.append(self.layout.kept + self.layout.chosen @ plan, 1.0)  # NONE indexes the last
        found = [BendersCuts(np.zeros(0, np.int64), np.zeros(0), csr_array((0, len(plan))))]
        cells = 0
        for batch in batches:
            if cells > _CELLS / 2 and self.deadline.passed:
                raise TimeUp
            radius = _SHORT * (np.ones(len(batch.factors)) if every_variant else shares[batch.variants])
            found.append(self._batch_cuts(batch, shares[:-1], radius))
            cells += len(radius) * len(batch.stage.weight)
        return joined(found)

    def _batch_cuts(self, batch: _Batch, shares: Floats, radius: Floats) -> BendersCuts:
        layout, stage, moves = self.layout, batch.stage, self._moves
        vertex, chances, share = layout.vertex[moves], stage.variants[:, moves], shares[moves]
        floor, length, count = stage.today.copy(), np.zeros_like(stage.today), len(stage.weight)
        floor[:, vertex] = 1.0
        np.minimum.at(floor.T, vertex[share > _NEGLIGIBLE], chances.T[share > _NEGLIGIBLE])
        room = 1 - floor[:, vertex]
        undoes = (chances - floor[:, vertex]).clip(0) / np.where(room > 0, room, 1.0)
        np.add.at(length.T, vertex, (undoes * share.clip(0)).T)
        totals, used = np.zeros(len(radius)), np.zeros((len(radius), 2, count))
        outcomes = max(_FEWEST_OUTCOMES, _OUTCOME_CELLS // count)
        certify(
            layout.mesh,
            stage.weight,
            floor,
            length,
            batch.origin_start,
            batch.origins,
            radius,
            outcomes,
            totals,
            used,
        )
        rows = np.flatnonzero(totals)
        by_variant = np.zeros((len(rows), len(shares) + 1))  # the last is the constant
        for thing, each in enumerate(undoes):
            live = np.flatnonzero(each)
            by_variant[:, moves[live]] -= used[rows[:, None], thing, vertex[live]] * each[live]
        by_variant[np.arange(len(rows)), batch.variants[rows]] += totals[rows]
        by_variant *= batch.factors[rows, None]
        constants = by_variant[:, -1] + (by_variant[:, :-1] * layout.kept).sum(axis=1)
        return BendersCuts(batch.numbers[rows], constants, csr_array(by_variant[:, :-1]) @ layout.chosen)
