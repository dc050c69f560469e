"""A loss by site with devices, as a report needs it."""

from __future__ import annotations

from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from netrel_sym.analysis.analysis import Analysis
from netrel_sym.analysis.device_tables import with_status
from netrel_sym.report.devices.words import Terms
from netrel_sym.report.loss import Loss
from netrel_sym.structures.switching import Switching


class SwitchedLoss(Loss):
    """Its `islands` are what waits for the repair. The map shows zones in their place, so their slices are empty."""

    analysis: Analysis  # no estimator takes devices
    rows: pd.DataFrame

    @property
    def structure(self) -> Switching:
        """The segments, and the faults in them."""
        return self.analysis._switched.faults.structure

    @cached_property
    def terms(self) -> Terms:
        """What devices and zones are called."""
        return Terms.of(self.network.devices)

    @property
    def indices(self) -> dict[str, Any]:
        """Those of the analysis."""
        return self.analysis.indices or {}

    @property
    def has_counts(self) -> bool:
        """Whether outages are counted, which needs repair times."""
        return "outages_per_year" in self.rows

    @cached_property
    def faults(self) -> pd.DataFrame:
        """A row for each component that can fail, the costliest first."""
        return self.analysis._faults.frame()

    @cached_property
    def fault_places(self) -> list[int]:
        """The component of each of those rows."""
        return list(
            map(self.network.find_component, zip(self.faults["kind"], self.faults["id"], strict=True))
        )

    def with_status(self, rows: pd.DataFrame, analysis: Analysis | None = None) -> pd.DataFrame:
        return with_status(rows, (analysis or self.analysis).status)

    def standing(self) -> str:
        if self.analysis.status == "first-order":
            return "The figures are first order."
        counts = " The counts of outages and their mean lengths are first order." * self.has_counts
        return super().standing().replace("The figures", "The times and losses") + counts

    @property
    def island_nodes(self) -> list[Hashable | None]:
        return []

    @cached_property
    def _islands(self) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros(0, np.int64), np.zeros((len(self.network.components), 2), np.int64)
