"""The layout of a problem by demand: every site of one source, from one sweep of each block.

The expected share of demand lost is the chance that one site, drawn by demand, is cut off. So the sweep draws it:
each site has a level that decides "this one", with the chance of its demand over that of all the sites still to come.
The result is an ordinary BDD, which is truncated, sampled and differentiated like any other.

The biconnected blocks hang from the source in a tree, each from the articulation point that is its *anchor*. A site is
served when its anchor is and its own block joins the two, so each block is swept alone, with its anchor as the source.
The sweep is evaluated twice. With no site drawn, the first evaluation gives each site's failed, working and truncated
probability: the mass that reaches its draw, times the outcome after the draw. Those say how much demand each
articulation point passes on, and with draws by that demand the second evaluation gives the gradient.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from netrel_sym._util.arrays import Floats, Ints
from netrel_sym._util.collector import collector_paused
from netrel_sym.engines.bdd.build import ranking_probabilities
from netrel_sym.engines.bdd.circuit import Layout
from netrel_sym.engines.bdd.combine import part_probabilities, wire
from netrel_sym.engines.bdd.groups import GATE, GROUP, merged
from netrel_sym.engines.bdd.plan import DRAW, make_site_plan
from netrel_sym.engines.bdd.reduction import Shrinker
from netrel_sym.engines.bdd.serving import (
    Tree,
    carry_back_sites,
    demand_beyond,
    draw_probabilities,
    own_splits,
    served,
)
from netrel_sym.engines.bdd.store import Diagram
from netrel_sym.engines.evaluation import FAILS, UNKNOWN, WORKS, Evaluation, Split, rounding_allowance
from netrel_sym.graph.blocks import split
from netrel_sym.graph.indexed import PERFECT, Graph
from netrel_sym.graph.order import USUAL_EFFORT, Effort
from netrel_sym.graph.reach import labels
from netrel_sym.structures.connectivity import Demands

_TOP, _SOURCE = 0, 1  # the tree's first vertices: one that is always served, and the source
_STEP = 1e-10  # of a complex-step derivative, relative to the probabilities that it moves


class SiteLayout(Layout):
    """The demands must all have one origin, which is the source."""

    def __init__(self, graph: Graph, ties: Ints, demands: Demands, effort: Effort = USUAL_EFFORT) -> None:
        self.plans, count = [], graph.component_count
        always_up, always_down = count, count + 1
        graph, ties, number = _from_source(graph, ties, demands)
        source_part = always_up if graph.node_component[0] == PERFECT else graph.node_component[0]
        # The tree's vertices, in an order that keeps what lies beyond each block together.
        vertex, anchors = np.full(graph.node_count + 1, -1), [_TOP, _TOP]
        vertex[0] = _SOURCE
        links = [
            (_SOURCE, source_part)
        ]  # the blocks that are a single part, with the vertex that each leads to
        firsts, swept, drawn = [], [], []
        with collector_paused():
            found = split(graph)
            assert found is not None
            found, ties = merged(graph, ties, found)
            shrinker = Shrinker(graph, ties, found.required, through_terminals=False)
            for block in reversed(found.blocks):
                anchor = next(node for link in block for node in shrinker.ends[link] if vertex[node] >= 0)
                around = shrinker.shrink(block, anchor)
                sites = [node for node in around if found.required[node] and node != anchor]
                first = len(anchors)
                anchors += [vertex[anchor]] * len(sites)
                vertex[sites] = range(first, len(anchors))
                if len(around) == 2:
                    links.append(
                        (first, shrinker.alone(shrinker.with_node(around[anchor][sites[0]], sites[0])))
                    )
                    continue
                core = shrinker.core(around, anchor)
                plan = make_site_plan(core.graph, core.ties, list(around).index(anchor), effort)
                self.plans.append(plan)
                firsts.append(first)
                swept.append(core.swept(plan.components, always_down))  # no site is drawn at first
                drawn.append(
                    np.where(plan.steps["kind"] == DRAW, vertex[list(around)][plan.steps["site"]], -1)
                )
        vertex[-1] = len(anchors)  # for the sites that nothing joins to the source
        anchors.append(_TOP)
        ends, parts = np.array([*links, (vertex[-1], always_down)], np.int64).T
        self.wiring = wire(count, shrinker.operation_table(), parts, swept)
        self.vertices = vertex[number[demands.ends[:, 1]]]  # of each demand
        self.tree = Tree.of(
            np.array(anchors),
            ends,
            np.array(firsts, np.int64),
            np.concatenate([np.empty(0, np.int64), *drawn]),
        )
        self.shares = np.bincount(self.vertices, demands.shares, len(anchors)).astype(np.float64)
        self.truncation_weight = np.bincount(self.vertices, demands.truncation_weight, len(anchors)).astype(
            np.float64
        )

    def with_shares(self, shares: Floats) -> "SiteLayout":
        other = copy(self)
        other.shares = np.bincount(self.vertices, shares, len(self.shares)).astype(np.float64)
        return other

    def guides(self, r: Floats, q: Floats) -> list[Floats]:
        probabilities = part_probabilities(r, q, self.wiring)[1]
        sound = np.tile([0.0, 1.0, 0.0], (len(self.shares), 1))
        weights = demand_beyond(self.tree, sound, self.truncation_weight)[:, WORKS]
        for span in self.spans:
            decided = span.start + np.flatnonzero(self.tree.drawn[span] < 0)
            probabilities[decided] = ranking_probabilities(probabilities[decided])
        totals = draw_probabilities(self.tree, self.wiring, weights, probabilities)
        probabilities[self.wiring.starts[:-1]] *= totals[:, None]
        return [probabilities[span] for span in self.spans]

    def evaluate(self, diagrams: Sequence[Diagram], r: Floats, q: Floats, sampled: bool) -> Evaluation:
        outcome, probabilities = part_probabilities(r, q, self.wiring)
        own = own_splits(self.tree, self.wiring, outcome, self.flows(diagrams, probabilities), sampled)
        reached, beyond = served(self.tree, own), demand_beyond(self.tree, own, self.shares)
        draw_probabilities(self.tree, self.wiring, beyond[:, WORKS] + beyond[:, UNKNOWN], probabilities)
        count, rounding = len(r), rounding_allowance(len(r) + len(own))
        splits = reached, beyond, reached * self.shares[:, None]
        flows = self.flows(diagrams, probabilities)
        given, slopes = carry_back_sites(self.tree, self.wiring, outcome, flows, splits, rounding, sampled)
        total, exact = Split(*splits[-1].sum(axis=0).tolist()), all(each.exact for each in diagrams)
        return Evaluation(total, slopes[:count], exact, rounding, given[:, :count], reached[self.vertices])

    def frequencies(self, diagrams: Sequence[Diagram], r: Floats, q: Floats, rates: Floats) -> Floats:
        """The sum of rate times dR/dr over the components.

        That is one directional derivative of each site's probabilities, taken by a complex step. Let U be the truncated
        probability, and U0 and U1 the same given a component down and up. Then dR/dr is that of the part that was not
        truncated, minus at most U1 <= U / r, and plus at most U0 = U1 + dU/dq.
        """
        moving = rates > 0
        if not moving.any():
            return np.zeros((len(self.vertices), 3))
        doubts = np.minimum(r, q)[moving]
        step = (
            _STEP
            * (np.where(doubts > 0, doubts, doubts[doubts > 0].min(initial=_STEP)) / rates[moving]).min()
        )
        outcome, probabilities = part_probabilities(r - 1j * step * rates, q + 1j * step * rates, self.wiring)
        splits = served(
            self.tree, own_splits(self.tree, self.wiring, outcome, self.flows(diagrams, probabilities), False)
        )
        splits = splits[self.vertices]
        fails, works, unknown = splits.imag.T / step
        known = np.where(
            splits[:, FAILS].real <= 0.5, fails, -works - unknown
        )  # from the rarer outcome, which loses fewer digits
        doubt = splits[:, UNKNOWN].real * (rates[moving] / r[moving]).sum()
        return np.column_stack([known - doubt, known, known + unknown + doubt]).clip(0)


def _from_source(graph: Graph, ties: Ints, demands: Demands) -> tuple[Graph, Ints, Ints]:
    """What the source can reach, with itself as node 0 and the sites as terminals; its ties; each node's new number.

    A node that is sure to be served is merged into the source. One that cannot be reached gets the number -1.
    """
    source = demands.ends[0, 0]
    if source in ties[:, GATE]:  # a block takes its anchor to be up, so a gate needs a block before it
        graph, source = graph.extended(1, np.array([[source, graph.node_count]])), graph.node_count
    same = np.arange(graph.node_count)
    sure = (
        graph.ends[(graph.link_component == PERFECT) & (graph.ends == source).any(axis=1)].sum(axis=1)
        - source
    )
    same[sure[(graph.node_component[sure] == PERFECT) & ~np.isin(sure, ties[:, GATE])]] = source
    reached = labels(graph.node_count, same[graph.ends])
    kept = np.flatnonzero(reached == reached[source])
    kept = np.append(source, kept[kept != source])
    number = np.full(graph.node_count, -1)
    number[kept] = np.arange(len(kept))
    number = number[same]
    links = number[graph.ends[:, 0]] >= 0
    terminal = np.isin(np.arange(len(kept)), np.append(0, number[demands.ends[:, 1]]))
    part = replace(
        graph.only(links),
        ends=number[graph.ends[links]],
        terminal=terminal,
        source=0,
        node_component=graph.node_component[kept],
    )
    ties = np.column_stack([ties[:, GROUP], number[ties[:, GATE]]])
    return part, ties[ties[:, GATE] >= 0], number
