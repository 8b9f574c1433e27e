"""Persyst's layout (.lay) and samples (.dat).

MNE's reader ignores the header's length, the channels' numbers and the pauses, and fails on a blanked patient.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.code_pages import decode_all
from rtdetect.base.errors import InputError
from rtdetect.base.signal import Annotation
from rtdetect.sources.columns import Column, Overrides, check_width, numbered
from rtdetect.sources.files.decoding import ini_entries, ini_sections, parse_number
from rtdetect.sources.files.file_names import part_named
from rtdetect.sources.files.stored import Stored, laid_out, patient_text, read_frames, whole_frames
from rtdetect.sources.recording import Recording

_DATA_TYPES = {"0": "<i2", "7": "<i4"}
_DATES = ("%m/%d/%Y", "%m/%d/%y", "%d-%m-%Y", "%Y.%m.%d", "%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y")
_DAY_S = 86400.0


def open_persyst(path: Path, overrides: Overrides) -> Recording:
    sections = ini_sections(path.read_bytes())
    info, patient, times = (ini_entries(sections.get(name, ())) for name in ("fileinfo", "patient", "sampletimes"))
    if (layout := info.get("filetype", "Interleaved")).lower() != "interleaved":
        raise InputError(f"it only describes a recording of the type {layout[:40]!r}; give that, or export it as EDF")
    data = part_named(path, info.get("file", ""), (".dat",))
    if data is None:
        raise InputError(f"a file that belongs to it is missing ({info.get('file', '.dat')}); keep its parts together")
    if info.get("datatype") not in _DATA_TYPES:
        raise InputError(f"its DataType is {info.get('datatype')}, and only 0 and 7 are read; export it as EDF")
    width, offset = int(_number(info, "WaveformCount")), int(_number({"headerlength": "0"} | info, "HeaderLength"))
    check_width(width)
    if width < 1 or offset < 0:
        raise InputError(f"it claims {width} channels after a header of {offset} bytes; correct the layout")
    frame = np.dtype((_DATA_TYPES[info["datatype"]], (width,)))
    count, warnings = whole_frames(data, offset, frame.itemsize)
    marks = _comments(sections.get("comments", ()), warnings)
    stored = Stored(
        "Persyst",
        _number(info, "SamplingRate"),
        count,
        _columns(sections.get("channelmap", ()), width),
        partial(_samples, data.absolute(), offset, frame, _number(info, "Calibration")),
        _start(patient),
        marks,
        list(_clock(times)),
        patient=patient_text(patient.get("id", ""), (patient.get(name, "") for name in ("first", "last"))),
        warnings=warnings,
    )
    return laid_out(stored, str(path), overrides)


def _number(info: Mapping[str, str], name: str) -> float:
    value = parse_number(info.get(name.lower(), "").replace(",", "."))
    if value is None or not math.isfinite(value):
        raise InputError(f"its section [FileInfo] gives no number for {name}; correct it, or export it as EDF")
    return value


def _samples(
    path: Path, offset: int, frame: np.dtype, step: float, places: Sequence[int], first: int, last: int
) -> Floats:
    return read_frames(path, offset, frame, first, last)[:, places] * step


def _columns(lines: Sequence[bytes], width: int) -> list[Column]:
    """Each line is a label, and the number of its column from 1."""
    labels: dict[int, str] = {}
    for label, _, number in (line.rpartition("=") for line in decode_all(lines, "the text of its labels")):
        place = int(number) - 1 if re.fullmatch(r"\s*[0-9]{1,6}", number) else -1
        if not 0 <= place < width or place in labels:
            raise InputError(
                f"its [ChannelMap] puts {label[:40]!r} at {number[:10]!r}, which is not a free one of its {width} "
                "channels; correct it"
            )
        labels[place] = label.strip().upper().partition("-REF")[0]
    unnamed = Column("", "uV", unlikely="not in its ChannelMap" if labels else "")
    return numbered([Column(labels[place], "uV") if place in labels else unnamed for place in range(width)])


def _comments(lines: Sequence[bytes], warnings: list[str]) -> list[Annotation]:
    """Each line is an onset, a duration, two numbers for Persyst's display, and the text."""
    marks = []
    for cells in (line.split(",", 4) for line in decode_all(lines, "the text of its comments")):
        onset, duration = map(parse_number, map(str.strip, cells[:2])) if len(cells) == 5 else (None, None)
        if onset is not None and duration is not None and math.isfinite(onset + duration):
            marks.append(Annotation(onset, duration, cells[4]))
    if lost := len(lines) - len(marks):
        warnings.append(f"{lost} of the lines under [Comments] have no time, and are left out")
    return marks


def _start(patient: Mapping[str, str]) -> datetime | None:
    for pattern in (f"{date} {time}" for date in _DATES for time in ("%H:%M:%S", "%H:%M:%S.%f", "%H.%M.%S")):
        with suppress(KeyError, ValueError):
            return datetime.strptime(f"{patient['testdate']} {patient['testtime']}", pattern)
    return None


def _clock(times: Mapping[str, str]) -> Iterator[tuple[int, float]]:
    clock = 0.0
    for place, seconds in times.items():
        with suppress(ValueError, OverflowError):
            clock = float(seconds) + _DAY_S * max(round((clock - float(seconds)) / _DAY_S), 0)  # past midnight
            yield int(place), clock
