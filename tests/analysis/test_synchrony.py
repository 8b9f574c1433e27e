import numpy as np
import pytest
from scipy.signal import fftconvolve

from rtdetect import InputError
from rtdetect.analysis import chance_clustering, icpc, itpc, region_groups
from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.condition.montage import LONGITUDINAL
from rtdetect.features.phase import morlet
from tests.analysis.signals import noise, tone

RATE = 128.0
CHANCE = {2: 0.637, 3: 0.525, 4: 0.450, 7: 0.338, 19: 0.204}


def test_chance_values():
    assert {n: chance_clustering(n) for n in CHANCE} == pytest.approx(CHANCE, abs=0.001)
    assert chance_clustering(2) == pytest.approx(2 / np.pi, abs=1e-5)
    assert chance_clustering(4000) == pytest.approx(np.sqrt(np.pi / 16000), rel=1e-3)


def test_independent_channels_give_chance_for_each_size_and_zero_when_corrected():
    result = icpc(noise(25600, 19), RATE, {str(n): range(n) for n in CHANCE})
    for band, groups in result.raw.items():
        assert {int(n): np.nanmean(values) for n, values in groups.items()} == pytest.approx(CHANCE, abs=0.03)
        assert np.nanmean([*result.corrected[band].values()], axis=1) == pytest.approx(0, abs=0.07)


def test_icpc_equals_a_direct_convolution():
    x = noise(2560, 3) + noise(2560, 1, seed=1)
    wavelets = [morlet(frequency, RATE, 5.0) for frequency in (9, 11, 13, 15)]
    direct = [np.abs(np.exp(1j * np.angle(fftconvolve(x, w[:, None], "same", axes=0))).mean(axis=1)) for w in wavelets]
    ours = icpc(x, RATE, bands={"band": (8, 16)}).raw["band"]["global"]
    np.testing.assert_allclose(ours[1:-1], np.mean(direct, axis=0).reshape(20, -1).mean(axis=1)[1:-1], atol=0.01)


def test_a_known_phase_lag_and_when_it_begins():
    lag = np.where(np.arange(2560) < 1280, 0.0, 2.0)
    x = np.column_stack([tone(2560, RATE, 10.0), 5 * tone(2560, RATE, 10.0, phase=lag) + 4000])
    result = icpc(x, RATE)
    course = result.raw["alpha"]["global"]
    assert course[result.times < 9] == pytest.approx(1, abs=1e-3)
    assert course[result.times > 11] == pytest.approx(np.cos(1.0), abs=1e-3)


def test_a_channel_that_goes_flat_drops_out_and_one_channel_is_no_group():
    x = noise(5120, 1) * [1, 2, 3]
    x[1280:, 0], x[3840:, 1] = 4000.0, -300.0
    course = icpc(x, RATE).raw["beta"]["global"]
    assert course[11:29] == pytest.approx(1)
    assert np.isnan(course[31:]).all()


def test_bands_that_do_not_fit_are_left_out():
    assert list(icpc(noise(1400, 2), 70.0).raw) == ["delta", "theta", "alpha", "beta"]
    assert list(icpc(noise(256, 2), RATE).raw) == ["theta", "alpha", "beta", "gamma"]


@pytest.mark.parametrize(("channels", "groups"), [(1, None), (3, {"a": [0]}), (3, {"a": [0, 3]}), (3, {"a": [0, -1]})])
def test_a_group_needs_two_real_columns(channels, groups):
    with pytest.raises(InputError, match="two or more"):
        icpc(noise(1280, channels), RATE, groups)


def test_itpc_is_one_for_a_repeating_signal_and_chance_for_noise():
    x = np.column_stack([np.tile(noise(256), 40) + 4000, noise(10240, 8, seed=1)])
    result = itpc(x, RATE)
    for band, values in result.raw.items():
        assert values[0] == pytest.approx(1)
        assert values[1:].mean() == pytest.approx(chance_clustering(result.segments[band]), abs=0.02)


def test_regions():
    sizes = {name: len(columns) for name, columns in region_groups(TEN_TWENTY).items()}
    assert sizes == {"global": 19, "frontal": 7, "central": 3, "temporal": 4, "parietal": 3, "occipital": 2}
    assert region_groups(["TP9", "AF7", "AF8", "TP10"]) == {
        "global": [0, 1, 2, 3],
        "frontal": [1, 2],
        "temporal": [0, 3],
    }
    assert region_groups(["EEG T3-Cz", "EEG T4-Cz", "ch3"]) == {"global": [0, 1, 2], "temporal": [0, 1]}


def test_a_bipolar_pair_counts_for_both_ends_and_only_once():
    labels = [*LONGITUDINAL, "P7-T7"]
    groups = region_groups(labels)
    assert groups["global"] == list(range(18))
    assert [labels[i] for i in groups["occipital"]] == ["P7-O1", "P8-O2", "P3-O1", "P4-O2"]
