"""Rows of cells from the sheets of an xlsx workbook. Formulas give their saved values and are never run."""

import hashlib
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from netrel_sym.errors import InputError, NetrelError, suggest
from netrel_sym.io.cells import Line, Sheet
from netrel_sym.io.text import MAX_BYTES, MAX_COLUMNS, MAX_ROWS, check_limit, tidy

MAX_UNPACKED = 4 * MAX_BYTES
MAX_CELLS = 20 * MAX_ROWS
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


class Unusable:
    """A cell that holds neither a name nor a number. It is an error only if its column is used."""

    def __init__(self, description: str) -> None:
        self.description = description

    def __repr__(self) -> str:
        return self.description

    __hash__ = None  # type: ignore[assignment]


class Book(dict[str, Sheet]):
    """The sheets that were opened, by title. The others are `skipped`, and either kind may be `hidden`."""

    def __init__(self, name: str, data: bytes) -> None:
        self.name, self.digest = name, hashlib.sha256(data).digest()
        self.skipped: list[str] = []
        self.hidden: list[str] = []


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
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            return _sheets(data, name, wanted)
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
        place = f"{name}, sheet {title!r}"
        book[title] = Sheet(place, list(_lines(values[title], formulas[title], place)), "row")
    return book


def _lines(values: Any, formulas: Any, place: str) -> Iterator[Line]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some writers state a size that would cut the table short
    seen = 0
    for number, (row, written) in enumerate(zip(values.rows, formulas.rows, strict=True), start=1):
        seen += len(row)
        check_limit(number, 2**20, "rows", place)
        check_limit(seen, MAX_CELLS, "cells", place)
        cells = [_cell(*pair) for pair in zip(row, written, strict=True)]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            check_limit(len(cells), MAX_COLUMNS, "columns", place)
            yield number, cells


def _cell(saved: Any, written: Any) -> Any:
    value = saved.value
    if value is None:
        unsaved = written.data_type == "f" and saved.data_type != "str"
        return Unusable("a formula with no saved value (open the file and save it)") if unsaved else ""
    if saved.data_type == "e":
        return Unusable(f"the spreadsheet error {value}")
    if isinstance(value, str | bool):
        return tidy(str(value))
    if not isinstance(value, int | float):
        return Unusable(f"the date or time {value} (format the cell as text)")
    style = re.sub(r'"[^"]*"|\\.', "", saved.number_format or "")
    if "%" in style:
        return f"{Decimal(format(value, '.15g')).scaleb(2):f}%"  # 15 digits: as typed, before the division by 100
    if value == int(value) and abs(value) < 10**15:
        return str(int(value)).zfill(len(style) if set(style) == {"0"} else 0)  # 7 shown as 007
    return Number(value)


class Number(str):
    """A cell that the workbook holds as a number, so that its point is surely a decimal point."""
