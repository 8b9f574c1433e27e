"""What a calibration may and may not do to the weights that it starts from."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, signal
from sklearn.linear_model import Ridge

from rtdetect import load_model, open_recording
from rtdetect.cursor import score_cursor, train_cursor
from rtdetect.pipelines.cursor.tangent_space import features
from rtdetect.pipelines.cursor.tangent_space.settings import AlignedSettings
from rtdetect.pretrained.imagery_study import CAPS
from rtdetect.training.cursor.tangent_space import learner
from rtdetect.training.cursor.tangent_space.examples import feature_trace
from tests.app.cursor.rig import changed, decode, model_of, session

IMAGERY = load_model("imagery")
START = learner.teachable(learner.tailored(IMAGERY, CAPS["10-20 cap"], ("left", "right"), 4.0))
WIDTH = 45


def person(seed, trials, pattern):
    """Rows of features with noise as large as real ones have, and `pattern` added for right and taken off for left."""
    labels = np.arange(trials) % 2
    noise = np.random.default_rng(seed).normal(0, 0.055, (trials, 4 * WIDTH))
    return noise + np.outer(2 * labels - 1, pattern), labels


def fitted(rows, labels):
    pupil = learner.Learner(START)
    for row, label in zip(rows, labels, strict=True):
        pupil.add_trial(row, label, None)
    return pupil.fit()


def accuracy(weights, rows, labels):
    return np.mean((rows @ weights[:-1, :-1].T).argmax(axis=1) == labels)


def in_high_beta():
    """Two sources that the pretrained weights do not see."""
    a, b = linalg.orth(np.random.default_rng(5).normal(size=(9, 2))).T
    return np.concatenate([np.zeros(3 * WIDTH), 0.07 * features.features_of(np.outer(a, a) - np.outer(b, b))])


@settings(max_examples=10)
@given(st.integers(1, 14), st.integers(0, 99))
def test_the_fit_is_weighted_ridge_regression(count, seed):
    random = np.random.default_rng(seed)
    rows, targets, quality = (
        random.normal(size=(count, 7)),
        random.normal(size=(count, 2)),
        random.uniform(0.1, 2, count),
    )
    expected = Ridge(1 / learner._VARIANCE, fit_intercept=False).fit(rows, targets, quality).coef_
    np.testing.assert_allclose(learner._ridge(rows, targets, quality), expected, atol=1e-9)


def test_a_narrow_bands_feature_is_the_logarithm_of_that_bands_covariance():
    samples = np.random.default_rng(0).normal(0, 10, (320, 4))
    sections = [signal.butter(4, edge, kind, fs=80, output="sos") for edge, kind in ((13, "high"), (21, "low"))]
    basis = linalg.null_space(np.ones((1, 4)))
    padded = np.vstack([np.zeros((28, 3)), signal.sosfilt(np.vstack(sections), samples, axis=0) @ basis])
    covariances = np.array([padded[t : t + 32].T @ padded[t : t + 32] for t in range(0, 320, 16)])
    covariances *= 4 / np.trace(covariances, axis1=1, axis2=2)[:, None, None]
    whitener = linalg.fractional_matrix_power(covariances[:15].mean(axis=0) + 4e-3 / 3 * np.eye(3), -0.5)
    logarithm = linalg.logm(0.7 * whitener @ covariances[-1] @ whitener + 0.3 * np.eye(3))
    expected = basis @ (logarithm - np.trace(logarithm) / 3 * np.eye(3)) @ basis.T
    band = features.TangentFeatures(AlignedSettings(), ("C3", "Cz", "C4", "Pz"), (13.0, 21.0))
    found = features.matrices_of(band.update(samples, np.full((80, 4), 99.0))[-4:], 4)
    np.testing.assert_allclose(found, [expected / np.linalg.norm(expected)] * 4, atol=1e-8)


def test_a_persons_own_band_is_found():
    test = person(1, 1000, in_high_beta())
    weights, trust = fitted(*person(0, 60, in_high_beta()))
    assert (
        accuracy(START.arrays["weights"], *test) < 0.56 and accuracy(weights.usual, *test) > 0.75 and trust.usual == 1
    )


def test_a_few_wild_trials_cost_little():
    rows, labels = person(0, 60, in_high_beta())
    test, wild = person(1, 1000, in_high_beta()), rows.copy()
    wild[:6] = 3 * person(2, 6, -in_high_beta())[0]
    assert (
        accuracy(fitted(wild, labels)[0].usual, *test) > accuracy(fitted(rows[6:], labels[6:])[0].usual, *test) - 0.03
    )


def test_noise_is_never_trusted_on_another_signal():
    for seed in range(20):
        weights, trust = fitted(*person(seed, 40, np.zeros(4 * WIDTH)))
        assert trust.cautious == 0 and np.array_equal(weights.cautious, START.arrays["weights"])


def test_on_a_cap_that_sits_otherwise_a_model_decides_as_the_pretrained_one():
    model, same = model_of("imagery"), session(5, 45.0, 0.1)
    mixing = np.eye(19) + np.random.default_rng(0).normal(0, 0.2, (19, 19))
    moved = changed(same, same.read() @ mixing)
    strange = [feature_trace(recording, model).features[200:, -1].mean() for recording in (session(), moved)]
    assert strange[0] < 0.05 and strange[1] == 1
    plain = replace(IMAGERY, meta={**IMAGERY.meta, "decision": model.meta["decision"]})
    assert model.meta["calibration"]["own_share"] > 0
    ours, theirs = (
        decode(one, moved)[1:] for one in (model, learner.tailored(plain, model.meta["channels"], model.classes, 4.0))
    )
    assert [event.confidence for event in ours] == pytest.approx([event.confidence for event in theirs])


def test_going_on_from_a_model_keeps_its_trials_and_counts_none_twice(tmp_path):
    model_of("imagery").save(tmp_path / "monday.rtd")
    monday = load_model(tmp_path / "monday.rtd")
    assert len(train_cursor(session(1, 90.0), start=monday).arrays["labels"]) == 20 + 12
    assert len(train_cursor(session(), start=monday).arrays["labels"]) == 20


def test_calibrating_on_another_day_does_not_cost_a_real_person(data):
    monday, tuesday = (sorted((data / "imagery_openbci" / "p1").glob(f"day{day}*")) for day in (1, 3))
    test = open_recording(tuesday[0])
    assert score_cursor(test, train_cursor(monday[:2])).accuracy >= score_cursor(test, IMAGERY).accuracy > 0.6
