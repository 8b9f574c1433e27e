"""Telling the tables that rtdetect wrote from those of an expert, which have the same columns and names."""

import os
import re
from contextlib import closing, suppress
from enum import Enum, auto
from functools import lru_cache
from hashlib import sha256
from pathlib import Path

from rtdetect.base.errors import InputError
from rtdetect.sources.files.decoding import numbered_lines, parse_number, split_cells

RESULTS_FOLDER = ".rtdetect"
"""In the output folder of `detect`. It has a record for each recording, with the digests of what was written."""

_SEIZURE_COLUMNS = ["onset", "duration", "eventType", "confidence", "channels", "dateTime", "recordingDuration"]
_CURSOR_COLUMNS = ["onset", "duration", "trial_type", "confidence", "cue"]
_DIGEST = re.compile(rb"[0-9a-f]{64}")
_ROUND_CONFIDENCES = (0.5, 1.0)  # as people give them


class Writer(Enum):
    RTDETECT = auto()
    EITHER = auto()
    """SzCORE's table for a recording without seizures, for one, is the same whoever wrote it."""
    OTHER = auto()


def writer_of(table: Path) -> Writer:
    """Every version has written these columns, and a confidence with each alarm. A spreadsheet may have saved it since.

    Experts' tables are named `X_events.tsv`, so under another name a table that either may have written is rtdetect's.
    So is one that `detect` has on record in an output folder.
    """
    with suppress(InputError, OSError), closing(numbered_lines(table)) as lines:
        title = next(lines, (0, ""))[1]
        delimiter = max("\t;,", key=title.count)
        columns = split_cells(title, delimiter)
        if columns in (_SEIZURE_COLUMNS, _CURSOR_COLUMNS):
            cells = (split_cells(line, delimiter) + [""] * len(columns) for _, line in lines)
            rows = [dict(zip(columns, row, strict=False)) for row in cells if any(row)]
            writer = _of_seizures(rows) if columns == _SEIZURE_COLUMNS else _of_directions(rows)
            if writer == Writer.EITHER and (not table.name.lower().endswith("_events.tsv") or _is_on_record(table)):
                return Writer.RTDETECT
            return writer
    return Writer.OTHER


def _is_on_record(table: Path) -> bool:
    digest = sha256(table.read_bytes()).hexdigest().encode()
    folders = filter(os.path.isdir, (parent / RESULTS_FOLDER for parent in table.absolute().parents))
    return any(digest in _digests(folder, folder.stat().st_mtime_ns) for folder in folders)


@lru_cache(maxsize=4)
def _digests(folder: Path, changed: int) -> frozenset[bytes]:
    return frozenset(digest for path in folder.glob("*.json") for digest in _DIGEST.findall(path.read_bytes()))


def _of_seizures(rows: list[dict[str, str]]) -> Writer:
    if [(row["eventType"], _number(row["confidence"])) for row in rows] == [("bckg", None)]:
        return Writer.EITHER
    if not rows or any(row["eventType"] != "sz" or _number(row["confidence"]) is None for row in rows):
        return Writer.OTHER
    if any(_number(row["confidence"]) not in _ROUND_CONFIDENCES for row in rows):
        return Writer.RTDETECT
    if not all(re.fullmatch(r"\d\.\d\d", row["confidence"]) for row in rows):
        return Writer.EITHER
    return Writer.EITHER if all(row["channels"] == "n/a" for row in rows) else Writer.RTDETECT


def _of_directions(rows: list[dict[str, str]]) -> Writer:
    decided = all(_number(row["duration"]) == 0 and _number(row["confidence"]) is not None for row in rows)
    return Writer.RTDETECT if decided else Writer.OTHER


def _number(cell: str) -> float | None:
    return parse_number(cell.replace(",", "."))
