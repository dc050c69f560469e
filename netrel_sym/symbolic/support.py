"""What the symbolic engine can answer."""

from netrel_sym.graph.indexed import Graph
from netrel_sym.network import Network
from netrel_sym.problem import Feature, Problem, Support

SUPPORT = Support("the symbolic engine", Feature.FAILING_NODES, Feature.SOURCES)


def graph_of(network: Network, function: str) -> Graph:
    """The graph of the network that a public function was given, unless the engine must refuse it."""
    return SUPPORT.check(Problem.of(network, function)).graph
