"""Train a seizure model: channel scorer, classifier, calibration, thresholds."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit

from rtdetect.base.arrays import Floats, Ints
from rtdetect.base.errors import InputError
from rtdetect.base.events import STATES
from rtdetect.classifiers.classifier import Classifier
from rtdetect.classifiers.fitting import calibrate, fit_classifier
from rtdetect.classifiers.names import Kind
from rtdetect.pipelines.seizure.decision import ICTAL, INTERICTAL, PREICTAL
from rtdetect.pipelines.seizure.model_parts import Parts
from rtdetect.pipelines.seizure.scorer import POOLED
from rtdetect.training.seizure.corpus import patients
from rtdetect.training.seizure.network import SCORE_ODDS, as_scorer, change_of, scaling_of, train_member
from rtdetect.training.seizure.readout import prior_of
from rtdetect.training.seizure.recipe import SeizureRecipe
from rtdetect.training.seizure.sampling import NO_SEIZURE, Pool, Sample, folds_by_piece, folds_by_source
from rtdetect.training.seizure.thresholds import calm_clips, choose_thresholds
from rtdetect.training.seizure.windows import Windows, score_records

_FOLDS = 4
_BENEFIT = 1.0  # of the doubt, in log odds
_LEAST_KEPT = 0.02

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
    """Learn from the `chosen` pieces alone."""
    return fit_twins(windows, chosen, recipe, [recipe.classifier])[0]


def fit_twins(windows: Windows, chosen: Sequence[int], recipe: SeizureRecipe, kinds: Sequence[str]) -> list[Parts]:
    """A model for each of the `kinds` of classifier, all with one channel scorer, from the `chosen` pieces alone.

    They are split once more into folds, by person and source where there are enough of them, and a network is trained
    without each. The classifier learns from the scores that each fold gets from the network that did not see it. The
    calibration and the thresholds come from probabilities made likewise. The model's own scorer sees all folds.
    """
    random = np.random.default_rng(recipe.seed)
    pool = Pool(windows, chosen, recipe)
    if not pool.ictal.any():
        raise InputError(NO_SEIZURE)
    if pool.ictal.all():
        raise InputError("there is no seizure-free signal to learn from; add recordings of background EEG")
    sample = pool.draw(recipe.windows, random)
    states, labels = np.unique(sample.states, return_inverse=True)
    if INTERICTAL not in states:
        raise InputError("there is no background to learn from; add EEG from before a seizure, or long after one")
    if windows.horizon and PREICTAL not in states:
        raise InputError("no recording has signal from just before a seizure, which the preictal state needs")
    classes = tuple(STATES[state] for state in states)
    fold_of = _inner_folds(windows, chosen, _FOLDS)
    folds = fold_of[windows.piece[sample.rows]]
    scaling, change = scaling_of(sample), change_of(windows.settings, recipe)
    scorers = []
    for fold in range(fold_of.max() + 1):
        rest = Pool(windows, [piece for piece in chosen if fold_of[piece] != fold], recipe)
        enough = rest if np.isin(states, windows.state[rest.rows]).all() else pool
        scorers.append(as_scorer([train_member(enough, scaling, recipe, random)], scaling, states, change))
    members = [train_member(pool, scaling, recipe, random) for _ in range(recipe.members)]
    scorer = as_scorer(members, scaling, states, change)
    prior = prior_of(Sample(*(column[::3] for column in sample)), scorer, random)

    inputs = np.empty((len(labels), len(POOLED) + len(windows.settings.shared_features)))
    for fold, own in enumerate(scorers):
        inputs[folds == fold] = score_records(own, sample.records[folds == fold]).inputs
    # As in the members' loss, an ictal window that shows nothing hardly counts, or all background would look suspect.
    showing = np.maximum(expit(SCORE_ODDS * inputs[:, 0] + _BENEFIT), _LEAST_KEPT)
    kept = (sample.states != ICTAL) | (random.random(len(labels)) < showing)
    kept[np.unique(labels, return_index=True)[1]] = True
    inputs, labels, folds = inputs[kept], labels[kept], folds[kept]
    calm = list(calm_clips(windows, set(chosen), lambda piece: scorers[fold_of[piece]]))
    twins = []
    for kind in kinds:
        whole, heads = _fit_heads(inputs, labels, folds, len(scorers), replace(recipe, classifier=kind))
        traces = (clip.trace(heads[fold_of[clip.piece]], classes, recipe.rule) for clip in calm)
        thresholds = choose_thresholds(traces, recipe.alarm_rates)
        twins.append(Parts(windows.settings, scorer, whole, classes, recipe.rule, thresholds, prior))
    return twins


def _fit_heads(
    inputs: Floats, labels: Ints, folds: Ints, count: int, recipe: SeizureRecipe
) -> tuple[Classifier, list[Classifier]]:
    """The classifier of all rows, and one without each fold. All are calibrated on what the latter make of it."""
    whole, classes = _fit_head(inputs, labels, recipe), len(set(labels))
    heads, scores = [], np.empty((len(labels), classes))
    for fold in range(count):
        others = folds != fold
        heads.append(
            _fit_head(inputs[others], labels[others], recipe) if len(set(labels[others])) == classes else whole
        )
        scores[~others] = heads[fold].scores(inputs[~others])
    whole = calibrate(whole, scores, labels)
    return whole, [Classifier({**head.arrays, "calibration": whole.arrays["calibration"]}) for head in heads]


def _inner_folds(windows: Windows, chosen: Sequence[int], most: int) -> Ints:
    chosen = list(chosen)
    pieces = [windows.pieces[index] for index in chosen]
    people, seizures = len(patients(pieces)), sum(bool(piece.own_seizures) for piece in pieces)
    fold_of = np.zeros(len(windows.pieces), dtype=np.int64)
    if people >= 3:
        fold_of[chosen] = folds_by_source(pieces, min(most, people))
    else:
        fold_of[chosen] = folds_by_piece(pieces, min(most, seizures))
    return fold_of


def _fit_head(inputs: Floats, labels: Ints, recipe: SeizureRecipe) -> Classifier:
    settings, most = _HEADS[Kind(recipe.classifier)]
    spread = np.linspace(0, len(labels) - 1, min(most, len(labels))).astype(int)
    rows = np.union1d(spread, np.unique(labels, return_index=True)[1])
    emphasis = np.full(inputs.shape[1], recipe.pooled_emphasis)
    emphasis[[POOLED.index(name) for name in ("soft_highest", "mean_preictal")]] = 1.0
    emphasis[len(POOLED) :] = recipe.shared_emphasis
    return fit_classifier(recipe.classifier, inputs[rows], labels[rows], None, recipe.seed, emphasis, **settings)
