"""How a delimited text file is written: its delimiter, decimal mark, header, and the notes above that."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import filterfalse

from rtdetect.base.electrodes import is_auxiliary, parse_label
from rtdetect.base.errors import InputError
from rtdetect.base.limits import MAX_CHANNELS
from rtdetect.base.units import parse_unit
from rtdetect.sources.files.decoding import is_comment, is_missing, parse_number, split_cells

Line = tuple[int, str]

TRANSPOSED = "it seems to have a row for each channel; save it with a row for each sample and a column for each channel"
_SAMPLED_LINES = 60
_LONGEST_NAME = 200
_TOKEN = re.compile(r"[^\s;|,\"]+")
_COMMA_DECIMAL = re.compile(r"[+\-\u2212]?\d+(,\d+)?([eE][+-]?\d+)?", re.ASCII)
_WIDE_BRACKETS = str.maketrans("\uff08\uff09", "()")
_TIME_OF_DAY = re.compile(r"\d:\d\d")


@dataclass(frozen=True)
class Dialect:
    """`rows` are the first data lines, as `width` cells each. `names` and `units` are empty without a header."""

    delimiter: str | None
    decimal: str
    width: int
    names: tuple[str, ...]
    units: tuple[str, ...]
    notes: tuple[str, ...]
    first_line: int
    rows: tuple[list[str], ...]


def has_numbers(line: str) -> bool:
    """Whether a line could be data, whatever the dialect."""
    tokens = _TOKEN.findall(line[:2000])
    numbers = sum(parse_number(token) is not None for token in tokens)
    return numbers > 0 and 4 * numbers >= len(tokens) and not is_comment(line)


def sniff(lines: Sequence[Line], channels: int | None) -> Dialect:
    """Work out the dialect from a file's first lines. `channels` is how many labels the user gave, if any."""
    sample = [line for _, line in lines if has_numbers(line)][-_SAMPLED_LINES:]
    if not sample:
        raise InputError("it holds no rows of numbers, so it is not a recording")
    delimiter = _delimiter(sample, [line for _, line in lines], channels)
    table = [split_cells(line, delimiter) for line in sample]
    width = Counter(map(len, reversed(table))).most_common(1)[0][0]
    if width > MAX_CHANNELS:
        raise InputError(f"it has {width} columns, over the limit of {MAX_CHANNELS}: {TRANSPOSED}")
    table = [cells for cells in table if len(cells) == width]
    numeric = [place for place in range(width) if _is_numeric([cells[place] for cells in table])]
    data = (i for i, (_, line) in enumerate(lines) if _is_data(line, delimiter, width, numeric))
    first = next(data, None)
    if first is None:
        raise InputError("it holds no columns of numbers, so it is not a recording")
    if _numbers_the_columns(split_cells(lines[first][1], delimiter), table[-1]):
        first = next(data, first)
        above = [line for _, line in lines[:first]][:-1]
    else:
        above = [line for _, line in lines[:first]]
    kept = [split_cells(line, delimiter) for _, line in lines[first:] if _is_data(line, delimiter, width, numeric)]
    rows = tuple((cells + [""] * width)[:width] for cells in kept)
    if len(rows) > 1 and all(parse_label(row[0]) and not row[0].isdigit() for row in rows):
        raise InputError(TRANSPOSED)
    names, units = _header(above, delimiter, width, rows)
    decimal = _decimal([row[place] for row in rows[: 20_000 // width + 2] for place in numeric], delimiter)
    return Dialect(delimiter, decimal, width, names, units, tuple(above), lines[first][0], rows)


def _delimiter(sample: Sequence[str], everything: Sequence[str], channels: int | None) -> str | None:
    bare = [re.sub(r'"[^"]*"', "0", line) for line in sample]

    def mostly(pattern: str) -> bool:
        return 2 * sum(re.search(pattern, line) is not None for line in bare) > len(bare)

    for delimiter in (";", "|"):
        if mostly(re.escape(delimiter)):
            return delimiter
    if mostly(r"\t") and not mostly(r", *\t|\t *,|,[^\t]*,"):
        return "\t"
    if not any("," in line for line in bare[len(bare) // 2 :]):
        return None
    tokens = [line.split() for line in bare[len(bare) // 2 :]]
    if not all(_COMMA_DECIMAL.fullmatch(token) for line in tokens for token in line):
        return "," if mostly(",") else None
    if any(len(line) > 1 or "," not in line[0] for line in tokens):
        return None
    return "," if _is_two_columns(everything, channels) else None


def _is_two_columns(lines: Sequence[str], channels: int | None) -> bool:
    """Whether lines such as `12,5` are two whole numbers, rather than one with a decimal comma."""
    pairs = [line.strip() for line in lines if _COMMA_DECIMAL.fullmatch(line.strip())]
    if any(re.search(r",0\d|^-0,|^[^,]*$", pair) for pair in pairs):
        return False
    if headers := [line for line in lines if not has_numbers(line) and not is_comment(line)]:
        return "," in headers[-1]
    if channels in (1, 2):
        return channels == 2
    raise InputError(
        f"{(pairs or lines)[-1][:40]!r} may be two columns, or one with a decimal comma; "
        "add a header, or give one or two labels with --channels"
    )


def _is_number(cell: str) -> bool:
    return parse_number(cell) is not None or parse_number(cell, ",") is not None


def _is_numeric(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    return bool(filled) and 2 * sum(map(_is_number, filled)) >= len(filled)


def _is_data(line: str, delimiter: str | None, width: int, numeric: Sequence[int]) -> bool:
    cells = split_cells(line, delimiter)
    filled = [cells[place] for place in numeric if place < len(cells) and not is_missing(cells[place])]
    if is_comment(line) or 2 * len(cells) <= width:
        return False
    if not filled:
        return any(cell.lower() == "nan" for cell in cells)
    return 2 * sum(map(_is_number, filled)) > len(filled) and not {"01", "02"} >= set(filter(_is_number, filled))


def _numbers_the_columns(cells: list[str], data: list[str]) -> bool:
    """Whether this is the `0,1,2,...` that pandas writes for a table without names."""
    counted = cells[1:] if cells[0] == "" else cells
    return counted == [str(n) for n in range(len(counted))] and (len(counted) > 3 or "." in data[-1])


def _header(
    above: Sequence[str], delimiter: str | None, width: int, rows: Sequence[list[str]]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The columns' names, and their units if a second row gives those."""
    units: tuple[str, ...] = ()
    misfit = None
    comments, others = list(filter(is_comment, above)), list(filterfalse(is_comment, above))
    for line in reversed(comments + others):
        text = line.lstrip("#%/ ") if is_comment(line) and not re.match(r"#[,;\t]", line) else line
        cells = _names(text, delimiter, width)
        filled = [cell for cell in cells if cell]
        is_note = is_comment(line) and (delimiter is None or width == 1) and not any(map(parse_label, cells))
        if is_note or not any(map(str.isalnum, text)) or (width == 1 and re.search(r"[=:]|\dHz|\d Hz", text)):
            continue
        if len(cells) == width - 1 and all(row[0].isdigit() for row in rows) and 2 * len(filled) >= width:
            cells = ["", *cells]  # R leaves its row names without a heading
        fits = len(cells) >= width or not any(any(row[len(cells) :]) for row in rows)
        if fits and all(map(is_auxiliary, cells[width:])) and 2 * len(filled) >= min(width, sum(map(bool, rows[0]))):
            cells = (cells + [""] * width)[:width]
            if units or not _are_units(filled):
                return tuple(cells), units
            units = tuple(cell.strip("()[]") for cell in cells)
        elif misfit is None and sum(parse_label(cell) is not None for cell in cells) >= max(2, width / 2):
            misfit = len(cells)
    if misfit is not None:
        raise InputError(f"its header names {misfit} columns, but its rows have {width}; correct the header")
    return (), units


def _names(line: str, delimiter: str | None, width: int) -> list[str]:
    """A header's cells. A name may hold the delimiter within brackets, and may use another one than the data."""
    if width == 1:
        return [line.strip(' \t"')[:_LONGEST_NAME]]
    shielded = re.sub(r"\[[^\[\]]*\]|\([^()]*\)", lambda found: found[0].replace(delimiter or " ", "\x01"), line)
    attempts = [split_cells(line, delimiter), split_cells(shielded, delimiter)]
    if delimiter is None:
        attempts += [split_cells(line, other) for other in ",;\t"]
        attempts += [re.sub(r"(?<=\bEEG) | (?=[(\[])", "\x01", shielded).split(), re.split(r"\s{2,}", line.strip())]
    cells = next((attempt for attempt in attempts if len(attempt) == width), attempts[0])
    return [
        cell[:_LONGEST_NAME].replace("\x01", delimiter or " ").translate(_WIDE_BRACKETS).strip("' ") for cell in cells
    ]


def _are_units(cells: Sequence[str]) -> bool:
    bare = [cell.strip("()[]") for cell in cells]
    return 2 * sum("v" in cell.lower() and parse_unit(cell) is not None for cell in bare) >= len(bare)


def _decimal(cells: Sequence[str], delimiter: str | None) -> str:
    """The decimal mark. A cell such as `1,234` reads either way, so the other cells decide."""
    cells = [cell for cell in cells if _is_number(cell) and not _TIME_OF_DAY.search(cell)]
    commas = [cell for cell in cells if "," in cell]
    points = sum(parse_number(cell, ",") is None for cell in cells)
    if decided := sum(parse_number(cell) is None for cell in commas):
        return "," if decided >= points else "."
    doubtful = commas or [cell for cell in cells if "." in cell and delimiter == ";"]
    if points or not doubtful:
        return "."
    if 2 * len(doubtful) > len(cells) and all(abs(parse_number(cell) or 0) < 100 or cell in doubtful for cell in cells):
        return "," if commas else "."
    raise InputError(
        f"{doubtful[0]!r} may have a decimal mark or a thousands separator; save the numbers without separators"
    )
