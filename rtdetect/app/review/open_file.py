"""One recording as the page reads it: its description, any span of its EEG, and what the detector has found."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rtdetect.app.review.scan import ReviewSettings, ScanResult, column_seconds
from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.base.events import clock_at
from rtdetect.base.text import listed
from rtdetect.base.units import parse_unit
from rtdetect.engine.alarm_matching import match
from rtdetect.outputs.view.downsampling import read_thinned, thinning_step
from rtdetect.outputs.view.montages import Leads, shortened
from rtdetect.outputs.view.verdict_editing import Book, JoinedBook, VerdictBook
from rtdetect.sources.labels.joined import JoinedLabelReader
from rtdetect.sources.labels.provocations import provocations, under_way
from rtdetect.sources.labels.spans import Span
from rtdetect.sources.recording import Recording, files_of

LONGEST_PAGE_S = 80.0
_BANKS = 8
_OTHERS = 64
_ANNOTATIONS = 2000
_COLUMNS_AT_ONCE = 8640
_ONLY_NOTES = "no seizure is found among"  # of use where labels are needed; here the reader sees the notes


class OpenedRecording:
    """`tables` has the table of verdicts for its file, or for each of those that are joined."""

    def __init__(self, tables: Mapping[Path, Path], settings: ReviewSettings) -> None:
        self.recording = recording = settings.open(list(tables))
        self._others = _other_channels(recording)
        labels, units = (
            [name for one in (recording, *self._others) for name in getattr(one.header, field)]
            for field in ("labels", "units")
        )
        self._leads = Leads(labels, _BANKS, settings.montages, units, len(self._others))
        self._unshown = [
            label for label, _ in recording.set_aside if label not in labels and any(map(str.isalpha, label))
        ]
        self._warnings = [*recording.warnings, *self._leads.warnings]
        self._provocations = provocations(recording.annotations)
        self._tables = list(tables.values())
        self.book = _book(recording, tables)
        self.scan = ScanResult()
        self.labelled: tuple[Span, ...] = ()
        self.judged: tuple[Span, ...] = ((0.0, recording.duration),)
        try:
            found = JoinedLabelReader(settings.labels, settings.label_map, recording.told.encoding).read(
                recording, with_verdicts=False
            )
            self.labelled, self.judged = found.seizures, found.judged
            self._warnings += [warning for warning in found.warnings if _ONLY_NOTES not in warning]
        except InputError as error:
            self._warnings.append(f"its seizure labels cannot be used: {error}")

    def description(self) -> dict[str, Any]:
        recording, header = self.recording, self.recording.header
        start = clock_at(header.start, 0.0)
        return {
            "duration": recording.duration,
            "start": start and start.isoformat(timespec="milliseconds"),
            "rate": header.rate / thinning_step(header.rate),
            "step": column_seconds(recording.duration),
            "name": shortened(Path(header.name).name),
            "files": [(part.onset, shortened(part.path.name)) for part in recording.parts],
            "unshown": shortened(listed(self._unshown, 8)),
            "labelled": self.labelled,
            "annotations": [(onset, shortened(text)) for onset, _, text in recording.annotations[:_ANNOTATIONS]],
            "table": shortened(str(self._tables[0])) if len(self._tables) == 1 else "a table for each file",
            **self._leads.description(),
        }

    def page(self, start: float, stop: float) -> tuple[dict[str, Any], Floats]:
        """The leads from `start` to `stop` seconds, with NaN in gaps, and which are involved or faulty when."""
        if not 0 <= stop - start <= LONGEST_PAGE_S:
            raise InputError(f"a page runs forwards, for at most {LONGEST_PAGE_S:g} s")
        start, stop = (min(max(time, 0.0), self.recording.duration) for time in (start, stop))
        first, samples = read_thinned(self.recording, start, stop)
        rate = self.recording.header.rate
        times = (first + np.arange(len(samples))) * thinning_step(rate) / rate
        samples = np.column_stack([samples, *(_channel_at(other, times) for other in self._others)])
        involved = [(a, b, self._leads.rows_of(names)) for a, b, names in self.scan.involved if a < stop and b > start]
        faults = [(a, b, self._leads.named([label])) for a, b, label in self.scan.faults(start, stop)]
        return {"first": first, "involved": involved, "faults": faults}, samples[:, self._leads.columns]

    def findings(self, columns_held: int) -> dict[str, Any]:
        """All that the detector has found so far, but of the trend only some columns that the page lacks."""
        scan = self.scan
        alarms = scan.alarms()
        matching = match(self.labelled, scan.alarm_spans(), self.recording.duration)
        hits = {index for seizure in matching.seizures for index in seizure.alarms}
        return {
            "reached": scan.reached,
            "done": scan.done,
            "error": scan.error and shortened(scan.error),
            "threshold": scan.threshold,
            "warnings": [shortened(warning) for warning in (*self._warnings, *scan.warnings)],
            "columns": scan.columns[columns_held:][:_COLUMNS_AT_ONCE],
            "column_count": len(scan.columns),
            "states": [(start, event.state) for start, _, event in scan.stretches() if start < scan.reached],
            "alarms": [
                {
                    "onset": start,
                    "end": end,
                    "time": event.time,
                    "confidence": event.confidence,
                    "detail": shortened(", ".join(event.channels)),
                    "montage_rows": self._leads.rows_of(event.channels),
                    "labelled": index in hits,
                    "during": under_way(self._provocations, start, end),
                }
                for index, (start, end, event) in enumerate(alarms)
            ],
            "missed": [(seizure.onset, seizure.end) for seizure in matching.seizures if not seizure.alarms],
            "caught": (matching.caught, len(matching.seizures)),
        }


def _book(recording: Recording, tables: Mapping[Path, Path]) -> Book:
    books = [
        VerdictBook(tables[path], path, clock_at(file.header.start, 0.0), file.duration, file.told.encoding)
        for path, file in ((part.path, part.recording) for part in files_of(recording))
    ]
    onsets = [round(part.onset, 3) for part in recording.parts]
    return JoinedBook(books, onsets, recording.duration) if recording.parts else books[0]


def _other_channels(recording: Recording) -> list[Recording]:
    """Those that detection sets aside, each as a recording of its own."""
    ecg = [recording.ecg] if recording.ecg else []
    labels = [heart.header.labels for heart in ecg]
    return [*ecg, *(other for other in recording.others if other.header.labels not in labels)][:_OTHERS]


def _channel_at(channel: Recording, times: Floats) -> Floats:
    """It may have a rate of its own. A voltage comes in µV, and anything else in its own unit."""
    if len(times):
        header = channel.header
        if not parse_unit(header.units[0]):
            channel = replace(channel, header=replace(header, units=("uV",)))
        first, samples = read_thinned(channel, times[0], times[-1] + max(0.1, 2 / header.rate))
        if len(samples):
            own = (first + np.arange(len(samples))) * thinning_step(header.rate) / header.rate
            return np.interp(times, own, samples[:, 0])
    return np.full(len(times), np.nan)
