"""Minimal cuts: the sets of components whose failure is just enough to bring the network down."""

from collections.abc import Callable, Iterator, Sequence
from heapq import merge

from netrel_sym._util.checks import whole
from netrel_sym.graph.indexed import PERFECT
from netrel_sym.model.components import Key
from netrel_sym.model.network import Network
from netrel_sym.symbolic.elements import ElementGraph
from netrel_sym.symbolic.support import problem_of

MAX_FLOW_WORK = 1_000_000_000
"""The most vertices that the maximum flows of one request may visit."""

FLOWS_ABOVE = 40  # components; with fewer, growing one side of the cut is as quick, and compiles nothing
FLOW_WORK_PER_STEP = 40  # vertices that a flow visits in the time of one step of `cut_sets`


def minimal_cuts(network: Network, *, max_order: int | None = None) -> Iterator[tuple[Key, ...]]:
    """Yield each minimal cut once, as (kind, id) keys.

    The enumeration is lazy, and in no set order. Parallel links count one by one. A terminal that can fail is
    a cut by itself. If the terminals are apart to begin with, the one minimal cut is the empty set. A group
    counts as one component, however many members it has.

    Parameters
    ----------
    network
        The network.
    max_order
        The most components in a cut. By default there is no limit.

    Returns
    -------
    Iterator
        Each cut, as a tuple of keys.

    Raises
    ------
    InputError
        A setting is wrong, or the network has a feature that this cannot answer.

    Examples
    --------
    >>> import netrel_sym as nr
    >>> up = nr.Probability.from_reliability(0.9)
    >>> links = [nr.Link("a", "s", "x", up), nr.Link("b", "x", "t", up), nr.Link("c", "s", "t", up)]
    >>> sorted(minimal_cuts(nr.Network(links, ["s", "t"])))
    [(('link', 'a'), ('link', 'c')), (('link', 'b'), ('link', 'c'))]
    """
    problem = problem_of(network, "minimal_cuts")
    structure = ElementGraph.of(problem.connectivity.graph, problem.connectivity.shared_risks)
    keys = [component.key for component in network.components]
    limit = len(keys) if max_order is None else whole(max_order, "max_order", 0)
    if limit < len(keys) and len(keys) > FLOWS_ABOVE:
        found = (cut for _, cut in ranked_cuts(structure, [1] * len(keys), limit))
        return (tuple(keys[c] for c in cut) for cut in found)
    return (tuple(keys[c] for c in cut) for cut in cut_sets(structure, limit))


def cut_sets(
    structure: ElementGraph, limit: int, spend: Callable[[int], object] = lambda work: None
) -> Iterator[tuple[int, ...]]:
    """The minimal cuts as numbers of components. `spend` is told of the work done, and may raise.

    The first terminal's side grows. Each element on its rim either joins it or joins the cut, for as long as
    some terminal beyond the rim can still reach all of the cut. A cut with a group need not be such a rim, so
    networks with groups, or with one-way links, are left to `ranked_cuts`.
    """
    if structure.groups or structure.source is not None:
        weights = [1] * len(structure.members)
        ranked = ranked_cuts(structure, weights, limit, lambda work: spend(work // FLOW_WORK_PER_STEP))
        yield from (cut for _, cut in ranked)
        return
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
    structure: ElementGraph,
    weights: Sequence[int | None],
    ceiling: int | None = None,
    spend: Callable[[int], object] = lambda work: None,
) -> Iterator[tuple[int, tuple[int, ...]]]:
    """(weight, components) of the minimal cuts, lightest first. A component of weight None is never cut."""
    from netrel_sym.symbolic.flows import UNCUTTABLE, lightest_cuts

    if not structure.connected:
        return iter([(0, ())])
    ceiling = UNCUTTABLE // 2 if ceiling is None else ceiling
    loads = {component: weight for component, weight in enumerate(weights) if weight}
    fatal = dict.fromkeys(
        c for terminal in structure.terminals for c in structure.causes[terminal] if c in loads
    )
    alone = [(loads[c], (c,)) for c in sorted(fatal, key=loads.__getitem__) if loads[c] <= ceiling]
    others = {component: weight for component, weight in loads.items() if component not in fatal}
    return merge(alone, lightest_cuts(structure, others, ceiling, spend), key=lambda cut: cut[0])
