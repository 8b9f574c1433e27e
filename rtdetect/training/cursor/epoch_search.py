"""The repeated greedy search for effective epochs, with its threshold chosen on the same training trials."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sklearn

from rtdetect.base.arrays import Flags, Floats, Ints
from rtdetect.classifiers.fitting import estimator
from rtdetect.classifiers.names import Kind
from rtdetect.pipelines.epochs.features import joined_features

THRESHOLDS = tuple(range(0, 101, 10))
"""In per cent of the count of the epoch that was chosen most."""

_QUICK = (Kind.svm, Kind.knn, Kind.lda, Kind.elm)  # the search fits thousands; an SVM stands in for the others
_NEIGHBOURS = 5


class ChosenEpochs(NamedTuple):
    """`counts` says in how many of the `repeats` each epoch was chosen."""

    epochs: tuple[int, ...]
    counts: tuple[int, ...]
    repeats: int
    threshold: int


def select_epochs(
    summaries: Floats, labels: Ints, samples: int, kind: str, repeats: int, seed: int = 0
) -> ChosenEpochs:
    """Each repeat halves the trials at random, and adds epochs while the other half's accuracy rises.

    The threshold is the one whose epochs do best on as many fresh halvings; of equals, the highest.
    """
    random = np.random.default_rng(seed)
    judge = _Judge(summaries, labels, samples, kind)
    counts = np.zeros(summaries.shape[1], dtype=np.int64)
    with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
        for _ in range(repeats):
            counts[_greedy(judge, _halve(labels, random), random.permutation(len(counts)).tolist())] += 1
        sets = {tuple(np.flatnonzero(100 * counts >= share * counts.max()).tolist()): share for share in THRESHOLDS}
        halves = [_halve(labels, random) for _ in range(repeats)]
        best = max(sets, key=lambda epochs: (sum(judge.correct(epochs, half) for half in halves), sets[epochs]))
    return ChosenEpochs(best, tuple(counts.tolist()), repeats, sets[best])


class _Judge:
    def __init__(self, summaries: Floats, labels: Ints, samples: int, kind: str) -> None:
        self._summaries = summaries
        self._labels = labels
        self._samples = samples
        self._estimator = estimator(kind if kind in _QUICK else Kind.svm)
        if kind == Kind.knn:
            self._estimator.set_params(n_neighbors=min(_NEIGHBOURS, len(labels) // 2))

    def correct(self, epochs: Sequence[int], fitted: Flags) -> int:
        """How many of the other trials come out right after fitting to those flagged."""
        features = joined_features(self._summaries, sorted(epochs), self._samples)
        spread = features[fitted].std(axis=0)
        features = (features - features[fitted].mean(axis=0)) / np.where(spread > 0, spread, 1.0)
        self._estimator.fit(features[fitted], self._labels[fitted])
        return int((self._estimator.predict(features[~fitted]) == self._labels[~fitted]).sum())


def _halve(labels: Ints, random: np.random.Generator) -> Flags:
    half = np.zeros(len(labels), dtype=bool)
    for label in np.unique(labels):
        members = random.permutation(np.flatnonzero(labels == label))
        half[members[: (len(members) + 1) // 2]] = True
    return half


def _greedy(judge: _Judge, half: Flags, remaining: list[int]) -> list[int]:
    """`remaining` is in random order, so that a tie favours no epoch."""
    chosen: list[int] = []
    best = -1
    while remaining:
        results = [judge.correct([*chosen, epoch], half) for epoch in remaining]
        if max(results) <= best:
            break
        best = max(results)
        chosen.append(remaining.pop(results.index(best)))
    return chosen
