"""When a recording's seizures are, and whose recording it is."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path, PurePosixPath

from rtdetect.base.errors import InputError
from rtdetect.base.signal import Annotation
from rtdetect.sources.files.opening import absolute, bids_stem, find_recordings, split_name
from rtdetect.sources.labels.tables import Row, is_label_table, names_seizure, read_labels
from rtdetect.sources.recording import Recording

Span = tuple[float, float]

_OWN_ENDINGS = ("_events.tsv", "_events.csv", "_seizures.csv", "_seizures.tsv", "_labels.csv", ".seizures.csv")
_SAME_STEM = (".csv_bi", ".csv", ".tsv")
_SHARED_TABLES = ("seizures.csv", "seizures.tsv")
_END = re.compile(r"(?<![a-z])(end(s|ed)?|off(set)?|stop(s|ped)?|over)(?![a-z])", re.IGNORECASE)
_CASE = re.compile(r"chb\d\d(?=[a-z]?_\d)|\w{8}(?=_s\d{3}_t\d{3})")
_SAME_PERSON = {"chb21": "chb01", "sub-chb21": "sub-chb01"}  # recorded again a year and a half later


def seizures_of(path: Path, recording: Recording, table: Path | None = None) -> tuple[Span, ...]:
    """The (onset, end) of each seizure in seconds: sorted, merged where they overlap, and within the recording.

    The first source that covers the recording counts: `table`, a label file beside it, a CHB-MIT summary, a
    `seizures.csv` in its folder or the one above, and last its own annotations.
    """
    path = Path(path)
    for source in chain([Path(table)] if table else [], label_files(path)):
        spans = _spans_for(path, read_labels(source), source)
        if spans is not None:
            return _tidy(spans, recording, source)
    spans = _annotated(recording.annotations, path)  # a recording that was cut may keep those of the rest
    return _tidy([(onset, end) for onset, end in spans if onset < recording.duration and end > 0], recording, path)


def label_files(path: Path) -> Iterator[Path]:
    """The side files that may hold a recording's labels, the most specific first."""
    stem = split_name(path)[0]
    for base in dict.fromkeys((bids_stem(stem), stem)):
        yield from filter(Path.is_file, (path.with_name(base + ending) for ending in _OWN_ENDINGS))
    for twin in (path.with_name(stem + suffix) for suffix in _SAME_STEM):
        if twin != path and twin.is_file() and is_label_table(twin):
            yield twin
    folder = path.absolute().parent
    if case := re.match(r"chb\d\d", stem):
        yield from filter(Path.is_file, [folder / f"{case[0]}-summary.txt"])
    yield from filter(Path.is_file, (place / name for place in (folder, folder.parent) for name in _SHARED_TABLES))


def person_of(path: Path, roots: Iterable[Path] = ()) -> str:
    """The BIDS subject, else the name of the file's folder. Folders above the given `roots` are not looked at.

    The people of CHB-MIT and of the TUH corpus are known by their files' names.
    """
    path = absolute(path)
    depth = min((len(root.parts) for root in map(absolute, roots) if root in path.parents), default=1)
    for part in reversed(path.parts[depth - 1 :]):
        if subject := re.match(r"sub-[A-Za-z0-9]+", part):
            return _SAME_PERSON.get(subject[0], subject[0])
    case = _CASE.match(path.name)
    name = case[0] if case else path.parent.name
    return _SAME_PERSON.get(name, name)


def _spans_for(path: Path, rows: Sequence[Row], source: Path) -> list[Span] | None:
    """None if the rows name records, and this is not among them."""
    if all(row.record is None for row in rows):
        if source.name in _SHARED_TABLES and not rows:
            return None
        if source.name in _SHARED_TABLES and len(find_recordings([source.parent])) > 1:
            raise InputError(f"{source}: it lies among several recordings, but names none; add a column `record`")
        return [row.span for row in rows if row.span]
    own = [row for row in rows if _is_record(row.record or "", path)]
    return [row.span for row in own if row.span] if own else None


def _is_record(record: str, path: Path) -> bool:
    """Whether a table's `chb01_03`, `chb01_03.edf` or `chb01/chb01_03.edf` is this file."""
    *folders, name = PurePosixPath(_folded(record.replace("\\", "/"))).parts or ("",)
    stem = _folded(split_name(path)[0])
    if name not in (_folded(path.name), stem, bids_stem(stem), f"{stem}.edf"):
        return False
    above = [_folded(part) for part in absolute(path).parent.parts]
    return all(
        ours == theirs or theirs in ("..", "/") for ours, theirs in zip(above[::-1], folders[::-1], strict=False)
    )


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _annotated(annotations: Sequence[Annotation], path: Path) -> list[Span]:
    """Seizures marked with a duration, or with a mark at each end."""
    marks = sorted(a for a in annotations if names_seizure(a.text))
    spans = [(a.onset, a.onset + a.duration) for a in marks if a.duration > 0 and not _END.search(a.text)]
    opened: Annotation | None = None
    for mark in marks:
        if _END.search(mark.text):
            spans += [(opened.onset, mark.onset)] if opened else []
            opened = None
        elif not opened and not any(onset <= mark.onset <= end for onset, end in spans):
            opened = mark
    if opened:
        raise InputError(
            f"{path}: the annotation {opened.text!r} at {opened.onset:g} s has no duration, and no later one marks "
            f"its end; list the seizures' onsets and ends in {bids_stem(split_name(path)[0])}_seizures.csv beside it"
        )
    return spans


def _tidy(spans: Iterable[Span], recording: Recording, source: Path) -> tuple[Span, ...]:
    merged: list[Span] = []
    for onset, end in sorted(spans):
        if onset >= recording.duration or end <= 0:
            raise InputError(
                f"{source}: a seizure from {onset:g} to {end:g} s lies outside {recording.header.name}, which lasts "
                f"{recording.duration:g} s; times must be seconds from the recording's start"
            )
        onset, end = max(float(onset), 0.0), min(float(end), recording.duration)
        if merged and onset <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(merged[-1][1], end)
        elif onset < end:
            merged.append((onset, end))
    return tuple(merged)
