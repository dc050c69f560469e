"""Networks from pandas, networkx and pandapower."""

from typing import Any, cast

from netrel_sym.errors import InputError
from netrel_sym.io.assembly import assemble
from netrel_sym.io.attributes import ORDER
from netrel_sym.io.formats import pandapower, pandapower_tables
from netrel_sym.io.settings import Settings
from netrel_sym.io.tables import frame_table
from netrel_sym.io.text import shown
from netrel_sym.io.topology import (
    EDGE_KEY,
    REVERSED,
    AttributedGraph,
    LinkRecord,
    NodeRecord,
    Topology,
    Traits,
    from_graph,
    from_table,
    graph_traffic,
    link_schema,
    with_ends_settled,
)
from netrel_sym.model.network import Network
from netrel_sym.model.read_options import Options, Terminals

OBJECTS = {"groups": "netrel_groups", "scenarios": "netrel_scenarios", "devices": "netrel_devices"}
"""The attributes of a graph that hold the network's own `Group`, `Scenario` and `Device` objects."""


def from_pandas(links: Any, terminals: Terminals, options: Options) -> Network:
    """See `Network.from_pandas`."""
    if not (hasattr(links, "columns") and hasattr(links, "iloc")):
        raise InputError(
            f"expected a pandas DataFrame of links, not {type(links).__name__}; for a file, use read"
        )
    settings = Settings(options)

    def load() -> Topology:
        return from_table(frame_table(links, link_schema(settings), settings.style))

    return assemble(with_ends_settled(load, terminals, settings), terminals, settings)


def from_pandapower(net: Any, terminals: Terminals, options: Options) -> Network:
    """See `Network.from_pandapower`."""
    settings = Settings(options)
    return assemble(
        from_graph(pandapower.graph(pandapower_tables.from_object(net), settings), settings),
        terminals,
        settings,
    )


def from_networkx(graph: Any, terminals: Terminals, options: Options) -> Network:
    """See `Network.from_networkx`."""
    if not hasattr(graph, "is_multigraph"):
        raise InputError(f"expected a networkx graph, not {type(graph).__name__}; for a file, use read")
    own = {word: graph.graph[key] for word, key in OBJECTS.items() if key in graph.graph}
    given = {word: value for word, value in options.items() if value is not None}
    settings, name = Settings(cast(Options, own | given)), "the networkx graph"
    nodes = [NodeRecord(f"{name}, node {shown(node)}", node, data) for node, data in graph.nodes(data=True)]
    if graph.is_multigraph():
        edges = list(graph.edges(keys=True, data=True))
    else:
        edges = [(u, v, 0, data) for u, v, data in graph.edges(data=True)]
    if all(isinstance(data.get(ORDER), int) for *_, data in edges):
        edges.sort(key=lambda edge: edge[3][ORDER])
    links = []
    for u, v, key, data in edges:
        attributes = ({} if isinstance(key, int) else {"id": key}) | data  # whole numbers only count copies
        attributes.pop(ORDER, None)
        if graph.is_multigraph():
            attributes[EDGE_KEY] = key
        links.append(LinkRecord(f"{name}, edge {shown((u, v))}", u, v, attributes))
    traits = Traits(str(graph.name), directed=name if graph.is_directed() else "")
    traits.unordered = not graph.is_directed() and not all(REVERSED in link.attributes for link in links)
    traits.notes += [f"the {word} that were given replace the graph's own" for word in own if word in given]
    traits.demands = graph_traffic(name, graph.graph)
    return assemble(from_graph(AttributedGraph(name, nodes, links, traits), settings), terminals, settings)
