"""From a file's topology and the user's choices to a Network that says what was done."""

import warnings
from collections.abc import Hashable, Iterable
from typing import Any

from netrel_sym.errors import InputError, NetrelWarning, keyword
from netrel_sym.io.links import read_links
from netrel_sym.io.nodes import label_clashes, lookalikes, read_nodes
from netrel_sym.io.settings import Settings
from netrel_sym.io.text import Caution, first_few, shown
from netrel_sym.io.topology import Topology
from netrel_sym.network import Network
from netrel_sym.read_options import Terminals
from netrel_sym.words import counted


def assemble(topology: Topology, terminals: Terminals, settings: Settings) -> Network:
    """The network."""
    table, traits = topology.links, topology.traits
    node_notes: list[str] = []
    nodes = read_nodes(topology, settings, node_notes)
    if not nodes.ids:
        raise table.error("there are no links under the header")
    notes: list[str] = []
    links = read_links(topology, nodes, settings, notes)
    telling = not topology.nodes or set(table.columns) - {"id", "in_service"}
    notes[:0] = [*table.notes, *traits.notes, *([table.summary()] if telling else [])]
    notes += node_notes if topology.nodes else node_notes + lookalikes(nodes.ids)
    arguments: dict[str, Any] = {"nodes": nodes.ids, "labels": nodes.labels}
    bare = Network(links, "all", **arguments)
    try:
        sources = _find(bare, _sources(topology, settings, notes), "source", notes)
        everyone = isinstance(terminals, str) and terminals == "all"
        supplied = set(sources)
        chosen = (
            [n for n in bare.nodes if n not in supplied]
            if everyone
            else _find(bare, terminals, "terminal", notes)
        )
    except InputError as error:
        raise InputError(f"{table.name}: {error}") from None
    chosen = _reachable(bare, chosen, sources, everyone, settings, notes)
    if len(chosen) == 1 and not sources:
        notes.append("there is only one terminal, so no link matters; name more terminals, or sources")
    for note in dict.fromkeys(notes):
        if isinstance(note, Caution):
            warnings.warn(str(note), NetrelWarning, stacklevel=3)
    return Network(
        links,
        chosen,
        failing_nodes=nodes.failing,
        sources=sources,
        positions=nodes.positions,
        geographic=nodes.geographic,
        name=traits.title,
        notes=dict.fromkeys(map(str, notes)),
        omitted_links=len(table) - len(links),
        **arguments,
    )


def _sources(topology: Topology, settings: Settings, notes: list[str]) -> Iterable[Hashable]:
    sources = topology.traits.sources
    if isinstance(settings.sources, str) and settings.sources == "file":
        if not sources:
            raise InputError(
                f"the file marks no reservoir, tank or generator; name them with {keyword('sources')}"
            )
        notes.append(f"the sources are the file's own: {first_few(sources, 12)}")
        return sources
    if sources and isinstance(settings.sources, tuple) and not settings.sources:
        notes.append(
            f"to ask whether the terminals reach any of the file's sources ({first_few(sources, 6)}), "
            f"give {keyword('sources', 'file', flag='file-sources')}"
        )
    return settings.sources


def _find(network: Network, names: Iterable[Hashable], role: str, notes: list[str]) -> list[Hashable]:
    """The nodes with these names, with a caution where one node's id is another's label."""
    if isinstance(names, Iterable) and not isinstance(names, str | bytes):
        names = list(names)
    found = list(network.find_nodes(names, role))
    owners = {label: node for node, label in network.labels.items()}
    notes += label_clashes(network.labels, {name: network.find_node(name) for name in names}, owners)
    return found


def _reachable(
    network: Network,
    terminals: list[Hashable],
    sources: list[Hashable],
    everyone: bool,
    settings: Settings,
    notes: list[str],
) -> list[Hashable]:
    """The terminals after the choice about disconnected parts."""
    parts = _connected_parts(network)
    if len(parts) == 1:
        return terminals
    outside = [node for node in network.nodes if node not in parts[0]]
    fact = (
        f"the network has {len(parts)} disconnected parts, with {counted(len(outside), 'node')} outside "
        f"the largest ({first_few((network.labels.get(node, node) for node in outside), 6)})"
    )
    largest = keyword("disconnected", "largest")
    if settings.disconnected == "largest":
        stray = [node for node in terminals if node not in parts[0]]
        if stray and not everyone:
            raise InputError(f"{fact}, and the terminal {shown(stray[0])} is one; drop it or {largest}")
        notes.append(f"{fact}: only the largest part has terminals")
        return [node for node in terminals if node in parts[0]]
    roots = set(sources or terminals[:1])
    reached = set().union(*(part for part in parts if not roots.isdisjoint(part)))
    if reached.issuperset(terminals):
        notes.append(f"{fact}: all are kept, and no terminal is cut off")
    else:
        fix = f"; {largest} takes the terminals from the largest part only" if everyone else ""
        notes.append(f"{fact}: all are kept, so some terminals are cut off and the reliability is 0{fix}")
    return terminals


def _connected_parts(network: Network) -> list[set[Hashable]]:
    """The sets of nodes that links join, largest first."""
    part_of = {node: {node} for node in network.nodes}
    for link in network.links:
        small, large = sorted((part_of[link.source], part_of[link.target]), key=len)
        if small is not large:
            large |= small
            part_of.update(dict.fromkeys(small, large))
    return sorted({id(part): part for part in part_of.values()}.values(), key=len, reverse=True)
