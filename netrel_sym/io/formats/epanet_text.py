"""The sections and words of an EPANET file, matched as EPANET's own reader (input2.c) matches them."""

import re
from collections import defaultdict
from collections.abc import Iterable

from netrel_sym.io.text import MAX_ROWS, Caution, TextFile, check_limit, shown, tidy

Lines = list[tuple[int, list[str]]]
Sections = dict[str, Lines]

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_READ = (
    "JUNCTIONS RESERVOIRS TANKS PIPES PUMPS VALVES STATUS CONTROLS RULES PATTERNS DEMANDS EMITTERS LEAKAGE"
)
_ABOUT = "OPTIONS COORDINATES BACKDROP TAGS TITLE END"
_HARMLESS = "SOURCES CURVES QUALITY ROUGHNESS ENERGY REACTIONS MIXING REPORT TIMES VERTICES LABELS"
_SECTIONS = {  # EPANET 2.0 goes by the first four letters
    name[:size]: name for name in f"{_READ} {_ABOUT} {_HARMLESS}".split() for size in range(4, 12)
}


def matched(word: str, keywords: Iterable[str]) -> str:
    """The first of the keywords that a word starts with, in any case; or ''.

    >>> matched("Units", ["UNIT"]), matched("Close", ["OPEN", "CLOSED"])
    ('UNIT', '')
    """
    return next(filter(word.upper().startswith, keywords), "")


def read_sections(file: TextFile, notes: list[str]) -> Sections:
    """The words of each line, by section."""
    check_limit(file.text.count("\n"), 2 * MAX_ROWS, "lines", file.name)
    sections: Sections = defaultdict(list)
    current = ""
    for number, raw in file.lines():
        line = tidy(raw.partition(";")[0])
        if line.startswith("[") and current != "END":
            name, bracket, rest = line[1:].upper().partition("]")
            known = bracket and name.strip() in _SECTIONS
            if not known and current not in ("", "TITLE"):
                raise file.error(number, f"{shown(line)} is not a section of an EPANET file")
            if not known:
                notes.append(
                    Caution(f"{file.place(number)}: {shown(line)} is not a section, and was skipped")
                )
            elif rest:
                notes.append(Caution(f"{file.place(number)}: what follows [{name}] on its line was skipped"))
            current = _SECTIONS[name.strip()] if known else "TITLE"
        elif line:
            sections[current].append((number, [quoted or bare for quoted, bare in _WORD.findall(line)]))
    if not any(sections[name] for name in ("PIPES", "PUMPS", "VALVES")):
        raise file.error(1, "an EPANET file needs links, under [PIPES], [PUMPS] or [VALVES]")
    for name, where in (("", "before the first section"), ("END", "after [END]")):
        if sections[name]:
            place = file.place(sections[name][0][0])
            notes.append(Caution(f"{place}: as in EPANET, what stands {where} was skipped"))
    return sections
