"""What each column of a table is: EEG, time, a marker, or something else."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.electrodes import is_auxiliary, parse_label
from rtdetect.base.units import parse_unit
from rtdetect.sources.columns import Column, numbered
from rtdetect.sources.files.decoding import is_missing, parse_number
from rtdetect.sources.files.text.dialect import Dialect

CLOCK = re.compile(r"(?:(\d{1,4}):)?(\d{1,2}):(\d\d(?:[.,]\d+)?)\s*([AP]M)?", re.ASCII | re.IGNORECASE)
TIME_COLUMN = "the time column"
TRUTH_VALUES = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_COUNTER = "a counter"
_LABELS = "a column of labels"
_TIME_NAME = re.compile(
    r"((lsl|unix|elapsed|date|eeg|original)[ _.-]?)?"
    r"(time[ _]?(stamps?)?|times|ts?|sec(ond)?s?|ms|elapsed)([ :(\[/].*|_[a-z].*)?"
)
_COUNTER_NAME = re.compile(
    r"(eeg\.)?((sample|packet|package|row)s?[ _]?)?(index|idx|counter|number|num|no\.?|nr|id|n|#|)"
)
_MARKER_NAME = re.compile(
    r"(markers?|events?|trig(ger)?s?|stim(ulus)?|annotations?|elements)[ _]?(\d|channel|id)?(\W.*)?"
)
_ABOUT_A_MARKER = re.compile(r".*[\W_](date|duration|time|timestamp|latency|onset)s?(\W.*)?")
OPENVIBE = "OpenViBE text"
_LABEL_NAME = re.compile(r"(.*[ _.-])?(seizures?|seiz|sz|ictal|labels?|class|target)([ _.-].*)?|(is|has)(seizure|sz)")
_OTHER_NAME = re.compile(
    r"(not used|other|(digital|analog) channel.*|(eeg\.)?interpolated|tick|.*quality.*|(cq|eq|hsi|pow|mot|pm)[._].*"
    r"|(delta|theta|alpha|beta|gamma)_.*|epoch|trial|subject|headbandon|date|unnamed: \d+)"
)
_NUMBER = r"(\d+(?:[.,]\d+)?)"
_RATE_NOTE = re.compile(
    r"(?<![a-z])(?:sampl(?:e|ing)[ _-]?(?:rate|freq(?:uency)?)|sampling|srate|sfreq|fs|^\W*rate)"
    rf"[\s_]*(?:[(\[]?hz[)\]]?)?[\s:=,;\"]*(?:eeg_)?{_NUMBER}\s*(khz|[mµu]?s\b)?"
)
_UNIT_NOTE = re.compile(r"(?<![a-z])units?[\s:=,;\"]+([\wµ]+)", re.IGNORECASE)
_UNIT_IN_NAME = re.compile(r"(.+?)(?:\s*[(\[]\s*([^()\[\]]+?)\s*[)\]]|[ _/]([nuµμm]V|ms|us|s))")
_BRAINFLOW_EEG = {7: 4, 8: 4, 15: 4, 24: 8, 32: 16}  # by the board's number of columns
_LONGEST_NOTE = 2000
_FEWEST_ROWS = 16  # to tell a counter or a clock from a signal


@dataclass(frozen=True)
class ColumnRoles:
    """`time`, `markers` and `labels` are column numbers. `rate` is what the notes or the header state."""

    format: str
    columns: list[Column]
    time: int | None
    markers: tuple[int, ...]
    labels: tuple[int, ...]
    rate: float | None


def lay_out(dialect: Dialect) -> ColumnRoles:
    notes = "\n".join(line[:_LONGEST_NOTE] for line in dialect.notes)
    names = dialect.names or _testbench_names(notes, dialect.width)
    cells = list(zip(*dialect.rows, strict=True))
    values = np.array([[_value(cell, dialect.decimal) for cell in column] for column in cells])
    stated = _UNIT_NOTE.search(notes)
    unit = stated[1] if stated and "v" in stated[1].lower() and parse_unit(stated[1]) else ""
    units = dialect.units or ("",) * dialect.width
    columns = [
        _column(names[place] if names else "", units[place] or unit, cells[place], values[place], place, dialect.width)
        for place in range(dialect.width)
    ]
    lowered = [column.label.lower() for column in columns]
    marking = (i for i, name in enumerate(lowered) if _MARKER_NAME.fullmatch(name))
    kind, markers = "text", tuple(i for i in marking if not _ABOUT_A_MARKER.fullmatch(lowered[i]))
    if lowered[-3:] == ["event id", "event date", "event duration"]:
        kind = OPENVIBE
        columns[-3:] = [Column(column.label, unusable="events") for column in columns[-3:]]
    elif "openbci" in notes.lower():
        kind = "OpenBCI text"
        columns = columns if names else _only_first(columns, _openbci_channels(notes, columns))
    elif not names and _is_brainflow(values):
        kind, markers = "BrainFlow text", (dialect.width - 1,)
        columns[0] = Column("", unusable=_COUNTER)
        columns = _only_first(columns, _BRAINFLOW_EEG.get(dialect.width, dialect.width - 3))
    clocks = [i for i, column in enumerate(columns) if column.unusable == TIME_COLUMN and len(set(cells[i])) > 1]
    labels = tuple(i for i, column in enumerate(columns) if _LABELS in (column.unusable, column.unlikely))
    return ColumnRoles(kind, numbered(columns), clocks[0] if clocks else None, markers, labels, _stated_rate(notes))


def role_by_values(values: Floats, place: int, width: int) -> str:
    """Why a column that has no telling name is no signal, if its first values show that it counts or keeps time."""
    values = values[np.abs(values) < 1e30]
    if width == 1 or len(values) < _FEWEST_ROWS:
        return ""
    steps = np.diff(values)
    if np.median(values) > 1e9 and np.mean(steps >= 0) > 0.9:
        return TIME_COLUMN
    if place > 1:
        return ""
    if np.mean(steps == 1) > 0.9:
        return _COUNTER
    return TIME_COLUMN if np.mean(steps >= 0) > 0.99 and np.mean(steps > 0) > 0.04 else ""


def _value(cell: str, decimal: str) -> float:
    value = parse_number(cell, decimal)
    return np.nan if value is None else value


def _column(name: str, unit: str, cells: Sequence[str], values: Floats, place: int, width: int) -> Column:
    lowered = name.lower()
    filled = [cell for cell in cells if not is_missing(cell)]
    is_text = 2 * np.count_nonzero(~np.isnan(values)) < len(filled)
    suffixed = _UNIT_IN_NAME.fullmatch(name)
    if width > 1 and _holds_labels(name, filled):
        return Column(name, unusable=_LABELS) if is_text else Column(name, unit, unlikely=_LABELS)
    if is_text:
        return Column(name, unusable=TIME_COLUMN if all(map(CLOCK.search, filled[:20])) else "text")
    if _TIME_NAME.fullmatch(lowered) and width > 1:
        return Column(
            name, (suffixed[2] or suffixed[3]) if suffixed else "ms" if lowered == "ms" else unit, TIME_COLUMN
        )
    if suffixed and "v" in (own := suffixed[2] or suffixed[3]).lower() and parse_unit(own):
        name, unit = suffixed[1], own
    if parse_label(name):
        return Column(name, unit)
    if not any(cells) and not name:
        return Column(name, unusable="empty")
    role = role_by_values(values, place, width)
    if name and _COUNTER_NAME.fullmatch(lowered) and width > 1 and (role or "sample" not in lowered or place == 0):
        return Column(name, unusable=_COUNTER)
    if _OTHER_NAME.fullmatch(lowered) or _MARKER_NAME.fullmatch(lowered):
        return Column(name, unit, unlikely="not EEG")
    return Column(name, "" if role else unit, role)


def _holds_labels(name: str, cells: Sequence[str]) -> bool:
    """By its name; or, in any language, by holding only 0 and 1 under a word that names no channel."""
    lowered = name.lower()
    if parse_label(name) or _MARKER_NAME.fullmatch(lowered):
        return False
    is_flag = len(cells) >= _FEWEST_ROWS and {cell.lower() for cell in cells} <= {"0", "1", "0.0", "1.0", *TRUTH_VALUES}
    is_word = name.isalpha() and not (
        is_auxiliary(name) or _OTHER_NAME.fullmatch(lowered) or _TIME_NAME.fullmatch(lowered)
    )
    is_signal = len(set(cells)) > _FEWEST_ROWS
    return (is_flag and is_word) or (_LABEL_NAME.fullmatch(lowered) is not None and not is_signal)


def _only_first(columns: Sequence[Column], count: int) -> list[Column]:
    """The layout of OpenBCI's boards: a counter, the EEG, then other sensors."""
    return [
        Column("", unusable=_COUNTER),
        *(Column("", column.unit) for column in columns[1 : count + 1]),
        *(column._replace(unlikely="not EEG on this board") for column in columns[count + 1 :]),
    ]


def _openbci_channels(notes: str, columns: Sequence[Column]) -> int:
    if stated := re.search(r"number of channels\s*=\s*(\d{1,3})", notes, re.IGNORECASE):
        return int(stated[1])
    signals = sum(not column.unusable for column in columns[1:])
    return next((count for count in (16, 8, 4) if count <= signals), signals)


def _is_brainflow(values: Floats) -> bool:
    """A packet number first, and Unix time before a marker column last."""
    if len(values) < 4 or not np.isfinite(values[[0, -2, -1]]).all():
        return False
    packets, stamps, markers = values[[0, -2, -1]]
    return bool((packets % 1 == 0).all() and (stamps > 1e9).all() and np.mean(markers == 0) > 0.5)


def _testbench_names(notes: str, width: int) -> tuple[str, ...]:
    """Emotiv's older software lists the columns within its first line."""
    found = re.search(r"labels:([^,;]*)", notes)
    names = found[1].split() if found else []
    return tuple(names + [""] * (width - len(names))) if width - 1 <= len(names) <= width and found else ()


def _stated_rate(notes: str) -> float | None:
    for line in notes.lower().split("\n"):
        if (found := _RATE_NOTE.search(line)) and found[2] in (None, "khz"):
            return float(found[1].replace(",", ".")) * (1000 if found[2] else 1) or None
        if found := re.search(rf"time:{_NUMBER}hz", line):  # OpenViBE
            return float(found[1].replace(",", ".")) or None
    return None
