"""The recordings under review. Detection goes through them all, the one on the screen first."""

import asyncio
from collections import Counter
from contextlib import aclosing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rtdetect.app.review.kept_scans import KeptScans
from rtdetect.app.review.open_file import OpenedRecording
from rtdetect.app.review.scan import ReviewSettings, ScanResult, scan
from rtdetect.app.review.worker import BackgroundProcess
from rtdetect.base.errors import InputError
from rtdetect.outputs.view.montages import shortened
from rtdetect.outputs.view.verdict_editing import Book, VerdictBook
from rtdetect.sources.labels.people import by_person, person_of, source_of
from rtdetect.sources.labels.spans import Span
from rtdetect.sources.labels.verdicts import BACKGROUND, NOTE, Verdict, verdicts_path

_KEPT_OPEN = 4
_NEWS_BEFORE_GIVING_UP = 4  # about a second, in which a short recording is through and its process is spared


@dataclass
class ListedRecording:
    """One file, or a person's joined. `tables` has each file's table of verdicts.

    `alarms` has their spans, once detection has been through it. Joined files have a `book` once they were opened.
    `data_set` tells apart people whose folders have one name, such as `anna/night` and `ben/night`.
    """

    name: str
    person: str
    data_set: str
    tables: dict[Path, Path]
    book: Book | None = None
    alarms: list[Span] | None = None
    error: str | None = None

    @property
    def paths(self) -> list[Path]:
        return list(self.tables)

    def is_same_person(self, other: "ListedRecording") -> bool:
        return (self.person, self.data_set) == (other.person, other.data_set)

    @property
    def has_verdicts(self) -> bool:
        return any(table.is_file() for table in self.tables.values())


def listed_recordings(root: Path, paths: list[Path], out: Path | None, join: bool) -> list[ListedRecording]:
    names = {path: Path(path.name) if path == root else path.relative_to(root) for path in paths}
    groups = by_person(paths, [root]) if join else [[path] for path in paths]
    people = Counter(person_of(group[0], [root]) for group in groups)
    entries = []
    for group in groups:
        person, name = person_of(group[0], [root]), names[group[0]]
        data_set = source_of(group[0], person, [root])
        tables = {path: verdicts_path(path, out and out / names[path].parent) for path in group}
        if len(group) > 1:
            whose = name.parent.as_posix() if people[person] > 1 and name.parent.name else person
            entries.append(ListedRecording(f"{whose}, {len(group)} files", person, data_set, tables))
        else:
            entries.append(ListedRecording(name.as_posix(), person, data_set, tables, VerdictBook(tables[group[0]])))
    return entries


class RecordingList:
    def __init__(self, entries: list[ListedRecording], settings: ReviewSettings) -> None:
        self.entries = entries
        self._settings = settings
        self._kept = KeptScans(settings)
        self._open: dict[int, OpenedRecording] = {}  # the latest used comes last
        self._first_file: dict[int, OpenedRecording] = {}
        self._opening = asyncio.Lock()
        self._news = asyncio.Event()
        self._on_screen = 0
        self._growing: dict[int, ScanResult] = {}

    async def opened(self, index: int) -> OpenedRecording:
        if index not in self._open:
            async with self._opening:
                if index not in self._open:
                    growing = self._growing.get(index)
                    recording = await asyncio.to_thread(self._read, self.entries[index])
                    recording.scan = self._growing.get(index) or growing or recording.scan
                    self._open[index] = recording
                    self._news.set()
        recording = self._open[index] = self._open.pop(index)
        while len(self._open) > _KEPT_OPEN:
            del self._open[next(iter(self._open))]
        return recording

    async def first_file(self, index: int) -> OpenedRecording:
        """One of several joined files, to be read while the others are being opened."""
        if index not in self._first_file:
            tables = dict([next(iter(self.entries[index].tables.items()))])
            self._first_file = {index: await asyncio.to_thread(OpenedRecording, tables, self._settings)}
        return self._first_file[index]

    def put_first(self, index: int) -> None:
        """Have detection turn to this recording, if it has not been through it."""
        self._on_screen = index
        self._news.set()

    def listing(self) -> list[dict[str, Any]]:
        return [
            {
                "name": shortened(entry.name),
                "alarms": None if entry.alarms is None else len(entry.alarms),
                "unjudged": _unjudged(entry),
                "files": len(entry.tables),
                "failed": entry.error is not None,
            }
            for entry in self.entries
        ]

    async def detect_in_all(self) -> None:
        """Runs until it is cancelled. The process is ended whenever there is nothing left to do."""
        process = BackgroundProcess()
        try:
            await asyncio.to_thread(self._recall_alarms)
            while True:
                self._news.clear()
                if waiting := self._waiting():
                    await self._detect_in(waiting[0], process)
                else:
                    await process.stop()
                    await self._news.wait()
        finally:
            await process.stop()
            self._kept.close()

    def _read(self, entry: ListedRecording) -> OpenedRecording:
        kept = self._kept.load(self._kept.key(entry.paths))
        recording = OpenedRecording(entry.tables, self._settings)
        entry.book = recording.book
        if kept:
            recording.scan, entry.alarms = kept, kept.alarm_spans()
        return recording

    def _recall_alarms(self) -> None:
        for entry in self.entries:
            entry.alarms = self._kept.alarms(self._kept.key(entry.paths))

    def _waiting(self) -> list[int]:
        unfinished = [index for index, recording in reversed(self._open.items()) if not recording.scan.done]
        unfinished.sort(key=lambda index: index != self._on_screen)
        return unfinished + [i for i, entry in enumerate(self.entries) if entry.alarms is None and not entry.error]

    async def _detect_in(self, index: int, process: BackgroundProcess) -> None:
        """Gives up, to start again later, soon after the page has turned to another recording that needs it."""
        entry, result, patience = self.entries[index], ScanResult(), _NEWS_BEFORE_GIVING_UP
        self._growing[index] = result
        if index in self._open:
            self._open[index].scan = result
        try:
            key = await asyncio.to_thread(self._kept.key, entry.paths)
            async with aclosing(process.run(scan, entry.paths, self._settings)) as all_news:
                async for news in all_news:
                    result.take(news)
                    shown = self._open.get(self._on_screen)
                    patience -= bool(shown and shown.scan is not result and not shown.scan.done)
                    if patience < 0 and not news.is_last:
                        return
            await asyncio.to_thread(self._kept.keep, key, result)
            entry.alarms, result.done = result.alarm_spans(), True
        except InputError as error:
            entry.error = result.error = str(error)
            result.done = True
        finally:
            del self._growing[index]


def _unjudged(entry: ListedRecording) -> int | None:
    """How many of its alarms have no verdict, if that is known."""
    if entry.alarms is None or (entry.book is None and entry.has_verdicts):
        return None
    verdicts = []
    with suppress(InputError):
        verdicts = [row for row in entry.book.read() if row.kind != NOTE] if entry.alarms and entry.book else []
    return sum(not any(_judges(row, *alarm) for row in verdicts) for alarm in entry.alarms)


def _judges(row: Verdict, start: float, end: float) -> bool:
    return row.onset <= start and row.end >= end if row.kind == BACKGROUND else row.onset < end and row.end > start
