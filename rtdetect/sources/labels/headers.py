"""Which column of a table of labels holds what."""

import re
from collections.abc import Sequence
from contextlib import closing
from itertools import islice, zip_longest
from pathlib import Path
from typing import NamedTuple

from rtdetect.sources.files.decoding import is_comment, numbered_lines, split_cells
from rtdetect.sources.files.file_names import READER_OF, TEXT_SUFFIXES
from rtdetect.sources.labels.label_map import LabelMap
from rtdetect.sources.labels.seizure_lists import is_named_by_seconds

HEADER_LINES = 30
TIMES = ("onset", "end", "duration")
FLAG, TEXT, REMARK, UNKNOWN, UNUSED = "seizure", "text", "remark", "unknown", "ignore"
OF_BIDS = "bids"
"""A column that BIDS defines, and that does not say what an event is."""

_RECORDINGS = tuple(READER_OF.keys() - TEXT_SUFFIXES)
_LONGEST_HEADER = 4000
_OF_WHAT = r"(?:seizure|sz|event|eeg|ictal)?"
_UNIT = r"(?:in)??(|s|secs?|seconds|ms|min|minutes|samples?|elapsed|clock|timeofday|hhmmss)"
_ROLES = {
    "onset": rf"{_OF_WHAT}(?:onset|start|begin)(?:time)?{_UNIT}",
    "end": rf"{_OF_WHAT}(?:end|offset|stop)(?:time)?{_UNIT}",
    "duration": rf"{_OF_WHAT}(?:duration|length|dur){_UNIT}",
    "time": rf"(?:time|timestamp){_UNIT}",
    "record": r"(?:record(?:ing)?|file|edf|path)(?:name|id|file|path)?()",
    FLAG: r"(?:is|has)?(?:seizure|sz|ictal)(?:flag|label|present)?()",
    TEXT: r"(?:\w*type|labels?|events?|class|annotations?|description|value|text|markers?|category|kind)()",
    REMARK: r"(?:comments?|notes?|remarks?)()",
    UNUSED: r"(?:|ch(?:annel|name)?s?|electrodes?|confidence|prob\w*|datetime|date|recordingduration|patient\w*|"
    r"subject\w*|person|(?:seizure|sz)?(?:id|index|number|no|nr|n)|locali[sz]ation|laterali[sz]ation|side)()",
    OF_BIDS: r"(?:sample|responsetime|stimfile)()",
}


class LabelColumn(NamedTuple):
    name: str
    role: str
    unit: str = ""


class TableHeader(NamedTuple):
    delimiter: str | None
    columns: Sequence[LabelColumn]

    def places(self, *roles: str) -> list[int]:
        """Of the columns that have these roles, in the order of the roles."""
        return [place for role in roles for place, column in enumerate(self.columns) if column.role == role]


def is_label_table(path: Path, label_map: LabelMap | None = None) -> bool:
    """Whether a text file begins as a table of events does, or as one of labels by the second."""
    with closing(numbered_lines(path)) as numbered:
        lines = list(islice(numbered, HEADER_LINES))
    return is_named_by_seconds(path, lines) or find_header(lines, label_map or LabelMap()) is not None


def by_bids(header: TableHeader, first_row: str, label_map: LabelMap) -> TableHeader:
    """In BIDS `onset` and `duration` alone say when, and any other column may be called anything.

    A column still names the recordings if it is called `record`, or holds the names of such files.
    """
    if [column.name for column in header.columns[:2]] != ["onset", "duration"]:
        return header
    others = []
    for column, cell in zip_longest(
        header.columns[2:], split_cells(first_row, header.delimiter)[2 : len(header.columns)]
    ):
        names_files = column.name == "record" or (cell or "").lower().endswith(_RECORDINGS)
        is_free = column.role in TIMES or (column.role == "record" and not names_files)
        told = label_map.role_of(column.name, wildcards=False)
        others.append(column._replace(role=UNUSED) if is_free and not told else column)
    return header._replace(columns=[*header.columns[:2], *others])


def find_header(lines: Sequence[tuple[int, str]], label_map: LabelMap) -> tuple[str, TableHeader] | None:
    """The line that names the columns, and what it says. MNE writes that line as a comment."""
    head = [line for _, line in lines[:HEADER_LINES] if len(line) <= _LONGEST_HEADER]
    for line in sorted(head, key=is_comment):
        if (header := _header(line.lstrip("#% ") if is_comment(line) else line, label_map)) and (
            header.delimiter or not is_comment(line)
        ):
            return line, header
    return None


def _header(line: str, label_map: LabelMap) -> TableHeader | None:
    for delimiter in ("\t", ";", ",", "|", None):
        cells = split_cells(line, delimiter)
        if any(re.fullmatch(r"[.+-]*+\d[\d.,:+-]*+", cell) for cell in cells):  # data, or a note such as `Start,10:00`
            continue
        header = TableHeader(delimiter, [_column(cell, label_map) for cell in cells])
        if not header.places("onset", UNKNOWN) and "value" not in line.lower():  # `time,event`, unlike `time,Fp1`
            header = TableHeader(
                delimiter, [c._replace(role="onset") if c.role == "time" else c for c in header.columns]
            )
        if header.places("onset") and header.places("end", "duration", TEXT):
            is_sentence = delimiter is None and 2 * len(header.places(UNKNOWN)) >= len(cells)
            return None if is_sentence else header
    return None


def _column(name: str, label_map: LabelMap) -> LabelColumn:
    told = label_map.role_of(name, wildcards=False)
    key = re.sub(r"[\W_]", "", (told or name).lower())
    matches = (LabelColumn(name, role, m[1]) for role, pattern in _ROLES.items() if (m := re.fullmatch(pattern, key)))
    return LabelColumn(name, UNUSED) if told == UNUSED else next(matches, LabelColumn(name, UNKNOWN))
