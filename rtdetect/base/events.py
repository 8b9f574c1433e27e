"""What a detector reports. `time` is the seconds since the first sample at which an event was decided."""

import json
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, ClassVar

STATES = ("interictal", "preictal", "ictal", "postictal", "unknown")
_NO_START = datetime(1985, 1, 1)  # what EDF holds when the start is unknown or withheld


@dataclass(frozen=True)
class StateEvent:
    """The first seizure state, or a change of it.

    `onset` is when the state is thought to have begun, at or before `time`. `confidence` is in 0..1, and 0
    for `unknown`. `channels` names the channels most involved in an ictal state, strongest first.
    """

    type: ClassVar[str] = "state"
    time: float
    state: str
    onset: float
    confidence: float
    channels: tuple[str, ...] = ()


@dataclass(frozen=True)
class CursorEvent:
    """A decoded direction. `cue` is the time of the trial's marker, if there is one."""

    type: ClassVar[str] = "cursor"
    time: float
    direction: str
    confidence: float
    cue: float | None = None


@dataclass(frozen=True)
class StatusEvent:
    """News about the signal or its source. `channels` names the channels concerned, if any."""

    type: ClassVar[str] = "status"
    time: float
    status: str
    detail: str
    channels: tuple[str, ...] = ()


Event = StateEvent | CursorEvent | StatusEvent


def clock_at(start: datetime | None, time: float) -> datetime | None:
    """The date and time of day `time` seconds after the first sample, to the millisecond; None if not known."""
    if start is None or start == _NO_START:
        return None
    try:
        moment = start + timedelta(seconds=time, microseconds=500)
    except (OverflowError, ValueError):
        return None
    return moment.replace(microsecond=moment.microsecond // 1000 * 1000)


def as_record(event: Event, source: str, start: datetime | None = None) -> dict[str, Any]:
    """The event's fields as scripts see them, with times and confidences rounded to four decimals.

    `clock` is the event's `time` in ISO 8601, counted from `start`, the moment of the source's first sample.
    """
    record: dict[str, Any] = {"type": event.type, "source": source}
    for name, value in vars(event).items():
        if isinstance(value, float):
            record[name] = round(float(value), 4)
        elif value is not None:
            record[name] = list(value) if isinstance(value, tuple) else value
    clock = clock_at(start, record["time"])
    return record | {"clock": clock and clock.isoformat(timespec="milliseconds")}


def as_json(event: Event, source: str, start: datetime | None = None) -> str:
    """One line of ASCII JSON."""
    return json.dumps(as_record(event, source, start))
