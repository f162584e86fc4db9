"""How numerical kernels are compiled, with numba."""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"error_model": "numpy"}


def kernel(function: _Function) -> _Function:
    """Compile on first use, and keep the machine code on disk if there is anywhere to write."""
    compiled: Any = numba.njit(function, nogil=True, **_OPTIONS)
    with suppress(RuntimeError):  # Neither the package's folder nor the user's cache is writable.
        compiled._cache = _KernelCache(function)  # type: ignore[no-untyped-call]
    return cast(_Function, compiled)


def inlined(function: _Function) -> _Function:
    """Compile into the kernels that call it, so that its vectors stay in registers."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, numba.njit(function, forceinline=True, **_OPTIONS, **options))


class _KernelCache(FunctionCache):
    """numba's cache notices a change only in the kernel's own file, not in what it compiles in."""

    def _index_key(self, sig: object, codegen: object) -> tuple[object, ...]:
        key = super()._index_key(sig, codegen)  # type: ignore[no-untyped-call]
        return (*key, _digest_of_sources(self._py_func))


def _digest_of_sources(function: FunctionType) -> str:
    """A digest of the constants and the package's files that a kernel uses, directly or not."""
    package = function.__module__.partition(".")[0]
    files, constants = set(), {repr(_OPTIONS).encode()}
    waiting, seen = [function], set()
    while waiting:
        seen.add(user := waiting.pop())
        files.add(user.__code__.co_filename)
        for name, value in _globals_used(user, package):
            used: Any = inspect.unwrap(value) if callable(value) else value
            if isinstance(used, np.ndarray):
                used = tuple(used.tolist())
            if isinstance(used, int | float | tuple | np.generic):
                constants.add(f"{user.__module__}.{name} = {used!r}".encode())
            elif isinstance(used, FunctionType) and _is_in(package, used.__module__):
                waiting += {used} - seen
    sources = [Path(file).read_bytes() for file in files]
    return hashlib.sha256(b"".join(sorted([*sources, *constants]))).hexdigest()


def _globals_used(function: FunctionType, package: str) -> Iterator[tuple[str, object]]:
    """Each global that the function names, and each name in a module of the package among them."""
    names = set(_names_in(function.__code__))
    for name in names & function.__globals__.keys():
        value = function.__globals__[name]
        if not isinstance(value, ModuleType):
            yield name, value
        elif _is_in(package, value.__name__):
            yield from ((inner, vars(value)[inner]) for inner in names & vars(value).keys())


def _is_in(package: str, module: str) -> bool:
    return module.partition(".")[0] == package


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
