"""One person's files as one recording: in the order of their start times, with the true gaps between them."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from rtdetect.base.electrodes import electrode_name, parse_label
from rtdetect.base.errors import InputError
from rtdetect.base.gaps import BRIDGED_GAP_S
from rtdetect.base.limits import fast_enough
from rtdetect.base.signal import Chunk, Header
from rtdetect.base.text import listed
from rtdetect.base.units import parse_unit
from rtdetect.sources.files.edf.header import read_header
from rtdetect.sources.files.resampled import resampled
from rtdetect.sources.files.stretches import MAX_DURATION_S, Reader
from rtdetect.sources.recording import Part, Recording

_WITHHELD = date(1985, 1, 1)  # what EDF holds for a date that is unknown
_HOUR_S = 3600.0
_FOLLOWS_S = 60.0  # some systems take seconds to begin the next file
_DRIFT, _MOST_DRIFT_S = 2e-4, 60.0  # of an amplifier's clock against the one that dates the files
_KEPT_OPEN = 2


def join(paths: Sequence[Path], opener: Callable[[Path], Recording]) -> Recording:
    """Each file is opened to be described, and again when it is read, so that only a few are ever in memory."""
    shelf = _Shelf(opener)
    files = [shelf.described(path) for path in paths]
    if undated := [file.header.name for file in files if not _is_dated(file.header.start)]:
        raise InputError(
            f"{listed(undated, 3)}: the start time is missing or anonymised, so there is no telling where in the "
            "timeline it belongs; export the files with their dates, or take them one by one"
        )
    if len({_start(file).tzinfo is None for file in files}) > 1:
        files = [replace(f, header=replace(f.header, start=_start(f).replace(tzinfo=None))) for f in files]
    files.sort(key=_start)
    _check_patients(files)
    rate = Counter(file.header.rate for file in files).most_common(1)[0][0]
    alike = [_at_rate(file, rate) for file in files]
    starts, warnings = _places(alike, rate)
    whole = _laid_out(alike, starts, rate)
    hearts = [(file.ecg, start) for file, start in zip(files, starts, strict=True) if file.ecg]
    others: dict[tuple[str, ...], list[tuple[Recording, int]]] = {}
    for file, start in zip(files, starts, strict=True):
        for other in file.others:
            others.setdefault(other.header.labels, []).append((other, start))
    parts = (Part(start / rate, (start + a.length) / rate, f) for f, a, start in zip(files, alike, starts, strict=True))
    return replace(
        whole,
        ecg=_joined_channel(hearts, whole.header) if hearts else None,
        warnings=(*whole.warnings, *warnings),
        told=files[0].told,
        parts=tuple(parts),
        utc_offset=files[0].utc_offset,
        patient=max((file.patient for file in files), key=len),
        others=tuple(_joined_channel(pieces, whole.header) for pieces in others.values()),
    )


def join_hint(groups: Iterable[Sequence[Path]]) -> str | None:
    """Advice to use `--join`, if one of a person's files begins where another ends. Only EDF and BDF are looked at."""
    for group in groups:
        spans = sorted(filter(None, map(_stated_span, group if len(group) > 1 else ())))
        for (_, end, before), (start, _, path) in pairwise(spans):
            if -1 < (start - end).total_seconds() <= _FOLLOWS_S:
                return (
                    f"{path} begins where {before.name} ends, but each file is taken by itself, so a seizure across "
                    "them is cut in two; --join takes each person's files as one recording"
                )
    return None


def _stated_span(path: Path) -> tuple[datetime, datetime, Path] | None:
    """From the header alone, since opening every file of an archive would take long."""
    with suppress(OSError, InputError, OverflowError, ValueError):
        if path.suffix.lower() in (".edf", ".bdf") and path.is_file():
            with path.open("rb") as file:
                header = read_header(file)
            if header.start and _is_dated(header.start):
                return header.start, header.start + timedelta(seconds=header.records * header.record_seconds), path
    return None


def joined_name(first: str, last: str) -> str:
    return f"{first} to {Path(last).name}"


def _is_dated(start: datetime | None) -> bool:
    return start is not None and start.date() != _WITHHELD


def _start(file: Recording) -> datetime:
    assert file.header.start
    return file.header.start


class _Shelf:
    """Keeps the files that were read last open. Threads may share it."""

    def __init__(self, opener: Callable[[Path], Recording]) -> None:
        self._opener = opener
        self._open: list[tuple[Path, Recording]] = []

    def __reduce__(self) -> tuple[type["_Shelf"], tuple[Callable[[Path], Recording]]]:
        return _Shelf, (self._opener,)

    def described(self, path: Path) -> Recording:
        file = self._opener(path)
        reopening = partial(_Reopening, self, path.absolute(), file.header)
        ecg = file.ecg and replace(file.ecg, reader=reopening(1))
        others = tuple(replace(other, reader=reopening(place)) for place, other in enumerate(file.others, 2))
        return replace(file, reader=reopening(0), ecg=ecg, others=others)

    def opened(self, path: Path) -> Recording:
        file = dict(self._open).get(path) or self._opener(path)
        self._open = [(path, file), *(entry for entry in self._open if entry[0] != path)][:_KEPT_OPEN]
        return file


@dataclass(frozen=True)
class _Reopening:
    """Reads one of a file's signals: the EEG, the ECG or one of the others, counted in that order."""

    shelf: _Shelf
    path: Path
    header: Header
    signal: int

    def __call__(self, first: int, last: int) -> Iterator[Chunk]:
        file = self.shelf.opened(self.path)
        signal = dict(enumerate((file, file.ecg, *file.others))).get(self.signal)
        if signal is None or signal.length < last or replace(file.header, name=self.header.name) != self.header:
            raise InputError(f"{self.header.name}: it changed while it was being read; try again once it is written")
        return signal.reader(first, last)


def _check_patients(files: Sequence[Recording]) -> None:
    """The message names the files alone, since it may be passed on."""
    named = list({file.patient: file for file in reversed(files)}.values())[::-1]
    for place, file in enumerate(named):
        if other := next((other for other in named[:place] if different_patients(other.patient, file.patient)), None):
            raise InputError(
                f"{other.header.name} and {file.header.name} name different patients in their headers; "
                "keep each person's files in a folder of their own"
            )


def different_patients(one: str, other: str) -> bool:
    """EDF+ has a code, the sex, the birthdate and a name, each `X` if unknown. Plain EDF has free text."""
    first, second = one.casefold().split(), other.casefold().split()
    if all(len(fields) >= 4 and fields[1] in ("m", "f", "x") for fields in (first, second)):
        return any(a != b and "x" not in (a, b) for a, b in zip(first[:4], second[:4], strict=True))
    return first != second and all(set(fields) - {"x"} for fields in (first, second))


def _at_rate(file: Recording, rate: float) -> Recording:
    """Rates that were worked out from time stamps differ a little, and count as one."""
    if abs(file.length / rate - file.duration) <= min(BRIDGED_GAP_S, file.duration * 1e-3):
        return file
    if not (fast_enough(rate) and fast_enough(file.header.rate)):
        raise InputError(
            f"{file.header.name} is sampled at {file.header.rate:g} Hz and others at {rate:g} Hz, of which the lower "
            "is too slow for EEG; join the files of each rate separately"
        )
    return resampled(file, rate)


def _places(files: Sequence[Recording], rate: float) -> tuple[list[int], tuple[str, ...]]:
    """The index of each file's first sample, and a warning if files were moved to follow each other."""
    starts, ahead = [0], 0.0
    for before, file in pairwise(files):
        end = starts[-1] + before.length
        stated = (_start(file) - _start(files[0])).total_seconds()
        late = stated - end / rate
        # Most headers hold whole seconds, so files that miss each other by less were cut from one signal.
        rounded = not (_start(before).microsecond or _start(file).microsecond)
        allowed = 1 - 1e-6 if rounded else BRIDGED_GAP_S
        if late <= -max(allowed, min(_DRIFT * stated, _MOST_DRIFT_S)):
            clocks = ", as when the clocks go back" * (abs(late + _HOUR_S) < 2)
            raise InputError(
                f"{file.header.name} overlaps {before.header.name}: it begins {-late:.6g} s before that ends{clocks}; "
                "leave one of them out, or correct its start time"
            )
        if stated + file.duration > MAX_DURATION_S:
            raise InputError(
                f"{file.header.name} ends {(stated + file.duration) / 86400:.0f} days after {files[0].header.name} "
                f"begins, and a recording may span {MAX_DURATION_S / 86400:g}; join each stay separately"
            )
        ahead = max(ahead, -late if late <= -allowed else 0.0)
        follows = rounded and late < 1 - 1e-6 and not before.padding
        starts.append(end if follows else max(round(stated * rate), end))
    drift = f"the samples run up to {ahead:.1f} s ahead of the files' start times, which is taken for clock drift"
    return starts, (drift,) if ahead else ()


def _channel_keys(labels: Sequence[str]) -> list[tuple[object, int]]:
    """What each column measures, however it is spelled and whatever the common reference is called."""
    seen: Counter[object] = Counter()
    keys = []
    for label in labels:
        site = parse_label(label)
        key: object = (site.electrode, electrode_name(site.reference)) if site else label.strip().casefold()
        keys.append((key, seen[key]))
        seen[key] += 1
    return keys


def _laid_out(files: Sequence[Recording], starts: Sequence[int], rate: float) -> Recording:
    """The timeline has every channel of any file."""
    keys = {labels: _channel_keys(labels) for labels in {file.header.labels for file in files}}
    usual = set(keys[Counter(file.header.labels for file in files).most_common(1)[0][0]])
    columns: dict[tuple[object, int], tuple[str, str]] = {}
    for header in (file.header for file in files):
        if usual.isdisjoint(keys[header.labels]):
            raise InputError(
                f"{header.name} has none of the other files' channels, but {listed(header.labels, 4)}; "
                "join the files of each montage separately"
            )
        for key, label, unit in zip(keys[header.labels], header.labels, header.units, strict=True):
            columns.setdefault(key, (label, unit))
    order = {key: place for place, key in enumerate(columns)}
    labels, units = zip(*columns.values(), strict=True)
    readers, notes = [], []
    for file in files:
        places = [order[key] for key in keys[file.header.labels]]
        readers.append(_in_columns(file, places, units))
        notes += [(warning, file) for warning in file.warnings]
        if absent := [label for place, label in enumerate(labels) if place not in places]:
            notes.append((f"it lacks {listed(absent, 8)}, which other files have; they count as missing there", file))
    placed = list(zip(files, starts, strict=True))
    gaps = [(start + first, start + last) for file, start in placed for first, last in file.gaps]
    gaps += [(start + file.length, after) for (file, start), (_, after) in pairwise(placed)]
    name = joined_name(files[0].header.name, files[-1].header.name)
    return Recording(
        Header(name, rate, labels, units, files[0].header.start),
        ", ".join(dict.fromkeys(file.format for file in files)),
        starts[-1] + files[-1].length,
        _Timeline(starts, [file.length for file in files], readers),
        tuple(sorted(a._replace(onset=a.onset + start / rate) for file, start in placed for a in file.annotations)),
        tuple(dict.fromkeys(column for file in files for column in file.set_aside)),
        by_file([(text, Path(file.header.name).name) for text, file in notes]),
        _merged(gaps),
        files[-1].padding,
    )


def by_file(notes: Sequence[tuple[str, str]]) -> tuple[str, ...]:
    """Each text once, after the names of the files that it is about."""
    names: dict[str, list[str]] = {}
    for text, name in notes:
        names.setdefault(text, []).append(name)
    return tuple(f"{listed(files, 3)}: {text}" for text, files in names.items())


def _merged(gaps: Sequence[tuple[int, int]]) -> tuple[tuple[int, int], ...]:
    joined: list[tuple[int, int]] = []
    for first, last in sorted(gap for gap in gaps if gap[0] < gap[1]):
        joined.append((joined.pop()[0] if joined and joined[-1][1] == first else first, last))
    return tuple(joined)


def _joined_channel(pieces: Sequence[tuple[Recording, int]], eeg: Header) -> Recording:
    """A channel beside the EEG, from the files that have it at the rate of the first."""
    header = replace(pieces[0][0].header, name=eeg.name, start=eeg.start)
    alike = [(one, round(start * header.rate / eeg.rate)) for one, start in pieces if one.header.rate == header.rate]
    starts = [start for _, start in alike]
    room = np.diff([*starts, math.inf])
    lengths = [int(min(one.length, most)) for (one, _), most in zip(alike, room, strict=True)]
    readers = [_in_columns(one, [0], header.units) for one, _ in alike]
    return Recording(header, pieces[0][0].format, starts[-1] + lengths[-1], _Timeline(starts, lengths, readers))


def _in_columns(file: Recording, places: Sequence[int], units: Sequence[str]) -> Reader:
    """A reader that gives the file's channels at these `places`, among columns in these `units`."""
    own = zip(file.header.units, places, strict=True)
    scales = [(parse_unit(unit) or 1.0) / (parse_unit(units[place]) or 1.0) for unit, place in own]
    if list(places) == list(range(len(units))) and set(scales) == {1.0}:
        return file.reader
    return _Rearranged(file.reader, places, scales, len(units))


@dataclass(frozen=True)
class _Rearranged:
    reader: Reader
    places: Sequence[int]
    scales: Sequence[float]
    width: int

    def __call__(self, first: int, last: int) -> Iterator[Chunk]:
        for start, samples in self.reader(first, last):
            wide = np.full((len(samples), self.width), np.nan)
            with np.errstate(over="ignore"):
                wide[:, self.places] = samples * self.scales
            yield Chunk(start, wide)


@dataclass(frozen=True)
class _Timeline:
    starts: Sequence[int]
    lengths: Sequence[int]
    readers: Sequence[Reader]

    def __call__(self, first: int, last: int) -> Iterator[Chunk]:
        for index in range(max(bisect_right(self.starts, first) - 1, 0), len(self.starts)):
            start = self.starts[index]
            if start >= last:
                return
            low, high = max(first - start, 0), min(last - start, self.lengths[index])
            if low < high:
                yield from (Chunk(start + at, samples) for at, samples in self.readers[index](low, high))
