"""`simulate`: how the outages of one year differ from those of the next."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from netrel_sym._util.arrays import Floats
from netrel_sym._util.checks import check_choice, positive, whole
from netrel_sym._util.clock import Deadline
from netrel_sym._util.limits import DEFAULT_SECONDS, Limits
from netrel_sym._util.progress import task
from netrel_sym._util.seeding import seed_from, stream
from netrel_sym.analysis.analysis import analyze
from netrel_sym.analysis.optional import is_own_limit
from netrel_sym.analysis.service import supplied_in_a_year
from netrel_sym.engines.chronological.history import History
from netrel_sym.engines.montecarlo.intervals import binomial_interval, skewed_reach, student_quantile
from netrel_sym.errors import InputError, LimitError, NetrelWarning, keyword
from netrel_sym.model.base import Model
from netrel_sym.model.probability import HOURS_PER_YEAR, MINUTES_PER_YEAR
from netrel_sym.results.columns import Columns, objects
from netrel_sym.results.interval import Interval
from netrel_sym.results.results import Facts, Result, warn
from netrel_sym.results.tables import ColumnSpec, Quantity, RowKind, TableSpec
from netrel_sym.results.words import counted
from netrel_sym.structures import registry
from netrel_sym.structures.problem import Problem, require_times

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_YEARS, FEWEST_YEARS, MOST_YEARS = 2000, 10, 10_000_000
REPAIR_TIMES = ("fixed", "exponential")
CONFIDENCE = 0.95
_ANALYSIS_SHARE = 0.25  # of the time limit
_FEW_BAD_YEARS = 30
_LIMITED = {"saidi_limit": "saidi_minutes", "saifi_limit": "saifi", "downtime_limit": "downtime_minutes"}

SPREAD = TableSpec(
    "spread",
    "From year to year",
    RowKind.OTHER,
    (
        ColumnSpec("figure", Quantity.TEXT, "figure"),
        ColumnSpec("analysed", Quantity.NUMBER, "analysed"),
        ColumnSpec("mean", Quantity.NUMBER, "mean", bounded=True),
        ColumnSpec("standard_deviation", Quantity.NUMBER, "deviation"),
        *(ColumnSpec(f"percentile_{level}", Quantity.NUMBER, f"{level}%") for level in (5, 50, 95, 99)),
    ),
)
EXCEEDANCES = TableSpec(
    "exceedances",
    "The chance that a year passes a limit",
    RowKind.OTHER,
    (
        ColumnSpec("figure", Quantity.TEXT, "figure"),
        ColumnSpec("limit", Quantity.NUMBER, "limit"),
        ColumnSpec("probability", Quantity.SHARE, "probability", bounded=True),
    ),
)


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Result):
    """The result of `simulate`. It is always "estimated". `_lower` and `_upper` columns are 95% intervals.

    The figures of a year are `downtime_minutes` and `outages`, which by site or pair are means weighted by demand; then
    `not_supplied`; and with customers `saidi_minutes`, `saifi` and, with devices, `maifi`.

    Attributes
    ----------
    network
        The network or system.
    years, seed, repair_times
        The number of years that were simulated, their seed, and the law of the repair times.
    """

    exact = False
    _inexact = "estimated"
    _keys = "years seed repair_times unreliability interval spread exceedances"

    network: Model
    years: int
    seed: int
    repair_times: str
    warnings: tuple[str, ...]
    _yearly: Columns
    _analysed: dict[str, float]
    _limits: dict[str, float]

    @property
    def unreliability(self) -> float:
        """Q: the share of the service that was lost over all the years."""
        return float(self._yearly["downtime_minutes"].mean()) / MINUTES_PER_YEAR

    @property
    def interval(self) -> tuple[float, float]:
        """Its 95% interval."""
        return _mean_of(self._yearly["downtime_minutes"]).times(1 / MINUTES_PER_YEAR).bounds

    @cached_property
    def yearly(self) -> pd.DataFrame:
        """A row for each year, with a column for each figure."""
        return self._yearly.frame()

    @cached_property
    def spread(self) -> pd.DataFrame:
        """A row for each `figure`, with its `mean`, `standard_deviation` and percentiles over the years.

        `analysed` is the mean that `analyze` gives, where it has one. That is for fixed repair times.
        """
        return self._spread().frame()

    @cached_property
    def exceedances(self) -> pd.DataFrame:
        """A row for each `limit` that was given, with the `probability` that a year's `figure` is above it."""
        return self._exceedances().frame()

    def _spread(self) -> Columns:
        values = np.array(list(self._yearly.values()))
        figures = {
            "figure": objects(self._yearly),
            "analysed": np.array([self._analysed.get(name, math.nan) for name in self._yearly]),
            "mean": np.array(list(map(_mean_of, values))),
            "standard_deviation": values.std(axis=1, ddof=1),
        }
        levels = (column.name for column in SPREAD.columns if column.name.startswith("percentile"))
        figures |= {name: np.percentile(values, int(name.partition("_")[2]), axis=1) for name in levels}
        return SPREAD.values(figures, exact=False)

    def _exceedances(self) -> Columns:
        above = [int((self._yearly[name] > limit).sum()) for name, limit in self._limits.items()]
        chances = [Interval.of(n / self.years, binomial_interval(n, self.years, CONFIDENCE)) for n in above]
        figures = {
            "figure": objects(self._limits),
            "limit": np.array(list(self._limits.values())),
            "probability": np.reshape(chances, (-1, 3)),
        }
        return EXCEEDANCES.values(figures, exact=False)

    def __repr__(self) -> str:
        return f"<Simulation: {counted(self.years, 'year')}, mean Q = {self.unreliability:.3g}, estimated>"

    def _table(self) -> pd.DataFrame:
        return self.spread

    def _facts(self) -> Facts:
        q = Interval.of(self.unreliability, self.interval)
        facts = [
            ("Result", f"estimated from {counted(self.years, 'simulated year')} (seed {self.seed})"),
            ("Times", f"exponential between faults, and {self.repair_times} for repairs"),
            ("Unreliability Q", f"{q.value:.4g} ({CONFIDENCE:.0%} interval {q.digits_text(4)})"),
        ]
        if "not_supplied" in self._yearly:
            facts.append(("Not supplied", f"in {supplied_in_a_year(self.network)[1]}"))
        return facts


def _mean_of(values: Floats) -> Interval:
    """Student's interval, stretched on the side of the longer tail. Years that are all alike bound nothing."""
    mean, deviation = float(values.mean()), float(values.std(ddof=1))
    if not deviation:
        return Interval(0.0, mean, math.inf)
    error, quantile = deviation / math.sqrt(len(values)), student_quantile(len(values), CONFIDENCE)
    skewness = float((((values - mean) / deviation) ** 3).mean()) / math.sqrt(len(values))
    below, above = (skewed_reach(quantile, sign * skewness) * error for sign in (-1, 1))
    return Interval(max(mean - below, 0.0), mean, mean + above)


def simulate(
    network: Model,
    *,
    years: int = DEFAULT_YEARS,
    saidi_limit: float | None = None,
    saifi_limit: float | None = None,
    downtime_limit: float | None = None,
    repair_times: str = "fixed",
    rng: Any = None,
    time_limit: float | None = DEFAULT_SECONDS,
) -> Simulation:
    """Simulate faults, switching and repairs in order, to find the spread of the figures from year to year.

    It also checks the analysis, whose means it lists beside its own. The failure rates are taken as known;
    `uncertainty` gives the effect of doubt about those.

    Parameters
    ----------
    network
        The network or system. Each component that can fail needs an MTBF and an MTTR, and each scenario a duration.
    years
        How many to simulate, at least 10.
    saidi_limit, saifi_limit, downtime_limit
        Give the chance that a year is above this. SAIDI and downtime are in minutes, and SAIFI in interruptions.
    repair_times
        "fixed", so that each repair takes its MTTR, or "exponential" with that mean.
    rng
        A seed or a numpy Generator. The same seed gives the same years.
    time_limit
        The seconds after which no more years are simulated.

    Returns
    -------
    Simulation
        Each year's figures, their spread, and the chance of passing each limit.

    Raises
    ------
    InputError
        A setting is wrong, or a time is missing.
    LimitError
        The time limit allows fewer than 10 years.

    Examples
    --------
    >>> from netrel_sym import Link, Network, Probability
    >>> line = Network([Link("a", "s", "t", Probability.from_mtbf(8760, 4))], ["s", "t"])
    >>> round(float(simulate(line, downtime_limit=60, rng=1).exceedances["probability"][0]), 1)
    0.6
    """
    problem, deadline = Problem.of(network, "simulate"), Limits.checked(time_limit=time_limit).deadline
    engine = registry.SIMULATE.engine_for(problem)
    require_times(network, "a simulation")
    wanted, seed = whole(years, keyword("years"), FEWEST_YEARS, MOST_YEARS), seed_from(rng)
    check_choice(repair_times, keyword("repair_times"), REPAIR_TIMES)
    weights = _weights(network, problem)
    limits = _limits(weights, saidi_limit=saidi_limit, saifi_limit=saifi_limit, downtime_limit=downtime_limit)
    analysed = _analysed(network, deadline.share(_ANALYSIS_SHARE))

    durations = [float(each.duration_hours or 0) for each in network.scenarios]
    history = History(engine.load()(problem), durations, stream(seed), repair_times == "exponential")
    rows = []
    with task("simulating years", wanted) as advance:
        for year in islice(history.years(deadline), wanted):
            rows.append([each @ getattr(year, field) for field, each in weights.values()])
            advance(1)
    if len(rows) < FEWEST_YEARS:
        raise LimitError(
            f"the time allowed only {counted(len(rows), 'year')}, and a spread needs {FEWEST_YEARS}; raise "
            f"{keyword('time_limit')}"
        )
    yearly = Columns(zip(weights, np.array(rows).T, strict=True))
    notes = warn(_doubts(network, yearly, wanted))
    return Simulation(network, len(rows), seed, repair_times, notes, yearly, analysed, limits)


def _weights(network: Model, problem: Problem) -> dict[str, tuple[str, Floats]]:
    """For each figure: the field of a `Year` that it sums over the demands, and with what weights."""
    found = {"downtime_minutes": ("hours", 60 * problem.shares), "outages": ("sustained", problem.shares)}
    if (demands := problem.demands) is None:
        return found
    hourly = (network.total_demand or 0.0) * supplied_in_a_year(network)[0] / HOURS_PER_YEAR
    found["not_supplied"] = "hours", hourly * problem.shares
    if demands.customers is not None and demands.customers.any():
        shares = demands.customers / math.fsum(demands.customers)
        found |= {"saidi_minutes": ("hours", 60 * shares), "saifi": ("sustained", shares)}
        found |= {"maifi": ("momentary", shares)} if getattr(network, "devices", ()) else {}
    return found


def _limits(figures: dict[str, Any], **given: float | None) -> dict[str, float]:
    limits = {}
    for name, limit in given.items():
        if limit is not None:
            if _LIMITED[name] not in figures:
                raise InputError(
                    f"{keyword(name)} needs the sites' customers; give them with the demands, or use "
                    f"{keyword('downtime_limit')}"
                )
            limits[_LIMITED[name]] = positive(limit, keyword(name), zero=True)
    return limits


def _analysed(network: Model, deadline: Deadline) -> dict[str, float]:
    """The means from `analyze`, unless it has only wide bounds."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NetrelWarning)  # they would seem to be about the simulation
        try:
            found = analyze(network, rtol=1e-4, time_limit=deadline)
        except LimitError as error:
            if not is_own_limit(error):
                raise
            return {}
    if found.relative_gap > 1e-3:
        return {}
    indices = found.indices or {}
    means = {"downtime_minutes": found.downtime_minutes_per_year}
    return means | {name.removesuffix("_per_year"): x for name, x in indices.items() if isinstance(x, float)}


def _doubts(network: Model, yearly: Columns, wanted: int) -> Iterator[str]:
    if yearly.row_count < wanted:
        yield f"time ran out after {yearly.row_count:,} of {wanted:,} years; raise {keyword('time_limit')} for more"
    if (bad := int((yearly["downtime_minutes"] > yearly["downtime_minutes"].min()).sum())) < _FEW_BAD_YEARS:
        yield (
            f"outages came in only {bad:,} of the {yearly.row_count:,} years, so the means and their intervals are "
            f"rough; raise {keyword('years')}, or use analyze for the means"
        )
    spells = [
        *(each.probability.mttr for each in network.components),
        *(s.duration_hours for s in network.scenarios),
    ]
    if max(filter(None, spells), default=0) > HOURS_PER_YEAR / 4:
        yield "some outages last for months, so one year depends on the last, and the intervals may be too narrow"
