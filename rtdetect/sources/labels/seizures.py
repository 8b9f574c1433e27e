"""Reading the labels of a run's recordings: which source counts for each, and which labels reach none."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from rtdetect.base.code_pages import checked_encoding, decoding
from rtdetect.base.errors import InputError
from rtdetect.base.text import listed
from rtdetect.sources.files.file_names import absolute, files_in, split_name
from rtdetect.sources.files.folders import scan
from rtdetect.sources.labels import verdicts
from rtdetect.sources.labels.finding import (
    HELSINKI_NAME,
    in_named_folder,
    is_label_file,
    is_named_for,
    record_key,
    record_keys,
    side_files,
)
from rtdetect.sources.labels.label_files import UNREAD_LABELS, read_label_file
from rtdetect.sources.labels.label_map import LabelMap
from rtdetect.sources.labels.levels import Levels, levels_of
from rtdetect.sources.labels.mark_texts import END, ONSET, OTHER, SEIZURE, is_routine
from rtdetect.sources.labels.marks_to_seizures import OWN_ANNOTATIONS, Labels, corrected, interpret
from rtdetect.sources.labels.own_tables import Writer, writer_of
from rtdetect.sources.labels.spans import Span, within
from rtdetect.sources.labels.times import LabelFile, Row, placed
from rtdetect.sources.recording import Recording


class LabelReader:
    """Reads the labels of the recordings of one run, and knows afterwards which labels reached none.

    `given` is the user's table, or a folder of a reviewer's verdicts. `encoding` is that of label files that are not
    in Unicode; without it, the one that each recording was opened with applies.
    """

    def __init__(
        self,
        given: Path | str | None = None,
        label_map: Mapping[str, str] | str | None = None,
        encoding: str | None = None,
    ) -> None:
        self._encoding = checked_encoding(encoding)
        self._map = LabelMap(label_map)
        self._given = None if given is None else Path(given)
        self._files: dict[Path, tuple[LabelFile, dict[str | None, list[Row]]]] = {}
        self._levels: dict[Path, Levels] = {}
        self._reached: dict[Path, set[str | None]] = defaultdict(set)
        self._served: Counter[Path] = Counter()
        self._recordings_under = cache(lambda folder: len(scan([folder]).recordings))
        self._table = None
        if self._given and not self._given.exists():
            hint = "; to say what texts mean, use --label-map" * ("=" in str(given))
            raise InputError(f"{given}: no such file or folder of labels{hint or '; check the path'}")
        if self._given and not (self._given.is_dir() or verdicts.is_verdict_table(self._given)):
            self._table = self._given
            self._file(self._given)

    @property
    def gives_verdicts(self) -> bool:
        return self._given is not None and self._table is None

    def read(self, recording: Recording, *, with_verdicts: bool = True) -> Labels:
        """The first source that says anything about seizures counts, and a reviewer's verdicts correct it.

        The order is: the user's table, the files beside the recording, and its own annotations. A table of rtdetect's
        alarms counts only if the user gives it, and one that may be such comes last.
        """
        if recording.told.encoding and not self._encoding:
            self._encoding = recording.told.encoding
            self._files.clear()
        with decoding(self._encoding):
            readings = list(self._readings(recording))
        labels = next((labels for labels in readings if labels.stated), readings[0])
        for other in readings:
            if unseen := [s for s in other.seizures if not within(labels.seizures, *s)]:
                warning = (
                    f"{other.origin} has a seizure at {unseen[0][0]:g} s, which {labels.origin} lacks, and is passed "
                    "over; remove the wrong one of the two, or give the right one with --labels"
                )
                labels = replace(labels, warnings=(*labels.warnings, warning))
        if with_verdicts and recording.path and (table := verdicts.find_verdicts(recording.path, self._given)):
            self._served[absolute(table)] += 1
            return corrected(labels, table, recording.duration)
        return labels

    def unreached(self, others: Iterable[Path], recordings: Iterable[Path]) -> list[str]:
        """Once all are read, a warning for each label file among `others`, row and entry of the map that none used."""
        warnings = [*self._stray_files(others), *self._stray_rows(recordings)]
        if self._table and (count := self._served[absolute(self._table)]) > 1 and None in self._file(self._table)[1]:
            warnings.append(f"{self._table.name} names no record, so it applies to all {count}; add a column `record`")
        if self._map.unused:
            warnings.append(f"--label-map: no text or column is called {listed(map(repr, self._map.unused))}")
        return warnings

    def _stray_files(self, others: Iterable[Path]) -> Iterator[str]:
        used = {_family(file) for file in +self._served}
        strays = [
            file
            for file in (*filter(None, [self._given]), *others)
            if _family(absolute(file)) not in used
            and (file == self._table or verdicts.is_verdict_table(file) or self._holds_labels(file))
        ]
        for suffix, what in UNREAD_LABELS.items():
            if unread := [str(file) for file in strays if file.suffix.lower() == suffix]:
                yield f"{listed(unread, 3)}: passed over, as it is {what}"
        if lost := [str(file) for file in strays if file.suffix.lower() not in UNREAD_LABELS]:
            yield (
                f"{listed(lost, 8)}: reached no recording; name such a file for its recording, as X_seizures.csv, "
                "or give it with --labels; a table for several recordings needs a column `record`"
            )

    def _holds_labels(self, file: Path) -> bool:
        return is_label_file(file, self._map) and writer_of(file) != Writer.RTDETECT

    def _stray_rows(self, recordings: Iterable[Path]) -> Iterator[str]:
        """Rows for recordings that lie nearby, and were only not asked for, are in order."""
        homes = {absolute(recording).parent for recording in recordings}
        for file, (content, _) in self._files.items():
            lost = {row.record for row in content.rows if row.record and row.onset} - self._reached[file]
            folders = {*homes, file.parent, *filter(Path.is_dir, files_in(file.parent).values())} if lost else ()
            nearby = defaultdict(list)
            for other in (other for folder in folders for other in files_in(folder).values()):
                for key in record_keys(other):
                    nearby[key].append(other)
            if names := sorted(r for r in lost if not any(in_named_folder(r, path) for path in nearby[record_key(r)])):
                yield f"{file.name}: its rows for {listed(names, 8)} reached no recording; check those names"

    def _readings(self, recording: Recording) -> Iterator[Labels]:
        """The labels by each source that covers the recording. The user's table has no rival."""
        path = recording.path
        missed: tuple[str, ...] = ()
        if self._table:
            if (rows := self._rows(self._table, recording)) is not None:
                yield replace(self._from_rows(self._table, rows, recording), stated=True)
                return
            missed = (f"{self._table.name} has no row for it; to say that it has no seizure, add a row without times",)
        writers = {file: writer_of(file) for file in (side_files(path, self._map) if path else ())}
        alarms = tuple(file.name for file, writer in writers.items() if writer == Writer.RTDETECT)
        experts = [file.name for file in writers if HELSINKI_NAME.fullmatch(file.name)]
        found: list[Labels] = []
        for file in (file for file, writer in writers.items() if writer != Writer.RTDETECT):
            try:
                if len(experts) > 1 and file.name in experts:
                    raise InputError(f"{path}: {listed(experts)} are by different experts; choose one with --labels")
                if (rows := self._rows(file, recording)) is not None:
                    found.append(self._from_rows(file, rows, recording))
            except InputError:
                self._served[absolute(file)] += 1  # it is reported as what it is, and not as a stray
                if not any(labels.stated for labels in found):
                    raise
        found.append(
            interpret(recording.annotations, OWN_ANNOTATIONS * bool(recording.annotations), recording, self._map)
        )
        doubtful = {file.name for file, writer in writers.items() if writer == Writer.EITHER}
        if any(_tells_of_seizure(labels) for labels in found if labels.origin not in doubtful):
            found.sort(key=lambda labels: labels.origin in doubtful)
            doubts = tuple(
                f"{name} may hold a detector's findings, so other labels come first; if it is the truth, give it "
                "with --labels"
                for name in doubtful
            )
            found = [replace(labels, warnings=(*labels.warnings, *doubts)) for labels in found]
        missed += tuple(  # where an expert's table would be, so that one is never passed over in silence
            f"{name} holds a detector's alarms, and is not used as labels; if it is the truth, give it with --labels"
            for name in alarms
            if path and Path(name).stem.lower() != split_name(path)[0].lower()
        )
        unlisted = missed if not any(labels.stated for labels in found) else ()
        yield from (replace(labels, warnings=(*labels.warnings, *unlisted), alarm_tables=alarms) for labels in found)

    def _file(self, path: Path) -> tuple[LabelFile, dict[str | None, list[Row]]]:
        """A file, and its rows by the key of their record. One table may serve thousands of recordings."""
        if absolute(path) not in self._files:
            levels = self._levels.get(absolute(path))
            content, index = read_label_file(path, self._map, self._encoding, levels), defaultdict(list)
            for row in content.rows:
                index[row.record and record_key(row.record)].append(row)
            self._files[absolute(path)] = content, dict(index)
        return self._files[absolute(path)]

    def _rows(self, file: Path, recording: Recording) -> list[Row] | None:
        """The recording's rows, or None if the file does not cover it."""
        path = recording.path or Path(recording.header.name)
        if (levels := levels_of(file, path)[0]) != self._levels.get(absolute(file), {}):
            self._levels[absolute(file)] = levels
            self._files.pop(absolute(file), None)
        index = self._file(file)[1]
        if index.keys() - {None}:
            rows = [row for key in sorted(record_keys(path)) for row in index.get(key, ())]
            rows = [row for row in rows if in_named_folder(row.record or "", path)]
            if not rows:
                return None
        else:
            rows = index.get(None, [])
            if file != self._table and not is_named_for(file, path):
                several = bool(rows) and self._recordings_under(file.parent) > 1
                if not rows or (several and file.suffix.lower() == ".txt"):  # another recording's MNE annotations
                    return None
                if several:
                    raise InputError(f"{file}: it lies among several recordings, but names none; add a column `record`")
        self._reached[absolute(file)] |= {row.record for row in rows}
        self._served[absolute(file)] += 1
        return rows

    def _from_rows(self, file: Path, rows: Sequence[Row], recording: Recording) -> Labels:
        content = self._file(file)[0]
        try:
            for row in rows:
                if row.fault and self._map.meaning_of(row.text, content.is_list).kind != OTHER:
                    raise InputError(row.fault)
            marks, doubts = placed([row for row in rows if not row.fault], recording)
            if backwards := [mark for mark in marks if mark.duration < 0 and not is_routine(mark.text)]:
                raise InputError(f"a seizure must end after it begins, unlike the one at {backwards[0].onset:g} s")
        except InputError as error:
            raise InputError(f"{file}: {error}") from None
        labels = interpret(marks, file.name, recording, self._map, content.is_list)
        stated = labels.stated or not content.is_events or any(mark.text == "bckg" for mark in marks)
        warnings = (*content.warnings, *doubts, *labels.warnings)
        return replace(labels, stated=stated, warnings=tuple(f"{file.name}: {warning}" for warning in warnings))


def _tells_of_seizure(labels: Labels) -> bool:
    """An onset or an end counts by itself, since its partner may lie in another file."""
    return bool(labels.seizures) or any(mark.sure and mark.kind in (SEIZURE, ONSET, END) for mark in labels.marks)


def _family(file: Path) -> tuple[Path, str]:
    """What a label file shares with the same labels in other forms, or by Helsinki's other experts."""
    return file.parent, "annotations_2017" if file.name.startswith("annotations_2017") else file.name.partition(".")[0]


def seizures_of(path: Path, recording: Recording, table: Path | None = None) -> tuple[Span, ...]:
    """Just the seizures that the labels of the recording at `path` give, without a reviewer's verdicts."""
    return LabelReader(table).read(replace(recording, path=Path(path)), with_verdicts=False).seizures
