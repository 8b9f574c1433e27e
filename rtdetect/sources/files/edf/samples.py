"""An EDF or BDF file's values, a few records at a time."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.base.signal import Chunk
from rtdetect.sources.files.edf.header import EdfHeader, Signal
from rtdetect.sources.files.stretches import Stretch, chunk_rows, length_of, pieces, runs_at

_MOST_BYTES = 4 << 20  # read at once; a larger record is read signal by signal
_SINC_LOBES = 32


class SampleReader:
    """Reads `signals` at `per_record` samples a record. A signal at another rate is resampled to that."""

    def __init__(
        self, path: Path, header: EdfHeader, signals: Sequence[Signal], per_record: int, runs: Sequence[Stretch]
    ) -> None:
        self._name, self._path = str(path), path.absolute()
        self._header, self._signals, self._per_record, self._runs = header, signals, per_record, runs
        self._gain, self._shift = np.array([signal.calibration() for signal in signals]).T
        self._rows = chunk_rows(len(signals))
        self._by_record = (
            header.record_bytes <= _MOST_BYTES
            and per_record <= 8 * self._rows
            and all(signal.samples == per_record for signal in signals)
        )
        if self._by_record:
            self._rows = per_record * max(min(self._rows // per_record, _MOST_BYTES // header.record_bytes), 1)
            self._order = np.add.outer(np.arange(per_record), [signal.offset for signal in signals]).ravel()
            # Spelled out for a whole record, as NumPy is slow to broadcast over rows of a few channels.
            self._gains, self._shifts = np.tile(self._gain, per_record), np.tile(self._shift, per_record)

    def __call__(self, first: int, last: int) -> Iterator[Chunk]:
        with self._path.open("rb") as file:
            for piece in pieces(self._runs, first, last, self._rows):
                read = self._from_records if self._by_record else self._from_signals
                yield Chunk(piece.start, read(file, piece.row, piece.row + piece.count))

    def digital(self, signal: Signal) -> Iterator[Chunk]:
        """Any one signal's stored values, counted in its own samples."""
        with self._path.open("rb") as file:
            runs = runs_at(self._runs, signal.samples / self._per_record)
            for piece in pieces(runs, 0, length_of(runs), chunk_rows(1)):
                values = self._span(file, signal, piece.row, piece.row + piece.count)
                yield Chunk(piece.start, values.astype(np.float64)[:, None])

    def _from_records(self, file: BinaryIO, first: int, last: int) -> Floats:
        record, skip = divmod(first, self._per_record)
        records = -(-last // self._per_record) - record
        size = self._header.record_bytes
        digital = self._values(file, record * size, records * size).reshape(records, -1)
        values = digital.take(self._order, axis=1, mode="wrap").astype(np.float64)
        values += self._shifts
        values *= self._gains
        return values.reshape(-1, len(self._signals))[skip : skip + last - first]

    def _from_signals(self, file: BinaryIO, first: int, last: int) -> Floats:
        values = np.empty((last - first, len(self._signals)))
        for column, signal in zip(values.T, self._signals, strict=True):
            read = self._span if signal.samples == self._per_record else self._resampled
            column[:] = read(file, signal, first, last)
        return (values + self._shift) * self._gain

    def _span(self, file: BinaryIO, signal: Signal, first: int, last: int) -> NDArray[Any]:
        """One signal's digital values, counted in its own samples."""
        header, parts = self._header, []
        while first < last:
            record, skip = divmod(first, signal.samples)
            count = min(last - first, signal.samples - skip)
            place = record * header.record_bytes + (signal.offset + skip) * header.width
            parts.append(self._values(file, place, count * header.width))
            first += count
        return np.concatenate(parts)

    def _resampled(self, file: BinaryIO, signal: Signal, first: int, last: int) -> Floats:
        """Reads enough on either side, short of a gap, that where a chunk is cut changes nothing."""
        from scipy.signal import resample_poly

        common = math.gcd(self._per_record, signal.samples)
        up, down = self._per_record // common, signal.samples // common
        run = next(run for run in self._runs if run.row <= first < run.row + run.count)
        margin = math.ceil(_SINC_LOBES / min(up, down)) + 1
        low = max(first // up - margin, run.row // up)
        high = min(last // up + 1 + margin, (run.row + run.count) // up)
        digital = self._span(file, signal, low * down, high * down).astype(np.float64)
        values: Floats = resample_poly(digital, up, down, window=_lowpass(max(up, down)), padtype="edge")
        return values[first - low * up : last - low * up]

    def _values(self, file: BinaryIO, place: int, size: int) -> NDArray[Any]:
        spare = self._header.width - 2  # a 24-bit value is read as 32 bits, with the byte before it shifted out
        file.seek(self._header.data_offset + place - spare)
        raw = file.read(size + spare)
        if len(raw) < size + spare:
            raise InputError(f"{self._name}: it shrank while it was being read; try again once it is written")
        return np.ndarray(size // 3, "<i4", raw, strides=3) >> 8 if spare else np.frombuffer(raw, "<i2")


@lru_cache(maxsize=8)
def _lowpass(factor: int) -> Floats:
    from scipy.signal import firwin

    taps: Floats = firwin(2 * _SINC_LOBES * factor + 1, 1 / factor, window=("kaiser", 12.0))
    return taps
