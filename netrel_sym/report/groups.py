"""Which shared-risk groups defeat redundancy: their failure alone cuts off what no one member's does.

As in the tables of failures, all else that can work is taken to be up. So this is exact, whatever the size.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from netrel_sym.arrays import Flags
from netrel_sym.network import Network
from netrel_sym.problem import Problem, SharedRisk


class Groups(NamedTuple):
    """The groups by their places among the components, the weakest first."""

    defeating: list[int]
    others: list[int]
    cutting: set[int]  # those of both lists whose failure alone cuts something off

    @classmethod
    def of(cls, network: Network, order: Sequence[int]) -> Groups:
        """`order` has all the components, from the weakest on."""
        if not network.groups:
            return cls([], [], set())
        problem = Problem.of(network)
        up = problem.r > 0
        always = [risk for risk in problem.shared_risks if not up[risk.component]]
        served = ~problem.cut_off(up)

        def lost(risk: SharedRisk) -> Flags:
            state = up & (np.arange(len(up)) != risk.component)
            return served & replace(problem, shared_risks=(*always, risk)).cut_off(state)

        def needs_several(risk: SharedRisk, cut_off: Flags) -> bool:
            members = [SharedRisk(risk.component, (link,), ()) for link in risk.links]
            for member in (*members, *(SharedRisk(risk.component, (), (node,)) for node in risk.nodes)):
                if not (cut_off := cut_off & ~lost(member)).any():
                    return False
            return True

        defeats = {
            risk.component: needs_several(risk, cut_off)
            for risk in problem.shared_risks
            if (cut_off := lost(risk)).any()
        }
        groups = [place for place in order if network.components[place].kind == "group"]
        return cls(
            [place for place in groups if defeats.get(place)],
            [place for place in groups if not defeats.get(place)],
            set(defeats),
        )
