"""What to do, and what to say, when parts of a network cannot reach each other even with nothing failed."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from itertools import islice

from netrel_sym.errors import InputError, keyword
from netrel_sym.io.settings import Settings
from netrel_sym.io.text import Caution, first_few, shown
from netrel_sym.model.base import index_of
from netrel_sym.model.components import Key
from netrel_sym.model.network import Network
from netrel_sym.results.words import counted, quantity_text

_MOST_STEPS = 2_000_000  # links, over the origins of pairs, in the search for one that directions bar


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
        if network.per and len(stray) == len(terminals):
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
    asked: Iterable[tuple[Sequence[Hashable], set[Hashable]]] = [
        (network.sources or network.terminals[:1], terminals)
    ]
    if network.per == "pair":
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
    onward, either = (defaultdict[Hashable, list[Hashable]](list) for _ in range(2))
    for link in network.links:
        if out.isdisjoint([("link", link.id), ("node", link.source), ("node", link.target)]):
            for u, v, open_ in (
                (link.source, link.target, True),
                (link.target, link.source, not link.one_way),
            ):
                either[u].append(v)
                onward[u] += [v] * open_
    for starts, wanted in islice(
        (each for each in asked if each[1]), _MOST_STEPS // (1 + len(network.links)) + 1
    ):
        if barred := wanted & (_reached(either, starts) - _reached(onward, starts)):
            names = first_few(labels.get(node, node) for node in network.terminals if node in barred)
            origin = f" from {shown(labels.get(starts[0], starts[0]))}" * (network.per == "pair")
            now = "with the parts that are down, " * bool(out)
            fact = f"{now}every way{origin} to {names} runs against a one-way link"
            return [*notes, Caution(f"{fact}, so there is never service there")]
    return notes


def _reached(onward: dict[Hashable, list[Hashable]], starts: Sequence[Hashable]) -> set[Hashable]:
    met, waiting = set(starts), list(starts)
    while waiting:
        waiting += (new := set(onward[waiting.pop()]) - met)
        met |= new
    return met


def _standing_loss(network: Network, parts: list[set[Hashable]]) -> str:
    """In words, what is lost whatever else works; or nothing."""
    terminals, demands = set(network.terminals), network.demands
    if network.per == "pair" and demands is None:
        sizes = [len(part & terminals) for part in parts]
        lost = len(terminals) * (len(terminals) - 1) - sum(size * (size - 1) for size in sizes)
        lost //= 1 if index_of(network).has_one_way_links else 2
        return f"the loss always includes {counted(lost, 'pair')}" if lost else ""
    roots = set(network.sources or network.terminals[:1])
    cut_off = terminals.difference(*(part for part in parts if not roots.isdisjoint(part)))
    if network.per is None:
        return "some terminals are cut off and the reliability is 0" if cut_off else ""
    if demands is None:
        return f"the loss always includes {counted(len(cut_off), 'site')}" if cut_off else ""
    if network.per == "site":
        amounts = [demands.get(site, 0) for site in cut_off]
    else:
        place = {node: number for number, part in enumerate(parts) for node in part}
        amounts = [
            amount
            for (a, b), amount in demands.items()
            if a in terminals and b in terminals and place.get(a, -1) != place.get(b, -2)
        ]
    total = quantity_text(sum(amounts), network.demand_unit)
    return f"the loss always includes a demand of {total} ({counted(len(amounts), network.per)})" * bool(
        amounts
    )


def connected_parts(network: Network, down: Iterable[Key] = ()) -> list[set[Hashable]]:
    """The sets of nodes that links join, largest first."""
    out = set(down)
    part_of = {node: {node} for node in network.nodes if ("node", node) not in out}
    for link in network.links:
        if link.source in part_of and link.target in part_of and ("link", link.id) not in out:
            one, other = part_of[link.source], part_of[link.target]
            small, large = (one, other) if len(one) < len(other) else (other, one)
            if small is not large:
                large |= small
                part_of.update(dict.fromkeys(small, large))
    return sorted({id(part): part for part in part_of.values()}.values(), key=len, reverse=True)
