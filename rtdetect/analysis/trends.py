"""The clinical trends of each side of the head, as the samples come in."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rtdetect.analysis.trend_kernels import FREQUENCIES, HOP, NAMES, RATE, ROW_HOPS, WINDOW_HOPS, TrendMeasures
from rtdetect.base.arguments import checked_arguments
from rtdetect.base.arrays import Floats
from rtdetect.base.electrodes import is_auxiliary, parse_label
from rtdetect.base.errors import InputError
from rtdetect.base.limits import check_detection_rate, check_signal
from rtdetect.base.text import listed
from rtdetect.condition.conditioner import Conditioner, ConditionSettings
from rtdetect.condition.intake import Intake
from rtdetect.condition.montage import Montage, bipolar
from rtdetect.kernels.lanes import LANES

STEP_S = ROW_HOPS * HOP / RATE
_CONDITION = ConditionSettings(RATE, HOP, highpass=0.5, lowpass=31.0, span=0.25, clip=2000.0, recovery=WINDOW_HOPS)
_LEFT, _RIGHT = range(2)
_PEAKED = [i for i, name in enumerate(NAMES) if name.startswith(("aeeg_upper", "rhythmicity"))]
_POOLED_AT_ONCE = 512


class TrendRows(NamedTuple):
    """What `TrendStream.push` returns. NaN marks what could not be measured.

    Attributes
    ----------
    times
        Shape (rows,): the seconds since the first sample at which each row ends.
    values
        Shape (rows, trends), in the order of the stream's `names`.
    spectra
        Shape (rows, sides, frequencies): the mean power spectral density of each of the stream's `sides`, in µV²/Hz.
    """

    times: Floats
    values: Floats
    spectra: Floats


class TrendStream:
    """Samples in, a row of clinical trends out every 2 s. The rows are the same however the samples are chunked.

    The trends are taken from the longitudinal bipolar pairs, or from the channels as recorded if those give no pair on
    each side. A pair that is missing, flat, railed, popping or loose is left out.

    Parameters
    ----------
    rate
        Samples a second, 100 or more.
    channels
        A label for each column of the samples.
    unit
        The samples' unit, or one for each column.

    Attributes
    ----------
    names
        A name for each column of the values, such as `aeeg_lower_left` or `suppression`.
    step
        The seconds from one row to the next.
    frequencies
        Those of the spectra: 0 to 24 Hz in steps of 0.25 Hz.
    sides
        `("left", "right")`, or `("all",)` if the labels do not tell both apart. Then only suppression has values.
    used
        The names of the pairs or channels that the trends are taken from.
    """

    names: tuple[str, ...] = NAMES
    step: float = STEP_S
    frequencies: Floats = FREQUENCIES

    @checked_arguments
    def __init__(self, rate: float, channels: Sequence[str], unit: str | Sequence[str] = "uV") -> None:
        check_signal(rate, len(channels))
        check_detection_rate(rate)
        self._rate = float(rate)
        channels = tuple(map(str, channels))
        self._intake = Intake(self._rate, channels, unit)
        pairs = bipolar(channels)
        montage = pairs if _has_both_sides(pairs.present) else _as_recorded(channels)
        self.used = montage.present
        sided = _has_both_sides(self.used)
        self.sides = ("left", "right") if sided else ("all",)
        self._shown = slice(2) if sided else slice(2, 3)
        members = [[sided and _side(name) == side for name in montage.names] for side in (_LEFT, _RIGHT)]
        sides = np.array([*members, [True] * len(montage.names)]) * montage.weights.any(axis=1)
        self._measures = TrendMeasures(sides, _mirrors(montage.names), pairs.names if montage is pairs else None)
        ring, beside = self._measures.ring, self._measures.steps
        self._conditioner = Conditioner(_CONDITION, self._rate, channels, montage, ring, beside)
        self._origin = self._first_sample = 0
        self._no_rows = blank_rows(np.empty(0), len(self.sides))

    def push(self, samples: ArrayLike, start: int | None = None) -> TrendRows:
        """Take the next samples.

        Parameters
        ----------
        samples
            Shape (samples, channels). There may be any number of them, and NaN marks a missing value.
        start
            The index of the first one, for a signal with gaps. A gap of up to 0.25 s is bridged with a straight
            line. A longer one has no rows, and the trends start afresh after it.

        Returns
        -------
        TrendRows
            The rows that these samples complete. The first two, also after a gap, are blank.
        """
        if not (taken := self._intake.take(samples, start)):
            return self._no_rows
        if taken.gap:  # wait for the next row to begin, so that all rows end at multiples of the step
            self._origin = math.ceil(taken.start / self._rate / STEP_S - 1e-9)
            self._first_sample = round(self._origin * STEP_S * self._rate)
            self._conditioner.reset()
            self._measures.reset()
        parts, measures = [], self._measures
        for first, hops in self._conditioner.feed(taken.samples[max(self._first_sample - taken.start, 0) :]):
            if count := measures.update(first, hops):
                times = (np.arange(count, dtype=np.float64) + (self._origin + first // ROW_HOPS + 1)) * STEP_S
                spectra = measures.spectra[:count, self._shown].astype(np.float64)
                parts.append(TrendRows(times, measures.values[:count].copy(), spectra))
        return joined(parts) if parts else self._no_rows


def blank_rows(times: Floats, sides: int) -> TrendRows:
    count = len(times)
    return TrendRows(times, np.full((count, len(NAMES)), np.nan), np.full((count, sides, len(FREQUENCIES)), np.nan))


def joined(parts: Sequence[TrendRows]) -> TrendRows:
    return parts[0] if len(parts) == 1 else TrendRows(*map(np.concatenate, zip(*parts, strict=True)))


def pooled(rows: TrendRows, step: float) -> TrendRows:
    """One row for each column of `step` seconds that has any, at the column's end.

    The aEEG's upper margins and the rhythmicity keep their highest value, so that a seizure shows in a column that is
    longer than it. All else is the mean of what is not blank.
    """
    if not len(rows.times):
        return rows
    columns, starts = np.unique(np.ceil(rows.times / step - 1e-9), return_index=True)
    values, spectra = (_means(part, starts) for part in rows[1:])
    values[:, _PEAKED] = np.fmax.reduceat(rows.values[:, _PEAKED], starts)
    return TrendRows(columns * step, values, spectra)


class TrendOverview:
    """Pools the rows of a recording of `duration` seconds, as they come, into at most `columns` of `step` seconds."""

    def __init__(self, duration: float, columns: int, sides: Sequence[str]) -> None:
        self.duration, self.sides = duration, tuple(sides)
        self.step = STEP_S * max(math.ceil(duration / STEP_S / columns), 1)
        count = math.ceil(duration / self.step - 1e-9)
        self._table = blank_rows(np.arange(1, count + 1, dtype=np.float64) * self.step, len(sides))
        self._waiting: list[TrendRows] = []
        self._count = 0

    def add(self, rows: TrendRows) -> None:
        if len(rows.times):
            self._waiting.append(rows)
            self._count += len(rows.times)
        if self._count >= _POOLED_AT_ONCE + 2 * self.step / STEP_S:
            self.columns()

    def columns(self) -> TrendRows:
        """Every column, whether or not it had rows."""
        if self._waiting:
            rows = joined(self._waiting)
            times, values, spectra = pooled(rows, self.step)
            places = np.rint(times / self.step).astype(int) - 1
            inside = places < len(self._table.times)
            self._table.values[places[inside]], self._table.spectra[places[inside]] = values[inside], spectra[inside]
            unfinished = rows.times > times[-1] - self.step
            self._waiting, self._count = [TrendRows(*(part[unfinished] for part in rows))], int(unfinished.sum())
        return self._table


def _means(values: Floats, starts: np.ndarray) -> Floats:
    known = ~np.isnan(values)
    counts = np.add.reduceat(known, starts, dtype=np.float64)
    return np.add.reduceat(np.where(known, values, 0.0), starts) / np.where(counts, counts, np.nan)


def _side(name: str) -> int | None:
    """Odd numbers lie on the left, and even ones on the right."""
    site = parse_label(name)
    number = re.search(r"\d+", site.electrode) if site else None
    return None if number is None else _LEFT if int(number[0]) % 2 else _RIGHT


def _has_both_sides(names: Sequence[str]) -> bool:
    return {_LEFT, _RIGHT} <= set(map(_side, names))


def _mirrors(names: Sequence[str]) -> list[int]:
    """For each channel, the index of its mirror image on the other side, or -1."""
    places = [(_side(name), re.sub(r"\d+", _place, "-".join(parse_label(name) or ()))) for name in names]
    images = [None if side is None else (1 - side, place) for side, place in places]
    return [places.index(image) if image in places else -1 for image in images]


def _place(number: re.Match[str]) -> str:
    return str((int(number[0]) + 1) // 2)


def _as_recorded(labels: Sequence[str]) -> Montage:
    """The EEG channels. Of more than the kernels take, an even spread."""
    columns = [i for i, label in enumerate(labels) if parse_label(label)]
    columns = columns or [i for i, label in enumerate(labels) if not is_auxiliary(label)]
    if not columns:
        raise InputError(f"none of the channels ({listed(labels)}) is EEG; if they are, name them with --channels")
    columns = [columns[round(i)] for i in np.linspace(0, len(columns) - 1, min(len(columns), LANES))]
    weights = np.zeros((len(columns), len(labels)))
    weights[range(len(columns)), columns] = 1.0
    return Montage(tuple(labels[i] for i in columns), weights)
