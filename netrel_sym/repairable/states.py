"""Counting and listing the states in which a system is up, for the exact solver."""

from __future__ import annotations

import math
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netrel_sym._jit.jit import kernel
from netrel_sym._util.arrays import Ints
from netrel_sym._util.progress import task
from netrel_sym._util.seeding import stream
from netrel_sym.errors import LimitError, keyword
from netrel_sym.graph.reach import spread
from netrel_sym.repairable.chain import FUNCTION, NETWORK, PARALLEL, SERIES, TOTAL, Chain, bound, is_down
from netrel_sym.repairable.model import System

MAX_STATES = 2_000_000
MAX_CELLS = 30_000_000
"""The limit on states times classes, which keeps the solver near a gigabyte."""
MAX_FUNCTION_STATES = 250_000

DOWN, IMPOSSIBLE = -1, -2
_MOVES_PER_CALL = 200_000

StateArray = NDArray[np.int32]


class Space(NamedTuple):
    """The up states that can be reached, in breadth-first order. State 0 has everything up."""

    states: StateArray  # (states, classes) the number down
    targets: StateArray  # (states, moves) the state that each move leads to, or DOWN, or IMPOSSIBLE


class _Index(NamedTuple):
    """A hash table of state numbers, with linear probing and 0 for an empty slot."""

    slots: StateArray
    salts: Ints  # a state's hash is its dot product with these


class TooManyStates(LimitError):
    """The chain is past the exact solver's limit."""


def state_limit(chain: Chain) -> int:
    """The most states that the exact solver takes."""
    return min(MAX_FUNCTION_STATES if chain.kind == FUNCTION else MAX_STATES, MAX_CELLS // len(chain.counts))


def count_states(chain: Chain, limit: int) -> tuple[int, bool]:
    """The number of up states without listing them, and whether it is exact. If not, it is a lower bound."""
    counts, limits = chain.counts.tolist(), chain.limits.tolist()
    if chain.kind == SERIES:
        return math.prod(min(n + 1, m) for n, m in zip(counts, limits, strict=True)), True
    if chain.kind == PARALLEL:
        down = math.prod(n + 1 - m for n, m in zip(counts, limits, strict=True))
        return math.prod(n + 1 for n in counts) - down, True
    if chain.kind == TOTAL:
        return _count_totals(counts, limits[0], limit)
    if chain.kind == NETWORK:
        return 2 ** _spare_components(chain), False
    return 1, False


def _count_totals(counts: list[int], levels: int, limit: int) -> tuple[int, bool]:
    """Multiply the classes' generating polynomials, stopping early if that would itself take long."""
    if levels > limit:
        return levels, False
    ways = np.zeros(levels, object)
    ways[0] = 1
    for done, count in enumerate(counts, start=1):
        sums = np.cumsum(ways)
        ways = sums.copy()
        ways[count + 1 :] -= sums[: max(levels - count - 1, 0)]
        if done * levels > 10**5 and ways.sum() > limit:
            return int(ways.sum()), done == len(counts)
    return int(ways.sum()), True


def _spare_components(chain: Chain) -> int:
    """How many of a network's components lie off some shortest paths that join its terminals. Any can be down."""
    elements, up = chain.elements, np.ones_like(chain.elements.terminal)
    terminals, met = np.flatnonzero(elements.terminal).tolist(), np.empty(len(up), np.int64)
    count = spread(elements, up, terminals[0], ~up, met)
    turn, used = {x: place for place, x in enumerate(met[:count].tolist())}, {terminals[0]}
    for x in terminals:
        while x not in used:
            used.add(x)
            x = min(elements.around(x), key=turn.__getitem__)  # its parent in the breadth-first tree
    return len(set(range(len(chain.counts))) - used)


def list_states(system: System, chain: Chain, limit: int | None = None) -> Space:
    """Search outward from the state with everything up. Raise TooManyStates past `limit` or the solver's own."""
    limit = limit or state_limit(chain)
    count, is_exact = count_states(chain, limit)
    if count > limit:
        size = f"{count:,}" if count < 10**15 else f"{Decimal(count):.2e}"
        raise _too_many(size if is_exact else f"at least {size}", limit)
    classes, every = len(chain.counts), math.prod(n + 1 for n in chain.counts[:64].tolist())
    room = count if is_exact else min(limit, every)
    space = Space(np.zeros((room + 1, classes), np.int32), np.empty((room, 2 * classes), np.int32))
    slots = np.zeros(1 << (2 * room + 2).bit_length(), np.int32)
    index = _Index(slots, stream(0).integers(2**40, size=classes))
    done, found = 0, 1
    with bound(system, chain) as live, task("listing states", count if is_exact else None) as advance:
        while done < found <= room:
            stop = min(found, done + 1 + _MOVES_PER_CALL // classes)
            found = _expand(live, space, index, done, stop, found)
            advance(stop - done)
            done = stop
    if found > room:
        raise _too_many(f"more than {limit:,}", limit)
    return Space(space.states[:found], space.targets[:found])


def _too_many(size: str, limit: int) -> TooManyStates:
    return TooManyStates(
        f"the system has {size} up states, and the limit for an exact answer is {limit:,}; "
        f"estimate it instead, with {keyword('method', 'zero-variance')}"
    )


@kernel
def _expand(chain: Chain, space: Space, index: _Index, start: int, stop: int, found: int) -> int:
    """Fill the targets of states `start` to `stop`, adding new states. Return how many are now known."""
    (states, targets), (slots, salts) = space, index
    down = np.zeros(len(salts), np.int64)
    classes, mask = len(down), len(slots) - 1
    for state in range(start, stop):
        key, level = 0, 0
        for c in range(classes):
            down[c] = states[state, c]
            key += down[c] * salts[c]
            level += down[c]
        for move in range(2 * classes):
            c, step = (move, 1) if move < classes else (move - classes, -1)
            down[c] += step
            if not 0 <= down[c] <= chain.counts[c]:
                targets[state, move] = IMPOSSIBLE
            elif level + step == 0:
                targets[state, move] = 0
            else:
                slot = ((key + step * salts[c]) >> 8) & mask
                while slots[slot]:
                    same = 0
                    while same < classes and states[slots[slot], same] == down[same]:
                        same += 1
                    if same == classes:
                        break
                    slot = (slot + 1) & mask
                if not slots[slot] and not is_down(chain, down):
                    if found == len(targets):
                        return found + 1
                    for each in range(classes):
                        states[found, each] = down[each]
                    slots[slot] = found
                    found += 1
                targets[state, move] = slots[slot] if slots[slot] else DOWN
            down[c] -= step
    return found
