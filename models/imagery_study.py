"""What the `imagery` model is trained on, and how it does on people whom it has not seen.

The settings, and the thresholds for free steering, come from the first two thirds of the people. Each person is
scored by weights fitted to all the others, on the detector's own features, from a cold start in every run.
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
from rtdetect.cursor import score_cursor
from rtdetect.engine.detector import SENSITIVITIES
from rtdetect.pipelines.cursor.channels import channel_name
from rtdetect.pipelines.cursor.tangent_space.evidence import Evidence, linear_scores
from rtdetect.pipelines.cursor.tangent_space.pipeline import stored_parts
from rtdetect.pipelines.cursor.tangent_space.settings import EFFORT_S, REST_S
from rtdetect.training.cursor.scores import sharpness
from rtdetect.training.cursor.tangent_space.calibration import AlignedCandidate, taught
from rtdetect.training.cursor.tangent_space.examples import Examples, FeatureTrace, examples, feature_trace
from rtdetect.training.cursor.tangent_space.learner import teachable
from rtdetect.training.cursor.tangent_space.population import blank_model, fit_bands, fit_population
from rtdetect.training.cursor.trials import USUAL_TRIAL_S, gather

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
    files = sorted(data.glob("imagery*/**/S*.edf"), key=lambda path: path.name)
    return {person: list(map(open_recording, paths)) for person, paths in groupby(files, lambda path: path.name[:4])}


def wearing(recording: Recording, electrodes: Sequence[str]) -> Recording:
    """The recording as a cap with only these electrodes would have made it."""
    labels = tuple(label if channel_name(label) in electrodes else "-" for label in recording.header.labels)
    return replace(recording, header=replace(recording.header, labels=labels))


def examples_of(recordings: Sequence[Recording], model: Model) -> Examples:
    return examples(gather(recordings, LABELS, None), [feature_trace(one, model) for one in recordings], model)


def right_trials(rows: Examples, weights: Floats) -> Flags:
    """By weights of the broad band, or of all bands. A trial that cannot be judged counts as wrong."""
    scores = trial_scores(rows, weights)
    return (scores.argmax(axis=1) == rows.labels) & ~np.isnan(scores[:, 0])


def trial_scores(rows: Examples, weights: Floats) -> Floats:
    return rows.trials[:, : weights.shape[1] - 1] @ weights[:-1, :-1].T + weights[:-1, -1]


class Traces:
    """Calibrates as `rtdetect train cursor` does, but runs each recording through the detector only once."""

    def __init__(self) -> None:
        self._kept: dict[tuple[str, ...], FeatureTrace] = {}

    def __call__(self, recording: Recording, model: Model) -> FeatureTrace:
        if (key := (recording.header.name, *model.meta["channels"])) not in self._kept:
            trace = feature_trace(recording, model)
            self._kept[key] = trace._replace(features=trace.features.astype(np.float32))
        return self._kept[key]

    def calibrated(self, runs: Sequence[Recording], start: Model, labels: Mapping[str, str]) -> Model:
        fitted = AlignedCandidate(gather(runs, labels, None), runs[0].header.labels, start, self).fit()
        return Model({**start.meta, **fitted.meta}, fitted.arrays)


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
    right = np.array([decided.get(trial.onset) == trial.direction for trial in trials], dtype=np.int64)
    return Decoded(right, *_leanings(recording, times, np.nan_to_num(confidence) * np.sign(velocity[:, 0])))


def _leanings(recording: Recording, times: Floats, rightwards: Floats) -> tuple[Floats, Floats]:
    """`Decoded.rest` and `Decoded.effort`."""
    rest, effort = [], []
    for onset, duration, text in recording.annotations:
        if (meaning := LABELS[text.lower()]) == "rest":
            rest.append(np.abs(rightwards[(times >= onset + REST_S) & (times <= onset + duration)]))
        else:
            held = rightwards[(times >= onset + EFFORT_S) & (times <= onset + USUAL_TRIAL_S)]
            effort.append(held if meaning == "right" else -held)
    return np.concatenate(rest), np.concatenate(effort)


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
        self._traces, self._banded = Traces(), teachable(blank_model(ELECTRODES))

    @cached_property
    def examples(self) -> dict[str, dict[str, Examples]]:
        """By cap and person. Training on all three caps gives weights that suit each."""
        self._progress("computing features")
        blank, people = blank_model(ELECTRODES), self.people.items()
        full = {
            person: examples(gather(runs, LABELS, None), [self._traces(run, self._banded) for run in runs], blank)
            for person, runs in people
        }
        return {FULL_CAP: full} | {
            name: {person: examples_of([wearing(run, cap) for run in runs], blank) for person, runs in people}
            for name, cap in CAPS.items()
            if name != FULL_CAP
        }

    def arrays(self, without: str | None = None) -> dict[str, Floats]:
        parts = {cap: [rows[p] for p in rows if p != without] for cap, rows in self.examples.items()}
        weights = fit_population([rows for each in parts.values() for rows in each], ELECTRODES)
        return {"weights": weights, "band_start": fit_bands(parts[FULL_CAP], ELECTRODES)}

    @cached_property
    def unseen(self) -> dict[str, dict[str, Floats]]:
        """For each person, the arrays of a model that was fitted to all the others."""
        self._progress("fitting without each person")
        return {person: self.arrays(without=person) for person in self.people}

    def uncalibrated_accuracies(self, cap: str) -> Accuracies:
        return {
            p: float(right_trials(rows, self.unseen[p]["weights"]).mean()) for p, rows in self.examples[cap].items()
        }

    @cached_property
    def uncalibrated(self) -> dict[str, Decoded]:
        """Each person on the full cap."""
        settings, rates, _ = stored_parts(blank_model(ELECTRODES))
        results = {}
        for person, runs in self.people.items():
            weights, parts = self.unseen[person]["weights"], []
            for run in runs:
                times, features, _ = self._traces(run, self._banded)
                scores = linear_scores(features[:, : weights.shape[1] - 1].astype(np.float64), weights)
                left, right = np.nan_to_num(Evidence(settings, rates, 2).update(scores)[0]).T
                parts.append(_leanings(run, times, np.where(right > left, right, -left)))
            flags = right_trials(self.examples[FULL_CAP][person], weights).astype(np.int64)
            results[person] = Decoded(flags, *map(np.concatenate, zip(*parts, strict=True)))
        return results

    @cached_property
    def decision(self) -> dict[str, object]:
        first = [person for person in self.people if person not in self.last_third]
        results = [self.uncalibrated[person] for person in first]
        rest = np.concatenate([result.rest for result in results if result.right.mean() > GOOD])
        rows = [self.examples[FULL_CAP][person] for person in first]
        scores = [trial_scores(r, self.unseen[p]["weights"]) for p, r in zip(first, rows, strict=True)]
        return {
            "thresholds": {level: round(float(np.quantile(rest, share)), 3) for level, share in _STILL.items()},
            "sharpness": round(sharpness(np.vstack(scores), np.concatenate([r.labels for r in rows])), 3),
        }

    def model(self, without: str | None = None) -> Model:
        arrays = self.arrays() if without is None else self.unseen[without]
        return Model(blank_model(ELECTRODES, name="imagery", decision=self.decision).meta, arrays)

    @cached_property
    def calibrated(self) -> dict[str, list[tuple[Decoded, Mapping[str, float]]]]:
        """Each run decoded after a calibration on the person's others, and the thresholds of that model."""
        self._progress("calibrating on two runs, and decoding the third")
        results: dict[str, list[tuple[Decoded, Mapping[str, float]]]] = {}
        for person, runs in self.people.items():
            for run in runs:
                model = self._traces.calibrated([one for one in runs if one is not run], self.model(person), LABELS)
                results.setdefault(person, []).append((decode(run, model), model.meta["decision"]["thresholds"]))
        return results

    @property
    def calibrated_accuracies(self) -> Accuracies:
        return accuracies({person: joined([run for run, _ in runs]) for person, runs in self.calibrated.items()})

    def after_trials(self, count: int) -> Accuracies:
        """Each run after calibrating on only the first `count` trials of the person's other runs."""
        results = {}
        for person, runs in self.people.items():
            rows, each = self.examples[FULL_CAP][person], []
            without_rests = rows._replace(rests=rows.rests[:0], rest_trials=rows.rest_trials[:0])  # which only steer
            start, means = teachable(self.model(person)), [None] * len(rows.labels)
            size, order = len(rows.labels) // len(runs), np.arange(len(rows.labels))
            for run in range(len(runs)):
                first = np.isin(order, order[order // size != run][:count])
                weights = taught(start, without_rests, means, first).fit()[0].usual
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
        right = self.uncalibrated
        return {p: float(right[p].right[~flags].mean()) for p, flags in self.controls[name].items() if not flags.all()}

    def steering(self, level: str, people: Sequence[str], calibrated: bool) -> tuple[int, Floats]:
        """How many of these people are above `GOOD`, and the mean of their `Decoded.steering`."""
        if calibrated:
            good = [person for person in people if self.calibrated_accuracies[person] > GOOD]
            shares = [run.steering(thresholds[level]) for person in good for run, thresholds in self.calibrated[person]]
        else:
            results, threshold = self.uncalibrated, self.decision["thresholds"][level]  # type: ignore[index]
            good = [person for person in people if results[person].right.mean() > GOOD]
            shares = [results[person].steering(threshold) for person in good]
        return len(good), np.mean(shares, axis=0) if shares else np.full(3, np.nan)


class OtherLab(NamedTuple):
    """One person of imagery_openbci: whether each trial was right, without and with a calibration.

    `same_day` has each run that is not its day's first, after a calibration on that day's earlier runs. `other_days`
    has each run after the first day, after a calibration on all earlier days. Each has shape (trials, 2).
    """

    uncalibrated: Flags
    same_day: Flags
    other_days: Flags


def other_lab(data: Path, model: Model) -> dict[str, OtherLab]:
    """They are only scored: no weight of the model is learnt from them."""

    def right(run: Recording, decoder: Model) -> Flags:
        score = score_cursor(run, decoder)
        return np.array(score.asked) == np.array(score.decoded)

    results = {}
    for person, (runs, splits) in other_labs_splits(data).items():
        traces, plain = Traces(), [right(run, model) for run in runs]
        kinds = []
        for kind in splits:
            calibrated = {test: traces.calibrated([runs[i] for i in train], model, {}) for train, test in kind}
            kinds.append(np.hstack([(plain[test], right(runs[test], own)) for test, own in calibrated.items()]).T)
        results[person] = OtherLab(np.concatenate(plain), *kinds)
    return results


def other_labs_splits(data: Path) -> dict[str, tuple[list[Recording], list[list[tuple[list[int], int]]]]]:
    """Each person's runs; and within a day, then across days, the runs to calibrate on for each run to test."""
    people = {}
    for folder, found in groupby(sorted(data.glob("imagery_openbci/*/day*.edf")), lambda path: path.parent):
        paths = list(found)
        days = [path.name.split("_")[0] for path in paths]
        earlier = [
            [([i for i in range(test) if (days[i] == day) == same], test) for test, day in enumerate(days)]
            for same in (True, False)
        ]
        people[folder.name] = list(map(open_recording, paths)), [[one for one in kind if one[0]] for kind in earlier]
    return people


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
