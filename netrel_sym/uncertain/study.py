"""`uncertainty`: the range of Q, and whose uncertainty matters, when rates are known only roughly."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from netrel_sym._util.arrays import Floats
from netrel_sym._util.checks import check_choice, positive, share, whole
from netrel_sym._util.executors import MAX_WORKERS
from netrel_sym._util.limits import DEFAULT_GB, DEFAULT_SECONDS, Limits
from netrel_sym._util.seeding import seed_from
from netrel_sym.analysis.importance import importance
from netrel_sym.engines.evaluation import Evaluation
from netrel_sym.errors import InputError, keyword
from netrel_sym.model.base import Model
from netrel_sym.model.probability import MINUTES_PER_YEAR
from netrel_sym.results.bounds import BEST, LOWER, UPPER
from netrel_sym.results.columns import objects
from netrel_sym.results.interval import Interval
from netrel_sym.results.results import (
    Availability,
    Facts,
    averaged,
    component_frame,
    locations,
    ranked,
    warn,
    with_bounds,
)
from netrel_sym.results.tables import ColumnSpec, Quantity, RowKind, TableSpec
from netrel_sym.results.words import counted, downtime_text, listed, number_text
from netrel_sym.structures import registry
from netrel_sym.structures.problem import Problem
from netrel_sym.uncertain.inputs import Inputs, Stated
from netrel_sym.uncertain.sampling import FEWEST_REPLICATES, SMALLEST_REPLICATE, DrawRequest, sample
from netrel_sym.uncertain.spreads import ErrorFactor, distribution_of, error_factor_of
from netrel_sym.uncertain.statistics import CONFIDENCE, Pooled

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_DRAWS, MAX_DRAWS = 4096, 10_000_000
DEFAULT_RTOL = 1e-3
STATED = ("median", "mean")


PERCENTILES = TableSpec(
    "percentiles",
    "",
    RowKind.OTHER,
    (
        ColumnSpec("percentile", Quantity.NUMBER, "percentile"),
        ColumnSpec("unreliability", Quantity.NUMBER, "Q", bounded=True),
        ColumnSpec("downtime_minutes_per_year", Quantity.MINUTES, "downtime a year", bounded=True),
    ),
)
SOBOL_INDICES = TableSpec(
    "inputs",
    "Whose uncertainty matters: shares of the variance of Q",
    RowKind.OTHER,
    (
        ColumnSpec("kind", Quantity.TEXT, "kind"),
        ColumnSpec("id", Quantity.TEXT, "id"),
        ColumnSpec("members", Quantity.COUNT, "members"),
        ColumnSpec("first_order", Quantity.SHARE, "first_order", "Alone", bounded=True),
        ColumnSpec("total_order", Quantity.SHARE, "total_order", "With others", bounded=True),
    ),
)
LEADERS = TableSpec(
    "components",
    "How often the weakest parts stay on top",
    RowKind.COMPONENT,
    (
        ColumnSpec("unreliability", Quantity.TIME_SHARE),
        ColumnSpec("criticality", Quantity.SHARE, "criticality", "{share}, as stated"),
        ColumnSpec("probability_first", Quantity.SHARE, "first", "Weakest of all"),
        ColumnSpec("probability_top", Quantity.SHARE, "in the top {leaders}", "In the top {leaders:,}"),
    ),
    order="criticality",
)


@dataclass(frozen=True, eq=False, repr=False)
class Uncertainty(Availability):
    """The result of `uncertainty`. It is always "estimated".

    An `interval`, or a pair of `_lower` and `_upper` columns, is the 95% interval of an estimate, which more draws
    narrow. The range of Q itself is in `percentiles`.

    Attributes
    ----------
    network
        The network.
    unreliability, interval, standard_deviation
        The mean of Q, its interval, and the standard deviation of Q.
    percentiles
        A row for each `percentile`, with its `unreliability` and `downtime_minutes_per_year`.
    target_unreliability, target_probability, target_interval
        With a target: that, the chance that Q is no higher, and the interval of that chance.
    inputs
        A row for each class, and each uncertain component outside one, the most influential first. It has the `kind`,
        the `id`, the number of `members`, and the Sobol indices. `first_order` is the share of Q's variance that
        knowing this input would remove, and `total_order` the share that would remain if all the others were known.
    leaders
        How many components count as the top in `components`.
    draws, seed
        The number of draws that were made, and their seed.
    """

    exact = False
    _inexact = "estimated"
    _keys = (
        "unreliability interval standard_deviation downtime_minutes_per_year stated_unreliability "
        "stated_unreliability_bounds percentiles target_unreliability target_probability target_interval inputs "
        "leaders components draws seed"
    )

    network: Model
    unreliability: float
    interval: tuple[float, float]
    standard_deviation: float
    percentiles: pd.DataFrame
    target_unreliability: float | None
    target_probability: float | None
    target_interval: tuple[float, float] | None
    inputs: pd.DataFrame
    leaders: int
    draws: int
    seed: int
    warnings: tuple[str, ...]
    _pooled: Pooled
    _stated: Evaluation

    @property
    def stated_unreliability(self) -> float:
        """Q at the network's own probabilities, or the middle of its bounds."""
        return self._stated.unreliability

    @property
    def stated_unreliability_bounds(self) -> tuple[float, float]:
        """Guaranteed bounds on that."""
        return self._stated.unreliability_bounds

    @cached_property
    def unreliabilities(self) -> Floats:
        """Q in each draw, for a histogram. All are equally likely."""
        return self._pooled.single(np.concatenate(self._pooled.bounds))

    @cached_property
    def components(self) -> pd.DataFrame:
        """A row for each, in input order, with its stated `unreliability` and `criticality`.

        `probability_first` is the chance that it has the highest criticality, and `probability_top` that it is among
        the `leaders` highest. Components that tie all count, and one that is never up does not.
        """
        inputs, (first, top) = self._pooled.design.inputs, self._pooled.leading / self.draws
        criticality = importance(self._stated, inputs.r, inputs.q)["criticality"]
        columns = {"unreliability": inputs.q, "criticality": criticality}
        return component_frame(self.network, columns | {"probability_first": first, "probability_top": top})

    def __repr__(self) -> str:
        mean = (
            Interval.between(*self.interval).digits_text(3)
            if self._pooled.wide
            else f"{self.unreliability:.3g}"
        )
        return f"<Uncertainty: mean Q = {mean}, {self.draws:,} draws, estimated>"

    def _table(self) -> pd.DataFrame:
        return self.percentiles.iloc[:, :5]

    def _facts(self) -> Facts:
        q, (low, high) = Interval.of(self.unreliability, self.interval), self._pooled.likely()
        stated = Interval.between(*self.stated_unreliability_bounds).text(
            lambda x, way: number_text(x, way, 4)
        )

        least = "at least " * self._pooled.wide
        mean = averaged(self.network, least + downtime_text(self.unreliability))
        facts = [
            ("Result", f"estimated from {self.draws:,} draws (seed {self.seed})"),
            ("Uncertain", _inputs_text(self._pooled.design.inputs, self.network)),
            ("Q as stated", f"{stated} ({self._stated.status})"),
            (
                "Mean Q",
                f"{least}{self.unreliability:.4g} ({CONFIDENCE:.0%} interval {q.digits_text(4)})",
            ),
            ("Range of Q", f"{low:.3g} to {high:.3g}, nine times in ten"),
            (
                "Downtime a year",
                f"{downtime_text(low)} to {downtime_text(high)}; the mean is {mean}",
            ),
            *self._loss_facts(self.interval, 4),
        ]
        if self.target_interval is not None:
            interval = Interval.between(*self.target_interval).times(100).digits_text(3)
            chance = f"{self.target_probability:.1%} ({CONFIDENCE:.0%} interval {interval}%)"
            facts.append((f"Chance of Q <= {self.target_unreliability:g}", chance))
        return facts


def _inputs_text(inputs: Inputs, network: Model) -> str:
    """What was taken to be uncertain, and how."""
    factors = [each for each in inputs.spreads if isinstance(each, ErrorFactor)]
    sizes = sorted(each.factor for each in factors)
    ways = ["distributions"] * (len(factors) < len(inputs.spreads))
    if factors:
        size = " to ".join(dict.fromkeys(f"{each:g}" for each in (sizes[0], sizes[-1])))
        ways.insert(0, f"an error factor of {size} about the stated {STATED[factors[0].about_mean]}")
    members = sum(len(each.places) for each in inputs.each)
    draws = (
        "each drawn on its own"
        if members == len(inputs.each)
        else f"sharing {counted(len(inputs.each), 'draw')}"
    )
    fixed = "; the scenarios are taken as stated" * bool(network.scenarios)
    return f"{members:,} of {counted(len(inputs.q), 'component')}, by {listed(ways)}, {draws}{fixed}"


def uncertainty(
    network: Model,
    inputs: Any = None,
    *,
    error_factor: float | None = None,
    distribution: Any = None,
    classes: Mapping[Hashable, Iterable[Hashable]] | None = None,
    shared: bool = False,
    stated: str = "median",
    target_unreliability: object = None,
    percentiles: Iterable[float] = (5, 25, 50, 75, 95),
    leaders: int = 5,
    draws: int = DEFAULT_DRAWS,
    rng: Any = None,
    rtol: float | None = DEFAULT_RTOL,
    max_states: int | None = None,
    time_limit: float | None = DEFAULT_SECONDS,
    memory_gb: float | None = DEFAULT_GB,
    workers: int | None = None,
    executor: Any = None,
) -> Uncertainty:
    """How Q is spread when the components' probabilities are uncertain, and whose uncertainty matters most.

    Parameters
    ----------
    network
        The network, with the stated probabilities.
    inputs
        A mapping from components and classes to an error factor or a distribution. Or a file or DataFrame with `id`,
        and `error_factor` or `distribution`, and perhaps `kind` and `class`.
    error_factor, distribution
        One of the two, for every other component whose unreliability is above 0 and below 1. With an error factor of
        3, the failure rate is lognormal, and nine times in ten between a third of its median and three times it. A
        distribution is that of the unreliability: one from scipy.stats, or text such as "beta:a=2,b=18".
    classes
        A mapping from a name to components that share one draw, as those whose rate comes from one source do.
    shared
        Whether the links outside any class share one draw, and likewise the nodes, and the groups.
    stated
        Whether a stated rate with an error factor is the "median" or the "mean".
    target_unreliability
        A Q whose chance of being met is wanted.
    percentiles
        Those to give, each above 0 and below 100.
    leaders
        How many of the most critical components count as the top.
    draws
        At least 64. It is rounded up to fill the last replicate.
    rng
        A seed or a numpy Generator. The same seed gives the same answer on any executor, unless time runs out.
    rtol, max_states, memory_gb
        As for `analyze`, where a network is too large to be exact in every draw.
    time_limit
        The seconds after which no more draws are begun.
    workers, executor
        Where the draws run, as for `analyze`.

    Returns
    -------
    Uncertainty
        The mean and percentiles of Q, and each input's share of its variance.

    Raises
    ------
    InputError
        A setting or an uncertain input is wrong, or nothing is uncertain.
    LimitError
        The time limit allows too few draws, or Q is too small for floats.

    References
    ----------
    .. [1] T. Hesterberg, "Weighted average importance sampling and defensive mixture distributions", Technometrics
       37, 1995.
    .. [2] A. Saltelli and others, "Variance based sensitivity analysis of model output", Computer Physics
       Communications 181, 2010.

    Examples
    --------
    >>> from netrel_sym import Link, Network, Probability
    >>> up = Probability.from_unreliability(1e-3)
    >>> pair = Network([Link("a", "s", "t", up), Link("b", "s", "t", up)], ["s", "t"])
    >>> study = uncertainty(pair, error_factor=3, shared=True, target_unreliability=1e-6, rng=1)
    >>> f"{study.percentiles['unreliability'].iloc[-1]:.0e}", round(study.target_probability, 2)
    ('9e-06', 0.5)
    """
    import pandas as pd

    problem = Problem.of(network, "uncertainty")
    registry.ANALYZE.named("uncertainty").check(problem)
    check_choice(stated, keyword("stated"), STATED)
    target = (
        None if target_unreliability is None else share(target_unreliability, keyword("target_unreliability"))
    )
    if not isinstance(percentiles, Iterable):
        raise InputError(f"percentiles is {percentiles!r}; give a list such as [5, 50, 95]")
    levels = sorted({positive(each, "a percentile", below=100) for each in percentiles})
    request = DrawRequest(
        whole(draws, keyword("draws"), FEWEST_REPLICATES * SMALLEST_REPLICATE, MAX_DRAWS),
        whole(leaders, keyword("leaders")),
        seed_from(rng),
        Limits.checked(DEFAULT_RTOL if rtol is None else rtol, max_states, time_limit, memory_gb),
        executor,
        None if workers is None else whole(workers, keyword("workers"), 1, MAX_WORKERS),
    )
    if error_factor is not None and distribution is not None:
        raise InputError(f"give {keyword('error_factor')} or {keyword('distribution')}, not both")
    given = Stated(network, stated == "mean")
    given.add_classes({} if classes is None else classes)
    given.add_inputs({} if inputs is None else inputs)
    default = None if distribution is None else distribution_of(distribution)
    found = given.resolve(
        problem, default if error_factor is None else error_factor_of(error_factor, given.about_mean), shared
    )
    pooled, at_stated = sample(problem, found, request)

    mean, deviation, (first, total) = pooled.mean(), pooled.standard_deviation(), pooled.sobol()
    quantiles = np.array([pooled.quantile(level / 100) for level in levels]).reshape(-1, 3)
    figures = {"unreliability": quantiles, "downtime_minutes_per_year": quantiles * MINUTES_PER_YEAR}
    names = {
        "kind": [each.kind for each in found.each],
        "id": pd.Series([each.id for each in found.each], dtype=object),
        "members": [len(each.places) for each in found.each],
    }
    indices = pd.DataFrame(names | with_bounds({"first_order": first, "total_order": total}, False))
    indices["where"] = objects(locations(network, ((each.kind, each.id) for each in found.each)))
    chance = None if target is None else pooled.chance(float(target)).tolist()
    return Uncertainty(
        network,
        float(mean[BEST]),
        (float(mean[LOWER]), float(mean[UPPER])),
        float(deviation[BEST]),
        pd.DataFrame({"percentile": levels} | with_bounds(figures, False)),
        None if target is None else float(target),
        chance and chance[BEST],
        chance and (chance[LOWER], chance[UPPER]),
        ranked(indices, "total_order").reset_index(drop=True),
        request.leaders,
        pooled.draws,
        request.seed,
        warn([*given.notes, *_doubts(pooled, request.draws, mean, deviation)]),
        pooled,
        at_stated,
    )


def _doubts(pooled: Pooled, wanted: int, mean: Floats, deviation: Floats) -> Iterator[str]:
    if pooled.draws < wanted:
        yield f"time ran out after {pooled.draws:,} of {wanted:,} draws; raise {keyword('time_limit')} for more"
    if (gap := pooled.gap()) > 0.02 * mean[BEST]:
        yield (
            f"Q is only bounded in each draw, with bounds {gap:.2g} apart on average. The intervals and "
            f"the range of Q allow for that, but {'single figures, ' * pooled.wide}the Sobol indices and "
            "the rankings are those of the lower bound, which counts only the failures that were found; "
            f"lower {keyword('rtol')}, or raise {keyword('time_limit')} or {keyword('max_states')}"
        )
    if deviation[UPPER] > 1.2 * deviation[BEST]:
        yield (
            "a few draws make most of the variance, so the standard deviation and the Sobol indices are rough, and "
            f"their intervals may be too narrow; raise {keyword('draws')}"
        )
