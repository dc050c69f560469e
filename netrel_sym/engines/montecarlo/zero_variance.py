"""Approximate zero-variance importance sampling (L'Ecuyer, Rubino, Saggadi and Tuffin, 2011).

The components are drawn one by one. If u(down) and u(up) were Q given each state of the next, then drawing it down
with the odds q u(down) : r u(up) would make every likelihood ratio equal to Q. In place of u stands the probability of
the most probable minimal cut, which a max-flow with the capacities -log q finds. Three things differ here:

- The next component is taken from that cut. Then q u(down) is the cut's own probability, only u(up) needs more flow,
  and a sample ends as soon as the cut is down. Samples share their flows for as long as they draw alike.
- One cut stands for all that are as likely, so the last of n rivals would be reached once in 2^n samples. After k
  components in a row are up, u(up) counts k + 1 times, which makes that once in about n^2. Larger cuts are also more
  numerous, so u(up) counts a few times more where it is far below the cut in hand.
- The network fails when some terminal is cut off from all those before it. A sample draws that terminal by the
  probability of its cut, and is divided by the number of terminals that turn out to be so cut off.

q_e dR/dr_e is the probability of failing with e pivotal, so the gradient needs only the other components' states.
"""

import math
from typing import NamedTuple

import numpy as np

from netrel_sym._jit.jit import helper, kernel
from netrel_sym._util.arrays import Flags, Floats, Ints
from netrel_sym._util.seeding import stream
from netrel_sym.engines.montecarlo.intervals import Summary
from netrel_sym.engines.montecarlo.model import Conclusion, SampledGraph
from netrel_sym.engines.montecarlo.moments import Moments
from netrel_sym.engines.montecarlo.rare import Probed, conclude_weighted, in_series
from netrel_sym.engines.montecarlo.reduced import reduced
from netrel_sym.engines.montecarlo.runner import Run
from netrel_sym.graph.cuts.max_flow import (
    UNCUTTABLE,
    FlowGraph,
    augment,
    delete,
    flow_graph,
    turn_cuts,
    whole_weights,
)
from netrel_sym.graph.elements import NONE, Elements
from netrel_sym.graph.reach import label_clusters, spread, terminals_beside

_CHUNK_WORK, _CHUNK_CELLS = 3_000_000, 1_000_000  # vertices searched; samples times elements
_SECONDS_PER_VERTEX = 1e-8
_MANY, _MORE_WITH_Q = (
    2.0,
    12.0,
)  # the cuts that a less likely one stands for; fitted on grids and the dodecahedron
_MOST_WORK = (
    2_000_000  # elements times draws of up; past it, the rest of a sample is crude, so that it ends soon
)
_LAYERS, _LAYER_SAMPLES, _LAYER_BATCHES, _LAYER_PROBES = 4, 100, 20, 8
_CEILING = UNCUTTABLE // 2
_OPEN, _DOWN, _UP = range(3)


class _Inputs(NamedTuple):
    """What the draws depend on, by element."""

    r: Floats
    q: Floats
    capacity: Ints  # by arc
    step: float  # the -log q of a unit of capacity
    given: Ints  # _OPEN, or a state that is not drawn
    most_ups: int


class _Walk(NamedTuple):
    """One path down the tree of draws. The first three are by depth."""

    drawn: Ints  # the element
    went_up: Flags
    waiting: Ints  # the samples that drew up where this path drew down
    state: Ints
    entered: Ints  # the draw before which an element first came into the cut, from 1
    residual: Ints
    queue: Ints
    cut: Ints
    rival: Ints  # the cut if the element in hand is up


class ZeroVariance:
    """`zero-variance`, on the reduced network. A sample is a row: Q, then q dR/dr for each part."""

    def __init__(self, model: SampledGraph) -> None:
        self.reduced = reduced(model)
        self.model = core = self.reduced.core
        self.graph, self.terminals = flow_graph(core.elements)
        whole, step = whole_weights(core.rates)
        given = np.select([core.r == 0, core.q == 0], [_DOWN, _UP], _OPEN)
        self.inputs = _Inputs(
            core.r, core.q, self.graph.capacities(whole), step, given, _MOST_WORK // core.size
        )
        cuts = turn_cuts(self.graph, self.terminals, whole)
        rates = np.array([core.rates[cut].sum() for cut in cuts.values()])
        shares = np.exp(rates.min(initial=math.inf) - rates)
        self.shares = dict(zip(cuts, (shares / shares.sum()).tolist(), strict=True))
        self.exact = not cuts
        self.chunk_size, work = 2, self._sample(stream(0), 2)[1]
        while work < _CHUNK_WORK / 5 and self.chunk_size * core.size < _CHUNK_CELLS / 10:
            self.chunk_size *= 10
            work = self._sample(stream(0), self.chunk_size)[1]
        self.cost = _SECONDS_PER_VERTEX * work / self.chunk_size
        self.default_samples = 2 if self.exact else min(100_000, 200 * self.chunk_size)

    def draw(self, generator: np.random.Generator, count: int) -> Moments:
        """The moments of `count` samples."""
        return Moments.of(self._sample(generator, count)[0])

    def conclude(self, run: Run[Moments]) -> Conclusion:
        """Q and the gradient. A part that never fails is never pivotal in a failed state, so it gets NaN."""
        (core, series_r, series_q, part, slope, _), moments = self.reduced, run.tally
        divisor = np.where(core.q > 0, core.q, np.nan)[: core.count]
        gradient = moments.mean[1:] / divisor, moments.standard_error[1:] / divisor, moments.fragile[1:]
        if self.exact:
            outcome = Conclusion(Summary(0.0, 0.0, (0.0, 0.0)), *gradient[:2], exact=True)
        else:
            outcome = conclude_weighted(core, run, moments, gradient, self._probe, self._deeper(run))
        outcome, *slopes = in_series(series_r, series_q, outcome)
        birnbaum, error = (
            slope * np.concatenate([inside, series, [0.0]])[part]
            for inside, series in zip(outcome[1:3], slopes, strict=True)
        )
        return outcome._replace(birnbaum=birnbaum, birnbaum_error=error)

    def _sample(self, generator: np.random.Generator, count: int) -> tuple[Floats, int]:
        """The samples, and the work that they took."""
        samples = np.zeros((count, 1 + self.model.count))
        if self.exact:
            return samples, _CHUNK_WORK
        shares = np.array(list(self.shares.values()))
        turns = np.array(list(self.shares)), shares, generator.multinomial(count, shares)
        return samples, _fill(self.model.elements, *self._scratch(), self.inputs, *turns, generator, samples)

    def _scratch(self) -> tuple[FlowGraph, _Walk]:
        graph = self.graph._replace(via=self.graph.via.copy(), excess=self.graph.excess.copy())
        drawn, waiting, state, entered, cut, rival = np.zeros((6, self.model.size), np.int64)
        went_up, queue = np.zeros(self.model.size, np.bool_), np.empty_like(graph.via)
        return graph, _Walk(
            drawn, went_up, waiting, state, entered, self.inputs.capacity.copy(), queue, cut, rival
        )

    def _deeper(self, run: Run[Moments]) -> Probed:
        """Many unlikely cuts can outweigh the likeliest ones, yet never be drawn while those are in the way.

        So make perfect each part that was seen in a cut, sample what is left, and probe the cuts that it shows.
        """
        model, generator, seen = self.model, stream(run.seed, 0, 1), np.zeros(self.model.size, np.bool_)
        seen[: model.count] = run.tally.mean[1:] > 0
        for _ in range(_LAYERS):
            if not model.q[~seen].any():
                return
            rest = ZeroVariance(model.with_perfect(seen))
            samples = rest._sample(generator, size := min(rest.chunk_size, _LAYER_SAMPLES))[0]
            for _ in range(_LAYER_BATCHES):  # its tail is heavy too, so a few samples understate it
                if samples[:, 0].mean() < run.tally.standard_error[0] / 100 or run.deadline.passed:
                    break
                samples = np.vstack([samples, rest._sample(generator, size)[0]])
            if not (mean := samples[:, 0].mean()):
                return
            rows = generator.choice(samples, _LAYER_PROBES, p=samples[:, 0] / samples[:, 0].sum())
            cuts = (rest.reduced.components(np.flatnonzero(row[1:])) for row in rows)
            values = np.concatenate([self._probe(cut, 1, generator)[0] for cut in cuts])
            yield values[values > 0], mean / _LAYER_PROBES / values[values > 0]
            seen[rest.reduced.components(np.flatnonzero(samples[:, 1:].any(axis=0)))] = True

    def _probe(self, cut: Ints, count: int, generator: np.random.Generator) -> tuple[Floats, Floats]:
        """The sample in which only this cut is down. Its value times its probability is the cut's probability."""
        model, up = self.model, self.model.r > 0
        up[cut] = False
        spread(
            model.elements, up, self.terminals[0], seen := np.zeros_like(up), np.empty(model.size, np.int64)
        )
        turn = int(self.terminals[np.argmin(seen[self.terminals])])
        if not self.shares.get(turn):
            return np.zeros(count), np.zeros(count)
        weight = _descend(*self._scratch(), self.inputs, turn, 0, 1, generator, up)[0] / self.shares[turn]
        with np.errstate(invalid="ignore"):
            return np.full(count, weight), np.full(count, model.q[cut].prod() / weight)


@kernel
def _fill(
    elements: Elements,
    graph: FlowGraph,
    walk: _Walk,
    inputs: _Inputs,
    terminals: Ints,
    shares: Floats,
    counts: Ints,
    generator: np.random.Generator,
    samples: Floats,
) -> int:
    """Draw so many samples for each terminal, going through its tree of draws depth first. Return the work."""
    size = len(inputs.q)
    up, scratch = np.empty(size, np.bool_), np.empty((3, size), np.int64)
    row = work = 0
    for turn in range(len(terminals)):
        known, count = 0, counts[turn]
        while count:
            weight, count, known, searched = _descend(
                graph, walk, inputs, terminals[turn], int(known), count, generator, up[:0]
            )
            work += searched + (2 + 2 * count) * size
            for _ in range(count):
                for x in range(size):
                    up[x] = (
                        generator.random() >= inputs.q[x] if walk.state[x] == _OPEN else walk.state[x] == _UP
                    )
                _score(
                    elements, graph.turns, terminals[turn], up, scratch, weight / shares[turn], samples[row]
                )
                row += 1
            while known and not walk.waiting[known - 1]:
                known -= 1
            count = walk.waiting[known - 1] if known else 0
            walk.went_up[known - 1], walk.waiting[known - 1] = True, 0
    return work


@kernel
def _descend(
    graph: FlowGraph,
    walk: _Walk,
    inputs: _Inputs,
    terminal: int,
    known: int,
    count: int,
    generator: np.random.Generator,
    steer: Flags,
) -> tuple[float, int, int, int]:
    """Repeat the first `known` draws, then draw for `count` samples, or as `steer` says, until a cut is down.

    Where the samples part, this follows those that drew down. Return their likelihood ratio, how many they are, the
    depth, and the work.
    """
    drawn, went_up, waiting, state, entered, residual, queue, cut, rival = walk
    for arc in range(len(residual)):
        residual[arc] = inputs.capacity[arc]
    for x in range(len(state)):
        state[x], entered[x], graph.excess[2 * x], graph.excess[2 * x + 1] = inputs.given[x], 0, 0, 0
    _, size, work = augment(graph, residual, terminal, drawn[:0], _CEILING, queue, cut)
    log_ratio, depth, streak, allowed = 0.0, 0, 0, inputs.most_ups
    while True:
        x = NONE
        for other in cut[:size]:  # the newest, so that a streak stays among rivals
            entered[other] = entered[other] or depth + 1
            if state[other] == _OPEN and (x == NONE or entered[other] >= entered[x]):
                x = other
        if x == NONE or allowed < 0:
            return math.exp(log_ratio), count, depth, work
        residual[2 * x] = UNCUTTABLE
        added, rival_size, searched = augment(
            graph, residual, terminal, drawn[:depth], _CEILING, queue, rival
        )
        odds = (
            _odds(inputs.r[x], inputs.q[x], math.exp(-added * inputs.step), streak)
            if added <= _CEILING
            else 0.0
        )
        if len(steer):
            went_up[depth] = steer[x] and odds > 0
        elif depth >= known:
            ups = 0
            for _ in range(count):
                ups += generator.random() * (1 + odds) < odds
            went_up[depth], waiting[depth] = ups == count, ups % count
            count -= waiting[depth]
        log_ratio += math.log1p(odds) + math.log(inputs.r[x] / odds if went_up[depth] else inputs.q[x])
        if went_up[depth]:
            state[x], streak, cut, rival, size = _UP, streak + 1, rival, cut, rival_size
            allowed -= 1
        else:
            delete(graph, residual, x)
            state[x], streak = _DOWN, 0
        drawn[depth], depth, work = x, depth + 1, work + searched


@helper
def _odds(r: float, q: float, drop: float, streak: int) -> float:
    """The odds of drawing up, if that multiplies the likeliest cut's probability by `drop`. The paper has r `drop`.

    No odds are above the component's own, since being up never makes failure likelier.
    """
    many = _MANY + _MORE_WITH_Q * q
    return r * min((1 + streak) * many * drop / (1 + (many - 1) * drop), 1 / q)


@helper
def _score(
    elements: Elements, turns: Ints, terminal: int, up: Flags, scratch: Ints, weight: float, row: Floats
) -> None:
    """Fill in the row if `terminal` is cut off from those before it. All that are so cut off share the `weight`."""
    if elements.one_way:
        _score_one_way(elements, turns, terminal, up, scratch, weight, row)
        return
    cluster, held, counted = scratch[0], scratch[1], scratch[2]
    label_clusters(elements, up, cluster, held)
    apart = -1
    for x in range(len(up)):
        held[x], counted[x] = 0, NONE
        if elements.terminal[x]:  # a cluster is named after its first element
            if turns[x] < turns[terminal] and cluster[x] == cluster[terminal]:
                return
            apart += held[cluster[x]] == 0
            held[cluster[x]] += 1
    row[0] = weight / apart
    for x in range(len(row) - 1):
        if not up[x]:
            joined = terminals_beside(elements, cluster, held, counted, x)
            row[1 + x] = row[0] * (joined == elements.terminal_count)


@helper
def _score_one_way(
    elements: Elements, turns: Ints, terminal: int, up: Flags, scratch: Ints, weight: float, row: Floats
) -> None:
    """The same, where a terminal is cut off if no earlier one leads to it."""
    in_turn, met, seen, apart = scratch[0], scratch[1], np.zeros(len(up), np.bool_), -1
    for x in range(len(up)):
        if elements.terminal[x]:
            in_turn[turns[x]] = x
    for x in in_turn[: elements.terminal_count]:
        if x == terminal and seen[x]:
            return
        apart += spread(elements, up, x, seen, met) > 0
    row[0], seen[:], missing = weight / apart, False, elements.terminal_count
    for x in met[: spread(elements, up, elements.root, seen, met)]:
        missing -= elements.terminal[x]
    for x in range(len(row) - 1):
        fed = False
        for place in range(elements.back_start[x], elements.back_start[x + 1]):
            fed |= seen[elements.back[place]]
        if fed and not up[x]:
            up[x], gained = True, 0
            for other in met[: spread(elements, up, x, seen, met)]:
                seen[other], gained = False, gained + elements.terminal[other]
            up[x], row[1 + x] = False, row[0] * (gained == missing)
