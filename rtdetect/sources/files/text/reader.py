"""Delimited text, as Bonn, OpenBCI, BrainFlow, muse-lsl, Emotiv and spreadsheets write it."""

import math
import re
import threading
import weakref
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from datetime import datetime
from itertools import islice
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import NamedTuple

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.base.signal import Annotation, Header
from rtdetect.sources.columns import Overrides, select
from rtdetect.sources.files.decoding import is_comment, is_missing, numbered_lines, parse_number, split_cells
from rtdetect.sources.files.stretches import gaps_of, length_of, row_reader
from rtdetect.sources.files.text.dialect import TRANSPOSED, Dialect, Line, has_numbers, sniff
from rtdetect.sources.files.text.layout import CLOCK, OPENVIBE, TRUTH_VALUES, ColumnRoles, lay_out
from rtdetect.sources.files.time_stamps import Timing, positions, table_timing
from rtdetect.sources.labels.headers import is_label_table
from rtdetect.sources.recording import Recording

_IN_MEMORY_BYTES = 32 << 20


class Spool:
    def __init__(self, channels: int) -> None:
        self._channels = channels
        self._file = SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115 (it lives as long as the recording)
        self._lock = threading.Lock()
        self.count = 0
        weakref.finalize(self, self._file.close)

    def append(self, samples: Floats) -> None:
        self._file.write(samples.tobytes())
        self.count += len(samples)

    def rows(self, first: int, last: int) -> Floats:
        with self._lock:
            self._file.seek(first * self._channels * 8)
            raw = self._file.read((last - first) * self._channels * 8)
        return np.frombuffer(raw).reshape(-1, self._channels)


_BLOCK_CELLS = 100_000
_MOST_FOOTER_LINES = 5


class Block(NamedTuple):
    """`values` has the wanted columns. `markers` has a list of cells for each marker column."""

    values: Floats
    markers: list[list[str]]


class RowParser:
    """Parses the columns `wanted`, of which `time` may hold times of day. The other columns are never looked at.

    A line that does not parse is an error, unless no data follow it: then it is a footer or a cut-off row.
    """

    def __init__(self, dialect: Dialect, wanted: Sequence[int], time: int | None, markers: Sequence[int]) -> None:
        self._dialect, self._wanted, self._time, self._markers = dialect, wanted, time, markers
        self._repeats = frozenset(dialect.notes)
        self._faults: list[str] = []
        self._any_rows = False

    def blocks(self, lines: Iterable[Line]) -> Iterator[Block]:
        remaining = (line for line in lines if line[0] >= self._dialect.first_line)
        while batch := list(islice(remaining, _BLOCK_CELLS // self._dialect.width + 1)):
            block = (not self._faults and self._quickly([text for _, text in batch])) or self._carefully(batch)
            self._any_rows |= len(block.values) > 0
            yield block
        if not self._any_rows:
            raise InputError(self._faults[0] if self._faults else "it holds no samples")

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(f"its end is left out, as {fault.split(';')[0]}" for fault in self._faults[:1])

    def _quickly(self, texts: list[str]) -> Block | None:
        """NumPy's parser, for a block of nothing but plain rows."""
        delimiter, width = self._dialect.delimiter, self._dialect.width
        joined = "\n".join(texts)
        if any(mark in joined for mark in '"#%/') or (self._dialect.decimal == "," and "." in joined):
            return None
        if {text.count(delimiter) + 1 if delimiter else len(text.split()) for text in texts} != {width}:
            return None
        plain = joined.replace(",", ".").split("\n") if self._dialect.decimal == "," else texts
        try:
            values = np.loadtxt(plain, delimiter=delimiter, usecols=self._wanted, comments=None, ndmin=2)
        except ValueError:
            return None
        markers = [[text.rsplit(delimiter, width - at)[at - width].strip() for text in texts] for at in self._markers]
        return Block(values, markers) if len(values) == len(texts) else None

    def _carefully(self, batch: Sequence[Line]) -> Block:
        rows = []
        markers: list[list[str]] = [[] for _ in self._markers]
        for number, text in batch:
            cells = split_cells(text, self._dialect.delimiter)
            if is_comment(text) or text in self._repeats or (not any(cells) and self._dialect.width > 1):
                continue
            try:
                row = self._row(cells, number)
            except InputError as error:
                self._faults.append(str(error))
                row = None
            if self._faults and (row is not None or len(self._faults) > _MOST_FOOTER_LINES):
                raise InputError(self._faults[0])
            if row is not None:
                rows.append(row)
                for column, place in zip(markers, self._markers, strict=True):
                    column.append(cells[place] if place < len(cells) else "")
        return Block(np.array(rows, dtype=np.float64).reshape(-1, len(self._wanted)), markers)

    def _row(self, cells: list[str], number: int) -> list[float]:
        dialect = self._dialect
        shifted = dialect.delimiter is None and len(cells) < dialect.width  # no telling which cell is missing
        if shifted or len(cells) <= max(self._wanted) or any(map(self._is_number, cells[dialect.width :])):
            raise InputError(f"line {number} has {len(cells)} cells, not {dialect.width}; correct or remove it")
        row = []
        for place in self._wanted:
            cell = cells[place]
            value = parse_number(cell, dialect.decimal)
            if value is None and place == self._time:
                value = seconds_of_day(cell)
            if value is None and not is_missing(cell):
                raise InputError(
                    f"line {number}, column {place + 1}: {cell[:40]!r} is not a number with {dialect.decimal!r} "
                    "for a decimal mark; correct it, or leave the cell empty"
                )
            row.append(math.nan if value is None else value)
        return row

    def _is_number(self, cell: str) -> bool:
        return parse_number(cell, self._dialect.decimal) is not None


def seconds_of_day(cell: str) -> float | None:
    """The time of day in a stamp such as `2017-11-02 12:33:05.090`. Its date, which may be ambiguous, is ignored."""
    found = CLOCK.search(cell)
    if found is None:
        return None
    hours = int(found[1] or 0)
    if found[4]:
        hours = hours % 12 + 12 * (found[4].upper() == "PM")
    return hours * 3600 + int(found[2]) * 60 + float(found[3].replace(",", "."))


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
        raise InputError("it is a table of events or labels, not a signal; give the recording that it belongs to")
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
    spool, marks, times = Spool(channels), _Marks(names, dialect.decimal, layout.format == OPENVIBE), []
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
    If the markers are `listed`, as OpenViBE's are, each cell has the events of its own row, with colons between.
    """

    def __init__(self, names: Sequence[str], decimal: str, listed: bool) -> None:
        self._names, self._decimal, self._listed = names, decimal, listed
        self._changes: list[list[tuple[int, str]]] = [[(0, "")] for _ in names]

    def take(self, block: Block, first_row: int) -> None:
        for name, changes, cells in zip(self._names, self._changes, block.markers, strict=True):
            if self._listed and not name:
                changes += [
                    (row, code) for row, cell in enumerate(cells, first_row) if cell for code in cell.split(":")
                ]
                continue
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
