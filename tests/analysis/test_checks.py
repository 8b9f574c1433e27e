"""One contract over every function of the toolbox."""

import subprocess
import sys
from functools import partial

import numpy as np
import pytest

from rtdetect import InputError, analysis
from tests.analysis.signals import noise

RATE = 128.0
FUNCTIONS = {method: partial(analysis.spectrum, rate=RATE, method=method) for method in analysis.ESTIMATORS} | {
    "fit_ar": partial(analysis.fit_ar, order=2),
    "select_order": analysis.select_order,
    "bispectrum": partial(analysis.bispectrum, rate=RATE),
    "qpc": partial(analysis.qpc, rate=RATE),
    "icpc": partial(analysis.icpc, rate=RATE),
    "itpc": partial(analysis.itpc, rate=RATE),
    "hilbert": partial(analysis.hilbert_measures, rate=RATE, band=(1, 20)),
    "rhythm": partial(analysis.rhythm_measures, rate=RATE),
}


def spoilt(where, value):
    x = noise(1400, 2)
    x[where] = value
    return x


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize(
    ("samples", "message"),
    [
        (noise(5, 2), r"too short: .* needs \d+ samples or more, not 5"),
        (np.empty((0, 2)), "too short"),
        (noise(2, 1400), "samples go on the first axis"),
        (spoilt(np.s_[:, 1], 7.0), "channel 1 is constant at 7"),
        (spoilt((30, 1), np.nan), "channel 1 holds NaN at sample 30"),
        (spoilt((3, 0), -np.inf), "channel 0 holds -inf at sample 3"),
        (noise(1400, 2, 2), "must have shape"),
        (noise(1400, 2) * 1j, "real numbers"),
        ("eeg", "real numbers"),
    ],
)
def test_bad_signals_get_a_clear_error(name, samples, message):
    with pytest.raises(InputError, match=message):
        FUNCTIONS[name](samples)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_integers_and_read_only_arrays_give_the_same_and_are_left_alone(name):
    x = np.asfortranarray(noise(1400, 2, size=5000).astype(np.int16))
    floats = x.astype(float, order="C")
    floats.flags.writeable = False
    np.testing.assert_equal(_rounded(FUNCTIONS[name](x)), _rounded(FUNCTIONS[name](floats)))


def _rounded(result):
    if isinstance(result, dict):
        return {key: _rounded(value) for key, value in result.items()}
    return [_rounded(part) for part in result] if isinstance(result, tuple) else np.round(result, 3)


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if name not in ("fit_ar", "select_order")])
@pytest.mark.parametrize("rate", [0.0, -1.0, float("nan"), float("inf")])
def test_a_bad_rate_is_named(name, rate):
    with pytest.raises(InputError, match="sampling rate"):
        FUNCTIONS[name](noise(1400, 2), rate=rate)


def test_importing_the_toolbox_leaves_the_heavy_libraries_for_later():
    code = "import sys, rtdetect.analysis; print({'sklearn', 'matplotlib', 'scipy.signal'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "set()"
