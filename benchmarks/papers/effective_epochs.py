"""Ergün and Aydemir (2018): effective epochs for cursor direction, on BCI Competition II set Ia.

The test trials' classes are read by `score_cursor` and `_accuracy` alone, to score finished decisions.
"""

from pathlib import Path

import numpy as np
from scipy.signal import welch
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from benchmarks.papers.common import data_folder
from rtdetect.cursor import score_cursor, train_cursor

CLASSIFIERS = ("svm", "knn", "lda", "elm")
PAPER_EPOCHS = {"svm": (0, 2, 3, 5, 6), "knn": (6, 7), "lda": (0, 5, 7)}
PRINTED_ALL = {"svm": 74.06, "knn": 80.20, "lda": 63.13}
PRINTED_SELECTED = {"svm": 91.46, "knn": 84.30, "lda": 81.26}
BEST_IN_THE_PAPERS_TABLE = 93.5
BANDS = ((24, 37), (60, 90))


def main() -> None:
    path = data_folder("bci2_ia") / "bci2_ia.npz"
    print("Effective epochs (Ergün and Aydemir 2018): accuracy in % on set Ia's 293 test trials\n")
    reproduce(path)
    print(f"\nAttempts at more than {BEST_IN_THE_PAPERS_TABLE} %, all fixed before any was scored\n")
    attempt(path)


def reproduce(path: Path) -> None:
    def ours(classifier, epochs):
        model = train_cursor(path, decoder="epochs", classifier=classifier, epochs=epochs)
        return 100 * score_cursor(path, model).accuracy, model

    _row("", CLASSIFIERS)
    _row("all epochs, printed", [PRINTED_ALL.get(kind) for kind in CLASSIFIERS])
    _row("all epochs, ours", [ours(kind, range(14))[0] for kind in CLASSIFIERS])
    _row("the paper's epochs for each classifier, printed", [PRINTED_SELECTED.get(kind) for kind in CLASSIFIERS])
    _row("the paper's epochs for each classifier, ours", [ours(*item)[0] for item in PAPER_EPOCHS.items()] + [None])
    _row("the paper's epochs for the SVM, ours", [ours(kind, PAPER_EPOCHS["svm"])[0] for kind in CLASSIFIERS])
    searched = [ours(kind, None) for kind in CLASSIFIERS]
    _row("epochs and threshold from training trials alone, ours", [accuracy for accuracy, _ in searched])
    print()
    for kind, (_, model) in zip(CLASSIFIERS, searched, strict=True):
        found = model.meta["selection"]
        print(
            f"{kind}: threshold {found['threshold']} %, epochs {list(found['epochs'])}, counts {list(found['counts'])}"
        )


def attempt(path: Path) -> None:
    """The offsets differ between the two parts, so each attempt ignores them or takes them off."""
    with np.load(path) as archive:
        training, classes, test = archive["X_train"].astype(float), archive["y_train"], archive["X_test"].astype(float)
    plain, plain_test = _course_and_power(training), _course_and_power(test)
    full, full_test = (_centred(np.hstack([_course_and_power(x), x.mean(axis=2)])) for x in (training, test))
    svm = _svm().fit(full, classes).decision_function(full_test)
    lda = make_pipeline(StandardScaler(), LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto"))
    linear = lda.fit(full, classes).decision_function(full_test)
    sure = np.abs(svm) > np.quantile(np.abs(svm), 1 / 3)
    taught = _svm().fit(np.vstack([full, full_test[sure]]), np.concatenate([classes, svm[sure] > 0]))
    attempts = {
        "1. time course and fast power, SVM": (plain, _svm().fit(plain, classes).predict(plain_test)),
        "2. with channel means, each part centred on itself": (full, svm > 0),
        "3. as 2, SVM and LDA averaged": (None, svm / svm.std() + linear / linear.std() > 0),
        "4. as 2, refitted with its surest test decisions": (None, taught.predict(full_test)),
    }
    _row("", ("train CV", "test"))
    for name, (features, decisions) in attempts.items():
        folds = StratifiedKFold(10, shuffle=True, random_state=0)
        validated = None if features is None else 100 * cross_val_score(_svm(), features, classes, cv=folds).mean()
        _row(name, [validated, _accuracy(path, decisions)])
    print("\nOnly attempt 1 could run live: the others need all the test trials, without their classes, at once.")


def _course_and_power(trials):
    """Each epoch's mean less the first one's in channels 1 to 3, and log power in two fast bands in all six."""
    means = trials[:, :3].reshape(len(trials), 3, 14, -1).mean(axis=3)
    frequencies, density = welch(trials, 256, nperseg=128)
    powers = [np.log(density[..., (frequencies >= low) & (frequencies <= high)].mean(axis=2)) for low, high in BANDS]
    return np.hstack([(means[..., 1:] - means[..., :1]).reshape(len(trials), -1), *powers])


def _centred(features):
    return features - features.mean(axis=0)


def _svm():
    return make_pipeline(StandardScaler(), SVC())


def _accuracy(path, decisions):
    with np.load(path) as archive:
        return 100 * float(np.mean(archive["y_test"] == decisions))


def _row(name, cells):
    texts = ["-" if cell is None else cell if isinstance(cell, str) else f"{cell:.2f}" for cell in cells]
    print(f"{name:56}" + "".join(f"{text:>10}" for text in texts), flush=True)


if __name__ == "__main__":
    main()
