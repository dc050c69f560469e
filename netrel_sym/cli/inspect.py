"""`netrel inspect`: what was understood of a file, what was left out, and the weak points of its shape."""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

from netrel_sym.analysis.separators import single_points
from netrel_sym.cli.description import description
from netrel_sym.cli.options import add_network_options, load_network
from netrel_sym.cli.output import add_output_options, emit, facts_text, table_text
from netrel_sym.cli.settings import add_top, read_top, top_remark
from netrel_sym.errors import InputError, SourceNeeded
from netrel_sym.io.reach import connected_parts
from netrel_sym.io.text import Caution, first_few, printable
from netrel_sym.io.writing import device_frame
from netrel_sym.model.base import index_of, question_of
from netrel_sym.model.components import Link
from netrel_sym.model.devices import device_counts
from netrel_sym.model.network import Network
from netrel_sym.results.results import Facts
from netrel_sym.results.words import counted, quantity_text
from netrel_sym.structures.switching.operation import isolated_zones
from netrel_sym.structures.switching.segments import Segments

if TYPE_CHECKING:
    import pandas as pd


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    add_network_options(parser)
    add_top(group := parser.add_argument_group("the printed tables"), 10, "show N rows of each")
    group.add_argument(
        "--table",
        choices=("single-points", "links", "devices"),
        help="links adds each one's id, ends, type, length and probability, from which to write options; "
        "devices adds those, as --devices reads them",
    )
    add_output_options(parser, "the single points of failure, or the --table,")


def run(arguments: argparse.Namespace) -> None:
    """Read the network, with or without probabilities and terminals, and print what it is."""
    top = read_top(arguments)
    arguments.all_terminals |= not (arguments.terminals or arguments.demands or arguments.file_demands)
    if arguments.devices or arguments.file_devices:
        arguments.per = arguments.per or "site"
        arguments.file_sources |= not arguments.sources
    elif arguments.table == "devices":
        raise InputError("there are no devices for --table devices; give --devices FILE or --file-devices")
    notes: list[str] = []
    load = partial(load_network, arguments, advise=False, needs_probabilities=False, tell=notes.append)
    try:
        network = load()
    except SourceNeeded:
        arguments.per = "pair"
        network = load()
    missing = index_of(network).missing_probability
    order = {node: place for place, node in enumerate(network.nodes)}
    record = {
        "status": "exact",
        "name": network.name,
        "node_count": network.node_count,
        "link_count": network.link_count,
        "omitted_links": network.omitted_links,
        "service_definition": network.service_definition,
        "terminals": network.terminals,
        "sources": network.sources,
        "down": [{"kind": kind, "id": name} for kind, name in network.down],
        "per": network.per,
        "total_demand": network.total_demand,
        "probabilities_lacking": str(missing) if missing else None,
        "notes": [note for note in notes if not isinstance(note, Caution)],
        "warnings": [note for note in notes if isinstance(note, Caution)],
        "parts": [
            sorted(part, key=order.__getitem__)
            for part in connected_parts(network, index_of(network).out_of_service)
        ],
        "single_points": (table := _single_points(network)),
    }
    if network.devices:
        record["device_types"] = dict(Counter(device.type for device in network.devices))
        record["ties"] = [device.id for device in network.devices if device.normally_open]
        record["zone_count"] = int(isolated_zones(Segments.of(network)).max())
    if arguments.table == "devices":
        record["devices"] = table = device_frame(network, exactly=False)
    if arguments.table == "links":
        record["links"] = table = _links(network, rated=not missing)
    emit(arguments, lambda: record, lambda: "\n\n".join(_paragraphs(network, record, top)), lambda: table)


def _links(network: Network, rated: bool) -> pd.DataFrame:
    import pandas as pd

    def row(link: Link) -> dict[str, Any]:
        ends = {"source": link.source, "target": link.target}
        cells = {
            "id": link.id,
            **ends,
            **{f"{end}_label": network.labels.get(node) for end, node in ends.items()},
        }
        cells |= {
            "type": link.type or None,
            "one_way": link.one_way if index_of(network).has_one_way_links else None,
        }
        figures = {"length_km": link.length_km}
        figures |= {
            name: getattr(link.probability, name) for name in ("unreliability", "mtbf", "mttr") if rated
        }
        return cells | {name: None if value is None else float(value) for name, value in figures.items()}

    return pd.DataFrame(map(row, network.links)).dropna(axis=1, how="all")


def _needs_a_source(network: Network) -> bool:
    return question_of(network).needs_a_source(index_of(network).has_one_way_links)


def _single_points(network: Network) -> pd.DataFrame:
    import pandas as pd

    where = dict(zip((each.key for each in network.components), index_of(network).locations(), strict=True))
    rows = [
        (kind, name, where.get((kind, name)) or network.labels.get(name, str(name)), lost)
        for (kind, name), lost in single_points(network)
    ]
    return pd.DataFrame(rows, columns=["kind", "id", "where", "terminals_lost"])


def _facts(network: Network, record: dict[str, Any]) -> Facts:
    links, facts = network.links, description(network)
    pairs = Counter(frozenset((link.source, link.target)) for link in links if link.source != link.target)
    counts = {
        "taking part": len(links),
        "one-way": sum(link.one_way for link in links),
        "left out or merged": network.omitted_links,
        "parallel to another": pairs.total() - len(pairs),
        "from a node to itself": len(links) - pairs.total(),
    }
    facts.append(
        ("Links", ", ".join(f"{count:,} {what}" for what, count in counts.items() if count) or "none")
    )
    if network.devices:
        facts.append(("Devices", device_counts(network.devices)))
        facts.append(("Ties", first_few(record["ties"]) or "none"))
        facts.append(("Zones", f"{record['zone_count']:,}, once every device that can be moved is open"))
    lengths = [link.length_km for link in links if link.length_km is not None]
    total = f"{counted(len(lengths), 'link')}, {quantity_text(sum(lengths), 'km')} in all"
    facts.append(("Lengths", total if lengths else "none"))
    placed = f"{counted(len(network.positions), 'node')}, {'geographic' if network.geographic else 'planar'}"
    facts.append(("Coordinates", placed if network.positions else "none"))
    if lacking := record["probabilities_lacking"]:
        return [*facts, ("Probabilities", f"not enough to analyse: {lacking}")]
    q = [component.probability.q for component in network.components]
    stated = f"unreliabilities from {min(q, default=0):.3g} to {max(q, default=0):.3g}"
    return [*facts, ("Probabilities", stated)]


def _paragraphs(network: Network, record: dict[str, Any], top: int | None) -> Iterator[str]:
    yield facts_text(_facts(network, record))
    for title, key in (("How it was read", "notes"), ("Warnings", "warnings")):
        if record[key]:
            yield "\n".join([title, *(f"- {printable(note)}" for note in record[key])])
    for key in ("links", "devices"):
        if (rows := record.get(key)) is not None:
            yield f"{key.capitalize()}{top_remark(top, len(rows))}\n{table_text(rows.iloc[:top], 4)}"
    parts, table = record["parts"], record["single_points"]
    lines = [
        f"- {counted(len(part), 'node')}: {printable(first_few(network.labels.get(node, node) for node in part))}"
        for part in parts[:top]
    ]
    yield (
        "\n".join([f"Separate parts{top_remark(top, len(parts))}", *lines])
        if parts[1:]
        else "It is all one part."
    )
    if _needs_a_source(network):
        yield "With one-way links, single points of failure depend on where service starts; give --sources."
    elif len(table):
        yield f"Single points of failure, exact{top_remark(top, len(table))}\n" + table_text(
            table.iloc[:top].rename(columns={"terminals_lost": "terminals cut off"})
        )
    else:
        yield "No single link, node or group cuts any other terminal off."
