"""Motor imagery on real recordings, leaving one run out: `python benchmarks/cursor.py`, with RTDETECT_DATA set.

Each model, and the choice of its decoder, comes from a person's other runs alone.
"""

import os
import sys
import time
from itertools import groupby
from pathlib import Path

import numpy as np

from rtdetect import Detector, open_recording
from rtdetect.cursor import score_cursor, train_cursor

LABELS = "T1=left,T2=right"
DECODERS = ("auto", "imagery", "csp", "laplacian", "epochs")
SENSITIVITIES = ("low", "default", "high")
REST_S, EFFORT_S = (2.0, 4.1), (1.5, 4.0)  # when a one-second window ends, after the annotation


def main() -> None:
    if not os.environ.get("RTDETECT_DATA"):
        sys.exit("set RTDETECT_DATA to the folder that holds imagery/")
    files = sorted(Path(os.environ["RTDETECT_DATA"], "imagery").glob("*.edf"))
    people = {person: list(runs) for person, runs in groupby(files, key=lambda path: path.stem[:4])}
    print(f"{'accuracy %':28}" + "".join(f"{name:>14}" for name in (*people, "mean")))
    models = {}
    for decoder in DECODERS:
        accuracies = []
        for runs in people.values():
            for run in runs:
                models[decoder, run] = train_cursor([r for r in runs if r != run], labels=LABELS, decoder=decoder)
            scores = [score_cursor(run, models[decoder, run]) for run in runs]
            accuracies.append(100 * sum(score.correct for score in scores) / sum(score.trials for score in scores))
        print(f"{decoder:28}" + "".join(f"{value:14.1f}" for value in (*accuracies, np.mean(accuracies))), flush=True)
    print("auto chose:", " ".join(models["auto", run].meta["decoder"] for run in files))

    print("\ncontinuous, % of the time: still at rest / moving as cued / moving the other way")
    for level in SENSITIVITIES:
        shares = [np.mean([_moving(run, models["imagery", run], level) for run in runs], 0) for runs in people.values()]
        cells = ["/".join(f"{100 * share:.0f}" for share in row) for row in (*shares, np.mean(shares, axis=0))]
        print(f"{'sensitivity ' + level:28}" + "".join(f"{cell:>14}" for cell in cells))
    print("\none continuous update, median and 99th percentile: {:.2f} and {:.2f} ms".format(
        *_latency(files[0], models["imagery", files[0]])
    ))  # fmt: skip


def _moving(path, model, sensitivity):
    recording = open_recording(path)
    detector = Detector(model, recording.header.rate, recording.header.labels, continuous=True, sensitivity=sensitivity)
    detector.push(recording.read())
    times, _, velocity = detector.readings
    rest, effort = [], []
    for onset, _, text in recording.annotations:
        start, end = REST_S if text == "T0" else EFFORT_S
        rightwards = velocity[(times >= onset + start) & (times <= onset + end), 0]
        (rest if text == "T0" else effort).extend(-rightwards if text == "T1" else rightwards)
    return np.mean(np.equal(rest, 0)), np.mean(np.greater(effort, 0)), np.mean(np.less(effort, 0))


def _latency(path, model):
    recording = open_recording(path)
    detector = Detector(model, recording.header.rate, recording.header.labels, continuous=True)
    samples, hop, seconds = recording.read(), round(recording.header.rate / 20), []
    for start in range(0, len(samples), hop):
        began = time.perf_counter()
        detector.push(samples[start : start + hop])
        seconds.append(time.perf_counter() - began)
    return 1000 * np.percentile(seconds, (50, 99))


if __name__ == "__main__":
    main()
