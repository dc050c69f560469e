"""A loss by site or by pair as a report needs it: who loses what, in the words and units of the input."""

from __future__ import annotations

from collections.abc import Hashable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from netrel_sym.analysis.analysis import Analysis
from netrel_sym.analysis.estimation import Estimate
from netrel_sym.analysis.service import Failures
from netrel_sym.io.text import printable
from netrel_sym.model.base import index_of, question_of
from netrel_sym.model.network import Network
from netrel_sym.model.questions import require_by_demand
from netrel_sym.report.words import ARROW, DASH, money, number
from netrel_sym.results.interval import Interval, interval_array
from netrel_sym.results.words import counted, listed
from netrel_sym.structures.problem import Problem


class Island(NamedTuple):
    """What one failure cuts off: in words, and as a slice of `Loss.island_nodes`."""

    text: str
    start: int
    stop: int
    rank: int  # by the demand lost


class Loss:
    """An estimate has no `rows`, but what failures cut off depends on the shape alone."""

    def __init__(
        self, network: Network, result: Analysis | Estimate, node_names: dict[Hashable, str]
    ) -> None:
        self.network, self.node_names = network, node_names
        self.question = require_by_demand(question_of(network), "this part of a report")
        self.per = self.question.per
        self.analysis = result if isinstance(result, Analysis) else None
        self.rows = self.analysis._rows if self.analysis else None
        self.what_if = (self.analysis and self.analysis._service) or Failures(network, Problem.of(network))
        self.failures = self.what_if.failures().frame()
        counts = self.what_if.demands.customers
        self.has_customers, self.has_demands = (
            bool(counts is not None and counts.any()),
            bool(network.demands),
        )
        self.unit = printable(network.demand_unit) if self.has_demands else self.question.plural
        self.total = f"{number(network.total_demand or 0.0, digits=6)} {self.unit}".strip()
        self.whole = "the demand" if self.has_demands else f"the {self.question.plural}"
        self.average = "the average unit of demand" if self.has_demands else f"the average {self.per}"

    def amount(self, demand: float | Interval) -> str:
        """A demand with its unit."""
        return (
            f"{demand.text(number) if isinstance(demand, Interval) else number(demand)} {self.unit}".strip()
        )

    def titled(self, title: str) -> str:
        """The title of a column of demands."""
        return f"{title}, {self.unit}" if self.unit else title

    def names(self, rows: pd.DataFrame) -> list[str]:
        """The name of each site or pair."""
        sides = [rows[side].map(self.node_names.__getitem__) for side in self.question.key_columns]
        dash = ARROW if index_of(self.network).has_one_way_links else DASH
        return list(map(f" {dash} ".join, zip(*sides, strict=True)))

    def with_status(self, rows: pd.DataFrame, analysis: Analysis | None = None) -> pd.DataFrame:
        """Rows for export. They are from this analysis, unless another is given."""
        return rows.assign(status="bounded" if "unreliability_lower" in rows else "exact")

    def standing(self) -> str:
        """The sentences on how far to trust the `rows`."""
        if self.rows is None or "unreliability_lower" not in self.rows:
            return "The figures are exact."
        return (
            "The figures are guaranteed bounds, written as one number where they agree. Where they overlap, the "
            "order is uncertain."
        )

    @cached_property
    def stranded(self) -> int:
        """How many have no service even when all that can work does."""
        problem = self.what_if.problem
        return int(problem.structure.lost(problem.r > 0).sum())

    @cached_property
    def worst(self) -> tuple[Interval, str] | None:
        """The largest Q among those with customers, or else with demand; and whose it is, if bounds can tell."""
        if self.rows is None:
            return None
        rows = self.rows[self.rows["customers" if self.has_customers else "demand"] > 0]
        lower, value, upper = interval_array(rows, "unreliability").T
        q, rivals = Interval(lower.max(), value.max(), upper.max()), upper >= lower.max() * (1 - 1e-9)
        if rivals.sum() > 1 and not q._replace(lower=lower[rivals].min()).is_point(number):
            return q, ""
        others = int(rivals.sum()) - 1
        return q, self.names(rows[rivals].head(1))[0] + (f" and {counted(others, 'other')}" if others else "")

    @cached_property
    def by_node(self) -> dict[Hashable, tuple[Interval, list[str]]]:
        """Each site's Q and its demand in words. For pairs, the mean over those that end at a node."""
        if (rows := self.rows) is None:
            return {}
        sides = self.question.key_columns
        places, nodes = pd.factorize(pd.concat([rows[side] for side in sides]))

        def totals(values: object) -> np.ndarray:
            return np.bincount(places, np.tile(np.asarray(values, float), len(sides)))

        weights = rows["demand"].to_numpy() + 1e-100 * rows["demand"].max()  # alike where all are 0
        means = np.array([totals(weights * q) for q in interval_array(rows, "unreliability").T]) / totals(
            weights
        )
        demands, customers = totals(rows["demand"]), totals(rows.get("customers", weights))
        return {
            node: (Interval(*means[:, i].tolist()), self._sizes(demands[i], customers[i]))
            for i, node in enumerate(nodes)
        }

    @cached_property
    def _islands(self) -> tuple[np.ndarray, np.ndarray]:
        return self.what_if.contingencies.islands()

    @property
    def island_nodes(self) -> list[Hashable | None]:
        """The terminals in an order in which each failure cuts off a run of them. None stands for the supply."""
        nodes = [*self.network.nodes, None]
        return [nodes[node] for node in self._islands[0].tolist()]

    @cached_property
    def islands(self) -> dict[int, Island]:
        """By the place of each component whose failure alone cuts something off."""
        found = {}
        for rank, row in enumerate(self.failures.to_dict("records")):
            place = self.network.find_component((row["kind"], row["id"]))
            count = row[f"{self.question.plural}_lost"]  # a mean, where devices may fail
            text = f"{number(count)} {self.question.plural}" if count % 1 else counted(int(count), self.per)
            if sizes := self._sizes(row["demand_lost"], row.get("customers_lost", 0)):
                text += f", with {listed(sizes)}"
            start, stop = self._islands[1][place].tolist()
            found[place] = Island(text, start, stop, rank)
        return found

    def _sizes(self, demand: float, customers: float) -> list[str]:
        sizes = (
            [f"a demand of {self.amount(demand)}"] if self.has_demands and self.unit != "customers" else []
        )
        return sizes + (
            [f"{money(customers)} customer{'s' * int(customers != 1)}"] if self.has_customers else []
        )
