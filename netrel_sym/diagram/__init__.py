"""The compiled engine: reductions, then a frontier sweep that is exact, truncated or sampled."""

from netrel_sym.diagram.budget import Budget
from netrel_sym.diagram.build import build_diagram
from netrel_sym.diagram.circuit import Circuit, Layout, Mixture
from netrel_sym.diagram.sampled import SampledSweep
from netrel_sym.diagram.sites import SiteLayout
from netrel_sym.diagram.terminals import TerminalLayout
from netrel_sym.diagram.widening import widen
from netrel_sym.problem import Feature, Problem, Support

__all__ = [
    "SUPPORT",
    "Budget",
    "Circuit",
    "SampledSweep",
    "SiteLayout",
    "build_diagram",
    "layout_of",
    "widen",
]

SUPPORT = Support("the diagram", Feature.FAILING_NODES, Feature.SOURCES, Feature.DEMANDS)


def layout_of(problem: Problem, reused: bool = False) -> Layout:
    """Reduce and order a problem, with more care if the result will be `reused`."""
    graph, demands = SUPPORT.check(problem).graph, problem.demands
    if demands is None:
        return TerminalLayout(graph, reused)
    layouts = [SiteLayout(graph, demands.only(rows), reused) for rows in demands.by_origin()]
    return Mixture(layouts) if len(layouts) > 1 else layouts[0]
