"""What to do, and what to say, when parts of a network cannot reach each other even with nothing failed."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from itertools import islice

import numpy as np

from netrel_sym.errors import InputError, keyword
from netrel_sym.graph import reach
from netrel_sym.graph.indexed import Graph
from netrel_sym.io.settings import Settings
from netrel_sym.io.text import Caution, first_few, shown
from netrel_sym.model.base import index_of, question_of
from netrel_sym.model.components import Key
from netrel_sym.model.network import Network
from netrel_sym.model.questions import BY_PAIR, BY_SITE, ByDemand
from netrel_sym.results.words import counted, quantity_text

_MOST_STEPS = 2_000_000  # links times origins, in the search for a pair that one-way links keep apart


def reachable(network: Network, everyone: bool, settings: Settings, notes: list[str]) -> list[Hashable]:
    """The terminals after the choice about disconnected parts, which is made before anything is taken down."""
    parts, terminals = connected_parts(network), list(network.terminals)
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
        if question_of(network).by_demand and len(stray) == len(terminals):
            raise InputError(f"{fact}, and all the demand is there; leave out {largest}")
        if network.sources and parts[0].isdisjoint(network.sources):
            raise InputError(
                f"{fact}, and the largest has no source, so nothing there is ever served; leave out {largest}, and "
                f"name the terminals that you mean with {keyword('terminals')}"
            )
        notes.append(f"{fact}: only the largest part has terminals")
        return [node for node in terminals if node in parts[0]]
    if loss := _standing_loss(network, parts):
        fix = f"; {largest} takes the terminals from the largest part only" if everyone else ""
        notes.append(Caution(f"{fact}: all are kept, so {loss}{fix}"))
    else:
        notes.append(f"{fact}: all are kept, and no terminal is cut off")
    return terminals


def maintenance_notes(network: Network) -> list[str]:
    """A note if the parts that are down cut something off by themselves."""
    loss = network.down and _standing_loss(
        network, connected_parts(network, index_of(network).out_of_service)
    )
    same = not loss or loss == _standing_loss(network, connected_parts(network))
    return [] if same else [f"with the parts that are down, {loss}"]


def direction_notes(network: Network) -> list[str]:
    """With one-way links: where service starts, and a caution if they keep it from a terminal that links join."""
    if not index_of(network).has_one_way_links:
        return []
    notes, terminals, labels = [], set(network.terminals), network.labels
    by_pair = question_of(network) is BY_PAIR
    asked: Iterable[tuple[Sequence[Hashable], set[Hashable]]] = [
        (network.sources or network.terminals[:1], terminals)
    ]
    if by_pair:
        counts = ", and each two terminals make two pairs" * (network.demands is None)
        notes.append(f"a pair is served when its source reaches its target{counts}")
        targets: dict[Hashable, set[Hashable]] = defaultdict(set)
        for (origin, target), amount in (network.demands or {}).items():
            targets[origin] |= {target} & terminals if amount else set()
        asked = (
            ([node], terminals if network.demands is None else targets[node]) for node in network.terminals
        )
    elif not network.sources:
        first = shown(labels.get(network.terminals[0], network.terminals[0]))
        notes.append(f"some links are one-way, so the first terminal, {first}, must reach the others")
    out = index_of(network).out_of_service
    number, graph = _numbered(network, out)
    searched = list(islice((each for each in asked if each[1]), _MOST_STEPS // (1 + len(network.links)) + 1))
    origins = [[number[node] for node in starts] for starts, _ in searched]
    either, onward = reach.breadth_first(graph.undirected(), origins), reach.breadth_first(graph, origins)
    for (starts, wanted), joined, served in zip(searched, either, onward, strict=True):
        if barred := wanted & {network.nodes[node] for node in joined.keys() - served.keys()}:
            names = first_few(labels.get(node, node) for node in network.terminals if node in barred)
            origin = f" from {shown(labels.get(starts[0], starts[0]))}" * by_pair
            now = "with the parts that are down, " * bool(out)
            fact = f"{now}every way{origin} to {names} runs against a one-way link"
            return [*notes, Caution(f"{fact}, so there is never service there")]
    return notes


def _numbered(network: Network, out: set[Key]) -> tuple[dict[Hashable, int], Graph]:
    """Each node's number, and the graph of the links that work while the parts in `out` do not."""
    number, links = {node: place for place, node in enumerate(network.nodes)}, network.links
    if out:
        links = tuple(
            link
            for link in links
            if out.isdisjoint([("link", link.id), ("node", link.source), ("node", link.target)])
        )
    ends = np.array(
        [[number[link.source] for link in links], [number[link.target] for link in links]], np.int64
    )
    one_way = np.array([link.one_way for link in links], np.bool_)
    return number, Graph.perfect(ends.T, np.zeros(len(number), np.bool_), one_way)


def _standing_loss(network: Network, parts: list[set[Hashable]]) -> str:
    """In words, what is lost whatever else works; or nothing."""
    terminals, demands, question = set(network.terminals), network.demands, question_of(network)
    if question is BY_PAIR and demands is None:
        sizes = [len(part & terminals) for part in parts]
        lost = len(terminals) * (len(terminals) - 1) - sum(size * (size - 1) for size in sizes)
        lost //= 1 if index_of(network).has_one_way_links else 2
        return f"the loss always includes {counted(lost, 'pair')}" if lost else ""
    roots = set(network.sources or network.terminals[:1])
    cut_off = terminals.difference(*(part for part in parts if not roots.isdisjoint(part)))
    if not isinstance(question, ByDemand):
        return "some terminals are cut off and the reliability is 0" if cut_off else ""
    if demands is None:
        return f"the loss always includes {counted(len(cut_off), 'site')}" if cut_off else ""
    if question is BY_SITE:
        amounts = [demands.get(site, 0) for site in cut_off]
    else:
        place = {node: number for number, part in enumerate(parts) for node in part}
        amounts = [
            amount
            for (a, b), amount in demands.items()
            if a in terminals and b in terminals and place.get(a, -1) != place.get(b, -2)
        ]
    total = quantity_text(sum(amounts), network.demand_unit)
    return f"the loss always includes a demand of {total} ({counted(len(amounts), question.per)})" * bool(
        amounts
    )


def connected_parts(network: Network, down: Iterable[Key] = ()) -> list[set[Hashable]]:
    """The sets of nodes that links join, largest first."""
    out = set(down)
    graph, parts = _numbered(network, out)[1], defaultdict[int, set[Hashable]](set)
    for node, part in zip(network.nodes, reach.labels(graph.node_count, graph.ends).tolist(), strict=True):
        if ("node", node) not in out:
            parts[part].add(node)
    return sorted(parts.values(), key=len, reverse=True)
