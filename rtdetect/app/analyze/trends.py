"""`analyze trends`: the clinical trends of a recording, with the burden of the seizures that the detector finds."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rtdetect.analysis.trends import STEP_S, TrendOverview, TrendRows, TrendStream
from rtdetect.app.analyze.output import Table, cell, literal, mean
from rtdetect.app.analyze.pieces import Span
from rtdetect.app.detect.batch import bar
from rtdetect.app.detect.read_ahead import read_ahead, stages_for
from rtdetect.app.seizure_detector import detector_for, seizure_model
from rtdetect.base.burden import burden_at
from rtdetect.base.errors import InputError
from rtdetect.base.events import Event, StateEvent, StatusEvent
from rtdetect.base.signal import Chunk
from rtdetect.engine.detector import Detector
from rtdetect.outputs.report.page import clock
from rtdetect.outputs.report.run_log import StateSpan, spans_of, stretches_of
from rtdetect.outputs.report.timeline import ticks
from rtdetect.outputs.report.trends import COLOUR_MAP, COLOURS, DECIBELS, overlapped, panels
from rtdetect.sources.labels.outcomes import ictal_spans, stray_verdicts, verdicts_on
from rtdetect.sources.labels.spans import merged, without
from rtdetect.sources.labels.verdicts import is_verdict_table
from rtdetect.sources.recording import Recording

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS, _TABLE_ROWS = 1200, 24
_LONGEST_BLANK_ROWS = 43_200  # a longer gap is cut short in the lists


def states_until(
    recording: Recording,
    detector: Detector | None,
    stop: float,
    warn: Callable[[str], None],
    take: Callable[[Chunk], None] = lambda chunk: None,
) -> list[StateSpan]:
    """Pass the recording's chunks up to `stop` seconds to a fresh detector and to `take`, under a progress bar."""
    events: list[Event] = []
    with bar("minutes", math.ceil(stop / 60)) as advance:
        for chunk in read_ahead(recording.chunks(0.0, stop), stages_for(detector, stop) if detector else ()):
            events += detector.push(chunk.samples, chunk.start) if detector else []
            take(chunk)
            advance(int(chunk.start / recording.header.rate / 60))
    events += detector.finish() if detector else []
    for detail in dict.fromkeys(e.detail for e in events if isinstance(e, StatusEvent) and e.status == "amplitude"):
        warn(detail)
    return stretches_of([event for event in events if isinstance(event, StateEvent)], stop, stop)


class TrendSurvey:
    """The trends look back, so the recording is read from its start, and a span has the values that the whole has."""

    def __init__(self, span: Span, model_name: str, sensitivity: str, verdicts: Path | None) -> None:
        recording, model = span.recording, seizure_model(model_name)
        if verdicts and not (verdicts.is_dir() or (verdicts.is_file() and is_verdict_table(verdicts))):
            raise InputError(f"--labels must be a table of verdicts or a folder of them, which {verdicts} is not")
        rows = verdicts_on(recording, verdicts)
        for warning in stray_verdicts(recording, verdicts):
            span.warn(warning)
        try:
            self._stream = TrendStream(span.rate, span.labels, recording.header.units)
        except InputError as error:
            raise InputError(f"{span.name}: {error}") from None
        try:
            detector = detector_for(recording, model, sensitivity)
        except InputError as error:
            detector = None
            span.warn(f"no burden: {error}")
        if len(self._stream.sides) == 1:
            span.warn("no trends by side: the labels name no electrodes on both; --channels names them")
        self._span, self._parts = span, [np.empty((0, 1 + len(TrendStream.names)))]
        self._origin = span.start // STEP_S * STEP_S
        self._overview = TrendOverview(span.stop - self._origin, _COLUMNS, self._stream.sides)
        states = states_until(recording, detector, span.stop, span.warn, self._take)
        self._seizures = ictal_spans(spans_of(states, "ictal"), rows)
        self._judged = merged([*without([(0.0, span.stop)], spans_of(states, "unknown")), *self._seizures])
        self._trends = self._lists(np.concatenate(self._parts))
        if not np.isfinite(self._trends["suppression"]).any():
            span.warn(f"the trends are blank: they need {3 * STEP_S:g} s of usable signal in a row")

    def _take(self, chunk: Chunk) -> None:
        rows = self._stream.push(chunk.samples, chunk.start)
        if len(rows.times) and rows.times[-1] > self._span.start:
            inside = slice(int(np.searchsorted(rows.times, self._span.start, "right")), None)
            self._parts.append(np.column_stack([rows.times, rows.values])[inside])
            self._overview.add(TrendRows(rows.times[inside] - self._origin, rows.values[inside], rows.spectra[inside]))

    def _lists(self, table: np.ndarray) -> dict[str, Any]:
        """Gaps get blank rows."""
        steps = np.rint(table[:, 0] / STEP_S).astype(int)
        edges = np.concatenate([[round(self._origin / STEP_S)], steps, [int(self._span.stop / STEP_S) + 1]])
        gaps = [
            np.arange(edges[i] + 1, min(edges[i + 1], edges[i] + 1 + _LONGEST_BLANK_ROWS))
            for i in np.flatnonzero(np.diff(edges) > 1)
        ]
        every = np.sort(np.concatenate([steps, *gaps]))
        values = np.full((len(every), len(TrendStream.names)), np.nan)
        values[np.searchsorted(every, steps)] = table[:, 1:]
        times = every * round(STEP_S)
        burden = np.where(overlapped(self._judged, times, STEP_S), burden_at(self._seizures, times), np.nan)
        return {"time": times, **dict(zip(TrendStream.names, values.T, strict=True)), "burden": burden}

    def record(self) -> dict[str, Any]:
        return self._trends

    def tables(self) -> list[Table]:
        times, span = self._trends["time"], self._span
        length = next(
            (tick for tick in ticks((span.stop - span.start) * 12 / _TABLE_ROWS) if tick >= 5 * STEP_S), 5 * STEP_S
        )
        bins, rows = np.ceil((times - self._origin) / length), []
        for place in np.unique(bins):
            means = {name: mean(values[bins == place]) for name, values in self._trends.items()}
            aeeg = [
                f"{cell(means[f'aeeg_lower_{s}'], '.0f')}–{cell(means[f'aeeg_upper_{s}'], '.0f')}".replace("-–", "")
                for s in ("left", "right")
            ]
            paired = [
                cell(means[f"{name}_{s}"], ".2f") for name in ("alpha_delta", "rhythmicity") for s in ("left", "right")
            ]
            shares = cell(means["asymmetry"], "z.2f"), cell(100 * means["suppression"], ".0f")
            burden = cell(60 * np.fmax.reduce(self._trends["burden"][bins == place]), ".1f")
            rows.append([clock(self._origin + (place - 1) * length), *aeeg, *shares, *paired, burden])
        title = (
            f"{self._heading()}\nMeans of {length:g} s, left (L) and right (R): aEEG in µV, asymmetry,\n"
            "suppression in %, alpha-delta ratio and rhythmicity. The burden is the highest, in min/h."
        )
        columns = ("from", "aEEG L", "aEEG R", "asym", "supp", "ADR L", "ADR R", "rhy L", "rhy R", "burden")
        return [Table(title, [f">{name}" for name in columns], rows)]

    def draw(self, figure: "Figure") -> None:
        overview, origin = self._overview, self._origin
        seizures, judged = ([(a - origin, b - origin) for a, b in spans] for spans in (self._seizures, self._judged))
        shown = panels(overview, seizures, judged)
        edges = np.arange(len(overview.columns().times) + 1) * overview.step
        figure.set_size_inches(13, 1 + sum(panel.height for panel in shown) / 70)
        figure.suptitle(literal(self._heading()))
        rows = figure.subplots(len(shown), sharex=True, height_ratios=[panel.height for panel in shown])
        for axes, panel in zip(rows, shown, strict=True):
            if panel.image is not None:
                style = {
                    "aspect": "auto",
                    "origin": "lower",
                    "interpolation": "nearest",
                    "extent": (0, edges[-1], 0, 1),
                }
                image = axes.imshow(panel.image, COLOUR_MAP, vmin=DECIBELS[0], vmax=DECIBELS[1], **style)
                figure.colorbar(image, cax=axes.inset_axes((1.005, 0, 0.008, 1)), label="dB")
            for colour, upper, lower in panel.curves:
                xs, ys = np.repeat(edges, 2)[1:-1], np.repeat(upper, 2)
                if lower is None:
                    axes.plot(xs, ys, color=COLOURS[colour], lw=0.8)
                else:
                    axes.fill_between(xs, np.repeat(lower, 2), ys, color=COLOURS[colour], lw=0.6)
            axes.set_yticks(list(panel.ticks.values()), list(panel.ticks), fontsize=8)
            axes.set_ylabel(f"{panel.title}\n{panel.unit}".strip(), rotation=0, ha="right", va="center")
            axes.set_ylim(0, 1)
            axes.grid(panel.image is None, axis="y")
            axes.set_axisbelow(True)
        marks = ticks(overview.duration)
        rows[-1].set_xticks(marks, [clock(origin + mark) for mark in marks])
        rows[-1].set(
            xlim=(0, overview.duration), xlabel="Time since the first sample. Orange is left, and blue is right."
        )

    def _heading(self) -> str:
        return f"{self._span.name}, {self._span.start:g} to {self._span.stop:.0f} s"
