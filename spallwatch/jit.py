"""How numerical kernels are compiled, with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile on first use, and keep the machine code on disk if there is anywhere to write."""
    try:
        compiled = numba.njit(function, cache=True, nogil=True, error_model="numpy")
    except RuntimeError:  # Neither the package's folder nor the user's cache is writable.
        compiled = numba.njit(function, nogil=True, error_model="numpy")
    return cast(_Function, compiled)


def inlined(function: _Function) -> _Function:
    """Compile into the kernels that call it, so that its vectors stay in registers."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, numba.njit(function, forceinline=True, error_model="numpy", **options))
