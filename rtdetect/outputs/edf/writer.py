"""Chunks and annotations of any size into the fixed records of EDF+ or BDF+."""

import heapq
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.base.gaps import bridged
from rtdetect.base.signal import Annotation, Chunk, Header
from rtdetect.base.units import parse_unit
from rtdetect.outputs.edf.file import EdfFile, record_shape
from rtdetect.outputs.edf.ranges import first_ranges

_WIDTHS = {".edf": 2, ".bdf": 3}
_MOST_WAITING = 100_000


def sample_width(path: Path) -> int:
    """Bytes a sample, by the file's suffix."""
    if path.suffix.lower() not in _WIDTHS:
        raise InputError(f"{path} must end in .edf (16 bits a sample) or .bdf (24 bits)")
    return _WIDTHS[path.suffix.lower()]


class EdfWriter:
    """Writes voltages in µV, and other channels as they are. The file appears with its first record.

    The formats have no NaN and no short record, so a value is repeated in their place, under an annotation.
    Gaps that the detector bridges are bridged alike. Those of up to `filled_gap_s` are filled under MNE's
    annotation `BAD_ACQ_SKIP`, as most readers ignore or refuse what longer ones need: a discontinuous file.
    After an OSError the record in hand is lost, and writing may go on. `warn` hears of clipping.
    """

    def __init__(
        self, path: Path, header: Header, overwrite: bool, warn: Callable[[str], None], filled_gap_s: float = 600.0
    ) -> None:
        self._width = sample_width(path)
        self._path = path
        self._overwrite = overwrite
        self._warn = warn
        self._longest_filled = filled_gap_s * header.rate
        scales = [parse_unit(unit) for unit in header.units]
        self._scale = np.array([scale or 1.0 for scale in scales])
        units = tuple("uV" if scale else unit for scale, unit in zip(scales, header.units, strict=True))
        self._as_sent = header
        self._header = replace(header, units=units)
        self._record = np.zeros((record_shape(header.rate)[0], len(scales)))
        self._file: EdfFile | None = None
        self._start = self._filled = 0
        self._provisional = False
        self._rescalable = True
        self._last: Floats | None = None
        self._missing = np.zeros(len(scales), bool)
        self._clipped = np.zeros(len(scales), bool)
        self._waiting: list[Annotation] = []

    @property
    def records(self) -> int:
        return self._file.records if self._file else 0

    def samples(self, chunk: Chunk) -> None:
        if not len(chunk.samples):
            return
        if self._last is None and self._file is None and self._beyond_belief(chunk.samples):
            self._header, self._scale = self._as_sent, np.ones_like(self._scale)
        samples = self._finite(chunk)
        missing = chunk.start - self._start - self._filled
        room = -self._filled % len(self._record)
        if missing and (whole := bridged(self._last, samples, missing, self._header.rate)) is not None:
            self._note(chunk.start - missing, missing, "rtdetect: bridged")
            samples = whole
        elif missing and self._last is not None and missing <= max(self._longest_filled, room):
            self._skip(missing, self._last)
        elif missing:
            self._pad()
            self._start = chunk.start
        self._last = samples[-1]
        self._fill(samples)

    def annotation(self, annotation: Annotation) -> None:
        if annotation.text and len(self._waiting) < _MOST_WAITING:
            heapq.heappush(self._waiting, annotation)

    def flush(self) -> None:
        """Put everything so far on disk. An unfinished record is padded there, until more samples come."""
        if self._filled:
            self._record[self._filled :] = self._record[self._filled - 1]
            self._write()
            self._provisional = True
        self._annotate((self._start + self._filled + 1) / self._header.rate)
        if self._file:
            self._file.sync()

    def close(self) -> None:
        try:
            self._pad()
            while self.records and not self._annotate(np.inf):
                self._fill(np.tile(self._record[-1], (len(self._record), 1)))  # a record just for its annotations
            self.flush()
        finally:
            if self._file:
                self._file.close()

    def _beyond_belief(self, samples: Floats) -> bool:
        """Whether most values are over a volt. Then the unit is wrong, and in µV they would not fit the header."""
        return bool((np.abs(samples) > 1e6 / self._scale).mean() > 0.5)

    def _finite(self, chunk: Chunk) -> Floats:
        with np.errstate(over="ignore"):
            samples = chunk.samples * self._scale
        good = np.abs(samples) < 1e30
        if not good.all():
            begun = ~good & np.vstack([~self._missing, good[:-1]])
            for row in np.flatnonzero(begun.any(axis=1))[:4]:
                labels = " ".join(self._header.labels[i] for i in np.flatnonzero(begun[row]))
                self._note(chunk.start + int(row), 0, f"rtdetect: no values from {labels}")
            columns = np.arange(samples.shape[1])
            first = np.where(good.any(axis=0), samples[good.argmax(axis=0), columns], 0.0)
            rows = np.maximum.accumulate(np.where(good, np.arange(1, len(good) + 1)[:, np.newaxis], 0))
            samples = np.vstack([first if self._last is None else self._last, samples])[rows, columns]
        self._missing = ~good[-1]
        return samples

    def _pad(self) -> None:
        if self._filled:
            self._skip(len(self._record) - self._filled, self._record[self._filled - 1].copy())

    def _skip(self, count: int, values: Floats) -> None:
        self._note(self._start + self._filled, count - 0.01, "BAD_ACQ_SKIP")  # rounded, it must not pass the end
        self._fill(np.broadcast_to(values, (count, len(values))))

    def _fill(self, samples: Floats) -> None:
        while len(samples):
            part = samples[: len(self._record) - self._filled]
            self._record[self._filled : self._filled + len(part)] = part
            self._filled += len(part)
            samples = samples[len(part) :]
            if self._filled == len(self._record):
                try:
                    self._write()
                except OSError:
                    self._last = None  # what could not be written cannot be filled either
                    raise
                finally:
                    self._start, self._filled, self._provisional = self._start + self._filled, 0, False
                self._annotate(self._start / self._header.rate)

    def _write(self) -> None:
        if self._file is None:
            ranges = first_ranges(self._record[: self._filled], self._width)
            header = replace(self._header, start=self._as_sent.start)  # a stream's is known only by now
            self._file = EdfFile(self._path, header, ranges, self._width, self._overwrite)
        if self._file.ranges.exceeded(self._record).any():
            self._make_room(self._file)
        if self._provisional:
            self._file.replace_last(self._record)
        else:
            self._file.append(self._start, self._record)

    def _make_room(self, file: EdfFile) -> None:
        wider = file.ranges.widened(self._record)
        if wider is not file.ranges and self._path.is_file() and self._rescalable:
            try:
                file.rescale(wider)
            except (OSError, InputError):
                self._rescalable = False  # no room for a copy, say: better to clip than to lose every record
        clipped = file.ranges.exceeded(self._record) & ~self._clipped
        self._clipped |= clipped
        if clipped.any():
            labels = " ".join(self._header.labels[i] for i in np.flatnonzero(clipped))
            remedy = "; a .bdf file holds a wider range" if self._width == 2 else ""
            self._warn(f"extreme values of {labels} are clipped in the file{remedy}")

    def _annotate(self, before: float) -> bool:
        """Write the annotations that the samples have reached. False if there was no room for some."""
        while self._waiting and self._waiting[0].onset < before:
            if not (self._file and self._file.annotate(self._waiting[0])):
                return False
            heapq.heappop(self._waiting)
        return True

    def _note(self, start: int, count: float, text: str) -> None:
        self.annotation(Annotation(start / self._header.rate, count / self._header.rate, text))
