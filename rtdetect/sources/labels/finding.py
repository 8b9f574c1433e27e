"""Which files may hold a recording's labels, and which of their rows are its own."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from functools import lru_cache
from itertools import islice
from pathlib import Path, PurePosixPath

from rtdetect.base.errors import InputError
from rtdetect.sources.files.decoding import is_comment, numbered_lines
from rtdetect.sources.files.file_names import TEXT_SUFFIXES, absolute, bids_stem, files_in, inherited, split_name
from rtdetect.sources.labels.headers import is_label_table
from rtdetect.sources.labels.label_map import LabelMap
from rtdetect.sources.labels.own_tables import Writer, writer_of
from rtdetect.sources.labels.seizure_lists import is_list
from rtdetect.sources.labels.verdicts import verdicts_path

_TABLES = (".tsv", ".csv", ".txt", ".xlsx")
_OWN_ENDINGS = (
    *("_events.tsv", "_events.csv"),
    *(
        f"{joint}{kind}{suffix}"
        for kind in ("seizures", "labels", "annotations", "annot")
        for joint in "_.-"
        for suffix in _TABLES
    ),
    *(".csv_bi", ".tse_bi", ".tse", "_a1.tsv", "-annot.fif", "_annot.fif"),
)
_SHARED_TABLES = tuple(f"seizures{suffix}" for suffix in (".csv", ".tsv", ".xlsx"))
_LABEL_SUFFIXES = (
    ".xlsx",
    ".xls",
    ".ods",
    ".tse",
    ".tse_bi",
    ".csv_bi",
    ".lbl",
    ".lbl_bi",
    ".seizures",
    ".lay",
    ".vmrk",
)
_LABEL_NAME = re.compile(r"seiz|anfall|label|annot|_events|_a\d$", re.IGNORECASE)
_SEIZURE_COLUMN = re.compile(r'[,;\t]"?(is_?)?(seizure|sz|ictal)"?\s*([,;\t]|$)', re.IGNORECASE)
_SNIFFED_LINES = 400
HELSINKI_NAME = re.compile(r"annotations_2017\w*\.csv", re.IGNORECASE)


def label_files(path: Path, label_map: LabelMap | None = None) -> Iterator[Path]:
    """The side files that may hold a recording's labels, the most specific first. rtdetect's own alarms are none."""
    return (file for file in side_files(path, label_map) if writer_of(file) != Writer.RTDETECT)


def side_files(path: Path, label_map: LabelMap | None = None) -> Iterator[Path]:
    """The files that are named or laid out as a recording's labels are. Their names may be in any case."""
    stem, suffix = (part.lower() for part in split_name(path))
    files = files_in(path.parent)
    bases = dict.fromkeys((bids_stem(stem), stem, path.name.lower()))
    found = [files.get(base + ending) for base in bases for ending in _OWN_ENDINGS]
    twins = filter(None, (files.get(stem + ending) for ending in _TABLES))
    found += [twin for twin in twins if twin.name != path.name and is_label_file(twin, label_map, by_name=False)]
    found += inherited(path, "events.tsv")[: not any(file and file.name.endswith("_events.tsv") for file in found)]
    if suffix != ".txt":  # among text recordings, it would mean reading every one for each
        found += [file for name, file in files.items() if name.endswith(".txt") and _declares_labels(file)]
    found.append(files.get(f"{path.name.lower()}.seizures"))
    above = files_in(absolute(path).parent.parent)
    if re.fullmatch(r"eeg\d+", stem):
        found += _helsinki_tables(files) or _helsinki_tables(above)
    found += [folder.get(name) for folder in (files, above) for name in _SHARED_TABLES]
    return (file for file in dict.fromkeys(found) if file and file.is_file())


def _helsinki_tables(files: Mapping[str, Path]) -> list[Path]:
    return [file for name, file in files.items() if HELSINKI_NAME.fullmatch(name)]


def has_seizure_times(path: Path) -> bool:
    """Whether a recording comes with labels that place seizures in it: side files, verdicts, or a column."""
    if any(label_files(path)) or verdicts_path(path).is_file():
        return True
    with suppress(InputError, OSError), closing(numbered_lines(path)) as lines:
        return _SEIZURE_COLUMN.search(next((line for _, line in lines if not is_comment(line)), "")) is not None
    return False


def is_named_for(file: Path, recording: Path) -> bool:
    """Whether a label file's name ties it to this recording, so that it need not name it in its rows."""
    stem = bids_stem(split_name(recording)[0]).lower()
    if re.match(rf"{re.escape(stem)}[_.-]", file.name.lower()):
        return True
    return file.name.endswith("events.tsv") and absolute(file) in inherited(recording, "events.tsv")


def is_label_file(path: Path, label_map: LabelMap | None = None, by_name: bool = True) -> bool:
    """Whether a file that is no recording seems to hold labels: by its suffix, by its header, or by its name."""
    stem, suffix = split_name(path)
    if suffix in _LABEL_SUFFIXES or (
        by_name and _LABEL_NAME.search(stem) and suffix in (*TEXT_SUFFIXES, ".fif", ".mat")
    ):
        return True
    with suppress(InputError, OSError):
        return (
            suffix in TEXT_SUFFIXES and path.is_file() and (is_label_table(path, label_map) or _declares_labels(path))
        )
    return False


def record_keys(path: Path) -> set[str]:
    """The names by which a table may know a file: `chb01_03`, `chb01_03.edf` and the like."""
    stem = split_name(path)[0]
    return {_key(name) for name in (path.name, stem, bids_stem(stem), f"{stem}.edf")}


def record_key(record: str) -> str:
    return _key(PurePosixPath(record.replace("\\", "/")).name)


def in_named_folder(record: str, path: Path) -> bool:
    """Whether a file lies in the folders that a record such as `chb01/chb01_03.edf` names, if it names any."""
    folders = PurePosixPath(record.replace("\\", "/")).parts[:-1]
    pairs = zip(absolute(path).parent.parts[::-1], folders[::-1], strict=False)
    return all(_key(ours) == _key(theirs) or theirs in ("..", "/") for ours, theirs in pairs)


def _key(name: str) -> str:
    """Siena's lists misspell some of its files: PNO6-1 for PN06-1, and PN01 and PN11- for PN01-1 and PN11-1."""
    name = re.sub(r"^pno(?=\d-)", "pn0", unicodedata.normalize("NFC", name).casefold())
    return re.sub(r"^(pn\d\d)-?\.edf$", r"\1-1.edf", name)


def _declares_labels(path: Path) -> bool:
    """CHB-MIT's and Siena's lists and MNE's annotations are known by their content, whatever they are called."""
    with suppress(InputError, OSError):
        status = path.stat()
        return path.is_file() and _sniffed(path.absolute(), status.st_size, status.st_mtime_ns)
    return False


@lru_cache(maxsize=4096)
def _sniffed(path: Path, *state: int) -> bool:
    with closing(numbered_lines(path)) as numbered:
        lines = [line for _, line in islice(numbered, _SNIFFED_LINES)]
    return lines[:1] == ["# MNE-Annotations"] or is_list(lines)
