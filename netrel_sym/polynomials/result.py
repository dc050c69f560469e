"""`polynomial`: the reliability as an exact polynomial in the one probability that all components share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from math import comb
from typing import Any

import numpy as np

from netrel_sym._util.checks import check_choice
from netrel_sym._util.limits import DEFAULT_GB, DEFAULT_SECONDS, Limits
from netrel_sym.engines.bounds.exact import StateCounter, state_counter
from netrel_sym.errors import InputError, keyword
from netrel_sym.model.network import Network, copy_with, require_network
from netrel_sym.model.probability import Probability
from netrel_sym.polynomials.integers import expand, probability
from netrel_sym.polynomials.spectra import Spectra, as_permutations
from netrel_sym.results.results import ExactResult, Facts, jsonable
from netrel_sym.results.words import counted
from netrel_sym.structures.problem import Problem

OVER = ("all", "links", "nodes", "groups")


@dataclass(frozen=True, eq=False, repr=False)
class Polynomial(ExactResult):
    """R(p) = sum of counts[k] p^k (1 - p)^(n - k), over all n components. Every sequence runs from 0 to n.

    Attributes
    ----------
    network
        The network that was counted.
    counts
        The working states with exactly k components up.
    """

    network: Network
    counts: tuple[int, ...]
    _counter: StateCounter
    _over: str = "all"
    _keys = (
        "counts failure_counts coefficients unreliability_coefficients spectrum cumulative_spectrum signature"
    )

    @cached_property
    def failure_counts(self) -> tuple[int, ...]:
        """The failed states with exactly k components down: the disconnecting sets of each size."""
        size = len(self.counts) - 1
        return tuple(comb(size, down) - count for down, count in enumerate(reversed(self.counts)))

    @cached_property
    def coefficients(self) -> tuple[int, ...]:
        """R in powers of p."""
        return expand(self.counts)

    @cached_property
    def unreliability_coefficients(self) -> tuple[int, ...]:
        """Q in powers of q = 1 - p."""
        return expand(self.failure_counts)

    @cached_property
    def cumulative_spectrum(self) -> tuple[int, ...]:
        """Of the n! orders in which components can come up, those in which the first k make the network work."""
        return as_permutations(self.counts)

    @cached_property
    def spectrum(self) -> tuple[int, ...]:
        """The orders in which the network starts to work at the k-th component (Gertsbakh and Shpungin, eq. 15)."""
        return tuple(now - before for before, now in pairwise((0, *self.cumulative_spectrum)))

    @cached_property
    def signature(self) -> tuple[Fraction, ...]:
        """The chance that the k-th failure is the one that brings the network down. At 0: it never works."""
        size = len(self.counts) - 1
        down = (Fraction(count, comb(size, k)) for k, count in enumerate(self.failure_counts))
        return tuple(now - before for before, now in pairwise((Fraction(0), *down)))

    @cached_property
    def expr(self) -> Any:
        """R as a SymPy expression in the symbol p."""
        import sympy

        return sympy.Poly(self.coefficients[::-1], sympy.Symbol("p")).as_expr()

    @cached_property
    def spectra(self) -> Spectra:
        """The importance spectra and their ranking. They cost more than the counts, and may raise LimitError."""
        return Spectra(
            self.network, self.counts, self._counter.working_with_each(), _counted(self.network, self._over)
        )

    def reliability(self, p: Any) -> Any:
        """R, exact until the last rounding: a Fraction for a Fraction, else a float or an array.

        Parameters
        ----------
        p
            The reliability of every component, or an array of them.
        """
        return _evaluate(self.counts, p, "reliability")

    def unreliability(self, q: Any) -> Any:
        """Q, exact until the last rounding however small: a Fraction for a Fraction, else a float or an array.

        Parameters
        ----------
        q
            The unreliability of every component, or an array of them.
        """
        return _evaluate(self.failure_counts, q, "unreliability")

    def to_dict(self, *, spectra: bool = False, top: int | None = 20) -> dict[str, Any]:
        """The result as strict JSON data, keyed as the attributes. An infinite or undefined number is None.

        Parameters
        ----------
        spectra
            Whether to add the keys of `spectra`, and the `crossings`.
        top
            How many components, from the first by rank, to find the crossings among. None is all.
        """
        if not spectra:
            return super().to_dict()
        ranked, crossings = self.spectra._leaders(top)
        rows = [
            {name: getattr(c, name) for name in ("p", "q", "first_above", "first_below")} for c in crossings
        ]
        more = {"crossings": jsonable(rows), "crossings_among": len(ranked)}
        return super().to_dict() | self.spectra.to_dict() | more

    def __repr__(self) -> str:
        return f"<Polynomial: R = {series_text(self.coefficients, 'p', 6)}, exact>"

    def _facts(self, most: int | None = 12) -> Facts:
        """With at most `most` terms of each polynomial."""
        size = len(self.counts) - 1
        kind, rest = ("", "") if self._over == "all" else (f" {self._over}", "; nothing else fails")
        lines = [
            ("Result", "exact"),
            ("Components", f"{size}{kind}, each up with chance p and down with chance q = 1 - p{rest}"),
            ("Reliability R", series_text(self.coefficients, "p", most)),
            ("Unreliability Q", series_text(self.unreliability_coefficients, "q", most)),
            ("Working states", f"{sum(self.counts)} of 2^{size}"),
        ]
        for name, counts in (("Smallest cuts", self.failure_counts), ("Shortest paths", self.counts)):
            least = next((k for k, count in enumerate(counts) if count), 0)
            if least:
                lines.append((name, f"{counts[least]}, of {counted(least, 'component')}"))
        return lines


def _evaluate(counts: Sequence[int], given: Any, name: str) -> Any:
    if np.ndim(given):
        values = [float(_evaluate(counts, each, name)) for each in np.ravel(given)]
        return np.reshape(values, np.shape(given))
    if name == "reliability":
        value = probability(counts, Probability.from_reliability(given).reliability)
    else:
        value = probability(counts, Probability.from_unreliability(given).unreliability)
    return value if isinstance(given, Fraction) else float(value)


def series_text(coefficients: Sequence[int], symbol: str, most: int | None = None) -> str:
    """A polynomial from its lowest power up, cut off after `most` terms.

    >>> series_text([0, 2, -1, 5], "p", 2)
    '2 p - p^2 + ...'
    """
    terms = [(power, c) for power, c in enumerate(coefficients) if c]
    words = []
    for power, c in terms[:most]:
        words.append("-" if c < 0 else "+")
        if abs(c) != 1 or not power:
            words.append(str(abs(c)))
        if power:
            words.append(symbol if power == 1 else f"{symbol}^{power}")
    if len(terms[:most]) < len(terms):
        words.append("+ ...")
    return " ".join(words).removeprefix("+ ") or "0"


def polynomial(
    network: Network,
    *,
    over: str = "all",
    time_limit: float | None = DEFAULT_SECONDS,
    memory_gb: float | None = DEFAULT_GB,
) -> Polynomial:
    """The reliability polynomial, over every link, failing node and group, or over those of one kind.

    The cost is worked out beforehand, so a request past a limit raises LimitError before the counting starts.

    Parameters
    ----------
    network
        The network. Its own probabilities play no part.
    over
        "all", or "links", "nodes" or "groups" to count those alone. Any other component then never fails, unless its
        reliability is 0. With "nodes", if none can fail, all are counted.
    time_limit
        The seconds that it may take on an ordinary core.
    memory_gb
        The memory that it may take.

    Returns
    -------
    Polynomial
        The number of working states with each number of components up, from which R follows at any p.

    Raises
    ------
    InputError
        A setting is wrong, or the network has a feature that this cannot answer.
    LimitError
        The work would pass a limit. The message says what to use instead.

    References
    ----------
    .. [1] I. Gertsbakh and Y. Shpungin, "Network reliability importance measures: combinatorics and Monte Carlo based
       computations", section 4, for the spectra.

    Examples
    --------
    >>> from netrel_sym import Link, Network, Probability
    >>> up = Probability.from_reliability(0.9)
    >>> found = polynomial(Network([Link(1, "s", "x", up), Link(2, "x", "t", up), Link(3, "s", "t", up)], ["s", "t"]))
    >>> found, found.counts
    (<Polynomial: R = p + p^2 - p^3, exact>, (0, 1, 3, 1))
    """
    limits = Limits.checked(time_limit=time_limit, memory_gb=memory_gb)
    check_choice(over, keyword("over"), OVER)
    if over == "nodes" and not require_network(network, "polynomial").failing_nodes:
        network = copy_with(network, {("node", node): Probability(Fraction(0)) for node in network.nodes})
    problem = Problem.of(network, "polynomial")
    if over != "all" and not _counted(network, over):
        raise InputError(f"the network has no {over} to count")
    counter = state_counter(problem, limits, None if over == "all" else _counted(network, over))
    return Polynomial(network, counter.working(), counter, over)


def _counted(network: Network, over: str) -> list[int]:
    return [place for place, each in enumerate(network.components) if over in ("all", f"{each.kind}s")]
