"""From a `Problem` to an `Evaluator` of it. Nothing outside this package sees a diagram."""

from netrel_sym.engines.bounds.closed_form import FormulaEvaluator
from netrel_sym.engines.bounds.headline import Headline
from netrel_sym.engines.bounds.pace import require_time_to_solve, smaller_request
from netrel_sym.engines.bounds.solver import BddSolver

__all__ = [
    "BddSolver",
    "FormulaEvaluator",
    "Headline",
    "require_time_to_solve",
    "smaller_request",
]
