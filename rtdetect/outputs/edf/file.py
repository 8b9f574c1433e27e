"""An EDF+ or BDF+ file that is valid after every record. edfio writes only whole recordings, from memory."""

import errno
import os
import sys
from collections import deque
from contextlib import suppress
from decimal import ROUND_HALF_EVEN, Decimal
from io import FileIO
from pathlib import Path

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.atomic import whole_file
from rtdetect.base.errors import InputError
from rtdetect.base.signal import Annotation, Header
from rtdetect.outputs.edf.head import SignalHead, annotation_entry, file_head, text_field
from rtdetect.outputs.edf.ranges import Ranges, number_field

_NOTE_BYTES = 240
_TEXT_BYTES = 170
_OPEN_RECORDS = 512
_KIND_AT, _COUNT_AT = 192, 236


def record_shape(rate: float) -> tuple[int, Decimal]:
    """Samples and seconds of a record: 0.2 to 1 s, giving the rate best, dividing a second, and then short."""
    counts = range(max(int(rate / 5), 1), max(int(rate), 1) + 1)[:4000]
    count = min(counts, key=lambda n: (round(abs(round(n / rate, 6) * rate / n - 1), 12), rate % n != 0))
    return count, Decimal(number_field(count / rate, ROUND_HALF_EVEN))


def bytes_a_second(header: Header, width: int) -> float:
    count, seconds = record_shape(header.rate)
    return (count * len(header.labels) * width + _NOTE_BYTES) / float(seconds)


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
        self._last_stamp = b""
        self._converting: tuple[Ranges, int] | None = None
        self._overwrite = overwrite
        self._file: FileIO | None = None

    def append(self, start: int, samples: Floats, filler: Annotation | None = None) -> None:
        """Add a record that begins at sample `start`. If that fails, the file is left as it was.

        A record whose end is `filler` is unfinished, and holds no other annotation until `replace_last` finishes it.
        """
        index, onset = self._end
        onset += round(Decimal(start - index) * self._seconds / self._count, 6)
        stamp = f"+{onset.normalize():f}\x14\x14\x00".encode()
        record = self._record(samples, stamp, filler)
        if not self.records:
            self._begin(record)
        else:
            at = self._offset(self.records)
            try:
                self._put(at, record)
                if self._continuous and start != index:
                    self._put(_KIND_AT, f"{self._family}+D".encode())
                    self._continuous = False
                self._put(_COUNT_AT, text_field(self.records + 1, 8))
            except OSError:
                self._cut(at)
                raise
        self.records += 1
        self._end, self._last_stamp = (start + self._count, onset + self._seconds), stamp
        self._open_notes(filler)

    def replace_last(self, samples: Floats, filler: Annotation | None = None) -> None:
        self._put(self._offset(self.records - 1), self._record(samples, self._last_stamp, filler))
        self._open_notes(filler)

    def annotate(self, annotation: Annotation) -> bool:
        """Write into the latest record that has room, as any record may hold any time. False if none has."""
        entry = self._entry(annotation)
        for room in reversed(self._room):
            if len(entry) <= room[1]:
                self._put(room[0], entry)
                room[:] = room[0] + len(entry), room[1] - len(entry)
                return True
        return False

    def rescale(self, ranges: Ranges) -> str | None:
        """Give the file wider ranges. Return the cause, if that could not be done on a copy, which a crash cannot harm.

        Windows replaces no file that another program has open, and the disk may have no room for a copy.
        """
        cause = None
        if self.records:
            try:
                if not self._is_at_its_path():
                    raise OSError(errno.ENOENT, "it has been moved")
                self._rewrite(ranges, overwrite=True)
            except (OSError, InputError) as error:
                held = isinstance(error, PermissionError)
                cause = "it is open in another program" if held else getattr(error, "strerror", None) or str(error)
                self._converting = ranges, 0
                self.finish_rescaling()
        self.ranges = ranges
        return cause

    def finish_rescaling(self) -> None:
        """Convert the records where they lie. After an OSError, the next call goes on from the record that failed."""
        if self._converting:
            ranges, done = self._converting
            for record in range(done, self.records):
                self._put(self._offset(record), self._converted(record, ranges))
                self._converting = ranges, record + 1
            self._put(0, self._head(ranges, self.records))
            self.ranges, self._converting = ranges, None

    def restore(self) -> bool:
        """Write the file anew if it has been deleted, which would otherwise go unnoticed. True if it had."""
        if not self.records or os.fstat(self._handle.fileno()).st_nlink or self._is_at_its_path():
            return False
        try:
            self._rewrite(self.ranges, overwrite=False)
        except InputError:
            raise OSError(errno.EEXIST, "it was deleted, and cannot be put back") from None
        return True

    def sync(self) -> None:
        if self.records and self._path.is_file():
            os.fsync(self._handle.fileno())

    def close(self) -> None:
        if self._file:
            self._file.close()
            if not self.records and self._path.is_file():
                self._path.unlink()

    @property
    def _handle(self) -> FileIO:
        if self._file is None or self._file.closed:
            self._file = FileIO(self._path, "r+")
        return self._file

    def _is_at_its_path(self) -> bool:
        with suppress(OSError):
            return os.path.samestat(os.fstat(self._handle.fileno()), self._path.stat())
        return False

    def _begin(self, record: bytes) -> None:
        """A new file appears with its first record, so that a crash leaves none that cannot be read."""
        content = self._head(self.ranges, 1) + record
        if self._file is None and not os.path.lexists(self._path):
            try:
                with whole_file(self._path, overwrite=False, rescue=False) as partial:
                    partial.write_bytes(content)
            except InputError as error:
                raise OSError(errno.EACCES, str(error)) from None
            with suppress(OSError):
                self._file = FileIO(self._path, "r+")
            return
        self._file = self._file or FileIO(self._path, "w+" if self._overwrite else "x+")
        try:
            self._put(0, content)
        except OSError:
            self._cut(0)
            raise

    def _rewrite(self, ranges: Ranges, overwrite: bool) -> None:
        with whole_file(self._path.resolve(), overwrite, rescue=False) as partial:
            with partial.open("wb") as new:
                new.write(self._head(ranges, self.records))
                for record in range(self.records):
                    new.write(self._converted(record, ranges))
            if sys.platform == "win32":  # where an open file cannot be replaced
                self._handle.close()
        if self._file:
            self._file.close()

    def _converted(self, record: int, ranges: Ranges) -> bytes:
        self._handle.seek(self._offset(record))
        data = self._handle.read(self._signal_bytes + _NOTE_BYTES)
        if len(data) < self._signal_bytes + _NOTE_BYTES:
            raise OSError(errno.EIO, "another program has cut it short")
        samples = self.ranges.physical(self._unpacked(data[: self._signal_bytes]))
        return self._packed(ranges.digital(samples)) + data[self._signal_bytes :]

    def _record(self, samples: Floats, stamp: bytes, filler: Annotation | None) -> bytes:
        notes = stamp + (self._entry(filler) if filler else b"")
        return self._packed(self.ranges.digital(samples)) + notes.ljust(_NOTE_BYTES, b"\0")

    def _open_notes(self, filler: Annotation | None) -> None:
        if not filler:
            room = _NOTE_BYTES - len(self._last_stamp)
            self._room.append([self._offset(self.records) - room, room])

    def _entry(self, annotation: Annotation) -> bytes:
        onset = annotation.onset + self._origin
        entry = annotation_entry(abs(onset), annotation.duration, annotation.text, _TEXT_BYTES)
        return b"-" + entry[1:] if onset < 0 else entry

    def _cut(self, size: int) -> None:
        if self._path.is_file():
            self._handle.truncate(size)

    def _offset(self, record: int) -> int:
        return self._head_bytes + record * (self._signal_bytes + _NOTE_BYTES)

    def _put(self, offset: int, data: bytes) -> None:
        file = self._handle
        file.seek(offset)
        while data:
            data = data[file.write(data) or 0 :]

    def _packed(self, digital: np.ndarray) -> bytes:
        by_channel = np.ascontiguousarray(digital.T)
        return by_channel.view(np.uint8).reshape(-1, 4)[:, : self._width].tobytes()

    def _unpacked(self, data: bytes) -> np.ndarray:
        words = np.zeros((len(data) // self._width, 4), np.uint8)
        words[:, 4 - self._width :] = np.frombuffer(data, np.uint8).reshape(-1, self._width)
        return (words.view("<i4") >> 8 * (4 - self._width)).reshape(-1, self._count).T

    def _head(self, ranges: Ranges, records: int) -> bytes:
        header, digital = self._header, (-ranges.top, ranges.top)
        signals = [
            SignalHead(label, unit, (*(number_field(end, ROUND_HALF_EVEN) for end in ends), *digital), self._count)
            for label, unit, *ends in zip(header.labels, header.units, ranges.low, ranges.high, strict=True)
        ]
        return file_head(
            signals, self._width, _NOTE_BYTES, header.start, records, self._seconds, continuous=self._continuous
        )
