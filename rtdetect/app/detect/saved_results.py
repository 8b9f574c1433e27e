"""What an output folder already holds, so that a rerun can skip it.

A result counts as finished only if the recording, the model, the settings and rtdetect's version are those
that made it, and the output still has the bytes that were written. The record is stored before the output is.
"""

import hashlib
import json
from collections.abc import Iterable
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from rtdetect.app.detect.job import Detection, Job
from rtdetect.app.detect.plan import PlannedFile
from rtdetect.base.atomic import whole_file
from rtdetect.base.errors import InputError
from rtdetect.base.events import CursorEvent, StateEvent, StatusEvent
from rtdetect.sources.labels.seizures import label_files

FOLDER = ".rtdetect"
_EVENT_TYPES: dict[str, Any] = {kind.type: kind for kind in (StateEvent, CursorEvent, StatusEvent)}
_COMPANIONS = {".vhdr": (".eeg", ".dat", ".vmrk"), ".set": (".fdt",)}


class SavedResults:
    def __init__(self, folder: Path, job: Job) -> None:
        self._folder = folder
        model = hashlib.sha256(json.dumps(dict(job.model.meta), sort_keys=True).encode())
        for name, array in sorted(job.model.arrays.items()):
            model.update(name.encode() + array.tobytes())
        settings = json.dumps([job.sensitivity, job.continuous, vars(job.overrides)])
        self._maker = {"version of rtdetect": version("rtdetect"), "model": model.hexdigest(), "setting": settings}
        self._origins: dict[PlannedFile, dict[str, Any]] = {}

    def is_finished(self, task: PlannedFile) -> bool:
        """Whether every output is there and current. Raises InputError if one is in the way and is not."""
        record = self._load(task.table)
        changed = [what for what, value in self.origin(task).items() if record.get("origin", {}).get(what) != value]
        for output in task.outputs:
            if output.exists() and (changed or not self._is_ours(output, record)):
                known = changed and self._is_ours(output, record)
                why = f"is from another {changed[0]}" if known else "exists, and was not written by this command"
                raise InputError(f"{output} {why}; choose another folder, or pass --overwrite")
        if task.page and record.get("labels") != _labels(task):
            return False
        return all(output.exists() for output in task.outputs) and self.outcome(task) is not None

    def origin(self, task: PlannedFile) -> dict[str, Any]:
        """Noted at the first call, before the work, so that a recording that changes meanwhile is not current."""
        path = task.entry.path
        parts = [path, *map(path.with_suffix, _COMPANIONS.get(path.suffix.lower(), ()))]
        if task not in self._origins:
            files = _stamps(sorted(path.iterdir()) if path.is_dir() else parts)
            self._origins[task] = {**self._maker, "recording, or an earlier state of it": files}
        return self._origins[task]

    def outcome(self, task: PlannedFile) -> Detection | None:
        record = self._load(task.table)
        try:
            events = [
                _EVENT_TYPES[kind](**{name: tuple(v) if isinstance(v, list) else v for name, v in fields.items()})
                for kind, fields in record["events"]
            ]
            return Detection(events, record["duration"], None, tuple(record["warnings"]), None, record["summary"])
        except (KeyError, TypeError, ValueError, AttributeError):
            return None

    def note(self, task: PlannedFile, outcome: Detection, contents: Iterable[bytes]) -> None:
        """Record a result whose outputs are about to be written with these contents."""
        earlier = self._load(task.table)
        kept = earlier.get("written", []) if earlier.get("origin") == self.origin(task) else []
        record = {
            "origin": self.origin(task),
            "labels": _labels(task) if task.page else None,
            "written": sorted({*kept, *map(_digest, contents)}),
            "events": [(event.type, vars(event)) for event in outcome.events],
            "duration": outcome.duration,
            "warnings": outcome.warnings,
            "summary": outcome.summary,
        }
        self._store(task.table, record)

    def owns_index(self, index: Path) -> bool:
        return self._is_ours(index, self._load(None))

    def note_index(self, index: Path) -> None:
        self._store(None, {"written": [*self._load(None).get("written", [])[-7:], _digest(index.read_bytes())]})

    def _is_ours(self, output: Path, record: dict[str, Any]) -> bool:
        return output.is_file() and _digest(output.read_bytes()) in record.get("written", ())

    def _place(self, table: Path | None) -> Path:
        name = "index" if table is None else _digest(bytes(table.relative_to(self._folder)))[:32]
        return self._folder / FOLDER / f"{name}.json"

    def _load(self, table: Path | None) -> dict[str, Any]:
        with suppress(OSError, ValueError):
            if isinstance(record := json.loads(self._place(table).read_bytes()), dict):
                return record
        return {}

    def _store(self, table: Path | None, record: dict[str, Any]) -> None:
        with whole_file(self._place(table), overwrite=True) as partial:
            partial.write_text(json.dumps(record, default=float), encoding="ascii")


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _stamps(paths: Iterable[Path]) -> list[list[object]]:
    """Files are known by place, size and time, as reading an archive to compare it would cost most of a run."""
    stamps: list[list[object]] = []
    for path in paths:
        with suppress(OSError):
            status = path.stat()
            stamps.append([_digest(bytes(path.resolve())), status.st_size, status.st_mtime_ns])
    return stamps


def _labels(task: PlannedFile) -> list[list[object]]:
    return _stamps(label_files(task.entry.path))
