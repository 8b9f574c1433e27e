"""How every kernel is compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

from rtdetect.kernels.cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing. Without counting references to their arrays, a call takes a fraction of the time.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}


def kernel(function: F) -> F:
    """Compile on first call, and cache on disk: beside the source, else in the user's cache folder."""
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError, OSError):  # no folder is writable, so every run compiles
        compiled._cache = KernelCache(function)
    return cast(F, compiled)


def inlined(function: F) -> F:
    """A part of other kernels, which is compiled into them. Unlike a kernel, it may take and return vectors."""
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))
