"""The importance spectra of Gertsbakh and Shpungin (section 4), and the ranking of components that follows.

Let U[j][k] count the working states with k components up, j among them. With t = p / (1 - p), the Birnbaum
importances of two components differ by (1 - p)^(n - 1) / p times the sum of (U[j][k] - U[s][k]) t^k. So a spectrum
that is nowhere below another ranks first at every p (their Claim 2a), the last difference decides near p = 1
(Claim 2b), and the order changes exactly where that polynomial in t changes sign.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, combinations, product
from operator import mul
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from netrel_sym._util import progress
from netrel_sym._util.arrays import Floats
from netrel_sym.errors import InputError, LimitError, keyword
from netrel_sym.model.components import Key
from netrel_sym.model.network import Network
from netrel_sym.model.probability import Probability
from netrel_sym.polynomials.integers import expand, positive_sign_flips, probability, sign_changes
from netrel_sym.results.results import ExactResult, Facts, component_columns, jsonable

if TYPE_CHECKING:
    import pandas as pd

MAX_ROOT_WORK = 1e8  # pairs of spectra whose roots must be isolated, times the square of their length

Relation = Literal["equal", "dominates", "above", "crosses"]


def as_permutations(counts: Sequence[int]) -> tuple[int, ...]:
    """Each state with k of n components up begins k! (n - k)! of the orders in which they can come up."""
    factorials = list(accumulate(range(1, len(counts)), mul, initial=1))
    return tuple(count * factorials[k] * factorials[-1 - k] for k, count in enumerate(counts))


@dataclass(frozen=True)
class Crossing:
    """A point at which two components change places by Birnbaum importance.

    Attributes
    ----------
    p, q
        The reliability of every component there, and 1 - p.
    first_above, first_below
        The (kind, id) of the more important just above p, and just below it.
    """

    p: float
    q: float
    first_above: Key
    first_below: Key
    _difference: tuple[int, ...] = field(repr=False)

    @cached_property
    def root(self) -> Any:
        """`p` as an exact SymPy number: a rational, a radical or a CRootOf."""
        import sympy

        powers = expand(self._difference)
        roots = sympy.Poly(powers[::-1], sympy.Symbol("p")).real_roots()
        return min(roots, key=lambda root: abs(root.evalf(30) - sympy.Rational(self.p)))


@dataclass(frozen=True)
class Comparison:
    """Two components by Birnbaum importance.

    Attributes
    ----------
    first, second
        The (kind, id) of each. The first is the more important as p nears 1, unless they are equal.
    relation
        "equal" at every p; "dominates" if the first's spectrum is nowhere below the second's; "above" if the spectra
        cross but the importances never do; or "crosses".
    crossings
        Where they change places, in rising p.
    """

    first: Key
    second: Key
    relation: Relation
    crossings: tuple[Crossing, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Spectra(ExactResult):
    """The spectra of each component, in input order. Each runs over k = 0 to n.

    Attributes
    ----------
    network
        The network that was counted.
    counts
        The working states with exactly k components up.
    component_counts
        For each component, those of the states in which it is up.
    """

    network: Network
    counts: tuple[int, ...]
    component_counts: tuple[tuple[int, ...], ...]
    _counted: Sequence[int] | None = None  # their places in the network, unless they are all
    _keys = "counts"

    @cached_property
    def _places(self) -> list[int]:
        return list(range(len(self.network.components)) if self._counted is None else self._counted)

    @cached_property
    def _component_keys(self) -> list[Key]:
        return [self.network.components[place].key for place in self._places]

    def _find(self, name: Hashable) -> int:
        if (place := self.network.find_component(name)) not in self._places:
            raise InputError(f"{name!r} is not among the components that were counted")
        return self._places.index(place)

    @cached_property
    def bim(self) -> tuple[tuple[int, ...], ...]:
        """The orders whose first k components make the network work and include this one (Definition 6)."""
        return tuple(map(as_permutations, self.component_counts))

    @cached_property
    def fvim(self) -> tuple[tuple[int, ...], ...]:
        """The orders whose first k components make the network work without this one (Definition 7)."""
        return tuple(map(as_permutations, self._without))

    @cached_property
    def components(self) -> pd.DataFrame:
        """A row for each component: its `rank` as p nears 1, and how many it `dominates` and is `dominated_by`."""
        groups = self._groups
        rank, dominates, dominated_by = np.zeros((3, len(self.component_counts)), np.int64)
        for group, ahead in zip(groups, accumulate(map(len, groups), initial=0), strict=False):
            rank[group] = ahead + 1
        for high, low in combinations(groups, 2):
            pairs = zip(self.component_counts[high[0]], self.component_counts[low[0]], strict=True)
            if all(a >= b for a, b in pairs):
                dominates[high] += len(low)
                dominated_by[low] += len(high)
        columns = {"rank": rank, "dominates": dominates, "dominated_by": dominated_by}
        return component_columns(self.network, columns, self._component_keys).frame()

    def birnbaum(self, p: object) -> Floats:
        """Each component's Birnbaum importance (Gertsbakh and Shpungin, equation 19).

        Parameters
        ----------
        p
            The reliability of every component.
        """
        up = Probability.from_reliability(p).reliability
        critical = (
            [a - b for a, b in zip(within[1:], without, strict=False)]
            for within, without in zip(self.component_counts, self._without, strict=True)
        )
        return np.array([float(probability(counts, up)) for counts in critical])

    def fussell_vesely(self, p: object) -> Floats:
        """1 - R(component down) / R (equation 20), which `analyze` calls the elasticity. NaN where R is 0.

        Parameters
        ----------
        p
            The reliability of every component.
        """
        up = Probability.from_reliability(p).reliability
        whole = probability(self.counts, up)
        return np.array(
            [float(1 - probability(row[:-1], up) / whole) if whole else np.nan for row in self._without]
        )

    def compare(self, one: Hashable, other: Hashable) -> Comparison:
        """How two components rank at every p.

        Parameters
        ----------
        one, other
            The components, each by id or by (kind, id).
        """
        places = map(self._find, (one, other))
        high, low = sorted(places, key=lambda place: self.component_counts[place][::-1], reverse=True)
        difference = self._difference(high, low)
        crossings = self._crossings(high, low, difference, positive_sign_flips(difference))
        relation: Relation = "crosses" if crossings else "above"
        if not sign_changes(difference):
            relation = "dominates" if any(difference) else "equal"
        keys = self._component_keys[high], self._component_keys[low]
        return Comparison(*keys, relation, tuple(crossings))

    def crossings(self, among: Iterable[Hashable] | None = None) -> tuple[Crossing, ...]:
        """Every change of places between two components, the highest p first.

        Parameters
        ----------
        among
            The components to compare, by id, by (kind, id) or by a link's ends. By default, all.
        """
        groups = self._groups
        if among is not None:
            wanted = set(map(self._find, among))
            groups = [kept for group in groups if (kept := [place for place in group if place in wanted])]
        pairs = list(combinations(groups, 2))
        most = MAX_ROOT_WORK / len(self.counts) ** 2
        unsettled = (pair for pair in pairs if sign_changes(self._difference(pair[0][0], pair[1][0])))
        doubtful = []
        for pair in unsettled:
            doubtful.append(pair)
            if len(doubtful) > most:
                raise LimitError(
                    f"more than {most:,.0f} pairs of spectra cross, which is too many to solve; ask for the "
                    f"crossings among fewer components ({keyword('among', flag='top')}), or compare two"
                )
        found = []
        with progress.task("crossing points", len(doubtful)) as advance:
            for highs, lows in doubtful:
                difference = self._difference(highs[0], lows[0])
                odds = positive_sign_flips(difference)
                for high, low in product(highs, lows):
                    found += self._crossings(high, low, difference, odds)
                advance(1)
        return tuple(sorted(found, key=lambda crossing: crossing.q))

    def _leaders(self, top: int | None) -> tuple[pd.DataFrame, tuple[Crossing, ...]]:
        """The first components by rank, and the crossings among them."""
        ranked = self.components.sort_values("rank", kind="stable").iloc[:top]
        return ranked, self.crossings(zip(ranked["kind"], ranked["id"], strict=True))

    def _extras(self) -> dict[str, Any]:
        """Each component's spectra go in its row."""
        rows = [
            row | {"bim": bim, "fvim": fvim}
            for row, bim, fvim in zip(jsonable(self.components), self.bim, self.fvim, strict=True)
        ]
        return {"components": rows}

    def __repr__(self) -> str:
        return f"<Spectra: {len(self.component_counts)} components in {len(self._groups)} ranks, exact>"

    def _facts(self) -> Facts:
        return [("Result", "exact"), ("Ranks as p nears 1", str(len(self._groups)))]

    def _table(self) -> pd.DataFrame:
        return self.components.sort_values("rank", kind="stable").head(10)

    @cached_property
    def _without(self) -> list[list[int]]:
        return [[a - b for a, b in zip(self.counts, row, strict=True)] for row in self.component_counts]

    @cached_property
    def _groups(self) -> list[list[int]]:
        """The components with equal spectra, from the most important as p nears 1 to the least."""
        alike: dict[tuple[int, ...], list[int]] = {}
        for place, row in enumerate(self.component_counts):
            alike.setdefault(row[::-1], []).append(place)
        return [alike[row] for row in sorted(alike, reverse=True)]

    def _difference(self, high: int, low: int) -> tuple[int, ...]:
        return tuple(
            a - b for a, b in zip(self.component_counts[high], self.component_counts[low], strict=True)
        )

    def _crossings(
        self, high: int, low: int, difference: tuple[int, ...], odds: list[float]
    ) -> list[Crossing]:
        """`high` leads above the last root, and the two take turns below it."""
        leader, follower = self._component_keys[high], self._component_keys[low]
        found = []
        for t in reversed(odds):
            found.append(Crossing(t / (1 + t), 1 / (1 + t), leader, follower, difference))
            leader, follower = follower, leader
        return found[::-1]
