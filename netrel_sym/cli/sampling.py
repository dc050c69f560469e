"""The options that every sampling command shares."""

from __future__ import annotations

import argparse
from typing import Any

from netrel_sym.cli.settings import add_shared, count


def add_run_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that `run_options` reads."""
    group = parser.add_argument_group("sampling (the first limit reached ends the run; so does Ctrl-C)")
    add = group.add_argument
    add_shared(group, "samples", "seed", time_limit="stop after this long")
    add("--relative-error", type=float, metavar="X", help="stop at a standard error of X times the estimate")
    add("--confidence", type=float, default=0.95, metavar="C", help="the interval's level (default 0.95)")
    add_executor_options(group)


def add_executor_options(group: argparse._ArgumentGroup) -> None:
    """Add the options that say where the work runs."""
    add = group.add_argument
    add("--workers", type=count, metavar="N", help="the number of threads (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster whose scheduler is at this address")


def run_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of `montecarlo.runner.RunOptions`, which the public functions take too."""
    names = ("samples", "relative_error", "time_limit", "confidence", "workers")
    options = {name: getattr(arguments, name) for name in names}
    return {**options, "rng": arguments.seed, "executor": arguments.scheduler}
