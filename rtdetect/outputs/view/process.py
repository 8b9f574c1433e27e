"""The view's process. It serves what comes on stdin, until that ends.

On stdout it prints its port, or why it has none, `watched` when the first browser connects, and a line of JSON for each
report of the cursor's page.
"""

import os
import subprocess
import sys
from contextlib import suppress
from typing import Any

from rtdetect.base.errors import InputError
from rtdetect.base.text import printable
from rtdetect.outputs.view.access import listen
from rtdetect.outputs.view.pipe_messages import receive

_NICENESS = 3  # a third of a core beside a busy process; with less, the page would go unanswered on a busy machine


def give_way() -> None:
    """Let other processes go first. On Windows the parent has seen to that, with `helper_options`."""
    with suppress(OSError):
        if sys.platform == "linux":  # a batch process does not take the core from another when it wakes
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
        if sys.platform != "win32":
            os.nice(_NICENESS)


def helper_options() -> dict[str, Any]:
    """How to start a process that uses one core, out of the reach of Ctrl-C."""
    options: dict[str, Any] = {"process_group": 0}
    if sys.platform == "win32":
        options = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.BELOW_NORMAL_PRIORITY_CLASS}
    return options | {"env": {**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}}


def main(host: str, port: int) -> None:
    try:
        listener = listen(host, port)
    except InputError as error:
        print(printable(error).encode("ascii", "backslashreplace").decode(), flush=True)
        return
    print(listener.getsockname()[1], flush=True)
    if (first := receive(sys.stdin.buffer)) is None:
        return
    from rtdetect.outputs.view.live_server import serve  # slow to import, while browsers wait in the listener's queue

    give_way()
    access, run = first
    serve(listener, access, run, sys.stdin.buffer)
    os._exit(0)  # without waiting for a thread that may still be compiling kernels


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
