"""Rows of cells from the sheets of an xlsx workbook. Formulas give their saved values and are never run."""

import hashlib
import io
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from contextlib import suppress
from typing import Any

from netrel_sym.errors import InputError, NetrelError, suggest
from netrel_sym.io.cells import Sheet
from netrel_sym.io.number_formats import Number, Unusable, number_cell, time_cell
from netrel_sym.io.text import MAX_BYTES, MAX_COLUMNS, MAX_ROWS, check_limit, tidy

__all__ = ["Book", "Number", "is_workbook", "sheets"]

MAX_UNPACKED = 4 * MAX_BYTES
MAX_CELLS = 20 * MAX_ROWS
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


class Book(dict[str, Sheet]):
    """The sheets that were opened, by title. The others are `skipped`, and either kind may be `hidden`."""

    def __init__(self, name: str, data: bytes) -> None:
        self.name, self.digest = name, hashlib.sha256(data).digest()
        self.skipped: list[str] = []
        self.hidden: list[str] = []
        self.commented = False


def is_workbook(data: bytes) -> bool:
    """Whether a file starts as a spreadsheet's does."""
    return data.startswith((b"PK\x03\x04", _OLD_EXCEL))


def sheets(data: bytes, name: str, wanted: str | None) -> Book:
    """The visible sheets by title, or the one that is `wanted`."""
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{name} is an old (.xls) or encrypted workbook; save it as xlsx or CSV")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_limit(
                sum(part.file_size for part in archive.infolist()), MAX_UNPACKED, "bytes unpacked", name
            )
            commented = any(re.match(r"xl/(?:threaded)?[cC]omments", part) for part in archive.namelist())
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = _sheets(data, name, wanted)
        book.commented = commented
        return book
    except (NetrelError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets every kind of error out of a damaged file
        raise InputError(
            f"{name} is damaged or is not an xlsx workbook ({type(error).__name__}); save it as xlsx or CSV"
        ) from error


def _sheets(data: bytes, name: str, wanted: str | None) -> Book:
    import openpyxl  # it parses with defusedxml, which refuses entities

    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved, keep_links=False)
        for saved in (True, False)
    )
    titles = [sheet.title for sheet in values.worksheets if wanted or sheet.sheet_state == "visible"]
    chosen = [title for title in titles if wanted is None or title.casefold() == str(wanted).casefold()]
    if wanted is not None and not chosen:
        raise InputError(f"{name} has no sheet {wanted!r}. {suggest(wanted, titles)}")
    book = Book(name, data)
    book.skipped = [sheet.title for sheet in values.worksheets if sheet.title not in chosen]
    book.hidden = [sheet.title for sheet in values.worksheets if sheet.sheet_state != "visible"]
    for title in chosen:
        book[title] = sheet = Sheet(f"{name}, sheet {title!r}", [], "row")
        _read_cells(sheet, values[title], formulas[title])
        with values[title]._get_source() as source:
            _read_layout(sheet, source.read())
    return book


def _read_cells(sheet: Sheet, values: Any, formulas: Any) -> None:
    for each in (values, formulas):
        each.reset_dimensions()  # some writers state a size that would cut the table short
    seen, place = 0, sheet.name
    for number, (row, written) in enumerate(zip(values.rows, formulas.rows, strict=True), start=1):
        seen += len(row)
        check_limit(number, 2**20, "rows", place)
        check_limit(seen, MAX_CELLS, "cells", place)
        cells = [_cell(*pair) for pair in zip(row, written, strict=True)]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            check_limit(len(cells), MAX_COLUMNS, "columns", place)
            sheet.lines.append((number, cells))
            if struck := [key for key, cell in enumerate(row) if _is_struck(cell)]:
                sheet.struck[number] = struck


def _cell(saved: Any, written: Any) -> Any:
    value = saved.value
    if value is None:
        unsaved = written.data_type == "f" and saved.data_type != "str"
        return Unusable("a formula with no saved value (open the file and save it)") if unsaved else ""
    if saved.data_type == "e":
        return Unusable(f"the spreadsheet error {value}")
    if isinstance(value, str | bool):
        return tidy(str(value))
    style = saved.number_format or ""
    return number_cell(value, style) if isinstance(value, int | float) else time_cell(value, style)


def _is_struck(cell: Any) -> bool:
    with suppress(IndexError):  # some writers list no fonts
        return cell.value is not None and bool(cell.font.strike)
    return False


def _read_layout(sheet: Sheet, xml: bytes) -> None:
    """Add the hidden rows and the merged cells, which openpyxl leaves out when it streams a sheet."""
    if not re.search(rb"mergeCell|hidden=.[1t]", xml):
        return
    from defusedxml.ElementTree import iterparse
    from openpyxl.utils import range_boundaries

    numbers, number, seen = [number for number, _ in sheet.lines], 0, 0
    for _, element in iterparse(io.BytesIO(xml)):
        tag = element.tag.rpartition("}")[2]
        if tag == "row":
            number = int(float(element.get("r", number + 1)))
            if element.get("hidden") in ("1", "true"):
                sheet.hidden.add(number)
        elif tag == "mergeCell":
            left, top, _, bottom = range_boundaries(element.get("ref"))
            first, last = bisect_left(numbers, top or 0), bisect_right(numbers, bottom or 0)
            check_limit(seen := seen + max(last - first, 0), MAX_ROWS, "merged cells", sheet.name)
            cells = sheet.lines[first][1] if first < last and numbers[first] == top else []
            if left and left <= len(cells) and cells[left - 1] != "":
                for below in numbers[first + 1 : last]:
                    sheet.merged.setdefault(below, {})[left - 1] = top, cells[left - 1]
        element.clear()
