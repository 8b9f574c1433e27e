"""The header of an EDF or BDF file, read as tolerantly as is safe (Kemp and Olivan 2003, edfplus.info)."""

import math
import os
import re
from dataclasses import dataclass
from datetime import datetime
from itertools import accumulate
from typing import BinaryIO

from rtdetect.base.code_pages import decode, decode_all, is_utf8
from rtdetect.base.errors import InputError
from rtdetect.base.units import parse_unit
from rtdetect.sources.columns import check_width

_BLOCK = 256
_SIGNAL_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8)
_ANNOTATION_LABELS = ("edf annotations", "bdf annotations")
_REMEDY = "copy or export the file again"


@dataclass(frozen=True)
class Signal:
    """`samples` values a record, from value number `offset` on. The ranges stay text until they are needed."""

    label: str
    unit: str
    ranges: tuple[str, ...]
    samples: int
    offset: int

    @property
    def is_annotations(self) -> bool:
        return self.label.lower() in _ANNOTATION_LABELS

    def calibration(self) -> tuple[float, float] | None:
        """The `gain` and `shift` of `(digital + shift) * gain`, or None if the ranges give none."""
        low, high, digital_low, digital_high = map(_number, self.ranges)
        gain = (high - low) / (digital_high - digital_low) if digital_high != digital_low else math.nan
        if not 1e-30 < abs(gain) < 1e30:
            return None
        return gain, high / gain - digital_high


@dataclass(frozen=True)
class EdfHeader:
    """`records` counts the whole records that the file holds, whatever it claims. `width` is bytes a value."""

    format: str
    width: int
    start: datetime | None
    record_seconds: float
    signals: tuple[Signal, ...]
    data_offset: int
    record_bytes: int
    records: int
    warnings: tuple[str, ...]


def is_edf(head: bytes) -> bool:
    """Whether a file's first 256 bytes are those of EDF or BDF."""
    if head.startswith(b"\xffBIOSEMI"):
        return True
    return head[:8].strip(b" \0") == b"0" and b"\n" not in head and re.match(rb"..\D..\D..", head[168:176]) is not None


def read_header(file: BinaryIO) -> EdfHeader:
    size = os.fstat(file.fileno()).st_size
    head = file.read(_BLOCK)
    if len(head) < _BLOCK or not (head[0] == 0xFF or _text(head[:8]) == "0"):
        if head.startswith((b"0  ", b"\xffBIO")):
            raise InputError(f"it ends within its header, after {size} bytes; {_REMEDY}")
        raise InputError("it is not an EDF or BDF file: it does not begin as one")
    width = 3 if head[0] == 0xFF else 2
    count = _whole(_text(head[252:256]), "number of signals")
    check_width(count)
    if size < _BLOCK * (count + 1):
        raise InputError(f"it ends within its header, which claims {count} signals; {_REMEDY}")
    signals = _signals(file.read(_BLOCK * count), count)
    record_bytes = width * sum(signal.samples for signal in signals)
    if not record_bytes:
        raise InputError("it holds no signals")
    offset, warnings = _data_offset(_number(_text(head[184:192])), count, size, record_bytes)
    records, rest = divmod(size - offset, record_bytes)
    if not records:
        raise InputError(
            f"it holds no whole data record: one takes {record_bytes} bytes, and {rest} follow the header; {_REMEDY}"
        )
    claimed = _text(head[236:244])
    if _number(claimed) != records:
        warnings.append(f"its header claims {claimed or 'no'} records, but it holds {records}; all of them are read")
    if rest:
        warnings.append(f"its last record is cut off; the {rest} bytes of it are left out")
    plus = re.match(rb"[EB]DF(\+[CD])", head[192:197])
    return EdfHeader(
        ("BDF" if width == 3 else "EDF") + (plus[1].decode() if plus else ""),
        width,
        _start(_text(head[168:176]), _text(head[176:184]), _text(head[88:168])),
        _number(_text(head[244:252])),
        signals,
        offset,
        record_bytes,
        records,
        tuple(warnings),
    )


def _text(raw: bytes) -> str:
    """The standard asks for ASCII in the header, but the code page of the writer's computer is common."""
    return _trimmed(decode(raw))


def _trimmed(text: str) -> str:
    return text.replace("\0", " ").strip()


def _unit(raw: bytes) -> str:
    """Whatever the code page of the rest, µ is mostly that of Latin-1."""
    western = _trimmed(raw.decode("latin-1"))
    return western if not is_utf8(raw) and parse_unit(western) else _text(raw)


def _number(text: str) -> float:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def _whole(text: str, what: str) -> int:
    value = _number(text)
    if not (0 <= value < 1e9 and value.is_integer()):
        raise InputError(f"its header is damaged: the {what} is {text!r}; {_REMEDY}")
    return int(value)


def _signals(raw: bytes, count: int) -> tuple[Signal, ...]:
    starts = accumulate(_SIGNAL_FIELD_WIDTHS, initial=0)
    names, _, units, *ranges, _, sizes = (
        [raw[start * count + i * width : start * count + (i + 1) * width] for i in range(count)]
        for start, width in zip(starts, _SIGNAL_FIELD_WIDTHS, strict=False)
    )
    labels = list(map(_trimmed, decode_all(names, "the text of its labels")))
    samples = [_whole(_text(size), f"record length of {label!r}") for label, size in zip(labels, sizes, strict=True)]
    offsets = list(accumulate(samples, initial=0))
    return tuple(
        Signal(labels[i], _unit(units[i]), tuple(_text(field[i]) for field in ranges), samples[i], offsets[i])
        for i in range(count)
    )


def _data_offset(claimed: float, count: int, size: int, record_bytes: int) -> tuple[int, list[str]]:
    """Where the records begin. A header of unusual length is believed only if whole records then fill the file."""
    usual = _BLOCK * (count + 1)
    if claimed == usual:
        return usual, []
    if usual < claimed < size and (size - claimed) % record_bytes == 0 and (size - usual) % record_bytes:
        return int(claimed), []
    if (size - usual) % record_bytes and not math.isnan(claimed):
        raise InputError(
            f"its header is damaged: {count} signals need {usual} bytes of header, but it claims {claimed:g}; {_REMEDY}"
        )
    return usual, [f"its header states its own length wrongly; {usual} bytes are assumed"]


def _start(date: str, time: str, recording: str) -> datetime | None:
    try:
        day, month, year = re.split(r"\D+", date.replace("yy", "0"))
        hour, minute, second = map(int, re.split(r"\D+", time))
        stated = re.match(r"Startdate \d\d-\w{3}-(\d{4})", recording)
        full_year = int(stated[1]) if stated else int(year) + (1900 if int(year) >= 85 else 2000)
        return datetime(full_year, int(month), int(day), hour, minute, second)
    except ValueError:
        return None
