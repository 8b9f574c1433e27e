"""Workers on a Dask cluster. They need rtdetect installed, and the files at the same absolute paths."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from rtdetect.base.errors import InputError
from rtdetect.base.text import listed

CONNECT_S = 10.0
NO_WORKERS_S = 120.0
_AHEAD = 8  # results a worker thread that may wait behind a slow file
_POLL_S = 1.0
_ANSWER_S = 8.0
_ASK_VERSION = f"{__name__}:VERSION"

try:
    VERSION = version("rtdetect")
except PackageNotFoundError:  # it is run from its source
    VERSION = ""


def on_cluster(function: Callable[[Any], Any], items: Sequence[Any], address: str) -> Generator[Any, None, None]:
    """Yield None once connected, then each item with its result. Dask reruns what a dead worker held."""
    with _connect(address) as client:
        installs = _InstallCheck(client)
        try:
            installs.check_scheduler()
            yield None
            _await_workers(client, installs)
            yield from _results(client, function, items, installs)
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


class _InstallCheck:
    """Asks for rtdetect's version through a function of the standard library, which any process can unpickle."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._checked: set[str] = set()

    def check_scheduler(self) -> None:
        try:
            answer = self._client.run_on_scheduler(resolve_name, _ASK_VERSION)
        except (ImportError, AttributeError) as error:
            answer = error
        self._refuse({self._client.scheduler.address: answer}, "scheduler")

    def check_workers(self) -> None:
        """Check those that have joined since the last call. One that dies or hangs is for Dask to deal with."""

        async def ask(address: str) -> Any:
            with suppress(TimeoutError):
                asking = self._client.run(resolve_name, _ASK_VERSION, workers=[address], on_error="return")
                return (await asyncio.wait_for(asking, _ANSWER_S)).get(address)
            return None

        async def ask_all() -> list[Any]:
            return await asyncio.gather(*map(ask, new))

        if new := [address for address in self._client.nthreads() if address not in self._checked]:
            self._checked.update(new)
            self._refuse(dict(zip(new, self._client.sync(ask_all), strict=True)), "worker")

    def _refuse(self, answers: dict[str, object], role: str) -> None:
        faults = [
            f"{address} ({f'it has rtdetect {answer}' if isinstance(answer, str) else answer})"
            for address, answer in answers.items()
            if isinstance(answer, ImportError | AttributeError)
            or (isinstance(answer, str) and VERSION and answer not in ("", VERSION))
        ]
        if faults:
            raise InputError(
                f"rtdetect {VERSION} is not installed for the Dask {role} at {listed(faults, 4)}; "
                "install it in the Python environment of the scheduler and of every worker, and restart them"
            )


def _results(
    client: Any, function: Callable[[Any], Any], items: Sequence[Any], installs: _InstallCheck
) -> Generator[Any, None, None]:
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
        yield item, _result(client, running.popleft(), item, installs)


def _result(client: Any, future: Any, item: object, installs: _InstallCheck) -> Any:
    from distributed import KilledWorker

    while True:
        try:
            return future.result(timeout=_POLL_S)
        except (ImportError, KilledWorker) as error:
            installs.check_workers()
            if isinstance(error, ImportError):
                raise
            return InputError(f"{item}: every worker that tried it died, perhaps short of memory")
        except TimeoutError:
            _await_workers(client, installs)


def _await_workers(client: Any, installs: _InstallCheck) -> None:
    deadline = time.monotonic() + NO_WORKERS_S
    while not _threads(client):
        if time.monotonic() > deadline:
            raise InputError(
                f"the Dask scheduler has had no workers for {NO_WORKERS_S:g} s; start some with `dask worker`, "
                "where rtdetect is installed, as one that lacks it dies of its first task"
            )
        time.sleep(_POLL_S / 10)
    installs.check_workers()


def _threads(client: Any) -> int:
    if client.status != "running":
        raise ConnectionError("the connection closed")
    return int(sum(client.nthreads().values()))


def _first(values: Sequence[Any]) -> Any:
    return values[0]


def _call(function: Callable[[Any], Any], item: object) -> Any:
    return function(item)
