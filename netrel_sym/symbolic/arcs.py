"""Factoring where links are one-way.

Contracting an arc would let service run back along it, unless it leads out of the root, which has service anyway. So
every pivot is a link at the root. These reductions hold for arcs:

- What leads into the root, cannot be reached from it, or leads to no terminal is irrelevant.
- Parts in series make one if they lead the same way, and parts in parallel if they also have the same ends.
- The only way into a terminal must be up, and is contracted.

A failing node or a group is *needed* by each link that it takes down. It is a pivot when the root first meets it,
unless just one part needs it by then.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Generator, Iterable, Sequence
from typing import Any, NamedTuple

from netrel_sym.graph.indexed import PERFECT, Graph
from netrel_sym.structures.connectivity import SharedRisk
from netrel_sym.symbolic.program import ONE, ZERO, Pair, Program


class _Part(NamedTuple):
    tail: int
    head: int
    one_way: bool
    needs: frozenset[int]
    pair: Pair

    def leads(self, start: int) -> bool:
        """Whether it can be taken from this end."""
        return not self.one_way or self.tail == start

    def other(self, end: int) -> int:
        return self.tail + self.head - end


def _reached(parts: Iterable[_Part], starts: Iterable[int], forwards: bool) -> dict[int, int]:
    """The nodes that the parts lead to, or from, each with its place in a breadth-first search."""
    onward = defaultdict(list)
    for part in parts:
        for start in (part.tail, part.head):
            if part.leads(start if forwards else part.other(start)):
                onward[start].append(part.other(start))
    met = list(starts)
    places = {node: place for place, node in enumerate(met)}
    for node in met:
        for other in onward[node]:
            if places.setdefault(other, len(met)) == len(met):
                met.append(other)
    return places


class ArcFactoring:
    """Writes R and Q of one graph into a program. `spend` is told of the parts that it looks at, and may raise."""

    def __init__(
        self, graph: Graph, risks: Sequence[SharedRisk], program: Program, spend: Callable[[int], object]
    ) -> None:
        self.program, self.spend, self.root = program, spend, graph.root
        self.terminals = frozenset(graph.terminal.nonzero()[0].tolist())
        of_node = [{component} - {PERFECT} for component in graph.node_component.tolist()]
        of_link: list[set[int]] = [set() for _ in range(graph.link_count)]
        for group, links, nodes in risks:
            for causes in (*(of_link[link] for link in links), *(of_node[node] for node in nodes)):
                causes.add(group)
        self.fatal = set().union(*(of_node[node] for node in self.terminals))
        rows = zip(
            graph.ends.tolist(),
            (~graph.two_way).tolist(),
            graph.link_component.tolist(),
            of_link,
            strict=True,
        )
        self.parts = [
            _Part(
                u,
                v,
                one_way,
                frozenset((causes | of_node[u] | of_node[v]) - self.fatal),
                (ONE, ZERO) if component == PERFECT else program.variable(component),
            )
            for (u, v), one_way, component, causes in rows
        ]
        self.rank = _reached(self.parts, [self.root], True)
        self._solved: dict[tuple[frozenset[_Part], frozenset[int]], Pair] = {}

    def solver(self) -> Generator[Any, Pair, Pair]:
        """Yields a solver for each subproblem, and is sent its answer."""
        rest = yield self._factor(self.parts, self.terminals)
        return self.program.all_of([*map(self.program.variable, sorted(self.fatal)), rest])

    def _factor(self, parts: list[_Part], terminals: frozenset[int]) -> Generator[Any, Pair, Pair]:
        series: list[Pair] = []
        size = -1
        while size != (size := len(parts)):
            self.spend(3 * size)
            terminals -= {self.root}
            if not terminals:
                return self.program.all_of(series)
            if not (parts := self._merged(self._relevant(parts, terminals))):
                return ZERO, ONE
            parts, terminals = self._bypassed(parts, terminals, series)
        if (key := (frozenset(parts), terminals)) not in self._solved:
            pivot = min(
                (part for part in parts if part.tail == self.root), key=lambda part: self.rank[part.head]
            )
            if pivot.needs:
                r, q = self.program.variable(cause := min(pivot.needs))
                up = [part._replace(needs=part.needs - {cause}) for part in parts], terminals
                down = [part for part in parts if cause not in part.needs]
            else:
                (r, q), down = pivot.pair, [part for part in parts if part is not pivot]
                up = _renamed(down, {pivot.head: self.root}), terminals - {pivot.head}
            works, fails = (yield self._factor(*up)), (yield self._factor(down, terminals))
            self._solved[key] = self.program.mixture([(r, works), (q, fails)])
        return self.program.all_of([*series, self._solved[key]])

    def _relevant(self, parts: list[_Part], terminals: frozenset[int]) -> list[_Part]:
        """The parts that may matter, with those at the root or a sole terminal as arcs; none if one is cut off."""
        last, turned = min(terminals) if len(terminals) == 1 else None, []
        for part in parts:
            ends = part.tail, part.head
            ways = [
                (u, v)
                for u, v in (ends, ends[::-1])
                if part.leads(u) and v not in (u, self.root) and u != last
            ]
            turned += [part._replace(tail=u, head=v, one_way=len(ways) == 1) for u, v in sorted(ways)[:1]]
        useful = _reached(turned, [self.root], True).keys() & _reached(turned, terminals, False).keys()
        return [part for part in turned if part.tail in useful and part.head in useful] * (
            terminals <= useful
        )

    def _merged(self, parts: list[_Part]) -> list[_Part]:
        """Take into each part what only it needs, and then merge those in parallel."""
        program, uses = self.program, Counter(cause for part in parts for cause in part.needs)
        found: dict[tuple[int, int, bool, frozenset[int]], Pair] = {}
        for tail, head, one_way, needs, pair in parts:
            own = sorted(cause for cause in needs if uses[cause] == 1)
            r, q = program.all_of([pair, *map(program.variable, own)]) if own else pair
            if (key := (tail, head, one_way, needs.difference(own))) in found:
                q, r = program.all_of([found[key][::-1], (q, r)])
            found[key] = r, q
        return [_Part(*key, pair) for key, pair in found.items()]

    def _bypassed(
        self, parts: list[_Part], terminals: frozenset[int], series: list[Pair]
    ) -> tuple[list[_Part], frozenset[int]]:
        """One round of reductions at nodes that are not neighbours. What must be up is added to `series`."""
        at, changed, names = defaultdict(list), {self.root}, {}
        for part in parts:
            at[part.tail].append(part)
            at[part.head].append(part)
        kept = dict.fromkeys(parts)
        for node, around in at.items():
            ends = [part.other(node) for part in around]
            ways_in = [part for part, end in zip(around, ends, strict=True) if part.leads(end)]
            if node in changed:
                continue
            if node in terminals:
                if len(ways_in) != 1 or ways_in[0].needs:
                    continue
                series.append(ways_in[0].pair)
                names[node], around = ways_in[0].other(node), ways_in
            elif len(around) == 2 and ends[0] != ends[1]:
                first, second = around
                pair, needs = self.program.all_of([first.pair, second.pair]), first.needs | second.needs
                onward, back = (
                    first.leads(ends[0]) and second.leads(node),
                    second.leads(ends[1]) and first.leads(node),
                )
                if onward or back:
                    tail, head = ends if onward else ends[::-1]
                    kept[_Part(tail, head, onward != back, needs, pair)] = None
            elif len(set(ends)) > 1:
                continue
            changed.update(ends)
            for part in around:
                del kept[part]
        return _renamed(kept, names), frozenset(names.get(node, node) for node in terminals)


def _renamed(parts: Iterable[_Part], names: dict[int, int]) -> list[_Part]:
    return [
        part._replace(tail=names.get(part.tail, part.tail), head=names.get(part.head, part.head))
        for part in parts
    ]
