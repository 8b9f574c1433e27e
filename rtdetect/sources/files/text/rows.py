"""A table's lines to numbers, a block at a time."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.sources.files.decoding import is_comment, is_missing, parse_number, split_cells
from rtdetect.sources.files.text.dialect import Dialect, Line
from rtdetect.sources.files.text.layout import CLOCK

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
