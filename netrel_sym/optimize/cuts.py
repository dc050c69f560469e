"""The likeliest cuts of a graph, found by random contraction. Bounds built on them hold whichever are missed.

Components come up in a random order, the reliable ones sooner. Whenever a connected piece holds some terminals
but not all, the components around it are a cut. This is Karger's contraction, with every piece on the way kept.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np

from netrel_sym.arrays import Floats, Ints
from netrel_sym.graph.blocks import split
from netrel_sym.graph.indexed import PERFECT, Graph

Cut = frozenset[int]

STEPS = 100_000  # sites brought up, for each set of probabilities
FEWEST_RUNS, MOST_RUNS, RUNS_PER_SITE = 16, 80, 2
LEAST_RATE = 0.01  # a candidate link comes up late, but it does
SPARE = 3  # cuts found for each one kept, since some contain others


class Cuts:
    """Sets of components whose joint failure fails the network. Cut k is `members[starts[k]:starts[k + 1]]`."""

    def __init__(self, cuts: Sequence[Cut], component_count: int) -> None:
        sizes = np.array([len(cut) for cut in cuts], np.int64)
        self.starts = np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)
        self.members = np.fromiter(chain.from_iterable(map(sorted, cuts)), np.int64)
        self.owners = np.repeat(np.arange(len(cuts)), sizes)  # the cut of each entry of `members`
        by_component = np.argsort(self.members, kind="stable")
        self.holders = self.owners[by_component]  # the cuts that hold each component
        self.holder_starts = np.searchsorted(self.members[by_component], np.arange(component_count + 1))

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def arrays(self) -> tuple[Ints, Ints, Ints, Ints]:
        """What the kernels take."""
        return self.starts, self.members, self.holder_starts, self.holders

    def log_chances(self, q: Floats) -> Floats:
        """The logarithm of each cut's chance to fail."""
        return np.bincount(self.owners, -_lengths(q)[self.members], len(self)).astype(np.float64)


def likely_cuts(graph: Graph, scenarios: Sequence[tuple[Floats, Floats, float]], count: int) -> Cuts:
    """About `count` cuts for each scenario (q, dR/dr, Q), of which none contains another."""
    found = split(graph)
    if found is None:
        return Cuts([frozenset()], graph.component_count)
    needed = graph.node_component[np.array(found.required) & (graph.node_component != PERFECT)].tolist()
    blocks = [_Block(graph, links, found.required) for links in found.blocks]
    size = max(sum(len(block.component) for block in blocks), 1)
    runs = min(max(STEPS // size, FEWEST_RUNS), MOST_RUNS, RUNS_PER_SITE * size)
    rng = np.random.default_rng(0)
    kept: set[Cut] = set()
    for q, gradient, unreliability in scenarios:
        lengths = _lengths(q)
        # Every other run holds back the components that are often down when the network is.
        blame = np.minimum(q + q * (1 - q) * gradient / max(unreliability, 1e-300), 1.0)
        rates = [np.append(np.maximum(each, LEAST_RATE), np.inf) for each in (lengths, _lengths(blame))]
        pool = _Pool(SPARE * count, [*lengths.tolist(), 0.0])
        for component in needed:
            pool.add({component}, pool.lengths[component])
        for run in range(runs):
            times = rng.exponential(size=len(rates[0])) / rates[run % 2]
            for block in blocks:
                block.contract(times, pool)
        kept.update(_minimal(pool.likeliest_first(), count))
    smallest_first = sorted(kept, key=lambda cut: (len(cut), sorted(cut)))
    return Cuts(_minimal(smallest_first, len(kept)), graph.component_count)


def _lengths(q: Floats) -> Floats:
    return -np.log(np.maximum(q, 1e-300))


def _minimal(cuts: Iterable[Cut], count: int) -> list[Cut]:
    """The first `count` cuts that contain no earlier one."""
    kept: list[Cut] = []
    by_first: dict[int, list[Cut]] = {}
    for cut in cuts:
        if len(kept) < count and not any(
            other <= cut for member in cut for other in by_first.get(member, ())
        ):
            kept.append(cut)
            by_first.setdefault(min(cut), []).append(cut)
    return kept


class _Pool:
    """The shortest cuts seen so far. A cut's length is minus the logarithm of its chance to fail."""

    def __init__(self, size: int, lengths: list[float]) -> None:
        self.size, self.lengths, self.longest = size, lengths, np.inf
        self.heap: list[tuple[float, int, Cut]] = []
        self.seen: set[Cut] = set()

    def add(self, members: set[int], length: float) -> None:
        cut = frozenset(members)
        if cut not in self.seen:
            self.seen.add(cut)
            heapq.heappush(self.heap, (-length, -len(self.seen), cut))
            if len(self.heap) > self.size:
                self.longest = -heapq.heappop(self.heap)[0]

    def likeliest_first(self) -> Iterator[Cut]:
        return (cut for _, _, cut in sorted(self.heap, reverse=True))


class _Block:
    """A block in which links and nodes alike are *sites*, so that a link is next to its two ends."""

    def __init__(self, graph: Graph, links: list[int], required: list[bool]) -> None:
        ends = graph.ends[links].tolist()
        site = {node: len(links) + i for i, node in enumerate(dict.fromkeys(chain.from_iterable(ends)))}
        self.around: list[list[int]] = [[site[u], site[v]] for u, v in ends] + [[] for _ in site]
        for link, (u, v) in enumerate(ends):
            self.around[site[u]].append(link)
            self.around[site[v]].append(link)
        self.link_count = len(links)
        self.terminal = [0] * len(links) + [int(required[node]) for node in site]
        self.component: list[int] = graph.link_component[links].tolist()
        self.component += [PERFECT if required[node] else int(graph.node_component[node]) for node in site]

    def contract(self, times: Floats, pool: _Pool) -> None:
        """Bring the sites up in order, except any that would join all terminals, and offer each border."""
        component, lengths, everyone = self.component, pool.lengths, sum(self.terminal)
        order = np.argsort(times[component], kind="stable").tolist()
        perfect = component.count(PERFECT)
        leader, terminals = [-1] * len(order), list(self.terminal)  # -1 while down
        border: dict[int, set[int]] = {}
        length = [0.0] * len(order)
        for step, site in enumerate(order, start=1):
            pieces, fringe = set(), set()
            for other in self.around[site]:
                if leader[other] < 0:
                    fringe.add(other)
                    continue
                while leader[other] != other:
                    leader[other] = leader[leader[other]]
                    other = leader[other]
                pieces.add(other)
            held = terminals[site] + sum(terminals[piece] for piece in pieces)
            if held == everyone:
                if step <= perfect:
                    return
                continue
            border[site], length[site] = fringe, sum(lengths[component[other]] for other in fringe)
            root = max([site, *pieces], key=lambda piece: len(border[piece]))
            for piece in pieces:
                border[piece].discard(site)
                length[piece] -= lengths[component[site]]
            leader[site], terminals[root] = root, held
            for piece in {site, *pieces} - {root}:
                leader[piece] = root
                length[root] += self._merge(border[root], border.pop(piece), lengths)
            for piece in border if step == perfect else [root] if step > perfect else []:
                if terminals[piece] and length[piece] < pool.longest:
                    pool.add({component[other] for other in border[piece]}, length[piece])

    def _merge(self, border: set[int], other: set[int], lengths: list[float]) -> float:
        """Add one border to another, and return the change in length. A link in both is now inside."""
        change = 0.0
        for site in other:
            if site not in border:
                border.add(site)
                change += lengths[self.component[site]]
            elif site < self.link_count:
                border.remove(site)
                change -= lengths[self.component[site]]
        return change
