"""Which streams are in sight, and which of them is the EEG."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

from rtdetect.base.errors import InputError
from rtdetect.sources.lsl.library import decoded
from rtdetect.sources.markers import is_marker_stream

LOOK_S = 0.7
"""One search. liblsl asks its KnownPeers, this machine among them, half a second after it broadcasts."""

HINTS = (
    "If a stream is missing: start the amplifier's LSL program; let UDP 16571 and TCP and UDP 16572-16603 through "
    "both firewalls; across subnets or Wi-Fi, name the sender under KnownPeers in lsl_api.cfg; and leave out --local "
    "for a sender on another machine. `rtdetect-sim generate seizure` sends a stream to try."
)
SHORT_UID = 8
"""How much of a uid is shown, and is enough to choose a stream by."""

_FORMATS = ("undefined", "float32", "double64", "string", "int32", "int16", "int8", "int64")


@dataclass(frozen=True)
class Stream:
    """What a search tells of a stream. `uid` is new each time that its sender starts; `rate` 0 is irregular.

    `created` is when that was, on the sender's LSL clock.
    """

    name: str
    type: str
    channels: int
    rate: float
    format: str
    source_id: str
    host: str
    uid: str
    created: float = 0.0
    info: Any = field(default=None, compare=False, repr=False)

    @property
    def is_eeg(self) -> bool:
        return self.type.strip().lower() == "eeg"

    @property
    def is_markers(self) -> bool:
        return is_marker_stream(self.type, self.rate, self.format == "string")

    @property
    def is_numeric(self) -> bool:
        return self.format not in ("string", "undefined")

    def goes_by(self, name: str) -> bool:
        """Whether `name` is this stream's name, `NAME@HOST`, source id, or uid or the beginning of that."""
        by_uid = len(name) >= SHORT_UID and self.uid.startswith(name)
        return by_uid or (name != "" and name in (self.name, f"{self.name}@{self.host}", self.source_id))

    def __str__(self) -> str:
        rate = f"{self.rate:g} Hz" if self.rate else "irregular rate"
        return f"{self.name!r} (type {self.type!r}, {self.channels} channels, {rate}, on {self.host})"


def look(pylsl: ModuleType, seconds: float = LOOK_S) -> list[Stream]:
    """The streams that answer within `seconds`, by name."""
    streams = (_stream(pylsl, info) for info in pylsl.resolve_streams(seconds))
    return sorted(streams, key=lambda stream: (stream.name, stream.host, stream.source_id, stream.created))


def _stream(pylsl: ModuleType, info: Any) -> Stream:
    name, kind, source_id, host, uid = (
        decoded(getattr(pylsl.lib.lib, f"lsl_get_{part}")(info.obj))
        for part in ("name", "type", "source_id", "hostname", "uid")
    )
    shape = info.channel_count(), info.nominal_srate(), _FORMATS[info.channel_format()]
    return Stream(name, kind, *shape, source_id, host, uid, info.created_at(), info)


def find_eeg(pylsl: ModuleType, name: str | None, timeout: float) -> tuple[Stream, list[Stream]]:
    """Wait for the stream that goes by `name`, else for the only one of type EEG. Also return all in sight.

    Names are compared here and never put into a query, so they may hold any character.
    """
    deadline = time.monotonic() + timeout
    while True:
        visible = look(pylsl)
        if chosen := choose(visible, name):
            return chosen, visible
        if time.monotonic() >= deadline:
            wanted = "of type EEG" if name is None else f"named {name!r}"
            raise InputError(
                f"no LSL stream {wanted} was found in {timeout:g} s (--timeout sets the wait).\n"
                f"{_listing(visible)}\n{HINTS}"
            )


def choose(visible: Sequence[Stream], name: str | None) -> Stream | None:
    """The one stream that is meant, or None if there is none yet."""
    found = [s for s in visible if (s.is_eeg if name is None else s.goes_by(name))]
    found = found or [s for s in visible if s.is_eeg and name is not None and s.host.lower() == name.lower()]
    found = [s for s in found if not s.is_markers] or found
    found = [s for s in found if s.is_numeric and s.rate] or found
    found = [s for s in found if s.is_eeg] or found
    if len(found) > 1:
        rows = "\n".join(f"  {s}, source id {s.source_id!r}, uid {s.uid[:SHORT_UID]}" for s in found)
        raise InputError(
            f"several streams fit; choose one with --stream and its name, source id, host, NAME@HOST or uid:\n{rows}"
        )
    return found[0] if found else None


def _listing(visible: Sequence[Stream]) -> str:
    if not visible:
        return "No stream is in sight."
    return "\n".join(["In sight (choose one with --stream NAME):", *(f"  {stream}" for stream in visible)])
