"""A span of a recording as a file to hand on: its samples, its seizures and verdicts, and if asked nothing personal."""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from rtdetect.base.atomic import check_target, whole_file
from rtdetect.base.electrodes import electrode_name, is_auxiliary, is_ear
from rtdetect.base.errors import InputError
from rtdetect.base.events import clock_at
from rtdetect.base.signal import Annotation
from rtdetect.base.text import listed
from rtdetect.outputs.edf.copying import Copy
from rtdetect.outputs.edf.head import NO_DETAILS, NOBODY
from rtdetect.outputs.edf.originals import Channel, originals
from rtdetect.outputs.edf.writer import sample_width
from rtdetect.sources.labels import verdicts as kinds
from rtdetect.sources.labels.mark_texts import END, ONSET, SEIZURE, meaning_of
from rtdetect.sources.labels.marks_to_seizures import reviewed_seizures
from rtdetect.sources.labels.provocations import provocations
from rtdetect.sources.labels.spans import Span, merged, within, without
from rtdetect.sources.labels.verdicts import Verdict
from rtdetect.sources.recording import Recording, files_of

_SAME_UV, _NEARLY_UV = 0.001, 0.1
_LONGEST_GAP_S = 3600.0
_FILLER = "BAD_ACQ_SKIP"
_VERDICT_WORDS = {kinds.SEIZURE: "confirmed", kinds.FALSE_ALARM: "false alarm"}
_TELLS_THE_TIME = re.compile(r"time|date|stamp|clock|unix|utc", re.IGNORECASE)
_WORD = re.compile(r"[^\W\d_]{3,}|\d{4,}")


class Clip(NamedTuple):
    """What was written. `start` and `stop` are in the recording's seconds."""

    path: Path
    start: float
    stop: float
    warnings: tuple[str, ...]


def suffix_for(recording: Recording, start: float, stop: float) -> str:
    """That of the smaller format which keeps the samples from `start` to `stop` seconds."""
    files = [part.recording for part in files_of(recording) if part.onset < stop and part.end > start]
    kept = all(file.format.startswith("EDF") for file in files) and not recording.told.channels
    if kept:  # but each may have a calibration of its own, or be read otherwise than it is stored
        kept = all(channel.ranges for bank in originals(recording, start, stop).banks for channel in bank.channels)
    return ".edf" if kept else ".bdf"


def export_span(
    recording: Recording,
    start: float,
    stop: float,
    path: Path,
    *,
    seizures: Sequence[Span] = (),
    alarms: Sequence[Span] = (),
    verdicts: Sequence[Verdict] = (),
    judged: Sequence[Span] = ((0.0, math.inf),),
    anonymise: bool = False,
    overwrite: bool = False,
) -> Clip:
    """Write the seconds from `start` to `stop`, as far as the recording has them, in the format of the suffix.

    `seizures` are those of the labels, and `judged` the time that they leave in no doubt. `verdicts` correct both.
    All times are the recording's.
    """
    width, rate = sample_width(path), recording.header.rate
    if path.exists() and any(part.path.exists() and path.samefile(part.path) for part in files_of(recording)):
        raise InputError(f"{path} is the recording itself; choose another name")
    check_target(path, overwrite)
    first, last = _samples(recording, start, stop)
    source = originals(recording, first / rate, last / rate)
    copy = Copy(source.banks, rate, first, last - first, width)
    warnings = [*filter(None, [source.left_out]), *_changes(copy.error, width, path)]
    start, stop = first / rate, (first + copy.count) / rate
    marks = [*_own_marks(recording, anonymise), *_findings(seizures, alarms, verdicts, anonymise)]
    marks += _doubts(recording, judged, verdicts)
    channels = sorted(channel for bank in source.banks for channel in bank.channels)
    names = {channel.label: channel.label for channel in channels}
    if anonymise:
        patient = " ".join([source.patient, *{part.recording.patient for part in files_of(recording)}])
        names = {label: _without_patient(label, patient) for label in names}
        if clocks := [channel.label for channel in channels if _TELLS_THE_TIME.search(channel.label)]:
            warnings.append(f"{listed(clocks)}: left out, as it may tell the date")
        channels = [
            Channel(place, names[label], _without_patient(unit, patient), ranges)
            for place, label, unit, ranges, *_ in channels
            if label not in clocks
        ]
        if not channels:
            raise InputError(f"{listed(clocks)} may tell the date, and no other channel is left; see --channels")
        source = source._replace(patient=NOBODY, details=NO_DETAILS)
    annotations = [*_cut(marks, start, stop), *_filler(recording, first, first + copy.count)]
    for label, (onset, end) in copy.absent.items():
        annotations.append(Annotation(onset, end - onset, f"rtdetect: values missing from {names[label]}"))
    begun = None if anonymise else clock_at(recording.header.start, start)
    with whole_file(path, overwrite) as partial, partial.open("wb") as file:
        copy.write(file, channels, sorted(annotations), begun, source.patient, source.details)
    return Clip(path, start, stop, tuple(warnings))


def _samples(recording: Recording, start: float, stop: float) -> tuple[int, int]:
    rate, name = recording.header.rate, recording.header.name
    if math.isnan(start + stop):
        raise InputError("a clip needs a start and an end in seconds")
    first, last = (round(min(max(time * rate, 0), recording.length)) for time in (start, stop))
    gaps = [end - onset for onset, end in within(recording.gaps, first, last)]
    if last - first <= sum(gaps):
        raise InputError(f"{name} has no signal from {start:g} to {stop:g} s; it lasts {recording.duration:g} s")
    if max(gaps, default=0) > _LONGEST_GAP_S * rate:
        raise InputError(
            f"{name} has a gap of {max(gaps) / rate / 3600:.1f} h in that span, which a clip would have to fill; "
            "export the time before it and after it separately"
        )
    return first, last


def _changes(error: float, width: int, path: Path) -> list[str]:
    if width == 2 and error > _NEARLY_UV:
        raise InputError(f"EDF's 16 bits would change these samples by up to {error:.2g} µV; write {path.stem}.bdf")
    remedy = "; a .bdf file keeps them" * (width == 2)
    return [f"{8 * width} bits round these samples by up to {error:.2g} µV{remedy}"] * (error > _SAME_UV)


def _own_marks(recording: Recording, anonymise: bool) -> Iterator[Annotation]:
    """A mark of a seizure is reworded, so that it neither counts beside `seizure` nor outlives a verdict against it."""
    if anonymise:
        yield from (Annotation(onset, end - onset, name) for onset, end, name in provocations(recording.annotations))
        return
    for mark in recording.annotations:
        if meaning_of(mark.text).kind not in (SEIZURE, ONSET, END):
            yield from [mark] * (mark.text.upper() != _FILLER)
        elif mark.text.strip().lower() != "seizure" or not mark.duration:
            yield mark._replace(text=f"rtdetect: marked: {mark.text}")


def _findings(
    seizures: Sequence[Span], alarms: Sequence[Span], verdicts: Sequence[Verdict], anonymise: bool
) -> Iterator[Annotation]:
    """Texts that begin with `rtdetect` are never read back as labels."""
    yield from (Annotation(onset, end - onset, "seizure") for onset, end in reviewed_seizures(seizures, verdicts))
    yield from (Annotation(onset, end - onset, "rtdetect: alarm") for onset, end in alarms)
    for onset, end, kind, note, initials in verdicts:
        text = "rtdetect: note" if kind == kinds.NOTE else f"rtdetect: verdict: {_VERDICT_WORDS.get(kind, kind)}"
        if not anonymise:
            yield Annotation(onset, end - onset, text + f" ({initials})" * bool(initials) + f": {note}" * bool(note))
        elif kind != kinds.NOTE:
            yield Annotation(onset, end - onset, text)


def _doubts(recording: Recording, judged: Sequence[Span], verdicts: Sequence[Verdict]) -> Iterator[Annotation]:
    """Without these, the time after an onset that has no end would be read from the clip as free of seizures."""
    gaps = ((first / recording.header.rate, last / recording.header.rate) for first, last in recording.gaps)
    settled = [*judged, *gaps, *kinds.spans_judged(verdicts, kinds.SEIZURE, *kinds.SEIZURE_FREE)]
    doubtful = merged([*without([(0.0, recording.duration)], settled), *kinds.spans_judged(verdicts, kinds.UNSURE)])
    return (Annotation(onset, end - onset, "possible seizure") for onset, end in doubtful)


def _cut(marks: Sequence[Annotation], start: float, stop: float) -> Iterator[Annotation]:
    for onset, duration, text in marks:
        if onset < stop and (onset >= start or onset + duration > start):
            yield Annotation(max(onset - start, 0.0), min(onset + duration, stop) - max(onset, start), text)


def _filler(recording: Recording, first: int, last: int) -> Iterator[Annotation]:
    """MNE's mark for time without samples. Once it is rounded, it must not pass the file's end."""
    rate = recording.header.rate
    for onset, end in within([*recording.gaps, (recording.length, math.inf)], first, last):
        yield Annotation((onset - first) / rate, (end - onset - 0.01) / rate, _FILLER)


def _without_patient(text: str, patient: str) -> str:
    """A label or a unit without the words that the header has for the patient, but for those that name a signal."""
    personal = {word.casefold() for word in _WORD.findall(patient)} - {"eeg", "ref"}

    def kept(match: re.Match[str]) -> str:
        word = match[0]
        return (
            "X"
            if word.casefold() in personal and not (electrode_name(word) or is_ear(word) or is_auxiliary(word))
            else word
        )

    return _WORD.sub(kept, text)
