"""The bicoherence study: five bands' QPC into an ELM, an SVM and an MLP, on Delhi and on scalp EEG.

The paper's recordings are private, so its figures stand beside ours for reference alone.
"""

import csv
import time
import warnings
from collections import defaultdict

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import StratifiedGroupKFold, StratifiedKFold
from sklearn.neural_network import MLPClassifier
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from benchmarks.papers.common import data_folder, print_table
from rtdetect import analysis, open_recording
from rtdetect.classifiers.elm import ELMClassifier
from rtdetect.segments.training import read_segments, twin_groups

PRINTED = {"ELM": (98.6, 0.12), "SVM": (91.25, 3.5), "MLP": (95.33, 58.44)}
CLASSIFIERS = {
    "ELM": lambda seed: ELMClassifier(25, random_state=seed),
    "SVM": lambda seed: SVC(kernel="linear"),
    "MLP": lambda seed: MLPClassifier((10, 12), "logistic", solver="lbfgs", alpha=0.01, random_state=seed),
}
FORMS = {"bounded": slice(0, 5), "log magnitude": slice(5, 10)}
SEGMENT_S = 10.0
PREICTAL_S = 1800.0
CLIP_UV = 800.0  # the CHB-MIT seizure files are clipped there, and its other files are not
DELHI_RATE = 200.0
REPEATS = 10


def main() -> None:
    rows = [
        ["printed", "", *(f"{a:.1f}" for a, _ in PRINTED.values()), *(f"{1e3 * s:.0f}" for _, s in PRINTED.values())]
    ]
    features, labels, groups = delhi()
    rows += compare("Delhi, 50/50, twins together", features, labels, groups, 2)
    features, labels, people = scalp()
    for state in ("preictal", "ictal", "postictal"):
        print(f"scalp: {(labels == state).sum()} {state} segments of {len(set(people[labels == state]))} people")
    rows += compare("scalp, 5 folds by person", features, labels, people, 5)
    rows += compare("scalp, 50/50 by segment, as the paper", features, labels, None, 2)
    print_table(
        ["data", "QPC", *(f">{name} %" for name in CLASSIFIERS), *(f">{name} ms" for name in CLASSIFIERS)],
        rows,
        f"Three classes: balanced accuracy (33.3 by chance), mean of {REPEATS} shuffles, and median training time",
    )


def coupling(samples, rate, window):
    """Shape (windows, 10): five bounded values and five log magnitudes, each the mean over the channels."""
    result = analysis.qpc(samples, rate, window=window)
    return np.nanmean([*result.bounded.values(), *result.log_magnitude.values()], axis=2).T


def delhi():
    segments = read_segments([data_folder("delhi")], rate=DELHI_RATE)
    features = np.vstack([coupling(segment.samples, segment.rate, None) for segment in segments])
    return features, np.array([segment.label for segment in segments]), twin_groups(segments)


def scalp():
    """Whole 10 s segments of the patients' longitudinal bipolar pairs, with each one's state and person."""
    folder = data_folder("scalp")
    with (folder / "manifest.csv").open(newline="", encoding="utf-8") as file:
        entries = [entry for entry in csv.DictReader(file) if entry["dataset"] in ("CHB-MIT", "Siena")]
    onsets = defaultdict(list)
    for entry in entries:
        if "|" not in entry["offset_s"]:  # else its place in the source record is uncertain
            onsets[entry["source_record"]] += [float(entry["offset_s"]) + onset for onset, _ in _seizures(entry)]
    features, labels, people = [], [], []
    for entry in entries:
        recording = open_recording(folder / entry["file"])
        for state, start, stop in _spans(entry, onsets[entry["source_record"]]):
            if stop - start < SEGMENT_S:
                continue
            pairs, _ = analysis.bipolar_pairs(recording.read(start, stop), recording.header.labels)
            pairs = np.clip(pairs[:, np.ptp(pairs, axis=0) > 0], -CLIP_UV, CLIP_UV)
            if pairs.size:
                features.append(coupling(pairs, recording.header.rate, SEGMENT_S))
                labels += [state] * len(features[-1])
                people += [entry["person"]] * len(features[-1])
    return np.vstack(features), np.array(labels), np.array(people)


def _seizures(entry):
    return [tuple(map(float, span.split("-"))) for span in entry["seizures_s"].replace(";", " ").split()]


def _spans(entry, onsets):
    """Pre-ictal is within half an hour before an onset; post-ictal is what the excerpts hold after an end."""
    duration = float(entry["duration_s"])
    if seizures := _seizures(entry):
        ictal = [("ictal", *seizure) for seizure in seizures]
        return [("preictal", 0.0, seizures[0][0]), *ictal, ("postictal", seizures[-1][1], duration)]
    if entry["kind"] == "background":
        soon = any(0 < onset - float(entry["offset_s"]) <= PREICTAL_S for onset in onsets)
        return [("preictal", 0.0, duration)] if soon else []
    return [(entry["kind"], 0.0, duration)] if entry["kind"] in ("preictal", "postictal") else []


def compare(name, features, labels, groups, folds):
    rows = []
    for form, columns in FORMS.items():
        results = [_score(make, features[:, columns], labels, groups, folds) for make in CLASSIFIERS.values()]
        rows.append([name, form, *(f"{100 * a:.1f}" for a, _ in results), *(f"{1e3 * s:.1f}" for _, s in results)])
    return rows


def _score(make, features, labels, groups, folds):
    """As in the paper, each class has equally many training segments, here drawn from those of the training fold."""
    accuracies, seconds = [], []
    for seed in range(REPEATS):
        random, told = np.random.default_rng(seed), np.empty_like(labels)
        splitter = (StratifiedKFold if groups is None else StratifiedGroupKFold)(folds, shuffle=True, random_state=seed)
        for train, test in splitter.split(features, labels, groups):
            by_class = [train[labels[train] == label] for label in np.unique(labels)]
            train = np.concatenate([random.permutation(own)[: min(map(len, by_class))] for own in by_class])
            standard = StandardScaler().fit(features[train]).transform(features)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)  # the iteration limit is the stopping rule
                start = time.process_time()
                fitted = make(seed).fit(standard[train], labels[train])
                seconds.append(time.process_time() - start)
            told[test] = fitted.predict(standard[test])
        accuracies.append(balanced_accuracy_score(labels, told))
    return np.mean(accuracies), np.median(seconds)


if __name__ == "__main__":
    main()
