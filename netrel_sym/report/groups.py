"""Which shared-risk groups defeat redundancy: their failure alone cuts off what no one member's does.

As in the tables of failures, all else that can work is taken to be up. So this is exact, whatever the size.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from netrel_sym._util.arrays import Flags, Ints
from netrel_sym.analysis.contingency import Contingencies
from netrel_sym.graph.elements import Elements
from netrel_sym.graph.members import Members
from netrel_sym.graph.reach import all_reached
from netrel_sym.model.base import index_of, question_of
from netrel_sym.model.network import Network
from netrel_sym.structures.problem import Problem
from netrel_sym.structures.switching import Switching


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
        structure = problem.structure
        defeats = (
            _with_devices(network, structure)
            if isinstance(structure, Switching)
            else _in_a_graph(network, problem)
        )
        groups = [place for place in order if network.components[place].kind == "group"]
        return cls(
            [place for place in groups if defeats.get(place)],
            [place for place in groups if not defeats.get(place)],
            set(defeats),
        )


def _with_devices(network: Network, structure: Switching) -> dict[int, bool]:
    """As `_in_a_graph`, for the sites that are still out once all switching is done."""

    @cache
    def lost(*segments: int) -> Flags:
        return replace(structure, faults=[segments]).lost(np.zeros(1, np.bool_)) & ~structure.stranded

    return {
        group: bool((cut_off & ~np.any([lost(each) for each in structure.faults[group]], axis=0)).any())
        for group in index_of(network).places("group")
        if (cut_off := lost(*structure.faults[group])).any()
    }


def _in_a_graph(network: Network, problem: Problem) -> dict[int, bool]:
    """For each group whose failure alone cuts something off, whether it defeats redundancy."""
    elements = Elements.of(problem.connectivity.graph)
    members = Members.of(
        problem.connectivity.graph, problem.connectivity.shared_risks, len(elements.terminal)
    )
    lost = (
        Contingencies(problem).cut_off_by
        if question_of(network).by_demand
        else _all_or_nothing(problem, elements, members)
    )

    def needs_several(group: int, cut_off: Ints) -> bool:
        for member in members.member[members.start[group] : members.start[group + 1]].tolist():
            if not len(cut_off := np.setdiff1d(cut_off, lost(member))):
                return False
        return True

    return {
        group: needs_several(group, cut_off)
        for group in members.groups.tolist()
        if len(cut_off := lost(group))
    }


def _all_or_nothing(problem: Problem, elements: Elements, members: Members) -> Callable[[int], Ints]:
    """Like `Contingencies.cut_off_by`, with the whole service as the one demand."""
    up, visits = members.usable(problem.r), elements.visits()

    def works(*down: int) -> bool:
        return all_reached(elements, members.without(up, *down), visits)

    served = works()
    return lambda element: np.flatnonzero([served and not works(element)])
