"""EPANET .inp files. Junctions, reservoirs and tanks are nodes; pipes, pumps and valves are links."""

import re
from collections import defaultdict
from collections.abc import Hashable
from functools import partial
from typing import Any

from netrel_sym.io.formats.epanet_demands import Lines, mean_demands
from netrel_sym.io.text import MAX_ROWS, TextFile, check_limit, shown, tidy
from netrel_sym.io.topology import AttributedGraph, LinkRecord, NodeRecord, Traits
from netrel_sym.words import counted

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_KNOWN = (
    "TITLE JUNCTIONS RESERVOIRS TANKS PIPES PUMPS VALVES CONTROLS RULES DEMANDS SOURCES EMITTERS LEAKAGE "
    "PATTERNS CURVES QUALITY STATUS ROUGHNESS ENERGY REACTIONS MIXING REPORT TIMES OPTIONS COORDINATES "
    "VERTICES LABELS BACKDROP TAGS END"
)
_SECTIONS = {spelling: name for name in _KNOWN.split() for spelling in (name, name.removesuffix("S"))}
_FEET = ("CFS", "GPM", "MGD", "IMGD", "AFD")
_METRES = ("LPS", "LPM", "MLD", "CMH", "CMD", "CMS", "SI")
_ZERO = re.compile(r"0*\.?0*")


def parse(file: TextFile) -> AttributedGraph:
    """The network as it stands at the start of a simulation."""
    sections = _sections(file)
    traits = Traits(own_ids=True, geographic=_option(sections["BACKDROP"], "UNITS", "")[1] == "DEGREES")
    places = {
        words[0]: {"x": words[1], "y": words[2]} for _, words in sections["COORDINATES"] if len(words) > 2
    }
    nodes = [
        NodeRecord(file.place(number), words[0], places.get(words[0], {}))
        for number, words in sorted(sections["JUNCTIONS"] + sections["RESERVOIRS"] + sections["TANKS"])
    ]
    traits.sources = [words[0] for _, words in sections["RESERVOIRS"] + sections["TANKS"]]
    traits.switched = _opened(sections)
    number, units = _option(sections["OPTIONS"], "UNITS", "GPM")
    if units not in _FEET + _METRES:
        raise file.error(number, f"the units {shown(units)} are not one of {', '.join(_FEET + _METRES)}")
    traits.demands = partial(mean_demands, file, sections, "LPS" if units == "SI" else units)
    links = _links(file, sections, units)
    checks = sum(words[-1].upper() == "CV" for _, words in sections["PIPES"])
    if one_way := checks + len(sections["PUMPS"]) + len(sections["VALVES"]):
        traits.notes.append(
            f"pumps and valves ({counted(one_way, 'link')}) are taken to work both ways: only connection is "
            "analysed, not flow or pressure"
        )
    return AttributedGraph(file.name, nodes, links, traits)


def _sections(file: TextFile) -> dict[str, Lines]:
    check_limit(file.text.count("\n"), 2 * MAX_ROWS, "lines", file.name)
    sections: dict[str, Lines] = defaultdict(list)
    current = "TITLE"
    for number, raw in file.lines():
        line = tidy(raw.partition(";")[0])
        if line.startswith("["):
            name, bracket, _ = line[1:].upper().partition("]")
            if bracket and name.strip() in _SECTIONS:
                current = _SECTIONS[name.strip()]
            elif current != "TITLE":
                raise file.error(number, f"{shown(line)} is not a section of an EPANET file")
            if current == "END":
                break
        elif line:
            sections[current].append((number, [quoted or bare for quoted, bare in _WORD.findall(line)]))
    if not any(sections[name] for name in ("PIPES", "PUMPS", "VALVES")):
        raise file.error(1, "an EPANET file needs links, under [PIPES], [PUMPS] or [VALVES]")
    return sections


def _option(lines: Lines, name: str, default: str) -> tuple[int, str]:
    found = [(n, words[1].upper()) for n, words in lines if words[0].upper() == name and len(words) > 1]
    return found[-1] if found else (0, default)


def _links(file: TextFile, sections: dict[str, Lines], units: str) -> list[LinkRecord]:
    links, by_id = [], {}
    rows = sorted((n, words, kind) for kind in ("PIPES", "PUMPS", "VALVES") for n, words in sections[kind])
    for number, words, kind in rows:
        if len(words) < 3:
            raise file.error(
                number, f"a link needs an id and two nodes, but this is {shown(' '.join(words))}"
            )
        attributes: dict[str, Any] = {"id": words[0], "in_service": True}
        if kind == "PIPES" and len(words) > 3:
            attributes["length_ft" if units in _FEET else "length_m"] = words[3]
            attributes["in_service"] = "CLOSED" not in map(str.upper, words[6:])
        by_id[words[0]] = attributes, kind
        links.append(LinkRecord(file.place(number), words[1], words[2], attributes))
    for number, words in sections["STATUS"]:
        if len(words) != 2 or words[0] not in by_id:
            raise file.error(
                number, f"expected a link's id and its status, but found {shown(' '.join(words))}"
            )
        attributes, kind = by_id[words[0]]
        stopped = kind == "PUMPS" and _ZERO.fullmatch(words[1][:50])
        attributes["in_service"] = words[1].upper() != "CLOSED" and not stopped
    return links


def _opened(sections: dict[str, Lines]) -> set[Hashable]:
    """The links that a control or a rule opens, or gives a setting above 0."""
    actions = [(words[1], words[2]) for _, words in sections["CONTROLS"] if len(words) > 2]
    acting = False
    for _, words in sections["RULES"]:
        acting = words[0].upper() in ("THEN", "ELSE") or (acting and words[0].upper() == "AND")
        if acting and len(words) > 5:
            actions.append((words[2], words[5]))
    return {link for link, state in actions if state.upper() != "CLOSED" and not _ZERO.fullmatch(state[:50])}
