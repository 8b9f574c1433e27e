"""Fitting the effective-epoch decoder, by a repeated greedy search whose threshold is chosen on the same trials."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np
import sklearn

from rtdetect.base.arrays import Flags, Floats, Ints
from rtdetect.base.errors import InputError
from rtdetect.classifiers.classifier import Classifier
from rtdetect.classifiers.fitting import estimator, fit_classifier
from rtdetect.classifiers.names import Kind
from rtdetect.pipelines.cursor.channels import MOST_CHANNELS, find_channels, near_eyes
from rtdetect.pipelines.cursor.effective_epochs import EPOCH_S, EpochCutter, EpochSettings, epoch_means, joined_features
from rtdetect.training.cursor.fitted_decoder import Fitted, sharpened
from rtdetect.training.cursor.scores import sharpness
from rtdetect.training.cursor.trials import FOLDS, Calibration, check_usable, folds, seconds_a_trial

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


PAPER_CHANNELS = ("A1-Cz", "FC3-Cz")
REPEATS = 100

_REPEATS_IN_A_FOLD = 10
_BASELINE_EPOCHS = 2
_SAMPLES_CUT = 64  # 256 Hz, as in the paper
_SAMPLES_CONTINUOUS = 16  # 64 Hz, which keeps mains hum out of the features
_MOST_BAD = 0.2


class EpochCandidate:
    """Uses `names` if they are `picked`, the paper's two channels if it finds them, or else the best pair."""

    name = "epochs"

    def __init__(
        self, data: Calibration, names: Sequence[str], picked: bool, kind: str | None, epochs: Sequence[int] | None
    ) -> None:
        count = int(data.length / EPOCH_S + 1e-6)
        if epochs is not None and not (epochs and set(epochs) <= set(range(count))):
            raise InputError(f"trials of {data.length:g} s have the epochs 0 to {count - 1}; --epochs must name those")
        # Trials that lie end to end were cut out already, and what precedes one is no baseline.
        cut = seconds_a_trial(data.trials) < data.length + EPOCH_S
        samples, baseline = (_SAMPLES_CUT, 0) if cut else (_SAMPLES_CONTINUOUS, _BASELINE_EPOCHS)
        self._settings = EpochSettings(samples, tuple(range(count)), baseline)
        self._kind = kind or Kind.svm.value
        self._epochs = None if epochs is None else tuple(sorted({int(epoch) for epoch in epochs}))
        self._picked = picked or set(PAPER_CHANNELS) <= set(names)
        if not picked:
            far = [name for name in names if not near_eyes(name)] or names
            names = PAPER_CHANNELS if self._picked else far[:MOST_CHANNELS]
        summaries = _summaries(data, names, self._settings)
        bad = np.isnan(summaries.sum(axis=(1, 2)))
        kept = np.full(len(names), True) if self._picked else bad.mean(axis=0) <= max(_MOST_BAD, bad.mean(axis=0).min())
        self._names = np.array(names)[kept]
        self._usable = bad[:, kept].sum(axis=1) == 0
        self._summaries = summaries[self._usable][..., kept]
        self._labels = data.labels[self._usable]
        check_usable(data, self._usable)
        self._held_out = np.empty((len(self._labels), len(data.directions)))

    def validate(self) -> Floats:
        fold = folds(self._labels)
        for held in (fold == k for k in range(FOLDS)):
            channels, epochs, _, classifier = self._fit(~held, _REPEATS_IN_A_FOLD)
            features = joined_features(self._summaries[held][..., channels], epochs, self._settings.samples)
            self._held_out[held] = classifier.scores(features)
        scores = np.full((len(self._usable), self._held_out.shape[1]), np.nan)
        scores[self._usable] = self._held_out
        return scores

    def fit(self) -> Fitted:
        channels, epochs, selection, classifier = self._fit(np.full(len(self._labels), True), REPEATS)
        names = self._names[channels].tolist()
        meta = {
            "pipeline": "epochs",
            "classifier": self._kind,
            "channels": names,
            "features": asdict(replace(self._settings, epochs=epochs)),
            "selection": selection and selection._asdict(),
        }
        eyes = (
            f"the epoch decoder reads slow potentials at {', '.join(names)}, and a glance at the cue makes those too; "
            "unless the eyes were kept still, prefer --decoder imagery"
        )
        arrays = sharpened(classifier, sharpness(self._held_out, self._labels)).pack("direction")
        return Fitted(meta, arrays, (eyes,) if self._settings.baseline else ())

    def _fit(self, trials: Flags, repeats: int) -> tuple[list[int], tuple[int, ...], ChosenEpochs | None, Classifier]:
        labels, samples = self._labels[trials], self._settings.samples
        channels = list(range(len(self._names)))
        if not self._picked and len(channels) > 2:
            channels = _best_pair(epoch_means(self._summaries[trials]), labels)
        summaries = self._summaries[trials][..., channels]
        selection, epochs = None, self._epochs
        if epochs is None:
            selection = select_epochs(summaries, labels, samples, self._kind, repeats)
            epochs = selection.epochs
        features = joined_features(summaries, epochs, samples)
        return channels, epochs, selection, fit_classifier(self._kind, features, labels)


def _summaries(data: Calibration, names: Sequence[str], settings: EpochSettings) -> Floats:
    """Shape (trials, epochs, 5, channels)."""
    tools = [
        (EpochCutter(settings, recording.header.rate), find_channels(names, recording.header.labels).weights)
        for recording in data.recordings
    ]
    summaries = []
    for trial in data.trials:
        recording, (cutter, weights) = data.recordings[trial.recording], tools[trial.recording]
        first, rate = round(trial.onset * recording.header.rate), recording.header.rate
        raw = recording.read((first - cutter.before) / rate, (first + cutter.after) / rate)
        if len(raw) < cutter.before + cutter.after:
            raw = np.full((cutter.before + cutter.after, weights.shape[1]), np.nan)
        with np.errstate(invalid="ignore", over="ignore"):
            derived = np.column_stack([raw[:, row != 0] @ row[row != 0] for row in weights])
        summaries.append(cutter.summarise(derived))
    return np.array(summaries)


def _best_pair(means: Floats, labels: Ints) -> list[int]:
    """The two channels whose epoch means (trials, epochs, channels) part the classes best, by Fisher's criterion."""
    centres = np.array([means[labels == label].mean(axis=0) for label in range(labels.max() + 1)])[labels]
    within, between = (np.einsum("tei,tej->eij", x, x) for x in (means - centres, centres - means.mean(axis=0)))
    w, b = 1.001 * np.einsum("eii->ei", within) + 1e-12, np.einsum("eii->ei", between)
    trace = w[:, None] * b[:, :, None] + w[:, :, None] * b[:, None] - 2 * within * between
    criterion = (trace / (w[:, None] * w[:, :, None] - within**2)).sum(axis=0)
    pairs = np.transpose(np.triu_indices(len(criterion), 1))
    return [int(channel) for channel in pairs[criterion[pairs[:, 0], pairs[:, 1]].argmax()]]
