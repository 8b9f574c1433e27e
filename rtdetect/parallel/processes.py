"""Worker processes on this machine.

`concurrent.futures` loses every task when one worker dies and cannot stop a running one, so each worker
here has its own pipe: the item that killed it is known, and Ctrl-C ends the run at once.
"""

import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

from rtdetect.base.errors import InputError

_AHEAD = 8  # results a worker that may wait behind a slow file


class _Worker:
    def __init__(self, function: Callable[[Any], Any], others: Sequence["_Worker"]) -> None:
        forking = _can_fork()
        context: Any = multiprocessing.get_context("fork" if forking else "spawn")
        self.pipe, far_end = context.Pipe()
        inherited = [self.pipe, *(other.pipe for other in others)] if forking else []
        self.process = context.Process(target=_serve, args=(function, far_end, inherited), daemon=True)
        self.process.start()
        far_end.close()
        self.index: int | None = None

    def give(self, index: int, item: object) -> None:
        self.index = index
        with suppress(ConnectionError):  # its death is noticed when the result is read
            self.pipe.send(item)

    def stop(self) -> None:
        self.pipe.close()
        self.process.terminate()
        self.process.join(2)
        self.process.kill()
        self.process.join()
        self.process.close()


def in_processes(function: Callable[[Any], Any], items: Sequence[Any], jobs: int) -> Generator[Any, None, None]:
    """Yield None once the workers are started, then each item with its result."""
    workers: list[_Worker] = []
    done: dict[int, Any] = {}
    given = 0
    try:
        for _ in range(jobs):
            workers.append(_Worker(function, workers))
        yield None
        for index, item in enumerate(items):
            while True:
                for worker in workers:
                    if worker.index is None and given < min(len(items), index + _AHEAD * jobs):
                        worker.give(given, items[given])
                        given += 1
                if index in done:
                    break
                _collect(function, items, workers, done)
            yield item, done.pop(index)
    finally:
        for worker in workers:
            worker.stop()


def _collect(
    function: Callable[[Any], Any], items: Sequence[Any], workers: list[_Worker], done: dict[int, Any]
) -> None:
    """Wait for at least one result, and replace any worker that has died."""
    ready = wait([worker.pipe for worker in workers if worker.index is not None])
    for worker in list(workers):
        if worker.index is None or worker.pipe not in ready:
            continue
        index, worker.index = worker.index, None
        try:
            done[index], fault = worker.pipe.recv()
        except (EOFError, OSError):
            done[index] = InputError(f"{items[index]}: its worker died, perhaps short of memory; try fewer --jobs")
            workers.remove(worker)
            worker.stop()
            workers.append(_Worker(function, workers))
        else:
            if fault:
                raise RuntimeError(f"a worker failed on {items[index]}:\n{fault}")


def _serve(function: Callable[[Any], Any], pipe: Any, inherited: Sequence[Any]) -> None:
    from threadpoolctl import threadpool_limits

    for other in inherited:  # or this worker would not notice the parent's end
        other.close()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C too, and stops the workers
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    threading.Thread(target=_end_with_parent, daemon=True).start()
    threadpool_limits(1)
    with suppress(EOFError, ConnectionError):
        while True:
            item = pipe.recv()
            try:
                answer = function(item), ""
            except Exception:
                answer = None, traceback.format_exc()
            pipe.send(answer)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _can_fork() -> bool:
    """A forked worker starts at once, with everything imported, but is safe only on Linux without other threads.

    The native threads of BLAS do not count: it stops them for a fork.
    """
    if sys.platform != "linux" or threading.active_count() > 1:
        return False
    with suppress(OSError):
        return "liblsl" not in Path("/proc/self/maps").read_text(errors="replace")
    return False
