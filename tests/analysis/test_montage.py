import numpy as np
import pytest

from rtdetect import InputError, analysis
from tests.analysis.signals import noise


def test_pairs_are_differences_and_a_nan_spoils_only_its_own():
    x = noise(50, 4)
    x[7, 0] = np.nan
    pairs, names = analysis.bipolar_pairs(x, ["EEG T3-REF", "EEG Fp1-REF", "ECG", "EEG F7-REF"])
    assert names == ("Fp1-F7", "F7-T7")
    np.testing.assert_allclose(pairs, np.column_stack([x[:, 1] - x[:, 3], x[:, 3] - x[:, 0]]))
    with pytest.raises(InputError, match="no longitudinal pair can be formed from Fp1, O2"):
        analysis.bipolar_pairs(x[:, :2], ["Fp1", "O2"])
