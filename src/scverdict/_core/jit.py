"""The one way to compile a kernel."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Compile with numba, cached on disk and releasing the GIL.

    Kernels are serial. Numba's own thread pools abort or hang when they are entered from two
    threads or after a fork, so parallel work goes through ``map_chunks`` or ``run_replicates``.
    A kernel cannot be interrupted: keep one call to about a second. With ``fastmath``, one that
    calls other compiled code can round differently when it is loaded from the cache. Assigning one
    array into another, as in ``a[:] = b``, adds seconds to the compiling.
    """
    options = {"nogil": True, "error_model": "numpy", **options}

    def compile_(func: Callable[..., Any]) -> Callable[..., Any]:
        try:
            return numba.njit(cache=True, **options)(func)
        except RuntimeError:  # Neither the install nor the user's cache folder is writable.
            return numba.njit(**options)(func)

    return compile_
