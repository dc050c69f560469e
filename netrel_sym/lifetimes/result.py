"""`lifetime`: how long a network lasts when its components fail for good."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from netrel_sym._util.arrays import Floats
from netrel_sym._util.limits import DEFAULT_GB, DEFAULT_SECONDS, Limits
from netrel_sym.errors import InputError, keyword
from netrel_sym.lifetimes.assignment import assign
from netrel_sym.lifetimes.laws import Law, warn_of_early_failures
from netrel_sym.lifetimes.survival import Instant, Survival
from netrel_sym.model.base import Model, question_of
from netrel_sym.results.interval import interval_of
from netrel_sym.results.results import Facts, Result, averaged, component_frame, warn
from netrel_sym.results.tables import ColumnSpec, Quantity, RowKind, TableSpec
from netrel_sym.results.words import DOWN, UP, number_text
from netrel_sym.structures.problem import Problem

if TYPE_CHECKING:
    import pandas as pd

RTOL = 1e-10
MAX_TIMES = 100_000
_WEAK = 1e-6  # a relative error above this comes with a warning


SURVIVAL_CURVE = TableSpec(
    "curve",
    "",
    RowKind.OTHER,
    (
        ColumnSpec("time", Quantity.NUMBER, "time"),
        ColumnSpec("reliability", Quantity.NUMBER, "R", bounded=True),
        ColumnSpec("unreliability", Quantity.NUMBER, "Q", bounded=True),
        ColumnSpec("derivative", Quantity.NUMBER, "dR/dt", bounded=True),
        ColumnSpec("hazard", Quantity.NUMBER, "hazard"),
    ),
)


@dataclass(frozen=True, eq=False, repr=False)
class Lifetime(Result):
    """The result of `lifetime`. Times are in the unit of the components' lifetimes; an MTBF is in hours.

    It is `exact` when R(t) is, so that only the integration has an error. By site or pair, R(t) is the expected
    share of the demand that is still served, and `mttf` the mean of their own, weighted by demand.

    Attributes
    ----------
    network
        The network that was analysed.
    mttf, mttf_bounds
        The mean time to the first failure, or the middle of its bounds, and those bounds.
    mttf_error
        The estimated error of the integration, plus half the gap between any bounds.
    """

    _keys = "mttf mttf_error mttf_bounds curve components"

    network: Model
    mttf: float
    mttf_error: float
    mttf_bounds: tuple[float, float]
    exact: bool
    warnings: tuple[str, ...]
    _laws: list[Law]
    _survival: Survival
    _points: list[Instant]

    @cached_property
    def curve(self) -> pd.DataFrame:
        """A row for each time: R, Q, dR/dt and the hazard -dR/dt / R. Bounds follow unless the result is exact."""
        return _frame(self._points, self.exact)

    @cached_property
    def components(self) -> pd.DataFrame:
        """A row for each component, with the lifetime that it was given."""
        return component_frame(self.network, {"lifetime": list(map(str, self._laws))})

    def at(self, times: ArrayLike) -> pd.DataFrame:
        """The `curve` at other times.

        Parameters
        ----------
        times
            One time, or a list of them.
        """
        return _frame(
            self._survival.points(_checked(times), self._survival.limits.restarted().deadline), self.exact
        )

    def __repr__(self) -> str:
        return f"<Lifetime: MTTF = {_mean_text(self)}, {self.status}>"

    def _extras(self) -> dict[str, Any]:
        return {"mttf_infinite": math.isinf(self.mttf_bounds[0])}  # JSON has null for an infinite mean

    def _table(self) -> pd.DataFrame:
        return self.curve.head(20)

    def _facts(self) -> Facts:
        how = "exact R(t), integrated numerically" if self.exact else "bounded: R(t) has guaranteed bounds"
        mean = averaged(self.network, f"{_mean_text(self)} (with no repairs)")
        lines = [("Result", how), ("Mean time to failure", mean)]
        if self.exact and math.isfinite(self.mttf_bounds[1]):
            lines.append(("Numerical error", f"about {number_text(self.mttf_error, UP, 1)} at most"))
        if any(component.probability.mtbf for component in self.network.components):
            lines.append(("Unit of time", "hours, for every lifetime that comes from an MTBF"))
        return lines


def _frame(points: list[Instant], exact: bool) -> pd.DataFrame:
    import pandas as pd

    rows = []
    for time, found, derivative, derivative_bounds in points:
        row = {"time": time, "reliability": found.reliability, "unreliability": found.unreliability}
        row["derivative"] = derivative
        row["hazard"] = abs(derivative) / works if (works := found.odds[1]) else math.nan
        if not exact:
            row["reliability_lower"], row["reliability_upper"] = found.reliability_bounds
            row["unreliability_lower"], row["unreliability_upper"] = found.unreliability_bounds
            row["derivative_lower"], row["derivative_upper"] = derivative_bounds
        rows.append(row)
    return pd.DataFrame(rows)


def _mean_text(result: Lifetime) -> str:
    lower, upper = result.mttf_bounds
    if math.isinf(lower):
        return "infinite"
    if math.isinf(upper):
        return f"at least {number_text(lower, DOWN, 8)}"
    return interval_of(result, "mttf").digits_text(10 if result.exact else 8, result.exact)


def _checked(times: ArrayLike) -> Floats:
    try:
        values = np.atleast_1d(np.asarray(times, np.float64))
    except (TypeError, ValueError):
        raise InputError(f"times is {times!r}; give a list of numbers") from None
    if values.ndim > 1 or not 0 < len(values) <= MAX_TIMES:
        raise InputError(f"times has the shape {values.shape}; give a list of 1 to {MAX_TIMES:,} numbers")
    if not (valid := np.isfinite(values) & (values >= 0)).all():
        raise InputError(f"a time is {values[~valid][0]}; it must be a finite number of at least 0")
    return values


def _round_times(half_life: float) -> Floats:
    """Eleven round times from 0 to two or more half-lives."""
    decade = 10.0 ** math.floor(math.log10(half_life / 5))
    step = next(each for each in (1, 2, 5, 10) if each * decade >= half_life / 5)
    return np.linspace(0, 10 * step * decade, 11)


def lifetime(
    network: Model,
    *,
    links: Any = None,
    nodes: Any = None,
    groups: Any = None,
    components: Any = None,
    times: ArrayLike | None = None,
    time_limit: float | None = DEFAULT_SECONDS,
    memory_gb: float | None = DEFAULT_GB,
) -> Lifetime:
    """R(t), dR/dt and the mean time to failure of a network whose components start new and are never repaired.

    A lifetime is `Exponential`, `Weibull`, a continuous scipy.stats distribution, or text such as
    "weibull:shape=2,scale=1000" or "never". A component given none is exponential, with its MTBF as the mean.

    Parameters
    ----------
    network
        The network.
    links, nodes, groups
        The lifetime of every link, of every failing node, and of every group.
    components
        Lifetimes that override those: a mapping from ids, or a table or its file. For a `System`, this may also be one
        lifetime for all.
    times
        The times of the result's `curve`. By default there are eleven round ones.
    time_limit
        A network too large to solve within about this many seconds gets bounds.
    memory_gb
        The memory that the binary decision diagram may take.

    Returns
    -------
    Lifetime
        The mean time to failure, and a table of R(t) and dR/dt.

    Raises
    ------
    InputError
        A lifetime is wrong or missing, or the network has a feature that this cannot answer.
    LimitError
        The work would pass a limit. The message says what to use instead.

    Examples
    --------
    >>> from netrel_sym import Link, Network, Probability
    >>> up = Probability.from_mtbf(1000, 1)
    >>> lifetime(Network([Link("a", "s", "t", up), Link("b", "s", "t", up)], ["s", "t"]))
    <Lifetime: MTTF = 1500, exact>
    """
    problem = Problem.of(network, "lifetime")
    limits = Limits.checked(time_limit=time_limit, memory_gb=memory_gb)
    wanted = None if times is None else _checked(times)
    doubts: list[str] = []
    laws = assign(network, links, nodes, groups, components, doubts)
    early = (*warn(doubts), *warn_of_early_failures(laws))
    survival = Survival(problem, laws, limits)
    if wanted is None:
        wanted = _round_times(survival.half_life(survival.evaluator))
    exact = survival.evaluator.exact

    least, most = survival.mean_bounds(RTOL)
    lower = max(0.0, least.value - least.error) if math.isfinite(least.error) else least.value
    upper = most.value + most.error
    mttf = (least.value + most.value) / 2 if math.isfinite(upper) else lower
    error = 0.0 if math.isinf(lower) else max(upper - mttf, mttf - lower)
    notes = []
    if math.isinf(lower) and not survival.lasts_for_ever():
        notes.append(
            "the mean time to failure is infinite: the network does fail, but R(t) falls no faster than 1/t"
        )
    elif math.isinf(lower) and question_of(network).by_demand and (lost := survival.final_loss()):
        notes.append(
            f"the mean time to failure is infinite because {number_text(100 * (1 - lost))}% of the demand never "
            f"loses service, as at a source; for the mean of the rest, name only those with {keyword('terminals')}"
        )
    elif error > _WEAK * mttf:
        cause = (
            "the time limit stopped the integration; raise it"
            if exact and limits.deadline.passed
            else "R(t) is rough or its tail is very heavy"
            if exact
            else "it is too large to solve exactly"
        )
        notes.append(
            f"the mean time to failure is known only to lie between {number_text(lower, DOWN, 6)} and "
            f"{number_text(upper, UP, 6)}: {cause}{'' if exact else '; raise the time limit to narrow that'}"
        )
    points = survival.points(wanted, limits.deadline)
    return Lifetime(
        network, mttf, error, (lower, upper), exact, (*early, *warn(notes)), laws, survival, points
    )
