"""The options that several subcommands share beside the network's: limits, counts, seeds and --top."""

from __future__ import annotations

import argparse
import shlex
from collections.abc import Iterable
from typing import Any

from netrel_sym._util.checks import whole
from netrel_sym._util.clock import Deadline
from netrel_sym._util.limits import Limits
from netrel_sym.errors import InputError, keyword

LIMITS = ("rtol", "max_states", "time_limit", "memory_gb")


def count(text: str) -> int | float:
    """A count as people type it: 100000, 100_000 or 1e5. The library checks its range."""
    try:
        return int(text)
    except ValueError:
        return float(text)


_SHARED = {  # the type, the placeholder and the usual help
    "rtol": (float, "X", "tighten the bounds on Q to this relative gap (1e-9)"),
    "max_states": (count, "W", "keep at most W states in each level of the BDD"),
    "time_limit": (float, "SECONDS", "stop tightening the bounds by then (60)"),
    "memory_gb": (float, "GB", "the memory for the binary decision diagram, or BDD (1.6)"),
    "samples": (count, "N", "stop after N samples, such as 1e6"),
    "seed": (count, "S", "repeat a run exactly (default: a fresh seed, printed)"),
}


def add_shared(group: argparse._ArgumentGroup, *names: str, **helps: str) -> None:
    """Declare shared options by their keywords: `names` with their usual help, and `helps` with the command's own."""
    for name in (*names, *helps):
        kind, metavar, usual = _SHARED[name]
        group.add_argument(
            "--" + name.replace("_", "-"), type=kind, metavar=metavar, help=helps.get(name, usual)
        )


def given(arguments: argparse.Namespace, names: Iterable[str] = LIMITS) -> dict[str, Any]:
    """Those of the options that the command has and that were given, as keywords."""
    values = {name: getattr(arguments, name, None) for name in names}
    return {name: value for name, value in values.items() if value is not None and value is not False}


def start_deadline(arguments: argparse.Namespace) -> Deadline:
    """The one deadline that a command's steps share. It starts now."""
    return Limits.checked(**given(arguments)).deadline


def limits_until(arguments: argparse.Namespace, deadline: Deadline) -> dict[str, Any]:
    """The limits that were given, as keywords for a step that must end by this share of the command's deadline."""
    return given(arguments) | {"time_limit": deadline}


def refuse(arguments: argparse.Namespace, names: Iterable[str], reason: str) -> None:
    """Raise if one of these options was given."""
    for name in given(arguments, names):
        raise InputError(f"{keyword(name)} is given, but {reason}, or leave it out")


def add_top(group: argparse._ArgumentGroup, default: int, purpose: str = "show N components") -> None:
    """Declare --top, which `read_top` reads."""
    group.add_argument(
        "--top", type=count, default=default, metavar="N", help=f"{purpose} ({default}); 0 for all"
    )


def read_top(arguments: argparse.Namespace) -> int | None:
    """How many rows to keep, or None for all."""
    return whole(arguments.top, "--top", 0) or None


def top_remark(top: int | None, total: int) -> str:
    """What to add to the title of a table that --top cuts short."""
    return f" (the first {top} of {total}; --top 0 shows all)" if top and top < total else ""


def command_text(arguments: argparse.Namespace, seed: int | None) -> str:
    """The command that repeats this one, with the `seed` that it drew if it was given none."""
    drawn = ["--seed", str(seed)] if arguments.seed is None and seed is not None else []
    return shlex.join(["netrel", *arguments.command_line, *drawn])
