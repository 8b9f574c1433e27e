"""A file's rate, gaps and start, from its time stamps and from what its header and the user say.

Stamps may be rounded, or taken as packets arrive. So a pause counts as a gap only if the samples after it
stay late: a stall that is followed by a burst lost nothing.
"""

from contextlib import suppress
from datetime import UTC, datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rtdetect.base.arrays import Floats, Ints
from rtdetect.base.errors import InputError
from rtdetect.base.limits import check_signal
from rtdetect.sources.files.stretches import Stretch, check_duration, runs_around

_USUAL_RATES = np.array([100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 1000, 1024, 2000, 2048, 4096])
_BURST_GAP_S = 0.25  # the shortest gap that stamps taken in bursts can show
_CATCH_UP_S = 2.0
_RESET_S = 1.0
_RATE_TOLERANCE = 0.02
_UNIX_TIME = 1e8
_MOST_STRAYS = 256  # in a row: one packet
_FAR_S = 60.0


class Timing(NamedTuple):
    rate: float
    runs: list[Stretch]
    warnings: tuple[str, ...]


def from_stamps(stamps: Floats, rate: float | None = None) -> Timing:
    """Lay out samples by their stamps in seconds, of which some may be NaN. A known `rate` is kept."""
    stamps, strays = mended(stamps)
    steps = np.diff(stamps)
    period, steady = typical_step(steps)
    if not period > 0:
        if rate is None:
            raise InputError("its time stamps do not advance; give the sampling rate with --rate")
        return Timing(rate, [Stretch(0, 0, len(stamps))], ())
    check_duration(float(steps[steps > 0].sum()))
    resets = np.flatnonzero(steps < -max(_RESET_S, 10 * period)) + 1
    gaps = _gaps(stamps, steps, period, steady, resets)
    period, doubt = _fitted(stamps, sorted({0, *gaps, *resets.tolist(), len(stamps)}), period)
    gaps = gaps and _gaps(stamps, steps, period, steady, resets)  # measured again, with the better period
    warnings = [f"{strays} of its time stamps lay far from their neighbours, and are ignored"] * bool(strays)
    if rate is None:
        rate = _rounded(1 / period, doubt, steady, wall_clock=stamps[0] > _UNIX_TIME)
    elif abs(period * rate - 1) > _RATE_TOLERANCE + 3 * doubt:
        warnings.append(f"its time stamps advance at {1 / period:.4g} Hz, but it is read at {rate:g} Hz")
    if len(resets):
        warnings.append(f"its time stamps jump back, first at sample {resets[0] + 1}; the parts are read end to end")
    return Timing(rate, runs_around(gaps, rate, len(stamps)), tuple(warnings))


def mended(stamps: Floats) -> tuple[Floats, int]:
    """The stamps with missing and stray ones filled in, and how many strayed.

    A stamp strays if those after it go on where those before it left off, or if it lies alone and far off at an end.
    """
    stamps = _filled(stamps)
    steps = np.diff(stamps)
    period, _ = typical_step(steps)
    jumps = np.flatnonzero(np.abs(steps) > max(_RESET_S, 10 * period)).tolist()
    stray = np.zeros(len(stamps), bool)
    for index, out in enumerate(jumps):
        for back in () if stray[out] else jumps[index + 1 : index + 9]:
            expected = stamps[out] + (back + 1 - out) * period
            if back - out <= _MOST_STRAYS and abs(stamps[back + 1] - expected) < _RESET_S:
                stray[out + 1 : back + 1] = True
                break
    for end, inner in ((0, 1), (-1, -2)) if len(steps) > 2 else ():
        stray[end] = abs(steps[end]) > _FAR_S and not stray[inner] and abs(steps[inner]) < _RESET_S
    return (_filled(np.where(stray, np.nan, stamps)) if stray.any() else stamps), int(stray.sum())


def typical_step(steps: Floats) -> tuple[float, bool]:
    """The mean step between stamps without gaps and resets, or 0; and whether the stamps are steady.

    Stamps taken by the packet may look even, but every long step among them is made up for by short ones.
    """
    forward = steps[steps > 0]
    if not len(forward):
        return 0.0, False
    usual = steps[np.abs(steps) <= max(5 * np.quantile(forward, 0.9, method="lower"), _BURST_GAP_S)]
    median = np.median(usual)
    near = np.abs(usual - median) < 0.55 * median
    if near.mean() > 0.9 and np.mean(usual <= 0.45 * median) < 0.001:
        return float(usual[near].mean()), True
    return max(float(usual.mean()), 0.0), False


def _filled(stamps: Floats) -> Floats:
    known = np.abs(stamps) < 1e15
    if known.all():
        return stamps
    if known.sum() < 2:
        return np.zeros(len(stamps))
    rows = np.flatnonzero(known)
    everywhere = np.arange(len(stamps))
    beyond = everywhere - np.clip(everywhere, rows[0], rows[-1])
    filled: Floats = np.interp(everywhere, rows, stamps[rows]) + beyond * np.median(
        np.diff(stamps[rows]) / np.diff(rows)
    )
    return filled


def _gaps(stamps: Floats, steps: Floats, period: float, steady: bool, resets: Ints) -> dict[int, float]:
    """The seconds missing before each row that follows a gap."""
    least = 0.6 * period if steady else max(_BURST_GAP_S, 2 * period)
    reach = 8 if steady else min(max(round(_CATCH_UP_S / period), 8), 20_000)
    ends = np.append(resets, len(stamps))
    gaps, begun = {}, 0
    for row in (np.flatnonzero(steps > period + least) + 1).tolist():
        part = int(np.searchsorted(ends, row, side="right"))
        first, last = max(row - reach, begun, ends[part - 1] if part else 0), min(row + reach, ends[part])
        lateness = stamps[first:last] - stamps[row] - period * np.arange(last - first)
        missing = float(lateness[row - first :].min() - lateness[: row - first].min())
        if missing > least:
            gaps[row], begun = missing, row
    return gaps


def _fitted(stamps: Floats, edges: list[int], period: float) -> tuple[float, float]:
    """The least-squares period within the unbroken parts, and its relative uncertainty."""
    sums = np.zeros(3)
    for first, last in pairwise(edges):
        rows = np.arange(last - first) - (last - first - 1) / 2
        lateness = stamps[first:last] - stamps[first] - period * rows
        lateness -= lateness.mean()
        sums += rows @ rows, rows @ lateness, lateness @ lateness
    spread, product, scatter = sums.tolist()
    if not spread or not period + product / spread > 0:
        return period, 0.0
    scatter = max(scatter - product**2 / spread, 0.0)
    period += product / spread
    return float(period), float(np.sqrt(scatter / spread) / period / 3)  # generous: rounding errors are not random


def _rounded(rate: float, doubt: float, steady: bool, wall_clock: bool) -> float:
    """The simplest rate that the stamps allow. A computer's clock is not the amplifier's, so it gets more slack."""
    usual = float(_USUAL_RATES[np.abs(_USUAL_RATES - rate).argmin()])
    slack = max(doubt, 1e-3 if wall_clock else 1e-7)
    if abs(usual / rate - 1) <= (slack if steady else max(slack, 1e-2)):
        return usual
    candidates = (round(rate, digits) for digits in range(6))
    return next((simple for simple in candidates if abs(simple / rate - 1) <= slack), rate)


def positions(runs: list[Stretch], rows: Ints) -> Ints:
    """Where stored rows lie, in sample periods since the first sample."""
    starts, firsts, _ = np.array(runs).T
    which = np.searchsorted(firsts, rows, side="right") - 1
    placed: Ints = rows + (starts - firsts)[which]
    return placed


_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}
_UNIX_YEARS = (6e8, 4e9)  # 1989 to 2096
_SLOWEST_HZ = 20.0
_ASK = "give the sampling rate with --rate"


def table_timing(
    stamps: Floats | None, unit: str, count: int, given: float | None, stated: float | None
) -> tuple[Timing, datetime | None]:
    """`given` is the user's rate and `stated` the file's. `unit` is that of the stamps, and may be empty."""
    rate = stated or given
    if rate is not None:
        check_signal(rate, 1)
    known = np.empty(0) if stamps is None else stamps[np.abs(stamps) < 1e30]
    if stamps is None or len(known) < 2:
        if rate is None:
            raise InputError(f"it states no sampling rate and has no time column; {_ASK}")
        return Timing(rate, [Stretch(0, 0, count)], ()), None
    scale, warnings = _scale(known, unit.lower(), rate)
    with np.errstate(over="ignore"):
        timing = from_stamps(stamps * scale, rate)
    if timing.rate < _SLOWEST_HZ and rate is None:
        raise InputError(
            f"its time column shows {timing.rate:.2g} rows a second, which is too slow to analyse as EEG; "
            "record every raw sample, or give --rate if the time column is wrong"
        )
    start = None
    if _UNIX_YEARS[0] < known[0] * scale < _UNIX_YEARS[1]:
        with suppress(OSError, OverflowError):
            start = datetime.fromtimestamp(known[0] * scale, UTC).replace(tzinfo=None)
    return timing._replace(warnings=warnings + timing.warnings), start


def _scale(stamps: Floats, unit: str, rate: float | None) -> tuple[float, tuple[str, ...]]:
    """The seconds in one unit of the stamps, with a warning if that had to be assumed."""
    if unit in _SECONDS:
        return _SECONDS[unit], ()
    scales = (1.0, 1e-3, 1e-6, 1e-9)
    for scale in scales:
        if _UNIX_YEARS[0] < stamps[0] * scale < _UNIX_YEARS[1]:
            return scale, ()
    step, _ = typical_step(np.diff(stamps))
    if not step > 0:
        return 1.0, ()
    if rate is not None:
        best = min(scales, key=lambda scale: abs(np.log(step) + np.log(scale * rate)))
        return (1 / rate if abs(step - 1) < 1e-9 else best), ()
    if step <= 1 / _SLOWEST_HZ:
        return 1.0, ()
    if abs(step - 1) < 0.1 or not 0.1 <= step <= 1000 / _SLOWEST_HZ:
        raise InputError(
            f"its time column has no unit, and advances by {step:.3g} a row: in seconds that is too slow to "
            f"analyse, but it may count samples or milliseconds; {_ASK}"
        )
    return 1e-3, ("its time column has no unit and is taken for milliseconds; give --rate if that is wrong",)
