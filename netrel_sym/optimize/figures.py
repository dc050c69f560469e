"""What `analyze` says of a network, as far as a plan keeps it."""

from __future__ import annotations

import math
import warnings
from typing import Any, NamedTuple

from netrel_sym._util.arrays import Floats
from netrel_sym._util.clock import LEAST_SECONDS
from netrel_sym._util.limits import Limits
from netrel_sym.analysis.analysis import analyze
from netrel_sym.engines.bounds import Headline
from netrel_sym.errors import NetrelWarning
from netrel_sym.model.base import Model
from netrel_sym.results.interval import Interval
from netrel_sym.results.results import own_warnings

_SHARE = 0.1  # of a plan's time limit, for one analysis


class Figures(NamedTuple):
    """Those of one network."""

    headline: Headline
    status: str
    settled: bool  # nothing is left between the bounds, be the figures exact or first order
    indices: dict[str, Any] | None
    gradient: Floats
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, network: Model, limits: Limits) -> Figures:
        """Analyse it, in a share of the time limit."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NetrelWarning)  # they are kept
            found = analyze(
                network,
                rtol=limits.rtol,
                max_states=limits.max_states,
                time_limit=max(_SHARE * limits.seconds, LEAST_SECONDS),
                memory_gb=limits.memory / 1e9,
            )
            indices = found.indices
        headline = Headline(
            found.reliability,
            found.unreliability,
            found.reliability_bounds,
            found.unreliability_bounds,
            found.exact,
        )
        return cls(
            headline, found.status, found._settled, indices, found._found.gradient, tuple(own_warnings(found))
        )

    def interval(self, name: str) -> Interval:
        """Q, or one of the indices; or NaN if the data do not give that."""
        if name == "unreliability":
            return Interval.of(self.headline.unreliability, self.headline.unreliability_bounds, self.settled)
        if name not in (indices := self.indices or {}):
            return Interval(math.nan, math.nan, math.nan)
        return Interval.of(indices[name], indices[f"{name}_bounds"], self.settled)
