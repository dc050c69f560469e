"""The two passes over a segment of a diagram. Both only add and multiply numbers that are not negative.

`widths[l]` counts the states before the segment's level l, with one more entry for those after its last level.
`children` holds their (down, up) children level by level, and `chances[l]` is (q, r). `masses` holds, for each
entry of `widths`, three places for the sinks and then the probability of reaching each state. `boost` is
empty unless the sweep was sampled. Long sums are taken in runs, which keeps their rounding small.
"""

import numpy as np

from netrel_sym.arrays import Floats, Ints
from netrel_sym.diagram.expansion import Indices
from netrel_sym.diagram.plan import SINKS
from netrel_sym.jit import kernel

RUN = 512


@kernel
def forward(
    widths: Ints, children: Indices, boost: Floats, chances: Floats, masses: Floats, sunk: Floats
) -> None:
    """Fill `masses` from its first level, and put in `sunk[l]` what level l sends to each sink."""
    row, start = 0, 0
    for level in range(len(chances)):
        count, born = widths[level], widths[level + 1]
        q, r = chances[level, 0], chances[level, 1]
        following = masses[start + SINKS + count :]
        for state in range(SINKS + born):
            following[state] = 0.0
        for sink in range(SINKS):
            sunk[level, sink] = 0.0
        for first in range(0, count, RUN):
            pairs, mass = children[row + first :], masses[start + SINKS + first :]
            for i in range(min(RUN, count - first)):
                here = mass[i]
                following[pairs[i, 0]] += q * here
                following[pairs[i, 1]] += r * here
            for sink in range(SINKS):
                sunk[level, sink] += following[sink]
                following[sink] = 0.0
        row += count
        start += SINKS + count
        if len(boost):
            for i in range(born):
                following[SINKS + i] *= boost[row - widths[0] + i]


@kernel
def backward(
    widths: Ints,
    children: Indices,
    boost: Floats,
    chances: Floats,
    masses: Floats,
    values: Floats,
    first_level: int,
    sums: Floats,
) -> None:
    """Carry two values for each state back through the segment, such as its chances to fail and to work.

    `values[l & 1]` belongs to the sinks and states before level l of the whole diagram. `sums[l, branch]`
    receives the sum over that level's states of mass times the values of the child on that branch.
    """
    row = len(children)
    for level in range(len(chances) - 1, -1, -1):
        count = widths[level]
        q, r = chances[level, 0], chances[level, 1]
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
                down, up, here = np.uint64(pairs[i, 0]), np.uint64(pairs[i, 1]), mass[i]
                a, b, c, d = later[down, 0], later[down, 1], later[up, 0], later[up, 1]
                result[i, 0], result[i, 1] = q * a + r * c, q * b + r * d
                down_0 += here * a
                down_1 += here * b
                up_0 += here * c
                up_1 += here * d
            sums[level, 0, 0] += down_0
            sums[level, 0, 1] += down_1
            sums[level, 1, 0] += up_0
            sums[level, 1, 1] += up_1
