"""The `name: value` lists of seizures that come with CHB-MIT and with the Siena corpus."""

import re
from collections.abc import Iterable, Sequence

from rtdetect.base.errors import InputError
from rtdetect.sources.labels.mark_texts import SEIZURE
from rtdetect.sources.labels.times import SECONDS, TIME_OF_DAY, LabelFile, Row, Time, parse_time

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
