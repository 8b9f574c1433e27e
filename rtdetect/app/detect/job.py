"""Detection on one recording. It writes no output, so a run that fails or is killed leaves nothing behind."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from rtdetect.app.background import Background
from rtdetect.app.detect.read_ahead import ReadAhead, stages_for
from rtdetect.base.errors import InputError
from rtdetect.base.events import Event
from rtdetect.base.signal import Annotation, Chunk, Source
from rtdetect.engine.detector import Detector
from rtdetect.engine.model import Model
from rtdetect.engine.pipeline import Readings
from rtdetect.engine.run_loop import Sink, run
from rtdetect.engine.tasks import TASKS
from rtdetect.sources.columns import Overrides
from rtdetect.sources.files.joining import different_patients
from rtdetect.sources.files.opening import open_recording
from rtdetect.sources.labels.joined import JoinedLabelReader
from rtdetect.sources.labels.outcomes import stray_verdicts, verdicts_on
from rtdetect.sources.labels.spans import Span
from rtdetect.sources.labels.verdicts import Verdict
from rtdetect.sources.recording import Part, Recording, files_of

# A report gets passed on, so it does not quote the notes that the doubts are about.
_DOUBTED = "its seizure labels leave doubt; `rtdetect info` tells what it is and how to settle it"


class Entry(NamedTuple):
    """A recording by its absolute path, which a worker on another machine can open, and as the user named it.

    A joined one has `files`, and the path of the first.
    """

    path: Path
    name: str
    files: "tuple[Entry, ...]" = ()

    @property
    def paths(self) -> list[Path]:
        return [file.path for file in self.files or (self,)]

    def __str__(self) -> str:
        return self.name


class FileSpan(NamedTuple):
    """Where a file lies in its recording, in seconds. `padding` is filler, which scoring programs count as signal."""

    onset: float
    duration: float
    padding: float
    start: datetime | None


@dataclass
class Detection:
    """`page` is the report, if one was asked for, and `summary` its line in the index.

    `files` is in the order of the entry's paths.
    """

    events: list[Event] = field(default_factory=list)
    duration: float = 0.0
    start: datetime | None = None
    warnings: tuple[str, ...] = ()
    page: bytes | None = None
    summary: dict[str, Any] | None = None
    files: tuple[FileSpan, ...] = ()


@dataclass
class _Judged:
    """What people have said of a recording, with the `doubts` about it and the `faults` in reading it."""

    seizures: Sequence[Span] = ()
    verdicts: Sequence[Verdict] = ()
    doubts: tuple[str, ...] = ()
    faults: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Job:
    """All that decides the result for a recording. `table`, `label_map` and `time_of_day` matter only to its report.

    `read_ahead` takes a second core, and changes no result.
    """

    model: Model
    sensitivity: str = "default"
    continuous: bool = False
    overrides: Overrides = field(default_factory=Overrides)
    report: bool = False
    table: Path | None = None
    label_map: str | None = None
    time_of_day: bool = False
    background: Background | None = None
    read_ahead: bool = False

    def __call__(self, entry: Entry, watch: Callable[[Recording], Sink] | None = None) -> Detection:
        """`watch` makes a sink that follows the run."""
        try:
            return self._detect(entry, watch)
        except InputError as error:
            cause = str(error) if entry.files else str(error).removeprefix(f"{entry.path}: ")
            for file in entry.files:
                cause = cause.replace(str(file.path), file.name)
            raise InputError(f"{entry.name}: {cause}") from None

    def _detect(self, entry: Entry, watch: Callable[[Recording], Sink] | None) -> Detection:
        recording = open_recording(entry.paths, **vars(self.overrides))
        header = recording.header
        detector = Detector(
            self.model,
            header.rate,
            header.labels,
            header.units,
            sensitivity=self.sensitivity,
            continuous=self.continuous,
        )
        if self.background:
            detector.learn_background(self.background.learn())
            if different_patients(self.background.patient, recording.patient):
                raise InputError("its header names another patient than that of --background")
        judged = self._judged(recording, entry) if self.report and TASKS[self.model.task].finds_seizures else _Judged()
        recording, doubts = replace(recording, warnings=(*recording.warnings, *judged.faults)), judged.doubts
        warnings = (*recording.warnings, *doubts)
        spans = {part.path: _span_of(part) for part in files_of(recording)}
        outcome = Detection(
            [], recording.duration, header.start, warnings, files=tuple(map(spans.__getitem__, entry.paths))
        )
        sinks = [_Collector(outcome.events), *([watch(replace(recording, warnings=warnings))] if watch else [])]
        source = ReadAhead(recording, stages_for(detector, recording.duration)) if self.read_ahead else recording
        if self.report:
            shown = replace(recording, warnings=(*recording.warnings, *[_DOUBTED] * bool(doubts)))
            outcome.page, outcome.summary = _run_with_report(shown, source, detector, sinks, judged, self.time_of_day)
        else:
            run(source, detector, sinks)
        return outcome

    def _judged(self, recording: Recording, entry: Entry) -> _Judged:
        """Labels or verdicts that cannot be read cost the report a warning, and no more."""
        judged = _Judged()
        try:
            reader = JoinedLabelReader(self.table, self.label_map, recording.told.encoding)
            labels = reader.read(recording, with_verdicts=False)
            judged.seizures, judged.doubts = labels.seizures if labels.stated else (), labels.warnings
        except InputError as error:
            judged.faults.append(f"its seizure labels cannot be used: {_without_folders(error, entry)}")
        try:
            judged.verdicts = verdicts_on(recording, self.table)
            judged.faults += stray_verdicts(recording, self.table)
        except InputError as error:
            judged.faults.append(f"its verdicts cannot be used: {_without_folders(error, entry)}")
        return judged


def _span_of(part: Part) -> FileSpan:
    file = part.recording
    return FileSpan(part.onset, file.duration, file.padding / file.header.rate, file.header.start)


def _without_folders(error: InputError, entry: Entry) -> str:
    """A report gets passed on, and a folder's name may be a patient's."""
    text = str(error)
    for folder in (*(path.parent for path in entry.paths), *(path.parent.parent for path in entry.paths)):
        text = text.replace(f"{folder}{os.sep}", "")
    return text


def _run_with_report(
    recording: Recording, source: Source, detector: Detector, sinks: list[Sink], judged: _Judged, time_of_day: bool
) -> tuple[bytes, dict[str, Any]]:
    from rtdetect.outputs.report.recording import ReportSink

    with TemporaryDirectory(prefix="rtdetect-") as folder:
        page = Path(folder, "report.html")
        report = ReportSink(
            page,
            recording,
            detector.model,
            detector.threshold,
            judged.seizures,
            False,
            time_of_day=time_of_day,
            verdicts=judged.verdicts,
        )
        run(source, detector, [*sinks, _Unclosed(report)])
        report.close(detector.time)
        return page.read_bytes(), report.summary


class _Collector(Sink):
    def __init__(self, events: list[Event]) -> None:
        self._events = events

    def event(self, event: Event) -> None:
        self._events.append(event)


class _Unclosed(Sink):
    """Spares an interrupted run the time to draw a report that nobody will see."""

    def __init__(self, sink: Sink) -> None:
        self._sink = sink

    def event(self, event: Event) -> None:
        self._sink.event(event)

    def samples(self, chunk: Chunk) -> None:
        self._sink.samples(chunk)

    def readings(self, readings: Readings) -> None:
        self._sink.readings(readings)

    def annotation(self, annotation: Annotation) -> None:
        self._sink.annotation(annotation)
