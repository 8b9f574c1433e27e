"""Runs a seizure model: features, channel scores, classifier, decision, events."""

import math
from collections.abc import Iterator
from functools import partial
from operator import attrgetter

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.events import STATES, Event, StateEvent, StatusEvent
from rtdetect.condition.conditioner import Conditioner
from rtdetect.engine.model import Model
from rtdetect.engine.pipeline import NO_READINGS, Ahead, Pipeline, Readings, Setup
from rtdetect.kernels.chain import Chain, to_compile
from rtdetect.kernels.jit import kernel
from rtdetect.pipelines.seizure import decision
from rtdetect.pipelines.seizure.ahead import FrontendAhead
from rtdetect.pipelines.seizure.derivation import derive
from rtdetect.pipelines.seizure.frontend import WindowFeatures
from rtdetect.pipelines.seizure.judge import Judge
from rtdetect.pipelines.seizure.layout import OPPOSITE
from rtdetect.pipelines.seizure.model_parts import Parts

_MOST_NAMED = 4
_NAMED_WITHIN = 0.6  # of the strongest channel's score, on a scale from about -1 to 1
_OUTSHONE = math.log(2)  # in power
_MIRRORS = OPPOSITE.argmax(axis=1).tolist()
_PATIENCE_HOPS = 8


def check(model: Model) -> None:
    parts = Parts.of(model)
    WindowFeatures(parts.features, model.meta["channels"])


def build(model: Model, setup: Setup) -> Pipeline:
    return SeizurePipeline(Parts.of(model), setup)


class SeizurePipeline(Pipeline):
    def __init__(self, parts: Parts, setup: Setup) -> None:
        derived = derive(
            setup.labels, parts.rule.least_channels, parts.features.stand_ins_below, parts.features.own_pairs
        )
        montage, self._least, self.notes = derived
        self.threshold = parts.thresholds[setup.sensitivity]
        self._parts = parts
        self._rate = setup.rate
        self._names = montage.names
        self._hop_s = parts.features.hop_s
        self._signal = setup.rate, setup.labels, montage
        self._features = features = WindowFeatures(parts.features, montage.names)
        windows = features.table, features.usable, features.shared, features.usability.slowing
        self._judge = judge = Judge(parts, self.threshold, self._least, self._hop_s, *windows)
        self._decisions = judge.decisions
        self._evidence, self._times = self._decisions[:, decision.EVIDENCE], np.zeros(len(self._decisions))
        self._clock = np.array([0.0, self._hop_s])
        self._stamp = partial(_stamp, self._clock, self._times)
        steps = [*features.steps, self._stamp], judge.steps
        self._conditioner = Conditioner(parts.features.condition, *self._signal, features.ring, to_compile(*steps))
        self._front: Conditioner | FrontendAhead = self._conditioner
        self._chain = Chain(*steps)
        self._hops = 0
        self._origin = 0.0
        self._state: int | None = None
        self._onset = 0.0
        self._explain_at = 0

    @property
    def known_background(self) -> float | None:
        return self._judge.known

    def take_background(self, other: Pipeline) -> None:
        assert isinstance(other, SeizurePipeline)
        self._judge.take_background(other._judge, [a == b for a, b in zip(self._names, other._names, strict=True)])

    def work_ahead(self) -> Ahead:
        self._front = ahead = FrontendAhead(self._features, *self._signal)
        self._chain = Chain([self._stamp], self._judge.steps)
        return ahead

    def restart(self, start: int) -> list[Event]:
        judged_to, self._hops = self._origin + self._hops * self._hop_s, 0
        self._features.reset()
        self._conditioner.reset()
        self._clock[0] = self._origin = start / self._rate
        self._judge.resume(max(self._origin - judged_to, 0.0))
        self._explain_at = self._parts.features.window + _PATIENCE_HOPS
        if self._state == decision.UNKNOWN:
            return []
        self._state, self._onset = decision.UNKNOWN, self._origin
        return [StateEvent(self._origin, "unknown", self._origin, 0.0)]

    def push(self, samples: Floats) -> list[Event]:
        front, faults = self._front, self._features.usability.faults
        events: list[Event] = []
        parts: list[Readings] = []
        for first, hops in front.feed(samples):
            flagged = self._chain.run(first, hops)  # a new state, or a pair with bad contact
            events += front.reports(self._origin, first, hops, faults if flagged else None)
            if flagged or first <= self._explain_at < first + hops:
                events += self._news(first, hops)
            parts.append(Readings(self._times[:hops].copy(), self._evidence[:hops].copy()))
        if not parts:
            self.readings = NO_READINGS
            return events
        self.readings, self._hops = parts[0], first + hops
        if len(parts) > 1:
            self.readings = Readings(*(np.concatenate([part[i] for part in parts]) for i in range(2)))
        if self._state == decision.ICTAL:
            self.readings.channels = self._involved(hops - 1)
        return sorted(events, key=attrgetter("time")) if events else events

    def _news(self, first: int, hops: int) -> Iterator[Event]:
        for h, decided in enumerate(self._decisions[:hops].tolist()):
            if decided[decision.STATE] != self._state:
                yield self._change(first + h, decided, h)
            if first + h == self._explain_at and (usable := int(self._judge.usable[h])) < self._least:
                yield self._explain(float(self._times[h]), usable)

    def _change(self, hop: int, decided: list[float], row: int) -> StateEvent:
        """A window speaks for its middle, so an onset lies half a window before the first one that shows it."""
        time, state = float(self._times[row]), int(decided[decision.STATE])
        lead = decided[decision.ONSET] * self._hop_s
        if self._state == decision.UNKNOWN or lead:
            lead += self._parts.features.window_s / 2
        channels = self._involved(row) if state == decision.ICTAL else ()
        if state == decision.UNKNOWN:
            self._explain_at = hop
        self._state, self._onset = state, max(time - lead, min(self._onset + self._hop_s, time))
        return StateEvent(time, STATES[state], self._onset, decided[decision.CONFIDENCE], channels)

    def _involved(self, row: int) -> tuple[str, ...]:
        """Asymmetry raises the score of both a channel and its mirror image, so a far quieter image is left out."""
        scores, usable = self._judge.channels[row].tolist(), self._features.usable[row].tolist()
        levels = self._features.table[row, 0].tolist()
        shown = [
            c
            for c, mirror in enumerate(_MIRRORS)
            if usable[c] and not (usable[mirror] and levels[mirror] > levels[c] + _OUTSHONE)
        ]
        ranked = sorted(shown, key=scores.__getitem__, reverse=True)[:_MOST_NAMED]
        return tuple([self._names[c] for c in ranked if scores[c] > scores[ranked[0]] - _NAMED_WITHIN])

    def _explain(self, time: float, usable: int) -> StatusEvent:
        causes = "faulty, loose, flat, too small, missing or all one waveform"
        detail = f"{usable} channels are usable and {self._least} are needed; the rest are {causes}"
        return StatusEvent(time, "unjudged", detail)


@kernel
def _stamp(clock: Floats, times: Floats, first: int, hops: int) -> None:
    """The time at which each hop ends, from the origin and the hop's length in `clock`."""
    for h in range(hops):
        times[h] = clock[0] + (first + h + 1) * clock[1]
