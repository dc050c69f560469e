"""The options and the printed facts that every sampling command shares."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from netrel_sym.cli.settings import add_shared, count

if TYPE_CHECKING:
    from netrel_sym.montecarlo.result import SampledResult

_STOPS = {
    "relative_error": "the relative error was reached",
    "time_limit": "the time limit was reached",
    "interrupt": "interrupted",
    "lost_workers": "the workers were lost",
}


def add_run_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that `run_options` reads."""
    group = parser.add_argument_group("sampling (the first limit reached ends the run; so does Ctrl-C)")
    add = group.add_argument
    add_shared(group, "samples", "seed", time_limit="stop after this long")
    add("--relative-error", type=float, metavar="X", help="stop at a standard error of X times the estimate")
    add("--confidence", type=float, default=0.95, metavar="C", help="the interval's level (default 0.95)")
    add("--workers", type=count, metavar="N", help="the number of threads (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster whose scheduler is at this address")


def run_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of `montecarlo.runner.RunOptions`, which the public functions take too."""
    names = ("samples", "relative_error", "time_limit", "confidence", "workers")
    options = {name: getattr(arguments, name) for name in names}
    return {**options, "rng": arguments.seed, "executor": arguments.scheduler}


def run_facts(result: SampledResult, name: str, text: str) -> list[tuple[str, str]]:
    """The status, the estimate as `text` under its `name`, its error and interval, and the run."""
    value = getattr(result, result.quantity)
    unseen = "" if value or result.exact else ": no failure was seen, so read the interval's upper limit"
    headline = [("Result", result.status + unseen), (name, text)]
    if result.exact:
        return headline
    low, high = result.interval
    relative = f" ({result.relative_error:.2g} of the estimate)" if value else ""
    doubt = " (may be too narrow: see the warning)" if result.suspect else ""
    stop = f" ({_STOPS[result.stopped]})" if result.stopped in _STOPS else ""
    digits = next((d for d in range(6, 16) if high - low >= high * 10.0 ** (2 - d)), 16)
    return [
        *headline,
        ("Standard error", f"{result.standard_error:.3g}{relative}"),
        (f"{100 * result.confidence:g}% interval", f"{low:.{digits}g} to {high:.{digits}g}{doubt}"),
        ("Samples", f"{result.samples:,}{stop}"),
        ("Seed", str(result.seed)),
    ]
