"""The layout of a problem whose terminals must all stay connected."""

from collections.abc import Sequence

from netrel_sym._util.arrays import Floats, Ints
from netrel_sym._util.collector import collector_paused
from netrel_sym.engines.bdd.build import ranking_probabilities
from netrel_sym.engines.bdd.circuit import Layout
from netrel_sym.engines.bdd.combine import carry_back, part_probabilities, wire
from netrel_sym.engines.bdd.plan import make_plan
from netrel_sym.engines.bdd.reduction import reduce
from netrel_sym.engines.bdd.store import Diagram
from netrel_sym.engines.evaluation import Evaluation, rounding_allowance
from netrel_sym.graph.indexed import Graph
from netrel_sym.graph.order import USUAL_EFFORT, Effort


class TerminalLayout(Layout):
    """Reduces the graph and orders the links of its cores, with the given `effort`."""

    def __init__(self, graph: Graph, ties: Ints, effort: Effort = USUAL_EFFORT) -> None:
        with collector_paused():
            found = reduce(graph, ties)
            self.plans = [make_plan(core.graph, core.ties, effort) for core in found.cores]
        swept = [
            core.swept(plan.components, graph.component_count)
            for core, plan in zip(found.cores, self.plans, strict=True)
        ]
        self.wiring = wire(graph.component_count, found.operations, found.series, swept)

    def guides(self, r: Floats, q: Floats) -> list[Floats]:
        probabilities = part_probabilities(r, q, self.wiring)[1]
        return [ranking_probabilities(probabilities[span]) for span in self.spans]

    def evaluate(self, diagrams: Sequence[Diagram], r: Floats, q: Floats, sampled: bool) -> Evaluation:
        outcome, probabilities = part_probabilities(r, q, self.wiring)
        count, rounding = len(r), rounding_allowance(len(r))
        split, given, slopes = carry_back(
            self.wiring, outcome, self.flows(diagrams, probabilities), rounding, sampled
        )
        return Evaluation(
            split, slopes[:count], all(each.exact for each in diagrams), rounding, given[:, :count]
        )
