"""Service as connection: a terminal, site or pair is served while any working path joins it."""

from netrel_sym.structures.connectivity.demands import Demands
from netrel_sym.structures.connectivity.structure import Connectivity, SharedRisk

__all__ = ["Connectivity", "Demands", "SharedRisk"]
