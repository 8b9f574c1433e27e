import numpy as np

from rtdetect.features.bicoherence import BicoherenceSettings, SlidingBicoherence
from rtdetect.features.burg import BurgSettings, SlidingBurg
from rtdetect.features.hilbert import HilbertEpochs, HilbertSettings
from rtdetect.features.phase import PhaseClustering, PhaseSettings
from rtdetect.features.rhythm import Rhythm
from rtdetect.features.spectrum import BurgSpectrum, SpectrumSettings
from rtdetect.kernels.ring import Ring

BANDS = ((0.5, 4.0), (4.0, 8.0))


def test_a_column_is_a_view_of_the_result_that_it_names():
    ring = Ring(3, 20, 320)
    burg = SlidingBurg(BurgSettings(6, 16, 16), ring)
    spectrum, rhythm = BurgSpectrum(SpectrumSettings(80.0, BANDS), burg), Rhythm(burg)
    coupling = SlidingBicoherence(BicoherenceSettings(80.0, 128, 2, 5, BANDS), ring)
    epochs = HilbertEpochs(HilbertSettings(80.0, (2.0, 12.0), 41, 16), ring)
    phase = PhaseClustering(PhaseSettings(80.0, (3.0, 10.0), 3.0, 16, 2), ring, [[0, 1, 2], [0, 1]])
    columns = phase.group_columns(("global", "front"))
    for feature in (burg, spectrum, rhythm, coupling, epochs, phase):
        assert not columns.keys() & feature.columns().keys()
        columns |= feature.columns()
    expected = {
        "burg.reflection_2": burg.reflection[:, 1],
        "burg.mean_square": burg.variance[:, 0],
        "burg.residual_variance": burg.variance[:, 6],
        "burg.centroid": spectrum.descriptors[:, 3],
        "burg.log_power_4-8Hz": spectrum.log_powers[:, 1],
        "burg.slope_swing": rhythm.measures[:, 5],
        "bicoherence.coupling_4-8Hz": coupling.coupling[:, 1],
        "bicoherence.log_magnitude_0.5-4Hz": coupling.log_magnitude[:, 0],
        "hilbert.log_envelope": epochs.measures[:, 4],
        "phase.locking_10Hz": phase.locking[:, 1],
        "phase.icpc_3Hz_front": phase.corrected[:, 0, 1],
    }
    for mark, (name, result) in enumerate(expected.items(), 1):
        result[...] = mark
        assert [other for other, values in columns.items() if np.any(values == mark)] == [name]
