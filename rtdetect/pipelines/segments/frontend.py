"""Raw samples to clean windows. Detection and training both go through it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

from rtdetect.base.arrays import Floats, Ints
from rtdetect.base.electrodes import is_auxiliary, parse_label
from rtdetect.base.errors import InputError
from rtdetect.base.events import StatusEvent
from rtdetect.base.units import MAINS_HZ
from rtdetect.condition.conditioner import Conditioner, ConditionSettings
from rtdetect.condition.montage import Montage
from rtdetect.kernels.ring import Ring
from rtdetect.pipelines.segments.features import FeatureSet

_HUM_HZ = tuple(harmonic * hz for harmonic in (1, 2) for hz in MAINS_HZ)
LOWPASS_HZ = (20.0, 115.0)
MAX_WINDOW_S = 60.0
_MAINS_DRIFT_HZ = 0.3
_HIGHEST_RATE = 256.0
_HOP_S = 0.25
_MOST_PARTS = 16


@dataclass(frozen=True)
class SegmentSettings:
    """A window of `window` hops is judged every `stride` hops, by the named features of its `parts`."""

    condition: ConditionSettings
    window: int
    stride: int
    features: tuple[str, ...]
    parts: int = 1

    def __post_init__(self) -> None:
        if not (type(self.window) is int and type(self.stride) is int and 0 < self.stride <= 4096):
            raise ValueError("the window and the stride must be counts of hops")
        if type(self.parts) is not int or not 0 < self.parts <= _MOST_PARTS:
            raise InputError(f"a window can have 1 to {_MOST_PARTS} parts, not {self.parts!r}")
        if not 2 * LOWPASS_HZ[0] <= self.condition.rate <= _HIGHEST_RATE:
            raise ValueError(f"the rate {self.condition.rate:g} Hz is out of range")
        least, seconds = self.feature_set().least_s, self.window * self.hop_s
        if not 0.95 * least <= seconds <= 1.05 * MAX_WINDOW_S:
            raise InputError(
                f"these features need a window of {least:g} to {MAX_WINDOW_S:g} s, not {seconds:.3g} s;"
                " give longer segments, another window or other features"
            )

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        condition = ConditionSettings(**stored["condition"])
        return cls(condition, stored["window"], stored["stride"], tuple(stored["features"]), stored["parts"])

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    def feature_set(self) -> FeatureSet:
        return FeatureSet(self.features, self.condition.rate, self.parts)

    @property
    def hop_s(self) -> float:
        return self.condition.hop / self.condition.rate

    @property
    def length(self) -> int:
        """Samples in a window."""
        return self.window * self.condition.hop


def conditioning(source_rate: float, lowpass: float | None) -> ConditionSettings:
    """Filters that keep the training data's whole band, or cut steeply at `lowpass` Hz."""
    if lowpass is None:
        rate = min(source_rate, _HIGHEST_RATE)
        return ConditionSettings(rate, round(_HOP_S * rate), 0.1, 0.45 * rate, 0.1, 4000.0, 4)
    highest = min(LOWPASS_HZ[1], 0.45 * source_rate)
    if not LOWPASS_HZ[0] <= lowpass <= highest:
        raise InputError(f"the low-pass must be {LOWPASS_HZ[0]:g} to {highest:g} Hz here, not {lowpass:g}")
    hop = math.ceil(2.2 * lowpass * _HOP_S - 1e-9)
    return ConditionSettings(hop / _HOP_S, hop, 0.1, float(lowpass), 0.5, 4000.0, 4)


def settling_hops(condition: ConditionSettings) -> int:
    """The hops after a start that the low-pass needs, and that no window can include."""
    return math.ceil(condition.span * condition.rate / condition.hop - 1e-9)


def eeg_columns(labels: Sequence[str]) -> list[int]:
    """The columns that name an electrode; failing that, all that are not plainly something else."""
    named = [i for i, label in enumerate(labels) if parse_label(label)]
    return named or [i for i, label in enumerate(labels) if not is_auxiliary(label)]


class Window(NamedTuple):
    """The usable `channels` at `time` seconds. `samples` (samples, channels) is None if they are too few."""

    time: float
    channels: Ints
    samples: Floats | None


class SegmentFrontend:
    """Conditions each EEG channel of a source on its own, and cuts out a window every `stride` hops."""

    def __init__(self, settings: SegmentSettings, rate: float, labels: Sequence[str]) -> None:
        columns = eeg_columns(labels)
        self._least_channels = settings.feature_set().least_channels
        if len(columns) < self._least_channels:
            raise InputError(
                f"the model needs {self._least_channels} or more EEG channels, and finds {len(columns)} among"
                f" {', '.join(labels[:8])}; name them with --channels"
            )
        self.settings = settings
        self.names = tuple(labels[column] for column in columns)
        self._ring = Ring(len(columns), settings.condition.hop, settings.length)
        montage = Montage(self.names, (np.array(columns)[:, None] == np.arange(len(labels))).astype(float))
        self._conditioner = Conditioner(settings.condition, rate, labels, montage, self._ring)
        self._first_full = settling_hops(settings.condition) + settings.window
        self._origin = 0.0

    def restart(self, origin: float) -> None:
        """Forget all samples; the next is at `origin` seconds."""
        self._conditioner.reset()
        self._origin = origin

    def feed(self, samples: Floats) -> Iterator[Window | StatusEvent]:
        """Take µV samples of shape (samples, columns), and yield windows and news of the channels in order of time."""
        for first, hops in self._conditioner.feed(samples):
            news = self._conditioner.reports(self._origin, first, hops)
            for done in range(first + 1, first + hops + 1):
                if (done - self._first_full) % self.settings.stride == 0:
                    window = self._window(done, self._conditioner.age[done - first - 1])
                    while news and news[0].time < window.time + self.settings.hop_s / 2:
                        yield news.pop(0)
                    yield window
            yield from news

    def _window(self, done: int, age: Floats) -> Window:
        end, data = done * self.settings.condition.hop, self._ring.data
        channels = np.flatnonzero(age[: len(self.names)] >= self.settings.window)
        x = data[np.ix_(np.arange(end - self.settings.length, end) & (len(data) - 1), channels)]
        moving = np.ptp(x, axis=0) > 0
        time = self._origin + done * self.settings.hop_s
        if moving.sum() < self._least_channels:
            return Window(time, channels[moving], None)
        x = x[:, moving] - x[:, moving].mean(axis=0)
        hum = _mains_basis(len(x), self.settings.condition.rate)
        return Window(time, channels[moving], x - hum @ (hum.T @ x))


@lru_cache(maxsize=4)
def _mains_basis(length: int, rate: float) -> Floats:
    """Orthonormal columns that span mains hum of slowly varying size and frequency, so that no feature sees it."""
    degree = math.ceil(np.pi * _MAINS_DRIFT_HZ * length / rate) + 5
    envelopes = np.polynomial.legendre.legvander(np.linspace(-1, 1, length), degree)
    angles = 2 * np.pi / rate * np.arange(length)[:, None]
    waves = [envelopes * wave(hz * angles) for hz in _HUM_HZ if hz < 0.6 * rate for wave in (np.cos, np.sin)]
    if not waves:
        return np.zeros((length, 0))
    directions, sizes, _ = np.linalg.svd(np.hstack(waves), full_matrices=False)
    return directions[:, sizes > 1e-6 * sizes[0]]
