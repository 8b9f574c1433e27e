import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from rtdetect import FeatureTransformer, InputError
from tests.features.signals import eeg_like

RATE = 250
LABELS = ["C3", "C4"]


@pytest.mark.parametrize("hop", [0.1, 0.25, 2.0])
def test_an_epoch_gives_the_live_row_at_its_end(hop):
    x, ends = eeg_like(60 * RATE, 2) + 3000, np.arange(10, 60, 2)
    epochs = np.array([x[end * RATE - 1630 : end * RATE] for end in ends])
    transformer = FeatureTransformer(RATE, LABELS, window=2.0, hop=hop).fit(epochs)
    times, live = transformer.stream().push(x)
    at_ends = live[np.isin(times.round(6), ends)]
    assert (np.abs(transformer.transform(epochs) - at_ends) < 0.01 * at_ends.std(axis=0) + 1e-9).all()


def test_a_classifier_fitted_to_epochs_runs_live():
    def person(classes, seed):
        x = eeg_like(len(classes) * 3 * RATE, 2, seed)
        x[:, 0] += np.repeat(classes, 3 * RATE) * 15 * np.sin(2 * np.pi * 20 / RATE * np.arange(len(x)))
        return x

    taught, asked = np.arange(40) % 2, np.random.default_rng(0).integers(2, size=30)
    pipeline = make_pipeline(FeatureTransformer(RATE, LABELS), StandardScaler(), LogisticRegression())
    pipeline.fit(person(taught, 0).reshape(40, -1, 2), taught)
    pipeline = pickle.loads(pickle.dumps(pipeline))
    times, values = pipeline[0].stream().push(person(asked, 1))
    assert (pipeline[1:].predict(values[times % 3 == 0]) == asked).mean() > 0.9


@pytest.mark.parametrize(("rate", "seconds"), [(250, 1), (128, 2), (173.61, 3.3), (64, 4), (250, 10)])
def test_the_window_is_the_longest_that_fits(rate, seconds):
    epochs = eeg_like(round(rate * seconds), 3).T  # three epochs of one channel
    fitted = FeatureTransformer(rate, 1).fit(epochs)
    values = fitted.transform(epochs)
    assert values.shape == (3, len(fitted.get_feature_names_out())) and np.isfinite(values).all()
    with pytest.raises(InputError, match="too short"):
        FeatureTransformer(rate, 1, window=fitted.window_ + 0.25).fit(epochs)


def test_epochs_do_not_affect_one_another_and_a_dead_channel_is_nan():
    epochs = eeg_like(12 * RATE, 2).reshape(3, -1, 2)
    epochs[1, :, 1] = 0.0
    fitted = FeatureTransformer(RATE, LABELS, families=["burg", "hilbert"]).fit(epochs)
    values = fitted.transform(epochs)
    np.testing.assert_array_equal(clone(fitted).fit_transform(epochs[::-1]), values[::-1])
    dead = [name.startswith("C4:") for name in fitted.get_feature_names_out()]
    np.testing.assert_array_equal(np.isnan(values), np.outer([0, 1, 0], dead))
    with pytest.raises(NotFittedError):
        clone(fitted).transform(epochs)
    with pytest.raises(InputError, match="swapaxes"):
        fitted.transform(epochs.swapaxes(1, 2))
