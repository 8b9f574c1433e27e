"""The report of one recording. Of the file's header it shows the rate, the labels and, if asked, the start."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from rtdetect.analysis.trends import TrendOverview, TrendStream
from rtdetect.base.atomic import check_target
from rtdetect.base.errors import InputError
from rtdetect.base.events import STATES, Event, clock_at
from rtdetect.base.signal import Chunk
from rtdetect.engine.alarm_matching import MATCHING_RULE, Matching, match
from rtdetect.engine.detector import Detector
from rtdetect.engine.model import Model
from rtdetect.engine.pipeline import Readings
from rtdetect.engine.run_loop import Sink, run
from rtdetect.engine.tasks import TASKS
from rtdetect.outputs.report import findings, page, review
from rtdetect.outputs.report.excerpt import LEAST_BYTES, Excerpts
from rtdetect.outputs.report.findings import Finding
from rtdetect.outputs.report.page import (
    Markup,
    TimeFormat,
    clock,
    counted,
    facts,
    join,
    length,
    note,
    short,
    table,
    tag,
    write_page,
)
from rtdetect.outputs.report.run_log import RunLog, Span, coarse, spans_of
from rtdetect.outputs.report.timeline import STRIP_PARTS, WIDTH, timeline
from rtdetect.outputs.report.trends import panels, trend_figure
from rtdetect.sources.labels.outcomes import (
    ADDED,
    CONFIRMED,
    REJECTED,
    STATUSES,
    UNJUDGED,
    UNSURE,
    Outcome,
    ictal_spans,
    outcomes,
)
from rtdetect.sources.labels.provocations import Provocation, provocations
from rtdetect.sources.labels.spans import merged, without
from rtdetect.sources.labels.verdicts import BACKGROUND, Verdict, spans_judged
from rtdetect.sources.recording import Recording

FIGURE_BYTES = 7_000_000
_EVENT_ROWS = 2000
_OTHER_ROWS = 500
_WARNINGS = 20
_HEADING_BYTES = 200


class ReportSink(Sink):
    """Writes the report on `close`, and then has a `summary` for `write_index`.

    `seizures` are the reference's (onset, end) in seconds. The traces are read from `recording` again, so
    the run holds no samples. With `time_of_day`, times are those of the clock, if the recording has a start.
    `verdicts` are a reviewer's, in the recording's time.
    """

    def __init__(
        self,
        path: Path,
        recording: Recording,
        model: Model,
        threshold: float | None,
        seizures: Sequence[Span],
        overwrite: bool,
        *,
        time_of_day: bool = False,
        verdicts: Sequence[Verdict] = (),
    ) -> None:
        self._path = Path(path)
        check_target(self._path, overwrite)
        self._recording = recording
        self._model = model
        self._task = TASKS[model.task]
        self._threshold = threshold
        self._time_of_day = time_of_day
        self._start = clock_at(recording.header.start, 0.0) if time_of_day else None
        self._when: TimeFormat = page.time_of_day(self._start) if self._start else clock
        self._seizures = sorted(seizures) if self._task.finds_seizures else []
        self._verdicts = sorted(verdicts) if self._task.finds_seizures else []
        self._overwrite = overwrite
        self._trends: tuple[TrendStream, TrendOverview] | None = None
        if self._task.finds_seizures:
            with suppress(InputError):  # a model may run on a signal that gives no trends
                stream = TrendStream(recording.header.rate, recording.header.labels, recording.header.units)
                self._trends = stream, TrendOverview(recording.duration, WIDTH, stream.sides)
        self._log = RunLog(recording.duration)
        self._gaps: list[Span] = []
        self._next = 0
        self.summary: dict[str, Any] = {}

    def event(self, event: Event) -> None:
        self._log.event(event)

    def readings(self, readings: Readings) -> None:
        self._log.readings(readings)

    def samples(self, chunk: Chunk) -> None:
        if chunk.start > self._next:
            rate = self._recording.header.rate
            self._gaps.append((self._next / rate, chunk.start / rate))
        self._next = chunk.start + len(chunk.samples)
        if self._trends:
            stream, overview = self._trends
            overview.add(stream.push(chunk.samples, chunk.start))

    def close(self, duration: float) -> None:
        recording, when, rows = self._recording, self._when, self._verdicts
        stretches = self._log.stretches(duration)
        ictal = [stretch for stretch in stretches if stretch.event.state == "ictal"]
        alarms = spans_of(ictal, "ictal")
        matching, results = match(self._seizures, alarms, recording.duration), outcomes(alarms, rows)
        provoked = provocations(recording.annotations)
        cut_short = float(duration) < recording.duration - 1e-6
        if self._task.steers:
            columns, found = findings.decisions(self._log.decisions, recording.annotations, when)
            kinds = {"unknown": self._gaps + [(duration, recording.duration)] * cut_short}
            kinds["decision"] = [(event.time, event.time) for event in self._log.decisions]
        else:
            columns, found = findings.detections(ictal, results, matching, provoked, when)
            kinds = {state: spans_of(stretches, state) for state in STATES if state != "ictal"}
            kinds[REJECTED] = [(result.onset, result.end) for result in results if result.status == REJECTED]
            kinds["ictal"] = sorted({*alarms} - {*kinds[REJECTED]})  # drawn last, so that nothing hides one
        reference_rows, missed = findings.references(ictal, matching, when)
        summary = self._summarise(kinds, len(self._log.decisions if self._task.steers else alarms), matching, results)
        seizures = ictal_spans(alarms, rows) if self._task.finds_seizures else ()
        judged = merged([*without([(0.0, recording.duration)], kinds["unknown"]), *seizures])
        warnings = [*review.burden_warnings(seizures, when), *self._warnings(duration if cut_short else None)]
        drawn, figures = self._figures(
            found + missed, [*_listed(found), *range(len(found), len(found) + len(missed))[:_OTHER_ROWS]]
        )
        parts = [
            tag("p", review.tally(Counter(summary["verdicts"])), class_="verdict") if rows else "",
            _verdict(summary, self._task.finding),
            review.reviewers(rows),
            *(tag("p", warning, class_="warning") for warning in warnings),
            timeline(
                recording.duration, self._tracks(kinds, results, provoked), self._log.peaks(), self._threshold, when
            ),
            note(self._about_times()),
            self._trend_figure(seizures, judged),
            _events(self._task.finding, columns, found, drawn, bool(rows)),
            review.other_notes(sorted({*rows} - {result.verdict for result in results}), when),
            review.burden(seizures, judged, recording.duration, bool(rows), when),
            _reference(reference_rows),
            _unjudged(kinds["unknown"], when),
            self._about(),
            figures,
            self._appendices(),
        ]
        write_page(self._path, summary["name"], parts, self._overwrite)
        self.summary = summary

    def _tracks(
        self, kinds: dict[str, list[Span]], results: Sequence[Outcome], provoked: Sequence[Provocation]
    ) -> dict[str, dict[str, list[Span]]]:
        tracks = {"Model": kinds}
        if self._verdicts:
            tracks["Verdicts"] = {"background": spans_judged(self._verdicts, BACKGROUND)}
            for status in (REJECTED, UNSURE, CONFIRMED, ADDED):
                own = [result.verdict for result in results if result.status == status]
                tracks["Verdicts"][status] = [(row.onset, row.end) for row in own if row and row.kind != BACKGROUND]
        if self._seizures:
            tracks["Reference"] = {"reference": self._seizures}
        if provoked:
            tracks["HV, photic"] = {"provocation": [(onset, end) for onset, end, _ in provoked]}
        return tracks

    def _trend_figure(self, seizures: Sequence[Span], judged: Sequence[Span]) -> Markup:
        if not (self._trends and np.isfinite(self._trends[1].columns().values).any()):
            return Markup()
        overview = self._trends[1]
        return join([tag("h2", "Trends"), trend_figure(panels(overview, seizures, judged), overview, self._when)])

    def _about_times(self) -> str:
        if self._start:
            return f"Times are times of day. The recording began on {self._start:%Y-%m-%d at %H:%M:%S}."
        return (
            "The file does not say when it began. " * self._time_of_day
            + "Times count from the recording's first sample."
        )

    def _warnings(self, stopped: float | None) -> list[str]:
        """What must be known before the findings are read."""
        warnings = [] if stopped is None else [f"The run stopped early, at {self._when(stopped)}."]
        if self._task.steers and (trials := self._log.statuses["unjudged"]):
            warnings.append(f"{counted(trials, 'trial')} could not be judged; see Signal quality.")
        warnings += [event.detail for event in self._log.notices if event.status in ("amplitude", "montage")]
        return [*warnings, *self._recording.warnings][:_WARNINGS]

    def _summarise(
        self, kinds: dict[str, list[Span]], events: int, matching: Matching, results: Sequence[Outcome]
    ) -> dict[str, Any]:
        duration = self._recording.duration
        kinds = {**kinds, "reference": self._seizures}
        return {
            "name": PurePath(self._recording.header.name).name,
            "model": self._model.name,
            "task": self._model.task,
            "limits": self._model.meta["limits"],
            "duration": float(duration),
            "unjudged": float(sum(end - start for start, end in kinds["unknown"])),
            "events": events,
            "verdicts": dict(_counts(results)) if self._verdicts else {},
            "reference": len(matching.seizures),
            "caught": matching.caught,
            "strip": {kind: list(map(list, coarse(spans, duration, STRIP_PARTS))) for kind, spans in kinds.items()},
        }

    def _figures(self, found: list[Finding], listed: list[int]) -> tuple[set[int], Markup]:
        """Which of the `listed` findings are drawn, and their figures, which share a fixed number of bytes."""
        if not found:
            return set(), Markup()
        by_rank = sorted(listed, key=lambda i: -found[i].rank)
        chosen = by_rank[: FIGURE_BYTES // (LEAST_BYTES + _HEADING_BYTES)]
        excerpts, room, sections = Excerpts(self._recording, self._when), FIGURE_BYTES, {}
        for done, i in enumerate(sorted(chosen, key=lambda i: found[i].episode.start)):
            try:
                figures = excerpts.draw(found[i].episode, room // (len(chosen) - done) - _HEADING_BYTES)
            except (InputError, OSError) as error:
                figures = note(f"The EEG could not be read again: {short(error, 300)}")
            section = tag("section", tag("h3", found[i].title), figures, id=f"event-{i + 1}")
            if (size := len(section.encode())) <= room:
                sections[i] = section
                room -= size
        low, high = excerpts.filter.band
        method = (
            f"{excerpts.layout.title}, {low:g}–{high:g} Hz, negative up. Red traces are those that the model "
            "names. The spectrum is the mean over the usable traces, before the event and in its first 20 s."
        )
        if len(sections) < len(found):
            method += f" To keep the report small, only the {len(sections):,} most confident events are drawn."
            method += " Seizures by a verdict come first, and rejected alarms last." * bool(self._verdicts)
        return set(sections), join([tag("h2", "EEG at each event"), note(method), *sections.values()])

    def _about(self) -> Markup:
        meta, header = self._model.meta, self._recording.header
        model = [("Name", self._model.name), ("What it is", meta["summary"]), ("Limits", meta["limits"])]
        model += [("Trained on", meta["training_data"]), ("Terms", meta["terms"])]
        model += [("Threshold", f"{self._threshold:.2f}")] if self._threshold is not None else []
        signal = [("Format", self._recording.format), ("Rate", f"{header.rate:g} Hz")]
        signal += [(counted(len(header.labels), "channel"), ", ".join(header.labels))]
        if unused := self._recording.set_aside:
            signal += [("Not used", ", ".join(f"{label} ({reason})" for label, reason in unused))]
        parts = [tag("h2", "Model"), facts(model), tag("h2", "Recording"), facts(signal)]
        if files := self._recording.parts:
            rows = [
                [short(file.path.name, 80), self._when(file.onset), self._when(file.end)]
                for file in files[:_OTHER_ROWS]
            ]
            parts.append(table(["File", "From", "To"], rows, len(files)))
        return join(parts)

    def _appendices(self) -> Markup:
        parts = []
        if notices := self._log.notices:
            total = self._log.statuses.total()
            rows = [[self._when(event.time, 1), short(event.status, 40), short(event.detail, 200)] for event in notices]
            parts += [tag("h2", "Signal quality"), table(["Time", "Notice", "Detail"], rows, total)]
        if marks := self._recording.annotations:
            rows = [[self._when(at, 1), f"{lasts:.1f} s", short(text, 120)] for at, lasts, text in marks[:_OTHER_ROWS]]
            parts += [tag("h2", "Annotations in the file"), table(["Onset", "Length", "Text"], rows, len(marks))]
        return join(parts)


def write_report(
    path: Path,
    recording: Recording,
    detector: Detector,
    *,
    seizures: Sequence[Span] = (),
    verdicts: Sequence[Verdict] = (),
    overwrite: bool = False,
    time_of_day: bool = False,
) -> None:
    """Run a detector that has seen no samples over the recording, and write the report."""
    model, threshold = detector.model, detector.threshold
    sink = ReportSink(
        path, recording, model, threshold, seizures, overwrite, time_of_day=time_of_day, verdicts=verdicts
    )
    run(recording, detector, [sink])


def _verdict(summary: dict[str, Any], noun: str) -> Markup:
    duration, unjudged = summary["duration"], summary["unjudged"]
    if unjudged >= duration - 1e-6:
        text = f"Nothing in this recording of {clock(duration)} could be judged."
    else:
        text = f"{counted(summary['events'], noun)} in {clock(duration)}."
        text += f" Not judged: {length(unjudged)} ({unjudged / duration:.1%})."
    if summary["reference"]:
        text += f" Reference seizures caught: {summary['caught']:,} of {summary['reference']:,}."
    return tag("p", text, class_="verdict")


def _counts(results: Sequence[Outcome]) -> Counter[str]:
    """A seizure that raised several alarms counts once."""
    return Counter(status for status, _ in {(r.status, r.verdict if r.status == CONFIRMED else r) for r in results})


def _events(noun: str, columns: list[str], found: list[Finding], drawn: set[int], reviewed: bool) -> Markup:
    """One table, or one for each outcome if there are verdicts."""
    if not found:
        return join([tag("h2", f"{noun.title()}s"), tag("p", "None in the time that was judged.")])
    parts, listed = [], set(_listed(found))
    for status, heading in (review.HEADINGS if reviewed else {UNJUDGED: f"{noun.title()}s"}).items():
        if own := [i for i, finding in enumerate(found) if finding.status == status]:
            rows = [
                [tag("a", i + 1, href=f"#event-{i + 1}") if i in drawn else i + 1, *found[i].cells]
                for i in own
                if i in listed
            ]
            parts += [tag("h2", heading), table(["No.", *columns], rows, len(own))]
    return join(parts)


def _listed(found: Sequence[Finding]) -> list[int]:
    """The first of each outcome in turn, so that no number of alarms crowds out a seizure."""
    return sorted(range(len(found)), key=lambda i: STATUSES.index(found[i].status))[:_EVENT_ROWS]


def _reference(rows: list[list[str]]) -> Markup:
    if not rows:
        return Markup()
    listing = table(["No.", "Onset", "Length", "Outcome"], rows[:_OTHER_ROWS], len(rows))
    return join([tag("h2", "Reference seizures"), listing, note(MATCHING_RULE)])


def _unjudged(spans: list[Span], when: TimeFormat) -> Markup:
    rows = [[when(start, 1), when(end, 1), f"{end - start:.1f} s"] for start, end in spans[:_OTHER_ROWS]]
    meaning = "The model was warming up, or the signal was missing or unusable. This time may hold events."
    listing = [table(["From", "To", "Length"], rows, len(spans)), note(meaning)] if spans else [tag("p", "None.")]
    return join([tag("h2", "Time that could not be judged"), *listing])
