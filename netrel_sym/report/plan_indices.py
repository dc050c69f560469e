"""The customer indices before and after a plan, for one that has them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from netrel_sym.io.text import printable
from netrel_sym.report.document import Cells, Listing
from netrel_sym.report.listings import numbers
from netrel_sym.report.words import number
from netrel_sym.results.interval import Interval

if TYPE_CHECKING:
    from netrel_sym.optimize import Plan

INDICES = {"saidi_minutes": ("SAIDI", "minutes a year"), "saifi": ("SAIFI", "outages a year")}
"""The name and the unit of each, by its column in a plan's tables."""


class Change(NamedTuple):
    """One index."""

    name: str
    unit: str
    before: Interval
    after: Interval
    status: str

    def sentence(self) -> str:
        """The change in words."""
        before, after = self.before.text(number), self.after.text(number)
        status = f" ({self.status})" * (self.status != "exact")
        if before == after:
            return f"{self.name} stays at {after} {self.unit}{status}. "
        return f"{self.name} {moves(self.before, self.after)} {after} {self.unit}, from {before}{status}. "


def moves(before: Interval, after: Interval) -> str:
    """The verb for a change. A plan that lowers one figure may raise another."""
    if math.isclose(before.value, after.value, rel_tol=1e-9):
        return "stays at"
    return "falls to" if after.value < before.value else "rises to"


def changes(plan: Plan, supplied: bool = False) -> Iterator[Change]:
    """SAIDI and SAIFI, if the plan shows them; and first, if asked for, what is not `supplied`."""
    if not (plan.proof_is_first_order or INDICES.keys() & set(plan.comparison)):
        return
    before, after = plan.indices_before or {}, plan.indices or {}
    loss = {"not_supplied_per_year": ("Not supplied", f"{printable(after['not_supplied_unit'])} a year")}
    statuses = set(plan.comparison["status"].iloc[[0, -1]])
    for key, (name, unit) in ((loss if supplied else {}) | INDICES).items():
        if key in before and key in after:
            first_order = any(key in each.get("first_order", ()) for each in (before, after))
            status = "first order" if first_order else "bounded" if "bounded" in statuses else "exact"
            figures = (Interval.of(each[key], each[f"{key}_bounds"]) for each in (before, after))
            yield Change(name, unit, next(figures), next(figures), status)


def before_and_after(plan: Plan) -> list[Listing]:
    """The table of them all, if there are any."""
    if not (rows := list(changes(plan, supplied=True))):
        return []
    columns = [
        Cells("Figure", [f"{row.name}, {row.unit}" for row in rows]),
        numbers("Today", [row.before for row in rows]),
        numbers("With the plan", [row.after for row in rows]),
        Cells("Status", [row.status for row in rows]),
    ]
    return [Listing("before_and_after", columns, title="Before and after")]
