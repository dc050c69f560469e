"""Opening boxes, the one that could hide the most loss first."""

from __future__ import annotations

import heapq
from array import array
from typing import NamedTuple

import numpy as np

from netrel_sym._util.arrays import Flags, Floats
from netrel_sym.engines.decomposition.boxes import FREE, LOST, UNOPENED, Boxes, BoxTree
from netrel_sym.engines.decomposition.certificates import BestState
from netrel_sym.engines.evaluation import DOWN, UP
from netrel_sym.structures.structure import NOISE, Structure

_LIKELIEST_FAILURE = 0.9  # a component that is never up is still tried up, for its derivative
_REPAIRS_KEPT = 3
_BYTES_A_BOX, _BYTES_A_COMPONENT, _BYTES_A_SLOT = 550, 2, 14  # with the copy that an evaluator holds


class _Next(NamedTuple):
    """A box's next child. A certificate lists the least reliable first, so its children come in falling order."""

    priority: float  # minus the child's probability times its gap
    box: int
    turn: int
    left: float  # the probability of this child and of all that follows it in the box


class _Opened(NamedTuple):
    """A box's least loss, components that are enough to give it, and whether no fewer are worth looking for."""

    loss: float
    kept: Flags
    minimal: bool


class BoxSearch:
    """A decomposition that grows. The probabilities `q` only guide it: its bounds hold at any others too."""

    def __init__(self, structure: Structure, q: Floats) -> None:
        self.structure, count = structure, len(q)
        guide = np.where(q > 0, q, q[q > 0].min(initial=0.5)).clip(max=_LIKELIEST_FAILURE)
        self.guide, self.reliable_first = guide.tolist(), np.argsort(guide, kind="stable").astype(np.int32)
        self.states: list[np.ndarray] = []
        self.certificates: list[np.ndarray] = []
        self.losses: list[float] = []
        self.minimal: list[bool] = []  # whether the certificate can be made no smaller
        self.children = array(
            "q"
        )  # three entries for each child that was opened: its parent, its turn and itself
        self.queue: list[_Next] = []
        self.slots = 0
        self.repairs: list[list[list[int]]] = [
            [] for _ in range(count)
        ]  # what has stood in for each, latest first
        self.worst = structure.loss(np.zeros(count, np.bool_))
        root = np.full(count, FREE, np.int8)
        best = self._best_state(root)
        offered = best.sure if best.loss == self.worst else best.offered()
        self._add(root, best.loss, best.up if offered is None else offered, offered is not None, 1.0)

    @property
    def opened(self) -> int:
        """The boxes that have been opened so far, with those that proved to be lost."""
        return 1 + len(self.children) // 3

    @property
    def known(self) -> int:
        """Those, and their children that are not yet opened. An exact answer takes about as many, or more."""
        return 1 + self.slots

    @property
    def memory(self) -> int:
        """Roughly the bytes that it takes."""
        each = _BYTES_A_BOX + _BYTES_A_COMPONENT * len(self.guide)
        return each * len(self.states) + _BYTES_A_SLOT * self.slots

    def open_next(self) -> None:
        """Open the first box of the `queue`, which must not be empty."""
        _, box, turn, left = heapq.heappop(self.queue)
        if not self.minimal[box]:  # only now does a shorter certificate save enough work to pay for itself
            self._prune(box)
            self._enqueue(box, 0, left)
            return
        certificate, state = self.certificates[box], self.states[box].copy()
        failed = certificate[turn]
        state[certificate[:turn]], state[failed] = UP, DOWN
        inherited = state == UP
        inherited[certificate[turn + 1 :]] = True
        loss, kept, minimal = self._by_known_repair(box, state, inherited, failed) or self._by_search(
            box, state, inherited, failed
        )
        self.children.extend((box, turn, LOST if loss == self.worst else len(self.states)))
        if loss < self.worst:
            self._add(state, loss, kept, minimal, left * self.guide[failed])
        self._enqueue(box, turn + 1, left * (1 - self.guide[failed]))

    def boxes(self) -> Boxes:
        """The evaluator of what has been opened so far."""
        start = np.cumsum([0, *map(len, self.certificates)])
        child = np.full(start[-1], UNOPENED, np.int32)
        parents, turns, numbers = np.array(self.children, np.int64).reshape(-1, 3).T
        child[start[parents] + turns] = numbers
        components = np.concatenate(self.certificates)
        return Boxes(
            BoxTree(np.array(self.states), np.array(self.losses), start, components, child, self.worst)
        )

    def _best_state(self, state: np.ndarray) -> BestState:
        up = state != DOWN
        if (loss := self.structure.loss(up)) > self.worst + NOISE:
            raise self.structure.not_monotone(up, np.zeros_like(up))
        return BestState(self.structure, up, state == UP, min(loss, self.worst))

    def _by_known_repair(
        self, parent: int, state: np.ndarray, inherited: Flags, failed: int
    ) -> _Opened | None:
        """Most often, what stood in for the failed component in another box does so again. That takes one call."""
        for repair in self.repairs[failed]:
            if all(state[component] != DOWN for component in repair):
                kept = inherited.copy()
                for component in repair:
                    kept[component] = True
                if (loss := self.structure.loss(kept)) == self.losses[parent]:
                    return _Opened(loss, kept, False)  # the best state lies between this one and its parent's
        return None

    def _by_search(self, parent: int, state: np.ndarray, inherited: Flags, failed: int) -> _Opened:
        best = self._best_state(state)
        if best.loss < self.losses[parent] - NOISE:
            raise self.structure.not_monotone(self.states[parent] != DOWN, best.up)
        if (offered := best.sure if best.loss == self.worst else best.offered()) is not None:
            return _Opened(best.loss, offered, True)
        kept = best.completed(inherited.copy(), self.reliable_first)
        if best.loss == self.losses[parent]:
            repair = np.flatnonzero(kept & ~inherited).tolist()
            self.repairs[failed] = [repair, *self.repairs[failed]][:_REPAIRS_KEPT]
        return _Opened(best.loss, kept, False)

    def _add(self, state: np.ndarray, loss: float, kept: Flags, minimal: bool, probability: float) -> None:
        self.states.append(state)
        self.losses.append(loss)
        self.minimal.append(minimal)
        self.certificates.append(self._listed(kept & (state == FREE)))
        self.slots += len(self.certificates[-1])
        self._enqueue(len(self.states) - 1, 0, probability)

    def _prune(self, box: int) -> None:
        state, before = self.states[box], self.certificates[box]
        best = BestState(self.structure, state != DOWN, state == UP, self.losses[box])
        kept = best.sure.copy()
        kept[before] = True
        self.certificates[box] = self._listed(best.pruned(kept, self.reliable_first) & ~best.sure)
        self.minimal[box] = True
        self.slots += len(self.certificates[box]) - len(before)

    def _listed(self, components: Flags) -> np.ndarray:
        order = self.reliable_first[::-1]
        return order[components[order]]

    def _enqueue(self, box: int, turn: int, left: float) -> None:
        if turn < len(certificate := self.certificates[box]):
            at_stake = left * self.guide[certificate[turn]] * (self.worst - self.losses[box])
            heapq.heappush(self.queue, _Next(-at_stake, box, turn, left))
