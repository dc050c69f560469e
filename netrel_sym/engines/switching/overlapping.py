"""Faults that may overlap: a product over what each does alone, times the BDD's answer for what they do together.

A fault is in at most one stage, but whom it has out only shrinks. So independent events give the same law, if that of a
stage from t0 to t1 has the probability (t1 - t0) / (U + r - t0), for a mean up time U and a repair time r. They are
held as *hazards*, -log(1 - probability), which add. Where devices may fail, their outcomes in the stages of one fault
are taken as independent, and the result is right to first order.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netrel_sym._util.arrays import Floats, Ints
from netrel_sym._util.clock import NEVER, Deadline
from netrel_sym._util.progress import pulse
from netrel_sym.engines.evaluation import (
    FAILS,
    UNKNOWN,
    WORKS,
    Evaluation,
    SiteEvaluator,
    Split,
    rounding_allowance,
    with_conditional_splits,
)
from netrel_sym.results.bounds import BEST, LOWER, UPPER
from netrel_sym.structures.scenarios import Damage
from netrel_sym.structures.switching.overlaps import Overlaps
from netrel_sym.structures.switching.segments import NOWHERE

_MOST_HAZARD = 50 * math.log(2)  # in place of that of a sure event, so that differences stay finite
_STATES_A_CLASS = 5000  # of a BDD, that take as long to evaluate as the bookkeeping does


class Period(NamedTuple):
    """Normal times, or one stage of a scenario's damage, which all begins with the scenario."""

    scenario: int
    share: float  # of the scenario's time
    stage: int
    causes: Ints
    hazards: Floats  # of those


class Sites(NamedTuple):
    """Each site's answer in some period, and the derivatives of Q by the hazards."""

    splits: Floats  # (sites, 3)
    slopes: Floats  # (stages, causes, 3)
    frequencies: Floats | None  # (sites, 3) sustained interruptions an hour


class Interruptions(NamedTuple):
    """How many each site has an hour, at LOWER, BEST and UPPER."""

    sustained: Floats
    momentary: Floats


def periods_of(overlaps: Overlaps, scenarios: Sequence[Damage]) -> list[Period]:
    """Normal times first."""
    found, faults = [Period(0, 1.0, 0, np.empty(0, np.int64), np.empty(0))], overlaps.faults
    rows = zip(scenarios[1:], faults.structure.scenario_hours, overlaps.damaged, strict=True)
    for number, (scenario, hours, causes) in enumerate(rows, start=1):
        hazards = _hazard(scenario.spared, scenario.damaged)
        for turn, stage in enumerate(faults.stages):
            before, after = (
                1.0 if time == math.inf else min(time / hours, 1.0) for time in (stage.start, stage.end)
            )
            found += [Period(number, after - before, turn, causes, hazards)] * (after > before)
    return found


def _hazard(r: Floats, q: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.minimum(np.where(q < 0.5, -np.log1p(-q.clip(max=0.5)), -np.log(r)), _MOST_HAZARD)


@dataclass(frozen=True, eq=False)
class OverlappingFaults:
    """An `Evaluator`. A component's repair time stays as it is when its q changes."""

    overlaps: Overlaps
    scenarios: Sequence[Damage]
    periods: list[Period]
    bdd: SiteEvaluator | None = None  # of the events, if there are any

    @property
    def exact(self) -> bool:
        """Whether the BDD is exact, and every outcome of the devices was followed."""
        followed = not any(stage.unknown.any() for stage in self.overlaps.faults.stages)
        return followed and (self.bdd is None or self.bdd.exact)

    @property
    def state_count(self) -> int:
        """Those of the BDD, for each class and period, and the work of the product."""
        own = self.overlaps.causes.alone.size
        by_class = (
            0 if self.bdd is None else len(self.overlaps.classes) * (self.bdd.state_count + _STATES_A_CLASS)
        )
        return len(self.periods) * (own + by_class)

    def evaluate(self, r: Floats, q: Floats) -> Evaluation:
        """The answer when the components have these probabilities."""
        return self.itemise(r, q)[0]

    def event_probabilities(self, r: Floats, q: Floats) -> tuple[Floats, Floats]:
        """The events' r and q for a site that no fault has out alone, on average over the periods."""
        hazards = self._own_hazards(r, q)[0].sum(axis=0)
        for period in self.periods[1:]:
            hazards[period.causes] += self._weight(period) * period.hazards.clip(max=1)
        return self._of_events(hazards)

    def itemise(
        self, r: Floats, q: Floats, rates: Floats | None = None, deadline: Deadline = NEVER
    ) -> tuple[Evaluation, Interruptions | None]:
        """The same by site and by scenario and, given the failure `rates`, each site's interruptions.

        The classes of sites that are left at the `deadline` are only bounded.
        """
        faults = self.overlaps.faults
        shares, (own, by_q) = faults.structure.shares, self._own_hazards(r, q)
        (each, sustained, at_onsets), slopes = np.zeros((3, len(shares), 3)), np.zeros((len(q), 3))
        during, brief = np.zeros((max(len(self.scenarios), 1), 3)), faults.structure.momentary_hours
        for done, period in enumerate(self.periods):
            hazards, weight = own.copy(), self._weight(period)
            hazards[period.stage, period.causes] += period.hazards
            found = self._sites(hazards, rates, deadline.share(1 / (len(self.periods) - done)))
            each += weight * found.splits
            slopes += weight * np.einsum("kcb,kc->cb", found.slopes[:, : len(q)], by_q)
            during[period.scenario] += period.share * (shares @ found.splits)
            if not done:
                normal = found.splits
            if found.frequencies is not None:
                sustained += weight * found.frequencies
            if done and rates is not None:  # the onset interrupts those who are out in this stage
                onsets = self.scenarios[period.scenario].frequency * _rise(normal, found.splits)
                at_onsets += onsets * (period.stage == 0)
                lasts = faults.structure.scenario_hours[period.scenario - 1] > brief
                if lasts and faults.stages[period.stage] is faults.stage_at(brief):
                    sustained, at_onsets = sustained + onsets, at_onsets - onsets
        split = Split(*(shares @ each).tolist())
        rounding = rounding_allowance(own.size + len(shares))
        whole = Evaluation(
            split,
            slopes,
            self.exact and not split.unknown,
            rounding,
            each=each,
            during=during if self.scenarios else None,
            first_order=not faults.is_certain or bool(self.bdd and len(faults.structure.unsure_ties)),
        )
        if rates is None:
            return with_conditional_splits(whole, r, q), None
        momentary = faults.momentary(rates) + np.sort(at_onsets).clip(0)
        return with_conditional_splits(whole, r, q), Interruptions(sustained, momentary)

    def _weight(self, period: Period) -> float:
        return self.scenarios[period.scenario].probability * period.share if self.scenarios else 1.0

    def _own_hazards(self, r: Floats, q: Floats) -> tuple[Floats, Floats]:
        """For each stage: each cause's hazard in normal times, and each component's derivative of that by its q."""
        faults, r = self.overlaps.faults, r.clip(math.exp(-_MOST_HAZARD))
        before = np.array([faults.elapsed(stage.start) for stage in faults.stages])
        after = np.vstack([before[1:], np.ones(len(q))])
        not_before, not_after = r + q * (1 - before), r + q * (1 - after)
        hazards = np.zeros(self.overlaps.causes.alone.shape)
        hazards[:, : len(q)] = np.log1p(q * (after - before) / not_after)
        return hazards, (after - before) / not_before / not_after

    def _of_events(self, hazards: Floats) -> tuple[Floats, Floats]:
        total = self._by_event(hazards)
        return np.exp(-total), -np.expm1(-total)

    def _by_event(self, values: Floats) -> Floats:
        count = self.overlaps.event_count
        return np.bincount(self.overlaps.causes.event % (count + 1), values, count + 1)[:count].astype(
            np.float64
        )

    def _sites(self, hazards: Floats, rates: Floats | None, deadline: Deadline) -> Sites:
        """The answer in one period."""
        structure, causes, stages = (
            self.overlaps.faults.structure,
            self.overlaps.causes,
            self.overlaps.faults.stages,
        )
        total, unknown, passed_on = np.zeros(structure.segments.count), 0.0, []
        for stage, own, alone in zip(stages, hazards, causes.alone, strict=True):
            of_origins = stage.by_origin(own * alone, causes.component)
            r, q = np.exp(-of_origins)[stage.span_origin], -np.expm1(-of_origins)[stage.span_origin]
            spared = (r + q * (1 - stage.span_out)).clip(1e-300)
            total += stage.spans_to_segments(_hazard(spared, q * stage.span_out))
            passed_on.append(stage.span_out * r / spared)
            unknown += float(-np.expm1(-of_origins) @ stage.unknown)
        out = np.where(structure.stranded, 1.0, -np.expm1(-structure.at_sites(total)))
        served = np.where(structure.stranded, 0.0, np.exp(-structure.at_sites(total)))
        together, slopes, frequencies = self._together(hazards, structure.shares * served, rates, deadline)
        splits = served[:, None] * together
        doubt = np.minimum(splits[:, WORKS], unknown)
        splits += np.column_stack([out, -doubt, doubt])
        least, most = splits[:, WORKS], splits[:, WORKS] + splits[:, UNKNOWN]
        for number, stage in enumerate(stages):
            origins = stage.origin_of[causes.component]
            for column, works in ((LOWER, least), (BEST, most), (UPPER, most)):
                at_stake = stage.in_spans(structure.in_segments(structure.shares * works)) * passed_on[number]
                slopes[number, :, column] += causes.alone[number] * stage.spans_to_origins(at_stake)[origins]
            slopes[number, :, UPPER] += stage.unknown[origins] + unknown
        if rates is not None and frequencies is not None:
            number = stages.index(self.overlaps.faults.stage_at(structure.momentary_hours))
            known, more = self.overlaps.faults.interruptions(
                rates * causes.alone[number, : len(rates)], structure.momentary_hours
            )
            frequencies = served[:, None] * frequencies + np.column_stack(
                [least * known, most * known, most * (known + more)]
            )
        return Sites(splits, slopes, frequencies)

    def _together(self, hazards: Floats, weights: Floats, rates: Floats | None, deadline: Deadline) -> Sites:
        """The same, given that no fault has the site out alone, and with these `weights` of the sites in the slopes."""
        overlaps, causes = self.overlaps, self.overlaps.causes
        splits, slopes = np.tile([0.0, 1.0, 0.0], (len(weights), 1)), np.zeros((*hazards.shape, 3))
        frequencies = None if rates is None else np.zeros((len(weights), 3))
        for sites, chances, column in self._classes(deadline) if self.bdd else ():
            assert self.bdd is not None
            pulse()
            rows, q = overlaps.row_of_site[sites], -np.expm1(-hazards)
            r = np.exp(-hazards).clip(1e-300)
            spared = r + q * (1 - chances)  # the probability that the cause does not have these sites out
            event_r, event_q = self._of_events(np.log1p(q * (1 - chances) / r).sum(axis=0))
            shares = np.bincount(rows, weights[sites], overlaps.row_of_site.max() + 1).astype(np.float64)
            found = self.bdd.with_shares(shares).evaluate(event_r, event_q)
            assert found.each is not None
            by_cause = np.vstack([event_r[:, None] * found.slopes, np.zeros(3)])[causes.event]
            own_splits, own_slopes = found.each[rows], ((1 - chances) / spared)[..., None] * by_cause
            if column == UPPER:  # the same sites again: the lower bound stands, and less is known to work
                most = own_splits[:, FAILS] + own_splits[:, UNKNOWN]
                splits[sites, WORKS], splits[sites, UNKNOWN] = (
                    own_splits[:, WORKS],
                    (most - splits[sites, FAILS]).clip(0),
                )
                slopes[:, causes.event != NOWHERE, UPPER] += shares.sum()
            else:
                splits[sites] = own_splits
                slopes += own_slopes * [column is None, 1, 1]
            if rates is not None and frequencies is not None:
                starts = event_r * self._event_rates(rates, chances)
                columns = UPPER if column == UPPER else slice(None)
                frequencies[sites, columns] = self.bdd.frequencies(event_r, event_q, starts)[rows, columns]
        return Sites(splits, slopes, frequencies)

    def _classes(self, deadline: Deadline) -> Iterator[tuple[Ints, Floats, int | None]]:
        """The sites of each class, and the chance that each cause has them out alone in each stage.

        Once time is up, all the rest come twice: as if it always did, for a LOWER bound, and never, for an UPPER one.
        """
        overlaps, causes = self.overlaps, self.overlaps.causes
        for done, sites in enumerate(overlaps.classes):
            if deadline.passed and len(overlaps.classes) - done > 2:
                rest = np.concatenate(overlaps.classes[done:])
                yield rest, causes.alone.astype(np.float64), LOWER
                yield rest, np.zeros(causes.alone.shape), UPPER
                return
            segment = overlaps.faults.structure.sites[sites[0]]
            chances = [
                stage.chances_at(segment)[stage.origin_of[causes.component]]
                for stage in overlaps.faults.stages
            ]
            yield sites, np.where(causes.alone, chances, 0.0), None

    def _event_rates(self, rates: Floats, chances: Floats) -> Floats:
        """How often each event starts while it is not on, by faults that are not counted as interrupting alone."""
        faults = self.overlaps.faults
        hours = faults.structure.momentary_hours
        alone = chances[faults.stages.index(faults.stage_at(hours))]
        padded = np.append(rates * (faults.repair_hours > hours), np.zeros(len(alone) - len(rates)))
        return self._by_event(padded * (1 - alone))


def _rise(before: Floats, after: Floats) -> Floats:
    """How much each site's loss rises from one split to another, at LOWER, BEST and UPPER."""
    rise = after[:, FAILS] - before[:, FAILS]
    return np.column_stack([rise - before[:, UNKNOWN], rise, rise + after[:, UNKNOWN]]).clip(0)
