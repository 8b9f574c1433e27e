"""The settings that a tangent-space model stores, and whether a cap has enough of its electrodes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from rtdetect.base.arrays import Flags, Floats
from rtdetect.base.errors import InputError
from rtdetect.base.text import listed
from rtdetect.condition.conditioner import ConditionSettings
from rtdetect.condition.montage import Montage
from rtdetect.pipelines.cursor.channels import channel_name, find_channels, position

FEWEST = 3
"""Electrodes. Two have only one difference between them."""

_WIDEST = 3  # steps from the midline; beyond C5 and C6 lie the muscles of the jaw


def find_electrodes(names: Sequence[str], labels: Sequence[str]) -> Montage:
    """A model's electrodes from a source's columns, with zero weights for those that are missing.

    The mean of its neighbours in the row stands in for a missing one, as FC1 and FC5 do for FC3 on a 32-electrode
    cap. Only neighbours that the model has no other use for count.
    """
    weights = find_channels(names, labels, may_lack=len(names)).weights.copy()
    spare: dict[tuple[float, float], int] = {}
    for column, name in enumerate(map(channel_name, labels)):
        if name not in names and "-" not in name and (place := position(name)) and abs(place[0]) <= _WIDEST:
            spare.setdefault(place, column)
    for row, name in zip(weights, names, strict=True):
        x, y = position(name) or (0, 0)
        columns = [spare[place] for place in ((x - 1, y), (x + 1, y)) if place in spare]
        if x and abs(y) <= 1 and columns and not row.any():
            row[columns] = 1 / len(columns)
    if not covers(sides(names), weights.sum(axis=1) > 0):
        raise InputError(
            f"the channels do not fit the model: it needs {FEWEST} or more of {listed(names)} against a common "
            f"reference, with one at or beside C3 and one at or beside C4, and the signal has {listed(labels)}; "
            "name the channels with --channels, or train a model for them with `rtdetect train cursor`"
        )
    return Montage(tuple(names), weights)


def sides(names: Sequence[str]) -> Flags:
    """Shape (2, electrodes): those over the left and over the right motor strip; or off it, if none is on it."""
    x, y = np.array([position(name) or (0, 0) for name in names]).T
    strip = np.abs(y) <= 1
    return np.array([x < 0, x > 0]) & (strip if strip.any() else True)


def covers(hemispheres: Flags, usable: Flags) -> bool:
    """Whether the `usable` electrodes are enough. `hemispheres` is from `sides`."""
    return bool(np.count_nonzero(usable) >= FEWEST and (hemispheres & usable).any(axis=1).all())


EFFORT_S = 1.5
"""How long after its cue an effort counts as under way, when steering is learnt or scored."""

REST_S = 2.0
"""How long after its marker a rest counts as begun, likewise."""

BAND_WINDOW, BAND_STRIDE = 8, 4
"""In hops. A narrow band needs a longer window, so it loses little by being measured less often."""

_MOST_BANDS = 8
_ROUNDING = 1e-6


@dataclass(frozen=True)
class AlignedSettings:
    """A covariance is taken at every hop, over `window` hops, from `highpass` Hz up to the conditioner's low-pass.

    It is compared with the mean of the last `memory` seconds, and drawn towards that mean by the share `shrinkage`.
    A trial is judged from `start` to `stop` seconds after its cue, with weights that fade over `fading` seconds,
    because the rhythms tell most soon after an effort begins. A calibrated model also has narrow `bands`, in Hz.
    """

    condition: ConditionSettings = field(default_factory=lambda: ConditionSettings(80.0, 4, 5.0, 32.0, 0.25, 500.0, 10))
    highpass: float = 9.0
    window: int = 5
    shrinkage: float = 0.3
    memory: int = 120
    start: float = 0.5
    stop: float = 4.0
    fading: float = 1.5
    bands: tuple[tuple[float, float], ...] = ()

    def __post_init__(self) -> None:
        whole = type(self.window) is int and type(self.memory) is int and 0 < self.memory <= 3600
        sizes = 0 < self.window <= 100 and self.hop_s <= 1 and 0.1 <= self.fading <= 1e6
        shape = 0 < self.highpass < self.condition.lowpass and 1e-3 <= self.shrinkage < 1
        shape &= len(self.bands) <= _MOST_BANDS and all(0 < a < b <= self.condition.lowpass for a, b in self.bands)
        if not (whole and sizes and shape and 0 <= self.start <= self.stop - self.window_s and self.stop <= 60):
            raise ValueError(f"the aligned decoder's settings are out of range: {self}")

    @classmethod
    def stored(cls, meta: Mapping[str, Any]) -> Self:
        bands = tuple((float(low), float(high)) for low, high in meta.get("bands", ()))
        return cls(**{**meta, "condition": ConditionSettings(**meta["condition"]), "bands": bands})

    @property
    def hop_s(self) -> float:
        return self.condition.hop / self.condition.rate

    @property
    def window_s(self) -> float:
        return self.window * self.hop_s

    @property
    def overlap(self) -> int:
        """How many hops apart two rows of features must be to share no sample."""
        return max(self.window, BAND_WINDOW + BAND_STRIDE - 1) if self.bands else self.window

    def trial_mean(self, times: Floats, features: Floats, cue: float, end: float = np.inf) -> Floats | None:
        """One row for the trial at `cue`, from the windows that end at `times`. It may be cut short at `end`."""
        return self.mean(times, features, cue + self.start + self.window_s, min(cue + self.stop, end), self.fading)

    def mean(self, times: Floats, features: Floats, first: float, last: float, fading: float = np.inf) -> Floats | None:
        """Of the windows that end from `first` to `last` seconds. None unless half of them are usable."""
        rows = np.flatnonzero((times > first - _ROUNDING) & (times < last + _ROUNDING) & ~np.isnan(features[:, 0]))
        if not len(rows) or 2 * len(rows) < (last - first) / self.hop_s:
            return None
        rows = rows[np.argsort(times[rows])]
        return np.average(features[rows], axis=0, weights=np.exp((first - times[rows]) / fading))
