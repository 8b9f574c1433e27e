"""Alternatives to the `imagery` model's recipe: `python benchmarks/cursor_variants.py`, with RTDETECT_DATA set.

It sees only the first two thirds of the people, on the full cap, with no calibration, in six folds of whole people.
"""

import os
import sys
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.svm import SVC, LinearSVC

from rtdetect import FeatureStream
from rtdetect.classifiers.elm import ELMClassifier
from rtdetect.pipelines.cursor.channels import find_channels, laplacian
from rtdetect.pipelines.cursor.tangent_space.settings import AlignedSettings
from rtdetect.pretrained.imagery_card import table
from rtdetect.pretrained.imagery_study import ELECTRODES, ImageryStudy, examples_of, open_people
from rtdetect.training.cursor.tangent_space.population import SVM_COST, blank_model, mirror_columns

FOLDS = 6
BANDS = {"mu": (9.0, 14.0), "beta": (14.0, 32.0)}
SETTINGS = AlignedSettings()


def linear_svm(rows):
    return LinearSVC(C=SVM_COST / len(rows), fit_intercept=False, dual=False)


CLASSIFIERS = {
    "an ELM of 1000 units": lambda rows: ELMClassifier(1000, alpha=0.03, gain=1 / rows.std(), random_state=0),
    "an RBF SVM": lambda rows: SVC(C=0.5),
    "logistic regression": lambda rows: LogisticRegression(C=4 * SVM_COST / len(rows), fit_intercept=False),
}


def tangents(people, settings=SETTINGS):
    """Shape (2, trials, features): as they are, and mirrored."""
    model = blank_model(ELECTRODES, features=asdict(settings))
    rows = np.nan_to_num(np.vstack([examples_of(runs, model).trials for runs in people.values()]))
    return np.array([rows, rows[:, mirror_columns(ELECTRODES)]])


def band(low, high):
    return replace(SETTINGS, highpass=low, condition=replace(SETTINGS.condition, lowpass=high))


def streamed(people, family):
    """The same for a family of `FeatureStream` behind Laplacians at C3 and C4, less its mean so far in the run."""
    rows = []
    for run in (run for runs in people.values() for run in runs):
        weights = find_channels(ELECTRODES, run.header.labels).weights.T @ laplacian(ELECTRODES, ("C3", "C4"))
        stream = FeatureStream(run.header.rate, ("C3", "C4"), families=family, window=1, bands=BANDS, highpass=5)
        times, values = stream.push(run.read() @ weights)
        values = values[:, [i for side in ("C3", "C4") for i, name in enumerate(stream.names) if name.startswith(side)]]
        for cue in (cue.onset for cue in run.annotations if cue.text != "T0"):
            so_far = np.nanmean(values[times <= cue + SETTINGS.stop], axis=0)
            inside = (times >= cue + SETTINGS.start + stream.window) & (times <= cue + SETTINGS.stop)
            fading = np.exp((cue - times[inside]) / SETTINGS.fading)
            rows.append(np.average(np.nan_to_num(values[inside] - so_far), axis=0, weights=fading))
    rows = np.array(rows)
    both = np.array([rows, np.roll(rows, rows.shape[1] // 2, axis=1)])
    return np.clip(both / (both.std(axis=(0, 1)) + 1e-12), -4, 4)


def accuracy(features, labels, people, classifier=linear_svm, mirrored=True):
    """Each person's, in per cent."""
    right = np.zeros(len(labels))
    for held in (people % FOLDS == fold for fold in range(FOLDS)):
        rows, targets = features[0, ~held], labels[~held]
        if mirrored:
            rows, targets = np.vstack([rows, features[1, ~held]]), np.concatenate([targets, ~targets])
        right[held] = classifier(rows).fit(rows, targets).predict(features[0, held]) == labels[held]
    return 100 * np.bincount(people, right) / np.bincount(people)


def main():
    if not os.environ.get("RTDETECT_DATA"):
        sys.exit("set RTDETECT_DATA to the folder that holds imagery/ and imagery_people/")
    people = open_people(Path(os.environ["RTDETECT_DATA"]))
    people = {person: runs for person, runs in people.items() if person not in ImageryStudy(people).last_third}
    cues = [
        (i, a.text) for i, runs in enumerate(people.values()) for r in runs for a in r.annotations if a.text != "T0"
    ]
    labels, who = np.array([text == "T2" for _, text in cues]), np.array([i for i, _ in cues])
    broad = tangents(people)
    bank = np.dstack([tangents(people, band(*edges)) for edges in BANDS.values()]) / np.sqrt(len(BANDS))
    results = {
        "the recipe: one band, mirrored trials, a linear SVM": accuracy(broad, labels, who),
        "without mirrored trials": accuracy(broad, labels, who, mirrored=False),
        "a filter bank of mu and beta": accuracy(bank, labels, who),
    }
    for family in ("burg", "hilbert"):
        extra = streamed(people, family) * broad.std()
        results[f"with {family.title()} features added"] = accuracy(np.dstack([broad, extra]), labels, who)
        results[f"{family.title()} features alone"] = accuracy(extra, labels, who)
    results |= {name: accuracy(broad, labels, who, make) for name, make in CLASSIFIERS.items()}
    recipe, rows = next(iter(results.values())), []
    for name, each in results.items():
        gain = each - recipe
        rows.append((name, f"{each.mean():.1f}", f"{gain.mean():+.1f} ± {gain.std(ddof=1) / np.sqrt(len(gain)):.1f}"))
    print(table((f"{len(people)} people", "accuracy, %", "difference ± standard error"), rows))


if __name__ == "__main__":
    main()
