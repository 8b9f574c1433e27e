"""The lists of seizures that corpora publish in forms of their own: CHB-MIT's, Siena's and Helsinki's."""

import re
import struct
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from pathlib import Path

from rtdetect.base.errors import InputError
from rtdetect.sources.files.decoding import is_missing, parse_number, split_cells
from rtdetect.sources.labels.mark_texts import END, ONSET, SEIZURE
from rtdetect.sources.labels.times import SAMPLES, SECONDS, TIME_OF_DAY, LabelFile, Row, Time, parse_time

_FILE_NAME = re.compile(r"\s*file\s*name\s*:", re.IGNORECASE)
_ABOUT_SEIZURES = re.compile(r"\s*(number of seizures|(seizure[ n\d]*)?start time)", re.IGNORECASE)
_EDGE = re.compile(r"(?:seizure (?:n ?)?(?:\d+ )?)?(start|end) time")
_TIME_OF_DAY = re.compile(r"(\d\d?[:.]\d\d[:.]\d\d(?:[.,]\d+)?)([^\d]*)")


def is_list(lines: Iterable[str]) -> bool:
    lines = list(lines)
    return any(map(_FILE_NAME.match, lines)) and any(map(_ABOUT_SEIZURES.match, lines))


def read_list(lines: Sequence[tuple[int, str]]) -> LabelFile:
    """CHB-MIT counts seconds. Siena gives times of day, and the time at which each recording began."""
    rows: list[Row] = []
    warnings: list[str] = []
    starts: dict[str | None, float] = {}
    record = onset = None
    owed = 0
    for number, line in [*lines, (0, "File Name: ")]:
        key, _, value = (part.strip() for part in line.partition(":"))
        key = " ".join(key.lower().split())
        if _FILE_NAME.match(line):
            if onset is not None or owed > 0:
                raise InputError(f"the seizures of {record} are not all listed with a start and an end")
            record, owed = value, 0
            rows += [Row(record)] * bool(number)
        elif key == "number of seizures in file":
            owed = int(_time(value, number, warnings).value)
        elif key == "registration start time":
            starts[record] = _time(value, number, warnings).value
        elif edge := _EDGE.fullmatch(key):
            time = _time(value, number, warnings)._replace(zero=starts.get(record))
            if record is None or (edge[1] == "start") != (onset is None):
                raise InputError(f"line {number}: a seizure's {edge[1]} time is out of place")
            if onset is None:
                onset = time
            elif time.scale == SECONDS and time.value <= onset.value:
                raise InputError(f"line {number}: a seizure must end after it begins")
            else:
                rows.append(Row(record, SEIZURE, onset, time))
                onset, owed = None, owed - 1
    return LabelFile(rows, is_list=True, warnings=tuple(warnings))


def _time(value: str, number: int, warnings: list[str]) -> Time:
    """Siena's lists have stray spaces, and here and there two times: then the electrical one counts, or the first."""
    times = _TIME_OF_DAY.findall(value.replace(" ", ""))
    chosen = next((time for time, remark in times if "electr" in remark.lower()), times[0][0] if times else value)
    time = parse_time(chosen)
    if time is None:
        raise InputError(f"line {number}: {value[:40]!r} is neither a number nor a time of day")
    if len(times) > 1:
        warnings.append(f"line {number} gives several times, and {chosen} is taken; remove the others to settle it")
    return time._replace(scale=TIME_OF_DAY) if times else time


_RECORD_NUMBER = re.compile(r"(?:eeg)?([0-9]{1,6})(?:\.edf)?", re.IGNORECASE)


def is_named_by_seconds(path: Path, lines: Sequence[tuple[int, str]]) -> bool:
    """Without such a name, a table like Helsinki's may be a signal that begins flat."""
    return re.search("annot|label|seiz|expert", path.stem, re.IGNORECASE) is not None and is_by_seconds(lines)


def is_by_seconds(lines: Sequence[tuple[int, str]]) -> bool:
    """The Helsinki corpus has a column for each recording, under its number, and a row of 0 and 1 for each second."""
    names, *rows = _cells(lines[:30]) or [[]]
    numbered = len(set(names)) == len(names) and all(map(_RECORD_NUMBER.fullmatch, names))
    return numbered and bool(rows) and all(_is_ictal(cell) is not None or is_missing(cell) for r in rows for cell in r)


def read_by_seconds(lines: Sequence[tuple[int, str]]) -> LabelFile:
    """A column ends with its recording."""
    (names, *table), rows = _cells(lines), []
    for place, name in enumerate(names):
        record, second = _RECORD_NUMBER.sub(r"eeg\1", name), 0
        rows.append(Row(record))
        for cell, run in groupby(cells[place] if place < len(cells) else "" for cells in table):
            if _is_ictal(cell) is None and not is_missing(cell):
                raise InputError(f"line {lines[second + 1][0]}: {cell[:40]!r} under {name} is neither 0 nor 1")
            onset, second = second, second + len(list(run))
            rows += [Row(record, SEIZURE, Time(onset), Time(second))] * bool(_is_ictal(cell))
    return LabelFile(rows, is_list=True)


def _cells(lines: Sequence[tuple[int, str]]) -> list[list[str]]:
    return [split_cells(line, max(",;\t", key=lines[0][1].count)) for _, line in lines]


def _is_ictal(cell: str) -> bool | None:
    return {0.0: False, 1.0: True}.get(-1.0 if (number := parse_number(cell)) is None else number)


_WFDB_ONSET, _WFDB_END, _WFDB_SKIP, _WFDB_TEXT = 32, 33, 59, 63


def read_wfdb(content: bytes) -> LabelFile:
    """CHB-MIT's `X.edf.seizures` are in the annotation format of WFDB, with `[` for an onset and `]` for an end."""
    rows: list[Row] = []
    try:
        for code, time in _wfdb_marks(content):
            if code == _WFDB_END and rows and rows[-1].text == f"{SEIZURE} {ONSET}":
                rows[-1] = rows[-1]._replace(text=SEIZURE, end=time)
            elif code in (_WFDB_ONSET, _WFDB_END):
                rows.append(Row(None, f"{SEIZURE} {ONSET if code == _WFDB_ONSET else END}", time))
    except struct.error:
        rows = []
    if not rows:
        raise InputError(
            "it is not a whole file of WFDB annotations that mark seizures; copy it again, or put the corpus's "
            "chbNN-summary.txt beside the recording"
        )
    return LabelFile(rows, is_list=True)


def _wfdb_marks(content: bytes) -> Iterator[tuple[int, Time]]:
    """A word has a code in its upper 6 bits, and the ticks since the last mark in the others. A word of 0 ends them."""
    place, ticks, rate = 0, 0, 0.0
    while word := struct.unpack_from("<H", content, place)[0]:
        (code, value), place = divmod(word, 1024), place + 2
        if code == _WFDB_SKIP:
            high, low = struct.unpack_from("<hH", content, place)
            place, ticks = place + 4, ticks + (high << 16) + low
        elif code == _WFDB_TEXT:
            stated = re.match(rb"## time resolution: (\d+(\.\d+)?)", content[place : place + value])
            place, rate = place + value + value % 2, float(stated[1]) if stated else rate
        elif code < _WFDB_SKIP:
            ticks += value
            yield code, Time(ticks / rate) if rate else Time(ticks, SAMPLES)
