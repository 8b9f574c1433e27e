"""What folders hold: recordings, label files, and the rest."""

import os
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from rtdetect.base.errors import InputError
from rtdetect.base.text import listed
from rtdetect.sources.files import bci_ia
from rtdetect.sources.files.edf.header import is_edf
from rtdetect.sources.files.file_names import (
    FORMATS,
    READER_OF,
    TEXT_SUFFIXES,
    UNREAD_FORMATS,
    absolute,
    fits_its_suffix,
    is_bci2000,
    name_order,
    parts_of,
    split_name,
)

_ALWAYS_SIDE_FILE = re.compile(
    r"(readme|licen[cs]e|changes|changelog|sha\d+sums|md5sums|subject[_-]info|seizures-list).*|records|labels|manifest"
    r"|clinical_information|annotations_2017\w*"
    r"|sub-.*_(physio|stim|motion|optodes|samples|aslcontext|blood)|.*_beh|.*\.verdicts"
)
_OFTEN_SIDE_FILE = re.compile(
    r"(.*[_.-])?(events|channels|electrodes|scans|sessions|participants|summary|manifest|labels|annotations|seizures"
    r"|a[1-3])"
)
_NO_SIGNAL = re.compile(
    r"sub-.*_(ecg|emg|eog|mov|motion|physio|stim|resp)\.[eb]df|"
    r"annotations_2017\w*\.mat|.*-hypnogram\.edf|.*[-_](annot|eve|ica|cov|trans|proj|fwd|inv|src|bem)\.fif(\.gz)?"
)
_NOT_RAW_IN_BIDS = ("code", "derivatives", "phenotype", "sourcedata", "stimuli")
_LATER_PART = re.compile(r"(.*?)(?:-(\d+)|_split-(\d+)(_\w+))(\.fif(?:\.gz)?)")
_FIF_TAIL_BYTES = 1 << 20


@dataclass
class Contents:
    """`others` are the files in the folders that are neither recordings nor parts of one."""

    recordings: list[Path] = field(default_factory=list)
    others: list[Path] = field(default_factory=list)

    def passed_over(self) -> str:
        """The other files counted by suffix, as a sentence; or nothing."""
        counts = Counter(split_name(path)[1] or "without a suffix" for path in self.others)
        kinds = listed((f"{count} {suffix}" for suffix, count in counts.most_common()), 8)
        total = len(self.others)
        return f"passed over {total} file{'s' * (total > 1)} in the search for recordings: {kinds}" if total else ""

    def unread(self) -> list[str]:
        """A warning for each kind of file that may well hold EEG, but cannot be read."""
        kinds: dict[str, list[str]] = {}
        for path in self.others:
            if (what := UNREAD_FORMATS.get(split_name(path)[1])) and "spreadsheet" not in what:
                kinds.setdefault(what, []).append(str(path))
        return [f"{listed(paths, 3)}: passed over, as it is {what}" for what, paths in kinds.items()]


def scan(paths: Iterable[str | os.PathLike[str]]) -> Contents:
    """Each file given, and what lies below each folder in sorted order, every one once.

    Hidden files and the derived parts of a BIDS tree are not looked at.
    """
    recordings: dict[Path, Path] = {}
    others: dict[Path, Path] = {}
    for path in map(Path, paths):
        found = Contents()
        if _is_folder(path):
            _walk(path, set(), found)
        else:
            found.recordings.append(path)
        if not found.recordings:
            advice = "; ".join(found.unread()) or f"rtdetect reads {FORMATS}"
            raise InputError(f"{path}: no recordings in this folder; {advice}")
        for file in found.recordings:
            recordings.setdefault(absolute(file), file)
        others |= {absolute(file): file for file in found.others}
    return Contents(list(recordings.values()), [file for place, file in others.items() if place not in recordings])


def contents_of(folder: Path) -> Contents:
    """What lies in one folder, and not in those below it."""
    found = Contents()
    _walk(folder, None, found)
    return found


def _is_folder(path: Path) -> bool:
    return os.path.isdir(path) and path.suffix.lower() != ".mff"  # noqa: PTH112 (never raises)


def _walk(folder: Path, visited: set[Path] | None, found: Contents) -> None:
    """A folder that cannot be listed counts as a recording, so that opening it reports the fault."""
    if visited is not None:
        if folder.resolve() in visited:
            return
        visited.add(folder.resolve())
    try:
        shown = (entry for entry in folder.iterdir() if not entry.name.startswith((".", "~$", "__MACOSX")))
        entries = sorted(shown, key=name_order)
    except OSError:
        found.recordings.append(folder)
        return
    if bci_ia.is_ia(folder):  # its files are the parts of one recording
        found.recordings.append(folder)
        entries = [e for e in entries if e.is_dir() or not (bci_ia.is_ia(e) or "labels" in e.name.lower())]
    files = {entry.name.lower(): entry for entry in entries}
    parts = set()
    for entry in entries:
        with suppress(OSError):
            parts.update(parts_of(entry, files))
    for entry in entries:
        if _is_folder(entry):
            if visited is not None and not ("dataset_description.json" in files and entry.name in _NOT_RAW_IN_BIDS):
                _walk(entry, visited, found)
        elif entry not in parts and not _continues_a_fif(entry):
            (found.recordings if _is_recording(entry, files) else found.others).append(entry)


def _is_recording(path: Path, files: dict[str, Path]) -> bool:
    stem, suffix = split_name(path)
    name = path.name.lower()
    if _NO_SIGNAL.fullmatch(name) or (name.endswith(".gz") and name.removesuffix(".gz") in files):
        return False
    try:
        if suffix in TEXT_SUFFIXES:
            from rtdetect.sources.files.text.reader import is_notes

            suspect = _OFTEN_SIDE_FILE.fullmatch(stem.lower()) is not None
            return not (_ALWAYS_SIDE_FILE.fullmatch(stem.lower()) or (path.is_file() and is_notes(path, suspect)))
        if not path.is_file():  # a broken link, say, which opening it will report
            return suffix in READER_OF
        with path.open("rb") as file:
            head = file.read(256)
        return fits_its_suffix(path, head) or is_edf(head) or is_bci2000(head)
    except (InputError, OSError):  # opening it will report the fault
        return suffix in READER_OF


def _continues_a_fif(path: Path) -> bool:
    """MNE splits a large FIF file, and reads all of it from the first part. Each part ends by naming the next."""
    match = _LATER_PART.fullmatch(path.name)
    if not match:
        return False
    stem, number, bids_number, kind, suffix = match.groups()
    if number:
        earlier = f"{stem}{f'-{int(number) - 1}' * (int(number) > 1)}{suffix}"
    else:
        earlier = f"{stem}_split-{int(bids_number) - 1:0{len(bids_number)}}{kind}{suffix}"
    with suppress(OSError), path.with_name(earlier).open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - _FIF_TAIL_BYTES, 0))
        return suffix.endswith(".gz") or os.fsencode(path.name) in file.read()
    return False
