"""The view's process. It serves what comes on stdin, until that ends.

On stdout it prints its port, or why it has none, and one more line when the first browser connects.
"""

import os
import socket
import sys
from contextlib import suppress

from rtdetect.outputs.view.handover import receive

_NICENESS = 10


def _give_way() -> None:
    """Let the detector go first. On Windows the parent has seen to that."""
    with suppress(OSError):
        if sys.platform == "linux":  # a batch process does not take the core from another when it wakes
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
        if sys.platform != "win32":
            os.nice(_NICENESS)


def main(host: str, port: int) -> None:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, TypeError, UnicodeError) as error:
        print(str(getattr(error, "strerror", None) or error).split(" (while")[0], flush=True)
        return
    print(listener.getsockname()[1], flush=True)
    if (first := receive(sys.stdin.buffer)) is None:
        return
    from rtdetect.outputs.view.server import serve  # slow to import, while browsers wait in the listener's queue

    _give_way()
    access, run = first
    serve(listener, access, run, sys.stdin.buffer)
    os._exit(0)  # without waiting for a thread that may still be compiling kernels


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
