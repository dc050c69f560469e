"""`outages`: how often a network of repaired components goes down in the long run, and for how long.

A component fails 1 / (MTBF + MTTR) times an hour, and takes the network with it when it is critical, which has the
chance dR/dr. So the network fails w = sum of dR/dr / (MTBF + MTTR) times an hour. An outage lasts Q / w on average,
and the time between outages R / w. Only the means of the up and repair times matter.

A scenario starts in normal times, and its damage lasts as long as it does. Its onset takes the network down with the
probability Q given it, less Q in normal times, which adds to w.

By site or pair, w, Q and R are each the mean of the sites' own, weighted by demand. Q / w is then the mean length of an
outage, each counted by the demand that it cuts off, as CAIDI counts customers; and R / w the time in service for each.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from netrel_sym._util.arrays import Floats
from netrel_sym._util.limits import DEFAULT_GB, DEFAULT_RTOL, DEFAULT_SECONDS
from netrel_sym.analysis.analysis import Analysis, analyze
from netrel_sym.analysis.scenario_table import onsets
from netrel_sym.model.base import Model, question_of
from netrel_sym.model.probability import HOURS_PER_YEAR
from netrel_sym.results.bounds import BEST, LOWER, UPPER
from netrel_sym.results.interval import Interval, interval_of
from netrel_sym.results.results import Facts, Result, averaged, component_frame, with_bounds
from netrel_sym.results.tables import ColumnSpec, Quantity, RowKind, TableSpec
from netrel_sym.structures import registry
from netrel_sym.structures.problem import Problem, require_times

if TYPE_CHECKING:
    import pandas as pd

_MEASURES = {
    "outages_per_year": "Outages a year",
    "mean_outage_hours": "Mean outage, hours",
    "mean_up_hours": "Mean time between outages, hours",
}


_STARTED = (
    ColumnSpec("outages_per_year", Quantity.NUMBER, "outages_per_year", bounded=True),
    ColumnSpec("share", Quantity.SHARE, "share"),
)
CAUSES = TableSpec(
    "components",
    "The components whose failures start the most outages{weighting}",
    RowKind.COMPONENT,
    (ColumnSpec("birnbaum", Quantity.NUMBER, "birnbaum"), *_STARTED),
    order="outages_per_year",
)
ONSETS = TableSpec(
    "scenarios",
    "The scenarios whose onsets start the most outages",
    RowKind.OTHER,
    (ColumnSpec("scenario", Quantity.TEXT, "scenario"), *_STARTED),
    order="outages_per_year",
)


@dataclass(frozen=True, eq=False, repr=False)
class Outages(Result):
    """The result of `outages`. A spell that never ends has an infinite mean, and one that never starts NaN.

    By site or pair, the figures are those of the average one, and an outage counts by the demand that it cuts off.

    Attributes
    ----------
    network
        The network that was analysed.
    unreliability
        Q, the share of the time that it is down.
    outages_per_year, mean_outage_hours, mean_up_hours
        How often it goes down, for how long, and the mean time between outages.
    outages_per_year_bounds, mean_outage_hours_bounds, mean_up_hours_bounds
        Bounds on each.
    components
        A row for each component: the outages a year that it starts, and their share.
    scenarios
        The same for the onset of each scenario, or None.
    """

    _keys = " ".join(["unreliability components", *(f"{name} {name}_bounds" for name in _MEASURES)])

    network: Model
    unreliability: float
    outages_per_year: float
    mean_outage_hours: float
    mean_up_hours: float
    outages_per_year_bounds: tuple[float, float]
    mean_outage_hours_bounds: tuple[float, float]
    mean_up_hours_bounds: tuple[float, float]
    exact: bool
    warnings: tuple[str, ...]
    components: pd.DataFrame
    scenarios: pd.DataFrame | None = None

    def __repr__(self) -> str:
        _, frequency, length, _ = (text for _, text in self._facts())
        return f"<Outages: {frequency} a year, of {length} hours, {self.status}>"

    def _extras(self) -> dict[str, Any]:
        return {} if self.scenarios is None else {"scenarios": self.scenarios}

    def _table(self) -> pd.DataFrame:
        return CAUSES.ranked(self.components).head(10)

    def _facts(self) -> Facts:
        lines = [("Result", averaged(self.network, f"{self.status}, in the long run with repairs"))]
        for name, title in _MEASURES.items():
            figure = interval_of(self, name)
            lines.append(
                (title, "-" if self.exact and math.isnan(figure.value) else figure.digits_text(8, self.exact))
            )
        return lines


def _failures_per_hour(problem: Problem, network: Model) -> Floats:
    registry.OUTAGES.check(problem)
    require_times(network, "the frequency of outages")
    assert problem.failure_frequencies is not None
    return problem.failure_frequencies


def _over(top: float, bottom: float) -> float:
    return top / bottom if bottom else math.inf if top else math.nan


def from_analysis(found: Analysis) -> Outages:
    """The outages that follow from an analysis."""
    rates, table = _failures_per_hour(found._problem, found.network), found.components
    caused = table["birnbaum"].to_numpy(float) * rates
    started = onsets(found._problem, found._found) if found.network.scenarios else np.empty((0, 3))
    frequency = least = most = math.fsum([*caused, *started[:, BEST]])
    columns = {
        "birnbaum": table["birnbaum"],
        "outages_per_year": caused * HOURS_PER_YEAR,
        "share": caused / frequency if frequency else caused * math.nan,
    }
    if "birnbaum_lower" in table:
        lower, upper = (table[f"birnbaum_{side}"].to_numpy(float) * rates for side in ("lower", "upper"))
        least, most = math.fsum([*lower, *started[:, LOWER]]), math.fsum([*upper, *started[:, UPPER]])
        columns["outages_per_year_lower"] = lower * HOURS_PER_YEAR
        columns["outages_per_year_upper"] = upper * HOURS_PER_YEAR

    def spell(share: float, bounds: tuple[float, float], longest: float) -> Interval:
        """The mean length of the spells that take this share of all time."""
        mean = _over(share, frequency)
        if found.exact:
            return Interval.point(mean)
        lower, upper = (
            bounds[0] / most if most else 0.0,
            min(bounds[1] / least if least else math.inf, longest),
        )
        return Interval(lower, float(np.clip(mean, lower, upper)), upper)

    # Between bounds, the frequency is that of the outages that are known, so it goes with their share of the time.
    known, rest = found._found.odds
    problem, (least_q, most_q) = found._problem, found.unreliability_bounds
    # What a user's function loses with everything up is part of no outage.
    steady = 0.0 if problem.has_graph or not frequency else problem.structure.share_of(problem.least_lost())
    down = spell(
        max(known - steady, 0.0), (max(least_q - steady, 0.0), most_q - steady), _longest_outage(found)
    )
    up = spell(rest, found.reliability_bounds, math.inf)
    return Outages(
        network=found.network,
        unreliability=found.unreliability,
        outages_per_year=frequency * HOURS_PER_YEAR,
        mean_outage_hours=down.value,
        mean_up_hours=up.value,
        outages_per_year_bounds=(least * HOURS_PER_YEAR, most * HOURS_PER_YEAR),
        mean_outage_hours_bounds=down.bounds,
        mean_up_hours_bounds=up.bounds,
        exact=found.exact,
        warnings=found.warnings,
        components=component_frame(found.network, columns),
        scenarios=_onset_table(found, started, frequency) if found.network.scenarios else None,
    )


def _longest_outage(found: Analysis) -> float:
    """A bound on the mean outage. The sum of r q dR/dr is at least R Q (Moore and Shannon), so w >= R Q / MTTR.

    That holds only where the service is either whole or lost, which is not known of a user's function.
    """
    network, least = found.network, found.reliability_bounds[0]
    all_or_nothing = found._problem.has_graph and not question_of(network).by_demand
    if not all_or_nothing or network.scenarios or not least:
        return math.inf
    return (
        max((float(part.probability.mttr or 0) for part in network.components), default=0) / least or math.inf
    )


def _onset_table(found: Analysis, started: Floats, frequency: float) -> pd.DataFrame:
    import pandas as pd

    names = pd.Series([scenario.id for scenario in found.network.scenarios], dtype=object)
    columns = with_bounds({"outages_per_year": started * HOURS_PER_YEAR}, found.exact)
    return pd.DataFrame({"scenario": names, **columns, "share": started[:, BEST] / (frequency or math.nan)})


def outages(
    network: Model,
    *,
    rtol: float | None = DEFAULT_RTOL,
    max_states: int | None = None,
    time_limit: float | None = DEFAULT_SECONDS,
    memory_gb: float | None = DEFAULT_GB,
) -> Outages:
    """The frequency and mean length of outages, from each component's MTBF and MTTR.

    Parameters
    ----------
    network
        The network. Each component that is sometimes up and sometimes down needs an MTBF and an MTTR.
    rtol, max_states, time_limit, memory_gb
        The limits, as in `analyze`.

    Returns
    -------
    Outages
        The outages in a year, their mean length, and each component's part in them.

    Raises
    ------
    InputError
        A setting is wrong, a component lacks its MTBF or MTTR, or the network has a feature that this cannot answer.

    Examples
    --------
    >>> from netrel_sym import Link, Network, Probability
    >>> up = Probability.from_mtbf(990, 10)
    >>> outages(Network([Link("a", "s", "t", up), Link("b", "s", "t", up)], ["s", "t"]))
    <Outages: 0.1752 a year, of 5 hours, exact>
    """
    _failures_per_hour(Problem.of(network, "outages"), network)
    return from_analysis(
        analyze(network, rtol=rtol, max_states=max_states, time_limit=time_limit, memory_gb=memory_gb)
    )
