"""`analyze sync`: ICPC by band and region over time, and ITPC by channel."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rtdetect import analysis
from rtdetect.analysis import synchrony
from rtdetect.analysis.checks import samples_in
from rtdetect.app.analyze.output import Table, cell, course_table, draw_course, label_rows, literal, mean
from rtdetect.app.analyze.pieces import Span, UnbrokenSpan
from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.features.bands import BANDS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MEASURES = ("icpc", "itpc")
_PIECE_S = 300.0
_STEP_S = 1.0
_FORMS = ("raw", "corrected")
_MOST_WRITTEN = 24
_COMMON_AVERAGE = 0.01  # the channels' mean varies by less than this share of what they do

ByGroup = dict[str, dict[str, Floats]]


class SyncSurvey:
    """With both measures asked for, one that the signal does not allow is left out with a warning."""

    def __init__(self, span: Span, measures: Sequence[str] = MEASURES, *, segment: float = synchrony.SEGMENT_S) -> None:
        self.span, self._segment = span, segment
        step = samples_in(_STEP_S, span.rate, "a step", 1)
        self._step = step / span.rate
        self._trials_need = 3 * samples_in(segment, span.rate, "a segment", 8)
        least = step if "icpc" in measures and len(span.labels) > 1 else self._trials_need
        self._clusterings: list[synchrony.Clustering] = []
        self._trials: dict[str, Floats] = defaultdict(lambda: np.zeros((3, len(span.labels))))
        for piece in span.pieces(max(span.even_length(max(_PIECE_S, 10 * segment)) // step + 1, 1) * step, least):
            if "icpc" in measures:
                self._add_icpc(piece)
            if "itpc" in measures and len(piece.samples) >= self._trials_need:
                self._add_itpc(piece)
        span.finish(least, "phase clustering")
        self._labels = [span.labels[column] for column in span.used]
        self._sizes = {name: len(columns) for name, columns in analysis.region_groups(self._labels).items()}
        self._times = np.concatenate([np.empty(0), *(part.times for part in self._clusterings)])
        self._course = {form: self._joined(form) for form in _FORMS}
        self._itpc, self._itpc_chance = (
            {band: (sums[row] / np.where(sums[2], sums[2], np.nan))[span.used] for band, sums in self._trials.items()}
            for row in (0, 1)
        )
        self._explain(measures)

    def _add_icpc(self, piece: UnbrokenSpan) -> None:
        groups = analysis.region_groups([self.span.labels[column] for column in piece.columns.tolist()])
        if not groups:
            return
        if not self._clusterings:
            spread = np.median(piece.samples.std(axis=0))
            if synchrony.is_bipolar(self.span.labels):
                self.span.warn("these are bipolar pairs: neighbours share an electrode, so chance values do not apply")
            elif piece.samples.mean(axis=1).std() < _COMMON_AVERAGE * spread:
                self.span.warn("these channels have a common average reference, which pushes ICPC down")
        result = analysis.icpc(piece.samples, self.span.rate, groups, step=_STEP_S)
        self._clusterings.append(result._replace(times=piece.time + result.times))

    def _add_itpc(self, piece: UnbrokenSpan) -> None:
        result = analysis.itpc(piece.samples, self.span.rate, segment=self._segment)
        for band, values in result.raw.items():
            count = result.segments[band]
            rows = [values, np.full(len(values), analysis.chance_clustering(count)), np.ones(len(values))]
            self._trials[band][:, piece.columns] += count * np.array(rows)

    def _joined(self, form: str) -> ByGroup:
        """Each band's and group's course through all pieces, with NaN for a piece that lacks it."""
        parts = [(getattr(part, form), np.full(len(part.times), np.nan)) for part in self._clusterings]
        return {
            band: {
                group: np.concatenate([values.get(band, {}).get(group, blank) for values, blank in parts])
                for group in self._sizes
            }
            for band in BANDS
            if any(band in values for values, _ in parts)
        }

    def _explain(self, measures: Sequence[str]) -> None:
        problems = []
        if "icpc" in measures and not self._clusterings:
            problems.append("no ICPC: it compares channels, and there are not two different ones that move")
        if "itpc" in measures and not self._itpc:
            problems.append(f"no ITPC: it needs {self._trials_need / self.span.rate:.3g} s without a gap")
        if len(problems) == len(measures):
            raise InputError(f"{self.span.name}: {'; '.join(problems)}")
        for name, found in (("ICPC", self._course["raw"]), ("ITPC", self._itpc)):
            if found and (missing := [band for band in BANDS if band not in found]):
                problems.append(
                    f"no {name} in {', '.join(missing)}: too near Nyquist, or too slow for so short a signal"
                )
        if list(self._sizes) == ["global"] and self._clusterings:
            problems.append("no regions: no two labels name electrodes of one region; --channels names them")
        for problem in problems:
            self.span.warn(problem)

    def _means(self, form: str) -> ByGroup:
        return {band: {group: mean(v) for group, v in groups.items()} for band, groups in self._course[form].items()}

    def record(self) -> dict[str, Any]:
        channels = [
            {"label": label, "itpc": {band: values[i] for band, values in self._itpc.items()}}
            for i, label in enumerate(self._labels)
        ]
        return self.span.record() | {
            "icpc": self._means("raw"),
            "icpc_corrected": self._means("corrected"),
            "groups": {
                name: {"channels": n, "chance": analysis.chance_clustering(n)} for name, n in self._sizes.items()
            },
            "over_time": {
                "times_s": self._times,
                "icpc": self._course["raw"],
                "icpc_corrected": self._course["corrected"],
            },
            "channels": channels,
            "itpc_chance": {band: mean(values) for band, values in self._itpc_chance.items()},
        }

    def tables(self) -> list[Table]:
        tables = []
        if self._clusterings:
            raw, corrected = map(self._means, _FORMS)
            bands = [f">{band}" for band in raw]
            rows = [
                [group, n, cell(analysis.chance_clustering(n)), *(cell(means[group]) for means in raw.values())]
                for group, n in self._sizes.items()
            ]
            tables.append(Table("ICPC: 1 in phase", ["group", ">channels", ">by chance", *bands], rows))
            rows = [[group, *(cell(means[group], "z.3f") for means in corrected.values())] for group in self._sizes]
            tables.append(Table("Chance-corrected ICPC: 1 in phase, 0 by chance", ["group", *bands], rows))
            title = "Chance-corrected global ICPC over time"
            tables.append(course_table(title, self._times, self._step, self._global(), "z.3f"))
        if self._itpc:
            rows = [
                [label, *(cell(values[i]) for values in self._itpc.values())] for i, label in enumerate(self._labels)
            ]
            rows.append(["(by chance)", *(cell(mean(values)) for values in self._itpc_chance.values())])
            columns = ["channel", *(f">{band}" for band in self._itpc)]
            tables.append(Table(f"ITPC over {self._segment:g} s segments", columns, rows))
        return [tables[0]._replace(title=f"{self.span.heading()}\n{tables[0].title}"), *tables[1:]]

    def draw(self, figure: "Figure") -> None:
        figure.suptitle(literal(self.span.heading()))
        layout: Any = [["raw", "corrected"], ["course", "course"]] if self._clusterings else [[], []]
        figure.set_size_inches(
            (15 if self._itpc else 11, 8) if self._clusterings else (7, 2.5 + min(len(self._labels), 24) / 4)
        )
        panels = figure.subplot_mosaic([[*row, "itpc"] if self._itpc else row for row in layout])
        if self._clusterings:
            names = {
                "raw": [f"{group} ({analysis.chance_clustering(n):.2f})" for group, n in self._sizes.items()],
                "corrected": [f"{group} ({n})" for group, n in self._sizes.items()],
            }
            for form in _FORMS:
                values = {band: np.array(list(groups.values())) for band, groups in self._means(form).items()}
                _draw_grid(panels[form], values, names[form])
            panels["raw"].set(title="ICPC (0 to 1)", ylabel="Group (its ICPC by chance)")
            panels["corrected"].set(title="Chance-corrected ICPC (0 by chance)", ylabel="Group (channels)")
            course = panels["course"]
            draw_course(course, self._times, self._step, self._global(), most=90)
            course.axhline(0, color="0.3", lw=0.8, ls="--")
            course.set(title="Global ICPC over time", ylabel="Chance-corrected ICPC (1 in phase)")
            low, high = course.get_ylim()
            course.set_ylim(min(low, -0.05), max(high, 0.2) + 0.1 * max(high, 0.2))
            course.legend(loc="upper center", ncols=len(BANDS), fontsize=9)
        if self._itpc:
            _draw_grid(panels["itpc"], self._itpc, self._labels)
            chance = mean(np.array(list(self._itpc_chance.values())), axis=None)
            panels["itpc"].set_title(f"ITPC over {self._segment:g} s segments (0 to 1; {chance:.2f} by chance)")

    def _global(self) -> dict[str, Floats]:
        return {band: groups["global"] for band, groups in self._course["corrected"].items()}


def _draw_grid(axes: "Axes", by_band: Mapping[str, Floats], rows: Sequence[str]) -> None:
    values = np.column_stack(list(by_band.values()))
    image = axes.imshow(values, aspect="auto", cmap="Blues", vmin=0, vmax=1, interpolation="nearest")
    axes.set_xticks(
        range(len(by_band)), ["{}\n{:g}–{:g} Hz".format(band, *BANDS[band]) for band in by_band], fontsize=9
    )
    label_rows(axes, rows)
    if len(rows) > _MOST_WRITTEN:
        axes.figure.colorbar(image, pad=0.01)
        return
    for (row, column), value in np.ndenumerate(values):
        axes.text(column, row, cell(value, "z.2f"), ha="center", va="center", color="w" if value > 0.6 else "k")
