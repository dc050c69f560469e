"""Minimal paths: the sets of components that are just enough to keep the network up.

For two terminals they are the simple paths, and for more the K-trees, whose leaves are all terminals. Failing
nodes on the way belong to the set, as does every group with a member on it.
"""

from collections.abc import Callable, Iterator

from netrel_sym._util.checks import whole
from netrel_sym.graph.indexed import PERFECT
from netrel_sym.model.components import Key
from netrel_sym.model.network import Network
from netrel_sym.symbolic.elements import ElementGraph
from netrel_sym.symbolic.support import problem_of


def minimal_paths(network: Network, *, max_order: int | None = None) -> Iterator[tuple[Key, ...]]:
    """Yield each minimal path once, as (kind, id) keys.

    The enumeration is lazy, and in no set order. Parallel links give different paths. A path includes the failing
    nodes on it, and every group with a member on it.

    Parameters
    ----------
    network
        The network.
    max_order
        The most components in a path. By default there is no limit.

    Returns
    -------
    Iterator
        Each path, as a tuple of keys.

    Raises
    ------
    InputError
        A setting is wrong, or the network has a feature that this cannot answer.

    Examples
    --------
    >>> import netrel_sym as nr
    >>> up = nr.Probability.from_reliability(0.9)
    >>> links = [nr.Link("a", "s", "x", up), nr.Link("b", "x", "t", up), nr.Link("c", "s", "t", up)]
    >>> sorted(minimal_paths(nr.Network(links, ["s", "t"])))
    [(('link', 'a'), ('link', 'b')), (('link', 'c'),)]
    """
    problem = problem_of(network, "minimal_paths")
    structure = ElementGraph.of(problem.connectivity.graph, problem.connectivity.shared_risks)
    limit = len(network.components) if max_order is None else whole(max_order, "max_order", 0)
    keys = [component.key for component in network.components]
    return (tuple(keys[c] for c in path) for path in path_sets(structure, limit))


def path_sets(
    structure: ElementGraph, limit: int, spend: Callable[[int], object] = lambda work: None
) -> Iterator[tuple[int, ...]]:
    """The minimal paths as numbers of components. `spend` is told of the work done, and may raise.

    The tree grows from the last terminal. The first terminal outside it walks until it meets the tree, and
    steps only where the tree can still be reached.
    """
    if not structure.connected:
        return
    grower = _Grower(structure, limit)
    root = structure.terminals[-1] if structure.source is None else structure.source  # the supply, if any
    pending: list[tuple[frozenset[int], tuple[int, ...]]] = [(frozenset([root]), ())]
    while pending:
        tree, walk = pending.pop()
        if not walk:
            outside = next((t for t in structure.terminals if t not in tree), None)
            if outside is None:
                if len(found := structure.components(tree)) <= limit:
                    yield found
                continue
            walk = (outside,)
        spend(len(structure.neighbours))
        pending += grower.extend(tree, walk)


class _Grower:
    def __init__(self, structure: ElementGraph, limit: int) -> None:
        self.structure, self.limit = structure, limit
        self.cost = [int(component != PERFECT) for component in structure.component]
        # A source is joined to the supply for nothing, so a walk that went on past it would not be minimal.
        self.ways = [
            [link for link in around if not self.cost[link]] or around
            for around in structure.behind[: structure.node_count]
        ]
        self.least = {
            t: self.cost[t] + min((self.cost[e] for e in self.ways[t]), default=0)
            for t in structure.terminals
        }

    def extend(
        self, tree: frozenset[int], walk: tuple[int, ...]
    ) -> list[tuple[frozenset[int], tuple[int, ...]]]:
        """The trees and walks that follow from one more link. The most promising is last."""
        used = tree.union(walk)
        spare = self.limit - sum(self.cost[element] for element in used)
        owed = sum(least for terminal, least in self.least.items() if terminal not in used)
        distance = self._distances(tree, used)
        options = []
        for link in self.ways[walk[-1]]:
            node = next(end for end in self.structure.behind[link] if end != walk[-1])
            if node in distance and self.cost[link] + max(distance[node], owed) <= spare:
                longer = (*walk, link, node)
                options.append((distance[node], (tree.union(longer), ()) if node in tree else (tree, longer)))
        return [state for _, state in sorted(options, key=lambda option: -option[0])]

    def _distances(self, tree: frozenset[int], used: frozenset[int]) -> dict[int, int]:
        """The fewest components that join each free element to the tree, itself included."""
        distance, level, far = dict.fromkeys(tree, 0), list(tree), 0
        while level:
            beyond: list[int] = []
            for element in level:
                for other in self.structure.neighbours[element]:
                    if other not in distance and other not in used:
                        distance[other] = far + self.cost[other]
                        (beyond if self.cost[other] else level).append(other)
            level, far = beyond, far + 1
        return distance
