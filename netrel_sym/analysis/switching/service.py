"""The customer indices with devices: for the system, each feeder and each site."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from netrel_sym._util.arrays import Floats
from netrel_sym._util.clock import NEVER, Deadline
from netrel_sym.analysis.device_tables import FEEDERS
from netrel_sym.analysis.service import Service, supplied_in_a_year
from netrel_sym.analysis.switching.faults import FaultEffects
from netrel_sym.engines.evaluation import Evaluation
from netrel_sym.engines.switching.solver import Switched
from netrel_sym.errors import InputError, keyword
from netrel_sym.io.text import first_few
from netrel_sym.model.base import Model
from netrel_sym.model.probability import HOURS_PER_YEAR, MINUTES_PER_YEAR
from netrel_sym.results.bounds import BEST, unless_wide
from netrel_sym.results.columns import Columns, objects
from netrel_sym.results.interval import Interval
from netrel_sym.results.words import counted, listed
from netrel_sym.structures.problem import Problem
from netrel_sym.structures.switching.doubles import joint_loss
from netrel_sym.structures.switching.feeders import feeders_of

_MATTERS = 0.01  # the share of a figure at which overlaps get a warning
_COUNTS = {"saifi": "SAIFI", "caidi_minutes": "CAIDI", "maifi": "MAIFI"}


class SwitchedService(Service):
    """Its `frequencies` are those of sustained interruptions, and are right to first order."""

    def __init__(
        self,
        network: Model,
        problem: Problem,
        found: Evaluation,
        frequencies: Floats | None,
        switched: Switched,
    ) -> None:
        super().__init__(network, problem, found, frequencies)
        self.faults, self.momentary = switched
        self.first_order = found.first_order

    @cached_property
    def contingencies(self) -> FaultEffects:  # type: ignore[override]
        """What each fault does."""
        return FaultEffects(self.network, self.problem, self.faults, self.amounts)

    def failure_pairs(self, by: str, count: int, deadline: Deadline = NEVER) -> Columns:
        raise InputError(
            f"the table of pairs of failures cannot answer a problem with devices; use {keyword('down')} for one "
            "of the two, and look at the faults"
        )

    def site_figures(self) -> dict[str, Any]:
        names, feeder = self._feeders
        more = {} if self.momentary is None else {"momentary_per_year": self.momentary * HOURS_PER_YEAR}
        return super().site_figures() | more | {"feeder": objects(names)[feeder]}

    def feeders(self) -> Columns:
        """A row for each feeder."""
        (names, feeder), customers = self._feeders, self.contingencies.customers

        def sums(values: Floats) -> Floats:
            return np.stack([np.bincount(feeder, column) for column in np.atleast_2d(values.T)], axis=1)

        lost = sums(unless_wide(self.unreliability) * self.amounts[:, None])
        figures = {
            "feeder": objects(names),
            "sites": np.bincount(feeder),
            "demand": np.bincount(feeder, self.amounts),
            "not_supplied_per_year": lost * supplied_in_a_year(self.network)[0],
        }
        if customers is not None:
            figures["customers"] = totals = np.bincount(feeder, customers)
            weights = customers / np.where(totals > 0, totals, math.nan)[feeder]
            figures |= self.customer_indices(lambda values: sums(weights[:, None] * values))
        return FEEDERS.ranked(FEEDERS.values(figures, self.exact))

    def customer_indices(self, mean: Any) -> dict[str, Floats]:
        more = {} if self.momentary is None else {"maifi": mean(self.momentary) * HOURS_PER_YEAR}
        return super().customer_indices(mean) | more

    def indices(self, expected_loss: Interval) -> dict[str, Any]:
        found = super().indices(expected_loss)
        figures = [name for name in found if f"{name}_bounds" in found]
        first_order = [name for name in figures if self.first_order or name in _COUNTS]
        if "maifi" in found:
            found["saidi_momentary_minutes"] = self._momentary_saidi()
        minutes = float(self.network.momentary_minutes or 0)
        return found | {"momentary_minutes": minutes, "first_order": first_order, "note": self._note(found)}

    def cautions(self, deadline: Deadline) -> Iterator[str]:
        """What a user should know of how the devices were taken, and where overlapping faults would matter."""
        network, structure = self.network, self.faults.structure
        if closed := structure.segments.closed_ties:
            yield (
                f"to supply sites while parts are down, {counted(len(closed), 'normally open device')} had to be "
                f"closed: {first_few(network.devices[place].id for place in closed)}. Faults start from that state"
            )
        if network.single_faults:
            advice = f"leave out {keyword('single_faults')} to count overlapping faults"
            yield from (f"{reason}; {advice}" for reason in self._why_overlaps_matter(deadline))

    def _why_overlaps_matter(self, deadline: Deadline) -> Iterator[str]:
        structure, effects = self.faults.structure, self.contingencies
        q = np.where(structure.stranded, 0.0, self.unreliability[:, BEST])
        if q.max() > 2 * _MATTERS:
            yield (
                f"one fault at a time overstates the outages of the worst site by about {q.max() / 2:.0%}, since it "
                "counts those that strike while the site is already out"
            )
        customers = effects.customers
        shares = (
            structure.shares if customers is None else (structure.shares + customers / customers.sum()) / 2
        )
        single, joint = float(shares @ q), joint_loss(self.faults, effects.odds, shares, deadline)
        if not single and (self.problem.sometimes_lost() & ~structure.stranded).any():
            yield "no single fault interrupts any site, so all the loss comes from faults that overlap"
        elif joint > _MATTERS * single:
            yield f"two faults at once would add roughly {100 * joint / single:.2g}% to the time without supply"

    @cached_property
    def _feeders(self) -> Any:
        return feeders_of(self.network, self.faults.structure)

    def _momentary_saidi(self) -> float:
        """To first order, the minutes of SAIDI that come from the components' momentary interruptions."""
        effects, faults = self.contingencies, self.faults
        assert effects.customers is not None
        weights, limit = effects.customers / effects.customers.sum(), faults.structure.momentary_hours
        sustained = faults.interrupted(weights, limit).least
        shares = (
            (faults.loss_in(stage, weights).least - sustained).clip(0)
            * (faults.elapsed(min(stage.end, limit)) - faults.elapsed(stage.start))
            for stage in faults.stages
            if stage.start < limit
        )
        return math.fsum(effects.odds @ each for each in shares) * MINUTES_PER_YEAR

    def _note(self, found: dict[str, Any]) -> str:
        counts = [text for name, text in _COUNTS.items() if name in found] or ["The counts of outages"]
        if self.network.single_faults:
            note = "All figures are first order: they count one fault at a time."
        elif self.first_order:
            note = "Faults may overlap. All figures are first order in the outcomes of the devices that may fail."
        else:
            note = f"Faults may overlap. The time without supply is {'exact' if self.exact else 'bounded'}."
            note += f" {listed(counts)} are first order." * (self.frequencies is not None)
        if self.frequencies is None:
            return note
        minutes = f"{float(self.network.momentary_minutes or 0):g} minute{'s' * (self.network.momentary_minutes != 1)}"
        return (
            f"{note} An interruption of {minutes} or less is momentary: it counts in MAIFI and not in SAIFI, as in "
            "IEEE 1366. Its time still counts."
        )
