import numpy as np
import pytest
from sklearn.datasets import make_classification
from sklearn.linear_model import Ridge
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from rtdetect.base.errors import InputError
from rtdetect.classifiers.classifier import Classifier
from rtdetect.classifiers.elm import ELMClassifier
from rtdetect.classifiers.fitting import calibrate, estimator, fit_classifier
from rtdetect.classifiers.names import Kind


def problem(classes):
    x, y = make_classification(500, 9, n_informative=6, n_classes=classes, class_sep=1.5, random_state=1)
    x = x * np.arange(1, 10) + 50
    return x[:350], y[:350], x[350:], y[350:]


@parametrize_with_checks([ELMClassifier(), ELMClassifier(30, activation="relu", n_estimators=3)])
def test_elm_passes_the_estimator_checks(estimator, check):
    check(estimator)


def test_elm_output_weights_are_the_ridge_solution():
    x, y, _, _ = problem(3)
    x = StandardScaler().fit_transform(x)
    weights = np.random.default_rng(0).uniform(0.5, 2, len(y))
    elm = ELMClassifier(40, alpha=1e-3, random_state=0).fit(x, y, weights)
    hidden = 1 / (1 + np.exp(-(x @ elm.input_weights_ + elm.input_bias_)))
    ridge = Ridge(1e-3 * weights.sum()).fit(hidden, 2 * np.eye(3)[y] - 1, weights)
    np.testing.assert_allclose(elm.decision_function(x), ridge.predict(hidden), atol=1e-8)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("kind", list(Kind))
def test_stored_arrays_predict_as_scikit_learn_does_in_any_batch(kind, classes):
    x, y, unseen, _ = problem(classes)
    ours = Classifier.unpack(fit_classifier(kind, x, y).pack("c"), "c", 9, classes)
    theirs = OneVsRestClassifier(estimator(kind)) if kind == "svm" else estimator(kind)
    theirs = make_pipeline(StandardScaler(), theirs).fit(x, y)
    scores = ours.scores(unseen)
    clear = np.diff(np.sort(scores)[:, -2:])[:, 0] > 1e-9
    assert clear.mean() > 0.85
    assert (scores.argmax(axis=1) == theirs.predict(unseen))[clear].all()
    if classes == 3 and hasattr(theirs, "decision_function"):
        np.testing.assert_allclose(scores, theirs.decision_function(unseen), atol=1e-7)
    assert (np.vstack([ours.probabilities(row[None]) for row in unseen]) == ours.probabilities(unseen)).all()


@pytest.mark.parametrize("kind", list(Kind))
def test_weights_move_the_decision(kind):
    random = np.random.default_rng(0)
    x, y = random.normal(size=(600, 2)), np.arange(600) % 2
    settings = {"min_samples_leaf": 20} if kind == "forest" else {}
    fitted = fit_classifier(kind, x, y, np.where(y == 1, 9.0, 1.0), **settings)
    assert fitted.scores(random.normal(size=(200, 2))).argmax(axis=1).mean() > 0.9


@pytest.mark.parametrize("classes", [2, 3])
def test_calibration_recovers_known_probabilities(classes):
    random = np.random.default_rng(0)
    x = random.normal(size=(8000, classes))
    truth = np.exp(2 * x) / np.exp(2 * x).sum(axis=1, keepdims=True)
    y = (truth.cumsum(axis=1) < random.random((len(x), 1))).sum(axis=1)
    fitted = fit_classifier("linear-svm", x[:4000], y[:4000])
    calibrated = calibrate(fitted, fitted.scores(x[4000:]), y[4000:])
    assert np.abs(calibrated.probabilities(x) - truth).mean() < 0.015 < np.abs(fitted.probabilities(x) - truth).mean()


@pytest.mark.parametrize(
    ("kind", "name", "damage"),
    [
        ("forest", "nodes", lambda a: a * [1, 0, 0]),
        ("forest", "roots", lambda a: a + 10**6),
        ("knn", "labels", lambda a: a + 5),
        ("knn", "neighbours", lambda a: a * 1000),
        ("elm", "readout", lambda a: a[:, 1:]),
        ("svm", "centres", lambda a: a[:, 1:]),
        ("lda", "scale", lambda a: a * 0),
    ],
)
def test_arrays_that_would_derail_a_kernel_are_refused(kind, name, damage):
    arrays = fit_classifier(kind, *problem(2)[:2]).arrays
    with pytest.raises(ValueError, match=r"its |scale"):
        Classifier({**arrays, name: damage(arrays[name])})


def test_one_class_or_an_unknown_name_is_refused():
    x, y, _, _ = problem(2)
    with pytest.raises(InputError, match="two classes"):
        fit_classifier("elm", x, y * 0)
    with pytest.raises(InputError, match="linear-svm"):
        fit_classifier("boost", x, y)
