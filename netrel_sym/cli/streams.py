"""What a command may write, and standard output that is full, closed or short of letters."""

import argparse
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from netrel_sym._util.files import check_target, one_run, protect
from netrel_sym.errors import InputError

_OUTPUTS = ("csv", "geojson", "output")
_INPUTS = (
    "file",
    "nodes",
    "asset_types",
    "demands",
    "groups",
    "scenarios",
    "devices",
    "costs",
    "options",
    "lifetimes",
    "inputs",
)


@contextmanager
def guarded_outputs(arguments: argparse.Namespace) -> Iterator[None]:
    """Refuse the outputs that are named before the long work, and any other when it comes to be written."""
    with one_run():
        with suppress(AttributeError, OSError, ValueError):
            protect(sys.stdout.fileno(), "where the standard output of this command goes")
        for name in filter(None, (getattr(arguments, name, None) for name in _INPUTS)):
            if isinstance(name, str):
                protect(name)
        flags: dict[str, str] = {}
        for flag in _OUTPUTS:
            given = getattr(arguments, flag, None)
            for target in given if isinstance(given, list) else [given]:
                if target and (flag, target) not in (("csv", "-"), ("geojson", "-")):
                    check_target(target)
                    if (other := flags.setdefault(os.path.realpath(target), flag)) != flag:
                        raise InputError(
                            f"--{other} and --{flag} both write {target}; give each a file of its own"
                        )
        yield


def to_terminal() -> bool:
    """Whether a person reads standard output."""
    return bool(sys.stdout and sys.stdout.isatty())


def put(text: str, *, data: bool = False) -> None:
    """Write to standard output. Unless that is a terminal, `data` is UTF-8 whatever the console's encoding."""
    if sys.stdout is None:
        raise InputError("cannot write to standard output: it is closed")
    try:
        if data and hasattr(sys.stdout, "buffer") and not to_terminal():
            sys.stdout.flush()
            sys.stdout.buffer.write(text.encode(errors="backslashreplace"))
        else:
            sys.stdout.write(text)
        sys.stdout.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python tries again as it ends
        if isinstance(error, BrokenPipeError):
            raise
        raise InputError(f"cannot write to standard output: {error.strerror or error}") from None
