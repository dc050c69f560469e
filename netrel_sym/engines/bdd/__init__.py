"""The binary decision diagram (BDD) engine: reductions, then a frontier-based search that builds the BDD.

That search is called the *sweep*. It decides one component at each level, and a *state* is a node of the BDD. A sweep
is exact, truncated or sampled. The *mass* of a state is the probability of reaching it, and a `Split` is the failed,
working and truncated probability of an event.
"""

from netrel_sym._util.clock import NEVER, Deadline
from netrel_sym.engines.bdd.budget import BYTES_PER_STATE, Budget
from netrel_sym.engines.bdd.build import build_diagram
from netrel_sym.engines.bdd.circuit import Circuit, Layout, Mixture
from netrel_sym.engines.bdd.groups import gated
from netrel_sym.engines.bdd.sampled import SampledSweep
from netrel_sym.engines.bdd.scenarios import ScenarioLayout, across
from netrel_sym.engines.bdd.sites import SiteLayout
from netrel_sym.engines.bdd.terminals import TerminalLayout
from netrel_sym.engines.bdd.truncation import Exact, exact_cores, tighten_bounds
from netrel_sym.graph.order import Effort
from netrel_sym.structures.problem import Problem

__all__ = [
    "BYTES_PER_STATE",
    "Budget",
    "Circuit",
    "Exact",
    "Layout",
    "SampledSweep",
    "ScenarioLayout",
    "across",
    "build_diagram",
    "exact_cores",
    "layout_of",
    "tighten_bounds",
]


_MANY_SCENARIOS = 20  # enough to repay a better order


def layout_of(problem: Problem, reused: bool = False, deadline: Deadline = NEVER) -> Layout:
    """Reduce a problem and choose the BDD's variable order, with more care if the result will be `reused`.

    Once the `deadline` has passed, the search for an order stops at the best that it has.
    """
    graph, ties = gated(problem.connectivity.graph, problem.connectivity.shared_risks)
    demands, effort = (
        problem.connectivity.demands,
        Effort(reused or len(problem.scenarios) > _MANY_SCENARIOS, deadline),
    )
    layout: Layout
    if demands is None:
        layout = TerminalLayout(graph, ties, effort)
    else:
        layouts = [SiteLayout(graph, ties, demands.only(rows), effort) for rows in demands.by_origin()]
        layout = Mixture(layouts) if len(layouts) > 1 else layouts[0]
    return ScenarioLayout(layout, problem.scenarios) if problem.scenarios else layout
