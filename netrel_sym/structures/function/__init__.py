"""Service as a user's own function says."""

from netrel_sym.structures.function.structure import Function

__all__ = ["Function"]
