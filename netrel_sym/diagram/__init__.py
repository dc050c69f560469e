"""The compiled engine: reductions, then a frontier sweep that is exact, truncated or sampled."""

from netrel_sym.diagram.budget import Budget
from netrel_sym.diagram.build import build_diagram
from netrel_sym.diagram.circuit import Layout
from netrel_sym.diagram.sampled import SampledSweep
from netrel_sym.diagram.widening import widen
from netrel_sym.problem import Feature, Support

__all__ = ["SUPPORT", "Budget", "Layout", "SampledSweep", "build_diagram", "widen"]

SUPPORT = Support("the diagram", Feature.FAILING_NODES, Feature.SOURCES)
