"""The trends as panels on one time axis. The report draws them here, and `analyze trends --plot` with Matplotlib."""

import io
from base64 import b64encode
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rtdetect.analysis.trends import TrendOverview, TrendStream
from rtdetect.base.arrays import Floats
from rtdetect.base.burden import HEAVY_HOUR_S, HOUR_S, burden_at
from rtdetect.outputs.report.page import Markup, TimeFormat, join, note, tag
from rtdetect.outputs.report.run_log import Span
from rtdetect.outputs.report.timeline import LEFT, WIDTH, time_axis

COLOURS = {"left": "#c2410c", "right": "#1557a0", "all": "#39424f", "ictal": "#b3202c"}
COLOUR_MAP, DECIBELS = "magma", (-10.0, 35.0)
_BETWEEN = 14


class Curve(NamedTuple):
    """A line, or with `lower` a band, in shares of its panel's height. NaN is blank."""

    colour: str
    upper: Floats
    lower: Floats | None = None


class Panel(NamedTuple):
    """`ticks` gives each label's share of the height. `image` is in dB, of shape (frequencies, columns)."""

    title: str
    unit: str
    height: int
    ticks: Mapping[str, float]
    curves: Sequence[Curve] = ()
    image: Floats | None = None


def panels(overview: TrendOverview, seizures: Sequence[Span], judged: Sequence[Span]) -> list[Panel]:
    """The burden is that of `seizures`, and is blank in a column that has none of the time that was `judged`."""
    times, values, spectra = overview.columns()
    trend = dict(zip(TrendStream.names, values.T, strict=True))
    sided = [side for side in overview.sides if side != "all"]
    ictal = np.where(overlapped(seizures, times, overview.step), 1.0, np.nan)
    found = [Panel("Ictal", "", 12, {}, [Curve("ictal", ictal, 0 * ictal)])]
    for side in sided:
        band = Curve(side, *(_aeeg_height(trend[f"aeeg_{margin}_{side}"]) for margin in ("upper", "lower")))
        ticks = {str(level): float(_aeeg_height(np.array(level))) for level in (0, 5, 10, 25, 100, 500)}
        found.append(Panel(f"aEEG {side}", "µV", 90, ticks, [band]))
    for place, side in enumerate(overview.sides):
        ticks = {str(hertz): hertz / TrendStream.frequencies[-1] for hertz in (0, 4, 8, 13, 20)}
        levels = 10 * np.log10(spectra[:, place].T + 1e-30)
        found.append(Panel(side.title() if sided else "Spectrum", "Hz", 84, ticks, image=levels))
    if sided:
        lean, middle = (trend["asymmetry"] + 1) / 2, 0.5 + 0 * trend["asymmetry"]
        leaning = [Curve("right", np.maximum(lean, 0.5), middle), Curve("left", middle, np.minimum(lean, 0.5))]
        rhythms = [Curve(side, trend[f"rhythmicity_{side}"]) for side in sided]
        ratios = [Curve(side, (np.log10(trend[f"alpha_delta_{side}"] + 1e-9) / 3 + 2 / 3).clip(0, 1)) for side in sided]
        found += [
            Panel("Rhythmicity", "", 56, {"0": 0, "": 0.5, "1": 1}, rhythms),
            Panel("Asymmetry", "", 56, {"left": 0, "": 0.5, "right": 1}, leaning),
            Panel("Alpha/delta", "", 56, {"0.01": 0, "": 2 / 3, "10": 1}, ratios),
        ]
    found.append(Panel("Suppression", "%", 44, {"0": 0, "100": 1}, [_filled(trend["suppression"])]))
    burden = np.where(overlapped(judged, times, overview.step), burden_at(seizures, times), np.nan)
    top = 0.25 if not (burden > 0.25).any() else 1.0
    ticks = {"0": 0.0, "": HEAVY_HOUR_S / HOUR_S / top, f"{60 * top:g}": 1.0}
    return [*found, Panel("Burden", "min/h", 44, ticks, [_filled(burden / top)])]


def overlapped(spans: Sequence[Span], times: Floats, step: float) -> np.ndarray:
    """Whether the `step` seconds before each time overlap any of these spans, which are sorted and apart."""
    onsets, ends = np.reshape(spans, (-1, 2)).T
    return np.asarray(np.searchsorted(onsets, times, "left") > np.searchsorted(ends, times - step, "right"))


def _aeeg_height(microvolts: Floats) -> Floats:
    """Linear up to 10 µV and logarithmic above, as on a cerebral function monitor, but up to 500 µV."""
    return 0.03 * np.minimum(microvolts, 10) + 0.7 * np.log(np.clip(microvolts, 10, 500) / 10) / np.log(50)


def _filled(shares: Floats) -> Curve:
    return Curve("all", shares, 0 * shares)


def trend_figure(shown: Sequence[Panel], overview: TrendOverview, when: TimeFormat) -> Markup:
    """As wide as the timeline, so that the two line up."""
    parts, top, column = [], 6, WIDTH * overview.step / overview.duration
    for panel in shown:
        bottom = top + panel.height
        parts += [
            tag("text", panel.title, x=0, y=top + panel.height / 2 + 4 * (not panel.unit)),
            tag("text", panel.unit, x=0, y=top + panel.height / 2 + 14),
        ]
        parts += [
            tag("text", text, x=LEFT + WIDTH + 3, y=bottom - share * panel.height + 3, class_="s")
            for text, share in panel.ticks.items()
        ]
        box = {"x": LEFT, "y": top, "width": WIDTH, "height": panel.height}
        parts.append(tag("svg", *_drawn(panel, column), **box))
        top = bottom + _BETWEEN
    bottom = top - _BETWEEN
    parts += time_axis(overview.duration, bottom, when)
    size = f"0 0 {LEFT + WIDTH + 30} {bottom + 24}"
    legend = (
        f"A column is {overview.step:g} s. Orange is left, and blue is right. The spectrograms run from "
        f"{DECIBELS[0]:g} dB (black) to {DECIBELS[1]:g} dB (yellow) re 1 µV²/Hz. The line in the burden marks "
        f"{HEAVY_HOUR_S / 60:g} minutes an hour. Time without usable signal is blank."
    )
    return join([tag("svg", *parts, viewBox=size, role="img", aria_label="Trends"), note(legend)])


def _drawn(panel: Panel, column: float) -> Iterator[Markup]:
    yield tag("rect", width=WIDTH, height=panel.height, class_="track")
    if panel.image is not None:
        size = {"width": column * panel.image.shape[1], "height": panel.height}
        yield tag("image", href=_picture(panel.image), preserveAspectRatio="none", **size)
        return
    lines = "".join(f"M0 {(1 - share) * panel.height:.1f}H{WIDTH}" for share in panel.ticks.values())
    yield tag("path", d=lines, class_="grid")
    for colour, upper, lower in panel.curves:
        outline = []
        for first, last in np.flatnonzero(np.diff(np.isfinite(upper), prepend=False, append=False)).reshape(-1, 2):
            xs, ys = (np.arange(first, last + 1) * column).round(1), ((1 - upper[first:last]) * panel.height).round(1)
            outline += [f"M{xs[0]:g} {ys[0]:g}", *(f"V{y:g}H{x:g}" for y, x in zip(ys, xs[1:], strict=True))]
            if lower is not None:
                ys = ((1 - lower[first:last]) * panel.height).round(1)
                outline += [*(f"V{y:g}H{x:g}" for y, x in zip(ys[::-1], xs[-2::-1], strict=True)), "z"]
        paint = f"stroke:{COLOURS[colour]};stroke-width:.8" + f";fill:{COLOURS[colour]}" * (lower is not None)
        yield tag("path", d=Markup("".join(outline)), style=paint)


def _picture(levels: Floats) -> Markup:
    from matplotlib.image import imsave

    file = io.BytesIO()
    imsave(file, levels, *DECIBELS, cmap=COLOUR_MAP, format="png", origin="lower", metadata={"Software": "rtdetect"})
    return Markup(f"data:image/png;base64,{b64encode(file.getvalue()).decode()}")
