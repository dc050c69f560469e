"""The subdivision of a network: its links are vertices too, so that only vertices fail."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from netrel_sym._util.arrays import Flags, Ints
from netrel_sym.graph.indexed import PERFECT, Graph

NONE = -1

_VISIT = np.dtype([("queued", np.int64), ("seen", np.int64)])
"""A place in the queue, and the number of the last search that met this element."""


def element_numbers(graph: Graph) -> tuple[Ints, Ints]:
    """The element of each link, and of each node."""
    number = np.concatenate([graph.link_component, graph.node_component])
    number[number == PERFECT] = graph.component_count + np.arange(np.count_nonzero(number == PERFECT))
    return number[: graph.link_count], number[graph.link_count :]


class Elements(NamedTuple):
    """Nodes and links alike as the vertices of one graph, in which a link is adjacent to its two ends.

    The components come first, under their own numbers, then the elements that never fail. A component that the
    graph does not use is an isolated node. The neighbours of x are ``neighbor[start[x]:start[x + 1]]``. A one-way
    link is a neighbour of its tail alone, and has only its head as one.
    """

    start: Ints
    neighbor: Ints
    ends: Ints  # (elements, 2): the ends of a link, and NONE for a node
    terminal: Flags
    terminal_count: int
    root: int  # the terminal that must reach the others
    one_way: bool  # some link is
    back_start: Ints  # the same as `start` and `neighbor`, for the elements that lead to x
    back: Ints

    @classmethod
    def of(cls, graph: Graph) -> Elements:
        """The elements of a graph."""
        links, nodes = element_numbers(graph)
        size = max(graph.component_count, links.max(initial=-1) + 1, nodes.max(initial=-1) + 1)
        ends = np.full((size, 2), NONE)
        ends[links] = nodes[graph.ends]
        terminal, terminals = np.zeros(size, np.bool_), nodes[graph.terminal]
        terminal[terminals] = True
        forward = np.column_stack([graph.two_way, np.ones(len(links), np.bool_)])  # from a link to each end
        allowed = np.append(forward, forward[:, ::-1])
        tails = np.concatenate([links.repeat(2), ends[links].ravel()])[allowed]
        heads = np.concatenate([ends[links].ravel(), links.repeat(2)])[allowed]

        def lists(tails: Ints, heads: Ints) -> tuple[Ints, Ints]:
            start = np.concatenate([[0], np.bincount(tails, minlength=size).cumsum()])
            return start, heads[np.argsort(tails, kind="stable")]

        onward, one_way = lists(tails, heads), graph.one_way is not None
        back = lists(heads, tails) if one_way else onward
        root = terminals.max(initial=NONE) if graph.source is None else nodes[graph.source]
        return cls(*onward, ends, terminal, len(terminals), int(root), one_way, *back)

    def around(self, x: int) -> list[int]:
        """The neighbours of x."""
        return list(self.neighbor[self.start[x] : self.start[x + 1]].tolist())

    def visits(self) -> np.ndarray:
        """Scratch space for one thread's calls of `reach.terminals_joined`."""
        return np.zeros(len(self.terminal), _VISIT)
