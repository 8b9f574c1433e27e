"""The rows of label files, and where their times lie in a recording."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

from rtdetect.base.errors import InputError
from rtdetect.base.signal import Annotation
from rtdetect.sources.files.decoding import parse_number
from rtdetect.sources.recording import Recording

SECONDS, SAMPLES, TIME_OF_DAY, DATE = "seconds", "samples", "times of day", "dates"
ELAPSED_OR_OF_DAY = "hh:mm:ss"

_HMS = re.compile(r"(?:(.{0,30}\S)[ T,]+)?(\d{1,4})[:.]([0-5]\d)[:.]([0-5]\d(?:[.,]\d+)?) ?([AP]M)?", re.ASCII | re.I)
_EPOCH = datetime(1970, 1, 1)
_DAY_S = 86400.0


class Time(NamedTuple):
    """`value` is in seconds, or in samples. `zero` is where the file itself puts the recording's start, if it does.

    A date has one only if MNE wrote it, and then it is NaN if it is not known.
    """

    value: float
    scale: str = SECONDS
    zero: float | None = None


class Row(NamedTuple):
    """Without an `onset`, a row says only that `record` is covered. A file may name no records.

    A `fault` is what could not be read. It matters only if the row may be a seizure's.
    """

    record: str | None
    text: str = ""
    onset: Time | None = None
    end: Time | None = None
    duration: Time | None = None
    fault: str = ""


class LabelFile(NamedTuple):
    """In a list of seizures, a row need not say that it is one. A table of events need not be about seizures.

    `is_assumed` says that what its columns or its rows are had to be assumed.
    """

    rows: Sequence[Row]
    is_list: bool = False
    is_events: bool = False
    warnings: tuple[str, ...] = ()
    is_assumed: bool = False


def parse_time(cell: str, decimal: str = ".") -> Time | None:
    number = parse_number(re.sub(r"\s?(s|secs?|seconds)$", "", cell), decimal)
    if number is not None:
        return Time(number) if math.isfinite(number) else None
    if re.match(r"\d{4}-\d\d-\d\d[ T]\d", cell):
        with suppress(ValueError):
            return dated(datetime.fromisoformat(cell))
    if not (found := _HMS.fullmatch(cell)):
        return None
    date, hours, minutes, seconds, half = found.groups()
    hour = int(hours) % 12 + 12 * (half.upper() == "PM") if half else int(hours)
    value = hour * 3600 + int(minutes) * 60 + float(seconds.replace(",", "."))
    return Time(value, TIME_OF_DAY if date or half else ELAPSED_OR_OF_DAY)  # a date such as 01/02 is left unread


def dated(moment: datetime) -> Time:
    """MNE dates its annotations from 1970 when a recording has no date."""
    value = (moment.replace(tzinfo=None) - _EPOCH).total_seconds()
    return Time(value, DATE, 0.0 if moment.year == _EPOCH.year else None)


def placed(rows: Sequence[Row], recording: Recording) -> tuple[list[Annotation], list[str]]:
    """The rows in seconds since the first sample, with a warning if they could as well lie elsewhere.

    A clock's time counts from the start that the recording's header gives, or from the one that the label file
    gives. The first of the two that puts every row within the recording is used.
    """
    rows = [row for row in rows if row.onset]
    scales = {row.onset.scale for row in rows if row.onset}
    start = dated(recording.header.start).value if recording.header.start else None
    if start and all(row.onset and row.onset.scale == DATE and row.onset.zero is not None for row in rows):
        start -= recording.utc_offset  # MNE wrote them, by its own clock
    by_file, by_header = (_placed(rows, recording.header.rate, zero) for zero in (None, start))
    readings = {
        "counted as the label file has them": by_file,
        "read as times of day by the recording's clock": by_header,
    }
    order = list(readings)[:: 1 if ELAPSED_OR_OF_DAY in scales or not start or start % _DAY_S == 0 else -1]
    possible = [(how, marks) for how in order if (marks := readings[how]) is not None]
    if not possible:
        raise InputError("its times are a clock's, but the recording does not say when it began; give them in seconds")
    fitting = [(how, marks) for how, marks in possible if all(-1 <= m.onset < recording.duration for m in marks)]
    (how, marks), *others = fitting or possible[:1]
    warnings = []
    rivals = [(a, b) for _, other in others for a, b in zip(marks, other, strict=True) if abs(a.onset - b.onset) > 1]
    if rivals and DATE not in scales:
        warnings.append(
            f"its times are {how}, which puts {rivals[0][0].text!r} at {rivals[0][0].onset:g} s, though they could "
            f"mean {rivals[0][1].onset:g} s; give them in seconds, or name a table's columns like onset_elapsed "
            "or onset_clock"
        )
    elif recording.duration > _DAY_S and (
        TIME_OF_DAY in scales or (ELAPSED_OR_OF_DAY in scales and marks is by_header)
    ):
        warnings.append(
            "its times of day are taken to be in the recording's first 24 h; give dates, as 2021-03-14 15:09:26"
        )
    return marks, warnings


def _placed(rows: Sequence[Row], rate: float, start: float | None) -> list[Annotation] | None:
    """Counted from the date `start`, or else from each row's own zero. None if a row has neither."""

    def seconds(time: Time) -> float:
        if time.scale in (SECONDS, SAMPLES):
            return time.value / (rate if time.scale == SAMPLES else 1)
        if start is None and time.scale == ELAPSED_OR_OF_DAY:
            return time.value
        zero = start if start is not None else math.nan if time.zero is None else time.zero
        return time.value - zero if time.scale == DATE else (time.value - zero + 1) % _DAY_S - 1

    marks = []
    for _, text, onset, end, duration, _ in rows:
        begun = seconds(onset or Time(0))
        length = seconds(end) - begun if end else seconds(duration) if duration else 0.0
        marks.append(Annotation(round(begun, 9), round(length, 9), text))
    return None if any(math.isnan(mark.onset + mark.duration) for mark in marks) else marks
