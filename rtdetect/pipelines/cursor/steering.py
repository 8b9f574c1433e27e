"""What the motor-imagery pipelines share: a row of features a hop, turned into a velocity or a direction a cue."""

import math
from collections.abc import Iterator
from operator import attrgetter
from typing import NamedTuple, Self

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.events import CursorEvent, Event
from rtdetect.condition.conditioner import Conditioner, ConditionSettings
from rtdetect.condition.montage import Montage
from rtdetect.engine.detector import SENSITIVITIES
from rtdetect.engine.model import Model
from rtdetect.engine.pipeline import NO_READINGS, Pipeline, Readings, Setup
from rtdetect.kernels.ring import Ring
from rtdetect.pipelines.cursor.cued_trials import HISTORY_S, CuedPipeline
from rtdetect.pipelines.cursor.directions import VECTORS


class DecisionRule(NamedTuple):
    """The evidence at which the cursor moves, for each sensitivity, and the factor from trial scores to log odds."""

    thresholds: dict[str, float]
    sharpness: float

    @classmethod
    def stored(cls, model: Model) -> Self:
        decision = model.meta["decision"]
        rule = cls(
            {level: float(decision["thresholds"][level]) for level in SENSITIVITIES}, float(decision["sharpness"])
        )
        if not (all(0 < threshold <= 1 for threshold in rule.thresholds.values()) and 0 < rule.sharpness < 1e6):
            raise ValueError("its decision rule is out of range")
        return rule


def conditioned(conditioner: Conditioner, samples: Floats) -> Iterator[tuple[int, Floats, Floats]]:
    """Yield the first hop, the samples (hops × hop, channels), and each channel's run of good hops at each hop."""
    ring = conditioner.ring
    for first, hops in conditioner.feed(samples):
        rows = np.arange(first * ring.hop, (first + hops) * ring.hop) & (len(ring.data) - 1)
        yield first, ring.data[rows, : ring.channels], conditioner.age[:hops, : ring.channels].copy()


def rehearse(pipeline: Pipeline, setup: Setup) -> None:
    """Compile every kernel, on a pipeline that is then thrown away."""
    pipeline.push(np.random.default_rng(0).normal(0, 10, (round(2 * setup.rate), len(setup.labels))))


class SteeredPipeline(CuedPipeline):
    """Computes features all the time, and decides `stop` seconds after a cue.

    `features` keeps the last two minutes of rows, in no order, for a marker that comes late. They end at `times`.
    """

    def __init__(
        self, model: Model, setup: Setup, condition: ConditionSettings, stop: float, montage: Montage, features: int
    ) -> None:
        super().__init__(model, setup.rate, math.ceil(stop * setup.rate - 1e-6), cued=not setup.continuous)
        ring = Ring(len(montage.names), condition.hop, 0)
        self._conditioner = Conditioner(condition, setup.rate, setup.labels, montage, ring)
        self._hop_s = condition.hop / condition.rate
        thresholds, self._sharpness = DecisionRule.stored(model)
        self.threshold = self._threshold = thresholds[setup.sensitivity]
        self._classes = model.classes
        self._vectors = np.array([VECTORS[direction] for direction in model.classes])
        self._origin = 0.0
        self.times = np.full(round((HISTORY_S + stop) / self._hop_s), -np.inf)
        self.features = np.zeros((len(self.times), features))
        self._kept = 0
        self._new_readings: list[Readings] = []

    def _update(self, samples: Floats, age: Floats) -> tuple[Floats, Floats]:
        """The features and each direction's evidence, a row a hop, from what `conditioned` yields. NaN if unusable."""
        raise NotImplementedError

    def _reset(self) -> None:
        """The signal has broken off."""
        raise NotImplementedError

    def _trial_scores(self, cue: float) -> Floats | None:
        """A score for each direction, or None if too little of the trial is among the `features`."""
        raise NotImplementedError

    def push(self, samples: Floats) -> list[Event]:
        self._new_readings = []
        events = super().push(samples)
        if len(self._new_readings) > 1:
            self.readings = Readings(*map(np.concatenate, zip(*self._new_readings, strict=True)))
        else:
            self.readings = self._new_readings[0] if self._new_readings else NO_READINGS
        return sorted(events, key=attrgetter("time"))

    def _take(self, samples: Floats) -> list[Event]:
        events: list[Event] = []
        for first, block, age in conditioned(self._conditioner, samples):
            events += self._conditioner.reports(self._origin, first, len(age))
            times = self._origin + np.arange(first + 1, first + len(age) + 1) * self._hop_s
            features, evidence = self._update(block, age)
            rows = np.arange(self._kept, self._kept + len(times)) % len(self.times)
            self.times[rows], self.features[rows] = times, features
            self._kept += len(times)
            events += self._steer(times, evidence)
        return events

    def _steer(self, times: Floats, evidence: Floats) -> list[Event]:
        confidence = evidence.max(axis=1)
        moving = confidence >= self._threshold
        velocity = np.where(moving[:, None], (evidence[:, :, None] * self._vectors).sum(axis=1), 0.0)
        self._new_readings.append(Readings(times, confidence, velocity))
        if self._cued:
            return []
        return [
            CursorEvent(float(times[h]), self._classes[evidence[h].argmax()], float(confidence[h]))
            for h in np.flatnonzero(moving)
        ]

    def _skip(self, start: int) -> None:
        self._origin = start / self._rate
        self._conditioner.reset()
        self._reset()

    def _decide(self, first: int, cue: float) -> Event:
        scores = self._trial_scores(first / self._rate)
        if scores is None:
            late = self.times.min() > cue >= 0
            cause = "its marker came too long after its samples" if late else "too much of its signal is missing or bad"
            return self._unjudged(first, cue, cause)
        best = int(scores.argmax())
        confidence = 1 / np.exp(self._sharpness * (scores - scores[best])).sum()
        return CursorEvent(self._due(first), self._classes[best], float(confidence), cue)
