"""`analyze bicoherence`: the bispectrum and bicoherence maps, and each band's QPC over time."""

from typing import TYPE_CHECKING, Any

import numpy as np

from rtdetect import analysis
from rtdetect.analysis import coupling
from rtdetect.analysis.checks import samples_in
from rtdetect.app.analyze.output import Table, cell, course_table, draw_course, literal, mean
from rtdetect.app.analyze.pieces import Span, UnbrokenSpan
from rtdetect.base.arrays import Floats
from rtdetect.features.bands import BANDS, TINY

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMS = ("bounded", "magnitude")
_PIECE_S = 300.0
_NEARLY = 0.97  # the taper spreads a coupling over neighbouring bins, with much the same bicoherence
_TITLES = {
    "bounded": "mean bicoherence of the band's pairs (0 to 1)",
    "magnitude": "ln of the band's summed |B| in µV³",
}


class CouplingSurvey:
    """The maps are means of magnitudes over pieces of up to five minutes."""

    def __init__(
        self,
        span: Span,
        forms: tuple[str, ...] = FORMS,
        *,
        window: float | None = None,
        segment: float = coupling.SEGMENT_S,
        up_to: float = 64.0,
    ) -> None:
        shortest = (coupling.LEAST_SEGMENTS + 1) * coupling.half_segment(segment, span.rate)
        if window is None:
            length = max(min(round(coupling.WINDOW_S * span.rate), span.length), shortest)
        else:
            length = samples_in(window, span.rate, f"a window of {segment:g} s segments", shortest)
        self.span, self._forms, self._window, self._segment = span, forms, length / span.rate, segment
        self._parts: list[tuple[Floats, dict[str, dict[str, Floats]]]] = []
        self._maps: Floats = np.zeros(0)
        self._segments: list[int] = []
        for piece in span.pieces(max(span.longest_piece(_PIECE_S) // length, 1) * length, length):
            self._add(piece, up_to)
        span.finish(length, "a window of QPC")
        self._labels = [span.labels[column] for column in span.used]
        self._maps = self._maps[..., span.used] / span.seconds[span.used]
        self._times = np.concatenate([times for times, _ in self._parts])
        self._qpc = {
            form: {band: np.vstack([qpc[form][band] for _, qpc in self._parts])[:, span.used] for band in self._pairs}
            for form in forms
        }
        if missing := [band for band in BANDS if band not in self._pairs]:
            span.warn(
                f"no QPC in {', '.join(missing)}: no two of its bins sum to at most Nyquist, {span.rate / 2:g} Hz"
            )

    def _add(self, piece: UnbrokenSpan, up_to: float) -> None:
        rate, channels = self.span.rate, len(self.span.labels)
        qpc = analysis.qpc(piece.samples, rate, window=self._window, segment=self._segment)
        widened = {form: {band: np.full((len(qpc.times), channels), np.nan) for band in qpc.pairs} for form in FORMS}
        for band in qpc.pairs:
            widened["bounded"][band][:, piece.columns] = qpc.bounded[band]
            widened["magnitude"][band][:, piece.columns] = qpc.log_magnitude[band]
        self._parts.append((piece.time + qpc.times, widened))
        maps = analysis.bispectrum(piece.samples, rate, segment=self._segment, up_to=up_to)
        if not self._segments:
            self._maps = np.zeros((2, *maps.bicoherence.shape[:2], channels))
        self._maps[..., piece.columns] += (
            np.array([np.abs(maps.bispectrum), maps.bicoherence]) * len(piece.samples) / rate
        )
        self._segments.append(maps.segments)
        self._pairs, self._frequencies = qpc.pairs, maps.frequencies

    def _strongest(self, channel: int) -> dict[str, float]:
        magnitude, bounded = np.nan_to_num(self._maps[..., channel])
        low, high = np.unravel_index(np.triu(magnitude * (bounded >= _NEARLY * bounded.max())).argmax(), bounded.shape)
        return {"f1_hz": self._frequencies[low], "f2_hz": self._frequencies[high], "bicoherence": bounded[low, high]}

    def _chance(self) -> float:
        """About what the bicoherence map shows for noise."""
        return float(np.average(0.7 / np.sqrt(self._segments), weights=self._segments))

    def record(self) -> dict[str, Any]:
        channels = [
            {
                "label": label,
                "strongest": self._strongest(i),
                "qpc": {form: {b: mean(v[:, i]) for b, v in bands.items()} for form, bands in self._qpc.items()},
                "qpc_over_time": {form: {b: v[:, i] for b, v in bands.items()} for form, bands in self._qpc.items()},
            }
            for i, label in enumerate(self._labels)
        ]
        magnitude, bounded = self._maps.mean(axis=-1)
        maps = {"frequencies_hz": self._frequencies, "bispectrum": magnitude, "bicoherence": bounded}
        settings = {"window_s": self._window, "segment_s": self._segment, "pairs": self._pairs}
        return self.span.record() | settings | {"times_s": self._times, "channels": channels, "maps": maps}

    def tables(self) -> list[Table]:
        strongest = [self._strongest(i).values() for i in range(len(self._labels))]
        tables = [
            Table(
                f"{self.span.heading()}\nThe most coupled pair, from {self._segment:g} s segments"
                f" (noise averages {self._chance():.2f}, and its highest pair is three or four times that)",
                ["channel", ">f1 Hz", ">f2 Hz", ">bicoherence"],
                [
                    [label, cell(a, ".1f"), cell(b, ".1f"), cell(c)]
                    for label, (a, b, c) in zip(self._labels, strongest, strict=True)
                ],
            )
        ]
        for form, bands in self._qpc.items():
            digits = ".3f" if form == "bounded" else ".2f"
            rows = [
                [label, *(cell(mean(v[:, i]), digits) for v in bands.values())] for i, label in enumerate(self._labels)
            ]
            title = f"QPC in {self._window:.3g} s windows: {_TITLES[form]}"
            tables.append(Table(title, ["channel", *(f">{band}" for band in bands)], rows))
            if len(self._times) > 1:
                title = f"The same over time{self._of_channels()}"
                tables.append(course_table(title, self._times, self._window, self._course(form), digits))
        return tables

    def draw(self, figure: "Figure") -> None:
        figure.set_size_inches(12, 9)
        figure.suptitle(literal(self.span.heading()) + self._of_channels())
        above, below = figure.subfigures(2, 1, squeeze=False, height_ratios=(1.35, 1)).flat
        magnitude, bounded = self._maps.mean(axis=-1)
        step = self._frequencies[0]
        extent = (step / 2, self._frequencies[-1] + step / 2) * 2
        left, right = above.subplots(1, 2)
        image = left.imshow(np.log10(magnitude + TINY), origin="lower", extent=extent, interpolation="nearest")
        above.colorbar(image, label="log₁₀ |B| (µV³)")
        top = min(max(np.nanmax(bounded), 7 * self._chance()), 1.0)  # so that noise stays dark
        image = right.imshow(bounded, "magma", vmin=0, vmax=top, origin="lower", extent=extent, interpolation="nearest")
        above.colorbar(image, label="Bicoherence (0 to 1)")
        left.set(title="Bispectrum", xlabel="f₁ (Hz)", ylabel="f₂ (Hz)")
        right.set(title=f"Bicoherence; noise gives about {self._chance():.2f}", xlabel="f₁ (Hz)", ylabel="f₂ (Hz)")
        for axes, form in zip(below.subplots(1, len(self._forms), squeeze=False).flat, self._forms, strict=True):
            draw_course(axes, self._times, self._window, self._course(form))
            unit = "Mean bicoherence (0 to 1)" if form == "bounded" else "ln Σ|B| (µV³)"
            axes.set(title=f"QPC in {self._window:.3g} s windows, {form}", ylabel=unit)
            axes.set_ylim(bottom=0 if form == "bounded" else None)
        below.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=len(BANDS))

    def _course(self, form: str) -> dict[str, Floats]:
        return {band: mean(values, axis=1) for band, values in self._qpc[form].items()}

    def _of_channels(self) -> str:
        return f", mean of {len(self._labels)} channels" if len(self._labels) > 1 else ""
