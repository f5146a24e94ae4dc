"""Compilation of inner loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile a serial function that frees the interpreter lock, and cache it on disk where that is possible.

    The cache does not notice a change in another file, so a kernel calls only kernels of its own file.
    """
    options = {"nogil": True, "error_model": "numpy", **options}

    def compile_lazily(function: Function) -> Function:
        try:
            return cast(Function, numba.njit(cache=True, **options)(function))
        except RuntimeError:  # no cache folder is writable
            return cast(Function, numba.njit(**options)(function))

    return compile_lazily
