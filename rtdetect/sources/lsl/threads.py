"""Threads for the calls of liblsl that can wait, so that the detector's thread never does."""

import atexit
import threading
import time

_EXIT_S = 1.0


class Background(threading.Thread):
    """A thread that is asked to stop, and that nobody waits for until the process ends."""

    def __init__(self, name: str) -> None:
        super().__init__(name=name, daemon=True)
        self.stopped = threading.Event()

    def stop(self) -> None:
        self.stopped.set()


@atexit.register
def _leave_liblsl() -> None:
    """A thread that is still inside liblsl while the library is torn down could crash the exit."""
    threads = [thread for thread in threading.enumerate() if isinstance(thread, Background)]
    for thread in threads:
        thread.stop()
    deadline = time.monotonic() + _EXIT_S
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0.0))
