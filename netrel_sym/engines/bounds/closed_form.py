"""A closed form as an evaluator."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from netrel_sym._util.arrays import Floats, Ints
from netrel_sym.engines.evaluation import Evaluation, Split, rounding_allowance
from netrel_sym.results.values import Values

_SLOPE_ERROR = 1e-12  # of Q plus the derivative itself


@dataclass(frozen=True, eq=False)
class FormulaEvaluator:
    """A formula with symbols for the components at `places`. The others must keep the numbers that it has for them."""

    formula: Callable[[Floats, Floats], Values]
    places: Ints
    state_count: int
    exact = True

    def evaluate(self, r: Floats, q: Floats) -> Evaluation:
        """A component without a symbol cannot change, and gets the slope 0."""
        works, fails, gradient = self.formula(r[self.places], q[self.places])
        error = _SLOPE_ERROR * (fails + gradient)
        slopes = np.zeros((len(r), 3))
        slopes[self.places] = np.column_stack([np.maximum(gradient - error, 0), gradient, gradient + error])
        return Evaluation(Split(fails, works, 0.0), slopes, True, rounding_allowance(len(r)))
