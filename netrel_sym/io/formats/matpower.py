"""MATPOWER cases. The matrices are parsed as text; the code around them is never run."""

import re
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from netrel_sym.errors import InputError
from netrel_sym.io.text import MAX_ROWS, TextFile, check_limit, shown, tidy
from netrel_sym.io.topology import AttributedGraph, DemandList, DemandRecord, LinkRecord, NodeRecord, Traits
from netrel_sym.probability import exact

# Columns, counted from 0, as in MATPOWER's CASEFORMAT.
_BUS_TYPE, _BRANCH_STATUS, _DCLINE_STATUS, _GEN_STATUS, _GEN_PMAX = 1, 10, 2, 7, 8
_BUS_PD, _GEN_PMIN = 2, 9
_ISOLATED = 4

_CODE = re.compile(r"(?:[^%#'\n]++|'[^'\n]*+'|')*+")
_FIELD = r"(?<![\w.])(?:\w++\.)?"
_ENDED = re.compile(r"[ \t]*+(?:[;,\n]|\Z)")
_GEN_EDIT = re.compile(
    r"\bgen[ \t]*+\([^=\n;]{0,300}(?:GEN_STATUS|GEN_BUS|[,:] ?[:18] ?\))[^=\n;]{0,50}=(?!=)"
)
_EDIT = re.compile(_FIELD + r"(bus|branch|dcline)[ \t]*+\(([^=\n;]{0,300})\)[ \t]*+\.?[-+*/]?=(?!=)")
_RESCALED = re.compile(  # all the loads, by a constant, as the feeders that are written in kW do
    r"(?m)^(?P<loads>\w++\.bus\(:, ?(?:PD|3|\[(?:PD,? ?QD|3,? ?4)\])\)) ?= ?(?P=loads) ?"
    r"(?P<sign>[*/]) ?(?P<factor>(?=[\d.]*[1-9])[\d.]++(?:e[+-]?\d++)?) *+;? *+$"
)
_HARMLESS = re.compile(
    r"(?:[\s,\[\]]|BR_[RXB]\b|RATE_[ABC]\b|TAP\b|SHIFT\b|ANGM(?:IN|AX)\b|[PQ]D\b|[GB]S\b|V(?:M|A|MAX|MIN)\b|"
    r"BASE_KV\b|BUS_AREA\b|ZONE\b|[3-9]\b)++"
)


class _Row(NamedTuple):
    file: TextFile
    line: int
    cells: list[str]

    def number(self, column: int) -> float:
        """A cell that must be a plain number."""
        try:
            return float(exact(self.cells[column], f"column {column + 1}"))
        except (InputError, OverflowError) as error:
            raise self.file.error(self.line, str(error)) from None

    def bus(self, column: int) -> str:
        """A cell that must be a bus number."""
        if (value := self.number(column)) % 1 or not 0 <= value < 2**53:
            raise self.file.error(self.line, f"{shown(self.cells[column])} is not a bus number")
        return str(int(value))


def parse(file: TextFile) -> AttributedGraph:
    """Buses, branches (e1, e2, ... by row) and DC lines (dc1, dc2, ...)."""
    code = _without_comments(file)
    _refuse_edits(code)
    buses, branches = _matrix(code, "bus", 2), _matrix(code, "branch", _BRANCH_STATUS + 1)
    if not buses or not branches:
        raise file.error(1, "a MATPOWER case needs the matrices 'mpc.bus = [...]' and 'mpc.branch = [...]'")
    names = _bus_names(code)
    labels = [{"label": name} for name in names] if len(names) == len(buses) else [{}] * len(buses)
    nodes = [NodeRecord(code.place(r.line), r.bus(0), label) for r, label in zip(buses, labels, strict=True)]
    isolated = {row.bus(0) for row in buses if row.number(_BUS_TYPE) == _ISOLATED}
    links = []
    direct = _matrix(code, "dcline", _DCLINE_STATUS + 1)
    for prefix, rows, status in (("e", branches, _BRANCH_STATUS), ("dc", direct, _DCLINE_STATUS)):
        for number, row in enumerate(rows, start=1):
            ends = row.bus(0), row.bus(1)
            serving = row.number(status) > 0 and isolated.isdisjoint(ends)
            links.append(
                LinkRecord(code.place(row.line), *ends, {"id": f"{prefix}{number}", "in_service": serving})
            )
    generators = [
        row.bus(0)
        for row in _matrix(code, "gen", _GEN_PMAX + 1)
        if row.number(_GEN_STATUS) > 0 and not re.fullmatch(r"-.*|[0.]+", row.cells[_GEN_PMAX])
    ]
    if _GEN_EDIT.search(code.text):  # then the matrix does not tell which generators run
        generators = []
    traits = Traits(own_ids=True, sources=[*dict.fromkeys(generators)], demands=partial(_loads, code))
    return AttributedGraph(file.name, nodes, links, traits)


def _loads(code: TextFile) -> DemandList:
    """Each bus's real power demand."""
    listing, scale = DemandList(code.name, unit="MW", own=True), Fraction(1)
    edits = [e for e in _EDIT.finditer(code.text) if e[1] == "bus" and re.search(r"\b(?:PD|3)\b", e[2])]
    for edit in (*edits, *re.finditer(r"\bscale_load\b", code.text)):
        line, rescaled = _line(code, edit.start()), _RESCALED.match(code.text, edit.start())
        if not rescaled or re.search(r"(?m)^\s*+(?:if|for|while|switch)\b", code.text[: edit.start()]):
            raise code.error(
                line,
                "this code changes the loads, and code is never run; load the case in MATPOWER and write it "
                "out with savecase",
            )
        factor = exact(rescaled["factor"], f"{code.place(line)}: the factor")
        scale *= factor if rescaled["sign"] == "*" else 1 / factor
        listing.notes.append(f"{code.place(line)} rescales the loads, which are read as it leaves them")
    for row in _matrix(code, "bus", _BUS_PD + 1):
        place = code.place(row.line)
        load = exact(row.cells[_BUS_PD], f"{place}: the load") * scale
        listing.records.append(DemandRecord(place, (row.bus(0),), load, row.number(_BUS_TYPE) != _ISOLATED))
    limits = (row.cells[_GEN_PMAX : _GEN_PMIN + 1] for row in _matrix(code, "gen", _GEN_PMAX + 1))
    if any(re.fullmatch(r"[0.]+ -.*[1-9].*", " ".join(pair)) for pair in limits):
        listing.notes.append(
            "dispatchable loads, which the case lists as generators, are not counted as demand"
        )
    return listing


def _without_comments(file: TextFile) -> TextFile:
    check_limit(file.text.count("\n"), MAX_ROWS, "lines", file.name)
    lines, depth = [], 0
    for _, line in file.lines():
        depth += line.strip() == "%{"
        kept = _CODE.match(line)
        lines.append(kept[0] if kept and not depth else "")
        depth -= depth > 0 and line.strip() == "%}"
    return TextFile(file.name, "\n".join(lines))


def _line(code: TextFile, position: int) -> int:
    return code.text.count("\n", 0, position) + 1


def _refuse_edits(code: TextFile) -> None:
    """Code may rescale impedances and loads. If it could change the topology, the matrices are not the case."""
    for edit in _EDIT.finditer(code.text):
        _, comma, columns = edit[2].rpartition("),") if ")," in edit[2] else edit[2].partition(",")
        if edit[1] == "dcline" or not (comma and _HARMLESS.fullmatch(columns)):
            raise code.error(
                _line(code, edit.start()),
                f"this code may change the {edit[1]} matrix, and code is never run; load the case in MATPOWER "
                "and write it out with savecase",
            )


def _matrix(code: TextFile, name: str, width: int) -> list[_Row]:
    starts = list(re.finditer(_FIELD + name + r"[ \t]*+=(?!=)[ \t]*+(\[)?", code.text))
    if not starts:
        return []
    start, line = starts[-1], _line(code, starts[-1].start())
    end = code.text.find("]", start.end())
    if len(starts) > 1 or not start[1] or (end >= 0 and not _ENDED.match(code.text, end + 1)):
        raise code.error(
            line, f"the {name} matrix is built by code, which is never run; write it out with savecase"
        )
    if end < 0 or "[" in code.text[start.end() : end]:
        raise code.error(line, f"the {name} matrix has no closing ']'; is the file cut short?")
    rows, carried = [], []
    for number, text in enumerate(code.text[start.end() : end].split("\n"), start=line):
        text, continued, _ = text.partition("...")
        carried.append(text)
        if not continued:
            parts = (part.replace(",", " ").split() for part in " ".join(carried).split(";"))
            rows += [_Row(code, number, cells) for cells in parts if cells]
            carried = []
    if "".join(carried).strip():
        raise code.error(line, f"the {name} matrix ends in the middle of a continued line")
    for row in rows:
        if len(row.cells) != (expected := max(len(rows[0].cells), width)):
            raise code.error(
                row.line, f"this row of the {name} matrix has {len(row.cells)} values, not {expected}"
            )
    return rows


def _bus_names(code: TextFile) -> list[str]:
    found = re.search(r"\.bus_name\s*+=\s*+\{([^}]*+)", code.text)
    quoted = re.findall(r"'((?:[^'\n]|'')*+)'", found[1]) if found else []
    return [tidy(name.replace("''", "'")) for name in quoted]
