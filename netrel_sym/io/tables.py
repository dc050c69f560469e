"""The one reader of tables: links, nodes, costs, options and classes, from CSV, TSV, xlsx or a DataFrame."""

from __future__ import annotations

import difflib
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import islice
from typing import Any, cast

from netrel_sym.errors import InputError, NetrelWarning, keyword
from netrel_sym.io import workbook
from netrel_sym.io.appearance import appearance_notes, tiered_header, unmerged
from netrel_sym.io.archives import read_file
from netrel_sym.io.attributes import ENDS, NAMES
from netrel_sym.io.cells import DELIMITERS, TOTAL, Line, Sheet, frame_cells, is_blank, split, text_sheet
from netrel_sym.io.columns import Schema
from netrel_sym.io.ends import could_be_nodes
from netrel_sym.io.harmless import remarked
from netrel_sym.io.headers import INFORMAL, recognise
from netrel_sym.io.numerals import looks_numeric
from netrel_sym.io.probabilities import check_units
from netrel_sym.io.rows import Row, Table
from netrel_sym.io.sheets import Ledger
from netrel_sym.io.table_units import settle_units
from netrel_sym.io.text import Caution, TextFile, decode, first_few, shown, squash
from netrel_sym.results.words import counted

MAX_TITLE_ROWS = 100


@dataclass(frozen=True)
class Style:
    """What the user said about how files were saved, and the `ledger` of the sheets read from them."""

    encoding: str | None = None
    decimal: str | None = None  # "." or ","
    sheet: str | None = None
    ledger: Ledger = field(default_factory=Ledger)


def read_table(
    source: Any,
    schema: Schema,
    *,
    settle: Callable[[Table], None] = check_units,
    notes: list[str] | None = None,
) -> Table:
    """Read a file or a DataFrame that stands beside the network, such as a table of costs.

    `settle` checks the columns' meanings, and may change them. A table without rows is an error. What is not used gets
    a warning, which is added to `notes` if they are given. The schema's `ignored` headers are left out, unless the
    table needs them.

    >>> import pandas as pd
    >>> table = read_table(pd.DataFrame({"ID": ["e1"], "Model": ["linear"], "Scale": ["2,5"]}), Schema.of("costs"))
    >>> [(row.name("id"), row.text("kind", "link"), row.number("scale")) for row in table]
    [('e1', 'link', Fraction(5, 2))]
    """
    style, meanings = Style(), {header: recognise(header, schema.words) for header in schema.ignored}
    ignored = tuple(
        h for h, meaning in meanings.items() if not meaning or meaning.role not in schema.required
    )
    schema = replace(schema, ignored=ignored)
    try:
        table = load_table(source, schema, style)
    except InputError:  # those that it knows may have been meant for the links
        if (unknown := tuple(h for h in ignored if not meanings[h])) == ignored:
            raise
        table = load_table(source, replace(schema, ignored=unknown), style := Style())
    if not table.rows:
        raise table.error("there are no rows under the header")
    settle(table)
    found = [*table.notes, *unused_columns(table, schema), *style.ledger.beside_study(schema.what)]
    for caution in (str(note) for note in found if isinstance(note, Caution)):
        if notes is None:
            warnings.warn(caution, NetrelWarning, stacklevel=2)
        else:
            notes.append(caution)
    return table


def unused_columns(table: Table, schema: Schema, harmless: Callable[[str], bool] = remarked) -> list[str]:
    """A caution on the columns that hold something, but are neither used nor `harmless`."""
    absent = {squash(each.role): each.role for each in schema.words.values() if each.role not in table}
    unused = [h for key, h in table.spare.items() if not harmless(h) and any(row.holds(key) for row in table)]
    near = (word for h in unused for word in difflib.get_close_matches(squash(h), absent, n=1, cutoff=0.8))
    hint = next((f"did you mean {absent[word]!r}?" for word in near), "call a column of remarks 'notes'")
    return [Caution(f"{table.name}: not used: {first_few(unused, 12)}; {hint}")] if unused else []


def is_table(given: object) -> bool:
    """Whether this is a file's name or a DataFrame, as opposed to a list or a mapping of objects."""
    return isinstance(given, str | os.PathLike) or hasattr(given, "iloc")


def load_table(source: Any, schema: Schema, style: Style) -> Table:
    """The table in a DataFrame, a workbook or a text file."""
    if hasattr(source, "columns") and hasattr(source, "iloc"):
        return frame_table(source, schema, style)
    data = read_file(source).data
    if workbook.is_workbook(data):
        return workbook_table(workbook.sheets(data, str(source), style.sheet), str(source), schema, style)
    return text_table(decode(data, str(source), style.encoding), schema, style)


def frame_table(frame: Any, schema: Schema, style: Style) -> Table:
    """The table in a DataFrame. A named index counts as a column."""
    if all(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index().set_axis(frame.index.to_flat_index())
    name = f"the {schema.what} DataFrame"
    table = new_table(name, name, list(enumerate(map(str, frame.columns))), schema)
    table.decimal = style.decimal
    for label, cells in frame_cells(frame):
        if not all(map(is_blank, cells)):
            table.rows.append(Row(table, f"{name}, row {label}", label, dict(enumerate(cells))))
    settle_units(table, schema)
    return table


def text_table(file: TextFile, schema: Schema, style: Style) -> Table:
    """The table in delimited text, split at whichever delimiter reveals its header."""
    table = _sheet_table(text_sheet(file, find_delimiter(file, schema)), schema, style)
    table.notes[:0] = file.notes
    return table


def find_delimiter(file: TextFile, schema: Schema) -> str:
    """The delimiter that reveals the best header. Spaces, which also occur within cells, come last."""

    @cache
    def score(delimiter: str) -> tuple[bool, int]:
        return find_header(first_lines(file, delimiter), schema)[0]

    others = [each for each in DELIMITERS if each != " "]
    absent = [each for each in others if each not in file.text]  # all of which split it alike
    best = max((each for each in others if each not in absent[1:]), key=score)
    return " " if score(best)[1] < 2 and score(" ") > score(best) else best


def first_lines(file: TextFile, delimiter: str) -> list[Line]:
    """The rows among which the header is sought, as far as they can be split at this delimiter."""
    head = TextFile(file.name, file.text[: 2**18])
    lines: list[Line] = []
    try:
        for line in islice(split(head, delimiter), MAX_TITLE_ROWS):
            lines.append(line)
    except InputError:
        pass  # the wrong delimiter, or a fault that reading the whole file will report
    return lines


def workbook_table(sheets: workbook.Book, name: str, schema: Schema, style: Style) -> Table:
    """The table on the one sheet that has its columns, or on the sheet that is named after it."""
    scores = {title: find_header(sheet.lines, schema)[0] for title, sheet in sheets.items() if sheet.lines}
    if not scores:
        raise InputError(f"{name}, row 1: the workbook is empty")
    fit = [title for title, score in scores.items() if score[0]] or [max(scores, key=scores.__getitem__)]
    fit = [title for title in fit if squash(title) == squash(schema.what)] or fit
    if len(fit) > 1:
        option = f", or choose with {keyword('sheet')}" if schema.what == "links" else ""
        raise InputError(
            f"{name}: the sheets {first_few(fit)} could each hold the {schema.what}; "
            f"name the right one {schema.what!r}{option}"
        )
    style.ledger.enter(sheets, fit[0], schema.what)
    return _sheet_table(sheets[fit[0]], schema, style)


def find_header(lines: list[Line], schema: Schema) -> tuple[tuple[bool, int], int]:
    """The best header's score (has it every required column, and how many in all), and its place."""
    best, where = (False, 0), 0
    for place, (_, cells) in enumerate(lines[:MAX_TITLE_ROWS]):
        found = schema.candidates(enumerate(map(str, cells)))
        if (
            str(cells[0]).startswith(("#", "%"))
            and not _is_numbered(cells, found)
            and 3 * len(found) < 2 * len(cells)
        ):
            continue  # a comment that happens to say "from" and "to"
        score = not schema.missing(found), len(found)
        if score > best:
            best, where = score, place
        if best[0] and best[1] > 1:
            break
    return best, where


def _is_numbered(cells: list[Any], found: dict[str, Any]) -> bool:
    """Whether this is a header whose first column, "#", numbers the rows."""
    return cells[0] == "#" and len(found) > 2


def new_table(name: str, place: str, headers: list[tuple[Any, str]], schema: Schema) -> Table:
    """A table with these (key, header) pairs and, as yet, no rows."""
    notes: list[str] = []
    columns = schema.match(headers, place, notes)
    used = {column.key for found in columns.values() for column in found}
    unused = [header for key, header in headers if header and key not in used]
    ignored = set(map(squash, schema.ignored))
    spare = {
        key: header for key, header in headers if header and key not in used and squash(header) not in ignored
    }
    return Table(
        name,
        columns,
        unused,
        notes=notes,
        header_place=place,
        mapped_by=schema.mapped_by,
        spare=spare,
        headers=dict(headers),
    )


def _sheet_table(sheet: Sheet, schema: Schema, style: Style) -> Table:
    if not sheet.lines:
        raise InputError(
            f"{sheet.place(1)}: the file is empty; it needs a header with {first_few(schema.required)}"
        )
    start = find_header(sheet.lines, schema)[1]
    top, (header, body) = sheet.lines[start][0], tiered_header(sheet, start, schema)
    table = new_table(sheet.name, sheet.place(top), list(enumerate(map(str, header))), schema)
    table.delimiter, table.decimal, table.escaped = sheet.delimiter, style.decimal, bool(sheet.delimiter)
    if start:
        table.notes.append(f"{sheet.place(top)} is the header; what stands above it was skipped")
    for number, cells in _data_lines(sheet, sheet.lines[body:], header, table.notes):
        own = Row(table, sheet.place(number), number, dict(enumerate(cells)))
        if _is_total(own, schema) or not (row := unmerged(own, sheet, top, schema)):
            continue
        if sheet.delimiter and len(cells) > len(header):
            cause = "a decimal comma, or a comma in a name, needs quotes" if sheet.delimiter == "," else ""
            raise row.error(
                f"there are {len(cells)} cells, but the header has {len(header)}, which leaves "
                f"{shown(cells[-1])} over; {cause or 'name every column, and quote names with separators'}"
            )
        if sheet.delimiter == " " and len(cells) < len(header):
            raise row.error("a cell is missing, and spaces do not show which; separate cells with commas")
        table.rows.append(row)
    _check_title(table, sheet, start, schema)
    _check_units_above(table, sheet, start, schema)
    _check_lettered_ends(table)
    if sheet.delimiter == ",":
        _check_split_decimals(table)
    settle_units(table, schema)
    if not sheet.delimiter:
        table.notes += appearance_notes(table, sheet)
    return table


def _is_total(row: Row, schema: Schema) -> bool:
    """Whether to skip a row of totals. Where nodes are numbered, one can pass for a link, and is refused."""
    rest = (str(cell) for cell in row.cells.values() if cell != "")
    if not (TOTAL.match(first := next(rest)) and all(map(looks_numeric, rest))):
        return False
    if all(map(row.has, schema.required)) and (schema.nodes is None or first in schema.nodes):
        escape = f"write '{first}" if row.table.escaped else "rename it"
        raise row.error(f"{first!r} looks like a row of totals; remove it, or, if it is a name, {escape}")
    row.table.notes.append(f"{row.place}: skipped a row of totals")
    return True


def _check_title(table: Table, sheet: Sheet, start: int, schema: Schema) -> None:
    """Sorting a sheet can move its header down. The rows above it are then data, not a title."""
    ends = [table.columns[role][0].key for role in ("source", "target") if role in table]
    quantities = [c.key for role, found in table.columns.items() if role not in NAMES for c in found]
    names = {str(row.cells.get(key)) for row in table for key in ends} if start else set()
    for number, cells in sheet.lines[:start]:
        row = Row(table, sheet.place(number), number, dict(enumerate(map(str, cells))))
        if not all(map(row.has, schema.required)) or _is_remark(cells) or row.cells[0].endswith(":"):
            continue
        numbers = [row.cells[key] for key in quantities if row.cells.get(key)]
        numeric = (
            numbers and all(map(looks_numeric, numbers)) and len(cells) >= min(3, len(sheet.lines[start][1]))
        )
        if numeric or any(row.cells[key] in names for key in ends):
            raise row.error(
                f"this looks like data, but it stands above the header ({sheet.unit} {sheet.lines[start][0]}); "
                "move the header up, or remove this row"
            )


def _check_units_above(table: Table, sheet: Sheet, start: int, schema: Schema) -> None:
    """A row of units just above the header would be skipped as a title."""
    number, cells = sheet.lines[start - 1] if start else (0, [])
    row = Row(table, sheet.place(number), number, dict(enumerate(map(str, cells))))
    for column in () if any(map(row.has, schema.required)) else table.used_columns():
        text, dimension = row.cells.get(column.key, ""), column.meaning.dimension
        if dimension and dimension.unit(text) and not column.meaning.unit:
            raise row.error(
                f"{shown(text)} looks like the unit of {shown(column.header)}; move this row under the header"
            )


def _check_lettered_ends(table: Table) -> None:
    """A row such as A,B,active passes for a header. It may be a link if A or B is a node, and none is a quantity."""
    ends = [column for role in ENDS for column in table.columns.get(role, ()) if not column.mapped]
    if len(ends) != 2 or not could_be_nodes(ends[0].header, ends[1].header):
        return
    meanings = [column.meaning for column in table.used_columns()]
    if any(meaning.dimension or (meaning.role == "id" and meaning.rank < INFORMAL) for meaning in meanings):
        return
    if any(row.cells.get(column.key) in (ends[0].header, ends[1].header) for row in table for column in ends):
        raise table.error(
            f"{first_few(table.headers.values())} could be the header or a link; call the ends source and target"
        )


def _check_split_decimals(table: Table) -> None:
    """An unquoted 0,99 spills into the next column, which hides the fault if that column is not used."""
    used = {column.key for column in table.used_columns()}
    for column in (*table.columns.get("reliability", ()), *table.columns.get("unreliability", ())):
        after = cast(int, column.key) + 1
        pairs = ((row.cells.get(column.key), row.cells.get(after, "")) for row in table)
        if table.rows and after not in used and all(whole == "0" and rest.isdigit() for whole, rest in pairs):
            raise table.rows[0].error(
                f"{column.header} is 0 and digits follow, in every row; a decimal comma needs quotes, and a "
                "true 0 can be written 0.0"
            )


def _is_remark(cells: list[Any]) -> bool:
    return isinstance(cells[0], str) and cells[0].startswith("#")


def _data_lines(sheet: Sheet, lines: Iterable[Line], header: list[Any], notes: list[str]) -> Iterator[Line]:
    """The lines that are neither comments nor the header again."""
    body = [line for line in lines if line[1] != header]
    full = [cells for _, cells in body if len(cells) > 1]
    numbered = not sheet.delimiter or all(map(_is_remark, full))  # ids such as #1, #2, ...
    skipped = []
    for number, cells in body:
        if not _is_remark(cells) or (numbered and len(cells) > 1):
            yield number, cells
        elif len(cells) == 1 or cells[0] == "#" or cells[0].startswith("# "):
            skipped.append(number)
        else:
            raise InputError(
                f"{sheet.place(number)}: {shown(cells[0])} could start a comment or be a name; put a space "
                "after the # for a comment, or an apostrophe before it for a name"
            )
    if skipped:
        notes.append(
            f"{sheet.name}: skipped {counted(len(skipped), 'comment')} ({sheet.unit} {first_few(skipped)})"
        )
