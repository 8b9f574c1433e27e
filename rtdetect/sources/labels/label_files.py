"""A label file of any kind as rows."""

import html
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

from rtdetect.base.code_pages import decoding
from rtdetect.base.errors import InputError
from rtdetect.sources.files.decoding import NotText, numbered_lines
from rtdetect.sources.files.file_names import split_name
from rtdetect.sources.files.library_calls import foreign_reader, optional_reader
from rtdetect.sources.labels.headers import FLAG, TEXT, TIMES, find_header
from rtdetect.sources.labels.label_map import LabelMap
from rtdetect.sources.labels.levels import Levels
from rtdetect.sources.labels.seizure_lists import is_by_seconds, is_list, read_by_seconds, read_list, read_wfdb
from rtdetect.sources.labels.tables import Lines, read_table
from rtdetect.sources.labels.times import DATE, LabelFile, Row, Time, dated

UNREAD_LABELS = {
    **dict.fromkeys((".xls", ".ods", ".numbers"), "a kind of workbook that is not read; save it as XLSX or CSV"),
    **dict.fromkeys((".lbl", ".lbl_bi"), "TUH's labels by channel; put its .tse_bi or .csv_bi beside the recording"),
    ".vmrk": "BrainVision's markers, which are read through their .vhdr; keep the parts of a recording together",
    ".lay": "a Persyst layout, whose comments are read only with its own .dat; list the seizures in a table",
    ".mat": "a MAT file, from which no labels are read; use the corpus's CSV files, or save the times as CSV",
}
"""What such a file of labels is, and the remedy."""


def read_label_file(
    path: Path, label_map: LabelMap, encoding: str | None = None, levels: Levels | None = None
) -> LabelFile:
    """Raises InputError, which names the file, if it cannot be read."""
    with decoding(encoding) as doubts:
        content = _read(path, label_map, levels or {})
    return content._replace(warnings=(*doubts, *content.warnings))


def _read(path: Path, label_map: LabelMap, levels: Levels) -> LabelFile:
    suffix = split_name(path)[1]
    try:
        path.stat()
        if suffix in (".fif", ".fif.gz", ".edf"):
            return _mne_annotations(path)
        if suffix == ".seizures":
            return read_wfdb(path.read_bytes())
        if suffix in UNREAD_LABELS:
            raise InputError(f"it is {UNREAD_LABELS[suffix]}")
        lines, remarks = _sheet(path, label_map) if suffix in (".xlsx", ".xlsm") else (list(numbered_lines(path)), [])
        if is_list(line for _, line in lines):
            content = read_list(lines)
        else:
            content = (
                read_by_seconds(lines) if is_by_seconds(lines) else read_table(lines, path.name, label_map, levels)
            )
        return content._replace(warnings=(*remarks, *content.warnings))
    except NotText:
        raise InputError(f"{path}: it is not a kind of label file that is read; save it as CSV or XLSX") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None


def _mne_annotations(path: Path) -> LabelFile:
    mne = optional_reader("mne", "a file of annotations")
    with foreign_reader("a file of annotations") as remarks, mne.use_log_level("warning"):
        notes = mne.read_annotations(path)
    origin = notes.orig_time and dated(notes.orig_time).value
    times = (Time(onset) if origin is None else Time(origin + onset, DATE, origin) for onset in notes.onset.tolist())
    marks = zip(times, notes.duration.tolist(), notes.description, strict=True)
    return LabelFile(
        [Row(None, html.unescape(text), at, duration=Time(span)) for at, span, text in marks], warnings=(*remarks,)
    )


def _sheet(path: Path, label_map: LabelMap) -> tuple[Lines, list[str]]:
    """A workbook's one sheet of labels, as the lines of a table; and warnings."""
    openpyxl = optional_reader("openpyxl", "XLSX")
    with foreign_reader("XLSX") as remarks, path.open("rb") as file:
        values, formulas = (_sheets(openpyxl.load_workbook(file, True, data_only=only)) for only in (True, False))
    tables = [
        [
            (number, line)
            for number, row in enumerate(rows, 1)
            if (line := "\t".join(_cell(c.value) for c in row)).strip()
        ]
        for rows in values
    ]
    labelled = [(n, found[1]) for n, lines in enumerate(tables) if (found := find_header(lines, label_map))]
    if len(labelled) > 1:
        raise InputError(f"{len(labelled)} of its sheets hold labels; put them on one, with a column `record`")
    number, header = labelled[0] if labelled else (0, None)
    if not tables:
        return [], remarks
    _check_formulas(
        values[number], formulas[number], header.places(*TIMES, "record", FLAG, TEXT) if header else range(4)
    )
    return tables[number], remarks


def _sheets(book: Any) -> list[list[Sequence[Any]]]:
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # many programs state too small a size, and openpyxl would stop there
    return [list(sheet.iter_rows()) for sheet in book.worksheets]


def _check_formulas(values: Sequence[Sequence[Any]], formulas: Sequence[Sequence[Any]], places: Sequence[int]) -> None:
    """A script that writes a formula stores no result with it, or 0. An empty text is a result."""
    results = [
        stored
        for row, written in zip(values, formulas, strict=True)
        for place, (stored, cell) in enumerate(zip(row, written, strict=True))
        if cell.data_type == "f" and place in places
    ]
    unknown = [cell for cell in results if cell.value is None and cell.data_type != "str"]
    if unknown := unknown or (results if all(cell.value == 0 and cell.data_type == "n" for cell in results) else []):
        raise InputError(
            f"cell {unknown[0].coordinate} has a formula that was never worked out; open the workbook in a spreadsheet "
            "program and save it, or write values"
        )


def _cell(value: object) -> str:
    value = value.total_seconds() if isinstance(value, timedelta) else value
    text = (
        f"{value:.10f}" if isinstance(value, float) and not value.is_integer() else "" if value is None else str(value)
    )
    return " ".join(text.replace('"', "'").split())
