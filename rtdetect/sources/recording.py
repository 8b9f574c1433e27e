"""A recording, read piece by piece."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtdetect.base.arguments import checked_arguments
from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.base.signal import Annotation, Chunk, Header, Item
from rtdetect.base.units import microvolts_per_unit
from rtdetect.sources.columns import Overrides, Selection

MAX_READ_VALUES = 1 << 29  # 4 GB as float64


@dataclass(frozen=True)
class FileOverrides(Overrides):
    """What the user says about a file. `stream` is one of an XDF file's, and `encoding` that of its text."""

    stream: str | None = None
    encoding: str | None = None


class Part(NamedTuple):
    """One file of a joined recording, from `onset` to `end` in its seconds. `recording` is the file by itself."""

    onset: float
    end: float
    recording: "Recording"

    @property
    def path(self) -> Path:
        return self.recording.path or Path(self.recording.header.name)


@dataclass(frozen=True)
class Recording:
    """The EEG channels of a file, of several joined or of an array, at one rate. `open_recording` makes one.

    Parameters
    ----------
    header
        The name, the rate, the channels' labels and units, and the time of the first sample.
    format
        The name of the file's format.
    length
        Sample periods from the first sample to the last, gaps included.
    reader
        Given two sample indices, yields the samples from one up to the other as chunks of bounded size.
    annotations
        Marks, cues and notes, in order of time.
    set_aside
        The label of each column that is not used, with the reason.
    warnings
        What was wrong with the file, but could be read around.
    gaps
        The index of the first missing sample of each gap, and that of the first sample after it.
    padding
        Sample periods of filler that the file holds after its last sample.
    ecg
        The first ECG channel as a recording of its own, if the file has one.
    path
        The file that it was opened from, if that is one file.
    told
        The options that it was opened with.
    parts
        If it was joined from several files, each one's `path`, and its `onset` and `end` in seconds.
    others
        Each channel that is set aside but has samples, as a recording of its own.
    patient
        Whose it is, as the header says. It serves only to keep different people's files from being joined.
    utc_offset
        Seconds by which `header.start`, the local time, is ahead of the time that MNE gives the file.
    """

    header: Header
    format: str
    length: int
    reader: Callable[[int, int], Iterator[Chunk]]
    annotations: tuple[Annotation, ...] = ()
    set_aside: tuple[tuple[str, str], ...] = ()
    warnings: tuple[str, ...] = ()
    gaps: tuple[tuple[int, int], ...] = ()
    padding: int = 0
    ecg: "Recording | None" = None
    path: Path | None = None
    told: FileOverrides = field(default_factory=FileOverrides)
    parts: tuple[Part, ...] = ()
    others: "tuple[Recording, ...]" = ()
    patient: str = field(default="", repr=False)
    utc_offset: float = 0.0

    @property
    def duration(self) -> float:
        """Seconds, gaps included."""
        return self.length / self.header.rate

    @checked_arguments
    def chunks(self, start: float = 0.0, stop: float | None = None) -> Iterator[Chunk]:
        """Read a span piece by piece, in bounded memory.

        Parameters
        ----------
        start, stop
            Seconds since the first sample. Without `stop`, the span runs to the end.

        Yields
        ------
        Chunk
            The index of a first sample, and samples of shape (samples, channels) in the header's units.
        """
        return self.reader(*self._span(start, stop))

    @checked_arguments
    def read(self, start: float = 0.0, stop: float | None = None) -> Floats:
        """Read a span as one array.

        Parameters
        ----------
        start, stop
            Seconds since the first sample. Without `stop`, the span runs to the end.

        Returns
        -------
        ndarray
            Shape (samples, channels), in µV, with NaN in gaps.
        """
        first, last = self._span(start, stop)
        if (last - first) * len(self.header.labels) > MAX_READ_VALUES:
            raise InputError(
                f"{self.header.name}: {(last - first) / self.header.rate:.0f} s of it are too much to hold in memory; "
                "take a shorter span"
            )
        samples = np.full((last - first, len(self.header.labels)), np.nan)
        for chunk in self.reader(first, last):
            samples[chunk.start - first :][: len(chunk.samples)] = chunk.samples
        with np.errstate(over="ignore"):
            samples *= [microvolts_per_unit(unit) for unit in self.header.units]
        return samples

    def items(self) -> Iterator[Item]:
        """Read the whole recording with its annotations.

        Yields
        ------
        Chunk or Annotation
            Every chunk, each after the annotations that begin within it.
        """
        waiting = sorted(self.annotations, reverse=True)
        for chunk in self.chunks():
            end = (chunk.start + len(chunk.samples)) / self.header.rate
            while waiting and waiting[-1].onset < end:
                yield waiting.pop()
            yield chunk
        yield from reversed(waiting)

    def _span(self, start: float, stop: float | None) -> tuple[int, int]:
        last = self.length if stop is None else round(min(max(stop * self.header.rate, 0), self.length))
        return round(min(max(start * self.header.rate, 0), last)), last


def files_of(recording: Recording) -> tuple[Part, ...]:
    """The parts of a joined recording, or any other as its own one part."""
    return recording.parts or (Part(0.0, recording.duration, recording),)


def with_channels(recording: Recording, chosen: Selection) -> Recording:
    """The same recording with some of its channels, under the chosen labels and units."""

    def read(first: int, last: int) -> Iterator[Chunk]:
        return (Chunk(start, samples.take(chosen.indices, axis=1)) for start, samples in recording.reader(first, last))

    header = replace(recording.header, labels=chosen.labels, units=chosen.units)
    return replace(recording, header=header, reader=read, set_aside=recording.set_aside + chosen.set_aside)
