"""Work that a result can do without, if a limit stops it."""

from netrel_sym.errors import LimitError


def is_own_limit(error: LimitError) -> bool:
    """Whether one of the package's limits raised it, so that the work may be left out.

    An error from inside a user's structure function must reach the caller, whatever its type. `UserFunction` adds a
    note to each of those, and the package adds none to its own.
    """
    return not getattr(error, "__notes__", ())
