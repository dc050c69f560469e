"""The options and layouts that every subcommand prints its result with."""

from __future__ import annotations

import argparse
import json
import math
import sys
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from netrel_sym._util.progress import notice
from netrel_sym.cli.streams import put, to_terminal
from netrel_sym.errors import InputError
from netrel_sym.io.text import printable
from netrel_sym.results.results import csv_text, jsonable, where_beside_id, where_last, write_csv

if TYPE_CHECKING:
    import pandas as pd

    from netrel_sym.results.columns import Columns


def add_output_options(parser: argparse.ArgumentParser, table: str | None = None) -> None:
    """Add --json, and --csv where the command has a `table` (named in words) to write."""
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print one JSON object instead of text")
    if table:
        group.add_argument(
            "--csv", metavar="FILE", help=f"write {table} as CSV ('-' prints it instead of text)"
        )


def emit(
    arguments: argparse.Namespace,
    record: Callable[[], Mapping[str, Any]],
    text: Callable[[], str],
    table: Callable[[], pd.DataFrame | Columns] | None = None,
) -> None:
    """Print the result in the form that the output options ask for. Only that form is computed."""
    target = getattr(arguments, "csv", None)
    if table and target == "-":
        if arguments.json:
            raise InputError("--json and --csv - both print to standard output; give --csv a file name")
        written = csv_text(where_last(table()))
        if to_terminal():
            written = "\n".join(map(printable, written.split("\n")))
            if written != written.encode(sys.stdout.encoding, "replace").decode(sys.stdout.encoding):
                notice("netrel: warning: this console cannot show some names; give --csv a file name")
        put(written, data=True)
        return
    if table and target:
        write_csv(where_last(table()), target)
    put((json.dumps(jsonable(record()), indent=2, allow_nan=False) if arguments.json else text()) + "\n")


def _cell(value: Any, digits: int) -> str:
    if isinstance(value, float):
        return "-" if math.isnan(value) else f"{value:.{digits}g}"
    return "-" if value is None else printable(value)


def facts_text(facts: Iterable[tuple[str, str]]) -> str:
    """Names and values in two aligned columns."""
    pairs = list(facts)
    width = max(len(name) for name, _ in pairs)
    return "\n".join(f"{name:<{width}}  {printable(value)}" for name, value in pairs)


def table_text(frame: pd.DataFrame | Columns, digits: int = 6) -> str:
    """An aligned table, with numbers to the right and text to the left."""
    columns = []
    for name, values in where_beside_id(frame).items():
        cells = [printable(name), *(_cell(value, digits) for value in values.tolist())]
        width = max(map(len, cells))
        columns.append(
            [cell.rjust(width) if values.dtype.kind in "iuf" else cell.ljust(width) for cell in cells]
        )
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))
