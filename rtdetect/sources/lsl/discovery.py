"""Which streams are in sight, and which of them is the EEG."""

import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

from rtdetect.base.errors import InputError

LOOK_S = 0.7
"""One search. liblsl asks its KnownPeers, this machine among them, half a second after it broadcasts."""

HINTS = (
    "If a stream is missing: start the amplifier's LSL program; let UDP 16571 and TCP and UDP 16572-16603 through "
    "both firewalls; across subnets or Wi-Fi, name the sender under KnownPeers in lsl_api.cfg; and leave out --local "
    "for a sender on another machine. `rtdetect-sim generate seizure` sends a stream to try."
)
_FORMATS = ("undefined", "float32", "double64", "string", "int32", "int16", "int8", "int64")


@dataclass(frozen=True)
class Stream:
    """What a search tells of a stream. `uid` is new each time that its sender starts; `rate` 0 is irregular."""

    name: str
    type: str
    channels: int
    rate: float
    format: str
    source_id: str
    host: str
    uid: str
    info: Any = field(default=None, compare=False, repr=False)

    @property
    def is_eeg(self) -> bool:
        return self.type.strip().lower() == "eeg"

    @property
    def is_markers(self) -> bool:
        kind = self.type.lower()
        return not self.rate and ("marker" in kind or kind in ("event", "events", "annotations"))

    @property
    def is_numeric(self) -> bool:
        return self.format not in ("string", "undefined")

    def __str__(self) -> str:
        rate = f"{self.rate:g} Hz" if self.rate else "irregular rate"
        return f"{self.name!r} (type {self.type!r}, {self.channels} channels, {rate}, on {self.host})"


def look(pylsl: ModuleType, seconds: float = LOOK_S) -> list[Stream]:
    """The streams that answer within `seconds`, by name."""
    streams = (
        Stream(
            *(info.name(), info.type(), info.channel_count(), info.nominal_srate()),
            *(_FORMATS[info.channel_format()], info.source_id(), info.hostname(), info.uid(), info),
        )
        for info in pylsl.resolve_streams(seconds)
    )
    return sorted(streams, key=lambda stream: (stream.name, stream.host, stream.source_id))


def find_eeg(pylsl: ModuleType, name: str | None, timeout: float) -> tuple[Stream, list[Stream]]:
    """Wait for the stream of that name or source id, else for the only one of type EEG. Also return all in sight.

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
    found = [s for s in visible if (s.is_eeg if name is None else name in (s.name, s.source_id))]
    found = [s for s in found if s.is_numeric and s.rate] or found
    found = [s for s in found if s.is_eeg] or found
    if len(found) > 1:
        rows = "\n".join(f"  {s}, source id {s.source_id!r}" for s in found)
        raise InputError(f"several streams fit; choose one with --stream and its name or source id:\n{rows}\n{HINTS}")
    return found[0] if found else None


class Succession:
    """Tells the next run of a sender from another amplifier that goes by the same name.

    The source id should settle it, but many senders have none, and pylsl makes up a new one for each run. So
    a namesake on the same host is taken too, unless it has been running alongside.
    """

    def __init__(self) -> None:
        self._visible: Sequence[Stream] = ()
        self._fresh = False
        self._alongside: Counter[str] = Counter()
        self._ruled_out: set[str] = set()

    def observe(self, ours: Stream, visible: Sequence[Stream]) -> None:
        """Take the latest search's result, which may be the same as last time."""
        if visible is not self._visible:
            self._visible, self._fresh = visible, True
            if ours in visible:
                self._alongside.update(stream.uid for stream in visible if stream.name == ours.name)

    def rule_out(self, stream: Stream) -> None:
        self._ruled_out.add(stream.uid)

    def candidate(self, ours: Stream, connected: bool) -> Stream | None:
        """The stream to move to, once for each search: `ours` itself if it is there but not `connected`."""
        fresh, self._fresh = self._fresh, False
        namesakes = [s for s in self._visible if (s.name, s.type) == (ours.name, ours.type) and s != ours]
        namesakes = [s for s in namesakes if s.uid not in self._ruled_out]
        found = [s for s in namesakes if s.source_id and s.source_id == ours.source_id]
        if ours in self._visible:
            found += [] if connected else [ours]
        else:  # one search can see both the end of a run and the start of the next
            found += [s for s in namesakes if s.host == ours.host and self._alongside[s.uid] < 2]
        return found[0] if found and fresh else None


def _listing(visible: Sequence[Stream]) -> str:
    if not visible:
        return "No stream is in sight."
    return "\n".join(["In sight (choose one with --stream NAME):", *(f"  {stream}" for stream in visible)])
