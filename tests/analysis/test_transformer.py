import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from rtdetect.analysis import ClassReferenceFeatures, describe, spectrum
from tests.analysis.signals import noise, tone

RATE = 100.0
LABELS = np.repeat(["a", "b"], 60)


def test_features_compare_a_signal_with_the_mean_signal_of_each_training_class():
    training, signal = noise(120, 256), noise(256, seed=1)
    fitted = ClassReferenceFeatures(RATE, "burg", settings={"order": 6}).fit(training, LABELS)
    features = dict(zip(fitted.get_feature_names_out(), fitted.transform([signal])[0], strict=True))
    assert len(features) == 3 + 4 * 2
    for label in "ab":
        spectra = (spectrum(x, RATE, "burg", order=6) for x in (signal, training[label == LABELS].mean(axis=0)))
        for name, value in describe(*spectra).items():
            assert features.get(name, features.get(f"{name}_vs_{label}")) == pytest.approx(value)


def test_cross_validation_finds_a_real_difference_and_no_other():
    pipeline = make_pipeline(ClassReferenceFeatures(RATE), RandomForestClassifier(15, random_state=0))
    signals = noise(120, 256)
    assert cross_val_score(pipeline, signals, LABELS).mean() < 0.65
    signals[LABELS == "b"] += tone(256, RATE, 10.0, 20.0)
    assert cross_val_score(pipeline, signals, LABELS).mean() > 0.95


def test_it_follows_the_conventions_of_scikit_learn():
    signals = noise(120, 256)
    fitted = ClassReferenceFeatures(RATE, "music", (1, 30)).fit(signals, LABELS)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(fitted)).transform(signals), fitted.transform(signals))
    np.testing.assert_allclose(clone(fitted).fit_transform(signals, LABELS)[:3], fitted.transform(signals[:3]))
    with pytest.raises(NotFittedError):
        clone(fitted).transform(signals)
    with pytest.raises(ValueError, match="expecting 256 features"):
        fitted.transform(signals[:, :100])
    with pytest.raises(ValueError, match="requires y"):
        clone(fitted).fit(signals, None)
