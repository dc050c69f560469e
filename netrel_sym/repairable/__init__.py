"""Repairable systems: the chance of going down before everything is up again, and the mean time to failure.

Build a `System`; `solve` it exactly, take its `closed_form`, or `estimate` it by one of `METHODS`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from netrel_sym.repairable.methods import METHODS
from netrel_sym.repairable.model import ComponentClass, System

if TYPE_CHECKING:
    from netrel_sym.repairable.closed import ClosedForm, closed_form
    from netrel_sym.repairable.estimation import Estimate, estimate
    from netrel_sym.repairable.exact import Solution, solve
    from netrel_sym.repairable.trial import validate
    from netrel_sym.repairable.variance import relative_variance

__all__ = [
    "METHODS",
    "ClosedForm",
    "ComponentClass",
    "Estimate",
    "Solution",
    "System",
    "closed_form",
    "estimate",
    "relative_variance",
    "solve",
    "validate",
]


def __getattr__(name: str) -> Any:
    """The modules that load numba are imported on first use."""
    if name in __all__:
        for home in ("exact", "estimation", "variance", "trial", "closed"):
            if found := getattr(import_module(f"{__name__}.{home}"), name, None):
                return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
