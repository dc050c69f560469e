"""The importance-sampling schemes, such as failure biasing. Each gives the probability of every move from a state.

A biasing scheme gives the failures together the chance `bias`. A selective one gives the share `focus` of that
to the failures that it favours. Within each group the chances follow the rates or, in a balanced scheme, are
equal. Every possible failure and repair keeps a chance above 0, so each scheme is unbiased for any structure.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from netrel_sym._jit.jit import uncounted
from netrel_sym._util.arrays import Floats, Ints
from netrel_sym._util.checks import check_choice, positive
from netrel_sym.errors import InputError, keyword
from netrel_sym.repairable.chain import FUNCTION, TOTAL, Chain
from netrel_sym.repairable.methods import METHODS
from netrel_sym.repairable.paths import FEWEST, NONE, fill_cut_probabilities, fill_distances
from netrel_sym.repairable.totals import Complexes, fill_total_probabilities, total_scratch
from netrel_sym.repairable.zero_variance import Guide, weigh_moves

CRUDE, FB, SFB, SFBS, SFBP, DSFB, IDSFB, IFB, ZERO_VARIANCE = range(9)
_SCHEMES = ("crude", "fb", "sfb", "sfbs", "sfbp", "dsfb", "idsfb", "ifb", "zero-variance")

BIAS, FOCUS = 0.5, 0.8


class SamplingRule(NamedTuple):
    """A scheme and its settings."""

    scheme: int
    balanced: bool = True
    bias: float = BIAS
    focus: float = FOCUS


def make_rule(method: str, bias: float | None, focus: float | None) -> SamplingRule:
    """The rule of a method, with its settings checked."""
    check_choice(method, keyword("method"), METHODS)
    name = method.removeprefix("balanced-")
    scheme = _SCHEMES.index(name)
    if bias is not None and not FB <= scheme <= IDSFB:
        raise InputError(f"{keyword('bias')} is {bias!r}, but {method} has no such setting; leave it out")
    if focus is not None and not SFB <= scheme <= DSFB:
        raise InputError(f"{keyword('focus')} is {focus!r}, but {method} has no such setting; leave it out")
    return SamplingRule(
        scheme,
        name != method or scheme == ZERO_VARIANCE,
        BIAS if bias is None else positive(bias, keyword("bias"), below=1),
        FOCUS if focus is None else positive(focus, keyword("focus"), below=1),
    )


class MoveArrays(NamedTuple):
    """One thread's arrays."""

    down: Ints
    rates: Floats
    probabilities: Floats
    spare: Floats
    polynomials: Complexes


def move_arrays(chain: Chain, guide: Guide) -> MoveArrays:
    """Fresh arrays, with everything up."""
    rates, probabilities, spare = np.zeros((3, 2 * len(chain.counts)))
    return MoveArrays(
        np.zeros(len(chain.counts), np.int64), rates, probabilities, spare, total_scratch(guide.total)
    )


@uncounted
def fill_probabilities(
    chain: Chain, guide: Guide, rule: SamplingRule, work: MoveArrays, total: float, level: int
) -> None:
    """Fill `work.probabilities` for the state `work.down`, with `level` down and `work.rates` that sum to `total`."""
    down, rates, probabilities, spare = work.down, work.rates, work.probabilities, work.spare
    if rule.scheme == CRUDE:
        for move in range(len(rates)):
            probabilities[move] = rates[move] / total
        return
    inverse = rule.scheme == IFB
    by_distance = DSFB <= rule.scheme <= IDSFB and chain.kind != TOTAL
    if by_distance or (inverse and chain.kind == FUNCTION):
        # Once a path has slipped past a cut, inverse biasing would hold it among the most failed states.
        inverse = fill_distances(guide.cuts, down, spare) and inverse
    if not by_distance:
        _fill_ranks(rule.scheme, guide.cuts.classes, chain.limits, chain.kind == TOTAL, down, spare)
    _bias(rule, inverse, rates, total, spare, probabilities)
    if rule.scheme != ZERO_VARIANCE or guide.defensive == 1:
        return
    if chain.kind == TOTAL:
        fill_total_probabilities(chain.counts, guide.total, down, level, work.polynomials, spare)
    elif not fill_cut_probabilities(chain, guide.cuts, down, level, spare):
        return  # the cuts say nothing here, so keep balanced failure biasing
    guided = weigh_moves(chain.repair, chain.shared, guide.background, down, level, rates, spare)
    for move in range(len(rates)):
        probabilities[move] = guide.defensive * probabilities[move] + (1 - guide.defensive) * (
            spare[move] / guided
        )


@uncounted
def _fill_ranks(scheme: int, classes: Ints, limits: Ints, is_total: bool, down: Ints, ranks: Floats) -> None:
    """Rank each class's failure. A selective scheme favours the lowest rank."""
    for c in range(len(down)):
        spares = (limits[c] if is_total else classes[c, FEWEST]) - down[c]  # with the one too many
        if scheme == SFB:  # a class that has had a failure already
            ranks[c] = down[c] == 0
        elif scheme == SFBS:  # the working module with the fewest spares
            ranks[c] = spares if spares > 0 else NONE
        elif scheme == SFBP:  # any module that works and can fail
            ranks[c] = not 0 < spares < NONE // 2
        else:
            ranks[c] = 1


@uncounted
def _bias(
    rule: SamplingRule, inverse: bool, rates: Floats, total: float, ranks: Floats, probabilities: Floats
) -> None:
    classes = len(rates) // 2
    failing, repairing, lowest, furthest = 0.0, 0.0, np.inf, 0.0
    for c in range(classes):
        failing, repairing = failing + rates[c], repairing + rates[classes + c]
        if rates[c]:
            lowest = min(lowest, ranks[c])
            furthest = max(furthest, ranks[c] if ranks[c] < NONE else 0.0)
    # Inverse biasing swaps the two natural chances. No scheme makes failures less likely than they are.
    up, back = (repairing / total, failing / total) if inverse else (rule.bias, 1 - rule.bias)
    if failing / total > up or failing == 0:
        up, back = failing / total, repairing / total
    favoured, others = 0.0, 0.0
    for c in range(classes):
        probabilities[c] = 1.0 if rule.balanced and rates[c] else rates[c]
        if rule.scheme == IDSFB:
            probabilities[c] /= min(ranks[c], furthest + 1)
            ranks[c] = lowest
        if ranks[c] == lowest:
            favoured += probabilities[c]
        else:
            others += probabilities[c]
    focus = rule.focus if others else 1.0
    for c in range(classes):
        if probabilities[c]:
            probabilities[c] = up * (
                focus * (probabilities[c] / favoured)
                if ranks[c] == lowest
                else (1 - focus) * (probabilities[c] / others)
            )
        probabilities[classes + c] = back * (rates[classes + c] / repairing) if repairing else 0.0
