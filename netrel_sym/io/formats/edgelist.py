"""Bare edge lists: two nodes on each line, then perhaps a reliability or networkx's attributes in braces."""

import json
import re
from dataclasses import replace

from netrel_sym.io.columns import Schema, squash
from netrel_sym.io.grids import Line, text_grid
from netrel_sym.io.numerals import looks_numeric
from netrel_sym.io.rows import Row, Table
from netrel_sym.io.tables import Style, find_delimiter, find_header, first_lines, new_table
from netrel_sym.io.text import MAX_COLUMNS, Caution, Document, check_count, listed
from netrel_sym.io.workbook import Number
from netrel_sym.words import counted

THIRD = "column 3"
_FRACTION = re.compile(r"(?:^|\s)0[.,]\d+$")
_COMMENT = re.compile(r"^[ \t]*+(?:[#%]|//|sep=.$).*|[ \t]#[ \t].*", re.MULTILINE)
_BRACES = re.compile(r"[ \t,;](\{.*\})$")
_CHOOSE = "if it is a link, give --file-format edgelist"


def has_no_header(document: Document, schema: Schema) -> bool:
    """Whether plain rows are an edge list. A first line that could be a link or not is an error."""
    bare = _without_extras(document)[0]
    delimiter = _delimiter(bare)
    lines = first_lines(bare, delimiter)
    if not lines or {"source", "target"} & set(map(squash, schema.mapping)):
        return False
    head = first_lines(document, find_delimiter(document, schema))
    (complete, known), place = find_header(head, schema)
    header = head[place][1] if head else []
    if len(header) == 3 and looks_numeric(header[2]):  # nodes that happen to be called u and v
        complete, known = False, 0
    if complete and len(header) == 2:
        others = {name for _, cells in head if cells != header for name in cells[:2]}
        if others & set(header) and (place or list(map(squash, header)) != ["source", "target"]):
            raise document.error(
                head[place][0],
                f"{listed(header)} could be the header or a link; {_CHOOSE}, else --file-format table",
            )
    number, first = lines[0]
    if known > 1 or len(first) not in (2, 3) or (len(first) == 3 and not looks_numeric(first[2])):
        return False
    if len(first) == 2:
        _check_first_line(bare, number, first, text_grid(bare, delimiter).lines[1:], schema)
    return True


def _check_first_line(
    document: Document, number: int, first: list[str], rest: list[Line], schema: Schema
) -> None:
    names = {name for _, cells in rest for name in cells[:2]}
    if first == [str(len(names)), str(len(rest))]:
        raise document.error(
            number,
            f"{listed(first)} could be the counts of nodes and links; if so, remove the line; {_CHOOSE}",
        )
    strangers = [name for name in first if name not in names and not name.isdigit()]
    if (rest and len(strangers) == 2) or any(len(n) > 1 and squash(n) in schema.words for n in strangers):
        raise document.error(
            number,
            f"{listed(first)} looks like a header, but the column 'source' or 'target' is missing; rename the "
            f"columns, or map them with --column source=HEADER --column target=HEADER; {_CHOOSE}",
        )


def parse(document: Document, schema: Schema, style: Style) -> Table:
    """The edge list as a table of links."""
    bare, attributes = _without_extras(document)
    grid = text_grid(bare, _delimiter(bare))
    if not grid.lines:
        raise document.error(1, "the file has no links")
    for number, cells in grid.lines:
        if len(cells) not in (2, 3):
            raise document.error(
                number,
                f"found {counted(len(cells), 'cell')} ({listed(cells)}), but a file without a header needs two "
                "nodes and at most one probability on each line; add a header such as source,target,reliability",
            )
    if all(_FRACTION.search(cells[1]) for _, cells in grid.lines):
        number, cells = grid.lines[0]
        raise document.error(
            number,
            f"the second node, {listed(cells[1:2])}, looks like a probability; use one separator throughout",
        )
    extras = {number: _attributes(text, document, number) for number, text in attributes.items()}
    keys = dict.fromkeys(key for each in extras.values() for key in each if key not in ("source", "target"))
    check_count(len(keys), MAX_COLUMNS, "kinds of attribute", document.name)
    headers = [(0, "source"), (1, "target"), *((key, key) for key in keys)]
    mapping = {meaning: THIRD if header == "3" else header for meaning, header in schema.mapping.items()}
    if any(len(cells) == 3 for _, cells in grid.lines):
        headers.append((2, THIRD))
        if THIRD not in mapping.values() and not {"3", THIRD} & set(schema.ignored):
            mapping["reliability"] = THIRD
    table = new_table(document.name, document.name, headers, replace(schema, mapping=mapping))
    table.delimiter, table.decimal = grid.delimiter, style.decimal
    table.notes += [*document.notes, f"{document.name} has no header, so it was read as an edge list"]
    for number, cells in grid.lines:
        table.rows.append(
            Row(table, document.place(number), number, dict(enumerate(cells)) | extras.get(number, {}))
        )
    if mapping.get("reliability") == THIRD and "reliability" not in schema.mapping:
        _check_third(table, grid.lines)
    return table


def _without_extras(document: Document) -> tuple[Document, dict[int, str]]:
    """The text without comments and braces, and what stood in braces on each line."""
    text, attributes = _COMMENT.sub("", document.text), {}
    if "{" in text:
        lines = text.split("\n")
        for place, line in enumerate(lines):
            if (
                len(line) < 10_000
                and line.rstrip().endswith("}")
                and (found := _BRACES.search(line.rstrip()))
            ):
                lines[place], attributes[place + 1] = line[: found.start()], found[1]
        text = "\n".join(lines)
    return Document(document.name, text), attributes


def _attributes(text: str, document: Document, line: int) -> dict[str, object]:
    try:
        return dict(json.loads(text.replace("'", '"'), parse_float=Number))
    except (ValueError, RecursionError):
        raise document.error(
            line, "only plain numbers and text can be read in braces; save it as GraphML"
        ) from None


def _delimiter(document: Document) -> str:
    """The first delimiter that the first line shows. In `a b 0,9` that is the space; in `a b,c` the comma."""
    for delimiter in ("\t", ";", "|", " "):
        for _, cells in first_lines(document, delimiter)[:1]:
            if delimiter == "\t" and len(cells) == 2 and _FRACTION.search(cells[1]):
                continue  # tabs mixed with spaces
            if len(cells) > 1 and (delimiter != " " or not _has_comma(cells)):
                return delimiter
    return ","


def _has_comma(cells: list[str]) -> bool:
    return any("," in cell for cell in (cells[:-1] if len(cells) > 2 and looks_numeric(cells[-1]) else cells))


def _check_third(table: Table, lines: list[Line]) -> None:
    """Nothing says what the third column holds, so look at it."""
    thirds = [cells[2] for _, cells in lines if len(cells) == 3]
    names = {name for _, cells in lines for name in cells[:2]}
    if 2 * sum(value in names for value in thirds) > len(thirds) and not set(thirds) <= {"0", "1"}:
        raise table.rows[0].error(
            "column 3 seems to hold nodes, not probabilities; add a header such as id,source,target, or, "
            "if it holds weights, give --ignore-column 3"
        )
    hint = "column 3 is taken as the reliability; if it is not, map it, as in --column unreliability=3"
    odd = set(thirds) == {"1"} or all(
        re.match(r"0?[.,][0-4]|\d[.,]?\d*[eE]-0*[2-9]|.*[eE]-\d\d", v[:50]) for v in thirds
    )
    table.notes.append(Caution(hint) if odd else hint)
