"""A model after the exact reductions: at articulation points, and of links in series and in parallel.

The components are merged into *parts*. The network works when some parts, which are in series with all the rest, are
up, and a smaller network of the other parts works.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from netrel_sym._jit.jit import kernel
from netrel_sym._util.arrays import Flags, Floats, Ints
from netrel_sym.engines.montecarlo.model import SampledGraph
from netrel_sym.engines.montecarlo.shrinking import SLOT, SLOTS, Shrinking, reduce, shrinking_graph
from netrel_sym.graph.blocks import split
from netrel_sym.graph.elements import NONE, Elements
from netrel_sym.graph.indexed import PERFECT, Graph
from netrel_sym.graph.members import Members


class Reduced(NamedTuple):
    """The parts are the components of `core`, whose terminals never fail, and after them those in series."""

    core: SampledGraph
    series_r: Floats
    series_q: Floats
    part: Ints  # of each of the model's components, or NONE if it cannot matter
    slope: Floats  # the derivative of that part's q by the component's
    critical: Flags  # the component is in a likely cut of its part

    def components(self, parts: Ints) -> Ints:
        """Some components whose failure takes down these parts."""
        return np.flatnonzero(np.isin(self.part, parts) & self.critical)


@lru_cache(maxsize=4)  # a validation runs one model hundreds of times
def reduced(model: SampledGraph) -> Reduced:
    """The reductions follow the shape alone, so a component that is never up keeps its place."""
    if model.elements.one_way:
        return _terminals_apart(model)
    ends, terminal = model.elements.ends, model.elements.terminal
    links = np.flatnonzero(ends[:, 0] != NONE)
    blocks, required = _blocks(ends[links], terminal)
    present = (ends[:, 0] == NONE) | np.isin(np.arange(model.size), links[[x for b in blocks for x in b]])
    shape = replace(
        model,
        elements=model.elements._replace(terminal=required),
        r=present.astype(np.float64),
        q=(np.arange(model.size) < model.count).astype(np.float64),
    )
    graph = shrinking_graph(shape)
    tape = np.zeros(model.size + len(graph.halves), SLOT)
    tape["r"][: model.size], tape["q"][: model.size] = model.r, model.q
    _reduce(graph._replace(tape=tape))

    halves = graph.halves.reshape(-1, 2)
    halves = halves[halves["slot"][:, 0] != NONE]
    is_terminal, node_slots = graph.nodes["terminal"] != NONE, graph.nodes["slot"]
    bridge = np.zeros(len(halves), np.bool_)
    bridge[[block[0] for block in _blocks(halves["node"], is_terminal)[0] if len(block) == 1]] = True
    kept = is_terminal | np.isin(np.arange(len(is_terminal)), halves["node"])
    link_slots, fails = halves["slot"][:, 0], kept & (node_slots != NONE)
    inside = np.append(link_slots[~bridge], node_slots[fails & ~is_terminal])
    series = np.append(link_slots[bridge], node_slots[fails & is_terminal])

    sampled = np.append(~bridge, (fails & ~is_terminal)[kept])
    number = np.where(sampled, sampled.cumsum() - 1, PERFECT)
    core = Graph(
        (kept.cumsum() - 1)[halves["node"]],
        is_terminal[kept],
        number[: len(halves)],
        number[len(halves) :],
        len(inside),
    )
    elements = Elements.of(core)
    perfect = np.zeros(len(elements.terminal) - len(inside))
    r, q = np.append(tape["r"][inside], 1 - perfect), np.append(tape["q"][inside], perfect)
    part, slope, critical = _origins(tape[: graph.counters[SLOTS]], model.size, np.append(inside, series))
    return Reduced(
        SampledGraph(elements, r, q, len(inside), Members.of(core, (), len(q)), ()),
        tape["r"][series],
        tape["q"][series],
        part[: model.count],
        slope[: model.count],
        critical[: model.count],
    )


def _terminals_apart(model: SampledGraph) -> Reduced:
    """With one-way links, each component is a part, and only the terminals are in series."""
    terminal, part = model.elements.terminal, np.arange(model.count)
    series = np.flatnonzero(terminal[: model.count])
    part[series] = model.count + np.arange(len(series))
    core = model.with_perfect(terminal)
    return Reduced(
        core, model.r[series], model.q[series], part, np.ones(len(part)), np.ones(len(part), np.bool_)
    )


def _blocks(ends: Ints, terminal: Flags) -> tuple[list[list[int]], Flags]:
    """The links of each biconnected block that matters, and the nodes that must be joined."""
    found = split(Graph.perfect(ends, terminal))
    return ([], terminal) if found is None else (found.blocks, np.array(found.required))


def _origins(tape: np.ndarray, elements: int, parts: Ints) -> tuple[Ints, Floats, Flags]:
    """`part`, `slope` and `critical` for every slot, by running the tape backwards from the slots of the `parts`."""
    part, slope, critical = np.full(len(tape), NONE), np.ones(len(tape)), np.ones(len(tape), np.bool_)
    part[parts], q = np.arange(len(parts)), tape["q"]
    steps = tape[["left", "right", "by_left", "by_right"]][elements:].tolist()
    for slot, (left, right, by_left, by_right) in reversed(list(enumerate(steps, elements))):
        likelier = left if q[left] >= q[right] else right
        for half, by_half in ((left, by_left), (right, by_right)):
            part[half], slope[half] = part[slot], slope[slot] * by_half
            critical[half] = critical[slot] and (half == likelier or q[slot] < q[likelier])  # in parallel
    return part, slope, critical


@kernel
def _reduce(graph: Shrinking) -> None:
    reduce(graph)
