"""Many channels at a high rate."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from rtdetect import Detector, load_model
from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.condition.conditioner import Conditioner
from rtdetect.condition.montage import Montage
from rtdetect.features.bicoherence import BicoherenceSettings, SlidingBicoherence
from rtdetect.features.burg import BurgSettings, SlidingBurg
from rtdetect.features.hilbert import HilbertEpochs, HilbertSettings
from rtdetect.features.phase import PhaseClustering, PhaseSettings
from rtdetect.features.spectrum import BurgSpectrum, SpectrumSettings
from rtdetect.kernels.ring import Ring
from rtdetect.pipelines.seizure.settings import FeatureSettings

from .common import Row, brief, race

_RATE = 2048


def _second(channels: int) -> list[np.ndarray]:
    return np.split(np.random.default_rng(0).normal(0, 50, (_RATE, channels)), 32)


def _all_features(channels: int) -> Callable[[], None]:
    """A second of the seizure model's filters and four features, on every channel rather than on 18 pairs."""
    s, chunks = FeatureSettings(), _second(channels)
    rate, names = s.condition.rate, tuple(map(str, range(channels)))
    ring = Ring(channels, s.condition.hop, s.window * s.condition.hop, dtype=np.dtype(s.precision))
    conditioner = Conditioner(s.condition, _RATE, names, Montage(names, np.eye(channels)), ring)
    burg = SlidingBurg(BurgSettings(s.order, s.window, s.lags), ring)
    spectrum = BurgSpectrum(SpectrumSettings(rate, s.power_bands), burg)
    features = (
        burg,
        SlidingBicoherence(BicoherenceSettings(rate, s.segment, s.segment_stride, 5, s.coupling_bands), ring),
        HilbertEpochs(HilbertSettings(rate, s.hilbert_band, s.hilbert_taps, s.window), ring),
        PhaseClustering(
            PhaseSettings(rate, s.wavelets, s.cycles, s.window, s.phase_points), ring, [[*range(channels)]]
        ),
    )

    def step() -> None:
        for chunk in chunks:
            for first, hops in conditioner.feed(chunk):
                for feature in features:
                    feature.update(first, hops)
                spectrum.update(hops)

    step()
    return step


def scale(folder: Path) -> Iterator[Row]:
    detector = Detector(load_model(), _RATE, [*TEN_TWENTY, *(f"E{i}" for i in range(256 - 19))])
    chunks, counts = _second(256), (24, 96, 256)
    steps = [lambda: [detector.push(chunk) for chunk in chunks], *map(_all_features, counts)]
    whole, *parts = np.median(race(steps, [10] * 4), axis=1)
    yield Row("the detector, a second of 256 channels at 2,048 Hz", brief(whole), "", f"{1 / whole:,.0f}x real time")
    for count, seconds in zip(counts, parts, strict=True):
        work = f"filters and all four features on each of {count} channels, likewise"
        yield Row(work, f"{brief(seconds)}, {brief(seconds / count)} a channel", "", f"{1 / seconds:,.0f}x real time")
