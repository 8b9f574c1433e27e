"""EDF, EDF+ and BDF, read piece by piece."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import timedelta
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from rtdetect.base.arrays import Floats
from rtdetect.base.electrodes import is_ecg, parse_label
from rtdetect.base.errors import InputError
from rtdetect.base.limits import check_signal, fast_enough
from rtdetect.base.signal import Chunk, Header
from rtdetect.base.text import listed
from rtdetect.base.units import parse_unit
from rtdetect.sources.columns import Column, Overrides, Selection, numbered, select, told_apart
from rtdetect.sources.files.edf.header import EdfHeader, Signal, read_header
from rtdetect.sources.files.edf.timeline import read_timeline
from rtdetect.sources.files.stretches import Stretch, chunk_rows, gaps_of, length_of, pieces, runs_at
from rtdetect.sources.recording import Recording
from rtdetect.sources.triggers import is_trigger, new_cues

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


_MOST_RATE_RATIO = 32
_MOST_RESAMPLING_STEPS = 20_000


def open_edf(path: Path, overrides: Overrides) -> Recording:
    with path.open("rb") as file:
        header = read_header(file)
    signals = [signal for signal in header.signals if not signal.is_annotations]
    if not signals:
        raise InputError("it holds annotations only, and no signal; give the recording that they belong to")
    seconds = header.record_seconds
    if not seconds > 0:
        raise InputError("its header is damaged: it gives its records no duration; copy or export the file again")
    chosen, per_record = _select(signals, seconds, overrides)
    rate = float(f"{per_record / seconds:.12g}")
    check_signal(rate, len(chosen.labels))
    with path.open("rb", buffering=0) as raw:
        timeline = read_timeline(raw, header, per_record)
    kept = [signals[i] for i in chosen.indices]
    warnings = [*header.warnings, *timeline.warnings, *chosen.warnings]
    if slower := [f"{s.label} ({s.samples / seconds:g} Hz)" for s in kept if s.samples != per_record]:
        warnings.append(f"{listed(slower)}: resampled to {rate:g} Hz")
    start = header.start
    with suppress(OverflowError):
        start = start and start + timedelta(seconds=timeline.origin)
    reader = SampleReader(path, header, kept, per_record, timeline.runs)
    unused = [signal for signal in signals if signal.samples and signal not in kept]
    annotations = timeline.annotations
    for signal in filter(lambda signal: is_trigger(signal.label), unused):
        annotations += new_cues([signal.label], signal.samples / seconds, _codes(reader, signal), annotations)
    others = []
    for signal in filter(Signal.calibration, unused):
        runs = runs_at(timeline.runs, signal.samples / per_record)
        described = Header(str(path), signal.samples / seconds, (signal.label,), (signal.unit,), start)
        own = partial(_one_signal, path.absolute(), header, signal, runs)
        others.append(Recording(described, header.format, length_of(runs), own, gaps=gaps_of(runs)))
    hearts = (other for other in others if is_ecg(other.header.labels[0]) and parse_unit(other.header.units[0]))
    return Recording(
        Header(str(path), rate, chosen.labels, chosen.units, start),
        header.format,
        length_of(timeline.runs),
        reader,
        tuple(sorted(annotations)),
        chosen.set_aside,
        tuple(warnings),
        gaps_of(timeline.runs),
        ecg=next(hearts, None),
        others=tuple(other for other in others if any(map(str.isalnum, other.header.labels[0]))),
    )


def _one_signal(
    path: Path, header: EdfHeader, signal: Signal, runs: Sequence[Stretch], first: int, last: int
) -> Iterator[Chunk]:
    return SampleReader(path, header, [signal], signal.samples, runs)(first, last)


def _codes(reader: SampleReader, signal: Signal) -> Iterator[Chunk]:
    """BioSemi's `Status` holds bits, under a voltage's range. Other writers scale their codes as they do a signal."""
    gain, shift = signal.calibration() or (1.0, 0.0)
    if signal.label.lower() == "status" and signal.ranges[2] == "-8388608" and abs(shift) < 1000 and gain > 0.01:
        gain, shift = 1.0, 0.0
    return (Chunk(start, (values + shift) * gain) for start, values in reader.digital(signal))


def _select(signals: Sequence[Signal], seconds: float, overrides: Overrides) -> tuple[Selection, int]:
    """The EEG signals, and the samples a record that most of them have."""
    columns = [Column(signal.label, signal.unit, _fault(signal)) for signal in signals]
    chosen = select(told_apart(columns) if any(column.label for column in columns) else numbered(columns), overrides)
    sizes = [signals[i].samples for i in chosen.indices]
    named = [size for size, label in zip(sizes, chosen.labels, strict=True) if parse_label(label)]
    votes = Counter(named or sizes)
    per_record = max(votes, key=lambda size: (fast_enough(size / seconds), votes[size], size))
    unfit = {
        place: f"sampled at {size / seconds:g} Hz, the EEG at {per_record / seconds:g} Hz"
        for place, size in enumerate(sizes)
        if not _can_resample(size, per_record, seconds)
    }
    return chosen.without(unfit), per_record


def _fault(signal: Signal) -> str:
    if not signal.samples:
        return "it has no samples"
    return "" if signal.calibration() else "a dummy: its range is empty or unreadable"


def _can_resample(size: int, per_record: int, seconds: float) -> bool:
    slow = not fast_enough(size / seconds) and 2 * size < per_record
    small, large = sorted((size, per_record))
    return not slow and large <= _MOST_RATE_RATIO * small and large // math.gcd(small, large) <= _MOST_RESAMPLING_STEPS
