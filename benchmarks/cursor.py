"""Motor imagery on real recordings, beside pyRiemann: `python benchmarks/cursor.py`, with RTDETECT_DATA set.

`rtdetect.pretrained.imagery_study` has the protocol. The peers get the same runs, trials and electrodes, filtered as
MOABB does (8 to 32 Hz, forwards and backwards), and are trained on two runs and tested on the third.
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
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score
from sklearn.pipeline import make_pipeline

from rtdetect import Detector
from rtdetect.pipelines.cursor.channels import find_channels
from rtdetect.pretrained import imagery_card as card
from rtdetect.pretrained.imagery_study import ELECTRODES, ImageryStudy, open_people, stillness

PEERS = {
    "pyRiemann CSP + LDA": lambda: make_pipeline(CSP(6), LinearDiscriminantAnalysis()),
    "pyRiemann tangent space + logistic regression": lambda: make_pipeline(TangentSpace(), LogisticRegression()),
}
PEER_SPANS_S = ((0.5, 2.5), (0.5, 4.0))  # each peer is given the better of the two


def report(study, data):
    rows = card.all_accuracies(study)
    peers = _peers(study)
    print(card.accuracy_table(study, rows | peers), card.eyes_line(study), sep="\n\n")
    ours = np.array(list(rows[card.CALIBRATED].values()))
    for name, results in peers.items():
        lead = ours - np.array(list(results.values()))
        print(f"calibrated, ahead of {name} by {100 * lead.mean():.1f} points (p = {stats.wilcoxon(lead).pvalue:.2g})")
    print("", card.few_trials_table(study), card.steering_table(study), sep="\n\n")
    model = study.model()
    print("", card.stillness_line(*stillness(data, model)), sep="\n")
    median, worst = _latency(next(iter(study.people.values()))[0], model)
    print(f"\none continuous update: median {median:.2f} ms, 99th percentile {worst:.2f} ms")


def _peers(study):
    results = {name: {span: {} for span in PEER_SPANS_S} for name in PEERS}
    for person, runs in study.people.items():
        filtered = [_filtered(run) for run in runs]
        trials = [(i, cue) for i, run in enumerate(runs) for cue in run.annotations if cue.text != "T0"]
        labels, groups = [cue.text for _, cue in trials], [i for i, _ in trials]
        rate = runs[0].header.rate
        for start, stop in PEER_SPANS_S:
            rows = np.arange(round(start * rate), round(stop * rate))
            epochs = np.array([filtered[i][round(cue.onset * rate) + rows].T for i, cue in trials])
            covariances = Covariances("oas").transform(epochs)
            for name, make in PEERS.items():
                folds = cross_val_score(make(), covariances, labels, groups=groups, cv=LeaveOneGroupOut())
                results[name][start, stop][person] = float(folds.mean())
    return {name: max(spans.values(), key=lambda each: sum(each.values())) for name, spans in results.items()}


def _filtered(recording):
    samples = recording.read() @ find_channels(ELECTRODES, recording.header.labels).weights.T
    sections = signal.butter(4, (8, 32), "bandpass", fs=recording.header.rate, output="sos")
    return signal.sosfiltfilt(sections, samples, axis=0)


def _latency(recording, model):
    detector = Detector(model, recording.header.rate, recording.header.labels, continuous=True)
    samples, hop, seconds = recording.read(), round(recording.header.rate / 20), []
    for start in range(0, len(samples), hop):
        began = time.perf_counter()
        detector.push(samples[start : start + hop])
        seconds.append(time.perf_counter() - began)
    return 1000 * np.percentile(seconds, (50, 99))


def main():
    if not os.environ.get("RTDETECT_DATA"):
        sys.exit("set RTDETECT_DATA to the folder that holds imagery/, imagery_people/ and scalp/")
    data = Path(os.environ["RTDETECT_DATA"])
    report(ImageryStudy(open_people(data), lambda step: print(step, file=sys.stderr)), data)


if __name__ == "__main__":
    main()
