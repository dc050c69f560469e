"""An exact decomposition, evaluated in Fractions."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise

import numpy as np

from netrel_sym.engines.decomposition.boxes import LOST, Boxes
from netrel_sym.engines.evaluation import DOWN
from netrel_sym.results.values import Values
from netrel_sym.structures.structure import Structure


class RationalBoxes:
    """The structure function is asked again for the exact loss of each box."""

    def __init__(self, structure: Structure, boxes: Boxes) -> None:
        tree = boxes.tree
        self._losses = [structure.exact_loss(state != DOWN) for state in tree.states]
        self._worst = structure.exact_loss(np.zeros(tree.states.shape[1], np.bool_))
        slots = list(zip(tree.component.tolist(), tree.child.tolist(), strict=True))
        self._slots = [slots[first:last] for first, last in pairwise(tree.start.tolist())]

    def evaluate(self, unreliabilities: Sequence[Fraction]) -> Values:
        """R, Q and the gradient when the components have these q."""
        q, losses = unreliabilities, list(self._losses)
        rises: dict[
            tuple[int, int], Fraction
        ] = {}  # in a box's expected loss, from a slot's component failing
        for box in reversed(range(len(losses))):
            for component, child in reversed(self._slots[box]):
                rises[box, component] = (self._worst if child == LOST else losses[child]) - losses[box]
                losses[box] += q[component] * rises[box, component]
        gradient, probabilities = [Fraction(0)] * len(q), {0: Fraction(1)}
        for box, slots in enumerate(self._slots):
            left = probabilities.pop(box)
            for component, child in slots:
                gradient[component] += left * rises[box, component]
                probabilities[child], left = left * q[component], left * (1 - q[component])
        return Values(1 - losses[0], losses[0], gradient)
