"""The signals to copy from a recording: an EDF or BDF file's own, with their calibration, or else its EEG and ECG."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.code_pages import decode, decoding
from rtdetect.base.signal import Chunk
from rtdetect.base.text import listed
from rtdetect.base.units import parse_unit
from rtdetect.outputs.edf.head import NO_DETAILS, NOBODY, SIGNAL_FIELD_BYTES
from rtdetect.sources.files.edf.header import Signal, is_edf, read_header
from rtdetect.sources.files.edf.reader import SampleReader
from rtdetect.sources.files.edf.timeline import read_timeline
from rtdetect.sources.files.stretches import Reader, runs_at
from rtdetect.sources.recording import Part, Recording, files_of

_DATE = r"(X|\d\d-(JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC)-\d{4})"
_PATIENT = re.compile(rf"\S+ [MFX] {_DATE} \S.*")
_RECORDING = re.compile(r"Startdate \S+ (\S+ \S+ \S.*)")


class Channel(NamedTuple):
    """`place` orders the channels. `ranges` are those of its EDF header, if it has sound ones."""

    place: int
    label: str
    unit: str
    ranges: tuple[str, ...] | None = None
    transducer: str = ""
    prefiltering: str = ""


@dataclass(frozen=True)
class Bank:
    """The channels of one rate. Each reader comes after the index at which its first sample lies."""

    rate: float
    channels: tuple[Channel, ...]
    readers: tuple[tuple[int, Reader], ...]
    scale: Floats | float = 1.0

    def read(self, first: int, count: int) -> Floats:
        """Shape (count, channels), in the channels' units, with NaN for what is missing."""
        values = np.full((count, len(self.channels)), np.nan)
        for start, samples in self._chunks(first, first + count):
            values[start - first :][: len(samples)] = samples
        with np.errstate(over="ignore"):
            values *= self.scale
        return np.where(np.isfinite(values), values, np.nan)

    def _chunks(self, first: int, last: int) -> Iterator[Chunk]:
        for origin, reader in self.readers:
            if last > origin:
                yield from (Chunk(origin + at, part) for at, part in reader(max(first - origin, 0), last - origin))


class Originals(NamedTuple):
    """`patient` and `details` are header fields as EDF+ wants them. `left_out` says what cannot be copied."""

    banks: list[Bank]
    patient: str = NOBODY
    details: str = NO_DETAILS
    left_out: str = ""


def originals(recording: Recording, start: float, stop: float) -> Originals:
    """For the span from `start` to `stop` seconds. Joined files are copied as they are only if their signals match."""
    with decoding(recording.told.encoding):
        files = [_as_stored(part) for part in files_of(recording) if part.onset < stop and part.end > start]
    stored = [file for file in files if file]
    layouts = {
        tuple((bank.rate, *((c.place, c.label, c.unit) for c in bank.channels)) for bank in file.banks)
        for file in stored
    }
    if len(stored) == len(files) and len(layouts) == 1:
        return stored[0]._replace(banks=list(map(_joined, zip(*(file.banks for file in stored), strict=True))))
    eeg = _as_read(recording, 0)
    heart = [_as_read(recording.ecg, len(eeg.channels))] if recording.ecg else []
    unused = [label for label, _ in recording.set_aside if not (heart and label == heart[0].channels[0].label)]
    left_out = f"only the EEG and the ECG are copied, and not {listed(unused, 8)}" * bool(unused)
    return Originals([eeg, *heart], _patient(files_of(recording)[0].recording.patient), left_out=left_out)


def _joined(banks: Sequence[Bank]) -> Bank:
    """A channel that the files calibrate differently has no ranges of its own."""
    channels = (
        same[0] if len({channel.ranges for channel in same}) == 1 else same[0]._replace(ranges=None)
        for same in zip(*(bank.channels for bank in banks), strict=True)
    )
    return Bank(banks[0].rate, tuple(channels), tuple(bank.readers[0] for bank in banks))


def _as_read(recording: Recording, first_place: int) -> Bank:
    header = recording.header
    scales = [parse_unit(unit) for unit in header.units]
    units = ["uV" if scale else unit for scale, unit in zip(scales, header.units, strict=True)]
    channels = tuple(Channel(first_place + i, *named) for i, named in enumerate(zip(header.labels, units, strict=True)))

    def read(first: int, last: int) -> Iterator[Chunk]:
        return recording.reader(min(first, recording.length), min(last, recording.length))

    return Bank(header.rate, channels, ((0, read),), np.array([scale or 1.0 for scale in scales]))


def _as_stored(part: Part) -> Originals | None:
    """None unless it is an EDF or BDF file that was read as it describes itself."""
    path, told = part.recording.path, part.recording.told
    if path is None or not path.is_file() or told.rate or told.unit or told.channels:
        return None
    with path.open("rb", buffering=0) as file:
        if not is_edf(head := file.read(256)):
            return None
        file.seek(0)
        header = read_header(file)
        per_record = round(part.recording.header.rate * header.record_seconds)
        runs = read_timeline(file, header, per_record).runs
    transducers, prefilterings = (_texts(path, len(header.signals), field) for field in (1, 7))
    usable = [(i, s) for i, s in enumerate(header.signals) if s.samples and not s.is_annotations and s.calibration()]
    banks = []
    for samples in dict.fromkeys(signal.samples for _, signal in usable):
        own = [(i, signal) for i, signal in usable if signal.samples == samples]
        channels = tuple(Channel(i, s.label, s.unit, _ranges(s), transducers[i], prefilterings[i]) for i, s in own)
        reader = SampleReader(path, header, [s for _, s in own], samples, runs_at(runs, samples / per_record))
        rate = part.recording.header.rate * samples / per_record
        banks.append(Bank(rate, channels, ((round(part.onset * rate), reader),)))
    recording = decode(head[88:168]).strip(" \0")
    details = found[1] if (found := _RECORDING.fullmatch(recording)) else f"{NO_DETAILS} {recording}".strip()
    return Originals(banks, _patient(decode(head[8:88])), details)


def _texts(path: Path, count: int, field: int) -> Sequence[str]:
    """One field of every signal."""
    with path.open("rb") as file:
        file.seek(256 + count * sum(SIGNAL_FIELD_BYTES[:field]))
        return [decode(file.read(SIGNAL_FIELD_BYTES[field])).strip(" \0") for _ in range(count)]


def _ranges(signal: Signal) -> tuple[str, ...] | None:
    low, high, digital_low, digital_high = (text.replace(",", ".") for text in signal.ranges)
    with suppress(ValueError):
        if int(digital_low) < int(digital_high):
            return low, high, str(int(digital_low)), str(int(digital_high))
    return None


def _patient(text: str) -> str:
    """Plain EDF's free text becomes the name."""
    text = " ".join(text.replace("\0", " ").split())
    return text if _PATIENT.fullmatch(text) else f"X X X {text.replace(' ', '_') or 'X'}"
