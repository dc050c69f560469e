"""The options that say which network to read, shared by every subcommand that takes one."""

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from netrel_sym._util.progress import say
from netrel_sym.errors import InputError, NetrelWarning
from netrel_sym.io.reading import read
from netrel_sym.io.settings import CHOICES
from netrel_sym.io.switching_times import SharedTimes
from netrel_sym.io.text import Caution, printable
from netrel_sym.model.base import question_of
from netrel_sym.model.network import Network
from netrel_sym.model.questions import MANY_TERMINALS, ByDemand, question_for
from netrel_sym.model.read_options import Options

_PROBABILITIES = [
    ("--reliability", "R", "of every link, over what the file says (0.999 or 99.9%%)"),
    ("--unreliability", "Q", "of every link, over what the file says"),
    ("--asset-types", "FILE", "a table of each type of link's failure rate, perhaps per km, and repair time"),
    ("--cut-km", "KM", "links and groups by length: one cut a year per KM km"),
    ("--mttr", "HOURS", "the repair time of every link, and of nodes and groups that give none"),
    ("--default-length-km", "KM", "the length of links that have none, where they go by length"),
    ("--nodes", "FILE", "a table of nodes with their probabilities, labels or coordinates"),
    ("--node-reliability", "R", "of every node that --nodes gives no probability"),
    ("--node-unreliability", "Q", "the same, as the probability of being down"),
    ("--group-reliability", "R", "of every group that --groups gives no probability"),
    ("--group-unreliability", "Q", "the same, as the probability of being down"),
]
_TYPES = [
    (
        "--type-reliability",
        "TYPE=R",
        "of every pump, valve, transformer or other type of link; may be repeated",
    ),
    ("--type-unreliability", "TYPE=Q", "the same, as the probability of being down"),
]
_COLUMNS = [
    ("--column", "MEANING=HEADER", "what a column of links holds, as in length_mi=Length; may be repeated"),
    ("--node-column", "MEANING=HEADER", "the same for a column of nodes or demands"),
    ("--ignore-column", "HEADER", "a column not to use; may be repeated"),
]
_NODES: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "NODE"}
_CHOICES = {
    "closed_links": "leave out links that are closed or out of service, keep them in service, or keep them "
    "with reliability 0 (default: omit, unless the file's controls open them)",
    "opposite_arcs": "make A-B and B-A one link, or keep both (default: merge in SNDlib files made only of "
    "such pairs, else keep)",
    "disconnected": "'largest' takes --all-terminals from the largest connected part (default: keep)",
    "coordinates": "whether x and y are longitude and latitude (default: as the file says)",
    "file_format": "the file's format (default: told from its content)",
    "decimal": "the decimal mark in tables (default: told from the numbers)",
}


def add_network_options(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    """Add the positional `file` and the options that `load_network` reads.

    With ``required=False`` the file may be left out, and `arguments.file` is then None.
    """
    parser.add_argument(
        "file",
        metavar="FILE",
        nargs=None if required else "?",
        help="CSV, TSV, xlsx, an edge list, GML, GraphML, node-link JSON, GeoJSON, SNDlib, EPANET, MATPOWER, "
        "pandapower or PyPSA",
    )
    group = parser.add_argument_group("terminals")
    terminals = group.add_mutually_exclusive_group()
    terminals.add_argument("--terminals", **_NODES, help="the nodes that must stay connected, by id or label")
    terminals.add_argument("--all-terminals", action="store_true", help="every node must stay connected")
    sources = group.add_mutually_exclusive_group()
    sources.add_argument("--sources", **_NODES, help="each terminal need only reach one of these")
    sources.add_argument(
        "--file-sources",
        action="store_true",
        help="the sources are the file's reservoirs and tanks, or generators",
    )
    group.add_argument(
        "--down",
        nargs="+",
        action="extend",
        metavar="ID",
        help="links, nodes and groups that are out of service, as for maintenance; link:ID or node:ID says which, "
        "and 'a - b' names a link by its ends",
    )
    group = parser.add_argument_group("loss by demand")
    group.add_argument(
        "--per",
        choices=CHOICES["per"],
        help="Q is the expected share of demand that reaches no source (site), or whose ends are apart (pair)",
    )
    demands = group.add_mutually_exclusive_group()
    demands.add_argument(
        "--demands",
        metavar="FILE",
        help="a table with id (or source and target), demand and perhaps customers (default: each counts 1)",
    )
    demands.add_argument(
        "--file-demands",
        action="store_true",
        help="the demands are the file's own, or a column of the nodes",
    )
    group = parser.add_argument_group("failures that come together")
    group.add_argument(
        "--groups",
        metavar="FILE",
        help="shared risks: a table with group, its probability, and a member's id "
        "unless a column such as srlg lists them",
    )
    group.add_argument(
        "--scenarios",
        metavar="FILE",
        help="hazards that exclude each other: a table with scenario, its probability (or rate and duration), "
        "a damaged component's id and perhaps its unreliability",
    )
    _add_device_options(parser)
    group = parser.add_argument_group("probabilities")
    for flag, metavar, summary in _PROBABILITIES:
        group.add_argument(flag, metavar=metavar, help=summary)
    for flag, metavar, summary in _TYPES:
        group.add_argument(flag, action="append", metavar=metavar, help=summary)
    group = parser.add_argument_group("reading the file")
    for flag, metavar, summary in _COLUMNS:
        group.add_argument(flag, action="append", metavar=metavar, help=summary)
    group.add_argument(
        "--one-way",
        action="store_true",
        help="honour the file's own directions: a directed graph's arcs, EPANET's pumps and valves, or a table's rows",
    )
    for name, summary in _CHOICES.items():
        group.add_argument("--" + name.replace("_", "-"), choices=CHOICES[name], help=summary)
    group.add_argument(
        "--in-service",
        nargs="+",
        action="extend",
        metavar="VALUE",
        help="the values of a status column that mean in service, beside the plain ones; any other means out of it",
    )
    group.add_argument(
        "--join-metres",
        metavar="M",
        help="in GeoJSON, join ends to the ends, points and lines within M metres (default: only identical ends)",
    )
    group.add_argument("--sheet", metavar="NAME", help="the workbook's sheet of links")
    group.add_argument("--encoding", metavar="NAME", help="of text that is not Unicode, such as cp1250")


def _add_device_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("breakers, fuses, switches, ties and valves (with --per site)")
    devices = group.add_mutually_exclusive_group()
    devices.add_argument(
        "--devices",
        metavar="FILE",
        help="a table with link, node, type and perhaps normally_open, switching_time, success_probability and "
        "fallback_time; or WNTR's valve layer",
    )
    devices.add_argument(
        "--file-devices", action="store_true", help="the devices are pandapower's own switches"
    )
    group.add_argument(
        "--switching-time",
        action="append",
        metavar="TYPE=HOURS",
        help="of the devices of a type that give none, as in switch=1; may be repeated",
    )
    group.add_argument(
        "--single-faults",
        action="store_true",
        help="count one fault at a time, as published tables do (default: faults may overlap)",
    )
    group.add_argument(
        "--momentary-minutes",
        metavar="M",
        help="interruptions of up to M minutes count in MAIFI and not in SAIFI (default: 5)",
    )


def network_option_names() -> list[str]:
    """The names of those options in the parsed arguments, `file` first."""
    blank = argparse.ArgumentParser()
    add_network_options(blank, required=False)
    return list(vars(blank.parse_args([])))


def print_note(note: str) -> None:
    """Say on standard error how the input was read."""
    say(printable(f"netrel: {'warning' if isinstance(note, Caution) else 'note'}: {note}"))


def load_network(
    arguments: argparse.Namespace,
    *,
    advise: bool = True,
    needs_probabilities: bool = True,
    tell: Callable[[str], object] = print_note,
) -> Network:
    """Read the network that the options describe, and `tell` the reader's notes and any `per_advice`."""
    if arguments.file is None:
        raise InputError("give the network's file")
    demands, devices = (  # "file" is a name here, and not the keyword's word
        Path(name) if name == "file" else name for name in (arguments.demands, arguments.devices)
    )
    if not (arguments.terminals or arguments.all_terminals or demands or arguments.file_demands):
        question, ways = question_for(arguments.per), "--terminals A B ... or --all-terminals"
        raise InputError(
            f"say which {question.plural} count: --demands FILE or --file-demands, or, for 1 each, {ways}"
            if isinstance(question, ByDemand)
            else f"say which nodes must stay connected: {ways}"
        )
    options = {name: getattr(arguments, name, None) for name in Options.__annotations__}
    options |= {
        "sources": "file" if arguments.file_sources else arguments.sources,
        "demands": "file" if arguments.file_demands else demands,
        "devices": "file" if arguments.file_devices else devices,
        "switching_time": assignments(arguments.switching_time, "--switching-time", "switch=1"),
        "columns": assignments(arguments.column, "--column"),
        "node_columns": assignments(arguments.node_column, "--node-column"),
        "ignore_columns": arguments.ignore_column,
        "type_reliability": assignments(arguments.type_reliability, "--type-reliability", "pump=0.999"),
        "type_unreliability": assignments(arguments.type_unreliability, "--type-unreliability", "pump=0.001"),
        "missing_probabilities": "refuse" if needs_probabilities else "allow",
    }
    if options["switching_time"] and getattr(arguments, "options", None):
        options["switching_time"] = SharedTimes(options["switching_time"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NetrelWarning)  # each is among the notes too
        network = read(arguments.file, arguments.terminals or "all", **options)
    for note in filter(None, (*network.notes, per_advice(arguments, network) * advise)):
        tell(Caution(note) if note in network.warnings else note)
    return network


def per_advice(arguments: argparse.Namespace, network: Network) -> str:
    """For all the terminals of a large network, a line that points to the loss by demand; else nothing."""
    if (
        question_of(network).by_demand
        or not arguments.all_terminals
        or len(network.terminals) < MANY_TERMINALS
    ):
        return ""
    return (
        f"Q counts the loss of any one of {len(network.terminals):,} terminals as the loss of all. To see who loses "
        "service, give analyze --per site (with sources) or --per pair, and --demands FILE or --file-demands."
    )


def assignments(pairs: list[str] | None, flag: str, example: str = "", name: str = "TYPE") -> dict[str, str]:
    """What a repeated flag gives as NAME=VALUE."""
    mapping: dict[str, str] = {}
    for pair in pairs or ():
        meaning, _, header = (part.strip() for part in pair.partition("="))
        if not meaning or not header:
            form = f"{name}=NUMBER" if example else "MEANING=HEADER"
            raise InputError(
                f"{flag} is {pair!r}; write {form}, as in {flag} {example or 'reliability=Uptime'}"
            )
        if mapping.setdefault(meaning, header) != header:
            raise InputError(f"{flag} maps {meaning!r} twice; give it once")
    return mapping
