"""One table of verdicts, as pages edit it."""

import math
import threading
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from rtdetect.base.errors import InputError
from rtdetect.sources.labels.verdicts import Verdict, checked, judged_recording, read_verdicts, write_verdicts

_EDITING = threading.Lock()


@dataclass(frozen=True)
class VerdictBook:
    """The file is the only copy. Each edit reads it afresh, so that other pages' edits and the user's are kept."""

    table: Path
    recording: Path | None = None
    start: datetime | None = None
    duration: float = math.inf

    def read(self) -> list[Verdict]:
        if not self.table.exists():
            return []
        other = judged_recording(self.table)
        if other and self.recording and self.table.parent != self.recording.parent and not self._is_own(other):
            raise InputError(f"{self.table} holds verdicts on {other.resolve()}; give another folder as --out")
        return read_verdicts(self.table)

    def edit(self, change: Any) -> list[Verdict]:
        """Take out the rows of `change["remove"]` and put in those of `change["add"]`, all or none."""
        remove, add = (_rows(change, name) for name in ("remove", "add"))
        if late := [verdict for verdict in add if verdict.onset > self.duration or verdict.end > self.duration + 1]:
            raise InputError(f"the recording ends at {self.duration:g} s, before {late[0].end:g} s")
        with _EDITING:
            rows = self.read()
            for verdict in remove:
                if verdict not in rows:
                    raise InputError("that verdict was changed elsewhere meanwhile; look at it again")
                rows.remove(verdict)
            rows = sorted({*rows, *add})
            write_verdicts(self.table, rows, self.recording, self.start)
        return rows

    def _is_own(self, recording: Path) -> bool:
        return self.recording is not None and self.recording.exists() and recording.samefile(self.recording)


def _rows(change: Any, name: str) -> list[Verdict]:
    match change.get(name, []) if isinstance(change, dict) and set(change) <= {"remove", "add"} else None:
        case [*rows]:
            return [_verdict(row) for row in rows]
    raise InputError("a change must hold only the lists `remove` and `add`")


def _verdict(row: Any) -> Verdict:
    match row:
        case [int() | float() as onset, int() | float() as end, *texts] if (
            max(abs(onset), abs(end)) < 1e9 and len(texts) in (2, 3) and all(isinstance(text, str) for text in texts)
        ):
            return checked(Verdict(float(onset), float(end), *texts))
    raise InputError("a verdict must be a list of onset, end, kind and note, and maybe initials")
