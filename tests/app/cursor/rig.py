"""Signals, models and a closed loop without LSL, for the cursor tests."""

import time
from dataclasses import replace
from functools import cache

import numpy as np

from rtdetect import CursorEvent, Detector
from rtdetect.app.cursor.live import LoopChoices, choose_decoder
from rtdetect.app.cursor.summary import summarise
from rtdetect.app.cursor.task import TargetTask
from rtdetect.app.cursor.task_source import TaskListener, TaskSource
from rtdetect.app.monitor import Outputs
from rtdetect.base.signal import Chunk
from rtdetect.cursor import train_cursor
from rtdetect.engine.run_loop import Sink, run
from rtdetect.simulator.cursor_brain import HEADER, Brain
from rtdetect.simulator.cursor_user import calibration, intention
from rtdetect.sources.recording import Recording

FOUR = ("left", "right", "up", "down")


def held(samples, annotations=(), header=HEADER):
    """A recording of an array."""

    def reader(first, last):
        return (Chunk(start, samples[start : min(start + 4096, last)].copy()) for start in range(first, last, 4096))

    return Recording(header, "array", len(samples), reader, tuple(annotations))


@cache
def session(seed=0, duration=150.0, strength=1.0, directions=("left", "right")):
    """A simulated user's calibration, with a cue every 7.5 s from 3.5 s."""
    recording = calibration(duration, strength, seed, directions)
    return held(recording.read(), recording.annotations)


def changed(recording, samples=None, **header):
    return held(
        recording.read() if samples is None else samples, recording.annotations, replace(recording.header, **header)
    )


@cache
def model_of(decoder):
    """Left and right, trained on `session()`."""
    return train_cursor(session(), decoder=decoder, epochs=(2, 3, 6) if decoder == "epochs" else None)


def cues(recording):
    return [marker for marker in recording.annotations if marker.text != "rest"]


def decode(model, recording, sizes=(4096,), delay=-1000.0, **choices):
    """Push in chunks of `sizes`, over and over, giving each marker once the signal is `delay` seconds past it."""
    header, samples = recording.header, recording.read()
    detector = Detector(model, header.rate, header.labels, **choices)
    waiting, events, start, turn = sorted(recording.annotations, reverse=True), [], 0, 0
    while start < len(samples):
        while waiting and waiting[-1].onset + delay <= detector.time:
            marker = waiting.pop()
            events += detector.mark(marker.onset, marker.text)
        size = sizes[turn % len(sizes)]
        events += detector.push(samples[start : start + size])
        start, turn = start + size, turn + 1
    for marker in reversed(waiting):
        events += detector.mark(marker.onset, marker.text)
    return events + detector.finish()


def directions(events):
    return [event.direction for event in events if isinstance(event, CursorEvent)]


def statuses(events, status):
    return [event for event in events if getattr(event, "status", None) == status]


class Witness(Sink):
    """Keeps what the loop gives out, and tells the brain what is asked."""

    def __init__(self, brain):
        self.brain, self.events, self.markers, self.times, self.velocity = brain, [], [], [], []

    def annotation(self, annotation):
        self.markers.append(annotation)
        self.brain.intend(intention(annotation.text))

    def event(self, event):
        self.events.append(event)

    def readings(self, readings):
        self.times += readings.times.tolist()
        self.velocity += readings.velocity.tolist()


class Played(TaskListener):
    """The closed loop without LSL, run to its end. `keys(task, time)` stands for the keyboard."""

    def __init__(self, plan, model=None, brain=None, spoil=lambda chunk: [chunk], keys=None, **choices):
        brain = brain or Brain(1.0, 1)
        self.header, self.states, self.models, self.problems = brain.header, [], [], None
        self.decoder = choose_decoder(self.header, plan, LoopChoices(Outputs(), model=model, **choices))
        self.task = TargetTask(plan, calibrate=model is None, feedback=self.decoder.model is not None)
        self.witness, self._spoil, self._stopped = Witness(brain), spoil, False
        pressed = keys and (lambda: keys(self.task, self.decoder.time))
        run(TaskSource(self, self.task, self.decoder, [self], pressed, self.stop), self.decoder, [self.witness])
        self.summary = summarise(self.task.trials, plan.directions, self.decoder.scores())

    def items(self):
        while not self._stopped:
            yield from self._spoil(Chunk(self.witness.brain.count, self.witness.brain.samples(64)))
            if self.task.phase == "training":
                time.sleep(0.1)

    def stop(self):
        self._stopped = True

    def show(self, state):
        self.states.append(state)

    def checked(self, problems, time):
        self.problems = problems

    def trained(self, model, time):
        self.models.append(model)


def ia_like(training, test):
    """Arrays in set Ia's shape. The classes alternate, and differ in the first channel from 1 to 1.25 s alone."""
    random, arrays = np.random.default_rng(0), {}
    for part, count in (("train", training), ("test", test)):
        trials, classes = random.normal(0, 10, (count, 6, 896)), np.arange(count) % 2
        trials += np.repeat(random.normal(0, 10, (count, 6, 14)), 64, axis=2)
        trials[:, 0, 256:320] += 80 * classes[:, None]
        arrays |= {f"X_{part}": trials, f"y_{part}": classes}
    return arrays


def write_competition(folder, arrays):
    rows = np.column_stack([arrays["y_train"], arrays["X_train"].reshape(len(arrays["y_train"]), -1)])
    for label in (0, 1):
        np.savetxt(folder / f"Traindata_{label}.txt", rows[rows[:, 0] == label], "%.2f")
    np.savetxt(folder / "Testdata.txt", arrays["X_test"].reshape(len(arrays["y_test"]), -1), "%.2f")
