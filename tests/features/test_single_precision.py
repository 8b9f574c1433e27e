"""The sliding sums in float32, as the seizure model has them, against float64 on the last seconds alone."""

import numpy as np
import pytest

from rtdetect.features.bands import BANDS
from rtdetect.features.bicoherence import BicoherenceSettings, SlidingBicoherence
from rtdetect.features.burg import BurgSettings, SlidingBurg
from rtdetect.kernels.ring import Ring
from tests.features.signals import drive, eeg_like


def last(x, dtype):
    ring = Ring(x.shape[1], 20, 320, dtype=dtype)
    burg = SlidingBurg(BurgSettings(16, 16), ring)
    coupling = SlidingBicoherence(BicoherenceSettings(80, 128, 2, 5, tuple(BANDS.values())[:4]), ring)
    row = drive(ring, lambda *hops: (burg.update(*hops), coupling.update(*hops)), x)
    return np.vstack([burg.reflection[row, :, : x.shape[1]], coupling.bicoherence()])


@pytest.mark.parametrize(("seconds", "artefact"), [(3600, 0), (30, 150), (30, 600), (30, 10_000)])
def test_nothing_drifts_and_an_artefact_is_forgotten(seconds, artefact):
    x = eeg_like(80 * seconds, 11)  # a full register, and one that is under half full
    x[-480:-340] += artefact * np.random.default_rng(0).normal(size=(140, 11))
    np.testing.assert_allclose(last(x, np.float32), last(x[-320:], np.float64), 0, 1e-3)
