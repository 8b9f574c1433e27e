"""The nine-estimator study: seven spectral descriptors against class references, on halves of the Bonn files."""

from dataclasses import replace

import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import StratifiedGroupKFold, StratifiedKFold
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.papers.common import BONN_RATE, BONN_SETS, bonn_files, print_table
from rtdetect import analysis
from rtdetect.segments.training import Recipe, train_model, twin_groups

TASKS = ("AE", "CD", "ACE", "CDE", "ABCDE")
PRINTED = {
    "random forest": {
        "periodogram": (98.5, 74.25, 98.17, 81.67, 82.0),
        "welch": (100, 74.5, 98.17, 83.5, 85.1),
        "multitaper": (100, 79.0, 98.5, 82.5, 86.0),
        "yule-walker": (100, 78.0, 95.17, 82.0, 82.8),
        "covariance": (100, 79.0, 93.83, 82.17, 81.2),
        "modified-covariance": (100, 78.0, 94.83, 82.5, 83.7),
        "burg": (100, 79.5, 94.67, 83.67, 83.6),
        "lomb-scargle": (100, 85.25, 99.17, 87.66, 89.4),
        "music": (100, 99.75, 99.17, 99.67, 98.8),
    },
    "3-NN": {
        "periodogram": (97.75, 64.5, 94.5, 76.0, 68.4),
        "welch": (97.75, 62.0, 95.67, 71.17, 71.9),
        "multitaper": (97.75, 62.75, 95.17, 73.17, 72.6),
        "yule-walker": (97.25, 63.25, 91.17, 68.33, 70.1),
        "covariance": (95.25, 61.75, 90.0, 66.33, 67.6),
        "modified-covariance": (95.25, 64.0, 90.16, 71.0, 67.0),
        "burg": (95.6, 61.5, 91.17, 66.0, 67.3),
        "lomb-scargle": (99.0, 80.0, 99.17, 85.33, 83.4),
        "music": (99.5, 93.5, 97.83, 93.83, 90.7),
    },
}
CLASSIFIERS = {
    "random forest": lambda: RandomForestClassifier(30, random_state=0),
    "3-NN": lambda: make_pipeline(StandardScaler(), KNeighborsClassifier(3)),
}
HALF = 2048
FOLDS = 10
GRID = 256


def main() -> None:
    files = bonn_files()
    halves = [replace(file, samples=file.samples[first : first + HALF]) for file in files for first in (0, HALF)]
    signals = np.array([half.samples[:, 0] for half in halves])
    sets = np.repeat(list(BONN_SETS), 200)
    groups = np.repeat(twin_groups(files), 2)
    print(f"Nine estimators: accuracy in % on {len(halves)} half files in {len(set(groups))} groups of twins.\n")
    honest = {method: without_leakage(signals, sets, groups, method) for method in analysis.ESTIMATORS}
    for classifier, printed in PRINTED.items():
        _show(
            f"{classifier}: printed / ours. References from training folds; halves and twins in one fold.",
            {method: (printed[method], ours[classifier]) for method, ours in honest.items()},
        )
    leaking = {method: own_class_reference(signals, sets, method) for method in ("welch", "burg", "music")}
    for classifier, printed in PRINTED.items():
        _show(
            f"{classifier}: printed / ours when the true class picks the reference, which no detector can do.",
            {method: (printed[method], ours[classifier]) for method, ours in leaking.items()},
        )
    best_recipe("half files", halves, groups)
    best_recipe("whole files", files, groups[::2])


def settings(method):
    """The paper states none. These are the toolbox's, but that MUSIC is the textbook pseudo-spectrum, mean and all."""
    if method == "music":
        return {"n_fft": GRID, "pseudo": True, "demean": False}
    return {} if method in ("periodogram", "welch", "multitaper", "lomb-scargle") else {"n_fft": GRID}


def without_leakage(signals, sets, groups, method):
    """A class's reference does not depend on the task, so each fold's features serve all five."""
    folds = []
    for train, test in StratifiedGroupKFold(FOLDS, shuffle=True, random_state=0).split(signals, sets, groups):
        transformer = analysis.ClassReferenceFeatures(BONN_RATE, method, settings=settings(method))
        folds.append((transformer.fit(signals[train], sets[train]).transform(signals), train, test))
    versus = [name.partition("_vs_")[2] for name in transformer.get_feature_names_out()]
    return {
        name: [_accuracy(make, folds, sets, task, np.isin(versus, ["", *task])) for task in TASKS]
        for name, make in CLASSIFIERS.items()
    }


def own_class_reference(signals, sets, method):
    """Seven features against the reference of the signal's own class, then plain 10-fold cross-validation."""
    features = np.empty((len(signals), 7))
    for name in BONN_SETS:
        own = signals[sets == name].T
        spectra, reference = (analysis.spectrum(x, BONN_RATE, method, **settings(method)) for x in (own, own.mean(1)))
        features[sets == name] = np.transpose([*analysis.describe(spectra, reference).values()])
    folds = [(features, *split) for split in StratifiedKFold(FOLDS, shuffle=True, random_state=0).split(signals, sets)]
    return {name: [_accuracy(make, folds, sets, task) for task in TASKS] for name, make in CLASSIFIERS.items()}


def best_recipe(unit, segments, groups):
    """What `rtdetect train segments` does unless told otherwise."""
    trained = train_model(segments, Recipe(folds=FOLDS), groups=groups)
    scores = trained.model.meta["scores"]
    print_table(
        ["set", *(f">as {name}" for name in trained.model.classes), ">unjudged"],
        [[name, *row] for name, row in zip(trained.model.classes, scores["confusion"], strict=True)],
        f"The product's recipe on {unit}: {scores['protocol']}",
    )
    right = [told == segment.label for told, segment in zip(trained.held_out, segments, strict=True)]
    sums, sizes = np.bincount(groups, right), np.bincount(groups)
    drawn = np.random.default_rng(0).integers(len(sums), size=(2000, len(sums)))
    low, high = np.percentile(100 * sums[drawn].sum(axis=1) / sizes[drawn].sum(axis=1), [2.5, 97.5])
    print(
        f"\nFive classes: printed 98.8, ours {100 * scores['accuracy']:.1f} (95 % interval {low:.1f} to {high:.1f},"
        f" by resampling groups). Seizure or not: {100 * scores['state_accuracy']:.1f}.\n"
    )


def _accuracy(make, folds, sets, task, columns=slice(None)):
    right = []
    for features, *split in folds:
        train, test = (rows[np.isin(sets[rows], list(task))] for rows in split)
        fitted = make().fit(features[train][:, columns], sets[train])
        right.extend(fitted.predict(features[test][:, columns]) == sets[test])
    return 100 * np.mean(right)


def _show(title, by_method):
    rows = [
        [method, *(f"{a:.1f} / {b:5.1f}" for a, b in zip(*pair, strict=True))] for method, pair in by_method.items()
    ]
    print_table(["estimator", *(">" + "-".join(task) for task in TASKS)], rows, title)
    print(flush=True)


if __name__ == "__main__":
    main()
