"""How every kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy"}


def kernel(function: F) -> F:
    """Compile on first call, and cache on disk: beside the source, else in the user's cache folder.

    Numba renews the cache when the kernel's own file changes, not when a kernel that it calls does.
    """
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder is writable, so every run compiles
        return cast(F, numba.njit(**_OPTIONS)(function))
