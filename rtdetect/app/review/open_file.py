"""One recording as the page reads it: its description, any span of its EEG, and what the detector has found."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rtdetect.app.review.scan import ReviewSettings, ScanResult, column_seconds
from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.base.events import clock_at
from rtdetect.engine.alarm_matching import match
from rtdetect.outputs.view.downsampling import read_thinned, thinning_step
from rtdetect.outputs.view.montages import Leads, layout_of, shortened, sides_of
from rtdetect.outputs.view.verdict_editing import VerdictBook
from rtdetect.sources.labels.seizures import LabelReader
from rtdetect.sources.labels.spans import Span
from rtdetect.sources.recording import Recording

LONGEST_PAGE_S = 80.0
_BANKS = 8
_ANNOTATIONS = 2000


class OpenedRecording:
    def __init__(self, path: Path, table: Path, settings: ReviewSettings) -> None:
        self._recording = recording = settings.open(path)
        self._leads = Leads([*recording.header.labels, *["ECG"] * (recording.ecg is not None)], _BANKS)
        self._warnings = list(recording.warnings)
        self.book = VerdictBook(table, path, clock_at(recording.header.start, 0.0), recording.duration)
        self.scan = ScanResult()
        self._labelled: tuple[Span, ...] = ()
        try:
            labels = LabelReader(settings.labels, settings.label_map).read(recording, with_verdicts=False)
            self._labelled = labels.seizures
            self._warnings += labels.warnings
        except InputError as error:
            self._warnings.append(f"its seizure labels cannot be used: {error}")

    def description(self) -> dict[str, Any]:
        recording, header = self._recording, self._recording.header
        return {
            "duration": recording.duration,
            "start": self.book.start and self.book.start.isoformat(timespec="milliseconds"),
            "rate": header.rate / thinning_step(header.rate),
            "step": column_seconds(recording.duration),
            "sides": list(sides_of(layout_of(header.labels).montage.names)),
            "labelled": self._labelled,
            "annotations": [(onset, shortened(text)) for onset, _, text in recording.annotations[:_ANNOTATIONS]],
            "table": shortened(str(self.book.table)),
            **self._leads.description(),
        }

    def page(self, start: float, stop: float) -> tuple[dict[str, Any], Floats]:
        """The leads from `start` to `stop` seconds, with NaN in gaps, and which are involved or faulty when."""
        if not 0 <= stop - start <= LONGEST_PAGE_S:
            raise InputError(f"a page runs forwards, for at most {LONGEST_PAGE_S:g} s")
        start, stop = (min(max(time, 0.0), self._recording.duration) for time in (start, stop))
        first, samples = read_thinned(self._recording, start, stop)
        if self._recording.ecg:
            rate = self._recording.header.rate
            times = (first + np.arange(len(samples))) * thinning_step(rate) / rate
            samples = np.column_stack([samples, _ecg_at(self._recording.ecg, times)])
        involved = [(a, b, self._leads.rows_of(names)) for a, b, names in self.scan.involved if a < stop and b > start]
        faults = [(a, b, self._leads.named([label])) for a, b, label in self.scan.faults(start, stop)]
        return {"first": first, "involved": involved, "faults": faults}, samples[:, self._leads.columns]

    def findings(self, columns_held: int) -> dict[str, Any]:
        """All that the detector has found so far, but of the trend only the columns that the page lacks."""
        scan = self.scan
        alarms = scan.alarms()
        matching = match(self._labelled, [(start, end) for start, end, _ in alarms], self._recording.duration)
        hits = {index for seizure in matching.seizures for index in seizure.alarms}
        return {
            "reached": scan.reached,
            "done": scan.done,
            "error": scan.error and shortened(scan.error),
            "threshold": scan.threshold,
            "warnings": [shortened(warning) for warning in (*self._warnings, *scan.warnings)],
            "columns": scan.columns[columns_held:],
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
                }
                for index, (start, end, event) in enumerate(alarms)
            ],
            "missed": [(seizure.onset, seizure.end) for seizure in matching.seizures if not seizure.alarms],
            "caught": (matching.caught, len(matching.seizures)),
        }


def _ecg_at(ecg: Recording, times: Floats) -> Floats:
    """It may have a rate of its own. Its unit does not matter, as the page scales it to fit."""
    if len(times):
        first, samples = read_thinned(
            replace(ecg, header=replace(ecg.header, units=("uV",))), times[0], times[-1] + 0.1
        )
        if len(samples):
            own = (first + np.arange(len(samples))) * thinning_step(ecg.header.rate) / ecg.header.rate
            return np.interp(times, own, samples[:, 0])
    return np.full(len(times), np.nan)
