"""The table of what a reviewer decided about a recording. Time that no row covers was not reviewed."""

import csv
import io
import math
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, timedelta
from glob import escape
from pathlib import Path
from typing import NamedTuple

from rtdetect.base.atomic import whole_file
from rtdetect.base.code_pages import decode_file
from rtdetect.base.errors import InputError

VERDICTS_ENDING = ".verdicts.tsv"
SEIZURE, FALSE_ALARM, BACKGROUND, UNSURE, NOTE = KINDS = ("seizure", "false_alarm", "background", "unsure", "note")
SEIZURE_FREE = (FALSE_ALARM, BACKGROUND)
LONGEST_NOTE = 2000
LONGEST_INITIALS = 12

_COLUMNS = ("onset", "end", "verdict", "clock", "record", "note", "initials")
# A spreadsheet takes other text for a formula, a number, a date or a truth value, unless an apostrophe leads it.
_PLAIN_TEXT = re.compile(
    r"(?!(true|false)\s*$|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\w*\W*\d)[^\W\d_]", re.I
)


class Verdict(NamedTuple):
    """One row, in seconds since the first sample. `kind` is one of KINDS; only a note may have no length.

    `initials` are the reviewer's, if any were given.
    """

    onset: float
    end: float
    kind: str
    note: str = ""
    initials: str = ""


def checked(verdict: Verdict) -> Verdict:
    """The verdict as the table will hold it, or an InputError that says what is wrong with it."""
    onset, end, kind, note, initials = verdict
    if kind not in KINDS:
        raise InputError(f"the verdict {kind[:40]!r} is not one of {', '.join(KINDS)}")
    onset, end = round(onset, 3), round(end, 3)
    if not (math.isfinite(end) and 0 <= onset <= end) or (onset == end and kind != NOTE):
        raise InputError(
            f"a verdict must begin at 0 s or later and end after it begins, not run {onset:g} to {end:g} s"
        )
    if len(note) > LONGEST_NOTE or re.search("[\0\ud800-\udfff]", note):
        raise InputError(f"a note must be text of at most {LONGEST_NOTE} characters")
    if len(initials) > LONGEST_INITIALS or not initials.isprintable():
        raise InputError(f"initials must be one line of at most {LONGEST_INITIALS} characters")
    return Verdict(onset, end, kind, note, initials)


def verdicts_path(recording: Path, folder: Path | None = None) -> Path:
    """Where a recording's table goes: `night.edf.verdicts.tsv`, beside it or in `folder`."""
    return (folder or recording.parent) / (recording.name + VERDICTS_ENDING)


def is_verdict_table(path: Path) -> bool:
    return path.name.lower().endswith(VERDICTS_ENDING)


def find_verdicts(recording: Path, given: Path | None = None) -> Path | None:
    """A recording's table: `given` itself, one anywhere under the folder `given`, or else the one beside it."""
    beside = verdicts_path(recording)
    tables = [] if given is None else sorted(given.rglob(escape(beside.name))) if given.is_dir() else [given]
    tables = [table for table in tables if is_verdict_table(table) and table.is_file()]
    judged = {table: judged_recording(table) for table in tables}
    own = [table for table, other in judged.items() if other and other.samefile(recording)]
    # If either was moved since, the names must tell.
    own = own or [table for table, other in judged.items() if other is None and table.name == beside.name]
    if len(own) > 1:
        own = [table for table in own if table.parent.name == recording.absolute().parent.name] or own
    if len(own) > 1:
        raise InputError(f"{own[0]} and {own[1]} both hold verdicts on {recording.name}; give the one that counts")
    return own[0] if own else beside if beside.is_file() else None


def judged_recording(table: Path) -> Path | None:
    """The recording that a table names, if it is still there."""
    names = (_from_cell(row.get("record", "")) for _, row in _rows(table))
    path = table.resolve().parent / next(filter(None, names), table.name[: -len(VERDICTS_ENDING)])
    return path if os.path.exists(path) else None  # noqa: PTH110 (which, unlike Path's, takes a name of any length)


def read_verdicts(table: Path) -> list[Verdict]:
    """The rows in order of time, also after a spreadsheet has saved them its own way."""
    verdicts = []
    for number, row in _rows(table):
        try:
            onset, end = (_seconds(row.get(name, ""), name) for name in ("onset", "end"))
            kind = re.sub(r"\W", "_", row.get("verdict", "").strip().lower())
            note, initials = (_from_cell(row.get(name, "")) for name in ("note", "initials"))
            verdicts.append(checked(Verdict(onset, end, kind, note, initials)))
        except InputError as error:
            raise InputError(f"{table}: line {number}: {error}") from None
    return sorted(verdicts)


def first_sample_time(table: Path) -> datetime | None:
    """The moment from which a table's seconds count, if a row tells."""
    for _, row in _rows(table):
        with suppress(ValueError, OverflowError):
            clock = datetime.fromisoformat(row.get("clock", ""))
            return clock - timedelta(seconds=_seconds(row.get("onset", ""), "onset"))
    return None


def write_verdicts(
    table: Path, verdicts: Iterable[Verdict], recording: Path | None = None, start: datetime | None = None
) -> None:
    """Replace the table, whole or not at all. With no verdicts there is no table.

    `start` is the time of the first sample, if it is known.
    """
    rows = sorted(map(checked, verdicts))
    remarks, held = _parsed(table) if table.exists() else ([], [])
    if foreign := [name for _, row in held for name, cell in row.items() if cell and name not in _COLUMNS]:
        raise InputError(f"{table}: saving would lose its column {foreign[0]!r}; move that text to the column `note`")
    if not rows:
        try:
            table.unlink(missing_ok=True)
        except PermissionError:
            raise InputError(f"{table} is open in another program, or is protected; close it, and try again") from None
        return
    record = _to_cell(_relative(recording, table)) if recording else ""
    width = len(_COLUMNS) - (not any(row.initials for row in rows))
    lines = [*remarks, "\t".join(_COLUMNS[:width])]
    for onset, end, kind, note, initials in rows:
        clock = (start + timedelta(seconds=onset)).isoformat(timespec="milliseconds") if start else "n/a"
        cells = [f"{onset:.3f}", f"{end:.3f}", kind, clock, record, _to_cell(note), _to_cell(initials)]
        lines.append("\t".join(cells[:width]))
    text = "\n".join(lines) + "\n"
    with whole_file(table, overwrite=True) as partial, partial.open("wb") as file:
        file.write(text.encode("ascii" if text.isascii() else "utf-8-sig", "replace"))  # Excel needs the mark
        file.flush()
        os.fsync(file.fileno())


def spans_judged(verdicts: Iterable[Verdict], *kinds: str) -> list[tuple[float, float]]:
    """The time that verdicts of these kinds cover: sorted, and merged where they touch."""
    spans: list[tuple[float, float]] = []
    for onset, end, *_ in sorted(verdict for verdict in verdicts if verdict.kind in kinds):
        if spans and onset <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(spans[-1][1], end)
        else:
            spans.append((onset, end))
    return spans


def _relative(recording: Path, table: Path) -> str:
    place = recording.parent.resolve() / recording.name
    try:
        return Path(os.path.relpath(place, table.resolve().parent)).as_posix()
    except ValueError:  # on another drive
        return place.as_posix()


def _to_cell(text: str) -> str:
    """Quoted whenever it holds anything that some spreadsheet splits cells at."""
    text = text if not text or _PLAIN_TEXT.match(text) else f"'{text}"
    return '"{}"'.format(text.replace('"', '""')) if re.search(r'[\s,;|"]', text) else text


def _from_cell(cell: str) -> str:
    return cell.removeprefix("'")


def _seconds(cell: str, name: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        raise InputError(f"the {name} {cell[:40]!r} is not a number of seconds") from None


def _rows(table: Path) -> list[tuple[int, dict[str, str]]]:
    """Each row's line number, and its cells by column."""
    return _parsed(table)[1]


def _parsed(table: Path) -> tuple[list[str], list[tuple[int, dict[str, str]]]]:
    """What an editor has put above the header or in comments, and the rows."""
    try:
        lines = io.StringIO(decode_file(table.read_bytes()).rstrip("\x1a"), newline="").readlines()
        for above, line in enumerate(lines):
            delimiter = max("\t;,", key=line.count)
            names = [name.strip(' "\r\n').lower() for name in line.split(delimiter)]
            if {"onset", "end", "verdict"} <= set(names):
                remarks, rows = [line.strip() for line in lines[:above]], []
                reader = csv.reader(lines[above + 1 :], delimiter=delimiter, strict=True)
                for cells in reader:
                    if cells and cells[0].lstrip().startswith("#"):
                        remarks.append(" ".join(" ".join(cells).split()))
                    elif "".join(cells).strip():
                        rows.append((above + 1 + reader.line_num, dict(zip(names, cells, strict=False))))
                return [line for line in remarks if line.strip(";,") and not line.startswith("sep=")], rows
    except (csv.Error, OSError) as error:
        raise InputError(f"{table}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    raise InputError(f"{table}: its first line, below any title, must name the columns `onset`, `end` and `verdict`")
