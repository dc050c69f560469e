"""Parse the command line, run one subcommand, and turn errors into a message and an exit status."""

import argparse
import io
import shlex
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from netrel_sym import __version__
from netrel_sym._util.interrupts import never_lost
from netrel_sym._util.progress import say, show_progress
from netrel_sym.cli import process
from netrel_sym.cli.streams import guarded_outputs, put
from netrel_sym.errors import NetrelError, NetrelWarning, SettingsNeeded, command_line
from netrel_sym.io.text import printable

BAD_INPUT = 2
INTERRUPTED = 130
BROKEN_PIPE = 141

COMMANDS = {
    "inspect": "what was understood of a file, what was left out, its parts and its single points of failure",
    "analyze": "reliability, downtime and the importance of each component, exact or bounded",
    "formula": "a closed form for the reliability, and its gradient",
    "polynomial": "the reliability polynomial, its spectra and the rankings that follow",
    "lifetime": "reliability over time, mean time to failure, and the frequency of outages",
    "uncertainty": "the range of the answer when failure rates are known only roughly",
    "simulate": "the spread from year to year, and the chance that SAIDI or downtime passes a limit",
    "estimate": "a Monte Carlo estimate, with its interval",
    "validate": "test an estimator against the exact answer",
    "optimize": "the best upgrades for a budget, or the cheapest for a target",
    "report": "a self-contained report to hand on",
    "repairable": "the chance that a repairable system goes down before it is fully repaired",
    "precompile": "compile every kernel now, so that no large work waits for that later",
}


class _Parser(argparse.ArgumentParser):
    parsed: argparse.Namespace | None = None  # as far as it has got

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Keep the namespace, so that an error can see what was given."""
        self.parsed = namespace or argparse.Namespace()
        return super().parse_known_args(args, self.parsed)

    def _print_message(self, message: str, file: object = None) -> None:
        put(message) if file is sys.stdout else say(message.removesuffix("\n"))

    def error(self, message: str) -> NoReturn:
        """One line, without the whole usage."""
        if getattr(self.parsed, "file", "") is None and getattr(self.parsed, "terminals", None):
            message += (
                "; if FILE comes last, put it before the options, since --terminals takes every name after it"
            )
        self.exit(BAD_INPUT, f"{self.prog}: error: {printable(message)} (see {self.prog} --help)\n")


def _parser(words: Sequence[str]) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="netrel", description="Reliability of networks whose links and nodes fail.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"netrel {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if words and words[0] == name:
            module = import_module(f"netrel_sym.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run, command_line=list(words))
    return parser


def _say(text: str) -> None:
    say("\n".join(map(printable, f"netrel: {text}".split("\n"))))


def main(argv: Sequence[str] | None = None) -> int:
    """Run `netrel` and return its exit status. Without `argv`, the process is taken to be the command's own."""
    if argv is not None:
        return _run(list(argv))
    process.prepare()
    return process.finish(_run(sys.argv[1:]))


def _run(words: list[str]) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with (
            process.memory_errors(),
            never_lost(),
            show_progress(),
            command_line(),
            warnings.catch_warnings(),
        ):
            arguments = _parser(words).parse_args(words)
            warnings.simplefilter("default", NetrelWarning)
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            with guarded_outputs(arguments):
                status = arguments.run(arguments)
    except NetrelError as error:
        _say(f"error: {error}")
        if isinstance(error, SettingsNeeded):
            _say(f"this would work: {shlex.join(['netrel', *words])} {error.words}")
        return BAD_INPUT
    except MemoryError:
        _say("error: the machine ran out of memory; allow more, or try a smaller request")
        return BAD_INPUT
    except KeyboardInterrupt:
        _say("interrupted")
        return INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        return BROKEN_PIPE
    return status or 0
