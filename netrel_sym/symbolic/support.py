"""What the symbolic engine can answer."""

from netrel_sym.graph.indexed import Graph
from netrel_sym.network import Network
from netrel_sym.problem import Feature, Problem, Support

SUPPORT = Support("the symbolic engine", Feature.FAILING_NODES, Feature.SOURCES, Feature.DEMANDS)
"""For R and its gradient. Paths, cuts and reductions are of a network that either works or fails."""

_OF_STRUCTURE = Feature.FAILING_NODES, Feature.SOURCES


def graph_of(network: Network, function: str) -> Graph:
    """The graph of the network that a public function was given, if it either works or fails."""
    return Support(function, *_OF_STRUCTURE).check(Problem.of(network, function)).graph
