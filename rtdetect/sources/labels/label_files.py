"""A label file of any kind as rows."""

from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

from rtdetect.base.code_pages import decoding
from rtdetect.base.errors import InputError
from rtdetect.sources.files.decoding import NotText, numbered_lines
from rtdetect.sources.files.file_names import split_name
from rtdetect.sources.files.library_calls import foreign_reader, optional_reader
from rtdetect.sources.labels.headers import find_header
from rtdetect.sources.labels.label_map import LabelMap
from rtdetect.sources.labels.seizure_lists import is_list, read_list
from rtdetect.sources.labels.tables import Lines, read_table
from rtdetect.sources.labels.times import DATE, LabelFile, Row, Time, dated


def read_label_file(path: Path, label_map: LabelMap, encoding: str | None = None) -> LabelFile:
    """Raises InputError, which names the file, if it cannot be read."""
    with decoding(encoding) as doubts:
        content = _read(path, label_map)
    return content._replace(warnings=(*doubts, *content.warnings))


def _read(path: Path, label_map: LabelMap) -> LabelFile:
    suffix = split_name(path)[1]
    try:
        path.stat()
        if suffix in (".fif", ".fif.gz", ".edf"):
            return LabelFile(list(_mne_annotations(path)))
        lines = _sheet(path, label_map) if suffix in (".xlsx", ".xlsm") else list(numbered_lines(path))
        return read_list(lines) if is_list(line for _, line in lines) else read_table(lines, path.name, label_map)
    except NotText:
        raise InputError(f"{path}: it is not a kind of label file that is read; save it as CSV or XLSX") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None


def _mne_annotations(path: Path) -> Iterator[Row]:
    with foreign_reader("a file of annotations"):
        mne = optional_reader("mne", "a file of annotations")
        with mne.use_log_level("critical"):
            notes = mne.read_annotations(path)
    origin = notes.orig_time and dated(notes.orig_time).value
    for onset, duration, text in zip(notes.onset.tolist(), notes.duration.tolist(), notes.description, strict=True):
        time = Time(onset) if origin is None else Time(origin + onset, DATE, origin)
        yield Row(None, str(text), time, duration=Time(duration))


def _sheet(path: Path, label_map: LabelMap) -> Lines:
    """A workbook's one sheet of labels, as the lines of a table."""
    openpyxl = optional_reader("openpyxl", "XLSX")
    with foreign_reader("XLSX"), path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheets = [
            ["\t".join(map(_cell, row)) for row in sheet.iter_rows(values_only=True)] for sheet in book.worksheets
        ]
    tables = [[(number, line) for number, line in enumerate(lines, 1) if line.strip()] for lines in sheets]
    labelled = [lines for lines in tables if find_header(lines, label_map)]
    if len(labelled) > 1:
        raise InputError(f"{len(labelled)} of its sheets hold labels; put them on one, with a column `record`")
    return (labelled or tables or [[]])[0]


def _cell(value: object) -> str:
    value = value.total_seconds() if isinstance(value, timedelta) else value
    text = (
        f"{value:.10f}" if isinstance(value, float) and not value.is_integer() else "" if value is None else str(value)
    )
    return " ".join(text.replace('"', "'").split())
