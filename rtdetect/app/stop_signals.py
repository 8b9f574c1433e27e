"""The signals that end a live run."""

import atexit
import gc
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Stop:
    """Ctrl-C interrupts the preparations. Once the run is on, it only asks it to end, so no output is cut short."""

    def __init__(self) -> None:
        self.asked = False
        self.interrupted = False
        self._action: Callable[[], None] | None = None

    def redirect(self, action: Callable[[], None]) -> None:
        if self.interrupted:  # and the code that was struck swallowed it
            raise KeyboardInterrupt
        self._action = action

    def __call__(self, *_: object) -> None:
        self.asked = True
        if self._action is None:
            self.interrupted = True
            raise KeyboardInterrupt
        self._action()


@contextmanager
def stop_signals() -> Iterator[Stop]:
    """Handle Ctrl-C, SIGTERM, Ctrl-Break and, except under nohup, the closing of the terminal."""
    stop = Stop()
    numbers = [signal.SIGINT, signal.SIGTERM]
    numbers += [n for n in signal.Signals if n.name in ("SIGHUP", "SIGBREAK") and signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, stop) for number in numbers}
    hook = sys.unraisablehook
    sys.unraisablehook = lambda error: None if stop.interrupted else hook(error)
    try:
        yield stop
    except Exception:
        if not stop.interrupted:  # else the compiler was struck in a callback, and failed of that
            raise
    finally:
        sys.unraisablehook = hook
        if stop.asked:  # collecting the compiler's objects at the exit would take longer than all the rest of it
            atexit.register(gc.freeze)
        for number, handler in before.items():
            signal.signal(number, signal.SIG_IGN if stop.asked else handler)  # a repeat must not spoil the exit
