"""The settings that an aligned model stores."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.condition.conditioner import ConditionSettings

EFFORT_S = 1.5
"""How long after its cue an effort counts as under way, when steering is learnt or scored."""

REST_S = 2.0
"""How long after its marker a rest counts as begun, likewise."""

_ROUNDING = 1e-6


@dataclass(frozen=True)
class AlignedSettings:
    """A covariance is taken at every hop, over `window` hops, from `highpass` Hz up to the conditioner's low-pass.

    It is compared with the mean of the last `memory` seconds, and drawn towards that mean by the share `shrinkage`.
    A trial is judged from `start` to `stop` seconds after its cue, with weights that fade over `fading` seconds,
    because the rhythms tell most soon after an effort begins.
    """

    condition: ConditionSettings = field(default_factory=lambda: ConditionSettings(80.0, 4, 5.0, 32.0, 0.25, 500.0, 10))
    highpass: float = 9.0
    window: int = 5
    shrinkage: float = 0.3
    memory: int = 120
    start: float = 0.5
    stop: float = 4.0
    fading: float = 1.5

    def __post_init__(self) -> None:
        whole = type(self.window) is int and type(self.memory) is int and 0 < self.memory <= 3600
        sizes = 0 < self.window <= 100 and self.hop_s <= 1 and 0.1 <= self.fading <= 1e6
        shape = 0 < self.highpass < self.condition.lowpass and 1e-3 <= self.shrinkage < 1
        if not (whole and sizes and shape and 0 <= self.start <= self.stop - self.window_s and self.stop <= 60):
            raise ValueError(f"the aligned decoder's settings are out of range: {self}")

    @classmethod
    def stored(cls, meta: Mapping[str, Any]) -> Self:
        return cls(**{**meta, "condition": ConditionSettings(**meta["condition"])})

    @property
    def hop_s(self) -> float:
        return self.condition.hop / self.condition.rate

    @property
    def window_s(self) -> float:
        return self.window * self.hop_s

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
