"""Polygon-to-chain reductions in their usual form, R = Omega R' (Rubino 1991, section 4.1).

A polygon is two chains between the same nodes u and v, whose inner nodes are terminals. The rest of the network
sees it in one of these states: joined (chance d); or open, with the inner terminals hanging on v, on both, or
on u (chances w1, w2, w3); or with a terminal lost. A chain with a link for each open state has the same states,
one when each link fails alone. So the polygon and the chain are alike up to a factor when

    r_i = d / (d + w_i)    and    Omega = d * product of (d + w_i) / d.

The chances come from the algebra in `twoports`, so that all types share this one derivation.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from netrel_sym.symbolic.program import ZERO, Pair, Program
from netrel_sym.symbolic.twoports import (
    JOINED,
    NEEDS_BOTH,
    NEEDS_FIRST,
    NEEDS_SECOND,
    Outcomes,
    combine,
    in_parallel,
    in_series,
    link_probabilities,
    settle,
)

TYPES = {(0, 1, 2): 1, (1, 1, 2): 2, (1, 2, 2): 3, (0, 2, 2): 4, (0, 1, 3): 5, (0, 2, 3): 6, (0, 3, 3): 7}
"""The type of a polygon, from how many of its ends are terminals and the links of its two chains."""


class Replacement(NamedTuple):
    """The links of a chain from u to v, and Omega. It is valid where the step `divisor` is not zero."""

    links: list[Pair]
    omega: int
    divisor: int


def polygon_to_chain(
    program: Program, short: Sequence[Pair], long: Sequence[Pair], terminal_ends: int
) -> Replacement:
    """Replace a polygon when some terminal lies outside it, or at one of its ends."""
    probabilities = _polygon(program, short, long, terminal_ends)
    joined = probabilities.get(settle(JOINED | NEEDS_BOTH, terminal_ends), ZERO)
    breaks = (
        [NEEDS_SECOND, NEEDS_FIRST]
        if len(short) + len(long) == 3
        else [NEEDS_SECOND, NEEDS_BOTH, NEEDS_FIRST]
    )
    links, omega = [], joined
    for outcome in dict.fromkeys(settle(outcome, terminal_ends) for outcome in breaks):
        total = program.add(joined, probabilities.get(outcome, ZERO))
        links.append((program.divide(joined, total), program.divide(probabilities.get(outcome, ZERO), total)))
        omega = total if len(links) == 1 else program.multiply(omega, program.divide(total, joined))
    return Replacement(links, omega, joined)


def polygon_to_link(program: Program, short: Sequence[Pair], long: Sequence[Pair]) -> Replacement:
    """Replace a polygon that has every terminal inside by one link, whose ends become the terminals.

    These are Rubino's types 3 and 4. Omega is the chance of success if the rest of the network joins u and v,
    and Omega r is the chance if it does not.
    """
    if len(short) == 1:  # both terminals are on the long chain, so its middle link is enough by itself
        (a, _), (b, not_b), (c, _) = long
        around = program.product([not_b, a, c])
        alone = program.add(b, program.multiply(around, short[0][0]))
        return _normalised(program, alone, program.multiply(around, short[0][1]))
    probabilities = _polygon(program, short, long, 0)
    alone = program.total(
        probabilities.get(outcome, ZERO) for outcome in (JOINED | NEEDS_BOTH, NEEDS_FIRST, NEEDS_SECOND)
    )
    return _normalised(program, alone, probabilities.get(NEEDS_BOTH, ZERO))


def degree_two(program: Program, a: Pair, b: Pair) -> Replacement:
    """Replace two links through a terminal, between two terminals, by one. Omega is 1 - q_a q_b."""
    one_down = program.add(program.multiply(a[0], b[1]), program.multiply(a[1], b[0]))
    return _normalised(program, program.multiply(a[0], b[0]), one_down)


def _normalised(program: Program, up: int, down: int) -> Replacement:
    omega = program.add(up, down)
    return Replacement([(program.divide(up, omega), program.divide(down, omega))], omega, omega)


def _polygon(program: Program, short: Sequence[Pair], long: Sequence[Pair], terminal_ends: int) -> Outcomes:
    sides = []
    for chain in (short, long):
        probabilities = link_probabilities(chain[0])
        for link in chain[1:]:
            rule = partial(in_series, terminal_between=True, terminal_ends=0)
            probabilities = combine(program, probabilities, link_probabilities(link), rule)
        sides.append(probabilities)
    return combine(program, sides[0], sides[1], partial(in_parallel, terminal_ends=terminal_ends))
