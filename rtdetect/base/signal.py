"""What every source, file or stream, hands on."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple, Protocol

from rtdetect.base.arrays import Floats
from rtdetect.base.events import StatusEvent


@dataclass(frozen=True)
class Header:
    """A signal's description. `name` is the path as given, or the stream's name; a unit may be empty."""

    name: str
    rate: float
    labels: tuple[str, ...]
    units: tuple[str, ...]
    start: datetime | None = None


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
