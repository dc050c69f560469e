"""The decorators that every compiled kernel uses."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from netrel_sym import clock
from netrel_sym.kernel_cache import KernelCache
from netrel_sym.progress import notice

F = TypeVar("F", bound=Callable[..., Any])

_compile = partial(numba.njit, nogil=True, error_model="numpy")


def kernel(function: F) -> F:
    """Compile on first use, keep the result on disk, and run without the GIL. Division follows IEEE rules."""
    dispatcher = _compile(function)
    dispatcher._cache = KernelCache(function)
    return cast(F, dispatcher)


def helper(function: F, **options: bool) -> F:
    """A step that only kernels call. It needs no Python entry point, which shortens compilation."""
    return cast(F, _compile(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, **options))


def uncounted(function: F) -> F:
    """`helper`, inlined and without reference counts: those and a call can cost several times a small step.

    The function must neither allocate nor return an array.
    """
    return helper(function, _nrt=False, forceinline=True)


class _Compilations(event.Listener):
    def on_start(self, _: object) -> None:
        notice("netrel: compiling kernels for this machine, which can take half a minute")
        clock.stop()

    def on_end(self, _: object) -> None:
        clock.resume()


event.register("numba:compile", _Compilations())
