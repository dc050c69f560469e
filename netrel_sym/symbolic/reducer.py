"""Applying reductions one at a time to a network that keeps its names, and recording each."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import MAX_EMAX, MIN_EMIN, Context
from fractions import Fraction
from itertools import combinations, count, pairwise
from typing import Any, NamedTuple

from netrel_sym.graph.indexed import PERFECT, Graph
from netrel_sym.model.components import Key
from netrel_sym.model.network import Network
from netrel_sym.model.probability import MissingProbability
from netrel_sym.symbolic.blocks import relevant_blocks
from netrel_sym.symbolic.budget import Allowance
from netrel_sym.symbolic.elements import ElementGraph
from netrel_sym.symbolic.polygons import TYPES, Replacement, degree_two, polygon_to_chain, polygon_to_link
from netrel_sym.symbolic.program import ONE, RATIONALS, UP, ZERO, Numbers, Pair, Program, operations
from netrel_sym.symbolic.series_parallel import Algebra, ReducibleGraph

MAX_EXACT_WORK = 2e13
"""The most squared bits, summed over the fractions that are worked out."""


class _LongDecimals(Numbers):
    """So many digits that what cancels in a weight, or in 1 - Omega, lies below the range of floats."""

    def __init__(self) -> None:
        context = Context(prec=700, Emin=MIN_EMIN, Emax=MAX_EMAX)
        super().__init__(lambda value: context.divide(value.numerator, value.denominator))
        self.add, self.subtract = context.add, context.subtract
        self.multiply, self.divide = context.multiply, context.divide


class ReductionStep(NamedTuple):
    """One reduction.

    Attributes
    ----------
    rule
        Its name, such as "series" or "polygon 1".
    removed, added
        The components that it took out and put in, as (kind, id).
    omega
        Its own factor.
    """

    rule: str
    removed: tuple[Key, ...]
    added: tuple[Key, ...]
    omega: Any


@dataclass
class _StepwiseGraph(ReducibleGraph[int]):
    """A parallel link waits until one of its ends is visited, so that the trace works through the nodes in turn."""

    algebra: Reducer
    # For each node, the links that wait and their far ends.
    waiting: dict[int, dict[int, int]] = field(default_factory=lambda: defaultdict(dict))

    def connect(self, u: int, v: int, part: int) -> None:
        self.algebra.ends[part] = u, v
        if v in self.edges[u]:
            self.waiting[u][part], self.waiting[v][part] = v, u
        else:
            super().connect(u, v, part)

    def merge_waiting(self, node: int) -> bool:
        """Make the parallel reductions at a node, and return whether there were any."""
        twins = self.waiting.pop(node, {})
        for link, other in twins.items():
            merged = self.algebra.parallel(self.edges[node][other], link, self.terminal_ends(node, other))
            del self.waiting[other][link]
            self.delete(node, other)
            self.connect(node, other, merged)
        return bool(twins)


class Reducer(Algebra[int]):
    """A network under reduction, and the algebra of its links, which records each step in `trace`.

    A link is a place in `keys`, `pairs` and `ends`: first the graph's links, then each new one. Chances, and each
    omega of the trace, are steps of `program`. Without factors, only the reductions whose Omega is 1 apply.
    """

    def __init__(self, network: Network, graph: Graph, *, exact: bool, with_factors: bool) -> None:
        self._numbers = RATIONALS if exact else _LongDecimals()
        self.program = Program(len(network.components))
        own = [component.probability for component in network.components]
        self._missing: dict[int, MissingProbability] = {
            step: probability
            for place, probability in enumerate(own)
            if isinstance(probability, MissingProbability)
            for step in self.program.variable(place)
        }
        self._traced = len(self.program)  # the steps that `_missing` accounts for
        # A divisor is a sum of products of r and q, so any q strictly between 0 and 1 shows whether it is always 0.
        trial = [
            Fraction(1, 2) if isinstance(each, MissingProbability) else each.unreliability for each in own
        ]
        inputs = [(self._numbers.constant(1 - q), self._numbers.constant(q)) for q in trial]
        self._values = dict(enumerate(self.program.run(self._numbers, inputs)))
        self._spend = Allowance(
            MAX_EXACT_WORK,
            "the exact fractions of these reductions would grow too long; use numbers='float'",
        )
        self._components = [component.key for component in network.components]
        taken = {str(link.id) for link in network.links}
        self._new_keys: Iterator[Key] = (("link", f"x{k}") for k in count(1) if f"x{k}" not in taken)
        links = graph.link_component.tolist()
        self.keys = [next(self._new_keys) if c == PERFECT else self._components[c] for c in links]
        self.pairs = [(ONE, ZERO) if c == PERFECT else self.program.variable(c) for c in links]
        self.ends = {link: (u, v) for link, (u, v) in enumerate(graph.ends.tolist())}
        self.trace: list[ReductionStep] = []
        self._with_factors = with_factors
        self._changed = deque(range(graph.node_count))
        self._keep_relevant(graph)

    def link(self, link: int, component: int) -> int:
        return link

    def series(self, a: int, b: int, component: int, terminal_between: bool, terminal_ends: int) -> int:
        nodes = [] if component == PERFECT else [component]
        pair = self.program.all_of([self.pairs[a], self.pairs[b], *map(self.program.variable, nodes)])
        return self._record("series", [a, b], nodes, [pair])[0]

    def parallel(self, a: int, b: int, terminal_ends: int) -> int:
        down, up = self.program.all_of([self.pairs[a][::-1], self.pairs[b][::-1]])
        return self._record("parallel", [a, b], [], [(up, down)])[0]

    def missing(self, step: int) -> MissingProbability | None:
        """A missing probability on which a step depends, if there is one."""
        for place in range(self._traced, len(self.program)) if self._missing else ():
            code, a, b = self.program.steps[place]
            if code < UP and (found := self._missing.get(a) or self._missing.get(b)):
                self._missing[place] = found
        self._traced = len(self.program)
        return self._missing.get(step)

    def value(self, step: int) -> Any:
        """A step's value at the network's own probabilities. It raises the error of any that it lacks."""
        if missing := self.missing(step):
            raise missing.error
        return self._trial_value(step)

    def _trial_value(self, step: int) -> Any:
        """The same with 1/2 for each missing probability. No other step is worked out."""
        pending = [step]
        while pending:
            place = pending.pop()
            if place not in self._values:
                code, a, b = self.program.steps[place]
                if a in self._values and b in self._values:
                    self._values[place] = value = operations(self._numbers)[code](
                        self._values[a], self._values[b]
                    )
                    self._spend(value.denominator.bit_length() ** 2 if isinstance(value, Fraction) else 0)
                else:
                    pending += [place, a, b]
        return self._values[step]

    def reduce(self, max_polygons: float) -> None:
        """Reduce until nothing more applies. Polygons wait for all other reductions."""
        graph = self.graph
        corners: deque[int] = deque()
        while self._changed or (corners and self._with_factors and max_polygons > 0):
            if not self._changed:
                node = corners.popleft()
                max_polygons -= node in graph.edges and self._polygon(node)
            elif (node := self._changed.popleft()) in graph.edges:
                corners.append(node)
                if graph.merge_waiting(node):
                    continue
                if node not in graph.terminals and len(graph.edges[node]) == 2:
                    graph.bypass(node)
                elif node in graph.terminals and self._with_factors:
                    self._at_terminal(node)

    def _keep_relevant(self, whole: Graph) -> None:
        """Start from the parts that lie between terminals. If those are apart, no link and no reduction is left."""
        structure, nodes = ElementGraph.of(whole), range(whole.node_count)
        blocks = relevant_blocks(dict(enumerate(structure.neighbours)), structure.terminals)
        kept = set(structure.terminals).union(*(blocks or []))
        links = range(whole.link_count)
        idle_nodes = [node for node in nodes if node not in kept]
        idle_links = [link for link in links if len(nodes) + link not in kept]
        if idle_links or idle_nodes:
            failing = [c for node in idle_nodes if (c := structure.component[node]) != PERFECT]
            self._record("irrelevant", idle_links, failing)
        self.graph = _StepwiseGraph.of(whole, self, [link for link in links if len(nodes) + link in kept])
        for node in idle_nodes:
            self.graph.remove(node)
        if blocks is None:
            self._changed.clear()
        elif self._with_factors:
            self.graph.terminals.update(block[-1] for block in blocks if block[-1] in nodes)

    def _at_terminal(self, node: int) -> None:
        graph = self.graph
        if node in graph.failing:
            component = graph.failing.pop(node)
            self._record("terminal", [], [component], omega=self.program.variable(component)[0])
        ends = list(graph.edges[node])
        if len(ends) == 1 and len(graph.edges) > 2:
            graph.terminals.update(ends)
            [(r, _)] = self._along([node, *ends])
            self._replace("degree-one", [[node, *ends]], [node], [], Replacement([], r, ONE))
        elif len(ends) == 2 and graph.terminals.issuperset(ends):
            chain = [ends[0], node, ends[1]]
            self._replace("degree-two", [chain], [node], ends, degree_two(self.program, *self._along(chain)))

    def _polygon(self, node: int) -> bool:
        """Replace one polygon that passes through the node, the smallest first."""
        edges, failing = self.graph.edges, self.graph.failing
        if len(edges[node]) == 2:
            node = self._chain(node, next(iter(edges[node])))[-1]
        if len(edges[node]) < 3 or node in failing:
            return False
        by_end: dict[int, list[list[int]]] = {}
        for other in edges[node]:
            chain = self._chain(node, other)
            if (end := chain[-1]) != node and end not in failing and len(edges[end]) > 2:
                by_end.setdefault(end, []).append(chain)
        pairs = (pair for chains in by_end.values() for pair in combinations(sorted(chains, key=len)[:3], 2))
        return any(self._replace_polygon(short, long) for short, long in pairs)

    def _replace_polygon(self, short: list[int], long: list[int]) -> bool:
        u, v = short[0], short[-1]
        ends = self.graph.terminal_ends(u, v)
        kind = TYPES.get((ends.bit_count(), len(short) - 1, len(long) - 1))
        if kind is None:
            return False
        inner, sides = short[1:-1] + long[1:-1], (self._along(short), self._along(long))
        if len(inner) < len(self.graph.terminals):
            new = polygon_to_chain(self.program, *sides, ends)
            path = [u, *inner[: len(new.links) - 1], v]
            return self._replace(f"polygon {kind}", [short, long], inner[len(new.links) - 1 :], path, new)
        rule = f"two-terminal polygon {kind - 1}" if len(inner) == 2 else f"polygon {kind}"
        done = self._replace(rule, [short, long], inner, [u, v], polygon_to_link(self.program, *sides))
        if done:
            self.graph.terminals.update((u, v))
        return done

    def _chain(self, start: int, second: int) -> list[int]:
        """The nodes of a chain through nodes of degree two. No polygon has a side of more than three links."""
        chain = [start, second]
        while len(row := self.graph.edges[chain[-1]]) == 2 and len(chain) < 4:
            chain.append(next(other for other in row if other != chain[-2]))
        return chain

    def _along(self, chain: list[int]) -> list[Pair]:
        return [self.pairs[self.graph.edges[u][v]] for u, v in pairwise(chain)]

    def _replace(
        self, rule: str, chains: list[list[int]], nodes: list[int], path: list[int], new: Replacement
    ) -> bool:
        """Replace the chains' links and some nodes by links along `path`, unless that divides by zero."""
        if not self._trial_value(new.divisor):
            return False
        graph, old = self.graph, [ends for chain in chains for ends in pairwise(chain)]
        added = self._record(rule, [graph.edges[u][v] for u, v in old], [], new.links, new.omega)
        for u, v in old:
            graph.delete(u, v)
        for node in nodes:
            graph.remove(node)
        for (u, v), link in zip(pairwise(path), added, strict=True):
            graph.connect(u, v, link)
        return True

    def _record(
        self,
        rule: str,
        links: list[int],
        nodes: Iterable[int],
        pairs: Sequence[Pair] = (),
        omega: int = ONE,
    ) -> range:
        """Note that new links with `pairs` take the place of links and of nodes' components, and return them."""
        removed = [self.keys[link] for link in links] + [self._components[c] for c in nodes]
        added = [next(self._new_keys) for _ in pairs]
        self.trace.append(ReductionStep(rule, tuple(removed), tuple(added), omega))
        self._changed.extend(end for link in links for end in dict.fromkeys(self.ends[link]))
        self.keys += added
        self.pairs += pairs
        return range(len(self.keys) - len(added), len(self.keys))
