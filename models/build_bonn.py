"""Rebuild the bundled `bonn` model, and print the figures of its card: `python models/build_bonn.py`.

RTDETECT_DATA names the folder that holds bonn/{Z,O,N,F,S}, and delhi/ for a test on other people.
"""

import os
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
from sklearn.model_selection import StratifiedGroupKFold

from rtdetect import Detector, Model, StateEvent
from rtdetect.segments.training import Recipe, Segment, read_segments, train_model, twin_groups

RATE = 173.61
FOLDS = 5
# The low-pass has died away by 45 Hz, so the 50 Hz mains peak never reaches a feature.
RECIPE = Recipe(("reflection", "rhythm", "envelope", "qpc"), "svm", window=4.0, lowpass=40.0, folds=0, parts=1)
TEXTS = {
    "summary": "Seizure or not, from one intracranial or scalp channel in 4 s windows",
    "training_data": "Bonn sets A to E: 500 single-channel segments of 23.6 s (Andrzejak et al. 2001, "
    "Phys. Rev. E 64, 061907)",
    "limits": "Five patients and five volunteers, with artefacts cut out and no patient ids, so it is not scored by "
    "person. All its seizures are intracranial. Not for scalp recordings, and not a medical device.",
    "terms": "Research and education only, as the Bonn data are.",
}


def main() -> None:
    if not os.environ.get("RTDETECT_DATA"):
        sys.exit("set RTDETECT_DATA to the folder that holds bonn/ and delhi/")
    data = Path(os.environ["RTDETECT_DATA"])
    files = read_segments([data / "bonn"], rate=RATE)
    groups = twin_groups(files)
    alarms: dict[str, Counter[str]] = {name: Counter() for name in VARIANTS}
    splitter = StratifiedGroupKFold(FOLDS, shuffle=True, random_state=0)
    for train, test in splitter.split(groups, [file.label for file in files], groups):
        model = fit([files[i] for i in train])
        for name, vary in VARIANTS.items():
            alarms[name].update(files[i].label for i in test if raises_alarm(model, vary(files[i])))
        print(f"scored {len(test)} held-out files", file=sys.stderr, flush=True)
    model = fit(files)
    delhi = Counter(s.label for s in read_segments([data / "delhi"], rate=200.0) if raises_alarm(model, s))
    scores = {
        "protocol": f"files with an ictal event, of 100 a set; {FOLDS}-fold cross-validation, twins in one fold",
        **{name: {label: counts[label] for label in "ZONFS"} for name, counts in alarms.items()},
        "Delhi, of 50 a class": {label: delhi[label] for label in ("interictal", "preictal", "ictal")},
    }
    for name, score in scores.items():
        print(f"{name}: {score}")
    Model({**model.meta, **TEXTS, "scores": scores}, model.arrays).save(
        Path(__file__).with_name("bonn.rtd"), overwrite=True
    )


def fit(files: list[Segment]) -> Model:
    two_classes = [replace(file, label="ictal" if file.label == "S" else "interictal") for file in files]
    return train_model(two_classes, RECIPE, name="bonn").model


def raises_alarm(model: Model, segment: Segment) -> bool:
    events = Detector(model, segment.rate, segment.channels).push(segment.samples)
    return any(isinstance(event, StateEvent) and event.state == "ictal" for event in events)


def without_hum(file: Segment) -> Segment:
    """Without the mains line and those of its harmonics, which the sampling folds down to 74, 24 and 76 Hz."""
    frequencies, transform = np.fft.rfftfreq(len(file.samples), 1 / RATE), np.fft.rfft(file.samples, axis=0)
    for line in (50, RATE - 100, RATE - 150, 250 - RATE):
        transform[np.abs(frequencies - line) < 0.3] = 0
    return replace(file, samples=np.fft.irfft(transform, len(file.samples), axis=0))


VARIANTS = {"as recorded": lambda file: file, "with the mains lines cut out": without_hum}

if __name__ == "__main__":
    main()
