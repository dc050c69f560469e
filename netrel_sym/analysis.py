"""`analyze`: the reliability of a network and the importance of its components, exact or bounded."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from netrel_sym import underflow
from netrel_sym.evaluation import Evaluation
from netrel_sym.evaluators import Headline, Solver
from netrel_sym.importance import importance
from netrel_sym.limits import DEFAULT_GB, DEFAULT_RTOL, DEFAULT_SECONDS, Limits
from netrel_sym.network import Network
from netrel_sym.probability import nines
from netrel_sym.problem import Problem
from netrel_sym.results import Availability, Facts, component_frame, ranked, warn
from netrel_sym.words import bounds_text, downtime_text, range_text

if TYPE_CHECKING:
    import pandas as pd


_ESTIMATE = "or estimate Q by sampling (estimate, with the method 'frontier' or 'crude')"
_ADVICE = {
    "time": f"The time limit stopped the widening: raise it, {_ESTIMATE}",
    "memory": f"Memory stopped the widening: raise the limit if the machine has more, {_ESTIMATE}",
    "states": f"The cap on states stopped the widening: raise it, {_ESTIMATE}",
    "rounding": "Floating point allows no closer bounds",
}


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Availability):
    """The result of `analyze`. When it is not `exact`, R and Q are the middles of their bounds.

    Attributes
    ----------
    network
        The network that was analysed.
    reliability, unreliability
        R and Q, each worked out in its own right.
    reliability_bounds, unreliability_bounds
        Guaranteed bounds, which allow for rounding.
    state_count
        The size of the diagram.
    """

    _keys = (
        "reliability unreliability reliability_bounds unreliability_bounds relative_gap nines "
        "downtime_minutes_per_year state_count components"
    )

    network: Network
    reliability: float
    unreliability: float
    reliability_bounds: tuple[float, float]
    unreliability_bounds: tuple[float, float]
    exact: bool
    state_count: int
    warnings: tuple[str, ...]
    _problem: Problem
    _found: Evaluation

    @property
    def relative_gap(self) -> float:
        """The distance between the bounds on Q over the lower bound; 0 for an exact result."""
        lower, upper = self.unreliability_bounds
        return 0.0 if self.exact or lower == upper else (upper - lower) / lower if lower else math.inf

    @cached_property
    def components(self) -> pd.DataFrame:
        """The importance table: a row for each component, in input order."""
        r, q = self._problem.r, self._problem.q
        return component_frame(
            self.network, importance(self._found, r, q) | {"reliability": r, "unreliability": q}
        )

    def __repr__(self) -> str:
        return f"<Analysis: Q = {dict(self._facts())['Unreliability Q']}, {self.status}>"

    def _extras(self) -> dict[str, Any]:
        return {"terminals": self.network.terminals, "sources": self.network.sources}

    def _table(self) -> pd.DataFrame:
        return ranked(self.components, "birnbaum").iloc[:10, :9]

    def _facts(self) -> Facts:
        if self.exact:
            return [
                ("Result", "exact"),
                ("Unreliability Q", f"{self.unreliability:.12g}"),
                ("Reliability R", _reliability_text(self.reliability, self.unreliability)),
                ("Nines", f"{self.nines:.2f}"),
                ("Downtime a year", downtime_text(self.unreliability)),
            ]
        lower, upper = self.unreliability_bounds
        return [
            ("Result", f"bounded: guaranteed bounds, a relative {self.relative_gap:.2g} apart"),
            ("Unreliability Q", bounds_text(lower, upper, 12)),
            ("Reliability R", "1 - Q" if upper < 1e-6 else bounds_text(*self.reliability_bounds, 12)),
            ("Nines", " to ".join(dict.fromkeys(f"{nines(bound):.2f}" for bound in (upper, lower)))),
            ("Downtime a year", range_text(lower, upper, downtime_text)),
        ]


def _reliability_text(reliability: float, unreliability: float) -> str:
    """R, never rounded to 1 unless it is 1."""
    return f"1 - {unreliability:.12g}" if 0 < unreliability < 1e-9 else f"{reliability:.12g}"


def analyze(
    network: Network,
    *,
    rtol: float | None = DEFAULT_RTOL,
    max_states: int | None = None,
    time_limit: float | None = DEFAULT_SECONDS,
    memory_gb: float | None = DEFAULT_GB,
) -> Analysis:
    """The reliability R, the unreliability Q and the importance of every component.

    The answer is exact where that is cheap. Otherwise the sweep keeps only its most probable states, and more of
    them until the bounds on Q are close enough. If a limit stops it first, they come with a NetrelWarning.

    Parameters
    ----------
    network
        The network.
    rtol
        How close the bounds on Q must come, relative to Q. With 0, it spends all it may on an exact answer.
    max_states
        The most states to keep in a level of the diagram.
    time_limit
        The seconds after which the bounds are narrowed no further.
    memory_gb
        The memory that the diagram may take.

    Examples
    --------
    >>> from netrel_sym import Link, Network, Probability
    >>> up = Probability.from_reliability(0.9)
    >>> analyze(Network([Link("a", "s", "x", up), Link("b", "x", "t", up), Link("c", "s", "t", up)], ["s", "t"]))
    <Analysis: Q = 0.019, exact>
    """
    problem, limits = Problem.of(network, "analyze"), Limits.checked(rtol, max_states, time_limit, memory_gb)
    evaluator, found, limit = Solver(problem).fit(problem.r, problem.q, limits)
    r, q, r_bounds, q_bounds, exact, tiny = Headline.of(problem, found)
    notes = []
    if limit:
        shown = bounds_text(*q_bounds, 12)
        notes.append(f"the bounds on Q, {shown}, do not meet the tolerance {limits.rtol:g}. {_ADVICE[limit]}")
    if tiny:
        notes.append(underflow.note(tiny, "compile(net).rational() gives it"))
    elif not limit and r_bounds[1] > 2 * r_bounds[0] and q_bounds[0] > 0.5:
        notes.append(
            f"the tolerance is on Q, which is near 1; R is known only to be {bounds_text(*r_bounds, 12)}"
        )
    return Analysis(
        network, r, q, r_bounds, q_bounds, exact, evaluator.state_count, warn(notes), problem, found
    )
