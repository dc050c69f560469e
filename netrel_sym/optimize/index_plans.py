"""A plan that shows the loss, SAIDI and SAIFI, and lowers one of them. Its figures all come from `analyze`."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from netrel_sym.engines.bounds import Headline
from netrel_sym.model.network import Network, copy_with
from netrel_sym.model.probability import MINUTES_PER_YEAR
from netrel_sym.optimize import plans
from netrel_sym.optimize.figures import Figures
from netrel_sym.optimize.objectives import OBJECTIVES
from netrel_sym.optimize.outcome import Proposal, Purchases, total
from netrel_sym.optimize.placement.branching import SLACK
from netrel_sym.optimize.plans import Plan, carried_out, score_row
from netrel_sym.optimize.request import Request
from netrel_sym.results.columns import objects
from netrel_sym.results.interval import Interval
from netrel_sym.results.results import Facts, component_columns, own_warnings
from netrel_sym.results.words import Writer, downtime_text, number_text

if TYPE_CHECKING:
    import pandas as pd

_NAMES = {"loss": "Q", "saidi": "SAIDI", "saifi": "SAIFI"}
_INDICES = "saidi_minutes", "saifi"
_MATTERS = 0.01  # the share of the objective at which overlapping faults get a warning


@dataclass(frozen=True, eq=False, repr=False)
class IndexPlan(Plan):
    """The `Plan` of a network with devices, or for an `objective` that was named."""

    _after: Figures = field(repr=False)
    _judged: Interval = field(repr=False)  # the objective as it was optimised: with devices, to first order
    _lower_bound: float | None = field(repr=False)

    @property
    def status(self) -> str:
        """That of the upgraded network's analysis: "exact", "bounded" or "first-order"."""
        return self._after.status

    @property
    def objective_value(self) -> float:
        return self._judged.value

    @cached_property
    def lower_bound(self) -> float | None:
        return self._lower_bound

    @property
    def gap(self) -> float | None:
        value = self.cost if self.budget is None else self._judged.upper
        return None if self.lower_bound is None else 1 - self.lower_bound / value if value else 0.0

    @cached_property
    def indices(self) -> dict[str, Any] | None:
        return self._after.indices

    @property
    def _settled(self) -> bool:
        return self._after.settled

    @cached_property
    def plan(self) -> pd.DataFrame:
        """What to buy. With devices there is a row for each purchase, with any `device`, its `node` and `position`."""
        if not self._request.has_devices:
            return super().plan
        network, purchases = self.network, self._outcome.purchases
        owners = {place: self._owner(place) for place in purchases}
        placing = {(owners[place], part.name) for place, part in purchases.items() if part.device}
        # A link that comes free with the option of its device is no purchase of its own.
        own = (
            p for p, part in purchases.items() if part.device or part.cost or (p, part.name) not in placing
        )
        places = sorted(own, key=lambda place: (owners[place], place))
        parts, components = [purchases[p] for p in places], [network.components[owners[p]] for p in places]
        columns: dict[str, Any] = {
            "node": objects(part.device and part.device.node for part in parts),
            "device": objects(part.device and part.device.type for part in parts),
            "position": objects(
                part.device and ("closed", "open")[part.device.normally_open] for part in parts
            ),
            "option": objects(part.name for part in parts),
        }
        if any(part.bundle is not None for part in parts):
            columns["bundle"] = objects(part.bundle for part in parts)
        for k, name in enumerate(["cost", *self._request.resources]):
            columns[name] = np.array([part.amounts[k] for part in parts], np.float64)
        for name in ("unreliability_before", "unreliability"):
            columns[name] = self.components[name].to_numpy()[[owners[place] for place in places]]
        return component_columns(network, columns, [each.key for each in components]).frame()

    @cached_property
    def comparison(self) -> pd.DataFrame:
        """Today, simpler ways to spend the money and this plan, side by side."""
        rows = [{"strategy": "today", **_row(0.0, self._before)}]
        for name, bought in self._outcome.baselines().items():
            figures = self._after if bought == self._outcome.purchases else self._figures(bought)
            rows.append({"strategy": name, **_row(float(total(bought)), figures)})
        return self._scores([*rows, {"strategy": "plan", **self._row()}])

    def _figures(self, purchases: Purchases) -> Figures:
        return Figures.of(carried_out(self.network, purchases), self._request.limits)

    def _row(self) -> dict[str, Any]:
        return _row(self.cost, self._after)

    def _other(self, outcome: Proposal, budget: Fraction) -> Plan:
        return finish(self._request, outcome, budget, None)

    @cached_property
    def _today(self) -> Headline:
        return self._before.headline

    def _roughly(self, purchases: Purchases) -> Headline:
        return self._figures(purchases).headline

    def _extras(self) -> dict[str, Any]:
        names = "objective objective_value proof_is_first_order indices indices_before"
        return super()._extras() | {name: getattr(self, name) for name in names.split()}

    def _facts(self) -> Facts:
        (_, question), (_, verdict), cost, *others = super()._facts()
        after, before = self._after, self._before
        if self.proof_is_first_order:
            verdict += ", to first order" * (self.target_met is not False)
        lines = [("Question", question), ("Plan", verdict), cost]
        if self.proof_is_first_order and not getattr(self.network, "single_faults", False):
            note = "the choice and its proof count one fault at a time; the figures below let faults overlap"
            lines.insert(2, ("First order", note))
        q, today = (each.interval("unreliability") for each in (after, before))
        shown = f"{q.digits_text(10, after.settled)} ({self.status}), from {_text(today, _digits)} today"
        last = max(n for n, (label, _) in enumerate(others) if label == "Not supplied") + 1
        lines += [("Unreliability Q", shown), *others[1:last]]
        for label, key, write, unit in (
            ("SAIDI", "saidi_minutes", _duration, "a year"),
            ("SAIFI", "saifi", _digits, "outages a year"),
        ):
            if not math.isnan(after.interval(key).lower):
                new, old = (_text(each.interval(key), write) for each in (after, before))
                lines.append((label, f"{new} {unit}, from {old} today"))
        return lines + others[last:]


def _digits(value: float, way: Any) -> str:
    return number_text(value, way, 6)


def _duration(minutes: float, way: Any) -> str:
    return downtime_text(minutes / MINUTES_PER_YEAR, way)


def _text(figure: Interval, write: Writer) -> str:
    return "an unknown number" if math.isnan(figure.lower) else figure.narrowed().text(write)


def _row(cost: float, figures: Figures) -> dict[str, Any]:
    indices = {name: (figures.indices or {})[name] for name in _INDICES if name in (figures.indices or {})}
    return score_row(cost, figures.headline) | {"status": figures.status} | indices


def finish(request: Request, outcome: Proposal, budget: Fraction | None, target: Fraction | None) -> Plan:
    """Analyse the upgraded network, and judge the plan by that."""
    upgraded = carried_out(request.network, outcome.purchases)
    after = Figures.of(upgraded, request.limits)
    judged = after.interval(OBJECTIVES[request.objective or "loss"])
    if request.has_devices:
        assert isinstance(upgraded, Network)
        if not upgraded.single_faults:
            single = Figures.of(copy_with(upgraded, {}, single_faults=True), request.limits)
            overlapping, judged = judged, single.interval(OBJECTIVES[request.objective or "loss"])
        else:
            overlapping = judged
        met, optimal, lower_bound, notes = _verdict(request, outcome, target, judged, overlapping)
        residual = price = None
    else:
        plain = plans.finish(
            request, outcome, budget, target
        )  # its Q is the share of the customers, for SAIDI
        met, optimal, lower_bound, notes = (
            plain.target_met,
            plain.optimal,
            plain.lower_bound,
            own_warnings(plain),
        )
        residual, price = plain.kkt_residual, plain.shadow_price
        if request.objective == "saidi":
            lower_bound = min((lower_bound or 0) * MINUTES_PER_YEAR, judged.lower)
            price = price and price * MINUTES_PER_YEAR
            if margins := outcome.margins:
                outcome = replace(
                    outcome, margins=margins._replace(returns=margins.returns * MINUTES_PER_YEAR)
                )
    return IndexPlan(
        network=request.network,
        budget=None if budget is None else float(budget),
        target_unreliability=None if target is None else float(target),
        target_met=met,
        cost=float(total(outcome.purchases)),
        unreliability=after.headline.unreliability,
        unreliability_bounds=after.headline.unreliability_bounds,
        reliability=after.headline.reliability,
        exact=after.headline.exact,
        optimal=optimal,
        kkt_residual=residual,
        shadow_price=price,
        warnings=(*notes, *(f"with the plan, {note}" for note in after.warnings)),
        _request=request,
        _outcome=outcome,
        _gradient=after.gradient,
        _after=after,
        _judged=judged,
        _lower_bound=lower_bound,
    )


def _verdict(
    request: Request, outcome: Proposal, target: Fraction | None, single: Interval, overlapping: Interval
) -> tuple[bool | None, bool, float | None, list[str]]:
    """Whether any target is met, whether the plan is optimal, the lower bound, and warnings."""
    name, notes, met = _NAMES[request.objective or "loss"], [], None
    if target is None:
        optimal = single.upper <= outcome.lower_bound * (1 + request.planner.tolerance)
        lower_bound: float | None = min(outcome.lower_bound, single.lower)
    else:
        met = outcome.met and max(single.upper, overlapping.upper) <= float(target) * (1 + SLACK)
        optimal, lower_bound = met and outcome.cheapest, outcome.lower_bound if met else None
        best = f"Q = {overlapping.digits_text(10, overlapping.lower == overlapping.upper)}"
        if not outcome.met:
            verdict = "cannot be reached" if outcome.unreachable else "could not be shown to be reachable"
            verdict += " within the limits" * bool(request.resources)
            notes.append(
                f"to first order the target {float(target):g} {verdict}; the best plan gives {single.value:.10g}"
            )
        elif not met:
            notes.append(
                f"this plan was chosen to meet the target {float(target):g} to first order, but its analysis gives "
                f"{best}; "
                + ("ask for a lower target" if single.upper else "only overlapping faults lose anything")
            )
    if overlapping.lower > single.upper * (1 + _MATTERS) or overlapping.upper < single.lower * (1 - _MATTERS):
        notes.append(
            f"the plan was chosen for one fault at a time, which gives a {name} of {single.value:.4g}. Overlapping "
            f"faults make that {overlapping.value:.4g}, so another plan may do better when they count"
        )
    if outcome.timed_out and not optimal:
        notes.append("the time limit stopped the search; this is the best plan found, and any gap is proved")
    return met, bool(optimal), lower_bound, notes
