"""Factoring with reductions: R = r R(contracted) + q R(deleted) (Rubino 1991, equation 17).

Each subproblem loses its irrelevant parts, is split at cut vertices and bridges, and is reduced. What remains,
a core, is looked up among those solved so far, or else split on a pivot that keeps every branch coherent
(Rubino 1991, section 5.1). A large network takes the first such pivot in a sweep across it, which makes
subproblems repeat. A small one takes the pivot that leaves the least to do, which makes its formula short.

A group is a pivot like a failing node, when the sweep first meets it. Until then its members are not reduced, and the
blocks that it spans are one core. A group with one relevant member left needs no pivot.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from netrel_sym._util.progress import task
from netrel_sym.errors import LimitError, keyword
from netrel_sym.graph.indexed import Graph
from netrel_sym.structures.connectivity import SharedRisk
from netrel_sym.symbolic.arcs import ArcFactoring
from netrel_sym.symbolic.minors import Minor
from netrel_sym.symbolic.program import ONE, ZERO, Pair, Program
from netrel_sym.symbolic.twoports import JOINED, LOST, NEEDS_BOTH, NEEDS_FIRST, NEEDS_SECOND, TwoPorts, settle

MAX_WORK = 6_000_000
"""The most links, summed over the subproblems, that factoring looks at before it gives up."""

SMALL_CORE = 16  # links and failing nodes
_WORK_PER_STATE = 0.35  # times the links, for each state that the link order expects


@dataclass(frozen=True)
class Rules:
    """What factoring may use besides the series, parallel and irrelevant-part reductions."""

    polygons: bool = True
    splitting: bool = True
    sharing: bool = True


class _Branch(NamedTuple):
    weight: int
    minor: Minor
    blocks: list[list[int]] | None

    @property
    def coherent(self) -> bool:
        """Every link still matters. The blocks form a tree, so each adds all but one of its nodes."""
        return self.blocks is not None and 1 + sum(len(b) - 1 for b in self.blocks) == len(self.minor.edges)


class _Pivot(NamedTuple):
    branches: list[_Branch]
    lost: int = ZERO  # the chance that the pivot fails the network by itself
    on_node: bool = False

    @property
    def acceptable(self) -> bool:
        return self.on_node or all(branch.coherent for branch in self.branches)


_Solver = Generator[Any, Pair, Pair]
"""Yields a solver for each subproblem and is sent its answer, so that depth costs no recursion."""


def decompose(minor: Minor, blocks: list[list[int]] | None, rules: Rules) -> tuple[list[Pair], list[Minor]]:
    """Reduce a minor, which is used up, to independent parts that must all work: solved ones, and cores."""
    if blocks is None:
        return [(ZERO, ONE)], []
    minor.terminals.update(block[-1] for block in blocks)
    solved, cores = minor.take_failing_terminals(), []
    if blocks and not rules.splitting:
        blocks = [[node for block in blocks for node in block]]
    for part in minor.independent_parts(blocks):
        part.reduce(polygons=rules.polygons)
        if part.edge_count < len(part.edges):
            solved += [_bridge(part, u, v) for _, u, v in part.ranked_edges()]
        else:
            cores.append(part)
    return solved, cores


def _bridge(tree: Minor, u: int, v: int) -> Pair:
    """A two-port of a tree, of which one end at least is a terminal."""
    ends, program = tree.terminal_ends(u, v), tree.algebra.program
    works: list[int] = []
    fails: list[int] = []
    for outcome, step in tree.algebra.probabilities[tree.edges[u][v]].items():
        (fails if outcome == LOST or (outcome | ends) == NEEDS_BOTH else works).append(step)
    return program.disjoint_total(works), program.disjoint_total(fails)


def solve_cores_with(
    graph: Graph,
    risks: Sequence[SharedRisk],
    program: Program,
    solve: Callable[[Graph, list[SharedRisk], list[Pair]], Pair],
) -> Pair:
    """Reduce the graph, and leave each core, with its groups and r and q of its components, to another algorithm."""
    whole = Minor.with_groups(graph, risks, TwoPorts(program))
    solved, cores = decompose(whole, whole.blocks(), Rules(polygons=False))
    return program.all_of(solved + [solve(*core.as_problem(), core.probabilities()) for core in cores])


class Factoring:
    """One run of the algorithm. `leaves` counts the subproblems that reductions alone solved."""

    def __init__(self, program: Program, rules: Rules, max_work: int = MAX_WORK) -> None:
        self.program, self.rules, self.max_work = program, rules, max_work
        self.work = self.leaves = 0
        self._solved: dict[bytes, Pair] = {}
        self._advance: Callable[[float], object] = lambda amount: None

    def solve(self, graph: Graph, risks: Sequence[SharedRisk] = ()) -> Pair:
        """Write R and Q of the graph into the program."""
        if graph.one_way is not None:
            with task("factoring") as self._advance:
                return _drive(ArcFactoring(graph, risks, self.program, self._spend).solver())
        whole = Minor.with_groups(graph, risks, TwoPorts(self.program))
        solved, cores = decompose(whole, whole.blocks(), self.rules)
        self.leaves += not cores
        self._check(sum(self._plan_sweep(core) for core in cores if core.size > SMALL_CORE))
        with task("factoring") as self._advance:
            solved += [_drive(self._factor(core, greedy=core.size <= SMALL_CORE)) for core in cores]
        return self.program.all_of(solved)

    def _plan_sweep(self, core: Minor) -> float:
        """Rank the links of a core along a narrow sweep, and return a guess at the work ahead."""
        from netrel_sym.graph.order import link_order

        order = link_order(core.as_problem()[0])
        core.rank_as(order.links.tolist())
        return order.states * core.edge_count * _WORK_PER_STATE

    def _factor(self, core: Minor, greedy: bool) -> _Solver:
        key = core.key()
        if key in self._solved:
            return self._solved[key]
        pivot = min(self._pivots(core), key=self._cost) if greedy else self._first_pivot(core)
        cases = [(pivot.lost, (ZERO, ONE))]
        for weight, minor, blocks in pivot.branches:
            solved, cores = decompose(minor, blocks, self.rules)
            self.leaves += not cores
            for smaller in cores:
                solved.append((yield self._factor(smaller, greedy)))
            cases.append((weight, self.program.all_of(solved)))
        answer = self.program.mixture(cases)
        if self.rules.sharing:
            self._solved[key] = answer
        return answer

    def _first_pivot(self, core: Minor) -> _Pivot:
        acceptable = (pivot for pivot in self._pivots(core) if pivot.acceptable)
        return next(acceptable, None) or next(self._pivots(core))

    def _cost(self, pivot: _Pivot) -> tuple[bool, float]:
        """A guess at the size of the formula that the pivot leads to."""
        size = 0.0
        for _, minor, blocks in pivot.branches:
            _, cores = decompose(minor.copy(), blocks, self.rules)
            size += 1 + sum(1.3**core.size for core in cores)
        return not pivot.acceptable, size

    def _pivots(self, core: Minor) -> Iterator[_Pivot]:
        """The possible pivots in rank order. Only perfect nodes can be merged, so a failing end goes first."""
        offered = set()
        for _, u, v in core.ranked_edges():
            failing = [core.failing[node] for node in (u, v) if node in core.failing]
            for component in failing:
                if component not in offered:
                    offered.add(component)
                    yield self._node_pivot(core, component)
            if not failing:
                yield self._link_pivot(core, u, v)

    def _node_pivot(self, core: Minor, component: int) -> _Pivot:
        """On a failing node, or on all the nodes of a group."""
        r, q = self.program.variable(component)
        up, down = core.copy(), core.copy()
        up.repair([component])
        for node in core.failing.keys() - up.failing.keys():
            down.remove(node)
        return _Pivot(self._examine([(r, up), (q, down)]), on_node=True)

    def _link_pivot(self, core: Minor, u: int, v: int) -> _Pivot:
        weights: dict[int, int] = {}
        for outcome, step in core.algebra.probabilities[core.edges[u][v]].items():
            case = settle(outcome, core.terminal_ends(u, v))
            weights[case] = self.program.add(weights.get(case, ZERO), step)
        lost = weights.pop(LOST, ZERO)
        minors = []
        for case, weight in sorted(weights.items(), reverse=True):
            minor = core.copy()
            minor.delete(u, v)
            minor.terminals.update(end for end, need in ((u, NEEDS_FIRST), (v, NEEDS_SECOND)) if case & need)
            if case & JOINED:
                minor.merge(u, v)
            minors.append((weight, minor))
        return _Pivot(self._examine(minors), lost)

    def _examine(self, minors: Iterable[tuple[int, Minor]]) -> list[_Branch]:
        branches = [_Branch(weight, minor, minor.blocks()) for weight, minor in minors]
        self._spend(sum(branch.minor.edge_count for branch in branches))
        return branches

    def _spend(self, work: int) -> None:
        self.work += work
        self._check(self.work)
        self._advance(1)

    def _check(self, work: float) -> None:
        if work > self.max_work:
            raise LimitError(
                "the network is too large for factoring; get a formula with the method 'diagram', keep only a "
                f"few components symbolic ({keyword('keep')}), or get the numbers from analyze"
            )


def _drive(solver: _Solver) -> Pair:
    stack, answer = [solver], None
    while True:
        try:
            stack.append(next(stack[-1]) if answer is None else stack[-1].send(answer))
            answer = None
        except StopIteration as finished:
            stack.pop()
            if not stack:
                return finished.value
            answer = finished.value
