import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats
from sklearn.metrics import mutual_info_score
from statsmodels.regression.linear_model import burg

from rtdetect import InputError
from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.cursor import Score
from rtdetect.pipelines.cursor.band_power import Drift, ImagerySettings, RhythmPower
from rtdetect.pipelines.cursor.channels import channel_name, find_channels, laplacian, motor_channels
from rtdetect.pipelines.cursor.directions import parse_labels
from rtdetect.pipelines.cursor.effective_epochs import EpochCutter, EpochSettings, joined_features
from rtdetect.training.cursor.band_power import band_covariance, csp_filters
from rtdetect.training.cursor.scores import held_out_score


@given(st.sets(st.integers(0, 13), min_size=1), st.floats(-5000, 5000), st.integers(0, 99))
def test_epoch_features_equal_the_hilbert_transform_of_the_joined_epochs(chosen, offset, seed):
    trial = np.random.default_rng(seed).normal(offset, 20, (896, 2))
    summary = EpochCutter(EpochSettings(64, tuple(range(14)), 0), 256).summarise(trial)
    joined = trial.reshape(14, 64, 2)[sorted(chosen)].reshape(-1, 2)
    analytic = signal.hilbert(joined, axis=0)
    spreads = [part.std(axis=0, ddof=1) for part in (analytic.real, analytic.imag)]
    expected = np.hstack([analytic.real.mean(axis=0), *spreads, np.diff(joined, axis=0).mean(axis=0) * 256])
    np.testing.assert_allclose(joined_features(summary[None], sorted(chosen), 64)[0], expected, rtol=1e-8, atol=1e-7)


@pytest.mark.parametrize("rate", [100, 173.61, 250, 256, 2048])
def test_epochs_are_the_same_at_any_rate_and_lose_their_baseline(rate):
    cutter = EpochCutter(EpochSettings(16, (0, 3), 2), rate)
    times = np.arange(-cutter.before, cutter.after)[:, None] / rate
    assert times[-1] < 1.0 <= times[-1] + 1 / rate + 1e-9
    summary = cutter.summarise(4000 + 40 * times)
    mean, _, _, slope = joined_features(summary[None], [0, 1], 16)[0]
    assert mean == pytest.approx(30, abs=0.3)
    assert slope == pytest.approx(40 * 63 / 31, rel=0.02)


def test_rhythm_power_is_burgs_spectrum_behind_the_filter():
    random, settings = np.random.default_rng(1), ImagerySettings()
    samples, filters = random.normal(0, 10, (400, 3)), random.normal(size=(3, 1))
    powers = RhythmPower(settings, filters, np.eye(3)).update(samples, np.ones((100, 3), dtype=bool))
    assert np.isnan(powers[:19]).all() and np.isfinite(powers[19:]).all()
    coefficients, variance = burg((samples @ filters)[-80:, 0], 12, demean=False)
    for (low, high), ours in zip(settings.bands, powers[-1], strict=True):
        response = signal.freqz([1], [1, *-coefficients], np.arange(low + 0.25, high, 0.5), fs=80)[1]
        assert ours == pytest.approx(np.log((2 * variance / 80 * np.abs(response) ** 2).sum() / 2), abs=0.15)


def test_drift_is_followed_and_an_artefact_is_soon_forgotten():
    drift = Drift(ImagerySettings(), np.zeros(1))
    features = drift.remove(np.full((12_000, 1), 2.0))
    assert features[0] == 2 and features[-1] < 0.01
    drift.remove(np.vstack([np.full((20, 1), 60.0), np.full((20, 1), np.nan)]))
    assert abs(drift.remove(np.full((1, 1), 2.0))) < 0.05


def test_csp_finds_the_sources_that_fade():
    random = np.random.default_rng(2)
    mixing, labels = np.eye(6) + random.normal(0, 0.2, (6, 6)), np.arange(60) % 3
    sources = random.normal(size=(60, 300, 6))
    sources[np.arange(60), :, labels] *= 0.3
    filters = csp_filters(np.array([band_covariance(x @ mixing, 80, 8, 30) for x in sources]), labels, False)
    seen = mixing @ filters[:, ::2]
    assert (np.abs(np.diag(seen)) / np.linalg.norm(seen, axis=0) > 0.95).all()


def test_the_laplacian_of_a_ten_twenty_cap_is_hjorths():
    names = motor_channels(TEN_TWENTY)
    weights = dict(zip(names, laplacian(names, ["C3"])[:, 0], strict=True))
    assert {name: w for name, w in weights.items() if w} == {"C3": 1, **dict.fromkeys(["F3", "T7", "Cz", "P3"], -0.25)}


def test_channels_are_found_however_spelled():
    assert {channel_name(label) for label in ("C3..", "EEG C3-REF", "c3-LE", "C3-A2")} == {"C3"}
    weights = find_channels(["A1-Cz", "FC3-Cz"], ["ECG", "EEG CZ-REF", "EEG A1-REF", "Fc3.", "FC3"]).weights
    assert weights.tolist() == [[0, -1, 1, 0, 0], [0, -1, 0, 1, 0]]


def test_scores_match_scipy_and_mutual_information():
    asked = ("left", "right", "up") * 20
    decoded = asked[:48] + ("right", "up", "left") * 2 + ("up", "left", "right") * 2
    score, test = Score(asked[:3], asked, decoded, 5.0), stats.binomtest(48, 60, 1 / 3, "greater")
    assert score.confusion == [[16, 2, 2, 0], [2, 16, 2, 0], [2, 2, 16, 0]]
    assert score.p_value == pytest.approx(test.pvalue, rel=1e-6, abs=0)
    assert score.interval == pytest.approx(tuple(stats.binomtest(48, 60).proportion_ci()))
    assert score.bits_a_minute == pytest.approx(12 * mutual_info_score(asked, decoded) / np.log(2))


def test_answering_the_commonest_direction_is_chance():
    score = Score(("up", "down"), ("up",) * 36 + ("down",) * 4, ("up",) * 40, 5.0)
    assert score.accuracy == score.chance == 0.9 and score.p_value > 0.5


def test_cross_validation_needs_more_than_the_binomial_test():
    labels = np.arange(20) % 2
    scores = np.eye(2)[np.where(np.arange(20) < 15, labels, 1 - labels)]
    assert stats.binomtest(15, 20, 0.5, "greater").pvalue < 0.05 < held_out_score("ab", labels, scores, 5.0).p_value


def test_labels():
    assert parse_labels(" Stimulus/S  1 = Left,a=b=up,T0=rest") == {"stimulus/s 1": "left", "a=b": "up", "t0": "rest"}
    for text in ("", "T1", "T1=fist", "T1=left,t1=right", "=left"):
        with pytest.raises(InputError, match="--cues"):
            parse_labels(text)
