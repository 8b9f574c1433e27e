"""Workers on a Dask cluster. They need rtdetect installed, and the files at the same absolute paths."""

import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

from rtdetect.base.errors import InputError

CONNECT_S = 10.0
NO_WORKERS_S = 120.0
_AHEAD = 8  # results a worker thread that may wait behind a slow file
_POLL_S = 1.0


def on_cluster(function: Callable[[Any], Any], items: Sequence[Any], address: str) -> Generator[Any, None, None]:
    """Yield None once connected, then each item with its result. Dask reruns what a dead worker held."""
    with _connect(address) as client:
        yield None
        try:
            yield from _results(client, function, items)
        except (CancelledError, OSError) as error:
            raise InputError(f"lost the Dask scheduler at {address} ({error}); restart it and run again") from None


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'rtdetect[cluster]'") from None
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("--scheduler needs an address, such as tcp://127.0.0.1:8786")
    try:
        return Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}); start one with `dask scheduler`, and give its address"
        ) from None


def _results(client: Any, function: Callable[[Any], Any], items: Sequence[Any]) -> Generator[Any, None, None]:
    # A task rather than scattered data: it is sent once, and made again if the worker that holds it dies.
    shared = client.submit(_first, [function], pure=False)
    running: deque[Any] = deque()
    given = 0
    for index, item in enumerate(items):
        limit = min(len(items), index + _AHEAD * max(_threads(client), 2))
        for waiting in items[given:limit]:
            sent = waiting.absolute() if isinstance(waiting, Path) else waiting
            running.append(client.submit(_call, shared, sent, pure=False, priority=-given))
            given += 1
        yield item, _result(client, running.popleft(), item)


def _result(client: Any, future: Any, item: object) -> Any:
    from distributed import KilledWorker

    staffed = time.monotonic()
    while True:
        try:
            return future.result(timeout=_POLL_S)
        except KilledWorker:
            return InputError(f"{item}: every worker that tried it died, perhaps short of memory")
        except TimeoutError:
            if _threads(client):
                staffed = time.monotonic()
            elif time.monotonic() - staffed > NO_WORKERS_S:
                raise InputError(
                    f"the Dask scheduler has had no workers for {NO_WORKERS_S:g} s; start some with `dask worker`"
                ) from None


def _threads(client: Any) -> int:
    if client.status != "running":
        raise ConnectionError("the connection closed")
    return int(sum(client.nthreads().values()))


def _first(values: Sequence[Any]) -> Any:
    return values[0]


def _call(function: Callable[[Any], Any], item: object) -> Any:
    return function(item)
