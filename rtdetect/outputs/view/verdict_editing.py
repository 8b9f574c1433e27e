"""The verdicts on a recording as pages edit them: in one table, or in a table for each of several joined files."""

import math
import threading
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from rtdetect.base.atomic import OpenElsewhere, discard_rescued
from rtdetect.base.code_pages import decoding
from rtdetect.base.errors import InputError
from rtdetect.sources.labels.verdicts import Verdict, checked, judged_recording, read_verdicts, write_verdicts

_EDITING = threading.Lock()


class _Waiting(NamedTuple):
    """The changes to a table that is open in another program. Meanwhile the whole is in the copy `refusal.kept`."""

    book: "VerdictBook"
    removed: set[Verdict]
    added: set[Verdict]
    refusal: OpenElsewhere


_WAITING: dict[Path, _Waiting] = {}


def waiting_warning() -> str:
    return "; ".join(str(waiting.refusal) for waiting in list(_WAITING.values()))


def save_waiting() -> None:
    """Try again to write the tables that were open elsewhere."""
    with _EDITING:
        for waiting in list(_WAITING.values()):
            with suppress(InputError, OSError):
                waiting.book.write(waiting.book.read())


@dataclass(frozen=True)
class VerdictBook:
    """Each edit reads the file afresh, so that other pages' edits and the user's are kept.

    `encoding` is the code page in which a spreadsheet may have saved it.
    """

    table: Path
    recording: Path | None = None
    start: datetime | None = None
    duration: float = math.inf
    encoding: str | None = None

    def read(self) -> list[Verdict]:
        rows, waiting = self._on_disk(), _WAITING.get(self.table)
        return sorted({*rows} - waiting.removed | waiting.added) if waiting else rows

    def _on_disk(self) -> list[Verdict]:
        if not self.table.exists():
            return []
        other = judged_recording(self.table)
        if other and self.recording and self.table.parent != self.recording.parent and not self._is_own(other):
            raise InputError(f"{self.table} holds verdicts on {other.resolve()}; give another folder as --out")
        with decoding(self.encoding):
            return read_verdicts(self.table)

    def edit(self, change: Any) -> list[Verdict]:
        """Take out the rows of `change["remove"]` and put in those of `change["add"]`, all or none."""
        remove, add = _change(change, self.duration)
        with _EDITING:
            rows = _edited(self.read(), remove, add)
            self.write(rows)
        return rows

    def write(self, rows: Sequence[Verdict]) -> None:
        held, waiting = set(self._on_disk()), _WAITING.get(self.table)
        try:
            if set(rows) != held:
                write_verdicts(self.table, rows, self.recording, self.start)
        except OpenElsewhere as refusal:
            _WAITING[self.table] = _Waiting(self, held - set(rows), set(rows) - held, refusal)
        else:
            if waiting:
                discard_rescued(_WAITING.pop(self.table).refusal.kept)

    def _is_own(self, recording: Path) -> bool:
        return self.recording is not None and self.recording.exists() and recording.samefile(self.recording)


@dataclass(frozen=True)
class JoinedBook:
    """The verdicts on joined files, in the time of the whole. `onsets` says where each of the `books` begins, to 1 ms.

    A verdict across a boundary is a row in each file's table. A gap belongs to the file before it.
    """

    books: Sequence[VerdictBook]
    onsets: Sequence[float]
    duration: float

    def read(self) -> list[Verdict]:
        return self._whole([book.read() for book in self.books])

    def edit(self, change: Any) -> list[Verdict]:
        """As `VerdictBook.edit`. If one table cannot be written, those before it are put back."""
        remove, add = _change(change, self.duration)
        with _EDITING:
            before = [book.read() for book in self.books]
            after = list(before)
            for verdict in remove:
                for index, row in self._as_held(verdict, after):
                    after[index] = _edited(after[index], [row], [])
            for index, row in (piece for verdict in add for piece in self._pieces(verdict)):
                after[index] = _edited(after[index], [], [row])
            changed = [index for index, rows in enumerate(after) if rows != before[index]]
            for done, index in enumerate(changed):
                try:
                    self.books[index].write(after[index])
                except (InputError, OSError):
                    for written in changed[:done]:
                        with suppress(InputError, OSError):
                            self.books[written].write(before[written])
                    raise
        return self._whole(after)

    def _whole(self, tables: Sequence[Sequence[Verdict]]) -> list[Verdict]:
        rows: list[Verdict] = []
        for onset, table in zip(self.onsets, tables, strict=True):
            cut = [row for row in rows if row.onset < row.end == onset] if table else []
            for row in (_shifted(row, onset) for row in table):
                if row.onset == onset < row.end and (same := [one for one in cut if one[2:] == row[2:]]):
                    cut.remove(same[0])
                    rows[rows.index(same[0])] = same[0]._replace(end=row.end)
                else:
                    rows.append(row)
        return sorted(rows)

    def _pieces(self, verdict: Verdict) -> Iterator[tuple[int, Verdict]]:
        first = bisect_right(self.onsets, verdict.onset) - 1
        for index in range(first, len(self.books)):
            onset, limit = (*self.onsets[index : index + 2], math.inf)[:2]
            if index > first and onset >= verdict.end:
                return
            yield (
                index,
                _shifted(verdict._replace(onset=max(verdict.onset, onset), end=min(verdict.end, limit)), -onset),
            )

    def _as_held(self, verdict: Verdict, tables: Sequence[Sequence[Verdict]]) -> list[tuple[int, Verdict]]:
        """A row that was written for one file alone may reach beyond that file, and is then held uncut."""
        uncut = ((index, _shifted(verdict, -onset)) for index, onset in enumerate(self.onsets))
        return [(index, row) for index, row in uncut if row in tables[index]][:1] or list(self._pieces(verdict))


Book = VerdictBook | JoinedBook


def _shifted(row: Verdict, seconds: float) -> Verdict:
    return row._replace(onset=round(row.onset + seconds, 3), end=round(row.end + seconds, 3))


def _change(change: Any, duration: float) -> tuple[list[Verdict], list[Verdict]]:
    remove, add = (_rows(change, name) for name in ("remove", "add"))
    if late := [verdict for verdict in add if verdict.onset > duration or verdict.end > duration + 1]:
        raise InputError(f"the recording ends at {duration:g} s, before {late[0].end:g} s")
    return remove, add


def _edited(rows: Sequence[Verdict], remove: Sequence[Verdict], add: Sequence[Verdict]) -> list[Verdict]:
    left = list(rows)
    for verdict in remove:
        if verdict not in left:
            raise InputError("that verdict was changed elsewhere meanwhile; look at it again")
        left.remove(verdict)
    return sorted({*left, *add})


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
