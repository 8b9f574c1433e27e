"""What a run leaves beside its recording: the table of trials, the cursor's path, and all that it was run with."""

import hashlib
import json
import math
import time
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from rtdetect.app.console import warn
from rtdetect.app.cursor.protocol import RECORD_KEY
from rtdetect.app.cursor.task import TargetTask
from rtdetect.app.cursor.task_source import TaskListener
from rtdetect.app.cursor.trial_table import COLUMNS, cell, table_text
from rtdetect.base.atomic import whole_file
from rtdetect.base.errors import InputError
from rtdetect.base.signal import Chunk, Header
from rtdetect.engine.model import Model
from rtdetect.engine.run_loop import Sink
from rtdetect.sources.files.file_names import bids_stem

_PATH_COLUMNS = ("onset", "trial", "x", "y", "velocity_x", "velocity_y")
_ARRIVALS = 4096


class RecordFiles(NamedTuple):
    table: Path
    settings: Path
    path: Path

    @classmethod
    def beside(cls, recording: Path) -> "RecordFiles":
        stem = bids_stem(recording.stem)
        return cls(*(recording.with_name(stem + end) for end in ("_events.tsv", "_events.json", "_beh.tsv")))


def described_model(model: Model) -> dict[str, Any]:
    """Enough to tell it from any other: the hash is of its arrays, in the order of their names."""
    digest = hashlib.sha256()
    for name in sorted(model.arrays):
        digest.update(np.ascontiguousarray(model.arrays[name]).tobytes())
    return {key: model.meta[key] for key in ("name", "pipeline", "training_data")} | {"sha256": digest.hexdigest()}


class RunRecord(Sink, TaskListener):
    """The table is written anew after each trial, so it is whole however the run ends.

    `settings` are added to those of the task. A file that cannot be written costs a warning, and not the run.
    """

    def __init__(
        self, files: RecordFiles, task: TargetTask, header: Header, protocol: Mapping[str, Any], **settings: Any
    ) -> None:
        self._files, self._task, self._header = files, task, header
        self._settings = {RECORD_KEY: {**protocol, "seed": task.seed}, **settings}
        self._path: IO[str] | None = None
        self._begun = self._warned = False

    def checked(self, problems: dict[str, str], time: float) -> None:
        self._begun, self._settings["BadElectrodes"] = True, problems
        self._write(self._files.settings, self._sidecar())
        self._write(self._files.table, table_text([]))
        try:
            self._path = self._files.path.open("w", encoding="utf-8", newline="")
            self._path.write("\t".join(_PATH_COLUMNS) + "\n")
        except OSError as error:
            self._failed(error)

    def moved(self, time: float, velocity: Sequence[float]) -> None:
        if self._path is not None:
            try:
                row = (time, len(self._task.trials), *self._task.cursor, *velocity)
                self._path.write("\t".join(map(cell, row)) + "\n")
                if self._task.asked is None:
                    self._path.flush()
            except OSError as error:
                self._failed(error)

    def judged(self) -> None:
        self._write(self._files.table, table_text(self._task.trials))

    def close(self, duration: float) -> None:
        if self._begun:
            self._task.interrupt()
            self.judged()
        if self._path is not None:
            with suppress(OSError):
                self._path.close()

    def _sidecar(self) -> str:
        start = self._header.start
        content = {name: {"Description": meaning} for name, (_, meaning) in COLUMNS.items()} | {
            "StimulusPresentation": {"SoftwareName": "rtdetect", "SoftwareVersion": version("rtdetect")},
            "Stream": self._header.name,
            "Start": start and start.isoformat(timespec="milliseconds"),
            **self._settings,
        }
        return json.dumps(content, indent=1) + "\n"

    def _write(self, path: Path, text: str) -> None:
        try:
            with whole_file(path, overwrite=True) as partial:
                partial.write_bytes(text.encode())
        except (InputError, OSError) as error:
            self._failed(error)

    def _failed(self, error: Exception) -> None:
        if not self._warned:
            warn(f"the run's record cannot be written: {error}; the run goes on")
        self._warned = True


class DrawnTimes(Sink):
    """Puts the moments at which the page says that it drew each cue into the trials, in seconds of the signal.

    The page tells them by this machine's `perf_counter`. They are placed between the arrivals of the samples around
    them, which holds at any speed of a replay.
    """

    def __init__(self, task: TargetTask, rate: float, reports: deque[Any]) -> None:
        self._task, self._rate, self._reports = task, rate, reports
        self._arrivals: deque[tuple[float, float]] = deque(maxlen=_ARRIVALS)
        self._waiting: dict[int, tuple[float, float]] = {}

    def samples(self, chunk: Chunk) -> None:
        self.arrived(time.perf_counter(), (chunk.start + len(chunk.samples)) / self._rate)

    def arrived(self, now: float, signal_time: float) -> None:
        self._arrivals.append((now, signal_time))
        while self._reports:
            match self._reports.popleft():
                case {"serial": int(serial), "drawn": float(drawn), "error": float(error) | int(error)}:
                    if (
                        0 < serial <= len(self._task.trials)
                        and self._arrivals[0][0] < drawn < math.inf
                        and 0 <= error < 60
                    ):
                        self._waiting.setdefault(serial, (drawn, float(error)))
        for serial in [serial for serial, (drawn, _) in self._waiting.items() if drawn <= now]:
            trial, (drawn, error) = self._task.trials[serial - 1], self._waiting.pop(serial)
            if trial.drawn is None:  # of several pages, the first counts
                trial.drawn, trial.drawn_error = float(np.interp(drawn, *np.transpose(self._arrivals))), error
