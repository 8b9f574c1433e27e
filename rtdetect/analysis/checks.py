"""What every function of the toolbox asks of its input."""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtdetect.base.arguments import real_array
from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.base.limits import check_signal
from rtdetect.features.bands import Band

LARGEST_UV = 1e12


def as_channels(samples: ArrayLike, least: int, purpose: str) -> Floats:
    """The samples as (samples, channels), once they are known to be enough, finite and not constant."""
    x = real_array(samples, "samples")
    if x.ndim not in (1, 2) or (x.ndim == 2 and not x.shape[1]):
        raise InputError(f"samples must have shape (samples,) or (samples, channels), not {x.shape}")
    if len(x) < least:
        turned = "; samples go on the first axis" if x.ndim == 2 and x.shape[1] > len(x) else ""
        raise InputError(f"the signal is too short: {purpose} needs {least} samples or more, not {len(x)}{turned}")
    x = x.reshape(len(x), -1)
    low, high = x.min(axis=0), x.max(axis=0)
    if not (low.min() > -LARGEST_UV and high.max() < LARGEST_UV):
        row, column = np.argwhere(~(np.abs(x) < LARGEST_UV))[0]
        value = "NaN" if np.isnan(x[row, column]) else f"{x[row, column]:g}"
        raise InputError(f"{_channel(x, column)} holds {value} at sample {row}; cut that part out or fill it in")
    if (low == high).any():
        column = int((low == high).argmax())
        raise InputError(f"{_channel(x, column)} is constant at {low[column]:g}, so there is nothing to analyse")
    return x


def like(samples: ArrayLike, result: NDArray[Any]) -> NDArray[Any]:
    """`result` without its channel axis if `samples` had none."""
    return result[..., 0] if np.ndim(samples) == 1 else result


def check_rate(rate: float) -> None:
    check_signal(rate, 1)


def check_count(value: int, what: str, least: int = 1) -> int:
    if value < least:
        raise InputError(f"{what} must be a whole number, {least} or more, not {value!r}")
    return int(value)


def check_bands(bands: Mapping[str, Band]) -> None:
    if not bands:
        raise InputError("bands must name at least one band, such as {'alpha': (8, 13)}")
    for name, (low, high) in bands.items():
        if not 0 <= low < high:
            raise InputError(f"the band {name!r} must have a lower edge from 0 up to its upper one, not {low:g}")


def check_apart(bands: Iterable[Band]) -> None:
    for (low, high), (next_low, next_high) in pairwise(sorted(map(tuple, bands))):
        if next_low < high:
            raise InputError(
                f"bicoherence needs bands that do not overlap, not {low:g}-{high:g} and {next_low:g}-{next_high:g} Hz"
            )


def samples_in(seconds: float, rate: float, what: str, least: int) -> int:
    """A duration as a count of samples."""
    check_rate(rate)
    if not (np.isfinite(seconds * rate) and round(seconds * rate) >= least):
        raise InputError(f"{what} must span {least} samples or more, and {seconds:g} s at {rate:g} Hz does not")
    return round(seconds * rate)


def _channel(x: Floats, column: int) -> str:
    return "the signal" if x.shape[1] == 1 else f"channel {column}"
