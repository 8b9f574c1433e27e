"""A span of a recording as unbroken pieces of bounded size, each with the channels that can be analysed in it."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from rtdetect.analysis.checks import LARGEST_UV
from rtdetect.base.arrays import Floats, Ints
from rtdetect.base.errors import InputError
from rtdetect.base.text import listed
from rtdetect.base.units import amplitude_problem, microvolts_per_unit
from rtdetect.sources.recording import Recording

_MOST_VALUES = 1 << 23
_LARGE_OFFSET = 3.0  # standard deviations


class UnbrokenSpan(NamedTuple):
    """`samples` (samples, len(columns)) in µV, from `time` seconds into the recording."""

    time: float
    columns: Ints
    samples: Floats


class Span:
    """`duration` seconds of a recording from `start`. `seconds` counts how much of each channel has been analysed."""

    def __init__(self, recording: Recording, start: float, duration: float | None, warn: Callable[[str], None]) -> None:
        self.name, self.rate, self.labels = recording.header.name, recording.header.rate, recording.header.labels
        if not (start == 0 or 0 < start < recording.duration):
            raise InputError(f"--start must be from 0 up to the {recording.duration:g} s of {self.name}, not {start:g}")
        if duration is not None and not duration > 0:
            raise InputError(f"--duration must be above 0, not {duration:g}")
        self.start, self.stop = start, min(start + (duration or math.inf), recording.duration)
        self.length = round(self.stop * self.rate) - round(start * self.rate)
        self.warn = warn
        self.seconds = np.zeros(len(self.labels))
        self.recording = recording
        self._faults: dict[int, str] = {}
        self._longest = 0
        self._end = start

    @property
    def used(self) -> list[int]:
        """The columns of which something has been analysed."""
        return np.flatnonzero(self.seconds).tolist()

    def longest_piece(self, seconds: float) -> int:
        """The samples of a piece that lasts `seconds`, or fewer if there are too many channels to hold that."""
        return max(min(round(seconds * self.rate), _MOST_VALUES // len(self.labels)), 1)

    def even_length(self, seconds: float) -> int:
        """The samples a piece, if equal pieces of at most `seconds` are to cover the span."""
        return max(math.ceil(self.length / max(math.ceil(self.length / self.longest_piece(seconds)), 1)), 1)

    def pieces(self, length: int, least: int) -> Iterator[UnbrokenSpan]:
        """Pieces of `length` samples; before a gap or the end, of `least` or more."""
        scale = np.array([microvolts_per_unit(unit) for unit in self.recording.header.units])
        for first, raw in self._runs(max(length, least)):
            self._longest = max(self._longest, len(raw))
            if len(raw) < least:
                continue
            with np.errstate(over="ignore"):
                samples = raw * scale
            columns = self._usable(samples, first)
            if len(columns):
                if not self.seconds.any():
                    self._check_amplitude(samples[:, columns], float(np.median(scale)))
                self.seconds[columns] += len(samples) / self.rate
                self._end = (first + len(samples)) / self.rate
                yield UnbrokenSpan(first / self.rate, columns, samples[:, columns])

    def narrow_to(self, piece: UnbrokenSpan) -> None:
        """Count nothing but this piece as analysed."""
        self.start, self._end = piece.time, piece.time + len(piece.samples) / self.rate
        self.seconds[:] = 0.0
        self.seconds[piece.columns] = self._end - self.start
        self._faults = {column: fault for column, fault in self._faults.items() if not self.seconds[column]}

    def finish(self, least: int, purpose: str) -> None:
        """Warn of what had to be left out, or refuse a span in which nothing could be analysed."""
        if self._longest < least:
            raise InputError(
                f"{self.name} is too short: {purpose} needs {least} samples in a row ({least / self.rate:.3g} s),"
                f" and the most that it has here is {self._longest}"
            )
        by_fault = defaultdict(list)
        for column, fault in sorted(self._faults.items()):
            by_fault[fault, bool(self.seconds[column])].append(self.labels[column])
        for (fault, partly), labels in by_fault.items():
            names = listed(labels, 8)
            if not self.used:
                raise InputError(
                    f"{self.name} has nothing to analyse. {names}: {fault};"
                    " choose another part with --start and --duration"
                )
            self.warn(f"{names}: {fault}; left out{' around there' if partly else ''}")

    def record(self) -> dict[str, Any]:
        """The fields that every command's JSON begins with."""
        left_out = [label for label, seconds in zip(self.labels, self.seconds, strict=True) if not seconds]
        span = {"start_s": self.start, "duration_s": self._end - self.start}
        return {"source": self.name, "rate_hz": self.rate, **span, "left_out": left_out}

    def heading(self) -> str:
        return f"{self.name}, {self.start:g} to {self._end:.1f} s at {self.rate:g} Hz"

    def warn_of_offset(self, piece: UnbrokenSpan) -> None:
        """Say so if a mean that is kept outweighs the signal."""
        means = np.abs(piece.samples.mean(axis=0))
        if (large := means > _LARGE_OFFSET * piece.samples.std(axis=0)).any():
            self.warn(f"an offset of up to {means[large].max():.0f} µV is in the AR model; --demean removes it")

    def _runs(self, length: int) -> Iterator[tuple[int, Floats]]:
        parts: list[Floats] = []
        first = held = 0
        for start, samples in self.recording.chunks(self.start, self.stop):
            if held and start != first + held:
                yield first, np.concatenate(parts)
                parts, held = [], 0
            first = first if held else start
            parts.append(samples)
            held += len(samples)
            while held >= length:
                joined = np.concatenate(parts) if len(parts) > 1 else parts[0]
                yield first, joined[:length]
                parts, first, held = [joined[length:]], first + length, held - length
        if held:
            yield first, np.concatenate(parts)

    def _usable(self, samples: Floats, first: int) -> Ints:
        broken = ~(np.abs(samples) < LARGEST_UV)
        faulty, flat = broken.any(axis=0), (samples == samples[0]).all(axis=0)
        for column in np.flatnonzero(faulty).tolist():
            time = (first + broken[:, column].argmax()) / self.rate
            self._faults.setdefault(column, f"NaN, missing or infinite at {time:.2f} s")
        for column in np.flatnonzero(flat).tolist():
            self._faults.setdefault(column, f"constant from {first / self.rate:g} s")
        return np.flatnonzero(~faulty & ~flat)

    def _check_amplitude(self, samples: Floats, scale: float) -> None:
        if problem := amplitude_problem(float(np.median(samples[: round(2 * self.rate) + 2].std(axis=0))), scale):
            self.warn(problem)
