"""Chunks and annotations of any size into the fixed records of EDF+ or BDF+."""

import heapq
from collections import deque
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
MOST_WAITING_NOTES = 100_000
FILLED_GAP_S = 600.0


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
    An OSError loses nothing: the next call tries again. `warn` hears of clipping, and of what befell the file.
    """

    def __init__(
        self,
        path: Path,
        header: Header,
        overwrite: bool,
        warn: Callable[[str], None],
        filled_gap_s: float = FILLED_GAP_S,
    ) -> None:
        self._width = sample_width(path)
        self.path = path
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
        self._queue: deque[Chunk] = deque()
        self._next = self._aligned = 0  # of the samples taken: the index after them, and one that begins a record
        self._start = self._filled = 0  # of the record in hand
        self._provisional = False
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
        missing = chunk.start - self._next
        if missing and (whole := bridged(self._last, samples, missing, self._header.rate)) is not None:
            self._note(self._next, missing, "rtdetect: bridged")
            samples = whole
        elif missing and self._last is not None and missing <= max(self._longest_filled, self._room):
            self._skip(missing)
        elif missing:
            self._skip(self._room)
            self._next = self._aligned = chunk.start
        self._last = samples[-1]
        self._queue_up(samples)
        self._work_off()

    def annotation(self, annotation: Annotation, *, early: bool = False) -> None:
        """One from before the first sample is moved there, unless it is meant to be `early`."""
        if annotation.text and len(self._waiting) < MOST_WAITING_NOTES:
            heapq.heappush(self._waiting, annotation if early else annotation._replace(onset=max(annotation.onset, 0)))

    def flush(self) -> None:
        """Put everything so far on disk. An unfinished record is padded there, until more samples come."""
        self._work_off()
        if self._filled:
            self._record[self._filled :] = self._record[self._filled - 1]
            self._write(self._filler(self._next, self._room))
            self._provisional = True
        self._annotate((self._next + 1) / self._header.rate)
        if self._file:
            self._file.sync()

    def finish(self) -> None:
        """Fill the last record, and write every annotation that there is room for."""
        self._skip(self._room)
        self._work_off()
        self._annotate(np.inf)

    def give_up_annotations(self) -> list[Annotation]:
        """Those that are not written, for another file to take."""
        left, self._waiting = self._waiting, []
        return left

    def close(self) -> None:
        try:
            self.finish()
            end = self._next
            while self._file and self._waiting:  # records just for their annotations
                self._hold(len(self._record))
                self._work_off()
                self._annotate(np.inf)
            while self._file and self._next > end and not self._file.annotate(self._filler(end, self._next - end)):
                self._hold(len(self._record))
                self._work_off()
            self.flush()
        finally:
            if self._file:
                self._file.close()

    @property
    def _room(self) -> int:
        """The samples that the last record lacks."""
        return (self._aligned - self._next) % len(self._record)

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

    def _skip(self, count: int) -> None:
        if count:
            self.annotation(self._filler(self._next, count))
            self._hold(count)

    def _filler(self, start: int, count: int) -> Annotation:
        rate = self._header.rate
        return Annotation(start / rate, (count - 0.01) / rate, "BAD_ACQ_SKIP")  # rounded, it must not pass the end

    def _hold(self, count: int) -> None:
        assert self._last is not None
        self._queue_up(np.broadcast_to(self._last, (count, len(self._last))))

    def _queue_up(self, samples: Floats) -> None:
        self._queue.append(Chunk(self._next, samples))
        self._next += len(samples)

    def _work_off(self) -> None:
        """Whatever fails is tried again at the next call."""
        while self._queue or self._filled == len(self._record):
            if self._filled == len(self._record):
                self._write()
                self._start, self._filled, self._provisional = self._start + self._filled, 0, False
                self._annotate(self._start / self._header.rate)
                continue
            start, samples = self._queue.popleft()
            part, rest = samples[: len(self._record) - self._filled], samples[len(self._record) - self._filled :]
            self._start = start - self._filled
            self._record[self._filled : self._filled + len(part)] = part
            self._filled += len(part)
            if len(rest):
                self._queue.appendleft(Chunk(start + len(part), rest))

    def _write(self, filler: Annotation | None = None) -> None:
        if self._file is None:
            ranges = first_ranges(self._record[: self._filled], self._width)
            header = replace(self._header, start=self._as_sent.start)  # a stream's is known only by now
            self._file = EdfFile(self.path, header, ranges, self._width, self._overwrite)
        self._file.finish_rescaling()
        if self._file.restore():
            self._warn(f"{self.path} was deleted, and has been written anew with all its samples")
        if self._file.ranges.exceeded(self._record).any():
            self._make_room(self._file)
        if self._provisional:
            self._file.replace_last(self._record, filler)
        else:
            self._file.append(self._start, self._record, filler)

    def _make_room(self, file: EdfFile) -> None:
        wider = file.ranges.widened(self._record)
        if wider is not file.ranges and (cause := file.rescale(wider)):
            self._warn(
                f"a channel left its range, and {self.path} was rescaled in place, as it could not be replaced: "
                f"{cause}; no sample is lost, but a program that shows the file must open it again"
            )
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
