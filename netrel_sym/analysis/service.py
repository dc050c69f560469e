"""Who loses service, and for how long: the table of sites or pairs, the customer indices, and what failures cut off."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from netrel_sym._util import underflow
from netrel_sym._util.arrays import Flags, Floats
from netrel_sym._util.clock import NEVER, Deadline
from netrel_sym.analysis.contingency import Contingencies
from netrel_sym.analysis.tables import FAILURE_PAIRS, demands_table, failures_table
from netrel_sym.engines.evaluation import FAILS, Evaluation, bounded_failures
from netrel_sym.model.base import Model, question_of
from netrel_sym.model.network import require_network
from netrel_sym.model.probability import HOURS_PER_YEAR, MINUTES_PER_YEAR
from netrel_sym.model.questions import ByDemand, require_by_demand
from netrel_sym.results.bounds import BEST, LOWER, UPPER, unless_wide
from netrel_sym.results.columns import Columns, objects
from netrel_sym.results.interval import Interval
from netrel_sym.results.results import component_columns
from netrel_sym.results.words import counted
from netrel_sym.structures.problem import Problem

CAVEAT = (
    "These count lost connection only, with no time for protection or switching: as if every link had a breaker or "
    "valve at both ends that acts at once. A utility's own figures need its devices."
)

_CUBIC_METRES, _GALLONS = "m\N{SUPERSCRIPT THREE}", "US gallons"
_SUPPLIED = {  # for a unit of demand: the unit of what it supplies, and how much of that in an hour
    **{power: (power + "h", 1.0) for power in ("W", "kW", "MW", "GW")},
    "customers": ("customer-hours", 1.0),
    "GPM": (_GALLONS, 60.0),
    "MGD": (_GALLONS, 1e6 / 24),
    "IMGD": ("imperial gallons", 1e6 / 24),
    "CFS": ("cubic feet", 3600.0),
    "AFD": ("acre-feet", 1 / 24),
    "LPS": (_CUBIC_METRES, 3.6),
    "LPM": (_CUBIC_METRES, 0.06),
    "MLD": (_CUBIC_METRES, 1000 / 24),
    "CMS": (_CUBIC_METRES, 3600.0),
    "CMH": (_CUBIC_METRES, 1.0),
    "CMD": (_CUBIC_METRES, 1 / 24),
}
_RATE = re.compile(r"(.+?) ?(?:/|\bper\b) ?(\w+)")  # any other amount in a period
_PERIODS = {
    "yr y a year annum": HOURS_PER_YEAR,
    "month": HOURS_PER_YEAR / 12,
    "week": 168,
    "d day": 24,
    "h hr hour": 1,
    "min": 1 / 60,
    "s sec": 1 / 3600,
}


class Failures:
    """The tables of what one or two failures cut off, which need no answer for Q."""

    def __init__(self, model: Model, problem: Problem) -> None:
        assert problem.demands is not None
        self.network = require_network(model, "the table of failures")
        self.problem, self.demands = problem, problem.demands
        self._doubles: tuple[int, Any] = 0, None  # so many of the worst pairs of failures, at least

    @property
    def question(self) -> ByDemand:
        """What is asked of the network."""
        return require_by_demand(question_of(self.network), "the table of failures")

    def ends(self, rows: Any = slice(None)) -> dict[str, np.ndarray]:
        """The columns that name the demands, or some of them: `id`, or `source` and `target`."""
        names, nodes = self.question.key_columns, objects(self.network.nodes)
        return dict(zip(names, nodes[self.demands.ends[rows][:, -len(names) :].T], strict=True))

    def failures(self) -> Columns:
        """A row for each component whose failure alone cuts off some demand or customers, the worst first."""
        demands, cut_off = self.demands, self.contingencies.singles
        lost = cut_off(self.amounts)
        columns: dict[str, Any] = {
            "unreliability": self.contingencies.q,
            "demand_lost": lost,
            "risk": self.contingencies.q * lost,
        }
        counts = cut_off(np.ones(len(demands.shares)))  # means, where devices may fail
        columns[f"{self.question.plural}_lost"] = counts if (counts % 1).any() else counts.astype(np.int64)
        if demands.customers is not None:
            columns["customers_lost"] = cut_off(demands.customers)
        table = failures_table(self.question)
        return table.ranked(component_columns(self.network, table.values(columns)).rows(counts > 0))

    def failure_pairs(self, by: str, count: int, deadline: Deadline = NEVER) -> Columns:
        """The worst pairs of components that cut off more together than apart."""
        if count > self._doubles[0]:
            self._doubles = count, self.contingencies.doubles(count, deadline)
        found, total = self._doubles[1], self.network.total_demand
        columns: dict[str, Any] = {}
        for side in ("first", "second"):
            parts = [self.network.components[place] for place in found[side].tolist()]
            columns[f"{side}_kind"] = np.array([part.kind for part in parts], str)
            columns[f"{side}_id"] = objects(part.id for part in parts)
        both, joint = found["probability"], found["joint"] * total
        figures = {
            "probability": both,
            "demand_lost": found["lost"] * total,
            "joint_demand_lost": joint,
            "risk": both * joint,
        }
        table = FAILURE_PAIRS[by]
        return table.ranked(Columns(columns | table.values(figures))).first(count)

    @cached_property
    def amounts(self) -> Floats:
        """Each demand, rounded."""
        given = self.network.demands is not None
        return np.array(self.demands.amounts, np.float64) if given else np.ones(len(self.demands.shares))

    @cached_property
    def contingencies(self) -> Contingencies:
        """The failures by the components' places."""
        return Contingencies(self.problem)


class Service(Failures):
    """Each demand's figures, as columns LOWER, BEST and UPPER. A bounded Q is the middle of its bounds."""

    brief: Floats | float = 0.0  # the part of each Q that is in no outage which the `frequencies` count

    def __init__(
        self, network: Model, problem: Problem, found: Evaluation, frequencies: Floats | None
    ) -> None:
        assert found.each is not None
        super().__init__(network, problem)
        self.frequencies = frequencies
        self.known, self.unreliability = found.each[:, FAILS], bounded_failures(found.each, found.rounding)
        self.tiny: Flags = (self.unreliability[:, UPPER] < underflow.SMALLEST) & (not found.first_order)
        if self.tiny.any():
            self.tiny &= problem.sometimes_lost()
            self.unreliability[self.tiny] = 0.0, underflow.SMALLEST / 2, underflow.SMALLEST
        self.exact = found.exact and not self.tiny.any()

    def table(self) -> Columns:
        """A row for each site or pair, the least reliable first."""
        table = demands_table(self.question)
        return table.ranked(Columns(self.ends() | table.values(self.site_figures(), self.exact)))

    def site_figures(self) -> dict[str, Any]:
        """The columns of that table."""
        demands, q = self.demands, self.unreliability
        amounts = self.amounts
        figures = {
            "demand": amounts,
            "unreliability": q,
            "downtime_minutes_per_year": unless_wide(q) * MINUTES_PER_YEAR,
            "expected_loss": unless_wide(q) * amounts[:, None],
        }
        if self.frequencies is not None:
            figures["outages_per_year"] = self.frequencies * HOURS_PER_YEAR
            figures["mean_outage_hours"] = _mean_length(*self._in_outages, self.frequencies)
        if demands.customers is not None:
            figures["customers"] = demands.customers
        return figures

    def customer_indices(self, mean: Callable[[Floats], Floats]) -> dict[str, Floats]:
        """Those of IEEE 1366 that the data allow. `mean` takes each column's mean over some sets of customers."""
        q = unless_wide(mean(self.unreliability))
        figures = {"saidi_minutes": q * MINUTES_PER_YEAR, "asai": 1 - q[:, ::-1]}
        if self.frequencies is not None:
            frequency = mean(self.frequencies)
            figures["saifi"] = frequency * HOURS_PER_YEAR
            bounds, known = self._in_outages
            figures["caidi_minutes"] = 60 * _mean_length(mean(bounds), mean(known[:, None])[:, 0], frequency)
        return figures

    @property
    def _in_outages(self) -> tuple[Floats, Floats]:
        """Each Q less its `brief` part: with its bounds, and as far as it is known."""
        return (self.unreliability.T - self.brief).T.clip(0), (self.known - self.brief).clip(0)

    def cautions(self, deadline: Deadline) -> Iterator[str]:
        """The warnings that come with these figures."""
        if self.tiny.any():
            yield underflow.note(f"the Q of {counted(int(self.tiny.sum()), self.question.per)}")

    def indices(self, expected_loss: Interval) -> dict[str, Any]:
        """What is not supplied in a year and, with customers, the indices of IEEE 1366 that the data allow."""
        yearly, supplied = supplied_in_a_year(self.network)
        figures = {"not_supplied_per_year": np.array(expected_loss) * yearly}
        if (customers := self.demands.customers) is not None and customers.any():
            weights = customers / math.fsum(customers)
            means = self.customer_indices(lambda values: weights[None] @ values)
            figures |= {name: values[0] for name, values in means.items()}
        found: dict[str, Any] = {name: float(values[BEST]) for name, values in figures.items()}
        found |= {
            f"{name}_bounds": (float(values[LOWER]), float(values[UPPER])) for name, values in figures.items()
        }
        return found | {"not_supplied_unit": supplied, "note": CAVEAT}


def supplied_in_a_year(network: Model) -> tuple[float, str]:
    """What one unit of demand takes in a year, and the unit of that."""
    unit = network.per if network.demands is None else network.demand_unit or "demand"
    if unit not in _SUPPLIED and (rate := _RATE.fullmatch(str(unit))):
        for words, hours in _PERIODS.items():
            if rate[2].lower() in words.split():
                return HOURS_PER_YEAR / hours, rate[1]
    supplied, per_hour = _SUPPLIED.get(str(unit), (f"{unit}-hours", 1.0))
    return HOURS_PER_YEAR * per_hour, supplied


def _mean_length(q: Floats, known: Floats, frequency: Floats) -> Floats:
    """Q over the frequency, in hours. Between bounds it is that of the outages that are known, not of a midpoint."""
    with np.errstate(divide="ignore", invalid="ignore"):
        least, most = q[:, LOWER] / frequency[:, UPPER], q[:, UPPER] / frequency[:, LOWER]
        return np.column_stack([least, np.clip(known / frequency[:, BEST], least, most), most])
