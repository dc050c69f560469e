"""The structure function: what share of the service is lost when just some components work."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from enum import Enum
from fractions import Fraction
from typing import Any, ClassVar, Self

import numpy as np

from netrel_sym._util.arrays import Flags, Floats, Ints
from netrel_sym.errors import InputError
from netrel_sym.model.base import Model, index_of, question_of
from netrel_sym.model.network import Network

NOISE = 1e-12
"""Losses that differ by less may differ only by rounding, so they never show that a function is not monotone."""


class Feature(Enum):
    """What a problem may have that not every engine can answer. The value names it in a refusal."""

    FAILING_NODES = "failing nodes"
    SOURCES = "sources"
    DEMANDS = "a loss by site or by pair"
    SHARED_RISKS = "shared-risk groups"
    SCENARIOS = "scenarios"
    ONE_WAY = "one-way links"
    DEVICES = "devices"
    SINGLE_FAULTS = "single faults"


def features_of(model: Model) -> list[Feature]:
    """Those of a network that change what is lost in a state, whatever service means."""
    if not isinstance(model, Network):
        return []
    present = {
        Feature.FAILING_NODES: model.failing_nodes,
        Feature.SOURCES: model.sources,
        Feature.DEMANDS: question_of(model).by_demand,
        Feature.SHARED_RISKS: model.groups,
        Feature.ONE_WAY: index_of(model).has_one_way_links,
    }
    return [feature for feature, there in present.items() if there]


class Structure(ABC):
    """A monotone structure function. A subclass must give `describes`, `of` and `lost`, and may improve on the rest.

    A state is a flag for each component, in the model's order, that is True where it is up. Engines may change a
    state after the call, so keep no reference to one.
    """

    name: ClassVar[str]
    """What a refusal calls it, after "cannot answer a problem with"."""

    honours: ClassVar[tuple[Feature, ...]] = ()
    """The features of a network that `lost` takes into account. A network with any other is refused."""

    @classmethod
    @abstractmethod
    def describes(cls, model: Model) -> bool:
        """Whether this is what the model means by service."""

    @classmethod
    @abstractmethod
    def of(cls, model: Any) -> Self:
        """The structure of a model that it `describes`."""

    @abstractmethod
    def lost(self, up: Flags) -> Floats | Flags:
        """The share of each demand that is lost in a state. No entry may rise when a component is repaired."""

    @property
    def shares(self) -> Floats:
        """The share of the whole service that each demand stands for."""
        return np.ones(1)

    @property
    def features(self) -> list[Feature]:
        """What an engine must support, besides this kind of structure."""
        return []

    @property
    def batches(self) -> int:
        """Into how many batches the demands fall, each of which takes about as long to solve as one alone."""
        return 1

    def loss(self, up: Flags) -> float:
        """The share of the whole service that is lost in a state."""
        return self.share_of(self.lost(up))

    def exact_loss(self, up: Flags) -> Fraction:
        """The same without rounding, for formulas."""
        return Fraction(self.loss(up))

    def certificate(self, up: Flags, sure: Flags) -> Ints | None:
        """Some working components on which a state's loss rests, such as a path; or None to leave the search to others.

        With only these and the `sure` ones up, the loss must be the same. The fewer there are besides the sure ones,
        the quicker decomposition is.
        """
        return None

    def share_of(self, lost: Floats | Flags) -> float:
        """The share of the whole service that an answer of `lost` comes to. All of it is exactly 1."""
        gone, served = math.fsum(self.shares * lost), math.fsum(self.shares * (1.0 - lost))
        return gone / (gone + served)

    def describe(self, up: Flags) -> str:
        """A state in words, for a message."""
        return f"only the components at {np.flatnonzero(~up).tolist()} failed"

    def not_monotone(self, better: Flags, worse: Flags) -> InputError:
        """The error for two states, of which the first has more up and yet loses more."""
        served = [f"{1 - self.loss(up):.12g}" for up in (worse, better)]
        verdicts = (
            ["works", "fails"] if served == ["1", "0"] else [f"serves a share of {each}" for each in served]
        )
        return InputError(
            f"the structure function is not monotone: with {self.describe(worse)} the system {verdicts[0]}, but with "
            f"{self.describe(better)} it {verdicts[1]}. Every method needs that a repair never makes things worse"
        )
