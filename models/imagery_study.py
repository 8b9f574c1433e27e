"""What the `imagery` model is trained on, and how it does on people whom it has not seen.

The settings, and the thresholds for free steering, come from the first two thirds of the people. Each person is
scored by weights fitted to all the others, through the detector, from a cold start in every run.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtdetect import CursorEvent, Detector, Model, Recording, open_recording
from rtdetect.base.arrays import Flags, Floats, Ints
from rtdetect.cursor import train_cursor
from rtdetect.engine.detector import SENSITIVITIES
from rtdetect.pipelines.cursor.channels import channel_name
from rtdetect.pipelines.cursor.tangent_space.evidence import linear_scores
from rtdetect.pipelines.cursor.tangent_space.settings import EFFORT_S, REST_S
from rtdetect.training.cursor.scores import sharpness
from rtdetect.training.cursor.tangent_space.calibration import learn
from rtdetect.training.cursor.tangent_space.examples import Examples, examples, feature_trace
from rtdetect.training.cursor.tangent_space.population import blank_model, fit_population
from rtdetect.training.cursor.trials import gather

LABELS = {"t1": "left", "t2": "right", "t0": "rest"}
ELECTRODES = (
    *("F3", "Fz", "F4", "FC3", "FCz", "FC4", "C5", "C3", "C1", "Cz"),
    *("C2", "C4", "C6", "CP3", "CPz", "CP4", "P3", "Pz", "P4"),
)
FULL_CAP = "full cap"
CAPS = {
    FULL_CAP: ELECTRODES,
    "10-20 cap": ("F3", "Fz", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4"),
    "eight electrodes": ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CPz", "CP4"),
}
CONTROLS = {"frontal": ("Fp1", "Fp2", "F7", "Fz", "F8"), "occipital": ("P7", "O1", "O2", "P8")}
GOOD = 0.7
"""The accuracy that is usually held to be the least for useful control."""

_STILL = {"low": 0.98, "default": 0.905, "high": 0.8}  # shares of rest, among those above GOOD
_LONG_REST_S = 120.0

Accuracies = dict[str, float]
"""For each person, in 0..1."""


class Decoded(NamedTuple):
    """Whether each trial was right, and the steering's confidence at each hop of rest and of effort.

    In `effort` it is negative where the evidence points the wrong way.
    """

    right: Ints
    rest: Floats
    effort: Floats

    def steering(self, threshold: float) -> Floats:
        """The shares still at rest, moving as cued, and moving the other way."""
        flags = self.rest < threshold, self.effort >= threshold, self.effort <= -threshold
        return np.array([np.mean(each) for each in flags])


def open_people(data: Path) -> dict[str, list[Recording]]:
    """Each person's runs, in the order of their numbers."""
    files = sorted(data.glob("imagery*/**/*.edf"), key=lambda path: path.name)
    return {person: list(map(open_recording, paths)) for person, paths in groupby(files, lambda path: path.name[:4])}


def wearing(recording: Recording, electrodes: Sequence[str]) -> Recording:
    """The recording as a cap with only these electrodes would have made it."""
    labels = tuple(label if channel_name(label) in electrodes else "-" for label in recording.header.labels)
    return replace(recording, header=replace(recording.header, labels=labels))


def examples_of(recordings: Sequence[Recording], model: Model) -> Examples:
    return examples(gather(recordings, LABELS, None), [feature_trace(one, model) for one in recordings], model)


def right_trials(rows: Examples, weights: Floats) -> Flags:
    """A trial that cannot be judged counts as wrong."""
    scores = linear_scores(rows.trials, weights[:-1])
    return (scores.argmax(axis=1) == rows.labels) & ~np.isnan(scores[:, 0])


def decode(recording: Recording, model: Model) -> Decoded:
    """One run through a new detector, which is told when each trial begins and no more."""
    decision = {**model.meta["decision"], "thresholds": dict.fromkeys(SENSITIVITIES, 1e-9)}  # to see every lean
    detector = Detector(replace(model, meta={**model.meta, "decision": decision}), *_signal(recording))
    trials = gather([recording], LABELS, None).trials
    for trial in trials:
        detector.mark(trial.onset, "trial")
    decided = {event.cue: event.direction for event in detector.push(recording.read()) if type(event) is CursorEvent}
    times, confidence, velocity = detector.readings
    assert velocity is not None
    rightwards = np.nan_to_num(confidence) * np.sign(velocity[:, 0])
    rest, effort = [], []
    for onset, duration, text in recording.annotations:
        if (meaning := LABELS[text.lower()]) == "rest":
            rest.append(np.abs(rightwards[(times >= onset + REST_S) & (times <= onset + duration)]))
        else:
            held = rightwards[(times >= onset + EFFORT_S) & (times <= onset + model.meta["features"]["stop"])]
            effort.append(held if meaning == "right" else -held)
    right = np.array([decided.get(trial.onset) == trial.direction for trial in trials], dtype=np.int64)
    return Decoded(right, np.concatenate(rest), np.concatenate(effort))


def _signal(recording: Recording) -> tuple[float, Sequence[str]]:
    return recording.header.rate, recording.header.labels


def joined(parts: Sequence[Decoded]) -> Decoded:
    return Decoded(*map(np.concatenate, zip(*parts, strict=True)))


def accuracies(results: Mapping[str, Decoded]) -> Accuracies:
    return {person: float(result.right.mean()) for person, result in results.items()}


class ImageryStudy:
    """Each part is worked out when it is first asked for."""

    def __init__(self, people: Mapping[str, list[Recording]], progress: Callable[[str], None] = print) -> None:
        self.people = people
        self.last_third = list(people)[len(people) * 2 // 3 :]
        self._progress = progress

    @cached_property
    def examples(self) -> dict[str, dict[str, Examples]]:
        """By person and cap. Training on all three caps gives weights that suit each."""
        self._progress("computing features")
        blank = blank_model(ELECTRODES)
        return {
            person: {name: examples_of([wearing(run, cap) for run in runs], blank) for name, cap in CAPS.items()}
            for person, runs in self.people.items()
        }

    def weights(self, without: str | None = None) -> Floats:
        parts = [rows for person, caps in self.examples.items() if person != without for rows in caps.values()]
        return fit_population(parts, ELECTRODES)

    @cached_property
    def unseen_weights(self) -> dict[str, Floats]:
        return {person: self.weights(without=person) for person in self.people}

    @cached_property
    def uncalibrated(self) -> dict[str, dict[str, Decoded]]:
        """By cap and person."""
        blank, results = blank_model(ELECTRODES), {}
        models = {person: Model(blank.meta, {"weights": weights}) for person, weights in self.unseen_weights.items()}
        for name, cap in CAPS.items():
            self._progress(f"decoding without calibration: {name}")
            results[name] = {
                person: joined([decode(wearing(run, cap), models[person]) for run in runs])
                for person, runs in self.people.items()
            }
        return results

    @cached_property
    def decision(self) -> dict[str, object]:
        first = [person for person in self.people if person not in self.last_third]
        results = [self.uncalibrated[FULL_CAP][person] for person in first]
        rest = np.concatenate([result.rest for result in results if result.right.mean() > GOOD])
        rows = [self.examples[person][FULL_CAP] for person in first]
        scores = [linear_scores(r.trials, self.unseen_weights[p][:-1]) for p, r in zip(first, rows, strict=True)]
        return {
            "thresholds": {level: round(float(np.quantile(rest, share)), 3) for level, share in _STILL.items()},
            "sharpness": round(sharpness(np.vstack(scores), np.concatenate([r.labels for r in rows])), 3),
        }

    def model(self, without: str | None = None) -> Model:
        weights = self.weights() if without is None else self.unseen_weights[without]
        return Model(blank_model(ELECTRODES, name="imagery", decision=self.decision).meta, {"weights": weights})

    @cached_property
    def calibrated(self) -> dict[str, list[tuple[Decoded, Mapping[str, float]]]]:
        """Each run decoded after `train_cursor` on the person's others, and the thresholds of that model."""
        self._progress("calibrating on two runs, and decoding the third")
        results: dict[str, list[tuple[Decoded, Mapping[str, float]]]] = {}
        for person, runs in self.people.items():
            for run in runs:
                model = train_cursor([one for one in runs if one is not run], labels=LABELS, start=self.model(person))
                results.setdefault(person, []).append((decode(run, model), model.meta["decision"]["thresholds"]))
        return results

    @property
    def calibrated_accuracies(self) -> Accuracies:
        return accuracies({person: joined([run for run, _ in runs]) for person, runs in self.calibrated.items()})

    def after_trials(self, count: int) -> Accuracies:
        """Each run after calibrating on only the first `count` trials of the person's other runs."""
        results = {}
        for person, runs in self.people.items():
            rows, each = self.examples[person][FULL_CAP], []
            size, order = len(rows.labels) // len(runs), np.arange(len(rows.labels))
            for run in range(len(runs)):
                weights = learn(self.unseen_weights[person], rows, np.isin(order, order[order // size != run][:count]))
                each.append(right_trials(rows, weights)[order // size == run])
            results[person] = float(np.mean(each))
        return results

    @cached_property
    def controls(self) -> dict[str, dict[str, Flags]]:
        """The trials that the same recipe gets right on electrodes that see the eyes, or the visual cortex."""
        results = {}
        for name, electrodes in CONTROLS.items():
            self._progress(f"the control: {name} electrodes")
            rows = {person: examples_of(runs, blank_model(electrodes)) for person, runs in self.people.items()}
            results[name] = {
                person: right_trials(rows[person], fit_population([rows[p] for p in rows if p != person], electrodes))
                for person in rows
            }
        return results

    def where_control_fails(self, name: str) -> Accuracies:
        """The accuracy without calibration on the trials that a control gets wrong, for those who have any."""
        right = self.uncalibrated[FULL_CAP]
        return {p: float(right[p].right[~flags].mean()) for p, flags in self.controls[name].items() if not flags.all()}

    def steering(self, level: str, people: Sequence[str], calibrated: bool) -> tuple[int, Floats]:
        """How many of these people are above `GOOD`, and the mean of their `Decoded.steering`."""
        if calibrated:
            good = [person for person in people if self.calibrated_accuracies[person] > GOOD]
            shares = [run.steering(thresholds[level]) for person in good for run, thresholds in self.calibrated[person]]
        else:
            results, threshold = self.uncalibrated[FULL_CAP], self.decision["thresholds"][level]  # type: ignore[index]
            good = [person for person in people if results[person].right.mean() > GOOD]
            shares = [results[person].steering(threshold) for person in good]
        return len(good), np.mean(shares, axis=0) if shares else np.full(3, np.nan)


def stillness(data: Path, model: Model) -> tuple[int, dict[str, float]]:
    """On adults from another lab who only rest: how many, and the share of time still at each sensitivity."""
    confidences = []
    for folder in sorted((data / "scalp").glob("mumtaz_*")):
        recording = open_recording(min(folder.glob("*.edf")))
        detector = Detector(model, *_signal(recording), continuous=True)
        detector.push(recording.read(0, _LONG_REST_S))
        confidences.append(detector.readings.confidence)
    judged = np.concatenate(confidences)
    judged = judged[~np.isnan(judged)]
    thresholds = model.meta["decision"]["thresholds"]
    return len(confidences), {level: float(np.mean(judged < threshold)) for level, threshold in thresholds.items()}
