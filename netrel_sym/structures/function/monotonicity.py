"""A search for two states that show a structure function not to be monotone.

The engines skip states whose loss follows from monotonicity, so they would give a wrong number without noticing. Every
state of a small system is tried. On a large one the search can only find a fault, and never prove that there is none.
"""

from itertools import combinations, islice

import numpy as np

from netrel_sym._util.arrays import Flags
from netrel_sym._util.clock import Deadline
from netrel_sym.structures.structure import NOISE, Structure

MOST_ENUMERATED = 16  # components
_SECONDS = 1.0  # after which a slow function is tried no further
_CHAIN_CALLS, _MOST_PAIRS = 5000, 5000


def check_monotone(structure: Structure, count: int) -> None:
    """Raise InputError if repairing one of the `count` components is seen to raise the loss."""
    deadline = Deadline.after(_SECONDS)
    _along_chains(structure, count, min(_CHAIN_CALLS // count + 1, count**2), deadline.share(0.3))
    if count <= MOST_ENUMERATED:
        _in_every_state(structure, count, deadline)
    else:
        _near_the_best_state(structure, count, deadline)


def _along_chains(structure: Structure, count: int, chains: int, deadline: Deadline) -> None:
    """Fail the components one by one in random orders. The loss must never fall."""
    generator = np.random.default_rng(0)
    for _ in range(chains):
        up = np.ones(count, np.bool_)
        before = structure.loss(up)
        for component in generator.permutation(count).tolist():
            up[component] = False
            if (after := structure.loss(up)) < before - NOISE:
                raise _repair_harms(structure, up, component)
            if deadline.passed:
                return
            before = after


def _in_every_state(structure: Structure, count: int, deadline: Deadline) -> None:
    """The states with the fewest failures come first, in case the time runs out."""
    numbers = np.arange(2**count)
    states = (numbers[:, None] >> np.arange(count) & 1).astype(np.bool_)
    losses = np.full(len(states), np.nan)
    for number in np.argsort(-states.sum(axis=1), kind="stable").tolist():
        if deadline.passed:
            break
        losses[number] = structure.loss(states[number])
    for component in range(count):
        for number in np.flatnonzero(losses < losses[numbers | 1 << component] - NOISE)[-1:]:
            raise _repair_harms(structure, states[number], component)


def _near_the_best_state(structure: Structure, count: int, deadline: Deadline) -> None:
    """Try the single failures, and then second failures beside those that lose something. They weigh most in Q."""
    up = np.ones(count, np.bool_)
    least, singles = structure.loss(up), {}

    def loss_without(*failed: int) -> float:
        up[:] = True
        up[list(failed)] = False
        return structure.loss(up)

    for component in range(count):
        if deadline.passed:
            return
        singles[component] = loss_without(component)
        if singles[component] < least - NOISE:
            raise _repair_harms(structure, up, component)
    for first, second in islice(
        combinations(sorted(singles, key=lambda each: -singles[each]), 2), _MOST_PAIRS
    ):
        if deadline.passed:
            return
        if loss_without(first, second) < singles[first] - NOISE:
            raise _repair_harms(structure, up, second)


def _repair_harms(structure: Structure, up: Flags, component: int) -> Exception:
    return structure.not_monotone(up | (np.arange(len(up)) == component), up)
