import numpy as np
import pytest

from rtdetect.analysis import hilbert_measures, rhythm_measures
from tests.analysis.signals import noise, tone


@pytest.mark.parametrize("count", [1024, 1000])
def test_a_tone_has_a_steady_envelope_and_phase_step(count):
    measures = hilbert_measures(tone(count, 200.0, 10.0, 30.0), 200.0, (4.0, 20.0))
    assert [measures["std_real"], measures["std_imag"]] == pytest.approx([30 / 2**0.5] * 2, rel=0.01)
    assert np.exp(measures["log_envelope"]) == pytest.approx(30, rel=0.01)
    assert measures["turn_cosine"] == pytest.approx(np.cos(2 * np.pi * 10 / 200), abs=1e-4)
    assert measures["envelope_variation"] < 0.01


def test_rhythm_finds_the_period_whatever_the_offset():
    measures = rhythm_measures(np.column_stack([tone(2000, 200.0, 4.0) + 100, noise(2000)]), 200.0)
    assert np.exp(measures["level_log_period"][0]) == pytest.approx(50)
    assert measures["level_peak"][0] > 0.95
    assert measures["level_peak"][1] < 0.2
