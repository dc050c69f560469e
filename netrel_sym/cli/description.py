"""The facts that say which network a command answered for, and what its Q means."""

from collections.abc import Hashable

from netrel_sym.model.base import index_of, question_of
from netrel_sym.model.network import Network
from netrel_sym.results.results import Facts, definition_facts
from netrel_sym.results.words import counted, quantity_text

_MOST_NAMES = 8


def description(network: Network) -> Facts:
    """The size, the terminals and sources, and then the `question`."""

    def names(nodes: tuple[Hashable, ...]) -> str:
        if len(nodes) > _MOST_NAMES:
            return f"all {len(nodes)} nodes" if len(nodes) == network.node_count else f"{len(nodes)} nodes"
        return ", ".join(network.labels.get(node, str(node)) for node in nodes)

    failing = (
        f", {counted(len(network.failing_nodes), 'node')} that can fail" if network.failing_nodes else ""
    )
    failing += f", {counted(len(network.groups), 'shared-risk group')}" * bool(network.groups)
    failing += f", {counted(len(network.scenarios), 'scenario')}" * bool(network.scenarios)
    failing += f", {counted(len(network.devices), 'device')}" * bool(network.devices)
    arcs = f" ({sum(link.one_way for link in network.links):,} one-way)" * index_of(network).has_one_way_links
    size = ("Network", f"{network.node_count} nodes, {network.link_count} links{arcs}{failing}")
    terminals = (f"{question_of(network).terminal_noun.capitalize()}s", names(network.terminals))
    sources = [("Sources", names(network.sources))] if network.sources else []
    if index_of(network).has_one_way_links and not (sources or question_of(network).by_demand):
        sources = [("Source", f"{names(network.terminals[:1])}, the first terminal")]
    return [size, terminals, *sources, *question(network)]


def question(network: Network) -> Facts:
    """The parts that are down, what counts as service and, where demands are counted, what Q is a share of."""
    facts, asked = [], question_of(network)
    if network.down:
        parts = [
            f"{kind} {network.labels.get(name, name) if kind == 'node' else name}"
            for kind, name in network.down[:_MOST_NAMES]
        ]
        more = len(network.down) - len(parts)
        facts.append(("Out of service", ", ".join(parts) + (f" and {more} more" if more else "")))
    facts += definition_facts(network)
    if total := network.total_demand:
        whole = counted(int(total), str(asked.per))
        if network.demands is not None:
            whole = f"demand ({quantity_text(total, network.demand_unit)})"
        facts.append((f"Per {asked.per}", f"Q is the expected share of the {whole} without service"))
    return facts
