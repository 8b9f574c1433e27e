"""The closed loop's usual decoder. It steers from the first trial, and learns from each one once that is over."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from rtdetect.app.cursor.live_decoder import LiveDecoder, Verdict
from rtdetect.app.cursor.task import PAUSED
from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.base.events import Event, StatusEvent
from rtdetect.base.signal import Header
from rtdetect.base.text import listed
from rtdetect.engine.model import Model
from rtdetect.engine.pipeline import Readings
from rtdetect.pipelines.cursor.directions import REST, TARGET, VECTORS
from rtdetect.pipelines.cursor.tangent_space.pipeline import AlignedDetector
from rtdetect.pipelines.cursor.tangent_space.settings import EFFORT_S, REST_S
from rtdetect.training.cursor.fitted_decoder import personal_model
from rtdetect.training.cursor.scores import held_out_score, sharpness
from rtdetect.training.cursor.tangent_space.calibration import learnt, uncalibrated_scores
from rtdetect.training.cursor.tangent_space.learner import Learner, teachable
from rtdetect.training.cursor.trials import FEWEST_TRIALS

_MEMORY_S = 3.0  # of the evidence within a trial, so that a wrong start can be put right


class _Attempt(NamedTuple):
    """A trial under way, and when the rest before it began."""

    label: int
    onset: float
    rest: float


class LearningDecoder(LiveDecoder):
    """A trial's direction never reaches the weights before the trial has ended and been scored.

    The personal model is called `name`, and says that it was trained on `recording`.
    """

    def __init__(
        self, start: Model, header: Header, sensitivity: str, *, learn: bool, name: str, recording: Path
    ) -> None:
        super().__init__()
        start = teachable(start) if learn else start
        self._detector = AlignedDetector(
            start, header.rate, header.labels, header.units, sensitivity=sensitivity, continuous=True
        )
        self._pipeline = self._detector.pipeline
        self._learner = Learner(start) if learn else None
        self.model, self.threshold = start, self._detector.threshold
        self._start, self._name, self._recording = start, name, recording
        self._vectors = np.array([VECTORS[direction] for direction in start.classes])
        self._odds = np.zeros(len(start.classes))
        self._attempt: _Attempt | None = None
        self._rest = 0.0
        self._attempts: list[_Attempt] = []
        self._trial_scores: list[Floats] = []
        self._start_scores: list[Floats] = []

    def push(self, samples: Floats, start: int) -> list[Event]:
        events = self._detector.push(samples, start)
        self.time, self.readings = self._detector.time, self._detector.readings
        if any(isinstance(event, StatusEvent) and event.status == "gap" for event in events):
            self._attempt = None
        if self._attempt is not None and len(self.readings.times):
            self.readings = Readings(*self.readings[:2], self._best_guess(self._attempt.onset))
        return self._changes(events)

    def mark(self, time: float, text: str) -> list[Event]:
        attempt, self._attempt = self._attempt, None
        if attempt is not None and text != PAUSED:
            self._conclude(attempt, time)
        if text == REST:
            self._rest = time
        elif (direction := text.removeprefix(f"{TARGET} ")) in self._start.classes:
            self._attempt = _Attempt(self._start.classes.index(direction), time, self._rest)
            self._odds.fill(0.0)
        return []

    def interrupt(self) -> list[Event]:
        self._attempt = None
        return self._detector.interrupt()

    def calibrated(self) -> Model | None:
        if (model := self.personal()) is None:
            raise InputError(f"no usable signal in {listed(self._start.meta['channels'])}; check the electrodes")
        return model

    def scores(self) -> Mapping[str, Any] | None:
        model = self.personal()
        return model.meta["scores"] if model else None

    def personal(self) -> Model | None:
        """The model as it stands, or None if it does not learn, and before the first trial that could be judged."""
        scores, labels = np.array(self._trial_scores), np.array([one.label for one in self._attempts])
        if self._learner is None or np.isnan(scores).all():
            return None
        gaps = np.diff([one.onset for one in self._attempts])
        seconds = float(np.median(gaps)) if len(gaps) else self._pipeline.settings.stop
        fitted = learnt(self._start, self._learner, scores, np.array(self._start_scores), labels)
        return personal_model(
            self._name,
            "imagery",
            fitted,
            held_out_score(self._start.classes, labels, scores, seconds, cross_validated=False),
            method="each trial decoded before it was learnt from",
            files=[str(self._recording)],
            cues={direction: direction for direction in self._start.classes},
        )

    def _best_guess(self, onset: float) -> Floats:
        settings, velocity = self._pipeline.settings, np.zeros((len(self.readings.times), 2))
        support = np.vstack([rows for _, rows in self._pipeline.latest])
        for h in np.flatnonzero((self.readings.times > onset + settings.start) & ~np.isnan(support[:, 0])):
            self._odds += support[h] - self._odds * settings.hop_s / _MEMORY_S
            velocity[h] = special.softmax(self._odds) @ self._vectors
        return velocity

    def _sharpness(self) -> float:
        """Learning changes the scores' scale, so it is taken from the trials so far, once there are a few."""
        count = len(self._trial_scores)
        if self._learner is None or sum(not np.isnan(one[0]) for one in self._trial_scores) < FEWEST_TRIALS:
            return float(self._start.meta["decision"]["sharpness"])
        return sharpness(np.array(self._trial_scores), np.array([one.label for one in self._attempts[:count]]))

    def _conclude(self, attempt: _Attempt, end: float) -> None:
        settings, history = self._pipeline.settings, (self._pipeline.times, self._pipeline.features)
        row = settings.trial_mean(*history, attempt.onset, end)
        self._attempts.append(attempt)
        if row is None:
            self._trial_scores.append(np.full(len(self._odds), np.nan))
            self._start_scores.append(self._trial_scores[-1])
            self.verdicts[attempt.onset] = Verdict(None)
            return
        scores, start_scores = (
            self._pipeline.weights.scores(row[None])[0, :-1],
            uncalibrated_scores(self._start, row[None])[0],
        )
        probability = special.softmax(self._sharpness() * scores).max()
        self._trial_scores.append(scores)
        self._start_scores.append(start_scores)
        decision, uncalibrated = (self._start.classes[each.argmax()] for each in (scores, start_scores))
        self.verdicts[attempt.onset] = Verdict(decision, float(probability), uncalibrated if settings.bands else None)
        if self._learner is None or not self.learning:
            return
        self._learner.add_trial(row, attempt.label, self._pipeline.mean_covariance)
        rest = settings.mean(*history, attempt.rest + REST_S, attempt.onset)
        effort = settings.mean(*history, attempt.onset + EFFORT_S, min(end, attempt.onset + settings.stop))
        if rest is not None and effort is not None:
            self._learner.add_effort(rest, trying=False)
            self._learner.add_effort(effort, trying=True)
        self._learner.forget_oldest()
        self._pipeline.weights = self._learner.fit()[0]
