"""Progress of long jobs: bars on a terminal, a few lines in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rtdetect.app.console import note, progress_bars

_LINE_EVERY_S = 10.0


@contextmanager
def shown_progress() -> Iterator[Callable[[str, int, int], None]]:
    """A function to call with a stage, the steps done and their total."""
    noted: dict[str, float] = {}
    with progress_bars() as bars:

        def progress(stage: str, done: int, total: int) -> None:
            if sys.stderr.isatty():
                known = next((task.id for task in bars.tasks if task.description == stage), None)
                bars.update(bars.add_task(stage) if known is None else known, completed=done, total=total)
            elif time.monotonic() >= noted.get(stage, 0.0):
                noted[stage] = time.monotonic() + _LINE_EVERY_S
                note(f"{stage}: {done} of {total}")

        yield progress
