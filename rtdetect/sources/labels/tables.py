"""Tables of labels as rows: BIDS and SzCORE events, TUH's, SeizeIT's, MNE's, and those that people type."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from rtdetect.base.errors import InputError
from rtdetect.base.text import listed
from rtdetect.sources.files.decoding import is_comment, is_missing, parse_number, split_cells
from rtdetect.sources.files.file_names import is_bids_name
from rtdetect.sources.labels.headers import (
    FLAG,
    OF_BIDS,
    REMARK,
    TEXT,
    TIMES,
    UNKNOWN,
    UNUSED,
    LabelColumn,
    TableHeader,
    by_bids,
    find_header,
)
from rtdetect.sources.labels.label_map import LabelMap
from rtdetect.sources.labels.levels import Levels, explained
from rtdetect.sources.labels.mark_texts import OTHER, SEIZURE, is_background, is_routine, is_seizure_type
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

_BACKGROUND = "background"
_FLAGS = {
    **dict.fromkeys(("1", "1.0", "true", "yes", "y", "x"), SEIZURE),
    **dict.fromkeys(("0", "0.0", "false", "no", "n", ""), _BACKGROUND),
}


class RowTexts(NamedTuple):
    """`is_list` says that the table is a list of seizures, in which a row need not say that it is one."""

    texts: list[str]
    is_list: bool
    warning: str = ""


def is_events_name(name: str) -> bool:
    return re.search(r"_events\.\w+$|^events\.tsv$", name) is not None


def row_texts(header: TableHeader, rows: Sequence[Sequence[str]], name: str, label_map: LabelMap) -> RowTexts:
    """`name` is the file's, in lower case."""
    columns = [["" if is_missing(row[place]) else row[place] for row in rows] for place in range(len(header.columns))]
    is_events = is_events_name(name)
    titles = " ".join(header.columns[place].name for place in header.places(*TIMES, TEXT)).lower()
    named_for_seizures = not is_events and re.search(r"seiz|_a1\.tsv$", re.sub(r"_task-[^_]*", "", name))
    is_list = bool(named_for_seizures or re.search(r"seiz|\bsz", titles))
    for place in header.places(FLAG):
        if all(cell.lower() in _FLAGS for cell in columns[place]):
            return RowTexts([_FLAGS[cell.lower()] for cell in columns[place]], is_list)
    chosen = _telling_column(header, columns, is_list, is_events, label_map)
    if chosen is None and is_events and header.places(OF_BIDS) and not is_list:
        warning = "no column says what its events are; if they are seizures, add a column `trial_type` that says so"
        return RowTexts([""] * len(rows), False, warning * bool(rows))
    if chosen is None:
        unused = listed((header.columns[place].name for place in header.places(UNKNOWN)), 5)
        warning = (
            "no column says what its rows are, so every row is taken as a seizure; "
            f'if one does{unused and f" ({unused})"}, name it with --label-map "COLUMN=text" or =seizure'
        )
        return RowTexts(
            [SEIZURE] * len(rows), is_list, warning if rows and (is_events or (unused and not is_list)) else ""
        )
    # Remarks alone describe the rows, and do not sort them, except in BIDS, where any row may be any event.
    is_list |= header.columns[chosen].role == REMARK and not (name.endswith("_events.tsv") or header.places(TEXT))
    if is_events and not is_list:
        return RowTexts(columns[chosen], False)
    texts = [_worded(cell, header.columns[chosen].name) for cell in columns[chosen]]
    return RowTexts([text or SEIZURE for text in texts], True) if is_list else _by_types(texts, label_map)


def _telling_column(
    header: TableHeader, columns: Sequence[Sequence[str]], is_list: bool, is_events: bool, label_map: LabelMap
) -> int | None:
    standard = ("eventtype", "trial_type")
    kinds = sorted(header.places(TEXT), key=lambda place: header.columns[place].name.lower() not in standard)
    others = header.places(FLAG, UNKNOWN) if is_list else header.places(FLAG, UNKNOWN, REMARK)
    # The first rule that some cell of one of its columns meets chooses that column.
    rules: list[tuple[list[int], Callable[[str], object]]] = [
        (kinds + others, label_map.role_of),
        ([] if is_list else kinds + others, lambda cell: label_map.meaning_of(cell).kind != OTHER),
        (kinds, lambda cell: parse_number(cell) is None),
        (kinds, bool),
        (others, bool if is_events else is_background),
    ]
    return next(
        (place for places, meets in rules for place in places if any(map(meets, {*columns[place]} - {""}))), None
    )


def _worded(cell: str, column: str) -> str:
    """A number among labels is a class, which only the user can explain: `label/2`."""
    number = parse_number(cell)
    return cell if number is None else f"{column}/{number:g}" if number else _BACKGROUND


def _by_types(texts: list[str], label_map: LabelMap) -> RowTexts:
    """A table whose rows are types of seizure or background is a list of seizures, whatever it is called."""
    distinct = sorted(set(texts))
    if not any(map(is_seizure_type, distinct)):
        return RowTexts(texts, False)
    passed_over = [text for text in distinct if label_map.meaning_of(text).kind == OTHER]
    strange = [text for text in passed_over if not (is_routine(text, in_list=True) or label_map.role_of(text))]
    if not strange:
        return RowTexts(texts, True)
    warning = (
        f"its rows are types of seizure, but these are not known and are passed over: {listed(map(repr, strange), 5)}; "
        f'settle that with --label-map "{strange[0]}=seizure", or with =ignore'
    )
    return RowTexts(texts, False, warning)


Lines = Sequence[tuple[int, str]]

_MNE_COLUMNS = ["onset", "duration", "description"]
_SECONDS_IN = {"ms": 1e-3, "min": 60.0, "minutes": 60.0}
_WITHOUT_HEADER = re.compile(r"\.tse(_bi)?$|_a1\.tsv$")  # TUH's and SeizeIT's, which give an onset, an end and a text


def read_table(lines: Lines, name: str, label_map: LabelMap, levels: Levels) -> LabelFile:
    """`name` is the file's, which may say what kind of table it is."""
    name, warning = name.lower(), ""
    data = [(number, line) for number, line in lines if not is_comment(line) and not line.startswith("version =")]
    if found := find_header(lines, label_map):
        title, header = found
        after = next(number for number, line in lines if line == title)
        data = [(number, line) for number, line in data if number > after and line != title]
        if data and is_bids_name(name) and is_events_name(name):
            header = by_bids(header, data[0][1], label_map)
    elif not _WITHOUT_HEADER.search(name):
        header = _unnamed_columns(data[0][1] if data else "")
        warning = "it has no header, so its two times are taken as onset and end; add a header that says so"
    elif data:
        header = _unnamed_columns(data[0][1])
    else:
        return LabelFile([])
    table = {number: cells for number, line in data if any(cells := _cells(line, number, header, found is not None))}
    for place in header.places(TEXT, UNKNOWN):
        if explanations := levels.get(column := header.columns[place].name):
            worded = {
                cell: explained(cell, column, explanations, label_map) for cell in {r[place] for r in table.values()}
            }
            table = {number: [*row[:place], worded[row[place]], *row[place + 1 :]] for number, row in table.items()}
    texts, is_list, doubt = row_texts(header, list(table.values()), name, label_map)
    decimal = _decimal([row[place] for row in table.values() for place in header.places(*TIMES)])
    origin = _mne_origin(lines)
    rows = [_row(*entry, text, header, decimal, origin) for entry, text in zip(table.items(), texts, strict=True)]
    warnings = filter(None, (warning, doubt, _of_a_detector(header, table.values())))
    return LabelFile(rows, is_list, is_events_name(name), tuple(warnings), bool(warning or doubt))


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
    elif onset.scale == DATE and onset.zero is None and [column.name for column in header.columns[:3]] == _MNE_COLUMNS:
        onset = onset._replace(zero=math.nan)
    return Row(record, text, onset, end, duration, _fault(number, onset, end, duration))


def _in_unit(time: Time, role: str, unit: str) -> Time:
    if time.scale == SECONDS:
        return Time(time.value * _SECONDS_IN.get(unit, 1.0), SAMPLES if unit.startswith("sample") else SECONDS)
    if role == "duration" or unit == "elapsed":
        return Time(time.value)
    is_of_day = time.scale == ELAPSED_OR_OF_DAY and unit in ("clock", "timeofday")
    return time._replace(scale=TIME_OF_DAY) if is_of_day else time


def _fault(number: int, onset: Time, end: Time | None, duration: Time | None) -> str:
    """An end by the clock may lie after midnight, so only a count is checked here."""
    backwards = end.value < onset.value and end.scale in (SECONDS, DATE) if end else duration and duration.value < 0
    return f"line {number}: a seizure must end after it begins" if backwards else ""


def _mne_origin(lines: Lines) -> float | None:
    """MNE counts from the start of the measurement, also when the recording was cropped."""
    stated = (re.fullmatch(r"# orig_time ?: ?(\d{4}-[01]\d-[0-3]\d [\d:.]+)\s*", line) for _, line in lines[:3])
    return next((time.value for found in stated if found and (time := parse_time(found[1]))), None)


def _of_a_detector(header: TableHeader, cells: Iterable[Sequence[str]]) -> str:
    """SzCORE's tables have one layout for what an expert marked and for what a detector found."""
    names = [column.name for column in header.columns]
    if "eventType" in names and "confidence" in names:
        shares = [parse_number(row[names.index("confidence")]) for row in cells]
        if shares and all(shares) and any(share not in (0.5, 1.0) for share in shares):
            return "its rows have confidences, as a detector's alarms do; if they are alarms, move the file away"
    return ""
