"""What a plan can lower, and the settings that do not go with an objective or with devices."""

from __future__ import annotations

from typing import Any

from netrel_sym.errors import InputError, keyword
from netrel_sym.model.base import Model
from netrel_sym.model.network import Network, copy_with, require_network
from netrel_sym.structures import registry
from netrel_sym.structures.problem import Problem
from netrel_sym.structures.switching import Switching

OBJECTIVES = {"loss": "unreliability", "saidi": "saidi_minutes", "saifi": "saifi"}
"""Each with the name of its figure."""

_WITH_DEVICES = {
    "costs": "offer points of each cost curve as options",
    "formula": "leave it out",
}


def check_objective(network: Model, problem: Problem, objective: object, settings: dict[str, Any]) -> None:
    """Raise unless the network has this objective. The `settings` are those that go only with the loss."""
    if objective is None or objective == "loss":
        return
    if not isinstance(objective, str) or objective not in OBJECTIVES:
        raise InputError(f"{keyword('objective')} is {objective!r}; give loss, saidi or saifi")
    named = keyword("objective", objective)
    if problem.demands is None or problem.demands.customers is None or not problem.demands.customers.any():
        raise InputError(
            f"{named} is a mean over customers; give {keyword('per', 'site')}, and {keyword('demands', 'FILE')} with "
            "a column customers"
        )
    if objective == "saifi" and not isinstance(problem.structure, Switching):
        raise InputError(
            f"{named} needs devices, which decide whom each fault interrupts; give {keyword('devices', 'FILE')}, or "
            f"{keyword('objective', 'saidi')}"
        )
    for name, value in settings.items():
        if value is not None:
            fix = f"give a {keyword('budget')}" if name == "target_unreliability" else "leave it out"
            raise InputError(f"{keyword(name)} goes only with the loss, and not with {named}; {fix}")


def check_devices(network: Model, problem: Problem, settings: dict[str, Any]) -> None:
    """Raise unless a plan with devices can answer the problem, and has none of these `settings`."""
    registry.OPTIMIZE.check(problem)
    for name, value in settings.items():
        if value is not None:
            raise InputError(f"{keyword(name)} does not go with devices; {_WITH_DEVICES[name]}")
    if network.down:
        raise InputError(
            f"a plan with devices cannot have parts {keyword('down')}, since each plan would isolate them in its own "
            "way; plan without that, and analyze the upgraded network with it"
        )


def by_customers(model: Model) -> Network:
    """The network whose Q is SAIDI as a share of the year, since its customers are its demands."""
    network = require_network(model, keyword("objective", "saidi"))
    return copy_with(network, {}, demands=network.customers)
