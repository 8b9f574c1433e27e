"""All that the view knows of a run, and what of it a browser has yet to see. It knows nothing of HTTP."""

import math
import threading
import time
from collections import deque
from collections.abc import Container
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.base.events import CursorEvent, Event, StateEvent, StatusEvent
from rtdetect.base.limits import fast_enough
from rtdetect.base.signal import Annotation, Chunk
from rtdetect.engine.run_loop import RecorderState
from rtdetect.engine.tasks import TASKS
from rtdetect.outputs.view.alarm_log import AlarmLog
from rtdetect.outputs.view.history import Clips, EventTraces, Log, Tape
from rtdetect.outputs.view.montages import LIVE_BANKS, Leads, layout_of, shortened, sides_of
from rtdetect.outputs.view.pipe_messages import Delivery, Health, RunDescription
from rtdetect.outputs.view.traces import TraceFilter, in_microvolts, lead_filter
from rtdetect.outputs.view.trend import INVOLVED_S, ROW_S, TrendColumns

if TYPE_CHECKING:
    from rtdetect.analysis.trends import TrendStream
    from rtdetect.outputs.view.measures import BandCoupling, Spectrogram, Synchrony

TAPE_S = 300.0
TREND_S = 600.0
WHOLE_RUN_S = 86_400.0
SILENCE_S = 2.5
_FIRST_FRAME_S = 60.0
_PIECE_S = 10.0  # taken at a time, so that no event leaves the tape before its clip is saved
_EVENTS = 300  # of seizures, and as many of all else
_WAITING_BYTES = 16 << 20
_RATE_OVER_S = 10.0
_TREND_LAG_S = 0.5
_STATES = 20_000
_TRENDS = {"recent": (ROW_S, TREND_S), "whole": (10.0, WHOLE_RUN_S)}  # the seconds of a column, and of all
_LOGS_WITH_TRACES = ("states", "seizures", "others", "readings", "spectra")
_LOGS_WITH_LEADS = ("states", "seizures", "others", "involved", *_TRENDS)


@dataclass
class Seen:
    """How far one browser has got. It asks for the `leads`, or else for the traces of the default montage."""

    leads: bool = False
    alarms: int | None = None
    sample: int | None = None
    counts: dict[str, int] = field(default_factory=dict)


class RunState:
    def __init__(self, run: RunDescription) -> None:
        self.ended = False
        self.start = run.header.start
        self.alarms = AlarmLog()
        self._run = run
        self._layout = layout_of(run.header.labels)
        self._filter = TraceFilter(run.header.rate, self._layout.montage)
        self._leads = Leads(run.header.labels, LIVE_BANKS, run.montages, run.header.units)
        self._lead_filter = lead_filter(run.header.rate, self._leads.selection)
        width = len(self._layout.chains) + len(self._leads.selection.names)
        self._tape = Tape(math.ceil(TAPE_S * self._filter.rate), width)  # the traces, then the leads
        self._trends = {name: TrendColumns(step) for name, (step, _) in _TRENDS.items()}
        self._logs = {name: Log(round(4 * TREND_S)) for name in ("readings", "spectra", "involved")}
        self._logs |= {name: Log(round(span / step)) for name, (step, span) in _TRENDS.items()}
        self._logs["states"] = Log(_STATES)
        self._logs |= {name: Log(_EVENTS) for name in ("seizures", "others")}
        self._ids = count()
        self._clips = {name: Clips(self._tape, self._filter.rate) for name in ("seizures", "others")}
        self._state: dict[str, Any] | None = None
        self._lost = False
        self._faults: dict[str, str] = {}
        self._health = Health()
        self._arrivals: deque[tuple[float, int]] = deque()
        self._task: dict[str, Any] | None = None
        self._waiting: deque[Chunk] = deque()
        self._measures: tuple[Spectrogram, BandCoupling, Synchrony] | None = None
        self._trend_stream: TrendStream | None = None
        self._recorder: RecorderState | None = None
        self.preparing = threading.Thread(target=self._prepare_measures, daemon=True)
        self.preparing.start()

    def take(self, batch: Delivery) -> None:
        self._lost &= not batch.chunks
        for item in batch.news:
            self._note(item)
            if not isinstance(item, Annotation):
                self.alarms.take(item)
        for times, confidences, channels in batch.readings:
            self._read(times, confidences, channels)
        piece = math.ceil(_PIECE_S * self._run.header.rate)
        for start, samples in batch.chunks:
            self.alarms.advance((start + len(samples)) / self._run.header.rate)
            for offset in range(0, len(samples), piece):
                chunk = Chunk(start + offset, in_microvolts(self._run.header, samples[offset : offset + piece]))
                for clips in self._clips.values():
                    clips.save_until(chunk.start / self._run.header.rate)
                first, traces = self._filter.push(chunk)
                self._tape.append(Chunk(first, np.hstack([traces, self._lead_filter.push(chunk).samples])))
                self._waiting.append(chunk)
        self._measure()
        self._count(batch.health)
        self._recorder = batch.recorder
        self._task, self.ended, self.start = batch.task, batch.ended, batch.start or self.start
        for name, trend in self._trends.items():
            for column in trend.take(math.inf if self.ended else self._tape.end / self._filter.rate - _TREND_LAG_S):
                self._logs[name].append(column)

    def since(self, seen: Seen) -> tuple[dict[str, Any], NDArray[Any]]:
        """The next frame for a browser, whose `seen` moves on."""
        message: dict[str, Any] = {"run": self._description()} if seen.sample is None else {}
        earliest = self._tape.end - round(_FIRST_FRAME_S * self._filter.rate)
        clip = self._tape.cut(max(seen.sample or 0, earliest), self._tape.end)
        seen.sample = self._tape.end
        for name in _LOGS_WITH_LEADS if seen.leads else _LOGS_WITH_TRACES:
            message[name] = self._logs[name].since(seen.counts.get(name, 0))
            seen.counts[name] = self._logs[name].count
        if seen.alarms != self.alarms.version:
            seen.alarms, message["alarms"] = self.alarms.version, self.alarms.summary()
        message["start"] = self.start and self.start.isoformat(timespec="milliseconds")
        message |= {"first": clip.first, "signal": self._signal(), "state": self._state, "task": self._task}
        message |= {"health": self._health_now(), "seizure_count": self._logs["seizures"].count}
        message["recorder"] = self._recorder and {
            "name": shortened(self._recorder.path.name),
            "problem": shortened(self._recorder.problem),
            "seconds_left": self._recorder.seconds_left,
        }
        if self._measures:
            _, coupling, synchrony = self._measures
            message |= {"qpc": coupling.latest, "icpc": synchrony.latest, "icpc_basis": synchrony.basis}
        return message, self._part(clip, seen.leads).samples

    def clip(self, event_id: int, leads: bool = False) -> EventTraces | None:
        """The EEG around an event, if it is still kept."""
        clip = self._clips["seizures"].get(event_id) or self._clips["others"].get(event_id)
        return clip and self._part(clip, leads)

    def _part(self, clip: EventTraces, leads: bool) -> EventTraces:
        traces = len(self._layout.chains)
        return EventTraces(clip.first, clip.samples[:, traces:] if leads else clip.samples[:, :traces])

    def _description(self) -> dict[str, Any]:
        header, model, task, threshold, verdicts, *_ = self._run
        return {
            "source": shortened(header.name),
            "source_rate": header.rate,
            "model": model and shortened(model),
            "task": task,
            "threshold": threshold,
            "montage": self._layout.title,
            "names": [shortened(name) for name in self._layout.montage.names],
            "chains": self._layout.chains,
            "rate": self._filter.rate,
            "band": self._filter.band,
            "tape_s": TAPE_S,
            "trend_s": TREND_S,
            "events_kept": _EVENTS,
            "states_kept": _STATES,
            "finds_seizures": TASKS[task].finds_seizures,
            "whole_run_s": WHOLE_RUN_S,
            "steps": {name: trend.step for name, trend in self._trends.items()},
            "sides": list(sides_of(self._layout.montage.names)),
            "table": verdicts and shortened(str(verdicts)),
            **self._leads.description(),
        }

    def _read(self, times: Floats, confidences: Floats, channels: tuple[str, ...]) -> None:
        for reading in zip(times.tolist(), confidences.tolist(), strict=True):
            self._logs["readings"].append(reading)
        for trend in self._trends.values():
            trend.readings(times, confidences)
        if channels:
            self._logs["involved"].append((times[-1] - INVOLVED_S, times[-1], self._leads.rows_of(channels)))
        state, threshold = self._state, self._run.threshold
        is_moving = len(times) and threshold is not None and confidences[-1] >= threshold
        if state and state.get("free") and len(times) and times[-1] > state["onset"] and not is_moving:
            self._state = state | {"word": "still", "onset": float(times[-1]), "free": False, "confidence": None}

    def _note(self, item: Event | Annotation) -> None:
        entry: dict[str, Any] = {"id": next(self._ids), "rows": []}
        if isinstance(item, Annotation):
            entry |= {"kind": "marker", "word": "marker", "onset": item.onset, "detail": shortened(item.text)}
        elif isinstance(item, StatusEvent):
            entry |= {"kind": "status", "word": item.status, "onset": item.time, "detail": shortened(item.detail)}
            self._heed(item)
        elif isinstance(item, CursorEvent):
            entry |= {"kind": "cursor", "word": shortened(item.direction), "onset": item.time, "detail": ""}
            entry["free"] = item.cue is None
        else:
            entry |= {"kind": "state", "word": item.state, "onset": item.onset, "time": item.time}
            entry |= {"detail": shortened(", ".join(item.channels)), "rows": self._layout.rows_of(item.channels)}
            entry["montage_rows"] = self._leads.rows_of(item.channels)
            self._logs["states"].append((item.onset, item.state))
        if isinstance(item, StateEvent | CursorEvent):
            entry["confidence"] = item.confidence
            self._state = entry
        if math.isfinite(entry["onset"]):
            name = "seizures" if isinstance(item, StateEvent) and item.state == "ictal" else "others"
            entry |= {"faulty_rows": self._rows_using(self._faults), "faulty_leads": self._leads.named(self._faults)}
            self._logs[name].append(entry)
            self._clips[name].want(entry["id"], entry["onset"])

    def _heed(self, event: StatusEvent) -> None:
        if event.status in ("lost", "connected"):
            self._lost = event.status == "lost"
        elif event.status == "bad_channel":
            self._faults |= dict.fromkeys(event.channels, event.detail.rpartition(": ")[2])
        elif event.status == "good_channel":
            self._faults = {label: why for label, why in self._faults.items() if label not in event.channels}

    def _prepare_measures(self) -> None:
        """Load the kernels, or compile them on a first run, while the traces and the state are already shown."""
        from rtdetect.analysis.trends import TrendStream
        from rtdetect.outputs.view.measures import BandCoupling, Spectrogram, Synchrony

        rate, labels = self._run.header.rate, self._run.header.labels
        if fast_enough(rate):
            signal = (rate, labels, self._layout.montage)
            for kind in (Spectrogram, BandCoupling, Synchrony):
                kind(*signal).push(Chunk(0, np.zeros((round(rate), len(labels)))))
            with suppress(InputError):  # for a signal that has no EEG
                TrendStream(rate, labels).push(np.zeros((round(rate), len(labels))))
                self._trend_stream = TrendStream(rate, labels)
            self._measures = Spectrogram(*signal), BandCoupling(*signal), Synchrony(*signal)

    def _measure(self) -> None:
        if self._measures is None:
            held = sum(chunk.samples.nbytes for chunk in self._waiting)
            while held > _WAITING_BYTES:
                held -= self._waiting.popleft().samples.nbytes
            return
        spectrogram, coupling, synchrony = self._measures
        while self._waiting:
            chunk = self._waiting.popleft()
            coupling.push(chunk)
            synchrony.push(chunk)
            if self._trend_stream:
                rows = self._trend_stream.push(chunk.samples, chunk.start)
                for trend in self._trends.values():
                    trend.trends(rows)
            times, densities = spectrogram.push(chunk)
            for end, density in zip(times.tolist(), densities, strict=True):
                if np.isfinite(density).all():
                    self._logs["spectra"].append((end, np.rint(10 * np.log10(density)).astype(int)))

    def _count(self, health: Health) -> None:
        if health.heard is not None and health.received > self._health.received:
            if self._arrivals and health.heard - self._arrivals[-1][0] > SILENCE_S:
                self._arrivals.clear()
            self._arrivals.append((health.heard, health.received))
            while health.heard - self._arrivals[0][0] > _RATE_OVER_S:
                self._arrivals.popleft()
        self._health = health

    def _signal(self) -> str:
        """`live` only while samples are known to be fresh, whatever the detector last said."""
        if self.ended:
            return "ended"
        if self._lost:
            return "lost"
        if self._health.heard is None:
            return "waiting"
        return "live" if time.monotonic() - self._health.heard < SILENCE_S else "silent"

    def _health_now(self) -> dict[str, Any]:
        health, header, rate = self._health, self._run.header, None
        if len(self._arrivals) > 2 and self._arrivals[-1][0] - self._arrivals[0][0] >= 1:
            clock, received = (np.array(self._arrivals) - self._arrivals[0]).T
            rate = np.polyfit(clock, received, 1)[0]
        faults = (self._measures[0].faults if self._measures else {}) | self._faults
        return {
            "rate": rate,
            "latency_ms": None if health.latency is None else health.latency * 1000,
            "gaps": health.gaps,
            "missing_s": health.missing / header.rate,
            "skipped_s": health.skipped / header.rate,
            "silent_s": None if health.heard is None else time.monotonic() - health.heard,
            "faults": [f"{shortened(label)} ({why})" for label, why in faults.items()],
            "faulty_rows": self._rows_using(faults),
            "faulty_leads": self._leads.named(faults),
        }

    def _rows_using(self, labels: Container[str]) -> list[int]:
        columns = np.array([label in labels for label in self._run.header.labels])
        return np.flatnonzero(self._layout.montage.weights[:, columns].any(axis=1)).tolist()
