"""Reliability of networks whose links and nodes fail: exact, bounded and estimated.

The public interface is `__all__`, here and in the subpackages that it names. Each name is imported on first use, so
importing the package loads none of numba, SymPy and pandas.
"""

import time
from importlib import import_module

from netrel_sym import _moved

TYPE_CHECKING = False  # not typing's: the command cannot yet answer Ctrl-C, so this file must load at once
__version__ = "0.2.0"
_IMPORTED_AT = time.time()  # for `kernel_cache`
_moved.install()

__all__ = [
    "Analysis",
    "CompiledNetwork",
    "Device",
    "Estimate",
    "Formula",
    "Group",
    "InputError",
    "LimitError",
    "Link",
    "NetrelError",
    "NetrelWarning",
    "Network",
    "Probability",
    "Scenario",
    "Simulation",
    "System",
    "Uncertainty",
    "analyze",
    "compile",
    "estimate",
    "formula",
    "lifetime",
    "lifetimes",
    "optimize",
    "outages",
    "polynomial",
    "polynomials",
    "precompile",
    "read",
    "repairable",
    "report",
    "show_progress",
    "simulate",
    "symbolic",
    "uncertainty",
    "validate",
    "validation",
]

_HOMES = {
    "analysis.analysis": ["Analysis", "analyze"],
    "analysis.compiled": ["CompiledNetwork", "compile"],
    "errors": ["InputError", "LimitError", "NetrelError", "NetrelWarning"],
    "analysis.estimation": ["Estimate", "estimate"],
    "analysis.formulas": ["Formula", "formula"],
    "analysis.simulation": ["Simulation", "simulate"],
    "io.reading": ["read"],
    "lifetimes": ["lifetime", "outages"],
    "model.components": ["Link"],
    "model.devices": ["Device"],
    "model.network": ["Network"],
    "polynomials": ["polynomial"],
    "precompiling": ["precompile"],
    "model.probability": ["Probability"],
    "_util.progress": ["show_progress"],
    "model.risks": ["Group", "Scenario"],
    "model.system": ["System"],
    "uncertain": ["Uncertainty", "uncertainty"],
    "validation": ["validate"],
}

if TYPE_CHECKING:
    from netrel_sym import lifetimes, optimize, polynomials, repairable, report, symbolic, validation
    from netrel_sym._util.progress import show_progress
    from netrel_sym.analysis.analysis import Analysis, analyze
    from netrel_sym.analysis.compiled import CompiledNetwork, compile
    from netrel_sym.analysis.estimation import Estimate, estimate
    from netrel_sym.analysis.formulas import Formula, formula
    from netrel_sym.analysis.simulation import Simulation, simulate
    from netrel_sym.errors import InputError, LimitError, NetrelError, NetrelWarning
    from netrel_sym.io.reading import read
    from netrel_sym.lifetimes import lifetime, outages
    from netrel_sym.model.components import Link
    from netrel_sym.model.devices import Device
    from netrel_sym.model.network import Network
    from netrel_sym.model.probability import Probability
    from netrel_sym.model.risks import Group, Scenario
    from netrel_sym.model.system import System
    from netrel_sym.polynomials import polynomial
    from netrel_sym.precompiling import precompile
    from netrel_sym.uncertain import Uncertainty, uncertainty
    from netrel_sym.validation import validate
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        home = next((module for module, names in _HOMES.items() if name in names), None)
        module = import_module(f"{__name__}.{home or name}")
        value = globals()[name] = getattr(module, name) if home else module
        return value


def __dir__() -> list[str]:
    return __all__
