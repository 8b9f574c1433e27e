"""Runs a seizure model: features, channel scores, classifier, decision, events."""

from operator import attrgetter

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.events import STATES, Event, StateEvent, StatusEvent
from rtdetect.engine.model import Model
from rtdetect.engine.pipeline import NO_READINGS, Pipeline, Readings, Setup
from rtdetect.pipelines.seizure import decision
from rtdetect.pipelines.seizure.derivation import derive
from rtdetect.pipelines.seizure.frontend import Frontend, WindowFeatures
from rtdetect.pipelines.seizure.layout import OPPOSITE, PAIRS
from rtdetect.pipelines.seizure.parts import Parts

_MOST_NAMED = 4
_NAMED_WITHIN = 0.6  # of the strongest channel's score, on a scale from about -1 to 1
_OUTSHONE = np.log(2)  # in power
_PATIENCE_HOPS = 8


def check(model: Model) -> None:
    parts = Parts.of(model)
    WindowFeatures(parts.features, model.meta["channels"])


def build(model: Model, setup: Setup) -> Pipeline:
    return SeizurePipeline(Parts.of(model), setup)


class SeizurePipeline(Pipeline):
    def __init__(self, parts: Parts, setup: Setup) -> None:
        derived = derive(setup.labels, parts.rule.least_channels, parts.features.stand_ins_below)
        montage, self._least, self.notes = derived
        self.threshold = parts.thresholds[setup.sensitivity]
        self._parts = parts
        self._rate = setup.rate
        self._names = montage.names
        self._hop_s = parts.features.hop_s
        self._frontend = Frontend(parts.features, setup.rate, setup.labels, montage)
        self._machine = decision.StateMachine(parts.rule, self.threshold, parts.classes, self._hop_s, self._least)
        self._origin = self._judged_to = 0.0
        self._state: int | None = None
        self._onset = 0.0
        self._explain_at = 0
        self.push(np.zeros((int(self._hop_s * setup.rate) + 1, len(setup.labels))))  # compiles the kernels
        self._state = None

    def restart(self, start: int) -> list[Event]:
        self._frontend.reset()
        self._origin = start / self._rate
        self._machine.resume(max(self._origin - self._judged_to, 0.0) / self._hop_s)
        self._judged_to = self._origin
        self._explain_at = self._parts.features.window + _PATIENCE_HOPS
        if self._state == decision.UNKNOWN:
            return []
        self._state, self._onset = decision.UNKNOWN, self._origin
        return [StateEvent(self._origin, "unknown", self._origin, 0.0)]

    def push(self, samples: Floats) -> list[Event]:
        frontend, parts = self._frontend, self._parts
        events: list[Event] = []
        evidence: list[Floats] = []
        for first, hops in frontend.feed(samples):
            inputs, scores, usable = parts.scorer.apply(frontend.table[:hops], frontend.usable, frontend.shared)
            decisions = self._machine.update(parts.classifier.probabilities(inputs), usable, frontend.usability.slowing)
            evidence.append(decisions[:, decision.EVIDENCE])
            events += frontend.reports(self._origin, first, hops)
            for h, state in enumerate(decisions[:, decision.STATE].tolist()):
                if state != self._state:
                    events.append(self._change(first + h, decisions[h].tolist(), scores[h], h))
                if first + h == self._explain_at and usable[h] < self._least:
                    events.append(self._explain(first + h, int(usable[h])))
        if not evidence:
            self.readings = NO_READINGS
            return events
        confidence = evidence[0] if len(evidence) == 1 else np.concatenate(evidence)
        last = first + hops - 1
        self._judged_to = self._time(last)
        times = np.array([self._time(hop) for hop in range(last + 1 - len(confidence), last + 1)])
        self.readings = Readings(times, confidence)
        if self._state == decision.ICTAL:
            self.readings.channels = self._involved(scores[-1], hops - 1)
        events.sort(key=attrgetter("time"))
        return events

    def _time(self, hop: int) -> float:
        return self._origin + (hop + 1) * self._hop_s

    def _change(self, hop: int, decided: list[float], scores: Floats, row: int) -> StateEvent:
        """A window speaks for its middle, so an onset lies half a window before the first one that shows it."""
        time, state = self._time(hop), int(decided[decision.STATE])
        lead = decided[decision.ONSET] * self._hop_s
        if self._state == decision.UNKNOWN or lead:
            lead += self._parts.features.window_s / 2
        channels = self._involved(scores, row) if state == decision.ICTAL else ()
        if state == decision.UNKNOWN:
            self._explain_at = hop
        self._state, self._onset = state, max(time - lead, min(self._onset + self._hop_s, time))
        return StateEvent(time, STATES[state], self._onset, decided[decision.CONFIDENCE], channels)

    def _involved(self, scores: Floats, row: int) -> tuple[str, ...]:
        """Asymmetry raises the score of both a channel and its mirror image, so a far quieter image is left out."""
        usable, levels = self._frontend.usable[row, :PAIRS] > 0, self._frontend.table[row, 0, :PAIRS]
        outshone = (OPPOSITE @ usable) & (OPPOSITE @ levels > levels + _OUTSHONE)
        ranked = sorted(np.flatnonzero(usable & ~outshone).tolist(), key=lambda c: -scores[c])[:_MOST_NAMED]
        return tuple(self._names[c] for c in ranked if scores[c] > scores[ranked[0]] - _NAMED_WITHIN)

    def _explain(self, hop: int, usable: int) -> StatusEvent:
        causes = "faulty, loose, flat, too small, missing or all one waveform"
        detail = f"{usable} channels are usable and {self._least} are needed; the rest are {causes}"
        return StatusEvent(self._time(hop), "unjudged", detail)
