"""What each row of a table of labels is, as one text, whichever column says so."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from rtdetect.base.text import listed
from rtdetect.sources.files.decoding import is_missing, parse_number
from rtdetect.sources.labels.headers import FLAG, REMARK, TEXT, TIMES, UNKNOWN, TableHeader
from rtdetect.sources.labels.label_map import LabelMap
from rtdetect.sources.labels.wording import OTHER, SEIZURE, is_background, is_routine, is_seizure_type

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
    return re.search(r"_events\.\w+$", name) is not None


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
