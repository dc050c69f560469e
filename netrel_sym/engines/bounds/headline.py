"""R and Q as a result may state them."""

from __future__ import annotations

from typing import NamedTuple

from netrel_sym._util import underflow
from netrel_sym.engines.evaluation import Evaluation
from netrel_sym.structures.problem import Problem


class Headline(NamedTuple):
    """The figures of an evaluation, with bounds in place of a value that is too small for floats."""

    reliability: float
    unreliability: float
    reliability_bounds: tuple[float, float]
    unreliability_bounds: tuple[float, float]
    exact: bool
    underflow: str = ""  # "R" or "Q", if that one is too small

    @classmethod
    def of(cls, problem: Problem, found: Evaluation) -> Headline:
        """From an evaluation at the problem's own probabilities."""
        r, q = float(found.reliability), float(found.unreliability)
        r_bounds, q_bounds = found.reliability_bounds, found.unreliability_bounds
        if found.first_order:  # it may well be 0 or 1
            return cls(r, q, r_bounds, q_bounds, False)
        if q_bounds[1] < underflow.SMALLEST and problem.can_fail():
            return cls(r, underflow.SMALLEST / 2, r_bounds, underflow.BOUNDS, False, "Q")
        if r_bounds[1] < underflow.SMALLEST and problem.can_work():
            return cls(underflow.SMALLEST / 2, q, underflow.BOUNDS, q_bounds, False, "R")
        return cls(r, q, r_bounds, q_bounds, found.exact)
