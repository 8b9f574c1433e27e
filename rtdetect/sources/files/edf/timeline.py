"""An EDF+ file's annotations, and where its records lie in time."""

import re
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from rtdetect.base.code_pages import decode_all
from rtdetect.base.signal import Annotation
from rtdetect.sources.files.edf.header import EdfHeader
from rtdetect.sources.files.stretches import Stretch, check_duration

_TIME = rb"[+-]\d{1,18}(?:[.,]\d*)?"
_STAMP = re.compile(rb"(%s)(?:\x15[\d.]*)?\x14\x14" % _TIME)
_ONLY_STAMP = re.compile(rb"(%s)\x14\x14\x00*" % _TIME)
_LIST = re.compile(rb"(%s)(?:\x15(\d{1,18}(?:[.,]\d*)?)?)?\x14(.*)" % _TIME, re.DOTALL)
_GAP_SAMPLES = 0.75  # a record that is this late follows a gap; less is the rounding of its stamp
_SLIP_S = 1.0
_SMALL_RECORD_BYTES = 16 << 10  # reading through such records costs less than a system call for each
_BLOCK_BYTES = 1 << 18

_Undecoded = tuple[float, float, bytes]


class RecordTimes(NamedTuple):
    """`origin` is the first sample's seconds after the header's start time. Annotations count from it."""

    origin: float
    runs: list[Stretch]
    annotations: list[Annotation]
    warnings: list[str]


def read_timeline(file: BinaryIO, header: EdfHeader, per_record: int) -> RecordTimes:
    """Visit each record's annotation bytes once, keeping only annotations with text and the ends of gaps."""
    rate = per_record / header.record_seconds
    has_gaps = header.format.endswith("+D")
    origin: float | None = None
    starts, found, warnings = [(0, 0)], [], []
    slip = 0.0
    for record, stamp, annotations in _records(file, header):
        found += annotations
        if stamp is None:
            continue
        if origin is None:
            origin = stamp - record * header.record_seconds
        late = (stamp - origin) * rate - (starts[-1][0] + record * per_record - starts[-1][1])
        if has_gaps and late > _GAP_SAMPLES:
            check_duration(stamp - origin)
            starts.append((round((stamp - origin) * rate), record * per_record))
        else:
            slip = max(slip, abs(late) / rate)
    if slip > _SLIP_S:
        fault = "go back by" if has_gaps else "stray from a continuous recording by"
        warnings.append(f"its records' time stamps {fault} up to {slip:.1f} s; those records are read end to end")
    if has_gaps and origin is None:
        warnings.append("it is marked as having gaps, but its records have no time stamps; they are read end to end")
    ends = [row for _, row in starts[1:]] + [header.records * per_record]
    runs = [Stretch(start, row, end - row) for (start, row), end in zip(starts, ends, strict=True)]
    origin = origin or 0.0
    texts = decode_all([text for _, _, text in found], "the text of its annotations")
    notes = [Annotation(round(a[0] - origin, 9), a[1], text) for a, text in zip(found, texts, strict=True)]
    return RecordTimes(origin, runs, notes, warnings)


def _records(file: BinaryIO, header: EdfHeader) -> Iterator[tuple[int, float | None, list[_Undecoded]]]:
    """Each record's number and time stamp, with its annotations. Records that only follow on are left out."""
    spans = [(s.offset * header.width, s.samples * header.width) for s in header.signals if s.is_annotations]
    size = header.record_bytes
    step = _BLOCK_BYTES // size if size <= _SMALL_RECORD_BYTES else 1
    for first in range(0, header.records if spans else 0, step):
        count, low = min(step, header.records - first), spans[0][0]
        file.seek(header.data_offset + first * size + low)
        block = file.read((count - 1) * size + sum(spans[-1]) - low)
        places = list(enumerate(range(-low, count * size - low, size), first))
        for record, at in places[:1] if _uneventful(block, count, spans, header) else places:
            for index, (offset, length) in enumerate(spans):
                raw = block[at + offset : at + offset + length]
                if index == 0 and (plain := _ONLY_STAMP.fullmatch(raw)):
                    yield record, _seconds(plain[1]), []
                    continue
                stamp = _STAMP.match(raw) if index == 0 else None
                if stamp and _LIST.match(raw, stamp.end()):  # Nihon Kohden leaves out the zero that ends the stamp
                    raw = raw[stamp.end() :]
                yield record, _seconds(stamp[1]) if stamp else None, list(_annotations(raw))


def _uneventful(block: bytes, count: int, spans: list[tuple[int, int]], header: EdfHeader) -> bool:
    """Whether the records in `block` hold nothing but their stamps, and the last is where the first puts it."""
    size, (low, length) = header.record_bytes, spans[0]
    if count < 3 or len(block) < (count - 1) * size + sum(spans[-1]) - low:
        return False
    cells = (np.ndarray((count, width), np.uint8, block, offset - low, (size, 1)) for offset, width in spans)
    first, last = (_ONLY_STAMP.fullmatch(block, at, at + length) for at in (0, (count - 1) * size))
    if not (first and last) or np.any(sum((part == 0x14).sum(axis=1) for part in cells) != 2):
        return False
    return abs(_seconds(last[1]) - _seconds(first[1]) - (count - 1) * header.record_seconds) < 1e-6


def _annotations(raw: bytes) -> Iterator[_Undecoded]:
    for entry in raw.rstrip(b"\0").split(b"\0"):
        if match := _LIST.match(entry):
            for text in filter(None, match[3].split(b"\x14")):
                yield _seconds(match[1]), _seconds(match[2] or b"0"), text


def _seconds(raw: bytes) -> float:
    return float(raw.replace(b",", b"."))
