"""Single key presses from the terminal, without waiting for Enter."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

Pressed = Callable[[], str]
"""Returns at once, with the keys pressed since it was last called."""


@contextmanager
def keyboard() -> Iterator[Pressed | None]:
    """None if nobody is at a terminal, as in a script or a background job."""
    if not (sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()):
        yield None
        return
    with _reading() as pressed:
        yield pressed


if sys.platform == "win32":
    import msvcrt

    @contextmanager
    def _reading() -> Iterator[Pressed | None]:
        def pressed() -> str:
            keys = ""
            while msvcrt.kbhit():
                if (key := msvcrt.getwch()) in "\x00\xe0":
                    msvcrt.getwch()  # the second half of an arrow or a function key
                else:
                    keys += key
            return keys

        yield pressed

else:
    import select
    import termios
    import tty

    @contextmanager
    def _reading() -> Iterator[Pressed | None]:
        terminal = sys.stdin.fileno()
        in_background = False
        with suppress(OSError):  # a terminal that does not control this process has no background
            in_background = os.tcgetpgrp(terminal) != os.getpgrp()
        if in_background:
            yield None
            return

        def pressed() -> str:
            with suppress(OSError):  # the terminal has closed
                if select.select([terminal], [], [], 0)[0]:
                    return os.read(terminal, 64).decode(errors="ignore")
            return ""

        before = termios.tcgetattr(terminal)
        tty.setcbreak(terminal)
        try:
            yield pressed
        finally:
            with suppress(termios.error):
                termios.tcsetattr(terminal, termios.TCSAFLUSH, before)
