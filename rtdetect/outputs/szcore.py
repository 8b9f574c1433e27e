"""Seizures as the `_events.tsv` of SzCORE, the field's scoring convention."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path

from rtdetect.base.atomic import check_target, whole_file
from rtdetect.base.events import CursorEvent, Event, StateEvent
from rtdetect.base.signal import Header
from rtdetect.base.text import printable
from rtdetect.engine.session import Sink

COLUMNS = ("onset", "duration", "eventType", "confidence", "channels", "dateTime", "recordingDuration")
_UNKNOWN = "n/a"


class SzcoreSink(Sink):
    """Writes the file when the run ends, for as much signal as was seen."""

    def __init__(self, path: Path, header: Header, overwrite: bool) -> None:
        check_target(path, overwrite)
        self._path, self._start, self._overwrite = path, header.start, overwrite
        self._states: list[StateEvent] = []

    def event(self, event: Event) -> None:
        if isinstance(event, StateEvent) and (event.state == "ictal" or self._in_seizure):
            self._states.append(event)

    def close(self, duration: float) -> None:
        with whole_file(self._path, self._overwrite) as partial:
            partial.write_bytes(szcore_table(self._states, self._start, duration))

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


def szcore_table(events: Iterable[Event], start: datetime | None, duration: float) -> bytes:
    """The file's content: a `sz` row a seizure, or one `bckg` row as long as the recording."""
    total = f"{duration:.2f}"
    rows = []
    for event, end in seizure_spans(events, duration):
        onset = round(max(event.onset, 0.0), 2)
        channels = ",".join(printable(name).replace('"', "'") for name in event.channels) or _UNKNOWN
        rows.append((f"{onset:.2f}", f"{max(round(end, 2) - onset, 0):.2f}", "sz", f"{event.confidence:.2f}", channels))
    when = start.replace(tzinfo=None).isoformat(" ", "seconds") if start else _UNKNOWN
    lines = [COLUMNS, *((*row, when, total) for row in rows or [("0.00", total, "bckg", _UNKNOWN, _UNKNOWN)])]
    return "".join("\t".join(line) + "\n" for line in lines).encode()


def cursor_table(events: Iterable[Event]) -> bytes:
    """A cursor model's decisions as BIDS events. SzCORE's layout would claim that seizures were looked for."""
    lines = ["onset\tduration\ttrial_type\tconfidence\tcue"]
    for event in events:
        if isinstance(event, CursorEvent):
            cue = _UNKNOWN if event.cue is None else f"{event.cue:.2f}"
            lines.append(f"{event.time:.2f}\t0.00\t{printable(event.direction)}\t{event.confidence:.2f}\t{cue}")
    return "".join(line + "\n" for line in lines).encode()
