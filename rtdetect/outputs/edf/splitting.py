"""One signal as a series of EDF+ or BDF+ files, which join again to the same samples and annotations."""

import heapq
import math
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import count
from pathlib import Path

from rtdetect.base.errors import InputError
from rtdetect.base.signal import Annotation, Chunk, Header
from rtdetect.outputs.edf.file import record_shape
from rtdetect.outputs.edf.writer import FILLED_GAP_S, MOST_WAITING_NOTES, EdfWriter

_LONGEST_S = 366 * 86400.0
_LATE_NOTES_S = 60.0  # a file stays open this long after its end, since a seizure's onset is known only later


def check_split(seconds: float) -> None:
    if not 1 <= seconds <= _LONGEST_S:
        raise InputError(f"--split must be from 1 second to a year, not {seconds:g}; an hour is 3600")


@dataclass
class SplitFile:
    """It holds the signal from `onset` to `end`, in seconds of the run. `start` is its own first sample's time."""

    path: Path
    start: datetime
    onset: float
    end: float


class SplitWriter:
    """As `EdfWriter`, but `night.edf` stands for files such as `night_20260304-220000.edf`, and none is ever replaced.

    A file holds whole records, so that none is padded. A gap that is too long to fill begins a new file too, so that
    none is discontinuous.
    """

    def __init__(self, path: Path, header: Header, seconds: float, warn: Callable[[str], None]) -> None:
        check_split(seconds)
        self.files: list[SplitFile] = []
        self._pattern, self._header, self._warn = path, header, warn
        samples, record_s = record_shape(header.rate)
        self._period = float(record_s) / samples  # as the files state it
        self._size = samples * math.ceil(seconds / float(record_s) - 1e-9)
        self._open: deque[tuple[SplitFile, EdfWriter]] = deque()
        self._queue: deque[Chunk] = deque()
        self._waiting: list[Annotation] = []
        self._first = self._next = 0

    @property
    def path(self) -> Path:
        return self.files[-1].path if self.files else self._pattern

    def samples(self, chunk: Chunk) -> None:
        if len(chunk.samples):
            self._queue.append(chunk)
        self._work_off()

    def annotation(self, annotation: Annotation) -> None:
        if len(self._waiting) < MOST_WAITING_NOTES:
            heapq.heappush(self._waiting, annotation._replace(onset=max(annotation.onset, 0.0)))

    def flush(self) -> None:
        self._work_off()
        self._deal(self._next + 0.5)
        if self._open:
            self._open[-1][1].flush()

    def close(self) -> None:
        try:
            self._work_off()
            self._deal(math.inf)
            self._retire(math.inf)
        finally:
            with ExitStack() as closing:
                while self._open:
                    closing.callback(self._open.pop()[1].close)

    def _work_off(self) -> None:
        """Whatever fails is tried again at the next call."""
        rate = self._header.rate
        while self._queue:
            start, samples = self._queue[0]
            if not self._open or start >= self._first + self._size or start - self._next > FILLED_GAP_S * rate:
                self._begin(start)
            part = samples[: self._first + self._size - start]
            self._queue.popleft()
            if len(part) < len(samples):
                self._queue.appendleft(Chunk(start + len(part), samples[len(part) :]))
            file, writer = self._open[-1]
            self._next = start + len(part)
            file.end = self._next / rate
            writer.samples(Chunk(start - self._first, part))
            self._deal(self._next)
            self._retire(file.end - _LATE_NOTES_S)

    def _begin(self, first: int) -> None:
        self._deal(first)
        if self._open:
            self._open[-1][1].finish()
            self._open[-1][1].flush()
        began = self.files[0].start if self.files else (self._header.start or datetime.now())
        before = round(self.files[0].onset * self._header.rate) if self.files else 0
        start = began + timedelta(seconds=(first - before) * self._period)
        stem = f"{self._pattern.stem}_{start:%Y%m%d-%H%M%S}"
        names = (self._pattern.with_stem(f"{stem}_{number}" if number > 1 else stem) for number in count(1))
        file = SplitFile(next(name for name in names if not name.exists()), start, *[first / self._header.rate] * 2)
        self._open.append((file, EdfWriter(file.path, replace(self._header, start=start), False, self._warn)))
        self.files.append(file)
        self._first = self._next = first

    def _deal(self, before: float) -> None:
        """Give each annotation before this sample to the file that it lies in, if that is still open and has room."""
        while self._open and self._waiting and self._waiting[0].onset * self._header.rate < before:
            note = heapq.heappop(self._waiting)
            place = next((i for i in reversed(range(len(self._open))) if self._open[i][0].onset <= note.onset), -1)
            file, writer = self._open[place]
            writer.annotation(note._replace(onset=note.onset - file.onset), early=True)
            if writer is not self._open[-1][1]:
                self._pass_on(file, writer)

    def _pass_on(self, file: SplitFile, writer: EdfWriter) -> None:
        """Write a finished file's annotations. What it has no room for goes into the latest, at its true time."""
        latest, its_writer = self._open[-1]
        writer.finish()
        for note in writer.give_up_annotations():
            its_writer.annotation(note._replace(onset=note.onset + file.onset - latest.onset), early=True)

    def _retire(self, before: float) -> None:
        while len(self._open) > 1 and self._open[0][0].end < before:
            self._pass_on(*self._open[0])
            self._open.popleft()[1].close()
