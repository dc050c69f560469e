"""`analyze`: the reliability of a network and the importance of its components, exact or bounded."""

from __future__ import annotations

import math
import warnings
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from netrel_sym._util import underflow
from netrel_sym._util.arrays import Flags
from netrel_sym._util.checks import check_choice, share, whole
from netrel_sym._util.clock import Deadline
from netrel_sym._util.limits import DEFAULT_GB, DEFAULT_RTOL, DEFAULT_SECONDS, Limits
from netrel_sym.analysis.importance import importance
from netrel_sym.analysis.maps import Mappable
from netrel_sym.analysis.scenario_table import scenario_table
from netrel_sym.analysis.switching.result import DeviceTables
from netrel_sym.analysis.tables import COMPONENTS, Offer, TableOptions, table_names, tables_for
from netrel_sym.engines.bounds import Headline
from netrel_sym.engines.evaluation import Evaluation, Itemised
from netrel_sym.engines.solver import solver_for
from netrel_sym.errors import InputError, LimitError, NetrelWarning, keyword
from netrel_sym.model.base import Model, question_of
from netrel_sym.model.network import Network, require_network
from netrel_sym.model.questions import require_by_demand
from netrel_sym.results.columns import Columns
from netrel_sym.results.interval import Interval, interval_of, nines_text
from netrel_sym.results.results import Facts, component_columns, jsonable, warn
from netrel_sym.results.words import downtime_text, listed
from netrel_sym.structures import registry
from netrel_sym.structures.problem import Problem

if TYPE_CHECKING:
    import pandas as pd

    from netrel_sym.analysis.estimation import Estimate
    from netrel_sym.analysis.service import Service


_SAMPLING_SHARE = 0.15  # of the time limit, up to that of the default
_ESTIMATE_KEYS = (
    "status unreliability standard_error interval confidence method samples seed suspect warnings"
)
_ESTIMATE = "or sample for longer with estimate"
_ADVICE = {
    "time": f"The time limit kept the bounds from closing: raise it, {_ESTIMATE}",
    "memory": f"Memory kept the bounds from closing: raise the limit if the machine has more, {_ESTIMATE}",
    "states": f"The cap on states kept the bounds from closing: raise it, {_ESTIMATE}",
    "rounding": "Floating point allows no closer bounds",
    "outcomes": "The devices that may fail have too many outcomes to follow them all; simulate can estimate it",
}


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(DeviceTables, Mappable):
    """The result of `analyze`. When it is not `exact`, R and Q are the middles of their bounds.

    Where those are wide, `nines`, `downtime_minutes_per_year` and `expected_loss` follow from the `estimate` instead.
    With devices the `status` may be "first-order". Any bounds are then those of the first-order figure.

    Attributes
    ----------
    network
        The network that was analysed.
    reliability, unreliability
        R and Q, each worked out in its own right.
    reliability_bounds, unreliability_bounds
        Guaranteed bounds, which allow for rounding.
    state_count
        The size of the binary decision diagram (BDD), or of all of them together.
    """

    _keys = (
        "reliability unreliability reliability_bounds unreliability_bounds relative_gap nines "
        "downtime_minutes_per_year state_count components"
    )

    network: Model
    reliability: float
    unreliability: float
    reliability_bounds: tuple[float, float]
    unreliability_bounds: tuple[float, float]
    exact: bool
    state_count: int
    warnings: tuple[str, ...]
    _problem: Problem
    _found: Evaluation
    _service: Service | None = None
    _sampling_seconds: float = _SAMPLING_SHARE * DEFAULT_SECONDS

    @property
    def status(self) -> str:
        """One of "exact", "bounded" and "first-order". A bounded value is the middle of its bounds."""
        return self._found.status if self._found.first_order else super().status

    @property
    def _settled(self) -> bool:
        """Whether nothing is left between the bounds, be the figures exact or first order."""
        return self.exact or (self._found.first_order and self._found.exact)

    @property
    def relative_gap(self) -> float:
        """The distance between the bounds on Q over the lower bound; 0 for an exact result."""
        lower, upper = self.unreliability_bounds
        return 0.0 if self._settled or lower == upper else (upper - lower) / lower if lower else math.inf

    @cached_property
    def estimate(self) -> Estimate | None:
        """Where the bounds on Q are more than 10% apart, a sampled value inside them, with its interval; else None.

        It is drawn when first needed, from a fixed seed, in the part of the time limit that was kept for it.
        """
        if not (self._wide and registry.ESTIMATORS["auto"].takes(self._problem)):
            return None
        from netrel_sym.analysis.estimation import within_bounds
        from netrel_sym.analysis.optional import is_own_limit

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NetrelWarning)  # it keeps them, and says whether it is suspect
            try:
                return within_bounds(
                    self.network, self._problem, self.unreliability_bounds, self._sampling_seconds
                )
            except LimitError as error:
                if is_own_limit(error):
                    return None
                raise

    @property
    def _best(self) -> float:
        return self.estimate.unreliability if self.estimate else super()._best

    @cached_property
    def components(self) -> pd.DataFrame:
        """The importance table: a row for each component, in input order."""
        return self._components.frame()

    @cached_property
    def _components(self) -> Columns:
        r, q = self._problem.r, self._problem.q
        return component_columns(
            self.network, importance(self._found, r, q) | {"reliability": r, "unreliability": q}
        )

    @property
    def expected_loss_bounds(self) -> tuple[float, float] | None:
        """Guaranteed bounds on `expected_loss`."""
        total, (lower, upper) = self.network.total_demand, self.unreliability_bounds
        return None if total is None else (lower * total, upper * total)

    @property
    def sites(self) -> pd.DataFrame | None:
        """With ``per="site"``, a row for each site, the least reliable first.

        It has `id`, `demand`, any `customers`, `unreliability`, `downtime_minutes_per_year` and `expected_loss`; and,
        if every component has repair times, `outages_per_year` and `mean_outage_hours`. Where these are not exact,
        each has `_lower` and `_upper` bounds. Devices add the `feeder` and `momentary_per_year`, and
        `outages_per_year` then counts only sustained ones, to first order.
        """
        return self._rows if "sites" in self._offers else None

    @property
    def pairs(self) -> pd.DataFrame | None:
        """With ``per="pair"``, the same for each pair, with `source` and `target` in place of `id`."""
        return self._rows if "pairs" in self._offers else None

    @cached_property
    def scenarios(self) -> pd.DataFrame | None:
        """With scenarios, a row for each and one for "normal times", the largest share first.

        It has the `scenario`, its `probability`, the `unreliability` given it, its `share` of Q, and the
        `downtime_minutes_per_year` that it accounts for. Where these are not exact, each has `_lower` and `_upper`
        bounds.
        """
        return self._scenarios.frame() if self.network.scenarios else None

    @cached_property
    def _scenarios(self) -> Columns:
        return scenario_table(self.network, self._problem, self._found)

    @cached_property
    def indices(self) -> dict[str, Any] | None:
        """By site or pair: `not_supplied_per_year` and its `not_supplied_unit`, and the customer indices.

        Customers give `saidi_minutes` and `asai`, and with repair times `saifi` and `caidi_minutes`. Each figure has
        its `_bounds`. The `note` says what they count: without devices, lost connection only.

        Devices add `maifi`; `momentary_minutes`, the longest interruption that counts in it; `saidi_momentary_minutes`,
        the part of SAIDI from such interruptions; and `first_order`, the names of the figures that are first order.
        """
        if (
            self._service is None
            or self.expected_loss is None
            or (bounds := self.expected_loss_bounds) is None
        ):
            return None
        return self._service.indices(Interval.of(self.expected_loss, bounds))

    def below(self, availability: object) -> pd.DataFrame:
        """The rows of `sites` or `pairs` that miss an availability.

        The column `verdict` is "misses", or "may miss" where the bounds lie on both sides of it.

        Parameters
        ----------
        availability
            The least that each should have, such as 0.9999 or "99.99%".
        """
        table, missing = self._verdicts(availability)
        return table.frame()[missing]

    def _verdicts(self, availability: object) -> tuple[Columns, Flags]:
        """Every site or pair with a verdict, and those of them that miss, or may."""
        service, rows = self._by_demand("the availability of each site or pair"), self._demands
        allowed = float(1 - share(availability, keyword("availability")))
        if service.exact:  # a site that meets it but for rounding meets it
            lower = upper = rows["unreliability"] * (1 - self._found.rounding)
        else:
            lower, upper = rows["unreliability_lower"], rows["unreliability_upper"]
        return rows.assign(verdict=np.where(lower > allowed, "misses", "may miss")), upper > allowed

    @cached_property
    def failures(self) -> pd.DataFrame | None:
        """By site or pair: a row for each component whose failure alone cuts something off, the worst first.

        It has the `demand_lost`, the `risk` (that times the component's `unreliability`), the number of `sites_lost`
        or `pairs_lost`, and any `customers_lost`. All else that can work is taken to be up. With devices, it is what
        stays out until the repair, on average over their outcomes.
        """
        return self._service and self._service.failures().frame()

    def failure_pairs(self, by: str = "risk", count: int | None = 20) -> pd.DataFrame:
        """The worst pairs of components that cut off more together than apart.

        `demand_lost` is all that is cut off while both are down, and `joint_demand_lost` the part that neither cuts
        off alone. `risk` is that part times the `probability` that both are down.

        Parameters
        ----------
        by
            "risk" or "demand_lost".
        count
            How many to list.
        """
        check_choice(by, "by", ("risk", "demand_lost"))
        return (
            self._by_demand("the worst pairs of failures")
            .failure_pairs(by, whole(20 if count is None else count, "count"))
            .frame()
        )

    def cut_off_by(self, component: Hashable) -> list[Any]:
        """The sites, or the (source, target) pairs, that lose service when one component fails.

        Parameters
        ----------
        component
            Its id, its (kind, id), or a link's ends.
        """
        service = self._by_demand("what a failure cuts off")
        rows = service.contingencies.cut_off_by(self.network.find_component(component))
        return [service.question.key_of(nodes) for nodes in zip(*service.ends(rows).values(), strict=True)]

    def to_dict(
        self,
        *,
        tables: Iterable[str] = (),
        availability: object = None,
        top: int | None = 20,
        independent: Analysis | None = None,
        time_limit: float | Deadline | None = math.inf,
        fault: Hashable = None,
        site: Hashable = None,
    ) -> dict[str, Any]:
        """The result as strict JSON data, keyed as the attributes. An infinite or undefined number is None.

        Parameters
        ----------
        tables
            By site or pair, more tables to give: "failures", "failure_pairs_by_demand" or "failure_pairs_by_risk";
            with devices, "zones" or "interruptions".
        availability
            Adds `below`, the sites or pairs that miss this availability.
        top
            How many pairs of failures to give, or None for all.
        independent
            The result of `analyze` on `Network.independent`. It adds `independent_unreliability`, with its bounds
            and its status.
        time_limit
            The seconds for finding the pairs of failures.
        fault, site
            With devices, a component adds its `fault_stages` and `fault_sites`, and a site its `site_causes`.

        Raises
        ------
        InputError
            This result has no such table, or a setting is wrong.
        LimitError
            There is no time for the first of the `tables`. A later one is left out, with a warning.
        """
        check_independent(independent, self.network)
        top = None if top is None else whole(top, "top")
        options = TableOptions(availability, top, Limits.checked(time_limit=time_limit).deadline, fault, site)
        names = [*([tables] if isinstance(tables, str) else tables), *["below"] * (availability is not None)]
        names += ["fault_stages", "fault_sites"] * (fault is not None) + ["site_causes"] * (site is not None)
        found = self._tables(list(dict.fromkeys(names)), options)
        record = super().to_dict()
        more = {name: rows for name, rows in found.items() if name not in record}
        return record | dict(jsonable(independent_record(independent) | more))

    @property
    def _offers(self) -> dict[str, Offer]:
        return tables_for(question_of(self.network), bool(self.network.scenarios), self._has_devices)

    def _tables(self, names: Sequence[str], options: TableOptions) -> dict[str, Columns]:
        """The rows of some tables, by name. If a limit stops any but the first, the rest of the answer stands."""
        offers, found = self._offers, {}
        for name in names:
            check_choice(name, "the table", table_names())
            if name not in offers:
                raise InputError(f"this result has no table {name!r}, only {listed(list(offers))}")
            if (flag := offers[name].flag) in ("fault", "site") and getattr(options, flag) is None:
                raise InputError(f"the table {name!r} is about one {flag}; name it with {keyword(flag)}")
            try:
                found[name] = offers[name].rows(self, options)
            except LimitError as error:
                if name == names[0]:
                    raise
                warn([str(error)])
        return found

    def _by_demand(self, wanted: str) -> Service:
        require_by_demand(question_of(require_network(self.network, wanted)), wanted)
        assert self._service is not None
        return self._service

    @cached_property
    def _rows(self) -> pd.DataFrame:
        return self._demands.frame()

    @cached_property
    def _demands(self) -> Columns:
        return self._by_demand("this table").table()

    def _plain(self, name: str) -> Any:
        offer = self._offers.get(name)
        return offer.rows(self, TableOptions()) if offer else getattr(self, name)

    def __repr__(self) -> str:
        q = interval_of(self).digits_text(12, self._settled)
        return f"<Analysis: Q = {q}, {self.status}>"

    def _extras(self) -> dict[str, Any]:
        names = [name for name, offer in self._offers.items() if not offer.flag and name != COMPONENTS.name]
        names += ["expected_loss_bounds", "indices"] if self._service else []
        network = self.network
        record = (
            {"terminals": network.terminals, "sources": network.sources}
            if isinstance(network, Network)
            else {}
        )
        sampled = self.estimate and {name: getattr(self.estimate, name) for name in _ESTIMATE_KEYS.split()}
        return record | {"estimate": sampled} | {name: self._plain(name) for name in names}

    def _table(self) -> pd.DataFrame:
        return (self._rows if self._service else COMPONENTS.ranked(self.components)).iloc[:10, :9]

    def _facts(self) -> Facts:
        return self._headline() + self._loss_facts(self.unreliability_bounds, 10)

    def _headline(self) -> Facts:
        if self._settled:
            return [
                ("Result", "exact" if self.exact else "first order"),
                ("Unreliability Q", f"{self.unreliability:.12g}"),
                ("Reliability R", _reliability_text(self.reliability, self.unreliability)),
                ("Nines", f"{self.nines:.2f}"),
                ("Downtime a year", downtime_text(self.unreliability)),
            ]
        q = interval_of(self)
        how = "first order, between bounds" if self._found.first_order else "bounded: guaranteed bounds"
        return [
            *(_sampled_facts(self.estimate) if self.estimate else ()),
            ("Result", f"{how}, a relative {self.relative_gap:.2g} apart"),
            ("Unreliability Q", q.digits_text(12)),
            (
                "Reliability R",
                "1 - Q" if q.upper < 1e-6 else interval_of(self, "reliability").digits_text(12),
            ),
            ("Nines", nines_text(q)),
            ("Downtime a year", q.text(downtime_text)),
        ]


def check_independent(independent: object, network: Model) -> None:
    """Raise unless it is None, or the analysis of the network's own `independent`."""
    if independent is not None and not (
        isinstance(independent, Analysis)
        and isinstance(network, Network)
        and independent.network == network.independent()
    ):
        raise InputError("independent must be the result of analyze on the network's own independent()")


def independent_record(independent: Analysis | None) -> dict[str, Any]:
    """The JSON keys of the Q that independent failures would give."""
    names = ("unreliability", "unreliability_bounds", "status") if independent else ()
    return {f"independent_{name}": getattr(independent, name) for name in names}


def _service_of(network: Model, problem: Problem, answer: Itemised) -> Service:
    if answer.detail is None:
        from netrel_sym.analysis.service import Service

        return Service(network, problem, answer.evaluation, answer.frequencies)
    from netrel_sym.analysis.switching.service import SwitchedService

    return SwitchedService(network, problem, answer.evaluation, answer.frequencies, answer.detail)


def runs_in_batches(network: Model) -> bool:
    """Whether `analyze` solves several problems, which workers can share."""
    return question_of(network).in_batches or bool(network.scenarios)


def _sampled_facts(found: Estimate) -> Facts:
    doubt, q = ", which may be too narrow" * found.suspect, Interval.of(found.unreliability, found.interval)
    interval = f"{found.confidence:.0%} interval {q.digits_text(4)}{doubt}"
    return [
        (
            "Estimated Q",
            f"{found.unreliability:.4g}, sampled by {found.method} and not guaranteed; {interval}",
        ),
        ("Estimated downtime", f"{downtime_text(found.unreliability)} a year"),
    ]


def _reliability_text(reliability: float, unreliability: float) -> str:
    """R, never rounded to 1 unless it is 1."""
    return f"1 - {unreliability:.12g}" if 0 < unreliability < 1e-9 else f"{reliability:.12g}"


def analyze(
    network: Model,
    *,
    rtol: float | None = DEFAULT_RTOL,
    max_states: int | None = None,
    time_limit: float | Deadline | None = DEFAULT_SECONDS,
    memory_gb: float | None = DEFAULT_GB,
    workers: int | None = None,
    executor: Any = None,
) -> Analysis:
    """The reliability R, the unreliability Q and the importance of every component.

    The answer is exact where that is cheap. Otherwise bounds from a truncated BDD, from graph minors and from the
    most probable cuts are tightened to the tolerance. If a limit stops that first, they come with a NetrelWarning.

    Parameters
    ----------
    network
        The network.
    rtol
        How close the bounds on Q must come, relative to Q. With 0, it spends all it may on an exact answer.
    max_states
        The most states to keep in a level of the binary decision diagram (BDD).
    time_limit
        The seconds after which the bounds are narrowed no further.
    memory_gb
        The memory that the BDD may take.
    workers, executor
        Where pairs or scenarios run: on so many threads (by default one for each core), or on a
        `concurrent.futures` executor, a Dask client or a Dask scheduler's address.

    Returns
    -------
    Analysis
        Q and R with guaranteed bounds, a table of the components' importance and, by site or by pair, each one's
        loss.

    Raises
    ------
    InputError
        A setting is wrong, or a component has no probability.
    LimitError
        The limits leave no room for any answer.

    References
    ----------
    .. [1] G. Hardy, C. Lucet and N. Limnios, "K-terminal network reliability measures with binary decision diagrams",
       IEEE Transactions on Reliability 56, 2007.
    .. [2] G. Rubino, "Sensitivity computation in network reliability analysis", INRIA Research Report 1556, 1991.

    Examples
    --------
    >>> from netrel_sym import Link, Network, Probability
    >>> up = Probability.from_reliability(0.9)
    >>> analyze(Network([Link("a", "s", "x", up), Link("b", "x", "t", up), Link("c", "s", "t", up)], ["s", "t"]))
    <Analysis: Q = 0.019, exact>
    """
    problem, limits = Problem.of(network, "analyze"), Limits.checked(rtol, max_states, time_limit, memory_gb)
    engine, service = registry.ANALYZE.engine_for(problem), None
    sampling = _SAMPLING_SHARE * min(limits.seconds, DEFAULT_SECONDS)
    limits, unreached = limits.until(limits.deadline.shifted(-sampling)), ""
    if not runs_in_batches(network) and (workers is not None or executor is not None):
        name = keyword("workers" if executor is None else "executor")
        raise InputError(
            f"{name} is for scenarios and the pairs of {keyword('per', 'pair')}; "
            "this is a single problem, so leave it out"
        )
    by_demand = question_of(network).by_demand
    if by_demand or network.scenarios:
        from netrel_sym._util.executors import MAX_WORKERS

        workers = None if workers is None else whole(workers, keyword("workers"), 1, MAX_WORKERS)
        answer = engine.load().itemise(problem, limits, executor, workers)
        found, _, states, limit, unreached, _ = answer
        service = _service_of(network, problem, answer) if by_demand else None
    else:
        evaluator, found, limit = solver_for(problem, limits.deadline).bounds(problem.r, problem.q, limits)
        states = evaluator.state_count
    r, q, r_bounds, q_bounds, exact, tiny = Headline.of(problem, found)
    notes = []
    if limit:
        shown = Interval.of(q, q_bounds).digits_text(12)
        notes.append(f"the bounds on Q, {shown}, do not meet the tolerance {limits.rtol:g}. {_ADVICE[limit]}")
    if unreached:
        notes.append(
            f"the time ran out before {unreached} were reached. Their bounds are guaranteed but wide, and the "
            f"importances count only the rest, though their bounds allow for all; raise {keyword('time_limit')}"
        )
    if tiny:
        notes.append(underflow.note(tiny, "compile(net).rational() gives it"))
    elif not limit and r_bounds[1] > 2 * r_bounds[0] and q_bounds[0] > 0.5:
        notes.append(
            f"the tolerance is on Q, which is near 1; R is known only to be {Interval.of(r, r_bounds).digits_text(12)}"
        )
    if service and not tiny:
        notes += service.cautions(limits.deadline)
    return Analysis(
        network, r, q, r_bounds, q_bounds, exact, states, warn(notes), problem, found, service, sampling
    )
