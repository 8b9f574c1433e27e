"""Seizure times in side files: SzCORE and BIDS events, plain tables, and CHB-MIT's summaries."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from rtdetect.base.errors import InputError
from rtdetect.sources.files.decoding import is_comment, is_missing, numbered_lines, parse_number, split_cells

_ROLES = {
    "onset": r"(seizure|sz|event)?(onset|start|begin)(time)?",
    "end": r"(seizure|sz|event)?(end|offset|stop)(time)?",
    "duration": r"(seizure|sz|event)?(duration|length)",
    "record": r"(record(ing)?|file|edf|path)(name|id|file|path)?",
    "kind": r"eventtype|trialtype|type|label|event|class|annotation|description|value",
}
_UNITS = {"": 1.0, "s": 1.0, "sec": 1.0, "secs": 1.0, "seconds": 1.0, "ms": 1e-3, "min": 60.0, "minutes": 60.0}
_SEIZURE = re.compile(r"^sz|(?<![a-z])(seiz(ures?)?|sz|ictal|(fn|gn|sp|cp|ab|tn|cn|tc|at|my)sz)(?![a-z])")
_DENIAL = re.compile(r"(?<![a-z])(no|non|not|pre|post|inter|peri|before|after|without|free|detected|rtdetect)(?![a-z])")
_BACKGROUND = re.compile(r"bckg|background|baseline|normal|art[ei]fact|(post|pre|inter).?ictal|^(no|non|not|0)\b")
_ELAPSED = re.compile(r"(\d{1,4}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)", re.ASCII)
_HEADER_LINES = 30


class Row(NamedTuple):
    """A seizure, or with no `span` only the news that `record` is covered. A file may name no records."""

    record: str | None
    span: tuple[float, float] | None


class _Layout(NamedTuple):
    delimiter: str | None
    places: dict[str, int]
    scales: dict[str, float]
    width: int


def names_seizure(text: str) -> bool:
    """True for `seizure`, `sz_foc_ia`, `Seizure onset` and TUH's `fnsz`; false for `post-ictal` and `no seizure`."""
    lowered = text.strip().lower()
    if re.fullmatch(r"sz_\w+", lowered):
        return True
    return _SEIZURE.search(lowered) is not None and _DENIAL.search(lowered) is None


def is_label_table(path: Path) -> bool:
    """Whether a text file's header is that of a table of events."""
    with closing(numbered_lines(path)) as lines:
        return any(_layout(line) for _, line in islice(lines, _HEADER_LINES) if not is_comment(line))


def read_labels(path: Path) -> list[Row]:
    """The rows of a label file of any kind."""
    try:
        lines = list(numbered_lines(path))
        if any(re.match(r"\s*File Name\s*:", line, re.IGNORECASE) for _, line in lines):
            return _summary(lines)
        return _table([(number, line) for number, line in lines if not is_comment(line)], path.name)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None


def _table(lines: Sequence[tuple[int, str]], name: str) -> list[Row]:
    for index, (_, line) in enumerate(lines[:_HEADER_LINES]):
        if layout := _layout(line):
            return _rows([entry for entry in lines[index + 1 :] if entry[1] != line], layout, f"{name} {line}".lower())
    if lines and (layout := _headerless(lines[0][1])):
        return _rows(lines, layout, "")
    raise InputError("it has no header that names the columns `onset` and either `end` or `duration`, in seconds")


def _layout(line: str) -> _Layout | None:
    for delimiter in ("\t", ";", ",", "|", None):
        cells = [re.sub(r"[^a-z0-9]", "", cell.lower()) for cell in split_cells(line, delimiter)]
        if any(cell.isdigit() for cell in cells):  # a note such as `Start,10:00,Duration,60`
            continue
        places, scales = {}, {}
        for role, pattern in _ROLES.items():
            for place, cell in enumerate(cells):
                match = re.fullmatch(rf"(?:{pattern})(?:in)??(?P<unit>{'|'.join(_UNITS)})", cell)
                if match and (role not in places or cell == "eventtype"):
                    places[role], scales[role] = place, _UNITS[match["unit"]]
        if "onset" in places and ("end" in places or "duration" in places):
            if delimiter is None and 2 * len(places) <= len(cells):  # a sentence, not a header
                return None
            return _Layout(delimiter, places, scales, len(cells))
    return None


def _headerless(line: str) -> _Layout | None:
    """`onset, end` or `record, onset, end`."""
    for delimiter in ("\t", ";", ",", None):
        cells = split_cells(line, delimiter)
        numbers = [_seconds(cell, ",") is not None or _seconds(cell, ".") is not None for cell in cells]
        if numbers in ([True, True], [False, True, True]):
            roles = ("record", "onset", "end")[-len(cells) :]
            places = {role: place for place, role in enumerate(roles)}
            return _Layout(delimiter, places, dict.fromkeys(roles, 1.0), len(cells))
    return None


def _rows(lines: Iterable[tuple[int, str]], layout: _Layout, title: str) -> list[Row]:
    """`title` is the file's name and its header, which say what kind of table it is."""
    table = [(number, cells) for number, line in lines if any(cells := split_cells(line, layout.delimiter))]
    times = [layout.places[role] for role in ("onset", "end", "duration") if role in layout.places]
    decimal = _decimal([cells[place] for _, cells in table for place in times if place < len(cells)])
    is_seizure = _seizure_test(
        [cells[at] for _, cells in table if (at := layout.places.get("kind", len(cells))) < len(cells)], title
    )
    rows = []
    for number, cells in table:
        if any(cells[layout.width :]):
            raise InputError(
                f"line {number} has {len(cells)} cells, not {layout.width}; "
                "quote cells that hold the delimiter, and write decimals with a point"
            )
        values = {role: cells[place] if place < len(cells) else "" for role, place in layout.places.items()}
        if values.get("record") == "":
            raise InputError(f"line {number} names no record; fill it in on every row")
        counts = "kind" not in values or is_seizure(values["kind"])
        is_blank = all(is_missing(values.get(role, "")) for role in ("onset", "end", "duration"))
        span = _span(values, layout.scales, decimal, number) if counts and not is_blank else None
        rows.append(Row(values.get("record"), span))
    return rows


def _seizure_test(kinds: Sequence[str], title: str) -> Callable[[str], bool]:
    """How to read the column of kinds. In a list of seizures it holds their types, such as `focal`."""
    if "seiz" in title:
        return lambda kind: not _BACKGROUND.search(kind.lower())
    known = any(_is_seizure_kind(kind) or _BACKGROUND.search(kind.lower()) for kind in kinds)
    if kinds and not known and "_events." not in title:
        raise InputError(
            f"none of its rows is marked as a seizure or as background, the first as {kinds[0][:40]!r}; "
            "write `seizure` there, or remove that column"
        )
    return _is_seizure_kind


def _is_seizure_kind(kind: str) -> bool:
    return kind.lower().startswith("sz") or names_seizure(kind)


def _decimal(cells: Sequence[str]) -> str:
    """The decimal mark, where `1,234` alone could be either."""
    for decimal, other in (".,", ",."):
        if any(_seconds(cell, decimal) is not None and _seconds(cell, other) is None for cell in cells):
            return decimal
    if doubtful := [cell for cell in cells if "," in cell and ":" not in cell and _seconds(cell, ",") is not None]:
        raise InputError(f"{doubtful[0]!r} may have a decimal comma or a thousands separator; write it without a comma")
    return "."


def _span(values: dict[str, str], scales: dict[str, float], decimal: str, number: int) -> tuple[float, float]:
    def seconds(role: str) -> float:
        value = _seconds(values[role], decimal)
        if value is None:
            raise InputError(f"line {number}: the {role} {values[role][:40]!r} is not a number of seconds")
        return value * (1.0 if ":" in values[role] else scales[role])

    onset = seconds("onset")
    by_end = "end" in values and ("duration" not in values or not is_missing(values["end"]))
    return _checked(onset, seconds("end") if by_end else onset + seconds("duration"), number)


def _seconds(cell: str, decimal: str) -> float | None:
    if elapsed := _ELAPSED.fullmatch(cell):
        return int(elapsed[1]) * 3600 + int(elapsed[2]) * 60 + float(elapsed[3].replace(",", "."))
    return parse_number(re.sub(r"\s?(s|secs?|seconds)$", "", cell), decimal)


def _checked(onset: float, end: float, number: int) -> tuple[float, float]:
    if not (math.isfinite(onset) and math.isfinite(end) and onset < end):
        raise InputError(f"line {number}: a seizure must end after it begins, not run from {onset:g} to {end:g} s")
    return onset, end


def _summary(lines: Iterable[tuple[int, str]]) -> list[Row]:
    rows: list[Row] = []
    record = onset = None
    owed = 0
    for number, line in [*lines, (0, "File Name: ")]:
        key, _, value = (part.strip() for part in line.partition(":"))
        key = " ".join(key.lower().split())
        edge = re.fullmatch(r"seizure (?:\d+ )?(start|end) time", key)
        if key == "file name":
            if onset is not None or owed > 0:
                raise InputError(f"the seizures of {record} are not all listed with a start and an end")
            record, owed = value, 0
            rows += [Row(record, None)] * bool(number)
        elif edge or key == "number of seizures in file":
            amount = _seconds(value, ".")
            if amount is None or not math.isfinite(amount):
                raise InputError(f"line {number}: {value[:40]!r} is not a number")
            if not edge:
                owed = int(amount)
            elif record is None or (edge[1] == "start") != (onset is None):
                raise InputError(f"line {number}: a seizure's {edge[1]} time is out of place")
            elif onset is None:
                onset = amount
            else:
                rows.append(Row(record, _checked(onset, amount, number)))
                onset, owed = None, owed - 1
    return rows
