"""What every source, file or stream, hands on."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple, Protocol

from rtdetect.base.arrays import Floats
from rtdetect.base.events import StatusEvent


@dataclass(frozen=True)
class Header:
    """A signal's description. `name` is the path as given, or the stream's name; a unit may be empty.

    `start` is the date and time of the first sample. A live stream's is known only once that sample has arrived,
    so whoever holds such a header reads `start` when it is needed, and keeps no copy from before.
    """

    name: str
    rate: float
    labels: tuple[str, ...]
    units: tuple[str, ...]
    start: datetime | None = field(default=None, hash=False)


def set_start(header: Header, start: datetime) -> None:
    """For a live source alone, whose header is handed out before its first sample."""
    object.__setattr__(header, "start", start)


class Chunk(NamedTuple):
    """Consecutive samples, shape (samples, channels), in the header's units.

    `start` counts sample periods since the first sample, so it jumps ahead over a gap and never goes back.
    """

    start: int
    samples: Floats


class Annotation(NamedTuple):
    """A file's annotation or a stream's marker, in seconds since the first sample."""

    onset: float
    duration: float
    text: str


Item = Chunk | Annotation | StatusEvent


class Source(Protocol):
    @property
    def header(self) -> Header: ...

    def items(self) -> Iterator[Item]:
        """Samples in order. An annotation may come before or after the samples that it marks."""
