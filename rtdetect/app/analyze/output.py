"""A survey as tables, as JSON and as a figure."""

import json
import math
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.atomic import whole_file
from rtdetect.base.text import printable
from rtdetect.features.bands import BANDS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BAND_COLOURS = dict(zip(BANDS, ("#0072B2", "#009E73", "#E69F00", "#D55E00", "#CC79A7"), strict=True))
_TABLE_ROWS = 12
_DRAWN_POINTS = 240
_MOST_TICKS = 32


class Table(NamedTuple):
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]


class Survey(Protocol):
    def record(self) -> dict[str, Any]: ...

    def tables(self) -> list[Table]: ...

    def draw(self, figure: "Figure") -> None: ...


def as_json(survey: Survey) -> str:
    """One line of strict JSON, with six significant digits, and null for what could not be measured."""
    return json.dumps(_plain(survey.record()), allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, float):  # first, as a day's trends have half a million
        return float(f"{value:.6g}") if math.isfinite(value) else None
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value


def cell(value: Any, form: str = ".3f") -> str:
    return format(float(value), form) if np.isfinite(value) else "-"


def size_cell(value: Any) -> str:
    """Three significant digits, without an exponent for the sizes that EEG has."""
    return cell(value, ".0f" if 100 <= abs(value) < 1e9 else "#.3g")


def mean(values: Floats, axis: int | None = 0) -> Floats:
    """The mean of the values that are not NaN, and NaN if there is none."""
    count = np.isfinite(values).sum(axis=axis)
    return np.nansum(values, axis=axis) / np.where(count, count, np.nan)


def _binned(times: Floats, step: float, values: Floats, most: int) -> tuple[Floats, Floats]:
    """The edges of at most `most` equal stretches of whole steps, and the mean of each; NaN for one in a gap."""
    steps = round((times[-1] - times[0]) / step) + 1
    width = math.ceil(steps / most)
    bins = np.rint((times - times[0]) / step).astype(int) // width
    known = np.isfinite(values)
    counts, sums = (np.bincount(bins, weights) for weights in (known, np.where(known, values, 0.0)))
    edges = times[0] - step / 2 + np.minimum(np.arange(len(sums) + 1) * width, steps) * step
    return edges, sums / np.where(counts, counts, np.nan)


def course_table(title: str, times: Floats, step: float, by_band: Mapping[str, Floats], form: str = ".3f") -> Table:
    """Each band's course over time, in a dozen rows at most."""
    binned = [_binned(times, step, values, _TABLE_ROWS) for values in by_band.values()]
    edges = np.maximum(binned[0][0], 0.0)
    rows = [
        (f"{edges[i]:.0f} to {edges[i + 1]:.0f}", *(cell(means[i], form) for _, means in binned))
        for i in range(len(edges) - 1)
    ]
    return Table(title, [">seconds", *(f">{band}" for band in by_band)], rows)


def draw_course(
    axes: "Axes", times: Floats, step: float, by_band: Mapping[str, Floats], most: int = _DRAWN_POINTS
) -> None:
    for band, values in by_band.items():
        edges, means = _binned(times, step, values, most)
        label = "{} {:g}–{:g} Hz".format(band, *BANDS[band])
        marker = "o" if len(means) < 40 else None
        axes.plot((edges[1:] + edges[:-1]) / 2, means, color=_BAND_COLOURS[band], label=label, marker=marker, ms=4)
    axes.set(xlabel="Time (s)", xlim=(edges[0], edges[-1]))
    axes.grid(alpha=0.25)


def literal(text: str) -> str:
    """A user's text that Matplotlib will not read as mathematics or hide from a legend, cut to a length that fits."""
    text = printable(text)
    text = text if len(text) <= 110 else "…" + text[-109:]
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def label_rows(axes: "Axes", labels: Sequence[str]) -> None:
    """Name the rows of an image, or as many of them as can be read."""
    every = math.ceil(len(labels) / _MOST_TICKS)
    axes.set_yticks(range(0, len(labels), every), [literal(label[:20]) for label in labels[::every]], fontsize=8)


def save_figure(survey: Survey, path: Path, overwrite: bool) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 8), layout="constrained")
    with warnings.catch_warnings(), whole_file(path, overwrite) as partial:
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a label in a script that the font lacks
        survey.draw(figure)
        figure.savefig(partial, dpi=120)
