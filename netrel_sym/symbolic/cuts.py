"""Minimal cuts: the sets of components whose failure is just enough to bring the network down."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from heapq import merge
from typing import Any, NamedTuple

from netrel_sym.checks import whole
from netrel_sym.errors import LimitError
from netrel_sym.graph.indexed import PERFECT, Graph
from netrel_sym.network import Key, Network
from netrel_sym.results import Facts, Result, warn
from netrel_sym.symbolic.budget import Allowance
from netrel_sym.symbolic.structure import Structure
from netrel_sym.symbolic.support import graph_of

MAX_FLOW_WORK = 1_000_000_000
"""The most vertices that the maximum flows of one request may visit."""

_FLOWS_ABOVE = 40  # components; with fewer, growing one side of the cut is as quick, and compiles nothing
_RESOLUTION = 2**40  # weights to one unit of -log q


def minimal_cuts(network: Network, *, max_order: int | None = None) -> Iterator[tuple[Key, ...]]:
    """Yield each minimal cut once, as (kind, id) keys.

    The enumeration is lazy, and in no set order. Parallel links count one by one. A terminal that can fail is
    a cut by itself. If the terminals are apart to begin with, the one minimal cut is the empty set.

    Parameters
    ----------
    network
        The network.
    max_order
        The most components in a cut. By default there is no limit.

    Examples
    --------
    >>> import netrel_sym as nr
    >>> up = nr.Probability.from_reliability(0.9)
    >>> links = [nr.Link("a", "s", "x", up), nr.Link("b", "x", "t", up), nr.Link("c", "s", "t", up)]
    >>> sorted(minimal_cuts(nr.Network(links, ["s", "t"])))
    [(('link', 'a'), ('link', 'c')), (('link', 'b'), ('link', 'c'))]
    """
    graph = graph_of(network, "minimal_cuts")
    keys = [component.key for component in network.components]
    limit = len(keys) if max_order is None else whole(max_order, "max_order", 0)
    if limit < len(keys) and len(keys) > _FLOWS_ABOVE:
        found = (cut for _, cut in ranked_cuts(graph, [1] * len(keys), limit))
        return (tuple(keys[c] for c in cut) for cut in found)
    return (tuple(keys[c] for c in cut) for cut in cut_sets(graph, limit))


def cut_sets(
    graph: Graph, limit: int, spend: Callable[[int], object] = lambda work: None
) -> Iterator[tuple[int, ...]]:
    """The minimal cuts as numbers of components. `spend` is told of the work done, and may raise.

    The first terminal's side grows. Each element on its rim either joins it or joins the cut, for as long as
    some terminal beyond the rim can still reach all of the cut.
    """
    structure = Structure.of(graph)
    if not structure.connected:
        yield ()
        return
    if limit > 0:
        yield from ((c,) for c in structure.components(structure.terminals))
    breakable = {e for e, c in enumerate(structure.component) if c != PERFECT} - set(structure.terminals)
    pending: list[tuple[frozenset[int], frozenset[int]]] = [(frozenset(), frozenset())]
    while pending:
        kept, cut = pending.pop()
        spend(len(structure.neighbours))
        side, rim = structure.reach(structure.terminals[0], breakable - kept)
        beyond = structure.rims(rim, skip=side)
        if not any(cut <= touched for touched in beyond):
            continue
        if rim != cut:
            element = min(rim - cut)
            pending.append((kept | {element}, cut))
            if len(cut) < limit:
                pending.append((kept, cut | {element}))
        elif all(cut == touched for touched in beyond):
            yield structure.components(cut)


def ranked_cuts(
    graph: Graph,
    weights: Sequence[int | None],
    ceiling: int | None = None,
    spend: Callable[[int], object] = lambda work: None,
) -> Iterator[tuple[int, tuple[int, ...]]]:
    """(weight, components) of the minimal cuts, lightest first. A component of weight None is never cut."""
    from netrel_sym.symbolic.flows import UNCUTTABLE, lightest_cuts

    structure = Structure.of(graph)
    if not structure.connected:
        return iter([(0, ())])
    ceiling = UNCUTTABLE // 2 if ceiling is None else ceiling
    loads = [UNCUTTABLE if c == PERFECT else weights[c] or UNCUTTABLE for c in structure.component]
    alone = sorted((loads[t], (t,)) for t in structure.terminals if loads[t] <= ceiling)
    cuts = merge(alone, lightest_cuts(structure, loads, ceiling, spend), key=lambda cut: cut[0])
    return ((weight, structure.components(elements)) for weight, elements in cuts)


class Cut(NamedTuple):
    """A minimal cut.

    Attributes
    ----------
    components
        Its members, as (kind, id).
    probability
        The chance that all of them are down.
    """

    components: tuple[Key, ...]
    probability: float


@dataclass(frozen=True)
class ProbableCuts(Result):
    """The most probable minimal cuts, most probable first. No cut left out is more probable than one listed.

    Attributes
    ----------
    cuts
        Each `Cut`.
    complete
        True when the list is proved to be all that was asked for: it has the full count, or there are no more cuts.
        False when the search reached its limit on work, and the list is short.
    warnings
        What was also issued as a `NetrelWarning`.
    node_count, link_count
        The size of the network.
    """

    cuts: tuple[Cut, ...]
    complete: bool
    warnings: tuple[str, ...]
    node_count: int
    link_count: int
    exact = True
    _keys = "complete node_count link_count"

    def _extras(self) -> dict[str, Any]:
        cuts = [
            {"components": [{"kind": kind, "id": name} for kind, name in keys], "probability": probability}
            for keys, probability in self.cuts
        ]
        return {"cuts": cuts}

    def _facts(self) -> Facts:
        return [("Cuts", f"{len(self.cuts):,}, {'complete' if self.complete else 'incomplete'}")]

    def _table(self) -> list[Any]:
        return list(self.cuts)

    def __repr__(self) -> str:
        span = (
            f", from {self.cuts[0].probability:.3g} to {self.cuts[-1].probability:.3g}" if self.cuts else ""
        )
        return f"<ProbableCuts: {len(self.cuts)} cuts{span}, {'complete' if self.complete else 'incomplete'}>"


def most_probable_cuts(network: Network, *, count: int = 10) -> ProbableCuts:
    """The `count` minimal cuts that are most likely to be down, as minimum cuts in the weights -log q.

    Cuts of probability 0 are left out. Cuts whose probabilities agree to about 11 digits count as tied, and a
    tie at the end of the list is broken arbitrarily. The result's status is that of the probabilities: exact.

    Parameters
    ----------
    network
        The network.
    count
        How many cuts to find.

    Examples
    --------
    >>> import netrel_sym as nr
    >>> down = nr.Probability.from_unreliability
    >>> links = [nr.Link("a", "s", "x", down(0.1)), nr.Link("b", "x", "t", down(0.2))]
    >>> most_probable_cuts(nr.Network(links, ["s", "t"]), count=1).cuts
    (Cut(components=(('link', 'b'),), probability=0.2),)
    """
    graph = graph_of(network, "most_probable_cuts")
    count = whole(count, "count", 1)
    components = network.components
    probabilities = [component.probability.unreliability for component in components]
    logs = [math.log(q.denominator) - math.log(q.numerator) if q else 0.0 for q in probabilities]
    scale = min(_RESOLUTION, 2**59 / (1 + sum(logs)))
    weights = [
        1 + round(scale * max(log, 0)) if q else None for q, log in zip(probabilities, logs, strict=True)
    ]
    found: list[tuple[Fraction, tuple[int, ...]]] = []
    notes: tuple[str, ...] = ()
    try:
        for _, cut in ranked_cuts(graph, weights, spend=Allowance(MAX_FLOW_WORK, "")):
            found.append((math.prod((probabilities[c] for c in cut), start=Fraction(1)), cut))
            if len(found) == count:
                break
    except LimitError:
        notes = (f"the search for cuts reached its limit on work after the {len(found):,} most probable",)
    found.sort(key=lambda item: (-item[0], item[1]))
    cuts = tuple(Cut(tuple(components[c].key for c in cut), float(probability)) for probability, cut in found)
    return ProbableCuts(cuts, not notes, warn(notes), network.node_count, network.link_count)
