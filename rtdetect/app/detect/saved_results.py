"""What an output folder already holds, so that a rerun can skip it.

A result counts as finished only if the recording, the model, the settings and rtdetect's version are those
that made it, and the output still has the bytes that were written. The record is stored before the output is.
Another version may read a recording differently, so its result is worked out again, and stands if it is the same.
"""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from rtdetect.app.detect.job import Detection, Job
from rtdetect.app.detect.plan import PlannedFile
from rtdetect.base.atomic import whole_file
from rtdetect.base.errors import InputError
from rtdetect.base.events import CursorEvent, StateEvent, StatusEvent
from rtdetect.engine.tasks import TASKS
from rtdetect.sources.files.bids import channels_table, events_table
from rtdetect.sources.files.file_names import parts_of
from rtdetect.sources.labels.finding import label_files
from rtdetect.sources.labels.label_map import LabelMap
from rtdetect.sources.labels.own_tables import RESULTS_FOLDER
from rtdetect.sources.labels.verdicts import find_verdicts

_EVENT_TYPES: dict[str, Any] = {kind.type: kind for kind in (StateEvent, CursorEvent, StatusEvent)}
_VERSION, _TABLES = "version of rtdetect", "state of the recording's BIDS tables"
_FILES = "recording, or an earlier state of it"


class SavedResults:
    def __init__(self, folder: Path, job: Job) -> None:
        self._folder, self._job = folder, job
        model = hashlib.sha256(json.dumps(dict(job.model.meta), sort_keys=True).encode())
        for name, array in sorted(job.model.arrays.items()):
            model.update(name.encode() + array.tobytes())
        told = {
            name: value for name, value in vars(job.overrides).items() if name not in ("stream", "encoding") or value
        }
        learnt = [_file_stamps(job.background.files)] if job.background else []
        settings = json.dumps([job.sensitivity, job.continuous, told, *learnt])
        self._maker = {_VERSION: version("rtdetect"), "model": model.hexdigest(), "setting": settings}
        self._origins: dict[PlannedFile, dict[str, Any]] = {}

    def is_finished(self, task: PlannedFile) -> bool:
        """Whether every output is there and current. Raises InputError if one is in the way and is not."""
        record = self._record(task)
        changed = self._changes(task, record)
        for output in task.outputs:
            if output.exists() and (changed or not self._is_ours(output, record)):
                known = changed and self._is_ours(output, record)
                why = f"is from another {changed[0]}" if known else "exists, and was not written by this command"
                raise InputError(f"{output} {why}; choose another folder, or pass --overwrite")
        if record.get("origin") != self.origin(task) or (task.page and record.get("labels") != self._labelling(task)):
            return False
        return all(output.exists() for output in task.outputs) and self.outcome(task) is not None

    def check_unchanged(self, task: PlannedFile, contents: Mapping[Path, bytes]) -> None:
        """Raises InputError if a table that another version wrote would be replaced by a different one."""
        table = next((table for table in task.tables if table.exists() and table.read_bytes() != contents[table]), None)
        if table and self._is_of_another_version(self._record(task)):
            raise InputError(
                f"{table} is from another {_VERSION}, and this one gives another result; "
                "choose another folder, or pass --overwrite"
            )

    def origin(self, task: PlannedFile) -> dict[str, Any]:
        """Noted at the first call, before the work, so that a recording that changes meanwhile is not current."""
        if task not in self._origins:
            paths, steers = task.entry.paths, TASKS[self._job.model.task].steers
            tables = [*map(channels_table, paths), *map(events_table, paths if steers else ())]
            self._origins[task] = self._maker | {_FILES: _file_stamps(paths), _TABLES: _stamps(filter(None, tables))}
        return self._origins[task]

    def outcome(self, task: PlannedFile) -> Detection | None:
        record = self._load(task.key)
        try:
            events = [
                _EVENT_TYPES[kind](**{name: tuple(v) if isinstance(v, list) else v for name, v in fields.items()})
                for kind, fields in record["events"]
            ]
            start = record["start"] and datetime.fromisoformat(record["start"])
            return Detection(events, record["duration"], start, tuple(record["warnings"]), None, record["summary"])
        except (KeyError, TypeError, ValueError, AttributeError):
            return None

    def note(self, task: PlannedFile, outcome: Detection, contents: Iterable[bytes]) -> None:
        """Record a result whose outputs are about to be written with these contents."""
        earlier = self._record(task)
        kept = [] if self._changes(task, earlier) else earlier.get("written", [])
        record = {
            "origin": self.origin(task),
            "labels": self._labelling(task) if task.page else None,
            "written": sorted({*kept, *map(_digest, contents)}),
            "events": [(event.type, vars(event)) for event in outcome.events],
            "duration": outcome.duration,
            "start": outcome.start and outcome.start.isoformat(),
            "warnings": outcome.warnings,
            "summary": outcome.summary,
        }
        self._store(task.key, record)

    def owns_index(self, index: Path) -> bool:
        return self._is_ours(index, self._load(None))

    def note_index(self, index: Path) -> None:
        self._store(None, {"written": [*self._load(None).get("written", [])[-7:], _digest(index.read_bytes())]})

    def _record(self, task: PlannedFile) -> dict[str, Any]:
        """A joined recording that has none yet may replace the results that the same settings gave file by file."""
        if own := self._load(task.key):
            return own
        written = []
        for file, table in zip(task.entry.files, task.tables, strict=False):
            single = PlannedFile(file, (table,), None, str(table.relative_to(self._folder)))
            if not self._changes(single, record := self._load(single.key), may_grow=True):
                written += record.get("written", [])
        return {"origin": self.origin(task), "written": written} if written else {}

    def _changes(self, task: PlannedFile, record: dict[str, Any], may_grow: bool = False) -> list[str]:
        """What the record's result was made from and this run's is not, apart from the version.

        That a joined recording has grown is no such change: its result is simply worked out again.
        """
        then = {**self.origin(task), **record["origin"]} if isinstance(record.get("origin"), dict) else {}
        changed = [what for what, now in self.origin(task).items() if what != _VERSION and then.get(what) != now]
        if (may_grow or task.entry.files) and _has_grown(then.get(_FILES), self.origin(task)[_FILES]):
            return [what for what in changed if what not in (_FILES, _TABLES)]
        return changed

    def _is_of_another_version(self, record: dict[str, Any]) -> bool:
        origin = record.get("origin", {})
        return origin.get(_VERSION) != self._maker[_VERSION] or _TABLES not in origin

    def _labelling(self, task: PlannedFile) -> list[object]:
        """All that decides a report besides the events."""
        job, files = self._job, [self._job.table]
        for path in task.entry.paths:
            files += [find_verdicts(path, job.table), *label_files(path, LabelMap(job.label_map))]
        return [_stamps(filter(None, files)), job.label_map, job.time_of_day]

    def _is_ours(self, output: Path, record: dict[str, Any]) -> bool:
        return output.is_file() and _digest(output.read_bytes()) in record.get("written", ())

    def _place(self, key: str | None) -> Path:
        name = "index" if key is None else _digest(os.fsencode(key))[:32]
        return self._folder / RESULTS_FOLDER / f"{name}.json"

    def _load(self, key: str | None) -> dict[str, Any]:
        with suppress(OSError, ValueError):
            if isinstance(record := json.loads(self._place(key).read_bytes()), dict):
                return record
        return {}

    def _store(self, key: str | None, record: dict[str, Any]) -> None:
        with whole_file(self._place(key), overwrite=True) as partial:
            partial.write_text(json.dumps(record, default=float), encoding="ascii")


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _has_grown(then: Any, now: list[list[Any]]) -> bool:
    """Whether there is more signal, and each earlier file is as it was or longer, as one that is being recorded."""
    sizes = {place: size for place, size, _ in now}
    with suppress(TypeError, ValueError):
        return then != now and all(
            [place, size, time] in now or sizes.get(place, 0) > size for place, size, time in then
        )
    return False


def _file_stamps(paths: Iterable[Path]) -> list[list[object]]:
    return _stamps(
        file for path in paths for file in (sorted(path.iterdir()) if path.is_dir() else [path, *parts_of(path)])
    )


def _stamps(paths: Iterable[Path]) -> list[list[object]]:
    """Files are known by place, size and time, as reading an archive to compare it would cost most of a run."""
    stamps: list[list[object]] = []
    for path in paths:
        with suppress(OSError):
            status = path.stat()
            stamps.append([_digest(bytes(path.resolve())), status.st_size, status.st_mtime_ns])
    return stamps
