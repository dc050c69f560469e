"""Shannon expansion: a closed form for any monotone structure function.

R = r R(up) + q R(down) for each component in turn, until the best and the worst state that are left lose the same. A
program never writes a step twice, so equal branches are shared, as in an ordered binary decision diagram.
"""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from netrel_sym._util.progress import pulse
from netrel_sym.errors import keyword
from netrel_sym.structures.structure import NOISE, Structure
from netrel_sym.symbolic.budget import Allowance
from netrel_sym.symbolic.program import Pair, Program

MAX_EXPANSIONS = 2**18  # which no system of 18 components passes


class _Subproblem(NamedTuple):
    """The first components are `decided`, and the loss lies between those of its best and its worst state."""

    decided: tuple[bool, ...]
    least: Fraction
    most: Fraction


def expand(structure: Structure, program: Program, max_expansions: int = MAX_EXPANSIONS) -> Pair:
    """Write R and Q into the program, which has a variable for each component."""
    count, values = program.variable_count, list[Pair]()
    spend = Allowance(
        max_expansions,
        f"the system is too large for a formula in every symbol; list components that work together next to each "
        f"other, keep only a few symbolic ({keyword('keep')}), or get the numbers from analyze",
    )

    def state(decided: tuple[bool, ...], rest: bool) -> np.ndarray:
        up = np.full(count, rest)
        up[: len(decided)] = decided
        return up

    # The stack holds branches to expand, and the numbers of components whose two branches are then to be joined.
    stack: list[_Subproblem | int] = [
        _Subproblem((), *(structure.exact_loss(state((), up)) for up in (True, False)))
    ]
    while stack:
        if isinstance(branch := stack.pop(), int):
            if_down, if_up = values.pop(), values.pop()
            values.append(program.mixture(zip(program.variable(branch), (if_up, if_down), strict=True)))
            continue
        decided, least, most = branch
        if least >= most:
            if least > most + NOISE:
                raise structure.not_monotone(state(decided, True), state(decided, False))
            values.append((program.constant(1 - least), program.constant(least)))
            continue
        spend(1)
        pulse()
        down, up, last = (*decided, False), (*decided, True), len(decided) + 1 == count
        if_down_least = most if last else structure.exact_loss(state(down, True))
        if_up_most = least if last else structure.exact_loss(state(up, False))
        if if_down_least < least and if_down_least < least - NOISE:
            raise structure.not_monotone(state(up, True), state(down, True))
        if if_up_most > most and if_up_most > most + NOISE:
            raise structure.not_monotone(state(up, False), state(down, False))
        stack += [len(decided), _Subproblem(down, if_down_least, most), _Subproblem(up, least, if_up_most)]
    return values[0]
