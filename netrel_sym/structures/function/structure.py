"""The structure of a `System`."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Self

import numpy as np

from netrel_sym._util.arrays import Flags, Floats
from netrel_sym.model.base import Model
from netrel_sym.model.system import System, function_of
from netrel_sym.model.user_function import UserFunction
from netrel_sym.structures.function.monotonicity import check_monotone
from netrel_sym.structures.structure import Structure


@dataclass(frozen=True, eq=False)
class Function(Structure):
    """It has one demand, and offers nothing but the loss in a state."""

    name = "a structure function of your own"

    function: UserFunction

    @classmethod
    def describes(cls, model: Model) -> bool:
        return isinstance(model, System)

    @classmethod
    def of(cls, model: System) -> Self:
        structure = cls(function_of(model))
        if not structure.function.checked:
            check_monotone(structure, len(model.components))
            structure.function.checked = True
        return structure

    def lost(self, up: Flags) -> Floats:
        return np.array([self.loss(up)])

    def loss(self, up: Flags) -> float:
        return self.function.loss(up)[0]

    def exact_loss(self, up: Flags) -> Fraction:
        return self.function.loss(up)[1]

    def describe(self, up: Flags) -> str:
        return self.function.describe(up)
