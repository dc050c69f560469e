"""The forward and the backward pass over a segment of a BDD. Both only add and multiply numbers that are not negative.

`probabilities[l]` is the (q, r) of the segment's level l. `masses` holds, for each entry of its `widths`, three
places for the sinks, then the probability of reaching each state. Long sums are taken in runs, to keep rounding small.
"""

from typing import NamedTuple

import numpy as np

from netrel_sym._jit.jit import kernel
from netrel_sym._util.arrays import Floats, Ints
from netrel_sym.engines.bdd.expansion import Indices
from netrel_sym.engines.bdd.plan import SINKS
from netrel_sym.engines.evaluation import DOWN, UP

RUN = 512


class Segment(NamedTuple):
    """Some consecutive levels of a BDD."""

    first: int
    widths: Ints  # the states before each level, and after the last
    children: Indices  # (states, 2): the DOWN and UP child of each, level by level
    boost: Floats  # the weight of each state after a level; empty unless the sweep was sampled

    @property
    def levels(self) -> slice:
        """Its place among the BDD's levels."""
        return slice(self.first, self.first + len(self.widths) - 1)


@kernel
def forward(segment: Segment, probabilities: Floats, masses: Floats, sunk: Floats) -> None:
    """Fill `masses` from its first level, and put in `sunk[l]` what level l sends to each sink."""
    _, widths, children, boost = segment
    row, start = 0, 0
    for level in range(len(probabilities)):
        count, born = widths[level], widths[level + 1]
        q, r = probabilities[level, DOWN], probabilities[level, UP]
        following = masses[start + SINKS + count :]
        for state in range(SINKS + born):
            following[state] = 0.0
        for sink in range(SINKS):
            sunk[level, sink] = 0.0
        for first in range(0, count, RUN):
            pairs, mass = children[row + first :], masses[start + SINKS + first :]
            for i in range(min(RUN, count - first)):
                here = mass[i]
                following[pairs[i, DOWN]] += q * here
                following[pairs[i, UP]] += r * here
            for sink in range(SINKS):
                sunk[level, sink] += following[sink]
                following[sink] = 0.0
        row += count
        start += SINKS + count
        if len(boost):
            for i in range(born):
                following[SINKS + i] *= boost[row - widths[0] + i]


@kernel
def backward(segment: Segment, probabilities: Floats, masses: Floats, values: Floats, sums: Floats) -> None:
    """Carry two values for each state back through the segment, such as its chances to fail and to work.

    `values[l & 1]` belongs to the sinks and states before level l of the whole BDD. `sums[l, branch]`
    receives the sum over that level's states of mass times the values of the child on that branch.
    """
    first_level, widths, children, boost = segment
    row = len(children)
    for level in range(len(probabilities) - 1, -1, -1):
        count = widths[level]
        q, r = probabilities[level, DOWN], probabilities[level, UP]
        later, earlier = values[1 - ((first_level + level) & 1)], values[(first_level + level) & 1]
        if len(boost):
            for i in range(widths[level + 1]):
                for channel in range(2):
                    later[SINKS + i, channel] *= boost[row - widths[0] + i]
        row -= count
        for branch in range(2):
            sums[level, branch, 0] = sums[level, branch, 1] = 0.0
        for first in range(0, count, RUN):
            pairs, mass = children[row + first :], masses[row + SINKS * (level + 1) + first :]
            result = earlier[SINKS + first :]
            down_0 = down_1 = up_0 = up_1 = 0.0
            for i in range(min(RUN, count - first)):
                down, up, here = np.uint64(pairs[i, DOWN]), np.uint64(pairs[i, UP]), mass[i]
                a, b, c, d = later[down, 0], later[down, 1], later[up, 0], later[up, 1]
                result[i, 0], result[i, 1] = q * a + r * c, q * b + r * d
                down_0 += here * a
                down_1 += here * b
                up_0 += here * c
                up_1 += here * d
            sums[level, DOWN, 0] += down_0
            sums[level, DOWN, 1] += down_1
            sums[level, UP, 0] += up_0
            sums[level, UP, 1] += up_1
