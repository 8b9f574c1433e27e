"""A table's rate, gaps and start, from what the user, its header and its time column say."""

from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.base.limits import check_signal
from rtdetect.sources.files.stretches import Stretch
from rtdetect.sources.files.timing import Timing, from_stamps, typical_step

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
