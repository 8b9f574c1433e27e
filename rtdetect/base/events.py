"""What a detector reports. `time` is the seconds since the first sample at which an event was decided."""

import json
from dataclasses import dataclass
from datetime import datetime, timedelta
from json.encoder import encode_basestring_ascii as _quoted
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
        return start + timedelta(0, 0, int((time * 1e6 + start.microsecond + 500.5) // 1000) * 1000 - start.microsecond)
    except (OverflowError, ValueError):
        return None


def as_json(event: Event, source: str, start: datetime | None = None) -> str:
    """The event's fields as one line of ASCII JSON, with times and confidences rounded to four decimals.

    `clock` is the event's `time` in ISO 8601, counted from `start`, the moment of the source's first sample. Other
    programs wait for this line, so it is put together by hand: with cold caches, `json.dumps` adds to the latency.
    """
    line = f'{{"type": "{event.type}", "source": {_quoted(source)}'
    for name in event.__match_args__:
        if (value := getattr(event, name)) is not None:
            line = f'{line}, "{name}": {_spelt(value)}'
    if (clock := clock_at(start, event.time)) is None:
        return f'{line}, "clock": null}}'
    return f'{line}, "clock": "{clock.isoformat("T", "milliseconds")}"}}'


def _spelt(value: Any) -> str:
    if type(value) is str:
        return _quoted(value)
    if type(value) is tuple and not value:
        return "[]"
    if not (isinstance(value, float) and -1e11 < value < 1e11):
        return json.dumps(value)
    digits = f"{value:.4f}".rstrip("0")
    return f"{digits}0" if digits[-1] == "." else digits
