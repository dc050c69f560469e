"""What can be bought, as the search sees it. A plan is an array that says whether each offer is taken."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from scipy.sparse import csr_array

from netrel_sym._util.arrays import Flags, Ints
from netrel_sym.optimize.input.menu import common_unit
from netrel_sym.optimize.outcome import Purchases


class Offers:
    """Each is an option or a whole bundle. A plan takes at most one for each place.

    Resource 0 is money. Amounts are whole numbers of the largest unit that divides them all, so sums are exact.
    """

    def __init__(self, each: Sequence[Purchases], limits: Sequence[Fraction]) -> None:
        self.each, self.count = each, len(each)
        amounts = [
            [sum((part.amounts[k] for part in offer.values()), Fraction(0)) for offer in each]
            for k in range(1 + len(limits))
        ]
        scales = [common_unit(row) for row in amounts]
        units = [[amount // scale for amount in row] for row, scale in zip(amounts, scales, strict=True)]
        self.unit, self.most = scales[0], [sum(row) for row in units]
        self.units = np.array(units, np.int64 if max(self.most) < 2**61 else object)
        self.caps = [min(limit // scales[k], self.most[k]) for k, limit in enumerate(limits, 1)]
        self.places = sorted({place for offer in each for place in offer})
        row_of = {place: row for row, place in enumerate(self.places)}
        pairs = [(row_of[place], column) for column, offer in enumerate(each) for place in offer]
        rows, columns = np.array(pairs, np.int64).reshape(-1, 2).T
        self.takes = csr_array((np.ones(len(rows)), (rows, columns)), shape=(len(row_of), self.count))
        self._taken_by = self.takes.T.tocsr()

    @property
    def nothing(self) -> Flags:
        """The plan that buys nothing."""
        return np.zeros(self.count, np.bool_)

    def allowance(self, budget: int) -> Ints:
        """The most that a plan may take of each resource."""
        return np.array([min(budget, self.most[0]), *self.caps], self.units.dtype)

    def used(self, plan: Flags) -> Ints:
        """What a plan takes of each resource."""
        return np.asarray(self.units[:, plan].sum(axis=1))

    def cost(self, plan: Flags) -> int:
        """What a plan costs, in units."""
        return int(self.used(plan)[0])

    def allows(self, plan: Flags, allowance: Ints) -> bool:
        """Whether a plan keeps to the allowance, and takes no place twice."""
        return bool((self.used(plan) <= allowance).all() and (self.takes @ plan <= 1).all())

    def rivals(self, plan: Flags) -> Flags:
        """The offers that need a place which the plan takes, its own included."""
        return np.asarray(self._taken_by @ (self.takes @ plan) > 0)

    def addable(self, plan: Flags, allowance: Ints) -> Flags:
        """The offers of which any one could join the plan."""
        left = allowance - self.used(plan)
        return np.asarray((self.units <= left[:, None]).all(axis=0) & ~self.rivals(plan), np.bool_)

    def moved(self, plan: Flags, offer: int) -> Flags:
        """The plan with one offer taken, and any in its way given up."""
        taken = np.arange(self.count) == offer
        return np.asarray(plan & ~self.rivals(taken) | taken)

    def bought(self, plan: Flags) -> Purchases:
        """The purchases of a plan."""
        return {
            place: part for offer in np.flatnonzero(plan).tolist() for place, part in self.each[offer].items()
        }
