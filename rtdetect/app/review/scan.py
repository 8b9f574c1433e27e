"""Detection over one recording, in the background process, and what the server has heard of it so far."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rtdetect.app.detect.read_ahead import ReadAhead
from rtdetect.app.seizure_detector import detector_for, seizure_model
from rtdetect.base.events import Event, StateEvent, StatusEvent
from rtdetect.base.signal import Chunk
from rtdetect.outputs.report.run_log import StateSpan, stretches_of
from rtdetect.outputs.view.montages import OwnMontage
from rtdetect.outputs.view.trend import INVOLVED_S, ROW_S, Column, TrendColumns
from rtdetect.sources.columns import Overrides
from rtdetect.sources.files.opening import open_recording
from rtdetect.sources.labels.spans import Span
from rtdetect.sources.recording import Recording

if TYPE_CHECKING:
    from rtdetect.analysis.trends import TrendRows, TrendStream
    from rtdetect.engine.detector import Detector
    from rtdetect.engine.model import Model

_MOST_COLUMNS = 8640
_COARSEST_COLUMN_S = 20.0
_NEWS_EVERY_S = 0.25
_PLAIN_FIELDS = ("reached", "threshold", "columns", "involved", "warnings", "_faults")


@dataclass(frozen=True)
class ReviewSettings:
    """How recordings are read and judged, and the folder that verdicts go to if not beside them."""

    model: str = "seizure"
    sensitivity: str = "default"
    told: Overrides = field(default_factory=Overrides)
    out: Path | None = None
    labels: Path | None = None
    label_map: str | None = None
    montages: tuple[OwnMontage, ...] = ()

    def open(self, paths: Sequence[Path]) -> Recording:
        return open_recording(list(paths), **vars(self.told))

    def detector(self, model: "Model", recording: Recording) -> "Detector":
        return detector_for(recording, model, self.sensitivity)


@dataclass
class ScanNews:
    """All since the news before. `involved` has the start, the end and the channels of each part of a seizure."""

    reached: float = 0.0
    threshold: float | None = None
    is_last: bool = False
    events: list[Event] = field(default_factory=list)
    columns: list[Column] = field(default_factory=list)
    involved: list[tuple[float, float, tuple[str, ...]]] = field(default_factory=list)


def column_seconds(duration: float) -> float:
    return min(ROW_S * max(math.ceil(duration / _MOST_COLUMNS / ROW_S), 1), _COARSEST_COLUMN_S)


def check_model(tell: Callable[[str], None], name: str) -> None:
    tell(seizure_model(name).name)


class _WithTrends:
    """A recording's chunks, each of which adds its trends to `rows`, so that the thread which reads computes them."""

    def __init__(self, recording: Recording, stream: "TrendStream") -> None:
        self.header = recording.header
        self.rows: deque[TrendRows] = deque()
        self._recording, self._stream = recording, stream

    def items(self) -> Iterator[Chunk]:
        for chunk in self._recording.chunks():
            self.rows.append(self._stream.push(chunk.samples, chunk.start))
            yield chunk


def scan(tell: Callable[[ScanNews], None], paths: Sequence[Path], settings: ReviewSettings) -> None:
    from rtdetect.analysis.trends import TrendStream

    recording = settings.open(paths)
    header, trend = recording.header, TrendColumns(column_seconds(recording.duration))
    detector = settings.detector(seizure_model(settings.model), recording)
    measured = _WithTrends(recording, TrendStream(header.rate, header.labels, header.units))
    news, due = ScanNews(), 0.0
    for start, samples in (item for item in ReadAhead(measured).items() if isinstance(item, Chunk)):
        piece = math.ceil(len(samples) / max(round(len(samples) / header.rate / INVOLVED_S), 1)) or 1
        for offset in range(0, len(samples), piece):  # as the channels are named only at the end of a push
            began = detector.time
            news.events += detector.push(samples[offset : offset + piece], start + offset)
            readings = detector.readings
            trend.readings(readings.times, readings.confidence)
            if readings.channels:
                news.involved.append((max(began, start / header.rate), detector.time, readings.channels))
        trend.trends(measured.rows.popleft())
        if time.monotonic() >= due:
            columns = trend.take(detector.time - ROW_S)
            tell(replace(news, reached=detector.time, threshold=detector.threshold, columns=columns))
            news, due = ScanNews(), time.monotonic() + _NEWS_EVERY_S
    news.events += detector.finish()
    tell(replace(news, reached=detector.time, threshold=detector.threshold, columns=trend.take(), is_last=True))


class ScanResult:
    """Grows as news comes. It is `done` once it is whole and kept, or at an `error`."""

    def __init__(self) -> None:
        self.reached = 0.0
        self.threshold: float | None = None
        self.done = False
        self.error: str | None = None
        self.columns: list[Column] = []
        self.involved: list[tuple[float, float, tuple[str, ...]]] = []
        self.warnings: list[str] = []
        self._states: list[StateEvent] = []
        self._faults: list[list[Any]] = []
        self._open_faults: dict[str, list[Any]] = {}

    def take(self, news: ScanNews) -> None:
        self.reached, self.threshold = news.reached, news.threshold
        self.columns += news.columns
        self.involved += news.involved
        for event in news.events:
            if isinstance(event, StateEvent):
                self._states.append(event)
            elif isinstance(event, StatusEvent):
                self._heed(event)

    def record(self) -> dict[str, Any]:
        """A whole result, as JSON can hold it."""
        plain = {name: getattr(self, name) for name in _PLAIN_FIELDS}
        return plain | {"states": list(map(vars, self._states))}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "ScanResult":
        result = cls()
        vars(result).update({name: record[name] for name in _PLAIN_FIELDS}, done=True)
        result._states = [StateEvent(**state | {"channels": tuple(state["channels"])}) for state in record["states"]]
        return result

    def stretches(self) -> list[StateSpan]:
        return stretches_of(self._states, self.reached, self.reached)

    def alarms(self) -> list[StateSpan]:
        return [stretch for stretch in self.stretches() if stretch.event.state == "ictal"]

    def alarm_spans(self) -> list[Span]:
        return [(start, end) for start, end, _ in self.alarms()]

    def faults(self, start: float, stop: float) -> list[tuple[float, float, str]]:
        """When, within that time, which channel was set aside."""
        return [(first, min(last, stop), label) for first, last, label in self._faults if first < stop and last > start]

    def _heed(self, event: StatusEvent) -> None:
        if event.status in ("amplitude", "montage") and event.detail not in self.warnings:
            self.warnings = [*self.warnings, event.detail][:5]
        for label in event.channels:
            if event.status == "bad_channel" and label not in self._open_faults:
                self._faults.append([event.time, math.inf, label])
                self._open_faults[label] = self._faults[-1]
            elif event.status == "good_channel" and label in self._open_faults:
                self._open_faults.pop(label)[1] = event.time
