"""The demands of a question by site or by pair, as pairs of numbered nodes."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from netrel_sym._util.arrays import Floats, Ints
from netrel_sym.errors import LimitError
from netrel_sym.model.base import index_of, question_of
from netrel_sym.model.network import Network
from netrel_sym.model.questions import ByDemand

MAX_PAIRS = 2_000_000
_LEAST_WEIGHT = 0.01  # of the mean


@dataclass(frozen=True, eq=False)
class Demands:
    """Weighted pairs of nodes. One is lost unless both ends are up and connected. A site is paired with the supply."""

    ends: Ints  # (demands, 2): the origin and the far end
    amounts: Sequence[Fraction]
    shares: Floats  # of the whole problem's demand
    truncation_weight: (
        Floats  # above 0: how much a truncated BDD favours each, for its demand and its customers
    )
    customers: Floats | None = None
    one_way: bool = False  # the origin must reach the far end, so they cannot change places

    @classmethod
    def of(cls, network: Network, number: dict[Hashable, int]) -> Demands:
        """Those among the network's terminals: each site, or each pair that has demand or customers."""
        question, one_way = question_of(network), index_of(network).has_one_way_links
        assert isinstance(question, ByDemand)
        terminals, given, customers = network.terminals, network.demands, network.customers
        supply = [len(number)] * bool(network.sources)  # the origin of every site
        if supply:
            keys = list(terminals)
        elif given is not None:
            among = set(terminals)
            wanted = (key for table in (given, customers or {}) for key in table if table[key])
            keys = [key for key in dict.fromkeys(wanted) if among.issuperset(key)]
        elif question.count(len(terminals), one_way) > MAX_PAIRS:
            raise LimitError(
                f"{len(terminals):,} terminals make more than {MAX_PAIRS:,} pairs; name fewer, or give demands"
            )
        elif customers is None:
            return cls._every_pair(np.array([number[node] for node in terminals], np.int64), one_way)
        else:
            keys = question.every_key(terminals, one_way)
        pairs = [[*supply, *map(number.__getitem__, question.nodes_of(key))] for key in keys]
        amounts = (
            [Fraction(1)] * len(keys) if given is None else [given.get(key, Fraction(0)) for key in keys]
        )
        floats = np.ones(len(keys)) if given is None else np.array(amounts, np.float64)
        counts = None if customers is None else np.array([customers.get(key, 0) for key in keys], np.float64)
        shares = truncation_weight = floats / math.fsum(floats)
        if counts is not None and counts.any():
            truncation_weight = np.maximum(shares, counts / counts.sum())
        return cls(
            np.array(pairs, np.int64),
            amounts,
            shares,
            np.maximum(truncation_weight, _LEAST_WEIGHT / len(keys)),
            counts,
            one_way,
        )

    @classmethod
    def _every_pair(cls, nodes: Ints, one_way: bool) -> Demands:
        """Each pair of the nodes counts 1. There may be millions, so no step goes through them in Python."""
        apart = ~np.eye(len(nodes), dtype=np.bool_)
        ends = nodes[np.argwhere(apart if one_way else np.triu(apart))]
        shares = np.full(len(ends), 1 / max(1, len(ends)))
        return cls(ends, [Fraction(1)] * len(ends), shares, shares, None, one_way)

    def by_origin(self) -> list[Ints]:
        """The demands in groups that share an end. The busiest nodes come first, so that the groups are few."""
        return self._groups

    @cached_property
    def _groups(self) -> list[Ints]:
        origins = self._oriented[:, 0]
        order = np.argsort(origins, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(origins[order])) + 1)

    def only(self, rows: Ints) -> Demands:
        """One of those groups, with the shared end as the origin. They keep their shares of the whole."""
        amounts = [self.amounts[row] for row in rows.tolist()]
        return Demands(self._oriented[rows], amounts, self.shares[rows], self.truncation_weight[rows])

    def ends_of(self, rows: Ints) -> Ints:
        """The `ends` that `only` would have."""
        return self._oriented[rows]

    @cached_property
    def _oriented(self) -> Ints:
        if self.one_way:
            return self.ends
        rank = np.argsort(np.argsort(-np.bincount(self.ends.ravel()), kind="stable"))
        backwards = (rank[self.ends[:, 1]] < rank[self.ends[:, 0]]) & (np.ptp(self.ends[:, 0]) > 0)
        return np.where(backwards[:, None], self.ends[:, ::-1], self.ends)
