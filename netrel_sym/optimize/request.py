"""What a user asked to have planned, from which the planner is made, and made again after pickling."""

from __future__ import annotations

import pickle
from dataclasses import dataclass, field, fields
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from netrel_sym._util.clock import NEVER
from netrel_sym._util.limits import Limits
from netrel_sym.errors import InputError
from netrel_sym.model.base import Model
from netrel_sym.optimize.continuous.planner import ContinuousPlanner
from netrel_sym.optimize.discrete.planner import DiscretePlanner
from netrel_sym.optimize.engines import PlanEngine
from netrel_sym.optimize.input.curves import Curve
from netrel_sym.optimize.input.menu import Menu
from netrel_sym.optimize.outcome import EnginePlanner, Planner
from netrel_sym.structures.problem import Problem
from netrel_sym.structures.switching import Switching

if TYPE_CHECKING:
    from netrel_sym.model.network import Network
    from netrel_sym.optimize.placement.offers import Offers


@dataclass(frozen=True, eq=False)
class Request:
    """The upgrades on offer, and how to search among them."""

    network: Model
    problem: Problem
    upgrades: (
        Menu | Offers | dict[int, Curve] | None
    )  # None once a function that cannot be pickled is left behind
    limits: Limits
    gap: float | None
    starts: int | None
    seed: int
    formula: Any
    hardening: bool  # some option has a damage factor
    resources: dict[str, Fraction] = field(default_factory=dict)  # the user's limits
    objective: str | None = None  # as the user named it

    @property
    def has_devices(self) -> bool:
        """Whether the plan is chosen to first order, among `Offers`."""
        return isinstance(self.problem.structure, Switching)

    @cached_property
    def planner(self) -> Planner:
        """The planner for this kind of upgrade."""
        if not self.has_devices:
            return self.engine_planner
        from netrel_sym.optimize.placement.layout import PlanGraph
        from netrel_sym.optimize.placement.planner import PlacementPlanner

        network, structure, offers = cast(
            "tuple[Network, Switching, Offers]", (self.network, self.problem.structure, self.upgrades)
        )
        layout = PlanGraph(network, structure, offers, self.objective or "loss")
        return PlacementPlanner(layout, offers, self.gap or 0.0, self.limits)

    @cached_property
    def engine_planner(self) -> EnginePlanner:
        """The same, for a model without devices."""
        upgrades = cast("Menu | dict[int, Curve] | None", self.upgrades)
        if upgrades is None:
            raise InputError(
                "this plan was pickled without its cost models, because one holds a lambda or a local function; "
                "to plan for other budgets, define that at the top of a module, or call best_plan again"
            )
        limits = self.limits.restarted() if self.limits.deadline == NEVER else self.limits  # after pickling
        engine = PlanEngine(self.problem, limits, self.hardening)
        if self.formula is not None:
            changing = upgrades.places if isinstance(upgrades, Menu) else np.array(list(upgrades), np.int64)
            engine.use_formula(self.formula, self.network, changing)
        if isinstance(upgrades, Menu):
            return DiscretePlanner(engine, upgrades, (self.gap or 0) / (1 - (self.gap or 0)))
        return ContinuousPlanner(engine, upgrades, self.starts, self.seed, self.gap)

    def __getstate__(self) -> dict[str, Any]:
        state = {item.name: getattr(self, item.name) for item in fields(self)}
        state["limits"] = self.limits.until(NEVER)  # whatever is asked of it later has a deadline of its own
        try:
            pickle.dumps(self.upgrades)
        except (pickle.PicklingError, AttributeError, TypeError):
            state["upgrades"] = None
        return state
