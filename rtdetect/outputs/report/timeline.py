"""A whole recording on one time axis. Its size does not depend on the length or on the number of events."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.outputs.report.page import Markup, TimeFormat, join, tag
from rtdetect.outputs.report.run_log import Span, coarse

STRIP_PARTS = 300
LEFT, WIDTH = 90, 1100
_TRACK, _PLOT = 26, 80
_TICKS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400)
_MEANINGS = {"unknown": "not judged", "background": "marked free of seizures"}


def timeline(
    duration: float,
    tracks: Mapping[str, Mapping[str, Sequence[Span]]],
    peaks: Floats,
    threshold: float | None,
    when: TimeFormat,
) -> Markup:
    """`tracks` gives each row's spans by kind, later kinds on top. However brief, a span is a pixel wide or more."""
    parts = []
    for row, (name, kinds) in enumerate(tracks.items()):
        top = row * _TRACK
        parts += [_label(name, top + 15), _boxes("track", [(0, WIDTH)], top, 20, LEFT)]
        parts += [_boxes(kind, coarse(spans, duration, WIDTH), top, 20, LEFT) for kind, spans in kinds.items()]
    bottom = len(tracks) * _TRACK
    if np.isfinite(peaks).any():
        bottom += _PLOT + 6
        parts += _confidence(peaks, threshold, bottom)
    parts += time_axis(duration, bottom, when)
    figure = tag("svg", *parts, viewBox=f"0 0 {LEFT + WIDTH + 30} {bottom + 24}", role="img", aria_label="Timeline")
    shown = dict.fromkeys(kind for kinds in tracks.values() for kind, spans in kinds.items() if spans)
    return join([figure, key(shown)])


def time_axis(duration: float, bottom: int, when: TimeFormat) -> list[Markup]:
    parts = []
    for time in ticks(duration):
        x = LEFT + time / max(duration, 1e-9) * WIDTH
        parts += [tag("path", d=f"M{x:.1f} {bottom}v5"), tag("text", when(time), x=x, y=bottom + 18, class_="m")]
    return parts


def ticks(duration: float) -> list[float]:
    """A dozen round times at most."""
    step = next((step for step in _TICKS_S if duration <= 12 * step), duration / 8)
    return [i * step for i in range(int(duration / step + 1e-9) + 1)]


def key(kinds: Iterable[str]) -> Markup:
    swatches = (
        join([tag("svg", tag("rect", width=12, height=12, class_=kind)), _MEANINGS.get(kind, kind)]) for kind in kinds
    )
    return tag("p", *swatches, class_="key note")


def strip(kinds: Mapping[str, Iterable[Sequence[int]]]) -> Markup:
    """A timeline for a table's cell, from runs of `STRIP_PARTS` parts. Reference seizures lie under the rest."""
    boxes = (_boxes(kind, runs, *((14, 4) if kind == "reference" else (0, 13))) for kind, runs in kinds.items())
    return tag("svg", *boxes, viewBox=f"0 0 {STRIP_PARTS} 18", class_="strip", role="img", aria_label="Timeline")


def _label(text: str, y: int) -> Markup:
    return tag("text", text, x=LEFT - 8, y=y, class_="r")


def _boxes(kind: str, runs: Iterable[Sequence[int]], top: int, height: int, left: int = 0) -> Markup:
    boxes = (tag("rect", x=left + first, y=top, width=last - first, height=height) for first, last in runs)
    return tag("g", *boxes, class_=kind)


def _confidence(peaks: Floats, threshold: float | None, bottom: int) -> list[Markup]:
    step = WIDTH / len(peaks)
    heights = np.nan_to_num(peaks).clip(0, 1) * _PLOT
    outline = "".join(f"V{bottom - height:.1f}H{LEFT + (i + 1) * step:.1f}" for i, height in enumerate(heights))
    parts = [
        _boxes("track", [(0, WIDTH)], bottom - _PLOT, _PLOT, LEFT),
        tag("path", d=Markup(f"M{LEFT} {bottom}{outline}V{bottom}z"), class_="area"),
        *(_label(text, bottom - up) for text, up in (("1", _PLOT - 9), ("Confidence", _PLOT // 2 - 4), ("0", 0))),
    ]
    if threshold is not None:
        y = bottom - threshold * _PLOT
        parts += [tag("path", d=f"M{LEFT} {y:.1f}h{WIDTH}", class_="mark")]
        parts += [tag("text", f"{threshold:.2f}", x=LEFT + WIDTH + 3, y=y + 4)]
    return parts
