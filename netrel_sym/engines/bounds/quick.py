"""Guaranteed bounds on Q from a small, fixed amount of work."""

from netrel_sym._util.clock import NEVER, Deadline
from netrel_sym._util.limits import Limits
from netrel_sym.engines.bounds.solver import BddSolver
from netrel_sym.structures.problem import Problem

_STATES = 500_000


def quick_bounds(problem: Problem, deadline: Deadline = NEVER) -> tuple[float, float]:
    """Bounds that contain Q. They are the same each time, unless the `deadline` passes."""
    solver = BddSolver(problem, deadline)
    limits = Limits(1e-3, solver.width_for(_STATES), deadline=deadline)
    return solver.bounds(problem.r, problem.q, limits).evaluation.unreliability_bounds
