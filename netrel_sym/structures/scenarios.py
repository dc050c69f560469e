"""What each scenario does to the components' probabilities."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from netrel_sym._util.arrays import Floats, Ints
from netrel_sym.model.base import Model, index_of
from netrel_sym.model.risks import time_shares


class Damage(NamedTuple):
    """What one scenario does, or normal times, which do nothing."""

    share: Fraction  # of the time
    frequency: float  # of its onset an hour, or NaN if unknown; for normal times, minus that of their end
    components: Ints
    damage: Sequence[Fraction]  # the probability that it takes each down
    damaged: Floats  # the same, rounded
    spared: Floats  # and its complement

    @classmethod
    def of(cls, model: Model) -> tuple[Damage, ...]:
        """Normal times, then each scenario; or nothing for a model without any."""
        (normal, *shares), found = time_shares(model.scenarios), []
        for share, scenario in zip(shares, model.scenarios, strict=True):
            hours, damage = scenario.duration_hours, list(scenario.damage.values())
            found.append(
                cls(
                    share,
                    float(share / hours) if hours else math.nan if share else 0.0,
                    np.array([index_of(model).place_of[key] for key in scenario.damage], np.int64),
                    damage,
                    np.array([each.numerator / each.denominator for each in damage]),
                    np.array([(each.denominator - each.numerator) / each.denominator for each in damage]),
                )
            )
        ending, nothing = -math.fsum(each.frequency for each in found), np.empty(0)
        return (cls(normal, ending, np.empty(0, np.int64), (), nothing, nothing), *found) if found else ()

    @property
    def probability(self) -> float:
        """Its share of the time, rounded."""
        return float(self.share)

    def applied(self, r: Floats, q: Floats) -> tuple[Floats, Floats]:
        """The components' (r, q) while it lasts, from their own."""
        r, q, hit = r.copy(), q.copy(), self.components
        q[hit] += r[hit] * self.damaged
        r[hit] *= self.spared
        return r, q
