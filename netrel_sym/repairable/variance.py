"""The exact variance of an estimator, from the chain and the same rule that the simulator follows."""

from __future__ import annotations

import math

import numpy as np

from netrel_sym._jit.jit import kernel
from netrel_sym._util.arrays import Floats
from netrel_sym.errors import LimitError
from netrel_sym.repairable.biasing import MoveArrays, SamplingRule, fill_probabilities, make_rule, move_arrays
from netrel_sym.repairable.chain import Chain, build_chain, fill_rates, foregone, rate_table
from netrel_sym.repairable.exact import assemble, check_range, solve_states
from netrel_sym.repairable.linear import iterate
from netrel_sym.repairable.model import System, check_system
from netrel_sym.repairable.states import DOWN, StateArray, list_states
from netrel_sym.repairable.zero_variance import Guide, build_guide

_TOLERANCE = 1e-8


def relative_variance(
    system: System, method: str, *, bias: float | None = None, focus: float | None = None
) -> float:
    """The exact variance of one sample of `method`, over the square of the probability. It may be infinite.

    The relative error of n samples is the root of this over n. The system must be one that `solve` takes.
    With P* the chances of the moves given that the cycle fails, and P' those of the method, the value V
    from each state satisfies V = sum of (P* - P')^2 / P' + sum of P*^2 / P' times the next state's V.

    Parameters
    ----------
    system
        The repairable system.
    method, bias, focus
        As for `estimate`.

    Returns
    -------
    float
        The relative variance of one sample.

    Raises
    ------
    InputError
        A setting is wrong.
    LimitError
        The system is too large, or the variance converges too slowly.

    Examples
    --------
    >>> from netrel_sym.repairable import ComponentClass
    >>> disks = System([ComponentClass("disks", 2, 0.001, 0.999, needed=1)], "series")
    >>> [round(relative_variance(disks, method), 6) for method in ("crude", "fb", "zero-variance")]
    [999.0, 1.0, 0.0]
    """
    check_system(system)
    rule = make_rule(method, bias, focus)
    if foregone(system):
        return 0.0
    chain = build_chain(system)
    space = list_states(system, chain)
    if not (space.targets == DOWN).any():
        return 0.0
    hits = solve_states(chain, space)[0]
    check_range(hits.low.min())
    if not hits.meet(_TOLERANCE):
        raise LimitError("the chain converges too slowly for an exact variance; run the estimator instead")
    after = np.concatenate([[0.0], hits.middle[1:], [0.0, 1.0]])  # indexed by IMPOSSIBLE and DOWN too
    guide = build_guide(system, chain)

    def weigh(block: slice) -> tuple[Floats, list[Floats]]:
        ideal = rate_table(chain, space.states[block])
        ideal = ideal / ideal.sum(axis=1, keepdims=True) * after[space.targets[block]]
        ideal /= ideal.sum(axis=1, keepdims=True)
        actual = probability_table(chain, guide, rule, space.states[block])
        actual[(actual == 0) & (ideal == 0)] = np.nan
        return ideal * (ideal / actual), [np.nansum((ideal - actual) * ((ideal - actual) / actual), axis=1)]

    matrix, (spread,), depth = assemble(space, weigh)
    bounds = iterate(matrix, spread, depth, _TOLERANCE)
    low, high = float(bounds.low[0]), float(bounds.high[0])
    if low > 1e100 * spread.max():  # growing without limit in a part of the chain
        return math.inf
    if not high <= low * (1 + 1e-4):
        raise LimitError(f"the relative variance is at least {low:.3g}, and converges too slowly to say more")
    return (low + high) / 2


def probability_table(chain: Chain, guide: Guide, rule: SamplingRule, states: StateArray) -> Floats:
    """The chance that `rule` gives each move from each of `states`."""
    table = np.zeros((len(states), 2 * len(chain.counts)))
    _fill_table(chain, guide, rule, move_arrays(chain, guide), states, table)
    return table


@kernel
def _fill_table(
    chain: Chain, guide: Guide, rule: SamplingRule, work: MoveArrays, states: StateArray, table: Floats
) -> None:
    for state in range(len(states)):
        for c in range(len(work.down)):
            work.down[c] = states[state, c]
        total, level = fill_rates(chain, work.down, work.rates)
        fill_probabilities(chain, guide, rule, work, total, level)
        for move in range(len(work.probabilities)):
            table[state, move] = work.probabilities[move]
