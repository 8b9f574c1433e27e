"""Fit a classifier with scikit-learn, and turn it into plain arrays."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.svm import SVC, LinearSVC
from sklearn.utils.validation import has_fit_parameter

from rtdetect.base.arrays import Floats, Ints
from rtdetect.base.errors import InputError
from rtdetect.classifiers import kernels
from rtdetect.classifiers.classifier import Classifier
from rtdetect.classifiers.elm import ELMClassifier
from rtdetect.classifiers.names import Kind

Arrays = dict[str, NDArray[Any]]
_ACTIVATIONS = {"relu": kernels.RELU, "sigmoid": kernels.SIGMOID, "logistic": kernels.SIGMOID}


def estimator(kind: str, seed: int = 0, **settings: Any) -> Any:
    """The unfitted scikit-learn estimator behind a name. It expects standardised features."""
    makers = {
        Kind.elm: lambda: ELMClassifier(random_state=seed),
        Kind.svm: lambda: SVC(gamma="auto", cache_size=500),
        Kind.linear_svm: lambda: LinearSVC(random_state=seed),
        Kind.forest: lambda: RandomForestClassifier(random_state=seed),
        Kind.knn: lambda: KNeighborsClassifier(),
        Kind.lda: lambda: LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto"),
        Kind.mlp: lambda: MLPClassifier((32,), max_iter=300, random_state=seed),
    }
    if kind not in makers:
        raise InputError(f"the classifier must be one of {', '.join(Kind)}, not {kind!r}")
    return makers[Kind(kind)]().set_params(**settings)


def fit_classifier(
    kind: str,
    features: Floats,
    labels: Ints,
    weights: Floats | None = None,
    seed: int = 0,
    emphasis: Floats | float = 1.0,
    **settings: Any,
) -> Classifier:
    """Standardise `features` (rows, features) and fit. `labels` count from 0, and every class must occur.

    `emphasis` is the standard deviation that each feature is scaled to, above 0.
    `settings` go to the scikit-learn estimator. One that takes no sample weights is fitted to rows drawn in
    proportion to them. An RBF SVM for more than two classes is fitted one class against the rest.
    """
    classes = int(labels.max()) + 1
    if classes < 2 or len(np.unique(labels)) != classes:
        raise InputError("training needs examples of every class, and at least two classes")
    mean, spread = features.mean(axis=0, dtype=np.float64), features.std(axis=0, dtype=np.float64)
    scale = np.where(spread > 1e-12 * np.abs(mean), spread, 1.0) / emphasis
    standard = (features - mean) / scale
    fitted = estimator(kind, seed, **settings)
    extra = {}
    if weights is not None and has_fit_parameter(fitted, "sample_weight"):
        extra["sample_weight"] = weights / weights.mean()
    elif weights is not None:
        drawn = np.random.default_rng(seed).choice(len(labels), len(labels), p=weights / weights.sum())
        rows = np.concatenate([drawn, np.unique(labels, return_index=True)[1]])
        standard, labels = standard[rows], labels[rows]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the iteration limit is the stopping rule
        if isinstance(fitted, SVC):
            arrays = _fit_svm(fitted, standard, labels, classes, extra)
        elif isinstance(fitted, KNeighborsClassifier):
            count = min(fitted.n_neighbors, len(labels))
            arrays = {"points": standard, "labels": labels.astype(np.int64), "neighbours": np.array([count])}
        else:
            arrays = _export(fitted.fit(standard, labels, **extra))
    return Classifier({"mean": mean, "scale": scale, "calibration": np.eye(classes + 1, classes), **arrays})


def calibrate(classifier: Classifier, scores: Floats, labels: Ints, weights: Floats | None = None) -> Classifier:
    """A copy whose probabilities fit held-out `scores` (rows, classes), by multinomial logistic regression."""
    if len(np.unique(labels)) != classifier.classes:
        return classifier
    shares = None if weights is None else weights / weights.mean()
    fitted = LogisticRegression(max_iter=1000).fit(scores, labels, sample_weight=shares)
    linear = _per_class(fitted.coef_, fitted.intercept_)
    return Classifier({**classifier.arrays, "calibration": np.vstack([linear["readout"].T, linear["intercept"]])})


def _per_class(weights: Floats, intercept: Floats) -> Arrays:
    """A last layer with a row for each class, where scikit-learn keeps one row for two classes."""
    if len(weights) == 1:
        weights, intercept = np.vstack([-weights, weights]) / 2, np.hstack([-intercept, intercept]) / 2
    return {"readout": weights, "intercept": intercept}


def _hidden(i: int, weights: Floats, bias: Floats, activation: str) -> Arrays:
    return {f"weights{i}": weights, f"bias{i}": bias, f"activation{i}": np.array([_ACTIVATIONS[activation]])}


def _export(fitted: Any) -> Arrays:
    if isinstance(fitted, ELMClassifier):
        hidden = _hidden(0, fitted.input_weights_, fitted.input_bias_, fitted.activation)
        return hidden | _per_class(fitted.coef_.T, fitted.intercept_)
    if isinstance(fitted, MLPClassifier):
        arrays = _per_class(fitted.coefs_[-1].T, fitted.intercepts_[-1])
        for i, (weights, bias) in enumerate(zip(fitted.coefs_[:-1], fitted.intercepts_, strict=False)):
            arrays |= _hidden(i, weights, bias, fitted.activation)
        return arrays
    if isinstance(fitted, RandomForestClassifier):
        return _export_forest([tree.tree_ for tree in fitted.estimators_])
    return _per_class(fitted.coef_, fitted.intercept_)


def _export_forest(trees: list[Any]) -> Arrays:
    roots = np.cumsum([0] + [tree.node_count for tree in trees[:-1]])
    nodes = [
        np.column_stack([np.maximum(tree.feature, -1), tree.children_left + root, tree.children_right + root])
        for tree, root in zip(trees, roots, strict=True)
    ]
    shares = np.vstack([tree.value[:, 0] for tree in trees])
    return {
        "roots": roots.astype(np.int32),
        "nodes": np.vstack(nodes).astype(np.int32),
        "thresholds": np.concatenate([tree.threshold for tree in trees]),
        "shares": shares / shares.sum(axis=1, keepdims=True),
    }


def _fit_svm(svm: SVC, features: Floats, labels: Ints, classes: int, extra: dict[str, Any]) -> Arrays:
    if svm.kernel != "rbf":
        raise ValueError("only the RBF kernel can be stored; use linear-svm for a linear one")
    named = {"auto": 1 / features.shape[1], "scale": 1 / (features.shape[1] * (features.var() or 1.0))}
    svm.set_params(gamma=float(named.get(svm.gamma, svm.gamma)))
    targets = range(classes) if classes > 2 else [1]
    dual, intercept = np.zeros((len(targets), len(features))), np.zeros(len(targets))
    for row, target in enumerate(targets):
        svm.fit(features, labels == target, **extra)
        dual[row, svm.support_], intercept[row] = svm.dual_coef_[0], svm.intercept_[0]
    support = dual.any(axis=0)
    return {"centres": features[support], "gamma": np.array([svm.gamma]), **_per_class(dual[:, support], intercept)}
