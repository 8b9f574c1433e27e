"""Reading the labels of a run's recordings: which source counts for each, and which labels reach none."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from rtdetect.base.errors import InputError
from rtdetect.base.text import listed
from rtdetect.sources.files.folders import scan
from rtdetect.sources.files.names import absolute, files_in
from rtdetect.sources.labels import verdicts
from rtdetect.sources.labels.finding import (
    in_named_folder,
    is_label_file,
    is_named_for,
    label_files,
    record_key,
    record_keys,
)
from rtdetect.sources.labels.interpreting import OWN_ANNOTATIONS, Labels, corrected, interpret
from rtdetect.sources.labels.label_map import LabelMap
from rtdetect.sources.labels.reading import read_label_file
from rtdetect.sources.labels.spans import Span, within
from rtdetect.sources.labels.times import LabelFile, Row, placed
from rtdetect.sources.labels.wording import OTHER, is_routine
from rtdetect.sources.recording import Recording


class LabelReader:
    """Reads the labels of the recordings of one run, and knows afterwards which labels reached none.

    `given` is the user's table, or a folder of a reviewer's verdicts.
    """

    def __init__(self, given: Path | str | None = None, label_map: Mapping[str, str] | str | None = None) -> None:
        self._map = LabelMap(label_map)
        self._given = None if given is None else Path(given)
        self._files: dict[Path, tuple[LabelFile, dict[str | None, list[Row]]]] = {}
        self._reached: dict[Path, set[str | None]] = defaultdict(set)
        self._served: Counter[Path] = Counter()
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

        The order is: the user's table, the files beside the recording, and its own annotations.
        """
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
        warnings = []
        given = [] if self._given is None else [self._given]
        candidates = [*given, *filter(lambda file: is_label_file(file, self._map), others)]
        candidates += filter(verdicts.is_verdict_table, others)
        strays = [file for file in candidates if not file.is_dir() and absolute(file) not in self._served]
        twins = {(file.parent, file.name.partition(".")[0]) for file in self._served}  # the same labels in other forms
        if strays := [str(f) for f in strays if (absolute(f).parent, f.name.partition(".")[0]) not in twins]:
            warnings.append(
                f"{listed(strays, 8)}: reached no recording; name such a file for its recording, as X_seizures.csv, "
                "or give it with --labels and a column `record`"
            )
        folders = {absolute(file).parent for file in (*recordings, *self._served)}
        nearby = {key for folder in folders for file in files_in(folder).values() for key in record_keys(file)}
        for file, count in self._served.items():
            rows = self._files[file][0].rows if file in self._files else []
            named = [row.record for row in rows if row.record and row.onset and row.record not in self._reached[file]]
            if lost := [name for name in named if record_key(name) not in nearby or "/" in name]:
                warnings.append(f"{file.name}: its rows for {listed(lost, 8)} reached no recording; check those names")
            if count > 1 and rows and rows[0].record is None and self._table and file == absolute(self._table):
                warnings.append(f"{file.name} names no record, so it applies to all {count}; add a column `record`")
        if self._map.unused:
            warnings.append(f"--label-map: no text or column is called {listed(map(repr, self._map.unused))}")
        return warnings

    def _readings(self, recording: Recording) -> Iterator[Labels]:
        """The labels by each source that covers the recording. The user's table has no rival."""
        path, missed = recording.path, ()
        if self._table:
            if (rows := self._rows(self._table, recording)) is not None:
                yield replace(self._from_rows(self._table, rows, recording), stated=True)
                return
            missed = (f"{self._table.name} has no row for it; to say that it has no seizure, add a row without times",)
        found = []
        for file in label_files(path, self._map) if path else ():
            try:
                if (rows := self._rows(file, recording)) is not None:
                    found.append(self._from_rows(file, rows, recording))
            except InputError:
                if not any(labels.stated for labels in found):
                    raise
        found.append(
            interpret(recording.annotations, OWN_ANNOTATIONS * bool(recording.annotations), recording, self._map)
        )
        unlisted = missed if not any(labels.stated for labels in found) else ()
        yield from (replace(labels, warnings=(*labels.warnings, *unlisted)) for labels in found)

    def _file(self, path: Path) -> tuple[LabelFile, dict[str | None, list[Row]]]:
        """A file, and its rows by the key of their record. One table may serve thousands of recordings."""
        if absolute(path) not in self._files:
            content, index = read_label_file(path, self._map), defaultdict(list)
            for row in content.rows:
                index[row.record and record_key(row.record)].append(row)
            self._files[absolute(path)] = content, dict(index)
        return self._files[absolute(path)]

    def _rows(self, file: Path, recording: Recording) -> list[Row] | None:
        """The recording's rows, or None if the file does not cover it."""
        index, path = self._file(file)[1], recording.path or Path(recording.header.name)
        if index.keys() - {None}:
            rows = [row for key in sorted(record_keys(path)) for row in index.get(key, ())]
            rows = [row for row in rows if in_named_folder(row.record or "", path)]
            if not rows:
                return None
        else:
            rows = index.get(None, [])
            if file != self._table and not is_named_for(file, path):
                several = bool(rows) and len(scan([file.parent]).recordings) > 1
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


def seizures_of(path: Path, recording: Recording, table: Path | None = None) -> tuple[Span, ...]:
    """Just the seizures that the labels of the recording at `path` give, without a reviewer's verdicts."""
    return LabelReader(table).read(replace(recording, path=Path(path)), with_verdicts=False).seizures
