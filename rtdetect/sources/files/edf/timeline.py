"""An EDF+ file's annotations, and where its records lie in time."""

import mmap
import re
from collections.abc import Iterator
from itertools import accumulate
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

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
_MAPPED_BYTES = 32 << 20  # at a time, as mapped pages count as the process's memory
_BLOCK_RECORDS = 512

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
    size = sum(length for _, length in spans)
    packed = list(zip(accumulate((length for _, length in spans), initial=0), (n for _, n in spans), strict=False))
    for first, rows in _gathered(file, header, spans) if spans else ():
        block, places = rows.tobytes(), list(enumerate(range(0, rows.size, size or 1), first))
        for record, at in places[:1] if _uneventful(rows, spans[0][1], header.record_seconds) else places:
            for index, (offset, length) in enumerate(packed):
                raw = block[at + offset : at + offset + length]
                if index == 0 and (plain := _ONLY_STAMP.fullmatch(raw)):
                    yield record, _seconds(plain[1]), []
                    continue
                stamp = _STAMP.match(raw) if index == 0 else None
                if stamp and _LIST.match(raw, stamp.end()):  # Nihon Kohden leaves out the zero that ends the stamp
                    raw = raw[stamp.end() :]
                yield record, _seconds(stamp[1]) if stamp else None, list(_annotations(raw))


def _gathered(
    file: BinaryIO, header: EdfHeader, spans: list[tuple[int, int]]
) -> Iterator[tuple[int, NDArray[np.uint8]]]:
    """Blocks with a row of annotation bytes for each record, and the number of their first record.

    Picking these from a map of the file is ten times as fast as reading through the samples between them.
    """
    size = header.record_bytes
    step = max(_MAPPED_BYTES // size, 1)
    for first in range(0, header.records, step):
        count = min(step, header.records - first)
        skipped, lead = divmod(header.data_offset + first * size, mmap.ALLOCATIONGRANULARITY)
        place, length = skipped * mmap.ALLOCATIONGRANULARITY, lead + count * size
        content: mmap.mmap | bytes
        try:
            content = mmap.mmap(file.fileno(), length, access=mmap.ACCESS_READ, offset=place)
        except (OSError, ValueError):  # not every file system can
            file.seek(place)
            content = file.read(length).ljust(length, b"\0")
        rows = np.hstack([np.ndarray((count, n), np.uint8, content, lead + at, (size, 1)) for at, n in spans])
        del content
        for row in range(0, count, _BLOCK_RECORDS):
            yield first + row, rows[row : row + _BLOCK_RECORDS]


def _uneventful(rows: NDArray[np.uint8], width: int, record_seconds: float) -> bool:
    """Whether records hold nothing but stamps in their first `width` bytes, and the last is where the first puts it."""
    first, last = (_ONLY_STAMP.fullmatch(rows[row, :width].tobytes()) for row in (0, -1))
    if not (first and last) or np.any((rows == 0x14).sum(axis=1) != 2):
        return False
    return abs(_seconds(last[1]) - _seconds(first[1]) - (len(rows) - 1) * record_seconds) < 1e-6


def _annotations(raw: bytes) -> Iterator[_Undecoded]:
    for entry in raw.rstrip(b"\0").split(b"\0"):
        if match := _LIST.match(entry):
            for text in filter(None, match[3].split(b"\x14")):
                yield _seconds(match[1]), _seconds(match[2] or b"0"), text


def _seconds(raw: bytes) -> float:
    return float(raw.replace(b",", b"."))
