"""Delimited text, as Bonn, OpenBCI, BrainFlow, muse-lsl, Emotiv and spreadsheets write it."""

import re
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from datetime import datetime
from itertools import islice
from pathlib import Path

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.base.signal import Annotation, Header
from rtdetect.sources.columns import Overrides, select
from rtdetect.sources.files.decoding import is_missing, numbered_lines, parse_number
from rtdetect.sources.files.spool import Spool
from rtdetect.sources.files.stretches import gaps_of, length_of, row_reader
from rtdetect.sources.files.text.dialect import TRANSPOSED, Dialect, Line, has_numbers, sniff
from rtdetect.sources.files.text.layout import TRUTH_VALUES, ColumnRoles, lay_out
from rtdetect.sources.files.text.rows import Block, RowParser
from rtdetect.sources.files.time_column import table_timing
from rtdetect.sources.files.timing import Timing, positions
from rtdetect.sources.labels.headers import is_label_table
from rtdetect.sources.recording import Recording

_HEAD_LINES = 2000
_HEAD_ROWS = 300
_HEAD_CHARACTERS = 300_000
_WIDEST_SHORT_TABLE = 64
_FEWEST_SIGNAL_ROWS = 100
_ONLY_NUMBERS = re.compile(r"[\d\s.,;:|+\-eE\"]+")
_DAY_S = 86400.0


def open_text(path: Path, overrides: Overrides) -> Recording:
    """Parses the file once, into a spool, so that every fault shows now and not in the middle of a run."""
    if is_label_table(path):
        raise InputError("it is a table of events, not a signal; give the recording that it belongs to")
    dialect = sniff(_head(path), overrides.label_count)
    layout = lay_out(dialect)
    chosen = select(layout.columns, overrides)
    if not dialect.names and _is_transposed(path, dialect.width):
        raise InputError(f"it has {dialect.width} columns, and fewer rows: {TRANSPOSED}")
    if layout.time is None:  # a missing rate is refused before the long read
        table_timing(None, "", 0, overrides.rate, layout.rate)
    channels = len(chosen.indices)
    wanted = [*chosen.indices, *([] if layout.time is None else [layout.time])]
    labelled = [place for place in layout.labels if place not in chosen.indices]
    parser = RowParser(dialect, wanted, layout.time, [*layout.markers, *labelled])
    names = [*[""] * len(layout.markers), *(layout.columns[place].label for place in labelled)]
    spool, marks, times = Spool(channels), _Marks(names, dialect.decimal), []
    with closing(numbered_lines(path)) as lines:
        for block in _without_filler(parser.blocks(lines), layout, channels):
            marks.take(block, spool.count)
            spool.append(block.values[:, :channels])
            times.append(block.values[:, channels:].flatten())
    if not spool.count:
        raise InputError("it holds no samples")
    stamps, unit, dated = _stamps(np.concatenate(times), dialect, layout)
    timing, start = table_timing(stamps, unit, spool.count, overrides.rate, layout.rate)
    return Recording(
        Header(str(path), timing.rate, chosen.labels, chosen.units, dated or start),
        layout.format,
        length_of(timing.runs),
        row_reader(spool.rows, timing.runs, channels),
        marks.annotations(timing, spool.count),
        chosen.set_aside,
        chosen.warnings + parser.warnings + timing.warnings,
        gaps_of(timing.runs),
    )


def is_notes(path: Path, suspect: bool) -> bool:
    """Whether a text file is prose or a side table, which a folder of recordings may hold as well.

    One with a `suspect` name, such as `rest_19_channels.csv`, is a recording only if it has many rows of numbers.
    """
    lines = [line for _, line in _head(path)]
    if suspect and sum(_ONLY_NUMBERS.fullmatch(line) is not None for line in lines) < _FEWEST_SIGNAL_ROWS:
        return True
    prose = path.suffix.lower() == ".txt" and 2 * sum(map(has_numbers, lines)) < len(lines)
    return prose or is_label_table(path)


def _head(path: Path) -> list[Line]:
    head: list[Line] = []
    rows = characters = 0
    with closing(numbered_lines(path)) as lines:
        for line in lines:
            head.append(line)
            rows += has_numbers(line[1])
            characters += len(line[1])
            if rows >= _HEAD_ROWS or len(head) >= _HEAD_LINES or (characters > _HEAD_CHARACTERS and len(head) > 20):
                break
    return head


def _is_transposed(path: Path, width: int) -> bool:
    with closing(numbered_lines(path)) as lines:
        return width > _WIDEST_SHORT_TABLE and next(islice(lines, width, None), None) is None


def _without_filler(blocks: Iterator[Block], layout: ColumnRoles, channels: int) -> Iterator[Block]:
    """Drop OpenBCI's first row of zeros, and the rows in which Mind Monitor notes a blink instead of a sample."""
    notes_rows = any(column.label == "Elements" for column in layout.columns)
    for number, block in enumerate(blocks):
        eeg = block.values[:, :channels]
        keep = np.logical_or(not notes_rows, np.any(~np.isnan(eeg), axis=1))
        if number == 0 and layout.format.startswith("OpenBCI") and len(eeg):
            keep[0] = eeg[0].any()
        if keep.all():
            yield block
        else:
            yield Block(block.values[keep], [[cells[row] for row in np.flatnonzero(keep)] for cells in block.markers])


def _stamps(values: Floats, dialect: Dialect, layout: ColumnRoles) -> tuple[Floats | None, str, datetime | None]:
    """The time column, its unit, and the start if it is written out as an ISO date."""
    if layout.time is None:
        return None, "", None
    first = next((row[layout.time] for row in dialect.rows if row[layout.time]), "")
    if ":" not in first:
        return values, layout.columns[layout.time].unit, None
    known = np.isfinite(values)
    values[known] = np.unwrap(values[known], period=_DAY_S if first.count(":") > 1 else 3600.0)
    with suppress(ValueError):
        return values, "s", datetime.fromisoformat(first).replace(tzinfo=None)
    return values, "s", None


class _Marks:
    """Each run of one value in a column of markers or labels, other than zero, is an annotation.

    A marker is a moment, however many rows it is held. A label lasts as long as its run, and a number there goes by
    its column's name: a 1 under `seizure` is `seizure/1`. `names` has an empty text for each column of markers.
    """

    def __init__(self, names: Sequence[str], decimal: str) -> None:
        self._names, self._decimal = names, decimal
        self._changes: list[list[tuple[int, str]]] = [[(0, "")] for _ in names]

    def take(self, block: Block, first_row: int) -> None:
        for changes, cells in zip(self._changes, block.markers, strict=True):
            for row, cell in enumerate(cells, first_row):
                if cell != changes[-1][1]:
                    changes.append((row, cell))

    def annotations(self, timing: Timing, count: int) -> tuple[Annotation, ...]:
        found = []
        for name, changes in zip(self._names, self._changes, strict=True):
            rows = np.array([*(row for row, _ in changes), count], dtype=np.int64)
            onsets, ends = positions(timing.runs, rows[:-1]), positions(timing.runs, np.maximum(rows[1:] - 1, 0)) + 1
            for (_, cell), onset, end in zip(changes, onsets.tolist(), ends.tolist(), strict=True):
                if text := self._text(cell, name):
                    found.append(Annotation(onset / timing.rate, (end - onset) / timing.rate if name else 0.0, text))
        return tuple(sorted(found))

    def _text(self, cell: str, name: str) -> str:
        value = TRUTH_VALUES.get(cell.lower()) if name else None
        value = parse_number(cell, self._decimal) if value is None else value
        if value == 0 or is_missing(cell):
            return ""
        return cell if value is None else f"{name}{'/' * bool(name)}{value:.15g}"
