"""The recordings under review. Detection goes through them all, the one on the screen first."""

import asyncio
from contextlib import aclosing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rtdetect.app.review.open_file import OpenedRecording
from rtdetect.app.review.scan import ReviewSettings, ScanResult, scan
from rtdetect.app.review.worker import BackgroundProcess
from rtdetect.base.errors import InputError
from rtdetect.outputs.view.montages import shortened
from rtdetect.sources.labels.verdicts import BACKGROUND, NOTE, Verdict, read_verdicts, verdicts_path

_KEPT_OPEN = 4
_NEWS_BEFORE_GIVING_UP = 4  # about a second, in which a short recording is through and its process is spared


@dataclass
class ListedRecording:
    """`alarms` has their spans, once detection has been through it."""

    path: Path
    name: str
    table: Path
    alarms: list[tuple[float, float]] | None = None
    error: str | None = None


class RecordingList:
    def __init__(self, root: Path, paths: list[Path], settings: ReviewSettings) -> None:
        names = [Path(path.name) if path == root else path.relative_to(root) for path in paths]
        self.entries = [
            ListedRecording(path, name.as_posix(), verdicts_path(path, settings.out and settings.out / name.parent))
            for path, name in zip(paths, names, strict=True)
        ]
        self._settings = settings
        self._open: dict[int, OpenedRecording] = {}  # the latest used comes last
        self._opening = asyncio.Lock()
        self._news = asyncio.Event()
        self._growing: ScanResult | None = None

    async def opened(self, index: int) -> OpenedRecording:
        if index not in self._open:
            async with self._opening:
                if index not in self._open:
                    entry = self.entries[index]
                    self._open[index] = await asyncio.to_thread(
                        OpenedRecording, entry.path, entry.table, self._settings
                    )
                    self._news.set()
        recording = self._open[index] = self._open.pop(index)
        while len(self._open) > _KEPT_OPEN:
            del self._open[next(iter(self._open))]
        return recording

    def put_first(self, recording: OpenedRecording) -> None:
        """Have detection turn to the recording that was last opened."""
        if not recording.scan.done and recording.scan is not self._growing:
            self._news.set()

    def listing(self) -> list[dict[str, Any]]:
        return [
            {
                "name": shortened(entry.name),
                "alarms": None if entry.alarms is None else len(entry.alarms),
                "unjudged": _unjudged(entry),
                "failed": entry.error is not None,
            }
            for entry in self.entries
        ]

    async def detect_in_all(self) -> None:
        """Runs until it is cancelled. The process is ended whenever there is nothing left to do."""
        process = BackgroundProcess()
        try:
            while True:
                self._news.clear()
                waiting = [index for index, recording in self._open.items() if not recording.scan.done][::-1]
                waiting += [i for i, entry in enumerate(self.entries) if entry.alarms is None and not entry.error]
                if waiting:
                    await self._detect_in(waiting[0], process)
                else:
                    await process.stop()
                    await self._news.wait()
        finally:
            await process.stop()

    async def _detect_in(self, index: int, process: BackgroundProcess) -> None:
        """Gives up, to start again later, soon after another recording is opened."""
        entry, recording = self.entries[index], self._open.get(index)
        result = self._growing = ScanResult()
        patience = _NEWS_BEFORE_GIVING_UP
        if recording:
            recording.scan = result
        try:
            async with aclosing(process.run(scan, entry.path, self._settings)) as all_news:
                async for news in all_news:
                    result.take(news)
                    patience -= self._news.is_set()
                    if patience < 0 and not result.done:
                        return
        except InputError as error:
            entry.error = result.error = str(error)
            result.done = True
        else:
            entry.alarms = [(start, end) for start, end, _ in result.alarms()]


def _unjudged(entry: ListedRecording) -> int | None:
    """How many of its alarms have no verdict."""
    if entry.alarms is None:
        return None
    verdicts = []
    with suppress(InputError):
        verdicts = [row for row in read_verdicts(entry.table) if row.kind != NOTE] if entry.alarms else []
    return sum(not any(_judges(row, *alarm) for row in verdicts) for alarm in entry.alarms)


def _judges(row: Verdict, start: float, end: float) -> bool:
    return row.onset <= start and row.end >= end if row.kind == BACKGROUND else row.onset < end and row.end > start
