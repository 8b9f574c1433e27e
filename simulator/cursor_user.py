"""A simulated user of `rtdetect cursor`, who reads what is asked over LSL and answers with EEG alone."""

import itertools
import math
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from rtdetect.app.console import note
from rtdetect.base.errors import InputError
from rtdetect.base.signal import Annotation, Chunk
from rtdetect.pipelines.cursor.directions import REST, TARGET, VECTORS, cue_stream_name, marker_key, pace_stream_name
from rtdetect.sources.lsl.library import load
from rtdetect.sources.lsl.marker_streams import MarkerListener
from rtdetect.sources.recording import Recording

from .cursor_brain import HEADER, Brain
from .cursor_replay import ReplayedBrain, replayed_brain
from .noise import RATE
from .saving import save
from .sender import send

_FILE_S = 240.0
_LONGEST_S = 366 * 86_400.0
_REST_S, _CUE_S = 3.5, 4.0
_STEP_S = 1 / 32  # between two looks at the cues, in real time
_LONGEST_STEP = 8  # times that, in the signal's time
_AHEAD = 2  # steps
_HOLD_S = 1.0  # the longest wait for the decoder, which takes a longer silence for a lost stream


def run_user(
    stream: str,
    *,
    strength: float = 1.0,
    seed: int = 0,
    duration: float | None = None,
    speed: float = 1.0,
    local: bool = False,
    wait: bool = False,
    out: Path | None = None,
    overwrite: bool = False,
    trials_from: Sequence[Path] = (),
    labels: str | None = None,
) -> None:
    """Stream until `duration`, or for ever, following the markers of `STREAM-cues`. With `out`, write a calibration.

    The EEG is generated, or is that of the recordings `trials_from`, whose cues `labels` explains.
    """
    if trials_from and out is not None:
        raise InputError("--trials-from answers live cues with recorded trials, so it writes no file; leave out --out")
    if labels is not None and not trials_from:
        raise InputError("--cues explains the cues in --trials-from; give that too")
    if duration is not None and not 1 / RATE <= duration <= _LONGEST_S:
        raise InputError(f"--duration must be between one sample and a year, in seconds, not {duration:g}")
    if out is not None:
        recording = calibration(duration or _FILE_S, strength, seed)
        save(recording, out, overwrite)
        note(f"wrote {recording.duration:g} s with cues for left and right to {out}")
        return
    brain = replayed_brain(trials_from, labels) if trials_from else Brain(strength, seed)
    name, rate = cue_stream_name(stream), brain.header.rate
    listener = MarkerListener(load(local), [name, pace_stream_name(stream)])
    step = math.ceil(_STEP_S * rate) * (round(min(speed, _LONGEST_STEP)) if speed > 1 else 1)
    news = f"sending {stream!r}, and following the cues of `rtdetect cursor` on {name!r}. Ctrl-C stops"
    pace = Pace(listener, pace_stream_name(stream), _AHEAD * step if speed > 1 else math.inf)
    listener.start()
    try:
        length = math.inf if duration is None else round(duration * rate)
        chunks = _following(brain, partial(listener.texts, name), pace, length, step)
        send(
            brain.header,
            chunks,
            stream=stream,
            speed=speed,
            wait=wait,
            local=local,
            markers=False,
            ready=lambda: note(news),
        )
    finally:
        listener.stop()


def calibration(
    duration: float, strength: float = 1.0, seed: int = 0, directions: Sequence[str] = ("left", "right")
) -> Recording:
    """Cues in random order with rests between them, and the EEG that they bring."""
    Brain(strength, seed)  # refuses bad settings now
    random = np.random.default_rng([seed, 26])
    order = (str(cue) for _ in itertools.count() for cue in random.permutation([*directions, *directions]))
    annotations = []
    for trial in range(int(duration / (_REST_S + _CUE_S))):
        start = trial * (_REST_S + _CUE_S)
        annotations += [Annotation(start, _REST_S, REST), Annotation(start + _REST_S, _CUE_S, next(order))]
    changes = {round(marker.onset * RATE): intention(marker.text) for marker in annotations}
    changes[round(len(annotations) / 2 * (_REST_S + _CUE_S) * RATE)] = None

    def reader(first: int, last: int) -> Iterator[Chunk]:
        brain = Brain(strength, seed)
        while (start := brain.count) < last:
            if start in changes:
                brain.intend(changes[start])
            samples = brain.samples(min(round(RATE / 2), last - start))
            if brain.count > first:
                yield Chunk(max(start, first), samples[max(first - start, 0) :])

    return Recording(HEADER, "generated", round(duration * RATE), reader, tuple(annotations))


def intention(marker: str) -> str | None:
    """`left` and `target left` ask for a direction. Any other marker ends the effort."""
    word = marker_key(marker).removeprefix(f"{TARGET} ")
    return word if word in VECTORS else None


class Pace:
    """Keeps the user within `ahead` samples of a decoder that says on the stream `name` how many it has taken.

    Else a slow decoder's cues would reach the user too late in the signal. A decoder counts from its own first sample,
    so it has missed as many as it has ever been behind at the least.
    """

    def __init__(self, listener: MarkerListener, name: str, ahead: float) -> None:
        self._listener, self._name, self._ahead = listener, name, ahead
        self._taken, self._missed = 0, math.inf

    def hold(self, sent: int) -> None:
        deadline = time.monotonic() + _HOLD_S
        while self._lead(sent) > self._ahead and self._listener.follows(self._name) and time.monotonic() < deadline:
            time.sleep(0.002)

    def _lead(self, sent: int) -> float:
        for taken in map(int, filter(str.isdecimal, self._listener.texts(self._name))):
            is_new_run = taken < self._taken
            self._taken, self._missed = taken, min(math.inf if is_new_run else self._missed, sent - taken)
        return sent - self._taken - self._missed if self._taken else sent


def _following(
    brain: Brain | ReplayedBrain, cues: Callable[[], list[str]], pace: Pace, length: float, step: int
) -> Iterator[Chunk]:
    while brain.count < length:
        pace.hold(brain.count)
        for text in cues():
            brain.intend(intention(text))
        yield Chunk(brain.count, brain.samples(int(min(step, length - brain.count))))
