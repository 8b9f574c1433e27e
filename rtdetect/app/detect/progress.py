"""What the user sees of a `detect` run, besides its events."""

import math
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import pairwise

from rtdetect.app.console import progress_bars, warn
from rtdetect.app.detect.job import Detection
from rtdetect.app.terminal import TerminalSink
from rtdetect.base.events import CursorEvent, Event, StateEvent
from rtdetect.base.signal import Chunk
from rtdetect.base.text import printable
from rtdetect.engine.session import Sink
from rtdetect.engine.tasks import TASKS
from rtdetect.outputs.szcore import seizure_spans
from rtdetect.sources.recording import Recording

_WORTH_A_BAR_S = 1800.0


@contextmanager
def bar(what: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes how many are done. Without a terminal, Rich is not even imported."""
    if not sys.stderr.isatty():
        yield lambda done: None
        return
    with progress_bars() as bars:
        task = bars.add_task(what, total=total)
        yield lambda done: bars.update(task, completed=done)


class Follower(Sink):
    """Prints one recording's events as they come, under a progress bar if it is long."""

    def __init__(self, name: str, as_json: bool, recording: Recording) -> None:
        show_warnings(name, recording.warnings)
        self._terminal = TerminalSink(replace(recording.header, name=name), json=as_json, live=False)
        self._per_minute = 60 * recording.header.rate
        self._closing = ExitStack()
        self._advance = None
        if recording.duration >= _WORTH_A_BAR_S:
            self._advance = self._closing.enter_context(bar("minutes", math.ceil(recording.duration / 60)))

    def event(self, event: Event) -> None:
        self._terminal.event(event)

    def samples(self, chunk: Chunk) -> None:
        if self._advance:
            self._advance(int(chunk.start / self._per_minute))

    def close(self, duration: float) -> None:
        self._closing.close()


def show_warnings(name: str, warnings: Iterable[str]) -> None:
    for warning in warnings:
        warn(printable(f"{name}: {warning}"))


def tally(outcome: Detection, task: str) -> str:
    """A recording's result in a few words. Time that could not be judged is never left unsaid."""
    duration = outcome.duration
    if TASKS[task].steers:
        count = sum(isinstance(event, CursorEvent) for event in outcome.events)
        return f"{count} decision{'s' * (count != 1)} in {duration:.1f} s"
    states = [event for event in outcome.events if isinstance(event, StateEvent)]
    spans = pairwise([*(min(event.onset, duration) for event in states), duration])
    unjudged = sum(
        max(end - start, 0) for event, (start, end) in zip(states, spans, strict=True) if event.state == "unknown"
    )
    if all(event.state == "unknown" for event in states):
        return f"none of its {duration:.1f} s could be judged"
    count = len(list(seizure_spans(states, duration)))
    found = f"{count} seizure{'s' * (count != 1)} detected in {duration:.1f} s"
    return f"{found}, of which {unjudged:.1f} s could not be judged"
