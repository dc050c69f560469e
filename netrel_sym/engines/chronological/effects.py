"""Who is out while some faults are on. With devices, each fault's zone and supply come from a plain search."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from netrel_sym._util.arrays import Flags, Floats
from netrel_sym.structures.problem import Problem
from netrel_sym.structures.switching import Switching

_CACHE_CELLS = 20_000_000


class Course(NamedTuple):
    """How one fault goes."""

    stages: list[tuple[float, Flags]]  # the hours after which it has these demands out on its own
    down: frozenset[int]  # what it takes down until its repair: components, or with devices segments


class Effects:
    """Any structure function: the loss follows at once from the components that are down."""

    momentary_hours = 0.0

    def __init__(self, problem: Problem) -> None:
        self.problem, self.cache_size = problem, max(16, _CACHE_CELLS // (len(problem.shares) + 100))
        self._lost = lru_cache(self.cache_size)(self._lost_with)

    def course(self, component: int, hours: float, generator: np.random.Generator) -> Course:
        """A fault that lasts so long."""
        return Course([], frozenset([component]))

    def together(self, courses: Iterable[Course]) -> Floats | Flags:
        """The share of each demand that is lost by what these faults take down."""
        return self._lost(frozenset().union(*(course.down for course in courses)))

    def _lost_with(self, down: frozenset[int]) -> Floats | Flags:
        up = self.problem.r > 0
        up[list(down)] = False
        return self.problem.structure.lost(up)


class SwitchedEffects(Effects):
    """With devices, whose outcomes are drawn anew for each fault."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        assert isinstance(problem.structure, Switching)
        self.structure, self.segments = problem.structure, problem.structure.segments
        self.momentary_hours = self.structure.momentary_hours
        self._unsure = np.flatnonzero(self.segments.success < 1)
        self._stage = lru_cache(self.cache_size)(self._stage_at)

    def course(self, component: int, hours: float, generator: np.random.Generator) -> Course:
        segments, faulty = self.segments, self.structure.faults[component]
        failed = self._unsure[generator.random(len(self._unsure)) >= segments.success[self._unsure]]
        times = segments.times[segments.times < hours].tolist()
        stages = [self._stage(faulty, time, tuple(failed.tolist())) for time in times]
        return Course([(time, out) for time, (out, _) in zip(times, stages, strict=True)], stages[-1][1])

    def _stage_at(
        self, faulty: tuple[int, ...], time: float, failed: tuple[int, ...]
    ) -> tuple[Flags, frozenset[int]]:
        """The sites that are out at some time after a fault, and its dead zone."""
        segments, moved = self.segments, self.segments.switching_time <= time
        moved[list(failed)] = segments.fallback_time[list(failed)] <= time
        dead = segments.dead_zone(faulty, moved)
        return self._without_supply(dead, moved), frozenset(np.flatnonzero(dead).tolist())

    def _lost_with(self, down: frozenset[int]) -> Flags:
        dead = np.zeros(self.segments.count, np.bool_)
        dead[list(down)] = True
        return self._without_supply(dead, self.structure.moved_in_time > 0)

    def _without_supply(self, dead: Flags, moved: Flags) -> Flags:
        segments = self.segments
        closed = (moved | ~segments.is_open) & ~dead[segments.ends].any(axis=1)
        return ~np.append(segments.supplied(closed) & ~dead, False)[self.structure.sites]
