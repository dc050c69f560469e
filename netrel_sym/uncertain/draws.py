"""Replicates of a randomised quasi-Monte Carlo design, each reduced to the sums that the statistics need.

Half of the draws are plain. They give the percentiles and the chances. Q is a sum of products of skewed numbers, so its
mean and variance rest on draws too rare to be seen. The other half is therefore shifted towards those, and all are
weighted back (defensive importance sampling, Hesterberg 1995). No weight is above 2.

Q is linear in each q, with a slope B that does not depend on that q. So a lone component's first-order and total
variances are Var(q) E[B]^2 and E[(q - E[q])^2 B^2], which the gradient gives at no cost. A class needs one more
evaluation for each pair of draws: the first with that class taken from the second (Saltelli and others 2010).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.stats import qmc

from netrel_sym._util.arrays import Floats, Ints
from netrel_sym._util.seeding import stream
from netrel_sym.engines.evaluation import Evaluator
from netrel_sym.uncertain.inputs import Inputs

CLIMBING_STEPS = 8
_SOBOL_INPUTS = 256  # the others, which matter less, get a Latin hypercube
_MOST_CORNER_COMPONENTS = 10
_TIE = 1e-9


class WeightedSums(NamedTuple):
    """Weighted sums over draws. Q is taken from the design's `centre`, in its `unit`."""

    weight: Floats
    lower: Floats  # of Q's lower bound, whose gradient the evaluator gives
    square: Floats
    gap: Floats  # between its bounds
    lone: Floats  # (6, lone inputs): q, q^2, B, B^2, q B^2 and (q B)^2, in units that keep them from underflowing
    pair_weight: Floats
    frozen: (
        Floats  # (3, classes): the change in Q from taking a class from the second draw; times Q at each draw
    )


class Replicate(NamedTuple):
    """The sums of one replicate, and what its plain draws gave."""

    sums: WeightedSums
    bounds: Floats  # (plain draws, 2): on Q
    leading: Ints  # (2, components): how often each was first by criticality, and among the leaders


class Evaluated(NamedTuple):
    """Q's lower bound, what is unknown beyond it, and the gradient, for each row of probabilities."""

    lower: Floats
    gap: Floats
    slopes: Floats

    @classmethod
    def of(cls, evaluator: Evaluator | Corners, r: Floats, q: Floats) -> Evaluated:
        """Evaluate each row."""
        if isinstance(evaluator, Corners):
            return evaluator.between(r, q)
        values = cls(np.empty(len(r)), np.empty(len(r)), np.empty(r.shape))
        for row in range(len(r)):
            found = evaluator.evaluate(r[row], q[row])
            values.lower[row], _, values.gap[row] = found.split
            values.slopes[row] = found.gradient
        return values


class Corners(NamedTuple):
    """An exact answer in each state of a few components. It is multilinear, so anywhere else it is their mean."""

    places: Ints
    values: Evaluated

    @classmethod
    def where_cheaper(cls, evaluator: Evaluator, inputs: Inputs, draws: int) -> Evaluator | Corners:
        """What to evaluate so many draws with."""
        places = np.concatenate([each.places for each in inputs.each])
        if not evaluator.exact or len(places) > _MOST_CORNER_COMPONENTS or 2 ** len(places) > draws:
            return evaluator
        down = np.arange(2 ** len(places))[:, None] >> np.arange(len(places)) & 1
        r, q = inputs.at(np.zeros((len(down), len(inputs.each))))
        r[:, places], q[:, places] = 1 - down, down
        return cls(places, Evaluated.of(evaluator, r, q))

    def between(self, r: Floats, q: Floats) -> Evaluated:
        """The answer for each row. No term is negative, so a small Q keeps its precision."""
        chances = np.ones((len(r), 1))
        for place in self.places:
            chances = np.hstack([chances * r[:, [place]], chances * q[:, [place]]])
        return Evaluated(*(chances @ values for values in self.values))


def steepness(evaluator: Evaluator | Corners, inputs: Inputs, scores: Floats) -> Floats:
    """The gradient of log Q in the scores, for each row of them."""
    values = Evaluated.of(evaluator, *inputs.at(scores))
    rise = inputs.at(scores + 0.5)[1] - inputs.at(scores - 0.5)[1]
    slopes = np.array([inputs.by_input(row) for row in rise * values.slopes])
    return slopes / np.where(values.lower > 0, values.lower, np.inf)[:, None]


def shifts_of(
    evaluator: Evaluator | Corners, inputs: Inputs, starts: int, generator: np.random.Generator
) -> Floats:
    """Scores at which Q, or its square, times the normal density has a peak. Any would do; these do best.

    Some are repeated with a few inputs left at their medians, since the indices rest on the squares of Q's parts.
    """
    power = np.repeat([[1.0], [2.0]], starts, axis=0)
    scores = generator.normal(1, 2, (len(power), len(inputs.each)))  # far apart, to find the lesser peaks too
    for step in range(CLIMBING_STEPS):
        wanted = (power * steepness(evaluator, inputs, scores)).clip(0, 6)
        scores += (wanted - scores) / (1 + step / 2)
    return np.vstack([scores, scores[starts:] * (generator.random(scores[starts:].shape) < 0.6)])


def leading(gains: Floats, count: int) -> Ints:
    """For each column, the rows in which it is among the `count` largest. Ties all count, and 0 never does."""
    count = min(count, gains.shape[1])
    least = np.partition(gains, -count, axis=1)[:, -count, None] * (1 - _TIE)
    return np.asarray(((gains >= least) & (gains > 0)).sum(axis=0))


@dataclass(frozen=True, eq=False)
class Design:
    """All that a replicate needs. It can be pickled."""

    evaluator: Evaluator | Corners
    inputs: Inputs
    size: int  # the plain draws of a replicate: a power of two
    seed: int
    leaders: int
    order: Ints  # the inputs, the most influential first
    shifts: Floats
    centre: float
    unit: float
    q_units: Floats

    @property
    def lone(self) -> list[int]:
        """The inputs that have one component."""
        return [number for number, each in enumerate(self.inputs.each) if len(each.places) == 1]

    @property
    def classes(self) -> list[int]:
        """The other inputs, unless one is all there is, and so has all the variance."""
        each = self.inputs.each
        return [number for number in range(len(each)) if len(each[number].places) > 1 < len(each)]

    def replicate(self, number: int) -> Replicate:
        """The replicate with this number, which is the same wherever it runs."""
        scores, weights, plain = self._draw(stream(self.seed, 1, number))
        r, q = self.inputs.at(scores)
        lower, gap, slopes = Evaluated.of(self.evaluator, r, q)
        value = (lower - self.centre) / self.unit
        places = [self.inputs.each[each].places[0] for each in self.lone]
        own = (q[:, places] - self.inputs.q[places]) / self.q_units[places]
        slope = slopes[:, places] * (self.q_units[places] / self.unit)
        first, second = slice(self.size), slice(self.size, None)
        pair_weights, frozen = weights[first] * weights[second], np.empty((3, len(self.classes)))
        for column, each in enumerate(self.classes):
            mixed_r, mixed_q, members = r[first].copy(), q[first].copy(), self.inputs.each[each].places
            mixed_r[:, members], mixed_q[:, members] = r[second, members], q[second, members]
            change = (Evaluated.of(self.evaluator, mixed_r, mixed_q).lower - lower[first]) / self.unit
            frozen[:, column] = [pair_weights @ (change * x) for x in (1, value[first], value[second])]
        sums = WeightedSums(
            weights.sum(),
            weights @ value,
            weights @ value**2,
            weights @ gap / self.unit,
            np.array(
                [
                    weights @ each
                    for each in (own, own**2, slope, slope**2, own * slope**2, (own * slope) ** 2)
                ]
            ),
            pair_weights.sum(),
            frozen,
        )
        gains = (q * slopes * (r > 0))[plain]  # a link that is not built is no weak part
        return Replicate(
            sums,
            np.column_stack([lower, lower + gap])[plain].clip(max=1),
            np.array([leading(gains, 1), leading(gains, self.leaders)]),
        )

    def _draw(self, generator: np.random.Generator) -> tuple[Floats, Floats, Ints]:
        """The scores of the first draws of all pairs, then of the second; their weights; and which are plain."""
        count, few = len(self.order), min(len(self.order), _SOBOL_INPUTS)
        points = qmc.Sobol(2 + 2 * few, bits=52, seed=generator).random(self.size)
        if count > few:
            rest = qmc.LatinHypercube(2 * (count - few), seed=generator).random(self.size)
            points = np.hstack([points, rest])
        points = np.vstack([points[:, 0::2], points[:, 1::2]]).clip(2.0**-53, 1 - 2.0**-53)
        scores = np.empty((len(points), count))
        scores[:, self.order] = special.ndtri(points[:, 1:])
        shift = (points[:, 0] * 2 * len(self.shifts)).astype(int) - len(self.shifts)
        scores[shift >= 0] += self.shifts[shift[shift >= 0]]
        log_ratios = scores @ self.shifts.T - (self.shifts**2).sum(axis=1) / 2
        weights = 2 * special.expit(np.log(len(self.shifts)) - special.logsumexp(log_ratios, axis=1))
        return scores, weights, np.flatnonzero(shift < 0)
