"""What follows for Q when the components' probabilities are themselves uncertain."""

from netrel_sym.uncertain.study import Uncertainty, uncertainty

__all__ = ["Uncertainty", "uncertainty"]
