"""The facts that say which network a command answered for, and what its Q means."""

from collections.abc import Hashable

from netrel_sym.model.base import Model, index_of
from netrel_sym.model.network import require_network
from netrel_sym.results.results import Facts
from netrel_sym.results.words import counted, quantity_text

_MOST_NAMES = 8


def description(model: Model) -> Facts:
    """The size, the terminals and sources, and then the `question`."""
    network = require_network(model, "the command")

    def names(nodes: tuple[Hashable, ...]) -> str:
        if len(nodes) > _MOST_NAMES:
            return f"all {len(nodes)} nodes" if len(nodes) == network.node_count else f"{len(nodes)} nodes"
        return ", ".join(network.labels.get(node, str(node)) for node in nodes)

    failing = (
        f", {counted(len(network.failing_nodes), 'node')} that can fail" if network.failing_nodes else ""
    )
    failing += f", {counted(len(network.groups), 'shared-risk group')}" * bool(network.groups)
    failing += f", {counted(len(network.scenarios), 'scenario')}" * bool(network.scenarios)
    arcs = f" ({sum(link.one_way for link in network.links):,} one-way)" * index_of(network).has_one_way_links
    size = ("Network", f"{network.node_count} nodes, {network.link_count} links{arcs}{failing}")
    terminals = ("Sites" if network.per == "site" else "Terminals", names(network.terminals))
    sources = [("Sources", names(network.sources))] if network.sources else []
    if index_of(network).has_one_way_links and not (network.sources or network.per):
        sources = [
            ("Source", f"{names(network.terminals[:1])}, the first terminal, which must reach the others")
        ]
    return [size, terminals, *sources, *question(network)]


def question(model: Model) -> Facts:
    """The parts that are down, and what Q means by demand. For a network with neither, nothing."""
    network, facts = require_network(model, "the command"), []
    if network.down:
        parts = [
            f"{kind} {network.labels.get(name, name) if kind == 'node' else name}"
            for kind, name in network.down[:_MOST_NAMES]
        ]
        more = len(network.down) - len(parts)
        facts.append(("Out of service", ", ".join(parts) + (f" and {more} more" if more else "")))
    if network.per and (total := network.total_demand):
        if network.demands is None:
            lost = (
                "cut off from every source"
                if network.per == "site"
                else "not reached"
                if index_of(network).has_one_way_links
                else "apart"
            )
            share = f"the {counted(int(total), network.per)} that are {lost}"
        else:
            lost = (
                "that reaches no source"
                if network.per == "site"
                else "that cannot reach its target"
                if index_of(network).has_one_way_links
                else "whose two ends are apart"
            )
            share = f"the demand ({quantity_text(total, network.demand_unit)}) {lost}"
        facts.append((f"Per {network.per}", f"Q is the expected share of {share}"))
    return facts
