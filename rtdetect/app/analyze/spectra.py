"""`analyze spectrum`: each channel's mean spectrum over pieces of up to a minute."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rtdetect import analysis
from rtdetect.analysis import spectra
from rtdetect.analysis.autoregression import check_order
from rtdetect.analysis.names import AR_METHODS
from rtdetect.app.analyze.output import Table, cell, label_rows, literal, size_cell
from rtdetect.app.analyze.pieces import Span
from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.features.bands import BANDS, TINY

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PIECE_S = 60.0
_HIGHEST_DRAWN_HZ = 128.0
_MOST_LINES = 8
_DECIBELS = "Power density (dB re 1 µV²/Hz)"
_WITH_ORDER = (*AR_METHODS, "music")


class SpectrumSurvey:
    def __init__(
        self,
        span: Span,
        methods: Sequence[str],
        *,
        order: int | None = None,
        signals: int | None = None,
        segment: float = spectra.WELCH_SEGMENT_S,
        demean: bool | None = None,
    ) -> None:
        if order is not None and not set(methods) & set(_WITH_ORDER):
            raise InputError(f"{methods[0]} has no order; --order goes with --method {', '.join(_WITH_ORDER)}")
        if signals is not None and "music" not in methods:
            raise InputError("--signals goes with --method music")
        length = max(span.even_length(max(_PIECE_S, 2 * segment)), spectra.LEAST_SAMPLES)
        if order is not None:
            check_order(order, length)
        self.span = span
        self._orders = {m: order or spectra.usual_order(m, length, span.rate) for m in methods if m in _WITH_ORDER}
        self._demeaned = {m: m not in AR_METHODS if demean is None else demean for m in methods}
        sizes = {method: spectra.grid_size(method, length, span.rate, segment) for method in methods}
        least = max([spectra.LEAST_SAMPLES, *(2 * order + 1 for order in self._orders.values())])
        sums = {method: np.zeros((size // 2 + 1, len(span.labels))) for method, size in sizes.items()}
        for i, piece in enumerate(span.pieces(length, least)):
            if i == 0 and not all(self._demeaned.values()):
                span.warn_of_offset(piece)
            for method, size in sizes.items():
                density = analysis.spectrum(
                    piece.samples, span.rate, method,
                    order=self._orders.get(method), signals=signals, segment=segment, n_fft=size, demean=demean,
                ).density  # fmt: skip
                sums[method][:, piece.columns] += density * (len(piece.samples) / span.rate)
        span.finish(least, "a spectrum")
        self._labels = [span.labels[column] for column in span.used]
        self._spectra = {
            method: analysis.Spectrum(
                np.arange(len(total), dtype=np.float64) * (span.rate / sizes[method]),
                total[:, span.used] / span.seconds[span.used],
            )
            for method, total in sums.items()
        }
        self._findings = {method: self._describe(spectrum) for method, spectrum in self._spectra.items()}

    def _describe(self, spectrum: analysis.Spectrum) -> list[dict[str, Any]]:
        bands = {name: band for name, band in BANDS.items() if band[0] < self.span.rate / 2}
        described, powers = analysis.describe(spectrum), analysis.band_powers(spectrum, bands)
        return [
            {
                "label": label,
                "peaks": [
                    {"frequency_hz": peak.frequency, "density": peak.density, "prominence_db": peak.prominence}
                    for peak in analysis.peaks(analysis.Spectrum(spectrum.frequencies, spectrum.density[:, i]))
                ],
                "descriptors": {name: values[i] for name, values in described.items()},
                "band_powers": {name: values[i] for name, values in powers.items()},
                "density": spectrum.density[:, i],
            }
            for i, label in enumerate(self._labels)
        ]

    def record(self) -> dict[str, Any]:
        by_method = [
            {"method": method, "order": self._orders.get(method), "mean_removed": self._demeaned[method]}
            | {"frequencies_hz": spectrum.frequencies, "channels": self._findings[method]}
            for method, spectrum in self._spectra.items()
        ]
        return self.span.record() | {"unit": "uV^2/Hz", "spectra": by_method}

    def tables(self) -> list[Table]:
        several = len(self._spectra) > 1
        keys = ["channel", "method"][: 1 + several]
        rows = [
            ([label, method][: len(keys)], findings[i])
            for i, label in enumerate(self._labels)
            for method, findings in self._findings.items()
        ]
        bands = [band for band in BANDS if any(band in found["band_powers"] for _, found in rows)]
        described = [">energy", ">entropy", ">flatness", ">bandwidth", ">variance", ">THD", ">deviation"]
        return [
            Table(
                f"{self.span.heading()}\n{'; '.join(map(self._setting, self._spectra))}\n\n"
                "Peaks in Hz (dB re 1 µV²/Hz), the highest first",
                [*keys, "peaks"],
                [[*key, _peak_list(found["peaks"])] for key, found in rows],
            ),
            Table(
                "Band power in µV²",
                [*keys, *(f">{band}" for band in bands)],
                [[*key, *(size_cell(found["band_powers"].get(b, np.nan)) for b in bands)] for key, found in rows],
            ),
            Table(
                "Descriptors from 0.5 Hz up: energy in µV², bandwidth in Hz, variance in Hz²,\n"
                "largest deviation from a flat spectrum in µV²/Hz",
                [*keys, *described],
                [[*key, *map(size_cell, found["descriptors"].values())] for key, found in rows],
            ),
        ]

    def draw(self, figure: "Figure") -> None:
        figure.suptitle(literal(self.span.heading()))
        if len(self._spectra) > 1:
            self._draw_methods(figure)
            return
        ((method, (frequencies, density)),) = self._spectra.items()
        shown = (frequencies > 0) & (frequencies < min(frequencies[-1], _HIGHEST_DRAWN_HZ))
        frequencies, levels = frequencies[shown], _decibels(density[shown])
        if len(self._labels) <= _MOST_LINES:
            figure.set_size_inches(11, 5.5)
            axes = figure.subplots()
            for label, curve in zip(self._labels, levels.T, strict=True):
                axes.plot(frequencies, curve, lw=1.2, label=literal(label[:20]))
            _mark_peaks(axes, self._findings[method][0]["peaks"] if len(self._labels) == 1 else [])
        else:
            axes, below = figure.subplots(2, sharex=True)
            axes.plot(frequencies, levels, lw=0.5, color="0.75")[0].set_label("each channel")
            axes.plot(frequencies, np.median(levels, axis=1), lw=1.8, label="median")
            extent = (frequencies[0], frequencies[-1], len(self._labels) - 0.5, -0.5)
            low, high = np.percentile(levels, [1, 99.9])
            image = below.imshow(levels.T, aspect="auto", interpolation="nearest", extent=extent, vmin=low, vmax=high)
            figure.colorbar(image, label=_DECIBELS, pad=0.01)
            below.set_xlabel("Frequency (Hz)")
            label_rows(below, self._labels)
        axes.set(title=self._setting(method), ylabel=_DECIBELS, xlim=(0, frequencies[-1]))
        figure.axes[len(self._labels) > _MOST_LINES].set_xlabel("Frequency (Hz)")
        axes.grid(alpha=0.25)
        axes.legend(loc="upper right")

    def _draw_methods(self, figure: "Figure") -> None:
        columns = min(len(self._spectra), 3)
        panels = figure.subplots(-(-len(self._spectra) // columns), columns, sharex=True, sharey=True, squeeze=False)
        drawn = []
        for axes, (method, (frequencies, density)) in zip(panels.flat, self._spectra.items(), strict=False):
            shown = (frequencies > 0) & (frequencies < min(frequencies[-1], _HIGHEST_DRAWN_HZ))
            drawn.append(_decibels(density[shown].mean(axis=1)))
            axes.plot(frequencies[shown], drawn[-1], lw=0.6 if method in ("periodogram", "lomb-scargle") else 1.2)
            axes.set_title(self._setting(method), fontsize=10)
            axes.set_xlim(0, frequencies[shown][-1])
            axes.grid(alpha=0.25)
        for axes in panels.flat[len(self._spectra) :]:
            axes.remove()
        panels[0, 0].set_ylim(min(np.percentile(d, 2) for d in drawn) - 3, max(d.max() for d in drawn) + 3)
        figure.supxlabel("Frequency (Hz)")
        figure.supylabel(_DECIBELS + (f", mean of {len(self._labels)} channels" if len(self._labels) > 1 else ""))

    def _setting(self, method: str) -> str:
        order = f", order {self._orders[method]}" if method in self._orders else ""
        return f"{method}{order}{'' if self._demeaned[method] else ', mean not removed'}"


def _decibels(density: Any) -> Floats:
    return 10 * np.log10(density + TINY)


def _peak_list(peaks: Sequence[dict[str, float]]) -> str:
    return ", ".join(f"{p['frequency_hz']:.2f} ({cell(_decibels(p['density']), '.1f')})" for p in peaks) or "none"


def _mark_peaks(axes: "Axes", peaks: Sequence[dict[str, float]]) -> None:
    for peak in peaks:
        point = (peak["frequency_hz"], float(_decibels(peak["density"])))
        axes.plot(*point, "v", color="#D55E00", ms=5)
        axes.annotate(f"{point[0]:.1f} Hz", point, xytext=(4, 5), textcoords="offset points", fontsize=9)
    axes.margins(y=0.08)
