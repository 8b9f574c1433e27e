"""Runs a segment model on a continuous signal.

Each EEG channel's latest window is classified on its own. The probabilities are averaged over the usable
channels and summed over the classes of each state. The state turns `ictal` at a first verdict, or three in a
row, that reach the threshold, and stays so until one is below half of it. Otherwise it is the likeliest of the rest.
"""

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.events import STATES, Event, StateEvent
from rtdetect.engine.model import Model
from rtdetect.engine.pipeline import NO_READINGS, Pipeline, Readings, Setup
from rtdetect.pipelines.segments.classifier import Judge
from rtdetect.pipelines.segments.frontend import SegmentFrontend, SegmentSettings, Window

JUDGED_STATES = tuple(state for state in STATES if state != "unknown")
THRESHOLDS = {"low": 0.8, "default": 0.5, "high": 0.25}
_ICTAL = JUDGED_STATES.index("ictal")
_LEAD = 0.2  # by which another state's probability must pass the present one's
_NAMED_CHANNELS = 4
_IN_A_ROW = 3  # longer than it takes to notice that a sudden step was an electrode going flat


def check(model: Model) -> None:
    settings = SegmentSettings.from_json(model.meta["settings"])
    Judge.unpack(model.arrays, settings, len(model.classes))
    states = model.meta["states"]
    if len(states) != len(model.classes) or not all(state in JUDGED_STATES for state in states):
        raise ValueError("its classes do not each have a state")
    if not all(0 < model.meta["thresholds"][level] < 1 for level in THRESHOLDS):
        raise ValueError("its thresholds are not probabilities")
    if type(model.meta["channels_a_segment"]) is not int:
        raise ValueError("its count of channels is not a number")


def build(model: Model, setup: Setup) -> Pipeline:
    return SegmentPipeline(model, setup)


class SegmentPipeline(Pipeline):
    threshold: float

    def __init__(self, model: Model, setup: Setup) -> None:
        settings = SegmentSettings.from_json(model.meta["settings"])
        self._rate = setup.rate
        self._window_s, self._stride_s = settings.window * settings.hop_s, settings.stride * settings.hop_s
        self._frontend = SegmentFrontend(settings, setup.rate, setup.labels)
        self._judge = Judge.unpack(model.arrays, settings, len(model.classes))
        self._membership = np.array([[own == state for state in JUDGED_STATES] for own in model.meta["states"]], float)
        self._latest: StateEvent | None = None
        self._reached = 0
        self.threshold = float(model.meta["thresholds"][setup.sensitivity])
        self.notes = _notes(model, settings, setup.rate, len(self._frontend.names))
        noise = np.random.default_rng(0).normal(0, 20, (settings.length, self._judge.features.least_channels))
        self._judge.probabilities(self._judge.features.measure(noise))  # compile before the first window is due
        list(self._frontend.feed(np.zeros((1, len(setup.labels)))))

    def restart(self, start: int) -> list[Event]:
        self._frontend.restart(start / self._rate)
        return self._turn_unknown(start / self._rate)

    def push(self, samples: Floats) -> list[Event]:
        events: list[Event] = []
        readings = []
        for item in self._frontend.feed(samples):
            if not isinstance(item, Window):
                events.append(item)
            elif (probabilities := self._by_channel(item)) is None:
                readings.append((item.time, np.nan))
                events += self._turn_unknown(item.time)
            else:
                readings.append((item.time, probabilities[:, _ICTAL].mean()))
                events += self._decide(item, probabilities)
        self.readings = Readings(*np.array(readings).T) if readings else NO_READINGS
        return events

    def _by_channel(self, window: Window) -> Floats | None:
        """Each usable channel's probability of each state."""
        if window.samples is None:
            return None
        probabilities = self._judge.probabilities(self._judge.features.measure(window.samples)) @ self._membership
        return np.minimum(probabilities, 1.0) if np.isfinite(probabilities).all() else None

    def _turn_unknown(self, time: float) -> list[Event]:
        if self._latest is not None and self._latest.state == "unknown":
            return []
        self._latest = StateEvent(time, "unknown", time, 0.0)
        return [self._latest]

    def _decide(self, window: Window, by_channel: Floats) -> list[Event]:
        assert self._latest is not None
        before, probabilities = self._latest.state, by_channel.mean(axis=0)
        calm = probabilities + _LEAD * (np.array(JUDGED_STATES) == before)
        calm[_ICTAL] = -1.0
        self._reached = self._reached + 1 if probabilities[_ICTAL] >= self.threshold else 0
        if before == "ictal":
            ictal = probabilities[_ICTAL] >= self.threshold / 2
        else:
            ictal = self._reached >= (1 if before == "unknown" else _IN_A_ROW)
        index = _ICTAL if ictal else int(calm.argmax())
        if JUDGED_STATES[index] == before:
            return []
        # A first verdict holds for its whole window. A change shows once it fills about half of one.
        delay = self._window_s / 2 + (_IN_A_ROW - 1) * self._stride_s * ictal
        onset = max(window.time - (self._window_s if before == "unknown" else delay), self._latest.time)
        strongest = np.argsort(-by_channel[:, _ICTAL], kind="stable")[: _NAMED_CHANNELS if ictal else 0]
        involved = window.channels[strongest[by_channel[strongest, _ICTAL] >= self.threshold]]
        names = tuple(self._frontend.names[channel] for channel in involved.tolist())
        self._latest = StateEvent(window.time, JUDGED_STATES[index], onset, float(probabilities[index]), names)
        return [self._latest]


def _notes(model: Model, settings: SegmentSettings, rate: float, channels: int) -> tuple[str, ...]:
    notes = []
    if channels > 1 and model.meta["channels_a_segment"] == 1:
        notes.append(f"the model was trained on single channels: these {channels} are judged one by one and averaged")
    if settings.condition.lowpass > 0.46 * rate:
        notes.append(
            f"the model was trained on frequencies up to {settings.condition.lowpass:.0f} Hz, which a signal at"
            f" {rate:g} Hz lacks, so its scores do not hold; train it with a lower --lowpass"
        )
    return tuple(notes)
