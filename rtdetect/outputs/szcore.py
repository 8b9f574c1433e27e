"""Seizures as the `_events.tsv` of SzCORE, the field's scoring convention."""

import math
import threading
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from pathlib import Path

from rtdetect.base.atomic import OpenElsewhere, check_target, discard_rescued, whole_file
from rtdetect.base.errors import InputError
from rtdetect.base.events import CursorEvent, Event, StateEvent
from rtdetect.base.signal import Chunk, Header
from rtdetect.base.text import printable
from rtdetect.engine.run_loop import Sink

COLUMNS = ("onset", "duration", "eventType", "confidence", "channels", "dateTime", "recordingDuration")
_UNKNOWN = "n/a"
_REWRITE_S = 1.0


class SzcoreSink(Sink):
    """Keeps the file current during a live run, on a thread of its own, so that a crash keeps the seizures so far.

    `report(status, detail)` hears when it cannot be written. While another program holds it, a copy is kept current,
    and `warn(message)` names that at the close. A device or a pipe is written to once, at the close.
    `record` is the samples in a record of the run's EDF file, whose padded length the scorers expect in the table.
    """

    def __init__(
        self,
        path: Path,
        header: Header,
        overwrite: bool,
        report: Callable[[str, str], None] = lambda *news: None,
        record: int | None = None,
        warn: Callable[[str], None] = lambda message: None,
    ) -> None:
        check_target(path, overwrite)
        self._path, self._header, self._overwrite = path, header, overwrite
        self._report, self._warn = report, warn
        self._kept: set[Path] = set()
        self._record = record
        self._states: list[StateEvent] = []
        self._duration = 0.0
        self._written = b""
        self._closing = False
        self._news = threading.Event()
        self._thread = threading.Thread(target=self._work, name="szcore", daemon=True)
        self._thread.start()

    def event(self, event: Event) -> None:
        if isinstance(event, StateEvent) and (event.state == "ictal" or self._in_seizure):
            self._duration = max(self._duration, event.time)
            self._states.append(event)
            self._news.set()

    def samples(self, chunk: Chunk) -> None:
        self._duration = (chunk.start + len(chunk.samples)) / self._header.rate

    def close(self, duration: float) -> None:
        self._closing = True
        self._news.set()
        self._thread.join()
        self._duration = duration
        try:
            self._write()
        except OpenElsewhere as error:
            self._warn(str(error))

    def _work(self) -> None:
        failing = False
        while not self._closing:
            self._news.wait(_REWRITE_S)
            self._news.clear()
            try:
                if self._duration and not self._closing and (self._path.is_file() or not self._path.exists()):
                    self._write()
                failing = False
            except (OSError, InputError) as error:
                if not failing:
                    cause = error.strerror if isinstance(error, OSError) else error
                    news = error if isinstance(error, OpenElsewhere) else f"cannot keep {self._path} current: {cause}"
                    self._report("output", f"{news}; detection goes on")
                failing = True

    def _write(self) -> None:
        states, duration, rate = self._states.copy(), self._duration, self._header.rate
        if self._record:
            duration += -round(duration * rate) % self._record / rate
        table = szcore_table(states, self._header.start, duration)
        if table != self._written or not self._path.exists():
            try:
                with whole_file(self._path, self._overwrite or bool(self._written)) as partial:
                    partial.write_bytes(table)
            except OpenElsewhere as error:
                self._kept.add(error.kept)
                raise
            self._written = table
            while self._kept:
                discard_rescued(self._kept.pop())

    @property
    def _in_seizure(self) -> bool:
        return bool(self._states) and self._states[-1].state == "ictal"


def seizure_spans(events: Iterable[Event], duration: float) -> Iterator[tuple[StateEvent, float]]:
    """Each ictal event with its end: the onset of the next state, or the end of the signal."""
    current = None
    for event in events:
        if not isinstance(event, StateEvent):
            continue
        if event.state == "ictal":
            current = current or event
        elif current:
            yield current, min(event.onset if event.onset > current.onset else event.time, duration)
            current = None
    if current:
        yield current, duration


def szcore_table(events: Iterable[Event], start: datetime | None, duration: float, offset: float = 0.0) -> bytes:
    """The file's content: a `sz` row a seizure, or one `bckg` row as long as the recording.

    For one file of a joined recording, `offset` is where it begins in the events' time.
    """
    total = f"{duration:.2f}"
    rows = []
    for event, end in seizure_spans(events, offset + duration):
        onset, end = round(max(event.onset - offset, 0.0), 2), end - offset
        if event.onset >= offset + duration or (event.onset < offset and round(end, 2) <= 0):
            continue
        channels = ",".join(printable(name).replace('"', "'") for name in event.channels) or _UNKNOWN
        rows.append((f"{onset:.2f}", f"{max(round(end, 2) - onset, 0):.2f}", "sz", f"{event.confidence:.2f}", channels))
    when = start.replace(tzinfo=None).isoformat(" ", "seconds") if start else _UNKNOWN
    lines = [COLUMNS, *((*row, when, total) for row in rows or [("0.00", total, "bckg", _UNKNOWN, _UNKNOWN)])]
    return "".join("\t".join(line) + "\n" for line in lines).encode()


def cursor_table(events: Iterable[Event], offset: float = 0.0, end: float = math.inf) -> bytes:
    """A cursor model's decisions as BIDS events. SzCORE's layout would claim that seizures were looked for.

    One file of a joined recording gets those after `offset` and up to `end`.
    """
    lines = ["onset\tduration\ttrial_type\tconfidence\tcue"]
    for event in events:
        if isinstance(event, CursorEvent) and (offset < event.time or not offset) and event.time <= end:
            cue = _UNKNOWN if event.cue is None else f"{event.cue - offset:.2f}"
            lines.append(
                f"{event.time - offset:.2f}\t0.00\t{printable(event.direction)}\t{event.confidence:.2f}\t{cue}"
            )
    return "".join(line + "\n" for line in lines).encode()
