"""Recursive variance reduction (RVR), on a cut or on a path and a cut together.

The cut is the star of the terminal that is likeliest to be cut off. Each of its arms is a link with the node at
its far end, which makes it an extended cut. A sample is Z = Pr(cut down) + Pr(not) Z', where Z' is a sample
for the reduced network given which arm is the first that is up (Cancela and Mauttone, equation 11).

With a path (a tree that joins the terminals, and starts with the cut's first arm), the event that the path is
up is set aside too: Z = Pr(cut down) + Pr(neither) Z', and the draw includes the first arm down on the path.

The gradient is the derivative of the exact terms, plus Z' times the score of each draw.
"""

import numpy as np

from netrel_sym._jit.jit import helper, kernel
from netrel_sym._util.arrays import Floats, Ints
from netrel_sym._util.seeding import stream
from netrel_sym.engines.montecarlo.intervals import Summary
from netrel_sym.engines.montecarlo.model import Conclusion, SampledGraph, round_count
from netrel_sym.engines.montecarlo.moments import Moments
from netrel_sym.engines.montecarlo.rare import conclude_weighted, with_terminals_factored
from netrel_sym.engines.montecarlo.runner import Run
from netrel_sym.engines.montecarlo.shrinking import (
    SLOT,
    SLOTS,
    STAMP,
    TERMINALS,
    WORK,
    Shrinking,
    arm_probabilities,
    arm_slot,
    lose_arm,
    reduce,
    shrinking_graph,
    take_arm,
)
from netrel_sym.graph.elements import NONE

_CHUNK_WORK = 200_000
_SECONDS_PER_STEP = 1.5e-8
_NEGLIGIBLE = 1e-18

_TERM = np.dtype([("slot", np.int64), ("score", np.float64), ("gain", np.float64)])
"""A step of a sample: what it added to Z, and the derivative of its log probability by a slot's q."""

_CELL = np.dtype(
    [("arm", np.int64), ("probability", np.float64), ("tilt", np.float64), ("before", np.float64)]
)
"""An outcome of a step, named by an arm. First come the cut's: this arm is the first that is up. Then come the
path's: this arm is the first that is down. `before` is the chance that the cut's earlier arms are down, and
`tilt` is `probability` under the importance-sampling distribution."""


class Rvr:
    """`rvr`, or with `with_path`, `rvr-path-cut`. A sample is a row: Q, then dR/dr for each component."""

    def __init__(self, model: SampledGraph, *, with_path: bool) -> None:
        self.model, self.restore_terminals = with_terminals_factored(model)
        self.with_path, self.start = with_path, shrinking_graph(self.model)
        self.chunk_size = round_count(_CHUNK_WORK / (model.size * (1 + model.size / 1000)))
        self.default_samples = min(100_000, 200 * self.chunk_size)
        _, _, drew, work = self._sample(self.start, stream(0), 1)
        self.exact, self.cost = not drew, _SECONDS_PER_STEP * (work + 3 * model.size)
        if self.exact:
            self.default_samples = 2

    def draw(self, generator: np.random.Generator, count: int) -> Moments:
        """The moments of `count` samples."""
        return Moments.of(self._sample(self.start, generator, count)[0])

    def conclude(self, run: Run[Moments]) -> Conclusion:
        """Q and the gradient. The recursion never sees the other state of a component with r of 0 or 1."""
        model, moments = self.model, run.tally
        known = np.full(model.count, np.nan)
        known[model.uncertain] = 1
        if self.exact:
            value = float(moments.mean[0])
            outcome = Conclusion(
                Summary(value, 0.0, (value, value)), known * moments.mean[1:].clip(0), known * 0, True
            )
        else:
            gradient = (
                known * moments.mean[1:],
                known * moments.standard_error[1:],
                np.ones(model.count, np.bool_),
            )
            outcome = conclude_weighted(model, run, moments, gradient, self._probe)
        return self.restore_terminals(outcome)

    def _sample(
        self, start: Shrinking, generator: np.random.Generator, count: int
    ) -> tuple[Floats, Floats, bool, int]:
        """The samples, what `_recurse` returns, and the work of the last sample."""
        nodes, halves, tape, queue, terminals, counters = start
        longer = np.empty(len(tape) + len(halves), SLOT)  # removing a link writes at most two slots
        graph = Shrinking(
            nodes.copy(), halves.copy(), longer, queue.copy(), terminals.copy(), counters.copy()
        )
        samples = np.empty((count, 1 + self.model.count))
        terms, cells = np.empty(len(halves) + 2, _TERM), np.empty(2 * len(nodes), _CELL)
        ratios, drew = _recurse(start, graph, self.with_path, generator, terms, cells, samples)
        return samples, ratios, drew, int(graph.counters[WORK])

    def _probe(self, cut: Ints, count: int, generator: np.random.Generator) -> tuple[Floats, Floats]:
        tilt_r = 1 / (2 + 2 * len(cut))  # so that often the whole cut is down, and often all but one
        tape, tilted = self.start.tape.copy(), cut[self.model.r[cut] > tilt_r]
        tape["tilt_q"][tilted], tape["tilt_r"][tilted] = 1 - tilt_r, tilt_r
        samples, ratios, *_ = self._sample(self.start._replace(tape=tape), generator, count)
        return samples[:, 0], ratios


@kernel
def _recurse(
    start: Shrinking,
    graph: Shrinking,
    with_path: bool,
    generator: np.random.Generator,
    terms: np.ndarray,
    cells: np.ndarray,
    samples: Floats,
) -> tuple[Floats, bool]:
    """Fill in the samples. Return their likelihood ratios, and whether anything was left to chance."""
    nodes, halves, tape, _, terminals, counters = graph
    ratios, drew = np.empty(len(samples)), False
    for row in range(len(samples)):
        _copy(start, graph)
        value, weight, ratio, steps = 0.0, 1.0, 1.0, 0  # `weight` is the factor on the remaining Z'
        while counters[TERMINALS] > 1 and weight > drew * _NEGLIGIBLE * value:
            reduce(graph)
            source = terminals[0]
            counters[WORK] += counters[TERMINALS] // 4
            for i in range(counters[TERMINALS]):
                if nodes[terminals[i]].priority > nodes[source].priority:
                    source = terminals[i]
            certain, arms = nodes[source].priority > 1, nodes[source].degree
            count = _find_path(graph, source, cells) if with_path and not certain else arms
            if count == NONE:  # the terminals are apart, as if the cut were empty
                arms = count = 0
            _list_cut(nodes, halves, tape, source, cells, arms, with_path and not certain)
            gain = weight * _weigh_cut(nodes, halves, tape, cells, arms, weight)
            if with_path and not certain and arms:
                _weigh_path(nodes, halves, tape, cells, arms, count)
            terms[steps].slot, terms[steps].score, terms[steps].gain = 0, 0.0, gain
            value, steps = value + gain, steps + 1
            chosen, rest, likelihood = _choose(cells, count, generator.random())
            weight, ratio, drew = weight * rest, ratio * likelihood, drew or not certain
            if weight > 0:
                steps = _condition(graph, cells, arms, chosen, terms, steps)
        _differentiate(tape, counters[SLOTS], len(start.tape), terms, steps)
        samples[row, 0], ratios[row] = min(value, 1.0), ratio
        for x in range(samples.shape[1] - 1):
            samples[row, 1 + x] = tape[x].adjoint
    return ratios, drew


@helper
def _copy(start: Shrinking, graph: Shrinking) -> None:
    for i in range(len(start.nodes)):
        graph.nodes[i], graph.queue[i] = start.nodes[i], i
    for i in range(len(start.halves)):
        graph.halves[i] = start.halves[i]
    for i in range(len(start.tape)):
        graph.tape[i] = start.tape[i]
    for i in range(len(start.terminals)):
        graph.terminals[i] = start.terminals[i]
    for i in range(len(start.counters)):
        graph.counters[i] = start.counters[i]


@helper
def _find_path(graph: Shrinking, source: int, cells: np.ndarray) -> int:
    """Find a breadth-first tree to the terminals. Its first arm goes in cell 0, and the rest after the cut's.

    Return the number of cells, or NONE if there is no such tree.
    """
    nodes, halves, _, queue, _, counters = graph
    counters[STAMP] += 2
    met, needed = counters[STAMP] - 1, counters[STAMP]
    queue[0], nodes[source].mark = source, met
    done, size, missing = 0, 1, counters[TERMINALS] - 1
    while done < size and missing:
        half = nodes[queue[done]].head
        counters[WORK] += nodes[queue[done]].degree
        done += 1
        while half != NONE:
            far = halves[half ^ 1].node
            if nodes[far].mark != met:
                nodes[far].mark, nodes[far].via, queue[size] = met, half, far
                size += 1
                missing -= nodes[far].terminal != NONE
            half = halves[half].next
    if missing:
        return NONE
    for i in range(size - 1, 0, -1):
        node = nodes[queue[i]]
        if node.terminal != NONE or node.mark == needed:
            node.mark = nodes[halves[node.via].node].mark = needed
    count = 0
    for i in range(1, size):
        if nodes[queue[i]].mark == needed:
            cells[count].arm = nodes[queue[i]].via
            count = count + 1 if count else nodes[source].degree
    return count


@helper
def _list_cut(
    nodes: np.ndarray,
    halves: np.ndarray,
    tape: np.ndarray,
    source: int,
    cells: np.ndarray,
    arms: int,
    has_first: bool,
) -> None:
    """Put the star's arms in the first cells, led by the path's arm, or else by the most reliable."""
    half, leader, least = nodes[source].head, cells[0].arm, 0.0 if has_first else 2.0
    for i in range(arms):
        _, q, _, _ = arm_probabilities(nodes, halves, tape, half)
        if q < least:
            leader, least = half, q
        cells[i].arm = half
        if half == leader:
            cells[i].arm, cells[0].arm = cells[0].arm, half
        half = halves[half].next


@helper
def _weigh_cut(
    nodes: np.ndarray, halves: np.ndarray, tape: np.ndarray, cells: np.ndarray, arms: int, weight: float
) -> float:
    """Fill in the cut's cells, return the chance that it is down, and add `weight` times its derivatives."""
    down = tilt_down = 1.0
    for i in range(arms):
        r, q, tilt_r, tilt_q = arm_probabilities(nodes, halves, tape, cells[i].arm)
        cells[i].before, cells[i].probability, cells[i].tilt = down, down * r, tilt_down * tilt_r
        down, tilt_down = down * q, tilt_down * tilt_q
    after = weight
    for i in range(arms - 1, -1, -1):
        link, far = tape[halves[cells[i].arm].slot], nodes[halves[cells[i].arm ^ 1].node].slot
        if far == NONE:
            link.adjoint += cells[i].before * after
        else:
            link.adjoint += cells[i].before * after * tape[far].r
            tape[far].adjoint += cells[i].before * after * link.r
        _, q, _, _ = arm_probabilities(nodes, halves, tape, cells[i].arm)
        after *= q
    return down


@helper
def _weigh_path(
    nodes: np.ndarray, halves: np.ndarray, tape: np.ndarray, cells: np.ndarray, arms: int, count: int
) -> None:
    """Split cell 0, in which the first arm is up, among the path's cells. What is left over works for sure."""
    up, tilt_up = cells[0].probability, cells[0].tilt
    cells[0].probability = cells[0].tilt = 0.0
    for i in range(arms, count):
        r, q, tilt_r, tilt_q = arm_probabilities(nodes, halves, tape, cells[i].arm)
        cells[i].probability, cells[i].tilt = up * q, tilt_up * tilt_q
        up, tilt_up = up * r, tilt_up * tilt_r


@helper
def _choose(cells: np.ndarray, count: int, uniform: float) -> tuple[int, float, float]:
    """Draw a cell. Return it, the chance of all the cells together, and the draw's likelihood ratio."""
    total = tilt_total = 0.0
    for i in range(count):
        total, tilt_total = total + cells[i].probability, tilt_total + cells[i].tilt
    chosen, left = NONE, uniform * tilt_total
    for i in range(count):
        if left >= 0 and cells[i].tilt > 0:
            chosen, left = i, left - cells[i].tilt
    if chosen == NONE or total == 0:
        return NONE, 0.0, 1.0
    return chosen, total, cells[chosen].probability / total / (cells[chosen].tilt / tilt_total)


@helper
def _condition(
    graph: Shrinking, cells: np.ndarray, arms: int, chosen: int, terms: np.ndarray, steps: int
) -> int:
    """Delete and contract as the chosen cell says, with a term for each arm. Return the number of terms."""
    nodes, halves, tape, _, _, counters = graph
    on_path = chosen >= arms
    for i in range(chosen + 1):
        if on_path and 0 < i < arms:
            continue
        slot = arm_slot(nodes, halves, tape, counters, cells[i].arm)
        is_up = (i == chosen) != on_path
        terms[steps].slot, terms[steps].gain = slot, 0.0
        terms[steps].score = -1 / tape[slot].r if is_up else 1 / tape[slot].q
        steps += 1
        if is_up:
            take_arm(graph, cells[i].arm)
        else:
            lose_arm(graph, cells[i].arm)
    return steps


@helper
def _differentiate(tape: np.ndarray, slots: int, elements: int, terms: np.ndarray, steps: int) -> None:
    """Multiply each draw's score by what was added to Z after it, then differentiate the tape in reverse mode."""
    later = 0.0
    for i in range(steps - 1, -1, -1):
        if later > 0:
            tape[terms[i].slot].adjoint += terms[i].score * later
        later += terms[i].gain
    for i in range(slots - 1, elements - 1, -1):
        slot = tape[i]
        tape[slot.left].adjoint += slot.adjoint * slot.by_left
        tape[slot.right].adjoint += slot.adjoint * slot.by_right
