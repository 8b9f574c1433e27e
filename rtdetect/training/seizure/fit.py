"""Train a seizure model: channel scorer, classifier, calibration, thresholds."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rtdetect.base.arrays import Floats, Ints
from rtdetect.base.errors import InputError
from rtdetect.base.events import STATES
from rtdetect.classifiers.classifier import Classifier
from rtdetect.classifiers.fitting import calibrate, fit_classifier
from rtdetect.classifiers.names import Kind
from rtdetect.pipelines.seizure.channels import POOLED
from rtdetect.pipelines.seizure.decision import INTERICTAL, PREICTAL
from rtdetect.pipelines.seizure.parts import Parts
from rtdetect.training.seizure.corpus import patients
from rtdetect.training.seizure.recipe import SeizureRecipe
from rtdetect.training.seizure.sampling import draw, folds_by_person, folds_by_piece
from rtdetect.training.seizure.scorer import fit_scorers, hidden_layer
from rtdetect.training.seizure.thresholds import choose_thresholds, traces
from rtdetect.training.seizure.windows import Records, Windows, score_records

_FOLDS = 5

# Each classifier's settings, and the most windows that it is fitted to.
_HEADS: dict[str, tuple[dict[str, Any], int]] = {
    Kind.elm: ({"n_hidden": 48, "n_estimators": 4, "alpha": 1e-3, "gain": 1.5}, 20_000),
    Kind.svm: ({"C": 0.3, "gamma": 0.04}, 2500),
    Kind.linear_svm: ({"C": 0.01}, 20_000),
    Kind.forest: ({"n_estimators": 40, "min_samples_leaf": 40, "max_depth": 8}, 6000),
    Kind.knn: ({"n_neighbors": 25}, 2000),
    Kind.lda: ({"shrinkage": 0.3}, 20_000),  # automatic shrinkage would undo the emphasis
    Kind.mlp: ({"hidden_layer_sizes": (16,), "alpha": 0.3, "max_iter": 40, "learning_rate_init": 0.005}, 8000),
}


def fit(windows: Windows, chosen: Sequence[int], recipe: SeizureRecipe) -> Parts:
    """Learn from the `chosen` pieces alone.

    They are split once more into folds, by person where there are enough patients. The classifier learns from
    scores, and the calibration and the thresholds from probabilities, that come from the other folds.
    """
    random = np.random.default_rng(recipe.seed)
    sample = draw(windows, chosen, recipe, random)
    states, labels = np.unique(sample.states, return_inverse=True)
    if INTERICTAL not in states:
        raise InputError("there is no background to learn from; add EEG from before a seizure, or long after one")
    if windows.horizon and PREICTAL not in states:
        raise InputError("no recording has signal from just before a seizure, which the preictal state needs")
    classes = tuple(STATES[state] for state in states)
    fold_of = _inner_folds(windows, chosen)
    folds = fold_of[windows.piece[sample.rows]]
    layer = hidden_layer(sample, windows.settings.channel_features(), recipe, random)
    scorer, scorers, prior = fit_scorers(sample, folds, layer, recipe, random)

    inputs = np.empty((len(labels), len(POOLED) + len(windows.settings.shared_features())))
    for fold, own in enumerate(scorers):
        inputs[folds == fold] = score_records(own, sample.records[folds == fold]).inputs
    whole = _fit_head(inputs, labels, recipe)
    heads, scores = [], np.empty((len(labels), len(classes)))
    for fold in range(len(scorers)):
        rest = folds != fold
        heads.append(_fit_head(inputs[rest], labels[rest], recipe) if len(set(labels[rest])) == len(classes) else whole)
        scores[~rest] = heads[fold].scores(inputs[~rest])
    whole = calibrate(whole, scores, labels)
    heads = [Classifier({**head.arrays, "calibration": whole.arrays["calibration"]}) for head in heads]

    def judge(piece: int, records: Records) -> tuple[Floats, Ints]:
        fold = min(fold_of[piece], len(scorers) - 1)
        scored = score_records(scorers[fold], records)
        return heads[fold].probabilities(scored.inputs), scored.usable

    held_out = traces(windows, set(chosen), judge, classes, recipe.rule)
    thresholds = choose_thresholds(windows, held_out, recipe.alarm_costs)
    return Parts(windows.settings, scorer, whole, classes, recipe.rule, thresholds, prior)


def _inner_folds(windows: Windows, chosen: Sequence[int]) -> Ints:
    chosen = list(chosen)
    pieces = [windows.pieces[index] for index in chosen]
    people, seizures = len(patients(pieces)), sum(bool(piece.own_seizures) for piece in pieces)
    fold_of = np.zeros(len(windows.pieces), dtype=np.int64)
    if people >= 3:
        fold_of[chosen] = folds_by_person(pieces, min(_FOLDS, people))
    else:
        fold_of[chosen] = folds_by_piece(pieces, min(_FOLDS, seizures))
    return fold_of


def _fit_head(inputs: Floats, labels: Ints, recipe: SeizureRecipe) -> Classifier:
    settings, most = _HEADS[Kind(recipe.classifier)]
    spread = np.linspace(0, len(labels) - 1, min(most, len(labels))).astype(int)
    rows = np.union1d(spread, np.unique(labels, return_index=True)[1])
    emphasis = np.ones(inputs.shape[1])
    emphasis[len(POOLED) :] = 1e-9 if "phase" in recipe.without else recipe.shared_emphasis
    features = inputs[rows]
    if "phase" in recipe.without:
        features[:, len(POOLED) :] = 0.0
    return fit_classifier(recipe.classifier, features, labels[rows], seed=recipe.seed, emphasis=emphasis, **settings)
