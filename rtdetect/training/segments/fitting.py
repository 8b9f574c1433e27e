"""Fitting and cross-validation on the windows of segments. A group of segments is never split."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Self

import numpy as np
from sklearn.model_selection import StratifiedGroupKFold

from rtdetect.analysis import Spectrum
from rtdetect.base.arrays import Floats, Ints
from rtdetect.base.errors import InputError
from rtdetect.classifiers.fitting import calibrate, fit_classifier
from rtdetect.pipelines.segments.classifier import Judge, ranks
from rtdetect.pipelines.segments.frontend import SegmentFrontend, SegmentSettings, Window, settling_hops
from rtdetect.training.segments.dataset import Segment

_INNER_FOLDS = 3
_MOST_ROWS = 4000  # beyond it an SVM takes minutes to tune, so rows are thinned evenly
_IMBALANCE = 1.5
_QUANTILES = 21


@dataclass(frozen=True, eq=False)
class WindowTable:
    """`measures` has a row for each usable channel of each window, and `owners` the segment of each row.

    `labels` and `groups` have an entry for each segment, and `sums` (segments, samples) the sum of its rows'
    signals, from which the class references come.
    """

    settings: SegmentSettings
    measures: Floats
    owners: Ints
    labels: Ints
    groups: Ints
    sums: Floats

    @classmethod
    def of(cls, segments: Sequence[Segment], labels: Ints, groups: Ints, settings: SegmentSettings) -> Self:
        """Measure windows spread over each segment, as the detector would see them from a cold start."""
        features = settings.feature_set()
        sums = np.zeros((len(segments), features.part_length(settings.length) if features.reference_methods else 0))
        measures, owners = [], []
        for i, segment in enumerate(segments):
            try:
                frontend = SegmentFrontend(
                    replace(settings, stride=_stride(settings, segment)), segment.rate, segment.channels
                )
            except InputError as error:
                raise InputError(f"{segment.name}: {error}") from None
            for window in frontend.feed(np.require(segment.samples, np.float64, ["C", "W"])):
                if isinstance(window, Window) and window.samples is not None:
                    measures.append(features.measure(window.samples))
                    owners += [i] * len(window.channels)
                    sums[i] += features.split(window.samples)[: sums.shape[1]].mean(axis=2).sum(axis=1)
        table = np.vstack(measures) if measures else np.empty((0, 0))
        return cls(settings, table, np.array(owners, dtype=np.int64), labels, groups, sums)

    @property
    def usable(self) -> Ints:
        """The segments that have a window."""
        return np.unique(self.owners)

    def rows(self, segments: Ints) -> Ints:
        return np.flatnonzero(np.isin(self.owners, segments))

    @property
    def classes(self) -> int:
        return int(self.labels.max()) + 1

    def by_segment(self, rows: Ints, values: Floats) -> Floats:
        """The mean of `values` (rows, columns) for each segment, and NaN for one that has none of the rows."""
        sums, counts = np.zeros((len(self.labels), values.shape[1])), np.zeros((len(self.labels), 1))
        np.add.at(sums, self.owners[rows], values)
        np.add.at(counts, self.owners[rows], 1.0)
        return sums / np.where(counts, counts, np.nan)

    def folds(self, segments: Ints, count: int, seed: int) -> list[tuple[Ints, Ints]]:
        """Up to `count` splits into training and test segments; none if some split would lose a class."""
        labels, groups = self.labels[segments], self.groups[segments]
        count = min(count, *(len(np.unique(groups[labels == label])) for label in range(self.classes)))
        if count < 2:
            return []
        splits = list(StratifiedGroupKFold(count, shuffle=True, random_state=seed).split(labels, labels, groups))
        if any(len(np.unique(labels[train])) < self.classes for train, _ in splits):
            return []
        return [(segments[train], segments[test]) for train, test in splits if len(test)]


@dataclass(frozen=True, eq=False)
class Choice:
    """A table, and a classifier's settings."""

    table: WindowTable
    settings: dict[str, Any]


def fit(tables: Sequence[WindowTable], segments: Ints, kind: str, seed: int) -> tuple[Judge, Choice]:
    """Fit to these segments alone. Folds within them choose a table, then the settings, and calibrate.

    The tables have the same windows, and differ in how many parts those have.
    """
    candidates = _candidates(kind, tables[0].settings.feature_set().width(tables[0].classes))
    folds = tables[0].folds(segments, _INNER_FOLDS, seed)
    if not folds:  # nothing can be chosen, and the training scores are all that there is to calibrate on
        tables, candidates, folds = tables[:1], candidates[:1], [(segments, segments)]
    rows = np.concatenate([tables[0].rows(test) for _, test in folds])

    @cache
    def held_out(choice: Choice) -> Floats:
        judges = [(_fit(choice, train, kind, seed), choice.table.rows(test)) for train, test in folds]
        return np.vstack([judge.classifier.scores(judge.inputs(choice.table.measures[own])) for judge, own in judges])

    def accuracy(choice: Choice) -> float:
        labels, scores = choice.table.labels[segments], choice.table.by_segment(rows, held_out(choice))
        right = scores[segments].argmax(axis=1) == labels
        return float(np.average(right, weights=_balance(labels)))

    best = max((Choice(table, candidates[0]) for table in tables), key=accuracy)
    best = max((best, *(Choice(best.table, settings) for settings in candidates[1:])), key=accuracy)
    judge, truth = _fit(best, segments, kind, seed), best.table.labels[best.table.owners[rows]]
    return replace(judge, classifier=calibrate(judge.classifier, held_out(best), truth, _balance(truth))), best


def cross_validate(
    tables: Sequence[WindowTable], folds: Sequence[tuple[Ints, Ints]], kind: str, seed: int, advance: Callable[[], None]
) -> Floats:
    """Shape (segments, classes): mean probabilities from the fold that held a segment out, NaN if it has no window."""
    probabilities = np.full((len(tables[0].labels), tables[0].classes), np.nan)
    for train, test in folds:
        judge, choice = fit(tables, train, kind, seed)
        rows = choice.table.rows(test)
        probabilities[test] = choice.table.by_segment(rows, judge.probabilities(choice.table.measures[rows]))[test]
        advance()
    return probabilities


def _stride(settings: SegmentSettings, segment: Segment) -> int:
    """Hops between windows that overlap by half or more, and reach about to the segment's end."""
    hops = int(len(segment.samples) / segment.rate / settings.hop_s)
    room = max(hops - settling_hops(settings.condition) - settings.window, 1)
    steps = math.ceil(2 * room / settings.window)
    return room // steps if 8 * room > settings.window else settings.window


def _candidates(kind: str, width: int) -> list[dict[str, Any]]:
    """The settings to choose among. The first wins a tie."""
    grids: dict[str, list[dict[str, Any]]] = {
        "svm": [{"C": 20.0, "gamma": gamma / width} for gamma in (1.0, 0.5, 2.0)],
        "elm": [{"n_hidden": 500, "alpha": alpha} for alpha in (1e-3, 1e-4, 1e-2)],
        "knn": [{"n_neighbors": count} for count in (3, 1, 7)],
        "linear-svm": [{"C": c} for c in (0.1, 0.01, 1.0)],
    }
    return grids.get(kind, [{}])


def _balance(labels: Ints) -> Floats | None:
    """Weights under which every class counts alike, unless they nearly do already."""
    counts = np.bincount(labels)
    return 1 / counts[labels] if counts.max() > _IMBALANCE * counts.min() else None


def _references(table: WindowTable, segments: Ints) -> list[Spectrum]:
    features = table.settings.feature_set()
    if not features.reference_methods:
        return []
    classes = [segments[table.labels[segments] == label] for label in range(table.classes)]
    means = np.transpose([table.sums[members].sum(axis=0) / len(table.rows(members)) for members in classes])
    return [features.spectrum(means, method) for method in features.reference_methods]


def _fit(choice: Choice, segments: Ints, kind: str, seed: int) -> Judge:
    table, rows = choice.table, choice.table.rows(segments)
    features, references = table.settings.feature_set(), _references(table, segments)
    by_class = [rows[table.labels[table.owners[rows]] == label] for label in range(table.classes)]
    rows = np.concatenate([own[:: math.ceil(len(own) * table.classes / _MOST_ROWS)] for own in by_class])
    labels, values = table.labels[table.owners[rows]], features.finish(table.measures[rows], references)
    quantiles = np.maximum.accumulate(np.quantile(values, np.linspace(0, 1, _QUANTILES), axis=(0, 1)))
    classifier = fit_classifier(kind, ranks(values, quantiles), labels, _balance(labels), seed, **choice.settings)
    return Judge(features, references, quantiles, classifier)
