"""The result of planning: what to buy, what it does to Q, and the evidence that nothing is better."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from netrel_sym._util import underflow
from netrel_sym._util.arrays import Floats
from netrel_sym._util.checks import amount, whole
from netrel_sym._util.clock import Deadline
from netrel_sym.analysis.maps import Mappable
from netrel_sym.analysis.service import supplied_in_a_year
from netrel_sym.engines.bounds import Headline
from netrel_sym.engines.evaluation import Evaluation
from netrel_sym.errors import InputError
from netrel_sym.model.base import Model, index_of
from netrel_sym.model.network import Network, copy_with
from netrel_sym.model.probability import downtime_minutes, nines
from netrel_sym.optimize.engines import unchanged
from netrel_sym.optimize.figures import Figures
from netrel_sym.optimize.outcome import Proposal, Purchase, Purchases, divided, end_of, total, upgraded
from netrel_sym.optimize.request import Request
from netrel_sym.results.bounds import is_wide
from netrel_sym.results.interval import Interval, interval_of, nines_text
from netrel_sym.results.results import Facts, component_frame, jsonable, own_warnings, warn
from netrel_sym.results.tables import ColumnSpec, Quantity, RowKind, TableSpec
from netrel_sym.results.words import (
    UP,
    Writer,
    downtime_text,
    listed,
    number_text,
)

if TYPE_CHECKING:
    import pandas as pd

_CURVE_OVERTIME = 0.2  # of the time limit, for budgets that are left over where evaluations are slow


PURCHASES = TableSpec(
    "plan",
    "What to buy",
    RowKind.COMPONENT,
    (
        ColumnSpec("node", Quantity.TEXT, "at", "At"),
        ColumnSpec("device", Quantity.TEXT, "device", "Device"),
        ColumnSpec("position", Quantity.TEXT, "normally", "Normally"),
        ColumnSpec("option", Quantity.TEXT, "option", "Upgrade"),
        ColumnSpec("bundle", Quantity.TEXT, "bundle", "Bundle"),
        ColumnSpec("cost", Quantity.COUNT, "cost", "Cost"),  # a column for each limited resource follows it
        ColumnSpec("unreliability_before", Quantity.TIME_SHARE, "q today", "Own downtime a year, today"),
        ColumnSpec("unreliability", Quantity.TIME_SHARE, "q after", "After"),
        ColumnSpec("damage_factor", Quantity.SHARE, "damage_factor", "Damage left"),
        ColumnSpec("marginal_return", Quantity.NUMBER, "marginal_return"),
    ),
    order="cost",
    empty="Buy nothing.",
)
_SCORES = (
    PURCHASES.column("cost"),
    ColumnSpec("unreliability", Quantity.TIME_SHARE, "Q", "{downtime} a year", bounded=True),
    ColumnSpec("nines", Quantity.NUMBER, "nines"),
    ColumnSpec("status", Quantity.TEXT, "status"),
    ColumnSpec("downtime_minutes_per_year", Quantity.MINUTES, "{downtime}"),
    ColumnSpec("expected_loss", Quantity.DEMAND, "expected loss", "Expected loss"),
    ColumnSpec("saidi_minutes", Quantity.MINUTES, "SAIDI", "SAIDI"),
    ColumnSpec("saifi", Quantity.NUMBER, "SAIFI", "SAIFI"),
)
COMPARISON = TableSpec(
    "comparison",
    "Compared with other ways to spend the money",
    RowKind.OTHER,
    (ColumnSpec("strategy", Quantity.TEXT, "strategy", "Way to spend"), *_SCORES),
)
BUDGET_CURVE = TableSpec(
    "curve",
    "The best Q against the budget",
    RowKind.OTHER,
    (
        ColumnSpec("budget", Quantity.COUNT, "budget"),
        ColumnSpec("optimal", Quantity.TEXT, "optimal"),
        *_SCORES,
    ),
)


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Mappable):
    """The result of `best_plan`. `exact` is about the figures; `optimal` is about the choice.

    Attributes
    ----------
    network
        The network as it is today.
    budget, target_unreliability
        The question. One of the two is None.
    target_met
        Whether the target was reached, or None for a budget.
    cost
        What the plan costs.
    unreliability, reliability
        Q and R once the plan is carried out.
    unreliability_bounds
        Guaranteed bounds on that Q.
    exact
        Whether Q is exact, and not only bounded.
    optimal
        Whether it is proved that no plan is better.
    kkt_residual
        For continuous spending, the share by which the best next unit of money beats the worst last one.
    shadow_price
        For continuous spending, the fall in Q for one more unit of money.
    warnings
        What was also issued as a `NetrelWarning`.
    """

    _keys = (
        "optimal budget target_unreliability target_met cost unreliability unreliability_bounds reliability nines "
        "downtime_minutes_per_year unreliability_before lower_bound gap kkt_residual shadow_price "
        "plan comparison components"
    )

    network: Model
    budget: float | None
    target_unreliability: float | None
    target_met: bool | None
    cost: float
    unreliability: float
    unreliability_bounds: tuple[float, float]
    reliability: float
    exact: bool
    optimal: bool
    kkt_residual: float | None
    shadow_price: float | None
    warnings: tuple[str, ...]
    _request: Request = field(repr=False)
    _outcome: Proposal = field(repr=False)
    _gradient: Floats = field(repr=False)

    @property
    def objective(self) -> str:
        """What the plan lowers: "loss", which is Q, or "saidi" or "saifi"."""
        return self._request.objective or "loss"

    @property
    def objective_value(self) -> float:
        """What `lower_bound` and `gap` refer to for a budget: Q, SAIDI in minutes, or SAIFI."""
        return self.unreliability

    @property
    def proof_is_first_order(self) -> bool:
        """Whether `objective_value`, `optimal`, `lower_bound` and `gap` count one fault at a time, as with devices."""
        return self._request.has_devices

    @cached_property
    def indices(self) -> dict[str, Any] | None:
        """The `indices` of the upgraded network's analysis, such as `saidi_minutes` and `saifi`."""
        return Figures.of(self.upgraded, self._request.limits).indices if self.network.total_demand else None

    @property
    def indices_before(self) -> dict[str, Any] | None:
        """The same for today's network."""
        return self._before.indices if self.network.total_demand else None

    @cached_property
    def unreliability_before(self) -> float:
        """Today's Q. The first row of `comparison` has its bounds."""
        return self._today.unreliability

    @property
    def expected_loss_before(self) -> float | None:
        """Today's `expected_loss`, or None unless the loss is counted by site or by pair."""
        q = math.nan if is_wide(*self._today.unreliability_bounds) else self.unreliability_before
        return None if (demand := self.network.total_demand) is None else q * demand

    @property
    def residual_unreliability(self) -> float | None:
        """The Q that no purchase can remove, which is left when all on offer is bought. None without scenarios."""
        return self._residual.unreliability if self._residual else None

    @property
    def residual_unreliability_bounds(self) -> tuple[float, float] | None:
        """Guaranteed bounds on `residual_unreliability`."""
        return self._residual.unreliability_bounds if self._residual else None

    @cached_property
    def lower_bound(self) -> float | None:
        """No plan within the budget has a lower `objective_value`; or none that meets the target costs less.

        It is None if the target is out of reach.
        """
        if self.target_met is False:
            return None
        outcome, value = self._outcome, self.cost if self.budget is None else self.unreliability_bounds[0]
        tighter = outcome.tighter_bound() if outcome.tighter_bound and not self.optimal else 0.0
        return float(min(max(outcome.lower_bound, tighter), value))

    @property
    def gap(self) -> float | None:
        """The most by which another plan could be better, as a share of this one's `objective_value` or cost."""
        value = self.cost if self.budget is None else self.unreliability_bounds[1]
        return None if self.lower_bound is None else 1 - self.lower_bound / value if value else 0.0

    @cached_property
    def upgraded(self) -> Model:
        """The network with the plan carried out."""
        return carried_out(self.network, self._outcome.purchases)

    @cached_property
    def components(self) -> pd.DataFrame:
        """A row for every component in input order, whether or not anything is spent on it."""
        import pandas as pd

        problem, purchases, margins = self._request.problem, self._outcome.purchases, self._outcome.margins
        size = len(self.network.components)
        bought: dict[int, list[Purchase]] = {}
        for place in sorted(purchases):
            bought.setdefault(self._owner(place), []).append(purchases[place])

        def names(field: str) -> pd.Series:
            found = {place: _name([getattr(one, field) for one in each]) for place, each in bought.items()}
            return pd.Series(list(map(found.get, range(size))), dtype=object)

        columns: dict[str, Any] = {"birnbaum": self._gradient[:size]}
        if margins is None:
            columns["option"] = names("name")
        if any(each.bundle is not None for each in purchases.values()):
            columns["bundle"] = names("bundle")
        for k, name in enumerate(["cost", *self._request.resources]):
            columns[name] = np.zeros(size)
            columns[name][list(bought)] = [
                float(sum(one.amounts[k] for one in each)) for each in bought.values()
            ]
        columns["unreliability_before"] = problem.q
        columns["unreliability"] = upgraded(problem, purchases).q
        if self._request.hardening:
            columns["damage_factor"] = _point(self._request, purchases)[1][size:]
        return component_frame(
            self.network, columns | ({"marginal_return": margins.returns} if margins else {})
        )

    @cached_property
    def plan(self) -> pd.DataFrame:
        """What to buy: the rows of `components` that the plan changes."""
        rows = sorted({place % len(self.components) for place in self._outcome.purchases})
        return self.components.iloc[rows].drop(columns="birnbaum").reset_index(drop=True)

    @cached_property
    def limits(self) -> pd.DataFrame:
        """A row for any budget and each limit: its `name`, `limit`, what is `used`, and whether it `binds`.

        One binds if a better plan breaks it and no other. That takes a search of its own, and is None if time ran
        out. The table is empty unless `limits` were given.
        """
        import pandas as pd

        given, purchases = self._request.resources, self._outcome.purchases.values()
        stated = [("budget", self.budget), *given.items()] if given else []
        verdicts = self._outcome.binding() if given else []
        rows = [
            (name, float(limit), float(sum(each.amounts[k] for each in purchases)), verdicts[k])
            for k, (name, limit) in enumerate(stated)
            if limit is not None
        ]
        return pd.DataFrame(rows, columns=["name", "limit", "used", "binds"]).astype({"binds": object})

    @property
    def binding(self) -> tuple[str, ...]:
        """The names of the `limits` that are shown to bind, with "budget" for that."""
        return tuple(name for name, _, _, binds in self.limits.itertuples(index=False) if binds)

    @cached_property
    def comparison(self) -> pd.DataFrame:
        """Today, equal spending, greedy spending and this plan, side by side."""
        rows = [{"strategy": "today", **score_row(0.0, self._today)}]
        for name, bought in self._outcome.baselines().items():
            rows.append({"strategy": name, **score_row(float(total(bought)), self._roughly(bought))})
        return self._scores([*rows, {"strategy": "plan", **self._row()}])

    def curve(self, budgets: Iterable[Any] | None = None, *, points: int = 9) -> pd.DataFrame:
        """The best Q against the budget.

        The BDD is reused, and each plan starts from the one before, so Q never rises. The points share one
        time limit.

        Parameters
        ----------
        budgets
            The amounts to plan for.
        points
            Without `budgets`, the number of even steps from the least budget to twice this plan's.
        """
        return self._curve(budgets, points, self._request.limits.restarted().deadline)

    def _curve(self, budgets: Iterable[Any] | None, points: int, deadline: Deadline) -> pd.DataFrame:
        """The budgets share the time. Those that are left when it is well past keep the best plan so far."""
        planner = self._request.planner
        least = planner.least_cost
        own = total(self._outcome.purchases) if self.budget is None else amount(self.budget, "the budget")
        if budgets is None:
            span = 2 * ((own if own > least else planner.typical_cost()) - least)
            points = whole(points, "points", 2)
            amounts = {least + span * step / (points - 1) for step in range(points)}
        elif isinstance(budgets, str) or not isinstance(budgets, Iterable):
            raise InputError(f"budgets is {budgets!r}; give a list of amounts")
        else:
            amounts = {amount(budget, "a budget") for budget in budgets}
        rows: list[dict[str, Any]] = []
        notes, last = [], self
        quick = not self._request.has_devices and self._request.engine_planner.engine.quick
        too_late = deadline.overtime if quick else deadline.shifted(_CURVE_OVERTIME * deadline.limit)
        for done, budget in enumerate(sorted(amounts)):
            plan = self
            if rows and too_late.passed and (budget != own or self.budget is None):
                plan = last = self if own <= budget and self.objective_value < last.objective_value else last
                notes.append(f"on the curve, the time ran out before the budget {float(budget):g}")
                rows.append({"budget": float(budget), **plan._row(), "optimal": False})
                continue
            if self.budget is None or budget != own or (rows and last.objective_value < self.objective_value):
                starts = [last._outcome.point, self._outcome.point]
                outcome = planner.for_budget(budget, deadline.share(1 / (len(amounts) - done)), starts)
                plan = self._other(outcome, budget)
                notes += [
                    f"on the curve, at the budget {float(budget):g}: {note}" for note in own_warnings(plan)
                ]
            optimal = plan.optimal
            if rows and last.objective_value < plan.objective_value:  # by rounding, or within the bounds
                plan = last
            rows.append({"budget": float(budget), **plan._row(), "optimal": optimal})
            last = plan
        warn(notes[:1])
        return self._scores(rows)

    def to_dict(self, *, curve: pd.DataFrame | None = None) -> dict[str, Any]:
        """The result as strict JSON data, keyed as the attributes. An infinite or undefined number is None.

        Parameters
        ----------
        curve
            The result of `curve`, to give under that key.
        """
        return super().to_dict() | ({} if curve is None else {BUDGET_CURVE.name: jsonable(curve)})

    def __getstate__(self) -> dict[str, Any]:
        """With every figure worked out, since the search itself stays behind."""
        _ = self.lower_bound, self.comparison, self._residual, self.limits
        return vars(self) | {
            "_outcome": replace(self._outcome, baselines=dict, binding=list, tighter_bound=None)
        }

    def __repr__(self) -> str:
        verdict = (
            "target out of reach" if self.target_met is False else "optimal" if self.optimal else "best found"
        )
        count = len(self._outcome.purchases)
        q = interval_of(self).digits_text(6, not self._wide)
        return f"<Plan: {count} bought for {self.cost:.6g}, Q = {q}, {self.status}, {verdict}>"

    def _owner(self, place: int) -> int:
        """The place of the component that a purchase is for."""
        size = len(self.network.components)
        return place % size if place < 2 * size else end_of(place, size)[0]

    @property
    def _lowered(self) -> str:
        """The objective, in a word."""
        return "Q" if self.objective == "loss" else self.objective.upper()

    def _row(self) -> dict[str, Any]:
        return score_row(self.cost, self)

    def _other(self, outcome: Proposal, budget: Fraction) -> Plan:
        """The plan for another budget."""
        return finish(self._request, outcome, budget, None)

    @cached_property
    def _before(self) -> Figures:
        return Figures.of(self.network, self._request.limits)

    def _scores(self, rows: list[dict[str, Any]]) -> pd.DataFrame:
        import pandas as pd

        table, demand = pd.DataFrame(rows), self.network.total_demand
        return (
            table
            if demand is None
            else table.assign(expected_loss=table["unreliability"].mask(table["nines"].isna()) * demand)
        )

    def _extras(self) -> dict[str, Any]:
        names = ["expected_loss_before"] if self.expected_loss is not None else []
        names += ["residual_unreliability", "residual_unreliability_bounds"] if self.network.scenarios else []
        names += ["limits", "binding"] if self._request.resources else []
        return {name: getattr(self, name) for name in names}

    def _table(self) -> pd.DataFrame:
        return self.plan

    def _facts(self) -> Facts:
        if self.budget is None:
            question, better = f"the least cost for Q <= {self.target_unreliability:.12g}", "is cheaper"
        else:
            question, better = (
                f"the least {self._lowered} for a budget of {self.budget:.12g}",
                f"has a lower {self._lowered}",
            )
        if self.optimal:
            verdict = "proved optimal"
        elif (gap := self.gap) is None:
            best = "was found" if self.proof_is_first_order else "can be reached"
            verdict = f"the target is NOT met; this is the best that {best}"
        elif gap > 0.99:
            verdict = "the best found; not proved optimal"
        else:
            verdict = f"the best found; no plan {better} by more than {number_text(100 * gap, UP, 2)}%"

        def figure(stated: Headline | Plan, write: Writer) -> str:
            return interval_of(stated).narrowed().text(write)

        def in_nines(stated: Headline | Plan) -> str:
            return nines_text(interval_of(stated).narrowed())

        def scaled(stated: Headline | Plan, scale: float, form: str = ".6g") -> str:
            return figure(stated, lambda q, way: format(float(number_text(q * scale, way, 6)), form))

        lines = [
            ("Question", question),
            ("Plan", verdict),
            ("Cost", f"{self.cost:.10g}"),
            ("Unreliability Q", f"{_q_text(self, 10)}, from {scaled(self._today, 1)} today"),
            ("Nines", f"{in_nines(self)}, from {in_nines(self._today)}"),
            ("Downtime a year", f"{figure(self, downtime_text)}, from {figure(self._today, downtime_text)}"),
        ]
        for name, loss in self._loss_facts(self.unreliability_bounds, 10):
            lines[-1] = ("Mean downtime a year", lines[-1][1])
            demand, (yearly, unit) = self.network.total_demand or 0, supplied_in_a_year(self.network)
            after, before = (scaled(stated, demand * yearly, ",.12g") for stated in (self, self._today))
            lines.append((name, f"{loss}, from {scaled(self._today, demand)} today"))
            lines.append(("Not supplied", f"{after} {unit} a year, from {before} today"))
        if self._request.resources:
            for name, limit, used, _ in self.limits.itertuples(index=False):
                lines += [(f"Limit on {name}", f"{used:.10g} used of {limit:.10g}")] * (name != "budget")
            lines.append(("What binds", self._binding_text()))
        if self._residual:
            lines.append(
                ("Residual Q", f"{_q_text(self._residual, 6)} would remain with all on offer bought")
            )
        if self.shadow_price is not None and math.isfinite(self.shadow_price):
            lines.append(
                ("Shadow price", f"one more unit of money lowers {self._lowered} by {self.shadow_price:.4g}")
            )
            lines.append(("KKT residual", f"{self.kkt_residual:.2g}"))
        return lines

    def _binding_text(self) -> str:
        def named(verdict: bool | None) -> list[str]:
            rows = self.limits.itertuples(index=False)
            return [
                "the budget" if n == "budget" else f"the limit on {n}"
                for n, _, _, binds in rows
                if binds is verdict
            ]

        binding, unknown = named(True), named(None)
        alone = "either" if len(binding) == 2 else "any one" if binding[1:] else "it"
        parts = [f"{listed(binding)}, since lifting {alone} gives a better plan"] if binding else []
        parts += [f"time ran out before {listed(unknown)} could be judged"] if unknown else []
        return "; ".join(parts) or "nothing alone, since lifting any one limit gives no better plan"

    @cached_property
    def _today(self) -> Headline:
        engine = self._request.engine_planner.engine
        engine.resume()
        return _score(self._request, {}, engine.certify)[0]

    @cached_property
    def _residual(self) -> Headline | None:
        return self._roughly(self._request.engine_planner.everything()) if self.network.scenarios else None

    def _roughly(self, purchases: Purchases) -> Headline:
        engine = self._request.engine_planner.engine
        engine.resume()
        return _score(self._request, purchases, lambda r, q: engine.refit(r, q, engine.evaluate(r, q)))[0]


def carried_out(network: Model, purchases: Purchases) -> Model:
    """The network once the purchases are made."""
    components = network.components
    own, hardened = divided(purchases, len(components))
    probabilities = {components[i].key: p.probability for i, p in own.items()}
    if not isinstance(network, Network):
        return network.with_probabilities(probabilities)
    factors = {components[i].key: p.probability.unreliability for i, p in hardened.items()}
    scenarios = [
        replace(each, damage={key: damage * factors.get(key, 1) for key, damage in each.damage.items()})
        for each in network.scenarios
    ]
    links = list(network.links)
    for number, place in enumerate(index_of(network).places("link")):
        if (bought := own.get(place)) and (bought.link_type or bought.length_km is not None):
            link = links[number]
            length = link.length_km if bought.length_km is None else bought.length_km
            links[number] = replace(link, type=bought.link_type or link.type, length_km=length)
    devices = {device.place: device for device in network.devices}
    devices |= {each.device.place: each.device for each in purchases.values() if each.device}
    described = copy_with(network, {}, links=links, scenarios=scenarios)
    return copy_with(described, probabilities, devices=list(devices.values()))


def _name(names: list[Hashable]) -> Hashable:
    """What the column `option` or `bundle` holds for one component."""
    names = [name for name in dict.fromkeys(names) if name is not None]
    return " + ".join(map(str, names)) if len(names) > 1 else next(iter(names), None)


def _q_text(stated: Headline | Plan, digits: int) -> str:
    return (
        f"{interval_of(stated).digits_text(digits, stated.exact)} ({'exact' if stated.exact else 'bounded'})"
    )


def _point(request: Request, purchases: Purchases) -> tuple[Floats, Floats]:
    """The r and q that the engine takes for a plan."""
    r, q = unchanged(request.problem, request.hardening)
    for place, purchase in purchases.items():
        r[place], q[place] = purchase.probability.r, purchase.probability.q
    return r, q


def _score(
    request: Request, purchases: Purchases, evaluate: Callable[[Floats, Floats], Evaluation]
) -> tuple[Headline, Evaluation]:
    found = evaluate(*_point(request, purchases))
    return Headline.of(upgraded(request.problem, purchases), found), found


def score_row(cost: float, stated: Headline | Plan) -> dict[str, Any]:
    """A row of the comparison or of the curve."""
    q, (lower, upper) = stated.unreliability, stated.unreliability_bounds
    return {
        "cost": cost,
        "unreliability": q,
        "nines": nines(best := math.nan if is_wide(lower, upper) else q),
        "downtime_minutes_per_year": downtime_minutes(best),
        "status": "exact" if stated.exact else "bounded",
        "unreliability_lower": lower,
        "unreliability_upper": upper,
    }


def finish(request: Request, outcome: Proposal, budget: Fraction | None, target: Fraction | None) -> Plan:
    """Work out Q afresh from the purchases alone, and judge the plan by it."""
    planner, rtol = request.engine_planner, request.limits.rtol
    stated, found = _score(request, outcome.purchases, planner.engine.certify)
    planner.engine.pause()
    q, (lower, upper), exact = stated.unreliability, stated.unreliability_bounds, stated.exact
    notes, met = [], outcome.met
    if target is not None and upper == underflow.SMALLEST > target:
        met = False
    if target is not None and met and upper > target:  # the planner has shown that Q is within it
        lower, upper = min(lower, float(target)), float(target)
        q = min(q, upper) if exact else (lower + upper) / 2
    if upper == underflow.SMALLEST:
        notes.append(underflow.note("Q", "plans cannot be told apart"))
    elif not exact and upper - lower > rtol * lower:
        shown = Interval(lower, q, upper).digits_text(10)
        notes.append(
            f"the bounds on the plan's Q, {shown}, do not meet the tolerance {rtol:g}; "
            "raise the time limit or the cap on states"
        )
    if target is not None and not met:
        proved = lower > target if outcome.unreachable is None else outcome.unreachable
        verdict = "cannot be reached" if proved else "could not be shown to be reachable"
        verdict += " within the limits" * bool(request.resources)
        best = Interval(lower, q, upper).digits_text(10, exact)
        notes.append(f"the target {float(target):g} {verdict}; the best is Q = {best}, which this plan gives")
    lowest = upper <= outcome.lower_bound * (1 + planner.tolerance)
    optimal = lowest if target is None else met and outcome.cheapest
    if outcome.timed_out and not optimal:
        notes.append("the time limit stopped the search; this is the best plan found, and its gap is proved")
    margins = outcome.margins
    return Plan(
        network=request.network,
        budget=None if budget is None else float(budget),
        target_unreliability=None if target is None else float(target),
        target_met=None if target is None else met,
        cost=float(total(outcome.purchases)),
        unreliability=q,
        unreliability_bounds=(float(lower), float(upper)),
        reliability=float(found.reliability) if exact or q > 0.5 else 1 - q,
        exact=exact,
        optimal=bool(optimal),
        kkt_residual=margins.kkt_residual if margins else None,
        shadow_price=margins.shadow_price if margins else None,
        warnings=tuple(notes),
        _request=request,
        _outcome=outcome,
        _gradient=found.gradient,
    )
