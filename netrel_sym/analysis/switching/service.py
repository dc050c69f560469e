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
from netrel_sym.results.bounds import BEST, UPPER, unless_wide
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
        if frequencies is not None:
            # A site with no sustained interruptions, such as one that is out all year, has no part in CAIDI.
            brief = self.faults.momentary_outage(self.contingencies.odds)
            self.brief = np.where(frequencies[:, UPPER] == 0, self.unreliability[:, UPPER], brief)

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
        return _unless_wide(super().site_figures() | more) | {"feeder": objects(names)[feeder]}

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
        return _unless_wide(super().customer_indices(mean) | more)

    def indices(self, expected_loss: Interval) -> dict[str, Any]:
        found = super().indices(expected_loss)
        figures = [name for name in found if f"{name}_bounds" in found]
        first_order = [name for name in figures if self.first_order or name in _COUNTS]
        if "maifi" in found and (customers := self.contingencies.customers) is not None:
            brief = np.where(self.faults.structure.stranded, 0.0, np.minimum(self.brief, self.known))
            found["saidi_momentary_minutes"] = float(np.average(brief, weights=customers)) * MINUTES_PER_YEAR
        minutes = float(self.network.momentary_minutes or 0)
        return found | {"momentary_minutes": minutes, "first_order": first_order, "note": self._note(found)}

    def cautions(self, deadline: Deadline) -> Iterator[str]:
        """What a user should know of how the devices were taken, and where overlapping faults would matter."""
        network, structure = self.network, self.faults.structure
        if closed := structure.segments.closed_ties:
            yield (
                f"to supply sites while parts are down, {counted(len(closed), 'normally open device')} had to be "
                f"closed: {first_few(network.devices[place].id for place in closed)}. Each is taken to have "
                "worked, and faults start from that state"
            )
        if (left := max(stage.unknown.max() for stage in self.faults.stages)) > _MATTERS / 10:
            yield (
                f"up to {left:.2%} of a fault's outcomes were not followed. The bounds allow for them, but the tables "
                "by fault hold lower bounds"
            )
        if network.single_faults:
            advice = f"leave out {keyword('single_faults')} to count overlapping faults"
            yield from (f"{reason}; {advice}" for reason in self._why_overlaps_matter(deadline))
        elif len(ties := structure.unsure_ties):
            if_failed, if_worked = (self._joint_loss(least, deadline) for least in (math.ulp(0), 1.0))
            if if_failed - if_worked > _MATTERS * self._shares @ self.known:
                yield (
                    f"ties that may fail ({first_few(network.devices[place].id for place in ties)}) count as closed "
                    "while faults overlap, and here that matters; for the other extreme, give them a success "
                    "probability of 0"
                )

    def _why_overlaps_matter(self, deadline: Deadline) -> Iterator[str]:
        structure = self.faults.structure
        q = np.where(structure.stranded, 0.0, self.unreliability[:, BEST])
        if q.max() > 2 * _MATTERS:
            yield (
                f"one fault at a time overstates the outages of the worst site by {q.max() / 2:.0%} or more, since "
                "it counts those that strike while the site is already out"
            )
        single, joint = float(self._shares @ q), self._joint_loss(0.5, deadline)
        if not single and (self.problem.sometimes_lost() & ~structure.stranded).any():
            yield "no single fault interrupts any site, so all the loss comes from faults that overlap"
        elif joint > _MATTERS * single:
            yield f"two faults at once would add roughly {joint / single:,.0%} to the time without supply"

    @property
    def _shares(self) -> Floats:
        """The sites' weights for a warning, which is about both the demand and the customers."""
        shares, customers = self.problem.shares, self.contingencies.customers
        return shares if customers is None else (shares + customers / customers.sum()) / 2

    def _joint_loss(self, least: float, deadline: Deadline) -> float:
        return joint_loss(self.faults, self.contingencies.odds, self._shares, least, deadline)

    @cached_property
    def _feeders(self) -> Any:
        return feeders_of(self.network, self.faults.structure)

    def _note(self, found: dict[str, Any]) -> str:
        counts = [text for name, text in _COUNTS.items() if name in found] or ["The counts of outages"]
        if self.network.single_faults:
            note = "All figures are first order: they count one fault at a time."
        elif self.first_order:
            note = "Faults may overlap. Since devices may fail, all figures are right only to first order."
        else:
            note = f"Faults may overlap. The time without supply is {'exact' if self.exact else 'bounded'}."
            note += f" {listed(counts)} are first order." * (self.frequencies is not None)
        if self.frequencies is None:
            return note
        minutes = f"{float(self.network.momentary_minutes or 0):g} minute{'s' * (self.network.momentary_minutes != 1)}"
        return (
            f"{note} An interruption of {minutes} or less is momentary: it counts in MAIFI and not in SAIFI, as in "
            "IEEE 1366. Its time counts in SAIDI, but not in CAIDI."
        )


def _unless_wide(figures: dict[str, Any]) -> dict[str, Any]:
    """Counts and mean lengths have no single value where their bounds are wide, as times have none."""
    counts = {*_COUNTS, "outages_per_year", "momentary_per_year", "mean_outage_hours"}
    return {name: unless_wide(values) if name in counts else values for name, values in figures.items()}
