"""A recording on disk, read piece by piece."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.base.signal import Annotation, Chunk, Header, Item
from rtdetect.base.units import microvolts_per_unit

MAX_READ_VALUES = 1 << 29  # 4 GB as float64


@dataclass(frozen=True)
class Recording:
    """The EEG channels of one file, at one rate.

    `length` counts sample periods from the first sample to the last, gaps included. `reader(first, last)`
    yields the samples in that span as chunks of bounded size. `set_aside` pairs each column that is not
    used with the reason, and `warnings` says what was wrong with the file but could be read around.
    """

    header: Header
    format: str
    length: int
    reader: Callable[[int, int], Iterator[Chunk]]
    annotations: tuple[Annotation, ...] = ()
    set_aside: tuple[tuple[str, str], ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def duration(self) -> float:
        """Seconds, gaps included."""
        return self.length / self.header.rate

    def chunks(self, start: float = 0.0, stop: float | None = None) -> Iterator[Chunk]:
        """The samples from `start` to `stop` seconds, in the header's units."""
        return self.reader(*self._span(start, stop))

    def read(self, start: float = 0.0, stop: float | None = None) -> Floats:
        """The samples from `start` to `stop` seconds in µV, shape (samples, channels), with NaN in gaps."""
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
        """Every chunk, each after the annotations that begin within it."""
        waiting = sorted(self.annotations, reverse=True)
        for chunk in self.chunks():
            end = (chunk.start + len(chunk.samples)) / self.header.rate
            while waiting and waiting[-1].onset < end:
                yield waiting.pop()
            yield chunk
        yield from reversed(waiting)

    def _span(self, start: float, stop: float | None) -> tuple[int, int]:
        last = self.length if stop is None else min(max(round(stop * self.header.rate), 0), self.length)
        return min(max(round(start * self.header.rate), 0), last), last
