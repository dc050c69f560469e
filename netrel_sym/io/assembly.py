"""From a file's topology and the user's choices to a Network that says what was done."""

import warnings
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from fractions import Fraction
from functools import partial

from netrel_sym.errors import InputError, NetrelWarning, SourceNeeded, keyword
from netrel_sym.io.demands import read_demands
from netrel_sym.io.devices import read_devices
from netrel_sym.io.groups import group_in_network, read_groups
from netrel_sym.io.harmless import passed_over
from netrel_sym.io.links import read_links
from netrel_sym.io.members import Catalogue
from netrel_sym.io.nodes import Nodes, label_clashes, lookalikes, read_nodes
from netrel_sym.io.probabilities import is_rated
from netrel_sym.io.reach import direction_notes, maintenance_notes, reachable
from netrel_sym.io.scenarios import read_scenarios, scenario_in_network
from netrel_sym.io.settings import Settings
from netrel_sym.io.text import Caution, first_few, shown
from netrel_sym.io.topology import Topology
from netrel_sym.model.base import index_of
from netrel_sym.model.components import Key
from netrel_sym.model.left_out import LeftOut
from netrel_sym.model.network import Network
from netrel_sym.model.questions import BY_SITE
from netrel_sym.model.read_options import Terminals
from netrel_sym.model.risks import Group, Scenario
from netrel_sym.results.words import quantity_text


def assemble(topology: Topology, terminals: Terminals, settings: Settings) -> Network:
    """The network."""
    table, traits = topology.links, topology.traits
    if settings.join_metres is not None and not traits.routes:
        raise table.error(
            f"{keyword('join_metres')} joins the lines of GeoJSON, and this has none; leave it out"
        )
    settings.settle_missing(is_rated(table))
    node_notes: list[str] = []
    nodes = read_nodes(topology, settings, node_notes)
    if not nodes.ids:
        raise table.error("there are no links under the header")
    notes: list[str] = []
    found = read_links(topology, nodes, settings, notes)
    links, absent, parts = found.kept, found.absent, found.rows
    notes += passed_over(table, "links")
    telling = not topology.nodes or set(table.columns) - {"id", "in_service", "link_type"}
    notes[:0] = [*table.notes, *traits.notes, *([table.summary()] if telling else [])]
    notes += node_notes if topology.nodes else node_notes + lookalikes(nodes.ids)
    bare = Network(links, list(nodes.ids)[:1], nodes=nodes.ids, labels=nodes.labels)
    if terminals is None and settings.demands is None:
        raise InputError(f"name the terminals, or 'all'; only {keyword('demands')} can stand in for them")
    everyone = terminals is None or (isinstance(terminals, str) and terminals == "all")
    parts += [(("node", node), row) for node, row in (*topology.nodes.items(), *nodes.listed.items())]
    groups = read_groups(table, parts, Catalogue(bare, absent, notes), settings, notes)
    catalogue = Catalogue(bare, absent, notes, groups)
    scenarios = [] if settings.scenarios is None else read_scenarios(table, catalogue, settings, notes)
    devices = read_devices(topology, found.normally_open, catalogue, settings, notes)
    left_out = _completed(found.left_out, nodes, groups, scenarios, settings)
    groups = [group_in_network(group, catalogue.stand_ins) for group in groups]
    scenarios = [scenario_in_network(scenario, catalogue.stand_ins) for scenario in scenarios]
    try:
        own = settings.file_sources  # then no id can mean a label
        sources = _find(bare, _sources(topology, nodes, settings, notes), "source", [] if own else notes)
        chosen = None if terminals is None or everyone else _find(bare, terminals, "terminal", notes)
        down = _down(catalogue, settings, notes)
    except InputError as error:
        raise InputError(f"{table.name}: {error}") from None
    weights = read_demands(topology, nodes.listed, bare, settings, notes)
    notes += _unread_sheets(settings)
    build: Callable[..., Network] = partial(
        Network,
        links,
        nodes=nodes.ids,
        failing_nodes=nodes.failing,
        sources=sources,
        per=settings.per,
        down=down,
        groups=groups,
        labels=nodes.labels,
        positions=nodes.positions,
        geographic=nodes.geographic,
        name=traits.title,
        omitted_links=found.omitted,
        left_out=left_out,
        **vars(weights),
    )
    try:
        network = build("all" if chosen is None else chosen)
    except SourceNeeded as error:
        raise SourceNeeded(f"{table.name}: {error}") from None
    awaited = network.demands is not None and settings.closed_links == "candidate"  # a plan may connect them
    if chosen is None and (no_sites := traits.internal | (set() if awaited else nodes.idle)):
        if not (chosen := [node for node in network.terminals if node not in no_sites]):
            raise table.error(f"every terminal is out of service; give {keyword('closed_links', 'keep')}")
        network = build(chosen)
    if (chosen := reachable(network, everyone, settings, notes)) != list(network.terminals):
        network = build(chosen)
    notes += _uncounted_demand(network) + maintenance_notes(network)
    notes += direction_notes(network)
    if len(chosen) == 1 and not sources:
        notes.append("there is only one terminal, so no link matters; name more terminals, or sources")
    if settings.missing_probabilities is None and (missing := index_of(network).missing_probability):
        notes.append(
            f"without probabilities, only formulas, polynomials and lifetimes can be found: {missing}"
        )
    cautions = dict.fromkeys(str(note) for note in notes if isinstance(note, Caution))
    for caution in cautions:
        warnings.warn(caution, NetrelWarning, stacklevel=3)
    return build(
        chosen,
        scenarios=scenarios,
        devices=devices,
        single_faults=settings.single_faults,
        momentary_minutes=settings.momentary_minutes,
        notes=dict.fromkeys(map(str, notes)),
        warnings=cautions,
    )


def _completed(
    found: LeftOut, nodes: Nodes, groups: list[Group], scenarios: list[Scenario], settings: Settings
) -> LeftOut:
    """With its nodes, and its links' groups and scenarios, which name the links as the input does."""
    unbuilt = {each.link.id: each for each in found.links}

    def among(key: Key) -> list[Hashable]:
        return [name for name in found.aliases.get(key[1], [key[1]]) if key[0] == "link" and name in unbuilt]

    memberships: dict[Hashable, list[Hashable]] = {name: [] for name in unbuilt}
    damage: dict[Hashable, dict[Hashable, Fraction]] = {name: {} for name in unbuilt}
    for group in groups if unbuilt else ():
        for name in dict.fromkeys(name for key in group.members for name in among(key)):
            memberships[name].append(group.id)
    for scenario in scenarios if unbuilt else ():
        for key, probability in scenario.damage.items():
            for name in among(key):
                damage[name][scenario.id] = probability
    barred = (
        nodes.retired if settings.closed_links == "candidate" else nodes.idle
    )  # a candidate may be a planned site
    return replace(
        found,
        links=tuple(
            replace(each, groups=tuple(memberships[name]), damage=damage[name])
            for name, each in unbuilt.items()
        ),
        nodes=tuple(node for node in nodes.ids if node in barred),
        planned=tuple(node for node in nodes.ids if node in barred and node not in nodes.retired),
    )


def _unread_sheets(settings: Settings) -> Iterable[str]:
    wanting = {
        part: getattr(settings, part) is None for part in ("nodes", "groups", "scenarios", "asset_types")
    }
    wanting["devices"] = settings.question is BY_SITE and settings.devices is None
    wanting["demands"] = settings.question.by_demand and settings.demands is None
    return settings.style.ledger.beside_network(wanting, settings.style.sheet is not None)


def _uncounted_demand(network: Network) -> list[str]:
    """A note if the terminals do not take in all the demand."""
    if network.demands is None or network.total_demand == float(sum(network.demands.values())):
        return []
    counts = quantity_text(network.total_demand or 0, network.demand_unit)
    return [f"only the demand of the terminals counts, which is {counts}; the rest is left out"]


def _sources(topology: Topology, nodes: Nodes, settings: Settings, notes: list[str]) -> Iterable[Hashable]:
    sources = [node for node in topology.traits.sources if node not in nodes.idle]
    if settings.file_sources:
        if not sources:
            raise InputError(
                f"{topology.traits.no_sources}; or name the sources with {keyword('sources')}"
                if topology.traits.no_sources
                else f"the file marks no reservoir, tank or generator; name them with {keyword('sources')}"
            )
        notes.append(f"the sources are the file's own: {first_few(sources, 12)}")
        if (tanks := set(topology.traits.tanks)) and (
            others := [node for node in sources if node not in tanks]
        ):
            notes.append(
                "a tank is taken never to run dry, which can hide how much the pumps matter; for long outages, give "
                f"{keyword('sources')} with the reservoirs alone ({first_few(others)})"
            )
        return sources
    if (
        sources
        and not settings.question.in_batches
        and isinstance(settings.sources, tuple)
        and not settings.sources
    ):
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


def _down(catalogue: Catalogue, settings: Settings, notes: list[str]) -> list[Key]:
    """The parts to take out of service. They are named as in the file, which may have more links than the network."""
    if isinstance(settings.down, tuple) and not settings.down:
        return []
    stand_ins, down = catalogue.stand_ins, []
    for key in dict.fromkeys(index_of(catalogue.whole).names.parts(settings.down, keyword("down"))):
        if key not in stand_ins:
            down.append(key)
        elif others := stand_ins[key]:
            names = first_few(name for _, name in others)
            fate = (
                f"is the circuits {names}, which are all down"
                if others[1:]
                else f"was merged into {names}, which is down in its place"
            )
            notes.append(f"link {shown(key[1])} {fate}")
            down += others
        else:
            notes.append(f"link {shown(key[1])} is out of service in the file already, and was left out")
    return down
