"""How every kernel is compiled and called."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar, cast

import numba

from rtdetect.kernels.cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])

Step = partial[Any]
"""A kernel with its arrays and settings. It still takes its last arguments, which are whole numbers such as `hops`."""

# Kernels allocate nothing. Without counting references to their arrays, a call takes a fraction of the time.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compile on first call, and cache on disk: beside the source, else in the user's cache folder."""
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError, OSError):  # no folder is writable, so every run compiles
        compiled._cache = KernelCache(function)
    return cast(F, compiled)


def inlined(function: F) -> F:
    """A part of other kernels, which is compiled into them. Python cannot call it, but it may take and give vectors."""
    return cast(F, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def overload_for(step: Step, *examples: Any) -> Any:
    """Numba's record of the kernel, compiled for the step's arguments, then `examples`, then whole numbers."""
    function: Any = step.func
    given = (*step.args, *examples)
    signature = tuple(map(numba.typeof, given + (0,) * (function.py_func.__code__.co_argcount - len(given))))
    function.compile(signature)
    return function.overloads[signature]


def compiled(step: Step, *examples: Any) -> Step:
    """The same step, compiled now, and spared finding its arguments' types at each call, which is most of a call.

    So nothing checks them: it must be given exactly the types of `examples`, and then whole numbers.
    """
    direct = _Direct(overload_for(step, *examples).entry_point, *step.args)
    direct.made_from = step, *examples
    return direct


class _Direct(partial[Any]):
    made_from: tuple[Any, ...]

    def __reduce__(self) -> Any:
        return compiled, self.made_from
