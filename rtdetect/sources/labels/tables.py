"""Tables of labels as rows: BIDS and SzCORE events, TUH's, SeizeIT's, MNE's, and those that people type."""

import re
from collections.abc import Callable, Sequence

from rtdetect.base.errors import InputError
from rtdetect.base.text import listed
from rtdetect.sources.files.decoding import is_comment, is_missing, parse_number, split_cells
from rtdetect.sources.labels.headers import (
    FLAG,
    REMARK,
    TEXT,
    TIMES,
    UNKNOWN,
    UNUSED,
    LabelColumn,
    TableHeader,
    find_header,
)
from rtdetect.sources.labels.label_map import LabelMap
from rtdetect.sources.labels.times import (
    DATE,
    ELAPSED_OR_OF_DAY,
    SAMPLES,
    SECONDS,
    TIME_OF_DAY,
    LabelFile,
    Row,
    Time,
    parse_time,
)
from rtdetect.sources.labels.wording import OTHER, SEIZURE, is_background, is_routine, is_seizure_type

Lines = Sequence[tuple[int, str]]
Cells = Sequence[Sequence[str]]

_BACKGROUND = "background"
_FLAGS = dict.fromkeys(("1", "1.0", "true", "yes", "y", "x"), SEIZURE)
_FLAGS |= dict.fromkeys(("0", "0.0", "false", "no", "n", ""), _BACKGROUND)
_SECONDS_IN = {"ms": 1e-3, "min": 60.0, "minutes": 60.0}
_WITHOUT_HEADER = re.compile(r"\.tse(_bi)?$|_a1\.tsv$")  # TUH's and SeizeIT's, which give an onset, an end and a text


def read_table(lines: Lines, name: str, label_map: LabelMap) -> LabelFile:
    """`name` is the file's, which may say what kind of table it is."""
    name, warnings = name.lower(), []
    data = [(number, line) for number, line in lines if not is_comment(line) and not line.startswith("version =")]
    if found := find_header(lines, label_map):
        title, header = found
        after = next(number for number, line in lines if line == title)
        data = [(number, line) for number, line in data if number > after and line != title]
    elif not data and _WITHOUT_HEADER.search(name):
        return LabelFile([])
    else:
        header = _unnamed_columns(data[0][1] if data else "")
        warnings += ["it has no header, so its two times are taken as onset and end; add a header that says so"] * (
            not _WITHOUT_HEADER.search(name)
        )
    numbered = [(n, cells) for n, line in data if any(cells := _cells(line, n, header, found is not None))]
    cells = [row for _, row in numbered]
    is_events = bool(re.search(r"_events\.\w+$", name))
    names = " ".join(header.columns[place].name for place in header.places(*TIMES, TEXT)).lower()
    is_list = bool(re.search(r"seiz|\bsz", names) or (not is_events and re.search(r"seiz|_a1\.tsv$", name)))
    texts, doubts = _texts(header, cells, is_list, is_events, label_map)
    is_list |= not is_events and any(map(is_seizure_type, texts)) and all(map(_is_type_or_routine, texts))
    decimal = _decimal([row[place] for row in cells for place in header.places(*TIMES)])
    origin = _mne_origin(lines)
    rows = [_row(n, row, text, header, decimal, origin) for (n, row), text in zip(numbered, texts, strict=True)]
    return LabelFile(rows, is_list, is_events, (*warnings, *doubts, *_of_a_detector(header, cells)))


def _unnamed_columns(line: str) -> TableHeader:
    """An onset and an end, which a record may precede, and a text may follow."""
    for delimiter in ("\t", ";", ",", None):
        cells = split_cells(line, delimiter)
        timed = "".join("t" if parse_time(cell, ",") or parse_time(cell) else "-" for cell in cells)
        if match := re.fullmatch(r"(-?)(tt|t(?=--))(-.*)?", timed):
            roles = [*["record"] * len(match[1]), "onset", "end", TEXT, *[UNUSED] * len(cells)]
            return TableHeader(delimiter, [LabelColumn("", role) for role in roles[: len(cells)]])
    raise InputError(
        "it has no header that names the columns `onset` and either `end` or `duration`; if they have other names, "
        f'say which is which, as in --label-map "Beginn=onset,Ende=end". It begins {line[:80]!r}'
    )


def _cells(line: str, number: int, header: TableHeader, named: bool) -> list[str]:
    cells, width = split_cells(line, header.delimiter), len(header.columns)
    ends_in_text = header.columns[-1].role in (TEXT, REMARK, UNUSED) and parse_number(cells[:width][-1]) is None
    if any(cells[width:]) and not (ends_in_text or (not named and width > 3)):
        raise InputError(
            f"line {number} has {len(cells)} cells, not {width}; "
            "quote cells that hold the delimiter, and write decimals with a point"
        )
    last = (header.delimiter or " ").join(filter(None, cells[width - 1 :]))
    return [*(cells + [""] * width)[: width - 1], last]


def _texts(
    header: TableHeader, cells: Cells, is_list: bool, is_events: bool, label_map: LabelMap
) -> tuple[list[str], list[str]]:
    """What each row is, from the one column that says so; and a warning if none does, though one might."""

    def column(place: int) -> list[str]:
        return ["" if is_missing(row[place]) else row[place] for row in cells]

    def having(test: Callable[[str], object], places: list[int]) -> list[int]:
        return [place for place in places if any(map(test, set(column(place)) - {""}))]

    for place in header.places(FLAG):
        if all(cell.lower() in _FLAGS for cell in column(place)) and not (is_list and set(column(place)) == {"1"}):
            return [_FLAGS[cell.lower()] for cell in column(place)], []
    first = ("eventtype", "trial_type")
    kinds = sorted(header.places(TEXT), key=lambda place: header.columns[place].name.lower() not in first)
    others = header.places(FLAG, UNKNOWN) + ([] if is_list else header.places(REMARK))
    worded = having(lambda cell: parse_number(cell) is None, kinds)
    chosen = having(label_map.role_of, kinds + others) or (worded if is_list else [])
    chosen = chosen or having(lambda cell: label_map.meaning_of(cell).kind != OTHER, kinds + others)
    chosen = chosen or worded or having(bool, kinds) or having(is_background, others) or (others if is_events else [])
    if not chosen:
        unused = [header.columns[place].name for place in header.places(UNKNOWN)]
        warning = (
            "no column says what its rows are, so every row is taken as a seizure; "
            f'if one does{f" ({listed(unused, 5)})" * bool(unused)}, name it with --label-map "COLUMN=text" or =seizure'
        )
        return [SEIZURE] * len(cells), [warning] * bool(cells and (is_events or (unused and not is_list)))
    name = header.columns[chosen[0]].name
    return [_named_code(cell, name, is_events) or (SEIZURE if is_list else "") for cell in column(chosen[0])], []


def _named_code(cell: str, column: str, is_events: bool) -> str:
    """A number among events is a cue. Among labels it is a class, which only the user can explain."""
    number = None if is_events else parse_number(cell)
    return cell if number is None else f"{column}/{number:g}" if number else _BACKGROUND


def _is_type_or_routine(text: str) -> bool:
    return is_seizure_type(text) or is_routine(text) or text == SEIZURE


def _decimal(cells: Sequence[str]) -> str:
    """The decimal mark, where `1,234` alone could be either."""
    for decimal, other in (".,", ",."):
        if any(parse_time(cell, decimal) and not parse_time(cell, other) for cell in cells):
            return decimal
    if doubtful := [cell for cell in cells if parse_time(cell, ",") != parse_time(cell) and "," in cell]:
        raise InputError(f"{doubtful[0]!r} may have a decimal comma or a thousands separator; write it without a comma")
    return "."


def _row(number: int, cells: Sequence[str], text: str, header: TableHeader, decimal: str, origin: float | None) -> Row:
    record = next((cells[place] for place in header.places("record")), None)
    if record == "":
        raise InputError(f"line {number} names no record; fill it in on every row")
    times: dict[str, Time] = {}
    for place in header.places(*TIMES):
        _, role, unit = header.columns[place]
        if role not in times and not is_missing(cells[place]):
            if (time := parse_time(cells[place], decimal)) is None:
                return Row(record, text, fault=f"line {number}: the {role} {cells[place][:40]!r} is not a time")
            times[role] = _in_unit(time, role, unit)
    onset, end, duration = map(times.get, TIMES)
    if onset is None:
        return Row(record, text, fault=f"line {number} has no onset" * bool(times))
    if origin is not None:
        onset = Time(origin + onset.value, DATE, origin)
    return Row(record, text, onset, end, duration, _fault(number, onset, end, duration))


def _in_unit(time: Time, role: str, unit: str) -> Time:
    if time.scale == SECONDS:
        return Time(time.value * _SECONDS_IN.get(unit, 1.0), SAMPLES if unit.startswith("sample") else SECONDS)
    if role == "duration":
        return Time(time.value)
    return (
        time._replace(scale=TIME_OF_DAY) if time.scale == ELAPSED_OR_OF_DAY and unit in ("clock", "timeofday") else time
    )


def _fault(number: int, onset: Time, end: Time | None, duration: Time | None) -> str:
    """An end by the clock may lie after midnight, so only a count is checked here."""
    backwards = end.value < onset.value and end.scale in (SECONDS, DATE) if end else duration and duration.value < 0
    return f"line {number}: a seizure must end after it begins" if backwards else ""


def _mne_origin(lines: Lines) -> float | None:
    """MNE counts from the start of the measurement, also when the recording was cropped."""
    stated = (re.fullmatch(r"# orig_time ?: ?(\d{4}-[01]\d-[0-3]\d [\d:.]+)\s*", line) for _, line in lines[:3])
    return next((time.value for found in stated if found and (time := parse_time(found[1]))), None)


def _of_a_detector(header: TableHeader, cells: Cells) -> list[str]:
    """SzCORE's tables have one layout for what an expert marked and for what a detector found."""
    names = [column.name for column in header.columns]
    if "eventType" in names and "confidence" in names:
        shares = [parse_number(row[names.index("confidence")]) for row in cells]
        if shares and all(shares) and any(share not in (0.5, 1.0) for share in shares):
            return ["its rows have confidences, as a detector's alarms do; if they are alarms, move the file away"]
    return []
