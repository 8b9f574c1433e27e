"""Compiling many kernels on several cores.

Numba compiles one function at a time in a process. So helpers, which run this module, put some of the kernels into the
cache, from where this process loads them. Whatever a helper fails to do is done here.
"""

import gc
import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from importlib import import_module
from multiprocessing import parent_process
from pathlib import Path
from typing import Any

from numba.core import config
from numba.core.registry import cpu_target

from rtdetect.base.cores import usable_cores
from rtdetect.kernels.jit import Step, collector_paused, signature_of, without_entry

_MOST_HELPERS = 3
_KERNELS_A_PROCESS = 2  # with fewer, a helper would hardly have started before the work is done
_LONGEST_S = 120.0  # for one kernel
_START = "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); import {} as own; own.serve()"


def compile_together(steps: Iterable[Step]) -> None:
    """Compile the kernels of these steps, or load them. One that is at fault says so when it is used."""
    jobs = list(dict.fromkeys((step.func, signature_of(step)) for step in steps))
    waiting = deque(job for job in jobs if _is_missing(*job))
    helpers = min(usable_cores(), len(waiting) // _KERNELS_A_PROCESS, _MOST_HELPERS + 1) - 1
    with collector_paused():
        with ExitStack() as helping:
            with suppress(OSError, RuntimeError):  # there may be no room for a process or a thread
                for _ in range(helpers if _may_start_python() else 0):
                    helping.callback(_Helper(waiting).finish)
            helping.callback(waiting.clear)
            _compile(iter(waiting.popleft, None))
        _compile(jobs)


def _compile(jobs: Iterable[Any]) -> None:
    with suppress(IndexError):  # which is how a queue ends
        for function, signature in jobs:
            with suppress(Exception):
                function.compile(signature)


def _is_missing(function: Any, signature: Any) -> bool:
    """Whether it has to be compiled, and could be handed over in the cache."""
    with suppress(Exception):
        return signature not in function.overloads and not function._cache.holds(signature, function.targetctx)
    return False


def _may_start_python() -> bool:
    """The workers of a pool fill the cores already. In a frozen or embedding program, the executable is no Python."""
    return parent_process() is None and Path(sys.executable or "").name.lower().startswith("python")


class _Helper:
    """A process that is given one kernel after another from `waiting`, each when it says that it is ready."""

    def __init__(self, waiting: deque[Any]) -> None:
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", "-c", _START.format(__name__)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"NUMBA_CACHE_DIR": config.CACHE_DIR, "OPENBLAS_NUM_THREADS": "1"},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self._busy = threading.Lock()
        self._feeder = threading.Thread(target=self._feed, args=(waiting,), name="compiler", daemon=True)
        self._feeder.start()

    def finish(self) -> None:
        """Wait for the kernel in hand, if there is one."""
        try:
            self._busy.acquire(timeout=_LONGEST_S)
        finally:
            self._process.kill()
            self._process.wait()

    def _feed(self, waiting: deque[Any]) -> None:
        with suppress(OSError, IndexError), self._process.stdin, self._process.stdout:
            ready = self._ask(sys.path)
            while ready and self._busy.acquire(blocking=False):
                try:
                    function, signature = waiting.popleft()
                    is_bare = function.targetoptions.get("no_cpython_wrapper", False)
                    ready = self._ask((function.__module__, function.__name__, is_bare, signature))
                finally:
                    self._busy.release()

    def _ask(self, message: object) -> bool:
        self._process.stdin.write(pickle.dumps(message))
        self._process.stdin.flush()
        return bool(self._process.stdout.readline())


def serve() -> None:
    """A helper's life, which ends with its input."""
    gc.disable()
    cpu_target.target_context.refresh()
    while True:
        print(flush=True)
        module, name, is_bare, signature = pickle.load(sys.stdin.buffer)
        function = getattr(import_module(module), name)
        (without_entry(function) if is_bare else function).compile(signature)
