"""A process that works for the server, so that no computation delays a page."""

import asyncio
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from collections.abc import AsyncGenerator, Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, cast

from rtdetect.base.errors import InputError
from rtdetect.outputs.view.pipe_messages import SIZE_BYTES, packed, receive, send
from rtdetect.outputs.view.process import give_way, helper_options

_ENDING_S = 2.0


class BackgroundProcess:
    """Starts when it is first needed, and ends with the server's process, however that ends."""

    def __init__(self) -> None:
        self._process: asyncio.subprocess.Process | None = None

    async def run(self, work: Callable[..., Any], *arguments: Any) -> AsyncGenerator[Any, None]:
        """Call `work(tell, *arguments)` there, and yield all that it passes to `tell`.

        Raises InputError if it fails. Leaving early ends the process.
        """
        pipe, options = asyncio.subprocess.PIPE, helper_options()
        self._process = self._process or await asyncio.create_subprocess_exec(
            sys.executable, "-P", "-m", __name__, stdin=pipe, stdout=pipe, **options
        )
        answers, kind, value = cast(asyncio.StreamReader, self._process.stdout), "item", None
        try:
            cast(asyncio.StreamWriter, self._process.stdin).write(packed((work, arguments)))
            while kind == "item":
                size = int.from_bytes(await answers.readexactly(SIZE_BYTES), "little")
                kind, value = pickle.loads(await answers.readexactly(size))
                if kind == "item":
                    yield value
        except asyncio.IncompleteReadError:
            raise InputError("its process died, perhaps short of memory") from None
        finally:
            if kind == "item":
                await self.stop()
        if kind == "error":
            raise InputError(value)

    async def stop(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(ProcessLookupError, TimeoutError):
                process.terminate()
                await asyncio.wait_for(process.communicate(b""), _ENDING_S)
            with suppress(ProcessLookupError):
                process.kill()
            await process.communicate(b"")


def _main() -> None:
    signal.signal(signal.SIGTERM, _unwind)
    give_way()
    answers, sys.stdout = os.fdopen(os.dup(1), "wb", 0), sys.stderr
    os.dup2(2, 1)
    requests: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    with suppress(BrokenPipeError):
        while True:
            work, arguments = requests.get()
            try:
                work(lambda item: send(answers, ("item", item)), *arguments)
                send(answers, ("done", None))
            except (InputError, OSError) as error:
                send(answers, ("error", str(error)))
            except Exception as error:
                traceback.print_exc()
                send(answers, ("error", f"{type(error).__name__}: {error}"))


def _unwind(*_: object) -> None:
    """So that temporary files are removed."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    sys.exit(1)


def _listen(requests: SimpleQueue[Any]) -> None:
    with os.fdopen(os.dup(0), "rb") as pipe:  # not sys.stdin, whose lock would be held at exit
        while (request := receive(pipe)) is not None:
            requests.put(request)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(_ENDING_S)
    os._exit(1)


if __name__ == "__main__":
    _main()
