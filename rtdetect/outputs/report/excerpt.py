"""The EEG around one event: its traces and its spectrum, in as much detail as there is room for."""

import math
from typing import NamedTuple

import numpy as np
from scipy import signal

from rtdetect.base.arrays import Floats
from rtdetect.base.limits import fast_enough
from rtdetect.base.signal import Chunk
from rtdetect.base.units import MAINS_HZ
from rtdetect.outputs.report.page import Markup, TimeFormat, join, note, short, tag
from rtdetect.outputs.view.measures import BURG, HOP_S, TOP_HZ, Spectrogram
from rtdetect.outputs.view.montages import layout_of
from rtdetect.outputs.view.traces import TraceFilter, in_microvolts
from rtdetect.sources.recording import Recording

_LINE_HZ, _BESIDE_HZ = 1.0, 5.0  # half widths
_STANDS_OUT = 10.0  # in power, over the frequencies beside it
_VISIBLE_UV = 1.0
_NOTCH_WIDTH_HZ = 3.0
_LEAST_SAMPLES = 16


def mains_in(traces: Floats, rate: float) -> int | None:
    """The mains frequency whose line stands out in any of the traces, of shape (samples, traces) in µV."""
    present = np.nan_to_num(traces[np.isfinite(traces).any(axis=1)])
    if len(present) < 2 * rate:
        return None
    hertz, power = signal.welch(present, rate, nperseg=round(2 * rate), axis=0, scaling="spectrum")
    sizes = {}
    for mains in MAINS_HZ:
        away = np.abs(hertz - _folded(mains, rate))
        if (beside := (away > _LINE_HZ) & (away <= _BESIDE_HZ)).any() and _folded(mains, rate) > 35:
            line = power[away <= _LINE_HZ].max(axis=0)
            sizes[mains] = line[line > _STANDS_OUT * np.median(power[beside], axis=0)].max(initial=0.0)
    return max((mains for mains in sizes if sizes[mains] > _VISIBLE_UV**2), key=sizes.__getitem__, default=None)


def without_hum(traces: Floats, mains: int, rate: float) -> Floats:
    """Notches at `mains` and its harmonics, run both ways so that nothing is shifted. Gaps stay gaps."""
    lines = [min(_folded(mains, rate), 0.499 * rate), *range(2 * mains, int(rate / 2), mains)]
    notches = np.array([np.concatenate(signal.iirnotch(line, line / _NOTCH_WIDTH_HZ, rate)) for line in lines])
    clean = traces.copy()
    for trace in clean.T:
        edges = np.flatnonzero(np.diff(np.isfinite(trace), prepend=False, append=False))
        for first, last in edges.reshape(-1, 2):
            if last - first >= _LEAST_SAMPLES:
                trace[first:last] = signal.sosfiltfilt(notches, trace[first:last], padlen=_LEAST_SAMPLES - 1)
    return clean


def _folded(hertz: float, rate: float) -> float:
    """Where a frequency appears at this sampling rate."""
    return abs(hertz - rate * round(hertz / rate))


_BEFORE_S = 14.0
_AFTER_S = 20.0
_LEFT, _WIDTH, _TOP = 78, 850, 18
_STEPS_A_ROW = 60  # heights are whole numbers, of which this many lie between two traces
_SPACINGS_UV = (10, 20, 50, 100, 150, 200, 300, 500, 1000, 2000, 5000)
_REACH = 3  # rows that a trace may swing before it is clipped
_LARGEST_SPIKE_UV = 450.0
_BYTES_A_POINT = 3.5


class Episode(NamedTuple):
    """What to show. `marks` pairs times with words, and `channels` names those to stress."""

    start: float
    end: float
    marks: tuple[tuple[float, str], ...]
    channels: tuple[str, ...] = ()


class _Detail(NamedTuple):
    traces: int
    before: int
    after: int
    bucket: int  # of this many samples, only the highest and the lowest are drawn


_DETAILS = (
    *(_Detail(32, 4, 11, 1), _Detail(32, 4, 11, 4), _Detail(32, 2, 8, 6)),
    *(_Detail(8, 2, 8, 6), _Detail(4, 2, 8, 6), _Detail(2, 2, 6, 6), _Detail(1, 2, 6, 6)),
)
LEAST_BYTES = 8000
"""Enough for one trace and the spectrum."""


class Excerpts:
    """Draws episodes of one recording, reading only the seconds around each."""

    def __init__(self, recording: Recording, when: TimeFormat) -> None:
        header = recording.header
        self._recording = recording
        self._when = when
        self.layout = layout_of(header.labels)
        self.filter = TraceFilter(header.rate, self.layout.montage)
        self._spectrogram = (
            Spectrogram(header.rate, header.labels, self.layout.montage) if fast_enough(header.rate) else None
        )

    def draw(self, episode: Episode, room: int) -> Markup:
        """The most detailed figures that fit in `room` bytes, or else the least detailed."""
        first, traces, spectra = self._read(episode)
        spectrum = self._spectrum(episode, spectra)
        if mains := mains_in(traces, self.filter.rate):
            traces = without_hum(traces, mains, self.filter.rate)
        remark = note(f"Mains hum at {mains} Hz was filtered out.") if mains else ""
        for detail in _DETAILS:
            points = min(detail.traces, traces.shape[1]) * (detail.before + detail.after) * self.filter.rate
            if points * min(2 / detail.bucket, 1) * _BYTES_A_POINT < room or detail is _DETAILS[-1]:
                figures = join([self._figures(episode, first, traces, detail, spectrum), remark])
                if len(figures.encode()) <= room:
                    break
        return figures

    def _read(self, episode: Episode) -> tuple[int, Floats, list[tuple[float, Floats]]]:
        start, stop = math.floor(episode.start) - _BEFORE_S, math.floor(episode.start) + _AFTER_S
        first = math.floor(start * self.filter.rate) - 1
        traces = np.full((math.ceil(stop * self.filter.rate) + 2 - first, len(self.layout.chains)), np.nan)
        spectra: list[tuple[float, Floats]] = []
        for index, samples in self._recording.chunks(start, stop):
            if len(samples):
                chunk = Chunk(index, in_microvolts(self._recording.header, samples))
                at, filtered = self.filter.push(chunk)
                traces[at - first :][: len(filtered)] = filtered
                if self._spectrogram:
                    times, densities = self._spectrogram.push(chunk)
                    spectra += zip(times.tolist(), densities, strict=True)
        return first, traces, spectra

    def _figures(self, episode: Episode, first: int, traces: Floats, detail: _Detail, spectrum: Markup) -> Markup:
        start, seconds = max(math.floor(episode.start) - detail.before, 0), detail.before + detail.after
        page = traces[round(start * self.filter.rate) - first :][: round(seconds * self.filter.rate)]
        involved = self.layout.rows_of(episode.channels)
        largest = np.argsort(-np.abs(np.nan_to_num(page)).mean(axis=0), kind="stable").tolist()
        rows = sorted(list(dict.fromkeys(involved + largest))[: detail.traces])
        pitch = min(max(200 // len(rows), 26), 100)
        chains = np.array(self.layout.chains)[rows]
        levels = _TOP + pitch * (0.8 + np.arange(len(rows)) + 0.5 * np.cumsum(np.diff(chains, prepend=chains[0]) > 0))
        bottom, spacing = round(levels[-1] + 0.8 * pitch), _spacing(page[:, rows])
        parts = _axis(start, seconds, bottom, episode.marks, self._when)
        for row, level in zip(rows, levels.tolist(), strict=True):
            stress = "hot" if row in involved else None
            name = short(self.layout.montage.names[row], 11)
            parts.append(tag("text", name, x=_LEFT - 6, y=level + 4, class_="r hot" if stress else "r"))
            outline = _outline((page[:, row] / spacing).clip(-_REACH, _REACH) * _STEPS_A_ROW, detail.bucket)
            scale = f"matrix({_WIDTH / seconds / self.filter.rate:.6f} 0 0 {pitch / _STEPS_A_ROW:.4f} {_LEFT} {level})"
            parts.append(tag("g", tag("path", d=outline, transform=scale, class_=stress), class_="t"))
        parts += _scale_bar(spacing, pitch, _WIDTH / seconds, bottom + 24)
        size = f"0 0 {_LEFT + _WIDTH + 24} {bottom + pitch + 30}"
        eeg = tag("svg", *parts, viewBox=size, class_="eeg", role="img", aria_label="EEG traces")
        cut = f"{len(rows)} of {traces.shape[1]} traces, to keep the report small: the most involved, then the largest."
        return join([tag("div", eeg, spectrum, class_="pair"), note(cut) if len(rows) < traces.shape[1] else ""])

    def _spectrum(self, episode: Episode, spectra: list[tuple[float, Floats]]) -> Markup:
        window = BURG.window * HOP_S
        spans = {
            "before": (-math.inf, episode.start - window),
            "hot": (episode.start + window, max(episode.end, episode.start + window + HOP_S)),
        }
        curves = {}
        for kind, (low, high) in spans.items():
            if inside := [density for end, density in spectra if low <= end <= high and np.isfinite(density).all()]:
                curves[kind] = 10 * np.log10(np.mean(inside, axis=0))
        if not curves or self._spectrogram is None:
            return note("Too little usable signal for a spectrum.")
        return _spectrum_figure(self._spectrogram.frequencies, curves)


def _spacing(page: Floats) -> float:
    """The µV between traces at which most of the EEG keeps to its own row: 100 at least, unless the EEG is tiny."""
    sizes = np.abs(page[np.isfinite(page)])
    size, peak = np.percentile(sizes, [97, 100]).tolist() if len(sizes) else (50.0, 50.0)
    swing = min(page.shape[1], _REACH)  # so that a lone spike is whole, yet an artefact does not flatten the page
    wanted = max(1.5 * size, min(100.0, 10 * size), min(peak, _LARGEST_SPIKE_UV) / swing)
    return next((step for step in _SPACINGS_UV if step >= wanted), float(f"{wanted:.0e}"))


def _outline(heights: Floats, bucket: int) -> Markup:
    """Path data, x in samples. SVG's y runs downwards, so negative is up. The line breaks where there is no number."""
    kept = np.arange(len(heights))
    if bucket > 2:
        buckets = heights[: len(heights) // bucket * bucket].reshape(-1, bucket)
        extremes = np.stack([buckets.argmin(axis=1), buckets.argmax(axis=1)], axis=1)
        kept = np.unique(extremes + bucket * np.arange(len(buckets))[:, None])
    edges = np.flatnonzero(np.diff(np.isfinite(heights[kept]), prepend=False, append=False))
    pieces = []
    for first, last in edges.reshape(-1, 2):
        points = np.stack([kept[first:last], np.rint(heights[kept[first:last]]).astype(int)], axis=1)
        steps = " ".join(map(str, np.diff(points, axis=0).ravel().tolist())).replace(" -", "-")
        pieces.append(f"M{points[0, 0]} {points[0, 1]}l{steps or '0 0'}")
    return Markup("".join(pieces))


def _axis(
    start: int, seconds: int, bottom: int, marks: tuple[tuple[float, str], ...], when: TimeFormat
) -> list[Markup]:
    second = _WIDTH / seconds
    lines = "".join(f"M{_LEFT + i * second:.1f} {_TOP}V{bottom}" for i in range(seconds + 1))
    parts = [tag("path", d=lines, class_="grid")]
    for i in range(0, seconds + 1, 2):
        parts.append(tag("text", when(start + i), x=_LEFT + i * second, y=bottom + 14, class_="m"))
    free = -math.inf
    for time, word in sorted(mark for mark in marks if start <= mark[0] <= start + seconds):
        x = _LEFT + (time - start) * second
        parts += [tag("path", d=f"M{x:.1f} 4V{bottom}", class_="mark"), tag("text", word, x=max(x + 3, free), y=12)]
        free = max(x + 3, free) + 7 * len(word) + 6
    return parts


def _scale_bar(spacing: float, pitch: int, second: float, top: int) -> list[Markup]:
    left = _LEFT + _WIDTH - second
    return [
        tag("path", d=f"M{left:.1f} {top}v{pitch}h{second:.1f}", class_="bar"),
        tag("text", f"{spacing:g} µV, negative up", x=left - 6, y=top + pitch / 2 + 4, class_="r"),
        tag("text", "1 s", x=left + second / 2, y=top + pitch - 5, class_="m"),
    ]


def _spectrum_figure(frequencies: Floats, curves: dict[str, Floats]) -> Markup:
    left, top, width, height, span = 34, 22, 236, 170, 60
    highest = 10 * math.ceil(max(curve.max() for curve in curves.values()) / 10)
    ticks = {hz: left + hz / TOP_HZ * width for hz in (0, 4, 8, 13, 20, 30)}
    levels = {highest - drop: top + drop / span * height for drop in range(0, span + 1, 20)}
    lines = [f"M{x:.0f} {top}v{height}" for x in ticks.values()] + [f"M{left} {y:.0f}h{width}" for y in levels.values()]
    parts = [tag("text", "Burg spectrum, dB re 1 µV²/Hz", x=left, y=12), tag("path", d="".join(lines), class_="grid")]
    parts += [tag("text", hz, x=x, y=top + height + 14, class_="m") for hz, x in ticks.items()]
    parts += [tag("text", level, x=left - 4, y=y + 4, class_="r") for level, y in levels.items()]
    parts.append(tag("text", "Hz", x=left + width, y=top + height + 30, class_="r"))
    for place, (kind, curve) in enumerate(curves.items()):
        xs, ys = left + frequencies / TOP_HZ * width, top + np.minimum(highest - curve, span) / span * height
        outline = " ".join(f"{x:.1f} {y:.1f}" for x, y in zip(xs, ys, strict=True))
        x, y = left + 90 * place, top + height + 30
        parts.append(tag("path", d=f"M{outline}M{x} {y - 4}h20", class_=f"bar {kind}"))
        parts.append(tag("text", "before" if kind == "before" else "during", x=x + 24, y=y))
    return tag("svg", *parts, viewBox="0 0 280 230", class_="spectrum", role="img", aria_label="Spectrum")
