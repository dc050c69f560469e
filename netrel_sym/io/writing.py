"""Networks back to networkx, pandas and CSV, so that reading them again gives the same numbers exactly."""

import csv
import io
import re
from collections.abc import Callable, Hashable, Mapping
from contextlib import ExitStack
from decimal import Context, Inexact
from fractions import Fraction
from pathlib import Path
from typing import Any

from netrel_sym._util.files import PathLike, atomic_path, for_excel
from netrel_sym._util.rationals import exact
from netrel_sym.errors import InputError
from netrel_sym.io.attributes import ORDER, TAIL
from netrel_sym.io.cells import ESCAPED
from netrel_sym.io.numerals import ambiguous_mark
from netrel_sym.io.objects import OBJECTS
from netrel_sym.io.text import shown, tidy
from netrel_sym.io.topology import REVERSED
from netrel_sym.model.base import index_of, question_of
from netrel_sym.model.network import Network
from netrel_sym.model.probability import MissingProbability, Probability

_Record = dict[str, Any]
_Form = Callable[[Fraction], Any]

_LINKS, _NODES = ("id", "source", "target"), ("id",)  # the columns that each table always has
_GROUPS, _SCENARIOS = ("group", "kind", "id"), ("scenario", "kind", "id")
_DEVICES = ("id", "link", "node", "type", "normally_open", "switching_time", "success_probability")
_TEXT = ("group", "scenario", "kind", "id", "link", "node", "source", "target", "label", "type")
_NUMBERS = (
    "probability",
    "duration",
    "unreliability",
    "mtbf",
    "mttr",
    "length_km",
    "longitude",
    "latitude",
    "x",
    "y",
)
_SWITCHING = ("normally_open", "switching_time", "success_probability", "fallback_time")
_COLUMNS = (*_TEXT, *_NUMBERS, *_SWITCHING, "one_way", "perfect", "isolated", ORDER)


def to_networkx(network: Network, exactly: bool) -> Any:
    """See `Network.to_networkx`."""
    import networkx as nx

    form = _float_if_exact if exactly else float
    graph = nx.MultiGraph(name=network.name)
    graph.graph |= {key: getattr(network, name) for name, key in OBJECTS.items() if getattr(network, name)}
    for record in _node_records(network, form):
        graph.add_node(
            record["id"], **{k: v for k, v in record.items() if k not in ("id", "perfect", "isolated")}
        )
    place = {node: number for number, node in enumerate(network.nodes)}
    for number, record in enumerate(_link_records(network, form)):
        u, v = record.pop("source"), record.pop("target")
        record |= {TAIL: str(u)} if record.get("one_way") else {}
        graph.add_edge(u, v, record["id"], **record, **{ORDER: number, REVERSED: place[u] > place[v]})
    return graph


def to_pandas(network: Network, exactly: bool, risks: bool, devices: bool) -> tuple[Any, ...]:
    """See `Network.to_pandas`."""
    if (network.groups or network.scenarios) and not risks:
        raise InputError(
            "this network has groups or scenarios, which the tables of links and nodes do not hold; "
            "give risks=True for all four tables"
        )
    if network.devices and not devices:
        raise InputError(
            "this network has devices, which the tables of links and nodes do not hold; give devices=True for "
            "their table too"
        )
    form = _float_if_exact if exactly else float
    tables = [_frame(_link_records(network, form), _LINKS), _frame(_node_records(network, form), _NODES)]
    if risks:
        tables.append(_frame(_group_records(network, form), _GROUPS) if network.groups else None)
        tables.append(_frame(_scenario_records(network, form), _SCENARIOS) if network.scenarios else None)
    if devices:
        tables.append(device_frame(network, exactly) if network.devices else None)
    return tuple(tables)


def device_frame(network: Network, exactly: bool) -> Any:
    """The table of devices, as ``devices=`` reads it."""
    return _frame(_device_records(network, _float_if_exact if exactly else float), _DEVICES)


def _frame(records: list[_Record], always: tuple[str, ...]) -> Any:
    import pandas as pd

    columns = {name: [record.get(name) for record in records] for name in _header(records, always)}
    return pd.DataFrame({n: pd.Series(v, dtype=object if n in _TEXT else None) for n, v in columns.items()})


def to_csv(
    network: Network,
    links: PathLike,
    nodes: PathLike | None,
    groups: PathLike | None,
    scenarios: PathLike | None,
    devices: PathLike | None,
) -> None:
    """See `Network.to_csv`."""
    node_records = _node_records(network, _digits)
    if nodes is None and (network.failing_nodes or any(record.get("isolated") for record in node_records)):
        raise InputError("this network has failing or isolated nodes; give a second file name for its nodes")
    if nodes is None and _site_columns(network):
        raise InputError("this network has demands at its sites; give a second file name for its nodes")
    tables = {
        "links": (links, _link_records(network, _digits), _LINKS),
        "nodes": (nodes, node_records, _NODES),
        "groups": (groups, _group_records(network, _digits), _GROUPS),
        "scenarios": (scenarios, _scenario_records(network, _digits), _SCENARIOS),
        "devices": (devices, _device_records(network, _digits), _DEVICES),
    }
    taken: dict[Path, str] = {}
    for what, (path, records, _) in tables.items():
        if path is None and records and what != "nodes":
            raise InputError(f"this network has {what}; give a file name for them, as in {what}='{what}.csv'")
        if path is not None and (other := taken.setdefault(Path(path).resolve(), what)) != what:
            raise InputError(f"the {other} and the {what} cannot both go to {path}; give two file names")
        _check_names(what[:-1], [item if what == "nodes" else item.id for item in getattr(network, what)])
    with ExitStack() as drafts:
        for path, records, always in tables.values():
            if path is not None:
                draft = drafts.enter_context(atomic_path(path))
                draft.write_text(for_excel(_csv(records, always)), encoding="utf-8", newline="")


def _link_records(network: Network, form: _Form) -> list[_Record]:
    return [
        {"id": link.id, "source": link.source, "target": link.target}
        | ({"type": link.type} if link.type else {})
        | _probability_cells(link.probability, form)
        | ({} if link.length_km is None else {"length_km": link.length_km})
        | ({"one_way": bool(link.one_way)} if index_of(network).has_one_way_links else {})
        for link in network.links
    ]


def _node_records(network: Network, form: _Form) -> list[_Record]:
    linked = {end for link in network.links for end in (link.source, link.target)}
    order = {node: place for place, node in enumerate(network.failing_nodes)}
    shuffled = list(order) != [node for node in network.nodes if node in order]
    axes = ("longitude", "latitude") if network.geographic else ("x", "y")
    records, sites = [], _site_columns(network)
    for node in network.nodes:
        record: _Record = {"id": node, "perfect": node not in order}
        if node in network.labels:
            record["label"] = network.labels[node]
        if node in order:
            record |= _probability_cells(network.failing_nodes[node], form) | (
                {ORDER: order[node]} if shuffled else {}
            )
        if len(linked) < len(network.nodes):
            record["isolated"] = node not in linked
        record |= {header: form(amounts[node]) for header, amounts in sites.items() if node in amounts}
        records.append(record | dict(zip(axes, network.positions.get(node, ()), strict=False)))
    return records


def _group_records(network: Network, form: _Form) -> list[_Record]:
    """A row for each member, or one without a member for a group that has none."""
    return [
        {"group": group.id} | member | _probability_cells(group.probability, form)
        for group in network.groups
        for member in [{"kind": kind, "id": name} for kind, name in group.members] or [{}]
    ]


def _scenario_records(network: Network, form: _Form) -> list[_Record]:
    records = []
    for scenario in network.scenarios:
        common = {"scenario": scenario.id, "probability": form(scenario.probability)}
        common |= {"duration": form(scenario.duration_hours)} if scenario.duration_hours else {}
        damage = [
            {"kind": k, "id": name, "unreliability": form(q)} for (k, name), q in scenario.damage.items()
        ]
        records += [common | each for each in damage or [{}]]
    return records


def _device_records(network: Network, form: _Form) -> list[_Record]:
    return [
        {
            "id": each.id,
            "link": each.link,
            "node": each.node,
            "type": each.type,
            "normally_open": each.normally_open,
        }
        | {"switching_time": form(each.switching_time), "success_probability": form(each.success_probability)}
        | ({} if each.fallback_time is None else {"fallback_time": form(each.fallback_time)})
        for each in network.devices
    ]


def _site_columns(network: Network) -> dict[str, Mapping[Any, Fraction]]:
    unit = f" ({network.demand_unit})" if network.demand_unit else ""
    columns = {f"demand{unit}": network.demands, "customers": network.customers}
    return {
        header: amounts for header, amounts in columns.items() if amounts and question_of(network).at_nodes
    }


def _probability_cells(probability: Probability, form: _Form) -> _Record:
    """Beside an MTBF and MTTR, which a reader prefers, the unreliability is only for people."""
    mtbf, mttr = probability.mtbf, probability.mttr
    if isinstance(probability, MissingProbability):
        return {"mtbf": form(mtbf)} if mtbf else {}
    if mtbf and mttr is not None and probability.unreliability * (mtbf + mttr) == mttr:
        return {"unreliability": probability.q, "mtbf": form(mtbf), "mttr": form(mttr)}
    return {"unreliability": form(probability.unreliability)}


def _float_if_exact(number: Fraction) -> float | Fraction:
    return float(number) if number < 10**300 and exact(float(number)) == number else number


def _digits(number: Fraction) -> float | str:
    """A decimal if one is exact, and else a ratio such as 1/3."""
    if isinstance(short := _float_if_exact(number), float):
        return short
    try:
        return str(Context(prec=100, traps=[Inexact]).divide(number.numerator, number.denominator))
    except Inexact:
        return str(number)


def _header(records: list[_Record], always: tuple[str, ...]) -> list[str]:
    present = set(always).union(*records)
    return [name for name in _COLUMNS if name in present] + sorted(present.difference(_COLUMNS), reverse=True)


def _check_names(kind: str, names: list[Hashable]) -> None:
    seen: dict[str, Hashable] = {}
    for name in names:
        text = str(name)
        if seen.setdefault(text, name) is not name:
            raise InputError(f"the {kind}s {seen[text]!r} and {name!r} would be the same in CSV; rename one")
        if not text or tidy(text) != text or re.search(r"[\r\n\0\ud800-\udfff]", text):
            raise InputError(
                f"the {kind} name {shown(name)} would not be read back from CSV, because it is blank, padded, "
                "or has line breaks, invisible characters or separate accents; rename it"
            )


def _csv(records: list[_Record], always: tuple[str, ...]) -> str:
    header, stream = _header(records, always), io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(
        [_cell(name, record[name]) if name in record else "" for name in header] for record in records
    )
    return stream.getvalue()


def _cell(column: str, value: object) -> str:
    text = str(value)
    if column in _TEXT:
        text = (
            " ".join(text.encode(errors="replace").decode().replace("\0", "").split())
            if column in ("label", "type")
            else text
        )
        return "'" + text if ESCAPED.match("'" + text) else text
    if isinstance(value, bool):
        return "yes" if value else "no"
    return text + "0" if ambiguous_mark(text) else text
