"""The decorators for all Numba code."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
_PACKAGE = __name__.rsplit(".", 2)[0]
_OPTIONS = {"nogil": True, "error_model": "numpy"}


def kernel(function: _Function) -> _Function:
    """Compile on first call, release the GIL, and cache the machine code on disk."""
    return _cached(function)


def lean_kernel(function: _Function) -> _Function:
    """A kernel that allocates nothing, and so pays for no reference counts on its arrays."""
    return _cached(function, _nrt=False)


def inlined(function: _Function) -> _Function:
    """A small step of other kernels, merged into its callers.

    It must not allocate, nor return an array: its caller would free one that it does not own.
    """
    return cast(_Function, numba.njit(forceinline=True, _nrt=False, **_OPTIONS)(function))


def _cached(function: _Function, **options: bool) -> _Function:
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    if dispatcher is function:  # NUMBA_DISABLE_JIT
        return function
    try:
        dispatcher.enable_caching()
    except RuntimeError:  # No folder can be written: compile in every process.
        return cast(_Function, dispatcher)
    # Numba stamps a cache with the kernel's own file alone, and would keep machine code that
    # holds an outdated callee from another file, or that was built without bounds checks.
    dispatcher._cache._cache_file._source_stamp = _stamp(function.__module__)
    return cast(_Function, dispatcher)


@cache
def _stamp(name: str) -> str:
    """A digest of a module's source and of the modules whose kernels it imports."""
    module = sys.modules[name]
    digest = hashlib.sha256(Path(str(module.__file__)).read_bytes())
    digest.update(str(numba.config.BOUNDSCHECK).encode())
    imported = {
        value.__name__ if isinstance(value, ModuleType) else value.__module__
        for value in vars(module).values()
        if isinstance(value, ModuleType | numba.core.dispatcher.Dispatcher)
    }
    for other in sorted(imported - {name}):
        if other.startswith(_PACKAGE):
            digest.update(_stamp(other).encode())
    return digest.hexdigest()
