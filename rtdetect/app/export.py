"""`rtdetect export`: a span of a recording, or a clip around each of its seizures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from rtdetect.app.console import note, warn
from rtdetect.app.seizure_detector import detector_for, seizure_model
from rtdetect.base.atomic import check_target
from rtdetect.base.errors import InputError
from rtdetect.outputs.clips import export_span, suffix_for
from rtdetect.sources.labels.joined import JoinedLabelReader
from rtdetect.sources.labels.marks_to_seizures import reviewed_seizures
from rtdetect.sources.labels.outcomes import ictal_spans, stray_verdicts, verdicts_on
from rtdetect.sources.labels.spans import Span, merged, within, without
from rtdetect.sources.recording import Recording, files_of


@dataclass(frozen=True)
class Export:
    """With a `model`, the detector runs first, and its alarms go into the clips."""

    recording: Recording
    labels: Path | None
    label_map: str | None
    model: str | None
    sensitivity: str
    anonymise: bool
    overwrite: bool

    def run(self, out: Path, start: float, duration: float | None, margin: float | None) -> None:
        """With a `margin`, `out` is a folder for a clip around each seizure in the span."""
        recording, name = self.recording, self.recording.header.name
        if not 0 <= start < recording.duration:
            raise InputError(f"--start must be from 0 up to the {recording.duration:g} s of {name}, not {start:g}")
        if duration is not None and not duration > 0:
            raise InputError(f"--duration must be above 0, not {duration:g}")
        stop = start + (duration or math.inf)
        labels = JoinedLabelReader(self.labels, self.label_map, recording.told.encoding).read(
            recording, with_verdicts=False
        )
        for warning in (*recording.warnings, *labels.warnings, *stray_verdicts(recording, self.labels)):
            warn(f"{name}: {warning}")
        if duration and stop > recording.duration + 1 / recording.header.rate:
            warn(f"{name} ends at {recording.duration:g} s, before the {stop:g} s that were asked for")
        if recording.parts and out.resolve().is_relative_to(folder := recording.parts[0].path.resolve().parent):
            warn(f"clips within {folder.name} will count as recordings there, and their seizures twice; move them out")
        verdicts = verdicts_on(recording, self.labels)
        if margin is None:
            check_target(out, self.overwrite)
        alarms = self._alarms()
        clips = [(out, start, stop)]
        if margin is not None:
            seizures = merged([*reviewed_seizures(labels.seizures, verdicts), *ictal_spans(alarms, verdicts)])
            clips = self._around([(onset, end) for onset, end in seizures if onset < stop and end > start], margin, out)
        for path, onset, end in clips:
            clip = export_span(
                recording, onset, end, path, seizures=labels.seizures, alarms=alarms, verdicts=verdicts,
                judged=labels.judged, anonymise=self.anonymise, overwrite=self.overwrite,
            )  # fmt: skip
            for warning in clip.warnings:
                warn(f"{path}: {warning}")
            note(f"wrote {path}: {clip.start:.10g} to {clip.stop:.10g} s")

    def _alarms(self) -> list[Span]:
        if self.model is None:
            return []
        from rtdetect.app.analyze.trends import states_until
        from rtdetect.outputs.report.run_log import spans_of

        detector = detector_for(self.recording, seizure_model(self.model), self.sensitivity)
        return spans_of(states_until(self.recording, detector, self.recording.duration, warn), "ictal")

    def _around(self, seizures: Sequence[Span], margin: float, folder: Path) -> list[tuple[Path, float, float]]:
        """A margin ends where the signal does. An anonymised clip is not named for its file, which may be a name."""
        recording, rate = self.recording, self.recording.header.rate
        if not seizures:
            remedy = "; --alarms exports what the detector finds" * (self.model is None)
            raise InputError(f"{recording.header.name} has no seizure there by its labels or verdicts{remedy}")
        if folder.suffix.lower() in (".edf", ".bdf") or folder.is_file():
            raise InputError(f"--seizures writes a file for each, so --out must be a folder, not {folder}")
        signal = without([(0.0, recording.duration)], [(onset / rate, end / rate) for onset, end in recording.gaps])
        stem = "" if self.anonymise else f"{files_of(recording)[0].path.stem}_"
        clips = []
        for number, (onset, end) in enumerate(seizures, 1):
            if recorded := within(signal, onset - margin, end + margin):
                span = recorded[0][0], recorded[-1][1]
                suffix = suffix_for(recording, *span)
                path = folder / f"{stem}seizure{number:0{max(len(str(len(seizures))), 2)}}{suffix}"
                check_target(path, self.overwrite)
                clips.append((path, *span))
            else:
                warn(f"the seizure at {onset:g} s has no clip, as nothing was recorded then")
        return clips
