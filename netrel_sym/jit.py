"""The decorators that every compiled kernel uses."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from netrel_sym import clock
from netrel_sym.kernel_cache import KernelCache
from netrel_sym.progress import notice

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first use, keep the result on disk, and run without the GIL. Division follows IEEE rules."""
    dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    dispatcher._cache = KernelCache(function)
    return cast(F, dispatcher)


def helper(function: F) -> F:
    """A step that only kernels call. It needs no Python entry point, which shortens compilation."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(nogil=True, error_model="numpy", **options)(function))


def uncounted(function: F) -> F:
    """`helper` without reference counts, which can cost several times the work of a small step.

    The function must neither allocate nor return an array.
    """
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(F, numba.njit(nogil=True, error_model="numpy", **options)(function))


class _Compilations(event.Listener):
    def on_start(self, _: object) -> None:
        notice("netrel: compiling kernels for this machine, which can take half a minute")
        clock.stop()

    def on_end(self, _: object) -> None:
        clock.resume()


event.register("numba:compile", _Compilations())
