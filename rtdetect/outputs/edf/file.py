"""An EDF+ or BDF+ file that is valid after every record. edfio writes only whole recordings, from memory."""

import os
import unicodedata
from collections import deque
from collections.abc import Sequence
from datetime import datetime
from decimal import ROUND_HALF_EVEN, Decimal
from io import FileIO
from pathlib import Path

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.atomic import whole_file
from rtdetect.base.signal import Annotation, Header
from rtdetect.base.text import printable
from rtdetect.outputs.edf.ranges import Ranges, number_field

_NOTE_BYTES = 240
_TEXT_BYTES = 170
_OPEN_RECORDS = 512
_KIND_AT, _COUNT_AT = 192, 236
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def record_shape(rate: float) -> tuple[int, Decimal]:
    """Samples and seconds of a record: 0.2 to 1 s, giving the rate best, dividing a second, and then short."""
    counts = range(max(int(rate / 5), 1), max(int(rate), 1) + 1)[:4000]
    count = min(counts, key=lambda n: (round(abs(round(n / rate, 6) * rate / n - 1), 12), rate % n != 0))
    return count, Decimal(number_field(count / rate, ROUND_HALF_EVEN))


class EdfFile:
    """Records go straight to the operating system, so they outlive the process. `width` is bytes a sample."""

    def __init__(self, path: Path, header: Header, ranges: Ranges, width: int, overwrite: bool) -> None:
        self.ranges = ranges
        self.records = 0
        self._path = path
        self._header = header
        self._width = width
        self._family = "BDF" if width == 3 else "EDF"
        self._count, self._seconds = record_shape(header.rate)
        self._head_bytes = 256 * (len(header.labels) + 2)
        self._signal_bytes = self._count * len(header.labels) * width
        self._continuous = True
        self._origin = header.start.microsecond / 1e6 if header.start else 0.0  # the header holds whole seconds
        self._end = (0, Decimal(f"{self._origin:.6f}"))
        self._room: deque[list[int]] = deque(maxlen=_OPEN_RECORDS)
        path.parent.mkdir(parents=True, exist_ok=True)
        self._file = FileIO(path, "w" if overwrite else "x")

    def append(self, start: int, samples: Floats) -> None:
        """Add a record that begins at sample `start`. If that fails, the file is left as it was."""
        index, onset = self._end
        onset += round(Decimal(start - index) * self._seconds / self._count, 6)
        timekeeping = f"+{onset.normalize():f}\x14\x14\x00".encode()
        at = self._offset(self.records)
        try:
            if not self.records:
                self._put(0, self._head(self.ranges))
            self._put(at, self._packed(self.ranges.digital(samples)) + timekeeping.ljust(_NOTE_BYTES, b"\0"))
            if self._continuous and start != index and self.records:
                self._put(_KIND_AT, f"{self._family}+D".encode())
                self._continuous = False
            self._put(_COUNT_AT, _field(self.records + 1, 8))
        except OSError:
            if self._path.is_file():
                self._file.truncate(at)
            raise
        self.records += 1
        self._end = (start + self._count, onset + self._seconds)
        self._room.append([at + self._signal_bytes + len(timekeeping), _NOTE_BYTES - len(timekeeping)])

    def replace_last(self, samples: Floats) -> None:
        self._put(self._offset(self.records - 1), self._packed(self.ranges.digital(samples)))

    def annotate(self, annotation: Annotation) -> bool:
        """Write into the latest record that has room, as any record may hold any time. False if none has."""
        text = printable(annotation.text).encode()[:_TEXT_BYTES].decode(errors="ignore")
        length = f"\x15{_seconds(annotation.duration)}" if annotation.duration > 0 else ""
        entry = f"+{_seconds(max(annotation.onset, 0.0) + self._origin)}{length}\x14{text}\x14\x00".encode()
        for room in reversed(self._room):
            if len(entry) <= room[1]:
                self._put(room[0], entry)
                room[:] = room[0] + len(entry), room[1] - len(entry)
                return True
        return False

    def rescale(self, ranges: Ranges) -> None:
        """Write the file anew with wider ranges, and put it in the place of the old one."""
        try:
            with whole_file(self._path.resolve(), True) as partial:
                with self._path.open("rb") as old, partial.open("wb") as new:
                    new.write(self._head(ranges))
                    old.seek(self._head_bytes)
                    for _ in range(self.records):
                        samples = self.ranges.physical(self._unpacked(old.read(self._signal_bytes)))
                        new.write(self._packed(ranges.digital(samples)) + old.read(_NOTE_BYTES))
                self._file.close()  # Windows cannot replace an open file
            self.ranges = ranges
        finally:
            if self._file.closed:
                self._file = FileIO(self._path, "r+")

    def sync(self) -> None:
        if self._path.is_file():
            os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()
        if not self.records and self._path.is_file():
            self._path.unlink()

    def _offset(self, record: int) -> int:
        return self._head_bytes + record * (self._signal_bytes + _NOTE_BYTES)

    def _put(self, offset: int, data: bytes) -> None:
        self._file.seek(offset)
        while data:
            data = data[self._file.write(data) or 0 :]

    def _packed(self, digital: np.ndarray) -> bytes:
        by_channel = np.ascontiguousarray(digital.T)
        return by_channel.view(np.uint8).reshape(-1, 4)[:, : self._width].tobytes()

    def _unpacked(self, data: bytes) -> np.ndarray:
        words = np.zeros((len(data) // self._width, 4), np.uint8)
        words[:, 4 - self._width :] = np.frombuffer(data, np.uint8).reshape(-1, self._width)
        return (words.view("<i4") >> 8 * (4 - self._width)).reshape(-1, self._count).T

    def _head(self, ranges: Ranges) -> bytes:
        header, count = self._header, len(self._header.labels)
        known = header.start if header.start and 1985 <= header.start.year <= 2084 else None
        start = known or datetime(1985, 1, 1)
        date = f"{start.day:02}-{_MONTHS[start.month - 1]}-{start.year}" if known else "X"
        full = 1 << (8 * self._width - 1)
        fields: list[tuple[int, Sequence[object]]] = [
            (80, ["X X X X", f"Startdate {date} X X rtdetect"]),
            (8, [f"{start:%d.%m.%y}", f"{start:%H.%M.%S}", self._head_bytes]),
            (44, [f"{self._family}+{'C' if self._continuous else 'D'}"]),
            (8, [self.records, f"{self._seconds:f}"]),
            (4, [count + 1]),
            (16, [*header.labels, f"{self._family} Annotations"]),
            (80, [""] * (count + 1)),
            (8, [*header.units, ""]),
            (8, [*(number_field(low, ROUND_HALF_EVEN) for low in ranges.low), -1]),
            (8, [*(number_field(high, ROUND_HALF_EVEN) for high in ranges.high), 1]),
            (8, [*[-ranges.top] * count, -full, *[ranges.top] * count, full - 1]),
            (80, [""] * (count + 1)),
            (8, [*[self._count] * count, _NOTE_BYTES // self._width]),
            (32, [""] * (count + 1)),
        ]
        version = b"\xffBIOSEMI" if self._width == 3 else _field(0, 8)
        return version + b"".join(_field(value, size) for size, values in fields for value in values)


def _field(value: object, size: int) -> bytes:
    text = unicodedata.normalize("NFKD", printable(value))
    return "".join(c for c in text if not unicodedata.combining(c)).encode("ascii", "replace")[:size].ljust(size)


def _seconds(value: float) -> str:
    return f"{min(value, 1e12):.6f}".rstrip("0").rstrip(".")
