"""The problem that the searches for paths and cuts answer."""

from netrel_sym.model.base import Model
from netrel_sym.structures import registry
from netrel_sym.structures.problem import Problem


def problem_of(model: Model, function: str) -> Problem:
    """The problem of the network that a public function was given, if it either works or fails."""
    problem = Problem.of(model, function)
    registry.PATHS_AND_CUTS.named(function).check(problem)
    return problem
