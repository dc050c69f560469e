"""The elements that each shared-risk group (SRLG) takes down, and the causes for which an element is down."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from netrel_sym._jit.jit import uncounted
from netrel_sym._util.arrays import Flags, Floats, Ints
from netrel_sym.graph.elements import element_numbers
from netrel_sym.graph.indexed import Graph

OWN, OTHER = 1, 2
"""What an element's own failure adds to its `causes`, and what any other cause adds.

So repairing an element brings it up only if its `causes` equal OWN.
"""


class Members(NamedTuple):
    """The members of element x are ``member[start[x]:start[x + 1]]``. Only the `groups` have any."""

    groups: Ints
    start: Ints
    member: Ints

    @classmethod
    def of(
        cls, graph: Graph, risks: Sequence[tuple[int, Sequence[int], Sequence[int]]], size: int
    ) -> Members:
        """From each group's component, links and nodes, in order, for a graph of `size` elements."""
        links, nodes = element_numbers(graph)
        groups, counts = np.array([group for group, _, _ in risks], np.int64), np.zeros(size + 1, np.int64)
        held = [
            np.append(links[list(some_links)], nodes[list(some_nodes)]) for _, some_links, some_nodes in risks
        ]
        counts[groups + 1] = list(map(len, held))
        return cls(groups, counts.cumsum(), np.concatenate([groups[:0], *held]))

    def without(self, up: Flags, *down: int) -> Flags:
        """What is left of `up` when some elements fail, and with them their members."""
        up = up.copy()
        for x in down:
            up[x] = up[self.member[self.start[x] : self.start[x + 1]]] = False
        return up

    def usable(self, r: Floats) -> Flags:
        """The elements that are up when all that can work does, given the r of the components, which come first."""
        return np.asarray(self.causes(np.append(r > 0, np.ones(len(self.start) - 1 - len(r), np.bool_))) == 0)

    def causes(self, up: Flags) -> Ints:
        """Why each element is down, or 0, when its own state is as in `up`."""
        held = self.member[np.repeat(~up, np.diff(self.start))]
        return OWN * ~up + OTHER * np.bincount(held, minlength=len(up))


@uncounted
def add_cause(members: Members, causes: Ints, up: Flags, x: int, cause: int) -> None:
    """Add a cause for x to be down, or with a minus sign take it away. Its members follow it."""
    causes[x] += cause
    if up[x] != (causes[x] == 0):
        up[x] = not up[x]
        for place in range(members.start[x], members.start[x + 1]):
            member = members.member[place]
            causes[member] += -OTHER if up[x] else OTHER
            up[member] = causes[member] == 0
