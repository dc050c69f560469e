"""`Report`: one document in each of its formats."""

from __future__ import annotations

import html
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from netrel_sym._util.checks import check_choice
from netrel_sym._util.files import PathLike, atomic_path, check_target, write_text
from netrel_sym.analysis.analysis import Analysis, independent_record
from netrel_sym.errors import InputError
from netrel_sym.io.text import printable
from netrel_sym.report import page
from netrel_sym.report.document import Document
from netrel_sym.report.figures import FORMATS, render
from netrel_sym.report.markdown import markdown
from netrel_sym.results.results import Result, jsonable, write_csv
from netrel_sym.results.words import listed

DOCUMENTS = (".htm", ".html", ".md", ".xlsx")
SUFFIXES = (*DOCUMENTS, ".csv", ".png", ".svg")
_SHEET_ROWS = 2**20


def check_suffix(path: PathLike, suffixes: tuple[str, ...] = SUFFIXES) -> str:
    """The suffix that says which format to write."""
    suffix = Path(path).suffix.lower()
    if suffix not in suffixes:
        raise InputError(
            f"cannot tell which format {path} is to have; end its name in {listed(suffixes, 'or')}"
        )
    return suffix


class Results(NamedTuple):
    """What a report was made from."""

    answer: Result
    independent: Analysis | None = None
    uncertainty: Result | None = None
    plan: Result | None = None


class Report:
    """A finished report. Get one from `build`. It displays in Jupyter as the page itself."""

    _results: Results | None = None  # older releases pickled none

    def __init__(self, document: Document, results: Results | None = None) -> None:
        self._document, self._results = document, results

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables by name, with every row and digit."""
        return dict(self._document.tables)

    def to_dict(self, written: Iterable[PathLike] = ()) -> dict[str, Any]:
        """The answer as strict JSON data, with the `plan`, and any `uncertainty` and Q under independence.

        Parameters
        ----------
        written
            The files that the report was saved to, to list under that key.
        """
        if self._results is None:
            raise InputError("this report does not hold the results that it was made from; build it again")
        answer, independent, study, plan = self._results
        record = answer.to_dict() | jsonable(independent_record(independent))
        record |= {} if study is None else {"uncertainty": study.to_dict()}
        return dict(record, plan=plan and plan.to_dict(), written=list(map(str, written)))

    def to_html(self) -> str:
        """One self-contained page."""
        return page.html(self._document)

    def to_markdown(self) -> str:
        """The text and tables, without figures. `save` writes those too."""
        return markdown(self._document, {})

    def save(self, path: PathLike) -> None:
        """Write the format that the suffix names.

        Parameters
        ----------
        path
            The file. .html is the page. .md is Markdown, with its figures in the folder NAME-figures beside it. .xlsx
            has a sheet for each table. .csv is the importance table. For a network, .png and .svg are the map.
        """
        suffix = check_suffix(path, SUFFIXES if "importance" in self._document.charts else DOCUMENTS)
        if suffix[1:] in FORMATS and "map" not in self._document.charts:
            raise InputError(
                f"{path} would be the map, and a System has none; save_figures writes its charts"
            )
        if suffix == ".md":
            with atomic_path(path) as draft:
                draft.touch()  # fail before any figure is written
                files = self.save_figures(Path(path).with_name(f"{Path(path).stem}-figures"), "svg")
                images = {file.stem: f"{file.parent.name}/{file.name}" for file in files}
                draft.write_text(markdown(self._document, images), encoding="utf-8", newline="")
        elif suffix == ".xlsx":
            _write_workbook(self.tables, path)
        elif suffix == ".csv":
            write_csv(self.tables["importance"], path)
        elif suffix[1:] in FORMATS:
            self._save_figure("map", Path(path))
        else:
            write_text(path, self.to_html())

    def save_tables(self, folder: PathLike) -> list[Path]:
        """Write each table as NAME.csv, and return the files.

        Parameters
        ----------
        folder
            Where to write them. It is made if need be.
        """
        files = {_folder(folder) / f"{name}.csv": table for name, table in self.tables.items()}
        for file in files:
            check_target(file)
        for file, table in files.items():
            write_csv(table, file)
        return list(files)

    def save_figures(self, folder: PathLike, image_format: str = "png") -> list[Path]:
        """Write each figure as NAME.png or NAME.svg, and return the files.

        Parameters
        ----------
        folder
            Where to write them. It is made if need be.
        image_format
            "png" or "svg".
        """
        check_choice(image_format, "image_format", FORMATS)
        files = [_folder(folder) / f"{name}.{image_format}" for name in self._document.charts]
        for file in files:
            self._save_figure(file.stem, file)
        return files

    def __repr__(self) -> str:
        return f"<Report: {self._document.title}. {self._document.verdict}>"

    def _repr_html_(self) -> str:
        frame = 'sandbox="allow-scripts" style="width:100%;height:48rem;border:0" title="Reliability report"'
        return f'<iframe {frame} srcdoc="{html.escape(self.to_html())}"></iframe>'

    def _save_figure(self, name: str, path: Path) -> None:
        image = render(self._document.charts[name], path.suffix.lower()[1:])
        with atomic_path(path) as draft:
            draft.write_bytes(image)


def _folder(path: PathLike) -> Path:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {path}: {error.strerror or error}") from error
    return Path(path)


def _cell_value(value: Any) -> Any:
    if isinstance(value, float) and math.isinf(value):
        return "infinite"
    plain = jsonable(value)
    plain = "; ".join(map(str, plain)) if isinstance(plain, list) else plain
    return printable(plain) if isinstance(plain, str) else plain


def _write_workbook(tables: dict[str, pd.DataFrame], path: PathLike) -> None:
    from openpyxl import Workbook
    from openpyxl.styles import Alignment, Font

    for name, table in tables.items():
        if len(table) >= _SHEET_ROWS:
            raise InputError(
                f"the {len(table):,} rows of {name} are more than a sheet holds; write the tables as CSV"
            )
    book = Workbook()
    book.remove(book.active)
    for name, table in tables.items():
        sheet = book.create_sheet(name)
        for row in (table.columns, *table.itertuples(index=False)):
            sheet.append([_cell_value(value) for value in row])
        for column in sheet.columns:
            column[0].font = Font(bold=True)
            texts = [cell for cell in column if isinstance(cell.value, str)]
            for cell in texts:
                cell.data_type, cell.quotePrefix = "s", True  # so that =1+1 is text, and stays so when edited
            if len(texts) == 1:
                column[0].alignment = Alignment(horizontal="right")
            widest = max(len(cell.value) for cell in texts)
            sheet.column_dimensions[column[0].column_letter].width = min(60, max(13, widest + 3))
        sheet.freeze_panes = "A2"
    with atomic_path(path) as draft:
        book.save(draft)
