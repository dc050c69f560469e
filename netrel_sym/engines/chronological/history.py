"""One long history of faults, repairs and scenarios, cut into years.

Times up are exponential. It starts in the steady state, so no years are thrown away. An interruption counts in the year
in which it ends, and its time in the years in which that passes.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from netrel_sym._util.arrays import Flags, Floats
from netrel_sym._util.clock import Deadline
from netrel_sym.engines.chronological.effects import Course, Effects
from netrel_sym.model.probability import HOURS_PER_YEAR

# An interruption that lasts just the threshold is momentary, though times are rounded by up to this many hours.
_ROUNDING = 1e-7


class Year(NamedTuple):
    """Each demand's figures."""

    hours: Floats
    sustained: Floats
    momentary: Floats


class History:
    """The events that are to come, and who is out now."""

    def __init__(
        self,
        effects: Effects,
        scenario_hours: Sequence[float],
        generator: np.random.Generator,
        exponential_repairs: bool,
    ) -> None:
        self.effects, self.problem, self.generator = effects, effects.problem, generator
        self.scenario_hours, self.exponential_repairs = scenario_hours, exponential_repairs
        self.queue: list[tuple[float, int, Callable[[], None]]] = []
        self.tickets = count()
        self.origin = 0.0  # when this year began, in the hours of the queue
        self.now = 0.0  # the hours since then
        self.active: dict[int, Course] = {}
        self.alone: dict[int, Flags] = {}  # whom each active fault has out in the stage that it is in
        self.lost = effects.together(())
        self.since = np.full(len(self.lost), -np.inf)  # when each demand last lost service
        self.year = Year(*np.zeros((3, len(self.lost))))
        self._start_components()
        self._start_scenarios()

    def years(self, deadline: Deadline) -> Iterator[Year]:
        """One after another, until the `deadline`."""
        for _ in self._events_before(0.0):  # the faults that are on at the start
            pass
        while True:
            self.now, self.year = 0.0, Year(*np.zeros((3, len(self.lost))))
            for _ in self._events_before(HOURS_PER_YEAR):
                if deadline.passed:
                    return
            self.year.hours[:] += self.lost * (HOURS_PER_YEAR - self.now)
            yield self.year
            if deadline.passed:
                return
            self.origin += HOURS_PER_YEAR
            self.since -= HOURS_PER_YEAR

    def _events_before(self, end: float) -> Iterator[None]:
        """Let them happen. Those of one moment count as one."""
        while self.queue and (moment := self.queue[0][0]) - self.origin < end:
            self.year.hours[:] += self.lost * (moment - self.origin - self.now)
            self.now = moment - self.origin
            while self.queue and self.queue[0][0] <= moment:
                heapq.heappop(self.queue)[2]()
            self._count_changes()
            yield

    def _count_changes(self) -> None:
        lost = self.effects.together(self.active.values())
        for out in self.alone.values():
            lost = np.maximum(lost, out)
        was_out, is_out = self.lost > 0, lost > 0
        self.since[is_out & ~was_out] = self.now
        if len(ended := np.flatnonzero(was_out & ~is_out)):
            threshold = self.effects.momentary_hours
            is_brief = self.now - self.since[ended] <= (threshold and threshold + _ROUNDING)
            self.year.momentary[ended[is_brief]] += 1
            self.year.sustained[ended[~is_brief]] += 1
        self.lost = lost

    def _after(self, hours: float, event: Callable[[], None], start: float | None = None) -> None:
        moment = (self.origin + self.now if start is None else start) + hours
        heapq.heappush(self.queue, (moment, next(self.tickets), event))

    def _start_components(self) -> None:
        rates = self.problem.failure_rates
        assert rates is not None
        for component in np.flatnonzero(rates).tolist():
            probability = self.problem.probabilities[component]
            up, repair = float(probability.mtbf or 0), float(probability.mttr or 0)
            if self.generator.random() < probability.q:
                # A repair that is under way at a given moment is likely to be a long one.
                hours = self.generator.gamma(2, repair) if self.exponential_repairs else repair
                fail = partial(self._fail, component, up, repair, hours)
                self._after(-hours * self.generator.random(), fail, 0.0)
            else:
                self._after(self.generator.exponential(up), partial(self._fail, component, up, repair), 0.0)

    def _fail(self, component: int, up: float, repair: float, hours: float | None = None) -> None:
        if hours is None:
            hours = self.generator.exponential(repair) if self.exponential_repairs else repair
        self._begin(component, hours)
        self._after(hours + self.generator.exponential(up), partial(self._fail, component, up, repair))

    def _begin(self, component: int, hours: float) -> None:
        """A fault, with all its stages and its end."""
        fault = next(self.tickets)
        self.active[fault] = course = self.effects.course(component, hours, self.generator)
        for start, out in course.stages:
            self._after(start, partial(self.alone.__setitem__, fault, out))
        self._after(hours, partial(self._end, fault))

    def _end(self, fault: int) -> None:
        del self.active[fault]
        self.alone.pop(fault, None)

    def _start_scenarios(self) -> None:
        scenarios = self.problem.scenarios
        self.onsets = np.array([each.frequency for each in scenarios[1:]]).cumsum()
        if not self.onsets.any():
            return
        shares = np.array([each.probability for each in scenarios])
        if number := int(self.generator.choice(len(shares), p=shares / shares.sum())):
            age = self.scenario_hours[number - 1] * self.generator.random()
            self._after(-age, partial(self._strike, number), 0.0)
        else:
            self._await_scenario(0.0, 0.0)

    def _await_scenario(self, hours: float, start: float | None = None) -> None:
        """The next one, after normal times that begin in so many hours."""
        calm = self.generator.exponential(self.problem.scenarios[0].probability / self.onsets[-1])
        number = 1 + int(np.searchsorted(self.onsets, self.generator.random() * self.onsets[-1], "right"))
        self._after(hours + calm, partial(self._strike, number), start)

    def _strike(self, number: int) -> None:
        scenario, hours = self.problem.scenarios[number], self.scenario_hours[number - 1]
        for component in scenario.components[self.generator.random(len(scenario.damaged)) < scenario.damaged]:
            self._begin(int(component), hours)
        self._await_scenario(hours)
