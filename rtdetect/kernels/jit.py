"""How every kernel is compiled and called.

The cache, the lean compiler and chains rest on Numba's internals. If those are not as expected, each gives way to
Numba's ordinary means with a warning, and the results are the same.
"""

import gc
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from multiprocessing import parent_process
from typing import Any, TypeVar, cast

import numba
from numba.core import config
from numba.core.compiler import Compiler

F = TypeVar("F", bound=Callable[..., Any])

Step = partial[Any]
"""A kernel with its arrays and settings. It still takes its last arguments, which are whole numbers such as `hops`."""


def kernel(function: F) -> F:
    """Compile on first call, and cache on disk: beside the source, else in the user's cache folder."""
    return cast(F, _cached(_jit(function), ""))


def inlined(function: F) -> F:
    """A part of other kernels, which is compiled into them. Python cannot call it, but it may take and give vectors."""
    return cast(F, _jit(function, forceinline=True, no_cpython_wrapper=True))


@cache
def without_entry(function: Any) -> Any:
    """A kernel's twin that only machine code can call. Its entry from Python takes a tenth of the time to compile."""
    options = {"boundscheck": function.targetoptions.get("boundscheck"), "no_cpython_wrapper": True}
    return _cached(_jit(function.py_func, **options), "-bare")


@cache
def warn_of_fallback(consequence: str) -> None:
    """Say once that a short cut is closed."""
    message = f"Numba {numba.__version__} does not work as rtdetect expects, so {consequence}. The results are the same"
    warnings.warn(message, RuntimeWarning, stacklevel=2)


def _jit(function: Any, **options: Any) -> Any:
    # Kernels allocate nothing. Without counting references to their arrays, a call takes a fraction of the time.
    options |= {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
    with _jit_enabled():
        return numba.njit(pipeline_class=_Compiler, **options)(function)


def _cached(dispatcher: Any, variant: str) -> Any:
    try:
        from rtdetect.kernels.cache import KernelCache

        with suppress(RuntimeError, OSError):  # no folder is writable, so every run compiles
            dispatcher._cache = KernelCache(dispatcher.py_func, variant, _warn_of_no_cache)
    except (ImportError, AttributeError, TypeError):
        _warn_of_no_cache()
    return dispatcher


def _warn_of_no_cache() -> None:
    warn_of_fallback("every run compiles its kernels again")


class _Compiler(Compiler):
    """The lean compiler, and else Numba's own."""

    def __init__(self, *arguments: Any) -> None:
        with _jit_enabled():
            super().__init__(*arguments)
        self._arguments = arguments

    def compile_extra(self, function: Any) -> Any:
        _announce()
        with _jit_enabled(), collector_paused():
            with suppress(Exception):  # if the kernel is at fault, Numba's own says how
                from rtdetect.kernels.compiler import LeanCompiler

                return LeanCompiler(*self._arguments).compile_extra(function)
            result = super().compile_extra(function)
        warn_of_fallback("compiling takes longer")
        return result


@cache
def _announce() -> None:
    """Tell a person at a terminal why nothing seems to happen. Workers leave that to their parent's progress bar."""
    with suppress(AttributeError, OSError, ValueError):  # there may be no stderr
        if sys.stderr.isatty() and parent_process() is None:
            print("compiling rtdetect for this processor; only the first run waits for this", file=sys.stderr)


@contextmanager
def _jit_enabled() -> Iterator[None]:
    """NUMBA_DISABLE_JIT holds for the user's own code only, since Python cannot run a kernel's vectors."""
    disabled, config.DISABLE_JIT = config.DISABLE_JIT, 0
    try:
        yield
    finally:
        config.DISABLE_JIT = disabled


@contextmanager
def collector_paused() -> Iterator[None]:
    """The compiler makes millions of objects, and searching them for cycles would take a tenth of its time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def signature_of(step: Step, *examples: Any) -> tuple[Any, ...]:
    """The types of the step's arguments, then of `examples`, then of whole numbers."""
    function: Any = step.func
    given = (*step.args, *examples)
    return tuple(map(numba.typeof, given + (0,) * (function.py_func.__code__.co_argcount - len(given))))


def overload_for(step: Step, *examples: Any) -> Any:
    """Numba's record of the kernel, compiled for those types."""
    function: Any = step.func
    function.compile(signature := signature_of(step, *examples))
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
