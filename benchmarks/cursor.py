"""Motor imagery on real recordings, beside pyRiemann: `python benchmarks/cursor.py`, with RTDETECT_DATA set.

`rtdetect.pretrained.imagery_study` has the protocol. The peers get the same runs, trials and electrodes, filtered as
MOABB does (8 to 32 Hz, forwards and backwards), and the same splits as the calibrated model.
"""

import os
import sys
import time
from pathlib import Path

import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from scipy import signal, stats
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from rtdetect import Detector
from rtdetect.pipelines.cursor.tangent_space.settings import find_electrodes
from rtdetect.pretrained import imagery_card as card
from rtdetect.pretrained.imagery_study import ELECTRODES, ImageryStudy, open_people, other_labs_splits
from rtdetect.training.cursor.tangent_space.learner import teachable

PEERS = {
    "pyRiemann CSP + LDA": lambda: make_pipeline(CSP(6), LinearDiscriminantAnalysis()),
    "pyRiemann tangent space + logistic regression": lambda: make_pipeline(TangentSpace(), LogisticRegression()),
}
PEER_SPANS_S = ((0.5, 2.5), (0.5, 4.0))  # each peer is given the better of the two


def report(study, data):
    rows = {card.CALIBRATED: study.calibrated_accuracies}
    others = [[i for i in range(3) if i != test] for test in range(3)]
    peers = _peers({person: (runs, list(zip(others, range(3), strict=True))) for person, runs in study.people.items()})
    print(card.accuracy_table(study, rows | peers), end="\n\n")
    ours = np.array(list(rows[card.CALIBRATED].values()))
    for name, results in peers.items():
        lead = ours - np.array(list(results.values()))
        print(f"calibrated, ahead of {name} by {100 * lead.mean():.1f} points (p = {stats.wilcoxon(lead).pvalue:.2g})")
    people = other_labs_splits(data)
    for kind, when in enumerate(("within a day", "across days")):
        for name, results in _peers({p: (runs, splits[kind]) for p, (runs, splits) in people.items()}).items():
            print(f"in the other lab, {when}, {name}: {100 * np.mean(list(results.values())):.1f} %")
    model = study.model()
    for name, timed in (("pretrained", model), ("calibrated", teachable(model))):
        median, worst = _latency(next(iter(study.people.values()))[0], timed)
        print(f"one continuous update, {name}: median {median:.2f} ms, 99th percentile {worst:.2f} ms")


def _peers(people):
    """`people` has each person's runs, and for each run to test the runs to train on."""
    results = {name: {span: {} for span in PEER_SPANS_S} for name in PEERS}
    for person, (runs, splits) in people.items():
        filtered, rate = [_filtered(run) for run in runs], runs[0].header.rate
        trials = [(i, cue) for i, run in enumerate(runs) for cue in run.annotations if cue.text != "T0"]
        labels, groups = np.array([cue.text for _, cue in trials]), np.array([i for i, _ in trials])
        for start, stop in PEER_SPANS_S:
            rows = np.arange(round(start * rate), round(stop * rate))
            epochs = np.array([filtered[i].take(round(cue.onset * rate) + rows, 0, mode="clip").T for i, cue in trials])
            covariances = Covariances("oas").transform(epochs)
            for name, make in PEERS.items():
                right = []
                for train, test in splits:
                    peer = make().fit(covariances[np.isin(groups, train)], labels[np.isin(groups, train)])
                    right += list(peer.predict(covariances[groups == test]) == labels[groups == test])
                results[name][start, stop][person] = float(np.mean(right))
    return {name: max(spans.values(), key=lambda each: sum(each.values())) for name, spans in results.items()}


def _filtered(recording):
    weights = find_electrodes(ELECTRODES, recording.header.labels).weights
    sections = signal.butter(4, (8, 32), "bandpass", fs=recording.header.rate, output="sos")
    return signal.sosfiltfilt(sections, recording.read() @ weights[weights.any(axis=1)].T, axis=0)


def _latency(recording, model):
    detector = Detector(model, recording.header.rate, recording.header.labels, continuous=True)
    samples, hop, seconds = recording.read(), round(recording.header.rate / 20), []
    for start in range(0, len(samples), hop):
        began = time.process_time()
        detector.push(samples[start : start + hop])
        seconds.append(time.process_time() - began)
    return 1000 * np.percentile(seconds, (50, 99))


def main():
    if not os.environ.get("RTDETECT_DATA"):
        sys.exit("set RTDETECT_DATA to the folder that holds imagery/, imagery_people/ and imagery_openbci/")
    data = Path(os.environ["RTDETECT_DATA"])
    report(ImageryStudy(open_people(data), lambda step: print(step, file=sys.stderr)), data)


if __name__ == "__main__":
    main()
