"""Draw the rows of a table of the components' states, jumping over those that have too few down to matter.

A component can be down by its own failure, by a scenario's damage, or by the failure of a group. The own states stay
independent, so whatever estimates dR/dr from them holds unchanged.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from netrel_sym._jit.jit import uncounted
from netrel_sym._util.arrays import Flags, Floats, Ints
from netrel_sym.engines.montecarlo.model import SampledGraph, round_count
from netrel_sym.engines.montecarlo.runner import MAX_SAMPLES
from netrel_sym.graph.members import OTHER, OWN, Members, add_cause

_CHUNK_WORK = 5_000_000  # elements times rows looked at
_SECONDS_PER_ELEMENT = 8e-9
_DEFAULT_CHUNKS = 20
_MAX_THRESHOLD = 64


class _Hazards(NamedTuple):
    """The scenarios. The ith may damage ``components[start[i]:start[i + 1]]``."""

    cumulative: Floats  # their probabilities, as shares of the rows that are looked at
    start: Ints
    components: Ints
    damaged: Floats


class State(NamedTuple):
    """A row, by element. `failed` lists the components that failed by themselves, and after them those damaged."""

    up: Flags
    causes: Ints
    failed: Ints

    @classmethod
    def of(cls, model: SampledGraph) -> State:
        """The row in which all that can work does."""
        causes = model.members.causes(model.r > 0)
        return cls(causes == 0, causes, np.zeros(2 * model.size, np.int64))


class RowLaw(NamedTuple):
    """The rows in a scenario, or with `threshold` or more `uncertain` components down: how likely, and how to draw one.

    Entry (j, k) of `down_probability` is the chance that the jth is down, given that k or more from it on are.
    """

    uncertain: Ints
    threshold: int
    visit_probability: float
    down_probability: Floats
    members: Members
    hazards: _Hazards

    @classmethod
    def of(cls, model: SampledGraph, fewest: float) -> RowLaw:
        """A distribution whose rows include all those with `fewest` or more down."""
        r, q = model.r[model.uncertain], model.q[model.uncertain]
        threshold = int(min(fewest, len(q) + 1, _MAX_THRESHOLD))
        table = np.repeat(q[:, None], threshold + 1, axis=1)
        log_tail = np.append(0.0, np.full(threshold, -np.inf))  # of at least k down among those after j
        with np.errstate(invalid="ignore"):  # NaN marks a need that cannot be met, and so is never looked up
            for j in reversed(range(len(q) if threshold else 0)):
                log_down = math.log(q[j]) + log_tail[:-1]
                log_tail[1:] = np.logaddexp(log_down, math.log(r[j]) + log_tail[1:])
                table[j, 1:] = np.exp(log_down - log_tail[1:])
        normal = model.scenarios[0].probability if model.scenarios else 1.0
        scenarios = [each for each in model.scenarios[1:] if each.probability]
        shares = [each.probability for each in scenarios]
        visit = min(normal * math.exp(log_tail[-1]) + math.fsum(shares), 1.0) if threshold else 1.0
        hazards = _Hazards(
            np.cumsum(shares) / visit,
            np.cumsum([0, *(len(each.components) for each in scenarios)]),
            np.concatenate([np.empty(0, np.int64), *(each.components for each in scenarios)]),
            np.concatenate([np.empty(0), *(each.damaged for each in scenarios)]),
        )
        return cls(model.uncertain, threshold, visit, table, model.members, hazards)


def sample_counts(law: RowLaw, work: int) -> tuple[int, int, float]:
    """The rows in a chunk, the rows in a default run, and the cost of a row, if testing one visits `work` elements."""
    mean = work * max(law.visit_probability, 1e-30)
    chunk = round_count(min(_CHUNK_WORK / mean, MAX_SAMPLES))
    return chunk, min(chunk * _DEFAULT_CHUNKS, MAX_SAMPLES), _SECONDS_PER_ELEMENT * mean


@uncounted
def rows_skipped(law: RowLaw, generator: np.random.Generator, left: int) -> int:
    """How many of the rows that are left come before the next one to look at."""
    if law.visit_probability == 1:
        return 0
    wait, rate = generator.standard_exponential(), -math.log1p(-law.visit_probability)
    return int(wait / rate) if rate and wait / rate < left else left


@uncounted
def draw_row(law: RowLaw, generator: np.random.Generator, state: State) -> tuple[int, int]:
    """Take components down. Return how many of `state.failed` are their own failures, and how many there are."""
    uncertain, needed, _, down_probability, members, hazards = law
    failed = state.failed
    first = last = own = 0
    if len(hazards.cumulative):
        scenario = np.searchsorted(hazards.cumulative, generator.random(), side="right")
        if scenario < len(hazards.cumulative):
            first, last, needed = hazards.start[scenario], hazards.start[scenario + 1], 0
    for j in range(len(uncertain)):
        if generator.random() < down_probability[j, np.uint64(needed)]:  # unsigned is faster
            failed[own], needed, own = uncertain[j], max(needed - 1, 0), own + 1
    count = own
    for place in range(first, last):
        if generator.random() < hazards.damaged[place]:
            failed[count], count = hazards.components[place], count + 1
    _add_causes(members, state, own, count, 1)
    return own, count


@uncounted
def clear_row(law: RowLaw, state: State, own: int, count: int) -> None:
    """Undo `draw_row`."""
    _add_causes(law.members, state, own, count, -1)


@uncounted
def _add_causes(members: Members, state: State, own: int, count: int, sign: int) -> None:
    up, causes, failed = state
    if own == count and not len(members.groups):  # each has one cause, so there is nothing to count
        for j in range(own):
            x = np.uint64(failed[j])
            up[x], causes[x] = sign < 0, OWN * (sign > 0)
    else:
        for j in range(count):
            add_cause(members, causes, up, failed[j], sign * (OWN if j < own else OTHER))
