"""Regenerative simulation: a cycle starts with everything up, and ends on returning there or on system failure."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netrel_sym._jit.jit import kernel, uncounted
from netrel_sym._util.arrays import Floats
from netrel_sym.errors import LimitError, keyword
from netrel_sym.repairable.biasing import (
    CRUDE,
    DSFB,
    IDSFB,
    ZERO_VARIANCE,
    MoveArrays,
    SamplingRule,
    fill_probabilities,
    move_arrays,
)
from netrel_sym.repairable.chain import FUNCTION, Chain, bound, fill_rates, is_down
from netrel_sym.repairable.model import System
from netrel_sym.repairable.paths import NUMBER
from netrel_sym.repairable.zero_variance import Guide

# The columns of a table of cycles.
LOG_WEIGHT, LOG_AUDITED, TIME = range(3)

_MAX_WORK = 5e9  # in one call, so that a run always ends
_NO_RULE = SamplingRule(-1)


class _Law(NamedTuple):
    """How cycles are drawn."""

    rule: SamplingRule
    audited: SamplingRule = _NO_RULE
    opening: Floats = np.zeros(0)  # unless empty, the chances of the first failure in place of the rule's


class Cycles(NamedTuple):
    """A row for each cycle, and the work that they took, in units of about a nanosecond."""

    rows: Floats
    work: float


@dataclass(frozen=True, eq=False)
class Simulator:
    """Draws the cycles of one system under any rule."""

    system: System
    chain: Chain
    guide: Guide

    def move_work(self, rule: SamplingRule) -> float:
        """The rough cost of one move. It depends on the model alone, so chunks are the same on any machine."""
        classes, (times, levels) = len(self.chain.counts), self.guide.total.weights.shape
        work = 300.0 + 15 * classes + 8 * len(self.chain.elements.start)
        if self.chain.kind == FUNCTION:
            work += 3000 + 60 * classes
        if rule.scheme in (DSFB, IDSFB, ZERO_VARIANCE):
            cuts = self.guide.cuts
            lengths = np.diff(cuts.starts)
            sizes = np.add.reduceat(cuts.entries[:, NUMBER], cuts.starts[:-1]).astype(float)
            each = 100 + 3 * sizes**2 if rule.scheme == ZERO_VARIANCE else 5
            work += float((np.minimum(1, 2 * lengths / classes) * lengths * each).sum())
        if rule.scheme == ZERO_VARIANCE:
            work += 10 * times * levels * int(np.minimum(self.chain.counts, levels).sum() + 2 * classes)
        return work

    def weights(
        self, rule: SamplingRule, generator: np.random.Generator, count: int, audited: SamplingRule = _NO_RULE
    ) -> Cycles:
        """Draw `count` cycles. LOG_WEIGHT is the log of the likelihood ratio, or -inf if the cycle did not fail.

        LOG_AUDITED is what that would be, had the rule `audited` drawn the same path.
        """
        return self._draw(_Law(rule, audited), generator, count)

    def times(self, generator: np.random.Generator, count: int) -> Cycles:
        """Draw `count` unbiased cycles, for TIME: the sum of the mean stays in their states.

        Only the first failure is biased, so that a rare one with a long repair is drawn in time.
        """
        rates, repair = self.chain.counts * self.chain.failure, self.chain.repair
        # A class's share of the time, over the root of its cost: Neyman's allocation.
        worth = rates / repair / np.sqrt(1 + rates.sum() / repair)
        opening = (rates / rates.sum() + worth / worth.sum()) / 2
        return self._draw(_Law(SamplingRule(CRUDE), opening=opening), generator, count)

    def _draw(self, law: _Law, generator: np.random.Generator, count: int) -> Cycles:
        rows, cost = np.zeros((count, 3)), self.move_work(law.rule)
        most = int(_MAX_WORK / cost)
        with bound(self.system, self.chain) as chain:
            work = move_arrays(chain, self.guide)
            moves = _simulate(chain, self.guide, law, work, generator, most, rows)
        if moves > most:
            raise LimitError(
                f"a batch of {count:,} cycles did not end within {most:,} moves: the system is too seldom all up, "
                f"or too far from failing, for this estimator; try {keyword('solve', flag='method exact')}, "
                "or fewer and larger classes"
            )
        return Cycles(rows, moves * cost)


@kernel
def _simulate(
    chain: Chain,
    guide: Guide,
    law: _Law,
    work: MoveArrays,
    generator: np.random.Generator,
    most: int,
    rows: Floats,
) -> int:
    """Fill `rows`, and return the number of moves made. Give up once that passes `most`."""
    rule, audited, opening = law
    down, rates, probabilities = work.down, work.rates, work.probabilities
    classes, moves = len(down), 0
    for cycle in range(len(rows)):
        for c in range(classes):
            down[c] = 0
        opening_ratio = 1.0
        while moves <= most:
            moves += 1
            total, level = fill_rates(chain, down, rates)
            rows[cycle, TIME] += opening_ratio / total
            if level == 0 and len(opening):
                move = _choose(opening, generator.random())
                opening_ratio = rates[move] / total / opening[move]
            else:
                move = -1
                for column in range(2 if audited.scheme >= 0 else 1):
                    fill_probabilities(chain, guide, audited if column else rule, work, total, level)
                    if column == LOG_WEIGHT:
                        move = _choose(probabilities, generator.random())
                    if rule.scheme != CRUDE:
                        rows[cycle, column] += math.log(rates[move] / total / probabilities[move])
            down[move % classes] += 1 if move < classes else -1
            if move >= classes and level == 1:
                rows[cycle, LOG_WEIGHT] = rows[cycle, LOG_AUDITED] = -np.inf
                break
            if (move < classes or chain.kind == FUNCTION) and is_down(chain, down):
                break
    return moves


@uncounted
def _choose(probabilities: Floats, uniform: float) -> int:
    """The move on which `uniform` falls. One with no chance is never chosen, whatever the rounding."""
    chosen = 0
    for move in range(len(probabilities)):
        if probabilities[move]:
            chosen = move
            uniform -= probabilities[move]
            if uniform < 0:
                break
    return chosen
